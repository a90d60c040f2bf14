"""A device on the other end of two Lab Streaming Layer streams."""

import time
from typing import Any

from numpy.typing import ArrayLike

from data.arrays import Floats
from data.errors import InputError
from data.naming import option
from data.streams.lsl.connection import stated_in, unit_of
from data.streams.lsl.library import lsl
from data.streams.lsl.sender import LINGER_S, position_outlet
from data.streams.lsl.watching import Watched

# A stream that states no unit is taken to be in metres.
_SPELLINGS_OF_METRES = ("", "m", "meter", "meters", "metre", "metres")


class LslDevice:
    """Sends `name`-command, and reads `name`-position.

    It gives a position only while something listens to its commands, so a device that cannot
    hear us counts as absent.
    """

    def __init__(self, name: str) -> None:
        self.name = f"lsl:{name}"
        self._position_stream = f"{name}-position"
        self.absence = (
            f"It must send {self._position_stream!r} and listen to '{name}-command'. Start it, or "
            f"add {option('lsl_network', True)} if it is on another machine."
        )
        self.workspace_m: list[float] | None = None
        self._outlet = position_outlet(f"{name}-command", rate_hz=0.0)
        self._watched = Watched(self._position_stream)
        self._checked_description: object = None

    def command(self, position_m: Floats) -> None:
        self._outlet.push_sample(position_m.tolist())

    def position(self) -> ArrayLike | None:
        samples, _ = self._watched.pull(self._position_stream)
        if not samples:
            return None
        description = self._watched.descriptions[self._position_stream]
        if description is not self._checked_description:  # The stream is new, or has restarted.
            self._read_description(description)
        latest: ArrayLike = samples[-1]
        return latest if self._outlet.have_consumers() else None

    def _read_description(self, description: Any) -> None:
        stream = self._position_stream
        if description.channel_format() == lsl().cf_string:
            raise InputError(f"{stream!r} carries text. Send x and y as numbers.")
        unit = unit_of(description)
        if unit.strip().lower() not in _SPELLINGS_OF_METRES:
            raise InputError(f"{stream!r} is in {unit}. A device must work in metres.")
        edges_m = [float(edge) for edge in stated_in(description, "workspace_m").split()]
        self.workspace_m = edges_m or None
        self._checked_description = description

    def close(self) -> None:
        self._watched.close()
        time.sleep(LINGER_S)
        del self._outlet
