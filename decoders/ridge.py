"""Fits the ridge FIR decoder of Willett et al. 2013 (J. Neural Eng. 10:026011), section 2.2."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg import LinAlgError, blas, cho_factor, cho_solve
from scipy.sparse.linalg import LinearOperator, eigsh

from data.arrays import Floats, Ints
from data.errors import InputError
from data.memory import require_memory
from decoders.dataset import Dataset
from decoders.fir import FirModel
from decoders.gram import Moments, moments

_PAPER_ALPHA_FACTOR = 0.2


class RidgeTrainer:
    """Minimises squared error + α·|weights|², for all leads at once. The offset is free."""

    def __init__(self, dataset: Dataset, alpha: float | str = "paper") -> None:
        if alpha != "paper" and (isinstance(alpha, str) or not 0 <= alpha < np.inf):
            raise InputError(f"alpha must be 'paper' or a number of 0 or more; got {alpha!r}.")
        features = dataset.layout.history_bins * dataset.counts.shape[1]
        require_memory(
            2 * 8 * features**2,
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
        if without is None or not len(without):
            return self._solve(replace(self._total, gram=self._total.gram.copy(order="F")))
        return self._solve(moments(self._dataset, without, self._offset).subtract_from(self._total))

    def _solve(self, sums: Moments) -> FirModel:
        """Overwrites `sums.gram` with its Cholesky factor."""
        if not sums.gram.diagonal().any():
            raise InputError("The training rows hold no spikes. Check the spikes' clock and units.")
        alpha = paper_alpha(sums) if isinstance(self._alpha, str) else float(self._alpha)
        mean = sums.feature_sum / sums.rows
        centred = blas.dsyr(-sums.rows, mean, a=sums.gram, lower=True, overwrite_a=True)
        centred[np.diag_indices_from(centred)] += alpha
        try:
            factor = cho_factor(centred, lower=True, overwrite_a=True, check_finite=False)
        except LinAlgError:
            raise InputError(
                f"alpha = {alpha:g} is too small for these spikes: some units are silent or "
                "duplicated. Use a larger --alpha, or 'paper'."
            ) from None
        weights = cho_solve(
            factor, sums.cross - np.outer(mean, sums.target_sum), check_finite=False
        )
        layout, units = self._dataset.layout, self._dataset.counts.shape[1]
        outputs = (len(layout.lead_bins), self._dataset.position.shape[1])
        intercept = sums.target_sum / sums.rows - np.einsum("f,fo->o", mean, weights)
        return FirModel(
            weights=np.ascontiguousarray(weights).reshape(layout.history_bins, units, *outputs),
            intercept=intercept.reshape(outputs) + self._offset,
            mean_counts=mean[:units].copy(),
            alpha=alpha,
        )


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
