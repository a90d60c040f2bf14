"""Synthetic neurons in a running loop, where the future that they lead is not known yet.

They are driven by a motor command, and the intended movement is that command 200 ms later. A
unit that leads the movement by 100 ms thus fires for the command of 100 ms ago.
"""

import math

import numpy as np

from data.arrays import Floats, Ints
from data.compiled import vectorised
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
        self.population, self._tick_s, self.rng = population, tick_s, rng
        self._lead_ticks = round(LONGEST_LEAD_S / tick_s)
        self._ticks, self._bin_s = ticks_per_bin, ticks_per_bin * tick_s
        self._noise = population.noise and NoiseSource(population.noise, self._bin_s, rng)
        self.undergo(Changes(), rng)
        lag_ticks = math.ceil(max(0.0, -population.lead_s.min()) / tick_s)
        kept = self._lead_ticks + lag_ticks + ticks_per_bin + 1
        self.commands_m = np.tile(start_m, (kept, 1))
        self._felt = population.samples_felt(range(lag_ticks, lag_ticks + 1), tick_s)[0]
        self._no_plan = np.zeros((len(population), 2))
        # Compiled code must not load against a deadline.
        drive_of(self.commands_m, np.empty((0, 2)), np.empty((0, 2)), *self.tuning)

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

    @property
    def tuning(self) -> tuple[Floats, Floats, Ints, int, float]:
        """The last arguments of `drive_of`."""
        units = self.population
        plan_gains = self._no_plan if units.plan_gain_per_m is None else units.plan_gain_per_m
        return units.gains, plan_gains, self._felt, self._lead_ticks, self._tick_s

    def fire(self, command_m: Floats, goal_m: Floats) -> Ints:
        """One bin's counts, from the command and where it is heading at the end of each tick."""
        self._change()
        drive = drive_of(self.commands_m, command_m, goal_m, *self.tuning)
        rates_hz = self.population.rates_of(drive)
        swing = self._noise.draw(1)[0] if self._noise else 1
        return np.asarray(self.rng.poisson(rates_hz.sum(axis=0) * (self._tick_s * swing)))

    def intent_m(self) -> Floats:
        """The intended position at the end of the last bin, and at the end of the next."""
        now = len(self.commands_m) - 1 - self._lead_ticks
        return self.commands_m[[now, min(now + self._ticks, len(self.commands_m) - 1)]]


@vectorised
def drive_of(
    path_m: Floats,
    command_m: Floats,
    goal_m: Floats,
    gains: Floats,
    plan_gains: Floats,
    felt: Ints,
    lead_ticks: int,
    tick_s: float,
) -> Floats:
    """Moves the commands into `path_m`, and returns the exponent of `Population.rates_hz`."""
    ticks, drive = len(command_m), np.zeros((len(command_m), len(gains)))
    for row in range(len(path_m)):
        for axis in range(2):
            later = row + ticks - len(path_m)
            path_m[row, axis] = path_m[row + ticks, axis] if later < 0 else command_m[later, axis]
    for tick in range(ticks):
        for axis in range(2):
            plan_m = goal_m[tick, axis] - path_m[len(path_m) - lead_ticks - ticks + tick, axis]
            for unit in range(len(gains)):
                before_m, after_m = (
                    path_m[felt[unit] + tick, axis],
                    path_m[felt[unit] + tick + 1, axis],
                )
                drive[tick, unit] += (
                    gains[unit, axis] * (before_m + after_m) / 2
                    + gains[unit, 2 + axis] * (after_m - before_m) / tick_s
                    + plan_gains[unit, axis] * plan_m
                )
    return drive
