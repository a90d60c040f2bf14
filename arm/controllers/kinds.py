"""The table of controller names."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from arm.checks import SettingError, check_delay
from arm.controllers.cerebellum.network import STEP_S
from arm.controllers.cerebellum.rate_based import RateBasedCerebellum
from arm.controllers.cerebellum.reaching import cerebellar_control
from arm.controllers.interface import Controller, Setup
from arm.controllers.model_based import FusionControl, LQRControl, PredictorControl
from arm.controllers.pd import PDController, RetunedPD
from arm.own import Own
from arm.plants.interface import Plant


@dataclass(frozen=True)
class ControllerKind:
    """One that `reads_preview` takes no single lead. The last two name settings that it uses."""

    build: Callable[[Plant, Setup], Controller]
    longest_tick_s: float = 0.005
    label: str = ""
    needs_path: bool = False
    reads_preview: bool = False
    has_fusion_weight: bool = False
    practises: bool = False


CONTROLLERS = {
    "pd": ControllerKind(PDController, label="PD"),
    "predictor": ControllerKind(PredictorControl),
    "lqr": ControllerKind(LQRControl, label="LQR"),
    "fusion": ControllerKind(FusionControl, reads_preview=True, has_fusion_weight=True),
    "cerebellum": ControllerKind(cerebellar_control, STEP_S, practises=True),
    "pd-retuned": ControllerKind(RetunedPD),
    "rate-network": ControllerKind(RateBasedCerebellum, STEP_S, needs_path=True),
}


def _build_own(own: Own, plant: Plant, setup: Setup) -> Controller:
    needs, defaults = ("lag_s", "reset", "step"), {"ahead_s": 0.0, "preview": None}
    controller: Controller = own.make("Controller", needs, defaults, plant, setup)
    check_delay(controller.lag_s, f"lag_s of {own}")
    controller.reset(plant.state.copy())
    torque_nm = controller.step(plant.state.copy(), plant.state.copy())
    if not isinstance(torque_nm, np.ndarray) or torque_nm.shape != plant.home_rad.shape:
        raise SettingError(
            f"{own}.step must return an array of {len(plant.home_rad)} torques; got {torque_nm!r}."
        )
    return controller


def controller_kind(name: str | Own) -> ControllerKind:
    if isinstance(name, Own):
        return ControllerKind(partial(_build_own, name))
    if name not in CONTROLLERS:
        raise SettingError(
            f"There is no controller {name!r}. Choose from: {', '.join(CONTROLLERS)}."
        )
    return CONTROLLERS[name]
