"""Makes a decoder of any scikit-learn regressor."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from data.arrays import Floats, Numbers
from data.memory import require_memory
from decoders.dataset import Dataset

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator

# Histories are copied out for this many bins at a time, which bounds the memory of a prediction.
_CHUNK_BINS = 4096
# This allows for three copies of the features in double precision, the estimator's own included.
_BYTES_PER_FEATURE = 24


class Regressor:
    """A `Learner` that fits a scikit-learn regressor from the history of counts to every lead.

    Its features are the counts of each bin of the history, oldest first. Its targets are centred,
    and divided by their mean standard deviation. A bare regressor that is given as a `decoder` is
    wrapped in this class, so you need it only to choose the name.

    Parameters
    ----------
    estimator : scikit-learn regressor or pipeline
        It is cloned for each fit, and never changed. One that takes a single target is fitted once
        for each lead and axis.
    name : str, optional
        What results call the decoder. The default is the name of the estimator's class.

    Examples
    --------
    >>> import bmi
    >>> from sklearn.linear_model import Ridge
    >>> recording = bmi.synthesize(units=20, seconds=30)
    >>> learner = bmi.Regressor(Ridge(alpha=500), name="strong ridge")
    >>> decoder = bmi.train(recording, decoder=learner, history_s=0.2, leads_s=[0, 0.1])
    >>> decoder.kind, decoder.predict(recording).shape
    ('strong ridge', (600, 2, 2))
    """

    def __init__(self, estimator: "BaseEstimator", name: str | None = None) -> None:
        self.estimator = estimator
        self.name = name or type(estimator).__name__

    def fit(self, dataset: Dataset) -> "_FittedRegressor":
        """Fit a clone of the estimator on a dataset's rows.

        Parameters
        ----------
        dataset : Dataset
            The rows to learn from.

        Returns
        -------
        Predictor
            The fitted decoder, with `predict(counts)` and `stream()`.

        Raises
        ------
        InputError
            If the histories of all the rows would not fit in memory.
        """
        # Importing scikit-learn takes a second, which only its users should pay.
        from sklearn.base import clone
        from sklearn.multioutput import MultiOutputRegressor
        from sklearn.utils import get_tags

        rows = dataset.rows
        history_bins = dataset.layout.history_bins
        require_memory(
            _BYTES_PER_FEATURE * len(rows) * history_bins * dataset.counts.shape[1],
            f"Fitting {self.name}",
            "Shorten the history, or use fewer units.",
        )

        # Estimators' defaults suit targets of about 1, not metres. One scale for all outputs
        # keeps their relative sizes.
        targets_m = dataset.targets(rows)
        mean_m = targets_m.mean(axis=0)
        scale_m = float(targets_m.std(axis=0).mean()) or 1.0
        targets = ((targets_m - mean_m) / scale_m).reshape(len(rows), -1)

        estimator = clone(self.estimator)
        if targets.shape[1] == 1:
            targets = targets[:, 0]
        elif not get_tags(estimator).target_tags.multi_output:
            estimator = MultiOutputRegressor(estimator)
        features = dataset.histories(rows).reshape(len(rows), -1).astype(float)
        estimator.fit(features, targets)
        return _FittedRegressor(
            estimator=estimator,
            initial_history=np.tile(dataset.counts.mean(axis=0), (history_bins - 1, 1)),
            mean_m=mean_m,
            scale_m=scale_m,
        )


@dataclass(frozen=True, eq=False)
class _FittedRegressor:
    """A fitted estimator, with what is needed to feed it and to scale its output back."""

    estimator: "BaseEstimator"
    # (history − 1, units): the mean counts, which stand in for the bins before the first.
    initial_history: Floats
    # A preview is this (leads, axes) mean, plus the scale times the estimator's output.
    mean_m: Floats
    scale_m: float

    def predict_whole_histories(self, counts: Numbers) -> Floats:
        """Return the previews of just those bins that have their whole history in `counts`."""
        history_shape = (len(self.initial_history) + 1, counts.shape[1])
        histories = sliding_window_view(counts, history_shape)[:, 0]  # (bins, history, units)
        outputs = []
        for start in range(0, len(histories), _CHUNK_BINS):
            chunk = histories[start : start + _CHUNK_BINS]
            outputs.append(self.estimator.predict(chunk.reshape(len(chunk), -1)))
        scaled = np.concatenate(outputs).reshape(-1, *self.mean_m.shape)
        return np.asarray(self.mean_m + self.scale_m * scaled)

    def predict(self, counts: Numbers) -> Floats:
        return self.predict_whole_histories(np.vstack([self.initial_history, counts]))

    def stream(self) -> "_RegressorStream":
        return _RegressorStream(self)


class _RegressorStream:
    """Runs a fitted regressor bin by bin."""

    def __init__(self, fitted: _FittedRegressor) -> None:
        self._fitted = fitted
        self._earlier_bins = fitted.initial_history

    def step(self, counts: Numbers) -> Floats:
        history = np.vstack([self._earlier_bins, counts])
        self._earlier_bins = history[1:]
        return np.asarray(self._fitted.predict_whole_histories(history)[0])
