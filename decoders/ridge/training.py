"""Fits the ridge FIR decoder of Willett et al. 2013 (J. Neural Eng. 10:026011), section 2.2.

With the lagged counts N (rows, features) and the targets Y (rows, outputs), both centred, the
weights W solve the normal equations

    (NᵀN + α I) W = NᵀY

Centring leaves the intercept unpenalised. One Cholesky factor serves every lead and axis.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, blas, cho_factor, cho_solve

from data.arrays import Floats, Ints
from data.errors import InputError
from data.memory import require_memory
from data.naming import option
from decoders.crossval import Fold, inner_folds
from decoders.dataset import NO_SPIKES, Dataset, consecutive_runs
from decoders.ridge.fir import FirModel
from decoders.ridge.gram import Moments, ProductCache, moments, safe_blas_threads
from decoders.ridge.penalty import (
    CANDIDATE_MULTIPLES,
    FACTORED_MULTIPLE,
    check_alpha,
    paper_alpha,
    ridge_path,
)

# Choosing α by validation costs one Cholesky factor for each fold.
_VALIDATION_FOLDS = 4
# From this many rows, two halves choose as well as four quarters do.
_PLENTY_OF_ROWS = 8000
_VALIDATION_FOLDS_WITH_PLENTY = 2
# The most rows that a fold is scored on. More would steady the choice, and take longer.
_MOST_VALIDATION_ROWS = 5000

# Beside the Gram matrix, a fit is allowed as much memory again for its work, up to this.
_MOST_WORKSPACE_BYTES = 3e8
# It is also allowed this many copies of the counts.
_COPIES_OF_COUNTS = 3
_FLOAT64_BYTES = 8


class ValidatedAlpha(NamedTuple):
    """A penalty, and how ridge decoders with it did on the folds of a validation."""

    alpha: float
    # For each fold, the (test rows, leads, axes) previews by the model that left it out.
    previews_m: list[Floats]


@dataclass(frozen=True, eq=False)
class _FoldPath:
    """One fold's previews for every candidate α, in the small basis of a `RidgePath`."""

    # (test rows, basis size): the centred lagged counts, times the basis.
    projected_counts: Floats
    # (candidates, basis size, outputs)
    coordinates: Floats
    # (leads, axes): the mean target of the fold's training rows.
    mean_target_m: Floats

    def previews_m(self, candidate: int) -> Floats:
        """Return one candidate's (test rows, leads, axes) previews."""
        centred_m = blas.dgemm(1.0, self.projected_counts, self.coordinates[candidate])
        return np.asarray(centred_m.reshape(-1, *self.mean_target_m.shape) + self.mean_target_m)

    def relative_errors_m2(self, targets_m: Floats) -> Floats:
        """Return (candidates, axes) squared errors, less a term that all candidates share.

        For projected counts P, coordinates c and centred targets y, the error is
        |P c − y|² = (PᵀP c − 2 Pᵀy) · c + |y|². Without |y|², no candidate needs its previews.
        """
        projected = self.projected_counts
        centred_m = (targets_m - self.mean_target_m).reshape(len(projected), -1)
        gram = blas.dgemm(1.0, projected, projected, trans_a=True)
        cross = blas.dgemm(1.0, projected, centred_m, trans_a=True)
        gram_times_coordinates = np.einsum("bc,sco->sbo", gram, self.coordinates)
        by_output = ((gram_times_coordinates - 2 * cross) * self.coordinates).sum(axis=1)
        by_lead_and_axis = by_output.reshape(-1, *self.mean_target_m.shape)
        return np.asarray(by_lead_and_axis.sum(axis=1))


class RidgeTrainer:
    """Fits ridge decoders to one dataset, and shares its sums between the fits.

    `alpha` is a number, "paper" for the paper's rule, or "auto" to choose it by validation inside
    the training rows.
    """

    def __init__(self, dataset: Dataset, alpha: float | str = "paper") -> None:
        check_alpha(alpha)
        _require_memory_for_fit(dataset)
        self._dataset = dataset
        self._alpha = alpha
        self._axes = dataset.position.shape[1]
        # Any constant gives the same fit; one inside the data keeps the sums well scaled.
        self._target_offset_m = dataset.position[0]

    @cached_property
    def _products(self) -> ProductCache:
        return ProductCache(self._dataset, self._target_offset_m)

    def fit(self, without: Ints | None = None) -> FirModel:
        """Fit on the dataset's rows, leaving out those in `without`."""
        if self._alpha == "paper":
            alpha = None
        elif self._alpha == "auto":
            alpha = self._choose_alpha(without)
        else:
            alpha = float(self._alpha)
        return self.fit_with_alpha(alpha, without)

    def fit_with_alpha(self, alpha: float | None, without: Ints | None) -> FirModel:
        """Fit with this penalty in place of the trainer's own. None stands for the paper's."""
        sums = self._moments(without)
        if alpha is None:
            alpha = paper_alpha(sums)
        cholesky = _factor_in_place(sums, alpha)
        weights = cho_solve((cholesky, True), _centred_cross(sums), check_finite=False)

        # The intercept makes the mean counts give the mean target.
        feature_mean = sums.feature_mean
        mean_output_m = np.einsum("f,fo->o", feature_mean, weights).reshape(-1, self._axes)
        history = self._dataset.layout.history_bins
        units = self._dataset.counts.shape[1]
        return FirModel(
            weights=np.ascontiguousarray(weights).reshape(history, units, -1, self._axes),
            intercept=self._mean_target_m(sums) - mean_output_m,
            mean_counts=feature_mean[:units].copy(),
            alpha=alpha,
        )

    def paper_alpha(self) -> float:
        """Return the paper's α for all the dataset's rows."""
        return paper_alpha(self._moments(without=None))

    def validate(self, folds: list[Fold]) -> ValidatedAlpha:
        """Find the candidate α with the best mean FVAF on these folds."""
        dataset = self._dataset
        candidates: Floats | None = None
        paths = []
        errors_m2 = np.zeros((len(CANDIDATE_MULTIPLES), self._axes))
        for fold in folds:
            # Single precision is enough to choose by.
            sums = self._moments(fold.withheld, np.float32)
            if candidates is None:
                # The first fold sets the candidates for all, so that their errors can be added.
                candidates = paper_alpha(sums) * CANDIDATE_MULTIPLES
            path = self._fold_path(sums, candidates, fold.test)
            paths.append(path)
            errors_m2 += path.relative_errors_m2(dataset.targets(fold.test))
            del sums  # Its Gram matrix is freed before the next one is made.

        # Dividing by the variance weighs the axes as FVAF does. A still axis counts for nothing.
        tested_m = np.concatenate([dataset.position[fold.test] for fold in folds])
        variance_m2 = tested_m.var(axis=0)
        scaled_errors = errors_m2 / np.where(variance_m2 > 0, variance_m2, np.inf)
        best = int(scaled_errors.sum(axis=1).argmin())
        assert candidates is not None
        return ValidatedAlpha(
            alpha=float(candidates[best]), previews_m=[path.previews_m(best) for path in paths]
        )

    def _choose_alpha(self, without: Ints | None) -> float | None:
        """Choose α inside the training rows, or return None if they are too few for that."""
        has_plenty = len(self._dataset.rows_outside(without)) >= _PLENTY_OF_ROWS
        count = _VALIDATION_FOLDS_WITH_PLENTY if has_plenty else _VALIDATION_FOLDS
        folds = inner_folds(self._dataset, without, count=count, most_rows=_MOST_VALIDATION_ROWS)
        if not folds:
            return None
        return self.validate(folds).alpha

    def _fold_path(self, sums: Moments, candidates: Floats, test_rows: Ints) -> _FoldPath:
        """Solve one fold for every candidate α. This overwrites `sums.gram`."""
        papers_alpha = candidates[0] / CANDIDATE_MULTIPLES[0]
        factored_alpha = papers_alpha * FACTORED_MULTIPLE
        cholesky = _factor_in_place(sums, factored_alpha)
        # The outputs share a basis, in which no axis may count for more because of its unit.
        mean_target_m = self._mean_target_m(sums)
        units_per_m = np.broadcast_to(self._dataset.units_per_m, mean_target_m.shape).ravel()
        cross = _centred_cross(sums)
        cross /= units_per_m
        path = ridge_path(cholesky, cross, shifts=candidates - factored_alpha)
        return _FoldPath(
            projected_counts=_project(self._dataset, test_rows, path.basis, sums.feature_mean),
            coordinates=path.coordinates * units_per_m,
            mean_target_m=mean_target_m,
        )

    def _moments(self, without: Ints | None, dtype: type = float) -> Moments:
        products = self._products.outside(without)
        sums = moments(self._dataset, self._dataset.rows_outside(without), products, dtype)
        if not sums.gram.diagonal().any():
            raise InputError(NO_SPIKES)
        return sums

    def _mean_target_m(self, sums: Moments) -> Floats:
        """Return the (leads, axes) mean of the targets that were summed."""
        from_offset_m = sums.target_sum.reshape(-1, self._axes) / sums.row_count
        return np.asarray(from_offset_m + self._target_offset_m)


def _require_memory_for_fit(dataset: Dataset) -> None:
    features = dataset.layout.history_bins * dataset.counts.shape[1]
    gram_bytes = _FLOAT64_BYTES * features**2
    workspace_bytes = min(gram_bytes, _MOST_WORKSPACE_BYTES)
    require_memory(
        gram_bytes + workspace_bytes + _COPIES_OF_COUNTS * dataset.counts.nbytes,
        f"A ridge fit of {features:,} weights for each output",
        f"Shorten {option('history_s')}, widen {option('bin_s')} or use fewer units.",
    )


def _factor_in_place(sums: Moments, alpha: float) -> Floats:
    """Return the lower Cholesky factor of the centred, penalised Gram matrix.

    It overwrites `sums.gram`, since there may be no room for a second matrix of that size.
    """
    # Centring is a rank-one update: NᵀN − rows · mean meanᵀ.
    syr = blas.get_blas_funcs("syr", [sums.gram])
    gram = syr(-sums.row_count, sums.feature_mean, a=sums.gram, lower=True, overwrite_a=True)
    gram[np.diag_indices_from(gram)] += alpha
    try:
        with safe_blas_threads(len(gram)):
            cholesky, _ = cho_factor(gram, lower=True, overwrite_a=True, check_finite=False)
    except LinAlgError:
        raise InputError(
            f"alpha = {alpha:g} is too small for these spikes: some units are silent or "
            f"duplicated. Use a larger {option('alpha')}, or 'paper'."
        ) from None
    return np.asarray(cholesky)


def _centred_cross(sums: Moments) -> Floats:
    """Return the (features, outputs) right side of the normal equations."""
    return sums.cross - np.outer(sums.feature_mean, sums.target_sum)


def _project(dataset: Dataset, rows: Ints, basis: Floats, feature_mean: Floats) -> Floats:
    """Multiply these rows of the centred design by a (features, basis size) basis.

    The design is never built: each lag is a slice of the counts, times its block of the basis.
    """
    history = dataset.layout.history_bins
    units = dataset.counts.shape[1]
    basis_size = basis.shape[1]
    basis_by_lag = basis.astype(np.float32, order="C").reshape(history, units, basis_size)
    by_run = []
    for first, stop in consecutive_runs(rows):
        window = dataset.counts[first - history + 1 : stop].astype(np.float32)
        # Transposed and in Fortran order, so that BLAS adds to it in place.
        total = np.zeros((basis_size, stop - first), np.float32, order="F")
        for lag in range(history):
            lagged = window[history - 1 - lag : len(window) - lag]
            total = blas.sgemm(
                alpha=1.0, a=basis_by_lag[lag].T, b=lagged.T, beta=1.0, c=total, overwrite_c=True
            )
        by_run.append(total.T)
    projected_mean = np.einsum("f,fb->b", feature_mean, basis)
    return np.asarray(np.vstack(by_run) - projected_mean)
