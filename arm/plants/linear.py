"""Linear state-space systems in discrete time, whose matrices may vary with time."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from arm.checks import Floats, SettingError, as_vector, check_positive

# A constant matrix, or a function that gives it at a time in seconds.
Matrix = ArrayLike | Callable[[float], ArrayLike]


class LinearSystem:
    """A linear system in discrete time: x[k + 1] = A x[k] + B u[k], with the output y = C x.

    Parameters
    ----------
    a : array_like of shape (states, states), or callable
        The matrix A, or a function that gives it at a time in seconds. A number will do for a
        system with one state.
    b : array_like of shape (states, inputs), or callable
        The matrix B, or a function that gives it. A vector stands for one input.
    c : array_like of shape (outputs, states), optional
        The matrix C. By default the output is the whole state.
    step_s : float
        The duration of a step, in seconds. Above 0.

    Attributes
    ----------
    states, inputs : int
        The sizes of x and of u.
    varies : bool
        Whether A or B is a function of time.

    Raises
    ------
    ValueError
        If the shapes do not fit together, A or B is not finite, or `step_s` is out of range.

    Examples
    --------
    >>> import bmi
    >>> bmi.LinearSystem(0.5, 2.0, step_s=0.01).advance([1.0], [1.0])
    array([2.5])

    A mass of 1 kg starts at rest, and is pushed with 2 N for one second.

    >>> mass = bmi.LinearSystem.continuous([[0, 1], [0, 0]], [0, 1], step_s=1.0)
    >>> mass.advance([0.0, 0.0], [2.0]).round(6)
    array([1., 2.])
    """

    def __init__(self, a: Matrix, b: Matrix, c: ArrayLike | None = None, *, step_s: float) -> None:
        check_positive(step_s, "step_s")
        self.step_s = step_s
        self._a = a
        self._b = b
        self.varies = callable(a) or callable(b)
        self._initial_matrices = _matrices_at(a, b, time_s=0.0)
        _, initial_b = self._initial_matrices
        self.states, self.inputs = initial_b.shape
        if c is None:
            self.c = np.eye(self.states)
        else:
            self.c = np.atleast_2d(np.asarray(c, dtype=float))
        if self.c.shape[1:] != (self.states,):
            raise SettingError(f"C must have {self.states} columns; got shape {self.c.shape}.")

    @classmethod
    def continuous(
        cls, a: Matrix, b: Matrix, c: ArrayLike | None = None, *, step_s: float
    ) -> "LinearSystem":
        """Discretise dx/dt = A x + B u, with u held constant over each step.

        Parameters
        ----------
        a : array_like of shape (states, states), or callable
            The continuous-time A, or a function that gives it at a time in seconds. A function
            is evaluated in the middle of each step.
        b : array_like of shape (states, inputs), or callable
            The continuous-time B, or a function that gives it.
        c : array_like of shape (outputs, states), optional
            The matrix C. By default the output is the whole state.
        step_s : float
            The duration of a step, in seconds. Above 0.

        Returns
        -------
        LinearSystem
            The system in discrete time. It is exact if A and B are constant.

        Raises
        ------
        ValueError
            If the shapes do not fit together, A or B is not finite, or `step_s` is out of range.
        """
        check_positive(step_s, "step_s")

        def discretised(start_s: float) -> tuple[Floats, Floats]:
            continuous_a, continuous_b = _matrices_at(a, b, time_s=start_s + step_s / 2)
            return _zero_order_hold(continuous_a, continuous_b, step_s)

        def discrete_a(start_s: float) -> Floats:
            return discretised(start_s)[0]

        def discrete_b(start_s: float) -> Floats:
            return discretised(start_s)[1]

        if callable(a) or callable(b):
            return cls(discrete_a, discrete_b, c, step_s=step_s)
        constant_a, constant_b = discretised(0.0)
        return cls(constant_a, constant_b, c, step_s=step_s)

    def at(self, step: int) -> tuple[Floats, Floats]:
        """Give the matrices of one step.

        Parameters
        ----------
        step : int
            The number of the step. Step 0 starts at time 0.

        Returns
        -------
        a, b : ndarray
            A, of shape (states, states), and B, of shape (states, inputs).

        Raises
        ------
        ValueError
            If a function of time gives a matrix that does not fit, or is not finite.
        """
        if self.varies:
            return _matrices_at(self._a, self._b, time_s=step * self.step_s)
        return self._initial_matrices

    def constant(self, needed_by: str) -> tuple[Floats, Floats]:
        """Give the matrices to a method that needs them to be constant.

        Parameters
        ----------
        needed_by : str
            The name of that method, with which the error message starts.

        Returns
        -------
        a, b : ndarray
            A, of shape (states, states), and B, of shape (states, inputs).

        Raises
        ------
        ValueError
            If A or B is a function of time.
        """
        if self.varies:
            raise SettingError(
                f"{needed_by} needs a constant A and B. Give matrices, not functions."
            )
        return self._initial_matrices

    def advance(self, state: ArrayLike, command: ArrayLike, step: int = 0) -> Floats:
        """Compute the state one step later.

        Parameters
        ----------
        state : array_like of shape (states,)
            The state x at the start of the step.
        command : array_like of shape (inputs,)
            The input u during the step.
        step : int, default 0
            The number of the step, which matters only if the system varies.

        Returns
        -------
        ndarray of shape (states,)
            A x + B u.

        Raises
        ------
        ValueError
            If `state` or `command` has the wrong shape.
        """
        a, b = self.at(step)
        x = as_vector(state, self.states, "The state")
        u = as_vector(command, self.inputs, "The command")
        return a @ x + b @ u


def _evaluate(matrix: Matrix, time_s: float) -> Floats:
    values = matrix(time_s) if callable(matrix) else matrix
    return np.array(values, dtype=float, order="C")


def _matrices_at(a: Matrix, b: Matrix, time_s: float) -> tuple[Floats, Floats]:
    """Return A and B at one time, as checked two-dimensional arrays."""
    a_now = np.atleast_2d(_evaluate(a, time_s))
    b_now = _evaluate(b, time_s)
    if b_now.ndim < 2:
        b_now = b_now.reshape(-1, 1)
    states = len(b_now)
    if b_now.ndim != 2 or a_now.shape != (states, states) or b_now.size == 0:
        raise SettingError(f"A must be (n, n) and B (n, m); got {a_now.shape} and {b_now.shape}.")
    if not (np.isfinite(a_now).all() and np.isfinite(b_now).all()):
        raise SettingError(f"A and B must be finite, and are not at {time_s:g} s.")
    return a_now, b_now


def _zero_order_hold(a: Floats, b: Floats, step_s: float) -> tuple[Floats, Floats]:
    """Return the discrete A and B, which are the top blocks of exp([[A, B], [0, 0]] · step_s)."""
    states, inputs = b.shape
    augmented = np.vstack([np.hstack([a, b]), np.zeros((inputs, states + inputs))])
    exponential = expm(augmented * step_s)
    return exponential[:states, :states], exponential[:states, states:]


def spectral_radius(matrix: Floats) -> float:
    """Return the largest magnitude of an eigenvalue. Below 1, x[k + 1] = matrix x[k] is stable."""
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def double_integrator(axes: int, step_s: float) -> LinearSystem:
    """Return a system whose inputs are accelerations and whose outputs are positions.

    Its state is the positions of all `axes`, followed by their velocities.
    """
    one_axis_a = np.array([[1, step_s], [0, 1]])
    one_axis_b = np.array([[step_s**2 / 2], [step_s]])
    return LinearSystem(
        a=np.kron(one_axis_a, np.eye(axes)),
        b=np.kron(one_axis_b, np.eye(axes)),
        c=np.eye(axes, 2 * axes),
        step_s=step_s,
    )
