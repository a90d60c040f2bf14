"""The flags that name a device and set its limits."""

from dataclasses import dataclass
from typing import Annotated, TypedDict

import bmi
from bmi.cli import parsing
from bmi.cli.flags import Flag, FlagGroup
from data.errors import InputError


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
    workspace: Annotated[
        str | None, Flag("LOW,HIGH,...", "As --workspace-cm, for any axes, in their own units.")
    ] = None
    max_speed: Annotated[
        str | None,
        Flag("LIST", "In own units a second, for all axes or each. With no length: 2 spans."),
    ] = None
    following_error: Annotated[
        str | None,
        Flag("LIST", "In own units, for all axes or each. With no length: 1/7 of the span."),
    ] = None
    device_delay_ms: Annotated[
        float | None, Flag("MS", "How late it may be. [default: a measured rig's, or 400]")
    ] = None

    def keywords(self) -> DeviceKeywords:
        return DeviceKeywords(device=self.device, limits=self._limits() if self.device else None)

    def _limits(self) -> "bmi.Limits":
        return bmi.Limits(
            workspace_m=parsing.workspace_m(self.workspace_cm),
            speed_m_per_s=self.max_speed_cm_s / 100,
            following_error_m=self.following_error_cm / 100,
            delay_s=parsing.ms_to_s(self.device_delay_ms),
            workspace=numbers(self.workspace, "--workspace"),
            max_speed=numbers(self.max_speed, "--max-speed"),
            following_error=numbers(self.following_error, "--following-error"),
        )


def numbers(text: str | None, flag: str) -> list[float] | None:
    """Parse values for each axis, which unlike those of a list may repeat."""
    if text is None:
        return None
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} takes numbers with commas between; got {text!r}.") from None
