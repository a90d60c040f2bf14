"""Synthetic motor-cortex neurons: Poisson units with exponential tuning, each with its own lead."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from data.arrays import Floats, Ints
from data.errors import InputError

LONGEST_LEAD_S = 0.2
HIGHEST_RATE_HZ = 200.0
POPULATION_ARRAYS = ("baseline_hz", "lead_s", "position_gain_per_m", "velocity_gain_s_per_m")
PLAN_ARRAY = "plan_gain_per_m"


@dataclass(frozen=True, eq=False)
class SlowNoise:
    """Log rates gain `loadings[k]`, (units, units), times noise with a memory of `times_s[k]`."""

    loadings: Floats
    times_s: Floats


@dataclass(frozen=True, eq=False)
class Population:
    """Unit i fires at baseline·exp(position gain · p + velocity gain · v).

    p and v are the hand's position and velocity `lead_s[i]` later, with p from the centre. A unit
    that plans adds plan gain · (the way that is left to the goal) to the exponent, and so responds
    to a target before the hand moves. Only a twin has `noise`, which is never stored.
    """

    baseline_hz: Floats
    lead_s: Floats
    position_gain_per_m: Floats
    velocity_gain_s_per_m: Floats
    noise: SlowNoise | None = None
    plan_gain_per_m: Floats | None = None

    @classmethod
    def draw(cls, unit_count: int, rng: np.random.Generator) -> "Population":
        """Units like those of Willett et al. 2013: about 12 spikes/s, with a long tail of rates."""
        if unit_count < 1:
            raise InputError(f"The number of units must be at least 1; got {unit_count}.")

        def gains(typical: float) -> Floats:
            angle = rng.uniform(0, 2 * np.pi, unit_count)
            depth = rng.rayleigh(typical, unit_count)
            return np.asarray(depth[:, None] * np.column_stack([np.cos(angle), np.sin(angle)]))

        return cls(
            baseline_hz=np.clip(rng.lognormal(np.log(7.2), 0.8, unit_count), 0.5, 60.0),
            lead_s=np.clip(rng.normal(0.1, 0.07, unit_count), -0.1, LONGEST_LEAD_S),
            position_gain_per_m=gains(6.0),
            velocity_gain_s_per_m=gains(1.8),
            # As in macaque M1, seven eighths of the FVAF is then left at a lead of 500 ms.
            plan_gain_per_m=gains(8.0),
        )

    @classmethod
    def of_seed(cls, unit_count: int, seed: int) -> "Population":
        """The units of `bmi synth` with these settings."""
        return cls.draw(unit_count, np.random.default_rng(seed).spawn(1)[0])

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, ArrayLike]) -> "Population":
        baseline_hz, lead_s, position, velocity = (np.asarray(arrays[n]) for n in POPULATION_ARRAYS)
        plan = np.asarray(arrays[PLAN_ARRAY]) if PLAN_ARRAY in arrays else None
        return cls(baseline_hz, lead_s, position, velocity, plan_gain_per_m=plan)

    def __len__(self) -> int:
        return len(self.baseline_hz)

    def arrays(self) -> dict[str, Floats]:
        planning = [] if self.plan_gain_per_m is None else [PLAN_ARRAY]
        return {name: getattr(self, name) for name in (*POPULATION_ARRAYS, *planning)}

    def subset(self, units: Sequence[int]) -> "Population":
        return self.from_arrays({name: array[list(units)] for name, array in self.arrays().items()})

    def same_as(self, other: "Population") -> bool:
        """Planning is left out, so that a seed's units are the same as in version 1 files."""
        return all(np.array_equal(getattr(self, n), getattr(other, n)) for n in POPULATION_ARRAYS)

    @cached_property
    def gains(self) -> Floats:
        return np.hstack([self.position_gain_per_m, self.velocity_gain_s_per_m])

    def samples_felt(self, rows: range, sample_s: float) -> Ints:
        """(rows, units): the sample of the movement that each unit fires for."""
        leads = np.rint(self.lead_s / sample_s).astype(np.int64)
        return np.asarray(np.maximum(np.add.outer(np.asarray(rows), leads), 0))

    def rates_hz(self, kinematics: Floats, felt: Ints, plan_m: Floats) -> Floats:
        """(rows, units) rates. `kinematics` has the columns x, y, vx, vy; `plan_m` is by row."""
        drive = np.einsum("tuk,uk->tu", kinematics.take(felt, axis=0), self.gains)
        if self.plan_gain_per_m is not None:
            drive += plan_m @ self.plan_gain_per_m.T
        return self.rates_of(drive)

    def rates_of(self, drive: Floats) -> Floats:
        rates: Floats = self.baseline_hz * np.exp(np.minimum(drive, 20.0))
        return np.minimum(rates, HIGHEST_RATE_HZ)
