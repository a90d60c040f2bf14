"""The typed settings of a session, and of each run in it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path
from typing import Any

from bmi.devices.interface import Device, Limits
from bmi.devices.pipeline import Lead
from bmi.loop.tasks import Assistance, Task
from bmi.rig.settings import Rig
from bmi.rows import Row
from bmi.runs.subject import Subject
from bmi.sources.distraction import Lapse
from bmi.sources.interface import Listening, OpenSource
from bmi.sources.neurons import NeuronChoice
from data.arrays import Floats
from data.axes import PLANAR_HAND, Axes
from data.errors import InputError
from data.naming import option
from data.readers.options import Reading
from data.streams.source import SpikeSource
from data.synthetic.changes import Changes
from decoders.trained import Decoder
from task.game import Game


class TaskUse(Enum):
    """When a session's task is played. It always decides the advised lead."""

    ALWAYS = auto()
    IN_CLOSED_LOOP = auto()
    NEVER = auto()


@dataclass(frozen=True, kw_only=True)
class WindowSettings:
    full_screen: bool = False
    # Whether the arm, the raster and the readings are shown at first.
    diagnostics: bool = True
    # A blind window shows the task alone, and its keys cannot change the lead or the delay.
    blind: bool = False


@dataclass(frozen=True, kw_only=True)
class SessionSettings:
    """What stays the same through the runs of one sitting. `bmi.run` describes most fields."""

    source: SpikeSource | str
    task: Task
    task_use: TaskUse = TaskUse.ALWAYS
    seed: int = 0
    seconds: float = math.inf
    real_time: bool = True
    # None for no window.
    window: WindowSettings | None = None
    reading: Reading = field(default_factory=Reading)
    listening: Listening = field(default_factory=Listening)
    changes: Changes = field(default_factory=Changes)
    lapses: Sequence[Lapse] = ()
    # How much of a replay's start is kept back for adapting the decoder.
    adapt_s: float = 0.0
    device: Device | str | None = None
    limits: Limits = field(default_factory=Limits)
    # Every rig that will be used. Those that are measured say how late the device is.
    rigs: Sequence[Rig] = ()
    outlet: str | None = None
    lsl_network: bool = False

    @property
    def measured_delay_s(self) -> float | None:
        """The longest delay of a measured rig, or None unless all the rigs are measured."""
        if not (self.rigs and all(rig.is_measured for rig in self.rigs)):
            return None
        return max(rig.dead_time_s + (rig.lag_s or 0.0) for rig in self.rigs)


@dataclass(frozen=True, kw_only=True)
class Decoding:
    """A session that starts with a decoder in control of the cursor."""

    decoder: Decoder
    rig: Rig | None = None
    lead_s: Lead = None
    gain: float | None = None
    smoothing_s: float | None = None


@dataclass(frozen=True, kw_only=True)
class Observing:
    """A session that starts with the subject watching a cursor that plays by itself."""

    # Seeds the order of targets and the cursor's reaches.
    seed: int
    # A file whose movements are played in place of the task.
    movements: Path | None = None
    # A decoder whose units and workspace are to be used. Without one the source is surveyed.
    decoder: Decoder | None = None
    # For that survey, where the source does not state them.
    units: int | None = None
    bin_s: float | None = None
    # For that survey, where the source simulates its neurons.
    neurons: NeuronChoice = field(default_factory=NeuronChoice)
    # Without a decoder: the axes that the cursor moves in, and the (2, axes) corners of their range
    # if it is known.
    axes: Axes = PLANAR_HAND
    workspace_m: Floats | None = None


@dataclass(frozen=True, kw_only=True)
class RunSettings:
    """One unbroken run of a pipeline, with one log."""

    task: Task | None
    seconds: float = math.inf
    seed: int = 0
    log_path: Path | None = None
    recalibrate: bool = False
    subject: Subject = field(default_factory=Subject)
    assistance: Assistance | None = None
    observation: bool = False
    # It replaces the task's usual game.
    game: Game | None = None
    # What the operator is told that it is.
    name: str = "Run"
    can_skip: bool = False
    # Which block of an experiment this is, for the log and the markers.
    block: Row | None = None

    def check(self, source: OpenSource) -> None:
        """Refuse what cannot be done with this task and source."""
        if self.recalibrate and not (self.task and source.closed_loop):
            raise InputError(
                "Recalibration takes the intention from the targets, so it needs a task, and "
                "spikes that react to it. A replay's do not: use a live stream, or "
                f"{option('source', 'sim')}."
            )
        if self.assistance and not self.task:
            raise InputError(f"Assistance pulls the cursor to a target. Name a {option('task')}.")

    def describe(self, source: OpenSource) -> dict[str, Any]:
        """The keys that the run's log and its summary both start with."""
        description = {
            "caption": source.caption,
            "closed_loop": source.closed_loop and not self.observation,
            "task": self.task.kind if self.task else None,
            "task_settings": self.task.stored() if self.task else None,
            "source": source.name,
            "simulated": source.is_simulated,
            "seed": self.seed,
            "recalibrate": self.recalibrate,
            "subject": self.subject.details(),
            "observation": self.observation,
        }
        if self.block:
            description["block"] = dict(self.block)
        return description
