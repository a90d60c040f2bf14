"""Sets of time intervals, each an (n, 2) array of [start, stop) rows in seconds."""

import numpy as np

from data.arrays import Floats

ALWAYS = np.array([[-np.inf, np.inf]])
# Trials that abut on paper differ by rounding once they are stored.
_ABUTTING_S = 1e-6


def merge(intervals: Floats) -> Floats:
    """The same time as sorted intervals that do not touch."""
    kept = intervals[intervals[:, 1] > intervals[:, 0]]
    if not len(kept):
        return kept
    kept = kept[np.argsort(kept[:, 0])]
    reached = np.maximum.accumulate(kept[:, 1])
    opens = np.concatenate([[True], kept[1:, 0] > reached[:-1] + _ABUTTING_S])
    return np.column_stack([kept[opens, 0], reached[np.roll(opens, -1)]])


def complement(intervals: Floats) -> Floats:
    gaps = np.concatenate([[-np.inf], merge(intervals).ravel(), [np.inf]]).reshape(-1, 2)
    return gaps[gaps[:, 1] > gaps[:, 0]]


def intersect(*sets: Floats) -> Floats:
    """The time that is in every set."""
    return complement(np.concatenate([complement(intervals) for intervals in sets]))


def total_s(intervals: Floats) -> float:
    return float(np.diff(merge(intervals), axis=1).sum())
