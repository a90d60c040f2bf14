"""What a source is asked for, and what it gives a run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from bmi.loop.pipeline import Pipeline
from bmi.loop.runner import Frame
from data.arrays import Floats
from data.population import Population
from data.readers.options import Reading
from data.streams.channels import Channel
from data.streams.source import SpikeSource
from data.synthetic.changes import Changes


@dataclass(frozen=True)
class Listening:
    """How an `lsl:NAME` source is received. The fields are `bmi run`'s options for live streams.

    `channels` has the stream's channel, or its (channel, sorted unit), for each decoder unit.
    """

    wait_s: float = 20.0
    channels: Sequence[int | Channel] | None = None
    allowance_s: float = 0.01
    clock: str = "auto"


@dataclass(frozen=True)
class Request:
    pipeline: Pipeline
    seed: int
    seconds: float
    windowed: bool
    reading: Reading
    changes: Changes
    listening: Listening


@dataclass(frozen=True)
class Feed:
    """A source, and what else a run needs to know about it. A `live` one sets its own pace."""

    source: SpikeSource
    name: str
    caption: str
    closed_loop: bool = True
    live: bool = False
    population: Population | None = None
    watch: Callable[[Frame], None] | None = None
    point: Callable[[Floats], None] | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
