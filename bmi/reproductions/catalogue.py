"""The table of reproductions, and one report for any number of them."""

from collections.abc import Sequence
from dataclasses import asdict
from importlib import import_module
from importlib.util import find_spec

from bmi.notices import Progress, part_of, silent
from bmi.reports.page import Page, Section, Table
from bmi.reports.results import Report, check_results_folder
from bmi.reproductions.claims import FITTED, PREDICTION, SETTING, Reproduction, ReproductionSettings
from bmi.rows import Row
from data.errors import InputError
from data.storage.files import PathLike

# Each module has a function `reproduce(request, progress)`.
REPRODUCTIONS = {
    "willett-offline": "bmi.reproductions.willett_offline",
    "willett-online": "bmi.reproductions.willett_online",
    "vor": "bmi.reproductions.vor",
    "pursuit": "bmi.reproductions.pursuit",
    "delayed-lqr": "bmi.reproductions.delayed_lqr",
    "cerebellum": "bmi.reproductions.cerebellum",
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
    """Check a paper's claims, or "all", in simulation. `full` is the long form of cerebellum."""
    check_results_folder(out, "reproduce")
    request = ReproductionSettings(seed, workers, full)
    if name != "all" and name not in REPRODUCTIONS:
        raise InputError(
            f"There is no reproduction {name!r}. Choose from: {', '.join(REPRODUCTIONS)}, all."
        )
    names = list(REPRODUCTIONS) if name == "all" else [name]
    skipped = name == "all" and not find_spec("mujoco")
    if skipped:
        names.remove("cerebellum")
    done: dict[str, Reproduction] = {
        each: import_module(REPRODUCTIONS[each]).reproduce(
            request, part_of(progress, index, len(names))
        )
        for index, each in enumerate(names)
    }
    claims = [
        {"reproduction": each, **asdict(claim), "holds": bool(claim.holds)}
        for each, result in done.items()
        for claim in result.claims
    ]
    headline = tally(claims)
    headline += ' cerebellum is left out: it needs pip install "leadbmi[robot]".' * skipped
    sections = []
    for each, result in done.items():
        rows = [
            [
                claim.name,
                claim.kind,
                claim.paper,
                claim.measured,
                claim.criterion,
                "yes" if claim.holds else "NO",
            ]
            for claim in result.claims
        ]
        table = Table(["Claim", "Kind", "Paper", "Measured", "Criterion", "Holds"], rows)
        sections += [Section(each, [result.source, table]), *result.sections]
    tables = {key: rows for result in done.values() for key, rows in result.tables.items()}
    page = Page(f"Reproduction: {name} (simulated)", headline, [], sections)
    lines = [f"{'holds' if c['holds'] else 'FAILS'}  {c['name']}: {c['measured']}" for c in claims]
    tables, details = {"claims": claims, **tables}, {"seed": seed, "full": full}
    return Report("reproduce", page, tables, details, [*lines, headline])._deliver(out, progress)


def tally(claims: Sequence[Row]) -> str:
    sentences = []
    for kind, words in (
        (PREDICTION, "{} of {} predictions hold in simulation."),
        (FITTED, "Counted apart: {} of {} fitting targets are met."),
        (SETTING, "Counted apart: {} of {} claims that follow from a setting hold."),
    ):
        if holding := [claim["holds"] for claim in claims if claim["kind"] == kind]:
            sentences.append(words.format(sum(holding), len(holding)))
    if failed := [claim["name"] for claim in claims if not claim["holds"]]:
        sentences.append(f"These do not hold: {', '.join(failed)}.")
    return " ".join(sentences)
