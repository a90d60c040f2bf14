"""The demo: choose a lead offline, then try it in closed loop under the same delay."""

from contextlib import closing
from dataclasses import dataclass, replace

from bmi.analysis.closed_loop import OBSERVATION_S, simulated_runner
from bmi.analysis.evaluation import Evaluation, evaluate
from bmi.analysis.progress import Progress, part_of
from bmi.analysis.simulation import PAPER_ELECTRONICS_S, Simulation, simulate
from bmi.loop.pipeline import Pipeline
from bmi.reports import evaluation as offline
from bmi.reports import simulation as online
from bmi.reports.page import Page, Picture, Section, Table
from bmi.reports.reaches import DEFINITIONS
from bmi.reports.results import Results
from bmi.rig import Rig
from data.streams.pacing import Paced
from data.synthetic import synthesize
from decoders.trained import Decoder, train
from task.metrics import Tally

RIG = Rig(filter_s=0.1, electronics_s=PAPER_ELECTRONICS_S)
TASK = "center-out"
_SHOWN_S = 15.0


@dataclass(frozen=True, eq=False)
class Story:
    decoder: Decoder
    evaluation: Evaluation
    simulation: Simulation


def prepare(progress: Progress) -> Story:
    recording = synthesize(seconds=OBSERVATION_S)
    evaluation = evaluate(recording, rigs=RIG, progress=part_of(progress, 0, 2))
    leads_s = [0.0, evaluation.recommendations[0]["lead_ms"] / 1000]
    simulation = simulate(
        rigs=RIG,
        leads_s=leads_s,
        task=TASK,
        subjects=6,
        reaches=32,
        progress=part_of(progress, 1, 2),
    )
    return Story(train(recording), evaluation, simulation)


def offline_advice(story: Story) -> str:
    return offline.advice(story.evaluation.studies[0], 0)


def results(story: Story) -> Results:
    simulation = story.simulation
    closed_loop: list[Table | Picture] = [
        online.conditions_table(simulation),
        online.sample_paths(simulation, simulation.grid),
    ]
    sections = [
        Section("The center-out task, without and with the lead", closed_loop),
        Section("How the lead was chosen", [offline_advice(story)]),
        *offline.study_sections(story.evaluation.studies[0], named=False),
        Section("Settings", [online.describe(simulation.settings), DEFINITIONS, online.CAVEAT]),
    ]
    tables = {
        "accuracy": story.evaluation.accuracy,
        "delay": story.evaluation.delay,
        "conditions": simulation.conditions,
    }
    page = Page("leadbmi demo (simulated)", online.advice(simulation, 0), [], sections)
    return Results("demo", page, tables, {"settings": simulation.settings})


def show(story: Story, seconds_each: float = _SHOWN_S) -> None:
    """The same user and rig in one window, first with no lead and then with the chosen one."""
    from bmi.loop.scenes import Look
    from bmi.loop.screen import Screen

    pipeline = Pipeline(story.decoder, RIG, 0.0)
    runner = simulated_runner(pipeline, TASK, seed=0)
    subject, look = runner.source, Look("", "Intended position")
    delay = f"{pipeline.delay_s * 1000:.0f} ms of delay"
    with closing(Screen(runner, look)) as screen:
        for part, condition in enumerate(story.simulation.grid, 1):
            pipeline.lead_s = condition.lead_s
            runner.source, runner.tally = Paced(subject, story.decoder.bin_s), Tally()
            lead = f"a lead of {condition.lead_s * 1000:g} ms" if condition.lead_s else "no lead"
            caption = f"Part {part} of 2: a simulated user, {delay}, {lead}."
            screen.look = replace(look, caption=caption)
            screen.show(part * seconds_each)
