"""Reads samples from a file. Only the part that is asked for is mapped, so memory stays flat."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from data.arrays import Ints, Numbers
from data.readers.vendors.acquisition import Channel, Stream
from data.series import SampleClock

# A file of records is scanned this many bytes at a time.
_SCAN_BYTES = 16_000_000
# Channels that are stored apart are read this many values ahead (12 MB of 16 bits).
_READ_AHEAD_VALUES = 6_000_000
# Channels are sampled together if their timestamps agree to this many samples.
_SAME_CLOCK_SAMPLES = 1.5


def layout(itemsize: int, **fields: tuple[Any, int]) -> np.dtype[Any]:
    """A record of `itemsize` bytes, with the (type, offset) of only the fields that are needed."""
    formats, offsets = zip(*fields.values(), strict=True)
    return np.dtype(
        {"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": itemsize}
    )


def text_of(field: bytes) -> str:
    """The text in a field of fixed length, which may have leftovers after its first zero."""
    return field.partition(b"\0")[0].decode("latin-1").strip()


def take_columns(rows: Numbers, columns: Sequence[int]) -> Numbers:
    """Columns of a matrix, without a copy if they lie side by side."""
    first = columns[0]
    if list(columns) == list(range(first, first + len(columns))):
        return rows[:, first : first + len(columns)]
    return rows[:, columns]


@dataclass(frozen=True)
class Records:
    """Records of one size, from `offset` bytes into a file to its end."""

    path: Path
    dtype: np.dtype[Any]
    offset: int = 0

    @classmethod
    def of_npy(cls, path: Path) -> "Records":
        """The values of a .npy vector, whose header has no length if its writer was cut off."""
        with path.open("rb") as file:
            if np.lib.format.read_magic(file) == (1, 0):
                _, _, dtype = np.lib.format.read_array_header_1_0(file)
            else:
                _, _, dtype = np.lib.format.read_array_header_2_0(file)
            if dtype.hasobject:
                raise ValueError(f"{path.name} holds objects, and not numbers")
            return cls(path, dtype, file.tell())

    @cached_property
    def count(self) -> int:
        """The number of whole records."""
        return max(0, self.path.stat().st_size - self.offset) // self.dtype.itemsize

    @property
    def is_truncated(self) -> bool:
        """Whether the file ends part of the way through a record, or before the first."""
        return self.path.stat().st_size != self.offset + self.count * self.dtype.itemsize

    def read(self, start: int, stop: int) -> Numbers:
        """Map records `start` to `stop`, for as long as the result is kept."""
        if stop <= start:
            return np.empty(0, self.dtype)
        offset = self.offset + int(start) * self.dtype.itemsize
        # Given a Path, numpy would resolve it each time, which takes longer than the mapping.
        return np.asarray(np.memmap(str(self.path), self.dtype, "r", offset, (int(stop - start),)))

    def read_columns(self, start: int, stop: int, columns: Sequence[int]) -> Numbers:
        """Read as a `Stream` does, where a record is one sample of each channel."""
        return take_columns(self.read(start, stop), columns)

    def scan(self, pick: Callable[[Numbers], Numbers]) -> Numbers:
        """Join what `pick` takes from each part of the file."""
        step = max(1, _SCAN_BYTES // self.dtype.itemsize)
        picked = []
        for start in range(0, max(1, self.count), step):
            picked.append(np.array(pick(self.read(start, min(start + step, self.count)))))
        return np.concatenate(picked)

    def at(self, rows: Ints) -> Numbers:
        """Copy the records at some rows, which are in order."""
        step = max(1, _SCAN_BYTES // self.dtype.itemsize)
        picked = [np.empty(0, self.dtype)]
        for own in np.split(rows, np.flatnonzero(np.diff(rows // step)) + 1):
            if len(own):
                picked.append(self.read(own[0], own[-1] + 1)[own - own[0]])
        return np.concatenate(picked)

    def fields(self, *names: str) -> Numbers:
        """Copy some fields of every record."""
        packed = np.dtype([(name, self.dtype[name]) for name in names])
        return self.scan(lambda records: records[list(names)].astype(packed))


class Blocks:
    """Samples that lie in blocks of any length, scattered through a file."""

    def __init__(self, path: Path, dtype: np.dtype[Any], offsets: Ints, samples: Ints) -> None:
        """Take the byte at which each block starts, and its samples, each of which is a `dtype`."""
        self._path = path
        self._dtype = dtype
        self._offsets = offsets.astype(np.int64)
        self._edges = np.append(0, np.cumsum(samples, dtype=np.int64))

    def read(self, start: int, stop: int) -> Numbers:
        """Read samples `start` to `stop`, counted through all blocks."""
        first = np.searchsorted(self._edges, start, side="right") - 1
        last = np.searchsorted(self._edges, stop, side="left")
        edges = self._edges[first : last + 1]
        wanted = np.clip(edges, start, stop)
        size = self._dtype.itemsize
        begins = self._offsets[first:last] + size * (wanted[:-1] - edges[:-1])
        ends = begins + size * np.diff(wanted)

        lowest = begins.min()
        data = Records(self._path, np.dtype(np.uint8)).read(lowest, ends.max()).data
        if len(begins) == 1:
            return np.frombuffer(data, self._dtype)
        bounds = zip((begins - lowest).tolist(), (ends - lowest).tolist(), strict=True)
        return np.frombuffer(b"".join([data[begin:end] for begin, end in bounds]), self._dtype)


class LoneChannel(NamedTuple):
    """A channel that is stored by itself, with timestamps of its own."""

    channel: Channel
    # Its name is that of the stream to which the channel belongs.
    clock: SampleClock
    read: Callable[[int, int], Numbers]


def streams_of(channels: Sequence[LoneChannel]) -> list[Stream]:
    """Put channels side by side if their clocks have one name and agree, as far as all go."""
    groups: list[list[LoneChannel]] = []
    for lone in channels:
        if not lone.clock.rows:
            continue
        for group in groups:
            if _agree(group[0].clock, lone.clock):
                group.append(lone)
                break
        else:
            groups.append([lone])

    names = [group[0].clock.name for group in groups]
    streams = []
    for group in groups:
        clock = min((lone.clock for lone in group), key=lambda each: each.rows)
        if names.count(clock.name) > 1:
            clock = replace(clock, name=f"{clock.name} from {group[0].channel.name}")
        own_channels = [lone.channel for lone in group]
        streams.append(
            Stream(clock=clock, channels=own_channels, read=_GroupReader(group, clock.rows))
        )
    return streams


def _agree(one: SampleClock, other: SampleClock) -> bool:
    if one.name != other.name or one.rate_hz != other.rate_hz:
        return False
    shared_rows = min(one.rows, other.rows)
    # Channels may end a block apart. One that ends much sooner must not cut the others short.
    if abs(one.rows - other.rows) > one.rate_hz:
        return False
    rows = np.concatenate([one.first_rows, other.first_rows])
    rows = rows[rows < shared_rows]
    difference_s = np.abs(one.times_s(rows) - other.times_s(rows)).max()
    return bool(difference_s * one.rate_hz <= _SAME_CLOCK_SAMPLES)


class _GroupReader:
    """Reads channels side by side. Each read of each costs a mapping, so it reads ahead."""

    def __init__(self, group: Sequence[LoneChannel], rows: int) -> None:
        self._group = group
        self._rows = rows
        # The (channels, samples) that were read last, and where they are from.
        self._held: Numbers = np.empty((0, 0))
        self._held_columns: Sequence[int] = ()
        self._held_start = 0

    def __call__(self, start: int, stop: int, columns: Sequence[int]) -> Numbers:
        held_stop = self._held_start + self._held.shape[1]
        follows_on = columns == self._held_columns and self._held_start <= start <= held_stop
        if not follows_on or stop > held_stop:
            ahead = _READ_AHEAD_VALUES // len(columns) if follows_on else 0
            last = min(stop + ahead, self._rows)
            self._held = np.stack([self._group[column].read(start, last) for column in columns])
            self._held_columns = columns
            self._held_start = start
        return self._held[:, start - self._held_start : stop - self._held_start].T
