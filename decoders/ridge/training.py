"""Fits the ridge FIR decoder of Willett et al. 2013 (J. Neural Eng. 10:026011), section 2.2."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg import LinAlgError, blas, cho_factor, cho_solve
from scipy.sparse.linalg import LinearOperator, eigsh

from data.arrays import Floats, Ints
from data.errors import InputError
from data.memory import require_memory
from decoders.crossval import Fold, inner_folds, previews_of
from decoders.dataset import Dataset
from decoders.ridge import penalty
from decoders.ridge.fir import FirModel
from decoders.ridge.gram import Moments, moments, symmetric_update

_PAPER_ALPHA_FACTOR = 0.2
_INNER_FOLDS, _MOST_VALIDATION_ROWS = 4, 4000


def check_alpha(alpha: float | str) -> None:
    if alpha not in ("paper", "auto") and (isinstance(alpha, str) or not 0 <= alpha < np.inf):
        raise InputError(f"alpha must be 'paper', 'auto' or a number of 0 or more; got {alpha!r}.")


class RidgeTrainer:
    """Minimises squared error + α·|weights|², for all leads at once. The offset is free."""

    def __init__(self, dataset: Dataset, alpha: float | str = "paper") -> None:
        check_alpha(alpha)
        features = dataset.layout.history_bins * dataset.counts.shape[1]
        require_memory(
            2 * 8 * features**2 + 3 * dataset.counts.nbytes,
            f"A ridge fit of {features:,} weights for each output",
            "Shorten --history-ms, widen --bin-ms or use fewer units.",
        )
        self._dataset = dataset
        self._alpha = alpha
        # Any constant gives the same fit; one inside the data keeps the sums well scaled.
        self._offset = dataset.position[0]

    @cached_property
    def _total(self) -> Moments:
        return moments(self._dataset, self._dataset.rows, self._offset)

    def fit(self, without: Ints | None = None) -> FirModel:
        if self._alpha != "auto":
            return self.fit_with(None if self._alpha == "paper" else float(self._alpha), without)
        folds = inner_folds(self._dataset, without, _INNER_FOLDS, _MOST_VALIDATION_ROWS)
        return self.fit_with(self.validate(folds)[0] if folds else None, without)

    def fit_with(self, alpha: float | None, without: Ints | None) -> FirModel:
        """None stands for the paper's α."""
        sums = self._sums(without)
        alpha = paper_alpha(sums) if alpha is None else alpha
        lower, cross = _factor(sums, alpha)
        model = self._model(sums, cho_solve((lower, True), cross, check_finite=False), alpha)
        return replace(model, intercept=model.intercept + self._mean_target(sums))

    def paper_alpha(self) -> float:
        return paper_alpha(self._total)

    def validate(self, folds: list[Fold]) -> tuple[float, list[Floats]]:
        """The α with the best FVAF on these folds, and each fold's previews with it."""
        dataset, alphas, parts = self._dataset, np.empty(0), []
        errors: Floats = np.zeros(())
        for fold in folds:
            sums = self._sums(fold.withheld)
            if not len(alphas):
                alphas = paper_alpha(sums) * penalty.FACTORS
            factored = alphas[0] / penalty.FACTORS[0] * penalty.FACTORED
            basis, path = penalty.ridge_path(*_factor(sums, factored), alphas - factored)
            outputs = previews_of(self._model(sums, basis, factored, axes=1), dataset, fold.test)
            parts.append((outputs[..., 0], path, self._mean_target(sums)))
            true = dataset.targets(fold.test)
            errors = errors + np.array(
                [
                    ((_previews(*parts[-1], i) - true) ** 2).sum(axis=(0, 1))
                    for i in range(len(path))
                ]
            )
            del sums
        spread = np.concatenate([dataset.position[fold.test] for fold in folds]).var(axis=0)
        best = int((errors / np.where(spread > 0, spread, np.inf)).sum(axis=1).argmin())
        return float(alphas[best]), [_previews(*part, best) for part in parts]

    def _sums(self, without: Ints | None) -> Moments:
        if without is None or not len(without):
            sums = replace(self._total, gram=self._total.gram.copy(order="F"))
        else:
            sums = moments(self._dataset, without, self._offset).subtract_from(self._total)
        if not sums.gram.diagonal().any():
            raise InputError("The training rows hold no spikes. Check the spikes' clock and units.")
        return sums

    def _mean_target(self, sums: Moments) -> Floats:
        return np.asarray(sums.target_sum.reshape(-1, len(self._offset)) / sums.rows + self._offset)

    def _model(self, sums: Moments, weights: Floats, alpha: float, axes: int = 0) -> FirModel:
        """Whose output is zero on average."""
        mean, units = sums.feature_sum / sums.rows, self._dataset.counts.shape[1]
        outputs = (-1, axes or len(self._offset))
        return FirModel(
            weights=np.ascontiguousarray(weights).reshape(len(mean) // units, units, *outputs),
            intercept=-np.einsum("f,fo->o", mean, weights).reshape(outputs),
            mean_counts=mean[:units].copy(),
            alpha=alpha,
        )


def _previews(outputs: Floats, path: Floats, mean: Floats, index: int) -> Floats:
    return np.asarray(blas.dgemm(1.0, outputs, path[index]).reshape(-1, *mean.shape) + mean)


def _factor(sums: Moments, alpha: float) -> tuple[Floats, Floats]:
    """The centred problem: a Cholesky factor, which overwrites `sums.gram`, and its right side."""
    mean = sums.feature_sum / sums.rows
    centred = blas.dsyr(-sums.rows, mean, a=sums.gram, lower=True, overwrite_a=True)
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
    product = LinearOperator(
        lower.shape, lambda vector: blas.dsymv(1.0, lower, vector, lower=True), dtype=float
    )
    # The top eigenvector is close to the mean counts, so a few Lanczos steps from there suffice.
    start = np.sqrt(lower.diagonal())
    return float(eigsh(product, 1, v0=start, ncv=6, tol=1e-7, return_eigenvectors=False)[0])
