"""The ridge FIR decoder as a scikit-learn estimator."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from data.arrays import Floats
from data.recording import label_runs
from decoders.dataset import Dataset, require_rows, usable_rows
from decoders.interface import Stream
from decoders.layout import Layout
from decoders.metrics import fvaf
from decoders.ridge.training import RidgeTrainer


class RidgeDecoder(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Predicts position at several leads from the recent history of spike counts.

    Rows of X are consecutive bins and row k of y is the position at the end of bin k, so never
    shuffle them. `segments` labels each bin; a change of label is a gap. By default the history
    is 1 s and the leads are 0 to 500 ms in steps of 50.

    After `fit`: `leads_s_` (sorted), `coef_` (lags, units, leads, axes), `intercept_`, `alpha_`.

    >>> counts = np.random.default_rng(0).poisson(1.0, (500, 4))
    >>> decoder = RidgeDecoder(leads_s=[0.0, 0.1]).fit(counts, counts[:, :2] * 0.01)
    >>> decoder.predict(counts).shape
    (500, 2, 2)
    """

    def __init__(
        self,
        *,
        leads_s: Sequence[float] | None = None,
        history_s: float | None = None,
        bin_s: float = 0.05,
        alpha: float | str = "paper",
    ) -> None:
        self.leads_s = leads_s
        self.history_s = history_s
        self.bin_s = bin_s
        self.alpha = alpha

    def fit(self, X: ArrayLike, y: ArrayLike, segments: ArrayLike | None = None) -> Self:
        layout = Layout.from_seconds(self.bin_s, self.history_s, self.leads_s)
        self.model_ = RidgeTrainer(self._dataset(X, y, segments, layout, True), self.alpha).fit()
        self.layout_ = layout
        self.leads_s_ = layout.leads_s
        self.coef_ = self.model_.weights
        self.intercept_ = self.model_.intercept
        self.alpha_ = self.model_.alpha
        return self

    def predict(self, X: ArrayLike, segments: ArrayLike | None = None) -> Floats:
        """(bins, leads, axes). History before a segment's start counts as the mean counts."""
        check_is_fitted(self)
        counts = validate_data(self, X, reset=False)
        bounds = label_runs(segments, len(counts))
        return np.concatenate([self.model_.predict(counts[start:stop]) for start, stop in bounds])

    def score(self, X: ArrayLike, y: ArrayLike, segments: ArrayLike | None = None) -> float:
        """FVAF, averaged over leads and axes, on the rows with a whole history and every lead."""
        check_is_fitted(self)
        dataset = self._dataset(X, y, segments, self.layout_, False)
        previews = self.predict(X, segments)[dataset.rows]
        return float(fvaf(dataset.targets(dataset.rows), previews).mean())

    def stream(self) -> Stream:
        """A new stream, whose `step(counts)` takes one bin and returns (leads, axes)."""
        check_is_fitted(self)
        return self.model_.stream()

    def _dataset(
        self, X: ArrayLike, y: ArrayLike, segments: ArrayLike | None, layout: Layout, reset: bool
    ) -> Dataset:
        counts, position = validate_data(self, X, y, reset=reset, multi_output=True, y_numeric=True)
        bounds = label_runs(segments, len(counts))
        require_rows(bounds, layout, 2, "X")
        position = np.asarray(position, dtype=float).reshape(len(counts), -1)
        return Dataset(counts, position, layout, usable_rows(bounds, layout))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags
