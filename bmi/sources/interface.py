"""What a run asks of a spike source, and what it is given."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from bmi.loop.pipeline import Pipeline
from bmi.loop.runner import Frame
from bmi.sources.distraction import Lapse
from data.arrays import Floats
from data.population import Population
from data.readers.options import Reading
from data.recording import Recording
from data.streams.channels import Channel, ChannelMap
from data.streams.source import SpikeSource
from data.synthetic.changes import Changes


@dataclass(frozen=True)
class Listening:
    """How a live source is received.

    Its values are checked when the stream is opened.

    Parameters
    ----------
    wait_s : float, default 20
        How long to wait for a stream or a device to appear, in seconds.
    channels : sequence of int or of (int, int), optional
        For each of the decoder's units, the stream's channel, or its channel and sorted unit.
        By default they are matched by what the stream states.
    allowance_s : float, default 0.01
        How long a bin stays open after its end for spikes that are still on their way, from 0
        to 1 s.
    clock : {"auto", "sender", "arrival"}, default "auto"
        Whether spikes are binned by the sender's timestamps or by when they arrive. "auto" takes
        the sender's if they are on the clock of Lab Streaming Layer.

    Examples
    --------
    A decoder of two units, which are sorted units 1 and 2 of channel 3, on a slow network:

    >>> import bmi
    >>> listening = bmi.Listening(channels=[(3, 1), (3, 2)], allowance_s=0.025)
    >>> listening.wait_s
    20.0
    """

    wait_s: float = 20.0
    channels: Sequence[int | Channel] | None = None
    allowance_s: float = 0.01
    clock: str = "auto"

    @property
    def channel_map(self) -> ChannelMap | None:
        """`channels` as pairs of a channel and a sorted unit, or None if they are not given."""
        if not self.channels:
            return None
        pairs = [each if isinstance(each, tuple) else (each, None) for each in self.channels]
        return ChannelMap(pairs)


@dataclass(frozen=True, kw_only=True)
class SourceRequest:
    """Everything that any kind of source may need in order to open."""

    # Its decoder says which units and bin width are wanted.
    pipeline: Pipeline
    seed: int = 0
    seconds: float = math.inf
    has_window: bool = False
    reading: Reading = field(default_factory=Reading)
    changes: Changes = field(default_factory=Changes)
    listening: Listening = field(default_factory=Listening)
    # Whether the subject watches the cursor, and does not control it.
    observation: bool = False
    # How much of a replay's start is kept back for adapting the decoder.
    adapt_s: float = 0.0
    # When a simulated user looks away, and how long it has been in control before this run.
    lapses: Sequence[Lapse] = ()
    played_s: float = 0.0


def _has_no_backlog(seconds: float) -> None:
    """A source that makes its bins on demand has nothing to catch up on."""


@dataclass(frozen=True, kw_only=True)
class OpenSource:
    """A stream of bins, and what else a run needs to know about it."""

    stream: SpikeSource
    name: str
    # A sentence for the window and the log.
    caption: str
    # Whether the spikes can react to the cursor.
    closed_loop: bool = True
    # Whether the source sets its own pace.
    is_live: bool = False
    # The true tuning, where the units are simulated in this process.
    population: Population | None = None
    # Whether another program says that it simulates them.
    says_simulated: bool = False
    # The units that a stream says it has, whichever are decoded. None if it does not say.
    stated_units: tuple[int, ...] | None = None
    # Shows each frame to a simulated user.
    watch: Callable[[Frame], None] | None = None
    # Takes the mouse's position, in the units of the decoder's axes.
    point: Callable[[Floats], None] | None = None
    # Drops what has piled up since the last run, and lets the next last so many seconds.
    catch_up: Callable[[float], None] = _has_no_backlog
    # The start of a replay, where it was kept back for adapting.
    adaptation_data: Recording | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def is_simulated(self) -> bool:
        return self.says_simulated or self.population is not None
