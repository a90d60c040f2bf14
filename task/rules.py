"""The tasks: where their targets are, what counts as a hit, and which target comes next.

Rules are in the layout frame: in metres, counted from the middle of the workspace, on any number
of axes. An axis with no length is scaled to that frame by the `Game`.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from task.arrays import Floats
from task.directions import spread_directions, usual_direction_count
from task.metrics import TIME_TO_TARGET, TRACKING_ERROR, Metric
from task.paths import TargetPath, wandering_path

# Every task lists the middle of the workspace first among its places.
MIDDLE = 0
# The width and height of the workspace of Willett et al. 2013, section 2.1. Its height serves as
# a depth too.
_PAPER_WORKSPACE_M = (0.142, 0.13, 0.13)
# So many random places that nobody learns them.
_RANDOM_PLACES = 500


class Rules:
    """What every task offers, with the defaults of a task of reaches to still targets."""

    # (places, axes): the targets' centres. The first is the middle, where the cursor starts.
    places_m: Floats
    # The diameter of a round target, or the side of a square one.
    width_m: float
    cursor_width_m: float
    # How long the cursor must stay touching the target. With 0, a touch is a hit.
    hold_s: float
    # How long after its appearance a target counts as missed. If it moves, a trial's length.
    timeout_s: float

    square = False
    # Whether the target moves along `path`. Its index is then always 0, and says nothing.
    moves = False
    # Whether a hold on another of `idle_places` ends a reach, as a wrong selection.
    counts_wrong_selections = False
    # For this long after a target appears, no selection begins. It needs the setting above.
    lockout_s = 0.0
    # What conditions are compared by.
    metric: Metric = TIME_TO_TARGET

    @property
    def idle_places(self) -> Sequence[int]:
        """The indices of the places that are drawn while they are not the target."""
        return range(len(self.places_m))

    @property
    def is_plain_reaching(self) -> bool:
        """Whether `scoring.score_ticks` alone can play it. Any other task needs a `Game`."""
        return not (self.moves or self.counts_wrong_selections)

    def order(self, rng: np.random.Generator) -> Iterator[int]:
        """Yield indices of places without end. Only a user's own task repeats a still target."""
        raise NotImplementedError

    def path(self, rng: np.random.Generator) -> TargetPath:
        """Draw the path of a target that `moves`: `path(rng)(times_s)` is (times, axes)."""
        raise NotImplementedError

    def own_scores(self, rows: Sequence[Mapping[str, float]]) -> dict[str, float]:
        """Give the scores that a user's own task adds, for reaches given as their `Reach.row`."""
        return {}


@dataclass
class CenterOut(Rules):
    """Round targets at one distance from the middle, with a return to the middle after each.

    The cursor and the time-out are those of `Grid`.
    """

    # The number of targets, by default the usual one for the axes, and their distance.
    targets: int = 0
    distance_m: float = 0.06
    width_m: float = 0.02
    cursor_width_m: float = 0.006
    hold_s: float = 0.3
    timeout_s: float = 5.0
    axes: int = 2

    def __post_init__(self) -> None:
        self.targets = self.targets or usual_direction_count(self.axes)
        outer_m = self.distance_m * spread_directions(self.targets, self.axes)
        self.places_m = np.vstack([np.zeros(self.axes), outer_m])

    def order(self, rng: np.random.Generator) -> Iterator[int]:
        """Yield the outer targets in shuffled blocks, each followed by the middle."""
        while True:
            for outer in rng.permutation(self.targets):
                yield 1 + int(outer)
                yield MIDDLE


@dataclass
class Grid(Rules):
    """A grid of square targets on up to three axes, by default as in Willett et al. 2013."""

    # An odd number to the power of the axes, so that one lies in the middle. By default that is 3.
    targets: int = 0
    # The distance between neighbours. With None, the grid just fills the paper's workspace.
    distance_m: float | None = None
    width_m: float = 0.015
    cursor_width_m: float = 0.006
    hold_s: float = 0.0
    timeout_s: float = 5.0
    axes: int = 2
    square = True

    def __post_init__(self) -> None:
        self.targets = self.targets or 3**self.axes
        each_side = round(self.targets ** (1 / self.axes)) // 2
        # In the order 0, -1, 1, -2, 2 and so on, which puts the middle first.
        steps = sorted(range(-each_side, each_side + 1), key=abs)
        cells = np.array(list(itertools.product(steps, repeat=self.axes)))
        if self.distance_m:
            self.places_m = cells * self.distance_m
        else:
            span_of_centres_m = np.array(_PAPER_WORKSPACE_M[: self.axes]) - self.width_m
            self.places_m = cells * (span_of_centres_m / (2 * each_side))

    def order(self, rng: np.random.Generator) -> Iterator[int]:
        """Yield targets at random, with the same chance for each but the one before."""
        target = MIDDLE
        while True:
            skip = int(rng.integers(1, self.targets))
            target = (target + skip) % self.targets
            yield target


@dataclass
class RandomTarget(Rules):
    """Round targets anywhere in a box, one at a time. Sizes and times are those of `CenterOut`."""

    # How far from the middle a target's centre can be: on all axes, or on each.
    distance_m: float | tuple[float, ...] = 0.06
    width_m: float = 0.02
    cursor_width_m: float = 0.006
    hold_s: float = 0.3
    timeout_s: float = 5.0
    axes: int = 2

    def __post_init__(self) -> None:
        # The places are the same in every run, and the run's seed chooses among them.
        shares = np.random.default_rng(0).uniform(-1, 1, (_RANDOM_PLACES, self.axes))
        self.places_m = np.vstack([np.zeros(self.axes), shares * self.distance_m])

    @property
    def idle_places(self) -> Sequence[int]:
        """None are drawn."""
        return ()

    def order(self, rng: np.random.Generator) -> Iterator[int]:
        """Yield any place at which the cursor cannot also touch the target before."""
        target = MIDDLE
        while True:
            distances_m = np.linalg.norm(self.places_m - self.places_m[target], axis=1)
            clear = np.flatnonzero(distances_m > self.width_m + self.cursor_width_m)
            target = int(rng.choice(clear))
            yield target


@dataclass
class Pursuit(Rules):
    """One round target that wanders without a stop. Its path is cut into trials of `timeout_s`.

    Its places are no targets. They mark how far it can go on each axis.
    """

    # The target stays within this of the middle.
    distance_m: float = 0.06
    # Its mean speed. Monkeys track by hand at a few cm/s. At this, a simulated user still follows
    # behind 300 ms with no lead, and at 4 cm/s it does worse than by keeping still.
    speed_m_per_s: float = 0.025
    width_m: float = 0.02
    cursor_width_m: float = 0.006
    timeout_s: float = 10.0
    axes: int = 2
    hold_s = 0.0
    moves = True
    metric = TRACKING_ERROR

    def __post_init__(self) -> None:
        ends_m = self.distance_m * np.eye(self.axes)
        self.places_m = np.vstack([np.zeros(self.axes), ends_m, -ends_m])

    @property
    def idle_places(self) -> Sequence[int]:
        """None are drawn."""
        return ()

    def order(self, rng: np.random.Generator) -> Iterator[int]:
        """Yield 0 for every trial."""
        return itertools.repeat(MIDDLE)

    def path(self, rng: np.random.Generator) -> TargetPath:
        """Draw a path, which starts in the middle."""
        return wandering_path(self.axes, self.distance_m, self.speed_m_per_s, rng)


DEFAULT_TASK = "center-out"
KINDS: dict[str, type[Rules]] = {
    "center-out": CenterOut,
    "grid": Grid,
    "random-target": RandomTarget,
    "pursuit": Pursuit,
}
# The tasks whose places are fixed, in a plane and with their defaults.
TASKS: dict[str, Rules] = {"center-out": CenterOut(), "grid": Grid()}
