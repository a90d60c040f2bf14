"""Unwraps angles that wrap around, and counters that overflow."""

import numpy as np

from data.arrays import Floats

# A wrap jumps across nearly all the values that an axis takes, and no other step comes near.
_LEAST_JUMP_SHARE = 0.7
_LARGEST_STEP_SHARE = 0.3
# The few steps above this percentile may be those across gaps.
_STEP_PERCENTILE = 99
# A turn in radians, degrees and revolutions, and the ranges of binary counters.
_USUAL_PERIODS = np.array([2 * np.pi, 360.0, 1.0, *(2.0 ** np.arange(8, 33))])
# A period that is measured within this share of a usual one is that one. It is well under the 2.4%
# between an encoder of 4,000 counts and one of 4,096.
_USUAL_PERIOD_TOLERANCE = 0.01


def unwrapped(values: Floats) -> Floats | None:
    """Give (samples, axes) values without their wraps, or None if no axis seems to have any."""
    periods = [_period_of(axis) for axis in values.T]
    if not any(periods):
        return None
    axes = [
        np.unwrap(axis, period=period) if period else axis
        for axis, period in zip(values.T, periods, strict=True)
    ]
    return np.column_stack(axes)


def _period_of(axis: Floats) -> float | None:
    """Give the size of an axis's wraps, if it moves smoothly but for jumps from end to end."""
    steps = np.diff(axis)
    # A held value repeats, and says nothing of the speed.
    steps = steps[steps != 0]
    span = np.ptp(axis)
    is_jump = np.abs(steps) > _LEAST_JUMP_SHARE * span
    if not is_jump.any() or is_jump.all():
        return None
    if np.percentile(np.abs(steps[~is_jump]), _STEP_PERCENTILE) > _LARGEST_STEP_SHARE * span:
        return None

    # The movement goes on during a jump, at the speed that it has just before and after.
    rows = np.arange(len(steps))
    movements = np.interp(rows[is_jump], rows[~is_jump], steps[~is_jump])
    period = float(np.median(np.abs(steps[is_jump] - movements)))
    errors = np.abs(_USUAL_PERIODS / period - 1)
    if errors.min() < _USUAL_PERIOD_TOLERANCE:
        return float(_USUAL_PERIODS[errors.argmin()])
    return period
