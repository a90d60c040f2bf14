"""Refits a velocity decoder in closed loop, to the intention of moving towards the target."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from data.arrays import Floats
from data.axes import PLANAR_AXES
from data.recording import label_runs
from decoders.adaptation.correction import Corrected, fit_correction
from decoders.adaptation.refit import ALPHA_FACTOR, Batch, is_informative
from decoders.crossval import fold_around, leaves_enough_to_train, previews_of
from decoders.dataset import Dataset, usable_rows
from decoders.intention import infer_velocity, reach_length_m
from decoders.layout import Layout
from decoders.ridge.fir import FirModel
from decoders.steering import Steering, own_unit_gain_scale

# The scale comes from held-out predictions. Each fold costs a fit, and with two the models would
# be far more shrunk than the one that is used.
_FOLDS = 4
# The starts of about eight reaches, the fewest that show a response in every direction of a plane.
_LEAST_SURE_S = 2.5


class Refit(NamedTuple):
    """What a batch calls for."""

    correction: FirModel
    # None for a position decoder.
    steering: Steering | None = None


def refit_velocity(
    model: Corrected, steering: Steering, layout: Layout, batch: Batch
) -> Refit | None:
    """Fit a correction, the position tuning and the scale, or return None if the batch is poor."""
    assert batch.cursor_m is not None
    bounds = label_runs(batch.stretches, len(batch.counts))
    rows = usable_rows(bounds, layout)
    if not is_informative(batch, rows):
        return None

    # The advice takes this for the subject's full push, so the advised gain stays right.
    units_per_m = batch.units_per_m
    targets_m = batch.targets_m / units_per_m
    intended_m_per_s, is_sure = infer_velocity(
        counts=batch.counts,
        cursor_m=batch.cursor_m / units_per_m,
        targets_m=targets_m,
        full_speed_m_per_s=steering.full_push_m_per_s(reach_length_m(targets_m)),
        bin_s=layout.bin_s,
    )
    intended_m_per_s = intended_m_per_s * units_per_m
    dataset = Dataset(counts=batch.counts, position=intended_m_per_s, layout=layout, rows=rows)
    steering = steering.retuned(dataset, batch.cursor_m)
    dataset = replace(dataset, counts=steering.without_position(batch.counts, batch.cursor_m))
    by_stretch = [model.base.predict(dataset.counts[start:stop]) for start, stop in bounds]
    uncorrected = np.concatenate(by_stretch)

    held_out = _held_out_previews(dataset, uncorrected)
    # A fast cursor makes the inference wrong near the target. If that counted as a weak response,
    # the scale would rise, and make the cursor faster still.
    is_sure = is_sure[rows + layout.lead_bins[0]]
    least_sure_s = _LEAST_SURE_S * max(1.0, targets_m.shape[1] / PLANAR_AXES)
    if held_out is None or is_sure.sum() * layout.bin_s < least_sure_s:
        return None
    scale = own_unit_gain_scale(
        dataset.targets(rows)[is_sure, 0], held_out[is_sure, 0], units_per_m
    )
    correction = fit_correction(dataset, uncorrected, ALPHA_FACTOR)
    return Refit(correction=correction, steering=replace(steering, scale=scale))


def _held_out_previews(dataset: Dataset, uncorrected: Floats) -> Floats | None:
    """Correct each row's preview by a fit that left it out. None if the rows are too few."""
    by_fold = []
    for test in np.array_split(dataset.rows, _FOLDS):
        fold = fold_around(dataset, test)
        if not leaves_enough_to_train(dataset, fold):
            return None
        training = replace(dataset, rows=dataset.rows_outside(fold.withheld))
        correction = fit_correction(training, uncorrected, ALPHA_FACTOR)
        by_fold.append(uncorrected[test] + previews_of(correction, dataset, test))
    return np.concatenate(by_fold)
