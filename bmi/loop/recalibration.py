"""Recalibrates a running decoder: it is refitted in batches, and each fit is blended in gradually.

The scheme is SmoothBatch (Orsborn et al. 2012). `decoders.adaptation` does the fitting.
"""

import os
import signal
from collections import deque
from concurrent.futures import Future
from typing import NamedTuple

import numpy as np
from joblib.externals.loky import ProcessPoolExecutor
from threadpoolctl import threadpool_limits

from bmi.loop.pipeline import Pipeline
from bmi.loop.runner import Frame
from data.arrays import Floats, Numbers
from decoders.adaptation.correction import Corrected
from decoders.adaptation.refit import Batch, refit
from decoders.adaptation.velocity_refit import Refit, refit_velocity
from decoders.layout import Layout
from decoders.steering import Steering

# The time between refits. A shorter one reacts sooner, and takes more computing.
BATCH_S = 15.0
# Each refit uses this much of the latest data. More gives a steadier fit, which is slower to
# forget how the neurons were before a change.
WINDOW_S = 150.0
# The decoder moves halfway to the newest fit in this time, so that the subject feels no jolt.
HALF_LIFE_S = 20.0
# The time between the steps of that move. Each rebuilds the weights, so not every bin takes one.
_BLEND_EVERY_S = 1.0
# The share of the remaining difference that one step covers.
_BLEND_SHARE = 1 - 0.5 ** (_BLEND_EVERY_S / HALF_LIFE_S)
# The refitting process has a low priority, so that the loop gets the processor first.
_WORKER_NICENESS = 10


class _Sample(NamedTuple):
    """What a refit needs of one bin."""

    # The counts as the model saw them, after conditioning.
    counts: Numbers
    # The target that stood at the end of the bin.
    target_m: Floats
    # A label that changes at each gap in the stream.
    segment: int
    # The position at the shortest lead, after any assistance.
    cursor_m: Floats


class Recalibrator:
    """Keeps refitting a pipeline's decoder. Add its `watch` to the runner's watchers.

    With `real_time`, a refit runs in a process of its own and is taken up when it is ready.
    Otherwise it runs at once, so that the same seed gives the same result.
    """

    def __init__(self, pipeline: Pipeline, real_time: bool) -> None:
        decoder = pipeline.decoder
        self._pipeline = pipeline
        self._layout = decoder.layout
        self._model = Corrected.of(decoder.model, decoder.layout, len(decoder.unit_ids))
        self._steering = decoder.steering
        pipeline.correct(self._model)

        self._window: deque[_Sample] = deque(maxlen=self._bins_in(WINDOW_S))
        self._samples_seen = 0
        self._segment = 0
        # The number of refits that have given a correction.
        self.refits = 0
        self._newest_fit: Refit | None = None
        self._pending_fit: Future[Refit | None] | None = None
        # Once this is set, no more refits are started.
        self._error: str | None = None

        self._pool: ProcessPoolExecutor | None = None
        if real_time:
            self._pool = ProcessPoolExecutor(1, initializer=_prepare_worker)
            # An empty job starts the process here, and not later against a deadline.
            self._pool.submit(int)

    def watch(self, frame: Frame) -> None:
        """Take one step of the run, and refit or blend if that is due."""
        assert frame.targets_m is not None
        has_counts = frame.bin.counts is not None
        if not has_counts or frame.bin.after_gap:
            self._segment += 1
        if not has_counts or frame.diverged:
            return
        sample = _Sample(
            counts=np.array(self._pipeline.conditioned),
            target_m=frame.targets_m[0],
            segment=self._segment,
            cursor_m=self._pipeline.assisted(frame.step.preview_m[0]),
        )
        self._window.append(sample)
        self._samples_seen += 1

        try:
            self._start_refit_if_due()
            self._collect_refit_if_done()
        except Exception as error:
            if not self._pool:
                raise
            # A subject is at work, so the run goes on with the decoder as it is.
            self._error = f"{type(error).__name__}: {error}"
        self._blend_if_due()

    def summary(self) -> dict[str, int | str | None]:
        """Return the keys that recalibration adds to a run's summary."""
        return {"refits": self.refits, "recalibration_error": self._error}

    def close(self) -> None:
        """End the refitting process, without waiting for a refit that is under way."""
        if self._pool:
            self._pool.shutdown(kill_workers=True)

    def _bins_in(self, seconds: float) -> int:
        return max(1, round(seconds / self._layout.bin_s))

    def _is_due(self, period_s: float) -> bool:
        return self._samples_seen % self._bins_in(period_s) == 0

    def _start_refit_if_due(self) -> None:
        if not self._is_due(BATCH_S) or self._pending_fit or self._error:
            return
        batch = Batch(
            counts=np.array([sample.counts for sample in self._window]),
            targets_m=np.array([sample.target_m for sample in self._window]),
            stretches=np.array([sample.segment for sample in self._window]),
            cursor_m=np.array([sample.cursor_m for sample in self._window]),
            units_per_m=self._pipeline.decoder.axes.units_per_m,
        )
        if self._pool:
            self._pending_fit = self._pool.submit(
                _refit, self._model, self._steering, self._layout, batch
            )
        else:
            self._accept(_refit(self._model, self._steering, self._layout, batch))

    def _collect_refit_if_done(self) -> None:
        pending = self._pending_fit
        if pending and pending.done():
            self._pending_fit = None
            self._accept(pending.result())

    def _accept(self, fit: Refit | None) -> None:
        """Blend towards this fit from here on. None means that the batch had too little in it."""
        if fit is not None:
            self._newest_fit = fit
            self.refits += 1

    def _blend_if_due(self) -> None:
        fit = self._newest_fit
        if fit is None or not self._is_due(_BLEND_EVERY_S):
            return
        self._model = self._model.towards(fit.correction, _BLEND_SHARE)
        if self._steering and fit.steering:
            self._steering = self._steering.towards(fit.steering, _BLEND_SHARE)
        self._pipeline.correct(self._model, self._steering)


def _refit(
    model: Corrected, steering: Steering | None, layout: Layout, batch: Batch
) -> Refit | None:
    if steering is not None:
        return refit_velocity(model, steering, layout, batch)
    correction = refit(model, layout, batch)
    return None if correction is None else Refit(correction)


def _prepare_worker() -> None:
    """Keep the refitting process from competing with the loop."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the run, which then ends this.
    threadpool_limits(1)
    if hasattr(os, "nice"):  # Windows lacks it.
        os.nice(_WORKER_NICENESS)
