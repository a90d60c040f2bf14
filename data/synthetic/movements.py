"""A hand that moves as it does in a task: reaches at a varied pace, with holds and rests."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from data.arrays import Floats
from data.recording import Targets

# The centres of the 15 mm targets of Willett et al.'s 3 × 3 grid in 14.2 × 13 cm.
_GRID_M = np.array([(x, y) for x in (-0.0635, 0, 0.0635) for y in (-0.0575, 0, 0.0575)])
SEEING_S, PLANNING_S = 0.15, (0.15, 0.3)
_PACE = (0.4, 1.0)
# Some targets are only touched, some are held as in a task, and at some the hand rests.
_HOLDS_S, _HOLD_SHARES = ((0.0, 0.0), (0.3, 1.2), (1.5, 3.0)), (0.2, 0.4, 0.4)


class Movement(NamedTuple):
    """`goal_m` is where the hand is heading, from the moment that its target has been seen."""

    position_m: Floats
    goal_m: Floats
    targets: Targets


def _around_the_grid(rng: np.random.Generator) -> Iterator[Floats]:
    target = len(_GRID_M) // 2
    while True:
        target = (target + int(rng.integers(1, len(_GRID_M)))) % len(_GRID_M)
        yield _GRID_M[target]


def draw_duration_s(step_m: Floats, rng: np.random.Generator) -> float:
    return (0.45 + 2.5 * float(np.hypot(*step_m))) * rng.uniform(*_PACE)


def draw_hold_s(rng: np.random.Generator) -> float:
    return rng.uniform(*_HOLDS_S[rng.choice(len(_HOLDS_S), p=_HOLD_SHARES)])


def minimum_jerk(phase: Floats) -> Floats:
    """The share of the way, for a share of the time."""
    return phase**3 * (10 - 15 * phase + 6 * phase**2)


def reaches(
    times_s: Floats,
    seconds: float,
    rng: np.random.Generator,
    places_m: Iterator[Floats] | None = None,
) -> Movement:
    """Minimum-jerk reaches from the origin to each place in turn, by default on the grid."""
    position_m, goal_m = np.zeros((2, len(times_s), 2))
    shown: list[tuple[float, Floats]] = []
    shown_s, hand_m = 0.0, np.zeros(2)
    for place_m in places_m or _around_the_grid(rng):
        if shown_s >= seconds:
            break
        shown.append((shown_s, place_m))
        step_m = place_m + rng.normal(0, 0.003, 2) - hand_m
        start_s = shown_s + SEEING_S + rng.uniform(*PLANNING_S)
        duration_s = draw_duration_s(step_m, rng)
        seen, first, stop = np.searchsorted(
            times_s, [shown_s + SEEING_S, start_s, start_s + duration_s]
        )
        phase = ((times_s[first:stop] - start_s) / duration_s)[:, None]
        # Increments, so that one cumulative sum overlays reaches that overlap.
        travelled = np.vstack([minimum_jerk(phase), [1.0]]) * step_m
        increments = position_m[first : stop + 1]
        increments += np.diff(travelled, axis=0, prepend=0.0)[: len(increments)]
        goal_m[seen : seen + 1] += step_m
        hand_m = hand_m + step_m
        shown_s = start_s + 0.8 * duration_s + draw_hold_s(rng)
    starts_s, shown_m = map(np.array, zip(*shown, strict=True))
    targets = Targets(starts_s, np.append(starts_s[1:], seconds), shown_m)
    return Movement(position_m.cumsum(axis=0), goal_m.cumsum(axis=0), targets)
