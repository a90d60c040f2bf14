"""Adds a linear correction to a fitted model of any kind.

Recalibration in closed loop and labelled adaptation both learn such a correction.
"""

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

# In a decoder file, these starts of names tell the wrappers' arrays from the wrapped model's.
_CORRECTION_PREFIX = "correction_"
_MIXING_PREFIX = "mix"


@dataclass(frozen=True, eq=False)
class Corrected:
    """A model whose preview is the sum of those of `base` and `correction`."""

    base: Model
    correction: FirModel

    @classmethod
    def of(cls, model: Model, layout: Layout, units: int) -> "Corrected":
        """Give a model a correction of zero, unless it has a correction already."""
        if isinstance(model, Corrected):
            return model
        # A model does not state its number of axes, so one step is taken to see a preview.
        preview = model.stream().step(np.zeros(units))
        zero_correction = FirModel(
            weights=np.zeros((layout.history_bins, units, *preview.shape)),
            intercept=np.zeros_like(preview),
            mean_counts=model.arrays()["mean_counts"],
            alpha=0.0,
        )
        return cls(base=model, correction=zero_correction)

    def towards(self, other: FirModel, share: float) -> "Corrected":
        """Move the correction by `share`, from 0 to 1, of its distance to `other`.

        This is the update of SmoothBatch (Orsborn et al. 2012, IEEE Trans. Neural Syst. Rehabil.
        Eng. 20:468), which spares the subject a sudden change of decoder.
        """
        current = self.correction
        blended = replace(
            current,
            weights=current.weights + share * (other.weights - current.weights),
            intercept=current.intercept + share * (other.intercept - current.intercept),
        )
        return replace(self, correction=blended)

    def predict(self, counts: Numbers) -> Floats:
        return self.base.predict(counts) + self.correction.predict(counts)

    def stream(self) -> "CorrectedStream":
        return CorrectedStream(base=self.base.stream(), correction=self.correction.stream())

    def with_axes(self, columns: list[int]) -> "Corrected":
        return Corrected(self.base.with_axes(columns), self.correction.with_axes(columns))

    def arrays(self) -> dict[str, Floats]:
        arrays = dict(self.base.arrays())
        for name, array in self.correction.arrays().items():
            arrays[_CORRECTION_PREFIX + name] = array
        return arrays

    def learnt_settings(self) -> dict[str, float]:
        return self.base.learnt_settings() | {"recalibrated": True}


@dataclass(frozen=True, eq=False)
class CorrectedStream:
    """Runs a `Corrected` model bin by bin."""

    base: Stream
    correction: FirStream

    def prepare(self) -> None:
        self.base.prepare()
        self.correction.prepare()

    def step(self, counts: Numbers) -> Floats:
        return self.base.step(counts) + self.correction.step(counts)


def without_adaptation(model: Model) -> Model:
    """Return the model as it was trained, without any mixing or correction."""
    while isinstance(model, Corrected | Mixed):
        model = model.unmixed() if isinstance(model, Mixed) else model.base
    return model


def restore_model(
    restore_base: Callable[[Mapping[str, Floats]], Model], arrays: Mapping[str, Floats]
) -> Model:
    """Rebuild a model from a decoder file's arrays, with any mixing and correction around it."""
    base_arrays = {}
    correction_arrays = {}
    for name, array in arrays.items():
        if name.startswith(_CORRECTION_PREFIX):
            correction_arrays[name.removeprefix(_CORRECTION_PREFIX)] = array
        elif not name.startswith(_MIXING_PREFIX):
            base_arrays[name] = array

    model = restore_base(base_arrays)
    if "mix" in arrays:
        model = Mixed(
            base=model,
            mix=arrays["mix"],
            mix_mean=arrays["mix_mean"],
            mix_turn=arrays["mix_turn"],
            mix_axes=arrays["mix_axes"].astype(np.int64) if "mix_axes" in arrays else None,
        )
    if correction_arrays:
        model = Corrected(base=model, correction=FirModel.from_arrays(correction_arrays))
    return model


@dataclass(frozen=True, eq=False)
class _ResidualDataset(Dataset):
    """A dataset whose targets are the errors of a model."""

    # (bins, leads, axes): that model's output.
    previews_m: Floats

    def targets(self, rows: Ints) -> Floats:
        return np.asarray(super().targets(rows) - self.previews_m[rows])


def fit_correction(dataset: Dataset, previews_m: Floats, alpha_factor: float) -> FirModel:
    """Fit a ridge decoder to the errors of (bins, leads, axes) previews of the dataset.

    Its penalty is `alpha_factor` times the α of Willett et al. 2013.
    """
    residuals = _ResidualDataset(
        counts=dataset.counts,
        position=dataset.position,
        layout=dataset.layout,
        rows=dataset.rows,
        previews_m=previews_m,
    )
    trainer = RidgeTrainer(residuals)
    return trainer.fit_with_alpha(alpha_factor * trainer.paper_alpha(), without=None)
