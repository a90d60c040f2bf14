"""How a decoder holds still: its held-out error while the hand rests, at each lead."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from data.arrays import Floats
from data.recording import Recording
from decoders.layout import Layout

NO_RESTS = (
    "The hand hardly ever rests away from one place, so the decoder has no rests to learn from, "
    "and a lead may pull a holding cursor off its target. For a task with a hold, record rests of "
    "a second or more at several targets."
)
_BEFORE_S, _AFTER_S = 0.3, 0.5
# Both are shares of the RMS distance of the hand from its mean.
_STILL_SHARE, _SPREAD_SHARE = 0.15, 0.3
_FEWEST_REST_S, _FEWEST_REST_SHARE = 3.0, 0.02


@dataclass(frozen=True, eq=False)
class Stillness:
    """RMS distances for each lead. Bias is the part of the error that the place predicts."""

    bias_m: Floats
    jitter_m: Floats


def resting(recording: Recording, layout: Layout) -> NDArray[np.bool_]:
    """The bins around which the hand stays put, through the longest lead.

    None is marked if they are too few, or all in one place, to learn holding from.
    """
    before = round(_BEFORE_S / layout.bin_s)
    after = max(round(_AFTER_S / layout.bin_s), layout.lead_bins[-1])
    position_m, window = recording.position_m[:, :2], before + after + 1
    size_m, parts = radius_m(position_m), []
    for segment in recording.segments:
        # Beyond a segment's ends the hand could be anywhere.
        high_m, less_low_m = (
            maximum_filter1d(
                sign * segment.position_m[:, :2],
                window,
                axis=0,
                mode="constant",
                cval=np.inf,
                origin=before - window // 2,
            )
            for sign in (1, -1)
        )
        parts.append(np.linalg.norm(high_m + less_low_m, axis=1) < _STILL_SHARE * size_m)
    still: NDArray[np.bool_] = np.concatenate(parts)
    enough = still.sum() >= max(_FEWEST_REST_S / layout.bin_s, _FEWEST_REST_SHARE * len(still))
    return still & (enough and radius_m(position_m[still]) > _SPREAD_SHARE * size_m)


def stillness(previews_m: Floats, position_m: Floats, bin_s: float) -> Stillness:
    """From (rows, leads, axes) previews at rest at (rows, axes) positions. NaN if they are few."""
    if len(position_m) * bin_s < _FEWEST_REST_S:
        return Stillness(*np.full((2, previews_m.shape[1]), np.nan))
    errors_m = previews_m - position_m[:, None]
    places = np.column_stack([np.ones(len(position_m)), position_m - position_m.mean(axis=0)])
    fit = np.linalg.lstsq(places, errors_m.reshape(len(places), -1))[0]
    bias_m = (places @ fit).reshape(errors_m.shape)
    parts_m = (bias_m, errors_m - bias_m)
    return Stillness(*(np.sqrt(np.square(each).sum(axis=2).mean(axis=0)) for each in parts_m))


def radius_m(position_m: Floats) -> float:
    return float(np.sqrt(position_m.var(axis=0).sum()))
