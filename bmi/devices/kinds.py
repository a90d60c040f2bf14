"""The table of devices that can be given by name, as in "lsl:arm"."""

from collections.abc import Callable
from dataclasses import dataclass

from bmi.devices.interface import Device
from bmi.devices.lsl import LslDevice
from data.errors import InputError
from data.naming import option


@dataclass(frozen=True, kw_only=True)
class DeviceKind:
    # It takes the name after the colon.
    open: Callable[[str], Device]
    uses_lsl: bool = False


DEVICES = {"lsl": DeviceKind(open=LslDevice, uses_lsl=True)}


def open_device(device: Device | str) -> Device:
    """The device that a text names, or a user's own as it is."""
    if not isinstance(device, str):
        return device
    kind, name = _parse(device)
    return kind.open(name)


def uses_lsl(device: Device | str | None) -> bool:
    if not isinstance(device, str):
        return False
    kind, _ = _parse(device)
    return kind.uses_lsl


def _parse(device: str) -> tuple[DeviceKind, str]:
    key, _, name = device.partition(":")
    if key not in DEVICES or not name:
        forms = " or ".join(f"{key}:NAME" for key in DEVICES)
        raise InputError(f"{option('device')} must be {forms}; got {device!r}.")
    return DEVICES[key], name
