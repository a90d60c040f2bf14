"""Reads the channels of a stream as voltage, as an axis of position, or as markers."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from data import intervals
from data.arrays import Floats, Ints, Numbers
from data.readers.vendors.acquisition import ReadRows, Stream
from data.readers.voltage import microvolts_in
from data.series import EventTimes, PositionSeries, SampleClock, Stretch, Voltage

# A faster analog channel is averaged down to about this rate, which is ample for a movement.
_POSITION_RATE_HZ = 1000
# One channel is read from about this many values of its stream at a time, which bounds memory.
_VALUES_PER_READ = 8_000_000
# A channel in any other unit, such as mV, needs the user's `position_scale`.
_LENGTH_UNITS = ("m", "cm", "mm")


class Electrodes(NamedTuple):
    """Some columns of a stream."""

    stream: Stream
    columns: list[int]


def read_voltage(sources: Sequence[Electrodes]) -> Voltage:
    """Describe the electrodes of streams that share every sample's time, side by side.

    No samples are read until a stretch is asked for them.
    """
    names = []
    gains_uv = []
    for stream, columns in sources:
        channels = [stream.channels[column] for column in columns]
        names += [channel.name for channel in channels]
        gains = [channel.gain * microvolts_in(channel.unit) for channel in channels]
        gains_uv.append(np.array(gains, np.float32))
    if len(set(names)) < len(names):  # Each probe may number its channels from the start.
        names = [
            f"{stream.name}/{stream.channels[column].name}"
            for stream, columns in sources
            for column in columns
        ]

    def read_microvolts(places: Ints, rows: Ints, start: int, stop: int) -> Numbers:
        blocks = []
        for (stream, columns), gain_uv in zip(sources, gains_uv, strict=True):
            raw = _read_evenly(stream.read, columns, places, rows, slice(start, stop))
            blocks.append(np.multiply(raw, gain_uv, dtype=np.float32, order="C"))
        return np.hstack(blocks) if len(blocks) > 1 else blocks[0]

    clock = sources[0].stream.clock
    stretches = []
    for run in clock.unbroken_runs():
        places, rows = _even_places(clock, run)
        stretch = Stretch(
            start_s=float(clock.starts_s[run.start]),
            samples=int(places[-1]),
            read=partial(read_microvolts, places, rows),
        )
        stretches.append(stretch)
    return Voltage(stretches=stretches, rate_hz=clock.rate_hz, names=names)


def _even_places(clock: SampleClock, run: slice) -> tuple[Ints, Ints]:
    """Lay a run's stretches on an even grid at the clock's rate, each at its nearest place.

    Returns the place and the row at which each starts, and after them those of the run's end.
    """
    starts_s = clock.starts_s[run]
    rows = clock.first_rows[run]
    places = np.rint((starts_s - starts_s[0]) * clock.rate_hz).astype(np.int64)
    last_samples = clock.samples[run][-1]
    places = np.maximum.accumulate(np.append(places, places[-1] + last_samples))
    return places, np.append(rows, rows[-1] + last_samples)


def _read_evenly(
    read: ReadRows, columns: Sequence[int], places: Ints, rows: Ints, wanted: slice
) -> Numbers:
    """Read part of an even grid. A sample is held over a brief loss, or skipped to undo drift."""
    first, last = np.searchsorted(places, [wanted.start, wanted.stop - 1], side="right") - 1
    shifts = rows[first : last + 1] - places[first : last + 1]
    if (shifts == shifts[0]).all() and wanted.stop + shifts[0] <= rows[last + 1]:
        return read(int(wanted.start + shifts[0]), int(wanted.stop + shifts[0]), columns)

    edges = np.clip(places[first : last + 2], wanted.start, wanted.stop)
    lengths = np.diff(edges).astype(np.int64)
    unheld_rows = np.arange(wanted.start, wanted.stop) + np.repeat(shifts, lengths)
    own_rows = np.minimum(unheld_rows, np.repeat(rows[first + 1 : last + 2] - 1, lengths))
    stored = read(int(own_rows[0]), int(own_rows[-1]) + 1, columns)
    return np.asarray(stored[own_rows - own_rows[0]])


def read_analog_channel(stream: Stream, column: int, warnings: tuple[str, ...]) -> PositionSeries:
    """Read one channel as an axis of position. A fast one is averaged down to about 1 kHz."""
    clock = stream.clock
    group_size = max(1, int(clock.rate_hz / _POSITION_RATE_HZ))
    block_size = group_size * max(1, _rows_per_read(stream) // group_size)
    # Each list starts with an empty array, so that a recording with no samples can be joined too.
    means = [np.empty(0)]
    times_s = [np.empty(0)]
    for run in clock.unbroken_runs():
        first_row = int(clock.first_rows[run.start])
        samples = int(clock.samples[run].sum())
        stop_row = first_row + samples - samples % group_size
        run_means = [np.empty(0)]
        for start in range(first_row, stop_row, block_size):
            raw = stream.read(start, min(start + block_size, stop_row), [column])
            run_means.append(raw.reshape(-1, group_size).mean(axis=1, dtype=float))
        # A mean is stamped at the middle of its samples, so that averaging adds no delay.
        middles_s = clock.times_s(np.arange(first_row, stop_row, group_size) + (group_size - 1) / 2)
        # Blocks whose timestamps jitter may overlap a little.
        advances = middles_s >= np.maximum.accumulate(middles_s)
        means.append(np.concatenate(run_means)[advances])
        times_s.append(middles_s[advances])

    channel = stream.channels[column]
    return PositionSeries(
        values=np.concatenate(means)[:, None] * channel.gain + channel.offset,
        times_s=np.concatenate(times_s),
        unit=channel.unit,
        warnings=warnings,
        clock_is_certain=True,
        from_rate=stream.from_rate,
        is_analog=channel.unit not in _LENGTH_UNITS,
    )


def read_rising_edges(stream: Stream, column: int, bit: int) -> EventTimes:
    """Find the samples at which a digital line is first high. One after a pause is no edge."""
    clock = stream.clock
    block_size = _rows_per_read(stream)
    rows = [np.empty(0, np.int64)]
    for run in clock.unbroken_runs():
        first_row = int(clock.first_rows[run.start])
        stop_row = first_row + int(clock.samples[run].sum())
        for start in range(first_row, stop_row, block_size):
            # Blocks overlap by one sample, so that an edge between them is seen too.
            words = stream.read(start, min(start + block_size + 1, stop_row), [column])[:, 0]
            levels = (words >> bit) & 1
            rows.append(start + 1 + np.flatnonzero(levels[1:] > levels[:-1]))
    return EventTimes(times_s=clock.times_s(np.concatenate(rows)), clock_is_certain=True)


def mask_of(intervals_s: Floats) -> PositionSeries:
    """A series at 1 kHz that is 1 inside some intervals, and 0 between them."""
    edges_s = intervals.merge(intervals_s).ravel()
    first_row = np.floor(edges_s[0] * _POSITION_RATE_HZ)
    times_s = np.arange(first_row, edges_s[-1] * _POSITION_RATE_HZ + 1) / _POSITION_RATE_HZ
    is_inside = np.searchsorted(edges_s, times_s) % 2
    values = is_inside[:, None].astype(float)
    return PositionSeries(values=values, times_s=times_s, clock_is_certain=True)


def _rows_per_read(stream: Stream) -> int:
    return _VALUES_PER_READ // len(stream.channels)
