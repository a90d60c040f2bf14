"""Slow, partly shared fluctuations of firing rate that the movement does not explain."""

import numpy as np

from data.arrays import Floats
from data.population import SlowNoise


class NoiseSource:
    """Draws log-normal factors on the units' rates, with a mean of 1, one step after another.

    Each of the noise's time constants has its own latent variables. They are first-order
    autoregressive with unit variance, and the loadings map them to the units' log rates.
    """

    def __init__(self, noise: SlowNoise, step_s: float, rng: np.random.Generator) -> None:
        self._loadings = noise.loadings  # (time constants, units, latents)
        self._rng = rng
        self._decays = np.exp(-step_s / noise.times_s)
        latent_count = noise.loadings.shape[2]
        self._latents = rng.normal(size=(len(noise.times_s), latent_count))
        # For a normal x of mean 0, the mean of exp(x) is exp(variance / 2).
        self._half_variance = np.square(noise.loadings).sum(axis=(0, 2)) / 2

    def draw(self, steps: int) -> Floats:
        """Return the (steps, units) factors of the next steps."""
        log_factors = np.tile(-self._half_variance, (steps, 1))
        for timescale, loadings in enumerate(self._loadings):
            log_factors += self._advance(timescale, steps) @ loadings.T
        return np.asarray(np.exp(log_factors))

    def _advance(self, timescale: int, steps: int) -> Floats:
        """Step one time constant's latents, and return their (steps, latents) values."""
        decay = self._decays[timescale]
        latents = self._latents[timescale]
        # Innovations of this size keep the variance at 1.
        innovations = self._rng.normal(0, np.sqrt(1 - decay**2), (steps, len(latents)))
        values = np.empty_like(innovations)
        for step, innovation in enumerate(innovations):
            latents = decay * latents + innovation
            values[step] = latents
        self._latents[timescale] = latents
        return values
