"""The table of plant names."""

from collections.abc import Callable
from pathlib import Path

from arm.checks import SettingError
from arm.plants.baxter import Baxter
from arm.plants.interface import Plant
from arm.plants.robot import RobotArm
from arm.plants.two_link import TwoLinkArm

PLANTS: dict[str, Callable[[], Plant]] = {"two-link": TwoLinkArm, "baxter": Baxter}


def make_plant(name: str) -> Plant:
    if name in PLANTS:
        return PLANTS[name]()
    if Path(name).is_file():
        return RobotArm(Path(name))
    raise SettingError(
        f"There is no plant {name!r}. Choose from {', '.join(PLANTS)}, or name an MJCF or URDF "
        "file."
    )
