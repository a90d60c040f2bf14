"""How well a decoder holds still: its held-out error while the hand rests, at each lead."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from data.arrays import Floats
from data.axes import Yardstick
from data.recording import Recording
from decoders.layout import Layout

NO_RESTS = (
    "The hand hardly ever rests away from one place, so the decoder has no rests to learn from, "
    "and a lead may pull a holding cursor off its target. For a task with a hold, record rests of "
    "a second or more at several targets."
)

# A bin is a rest if the hand stays put from this long before it to at least this long after it.
# A longer window keeps out more of the ends of movements, and finds fewer rests.
_STILL_BEFORE_S = 0.3
_STILL_AFTER_S = 0.5
# The next two are shares of the hand's RMS distance from its mean, so that they suit any task.
# Staying put is staying in a box with a shorter diagonal than this.
_STILL_RANGE_SHARE = 0.15
# Rests must be spread more widely than this, or they show nothing about holding elsewhere.
_LEAST_REST_SPREAD_SHARE = 0.3
# Rests count only if they add up to this long, and to this share of the recording.
_LEAST_REST_S = 3.0
_LEAST_REST_SHARE = 0.02


@dataclass(frozen=True, eq=False)
class Stillness:
    """A decoder's error while the hand rests, as RMS distances.

    Attributes
    ----------
    bias_m : ndarray of shape (leads,)
        The part of the error that is a linear function of where the hand rests, such as a pull
        towards the centre. It is in metres, and NaN unless every axis is a length.
    jitter_m : ndarray of shape (leads,)
        The remainder of the error, likewise.
    bias_share, jitter_share : ndarray of shape (leads,)
        The same as shares of an axis's span, which have a meaning in any unit.
    """

    bias_m: Floats
    jitter_m: Floats
    bias_share: Floats
    jitter_share: Floats


def resting(recording: Recording, layout: Layout) -> NDArray[np.bool_]:
    """Mark the bins around which the hand stays put, through the longest lead.

    No bin is marked if the rests are too few, or all in one place, to learn holding from.
    """
    bins_before = round(_STILL_BEFORE_S / layout.bin_s)
    bins_after = max(round(_STILL_AFTER_S / layout.bin_s), layout.lead_bins[-1])
    units_per_m = recording.axes.units_per_m
    position_m = recording.position_m / units_per_m
    radius_m = _rms_radius_m(position_m)

    by_segment = []
    for segment in recording.segments:
        range_m = _range_around_m(segment.position_m / units_per_m, bins_before, bins_after)
        by_segment.append(range_m < _STILL_RANGE_SHARE * radius_m)
    is_resting: NDArray[np.bool_] = np.concatenate(by_segment)

    fewest_bins = max(_LEAST_REST_S / layout.bin_s, _LEAST_REST_SHARE * len(is_resting))
    if is_resting.sum() < fewest_bins:
        return np.zeros_like(is_resting)
    are_spread_out = _rms_radius_m(position_m[is_resting]) > _LEAST_REST_SPREAD_SHARE * radius_m
    if not are_spread_out:
        return np.zeros_like(is_resting)
    return is_resting


def _range_around_m(position_m: Floats, bins_before: int, bins_after: int) -> Floats:
    """Return, for each bin, the diagonal of the box that holds the path in a window around it.

    It is infinite where the window passes an end of the segment, since the hand could be anywhere.
    """
    window_bins = bins_before + bins_after + 1

    def highest(values: Floats) -> Floats:
        maxima: Floats = maximum_filter1d(
            values,
            size=window_bins,
            axis=0,
            mode="constant",
            cval=np.inf,
            origin=bins_before - window_bins // 2,
        )
        return maxima

    highest_m = highest(position_m)
    lowest_m = -highest(-position_m)
    return np.asarray(np.linalg.norm(highest_m - lowest_m, axis=1))


def _rms_radius_m(position_m: Floats) -> float:
    """Return the RMS distance of (bins, axes) positions from their mean."""
    return float(np.sqrt(position_m.var(axis=0).sum()))


def stillness(
    previews_m: Floats, position_m: Floats, bin_s: float, yardstick: Yardstick
) -> Stillness:
    """Split the error of resting rows into bias and jitter, which are NaN if the rows are few.

    `previews_m` is (rows, leads, axes), and `position_m` is (rows, axes), in the layout frame.
    """
    row_count = len(position_m)
    if row_count * bin_s < _LEAST_REST_S:
        unknown = np.full(previews_m.shape[1], np.nan)
        return Stillness(bias_m=unknown, jitter_m=unknown, bias_share=unknown, jitter_share=unknown)

    # At rest, the true position is the same at every lead.
    errors_m = previews_m - position_m[:, None]
    # The bias is the least-squares fit of the errors by an offset and the position.
    design = np.column_stack([np.ones(row_count), position_m - position_m.mean(axis=0)])
    coefficients = np.linalg.lstsq(design, errors_m.reshape(row_count, -1))[0]
    bias_m = (design @ coefficients).reshape(errors_m.shape)
    rms_bias_m = _rms_length_m(bias_m)
    rms_jitter_m = _rms_length_m(errors_m - bias_m)
    return Stillness(
        bias_m=rms_bias_m * yardstick.metres,
        jitter_m=rms_jitter_m * yardstick.metres,
        bias_share=rms_bias_m * yardstick.spans,
        jitter_share=rms_jitter_m * yardstick.spans,
    )


def _rms_length_m(vectors_m: Floats) -> Floats:
    """Return the RMS length of (rows, leads, axes) vectors at each lead."""
    squared_lengths_m2 = np.square(vectors_m).sum(axis=2)
    return np.asarray(np.sqrt(squared_lengths_m2.mean(axis=0)))
