"""PID control, equation 9 of Sargolzaei et al. 2016."""

import numpy as np
from numpy.typing import ArrayLike

from arm.checks import Floats, SettingError, check_positive


class PID:
    """Gains are numbers, or (inputs, errors) matrices. With `kp` alone, a matrix is the state
    feedback of equation 10. The derivative is low-passed over `smoothing_s`.

    >>> PID(kp=[[2.0, 1.0]], step_s=0.01).step([1.0, -1.0])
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
        if not 0 <= smoothing_s < np.inf or not all(np.isfinite(gain).all() for gain in gains):
            raise SettingError("The gains must be finite, and smoothing_s 0 or more.")
        self._gains, self._step_s, self._smoothing_s = gains, step_s, smoothing_s
        self._terms: Floats | None = None

    def step(self, error: ArrayLike) -> Floats:
        """The command for reference − state."""
        now = np.atleast_1d(np.asarray(error, dtype=float))
        if self._terms is None:
            self._terms = np.stack([now, 0 * now, 0 * now])
            self._matrix = self._joined(len(now))
        if now.shape != self._terms.shape[1:]:
            raise SettingError(
                f"The error must keep its shape {self._terms.shape[1:]}; got {now.shape}."
            )
        last, integral, slope = self._terms
        slope += (now - last - slope * self._step_s) / (self._smoothing_s + self._step_s)
        integral += now * self._step_s
        last[:] = now
        return np.asarray(self._matrix @ self._terms.ravel())

    def _joined(self, errors: int) -> Floats:
        shape = next((np.atleast_2d(g).shape for g in self._gains if g.ndim), (errors, errors))
        for gain in self._gains:
            fits = (
                np.atleast_2d(gain).shape == shape if gain.ndim else not gain or shape[0] == errors
            )
            if not fits or shape[1:] != (errors,):
                raise SettingError(
                    f"For {errors} errors, each gain must have shape (inputs, {errors}); got "
                    f"{gain.shape}."
                )
        return np.hstack([np.atleast_2d(g) if g.ndim else g * np.eye(*shape) for g in self._gains])
