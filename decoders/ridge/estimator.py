"""The ridge FIR decoder as a scikit-learn estimator."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from data.arrays import Floats
from data.recording import label_runs
from decoders.dataset import Dataset, require_rows, usable_rows
from decoders.interface import Stream
from decoders.layout import Layout
from decoders.metrics import fvaf
from decoders.ridge.training import RidgeTrainer

# Like other estimators it takes very little data, but a variance needs two rows.
_FEWEST_ROWS = 2


class RidgeDecoder(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Predicts position at several leads from the recent history of spike counts.

    This is the linear decoder of Willett et al. 2013 (J. Neural Eng. 10:026011), as a scikit-learn
    estimator on plain arrays. Rows are consecutive bins, so never shuffle them. For a decoder that
    can be saved or run, use `train`.

    Parameters
    ----------
    leads_s : sequence of float, optional
        How far ahead to predict, in seconds. Each is 0 or more, and a multiple of `bin_s`. The
        default is 0 to 0.5 s in steps of 0.05, each moved to the nearest bin.
    history_s : float, optional
        How far back to read, in seconds: one bin or more, and a multiple of `bin_s`. The default
        is the nearest to 1 s.
    bin_s : float, default 0.05
        The width of a bin, in seconds.
    alpha : float or {"paper", "auto"}, default "paper"
        The penalty on the squared weights, 0 or more. "paper" is 0.2 · λmax(NᵀN) / rows, for the
        uncentred lagged counts N. "auto" chooses it by validation inside the training rows.

    Attributes
    ----------
    leads_s_ : ndarray of shape (leads,)
        The leads in seconds, sorted, which is the order of the predictions.
    coef_ : ndarray of shape (lags, units, leads, axes)
        The weights. Lag 0 is the newest bin.
    intercept_ : ndarray of shape (leads, axes)
        The offset, which is not penalised.
    alpha_ : float
        The penalty that was used.
    layout_ : Layout
        The history and the leads, in bins.
    model_ : FirModel
        The fitted filter.

    Examples
    --------
    Here the position follows the counts of the first two units, two bins later.

    >>> import bmi
    >>> import numpy as np
    >>> counts = np.random.default_rng(0).poisson(1.0, (500, 4))
    >>> position_m = 0.01 * np.roll(counts[:, :2], 2, axis=0)
    >>> decoder = bmi.RidgeDecoder(leads_s=[0.0, 0.1], history_s=0.2).fit(counts, position_m)
    >>> decoder.predict(counts).shape
    (500, 2, 2)
    >>> round(decoder.score(counts, position_m), 2)
    1.0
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
        """Fit on every bin whose history and leads lie in one segment.

        Parameters
        ----------
        X : array_like of shape (bins, units)
            The spike counts of consecutive bins.
        y : array_like of shape (bins, axes) or (bins,)
            The position at the end of each bin. Predictions come in the same unit.
        segments : array_like of shape (bins,), optional
            A label for each bin. A change of label is a gap. By default there is none.

        Returns
        -------
        RidgeDecoder
            This estimator.

        Raises
        ------
        InputError
            If a setting is out of range, or there are too few usable bins, or no spikes.
        """
        layout = Layout.from_seconds(self.bin_s, self.history_s, self.leads_s)
        dataset = self._dataset(X, y, segments, layout=layout, is_fitting=True)
        self.model_ = RidgeTrainer(dataset, self.alpha).fit()
        self.layout_ = layout
        self.leads_s_ = layout.leads_s
        self.coef_ = self.model_.weights
        self.intercept_ = self.model_.intercept
        self.alpha_ = self.model_.alpha
        return self

    def predict(self, X: ArrayLike, segments: ArrayLike | None = None) -> Floats:
        """Predict the position at each lead, from each bin and those before it.

        Parameters
        ----------
        X : array_like of shape (bins, units)
            The spike counts of consecutive bins.
        segments : array_like of shape (bins,), optional
            A label for each bin. A change of label is a gap. The history before the start of a
            segment is taken to be the mean counts of training.

        Returns
        -------
        ndarray of shape (bins, leads, axes)
            The preview at the end of each bin.
        """
        check_is_fitted(self)
        counts = validate_data(self, X, reset=False)
        bounds = label_runs(segments, len(counts))
        return np.concatenate([self.model_.predict(counts[start:stop]) for start, stop in bounds])

    def score(self, X: ArrayLike, y: ArrayLike, segments: ArrayLike | None = None) -> float:
        """Score the predictions of the bins whose history and leads lie in one segment.

        Parameters
        ----------
        X : array_like of shape (bins, units)
            The spike counts of consecutive bins.
        y : array_like of shape (bins, axes) or (bins,)
            The position at the end of each bin.
        segments : array_like of shape (bins,), optional
            A label for each bin. A change of label is a gap. By default there is none.

        Returns
        -------
        float
            The fraction of variance accounted for, averaged over leads and axes. At best it is 1.

        Raises
        ------
        InputError
            If there are too few usable bins.
        """
        check_is_fitted(self)
        dataset = self._dataset(X, y, segments, layout=self.layout_, is_fitting=False)
        previews = self.predict(X, segments)[dataset.rows]
        return float(fvaf(dataset.targets(dataset.rows), previews).mean())

    def stream(self) -> Stream:
        """Start decoding bin by bin, with the same results as `predict`.

        Returns
        -------
        Stream
            Its `step(counts)` takes one bin's (units,) counts, and returns (leads, axes).
        """
        check_is_fitted(self)
        return self.model_.stream()

    def _dataset(
        self,
        X: ArrayLike,
        y: ArrayLike,
        segments: ArrayLike | None,
        *,
        layout: Layout,
        is_fitting: bool,
    ) -> Dataset:
        """Check the arrays. A fit records the number of units, and other calls must match it."""
        counts, position = validate_data(
            self, X, y, reset=is_fitting, multi_output=True, y_numeric=True
        )
        bounds = label_runs(segments, len(counts))
        require_rows(bounds, layout, fewest=_FEWEST_ROWS, name="X")
        return Dataset(
            counts=counts,
            position=np.asarray(position, dtype=float).reshape(len(counts), -1),
            layout=layout,
            rows=usable_rows(bounds, layout),
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags
