"""How each lead of a decoder follows the movement, from its held-out previews.

Each preview is regressed on the positions around it. The coefficients add up to the gain for a
hand that stays put, so a pull towards the middle shows even if the hand never rested.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from data.arrays import Floats, Ints
from decoders.layout import Layout
from decoders.rehearsal import HeldOutPredictions

_PARTS = 8
_TAP_S, _LONGEST_PAST_S = 0.05, 1.0
_FEWEST_S = 10.0


@dataclass(frozen=True, eq=False)
class Response:
    """Each is (1 + parts, leads): over all rows, then with each part of them left out.

    `late_s` is negative for a preview that is ahead. `bias` and `jitter` are shares of the hand's
    RMS distance from its mean.
    """

    late_s: Floats
    bias: Floats
    jitter: Floats
    fvaf: Floats


@lru_cache(maxsize=2)
def response_of(held_out: HeldOutPredictions | None, layout: Layout) -> Response | None:
    """None if the previews are missing or too few."""
    if held_out is None or held_out.path_m is None or len(held_out.rows) * layout.bin_s < _FEWEST_S:
        return None
    past = min(layout.history_bins - 1, round(_LONGEST_PAST_S / layout.bin_s))
    taps = np.union1d(
        np.arange(-past, layout.lead_bins[-1], max(1, round(_TAP_S / layout.bin_s))),
        layout.lead_bins,
    )
    mean_m, sums = held_out.position_m.mean(axis=0), []
    for part in np.array_split(np.arange(len(held_out.rows)), _PARTS):
        around_m = held_out.path_m[np.add.outer(held_out.rows[part], taps)]
        both_m = np.hstack([around_m, held_out.previews_m[part]]) - mean_m
        columns = both_m.transpose(0, 2, 1).reshape(-1, both_m.shape[1])
        sums.append(columns.T @ columns)
    total = np.sum(sums, axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        figures = np.array([_figures(total - part, taps, layout) for part in (0.0, *sums)])
    return Response(*figures.transpose(1, 0, 2)) if np.isfinite(figures).all() else None


def _figures(products: Floats, taps: Ints, layout: Layout) -> list[Floats]:
    count = len(taps)
    paths, mixed = products[:count, :count], products[:count, count:]
    spread, previews = np.diag(paths), np.diag(products)[count:]
    if not np.isfinite(products).all():
        return [np.full(len(previews), np.nan)] * 4
    weights = np.linalg.lstsq(paths, mixed, rcond=1e-9)[0]
    unexplained = np.maximum(previews - (weights * mixed).sum(axis=0), 0.0)
    aimed = np.searchsorted(taps, layout.lead_bins)
    errors = previews - 2 * np.diag(mixed[aimed]) + spread[aimed]
    ahead_bins = np.array([_peak(taps, column / np.sqrt(spread)) for column in mixed.T])
    return [
        -ahead_bins * layout.bin_s,
        np.abs(1 - weights.sum(axis=0)),
        np.sqrt(unexplained / spread.mean()),
        1 - errors / spread[aimed],
    ]


def _peak(taps: Ints, correlation: Floats) -> float:
    top = int(correlation.argmax())
    if len(taps) < 3 or not np.isfinite(correlation).all():
        return float(taps[top])
    first = min(max(top - 1, 0), len(taps) - 3)
    near = slice(first, first + 3)
    curve, slope, _ = np.polyfit(taps[near] - taps[top], correlation[near], 2)
    vertex = taps[top] - slope / (2 * curve) if curve < 0 else taps[top]
    return float(np.clip(vertex, taps[first], taps[first + 2]))
