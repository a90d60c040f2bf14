"""Learns to correct a decoder's errors from a short stretch of spikes with position.

A minute or two cannot fix a weight for every lag of every unit. So the errors are regressed on
fewer features, of two kinds:

- each unit's counts through a few exponential filters, for changes of tuning;
- the decoder's own output, for a rotation or a scaling of the whole.

The fit is a ridge regression with a cross-validated penalty. It is scaled down where
cross-validation shows little gain, so that with little evidence it adds little.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve

from data.arrays import Floats
from decoders.dataset import Dataset
from decoders.ridge.fir import FirModel
from decoders.smoothing import exponential_filters, filter_histories

# A few time scales stand in for all lags. More would fit finer timing, and need more data.
_TIME_CONSTANTS_S = (0.05, 0.15, 0.5)
# This share of the units' mean standard deviation is added to each one's own before dividing by
# it, so that the few spikes of a quiet unit are not blown up.
_SPREAD_FLOOR_SHARE = 0.3
# The decoder's output is scaled up by this, which lightens its penalty: a rotated or shrunken
# output is likelier than any one change of tuning.
_OUTPUT_FEATURE_WEIGHT = 4.0

# The candidate penalties. On features of variance 1, each weighs as much as this many seconds of
# data which say that the correction is zero.
_PENALTIES_S = np.geomspace(15, 4000, 9)
# More folds train on more of the short stretch, and each costs an eigendecomposition.
_FOLDS = 5
# The share of the fit that is kept when it does not lower the held-out error at all.
_LEAST_KEPT_SHARE = 0.2
# The kept share rises by 1 for this fall in the held-out squared error, as a fraction of it.
_CLEAR_IMPROVEMENT = 0.3

# These only keep divisions finite.
_TINY_SPREAD = 1e-12
_TINY_ERROR_M2 = 1e-30


class SupervisedCorrection(NamedTuple):
    """The two terms to add to a decoder's preview."""

    # A filter of the counts.
    from_counts: FirModel
    # (axes, leads, axes) weights of the decoder's mean preview, which become `Mixed.mix_turn`.
    from_output: Floats


class _Design(NamedTuple):
    """The regression's features, and what is needed to undo their scaling."""

    # (rows, filters × units + axes): the filtered counts, and then the decoder's mean preview.
    features: Floats
    # (filters, lags)
    filters: Floats
    # (units,): these were subtracted from the counts before filtering.
    mean_counts: Floats
    # (filters, units): the filtered counts were multiplied by these.
    count_gains: Floats
    # The mean preview was multiplied by this.
    output_gain: float


def fit_supervised_correction(dataset: Dataset, previews_m: Floats) -> SupervisedCorrection:
    """Fit what should be added to a decoder's (bins, leads, axes) previews of the dataset."""
    # The axes share one penalty, so the fit is made in the layout frame.
    units_per_m = dataset.units_per_m
    errors_m = (dataset.targets(dataset.rows) - previews_m[dataset.rows]) / units_per_m
    design = _build_design(dataset, previews_m / units_per_m, errors_m)
    preview_shape = errors_m.shape[1:]
    errors_m = errors_m.reshape(len(errors_m), -1)  # (rows, outputs)

    penalties = _PENALTIES_S / dataset.layout.bin_s
    held_out_m2 = _held_out_errors(dataset, design.features, errors_m, penalties)
    # The search runs backwards, so that a tie goes to the strongest penalty.
    penalty = penalties[::-1][held_out_m2[::-1].argmin()]
    kept_share = _share_to_keep(held_out_m2, errors_m)

    # Ridge regression on all the rows, for (features, outputs) coefficients.
    feature_mean = design.features.mean(axis=0)
    centred = design.features - feature_mean
    penalised_gram = centred.T @ centred + penalty * np.eye(len(feature_mean))
    coefficients = solve(penalised_gram, centred.T @ errors_m, assume_a="pos")
    count_coefficients = coefficients[: design.count_gains.size]
    output_coefficients = coefficients[design.count_gains.size :]

    # A weighted sum of filters is one filter, with (lags, units, outputs) weights on plain counts.
    by_filter = count_coefficients.reshape(*design.count_gains.shape, -1)
    weights = np.tensordot(design.filters.T, design.count_gains[..., None] * by_filter, axes=1)
    centred_intercept_m = errors_m.mean(axis=0) - feature_mean @ coefficients
    intercept_m = centred_intercept_m - design.mean_counts @ weights.sum(axis=0)

    lags, units = weights.shape[:2]
    from_counts = FirModel(
        weights=(kept_share * weights).reshape(lags, units, *preview_shape) * units_per_m,
        intercept=(kept_share * intercept_m).reshape(preview_shape) * units_per_m,
        mean_counts=design.mean_counts,
        alpha=penalty,
    )
    from_output = kept_share * design.output_gain * output_coefficients.reshape(-1, *preview_shape)
    from_output = from_output * units_per_m / np.reshape(units_per_m, (-1, 1, 1))
    return SupervisedCorrection(from_counts=from_counts, from_output=from_output)


def _build_design(dataset: Dataset, previews_m: Floats, errors_m: Floats) -> _Design:
    """Compute the features of each row, scaled so that one penalty suits them all."""
    rows = dataset.rows
    mean_counts = dataset.counts.mean(axis=0, dtype=float)
    filters = exponential_filters(dataset.layout, _TIME_CONSTANTS_S)
    filtered = filter_histories(dataset.counts - mean_counts, rows, filters)
    spread = filtered.std(axis=0)
    spread_floor = _SPREAD_FLOOR_SHARE * spread.mean(axis=1, keepdims=True)
    count_gains = 1 / (spread + spread_floor + _TINY_SPREAD)
    count_features = (filtered * count_gains).reshape(len(rows), -1)

    # Dividing by the size of the errors makes the fit the same in any unit of length.
    output_gain = _OUTPUT_FEATURE_WEIGHT / (errors_m.std() + _TINY_SPREAD)
    output_features = previews_m[rows].mean(axis=1) * output_gain
    return _Design(
        features=np.hstack([count_features, output_features]),
        filters=filters,
        mean_counts=mean_counts,
        count_gains=count_gains,
        output_gain=output_gain,
    )


def _held_out_errors(
    dataset: Dataset, features: Floats, targets_m: Floats, penalties: Floats
) -> Floats:
    """Return each penalty's squared error over contiguous, guarded folds.

    The errors are all zero if the stretch is too short to leave any fold a row to train on.
    """
    rows = dataset.rows
    guard_bins = dataset.layout.span_bins
    squared_errors_m2 = np.zeros(len(penalties))
    for test in np.array_split(np.arange(len(rows)), _FOLDS):
        is_before = rows < rows[test[0]] - guard_bins
        is_after = rows > rows[test[-1]] + guard_bins
        is_training = is_before | is_after
        if not is_training.any():
            continue
        feature_mean = features[is_training].mean(axis=0)
        target_mean_m = targets_m[is_training].mean(axis=0)
        centred = features[is_training] - feature_mean

        # If XᵀX = V diag(λ) Vᵀ, the ridge solution is V diag(1 / (λ + penalty)) Vᵀ Xᵀy.
        # So one eigendecomposition serves every penalty.
        eigenvalues, eigenvectors = np.linalg.eigh(centred.T @ centred)
        rotated_cross = eigenvectors.T @ (centred.T @ targets_m[is_training])
        rotated_test = (features[test] - feature_mean) @ eigenvectors
        for index, penalty in enumerate(penalties):
            predicted_m = (rotated_test / (eigenvalues + penalty)) @ rotated_cross + target_mean_m
            squared_errors_m2[index] += np.square(predicted_m - targets_m[test]).sum()
    return squared_errors_m2


def _share_to_keep(held_out_m2: Floats, errors_m: Floats) -> float:
    """Say how much of the fit to keep, by how far it lowers the decoder's errors when held out."""
    improvement = 0.0
    if held_out_m2.any():
        uncorrected_m2 = max(np.square(errors_m).sum(), _TINY_ERROR_M2)
        improvement = 1 - held_out_m2.min() / uncorrected_m2
    return float(np.clip(_LEAST_KEPT_SHARE + improvement / _CLEAR_IMPROVEMENT, 0, 1))
