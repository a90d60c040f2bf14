"""The table of plant names."""

from collections.abc import Callable
from pathlib import Path
from typing import cast

import numpy as np

from arm.checks import SettingError
from arm.own import Own, require
from arm.plants.baxter import Baxter
from arm.plants.interface import PlanarPlant, Plant
from arm.plants.robot import RobotArm
from arm.plants.two_link import HALF_WIDTH_M, TwoLinkArm

PLANTS: dict[str, Callable[[], Plant]] = {"two-link": TwoLinkArm, "baxter": Baxter}
_NEEDS = ("home_rad", "torque_limit_nm", "friction_nms", "reset", "step", "inertia", "torque_for")


def make_plant(name: str | Own, hand: str | None = None) -> Plant:
    if hand and (isinstance(name, Own) or name in PLANTS):
        raise SettingError("--hand names a site or a body of a file. Give the file as --plant.")
    if isinstance(name, Own):
        plant: Plant = name.make("Plant", _NEEDS, {"published": {}})
        plant.reset(plant.home_rad)
        return plant
    if name in PLANTS:
        return PLANTS[name]()
    if Path(name).is_file():
        return RobotArm(Path(name), hand)
    raise SettingError(
        f"There is no plant {name!r}. Choose from {', '.join(PLANTS)}, or name an MJCF or URDF "
        "file."
    )


def make_planar_plant(name: str | Own) -> PlanarPlant:
    plant = cast(PlanarPlant, make_plant(name))
    require(plant, str(name), "PlanarPlant", ("angles_at", "hand_at"))
    if isinstance(plant, RobotArm):
        plant.make_room(HALF_WIDTH_M)
    corners = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
    corners_m = plant.hand_at(plant.home_rad[None]) + HALF_WIDTH_M * corners
    if not np.allclose(plant.hand_at(plant.angles_at(corners_m)), corners_m, rtol=0, atol=1e-3):
        raise SettingError(
            f"The hand of {name} must reach {100 * HALF_WIDTH_M:g} cm each way from its home, and "
            "`hand_at` must undo `angles_at` there. Scale the two if the plant is smaller."
        )
    return plant
