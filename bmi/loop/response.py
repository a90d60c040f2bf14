"""Measures how each lead of a decoder follows the movement, from its held-out previews.

Each preview is regressed on the hand's positions at a set of offsets around it, the taps. The
coefficients add up to the decoder's gain for a hand that stays put, so a pull towards the middle
shows even if the hand never rested.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from data.arrays import Floats, Ints
from decoders.layout import Layout
from decoders.rehearsal import HeldOutPredictions

# The rows are cut into this many contiguous parts for the jackknife. More parts give it more
# degrees of freedom, but are shorter and so less independent.
_JACKKNIFE_PARTS = 8
# The spacing of the taps. It is the default bin, so finer bins do not enlarge the regression.
_TAP_SPACING_S = 0.05
# The taps reach back over the decoder's history, but no further than the default history.
_LONGEST_PAST_S = 1.0
# Less held-out data than this holds too few reaches to judge by.
_SHORTEST_DATA_S = 10.0
# Neighbouring taps of a smooth path are nearly collinear. The regression drops the directions whose
# singular value is below this share of the largest.
_SINGULAR_CUTOFF = 1e-9
_PARABOLA_POINTS = 3


@dataclass(frozen=True, eq=False)
class Response:
    """Figures that describe each lead of a decoder.

    From `response_of`, each is (1 + parts, leads). Row 0 is over all the held-out data, and each
    later row leaves one part of it out.
    """

    # By how much the preview trails the hand. It is negative for a preview that is ahead.
    late_s: Floats
    # How far the preview would settle from a still hand, as a share of its distance from the mean.
    bias: Floats
    # The RMS of what the movement does not explain, as a share of the hand's RMS distance from
    # its mean.
    jitter: Floats
    # The FVAF against the position that the lead aims at, with the axes pooled.
    fvaf: Floats


# Every new pipeline asks for this, and a simulation builds many pipelines on one decoder.
@lru_cache(maxsize=2)
def response_of(held_out: HeldOutPredictions | None, layout: Layout) -> Response | None:
    """Measure the response. It is None if the previews are missing, too few or degenerate."""
    if held_out is None or held_out.path_m is None:
        return None
    if len(held_out.rows) * layout.bin_s < _SHORTEST_DATA_S:
        return None

    taps = _taps(layout)
    part_grams = _gram_of_each_part(held_out, taps)
    whole_gram = np.sum(part_grams, axis=0)
    grams = [whole_gram, *(whole_gram - part_gram for part_gram in part_grams)]
    if not np.isfinite(grams).all():
        return None
    # A hand that never moves gives 0 / 0, which is caught below.
    with np.errstate(divide="ignore", invalid="ignore"):
        estimates = [_regress(gram, taps, layout) for gram in grams]
    response = Response(
        late_s=np.array([estimate.late_s for estimate in estimates]),
        bias=np.array([estimate.bias for estimate in estimates]),
        jitter=np.array([estimate.jitter for estimate in estimates]),
        fvaf=np.array([estimate.fvaf for estimate in estimates]),
    )
    if not np.isfinite([response.late_s, response.bias, response.jitter, response.fvaf]).all():
        return None
    return response


def _taps(layout: Layout) -> Ints:
    """List the offsets, in bins, from the past to the longest lead. Every lead is among them."""
    past_bins = min(layout.history_bins - 1, round(_LONGEST_PAST_S / layout.bin_s))
    spacing_bins = max(1, round(_TAP_SPACING_S / layout.bin_s))
    regular = np.arange(-past_bins, layout.lead_bins[-1], spacing_bins)
    return np.union1d(regular, layout.lead_bins)


def _gram_of_each_part(held_out: HeldOutPredictions, taps: Ints) -> list[Floats]:
    """Compute each part's Gram matrix, over the position at each tap and then each preview."""
    assert held_out.path_m is not None
    mean_m = held_out.position_m.mean(axis=0)
    grams = []
    for part in np.array_split(np.arange(len(held_out.rows)), _JACKKNIFE_PARTS):
        at_taps_m = held_out.path_m[np.add.outer(held_out.rows[part], taps)]
        # (rows, taps + leads, axes)
        centred_m = np.hstack([at_taps_m, held_out.previews_m[part]]) - mean_m
        # The axes share their coefficients, so each axis of a row is one more observation.
        observations = centred_m.transpose(0, 2, 1).reshape(-1, centred_m.shape[1])
        grams.append(observations.T @ observations)
    return grams


def _regress(gram: Floats, taps: Ints, layout: Layout) -> Response:
    """Regress the previews on the taps. Each figure of the result has one value for each lead."""
    tap_count = len(taps)
    tap_gram = gram[:tap_count, :tap_count]
    cross_products = gram[:tap_count, tap_count:]  # (taps, leads)
    tap_squares = np.diag(tap_gram)
    preview_squares = np.diag(gram)[tap_count:]

    coefficients, *_ = np.linalg.lstsq(tap_gram, cross_products, rcond=_SINGULAR_CUTOFF)
    static_gain = coefficients.sum(axis=0)
    explained_squares = (coefficients * cross_products).sum(axis=0)
    residual_squares = np.maximum(preview_squares - explained_squares, 0.0)

    # Σ(preview − position)², expanded, at the tap that each lead aims at.
    aimed_taps = np.searchsorted(taps, layout.lead_bins)
    aimed_squares = tap_squares[aimed_taps]
    error_squares = preview_squares - 2 * np.diag(cross_products[aimed_taps]) + aimed_squares

    # A preview is as far ahead as the tap that it correlates with best.
    ahead_bins = np.array(
        [_peak_offset(taps, products / np.sqrt(tap_squares)) for products in cross_products.T]
    )
    return Response(
        late_s=-ahead_bins * layout.bin_s,
        bias=np.abs(1 - static_gain),
        jitter=np.sqrt(residual_squares / tap_squares.mean()),
        fvaf=1 - error_squares / aimed_squares,
    )


def _peak_offset(taps: Ints, correlation: Floats) -> float:
    """Find the offset, in bins, at which the correlation peaks, with a parabola between taps."""
    top = int(correlation.argmax())
    if len(taps) < _PARABOLA_POINTS or not np.isfinite(correlation).all():
        return float(taps[top])
    # The points are centred on the highest one, unless that is at an end.
    first = min(max(top - 1, 0), len(taps) - _PARABOLA_POINTS)
    near_taps = taps[first : first + _PARABOLA_POINTS]
    near_correlation = correlation[first : first + _PARABOLA_POINTS]
    curvature, slope, _ = np.polyfit(near_taps - taps[top], near_correlation, 2)
    if curvature < 0:
        vertex = taps[top] - slope / (2 * curvature)
        return float(np.clip(vertex, near_taps[0], near_taps[-1]))
    return float(taps[top])
