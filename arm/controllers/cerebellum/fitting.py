"""Sets a network's ranges and gains from a plant and a sample of its movement."""

import numpy as np

from arm.checks import Floats
from arm.plants.interface import Plant

_NARROWEST = 0.01


def coding_ranges(movement: Floats) -> Floats:
    """They hug the movement, with a tenth more room for the actual velocity."""
    low, high = (
        np.tile(ends.reshape(2, -1), (2, 1))
        for ends in (movement.min(axis=0), movement.max(axis=0))
    )
    half = np.maximum((high - low) / 2, _NARROWEST) * np.array([[1], [1.1], [1], [1]])
    return np.stack([(low + high) / 2 - half, (low + high) / 2 + half])


def peak_torques_nm(plant: Plant, movement: Floats, tick_s: float) -> Floats:
    accelerations = np.gradient(movement[:, len(plant.home_rad) :], tick_s, axis=0)
    sparse = slice(None, None, max(1, len(movement) // 2000))
    needed_nm = np.abs(list(map(plant.torque_for, movement[sparse], accelerations[sparse])))
    return np.asarray(np.percentile(needed_nm, 99, axis=0))


def error_gains(plant: Plant, name: str) -> Floats:
    """(joints, 2 × joints): from a state's error to each joint's teaching signal."""
    joints = len(plant.home_rad)
    gains = plant.published.get(name, (np.full(joints, 1.5), np.full(joints, 1.0)))
    return np.hstack([np.diag(each) for each in gains])
