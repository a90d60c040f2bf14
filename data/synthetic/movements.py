"""A hand that moves as it does in a task: reaches at a varied pace, with holds and rests.

The timings here are choices, and not fits to a recording. They give a decoder fast and slow
reaches to learn from, and rests, without which it cannot hold a cursor still (docs/lead.md).
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from data.arrays import Floats
from data.axes import PLANAR_AXES
from data.recording import Targets

# The centres of the 15 mm targets of Willett et al. 2013, a 3 × 3 grid in 14.2 × 13 cm, are this
# far apart in x and y. Further axes take the two spacings in turn.
_GRID_SPACINGS_M = (0.0635, 0.0575)
_GRID_STEPS = (-1, 0, 1)

# The visual delay: a target is seen this long after it appears.
SEEING_S = 0.15
# The range of the time from seeing a target to starting the reach.
PLANNING_S = (0.15, 0.3)

# At its slowest, a reach takes a fixed time and more for each metre.
_BASE_DURATION_S = 0.45
_DURATION_S_PER_M = 2.5
# Each reach takes a share of that slowest duration, drawn from this range.
_DURATION_SHARES = (0.4, 1.0)
# A reach ends beside its target's centre, with this standard deviation in each axis.
_ENDPOINT_ERROR_M = 0.003
# The hold starts after this share of a reach's duration, when 94% of the distance is covered.
_ARRIVAL_PHASE = 0.8


class _HoldKind(NamedTuple):
    """One way to stay at a target. Its duration is uniform between the two bounds."""

    probability: float
    shortest_s: float
    longest_s: float


_HOLD_KINDS = (
    _HoldKind(probability=0.2, shortest_s=0.0, longest_s=0.0),  # A touch.
    _HoldKind(probability=0.4, shortest_s=0.3, longest_s=1.2),  # A hold, as a task asks for.
    _HoldKind(probability=0.4, shortest_s=1.5, longest_s=3.0),  # A rest.
)


class Movement(NamedTuple):
    """A series of reaches, sampled in time."""

    # (samples, axes): the hand.
    position_m: Floats
    # (samples, axes): where the present reach will end. It jumps when a new target is seen.
    goal_m: Floats
    # When and where each target was shown.
    targets: Targets


def draw_duration_s(step_m: Floats, rng: np.random.Generator) -> float:
    """Draw the duration of a reach that displaces the hand by the vector `step_m`."""
    distance_m = float(np.hypot.reduce(step_m, initial=0.0))
    slowest_s = _BASE_DURATION_S + _DURATION_S_PER_M * distance_m
    return slowest_s * rng.uniform(*_DURATION_SHARES)


def draw_hold_s(rng: np.random.Generator) -> float:
    """Draw how long the hand stays at a target before the next one appears."""
    probabilities = [kind.probability for kind in _HOLD_KINDS]
    kind = _HOLD_KINDS[rng.choice(len(_HOLD_KINDS), p=probabilities)]
    return rng.uniform(kind.shortest_s, kind.longest_s)


def minimum_jerk(phase: Floats) -> Floats:
    """Return the share of a reach's distance that is covered after the share `phase` of its time.

    This is the minimum-jerk profile of Flash and Hogan 1985.
    """
    return phase**3 * (10 - 15 * phase + 6 * phase**2)


def reaches(
    times_s: Floats,
    seconds: float,
    rng: np.random.Generator,
    places_m: Iterator[Floats] | None = None,
    axes: int = PLANAR_AXES,
) -> Movement:
    """Simulate minimum-jerk reaches from the origin to each of `places_m` in turn.

    The movement is sampled at `times_s`, and no target appears after `seconds`. By default the
    targets are drawn from a grid with three places along each of the axes.
    """
    # After a touch, a reach may start before the last one ends. Each therefore adds increments,
    # and one cumulative sum overlays them all.
    position_increments_m = np.zeros((len(times_s), axes))
    goal_increments_m = np.zeros((len(times_s), axes))
    onsets_s: list[float] = []
    targets_m: list[Floats] = []
    onset_s = 0.0
    endpoint_m = np.zeros(axes)
    for target_m in places_m or _random_grid_targets(axes, rng):
        if onset_s >= seconds:
            break
        onsets_s.append(onset_s)
        targets_m.append(target_m)

        step_m = target_m + rng.normal(0, _ENDPOINT_ERROR_M, axes) - endpoint_m
        seen_s = onset_s + SEEING_S
        start_s = seen_s + rng.uniform(*PLANNING_S)
        duration_s = draw_duration_s(step_m, rng)
        _add_reach(position_increments_m, times_s, start_s, duration_s, step_m)
        # A slice, since the last target may be seen after the last sample.
        seen = np.searchsorted(times_s, seen_s)
        goal_increments_m[seen : seen + 1] += step_m

        endpoint_m = endpoint_m + step_m
        onset_s = start_s + _ARRIVAL_PHASE * duration_s + draw_hold_s(rng)
    return Movement(
        position_m=position_increments_m.cumsum(axis=0),
        goal_m=goal_increments_m.cumsum(axis=0),
        targets=Targets(
            start_s=np.array(onsets_s),
            stop_s=np.append(onsets_s[1:], seconds),
            position_m=np.array(targets_m),
        ),
    )


def _add_reach(
    increments_m: Floats, times_s: Floats, start_s: float, duration_s: float, step_m: Floats
) -> None:
    """Add one reach's displacement in each sample to `increments_m`, in place."""
    first, stop = np.searchsorted(times_s, [start_s, start_s + duration_s])
    phase = (times_s[first:stop] - start_s) / duration_s
    # The sample after the reach completes the step.
    travelled_m = np.vstack([minimum_jerk(phase[:, None]), [1.0]]) * step_m
    own_increments_m = np.diff(travelled_m, axis=0, prepend=0.0)
    during_m = increments_m[first : stop + 1]
    during_m += own_increments_m[: len(during_m)]


def _random_grid_targets(axes: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Yield grid targets without end. None repeats the one before, and the first is off centre."""
    spacings_m = np.resize(_GRID_SPACINGS_M, axes)
    if axes <= PLANAR_AXES:
        grid_m = spacings_m * list(itertools.product(_GRID_STEPS, repeat=axes))
        target = len(grid_m) // 2
        while True:
            target = (target + int(rng.integers(1, len(grid_m)))) % len(grid_m)
            yield grid_m[target]

    # A grid of many axes is too large to list, so each axis is drawn by itself.
    last_steps = np.zeros(axes, int)
    while True:
        steps = rng.choice(_GRID_STEPS, axes)
        if not np.array_equal(steps, last_steps):
            yield spacings_m * steps
        last_steps = steps
