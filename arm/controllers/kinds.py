"""The table of controller names."""

from collections.abc import Callable
from dataclasses import dataclass

from arm.checks import SettingError
from arm.controllers.cerebellum.network import STEP_S
from arm.controllers.cerebellum.rate_based import RateBasedCerebellum
from arm.controllers.cerebellum.reaching import cerebellar_control
from arm.controllers.interface import Controller, Setup
from arm.controllers.model_based import FusionControl, LQRControl, PredictorControl
from arm.controllers.pd import PDController, RetunedPD
from arm.plants.interface import Plant


@dataclass(frozen=True)
class ControllerKind:
    build: Callable[[Plant, Setup], Controller]
    longest_tick_s: float = 0.005
    needs_path: bool = False


CONTROLLERS = {
    "pd": ControllerKind(PDController),
    "predictor": ControllerKind(PredictorControl),
    "lqr": ControllerKind(LQRControl),
    "fusion": ControllerKind(FusionControl),
    "cerebellum": ControllerKind(cerebellar_control, STEP_S),
    "pd-retuned": ControllerKind(RetunedPD),
    "rate-network": ControllerKind(RateBasedCerebellum, STEP_S, needs_path=True),
}


def controller_kind(name: str) -> ControllerKind:
    if name not in CONTROLLERS:
        raise SettingError(
            f"There is no controller {name!r}. Choose from: {', '.join(CONTROLLERS)}."
        )
    return CONTROLLERS[name]
