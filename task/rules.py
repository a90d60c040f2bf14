"""The tasks: where their targets are, what hits one, and which comes next."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from task.arrays import Floats

CURSOR_RADIUS_M = 0.003


class Rules(Protocol):
    """`places_m` are the targets' centres from the middle of the workspace, the middle first."""

    places_m: Floats
    width_m: float
    square: bool
    hold_s: float
    timeout_s: float

    def order(self, rng: np.random.Generator) -> Iterator[int]:
        """Targets without end, never the same twice running, and not starting in the middle."""


class CenterOut:
    """Eight round targets in shuffled blocks, with a return to the middle after each."""

    width_m, square, hold_s, timeout_s = 0.02, False, 0.3, 5.0

    def __init__(self) -> None:
        angles = np.arange(8) * np.pi / 4
        ring_m = 0.06 * np.column_stack([np.cos(angles), np.sin(angles)])
        self.places_m: Floats = np.vstack([np.zeros(2), ring_m])

    def order(self, rng: np.random.Generator) -> Iterator[int]:
        while True:
            for outer in rng.permutation(8):
                yield from (1 + int(outer), 0)


class Grid:
    """Willett et al. 2013, section 2.1: nine squares in 14.2 × 13 cm, hit by a touch."""

    width_m, square, hold_s, timeout_s = 0.015, True, 0.0, 5.0

    def __init__(self) -> None:
        steps = np.array([(x, y) for x in (0, -1, 1) for y in (0, -1, 1)])
        self.places_m: Floats = steps * (np.array([0.142, 0.13]) - self.width_m) / 2

    def order(self, rng: np.random.Generator) -> Iterator[int]:
        target = 0
        while True:
            target = (target + int(rng.integers(1, 9))) % 9
            yield target


DEFAULT_TASK = "center-out"
TASKS: dict[str, Rules] = {"center-out": CenterOut(), "grid": Grid()}
