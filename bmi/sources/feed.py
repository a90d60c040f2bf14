"""What a source is asked for, and what it gives a run."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from bmi.loop.pipeline import Pipeline
from bmi.loop.runner import Frame
from data.arrays import Floats
from data.population import Population
from data.readers.options import Reading
from data.recording import Recording
from data.streams.channels import Channel, ChannelMap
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

    @property
    def channel_map(self) -> ChannelMap | None:
        pairs = [each if isinstance(each, tuple) else (each, None) for each in self.channels or ()]
        return ChannelMap(pairs) if pairs else None


@dataclass(frozen=True)
class SourceRequest:
    pipeline: Pipeline
    seed: int = 0
    seconds: float = math.inf
    windowed: bool = False
    reading: Reading = field(default_factory=Reading)
    changes: Changes = field(default_factory=Changes)
    listening: Listening = field(default_factory=Listening)
    observation: bool = False
    adapt_s: float = 0.0


@dataclass(frozen=True)
class OpenSource:
    """A source, and what else a run needs to know about it. A `live` one sets its own pace.

    `catch_up` drops what has piled up since the last run, and lets the next last so many seconds. A
    replay keeps back its `first_stretch` for adapting, if that is asked for.
    """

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
    says_simulated: bool = False
    catch_up: Callable[[float], None] = lambda seconds: None
    first_stretch: Recording | None = None

    @property
    def simulated(self) -> bool:
        return self.says_simulated or self.population is not None
