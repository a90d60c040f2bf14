"""Makes any scikit-learn regressor a lead decoder."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from data.arrays import Floats, Numbers
from data.memory import require_memory
from decoders.dataset import Dataset

_CHUNK_ROWS = 4096


class Regressor:
    """Fits a copy of `estimator` from the history of counts to the position at every lead.

    Its features are the counts of each bin of the history, oldest first. Its targets are
    standardised. One that takes a single target is fitted once for each lead and axis.
    """

    def __init__(self, estimator: Any, name: str | None = None) -> None:
        self.estimator, self.name = estimator, name or type(estimator).__name__

    def fit(self, dataset: Dataset) -> "_Fitted":
        # Importing scikit-learn takes a second, which only its users should pay.
        from sklearn.base import clone
        from sklearn.multioutput import MultiOutputRegressor
        from sklearn.utils import get_tags

        rows, history = dataset.rows, dataset.layout.history_bins
        require_memory(
            24 * len(rows) * history * dataset.counts.shape[1],
            f"Fitting {self.name}",
            "Shorten the history, or use fewer units.",
        )
        targets = dataset.targets(rows)
        mean, scale = targets.mean(axis=0), float(targets.std(axis=0).mean()) or 1.0
        scaled = ((targets - mean) / scale).reshape(len(rows), -1)
        estimator, single = clone(self.estimator), scaled.shape[1] == 1
        if not (single or get_tags(estimator).target_tags.multi_output):
            estimator = MultiOutputRegressor(estimator)
        features = dataset.histories(rows).reshape(len(rows), -1).astype(float)
        estimator.fit(features, scaled[:, 0] if single else scaled)
        return _Fitted(
            estimator, np.tile(dataset.counts.mean(axis=0), (history - 1, 1)), mean, scale
        )


@dataclass(frozen=True, eq=False)
class _Fitted:
    """`before` stands in for the bins before the first."""

    estimator: Any
    before: Floats
    mean_m: Floats
    scale_m: float

    def previews(self, counts: Numbers) -> Floats:
        """For each bin that has its whole history in `counts`."""
        windows = sliding_window_view(counts, (len(self.before) + 1, counts.shape[1]))[:, 0]
        chunks = np.split(windows, range(_CHUNK_ROWS, len(windows), _CHUNK_ROWS))
        scaled = np.concatenate([self.estimator.predict(c.reshape(len(c), -1)) for c in chunks])
        return np.asarray(self.mean_m + self.scale_m * scaled.reshape(-1, *self.mean_m.shape))

    def predict(self, counts: Numbers) -> Floats:
        return self.previews(np.vstack([self.before, counts]))

    def stream(self) -> "_Stream":
        return _Stream(self)


class _Stream:
    def __init__(self, fitted: _Fitted) -> None:
        self._fitted, self._past = fitted, fitted.before

    def step(self, counts: Numbers) -> Floats:
        window = np.vstack([self._past, counts])
        self._past = window[1:]
        return np.asarray(self._fitted.previews(window)[0])
