"""Synthetic neurons in a running loop, where the future that they lead is not known yet.

They are driven by a motor command, and the intended movement is that command 200 ms later. A
unit that leads the movement by 100 ms thus fires for the command of 100 ms ago.
"""

import math

import numpy as np

from data.arrays import Floats, Ints
from data.population import LONGEST_LEAD_S, Population
from data.synthetic.changes import Changes
from data.synthetic.noise import NoiseSource

_DRIFT_BINS = 20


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
        self._ticks, self._bin_s = ticks_per_bin, ticks_per_bin * tick_s
        self._noise = population.noise and NoiseSource(population.noise, self._bin_s, rng)
        self.undergo(Changes(), rng)
        lag_ticks = math.ceil(max(0.0, -population.lead_s.min()) / tick_s)
        kept = self._lead_ticks + lag_ticks + ticks_per_bin + 1
        self._commands_m = np.tile(start_m, (kept, 1))
        self._felt = population.samples_felt(range(lag_ticks, lag_ticks + ticks_per_bin), tick_s)

    def undergo(self, changes: Changes, rng: np.random.Generator) -> None:
        """Their time counts from now."""
        self._changes, self._change_rng = changes, rng
        self._bins_since_change = -round(changes.at_s / self._bin_s)

    def _change(self) -> None:
        changes, since = self._changes, self._bins_since_change
        if changes and since == 0:
            self.population = changes.sudden(self.population, self._change_rng)
        elif changes.drift_deg and since > 0 and since % _DRIFT_BINS == 0:
            seconds = _DRIFT_BINS * self._bin_s
            self.population = changes.drifted(self.population, seconds, self._change_rng)
        self._bins_since_change += 1

    def fire(self, command_m: Floats) -> Ints:
        """One bin's counts, from the command at the end of each of its ticks."""
        self._change()
        self._commands_m = path_m = np.concatenate([self._commands_m[self._ticks :], command_m])
        steps_m = path_m[1:] - path_m[:-1]
        kinematics = np.hstack([path_m[1:] - steps_m / 2, steps_m / self._tick_s])
        rates_hz = self.population.rates_hz(kinematics, self._felt)
        swing = self._noise.draw(1)[0] if self._noise else 1
        return np.asarray(self._rng.poisson(rates_hz.sum(axis=0) * self._tick_s * swing))

    def intent_m(self) -> Floats:
        """The intended position at the end of the last bin, and at the end of the next."""
        now = len(self._commands_m) - 1 - self._lead_ticks
        return self._commands_m[[now, min(now + self._ticks, len(self._commands_m) - 1)]]
