"""A device on the other end of two Lab Streaming Layer streams."""

import time

from numpy.typing import ArrayLike

from bmi.devices.agreement import axes_from
from data.arrays import Floats
from data.axes import PLANAR_HAND, Axes
from data.errors import InputError
from data.naming import option
from data.streams.lsl.description import stated_in
from data.streams.lsl.interfaces import Outlet, StreamInfo
from data.streams.lsl.library import lsl
from data.streams.lsl.positions import Channels, channels_of, position_outlet
from data.streams.lsl.sender import LINGER_S
from data.streams.lsl.watching import Watched

# A device that is up has been found by then. One that is not may be waiting for our stream.
_FINDING_S = 3.0


class LslDevice:
    """Sends `name`-command, and reads `name`-position.

    It gives a position only while something listens to its commands, so a device that cannot
    hear us counts as absent. Without `axes`, the commands have those that the device states.
    """

    def __init__(self, name: str, axes: Axes | None) -> None:
        self.name = f"lsl:{name}"
        self._position_stream = f"{name}-position"
        self._command_stream = f"{name}-command"
        self.absence = (
            f"It must send {self._position_stream!r} and listen to '{name}-command'. Start it, or "
            f"add {option('lsl_network', True)} if it is on another machine."
        )
        # What the device states, once it has been found.
        self.workspace_m: list[float] | None = None
        self.channels: Channels | None = None
        self._checked_description: object = None

        self._takes_its_axes = axes is None
        self._outlet: Outlet | None = None
        self._commanded_axes: Axes | None = None
        if axes is not None:
            self._offer_commands(axes)
        self._opened_s = time.perf_counter()
        self._watched = Watched(self._position_stream)

    def command(self, position_m: Floats) -> None:
        assert self._outlet is not None
        self._outlet.push_sample(position_m.tolist())

    def position(self) -> ArrayLike | None:
        samples, _ = self._watched.pull(self._position_stream)
        description = self._watched.descriptions.get(self._position_stream)
        if description and description is not self._checked_description:
            self._read_description(description)  # The stream is new, or has restarted.
        if self._outlet is None and time.perf_counter() - self._opened_s > _FINDING_S:
            self._offer_commands(PLANAR_HAND)
        if not (samples and self._outlet and self._outlet.have_consumers()):
            return None
        latest: ArrayLike = samples[-1]
        return latest

    def close(self) -> None:
        self._watched.close()
        time.sleep(LINGER_S)
        self._outlet = None

    def _read_description(self, description: StreamInfo) -> None:
        if description.channel_format() == lsl().cf_string:
            raise InputError(f"{self._position_stream!r} carries text. Send its axes as numbers.")
        edges_m = [float(edge) for edge in stated_in(description, "workspace_m").split()]
        self.workspace_m = edges_m or None
        self.channels = channels_of(description)
        self._checked_description = description
        if self._takes_its_axes:
            self._takes_its_axes = False
            self._offer_commands(axes_from(self.name, self.channels))

    def _offer_commands(self, axes: Axes) -> None:
        # A device that already listens to a stream of the right units must not lose it.
        if self._commanded_axes is None or self._commanded_axes.units != axes.units:
            self._outlet = position_outlet(self._command_stream, rate_hz=0.0, axes=axes)
            self._commanded_axes = axes
