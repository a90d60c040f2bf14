"""Chooses the fusion controller's weight: the smoothest that costs almost no accuracy.

The weight is the cost of acceleration, in s⁴. A larger one gives a smoother and slower arm. It is
chosen by replaying a decoder's held-out predictions through the rig (docs/fusion.md).
"""

import bisect
import math
from dataclasses import replace

import numpy as np

from arm.controllers.model_based import DEFAULT_FUSION_WEIGHT
from bmi.loop.chain import DelayChain
from bmi.loop.placement import Placement
from bmi.loop.timeline import Timeline, error_sums, mean_fvaf
from bmi.rig.settings import Rig
from data.arrays import Floats
from data.recording import Recording
from decoders.layout import Layout
from decoders.rehearsal import HeldOutPredictions

# The candidates, in rising order. The bandwidth is weight^(−1/4), so from 24 down to 3 rad/s.
WEIGHTS = np.geomspace(3e-6, 1e-2, 64).tolist()
# How far on-time FVAF may fall below that of PD at its best lead. It trades accuracy for
# smoothness, and was set with the M1 recording of docs/measurements.md in view.
AFFORDABLE_FVAF = 0.008


def needs_weight(rig: Rig) -> bool:
    """Tell whether the rig's controller takes a fusion weight that is still to be chosen."""
    return rig.kind.has_fusion_weight and rig.fusion_weight is None


def with_weight(
    rig: Rig, rehearsal: HeldOutPredictions | None, layout: Layout, placement: Placement
) -> Rig:
    """Return the rig with a fusion weight that is chosen on the held-out predictions `rehearsal`.

    It gets the default weight if those are missing or cannot be scored. A rig that needs no weight
    is returned as it is.
    """
    if not needs_weight(rig):
        return rig
    if rehearsal is None:
        return replace(rig, fusion_weight=DEFAULT_FUSION_WEIGHT)
    comparison = _ComparisonWithPd(rig, rehearsal, layout, _in_layout(placement))
    return replace(rig, fusion_weight=_largest_affordable_weight(comparison))


def _in_layout(placement: Placement) -> Placement:
    """Give the same placement for positions in the layout frame, as held-out predictions are."""
    return placement._replace(
        centre_m=placement.centre_m / placement.units_per_m,
        half_size_m=placement.half_size_m / placement.units_per_m,
        units_per_m=np.ones_like(placement.units_per_m),
    )


class _ComparisonWithPd:
    """Compares fusion control with PD at its best lead, on the same rig and predictions."""

    def __init__(
        self, rig: Rig, held_out: HeldOutPredictions, layout: Layout, placement: Placement
    ) -> None:
        self._layout = layout
        self._placement = placement
        self._timeline = _timeline_of(held_out, layout.bin_s)
        self._rig = _without_link(rig, layout.bin_s)
        self._previews_m = held_out.previews_m.astype(float)
        self._pd_cursor_m = self._best_pd_cursor_m()

    def fvaf_loss(self, weight: float) -> float:
        """Compute how far on-time FVAF falls below PD's with this weight. NaN if undefined."""
        fusion_rig = replace(self._rig, fusion_weight=weight)
        fusion_cursor_m = self._drive(fusion_rig, self._previews_m)
        # A smoother rig takes longer to settle, so only samples that both cursors have count.
        both_have = np.isfinite(fusion_cursor_m) & np.isfinite(self._pd_cursor_m)
        true_m = np.where(both_have, self._timeline.true_m, np.nan)
        pd_fvaf = mean_fvaf(error_sums(true_m, self._pd_cursor_m))
        fusion_fvaf = mean_fvaf(error_sums(true_m, fusion_cursor_m))
        return pd_fvaf - fusion_fvaf

    def _best_pd_cursor_m(self) -> Floats:
        pd_rig = replace(self._rig, controller="pd")
        leads = range(len(self._layout.leads_s))
        cursors_m = (self._drive(pd_rig, self._previews_m[:, lead]) for lead in leads)
        return min(cursors_m, key=self._squared_error)

    def _squared_error(self, cursor_m: Floats) -> float:
        *_, squared_error_by_axis = error_sums(self._timeline.true_m, cursor_m)
        return float(squared_error_by_axis.sum())

    def _drive(self, rig: Rig, commands_m: Floats) -> Floats:
        chain = DelayChain(rig, self._layout.bin_s, self._placement, self._layout.leads_s)
        return self._timeline.drive(chain, commands_m)


def _largest_affordable_weight(comparison: _ComparisonWithPd) -> float:
    """Bisect the candidates, taking the loss to rise with the weight."""
    if math.isnan(comparison.fvaf_loss(DEFAULT_FUSION_WEIGHT)):
        return DEFAULT_FUSION_WEIGHT

    def is_too_smooth(weight: float) -> bool:
        loss = comparison.fvaf_loss(weight)
        return math.isnan(loss) or loss > AFFORDABLE_FVAF

    affordable_count = bisect.bisect_left(WEIGHTS, True, key=is_too_smooth)
    # If none is affordable, the smallest loses least.
    return float(WEIGHTS[max(affordable_count - 1, 0)])


def _timeline_of(held_out: HeldOutPredictions, bin_s: float) -> Timeline:
    """Lay the held-out rows out as one fold, with a gap wherever they are not consecutive."""
    row_count = len(held_out.rows)
    rows = np.arange(row_count)
    positions_only = Recording.from_arrays(
        counts=np.zeros((row_count, 1), dtype=np.int64),
        position_m=held_out.position_m,
        bin_s=bin_s,
        segments=held_out.rows - rows,  # This is constant along each consecutive run.
    )
    return Timeline(positions_only, rows, fold_of_row=np.zeros_like(rows), longest_lag_s=0.0)


def _without_link(rig: Rig, bin_s: float) -> Rig:
    """Replace the link by a fixed delay, which is far quicker to simulate.

    The controller compensates the link, whose only effect is then that commands arrive late.
    """
    return Rig(
        controller=rig.controller,
        filter_s=rig.filter_delay_s(bin_s),
        filter_order=rig.filter_order,
        buffer_s=rig.buffer_s,
        electronics_s=rig.electronics_s + rig.link_s * rig.link_motor_share,
    )
