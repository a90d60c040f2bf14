"""What a device offers, and the limits that its commands keep to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from numpy.typing import ArrayLike

from data.arrays import Floats
from data.errors import InputError


class Device(Protocol):
    """Something that moves in a plane, in metres. Its methods must return at once."""

    def command(self, position_m: Floats) -> None:
        """Go to this x and y, and stay there until the next command."""

    def position(self) -> ArrayLike | None:
        """The measured x and y, or None if there is no new reading. A thread asks every 2 ms."""

    def close(self) -> None:
        """Called once, however the run ends."""


@dataclass(frozen=True)
class Limits:
    """`workspace_m` is the lowest and highest x, then the lowest and highest y.

    By default it is what the device states, or else 11 cm each way from its origin.
    """

    workspace_m: Sequence[float] | None = None
    speed_m_per_s: float = 1.0

    def __post_init__(self) -> None:
        edges = (0, 1, 0, 1) if self.workspace_m is None else self.workspace_m
        finite = len(edges) == 4 and all(map(math.isfinite, edges))
        if not (finite and edges[0] < edges[1] and edges[2] < edges[3]):
            raise InputError(
                "--workspace-cm takes the lowest and highest x, then the lowest and highest y, as "
                "in --workspace-cm=-10,10,20,40."
            )
        if not 0.01 <= self.speed_m_per_s <= 10:
            raise InputError(
                f"--max-speed-cm-s must be from 1 to 1000; got {100 * self.speed_m_per_s:g}."
            )
