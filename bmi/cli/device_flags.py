"""The flags that name a device and set its limits."""

from dataclasses import dataclass
from typing import Annotated, TypedDict

import bmi
from bmi.cli import parsing
from bmi.cli.flags import Flag, FlagGroup


class DeviceKeywords(TypedDict):
    """The arguments that name a device and limit the commands that it is sent."""

    device: str | None
    limits: "bmi.Limits | None"


@dataclass(frozen=True)
class DeviceFlags(FlagGroup):
    """A device that takes the place of the simulated arm, and its safety limits."""

    heading = "A real device"

    device: Annotated[
        str | None, Flag("lsl:NAME", "Send NAME-command, and follow NAME-position.")
    ] = None
    workspace_cm: Annotated[
        str | None, Flag("X0,X1,Y0,Y1", "Commands stay inside. [default: the device's]")
    ] = None
    max_speed_cm_s: Annotated[float, Flag("N", "Commands move no faster.")] = 100.0
    following_error_cm: Annotated[
        float, Flag("N", "It is a fault to be further from all recent commands.")
    ] = 2.0
    device_delay_ms: Annotated[
        float | None, Flag("MS", "How late it may be. [default: a measured rig's, or 400]")
    ] = None

    def keywords(self) -> DeviceKeywords:
        workspace_m = parsing.workspace_m(self.workspace_cm)
        limits = None
        if self.device:
            limits = bmi.Limits(
                workspace_m=workspace_m,
                speed_m_per_s=self.max_speed_cm_s / 100,
                following_error_m=self.following_error_cm / 100,
                delay_s=parsing.ms_to_s(self.device_delay_ms),
            )
        return DeviceKeywords(device=self.device, limits=limits)
