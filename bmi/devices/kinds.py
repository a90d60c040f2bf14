"""The table of devices that can be given by name, as in "lsl:arm", and a user's own."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

from numpy.typing import ArrayLike

from bmi.devices.interface import Device
from bmi.devices.lsl import LslDevice
from data.arrays import Floats
from data.axes import Axes
from data.errors import InputError
from data.naming import option


@dataclass(frozen=True, kw_only=True)
class DeviceKind:
    # It takes the name after the colon, and the axes to command, or None for the device's own.
    open: Callable[[str, Axes | None], Device]
    uses_lsl: bool = False


DEVICES = {"lsl": DeviceKind(open=LslDevice, uses_lsl=True)}


def open_device(device: Device | str, axes: Axes | None) -> Device:
    """The device that a text names, or a user's own as it is."""
    if not isinstance(device, str):
        return device
    kind, name = _parse(device)
    return kind.open(name, axes)


def name_of_device(device: Device | str) -> str:
    if isinstance(device, str):
        return device
    return str(getattr(device, "name", type(device).__name__))


@contextmanager
def closing_device(device: Device | str | None) -> Iterator[Device | str | None]:
    """Yield the device to use, and see that a user's own is closed once, even if it is refused."""
    if device is None or isinstance(device, str):
        yield device
    else:
        with closing(_ClosedOnce(device)) as own:
            yield own


class _ClosedOnce:
    """A user's device, which ignores every `close` but the first."""

    def __init__(self, device: Device) -> None:
        self.name = name_of_device(device)
        self._device = device
        self._is_closed = False

    def __getattr__(self, name: str) -> object:
        return getattr(self._device, name)

    def command(self, position_m: Floats) -> None:
        self._device.command(position_m)

    def position(self) -> ArrayLike | None:
        return self._device.position()

    def close(self) -> None:
        if not self._is_closed:
            self._is_closed = True
            self._device.close()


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
