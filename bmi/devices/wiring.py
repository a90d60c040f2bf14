"""Names the mirrored or swapped axes that would explain a device's positions."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from bmi.devices.envelope import Envelope
from data.arrays import Floats
from data.streams.lsl.watching import Trail

# Wrong axes are named if putting them right leaves less than this share of the error.
_EXPLAINED_SHARE = 0.6
# A short, straight move cannot tell some wirings apart, so up to this many that fit are named.
_MOST_NAMED = 4
# The delays at which each wiring is tried lie this far apart.
_DELAY_STEP_S = 0.01
# More readings than this would only make a diagnosis slower.
_MOST_READINGS = 200


class _Errors(NamedTuple):
    """Mean squared errors in the layout frame, with a row for each delay."""

    # (delays, commanded axes, reported axes): if that axis reports on that one.
    paired: Floats
    # (delays, axes): if an axis reports on itself, as it should, or on its mirror image.
    straight: Floats
    mirrored: Floats


def wrong_wiring(
    commands: Trail,
    *,
    times_s: Floats,
    positions_m: Floats,
    longest_delay_s: float,
    envelope: Envelope,
) -> str:
    """Name the mirrored or swapped axes that would explain these positions, or give ""."""
    stride = math.ceil(len(times_s) / _MOST_READINGS)
    positions_m = positions_m[::stride]
    delays_s = np.arange(0, longest_delay_s, _DELAY_STEP_S)
    # (delays, readings, axes)
    expected_m = np.array([commands.at(times_s[::stride] - delay_s) for delay_s in delays_s])

    misfits: dict[str, float] = {}
    # Axes may be turned about their zero, or about the middle of their range.
    for about_m in (0.0, envelope.centre_m):
        errors = _errors(expected_m - about_m, positions_m - about_m, envelope.axes.units_per_m)
        # Among many axes, some order or other would fit any single reading.
        for wiring, by_delay in _wirings(errors, envelope.axes.names, len(positions_m) > 1):
            misfits[wiring] = min(by_delay.min(), misfits.get(wiring, math.inf))

    bound = _EXPLAINED_SHARE**2 * errors.straight.sum(axis=1).min()
    fitting = [each for each in sorted(misfits, key=misfits.__getitem__) if misfits[each] < bound]
    if not fitting:
        return ""
    return f"It looks as if {', or '.join(fitting[:_MOST_NAMED])}. Check its axes."


def listed(names: Sequence[str]) -> str:
    """Join names as in "x, y and z"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _errors(expected_m: Floats, positions_m: Floats, units_per_m: Floats) -> _Errors:
    paired = np.stack(
        [np.square(expected_m - column[:, None]).mean(axis=1) for column in positions_m.T], axis=2
    )
    scales = np.square(units_per_m)
    return _Errors(
        paired=paired / scales[:, None],
        straight=np.diagonal(paired, axis1=1, axis2=2) / scales,
        mirrored=np.square(expected_m + positions_m).mean(axis=1) / scales,
    )


def _wirings(
    errors: _Errors, names: Sequence[str], tries_any_order: bool
) -> Iterator[tuple[str, Floats]]:
    """Yield each wrong wiring's description, and the error at each delay once it is put right."""
    axes = list(range(len(names)))
    total = errors.straight.sum(axis=1)

    best_delay = np.minimum(errors.straight, errors.mirrored).sum(axis=1).argmin()
    likely = np.flatnonzero(errors.mirrored[best_delay] < errors.straight[best_delay]).tolist()
    for mirrored in filter(None, [*([axis] for axis in axes), likely, axes]):
        change = (errors.mirrored - errors.straight)[:, mirrored].sum(axis=1)
        verb = {1: "is", 2: "are both"}.get(len(mirrored), "are all")
        yield f"{listed([names[axis] for axis in mirrored])} {verb} mirrored", total + change

    for first, second in itertools.combinations(axes, 2):
        crossed = errors.paired[:, first, second] + errors.paired[:, second, first]
        change = crossed - errors.straight[:, first] - errors.straight[:, second]
        yield f"{names[first]} and {names[second]} are swapped", total + change

    if tries_any_order:
        best_delay = errors.paired.min(axis=2).sum(axis=1).argmin()
        _, reporters = linear_sum_assignment(errors.paired[best_delay])
        if np.count_nonzero(reporters != axes) > 2:
            order = ", ".join(names[axis] for axis in np.argsort(reporters))
            by_delay = errors.paired[:, axes, reporters].sum(axis=1)
            yield f"its axes are swapped, and come in the order {order}", by_delay
