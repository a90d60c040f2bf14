"""Chooses the fusion controller's weight: the smoothest that costs almost no accuracy."""

from dataclasses import replace

import numpy as np

from arm.controllers.model_based import DEFAULT_FUSION_WEIGHT
from bmi.analysis.tracking import Timeline, error_sums, mean_fvaf
from bmi.loop.chain import DelayChain
from bmi.loop.placement import Placement, planar
from bmi.rig import Rig
from data.recording import Recording
from decoders.layout import Layout
from decoders.rehearsal import Rehearsal

# Bandwidths of 3 to 30 rad/s, smoothest first.
WEIGHTS = np.geomspace(1e-2, 1e-6, 25)
AFFORDABLE_FVAF = 0.005


def needs_weight(rig: Rig) -> bool:
    return not rig.takes_a_lead and rig.fusion_weight is None


def with_weight(rig: Rig, rehearsal: Rehearsal | None, layout: Layout, placement: Placement) -> Rig:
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
    delays = {
        "buffer_s": rig.buffer_s,
        "electronics_s": rig.electronics_s + rig.link_s * rig.link_motor_share,
    }
    direct = Rig(
        controller=rig.controller,
        filter_s=rig.filter_delay_s(layout.bin_s),
        filter_order=rig.filter_order,
        **delays,
    )
    chains = [
        DelayChain(replace(direct, fusion_weight=w), layout.bin_s, placement, layout.leads_s)
        for w in WEIGHTS
    ]
    cursors_m = np.array([timeline.drive(chain, planar(rehearsal.previews_m)) for chain in chains])
    # Smoother rigs take longer to settle, so keep to the samples that all of them have.
    true_m = timeline.true_m + 0 * cursors_m[0]
    scores = np.array([mean_fvaf(error_sums(true_m, cursor_m)) for cursor_m in cursors_m])
    affordable = WEIGHTS[scores >= scores.max() - AFFORDABLE_FVAF]
    return replace(
        rig, fusion_weight=float(affordable[0]) if len(affordable) else DEFAULT_FUSION_WEIGHT
    )
