"""The tasks: where their targets are, what counts as a hit, and which target comes next."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from task.arrays import Floats

# Every task lists the middle of the workspace first among its places.
_MIDDLE = 0
# The width and height of the workspace of Willett et al. 2013, section 2.1.
_PAPER_WORKSPACE_M = (0.142, 0.13)


class Rules(Protocol):
    """What every task offers."""

    # (places, 2): the targets' centres, counted from the middle of the workspace, which is first.
    places_m: Floats
    # The diameter of a round target, or the side of a square one.
    width_m: float
    square: bool
    # How long the cursor must stay touching the target. With 0, a touch is a hit.
    hold_s: float
    # How long after its appearance a target counts as missed.
    timeout_s: float
    cursor_width_m: float

    def order(self, rng: np.random.Generator) -> Iterator[int]:
        """Yield indices of places without end. The first is not the middle, and none repeats
        the one before it."""


@dataclass
class CenterOut:
    """A ring of round targets, with a return to the middle after each.

    The cursor and the time-out are those of `Grid`.
    """

    # The number of targets on the ring, and its radius.
    targets: int = 8
    distance_m: float = 0.06
    width_m: float = 0.02
    cursor_width_m: float = 0.006
    hold_s: float = 0.3
    timeout_s: float = 5.0
    square = False

    def __post_init__(self) -> None:
        angles_rad = np.arange(self.targets) * 2 * np.pi / self.targets
        ring_m = self.distance_m * np.column_stack([np.cos(angles_rad), np.sin(angles_rad)])
        self.places_m: Floats = np.vstack([np.zeros(2), ring_m])

    def order(self, rng: np.random.Generator) -> Iterator[int]:
        """Yield the ring's targets in shuffled blocks, each followed by the middle."""
        while True:
            for on_ring in rng.permutation(self.targets):
                yield 1 + int(on_ring)
                yield _MIDDLE


@dataclass
class Grid:
    """A grid of square targets. The defaults are those of Willett et al. 2013, section 2.1."""

    # The square of an odd number, so that one target lies in the middle.
    targets: int = 9
    # The distance between neighbours. With None, the grid just fills the paper's workspace.
    distance_m: float | None = None
    width_m: float = 0.015
    cursor_width_m: float = 0.006
    hold_s: float = 0.0
    timeout_s: float = 5.0
    square = True

    def __post_init__(self) -> None:
        each_side = math.isqrt(self.targets) // 2
        # In the order 0, -1, 1, -2, 2 and so on, which puts the middle first.
        steps = sorted(range(-each_side, each_side + 1), key=abs)
        cells = np.array([(x, y) for x in steps for y in steps])
        if self.distance_m:
            self.places_m: Floats = cells * self.distance_m
        else:
            span_of_centres_m = np.array(_PAPER_WORKSPACE_M) - self.width_m
            self.places_m = cells * (span_of_centres_m / (2 * each_side))

    def order(self, rng: np.random.Generator) -> Iterator[int]:
        """Yield targets at random, with the same chance for each but the one before."""
        target = _MIDDLE
        while True:
            skip = int(rng.integers(1, self.targets))
            target = (target + skip) % self.targets
            yield target


DEFAULT_TASK = "center-out"
TASKS: dict[str, Rules] = {"center-out": CenterOut(), "grid": Grid()}
