"""One recording and one decoder: held-out accuracy at each lead, and what each rig makes of it."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bmi.evaluation.alignment import collapse_warning, shift_warning
from bmi.evaluation.rows import AccuracyRow, DelayRow, RecommendationRow
from bmi.loop.chain import DelayChain
from bmi.loop.fusion_weight import needs_weight, with_weight
from bmi.loop.lead_rule import LeadRule
from bmi.loop.placement import Placement, planar
from bmi.loop.tasks import task_rules
from bmi.loop.timeline import SAMPLE_S, Score, Timeline, error_sums, mean_fvaf
from bmi.notices import Progress
from bmi.rig.settings import DIVERGED, Rig
from bmi.rows import Row, milliseconds, row_of
from bmi.statistics.intervals import Estimate
from data.arrays import Floats
from data.recording import Recording, label_runs
from decoders.crossval import HeldOut, cross_validate, split
from decoders.dataset import Dataset
from decoders.layout import Layout
from decoders.metrics import fvaf
from decoders.rehearsal import HeldOutPredictions, rehearse
from decoders.stillness import NO_RESTS, Stillness, resting, stillness
from decoders.trained import Training
from task.rules import DEFAULT_TASK

_TOO_SHORT = (
    "No held-out stretch of movement outlasts the rig's delay. Shorten --history-ms or --leads-ms."
)
_EXCERPT_S = 12.0
_LAG_MARGIN_S = 0.7


@dataclass(frozen=True, eq=False)
class Excerpt:
    """A held-out stretch for plotting. Each series is (times in s, positions in m)."""

    lead_ms: float
    true: tuple[Floats, Floats]
    decoded: tuple[Floats, Floats]
    cursors: dict[float, tuple[Floats, Floats]]


@dataclass(eq=False)
class Study:
    """Rows of results. `rigs` has one row for each rig, with its recommended lead."""

    about: Row
    accuracy: list[AccuracyRow]
    folds: list[Row]
    delay: list[DelayRow] = field(default_factory=list)
    rigs: list[RecommendationRow] = field(default_factory=list)
    excerpt: Excerpt | None = None
    delay_folds: list[Row] = field(default_factory=list)
    adaptation: list[Row] = field(default_factory=list)


def study(
    recording: Recording,
    training: Training,
    fold_count: int,
    rigs: Sequence[Rig],
    progress: Progress,
    task: str = DEFAULT_TASK,
) -> Study:
    dataset = training.dataset(recording)
    layout, folds = dataset.layout, split(dataset, fold_count, recording.name)
    placement = Placement.around(dataset.position)
    chains = [DelayChain(rig, recording.bin_s, placement, layout.leads_s) for rig in rigs]
    for chain in chains:
        chain.input_s = recording.extraction.delay_s if recording.extraction else 0.0
    trainer = training.trainer(dataset)
    rehearsed = folds if any(map(needs_weight, rigs)) else []
    done, steps = itertools.count(), len(folds) + len(rehearsed) + len(rigs) + 1

    def report(activity: str) -> None:
        progress(f"{recording.name}: {activity}", next(done) / steps)

    report("cross-validating")
    held_out = cross_validate(dataset, trainer, folds, lambda: report("cross-validating"))
    rehearsals = []
    for fold in rehearsed:
        rehearsals.append(rehearse(dataset, trainer, fold.withheld))
        report("rehearsing on the training rows")
    del trainer  # Its Gram matrix is the largest thing in memory.
    key = {"recording": recording.name, "decoder": training.name}
    about = {**key, **_about(recording, dataset, held_out, placement)}
    out_of_step = shift_warning(recording), collapse_warning(recording, dataset, held_out)
    about["warnings"] += filter(None, out_of_step)
    rests = resting(recording, layout)
    about["warnings"] += [] if rests.any() else [NO_RESTS]
    at_rest_m = held_out.previews[rests[dataset.rows], :, :2]
    still = stillness(
        at_rest_m, dataset.position[dataset.rows[rests[dataset.rows]], :2], layout.bin_s
    )
    rule = LeadRule(
        HeldOutPredictions.of(dataset, dataset.rows, held_out.previews), layout, task_rules(task)
    )
    about["knows_nothing"] = rule.knows_nothing
    result = Study(about, *_accuracy(key, dataset, held_out, still))
    previews_m = planar(held_out.previews)
    doubted = {"reliable": False, "reason": out_of_step[0]} if out_of_step[0] else {}
    for chain in chains:
        report(chain.rig.label(recording.bin_s))
        longest_lag_s = max(chain.delay_s, layout.leads_s[-1]) + _LAG_MARGIN_S
        timeline = Timeline(recording, dataset.rows, held_out.fold_of_row, longest_lag_s)
        if chain.rig.takes_a_lead:
            outcome = _at_each_lead(timeline, chain, previews_m, rule.index(chain.delay_s))
        else:
            by_fold = [with_weight(chain.rig, each, layout, placement) for each in rehearsals]
            outcome = _on_whole_previews(
                timeline, chain, by_fold or [chain.rig], previews_m, layout
            )
        rig_key = {**key, **chain.rig.columns(recording.bin_s)}
        result.delay += [
            row_of(DelayRow, rig_key, _delay_row(lead_s, score, diverged))
            for lead_s, score, diverged in zip(
                layout.leads_s, outcome.scores, outcome.diverged, strict=True
            )
        ]
        named = key | {
            "rig": chain.rig.label(recording.bin_s),
            "controller": str(chain.rig.controller),
        }
        result.delay_folds += [
            named | {"lead_ms": milliseconds(lead_s), "fold": fold} | figures
            for lead_s, score in zip(layout.leads_s, outcome.scores, strict=True)
            for fold, figures in enumerate(score.by_fold)
        ]
        advised = _recommendation(chain, layout, outcome), _verdict(chain, layout, rule, outcome)
        result.rigs.append(row_of(RecommendationRow, rig_key, {"task": task}, *advised, doubted))
        if chain is chains[0]:
            result.excerpt = _excerpt(timeline, dataset, held_out, outcome)
    if recording.in_pixels:
        _forget_lengths(result)
    return result


def _forget_lengths(result: Study) -> None:
    for row in result.accuracy:
        row["rest_bias_mm"] = row["rest_jitter_mm"] = math.nan
    for cursor in (*result.delay, *result.rigs):
        cursor["rms_acceleration"] = math.nan


@dataclass(eq=False)
class _Outcome:
    """One rig at every lead, with the cursors of the shortest lead and the advised one."""

    scores: list[Score] = field(default_factory=list)
    diverged: list[bool] = field(default_factory=list)
    best: int = 0
    cursors_m: dict[int, Floats] = field(default_factory=dict)
    fusion_weights: list[float | None] | None = None


def _at_each_lead(timeline: Timeline, chain: DelayChain, previews_m: Floats, best: int) -> _Outcome:
    outcome = _Outcome(best=best)
    for lead in range(previews_m.shape[1]):
        cursor_m = timeline.drive(chain, previews_m[:, lead])
        outcome.scores.append(timeline.score(cursor_m))
        outcome.diverged.append(chain.servo.diverged)
        if lead in (0, best):
            outcome.cursors_m[lead] = cursor_m
    return outcome


def _on_whole_previews(
    timeline: Timeline, chain: DelayChain, by_fold: list[Rig], previews_m: Floats, layout: Layout
) -> _Outcome:
    """No lead is involved, so every lead's row gets the same figures."""
    chains = {
        rig: DelayChain(rig, layout.bin_s, chain.placement, layout.leads_s) for rig in set(by_fold)
    }
    cursors_m = {rig: timeline.drive(each, previews_m) for rig, each in chains.items()}
    diverged = any(each.servo.diverged for each in chains.values())
    cursor_m = timeline.splice([cursors_m[rig] for rig in by_fold]) + (np.nan if diverged else 0.0)
    leads, weights = len(layout.leads_s), [rig.fusion_weight for rig in by_fold]
    weighed = chain.rig.kind.has_fusion_weight
    return _Outcome(
        [timeline.score(cursor_m)] * leads,
        [diverged] * leads,
        0,
        {0: cursor_m},
        weights if weighed else None,
    )


def _about(recording: Recording, dataset: Dataset, held_out: HeldOut, placement: Placement) -> Row:
    learnt = held_out.learnt_settings
    return {
        "simulated": recording.population is not None,
        "in_pixels": recording.in_pixels,
        "units": len(recording.unit_ids),
        "axes": list(recording.axis_names),
        "duration_s": round(recording.duration_s, 6),
        "segments": len(recording.segments),
        "usable_rows": len(dataset.rows),
        "usable_share": dataset.usable_share,
        "bin_ms": milliseconds(recording.bin_s),
        "history_ms": milliseconds(dataset.layout.history_s),
        "workspace_scale": placement.scale,
        "learnt": {name: [fold[name] for fold in learnt] for name in learnt[0]},
        "notes": [*recording.notes, *dataset.layout.notes],
        "warnings": [*recording.warnings, *dataset.warnings],
    }


def _accuracy(
    key: Row, dataset: Dataset, held_out: HeldOut, still: Stillness
) -> tuple[list[AccuracyRow], list[Row]]:
    mean_m = dataset.position[dataset.rows].mean(axis=0)
    true_m, decoded_m = dataset.targets(dataset.rows) - mean_m, held_out.previews - mean_m
    folds = [slice(*run) for run in label_runs(held_out.fold_of_row, len(dataset.rows))]
    pooled, by_fold = [], list[Row]()
    for lead, lead_s in enumerate(dataset.layout.leads_s):
        true, decoded = true_m[:, lead], decoded_m[:, lead]
        sums = np.array([error_sums(true[fold], decoded[fold]) for fold in folds])
        row = {**key, "lead_ms": milliseconds(lead_s)}
        mean = Estimate.from_sums(mean_fvaf, sums).columns("mean_fvaf")
        at_rest = {
            "rest_bias_mm": 1000 * float(still.bias_m[lead]),
            "rest_jitter_mm": 1000 * float(still.jitter_m[lead]),
        }
        pooled.append(
            row_of(AccuracyRow, row, {"fvaf": fvaf(true, decoded).tolist()}, mean, at_rest)
        )
        for number, fold in enumerate(folds):
            by_axis = fvaf(true[fold], decoded[fold])
            figures = {"fvaf": by_axis.tolist(), "mean_fvaf": float(by_axis.mean())}
            by_fold.append(row | {"fold": number} | figures)
    return pooled, by_fold


def _delay_row(lead_s: float, score: Score, diverged: bool) -> Row:
    return {
        "lead_ms": milliseconds(lead_s),
        **score.effective_delay_s.columns("effective_delay_ms", scale=1000),
        **score.on_time_fvaf.columns("on_time_fvaf"),
        "rms_acceleration": score.rms_acceleration,
        "diverged": diverged,
        "reliable": score.trust.reliable,
        "reason": DIVERGED if diverged else score.trust.reason,
    }


def _verdict(chain: DelayChain, layout: Layout, rule: LeadRule, outcome: _Outcome) -> Row:
    advice, score = rule.advice(chain.delay_s), outcome.scores[outcome.best]
    lead_ms: float | None = milliseconds(advice.lead_s)
    reliable, reason = advice.reliable, advice.reason
    if rule.knows_nothing:
        reliable = False
    elif outcome.diverged[outcome.best]:
        lead_ms, reliable, reason = None, False, DIVERGED
    elif math.isnan(score.on_time_fvaf.value):
        lead_ms, reliable, reason = None, False, _TOO_SHORT
    elif not chain.takes_a_lead:
        lead_ms, reliable = milliseconds(layout.leads_s[0]), score.trust.reliable
        reason = f"The controller takes every lead at once. {score.trust.reason}"
    return {"lead_ms": lead_ms, "reliable": reliable, "reason": reason}


def _recommendation(chain: DelayChain, layout: Layout, outcome: _Outcome) -> Row:
    """The advised lead beside the shortest one, which is normally none."""
    scores, best = outcome.scores, outcome.best
    return {
        "rig": chain.rig.label(layout.bin_s),
        "filter_order": chain.rig.filter_order,
        "filter_hz": chain.filter.cutoff_hz if chain.filter.delay_s else None,
        "rig_delay_ms": milliseconds(chain.delay_s) if chain.rig.takes_a_lead else None,
        "takes_a_lead": chain.rig.takes_a_lead,
        "fusion_weights": outcome.fusion_weights,
        "diverged": outcome.diverged[best],
        "rms_acceleration": scores[best].rms_acceleration,
        "on_time_fvaf": scores[best].on_time_fvaf.value,
        "effective_delay_ms": scores[best].effective_delay_s.value * 1000,
        "baseline_lead_ms": milliseconds(layout.leads_s[0]),
        "baseline_on_time_fvaf": scores[0].on_time_fvaf.value,
        "baseline_effective_delay_ms": scores[0].effective_delay_s.value * 1000,
        **(scores[best].on_time_fvaf - scores[0].on_time_fvaf).columns(
            "gain", among=max(len(scores) - 1, 1)
        ),
    }


def _excerpt(
    timeline: Timeline, dataset: Dataset, held_out: HeldOut, outcome: _Outcome
) -> Excerpt | None:
    """The middle of the longest scored stretch, so that it is not picked for its looks."""
    leads_s, best, cursors_m = dataset.layout.leads_s, outcome.best, outcome.cursors_m
    scored = np.isfinite(cursors_m[0][:, 0] + timeline.times_s)
    runs = [run for run in label_runs(scored, len(scored)) if scored[run[0]]]
    if not runs:
        return None
    first, stop = max(runs, key=lambda run: run[1] - run[0])
    spare = max(0, stop - first - round(_EXCERPT_S / SAMPLE_S)) // 2
    window = slice(first + spare, stop - spare)
    times_s = timeline.times_s[window]
    aimed_s = timeline.bin_ends_s[dataset.rows] + leads_s[best]
    inside = (aimed_s >= times_s[0]) & (aimed_s <= times_s[-1])
    return Excerpt(
        milliseconds(leads_s[best]),
        (times_s, timeline.true_m[window]),
        (aimed_s[inside], held_out.previews[inside, best, :2]),
        {milliseconds(leads_s[lead]): (times_s, m[window]) for lead, m in cursors_m.items()},
    )
