"""Chooses the ridge penalty by validation, with one Cholesky factor for all candidates."""

import numpy as np
from scipy.linalg import blas, cho_solve, eigh, qr, svd

from data.arrays import Floats

# Multiples of the paper's α, around the one that is factored.
FACTORS = np.geomspace(0.1, 400, 25)
FACTORED = 6.0
_DEPTH = 5


def ridge_path(lower: Floats, cross: Floats, shifts: Floats) -> tuple[Floats, Floats]:
    """Solves (K + shift) w = cross for each shift, where K = lower · lowerᵀ.

    The solutions lie very near the span of K⁻¹ cross, K⁻² cross, …, so they are returned as a
    basis of that, and (shifts, basis, outputs) coordinates.
    """
    # Neighbouring leads ask nearly the same question, so a few directions stand for all.
    directions = svd(cross, full_matrices=False)[0][:, :12]
    directions = directions.astype(lower.dtype)
    blocks = [cho_solve((lower, True), cross.astype(lower.dtype), check_finite=False)]
    for _ in range(_DEPTH):
        directions = cho_solve((lower, True), directions, check_finite=False)
        directions = qr(directions, mode="economic")[0]
        blocks.append(directions)
    basis = qr(np.hstack(blocks), mode="economic")[0]
    half = blas.get_blas_funcs("trmm", [lower])(1.0, lower, basis, lower=True, trans_a=True)
    values, vectors = eigh(blas.dgemm(1.0, half, half, trans_a=True))
    basis = blas.dgemm(1.0, basis, vectors)
    projected = blas.dgemm(1.0, basis, cross, trans_a=True)
    return basis, projected / np.add.outer(shifts, values)[..., None]
