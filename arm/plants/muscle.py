"""The muscle of Li, "Toward neuronal implementations of delayed optimal control", section II."""

import math
from dataclasses import dataclass

from arm.checks import check_positive
from arm.plants.linear import LinearSystem


@dataclass(frozen=True)
class Muscle:
    """A muscle whose force relaxes towards a sigmoid of its motor neuron's firing rate.

    With the force f and the dimensionless rate r, equation 1 of Li's "Toward neuronal
    implementations of delayed optimal control" is

        df/dt = (max_force_n / (1 + exp(−r)) − f) / time_constant_s

    The defaults are those of that paper's simulations.

    Parameters
    ----------
    max_force_n : float, default 60.0
        The force at which the muscle saturates, in newtons. Above 0.
    time_constant_s : float, default 0.02
        The time constant of the force, in seconds. Above 0.

    Raises
    ------
    ValueError
        If a setting is out of range.

    Examples
    --------
    These are the paper's equilibrium force, and its A and B.

    >>> import bmi
    >>> muscle = bmi.Muscle()
    >>> round(muscle.steady_force_n(rate=1.0), 1)
    43.9
    >>> a, b = muscle.linearised().at(0)
    >>> a.round(2), b.round(2)
    (array([[0.61]]), array([[4.64]]))
    """

    max_force_n: float = 60.0
    time_constant_s: float = 0.02

    def __post_init__(self) -> None:
        check_positive(self.max_force_n, "max_force_n")
        check_positive(self.time_constant_s, "time_constant_s")

    def steady_force_n(self, rate: float) -> float:
        """Compute the force at which the muscle settles.

        Parameters
        ----------
        rate : float
            A constant firing rate. At 0 the muscle gives half of its greatest force.

        Returns
        -------
        float
            The force, in newtons.
        """
        # The logistic function, written with tanh so that no rate can overflow.
        return self.max_force_n * (1 + math.tanh(rate / 2)) / 2

    def advance(self, force_n: float, rate: float, duration_s: float) -> float:
        """Compute the force after a time at a constant firing rate, exactly.

        Parameters
        ----------
        force_n : float
            The force at the start, in newtons.
        rate : float
            The firing rate.
        duration_s : float
            The time, in seconds.

        Returns
        -------
        float
            The force at the end, in newtons.
        """
        steady_n = self.steady_force_n(rate)
        decay = math.exp(-duration_s / self.time_constant_s)
        return steady_n + (force_n - steady_n) * decay

    def linearised(self, rate: float = 1.0, step_s: float = 0.01) -> LinearSystem:
        """Linearise the muscle about an equilibrium, which gives the paper's equation 2.

        Parameters
        ----------
        rate : float, default 1.0
            The firing rate at the equilibrium.
        step_s : float, default 0.01
            The duration of a step, in seconds. Above 0.

        Returns
        -------
        LinearSystem
            Its state is the force and its input the firing rate, both relative to the equilibrium.
        """
        force_n = self.steady_force_n(rate)
        sigmoid_slope_n = force_n * (1 - force_n / self.max_force_n)
        return LinearSystem.continuous(
            a=-1 / self.time_constant_s,
            b=sigmoid_slope_n / self.time_constant_s,
            step_s=step_s,
        )
