"""One simulated subject: a decoder trained by observation, then reaches in each condition."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from bmi.loop.fusion_weight import needs_weight
from bmi.loop.games import new_game
from bmi.loop.pipeline import Pipeline
from bmi.loop.recalibration import Recalibrator
from bmi.loop.runner import Runner
from bmi.rig.settings import Rig
from bmi.rows import milliseconds
from bmi.seeds import streams
from bmi.simulation.shortcut import play_quickly
from bmi.sources.simulated import SimulatedSubject
from data.population import Population
from data.synthetic.changes import Changes
from data.synthetic.recordings import record, synthesize
from decoders.layout import DEFAULT_LEADS_S
from decoders.trained import Decoder, Training
from task.metrics import Reach
from task.user import UserParameters

BIN_S = 0.05
OBSERVATION_S = 250.0
_SAMPLE_PATHS = 32
BEFORE, AFTER, RECALIBRATED = "at first", "changed", "recalibrated"


@dataclass(frozen=True)
class Condition:
    rig: Rig
    lead_s: float

    def columns(self) -> dict[str, Any]:
        return {**self.rig.columns(BIN_S), "lead_ms": milliseconds(self.lead_s)}

    def label(self) -> str:
        return self.rig.label(BIN_S) + f", {self.lead_s * 1000:g} ms lead" * self.rig.takes_a_lead


@dataclass(frozen=True, eq=False)
class Block:
    """A row for each reach, and the first few reaches whole. `earlier` has other stages' rows."""

    rows: list[dict[str, float]]
    samples: list[Reach]
    diverged: bool
    earlier: list[list[dict[str, float]]] = field(default_factory=list)


@dataclass(frozen=True)
class SubjectJob:
    """Each has neurons of its own, or the `twin`'s, and meets the same targets in every condition.

    With `changes` or `recalibrate`, it plays for `adapt_s` before its reaches are scored.
    """

    seed: int
    conditions: Sequence[Condition]
    task: str
    reaches: int
    units: int = 70
    training: Training = field(default_factory=Training)
    user_parameters: UserParameters = field(default_factory=UserParameters)
    twin: Population | None = None
    changes: Changes = field(default_factory=Changes)
    recalibrate: bool = False
    adapt_s: float = 180.0
    GIVES = (Block, Reach)

    @property
    def inputs(self) -> list[Path] | None:
        own_rig = any(each.rig.has_own_parts for each in self.conditions)
        if own_rig or not isinstance(self.training.decoder, str):
            return None
        return [Path(each.rig.weights) for each in self.conditions if each.rig.weights]

    @property
    def stages(self) -> list[str]:
        return [BEFORE, *[AFTER] * bool(self.changes), *[RECALIBRATED] * self.recalibrate]


def simulated_runner(
    pipeline: Pipeline, task: str, seed: int, user_parameters: UserParameters | None = None
) -> Runner:
    subject = SimulatedSubject(pipeline, streams(seed).subject, user_parameters)
    runner = Runner(pipeline, subject, game=new_game(task, pipeline, streams(seed).task))
    runner.watchers.append(subject.watch)
    return runner


def collect(runner: Runner, count: int, untouched: bool = False) -> Block:
    """Run until `count` reaches have ended, in a hit or not.

    A runner that is `untouched` is just as `simulated_runner` made it, and may take the shortcut.
    """
    reaches = (play_quickly(runner, count) if untouched else None) or step_through(runner, count)
    rows = [reach.row() for reach in reaches[:count]]
    return Block(rows, reaches[: min(count, _SAMPLE_PATHS)], runner.pipeline.diverged)


def step_through(runner: Runner, count: int) -> list[Reach]:
    reaches: list[Reach] = []
    runner.watchers.append(lambda frame: reaches.extend(frame.play.finished if frame.play else ()))
    runner.watchers.append(lambda frame: runner.stop() if len(reaches) >= count else None)
    runner.run()
    return reaches


def observe(subject: SubjectJob) -> Decoder:
    """The default leads are always trained, so that conditions do not change each other."""
    leads_s = [
        *DEFAULT_LEADS_S,
        *(subject.training.leads_s or ()),
        *(condition.lead_s for condition in subject.conditions),
    ]
    if subject.twin:
        recording = record(subject.twin, OBSERVATION_S, subject.seed)
    else:
        recording = synthesize(subject.units, OBSERVATION_S, subject.seed)
    needed = any(needs_weight(condition.rig) for condition in subject.conditions)
    return replace(subject.training, leads_s=leads_s, seed=subject.seed).fit(recording, needed)


def _play(subject: SubjectJob, decoder: Decoder, condition: Condition, stage: str) -> Block:
    pipeline = Pipeline(decoder, condition.rig, condition.lead_s, seed=subject.seed)
    runner = simulated_runner(pipeline, subject.task, subject.seed, subject.user_parameters)
    if stage != BEFORE:
        assert isinstance(runner.source, SimulatedSubject)
        runner.source.neurons.undergo(subject.changes, streams(subject.seed).changes)
        if stage == RECALIBRATED:
            runner.watchers.append(Recalibrator(pipeline, real_time=False).watch)
        runner.run(subject.adapt_s)
    return collect(runner, subject.reaches, untouched=stage == BEFORE)


def run_subject(subject: SubjectJob) -> list[Block]:
    decoder, blocks = observe(subject), []
    for condition in subject.conditions:
        *earlier, last = (_play(subject, decoder, condition, stage) for stage in subject.stages)
        blocks.append(replace(last, earlier=[block.rows for block in earlier]))
    return blocks
