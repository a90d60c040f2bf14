"""The repeated paths of Abadía et al. 2021, as offsets from a centre for a radius of 1."""

from collections.abc import Callable

import numpy as np

from arm.checks import Floats, SettingError
from arm.plants.interface import Plant

PERIOD_S = 2.0

PATHS: dict[str, Callable[[Floats], list[Floats]]] = {
    "circle": lambda p: [-np.cos(p), -np.sin(p), 0 * p],
    "inclined-circle": lambda p: [-np.sqrt(0.75) * np.cos(p), -np.sin(p), -0.5 * np.cos(p)],
    "eight": lambda p: [0.5 * np.sin(2 * p), -np.cos(p), 0 * p],
}


def joint_path(plant: Plant, name: str, tick_s: float) -> Floats:
    """Angles and velocities at each tick of one period."""
    if name not in PATHS:
        raise SettingError(f"There is no path {name!r}. Choose from: {', '.join(PATHS)}.")
    ticks = round(PERIOD_S / tick_s)
    angles_rad = plant.angles_along(
        np.column_stack(PATHS[name](2 * np.pi * np.arange(ticks) / ticks))
    )
    velocities = (np.roll(angles_rad, -1, axis=0) - np.roll(angles_rad, 1, axis=0)) / (2 * tick_s)
    return np.hstack([angles_rad, velocities])
