"""What the reader of any acquisition system gives: streams, units and events on a named clock."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from enum import Enum, auto
from functools import cached_property
from pathlib import Path

import numpy as np

from data.arrays import Floats, Numbers
from data.extraction import is_fast_enough
from data.readers.spike_lists import IDS_PER_CHANNEL, trains_from_list
from data.readers.voltage import ANALOG_NAME
from data.series import SampleClock

# A slow stream with more channels than this is taken for electrodes, such as their field
# potentials. With up to this many, it is taken for a system's analog inputs.
_MOST_ANALOG_INPUTS = 16
# A name that is all about a position, as "hand_x" and "PosY" are, and "handknob_1" is not.
_EFFECTOR = r"(hand|cursor|finger|pos|position|kin|kinematics)[\W_]*"
_AXIS_NAME = re.compile(rf"({_EFFECTOR})+[xyz]?|[xyz][\W_]*({_EFFECTOR})+", re.IGNORECASE)
# Unit 0 has a channel's unsorted spikes, and Blackrock marks noise as unit 255.
_KIND_OF_UNIT_NUMBER = {0: "unsorted", 255: "noise"}

# `read(start, stop, columns)` gives those rows of a stream, unscaled, as (samples, channels).
ReadRows = Callable[[int, int, Sequence[int]], Numbers]


class Role(Enum):
    """What a format says that a channel is."""

    UNSTATED = auto()
    ELECTRODE = auto()
    ANALOG = auto()
    DIGITAL = auto()


@dataclass(frozen=True, kw_only=True)
class Channel:
    """A continuous channel, whose value in `unit` is `gain` times a sample, plus `offset`."""

    name: str
    unit: str = ""
    gain: float = 1.0
    offset: float = 0.0
    role: Role = Role.UNSTATED
    # Channels with the same site are copies of one electrode, as wide-band and filtered ones are.
    site: str | None = None
    # For a digital channel, the name and the bit of each of its lines.
    lines: tuple[tuple[str, int], ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Stream:
    """Channels that are sampled together. Its rows are numbered straight through any pauses."""

    clock: SampleClock
    channels: Sequence[Channel]
    read: ReadRows
    # Whether only its start is stored, so that its clock cannot show a loss.
    from_rate: bool = False
    # Whether it may repeat another stream's electrodes, with nothing in the format to say so.
    may_be_copy: bool = False
    # What to say if it is paired with another stream's spikes.
    clock_warnings: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        """The stream, as the file calls it."""
        return self.clock.name

    @cached_property
    def electrodes(self) -> list[int]:
        """The columns that are electrodes, by the format's word, or else by their names."""
        is_slow = not is_fast_enough(self.clock.rate_hz, "crossings")
        if is_slow and len(self.channels) <= _MOST_ANALOG_INPUTS:
            return []
        return [column for column, each in enumerate(self.channels) if _is_electrode(each)]


def _is_electrode(channel: Channel) -> bool:
    if channel.role is not Role.UNSTATED:
        return channel.role is Role.ELECTRODE
    return not ANALOG_NAME.search(channel.name) and not _AXIS_NAME.fullmatch(channel.name)


@dataclass(frozen=True, eq=False, kw_only=True)
class Unit:
    """The spikes that a system detected on one channel, and gave one number."""

    name: str
    times_s: Floats
    # Units are numbered in order, unless each has an id of its own.
    id: int | None = None
    # The columns by which `units_where` can choose. A "kind" may be sorted, unsorted or noise.
    labels: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, kw_only=True)
class Acquisition:
    """A recording, or a part of one, with all its times in seconds on one clock."""

    # The clock, in words that finish "Times are counted from ...".
    clock_zero: str
    # Of two streams with the same electrodes, the less filtered comes first.
    streams: Sequence[Stream] = ()
    units: Sequence[Unit] = ()
    # The times of each kind of event, and of the rising edges of each digital line.
    events: Mapping[str, Floats] = field(default_factory=dict)
    # Named sets of (start, stop) intervals, such as trials. Only formats of one part have them.
    intervals_s: Mapping[str, Floats] = field(default_factory=dict)
    # The (start, stop) of each pause that the file states. Gaps in the streams need not be listed.
    pauses_s: Sequence[tuple[float, float]] = ()
    started: datetime | None = None
    warnings: tuple[str, ...] = ()


def numbered_unit(channel: int, number: int, times_s: Floats, label: str | None = None) -> Unit:
    """The unit with a `number` on a `channel`. `label` is the file's own name for the channel."""
    name = f"ch{channel}#{number}"
    kind = _KIND_OF_UNIT_NUMBER.get(number, "sorted")
    return Unit(
        name=name,
        times_s=times_s,
        id=IDS_PER_CHANNEL * channel + number,
        labels={"name": label or name, "channel": str(channel), "kind": kind},
    )


def numbered_units(
    times_s: Floats, channels: Numbers, numbers: Numbers, labels: Mapping[int, str] | None = None
) -> list[Unit]:
    """Split a list of spikes, each with its channel and unit number. `labels` is by channel."""
    numbers_per_channel = int(numbers.max(initial=0)) + 1
    pairs = numbers_per_channel * channels.astype(np.int64) + numbers
    trains = trains_from_list(times_s, pairs)
    units = []
    for pair, train_s in zip(trains.ids, trains.trains_s, strict=False):
        channel, number = divmod(pair, numbers_per_channel)
        units.append(numbered_unit(channel, number, train_s, (labels or {}).get(channel)))
    return units


def truncation_warning(path: Path) -> str:
    """What to say of a file that is shorter than it should be."""
    return f"{path.name} is truncated, and is read as far as it goes. Copy it again."
