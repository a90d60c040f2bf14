"""The table of controller names."""

from collections.abc import Callable

from arm.checks import SettingError
from arm.controllers.interface import Controller
from arm.controllers.pd import PDController
from arm.plants.interface import Plant

ControllerFactory = Callable[[Plant, float], Controller]

CONTROLLERS: dict[str, ControllerFactory] = {"pd": PDController}


def controller_kind(name: str) -> ControllerFactory:
    if name not in CONTROLLERS:
        raise SettingError(
            f"There is no controller {name!r}. Choose from: {', '.join(CONTROLLERS)}."
        )
    return CONTROLLERS[name]
