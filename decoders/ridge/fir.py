"""A fitted finite impulse response decoder, in batch and streaming form."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas

from data.arrays import Floats, Numbers

_CHUNK_BINS = 4096


@dataclass(frozen=True, eq=False)
class FirModel:
    """preview[t] = intercept + Σ counts[t − lag] · weights[lag].

    `weights` is (lags, units, leads, axes). Bins before the first count as `mean_counts`,
    because unobserved time is not silence.
    """

    weights: Floats
    intercept: Floats
    mean_counts: Floats
    alpha: float

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Floats]) -> "FirModel":
        weights, intercept, mean = arrays["weights"], arrays["intercept"], arrays["mean_counts"]
        if weights.ndim != 4 or weights.shape[1:] != (*mean.shape, *intercept.shape):
            raise ValueError("its arrays do not fit each other")
        return cls(weights, intercept, mean, float(arrays["alpha"]))

    def arrays(self) -> dict[str, Floats]:
        return {name: np.asarray(value) for name, value in vars(self).items()}

    def learnt_settings(self) -> dict[str, float]:
        return {"alpha": self.alpha}

    def predict(self, counts: Numbers) -> Floats:
        lags, units = self.weights.shape[:2]
        by_lag = self.weights.reshape(lags, units, -1)
        previews = np.tile(self.intercept.ravel(), (len(counts), 1))
        past = np.tile(self.mean_counts, (lags - 1, 1))
        for start in range(0, len(counts), _CHUNK_BINS):
            window = np.vstack([past, counts[start : start + _CHUNK_BINS]])
            chunk = previews[start : start + _CHUNK_BINS]
            for lag in range(lags):
                lagged = window[lags - 1 - lag : len(window) - lag]
                chunk += blas.dgemm(1.0, by_lag[lag].T, lagged.T).T
            past = window[len(chunk) :]
        return previews.reshape(len(counts), *self.intercept.shape)

    def stream(self) -> "FirStream":
        return FirStream(self)


class FirStream:
    """Holds the last second or so of counts, newest first, without the bin that is to come."""

    def __init__(self, model: FirModel) -> None:
        self._history = np.tile(model.mean_counts, (len(model.weights) - 1, 1))
        self.retune(model)

    def retune(self, model: FirModel) -> None:
        """Go on with other weights, and the same history."""
        by_output = model.weights.reshape(-1, model.intercept.size).T
        self._newest, self._older = map(
            np.ascontiguousarray, np.hsplit(by_output, [len(model.mean_counts)])
        )
        self._intercept = model.intercept
        self._from_history: Floats | None = None

    def prepare(self) -> None:
        if self._from_history is None:
            # Not a matrix product: BLAS may wake its threads, which costs more than it saves here.
            self._from_history = np.einsum("of,f->o", self._older, self._history.ravel())

    def step(self, counts: Numbers) -> Floats:
        self.prepare()
        newest = np.asarray(counts, dtype=float)
        flat = np.einsum("of,f->o", self._newest, newest) + self._from_history
        self._history[1:] = self._history[:-1]
        self._history[:1], self._from_history = newest, None
        return np.asarray(flat.reshape(self._intercept.shape) + self._intercept)
