"""Set operations on time intervals.

A set of intervals is an (n, 2) array, with a [start, stop) row in seconds for each.
"""

import numpy as np

from data.arrays import Floats

ALWAYS = np.array([[-np.inf, np.inf]])
# Trials that were meant to abut differ by rounding once they are stored, so a gap of up to this
# length is closed.
_ABUTTING_S = 1e-6


def merge(intervals: Floats) -> Floats:
    """Return the union of the intervals, as sorted intervals that do not touch."""
    kept = intervals[intervals[:, 1] > intervals[:, 0]]
    if not len(kept):
        return kept
    kept = kept[np.argsort(kept[:, 0])]
    starts_s = kept[:, 0]
    latest_stop_s = np.maximum.accumulate(kept[:, 1])
    # A merged interval begins with each row that starts after all earlier rows have stopped.
    follows_gap = starts_s[1:] > latest_stop_s[:-1] + _ABUTTING_S
    is_first = np.append(True, follows_gap)
    is_last = np.append(follows_gap, True)
    return np.column_stack([starts_s[is_first], latest_stop_s[is_last]])


def complement(intervals: Floats) -> Floats:
    """Return the time that is in none of the intervals, out to infinity on both sides."""
    edges_s = np.concatenate([[-np.inf], merge(intervals).ravel(), [np.inf]])
    gaps = edges_s.reshape(-1, 2)
    return gaps[gaps[:, 1] > gaps[:, 0]]


def intersect(*sets: Floats) -> Floats:
    """Return the time that is in every set."""
    missing_from_any = np.concatenate([complement(intervals) for intervals in sets])
    return complement(missing_from_any)


def total_s(intervals: Floats) -> float:
    """Return the time that the intervals cover, counting overlaps once."""
    return float(np.diff(merge(intervals), axis=1).sum())
