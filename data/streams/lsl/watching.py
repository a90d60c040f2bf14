"""Follows streams that come and go, and never makes its caller wait for them."""

import threading
from contextlib import suppress
from typing import Any

import numpy as np

from data.arrays import Floats
from data.streams.lsl.connection import PATIENCE_S, answer_of
from data.streams.lsl.library import lsl

_LOOK_EVERY_S = 0.05
_KEPT_SAMPLES = 3000


class Watched:
    """Stamps are on this machine's LSL clock."""

    def __init__(self, *names: str) -> None:
        self._inlets: dict[str, Any] = {}
        self.descriptions: dict[str, Any] = {}
        self._closed = threading.Event()
        self._threads = [threading.Thread(target=self._keep, args=[n], daemon=True) for n in names]
        for thread in self._threads:
            thread.start()

    def _keep(self, name: str) -> None:
        resolver, tried = lsl().ContinuousResolver(forget_after=2.0), set[str]()
        while not self._closed.wait(_LOOK_EVERY_S):
            for info in resolver.results():
                # A newer stream of this name replaces one that may only have frozen.
                if info.name() == name and (info.uid() not in tried or name not in self._inlets):
                    tried.add(info.uid())
                    with suppress(ConnectionError):
                        self._connect(name, info)

    def _connect(self, name: str, info: Any) -> None:
        inlet = lsl().StreamInlet(info, 10, recover=False, processing_flags=lsl().proc_clocksync)
        self.descriptions[name] = answer_of(inlet.info, PATIENCE_S)
        answer_of(inlet.open_stream, PATIENCE_S)
        answer_of(inlet.time_correction, PATIENCE_S)
        self._inlets[name] = inlet

    def period_s(self, name: str) -> float:
        rate_hz = self.descriptions[name].nominal_srate() if name in self.descriptions else 0
        return 1 / rate_hz if rate_hz else 0.0

    def pull(self, name: str) -> tuple[Any, Any]:
        """The samples that have come since the last call, and their stamps."""
        samples, stamps_s = [], []
        try:
            while (inlet := self._inlets.get(name)) and (chunk := answer_of(inlet.pull_chunk))[1]:
                samples += chunk[0]
                stamps_s += chunk[1]
        except ConnectionError:
            self._inlets.pop(name, None)
        return samples, stamps_s

    def close(self) -> None:
        self._closed.set()
        for thread in self._threads:
            thread.join()
        self._inlets.clear()


class Trail:
    """The latest positions in the plane, with their times. Before the first it is at the origin."""

    def __init__(self) -> None:
        self._rows: Floats = np.zeros((0, 3))

    def add(self, times_s: Any, positions_m: Any) -> None:
        if len(times_s):
            earlier = self._rows[self._rows[:, 0] < times_s[0]][-_KEPT_SAMPLES:]
            self._rows = np.vstack([earlier, np.column_stack([times_s, positions_m])])

    def at(self, times_s: Floats) -> Floats:
        rows = self._rows if len(self._rows) else np.zeros((1, 3))
        return np.column_stack([np.interp(times_s, rows[:, 0], rows[:, axis]) for axis in (1, 2)])

    def held_at(self, times_s: Floats) -> Floats:
        rows = self._rows if len(self._rows) else np.zeros((1, 3))
        return rows[np.maximum(np.searchsorted(rows[:, 0], times_s, "right") - 1, 0), 1:]
