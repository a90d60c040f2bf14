"""Plays a recording's spikes out as a live stream, at their true speed."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from data.arrays import Floats, Numbers
from data.binning import BinGrid, spread_spikes
from data.errors import InputError
from data.recording import Recording, Segment, SpikeList
from data.streams.binners import spikes_in
from data.streams.lsl.library import lsl
from data.streams.lsl.sender import LINGER_S, spike_outlet

# Events are pushed together at most this often. A shorter time costs more calls, and a longer one
# uses up the receiver's allowance.
_EVENT_PUSH_PERIOD_S = 0.002
# This many bins are prepared at once. Between blocks the sender reports progress, and may stop.
_BLOCK_BINS = 4
# The playing starts this many bins after the present one, so at least a whole bin from now.
_HEAD_START_BINS = 2
# A gap in the recording becomes a pause: long enough for a receiver to notice it, and short enough
# not to keep the user waiting.
_SHORTEST_PAUSE_BINS = 4
_LONGEST_PAUSE_BINS = 20
# Bins round spike times to whole nanoseconds, so their true edges lie this much earlier.
_HALF_NANOSECOND_S = 5e-10


class _Block(NamedTuple):
    """A block holds the samples of a few bins, in order of time."""

    # (samples, channels): rows of counts, or events of a channel and a sorted unit.
    samples: Numbers
    times_s: Floats


class SpikeSender:
    """This sender plays a recording as a stream of the `kind` "events" or "counts".

    Features always go out as counts do. The stream's description gives the recording's unit ids
    and bin edges, so that a receiver's bins are the recording's own.

    Attributes
    ----------
    outlet : Outlet
        The outlet, which is open from the start.
    stop : threading.Event
        Set it to end `play` early.
    spikes_sent : int
        The spikes that have been pushed. A row of features counts as one.
    played_s : float
        The time that has been played, pauses included.
    """

    def __init__(self, recording: Recording, name: str, kind: str) -> None:
        if kind not in ("events", "counts") or not name:
            raise InputError(
                f"A stream needs a name, and a kind of events, counts or voltage; got {kind!r}."
            )
        self._recording = recording
        self._sends_events = kind == "events" and not recording.are_features
        self._grid = BinGrid(origin_s=lsl().local_clock(), bin_s=recording.bin_s)
        self.stop = threading.Event()
        self.spikes_sent = 0
        self.played_s = 0.0

        statements = {"bin_origin_s": repr(self._grid.origin_s)}
        if recording.population:
            statements["simulated"] = "1"
        if recording.are_features:
            statements["features"] = "1"
        rate_hz = 0.0 if self._sends_events else 1 / recording.bin_s
        self.outlet = spike_outlet(name, recording.unit_ids, rate_hz, **statements)

    def play(self, seconds: float, on_block: Callable[[], None]) -> None:
        """Send the recording for up to `seconds`, and call `on_block` after every few bins."""
        present_bin = int(self._grid.index(np.array(lsl().local_clock())))
        first_bin = present_bin + _HEAD_START_BINS
        stop_bin = first_bin + seconds / self._recording.bin_s
        started_s = self._grid.start_s(first_bin)
        for block in self._blocks(first_bin, stop_bin):
            self._push_on_time(block)
            self.played_s = max(0.0, lsl().local_clock() - started_s)
            on_block()
            if self.stop.is_set():
                break
        time.sleep(LINGER_S)

    def _push_on_time(self, block: _Block) -> None:
        """Push each sample once the LSL clock has reached its time, and never before."""
        shortest_sleep_s = _EVENT_PUSH_PERIOD_S if self._sends_events else 0.0
        sent = 0
        while sent < len(block.times_s):
            until_next_s = block.times_s[sent] - lsl().local_clock()
            time.sleep(max(until_next_s, shortest_sleep_s))
            due = int(np.searchsorted(block.times_s, lsl().local_clock(), side="right"))
            if due > sent:
                self._push(block.samples[sent:due], block.times_s[sent:due])
                sent = due

    def _push(self, samples: Numbers, stamps_s: Floats) -> None:
        self.outlet.push_chunk(samples, stamps_s.tolist())
        if self._sends_events:
            self.spikes_sent += len(samples)
        else:
            self.spikes_sent += sum(spikes_in(row) for row in samples)

    def _blocks(self, first_bin: int, stop_bin: float) -> Iterator[_Block]:
        """Lay the recording on the grid from `first_bin` to `stop_bin`, on the LSL clock."""
        bin_s = self._recording.bin_s
        segment_bin = first_bin
        previous_end_s = math.nan
        for segment in self._recording.segments:
            if math.isfinite(previous_end_s):
                gap_bins = round((segment.start_s - previous_end_s) / bin_s)
                segment_bin += min(max(gap_bins, _SHORTEST_PAUSE_BINS), _LONGEST_PAUSE_BINS)
            segment_start_s = self._grid.start_s(segment_bin)

            row_count = round(min(len(segment), stop_bin - segment_bin))
            for first_row in range(0, row_count, _BLOCK_BINS):
                rows = range(first_row, min(first_row + _BLOCK_BINS, row_count))
                block = self._block(segment, rows)
                yield _Block(block.samples, segment_start_s + block.times_s)

            segment_bin += len(segment)
            previous_end_s = segment.start_s + len(segment) * bin_s

    def _block(self, segment: Segment, rows: range) -> _Block:
        """Make the samples of some of a segment's bins, with times from the segment's start."""
        bin_s = self._recording.bin_s
        counts = segment.counts[rows.start : rows.stop]
        starts_s = bin_s * np.array(rows, dtype=float)
        if not self._sends_events:
            return _Block(counts, times_s=starts_s + bin_s)
        if self._recording.spikes is None:
            return _evenly_spread_events(counts, starts_s, bin_s)
        return _recorded_events(self._recording.spikes, segment, rows, bin_s)


def _evenly_spread_events(counts: Numbers, starts_s: Floats, bin_s: float) -> _Block:
    """Make events from (bins, units) counts, spaced evenly inside their bins."""
    bin_count, unit_count = counts.shape
    # These three have one entry for each pair of a bin and a unit.
    flat_counts = counts.ravel()
    flat_units = np.tile(np.arange(unit_count), bin_count)
    flat_starts_s = np.repeat(starts_s, unit_count)
    return _events(
        channels=np.repeat(flat_units, flat_counts),
        times_s=spread_spikes(flat_counts, flat_starts_s, bin_s),
    )


def _recorded_events(spikes: SpikeList, segment: Segment, rows: range, bin_s: float) -> _Block:
    """Make events of the true spike times in some of a segment's bins."""
    edges_s = segment.start_s + bin_s * np.array([rows.start, rows.stop]) - _HALF_NANOSECOND_S
    first, stop = np.searchsorted(spikes.times_s, edges_s)
    return _events(
        channels=spikes.columns[first:stop],
        times_s=spikes.times_s[first:stop] - segment.start_s,
    )


def _events(channels: Numbers, times_s: Floats) -> _Block:
    """Put spikes in order of time. Each unit has a channel to itself, as sorted unit 0."""
    order = np.argsort(times_s, kind="stable")
    samples = np.column_stack([channels, np.zeros_like(channels)])
    return _Block(samples[order], times_s[order])
