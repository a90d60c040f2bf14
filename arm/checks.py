"""The array type of this package, its error, and the checks of settings that raise it."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

# Far beyond any rig that a subject could use. The bound fixes the size of the delay buffers.
LONGEST_DELAY_S = 5.0

# How this package's messages name an option. It cannot know who reads them, so a caller with a
# command line replaces each of these by its flag.
HAND_OPTION = "`hand`"
PLANT_OPTION = "`plant`"
WEIGHTS_OPTION = "`weights`"

# Rounding can leave an eigenvalue of zero slightly negative.
_EIGENVALUE_TOLERANCE = 1e-12


class SettingError(ValueError):
    """A setting cannot be used. The message names it, what is allowed and what was received."""


def check_delay(delay_s: float, what: str) -> None:
    """Refuse a delay that is negative, too long or NaN. `what` names it in the message."""
    if not 0 <= delay_s <= LONGEST_DELAY_S:
        raise SettingError(
            f"The {what} must be from 0 to {LONGEST_DELAY_S * 1000:g} ms; "
            f"got {delay_s * 1000:g} ms."
        )


def check_positive(value: float, name: str) -> None:
    """Refuse anything but a finite number above zero."""
    if not 0 < value < np.inf:
        raise SettingError(f"{name} must be a finite number above 0; got {value:g}.")


def check_steps(steps: int, name: str, minimum: int = 0) -> None:
    """Refuse a number of steps that is not whole, or is below `minimum`."""
    if not isinstance(steps, int | np.integer) or steps < minimum:
        raise SettingError(f"{name} must be a whole number of {minimum} or more; got {steps!r}.")


def as_vector(values: ArrayLike, size: int, name: str) -> Floats:
    """Return `values` as an array of shape (size,). A bare number counts as one element."""
    vector = np.asarray(values, dtype=float)
    if vector.ndim > 1 or vector.size != size:
        raise SettingError(f"{name} must have shape ({size},); got {vector.shape}.")
    if vector.ndim == 0:
        return vector.reshape(size)
    return vector


def as_cost_matrix(values: ArrayLike, size: int, name: str, *, definite: bool) -> Floats:
    """Return `values` as the symmetric matrix of a quadratic cost.

    A number stands for that multiple of the identity. The matrix must be positive definite if
    `definite`, and otherwise positive semidefinite.
    """
    matrix = np.asarray(values, dtype=float)
    if matrix.ndim == 0:
        matrix = matrix * np.eye(size)
    if matrix.shape != (size, size):
        raise SettingError(
            f"{name} must be a number or have shape ({size}, {size}); got {matrix.shape}."
        )
    if not _is_cost_matrix(matrix, definite):
        kind = "definite" if definite else "semidefinite"
        raise SettingError(f"{name} must be finite, symmetric and positive {kind}.")
    return matrix


def _is_cost_matrix(matrix: Floats, definite: bool) -> bool:
    if not np.isfinite(matrix).all() or not np.allclose(matrix, matrix.T):
        return False
    smallest_eigenvalue = float(np.linalg.eigvalsh(matrix)[0])
    if definite:
        return smallest_eigenvalue > 0
    return smallest_eigenvalue >= -_EIGENVALUE_TOLERANCE
