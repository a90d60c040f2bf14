"""Recalibrates a running decoder: refits in batches, blended in gradually (SmoothBatch)."""

import os
import signal
from collections import deque
from concurrent.futures import Future
from typing import Any

import numpy as np
from joblib.externals.loky import ProcessPoolExecutor
from threadpoolctl import threadpool_limits

from bmi.loop.pipeline import Pipeline
from bmi.loop.runner import Frame
from data.arrays import Floats, Numbers
from data.errors import InputError
from decoders.adaptation.correction import Corrected
from decoders.adaptation.refit import Batch, refit
from decoders.ridge.fir import FirModel

BATCH_S, WINDOW_S, HALF_LIFE_S = 15.0, 150.0, 20.0
_BLEND_EVERY_S = 1.0


def _stay_out_of_the_way() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the run, which ends this.
    threadpool_limits(1)
    if hasattr(os, "nice"):
        os.nice(10)


class Recalibrator:
    """Its `watch` must be among the runner's watchers.

    In real time a refit runs in a process of its own and is taken up when it is ready. Otherwise
    it runs at once, so that the same seed gives the same result.
    """

    def __init__(self, pipeline: Pipeline, real_time: bool) -> None:
        decoder = pipeline.decoder
        if len(decoder.axis_names) != 2:
            raise InputError("--recalibrate needs a decoder of x and y. Train it on two columns.")
        self._pipeline, self._layout = pipeline, decoder.layout
        self._model = Corrected.of(decoder.model, decoder.layout, len(decoder.unit_ids))
        pipeline.correct(self._model)
        self._window: deque[tuple[Numbers, Floats, int]] = deque(maxlen=self._bins(WINDOW_S))
        self._steps = self._stretch = self.refits = 0
        self._error: str | None = None
        self._goal: FirModel | None = None
        self._pending: Future[FirModel | None] | None = None
        self._pool = ProcessPoolExecutor(1, initializer=_stay_out_of_the_way) if real_time else None
        if self._pool:
            self._pool.submit(int)  # This starts the process now, and not against a deadline.

    def _bins(self, seconds: float) -> int:
        return max(1, round(seconds / self._layout.bin_s))

    def watch(self, frame: Frame) -> None:
        assert frame.targets_m is not None
        counts = frame.bin.counts
        self._stretch += counts is None or frame.bin.after_gap
        if counts is None or frame.diverged:
            return
        self._window.append(
            (np.array(self._pipeline.conditioned), frame.targets_m[0], self._stretch)
        )
        self._steps += 1
        try:
            self._refit_if_due()
        except Exception as error:  # The subject's run goes on with the decoder as it is.
            if not self._pool:
                raise
            self._error = f"{type(error).__name__}: {error}"
        if self._goal and self._steps % self._bins(_BLEND_EVERY_S) == 0:
            share = 1 - 0.5 ** (_BLEND_EVERY_S / HALF_LIFE_S)
            self._model = self._model.towards(self._goal, share)
            self._pipeline.correct(self._model)

    def _refit_if_due(self) -> None:
        if self._steps % self._bins(BATCH_S) == 0 and not (self._pending or self._error):
            batch = Batch(*map(np.array, zip(*self._window, strict=True)))
            if self._pool:
                self._pending = self._pool.submit(refit, self._model, self._layout, batch)
            else:
                self._aim_at(refit(self._model, self._layout, batch))
        if self._pending and self._pending.done():
            done, self._pending = self._pending, None
            self._aim_at(done.result())

    def summary(self) -> dict[str, Any]:
        return {"refits": self.refits, "recalibration_error": self._error}

    def _aim_at(self, goal: FirModel | None) -> None:
        self._goal, self.refits = goal or self._goal, self.refits + (goal is not None)

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=True)
