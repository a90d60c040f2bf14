"""PID control, equation 9 of Sargolzaei et al. 2016."""

import numpy as np
from numpy.typing import ArrayLike

from arm.checks import Floats, SettingError, check_positive


class PID:
    """A proportional-integral-derivative controller of one error or of several.

    This is equation 9 of Sargolzaei et al. 2016. With a matrix `kp` and no other gain, it is the
    state feedback of their equation 10.

    Parameters
    ----------
    kp : float or array_like of shape (inputs, errors)
        The gain on the error. A number acts on each error separately.
    ki : float or array_like of shape (inputs, errors), default 0.0
        The gain on the error's integral over seconds.
    kd : float or array_like of shape (inputs, errors), default 0.0
        The gain on the error's derivative per second, which is zero at the first step.
    step_s : float
        The time between calls of `step`, in seconds. Above 0.
    smoothing_s : float, default 0.0
        The time constant of a first-order low-pass filter on the derivative, in seconds. 0 or more.

    Raises
    ------
    ValueError
        If a gain is not finite, or a time is out of range.

    Examples
    --------
    The integral term grows while an error lasts.

    >>> import bmi
    >>> controller = bmi.PID(kp=2.0, ki=1.0, step_s=0.5)
    >>> controller.step(1.0), controller.step(1.0)
    (array([2.5]), array([3.]))

    A matrix turns two errors into one command.

    >>> bmi.PID(kp=[[2.0, 1.0]], step_s=0.01).step([1.0, -1.0])
    array([1.])
    """

    def __init__(
        self,
        kp: ArrayLike,
        ki: ArrayLike = 0.0,
        kd: ArrayLike = 0.0,
        *,
        step_s: float,
        smoothing_s: float = 0.0,
    ):
        check_positive(step_s, "step_s")
        gains = [np.asarray(gain, dtype=float) for gain in (kp, ki, kd)]
        are_finite = all(np.isfinite(gain).all() for gain in gains)
        if not 0 <= smoothing_s < np.inf or not are_finite:
            raise SettingError("The gains must be finite, and smoothing_s 0 or more.")
        self._gains = gains
        self._step_s = step_s
        self._smoothing_s = smoothing_s
        # Rows of the last error, its integral and its derivative. The first step gives their size.
        self._terms: Floats | None = None

    def step(self, error: ArrayLike) -> Floats:
        """Compute this step's command.

        Parameters
        ----------
        error : float or array_like of shape (errors,)
            The reference minus the state.

        Returns
        -------
        ndarray of shape (inputs,)
            The command.

        Raises
        ------
        ValueError
            If `error` does not fit the gains, or differs in shape from the first error.
        """
        present = np.atleast_1d(np.asarray(error, dtype=float))
        if self._terms is None:
            zeros = 0 * present
            self._terms = np.stack([present, zeros, zeros])
            self._gain_matrix = _join_gains(self._gains, errors=len(present))
        if present.shape != self._terms.shape[1:]:
            raise SettingError(
                f"The error must keep its shape {self._terms.shape[1:]}; got {present.shape}."
            )

        # These are views, so the terms are updated in place.
        previous, integral, derivative = self._terms
        # A backward Euler step of the derivative's low-pass filter.
        unexpected_change = present - previous - derivative * self._step_s
        derivative += unexpected_change / (self._smoothing_s + self._step_s)
        integral += present * self._step_s
        previous[:] = present
        return np.asarray(self._gain_matrix @ self._terms.ravel())


def _join_gains(gains: list[Floats], errors: int) -> Floats:
    """Return [Kp, Ki, Kd] as one matrix of shape (inputs, 3 × errors)."""
    matrix_shapes = [np.atleast_2d(gain).shape for gain in gains if gain.ndim > 0]
    shape = matrix_shapes[0] if matrix_shapes else (errors, errors)
    inputs = shape[0]
    blocks = []
    for gain in gains:
        if not _gain_fits(gain, shape, errors):
            raise SettingError(
                f"For {errors} errors, each gain must have shape (inputs, {errors}); got "
                f"{gain.shape}."
            )
        if gain.ndim == 0:
            blocks.append(gain * np.eye(inputs, errors))
        else:
            blocks.append(np.atleast_2d(gain))
    return np.hstack(blocks)


def _gain_fits(gain: Floats, shape: tuple[int, ...], errors: int) -> bool:
    """Tell whether a gain can stand for a matrix of `shape` that acts on this many errors."""
    if shape[1:] != (errors,):
        return False
    if gain.ndim > 0:
        return np.atleast_2d(gain).shape == shape
    # A number is a multiple of the identity, which needs a square shape unless it is zero.
    return bool(gain == 0) or shape[0] == errors
