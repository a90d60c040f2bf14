"""The table of built-in plants, and the making of a plant from a name, a file or a user's class."""

from collections.abc import Callable
from pathlib import Path
from typing import cast

import numpy as np

from arm.checks import HAND_OPTION, PLANT_OPTION, SettingError
from arm.own import Own, require_attributes
from arm.plants.baxter import Baxter
from arm.plants.interface import PlanarPlant, Plant
from arm.plants.robot import RobotArm, box_corners
from arm.plants.sliders import Sliders
from arm.plants.two_link import HALF_WIDTH_M, TwoLinkArm

PLANTS: dict[str, Callable[[], Plant]] = {"two-link": TwoLinkArm, "baxter": Baxter, "lag": Sliders}

# `state` is not among them, since a plant may first set it in `reset`.
_REQUIRED_ATTRIBUTES = (
    "home_rad",
    "torque_limit_nm",
    "friction_nms",
    "reset",
    "step",
    "inertia",
    "torque_for",
)
# Inverse kinematics may be iterative. A millimetre is small beside any target.
_KINEMATICS_TOLERANCE_M = 1e-3


def make_plant(name: str | Own, hand: str | None = None) -> Plant:
    """Make a plant at rest in its home pose.

    `name` is a key of `PLANTS`, the path of an MJCF or URDF file, or a user's own plant. `hand`
    names a site or a body, and goes only with a file.
    """
    if hand and (isinstance(name, Own) or name in PLANTS):
        raise SettingError(
            f"{HAND_OPTION} names a site or a body of a file. Give the file as {PLANT_OPTION}."
        )
    if isinstance(name, Own):
        return _make_own_plant(name)
    if name in PLANTS:
        return PLANTS[name]()
    if Path(name).is_file():
        return RobotArm(Path(name), hand)
    raise SettingError(
        f"There is no plant {name!r}. Choose from {', '.join(PLANTS)}, or name an MJCF or URDF "
        "file."
    )


def _make_own_plant(own: Own) -> Plant:
    part = own.make(protocol="Plant", required=_REQUIRED_ATTRIBUTES, defaults={"published": {}})
    plant = cast(Plant, part)
    plant.reset(plant.home_rad)
    return plant


def make_planar_plant(name: str | Own, axes: int = 2) -> PlanarPlant:
    """Make a plant that a decoder of so many axes can drive, and check that it covers them."""
    if name == "lag":
        return Sliders(axes)
    plant = cast(PlanarPlant, make_plant(name))
    require_attributes(
        plant, name=str(name), protocol="PlanarPlant", required=("angles_at", "hand_at")
    )
    if isinstance(plant, RobotArm):
        plant.work_in(axes)
        plant.move_home_to_cover(HALF_WIDTH_M)
    home_m = plant.hand_at(plant.home_rad[np.newaxis])
    if home_m.shape[1] != axes:
        raise SettingError(
            f"The hand of {name} moves in {home_m.shape[1]} axes, and the decoder has {axes}. "
            f"Pick as many of the decoder's axes, or leave out {PLANT_OPTION} for a lag on each."
        )
    corners_m = home_m + HALF_WIDTH_M * box_corners(axes)
    reached_m = plant.hand_at(plant.angles_at(corners_m))
    if not np.allclose(reached_m, corners_m, rtol=0, atol=_KINEMATICS_TOLERANCE_M):
        raise SettingError(
            f"The hand of {name} must reach {100 * HALF_WIDTH_M:g} cm each way from its home on "
            f"each of {axes} axes, and `hand_at` must undo `angles_at` there. Scale the two if the "
            "plant is smaller."
        )
    return plant
