"""Runs the reproductions by name, and gathers any number of them into one report."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from importlib.util import find_spec

from bmi.notices import Progress, part_of, silent
from bmi.reports.page import Page, Section, Table
from bmi.reports.results import Report, check_results_folder
from bmi.reproductions.claims import Claim, ClaimKind, Reproduction, ReproductionSettings
from bmi.rows import Row
from data.errors import InputError
from data.storage.files import PathLike

# Each module has a function `reproduce(settings, progress)`, and is imported only when it is run.
REPRODUCTIONS = {
    "willett-offline": "bmi.reproductions.willett_offline",
    "willett-online": "bmi.reproductions.willett_online",
    "vor": "bmi.reproductions.vor",
    "pursuit": "bmi.reproductions.pursuit",
    "delayed-lqr": "bmi.reproductions.delayed_lqr",
    "cerebellum": "bmi.reproductions.cerebellum",
}

_TALLY_SENTENCES = {
    ClaimKind.PREDICTION: "{holding} of {total} predictions hold in simulation.",
    ClaimKind.FITTED: "Counted apart: {holding} of {total} fitting targets are met.",
    ClaimKind.SETTING: (
        "Counted apart: {holding} of {total} claims that follow from a setting hold."
    ),
}


def reproduce(
    name: str,
    *,
    seed: int = 0,
    workers: int | None = None,
    full: bool = False,
    out: PathLike | None = None,
    progress: Progress = silent,
) -> Report:
    """Check a paper's claims in simulation.

    A claim that does not hold is reported as such, and raises no error.

    Parameters
    ----------
    name : str
        The paper: "willett-offline" or "willett-online" (Willett et al. 2013), "vor" (Sargolzaei
        et al. 2016), "pursuit" (Zhang et al. 2016), "delayed-lqr" (Li), or "cerebellum" (Abadía
        et al. 2021), which needs the `robot` extra. "all" runs every one that can be run.
    seed : int, default 0
        The seed of everything random, 0 or more.
    workers : int, optional
        The number of processes for "willett-online" and "cerebellum". By default there is one for
        each core. The result does not depend on it.
    full : bool, default False
        Run the long form of "cerebellum", with more trials, delays and kernels.
    out : str or path-like, optional
        A folder for `report.html`, `results.json` and the tables as CSV.
    progress : callable, optional
        Called with the present activity and the share of the work that is done, from 0 to 1.

    Returns
    -------
    Report
        Its table "claims" has a row for each claim, with `name`, `paper`, `measured`, `criterion`,
        `holds` and `kind`. Only the kind "prediction" is evidence: the simulation was tuned to
        meet a "fitted" claim, and a "setting" follows from how it was set up.

    Raises
    ------
    InputError
        If there is no such reproduction, or `out` holds files that something else wrote.

    Examples
    --------
    >>> import bmi
    >>> report = bmi.reproduce("pursuit")
    >>> report.headline
    '4 of 4 predictions hold in simulation.'
    >>> [claim["name"] for claim in report.tables["claims"]]
    ['slip-settles', 'gain-is-one', 'matches-least-squares', 'short-preview-suffices']
    """
    check_results_folder(out, "reproduce")
    settings = ReproductionSettings(seed=seed, workers=workers, full=full)
    names = _names_to_run(name)

    results: dict[str, Reproduction] = {}
    for index, each in enumerate(names):
        module = import_module(REPRODUCTIONS[each])
        results[each] = module.reproduce(settings, part_of(progress, index, len(names)))

    return _report(name, results, settings)._deliver(out, progress)


def _names_to_run(name: str) -> list[str]:
    if name in REPRODUCTIONS:
        return [name]
    if name != "all":
        raise InputError(
            f"There is no reproduction {name!r}. Choose from: {', '.join(REPRODUCTIONS)}, all."
        )
    names = list(REPRODUCTIONS)
    if not find_spec("mujoco"):
        names.remove("cerebellum")
    return names


def _report(
    asked_name: str, results: Mapping[str, Reproduction], settings: ReproductionSettings
) -> Report:
    claims: list[Claim] = []
    claim_rows: list[Row] = []
    sections: list[Section] = []
    tables: dict[str, Sequence[Row]] = {"claims": claim_rows}
    for name, result in results.items():
        claims += result.claims
        claim_rows += [_claim_row(name, claim) for claim in result.claims]
        sections.append(Section(name, [result.source, _claims_table(result.claims)]))
        sections += result.sections
        tables.update(result.tables)

    headline = _tally(claims)
    if asked_name == "all" and "cerebellum" not in results:
        headline += ' cerebellum is left out: it needs pip install "leadbmi[robot]".'
    page = Page(
        title=f"Reproduction: {asked_name} (simulated)",
        headline=headline,
        warnings=[],
        sections=sections,
    )
    return Report(
        command="reproduce",
        page=page,
        tables=tables,
        details={"seed": settings.seed, "full": settings.full},
        lines=[*map(_claim_line, claims), headline],
    )


def _claim_row(reproduction_name: str, claim: Claim) -> Row:
    return {
        "reproduction": reproduction_name,
        "name": claim.name,
        "paper": claim.paper,
        "measured": claim.measured,
        "criterion": claim.criterion,
        "holds": bool(claim.holds),  # JSON cannot hold NumPy's own booleans.
        "kind": claim.kind.value,
    }


def _claim_line(claim: Claim) -> str:
    verdict = "holds" if claim.holds else "FAILS"
    return f"{verdict}  {claim.name}: {claim.measured}"


def _claims_table(claims: Sequence[Claim]) -> Table:
    rows = []
    for claim in claims:
        verdict = "yes" if claim.holds else "NO"
        rows.append(
            [claim.name, claim.kind.value, claim.paper, claim.measured, claim.criterion, verdict]
        )
    return Table(["Claim", "Kind", "Paper", "Measured", "Criterion", "Holds"], rows)


def _tally(claims: Sequence[Claim]) -> str:
    """Say how many claims of each kind hold, and name those that do not."""
    sentences = []
    for kind, sentence in _TALLY_SENTENCES.items():
        of_this_kind = [claim for claim in claims if claim.kind is kind]
        holding = [claim for claim in of_this_kind if claim.holds]
        if of_this_kind:
            sentences.append(sentence.format(holding=len(holding), total=len(of_this_kind)))
    failed_names = [claim.name for claim in claims if not claim.holds]
    if failed_names:
        sentences.append(f"These do not hold: {', '.join(failed_names)}.")
    return " ".join(sentences)
