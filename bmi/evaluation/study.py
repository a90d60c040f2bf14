"""Studies one recording with one decoder: its held-out accuracy, and what each rig makes of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from bmi.evaluation import delay
from bmi.evaluation.accuracy import score_accuracy
from bmi.evaluation.alignment import collapse_warning, shift_warning
from bmi.evaluation.excerpt import Excerpt, choose_excerpt
from bmi.evaluation.rows import AboutRow, AccuracyRow, DelayRow, RecommendationRow, StudyKey
from bmi.loop.chain import DelayChain
from bmi.loop.fusion_weight import needs_weight, with_weight
from bmi.loop.lead_rule import LeadRule
from bmi.loop.placement import Placement, planar
from bmi.loop.tasks import task_rules
from bmi.loop.timeline import Timeline
from bmi.notices import Progress
from bmi.rig.settings import Rig
from bmi.rows import Row, milliseconds
from data.recording import Recording
from decoders.crossval import Fold, HeldOut, cross_validate, split
from decoders.dataset import Dataset
from decoders.rehearsal import HeldOutPredictions, rehearse
from decoders.stillness import NO_RESTS, resting
from decoders.trained import Training
from task.rules import DEFAULT_TASK

# The effective delay is looked for up to this far beyond the rig's delay or the longest lead. That
# leaves room for the decoder's own lag. A wider search could lock on to a neighbouring reach.
_LAG_MARGIN_S = 0.7


@dataclass(frozen=True)
class StudySettings:
    """Everything that decides a study, apart from its recording."""

    training: Training
    fold_count: int
    # With none, only the accuracy is scored.
    rigs: Sequence[Rig] = ()
    # The kind of task for which a lead is recommended.
    task: str = DEFAULT_TASK


class RigRows(NamedTuple):
    """The rows of a study that belong to one rig."""

    recommendation: RecommendationRow
    # By rising lead.
    delay: list[DelayRow]


@dataclass(eq=False)
class Study:
    """The results for one recording and one decoder."""

    about: AboutRow
    # A row for each lead.
    accuracy: list[AccuracyRow]
    # The accuracy of each lead in each fold.
    folds: list[Row]
    # A row for each lead of the first rig, then for each lead of the next, and so on.
    delay: list[DelayRow] = field(default_factory=list)
    # A row for each rig, with its recommended lead.
    rigs: list[RecommendationRow] = field(default_factory=list)
    # A stretch of the first rig's cursor, if any of it was scored.
    excerpt: Excerpt | None = None
    # The delay of each rig and lead in each fold.
    delay_folds: list[Row] = field(default_factory=list)
    # For a decoder of an earlier day: the accuracy of each lead with each kind of adapting.
    adaptation: list[Row] = field(default_factory=list)

    @property
    def label(self) -> str:
        """The study's name in a report, such as "session.nwb, ridge"."""
        return f"{self.about['recording']}, {self.about['decoder']}"

    def by_rig(self) -> list[RigRows]:
        """Pair each rig's recommendation with its rows of `delay`."""
        lead_count = len(self.accuracy)
        return [
            RigRows(recommendation, self.delay[index * lead_count : (index + 1) * lead_count])
            for index, recommendation in enumerate(self.rigs)
        ]

    def has_advice(self, recommendation: RecommendationRow) -> bool:
        """Tell whether the lead in one of the rows of `rigs` is worth putting forward."""
        return recommendation["lead_ms"] is not None and not self.about["knows_nothing"]


class _Steps:
    """Reports progress through a known number of steps."""

    def __init__(self, progress: Progress, recording_name: str, count: int) -> None:
        self._progress = progress
        self._recording_name = recording_name
        self._count = count
        self._done = 0

    def report(self, activity: str) -> None:
        self._progress(f"{self._recording_name}: {activity}", self._done / self._count)
        self._done += 1


@dataclass(frozen=True, eq=False)
class _Decoded:
    """A recording, with the previews that cross-validation made of it."""

    recording: Recording
    dataset: Dataset
    held_out: HeldOut
    # For each fold, predictions from a cross-validation inside its training rows. Fusion weights
    # are chosen on these, so that the test rows have no say. It is empty if no rig needs a weight.
    inner_predictions: list[HeldOutPredictions | None]


def study(recording: Recording, settings: StudySettings, progress: Progress) -> Study:
    """Cross-validate the decoder on the recording, and drive each rig with its held-out output."""
    dataset = settings.training.dataset(recording)
    folds = split(dataset, settings.fold_count, recording.name)
    placement = Placement.around(dataset.position)
    # These come before the training, so that a rig that cannot be built is refused at once.
    chains = [_new_chain(rig, recording, dataset, placement) for rig in settings.rigs]
    inner_folds = folds if any(needs_weight(rig) for rig in settings.rigs) else []
    step_count = 1 + len(folds) + len(inner_folds) + len(chains)
    steps = _Steps(progress, recording.name, step_count)
    decoded = _decode(recording, dataset, settings.training, folds, inner_folds, steps)
    held_out = decoded.held_out

    clock_warning = shift_warning(recording)
    is_resting = resting(recording, dataset.layout)
    predictions = HeldOutPredictions.of(dataset, dataset.rows, held_out.previews)
    rule = LeadRule(predictions, dataset.layout, task_rules(settings.task))

    key = StudyKey(recording=recording.name, decoder=settings.training.name)
    about = _describe(key, decoded, placement, rule)
    for warning in (clock_warning, collapse_warning(recording, dataset, held_out)):
        if warning:
            about["warnings"].append(warning)
    if not is_resting.any():
        about["warnings"].append(NO_RESTS)
    accuracy = score_accuracy(key, dataset, held_out, is_resting)
    result = Study(about=about, accuracy=accuracy.overall, folds=accuracy.by_fold)

    for chain in chains:
        steps.report(chain.rig.label(recording.bin_s))
        outcome = _drive(chain, decoded, rule)
        result.delay += delay.delay_rows(key, outcome)
        result.delay_folds += delay.delay_fold_rows(key, outcome)
        recommendation = delay.recommendation_row(key, outcome, rule, settings.task)
        if clock_warning:  # A lead means nothing if spikes and position are out of step.
            recommendation["reliable"] = False
            recommendation["reason"] = clock_warning
        result.rigs.append(recommendation)
        if chain is chains[0]:
            result.excerpt = choose_excerpt(outcome, dataset, held_out)
    if recording.in_pixels:
        _blank_metric_figures(result)
    return result


def _new_chain(
    rig: Rig, recording: Recording, dataset: Dataset, placement: Placement
) -> DelayChain:
    chain = DelayChain(rig, recording.bin_s, placement, dataset.layout.leads_s)
    # The filter that made features from voltage is part of the delay.
    chain.input_s = recording.extraction.delay_s if recording.extraction else 0.0
    return chain


def _decode(
    recording: Recording,
    dataset: Dataset,
    training: Training,
    folds: list[Fold],
    inner_folds: list[Fold],
    steps: _Steps,
) -> _Decoded:
    """Do all the training. The trainer's Gram matrix, the largest array, is freed on return."""
    trainer = training.trainer(dataset)
    steps.report("cross-validating")
    held_out = cross_validate(dataset, trainer, folds, lambda: steps.report("cross-validating"))
    inner_predictions = []
    for fold in inner_folds:
        inner_predictions.append(rehearse(dataset, trainer, fold.withheld))
        steps.report("rehearsing on the training rows")
    return _Decoded(
        recording=recording,
        dataset=dataset,
        held_out=held_out,
        inner_predictions=inner_predictions,
    )


def _drive(chain: DelayChain, decoded: _Decoded, rule: LeadRule) -> delay.RigOutcome:
    layout = decoded.dataset.layout
    previews_m = planar(decoded.held_out.previews)
    timeline = Timeline(
        recording=decoded.recording,
        rows=decoded.dataset.rows,
        fold_of_row=decoded.held_out.fold_of_row,
        longest_lag_s=max(chain.delay_s, layout.leads_s[-1]) + _LAG_MARGIN_S,
    )
    if chain.rig.takes_a_lead:
        return delay.drive_at_each_lead(
            timeline, chain, previews_m, layout, advised_lead=rule.index(chain.delay_s)
        )
    rig_by_fold = [
        with_weight(chain.rig, predictions, layout, chain.placement)
        for predictions in decoded.inner_predictions
    ]
    return delay.drive_with_whole_previews(
        timeline, chain, previews_m, layout, rig_by_fold=rig_by_fold or [chain.rig]
    )


def _describe(key: StudyKey, decoded: _Decoded, placement: Placement, rule: LeadRule) -> AboutRow:
    recording = decoded.recording
    dataset = decoded.dataset
    settings_by_fold = decoded.held_out.learnt_settings
    learnt = {name: [fold[name] for fold in settings_by_fold] for name in settings_by_fold[0]}
    return AboutRow(
        recording=key["recording"],
        decoder=key["decoder"],
        simulated=recording.population is not None,
        in_pixels=recording.in_pixels,
        units=len(recording.unit_ids),
        axes=list(recording.axis_names),
        duration_s=round(recording.duration_s, 6),
        segments=len(recording.segments),
        usable_rows=len(dataset.rows),
        usable_share=dataset.usable_share,
        bin_ms=milliseconds(recording.bin_s),
        history_ms=milliseconds(dataset.layout.history_s),
        workspace_scale=placement.scale,
        learnt=learnt,
        notes=[*recording.notes, *dataset.layout.notes],
        warnings=[*recording.warnings, *dataset.warnings],
        knows_nothing=rule.knows_nothing,
    )


def _blank_metric_figures(result: Study) -> None:
    """Make every figure in millimetres or m/s² undefined, for a position that is in pixels."""
    for accuracy_row in result.accuracy:
        accuracy_row["rest_bias_mm"] = math.nan
        accuracy_row["rest_jitter_mm"] = math.nan
    for cursor_row in (*result.delay, *result.rigs):
        cursor_row["rms_acceleration"] = math.nan
