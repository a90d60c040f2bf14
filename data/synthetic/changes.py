"""How synthetic neurons change while they are recorded: new tuning, drop-out and slow drift."""

from dataclasses import dataclass, replace

import numpy as np

from data.arrays import Floats
from data.errors import InputError
from data.population import Population


@dataclass(frozen=True)
class Changes:
    """At `at_s`, a share `retune` of the units turn their tuning to a random direction, and a share
    `drop_out` fall silent. From then on all turn at random, by `drift_deg` (SD) in a minute.
    """

    retune: float = 0.0
    drop_out: float = 0.0
    drift_deg: float = 0.0
    at_s: float = 0.0

    def __post_init__(self) -> None:
        for flag, share in (("--retune", self.retune), ("--drop-out", self.drop_out)):
            if not 0 <= share <= 1:
                raise InputError(f"{flag} is a share of the units, from 0 to 1; got {share:g}.")
        if not (0 <= self.drift_deg < np.inf and 0 <= self.at_s < np.inf):
            raise InputError("--drift-deg and --change-at-s must be numbers of 0 or more.")

    def __bool__(self) -> bool:
        return bool(self.retune or self.drop_out or self.drift_deg)

    def sudden(self, population: Population, rng: np.random.Generator) -> Population:
        units = len(population)
        retuned, dropped = (
            rng.permutation(units) < round(share * units) for share in (self.retune, self.drop_out)
        )
        population = turned(population, retuned * rng.uniform(0, 2 * np.pi, units))
        return replace(population, baseline_hz=population.baseline_hz * ~dropped)

    def drifted(
        self, population: Population, seconds: float, rng: np.random.Generator
    ) -> Population:
        spread_rad = np.radians(self.drift_deg) * np.sqrt(seconds / 60)
        return turned(population, rng.normal(0, spread_rad, len(population)))


def turned(population: Population, angles_rad: Floats) -> Population:
    cos, sin = np.cos(angles_rad)[:, None], np.sin(angles_rad)[:, None]
    tuning = {
        name: cos * gains + sin * gains[:, ::-1] * [-1, 1]
        for name, gains in population.arrays().items()
        if gains.ndim == 2
    }
    return replace(population, **tuning)  # type: ignore[arg-type]
