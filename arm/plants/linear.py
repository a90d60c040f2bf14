"""Linear systems in discrete time, which may vary with time."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from arm.checks import Floats, SettingError, as_vector, check_positive

Matrix = ArrayLike | Callable[[float], ArrayLike]


class LinearSystem:
    """x[k + 1] = A x[k] + B u[k] and y = C x, with steps of `step_s`.

    `a` and `b` may be functions of time in seconds. C is the identity by default.

    >>> LinearSystem(0.5, 2.0, step_s=0.01).advance([1.0], [1.0])
    array([2.5])
    """

    def __init__(self, a: Matrix, b: Matrix, c: ArrayLike | None = None, *, step_s: float) -> None:
        check_positive(step_s, "step_s")
        self.step_s, self._a, self._b = step_s, a, b
        self.varies = callable(a) or callable(b)
        self._first = _pair(a, b, 0.0)
        self.states, self.inputs = self._first[1].shape
        self.c = np.eye(self.states) if c is None else np.atleast_2d(np.asarray(c, dtype=float))
        if self.c.shape[1:] != (self.states,):
            raise SettingError(f"C must have {self.states} columns; got shape {self.c.shape}.")

    @classmethod
    def continuous(
        cls, a: Matrix, b: Matrix, c: ArrayLike | None = None, *, step_s: float
    ) -> "LinearSystem":
        """From dx/dt = A x + B u, with u held over each step."""
        check_positive(step_s, "step_s")

        def held(time_s: float) -> list[Floats]:
            rates, gains = _pair(a, b, time_s + step_s / 2)
            joint = np.vstack(
                [np.hstack([rates, gains]), np.zeros((gains.shape[1], sum(gains.shape)))]
            )
            return np.hsplit(expm(joint * step_s)[: len(rates)], [len(rates)])

        if callable(a) or callable(b):
            return cls(lambda t: held(t)[0], lambda t: held(t)[1], c, step_s=step_s)
        transition, drive = held(0.0)
        return cls(transition, drive, c, step_s=step_s)

    def at(self, step: int) -> tuple[Floats, Floats]:
        """A and B at a step."""
        return _pair(self._a, self._b, step * self.step_s) if self.varies else self._first

    def constant(self, needed_by: str) -> tuple[Floats, Floats]:
        if self.varies:
            raise SettingError(
                f"{needed_by} needs a constant A and B. Give matrices, not functions."
            )
        return self._first

    def advance(self, state: ArrayLike, command: ArrayLike, step: int = 0) -> Floats:
        a, b = self.at(step)
        return a @ as_vector(state, self.states, "The state") + b @ as_vector(
            command, self.inputs, "The command"
        )


def _pair(a: Matrix, b: Matrix, time_s: float) -> tuple[Floats, Floats]:
    first, second = (
        np.array(m(time_s) if callable(m) else m, dtype=float, order="C") for m in (a, b)
    )
    first, second = np.atleast_2d(first), second.reshape(-1, 1) if second.ndim < 2 else second
    if second.ndim != 2 or first.shape != (len(second), len(second)) or not second.size:
        raise SettingError(f"A must be (n, n) and B (n, m); got {first.shape} and {second.shape}.")
    if not (np.isfinite(first).all() and np.isfinite(second).all()):
        raise SettingError(f"A and B must be finite, and are not at {time_s:g} s.")
    return first, second


def spectral_radius(matrix: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def double_integrator(axes: int, step_s: float) -> LinearSystem:
    """Positions and then velocities, driven by accelerations."""
    a, b = (
        np.kron([[1, step_s], [0, 1]], np.eye(axes)),
        np.kron([[step_s**2 / 2], [step_s]], np.eye(axes)),
    )
    return LinearSystem(a, b, np.eye(axes, 2 * axes), step_s=step_s)
