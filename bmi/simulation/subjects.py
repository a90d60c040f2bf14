"""One simulated subject: a decoder trained by observation, then reaches in each condition."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from bmi.loop.fusion_weight import needs_weight
from bmi.loop.games import fit_warnings, new_game
from bmi.loop.pipeline import Pipeline
from bmi.loop.recalibration import Recalibrator
from bmi.loop.runner import Frame, Runner
from bmi.loop.tasks import Task, TaskLike, as_task
from bmi.rig.settings import Rig
from bmi.rows import milliseconds
from bmi.seeds import streams
from bmi.simulation.shortcut import play_quickly
from bmi.sources.simulated import SimulatedSubject
from data.axes import PLANAR_AXES, Axes
from data.population import Population
from data.synthetic.changes import Changes
from data.synthetic.recordings import record, synthesize
from decoders.fitting import Training
from decoders.layout import DEFAULT_LEADS_S
from decoders.steering import POSITION, VELOCITY
from decoders.trained import Decoder
from task.metrics import Reach
from task.user import UserParameters

# The bin width of Willett et al. 2013, which synthetic recordings have too.
BIN_S = 0.05
# How much observed movement trains a subject's decoder. It is the default of `observe` too.
OBSERVATION_S = 250.0
# A block keeps the paths of this many reaches, for pictures. All of them would make it large.
_SAMPLE_PATHS = 32

# The stages at which a subject can be scored, under their names in the results.
BEFORE = "at first"
AFTER = "changed"
RECALIBRATED = "recalibrated"


@dataclass(frozen=True)
class Condition:
    """One cell of an experiment: a rig, a kind of control, and the lead that is used."""

    rig: Rig
    lead_s: float
    control: str = POSITION
    # For velocity control. With None, each decoder gets the one that is advised for this lead.
    gain: float | None = None
    smoothing_s: float | None = None

    @property
    def series(self) -> "Condition":
        """What it shares with the conditions that differ from it only in their lead."""
        return replace(self, lead_s=0.0)

    def columns(self) -> dict[str, Any]:
        """Give the columns that identify the condition in a table."""
        return {**self.series_columns(), "lead_ms": milliseconds(self.lead_s)}

    def series_columns(self) -> dict[str, Any]:
        """Give those columns but for the lead."""
        return {
            **self.rig.columns(BIN_S),
            "control": self.control,
            "velocity_gain": self.gain,
            "smoothing_ms": None if self.smoothing_s is None else milliseconds(self.smoothing_s),
        }

    def label(self) -> str:
        """Describe the condition in words. A controller that reads the preview has no lead."""
        if not self.rig.takes_a_lead:
            return self.series_label()
        return f"{self.series_label()}, {self.lead_s * 1000:g} ms lead"

    def series_label(self) -> str:
        """Describe all but the lead. Position control goes without saying."""
        label = self.rig.label(BIN_S)
        if self.control == VELOCITY:
            label += ", velocity control"
        if self.gain is not None:
            label += f", gain {self.gain:g}"
        if self.smoothing_s is not None:
            label += f", {self.smoothing_s * 1000:g} ms smoothing"
        return label


@dataclass(frozen=True, eq=False)
class Block:
    """The reaches of one subject in one condition."""

    # The `Reach.row` of every reach.
    rows: list[dict[str, float]]
    # The first few reaches, with their paths.
    samples: list[Reach]
    # Whether the arm's control loop went unstable.
    diverged: bool
    # If the subject has several stages, the fields above are the last's, and these are the rows
    # of each stage before it.
    earlier: list[list[dict[str, float]]] = field(default_factory=list)
    # The settings of velocity control that it was played with.
    gain: float | None = None
    smoothing_s: float | None = None
    # What a user's own task makes of `rows`.
    task_scores: dict[str, float] = field(default_factory=dict)
    # Where the task does not fit the decoder's workspace.
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class SubjectJob:
    """Everything that decides one subject's results, as it is sent to a worker."""

    # It decides the neurons, their spikes and the targets, which are the same in every condition.
    seed: int
    conditions: Sequence[Condition]
    task: Task | str
    # The number of reaches in each condition and stage.
    reaches: int
    # Willett et al. 2013 recorded about this many.
    units: int = 70
    axes: Axes = field(default_factory=lambda: Axes.of(PLANAR_AXES))
    training: Training = field(default_factory=Training)
    user_parameters: UserParameters = field(default_factory=UserParameters)
    # Neurons fitted to a real array, in place of `units` random ones.
    twin: Population | None = None
    # The level of slow noise of the random ones.
    noise: str | float = "none"
    # How the neurons change after training, and whether the decoder is then recalibrated.
    changes: Changes = field(default_factory=Changes)
    recalibrate: bool = False
    # In the stages that those two add, the subject plays this long before its reaches count.
    adapt_s: float = 180.0

    # The dataclasses in the job's result, which a resumed command reads back from its cache.
    GIVES = (Block, Reach)

    @property
    def inputs(self) -> list[Path] | None:
        """The files that the job reads, or None if it runs a user's code and cannot be cached."""
        rigs = [condition.rig for condition in self.conditions]
        has_own_decoder = not isinstance(self.training.decoder, str)
        if has_own_decoder or as_task(self.task).is_own or any(rig.has_own_parts for rig in rigs):
            return None
        return [Path(rig.weights) for rig in rigs if rig.weights]

    @property
    def stages(self) -> list[str]:
        """The stages at which the subject is scored in each condition."""
        stages = [BEFORE]
        if self.changes:
            stages.append(AFTER)
        if self.recalibrate:
            stages.append(RECALIBRATED)
        return stages


def run_subject(subject: SubjectJob) -> list[Block]:
    """Train the subject's decoder, and play a block in each of its conditions."""
    controls = dict.fromkeys(condition.control for condition in subject.conditions)
    decoders = {control: observe(subject, control) for control in controls}
    blocks = []
    for condition in subject.conditions:
        decoder = decoders[condition.control]
        by_stage = [_play_stage(subject, decoder, condition, stage) for stage in subject.stages]
        earlier_rows = [block.rows for block in by_stage[:-1]]
        blocks.append(replace(by_stage[-1], earlier=earlier_rows))
    return blocks


def observe(subject: SubjectJob, control: str = POSITION) -> Decoder:
    """Train a decoder on the subject's spikes during observed reaches."""
    if subject.twin:
        recording = record(subject.twin, OBSERVATION_S, subject.seed, axes=subject.axes)
    else:
        recording = synthesize(
            subject.units, OBSERVATION_S, subject.seed, noise=subject.noise, axes=subject.axes
        )
    # The longest lead decides which rows are usable. Always training the default leads keeps one
    # condition's results from depending on which others are run.
    leads_s = [
        *DEFAULT_LEADS_S,
        *(subject.training.leads_s or ()),
        *(condition.lead_s for condition in subject.conditions),
    ]
    training = replace(subject.training, leads_s=leads_s, seed=subject.seed, control=control)
    # Held-out previews cost further fits. Under position control, only a fusion weight needs them.
    needs_held_out = any(needs_weight(condition.rig) for condition in subject.conditions)
    return training.fit(recording, needs_held_out or control == VELOCITY)


def simulated_runner(
    pipeline: Pipeline, task: TaskLike, seed: int, user_parameters: UserParameters | None = None
) -> Runner:
    """Close the loop around a pipeline, with a simulated subject who plays the task."""
    subject = SimulatedSubject(pipeline, streams(seed).subject, user_parameters)
    game = new_game(task, pipeline, streams(seed).task)
    runner = Runner(pipeline, subject, game)
    runner.watchers.append(subject.watch)
    return runner


def collect(runner: Runner, count: int, untouched: bool = False) -> Block:
    """Run until `count` reaches have ended, in a hit or not.

    A runner that is `untouched` is just as `simulated_runner` made it, and may take the shortcut.
    """
    reaches = play_quickly(runner, count) if untouched else None
    if not reaches:
        reaches = step_through(runner, count)
    reaches = reaches[:count]
    pipeline = runner.pipeline
    return Block(
        rows=[reach.row() for reach in reaches],
        samples=reaches[:_SAMPLE_PATHS],
        diverged=pipeline.diverged,
        gain=pipeline.gain if pipeline.velocity else None,
        smoothing_s=pipeline.smoothing_s if pipeline.velocity else None,
    )


def step_through(runner: Runner, count: int) -> list[Reach]:
    """Step the runner until at least `count` more reaches have ended, and return them."""
    reaches: list[Reach] = []

    def keep_reaches(frame: Frame) -> None:
        if frame.play is not None:
            reaches.extend(frame.play.finished)
        if len(reaches) >= count:
            runner.stop()

    runner.watchers.append(keep_reaches)
    runner.run()
    return reaches


def _play_stage(subject: SubjectJob, decoder: Decoder, condition: Condition, stage: str) -> Block:
    """Play one stage of one condition. Each starts afresh from the decoder as it was trained."""
    task = as_task(subject.task)
    pipeline = Pipeline(
        decoder,
        condition.rig,
        condition.lead_s,
        seed=subject.seed,
        task=task,
        gain=condition.gain,
        smoothing_s=condition.smoothing_s,
    )
    runner = simulated_runner(pipeline, task, subject.seed, subject.user_parameters)
    if stage != BEFORE:
        assert isinstance(runner.source, SimulatedSubject)
        runner.source.neurons.undergo(subject.changes, streams(subject.seed).changes)
        if stage == RECALIBRATED:
            runner.watchers.append(Recalibrator(pipeline, real_time=False).watch)
        runner.run(subject.adapt_s)
    block = collect(runner, subject.reaches, untouched=stage == BEFORE)
    return replace(
        block, task_scores=task.own_scores(block.rows), warnings=fit_warnings(task, pipeline)
    )
