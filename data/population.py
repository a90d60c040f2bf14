"""Synthetic motor-cortex neurons: Poisson units with exponential tuning, each with its own lead."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from data.arrays import Floats, Ints
from data.axes import PLANAR_AXES
from data.errors import InputError

# No unit leads the movement by more than this. In closed loop, it is also how long the motor
# command precedes the movement, which lets units lead without knowing the future.
LONGEST_LEAD_S = 0.2
# Exponential tuning has no ceiling of its own, so rates are cut off here.
HIGHEST_RATE_HZ = 200.0
# The exponent is cut off first, so that it cannot overflow. A factor of e²⁰ is far beyond what
# takes a firing unit to the highest rate.
HIGHEST_DRIVE = 20.0

# The names under which files store a population. Version 1 files have no plan gains.
POPULATION_ARRAYS = ("baseline_hz", "lead_s", "position_gain_per_m", "velocity_gain_s_per_m")
_PLAN_ARRAY = "plan_gain_per_m"
# Files before version 3 have no noise.
_LOADINGS_ARRAY = "noise_loadings"
_TIMES_ARRAY = "noise_times_s"

# Baselines are log-normal. With the tuning on top, the mean rate during reaches is about
# 12 spikes/s, as in Willett et al. 2013.
_MEDIAN_BASELINE_HZ = 7.2
_LOG_BASELINE_SD = 0.8
_LOWEST_BASELINE_HZ = 0.5
_HIGHEST_BASELINE_HZ = 60.0
# Leads are normal. Motor cortex leads the hand by about 100 ms, and a few of its units lag.
_MEAN_LEAD_S = 0.1
_LEAD_SD_S = 0.07
_SHORTEST_LEAD_S = -0.1
# The commonest depths of tuning. They are chosen, not fitted: deep enough that a decoder of 70
# units can hold a center-out target.
_POSITION_DEPTH_PER_M = 6.0
_VELOCITY_DEPTH_S_PER_M = 1.8
# With this depth, seven eighths of the FVAF is left at a lead of 500 ms, as in macaque M1.
_PLAN_DEPTH_PER_M = 8.0


@dataclass(frozen=True, eq=False)
class SlowNoise:
    """Swings of the log rates that the movement does not explain, as a sum over time scales."""

    # (time scales, units, latents): what mixes each scale's independent noises into the log rates.
    loadings: Floats
    # (time scales,): the correlation time of each.
    times_s: Floats


@dataclass(frozen=True, eq=False)
class Population:
    """The tuning of a set of synthetic units. Each fires at baseline · exp(drive), where

        drive = position gain · p + velocity gain · v + plan gain · g.

    p and v are the hand's position from the centre and its velocity, the unit's lead later. g is
    the vector from the hand to its goal, so a unit that plans responds before the hand moves.
    All three are in the layout frame of `data.axes`, so the gains do not depend on an axis's unit.
    """

    # (units,) each. A positive lead means that the unit fires before the movement.
    baseline_hz: Floats
    lead_s: Floats
    # (units, axes) each.
    position_gain_per_m: Floats
    velocity_gain_s_per_m: Floats
    # None if the units have only the noise of Poisson spiking.
    noise: SlowNoise | None = None
    # (units, axes), or None if the units do not plan.
    plan_gain_per_m: Floats | None = None

    @classmethod
    def draw(
        cls, unit_count: int, rng: np.random.Generator, axes: int = PLANAR_AXES
    ) -> "Population":
        """Draw units like those of Willett et al. 2013, with a long tail of high rates."""
        if unit_count < 1:
            raise InputError(f"The number of units must be at least 1; got {unit_count}.")
        # The order of these draws decides which units a seed gives.
        baseline_hz = rng.lognormal(np.log(_MEDIAN_BASELINE_HZ), _LOG_BASELINE_SD, unit_count)
        lead_s = rng.normal(_MEAN_LEAD_S, _LEAD_SD_S, unit_count)
        return cls(
            baseline_hz=np.clip(baseline_hz, _LOWEST_BASELINE_HZ, _HIGHEST_BASELINE_HZ),
            lead_s=np.clip(lead_s, _SHORTEST_LEAD_S, LONGEST_LEAD_S),
            position_gain_per_m=_draw_gains(_POSITION_DEPTH_PER_M, unit_count, axes, rng),
            velocity_gain_s_per_m=_draw_gains(_VELOCITY_DEPTH_S_PER_M, unit_count, axes, rng),
            plan_gain_per_m=_draw_gains(_PLAN_DEPTH_PER_M, unit_count, axes, rng),
        )

    @classmethod
    def of_seed(cls, unit_count: int, seed: int, axes: int = PLANAR_AXES) -> "Population":
        """Draw the units that `bmi synth` has with these settings."""
        (units_rng,) = np.random.default_rng(seed).spawn(1)
        return cls.draw(unit_count, units_rng, axes)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, ArrayLike]) -> "Population":
        """Rebuild a population from what `arrays` gave."""
        noise = None
        if _LOADINGS_ARRAY in arrays:
            noise = SlowNoise(
                loadings=np.asarray(arrays[_LOADINGS_ARRAY]).swapaxes(0, 1),
                times_s=np.asarray(arrays[_TIMES_ARRAY])[0],
            )
        return cls(
            baseline_hz=np.asarray(arrays["baseline_hz"]),
            lead_s=np.asarray(arrays["lead_s"]),
            position_gain_per_m=np.asarray(arrays["position_gain_per_m"]),
            velocity_gain_s_per_m=np.asarray(arrays["velocity_gain_s_per_m"]),
            noise=noise,
            plan_gain_per_m=np.asarray(arrays[_PLAN_ARRAY]) if _PLAN_ARRAY in arrays else None,
        )

    def __len__(self) -> int:
        return len(self.baseline_hz)

    @property
    def axis_count(self) -> int:
        """The number of axes that the units are tuned to."""
        return int(self.position_gain_per_m.shape[1])

    def arrays(self) -> dict[str, Floats]:
        """Give the arrays that files store, each with a row for every unit."""
        arrays = {name: getattr(self, name) for name in POPULATION_ARRAYS}
        if self.plan_gain_per_m is not None:
            arrays[_PLAN_ARRAY] = self.plan_gain_per_m
        if self.noise is not None:
            arrays[_LOADINGS_ARRAY] = self.noise.loadings.swapaxes(0, 1)
            arrays[_TIMES_ARRAY] = np.tile(self.noise.times_s, (len(self), 1))
        return arrays

    def subset(self, units: Sequence[int]) -> "Population":
        """Keep the units at these indices."""
        rows = list(units)
        return self.from_arrays({name: array[rows] for name, array in self.arrays().items()})

    def with_axes(self, columns: Sequence[int]) -> "Population":
        """Keep the tuning to these axes. The units fire as if the others rested in the middle."""
        kept = list(columns)
        plan_gain_per_m = self.plan_gain_per_m
        if plan_gain_per_m is not None:
            plan_gain_per_m = plan_gain_per_m[:, kept]
        return replace(
            self,
            position_gain_per_m=self.position_gain_per_m[:, kept],
            velocity_gain_s_per_m=self.velocity_gain_s_per_m[:, kept],
            plan_gain_per_m=plan_gain_per_m,
        )

    def same_as(self, other: "Population") -> bool:
        """Tell whether two populations are the same units.

        Plan gains are not compared, so that a seed's units still match those of version 1 files.
        """
        return all(
            np.array_equal(getattr(self, name), getattr(other, name)) for name in POPULATION_ARRAYS
        )

    @cached_property
    def gains(self) -> Floats:
        """The (units, 2 × axes) gains on the kinematics: the position, and then the velocity."""
        return np.hstack([self.position_gain_per_m, self.velocity_gain_s_per_m])

    def samples_felt(self, rows: range, sample_s: float) -> Ints:
        """Find the sample of the movement that each unit fires for, as (rows, units) indices.

        That is the row plus the unit's lead, but never a sample before the first.
        """
        lead_samples = np.rint(self.lead_s / sample_s).astype(np.int64)
        samples = np.add.outer(np.asarray(rows), lead_samples)
        return np.asarray(np.maximum(samples, 0))

    def rates_hz(self, kinematics: Floats, felt: Ints, plan_m: Floats) -> Floats:
        """Compute the (rows, units) firing rates for a movement that is known in advance.

        `kinematics` has the columns of `gains`, and `felt` indexes it as `samples_felt` says.
        `plan_m` is the vector from the hand to its goal at each row.
        """
        kinematics_by_unit = kinematics.take(felt, axis=0)
        drive = np.einsum("tuk,uk->tu", kinematics_by_unit, self.gains)
        if self.plan_gain_per_m is not None:
            drive += plan_m @ self.plan_gain_per_m.T
        rates_hz: Floats = self.baseline_hz * np.exp(np.minimum(drive, HIGHEST_DRIVE))
        return np.minimum(rates_hz, HIGHEST_RATE_HZ)


def _draw_gains(
    commonest_depth: float, unit_count: int, axes: int, rng: np.random.Generator
) -> Floats:
    """Draw (units, axes) gains, with uniform preferred directions and Rayleigh depths.

    A unit's depth does not depend on the number of axes, and so neither do its rates during
    reaches that use them all. With more axes, the same units tell less about each.
    """
    directions = _draw_directions(unit_count, axes, rng)
    depths = rng.rayleigh(commonest_depth, unit_count)
    return np.asarray(depths[:, None] * directions)


def _draw_directions(count: int, axes: int, rng: np.random.Generator) -> Floats:
    """Draw (count, axes) unit vectors, with all directions equally likely."""
    # A seed's planar units, which stored decoders are matched with, are drawn by their angles.
    if axes == PLANAR_AXES:
        angles_rad = rng.uniform(0, 2 * np.pi, count)
        return np.column_stack([np.cos(angles_rad), np.sin(angles_rad)])
    vectors = rng.standard_normal((count, axes))
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))
