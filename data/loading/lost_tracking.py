"""Marks as missing the samples of a position in which a tracker had lost its marker."""

import numpy as np

from data.arrays import Bools, Floats
from data.errors import InputError
from data.naming import either, option
from data.recording import label_runs

# If more than this share of the points is unsure, too little is left to use.
_MOST_UNSURE_SHARE = 0.99
# A step is a jump if it is this many times as long as a fast ordinary step, which is one at this
# percentile. A lower multiple would catch a marker lost nearer to zero, and mistake more reaches.
_JUMP_MULTIPLE = 3
_FAST_STEP_PERCENTILE = 95


def without_unsure_points(
    values: Floats, confidence: Floats, min_confidence: float, warnings: list[str]
) -> Floats:
    """Return the position with NaN wherever the tracker's confidence is too low."""
    is_unsure = confidence < min_confidence
    if not is_unsure.any():
        return values
    if is_unsure.mean() > _MOST_UNSURE_SHARE:
        raise InputError(
            f"No tracked point has a confidence of {min_confidence:g}. "
            f"Lower {option('min_confidence')}."
        )
    limit = either(
        command_line=f"--min-confidence {min_confidence:g}",
        python=f"min_confidence={min_confidence:g}",
    )
    warnings.append(
        f"{is_unsure.sum():,} of {len(values):,} tracked points are below {limit}, and count as "
        "missing."
    )
    return np.where(is_unsure[:, None], np.nan, values)


def without_dropouts(values: Floats, warnings: list[str]) -> Floats:
    """Return the position with NaN wherever a tracker wrote zeros for a marker that it had lost."""
    xy = values[:, :2]
    # Going column by column is quicker than reducing along the short axis.
    is_zero = np.logical_and.reduce([column == 0 for column in xy.T])
    if not is_zero.any() or not _zeros_are_dropouts(xy, is_zero):
        return values
    warnings.append(
        f"The position jumps to exactly zero in {is_zero.sum():,} of its samples. That is taken "
        "for lost tracking, so they count as missing."
    )
    return np.where(is_zero[:, None], np.nan, values)


def _zeros_are_dropouts(xy: Floats, is_zero: Bools) -> bool:
    """Return whether the position typically jumps both into a run of zeros and out of it.

    A lost marker does. A cursor that is put back to zero for each trial leaves it smoothly.
    """
    step_lengths = np.linalg.norm(np.diff(xy, axis=0), axis=1)
    is_ordinary = ~is_zero[1:] & ~is_zero[:-1] & (step_lengths > 0)
    if not is_ordinary.any():
        return False

    # Element k is the step into sample k. There is none into the first, or out of the last.
    step_into = np.concatenate([[np.nan], step_lengths, [np.nan]])
    runs = label_runs(is_zero, len(is_zero))
    zero_runs = [(start, stop) for start, stop in runs if is_zero[start]]
    starts, stops = np.transpose(zero_runs)
    shorter_steps = np.fmin(step_into[starts], step_into[stops])
    shorter_steps = shorter_steps[np.isfinite(shorter_steps)]
    if not len(shorter_steps):
        return False
    fast_step = np.percentile(step_lengths[is_ordinary], _FAST_STEP_PERCENTILE)
    return bool(np.median(shorter_steps) > _JUMP_MULTIPLE * fast_step)
