"""A device on the other end of two LSL streams."""

import time
from typing import Any

from data.arrays import Floats
from data.errors import InputError
from data.streams.lsl.connection import stated_in, unit_of
from data.streams.lsl.library import lsl
from data.streams.lsl.sender import LINGER_S, position_outlet
from data.streams.lsl.watching import Watched

_METRES = ("", "m", "meter", "meters", "metre", "metres")


class LslDevice:
    """It counts as there only while something listens to its commands."""

    def __init__(self, name: str) -> None:
        self.name, self._feedback = f"lsl:{name}", f"{name}-position"
        self.absence = (
            f"It must send {self._feedback!r} and listen to '{name}-command'. Start it, or add "
            "--lsl-network if it is on another machine."
        )
        self.workspace_m: list[float] | None = None
        self._outlet = position_outlet(f"{name}-command", 0.0)
        self._watched, self._checked = Watched(self._feedback), None

    def command(self, position_m: Floats) -> None:
        self._outlet.push_sample(position_m.tolist())

    def position(self) -> Any:
        samples, _ = self._watched.pull(self._feedback)
        if samples and (info := self._watched.descriptions[self._feedback]) is not self._checked:
            self._check(info)
        return samples[-1] if samples and self._outlet.have_consumers() else None

    def _check(self, info: Any) -> None:
        if info.channel_format() == lsl().cf_string:
            raise InputError(f"{self._feedback!r} carries text. Send x and y as numbers.")
        unit = unit_of(info)
        if unit.strip().lower() not in _METRES:
            raise InputError(f"{self._feedback!r} is in {unit}. A device must work in metres.")
        self.workspace_m = [*map(float, stated_in(info, "workspace_m").split())] or None
        self._checked = info

    def close(self) -> None:
        self._watched.close()
        time.sleep(LINGER_S)
        del self._outlet
