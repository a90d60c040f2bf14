"""The demo: what a lead does offline, and then in closed loop under the same delay."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace

from bmi.evaluation import report as offline
from bmi.evaluation.evaluate import Evaluation, evaluate
from bmi.loop.pipeline import Pipeline
from bmi.loop.tasks import Task
from bmi.notices import Progress, part_of, silent, tell
from bmi.reports.page import Page, Picture, Section, Table
from bmi.reports.reaches import DEFINITIONS
from bmi.reports.results import Report, check_results_folder
from bmi.rig.settings import Rig
from bmi.rows import Row
from bmi.runs.session import RunSettings, Session
from bmi.simulation import report as online
from bmi.simulation.plots import gain_picture
from bmi.simulation.simulate import PAPER_ELECTRONICS_S, Simulation, simulate
from bmi.sources.feed import SourceRequest
from bmi.sources.kinds import open_source
from data.storage.files import PathLike
from data.synthetic.recordings import synthesize
from decoders.trained import Decoder, Training
from task.scene import DisplayOptions

RIG = Rig(filter_s=0.1, buffer_s=0.2, electronics_s=PAPER_ELECTRONICS_S)
_SHOWN_S = 12.0
_WHY = (
    "It is read from one recording, before any reach is tried. A longer lead would remove more "
    "delay, but its bias and noise make it harder to stay on a target."
)


@dataclass(frozen=True, eq=False)
class Story:
    decoder: Decoder
    evaluation: Evaluation
    simulation: Simulation


def demo(
    *, window: bool = False, out: PathLike | None = None, progress: Progress = silent
) -> Report:
    """The whole story on simulated neurons. With `window` it is then played too."""
    check_results_folder(out, "demo")
    story = prepare(progress)
    report = results(story)._deliver(out, progress)
    if window:
        progress("", 1.0)
        show(story)
    return report


def prepare(progress: Progress) -> Story:
    """Everything but the rig is as a user gets it with no flags."""
    recording = synthesize()
    evaluation = evaluate(recording, rigs=RIG, progress=part_of(progress, 0, 2))
    advised_s = (evaluation.recommendations[0]["lead_ms"] or 0) / 1000
    simulation = simulate(rigs=RIG, leads_s=[0.0, advised_s], progress=part_of(progress, 1, 2))
    return Story(Training().fit(recording), evaluation, simulation)


def results(story: Story) -> Report:
    evaluation, simulation = story.evaluation, story.simulation
    closed_loop: list[Table | Picture] = [
        gain_picture(simulation, simulation.grid),
        online.conditions_table(simulation),
    ]
    sections = [
        Section("The center-out task, without and with the advised lead", closed_loop),
        Section("Where the advice comes from", [offline.advice(evaluation.studies[0], 0), _WHY]),
        *offline.study_sections(evaluation.studies[0], named=False),
        Section("Settings", [online.describe(simulation.settings), DEFINITIONS, online.CAVEAT]),
    ]
    tables: dict[str, Sequence[Row]] = {
        "accuracy": evaluation.accuracy,
        "delay": evaluation.delay,
        "recommendations": evaluation.recommendations,
        "conditions": simulation.conditions,
    }
    page = Page("leadbmi demo (simulated)", online.advice(simulation, 0), [], sections)
    return Report("demo", page, tables, {"settings": simulation.settings})


def show(story: Story, seconds_each: float = _SHOWN_S) -> None:
    """The same user and rig in one window, first with no lead and then with the chosen one."""
    from bmi.runs.screen import has_display

    if not has_display():
        tell(["There is no display, so the window is skipped."])
        return
    pipeline, task, look = (
        Pipeline(story.decoder, RIG, 0.0),
        Task(),
        DisplayOptions("", "Intended position"),
    )
    delay = f"{pipeline.delay_s * 1000:.0f} ms of delay"

    def play_both() -> None:
        assert session.screen
        for number, condition in enumerate(story.simulation.grid, 1):
            pipeline.lead_s = condition.lead_s
            lead = f"a lead of {condition.lead_s * 1000:g} ms" if condition.lead_s else "no lead"
            caption = f"Part {number} of 2: a simulated user, {delay}, {lead}."
            session.screen.look = replace(look, caption=caption)
            session.play(
                pipeline,
                open_source("sim", SourceRequest(pipeline)),
                RunSettings(task, seconds_each),
            )

    with closing(Session(pipeline, task, look, None)) as session:
        session.hold(play_both)
