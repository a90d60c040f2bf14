"""The table of plant names."""

from collections.abc import Callable

from arm.plants.interface import Plant
from arm.plants.two_link import TwoLinkArm

PLANTS: dict[str, Callable[[], Plant]] = {"two-link": TwoLinkArm}
