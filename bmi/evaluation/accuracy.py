"""Scores a decoder's held-out previews at each lead, before any rig is involved."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bmi.evaluation.rows import AccuracyRow, StudyKey
from bmi.loop.timeline import error_sums, mean_fvaf
from bmi.rows import Row, milliseconds, row_of
from bmi.statistics.intervals import Estimate
from data.arrays import Floats
from data.axes import Yardstick
from data.recording import label_runs
from decoders.crossval import HeldOut
from decoders.dataset import Dataset
from decoders.metrics import fvaf
from decoders.stillness import Stillness, stillness


class Accuracy(NamedTuple):
    """The rows of a decoder's held-out accuracy."""

    # One for each lead, over all held-out rows.
    overall: list[AccuracyRow]
    # One for each lead and fold.
    by_fold: list[Row]


def score_accuracy(
    key: StudyKey,
    dataset: Dataset,
    held_out: HeldOut,
    is_resting: NDArray[np.bool_],
    yardstick: Yardstick,
) -> Accuracy:
    """Score every lead. `is_resting` marks the bins of the recording in which the hand rests."""
    at_rest = _error_at_rest(dataset, held_out, is_resting, yardstick)
    # Centring keeps the sums of squares precise in a workspace that lies far from the origin.
    mean_m = dataset.position[dataset.rows].mean(axis=0)
    targets_m = dataset.targets(dataset.rows) - mean_m
    previews_m = held_out.previews - mean_m
    fold_bounds = label_runs(held_out.fold_of_row, len(dataset.rows))
    folds = [slice(start, stop) for start, stop in fold_bounds]

    overall = []
    by_fold: list[Row] = []
    for lead, lead_s in enumerate(dataset.layout.leads_s):
        true_m = targets_m[:, lead]
        decoded_m = previews_m[:, lead]
        lead_key = {**key, "lead_ms": milliseconds(lead_s)}
        fold_sums = np.array([error_sums(true_m[fold], decoded_m[fold]) for fold in folds])
        figures = {
            "fvaf": fvaf(true_m, decoded_m).tolist(),
            **Estimate.from_sums(mean_fvaf, fold_sums).columns("mean_fvaf"),
            "rest_bias_mm": 1000 * float(at_rest.bias_m[lead]),
            "rest_jitter_mm": 1000 * float(at_rest.jitter_m[lead]),
            "rest_bias_share": float(at_rest.bias_share[lead]),
            "rest_jitter_share": float(at_rest.jitter_share[lead]),
        }
        overall.append(row_of(AccuracyRow, lead_key, figures))
        for number, fold in enumerate(folds):
            fold_fvaf = fvaf(true_m[fold], decoded_m[fold])
            by_fold.append({**lead_key, "fold": number, **fvaf_columns(fold_fvaf)})
    return Accuracy(overall=overall, by_fold=by_fold)


def fvaf_columns(fvaf_by_axis: Floats) -> Row:
    """Give an FVAF as the columns `fvaf`, which is by axis, and `mean_fvaf`."""
    return {"fvaf": fvaf_by_axis.tolist(), "mean_fvaf": float(fvaf_by_axis.mean())}


def _error_at_rest(
    dataset: Dataset, held_out: HeldOut, is_resting: NDArray[np.bool_], yardstick: Yardstick
) -> Stillness:
    row_is_resting = is_resting[dataset.rows]
    previews_m = held_out.previews[row_is_resting] / dataset.units_per_m
    position_m = dataset.position[dataset.rows[row_is_resting]] / dataset.units_per_m
    return stillness(previews_m, position_m, dataset.layout.bin_s, yardstick)
