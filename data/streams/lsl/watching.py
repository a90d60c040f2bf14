"""Follows streams that come and go, and keeps the recent past of a position that they carry."""

import threading
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from data.arrays import Floats
from data.streams.lsl.inlets import ANSWER_TIMEOUT_S, expecting_an_answer
from data.streams.lsl.interfaces import Inlet, Sample, StreamInfo
from data.streams.lsl.library import lsl

# How often the list of streams is read. It bounds how late a new stream is noticed.
_SEARCH_PERIOD_S = 0.05
# A stream that has not answered for this long leaves that list.
_FORGET_AFTER_S = 2.0
# How much an inlet keeps between two pulls.
_BUFFER_S = 10
# A trail keeps this many earlier samples, which are 6 s of a position that comes every 2 ms.
_TRAIL_SAMPLES = 3000


class Watched:
    """This follows the streams of the given names, and never makes its caller wait for them.

    A thread for each name connects whenever such a stream appears. Timestamps are on this machine's
    LSL clock.

    Attributes
    ----------
    descriptions : dict of str to StreamInfo
        The whole description of the latest stream that was found under each name.
    """

    def __init__(self, *names: str) -> None:
        self.descriptions: dict[str, StreamInfo] = {}
        self._inlets: dict[str, Inlet] = {}
        self._is_closed = threading.Event()
        self._threads = [
            threading.Thread(target=self._stay_connected, args=[name], daemon=True)
            for name in names
        ]
        for thread in self._threads:
            thread.start()

    def _stay_connected(self, name: str) -> None:
        resolver = lsl().ContinuousResolver(forget_after=_FORGET_AFTER_S)
        tried_uids: set[str] = set()
        while not self._is_closed.wait(_SEARCH_PERIOD_S):
            for header in resolver.results():
                if header.name() != name:
                    continue
                # A new stream replaces even a connected one, whose sender may have frozen.
                is_new = header.uid() not in tried_uids
                if is_new or name not in self._inlets:
                    tried_uids.add(header.uid())
                    with suppress(ConnectionError):
                        self._connect(name, header)

    def _connect(self, name: str, header: StreamInfo) -> None:
        inlet: Inlet = lsl().StreamInlet(
            header, max_buflen=_BUFFER_S, recover=False, processing_flags=lsl().proc_clocksync
        )
        with expecting_an_answer():
            self.descriptions[name] = inlet.info(ANSWER_TIMEOUT_S)
            inlet.open_stream(ANSWER_TIMEOUT_S)
            # Otherwise the caller's first pull would wait for this first estimate.
            inlet.time_correction(ANSWER_TIMEOUT_S)
        self._inlets[name] = inlet

    def period_s(self, name: str) -> float:
        """Give a stream's stated sample period, or 0 if it is irregular or has not been found."""
        if name not in self.descriptions:
            return 0.0
        rate_hz = self.descriptions[name].nominal_srate()
        return 1 / rate_hz if rate_hz else 0.0

    def pull(self, name: str) -> tuple[list[Sample], list[float]]:
        """Give the samples that have come since the last call, and their timestamps."""
        samples: list[Sample] = []
        stamps_s: list[float] = []
        while name in self._inlets:
            try:
                with expecting_an_answer():
                    new_samples, new_stamps_s = self._inlets[name].pull_chunk()
            except ConnectionError:
                self._inlets.pop(name, None)
                break
            if not new_stamps_s:
                break
            samples += new_samples
            stamps_s += new_stamps_s
        return samples, stamps_s

    def close(self) -> None:
        self._is_closed.set()
        for thread in self._threads:
            thread.join()
        self._inlets.clear()


class Trail:
    """A `Trail` keeps the latest samples of a position, to be read at any times.

    While it is empty, the position is the origin. One thread may add while another reads.
    """

    def __init__(self, axis_count: int) -> None:
        # Each row is a time and a position. As one array, they are all replaced in one step.
        self._rows: Floats = np.zeros((0, 1 + axis_count))

    def add(self, times_s: Sequence[float] | Floats, positions_m: ArrayLike) -> None:
        """Append (samples, axes) positions. They replace any that are not older than theirs."""
        if len(times_s) == 0:
            return
        is_earlier = self._rows[:, 0] < times_s[0]
        kept_rows = self._rows[is_earlier][-_TRAIL_SAMPLES:]
        new_rows = np.column_stack([times_s, positions_m])
        self._rows = np.vstack([kept_rows, new_rows])

    def at(self, times_s: Floats) -> Floats:
        """Interpolate the position linearly. Beyond its ends, the trail stands still."""
        known_s, known_m = self._times_and_positions()
        return np.column_stack([np.interp(times_s, known_s, axis_m) for axis_m in known_m.T])

    def held_at(self, times_s: Floats) -> Floats:
        """Give the latest position at or before each time, or the first one if there is none."""
        known_s, known_m = self._times_and_positions()
        latest = np.searchsorted(known_s, times_s, side="right") - 1
        return known_m[np.maximum(latest, 0)]

    def since(self, time_s: float) -> Floats:
        """Give the position that stood at this time, and all later ones."""
        known_s, known_m = self._times_and_positions()
        standing = int(np.searchsorted(known_s, time_s, side="right")) - 1
        return known_m[max(standing, 0) :]

    def _times_and_positions(self) -> tuple[Floats, Floats]:
        rows = self._rows
        if len(rows) == 0:
            rows = np.zeros((1, rows.shape[1]))
        return rows[:, 0], rows[:, 1:]
