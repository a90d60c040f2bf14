"""The array type of this package, its errors, and checks of settings."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

LONGEST_DELAY_S = 5.0


class SettingError(ValueError):
    """A setting cannot be used. The message names it, what is allowed and what was received."""


def check_delay(delay_s: float, what: str) -> None:
    if not 0 <= delay_s <= LONGEST_DELAY_S:
        raise SettingError(
            f"The {what} must be from 0 to {LONGEST_DELAY_S * 1000:g} ms; "
            f"got {delay_s * 1000:g} ms."
        )


def check_positive(value: float, name: str) -> None:
    if not 0 < value < np.inf:
        raise SettingError(f"{name} must be a finite number above 0; got {value:g}.")


def check_steps(steps: int, name: str, least: int = 0) -> None:
    if not isinstance(steps, int | np.integer) or steps < least:
        raise SettingError(f"{name} must be a whole number of {least} or more; got {steps!r}.")


def as_vector(values: ArrayLike, size: int, name: str) -> Floats:
    vector = np.asarray(values, dtype=float)
    if vector.ndim > 1 or vector.size != size:
        raise SettingError(f"{name} must have shape ({size},); got {vector.shape}.")
    return vector if vector.ndim else vector.reshape(size)


def as_weight(values: ArrayLike, size: int, name: str, definite: bool) -> Floats:
    """A symmetric cost matrix. A number stands for that multiple of the identity."""
    matrix = np.asarray(values, dtype=float)
    matrix = matrix * np.eye(size) if matrix.ndim == 0 else matrix
    if matrix.shape != (size, size):
        raise SettingError(
            f"{name} must be a number or have shape ({size}, {size}); got {matrix.shape}."
        )
    usable = np.isfinite(matrix).all() and np.allclose(matrix, matrix.T)
    lowest = np.linalg.eigvalsh(matrix)[0] if usable else -np.inf
    if lowest <= 0 if definite else lowest < -1e-12:
        kind = "definite" if definite else "semidefinite"
        raise SettingError(f"{name} must be finite, symmetric and positive {kind}.")
    return matrix
