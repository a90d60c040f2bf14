"""Synthetic neurons in a running loop, where the future that they lead is not known yet.

They are driven by a motor command, and the intended movement is that command 200 ms later. A
unit that leads the movement by 100 ms thus fires for the command of 100 ms ago.

A command is a position in the layout frame, and the velocity is then its change. Under velocity
control a velocity follows the position, since the cursor that the subject has in mind moves more
slowly than the subject pushes.
"""

import math
from typing import NamedTuple

import numpy as np

from data.arrays import Floats, Ints
from data.compiled import compiled, vectorised
from data.population import HIGHEST_DRIVE, HIGHEST_RATE_HZ, LONGEST_LEAD_S, Population
from data.synthetic.changes import Changes, check_changes
from data.synthetic.noise import NoiseSource, next_rate_factors

# Drift is slow, and each step of it builds a new population, so it is applied this seldom.
_DRIFT_BINS = 20


class Tuning(NamedTuple):
    """A population in a loop, as `fire_bin` takes it."""

    # (units,)
    baseline_hz: Floats
    # (units, 2 × axes): the gains on the position, and then on the velocity.
    gains: Floats
    # (units, axes), and zero for units that do not plan.
    plan_gain_per_m: Floats
    # (units,): the row of the recent commands that each unit fires for at the start of a bin.
    first_rows: Ints
    # How long the command precedes the intended movement.
    lead_ticks: int
    tick_s: float


class DrivenNeurons:
    """Turns a motor command into spike counts, one bin at a time, from rest at `start_m`.

    With `takes_velocity`, each command has a velocity after its position.
    """

    def __init__(
        self,
        population: Population,
        start_m: Floats,
        tick_s: float,
        ticks_per_bin: int,
        rng: np.random.Generator,
        takes_velocity: bool = False,
    ) -> None:
        self.rng = rng
        self._axes = population.axis_count
        self._tick_s = tick_s
        self._ticks_per_bin = ticks_per_bin
        self._bin_s = ticks_per_bin * tick_s
        self._lead_ticks = round(LONGEST_LEAD_S / tick_s)
        if population.noise is None:
            self.noise = NoiseSource.none(len(population), rng).state
        else:
            self.noise = NoiseSource(population.noise, self._bin_s, rng).state
        self.undergo(Changes(), rng)

        # The recent commands, oldest first. They reach back far enough for the unit that lags the
        # most, and row `lag_ticks` is the intended position at the start of the last bin.
        lag_ticks = math.ceil(max(0.0, -population.lead_s.min()) / tick_s)
        kept_ticks = self._lead_ticks + lag_ticks + ticks_per_bin + 1
        at_rest = np.append(start_m, np.zeros(self._axes)) if takes_velocity else start_m
        self.commands_m = np.tile(at_rest, (kept_ticks, 1))
        self._first_rows = population.samples_felt(range(lag_ticks, lag_ticks + 1), tick_s)[0]
        self._adopt(population)

        # Load the compiled code now, and not against a deadline. With no ticks, it draws nothing.
        nothing_m = np.empty((0, self._axes))
        no_noise = next_rate_factors(NoiseSource.none(len(population), rng).state, rng)
        fire_bin(self.tuning, self.commands_m, nothing_m, nothing_m, no_noise, rng)

    def undergo(self, changes: Changes, rng: np.random.Generator) -> None:
        """Schedule changes of the units' tuning. Their time counts from this call."""
        check_changes(changes, self._axes)
        self._changes = changes
        self._change_rng = rng
        self._bins_since_change = -round(changes.at_s / self._bin_s)

    def fire(self, command_m: Floats, goal_m: Floats) -> Ints:
        """Draw one bin's counts, from the command and its goal at the end of each tick."""
        self._apply_due_changes()
        rate_factors = next_rate_factors(self.noise, self.rng)
        return fire_bin(self.tuning, self.commands_m, command_m, goal_m, rate_factors, self.rng)

    def intent_m(self) -> Floats:
        """Give the intended position at the end of the last bin, and at the end of the next."""
        newest = len(self.commands_m) - 1
        now = newest - self._lead_ticks
        next_end = min(now + self._ticks_per_bin, newest)
        return self.commands_m.take([now, next_end], axis=0)

    def _apply_due_changes(self) -> None:
        changes = self._changes
        bins = self._bins_since_change
        if changes and bins == 0:
            self._adopt(changes.sudden(self.population, self._change_rng))
        elif changes.drift_deg and bins > 0 and bins % _DRIFT_BINS == 0:
            elapsed_s = _DRIFT_BINS * self._bin_s
            self._adopt(changes.drifted(self.population, elapsed_s, self._change_rng))
        self._bins_since_change += 1

    def _adopt(self, population: Population) -> None:
        """Fire as this population from now on. Each unit keeps the lead that it began with."""
        plan_gain_per_m = population.plan_gain_per_m
        if plan_gain_per_m is None:
            plan_gain_per_m = np.zeros((len(population), self._axes))
        self.population = population
        # An array of another layout would have the kernel compiled again in the middle of a run.
        self.tuning = Tuning(
            baseline_hz=np.ascontiguousarray(population.baseline_hz, float),
            gains=np.ascontiguousarray(population.gains, float),
            plan_gain_per_m=np.ascontiguousarray(plan_gain_per_m, float),
            first_rows=self._first_rows,
            lead_ticks=self._lead_ticks,
            tick_s=self._tick_s,
        )


@compiled
def fire_bin(
    tuning: Tuning,
    recent_m: Floats,
    command_m: Floats,
    goal_m: Floats,
    rate_factors: Floats,
    rng: np.random.Generator,
) -> Ints:
    """Append a bin's commands to `recent_m`, and draw each unit's count in that bin.

    The rates are those of `Population.rates_hz`, times each unit's factor of slow noise.
    """
    _append_commands(recent_m, command_m)
    drive = _drive(tuning, recent_m, goal_m)
    counts = np.empty(len(tuning.baseline_hz), np.int64)
    for unit in range(len(counts)):
        summed_rate_hz = 0.0
        for tick in range(len(drive)):
            rate_hz = tuning.baseline_hz[unit] * math.exp(min(drive[tick, unit], HIGHEST_DRIVE))
            summed_rate_hz += min(rate_hz, HIGHEST_RATE_HZ)
        counts[unit] = rng.poisson(summed_rate_hz * (tuning.tick_s * rate_factors[unit]))
    return counts


@compiled
def _append_commands(recent_m: Floats, command_m: Floats) -> None:
    """Drop the oldest rows of `recent_m`, and put the new commands at its end."""
    ticks = len(command_m)
    kept = len(recent_m) - ticks
    for axis in range(command_m.shape[1]):
        for row in range(kept):
            recent_m[row, axis] = recent_m[row + ticks, axis]
        for tick in range(ticks):
            recent_m[kept + tick, axis] = command_m[tick, axis]


@vectorised
def _drive(tuning: Tuning, recent_m: Floats, goal_m: Floats) -> Floats:
    """Compute the exponent of each unit's rate during each tick of the bin, as (ticks, units)."""
    ticks, axes = goal_m.shape
    gains = tuning.gains
    # The row of the intended position at the end of the bin's first tick.
    hand_row = len(recent_m) - tuning.lead_ticks - ticks
    has_velocity = recent_m.shape[1] > axes
    drive = np.zeros((ticks, len(gains)))
    for tick in range(ticks):
        for axis in range(axes):
            hand_to_goal_m = goal_m[tick, axis] - recent_m[hand_row + tick, axis]
            for unit in range(len(gains)):
                # Position and velocity are both taken at the middle of the tick.
                row = tuning.first_rows[unit] + tick
                before_m = recent_m[row, axis]
                after_m = recent_m[row + 1, axis]
                if has_velocity:
                    velocity_m_per_s = recent_m[row + 1, axes + axis]
                else:
                    velocity_m_per_s = (after_m - before_m) / tuning.tick_s
                drive[tick, unit] += (
                    gains[unit, axis] * (before_m + after_m) / 2
                    + gains[unit, axes + axis] * velocity_m_per_s
                    + tuning.plan_gain_per_m[unit, axis] * hand_to_goal_m
                )
    return drive
