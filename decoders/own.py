"""A user's own decoder: what it must offer, and how it is held to the rules that ours follow."""

import copy
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from data.arrays import Floats, Ints, Numbers
from data.errors import InputError
from decoders.dataset import Dataset
from decoders.interface import Stream

_PROBED_BINS = 40


class Predictor(Protocol):
    """What a `Learner` returns. It may also have a `stream()`, as a `Decoder` has."""

    def predict(self, counts: Numbers) -> Floats:
        """(bins, leads, axes) in metres, for one continuous stretch of (bins, units) counts.

        The output at a bin may depend on no later bin. Without `stream()`, it may depend on no
        more than the history.
        """


class Learner(Protocol):
    """A kind of decoder. Results call it by its `name` attribute, or else by its class."""

    def fit(self, dataset: Dataset) -> Predictor:
        """Learn from `dataset.rows`, and return a new object. It is called for every fold."""


@dataclass(frozen=True, eq=False)
class OwnModel:
    predictor: Predictor
    history_bins: int
    mean_counts: Floats

    def predict(self, counts: Numbers) -> Floats:
        return np.asarray(self.predictor.predict(counts), dtype=float)

    def stream(self) -> Stream:
        own = getattr(self.predictor, "stream", None)
        return _OwnStream(self, own() if own else None)

    def arrays(self) -> dict[str, Floats]:
        return {"mean_counts": self.mean_counts}

    def learnt_settings(self) -> dict[str, float]:
        return {}


class _OwnStream:
    """The user's stream, or else the last row of a prediction on the history."""

    def __init__(self, model: OwnModel, own: Any) -> None:
        self._model, self._own = model, own
        self._recent: Floats = np.empty((0, len(model.mean_counts)))

    def prepare(self) -> None:
        if hasattr(self._own, "prepare"):
            self._own.prepare()

    def step(self, counts: Numbers) -> Floats:
        if self._own is not None:
            return np.asarray(self._own.step(counts), dtype=float)
        self._recent = np.vstack([self._recent, counts])[-self._model.history_bins :]
        return np.asarray(self._model.predict(self._recent)[-1])


class OwnTrainer:
    """The learner is shown the training rows' bins and no others, so no test row can leak."""

    def __init__(self, learner: Learner, name: str, dataset: Dataset) -> None:
        self._learner, self._name, self._dataset = learner, name, dataset

    def fit(self, without: Ints | None = None) -> OwnModel:
        dataset = self._dataset.only(self._dataset.rows_outside(without))
        # A copy, since a learner that returns itself would be changed by the next fold.
        predictor = copy.deepcopy(self._learner).fit(dataset)
        if not hasattr(predictor, "predict"):
            raise InputError(f"{self._name}.fit must return an object with `predict(counts)`.")
        model = OwnModel(predictor, dataset.layout.history_bins, dataset.counts.mean(axis=0))
        self._check(model, dataset)
        return model

    def _check(self, model: OwnModel, dataset: Dataset) -> None:
        counts = dataset.counts[: model.history_bins + _PROBED_BINS]
        whole, stream = model.predict(counts), model.stream()
        expected = (len(counts), len(dataset.layout.lead_bins), dataset.position.shape[1])
        if whole.shape != expected or not np.isfinite(whole).all():
            raise InputError(
                f"{self._name} must predict finite (bins, leads, axes), here {expected}; got "
                f"{whole.shape}."
            )
        stepped = np.array([stream.step(row) for row in counts])
        if not np.allclose(stepped, whole, rtol=0, atol=1e-4 * np.ptp(dataset.position)):
            raise InputError(
                f"{self._name} gives other previews bin by bin than for a whole stretch, so its "
                "scores would not hold in a run. It may use no later bin and no chance, and needs "
                "a `stream()` if it remembers more than the history."
            )
