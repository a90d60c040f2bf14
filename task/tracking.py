"""How closely, and how late, a cursor follows a moving target. Paths are (ticks, axes)."""

import math

import numpy as np

from task.arrays import Floats

# The lags that are tried. A rig and a subject together stay well within them.
_EARLIEST_S = 0.5
_LATEST_S = 1.5
# A lag is measured on what is left of a trial without those two ends, which must be as long again.
SHORTEST_TRIAL_S = 2 * (_EARLIEST_S + _LATEST_S)
# A cursor that is less like the target than this, at every lag, does not follow it.
_LEAST_CORRELATION = 0.5


def rms_distance(cursor: Floats, target: Floats) -> float:
    """Give the root mean square of the distance between two paths, or a path and a point."""
    return math.sqrt(((cursor - target) ** 2).sum(axis=1).mean())


def relative_error(cursor: Floats, target: Floats) -> float:
    """Give the RMS error over the target's RMS excursion. No cursor at rest scores below 1."""
    excursion = rms_distance(target, target.mean(axis=0))
    return rms_distance(cursor, target) / excursion if excursion else math.nan


def lag_s(cursor: Floats, target: Floats, tick_s: float) -> float:
    """Find the delay of the target at which it correlates best with the cursor.

    It is NaN if the trial is too short, or if the cursor does not follow at any delay tried.
    """
    if len(cursor) * tick_s < SHORTEST_TRIAL_S:
        return math.nan
    latest_ticks = round(_LATEST_S / tick_s)
    followed = cursor[latest_ticks : -round(_EARLIEST_S / tick_s)]
    if not np.ptp(followed, axis=0).any():
        return math.nan

    # Each of these has a value for every stretch of the target that is as long as `followed`.
    followed = followed - followed.mean(axis=0)
    target = target - target.mean(axis=0)
    ticks = len(followed)
    products = sum(np.correlate(*pair) for pair in zip(target.T, followed.T, strict=True))
    squares = _moving_sums(target**2, ticks) - _moving_sums(target, ticks) ** 2 / ticks
    correlations = products / np.sqrt(squares.sum(axis=1) * (followed**2).sum())

    best = int(correlations.argmax())
    is_a_peak = 0 < best < len(correlations) - 1
    if not (is_a_peak and correlations[best] >= _LEAST_CORRELATION):
        return math.nan
    return (latest_ticks - best) * tick_s


def _moving_sums(values: Floats, rows: int) -> Floats:
    totals = np.vstack([np.zeros(values.shape[1]), values.cumsum(axis=0)])
    sums: Floats = totals[rows:] - totals[:-rows]
    return sums
