"""Fits the ridge FIR decoder of Willett et al. 2013 (J. Neural Eng. 10:026011), section 2.2."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg import LinAlgError, blas, cho_factor, cho_solve
from scipy.sparse.linalg import LinearOperator, eigsh

from data.arrays import Floats, Ints
from data.errors import InputError
from data.memory import require_memory
from decoders.crossval import Fold, inner_folds
from decoders.dataset import Dataset, consecutive_runs
from decoders.ridge import penalty
from decoders.ridge.fir import FirModel
from decoders.ridge.gram import Moments, Products, moments, symmetric_update

_PAPER_ALPHA_FACTOR = 0.2
_MOST_VALIDATION_ROWS = 5000
# With this many rows, two halves choose as well as four quarters do.
_PLENTY_OF_ROWS = 8000


def check_alpha(alpha: float | str) -> None:
    if alpha not in ("paper", "auto") and (isinstance(alpha, str) or not 0 <= alpha < np.inf):
        raise InputError(f"alpha must be 'paper', 'auto' or a number of 0 or more; got {alpha!r}.")


class RidgeTrainer:
    """Minimises squared error + α·|weights|², for all leads at once. The offset is free."""

    def __init__(self, dataset: Dataset, alpha: float | str = "paper") -> None:
        check_alpha(alpha)
        features = dataset.layout.history_bins * dataset.counts.shape[1]
        require_memory(
            8 * features**2 + min(8 * features**2, 3e8) + 3 * dataset.counts.nbytes,
            f"A ridge fit of {features:,} weights for each output",
            "Shorten --history-ms, widen --bin-ms or use fewer units.",
        )
        self._dataset = dataset
        self._alpha = alpha
        # Any constant gives the same fit; one inside the data keeps the sums well scaled.
        self._offset = dataset.position[0]

    @cached_property
    def _products(self) -> Products:
        return Products(self._dataset, self._offset)

    def fit(self, without: Ints | None = None) -> FirModel:
        if self._alpha != "auto":
            return self.fit_with(None if self._alpha == "paper" else float(self._alpha), without)
        count = 2 if len(self._dataset.rows_outside(without)) >= _PLENTY_OF_ROWS else 4
        folds = inner_folds(self._dataset, without, count, _MOST_VALIDATION_ROWS)
        return self.fit_with(self.validate(folds)[0] if folds else None, without)

    def fit_with(self, alpha: float | None, without: Ints | None) -> FirModel:
        """None stands for the paper's α."""
        sums = self._sums(without)
        alpha = paper_alpha(sums) if alpha is None else alpha
        lower, cross = _factor(sums, alpha)
        model = self._model(sums, cho_solve((lower, True), cross, check_finite=False), alpha)
        return replace(model, intercept=model.intercept + self._mean_target(sums))

    def paper_alpha(self) -> float:
        return paper_alpha(self._sums(None))

    def validate(self, folds: list[Fold]) -> tuple[float, list[Floats]]:
        """The α with the best FVAF on these folds, and each fold's previews with it."""
        dataset, alphas, parts = self._dataset, np.empty(0), []
        errors: Floats = np.zeros(())
        for fold in folds:
            sums = self._sums(fold.withheld, np.float32)  # Precise enough to choose by.
            if not len(alphas):
                alphas = paper_alpha(sums) * penalty.FACTORS
            factored = alphas[0] / penalty.FACTORS[0] * penalty.FACTORED
            basis, path = penalty.ridge_path(*_factor(sums, factored), alphas - factored)
            outputs = _project(dataset, fold.test, basis, sums.feature_sum / sums.rows)
            parts.append((outputs, path, self._mean_target(sums)))
            # Each candidate's squared error, less what they all share.
            true = (dataset.targets(fold.test) - parts[-1][2]).reshape(len(outputs), -1)
            square, along = (
                blas.dgemm(1.0, outputs, each, trans_a=True) for each in (outputs, true)
            )
            by_output = ((np.einsum("bc,sco->sbo", square, path) - 2 * along) * path).sum(axis=1)
            errors = errors + by_output.reshape(len(path), -1, len(self._offset)).sum(axis=1)
            del sums
        spread = np.concatenate([dataset.position[fold.test] for fold in folds]).var(axis=0)
        best = int((errors / np.where(spread > 0, spread, np.inf)).sum(axis=1).argmin())
        return float(alphas[best]), [_previews(*part, best) for part in parts]

    def _sums(self, without: Ints | None, dtype: type = float) -> Moments:
        dataset, products = self._dataset, self._products.outside(without)
        sums = moments(dataset, dataset.rows_outside(without), products, dtype)
        if not sums.gram.diagonal().any():
            raise InputError("The training rows hold no spikes. Check the spikes' clock and units.")
        return sums

    def _mean_target(self, sums: Moments) -> Floats:
        return np.asarray(sums.target_sum.reshape(-1, len(self._offset)) / sums.rows + self._offset)

    def _model(self, sums: Moments, weights: Floats, alpha: float) -> FirModel:
        """Whose output is zero on average."""
        mean, units = sums.feature_sum / sums.rows, self._dataset.counts.shape[1]
        outputs = (-1, len(self._offset))
        return FirModel(
            weights=np.ascontiguousarray(weights).reshape(len(mean) // units, units, *outputs),
            intercept=-np.einsum("f,fo->o", mean, weights).reshape(outputs),
            mean_counts=mean[:units].copy(),
            alpha=alpha,
        )


def _project(dataset: Dataset, rows: Ints, basis: Floats, mean: Floats) -> Floats:
    """These rows of the centred design matrix, times the basis."""
    history, units = dataset.layout.history_bins, dataset.counts.shape[1]
    by_lag, parts = basis.astype(np.float32, order="C").reshape(history, units, -1), []
    for first, stop in consecutive_runs(rows):
        window = dataset.counts[first - history + 1 : stop].astype(np.float32)
        total = np.zeros((by_lag.shape[2], stop - first), np.float32, order="F")
        for lag in range(history):
            lagged = window[history - 1 - lag : len(window) - lag]
            total = blas.sgemm(1.0, by_lag[lag].T, lagged.T, 1.0, total, overwrite_c=True)
        parts.append(total.T)
    return np.asarray(np.vstack(parts) - np.einsum("f,fb->b", mean, basis))


def _previews(outputs: Floats, path: Floats, mean: Floats, index: int) -> Floats:
    return np.asarray(blas.dgemm(1.0, outputs, path[index]).reshape(-1, *mean.shape) + mean)


def _factor(sums: Moments, alpha: float) -> tuple[Floats, Floats]:
    """The centred problem: a Cholesky factor, which overwrites `sums.gram`, and its right side."""
    mean = sums.feature_sum / sums.rows
    centred = blas.get_blas_funcs("syr", [sums.gram])(
        -sums.rows, mean, a=sums.gram, lower=True, overwrite_a=True
    )
    centred[np.diag_indices_from(centred)] += alpha
    try:
        with symmetric_update(len(centred)):
            lower, _ = cho_factor(centred, lower=True, overwrite_a=True, check_finite=False)
    except LinAlgError:
        raise InputError(
            f"alpha = {alpha:g} is too small for these spikes: some units are silent or "
            "duplicated. Use a larger --alpha, or 'paper'."
        ) from None
    return lower, sums.cross - np.outer(mean, sums.target_sum)


def paper_alpha(sums: Moments) -> float:
    """0.2 · λmax(NᵀN) / rows, with N not centred."""
    return _PAPER_ALPHA_FACTOR * _largest_eigenvalue(sums.gram) / sums.rows


def _largest_eigenvalue(lower: Floats) -> float:
    if len(lower) < 32:
        return float(np.linalg.eigvalsh(lower, UPLO="L")[-1])
    symv = blas.get_blas_funcs("symv", [lower])
    product = LinearOperator(
        lower.shape, lambda v: symv(1.0, lower, v, lower=True), dtype=lower.dtype
    )
    # The top eigenvector is close to the mean counts, so a few Lanczos steps from there suffice.
    start = np.sqrt(lower.diagonal())
    return float(
        eigsh(
            product,
            1,
            v0=start,
            ncv=6,
            tol=max(1e-7, 100 * np.finfo(lower.dtype).eps),
            return_eigenvectors=False,
        )[0]
    )
