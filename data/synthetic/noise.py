"""Slow, partly shared fluctuations of firing rate that the movement does not explain."""

import math
from typing import NamedTuple

import numpy as np

from data.arrays import Floats
from data.compiled import compiled, vectorised
from data.population import SlowNoise


class NoiseState(NamedTuple):
    """Slow noise, as its kernels take it. They update `latents` in place."""

    # (time constants, latents): each is first-order autoregressive, with unit variance.
    latents: Floats
    # (time constants,): the share of a latent that is left after one step.
    decays: Floats
    # (units, time constants × latents): from the latents to the log rates.
    loadings: Floats
    # (units,). For a normal x of mean 0, the mean of exp(x) is exp(variance / 2).
    half_variance: Floats


class NoiseSource:
    """Draws log-normal factors on the units' rates, with a mean of 1, one step after another."""

    def __init__(self, noise: SlowNoise, step_s: float, rng: np.random.Generator) -> None:
        time_constants, units, latents = noise.loadings.shape
        self._rng = rng
        self.state = NoiseState(
            latents=rng.normal(size=(time_constants, latents)),
            decays=np.exp(-step_s / noise.times_s),
            loadings=np.ascontiguousarray(noise.loadings.swapaxes(0, 1).reshape(units, -1), float),
            half_variance=np.square(noise.loadings).sum(axis=(0, 2)) / 2,
        )

    @classmethod
    def none(cls, units: int, rng: np.random.Generator) -> "NoiseSource":
        """A source whose factors are all 1, and which takes nothing from `rng`."""
        return cls(SlowNoise(loadings=np.zeros((0, units, 0)), times_s=np.zeros(0)), 1.0, rng)

    def draw(self, steps: int) -> Floats:
        """Return the (steps, units) factors of the next steps."""
        state = self.state
        log_factors = _advance_latents(state, steps, self._rng) @ state.loadings.T
        return np.asarray(np.exp(log_factors - state.half_variance))


@compiled
def next_rate_factors(noise: NoiseState, rng: np.random.Generator) -> Floats:
    """Give the (units,) factors of one more step, as `NoiseSource.draw` would."""
    if noise.latents.size == 0:
        return np.ones(len(noise.half_variance))
    return _rate_factors(noise, _advance_latents(noise, 1, rng)[0])


@compiled
def _advance_latents(noise: NoiseState, steps: int, rng: np.random.Generator) -> Floats:
    """Step the latents, and return their values as (steps, time constants × latents)."""
    time_constants, latents = noise.latents.shape
    values = np.empty((steps, time_constants * latents))
    for scale in range(time_constants):
        decay = noise.decays[scale]
        # Innovations of this size keep the variance at 1.
        innovation_sd = math.sqrt(1 - decay**2)
        for step in range(steps):
            for latent in range(latents):
                value = decay * noise.latents[scale, latent] + innovation_sd * rng.standard_normal()
                noise.latents[scale, latent] = value
                values[step, scale * latents + latent] = value
    return values


@vectorised
def _rate_factors(noise: NoiseState, latents: Floats) -> Floats:
    loadings = noise.loadings
    factors = np.empty(len(loadings))
    for unit in range(len(loadings)):
        log_factor = 0.0
        for latent in range(len(latents)):
            log_factor += loadings[unit, latent] * latents[latent]
        factors[unit] = math.exp(log_factor - noise.half_variance[unit])
    return factors
