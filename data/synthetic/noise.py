"""Slow, partly shared swings of firing rate that the movement does not explain."""

import numpy as np

from data.arrays import Floats
from data.population import SlowNoise


class NoiseSource:
    """Draws factors on the rates, whose mean is 1, for one step after another."""

    def __init__(self, noise: SlowNoise, step_s: float, rng: np.random.Generator) -> None:
        self._loadings, self._rng = noise.loadings, rng
        self._kept = np.exp(-step_s / noise.times_s)
        self._state = rng.normal(size=(len(noise.times_s), noise.loadings.shape[2]))
        self._half_variance = np.square(noise.loadings).sum(axis=(0, 2)) / 2

    def draw(self, steps: int) -> Floats:
        """(steps, units)."""
        total = np.tile(-self._half_variance, (steps, 1))
        for loadings, kept, state in zip(self._loadings, self._kept, self._state, strict=True):
            kicks = self._rng.normal(0, np.sqrt(1 - kept**2), (steps, len(state)))
            for kick in kicks:
                state[:] = kick[:] = kept * state + kick
            total += kicks @ loadings.T
        return np.asarray(np.exp(total))
