"""Plays a recording out as a live stream, at its true speed."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from data.arrays import Floats, Numbers
from data.binning import BinGrid, spread_spikes
from data.errors import InputError
from data.recording import Recording, Segment
from data.streams.binners import spikes_in
from data.streams.lsl.connection import MOST_SAMPLES_PER_S
from data.streams.lsl.library import lsl

_PUSH_EVERY_S = 0.002
_BLOCK_BINS = 4
_GAP_BINS = (4, 20)
# Closing an outlet discards whatever its consumers have not yet taken.
LINGER_S = 0.5


class Sender:
    """`kind` is "events" or "counts". Gaps in the recording become pauses of 4 to 20 bins."""

    def __init__(self, recording: Recording, name: str, kind: str) -> None:
        if kind not in ("events", "counts") or not name:
            raise InputError(
                f"A stream needs a name, and a kind of events, counts or voltage; got {kind!r}."
            )
        self._recording, self._events = recording, kind == "events" and not recording.are_features
        self.spikes_sent, self.played_s = 0, 0.0
        self.stop = threading.Event()
        self._grid = BinGrid(lsl().local_clock(), recording.bin_s)
        rate_hz = 0.0 if self._events else 1 / recording.bin_s
        # With these, a receiver's bins and units are the recording's own.
        stated = {"bin_origin_s": repr(self._grid.origin_s)}
        stated |= {"simulated": "1"} if recording.population else {}
        stated |= {"features": "1"} if recording.are_features else {}
        self.outlet = spike_outlet(name, recording.unit_ids, rate_hz, **stated)

    def play(self, seconds: float, on_block: Callable[[], None]) -> None:
        first = int(self._grid.index(np.array(lsl().local_clock()))) + 2
        started_s = self._grid.start_s(first)
        for samples, stamps_s in self._blocks(first, first + seconds / self._recording.bin_s):
            self._push_on_time(samples, stamps_s)
            self.played_s = max(0.0, lsl().local_clock() - started_s)
            on_block()
            if self.stop.is_set():
                break
        time.sleep(LINGER_S)

    def _push_on_time(self, samples: Numbers, stamps_s: Floats) -> None:
        sent = 0
        while sent < len(stamps_s):
            time.sleep(max(stamps_s[sent] - lsl().local_clock(), _PUSH_EVERY_S * self._events, 0))
            due = int(np.searchsorted(stamps_s, lsl().local_clock(), side="right"))
            if due > sent:
                self.outlet.push_chunk(samples[sent:due], stamps_s[sent:due].tolist())
                self.spikes_sent += (
                    due - sent if self._events else sum(map(spikes_in, samples[sent:due]))
                )
                sent = due

    def _blocks(self, first: int, stop: float) -> Iterator[tuple[Numbers, Floats]]:
        """Samples in order of time, a few bins at once, for the grid's bins `first` to `stop`."""
        bin_s, last_end_s = self._recording.bin_s, math.nan
        for segment in self._recording.segments:
            if math.isfinite(last_end_s):
                first += int(np.clip(round((segment.start_s - last_end_s) / bin_s), *_GAP_BINS))
            length = round(min(len(segment), stop - first))
            for row in range(0, length, _BLOCK_BINS):
                rows = range(row, min(row + _BLOCK_BINS, length))
                samples, times_s = self._block(segment, rows)
                yield samples, self._grid.start_s(first) + times_s
            first, last_end_s = first + len(segment), segment.start_s + len(segment) * bin_s

    def _block(self, segment: Segment, rows: range) -> tuple[Numbers, Floats]:
        """With times from the start of the segment."""
        bin_s, counts = self._recording.bin_s, segment.counts[rows.start : rows.stop]
        starts_s = bin_s * np.array(rows, dtype=float)
        if not self._events:
            return counts, starts_s + bin_s
        if (spikes := self._recording.spikes) is None:
            units = np.repeat(np.tile(np.arange(counts.shape[1]), len(rows)), counts.ravel())
            times_s = spread_spikes(counts.ravel(), np.repeat(starts_s, counts.shape[1]), bin_s)
        else:
            # Half a nanosecond is what the bins' integer edges round away.
            edges_s = segment.start_s + bin_s * np.array([rows.start, rows.stop]) - 5e-10
            inside = slice(*np.searchsorted(spikes.times_s, edges_s))
            units, times_s = spikes.columns[inside], spikes.times_s[inside] - segment.start_s
        order = np.argsort(times_s, kind="stable")
        return np.column_stack([units, np.zeros_like(units)])[order], times_s[order]


def spike_outlet(name: str, unit_ids: Sequence[int], rate_hz: float, **stated: str) -> Any:
    """Of counts at this rate, or with 0 of events. What is `stated` goes into its description."""
    if rate_hz:
        form, buffer = ("SpikeCounts", len(unit_ids)), 60
    else:
        form, buffer = ("SpikeEvents", 2), MOST_SAMPLES_PER_S // 100
    values = lsl().cf_float32 if "features" in stated else lsl().cf_int32
    info = lsl().StreamInfo(name, *form, rate_hz, values, "")
    state(info, stated | {"unit_ids": " ".join(map(str, unit_ids))})
    return lsl().StreamOutlet(info, max_buffered=buffer)


def position_outlet(name: str, rate_hz: float, **stated: str) -> Any:
    info = lsl().StreamInfo(name, "Position", 2, rate_hz, lsl().cf_double64, "")
    info.set_channel_labels(["x", "y"])
    info.set_channel_units(["meters", "meters"])
    state(info, stated)
    return lsl().StreamOutlet(info, max_buffered=30)


def state(info: Any, values: dict[str, str]) -> None:
    ours = info.desc().append_child("leadbmi")
    for key, value in values.items():
        ours.append_child_value(key, value)
