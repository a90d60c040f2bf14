"""The demo: what a lead does offline, and then in closed loop under the same delay."""

from collections.abc import Sequence
from dataclasses import dataclass

from bmi.evaluation import report as offline
from bmi.evaluation.evaluate import Evaluation, evaluate
from bmi.loop.tasks import Task
from bmi.notices import Progress, part_of, silent, tell
from bmi.reports.page import Page, Picture, Section, Table
from bmi.reports.reaches import DEFINITIONS
from bmi.reports.results import Report, check_results_folder
from bmi.rig.settings import Rig
from bmi.rows import Row
from bmi.runs.builder import open_session
from bmi.runs.session import Session
from bmi.runs.settings import Decoding, RunSettings, SessionSettings, WindowSettings
from bmi.simulation import report as online
from bmi.simulation.plots import gain_picture
from bmi.simulation.simulate import PAPER_ELECTRONICS_S, Simulation, simulate
from data.storage.files import PathLike
from data.synthetic.recordings import synthesize
from decoders.fitting import Training
from decoders.trained import Decoder

# Smoothing and a slow display, so that the delay, and what a lead does to it, can be seen.
RIG = Rig(filter_s=0.1, buffer_s=0.2, electronics_s=PAPER_ELECTRONICS_S)
# Each part in the window lasts for about half a dozen reaches.
_PART_S = 12.0
_ABOUT_THE_ADVICE = (
    "It is read from one recording, before any reach is tried. A longer lead would remove more "
    "delay, but its bias and noise make it harder to stay on a target."
)


@dataclass(frozen=True, eq=False)
class DemoResults:
    decoder: Decoder
    evaluation: Evaluation
    # Of two conditions: no lead, and the lead that the evaluation advises.
    simulation: Simulation


def demo(
    *, window: bool = False, out: PathLike | None = None, progress: Progress = silent
) -> Report:
    """Evaluate a decoder of simulated neurons, and try its advised lead in closed loop.

    Parameters
    ----------
    window : bool, default False
        Whether to play the task in a window afterwards, without and then with the lead.
    out : path, optional
        The folder for `report.html`, `results.json` and the tables.
    progress : callable, optional
        Called with a description of the activity, and the share that is done.

    Returns
    -------
    Result
        The tables `accuracy`, `delay` and `recommendations` of the evaluation, and the
        `conditions` of the simulation.

    Raises
    ------
    InputError
        If `out` holds files of something else.

    Examples
    --------
    >>> import bmi
    >>> conditions = bmi.demo().frames["conditions"]
    >>> without_lead_s, with_lead_s = conditions["time_to_target_s"]
    >>> with_lead_s < without_lead_s
    True
    """
    check_results_folder(out, "demo")
    results = compute(progress)
    report = demo_report(results)._deliver(out, progress)
    if window:
        progress("", 1.0)
        show(results)
    return report


def compute(progress: Progress) -> DemoResults:
    """Evaluate and simulate. Everything but the rig is as a user gets it with no options."""
    recording = synthesize()
    evaluation = evaluate(recording, rigs=RIG, progress=part_of(progress, 0, 2))
    advised_s = (evaluation.recommendations[0]["lead_ms"] or 0) / 1000
    simulation = simulate(rigs=RIG, leads_s=[0.0, advised_s], progress=part_of(progress, 1, 2))
    decoder = Training().fit(recording)
    return DemoResults(decoder=decoder, evaluation=evaluation, simulation=simulation)


def demo_report(results: DemoResults) -> Report:
    evaluation = results.evaluation
    simulation = results.simulation
    study = evaluation.studies[0]
    closed_loop: list[Table | Picture] = [
        gain_picture(simulation, simulation.grid),
        online.conditions_table(simulation),
    ]
    sections = [
        Section("The center-out task, without and with the advised lead", closed_loop),
        Section("Where the advice comes from", [offline.advice(study, 0), _ABOUT_THE_ADVICE]),
        *offline.study_sections(study, named=False),
        Section("Settings", [online.describe(simulation.settings), DEFINITIONS, online.CAVEAT]),
    ]
    page = Page(
        title="leadbmi demo (simulated)",
        headline=online.advice(simulation, 0),
        warnings=[],
        sections=sections,
    )
    tables: dict[str, Sequence[Row]] = {
        "accuracy": evaluation.accuracy,
        "delay": evaluation.delay,
        "recommendations": evaluation.recommendations,
        "conditions": simulation.conditions,
    }
    details = {"settings": simulation.settings}
    return Report(command="demo", page=page, tables=tables, details=details)


def show(results: DemoResults, part_s: float = _PART_S) -> None:
    """Play the same user and rig in one window, first with no lead and then with the advised."""
    from bmi.runs.screen import has_display

    if not has_display():
        tell(["There is no display, so the window is skipped."])
        return
    leads_s = [condition.lead_s for condition in results.simulation.grid]
    settings = SessionSettings(source="sim", task=Task(), window=WindowSettings())
    control = Decoding(decoder=results.decoder, rig=RIG, lead_s=0.0)
    with open_session(settings, control) as session:
        session.conduct(lambda: _play_parts(session, leads_s, part_s))


def _play_parts(session: Session, leads_s: Sequence[float], part_s: float) -> None:
    pipeline = session.pipeline
    delay = f"{pipeline.delay_s * 1000:.0f} ms of delay"
    for number, lead_s in enumerate(leads_s, start=1):
        pipeline.lead_s = lead_s
        lead = f"a lead of {lead_s * 1000:g} ms" if lead_s else "no lead"
        session.set_caption(f"Part {number} of 2: a simulated user, {delay}, {lead}.")
        source = session.source_for(pipeline, session.settings.seed)
        session.play(pipeline, source, RunSettings(task=session.task, seconds=part_s))
