"""A linear correction on top of any fitted decoder, which is what recalibration learns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from data.arrays import Floats, Ints, Numbers
from decoders.adaptation.mixing import Mixed
from decoders.dataset import Dataset
from decoders.interface import Model, Stream
from decoders.layout import Layout
from decoders.ridge.fir import FirModel, FirStream
from decoders.ridge.training import RidgeTrainer

_PREFIX = "correction_"


@dataclass(frozen=True, eq=False)
class Corrected:
    base: Model
    correction: FirModel

    @classmethod
    def of(cls, model: Model, layout: Layout, units: int) -> "Corrected":
        """The same decoder, with a correction of zero if it has none yet."""
        if isinstance(model, Corrected):
            return model
        preview = np.zeros_like(model.stream().step(np.zeros(units)))
        weights = np.zeros((layout.history_bins, units, *preview.shape))
        return cls(model, FirModel(weights, preview, model.arrays()["mean_counts"], 0.0))

    def towards(self, other: FirModel, share: float) -> "Corrected":
        """SmoothBatch's step: part of the way to a new fit."""
        ours = self.correction
        blended = replace(
            ours,
            weights=ours.weights + share * (other.weights - ours.weights),
            intercept=ours.intercept + share * (other.intercept - ours.intercept),
        )
        return replace(self, correction=blended)

    def predict(self, counts: Numbers) -> Floats:
        return self.base.predict(counts) + self.correction.predict(counts)

    def stream(self) -> "CorrectedStream":
        return CorrectedStream(self.base.stream(), self.correction.stream())

    def arrays(self) -> dict[str, Floats]:
        return self.base.arrays() | {_PREFIX + n: v for n, v in self.correction.arrays().items()}

    def learnt_settings(self) -> dict[str, float]:
        return self.base.learnt_settings() | {"recalibrated": True}


@dataclass(frozen=True, eq=False)
class CorrectedStream:
    base: Stream
    correction: FirStream

    def prepare(self) -> None:
        self.base.prepare()
        self.correction.prepare()

    def step(self, counts: Numbers) -> Floats:
        return self.base.step(counts) + self.correction.step(counts)


def restore_model(
    restore: Callable[[Mapping[str, Floats]], Model], arrays: Mapping[str, Floats]
) -> Model:
    base = restore({n: v for n, v in arrays.items() if not n.startswith((_PREFIX, "mix"))})
    if "mix" in arrays:
        base = Mixed(base, arrays["mix"], arrays["mix_mean"], arrays["mix_turn"])
    own = {n.removeprefix(_PREFIX): v for n, v in arrays.items() if n.startswith(_PREFIX)}
    return Corrected(base, FirModel.from_arrays(own)) if own else base


@dataclass(frozen=True, eq=False)
class _Residuals(Dataset):
    previews: Floats

    def targets(self, rows: Ints) -> Floats:
        return np.asarray(super().targets(rows) - self.previews[rows])


def fit_correction(dataset: Dataset, previews: Floats, alpha_factor: float) -> FirModel:
    """What to add to these previews, one for each bin. α is a multiple of the paper's."""
    trainer = RidgeTrainer(_Residuals(**vars(dataset), previews=previews))
    return trainer.fit_with(alpha_factor * trainer.paper_alpha(), None)
