"""The muscle of Li's delayed optimal control, equations 1 and 2."""

import math
from dataclasses import dataclass

from arm.checks import check_positive
from arm.plants.linear import LinearSystem


@dataclass(frozen=True)
class Muscle:
    """df/dt = (`max_force_n` / (1 + exp(−rate)) − f) / `time_constant_s`."""

    max_force_n: float = 60.0
    time_constant_s: float = 0.02

    def __post_init__(self) -> None:
        check_positive(self.max_force_n, "max_force_n")
        check_positive(self.time_constant_s, "time_constant_s")

    def steady_force_n(self, rate: float) -> float:
        return self.max_force_n * (1 + math.tanh(rate / 2)) / 2

    def advance(self, force_n: float, rate: float, duration_s: float) -> float:
        steady_n = self.steady_force_n(rate)
        return steady_n + (force_n - steady_n) * math.exp(-duration_s / self.time_constant_s)

    def linearised(self, rate: float = 1.0, step_s: float = 0.01) -> LinearSystem:
        """Deviations of force and firing rate from the equilibrium at `rate`."""
        force_n = self.steady_force_n(rate)
        slope_n = force_n * (1 - force_n / self.max_force_n)
        return LinearSystem.continuous(
            -1 / self.time_constant_s, slope_n / self.time_constant_s, step_s=step_s
        )
