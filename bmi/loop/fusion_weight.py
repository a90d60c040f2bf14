"""Chooses the fusion controller's weight: the smoothest that costs almost no accuracy."""

import bisect
import math
from dataclasses import replace

import numpy as np

from arm.controllers.model_based import DEFAULT_FUSION_WEIGHT
from bmi.loop.chain import DelayChain
from bmi.loop.placement import Placement, planar
from bmi.loop.timeline import Timeline, error_sums, mean_fvaf
from bmi.rig.settings import Rig
from data.arrays import Floats
from data.recording import Recording
from decoders.layout import Layout
from decoders.rehearsal import HeldOutPredictions

# Bandwidths from 24 down to 3 rad/s.
WEIGHTS = np.geomspace(3e-6, 1e-2, 64).tolist()
# How far on-time FVAF may fall below that of PD at its best lead.
AFFORDABLE_FVAF = 0.008


def needs_weight(rig: Rig) -> bool:
    return rig.kind.has_fusion_weight and rig.fusion_weight is None


def with_weight(
    rig: Rig, rehearsal: HeldOutPredictions | None, layout: Layout, placement: Placement
) -> Rig:
    """The rig with its weight chosen on a rehearsal, or the default where that cannot be scored."""
    if not needs_weight(rig):
        return rig
    if rehearsal is None:
        return replace(rig, fusion_weight=DEFAULT_FUSION_WEIGHT)
    rows = np.arange(len(rehearsal.rows))
    stretches = Recording.from_arrays(
        0 * rows[:, None], rehearsal.position_m, layout.bin_s, segments=rehearsal.rows - rows
    )
    timeline = Timeline(stretches, rows, 0 * rows, longest_lag_s=0.0)
    # A link that is compensated only delays the arm, and a buffer is far quicker to simulate.
    direct = Rig(
        controller=rig.controller,
        filter_s=rig.filter_delay_s(layout.bin_s),
        filter_order=rig.filter_order,
        buffer_s=rig.buffer_s,
        electronics_s=rig.electronics_s + rig.link_s * rig.link_motor_share,
    )
    previews_m = planar(rehearsal.previews_m.astype(float))

    def cursor_m(variant: Rig, commands_m: Floats) -> Floats:
        return timeline.drive(
            DelayChain(variant, layout.bin_s, placement, layout.leads_s), commands_m
        )

    pd = replace(direct, controller="pd")
    with_pd_m = (cursor_m(pd, previews_m[:, lead]) for lead in range(len(layout.leads_s)))
    best_pd_m = min(with_pd_m, key=lambda shown_m: error_sums(timeline.true_m, shown_m)[3].sum())

    def loss(weight: float) -> float:
        """On the samples that both have: a smoother rig takes longer to settle."""
        fused_m = cursor_m(replace(direct, fusion_weight=weight), previews_m)
        true_m = timeline.true_m + 0 * (fused_m + best_pd_m)
        return mean_fvaf(error_sums(true_m, best_pd_m)) - mean_fvaf(error_sums(true_m, fused_m))

    if math.isnan(loss(DEFAULT_FUSION_WEIGHT)):
        return replace(rig, fusion_weight=DEFAULT_FUSION_WEIGHT)
    too_smooth = bisect.bisect(WEIGHTS, False, key=lambda w: not loss(w) <= AFFORDABLE_FVAF)
    return replace(rig, fusion_weight=WEIGHTS[max(too_smooth - 1, 0)])
