"""The repeated hand paths of Abadía et al. 2021, and the joint movement that draws them.

A shape maps phases from 0 to 2π to (n, 3) offsets from the path's centre, for a radius of 1.
The plant supplies the centre and the radius.
"""

from collections.abc import Callable

import numpy as np

from arm.checks import Floats, SettingError
from arm.own import require_attributes
from arm.plants.interface import Plant

# The paper draws each shape in this time.
PERIOD_S = 2.0
# Joint speeds grow without bound near a singular pose. Sound paths need a few rad/s.
_SINGULAR_SPEED_RAD_PER_S = 30.0
# The inclined circle is tilted by 30°.
_TILT_COSINE = np.sqrt(0.75)
_TILT_SINE = 0.5

Shape = Callable[[Floats], Floats]


def _circle(phases: Floats) -> Floats:
    return np.column_stack([-np.cos(phases), -np.sin(phases), np.zeros_like(phases)])


def _inclined_circle(phases: Floats) -> Floats:
    x = -_TILT_COSINE * np.cos(phases)
    y = -np.sin(phases)
    z = -_TILT_SINE * np.cos(phases)
    return np.column_stack([x, y, z])


def _eight(phases: Floats) -> Floats:
    """Draw a Lissajous figure that is half as wide as it is long."""
    return np.column_stack([0.5 * np.sin(2 * phases), -np.cos(phases), np.zeros_like(phases)])


def _circle_before_eight(phases: Floats) -> Floats:
    """Draw a circle that starts where the eight does, and in the same direction."""
    return _circle(phases + np.pi / 2)


# One lap of a path draws its shapes in turn.
PATHS: dict[str, list[Shape]] = {
    "circle": [_circle],
    "inclined-circle": [_inclined_circle],
    "eight": [_eight],
    "circle-eight": [_circle_before_eight, _eight],
}


def joint_path(plant: Plant, name: str, tick_s: float) -> Floats:
    """Return the joint angles, followed by their velocities, at each tick of one lap."""
    if name not in PATHS:
        raise SettingError(f"There is no path {name!r}. Choose from: {', '.join(PATHS)}.")
    require_attributes(
        plant, name=type(plant).__name__, protocol="Plant", required=["angles_along"]
    )
    ticks_per_shape = round(PERIOD_S / tick_s)
    phases = 2 * np.pi * np.arange(ticks_per_shape) / ticks_per_shape
    offsets = np.vstack([shape(phases) for shape in PATHS[name]])
    angles_rad = plant.angles_along(offsets)

    # Central differences, which wrap around because the path is closed.
    next_rad = np.roll(angles_rad, -1, axis=0)
    previous_rad = np.roll(angles_rad, 1, axis=0)
    velocities_rad_per_s = (next_rad - previous_rad) / (2 * tick_s)
    if not np.abs(velocities_rad_per_s).max() < _SINGULAR_SPEED_RAD_PER_S:
        raise SettingError(
            "The path takes this arm through a singular pose. Give its model a keyframe in the "
            "middle of its workspace."
        )
    return np.hstack([angles_rad, velocities_rad_per_s])
