"""The table of built-in controllers, and the building of a user's own."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from arm.checks import SettingError, check_delay
from arm.controllers.cerebellum.network import STEP_S
from arm.controllers.cerebellum.practice import cerebellar_control
from arm.controllers.cerebellum.rate_based import RateBasedCerebellum
from arm.controllers.interface import Controller, Setup
from arm.controllers.model_based import FusionControl, LQRControl, PredictorControl
from arm.controllers.pd import PDController, RetunedPD
from arm.own import Own
from arm.plants.interface import Plant


@dataclass(frozen=True)
class ControllerKind:
    """How to build one kind of controller, and what the rest of the rig must know about it."""

    build: Callable[[Plant, Setup], Controller]
    # The loop ticks at this period, or at the next shorter one that divides a bin.
    longest_tick_s: float = 0.005
    # Its name in reports, if that differs from its key in the table.
    label: str = ""
    # It works only on a repeated path, and so cannot follow a decoder.
    needs_path: bool = False
    # It follows the decoder's whole preview, and so takes no single lead.
    reads_preview: bool = False
    # It uses `Setup.fusion_weight`.
    has_fusion_weight: bool = False
    # It uses `Setup.practice_s`, `Setup.playout_s` and `Setup.network`.
    practises: bool = False


CONTROLLERS = {
    "pd": ControllerKind(PDController, label="PD"),
    "predictor": ControllerKind(PredictorControl),
    "lqr": ControllerKind(LQRControl, label="LQR"),
    "fusion": ControllerKind(FusionControl, reads_preview=True, has_fusion_weight=True),
    "cerebellum": ControllerKind(cerebellar_control, longest_tick_s=STEP_S, practises=True),
    "pd-retuned": ControllerKind(RetunedPD),
    "rate-network": ControllerKind(RateBasedCerebellum, longest_tick_s=STEP_S, needs_path=True),
}


def controller_kind(name: str | Own) -> ControllerKind:
    """Look up a built-in controller by its name, or describe a user's own."""
    if isinstance(name, Own):
        return ControllerKind(partial(_build_own_controller, name))
    if name not in CONTROLLERS:
        raise SettingError(
            f"There is no controller {name!r}. Choose from: {', '.join(CONTROLLERS)}."
        )
    return CONTROLLERS[name]


def _build_own_controller(own: Own, plant: Plant, setup: Setup) -> Controller:
    part = own.make(
        protocol="Controller",
        required=("lag_s", "reset", "step"),
        defaults={"ahead_s": 0.0, "preview": None},
        arguments=(plant, setup),
    )
    controller = cast(Controller, part)
    check_delay(controller.lag_s, f"lag_s of {own}")

    # One trial step turns a wrong return value into a plain message, before any loop starts.
    controller.reset(plant.state.copy())
    torque_nm = controller.step(plant.state.copy(), plant.state.copy())
    if not isinstance(torque_nm, np.ndarray) or torque_nm.shape != plant.home_rad.shape:
        raise SettingError(
            f"{own}.step must return an array of {len(plant.home_rad)} torques; got {torque_nm!r}."
        )
    return controller
