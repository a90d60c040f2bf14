"""The path of a target that moves smoothly and unpredictably."""

from collections.abc import Callable

import numpy as np

from task.arrays import Floats

# Takes times in seconds from the start, and gives the (times, axes) positions of the target.
TargetPath = Callable[[Floats], Floats]

# Each axis is a sum of sines, as in studies of manual tracking. One frequency is drawn from each of
# these bands, which span three octaves, so the path never repeats. Time is scaled afterwards.
_BAND_EDGES = np.geomspace(1, 8, 9)
# The RMS distance of the sum from the middle, as a share of the limit that it is then bent into.
_SPREAD = 0.9
# The mean speed is measured at these unscaled times, which cover some 100 of the slowest cycles.
_MEASURED_AT = np.linspace(0, 600, 2000)
_INSTANT = 1e-4


def wandering_path(
    axes: int, limit_m: float, speed_m_per_s: float, rng: np.random.Generator
) -> TargetPath:
    """Draw a path from the origin that stays within `limit_m` of it, and has this mean speed."""
    frequencies = rng.uniform(_BAND_EDGES[:-1], _BAND_EDGES[1:], (axes, len(_BAND_EDGES) - 1))
    # Slow sines are the larger, as in natural movement. Random signs stand in for random phases.
    amplitudes = rng.choice([-1, 1], frequencies.shape) / np.sqrt(frequencies)
    amplitudes *= _SPREAD / np.sqrt((amplitudes**2).sum() / 2)

    def unscaled_m(times: Floats) -> Floats:
        sums = (amplitudes * np.sin(times[:, None, None] * frequencies)).sum(axis=2)
        distances = np.linalg.norm(sums, axis=1, keepdims=True).clip(min=np.finfo(float).tiny)
        positions_m: Floats = limit_m * sums * np.tanh(distances) / distances
        return positions_m

    steps_m = unscaled_m(_MEASURED_AT + _INSTANT) - unscaled_m(_MEASURED_AT)
    pace_per_s = speed_m_per_s * _INSTANT / np.linalg.norm(steps_m, axis=1).mean()
    return lambda times_s: unscaled_m(pace_per_s * np.asarray(times_s))
