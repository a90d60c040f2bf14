"""Gives plain synthetic neurons slow, shared noise, so that they behave more like a real array."""

import math
from dataclasses import replace

import numpy as np

from data.errors import InputError
from data.naming import option
from data.population import Population, SlowNoise

# Each named level, as a multiple of the sizes below.
NOISE_LEVELS = {"none": 0.0, "m1": 1.0}
# Beyond this multiple the rates swing so far that the movement is lost in them.
_HIGHEST_LEVEL = 5.0

# The memories of a twin's noise: about two bins, about a reach, and several reaches.
_TIMES_S = np.array([0.1, 0.5, 5.0])
# Noise that looks like a change of position is the part that no decoder can remove, however many
# units it has. These are its standard deviations on each axis, for each memory. They were set so
# that 70 units have about the held-out errors and the closed-loop times of the M1 recording's twin,
# which scripts/benchmarks/twins.py compares them with.
_POSITION_SD_M = np.array([0.0, 0.02, 0.008])
# The rest is shared in a few directions that have nothing to do with the tuning. These are its
# standard deviations in the log rate, which are a guess: a decoder removes most of it.
_OTHER_SD = np.array([0.1, 0.1, 0.1])
_OTHER_DIRECTIONS = 8
# This keeps the directions apart from the seed's other random streams.
_STREAM = 7


def noise_multiple(level: str | float) -> float:
    """The multiple of the level "m1" that a name or a number stands for."""
    multiple = NOISE_LEVELS.get(level, math.nan) if isinstance(level, str) else level
    if not 0 <= multiple <= _HIGHEST_LEVEL:
        raise InputError(
            f"{option('noise')} must be {', '.join(NOISE_LEVELS)}, or a multiple of m1 from 0 to "
            f"{_HIGHEST_LEVEL:g}; got {level!r}."
        )
    return multiple


def with_noise(population: Population, level: str | float, seed: int) -> Population:
    """The same units with this level of noise."""
    multiple = noise_multiple(level)
    if multiple == 0:
        return population
    rng = np.random.default_rng([seed, _STREAM])
    directions = rng.normal(size=(len(_TIMES_S), len(population), _OTHER_DIRECTIONS))
    # Each part is (time constants, units, latents).
    parts = [
        np.multiply.outer(_POSITION_SD_M, population.position_gain_per_m),
        _OTHER_SD[:, None, None] * directions / math.sqrt(_OTHER_DIRECTIONS),
    ]
    noise = SlowNoise(loadings=multiple * np.concatenate(parts, axis=2), times_s=_TIMES_S)
    return replace(population, noise=noise)
