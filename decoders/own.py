"""A user's own decoder: what it must offer, and how it is held to the built-in decoders' rules."""

import copy
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from data.arrays import Floats, Ints, Numbers
from data.errors import InputError
from decoders.dataset import Dataset
from decoders.interface import Stream

# Each fit is checked on one history and this many more bins. More could catch a longer memory,
# and would slow every fold.
_CHECKED_BINS = 40
# Streamed and batch previews may differ by this share of the range of positions, which leaves
# room for rounding in single precision.
_STREAM_TOLERANCE_SHARE = 1e-4


class Predictor(Protocol):
    """The fitted decoder that a `Learner` returns.

    It may also have a `stream()`, which returns a new object whose `step(counts)` takes one bin's
    (units,) counts and returns (leads, axes).
    """

    def predict(self, counts: Numbers) -> Floats:
        """Predict the position at each lead, for one continuous stretch of bins.

        The output at a bin may depend on no later bin. Without `stream()`, it may depend on no
        more than the history.

        Parameters
        ----------
        counts : ndarray of shape (bins, units)
            The counts of consecutive bins.

        Returns
        -------
        ndarray of shape (bins, leads, axes)
            A finite preview for every bin, the first included, in each axis's unit.
        """


class Learner(Protocol):
    """A kind of decoder of your own, to give as `decoder` to `train`, `evaluate` or `simulate`.

    Any object with this `fit` will do. Results call it by its `name` attribute, or else by its
    class. Each fit is checked to be causal, and to give the same previews bin by bin as for a
    whole stretch. It cannot be saved in a decoder file.

    Examples
    --------
    This one regresses the position at every lead on the newest bin alone.

    >>> import bmi
    >>> import numpy as np
    >>> class NewestBin:
    ...     def fit(self, dataset):
    ...         targets_m = dataset.targets(dataset.rows)
    ...         inputs = np.insert(dataset.counts[dataset.rows], 0, 1, axis=1)
    ...         self.weights = np.tensordot(np.linalg.pinv(inputs), targets_m, axes=1)
    ...         return self
    ...
    ...     def predict(self, counts):
    ...         return np.tensordot(np.insert(counts, 0, 1, axis=1), self.weights, axes=1)
    >>> recording = bmi.synthesize(units=20, seconds=30)
    >>> decoder = bmi.train(recording, decoder=NewestBin(), leads_s=[0, 0.1])
    >>> decoder.kind, decoder.predict(recording).shape
    ('NewestBin', (600, 2, 2))
    """

    def fit(self, dataset: Dataset) -> Predictor:
        """Learn from a dataset's rows. It is called for every fold, on a copy of the learner.

        Parameters
        ----------
        dataset : Dataset
            The training rows, and only the bins that they read or predict.

        Returns
        -------
        Predictor
            An object whose `predict(counts)` takes (bins, units) to (bins, leads, axes) previews.
            The output at a bin may depend on no later bin. If it depends on more than the history,
            the object also needs a `stream()`, as a `Decoder` has.
        """


@dataclass(frozen=True, eq=False)
class OwnModel:
    """Makes a user's predictor a `Model`."""

    predictor: Predictor
    history_bins: int
    # (units,): the mean counts in training, which adaptation expects of every model.
    mean_counts: Floats
    # The predictor's axes that are kept, or None for all.
    columns: list[int] | None = None

    def predict(self, counts: Numbers) -> Floats:
        return self.kept(self.predictor.predict(counts))

    def kept(self, previews: Floats) -> Floats:
        """Return the kept axes of the predictor's output, which need not be an array."""
        as_array = np.asarray(previews, dtype=float)
        return as_array if self.columns is None else as_array[..., self.columns]

    def with_axes(self, columns: list[int]) -> "OwnModel":
        if self.columns is not None:
            columns = [self.columns[column] for column in columns]
        return replace(self, columns=columns)

    def stream(self) -> Stream:
        start_stream = getattr(self.predictor, "stream", None)
        users_stream = start_stream() if start_stream else None
        if users_stream is None:
            return _HistoryStream(self)
        return _UsersStream(self, users_stream)

    def arrays(self) -> dict[str, Floats]:
        return {"mean_counts": self.mean_counts}

    def learnt_settings(self) -> dict[str, float]:
        return {}


class _UsersStream:
    """Wraps a predictor's own stream, which need not have `prepare` or return an array."""

    def __init__(self, model: OwnModel, stream: Stream) -> None:
        self._model = model
        self._stream = stream

    def prepare(self) -> None:
        if hasattr(self._stream, "prepare"):
            self._stream.prepare()

    def step(self, counts: Numbers) -> Floats:
        return self._model.kept(self._stream.step(counts))


class _HistoryStream:
    """Streams a predictor that has no stream, by predicting the latest history at every step."""

    def __init__(self, model: OwnModel) -> None:
        self._model = model
        self._history: Floats = np.empty((0, len(model.mean_counts)))

    def prepare(self) -> None:
        """Do nothing, since the predictor cannot start without the new bin."""

    def step(self, counts: Numbers) -> Floats:
        with_newest = np.vstack([self._history, counts])
        self._history = with_newest[-self._model.history_bins :]
        previews_m = self._model.predict(self._history)
        return np.asarray(previews_m[-1])


class OwnTrainer:
    """Makes a user's learner a `Trainer`. Messages call the learner `name`."""

    def __init__(self, learner: Learner, name: str, dataset: Dataset) -> None:
        self._learner = learner
        self._name = name
        self._dataset = dataset

    def fit(self, without: Ints | None = None) -> OwnModel:
        """Fit on the dataset's rows but those in `without`, and check the result."""
        # The learner is shown the training rows' bins and no others, so no test row can leak.
        dataset = self._dataset.only(self._dataset.rows_outside(without))
        # A copy, since a learner that returns itself would be changed by the next fold.
        predictor = copy.deepcopy(self._learner).fit(dataset)
        if not hasattr(predictor, "predict"):
            raise InputError(f"{self._name}.fit must return an object with `predict(counts)`.")
        model = OwnModel(
            predictor=predictor,
            history_bins=dataset.layout.history_bins,
            mean_counts=dataset.counts.mean(axis=0),
        )
        self._check(model, dataset)
        return model

    def _check(self, model: OwnModel, dataset: Dataset) -> None:
        """Refuse a model with malformed previews, or one that would do otherwise in a run."""
        counts = dataset.counts[: model.history_bins + _CHECKED_BINS]
        batch_m = model.predict(counts)
        stream = model.stream()
        expected_shape = (len(counts), len(dataset.layout.lead_bins), dataset.position.shape[1])
        if batch_m.shape != expected_shape or not np.isfinite(batch_m).all():
            raise InputError(
                f"{self._name} must predict finite (bins, leads, axes), here {expected_shape}; "
                f"got {batch_m.shape}."
            )

        # A stream cannot see later bins, so agreeing with it shows that `predict` does not either.
        streamed_m = np.array([stream.step(bin_counts) for bin_counts in counts])
        tolerance_m = _STREAM_TOLERANCE_SHARE * np.ptp(dataset.position / dataset.units_per_m)
        if not (np.abs(streamed_m - batch_m) / dataset.units_per_m <= tolerance_m).all():
            raise InputError(
                f"{self._name} gives other previews bin by bin than for a whole stretch, so its "
                "scores would not hold in a run. It may use no later bin and no chance, and needs "
                "a `stream()` if it remembers more than the history."
            )
