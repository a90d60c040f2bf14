"""Derives a network's ranges and gains from a plant and a sample of its movement.

A movement has a row for each tick: the joint angles, followed by their velocities.
"""

import numpy as np

from arm.checks import Floats
from arm.plants.interface import Plant

# In rad or rad/s. It gives a range to a joint that hardly moves.
_SMALLEST_HALF_RANGE = 0.01
# One factor for each group of mossy fibres. Abadía et al. give the actual velocity about a tenth
# more room than the desired one.
_RANGE_WIDENING = np.array([[1], [1.1], [1], [1]])

# Inverse dynamics is slow, so a long movement is thinned to about this many samples.
_TORQUE_SAMPLES = 2000
# Just short of the maximum, which one kink in the movement could set.
_PEAK_TORQUE_PERCENTILE = 99
# The gain is set so that this many net spikes in a step, from half of a side's cells, give twice
# the peak torque. The network fails to learn if its gains are not scaled to the plant like this.
_REFERENCE_SPIKES = 25
_TORQUE_HEADROOM = 2

# For a plant without published gains. They are the lowest that Abadía et al. use on Baxter.
_DEFAULT_ANGLE_ERROR_GAIN = 1.5
_DEFAULT_VELOCITY_ERROR_GAIN = 1.0


def coding_ranges(movement: Floats) -> Floats:
    """Return the `ranges` of a `Cerebellum` that closely fit a movement."""
    lowest = _by_group(movement.min(axis=0))
    highest = _by_group(movement.max(axis=0))
    centre = (lowest + highest) / 2
    half_range = np.maximum((highest - lowest) / 2, _SMALLEST_HALF_RANGE) * _RANGE_WIDENING
    return np.stack([centre - half_range, centre + half_range])


def _by_group(state: Floats) -> Floats:
    """Lay out a state as rows of angle, velocity, angle and velocity, like the mossy groups."""
    angles, velocities = state.reshape(2, -1)
    return np.stack([angles, velocities, angles, velocities])


def peak_torques_nm(plant: Plant, movement: Floats, tick_s: float) -> Floats:
    """Return about the largest torque that each joint needs for a movement."""
    joints = len(plant.home_rad)
    accelerations = np.gradient(movement[:, joints:], tick_s, axis=0)
    stride = max(1, len(movement) // _TORQUE_SAMPLES)
    ticks = range(0, len(movement), stride)
    torques_nm = [plant.torque_for(movement[tick], accelerations[tick]) for tick in ticks]
    return np.asarray(np.percentile(np.abs(torques_nm), _PEAK_TORQUE_PERCENTILE, axis=0))


def torque_gains_for(peak_nm: Floats) -> Floats:
    """Return the `torque_gains` of a `Cerebellum` that must produce these peak torques."""
    return _TORQUE_HEADROOM * peak_nm / _REFERENCE_SPIKES


def error_gains(plant: Plant, published_key: str) -> Floats:
    """Return the (joints, 2 × joints) matrix from a state's error to the teaching signals.

    The gains are the plant's published ones under `published_key`, if it has any.
    """
    joints = len(plant.home_rad)
    defaults = (
        np.full(joints, _DEFAULT_ANGLE_ERROR_GAIN),
        np.full(joints, _DEFAULT_VELOCITY_ERROR_GAIN),
    )
    angle_gains, velocity_gains = plant.published.get(published_key, defaults)
    return np.hstack([np.diag(angle_gains), np.diag(velocity_gains)])
