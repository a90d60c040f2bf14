"""Drives one rig with a decoder's held-out previews, and reports its cursor at each lead.

Previews and cursors are in the layout frame here, so that all axes count alike in any unit.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bmi.evaluation.rows import DelayRow, RecommendationRow, StudyKey
from bmi.loop.chain import DelayChain
from bmi.loop.lead_rule import Advice
from bmi.loop.surrogate import Performance
from bmi.loop.timeline import SHORT_TRIALS, Score, Timeline
from bmi.rig.settings import Rig, diverged_message
from bmi.rows import Row, milliseconds, row_of
from data.arrays import Floats
from data.axes import Yardstick
from data.naming import option
from data.recording import Recording
from decoders.layout import Layout


@dataclass(frozen=True, eq=False)
class RigOutcome:
    """What one rig made of the previews. Leads are given by their place in the preview."""

    chain: DelayChain
    layout: Layout
    timeline: Timeline
    # One for each lead.
    scores: list[Score]
    diverged: list[bool]
    advised_lead: int
    # The cursors, on the timeline, of the shortest lead and of the advised one.
    cursors_m: dict[int, Floats]
    # As in `RecommendationRow`.
    fusion_weights: list[float | None] | None = None

    @property
    def has_short_trials(self) -> bool:
        """Whether the trials are too short for the delay at the shortest or the advised lead."""
        return any(self.scores[lead].trust.reason == SHORT_TRIALS for lead in self.cursors_m)


def drive_at_each_lead(
    timeline: Timeline, chain: DelayChain, previews_m: Floats, layout: Layout, advised_lead: int
) -> RigOutcome:
    """Drive a rig that takes one lead with each lead in turn."""
    scores = []
    diverged = []
    cursors_m = {}
    for lead in range(len(layout.leads_s)):
        cursor_m = timeline.drive(chain, previews_m[:, lead])
        scores.append(timeline.score(cursor_m))
        diverged.append(chain.servo.diverged)
        if lead in (0, advised_lead):
            cursors_m[lead] = cursor_m
    return RigOutcome(
        chain=chain,
        layout=layout,
        timeline=timeline,
        scores=scores,
        diverged=diverged,
        advised_lead=advised_lead,
        cursors_m=cursors_m,
    )


def drive_with_whole_previews(
    timeline: Timeline,
    chain: DelayChain,
    previews_m: Floats,
    layout: Layout,
    rig_by_fold: Sequence[Rig],
) -> RigOutcome:
    """Drive a rig that follows the whole preview. Every lead then gets the same figures.

    `rig_by_fold` holds the chain's rig with each fold's own fusion weight, or one rig for all.
    """
    # Folds that chose the same weight share one simulation.
    cursor_by_rig = {}
    diverged = False
    for rig in set(rig_by_fold):
        own_chain = DelayChain(rig, layout.bin_s, chain.placement, layout.leads_s, axes=chain.axes)
        cursor_by_rig[rig] = timeline.drive(own_chain, previews_m)
        if own_chain.servo.diverged:
            diverged = True
    cursor_m = timeline.splice([cursor_by_rig[rig] for rig in rig_by_fold])
    if diverged:
        cursor_m = np.full_like(cursor_m, np.nan)

    fusion_weights = None
    if chain.rig.kind.has_fusion_weight:
        fusion_weights = [rig.fusion_weight for rig in rig_by_fold]
    lead_count = len(layout.leads_s)
    return RigOutcome(
        chain=chain,
        layout=layout,
        timeline=timeline,
        scores=[timeline.score(cursor_m)] * lead_count,
        diverged=[diverged] * lead_count,
        advised_lead=0,
        cursors_m={0: cursor_m},
        fusion_weights=fusion_weights,
    )


def delay_rows(key: StudyKey, outcome: RigOutcome, yardstick: Yardstick) -> list[DelayRow]:
    """Make one row for each lead, over all folds."""
    rig_columns = outcome.chain.rig.columns(outcome.layout.bin_s)
    rows = []
    for lead, lead_s in enumerate(outcome.layout.leads_s):
        score = outcome.scores[lead]
        diverged = outcome.diverged[lead]
        figures = {
            "lead_ms": milliseconds(lead_s),
            **score.effective_delay_s.columns("effective_delay_ms", scale=1000),
            **score.on_time_fvaf.columns("on_time_fvaf"),
            **_acceleration_columns(score, yardstick),
            "diverged": diverged,
            "reliable": score.trust.reliable,
            "reason": diverged_message() if diverged else score.trust.reason,
        }
        rows.append(row_of(DelayRow, key, rig_columns, figures))
    return rows


def delay_fold_rows(key: StudyKey, outcome: RigOutcome) -> list[Row]:
    """Make one row for each lead and fold, from which recordings are pooled."""
    rig = outcome.chain.rig
    rig_key = {**key, "rig": rig.label(outcome.layout.bin_s), "controller": str(rig.controller)}
    rows: list[Row] = []
    for lead_s, score in zip(outcome.layout.leads_s, outcome.scores, strict=True):
        for fold, fold_score in enumerate(score.by_fold):
            rows.append(
                {
                    **rig_key,
                    "lead_ms": milliseconds(lead_s),
                    "fold": fold,
                    "effective_delay_ms": fold_score.effective_delay_ms,
                    "on_time_fvaf": fold_score.on_time_fvaf,
                }
            )
    return rows


def recommendation_row(
    key: StudyKey,
    outcome: RigOutcome,
    advice: Advice,
    *,
    knows_nothing: bool,
    task: str,
    yardstick: Yardstick,
) -> RecommendationRow:
    """Make the row that sets the advised lead beside the shortest one."""
    chain = outcome.chain
    rig = chain.rig
    layout = outcome.layout
    advised = outcome.scores[outcome.advised_lead]
    baseline = outcome.scores[0]
    gain = advised.on_time_fvaf - baseline.on_time_fvaf
    # The interval of the gain allows for its lead having been picked from this many.
    candidate_count = max(len(outcome.scores) - 1, 1)
    figures = {
        "task": task,
        "rig": rig.label(layout.bin_s),
        "filter_order": rig.filter_order,
        "filter_hz": chain.filter.cutoff_hz if chain.filter.delay_s else None,
        "rig_delay_ms": milliseconds(chain.delay_s) if rig.takes_a_lead else None,
        "takes_a_lead": rig.takes_a_lead,
        "fusion_weights": outcome.fusion_weights,
        "diverged": outcome.diverged[outcome.advised_lead],
        **_acceleration_columns(advised, yardstick),
        "on_time_fvaf": advised.on_time_fvaf.value,
        "effective_delay_ms": advised.effective_delay_s.value * 1000,
        "baseline_lead_ms": milliseconds(layout.leads_s[0]),
        "baseline_on_time_fvaf": baseline.on_time_fvaf.value,
        "baseline_effective_delay_ms": baseline.effective_delay_s.value * 1000,
        **gain.columns("gain", among=candidate_count),
        "warning": advice.warning,
        "velocity_gain": advice.gain,
        "smoothing_ms": None if advice.smoothing_s is None else milliseconds(advice.smoothing_s),
        **_predicted_columns(advice.predicted),
        **_verdict_columns(outcome, advice, knows_nothing),
    }
    return row_of(RecommendationRow, key, rig.columns(layout.bin_s), figures)


def short_trials_warning(recording: Recording) -> str:
    """Explain why a recording's trials give no reliable delay."""
    median_s = recording.bin_s * np.median([len(segment) for segment in recording.segments])
    return (
        f"The trials are too short to show a delay: their median is {median_s:.2f} s, and the "
        "history, the longest lead and the rig's settling take part of that. Within one reach, a "
        "late cursor looks like a smaller one, and a decoder can guess the position from the "
        "reach's usual shape. So the effective delay and the advised lead may be far off. Use "
        "longer trials, or the recording that they were cut from."
    )


def _acceleration_columns(score: Score, yardstick: Yardstick) -> Row:
    return {
        "rms_acceleration": score.rms_acceleration * yardstick.metres,
        "rms_acceleration_spans": score.rms_acceleration * yardstick.spans,
    }


def _predicted_columns(predicted: Performance | None) -> Row:
    """Give what a simulated user achieves, with None for each figure that the task lacks."""
    figures = (predicted or Performance(math.nan, math.nan))._asdict()
    return {
        f"predicted_{name}": None if math.isnan(figures[name]) else figures[name]
        for name in ("success_rate", "time_to_target_s", "tracking_error")
    }


def _verdict_columns(outcome: RigOutcome, advice: Advice, knows_nothing: bool) -> Row:
    """Give the advice, unless driving the rig has shown that it does not apply."""
    as_advised = {
        "lead_ms": milliseconds(advice.lead_s),
        "reliable": advice.reliable,
        "reason": advice.reason,
    }
    score = outcome.scores[outcome.advised_lead]
    if knows_nothing:  # That matters more than any fault of the rig.
        return as_advised
    if outcome.diverged[outcome.advised_lead]:
        return {"lead_ms": None, "reliable": False, "reason": diverged_message()}
    if math.isnan(score.on_time_fvaf.value):
        reason = (
            "No held-out stretch of movement outlasts the rig's delay. "
            f"Shorten {option('history_s')} or {option('leads_s')}."
        )
        return {"lead_ms": None, "reliable": False, "reason": reason}
    if not outcome.chain.takes_a_lead:
        return {
            "lead_ms": milliseconds(outcome.layout.leads_s[0]),
            "reliable": score.trust.reliable,
            "reason": f"The controller takes every lead at once. {score.trust.reason}",
        }
    # The rule judges how late each lead is from the same trials.
    if outcome.has_short_trials:
        return {**as_advised, "reliable": False, "reason": SHORT_TRIALS}
    return as_advised
