"""Synthetic neurons in a running loop, where the future that they lead is not known yet.

They are driven by a motor command, and the intended movement is that command 200 ms later. A
unit that leads the movement by 100 ms thus fires for the command of 100 ms ago.
"""

import math

import numpy as np

from data.arrays import Floats, Ints
from data.neurons import LONGEST_LEAD_S, Population


class DrivenNeurons:
    def __init__(
        self,
        population: Population,
        start_m: Floats,
        tick_s: float,
        ticks_per_bin: int,
        rng: np.random.Generator,
    ) -> None:
        self.population, self._tick_s, self._rng = population, tick_s, rng
        self._lead_ticks = round(LONGEST_LEAD_S / tick_s)
        self._ticks = ticks_per_bin
        lag_ticks = math.ceil(max(0.0, -population.lead_s.min()) / tick_s)
        kept = self._lead_ticks + lag_ticks + ticks_per_bin + 1
        self._commands_m = np.tile(start_m, (kept, 1))
        self._felt = population.samples_felt(range(lag_ticks, lag_ticks + ticks_per_bin), tick_s)

    def fire(self, command_m: Floats) -> Ints:
        """One bin's counts, from the command at the end of each of its ticks."""
        self._commands_m = path_m = np.concatenate([self._commands_m[self._ticks :], command_m])
        steps_m = path_m[1:] - path_m[:-1]
        kinematics = np.hstack([path_m[1:] - steps_m / 2, steps_m / self._tick_s])
        rates_hz = self.population.rates_hz(kinematics, self._felt)
        return np.asarray(self._rng.poisson(rates_hz.sum(axis=0) * self._tick_s))

    def intent_m(self) -> Floats:
        """The intended position at the end of the last bin, and at the end of the next."""
        now = len(self._commands_m) - 1 - self._lead_ticks
        return self._commands_m[[now, min(now + self._ticks, len(self._commands_m) - 1)]]
