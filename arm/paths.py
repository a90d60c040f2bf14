"""The repeated paths of Abadía et al. 2021, as offsets from a centre for a radius of 1."""

from collections.abc import Callable

import numpy as np

from arm.checks import Floats, SettingError
from arm.own import require
from arm.plants.interface import Plant

PERIOD_S = 2.0
_FASTEST_RAD_PER_S = 30.0

Lap = Callable[[Floats], list[Floats]]


def _circle(p: Floats) -> list[Floats]:
    return [-np.cos(p), -np.sin(p), 0 * p]


def _eight(p: Floats) -> list[Floats]:
    return [0.5 * np.sin(2 * p), -np.cos(p), 0 * p]


PATHS: dict[str, list[Lap]] = {
    "circle": [_circle],
    "inclined-circle": [lambda p: [-np.sqrt(0.75) * np.cos(p), -np.sin(p), -0.5 * np.cos(p)]],
    "eight": [_eight],
    # This circle starts where the eight does, and in the same direction.
    "circle-eight": [lambda p: _circle(p + np.pi / 2), _eight],
}


def joint_path(plant: Plant, name: str, tick_s: float) -> Floats:
    """Angles and velocities at each tick of one period."""
    if name not in PATHS:
        raise SettingError(f"There is no path {name!r}. Choose from: {', '.join(PATHS)}.")
    require(plant, type(plant).__name__, "Plant", ["angles_along"])
    ticks = round(PERIOD_S / tick_s)
    phases = 2 * np.pi * np.arange(ticks) / ticks
    angles_rad = plant.angles_along(
        np.vstack([np.column_stack(lap(phases)) for lap in PATHS[name]])
    )
    velocities = (np.roll(angles_rad, -1, axis=0) - np.roll(angles_rad, 1, axis=0)) / (2 * tick_s)
    if not np.abs(velocities).max() < _FASTEST_RAD_PER_S:
        raise SettingError(
            "The path takes this arm through a singular pose. Give its model a keyframe in the "
            "middle of its workspace."
        )
    return np.hstack([angles_rad, velocities])
