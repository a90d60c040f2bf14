"""A fitted finite impulse response (FIR) decoder, in batch and streaming form."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import blas

from data.arrays import Floats, Numbers

# A recording is decoded this many bins at a time. Longer chunks take more memory, and shorter
# ones more calls of BLAS.
_CHUNK_BINS = 4096
# Lags, units, leads and axes.
_WEIGHT_DIMENSIONS = 4


@dataclass(frozen=True, eq=False)
class FirModel:
    """A linear filter over recent counts, which follows the `Model` protocol.

    preview[t] = intercept + Σ counts[t − lag] · weights[lag]
    """

    # (lags, units, leads, axes), with the newest bin first.
    weights: Floats
    # (leads, axes)
    intercept: Floats
    # (units,): these stand in for the bins before the first, since unobserved time is not silence.
    mean_counts: Floats
    # The ridge penalty that the weights were fitted with.
    alpha: float

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Floats]) -> "FirModel":
        """Rebuild a model from what `arrays` gave. Raises ValueError if the shapes disagree."""
        weights = arrays["weights"]
        intercept = arrays["intercept"]
        mean_counts = arrays["mean_counts"]
        shape_at_each_lag = (*mean_counts.shape, *intercept.shape)
        if weights.ndim != _WEIGHT_DIMENSIONS or weights.shape[1:] != shape_at_each_lag:
            raise ValueError("its arrays do not fit each other")
        return cls(
            weights=weights,
            intercept=intercept,
            mean_counts=mean_counts,
            alpha=float(arrays["alpha"]),
        )

    def arrays(self) -> dict[str, Floats]:
        """Give everything that was learnt, for the decoder file."""
        return {
            "weights": np.asarray(self.weights),
            "intercept": np.asarray(self.intercept),
            "mean_counts": np.asarray(self.mean_counts),
            "alpha": np.asarray(self.alpha),
        }

    def with_axes(self, columns: list[int]) -> "FirModel":
        """Keep these axes of the preview."""
        return replace(
            self, weights=self.weights.take(columns, -1), intercept=self.intercept.take(columns, -1)
        )

    def learnt_settings(self) -> dict[str, float]:
        """Give the values that training chose, for reports."""
        return {"alpha": self.alpha}

    def predict(self, counts: Numbers) -> Floats:
        """Decode one continuous stretch of (bins, units) counts into (bins, leads, axes)."""
        lags, units = self.weights.shape[:2]
        # Leads and axes are flattened into one dimension of outputs.
        weights_by_lag = self.weights.reshape(lags, units, -1)
        outputs = np.tile(self.intercept.ravel(), (len(counts), 1))
        history = np.tile(self.mean_counts, (lags - 1, 1))
        for start in range(0, len(counts), _CHUNK_BINS):
            chunk = slice(start, start + _CHUNK_BINS)
            with_history = np.vstack([history, counts[chunk]])
            chunk_outputs = outputs[chunk]
            for lag in range(lags):
                lagged = with_history[lags - 1 - lag : len(with_history) - lag]
                # This is lagged @ weights, transposed so that BLAS needs no copy in Fortran order.
                chunk_outputs += blas.dgemm(1.0, weights_by_lag[lag].T, lagged.T).T
            history = with_history[len(chunk_outputs) :]
        return outputs.reshape(len(counts), *self.intercept.shape)

    def stream(self) -> "FirStream":
        """Start decoding one bin at a time."""
        return FirStream(self)


class FirStream:
    """Decodes one bin at a time, and follows the `Stream` protocol.

    All but the newest bin are known before that one arrives. So `prepare` can do nearly all of the
    sum while the loop waits, which leaves little for `step` to do.
    """

    def __init__(self, model: FirModel) -> None:
        # (lags − 1, units): the bins before the one that is to come, newest first.
        self._history = np.tile(model.mean_counts, (len(model.weights) - 1, 1))
        self.retune(model)

    def retune(self, model: FirModel) -> None:
        """Go on with another model's weights, and the same history."""
        units = len(model.mean_counts)
        # (outputs, lags × units)
        weights = model.weights.reshape(-1, model.intercept.size).T
        self._newest_weights = np.ascontiguousarray(weights[:, :units])
        self._history_weights = np.ascontiguousarray(weights[:, units:])
        self._intercept = model.intercept
        self._history_sums: Floats | None = None

    def prepare(self) -> None:
        """Sum the history's part of the next preview, unless that is done already."""
        if self._history_sums is None:
            self._history_sums = _weighted_sums(self._history_weights, self._history.ravel())

    def step(self, counts: Numbers) -> Floats:
        """Take the (units,) counts of the bin that has just ended, and return the preview."""
        self.prepare()
        assert self._history_sums is not None
        newest = np.asarray(counts, dtype=float)
        sums = _weighted_sums(self._newest_weights, newest) + self._history_sums

        self._history[1:] = self._history[:-1]
        self._history[:1] = newest  # A slice, since a model of one lag has no history.
        self._history_sums = None
        return np.asarray(sums.reshape(self._intercept.shape) + self._intercept)


def _weighted_sums(weights: Floats, values: Floats) -> Floats:
    """Compute weights @ values without BLAS, whose threads cost more to wake than they save."""
    sums: Floats = np.einsum("of,f->o", weights, values)
    return sums
