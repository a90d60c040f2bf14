"""The table of plant names."""

from collections.abc import Callable

from arm.checks import SettingError
from arm.plants.interface import Plant
from arm.plants.two_link import TwoLinkArm

PLANTS: dict[str, Callable[[], Plant]] = {"two-link": TwoLinkArm}


def make_plant(name: str) -> Plant:
    if name not in PLANTS:
        raise SettingError(f"There is no plant {name!r}. Choose from: {', '.join(PLANTS)}.")
    return PLANTS[name]()
