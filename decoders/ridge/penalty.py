"""The ridge penalty α: the rule of Willett et al. 2013, and quick solutions for many values."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, cho_solve, eigh, qr, svd
from scipy.sparse.linalg import LinearOperator, eigsh

from data.arrays import Floats
from data.errors import InputError
from decoders.ridge.gram import Moments

# The factor in the paper's rule (section 2.2).
_PAPER_ALPHA_FACTOR = 0.2
# A matrix with fewer rows is cheaply decomposed in full, and may be too small for Lanczos.
_SMALLEST_LANCZOS_SIZE = 32
# Few Lanczos vectors are needed, since uncentred counts have one eigenvalue far above the rest.
_LANCZOS_VECTORS = 6
# The eigenvalue's relative tolerance, unless that is within this many roundings of the matrix.
_EIGENVALUE_TOLERANCE = 1e-7
_TOLERANCE_ROUNDINGS = 100

# The values of α that validation chooses from, as multiples of the paper's. They are a factor of
# about √2 apart.
CANDIDATE_MULTIPLES = np.geomspace(0.1, 400, 25)
# The Gram matrix is factored with this multiple, near the geometric middle of the candidates.
FACTORED_MULTIPLE = 6.0
# Neighbouring leads have nearly the same solution, so this many directions stand for all outputs.
_KRYLOV_DIRECTIONS = 12
# Each further solve widens the basis, which takes time and brings the far candidates nearer.
_KRYLOV_SOLVES = 5


def check_alpha(alpha: float | str) -> None:
    """Refuse anything but "paper", "auto" or a finite number of 0 or more."""
    if alpha in ("paper", "auto"):
        return
    if isinstance(alpha, str) or not 0 <= alpha < np.inf:
        raise InputError(f"alpha must be 'paper', 'auto' or a number of 0 or more; got {alpha!r}.")


def paper_alpha(sums: Moments) -> float:
    """Return the paper's α, which is 0.2 · λmax(NᵀN) / rows.

    The design N is not centred. Centring would make α far smaller, and the fit worse.
    """
    return _PAPER_ALPHA_FACTOR * _largest_eigenvalue(sums.gram) / sums.row_count


def _largest_eigenvalue(gram: Floats) -> float:
    """Find the largest eigenvalue of a Gram matrix, from its lower triangle."""
    if len(gram) < _SMALLEST_LANCZOS_SIZE:
        return float(np.linalg.eigvalsh(gram, UPLO="L")[-1])
    symv = blas.get_blas_funcs("symv", [gram])
    operator = LinearOperator(
        gram.shape, matvec=lambda vector: symv(1.0, gram, vector, lower=True), dtype=gram.dtype
    )
    # The top eigenvector is close to the mean counts, so a few Lanczos steps from there suffice.
    first_guess = np.sqrt(gram.diagonal())
    tolerance = max(_EIGENVALUE_TOLERANCE, _TOLERANCE_ROUNDINGS * np.finfo(gram.dtype).eps)
    eigenvalues = eigsh(
        operator,
        k=1,
        v0=first_guess,
        ncv=_LANCZOS_VECTORS,
        tol=tolerance,
        return_eigenvectors=False,
    )
    return float(eigenvalues[0])


class RidgePath(NamedTuple):
    """The ridge weights for many values of α. Those of candidate i are basis @ coordinates[i]."""

    # (features, basis size), with orthonormal columns.
    basis: Floats
    # (candidates, basis size, outputs)
    coordinates: Floats


def ridge_path(cholesky: Floats, cross: Floats, shifts: Floats) -> RidgePath:
    """Solve (K + shift · I) w = cross for every shift, from the one factor K = L Lᵀ.

    `cholesky` is the lower triangle L, and `cross` is (features, outputs). The solutions lie very
    near the block Krylov space that K⁻¹ cross, K⁻² cross, … span. The equations are projected on
    that small space (the Galerkin method), where each shift costs only a division.
    """
    basis = _krylov_basis(cholesky, cross)

    # The projection of K on the basis B is Bᵀ K B = (Lᵀ B)ᵀ (Lᵀ B).
    trmm = blas.get_blas_funcs("trmm", [cholesky])
    projected_root = trmm(1.0, cholesky, basis, lower=True, trans_a=True)
    projected_gram = blas.dgemm(1.0, projected_root, projected_root, trans_a=True)

    # In the basis of its eigenvectors, that projection is diagonal, with or without a shift.
    eigenvalues, eigenvectors = eigh(projected_gram)
    basis = blas.dgemm(1.0, basis, eigenvectors)
    projected_cross = blas.dgemm(1.0, basis, cross, trans_a=True)
    shifted_eigenvalues = np.add.outer(shifts, eigenvalues)  # (candidates, basis size)
    return RidgePath(basis=basis, coordinates=projected_cross / shifted_eigenvalues[..., None])


def _krylov_basis(cholesky: Floats, cross: Floats) -> Floats:
    """Return an orthonormal basis of K⁻¹ cross, and of further solves of its main directions."""

    def solve(right_side: Floats) -> Floats:
        return np.asarray(cho_solve((cholesky, True), right_side, check_finite=False))

    singular_vectors, _, _ = svd(cross, full_matrices=False)
    directions = singular_vectors[:, :_KRYLOV_DIRECTIONS].astype(cholesky.dtype)
    # This first block makes the solution exact where the shift is zero.
    blocks = [solve(cross.astype(cholesky.dtype))]
    for _ in range(_KRYLOV_SOLVES):
        # Left as they are, the directions would all converge on one eigenvector.
        directions = _orthonormalise(solve(directions))
        blocks.append(directions)
    return _orthonormalise(np.hstack(blocks))


def _orthonormalise(columns: Floats) -> Floats:
    orthonormal, _ = qr(columns, mode="economic")
    return np.asarray(orthonormal)
