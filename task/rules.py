"""The tasks: where their targets are, what hits one, and which comes next."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from task.arrays import Floats


class Rules(Protocol):
    """`places_m` are the targets' centres from the middle of the workspace, the middle first."""

    places_m: Floats
    width_m: float
    square: bool
    hold_s: float
    timeout_s: float
    cursor_width_m: float

    def order(self, rng: np.random.Generator) -> Iterator[int]:
        """Targets without end, never the same twice running, and not starting in the middle."""


@dataclass
class CenterOut:
    """A ring of round targets in shuffled blocks, with a return to the middle after each."""

    targets: int = 8
    distance_m: float = 0.06
    width_m: float = 0.02
    cursor_width_m: float = 0.006
    hold_s: float = 0.3
    timeout_s: float = 5.0
    square = False

    def __post_init__(self) -> None:
        angles = np.arange(self.targets) * 2 * np.pi / self.targets
        ring_m = self.distance_m * np.column_stack([np.cos(angles), np.sin(angles)])
        self.places_m: Floats = np.vstack([np.zeros(2), ring_m])

    def order(self, rng: np.random.Generator) -> Iterator[int]:
        while True:
            for outer in rng.permutation(self.targets):
                yield from (1 + int(outer), 0)


@dataclass
class Grid:
    """Willett et al. 2013, section 2.1: nine squares in 14.2 × 13 cm, hit by a touch.

    `targets` is the square of an odd number, and `distance_m` lies between neighbours.
    """

    targets: int = 9
    distance_m: float | None = None
    width_m: float = 0.015
    cursor_width_m: float = 0.006
    hold_s: float = 0.0
    timeout_s: float = 5.0
    square = True

    def __post_init__(self) -> None:
        half = math.isqrt(self.targets) // 2
        line = sorted(range(-half, half + 1), key=abs)
        spacing_m = self.distance_m or (np.array([0.142, 0.13]) - self.width_m) / (2 * half)
        self.places_m: Floats = np.array([(x, y) for x in line for y in line]) * spacing_m

    def order(self, rng: np.random.Generator) -> Iterator[int]:
        target = 0
        while True:
            target = (target + int(rng.integers(1, self.targets))) % self.targets
            yield target


DEFAULT_TASK = "center-out"
TASKS: dict[str, Rules] = {"center-out": CenterOut(), "grid": Grid()}
