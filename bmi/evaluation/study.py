"""Studies one recording with one decoder: its held-out accuracy, and what each rig makes of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from bmi.evaluation import delay
from bmi.evaluation.accuracy import score_accuracy
from bmi.evaluation.advice import Findings, advise_on_position, advise_on_velocity
from bmi.evaluation.alignment import collapse_warning, shift_warning
from bmi.evaluation.clock_drift import drift_warning
from bmi.evaluation.excerpt import Excerpt, choose_excerpt
from bmi.evaluation.rows import AboutRow, AccuracyRow, DelayRow, RecommendationRow, StudyKey
from bmi.evaluation.velocity import recent_movement, recent_previews_m
from bmi.loop.chain import DelayChain
from bmi.loop.fusion_weight import needs_weight, with_weight
from bmi.loop.lead_rule import Advice
from bmi.loop.leads import nearest_lead_s
from bmi.loop.placement import Placement
from bmi.loop.tasks import Task
from bmi.loop.timeline import Timeline
from bmi.loop.velocity_rule import Given
from bmi.notices import Progress
from bmi.rig.settings import Rig
from bmi.rows import Row, milliseconds
from data.arrays import Floats
from data.axes import PIXELS, Axes, Yardstick
from data.recording import Recording
from decoders.crossval import Fold, HeldOut, cross_validate, split
from decoders.dataset import Dataset
from decoders.fitting import Training
from decoders.rehearsal import HeldOutPredictions, rehearse
from decoders.steering import POSITION, VELOCITY
from decoders.stillness import NO_RESTS, resting
from decoders.trained import Decoder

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
    # The task for which a lead is recommended.
    task: Task = field(default_factory=Task)
    # The settings of velocity control that are not to be advised.
    given: Given = field(default_factory=Given)
    # A finished decoder, if the training only stands for that.
    decoder: Decoder | None = None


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
        label = f"{self.about['recording']}, {self.about['decoder']}"
        return f"{label} of velocity" if self.is_of_velocity else label

    @property
    def axes(self) -> Axes:
        """The names and the units of its axes. Their spans are not kept."""
        return Axes.of(self.about["axes"], self.about["axis_units"])

    @property
    def is_of_velocity(self) -> bool:
        return self.about["control"] == VELOCITY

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

    # Its position is what the cursor should follow, in the layout frame.
    recording: Recording
    dataset: Dataset
    held_out: HeldOut
    # For each fold, predictions from a cross-validation inside its training rows. Fusion weights
    # are chosen on these, so that the test rows have no say. It is empty if no rig needs a weight.
    inner_predictions: list[HeldOutPredictions | None]


def study(recording: Recording, settings: StudySettings, progress: Progress) -> Study:
    """Cross-validate the decoder on the recording, and drive each rig with its held-out output."""
    training = settings.training
    is_position = training.control == POSITION
    dataset = training.dataset(recording)
    folds = split(dataset, settings.fold_count, recording.name)
    axes = recording.axes
    settings.task.rules_for(axes)  # A task that does not suit them is refused before any training.
    yardstick = Yardstick.of(axes, recording.position_m)
    followed = _in_layout_frame(
        recording if is_position else recent_movement(recording, dataset), axes
    )
    placement = Placement.around(followed.position_m)
    # A velocity decoder has no held-out positions to choose a fusion weight on, here or in a run.
    rigs = [
        rig if is_position else with_weight(rig, None, dataset.layout, placement)
        for rig in settings.rigs
    ]
    # These come before the training, so that a rig that cannot be built is refused at once.
    chains = [_new_chain(rig, recording, dataset, placement) for rig in rigs]
    inner_folds = folds if any(needs_weight(rig) for rig in rigs) else []
    step_count = 1 + len(folds) + len(inner_folds) + len(chains)
    steps = _Steps(progress, recording.name, step_count)
    decoded = _decode(followed, dataset, training, folds, inner_folds, steps)

    key = StudyKey(recording=recording.name, decoder=training.name, control=training.control)
    about = _describe(key, decoded, placement, axes)
    clock_warning = shift_warning(recording, training.control)
    collapse = collapse_warning(recording, dataset, decoded.held_out)
    drift = drift_warning(recording)
    about["warnings"] += filter(None, [clock_warning, collapse, drift])
    is_resting = np.zeros(recording.bin_count, bool)
    if is_position:
        is_resting = resting(recording, dataset.layout)
        if not is_resting.any():
            about["warnings"].append(NO_RESTS)
    accuracy = score_accuracy(key, dataset, decoded.held_out, is_resting, yardstick)
    result = Study(about=about, accuracy=accuracy.overall, folds=accuracy.by_fold)

    in_step = not (clock_warning or drift)
    findings = _advise(recording, decoded, result, chains, settings, in_step=in_step)
    about["knows_nothing"] = findings.knows_nothing
    about["control_advice"] = findings.control_advice

    has_short_trials = False
    for chain, advice in zip(chains, findings.by_rig, strict=True):
        steps.report(chain.rig.label(recording.bin_s))
        outcome = _drive(chain, decoded, advice)
        has_short_trials |= outcome.has_short_trials
        result.delay += delay.delay_rows(key, outcome, yardstick)
        result.delay_folds += delay.delay_fold_rows(key, outcome)
        recommendation = delay.recommendation_row(
            key,
            outcome,
            advice,
            knows_nothing=about["knows_nothing"],
            task=settings.task.kind,
            yardstick=yardstick,
        )
        if clock_warning:  # Advice means nothing if spikes and movement are out of step.
            recommendation["reliable"] = False
            recommendation["reason"] = clock_warning
        result.rigs.append(recommendation)
        if chain is chains[0]:
            previews_m = _previews_m(decoded, advice)
            result.excerpt = choose_excerpt(outcome, dataset, previews_m)
    if has_short_trials:
        about["warnings"].append(delay.short_trials_warning(recording))
    if drift:
        _mark_as_blurred(result)
    return result


def _in_layout_frame(recording: Recording, axes: Axes) -> Recording:
    if axes.are_lengths:
        return recording
    segments = tuple(
        segment.mapped(lambda values: values / axes.units_per_m) for segment in recording.segments
    )
    return replace(recording, segments=segments, targets=None, axis_units=(), in_pixels=False)


def _advise(
    recording: Recording,
    decoded: _Decoded,
    result: Study,
    chains: Sequence[DelayChain],
    settings: StudySettings,
    *,
    in_step: bool,
) -> Findings:
    task = settings.task
    if result.is_of_velocity:
        decoder = settings.decoder or (settings.training.fit(recording) if chains else None)
        return advise_on_velocity(decoder, result.accuracy, chains, task, settings.given)
    dataset = decoded.dataset
    # An old decoder would be no match for any fresh one, and a wrong clock spoils both.
    tries_velocity = in_step and settings.decoder is None
    return advise_on_position(
        HeldOutPredictions.of(dataset, dataset.rows, decoded.held_out.previews),
        dataset.layout,
        chains,
        task,
        axes=recording.axes,
        recording=recording if tries_velocity else None,
    )


def _new_chain(
    rig: Rig, recording: Recording, dataset: Dataset, placement: Placement
) -> DelayChain:
    chain = DelayChain(rig, recording.bin_s, placement, dataset.layout.leads_s, axes=recording.axes)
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


def _previews_m(decoded: _Decoded, advice: Advice) -> Floats:
    """Give the held-out previews of position in the layout frame. Velocities are integrated."""
    previews = decoded.held_out.previews / decoded.dataset.units_per_m
    if advice.smoothing_s is None:
        return previews
    return recent_previews_m(previews, decoded.dataset, advice.smoothing_s)


def _drive(chain: DelayChain, decoded: _Decoded, advice: Advice) -> delay.RigOutcome:
    layout = decoded.dataset.layout
    previews_m = _previews_m(decoded, advice)
    timeline = Timeline(
        recording=decoded.recording,
        rows=decoded.dataset.rows,
        fold_of_row=decoded.held_out.fold_of_row,
        longest_lag_s=max(chain.delay_s, layout.leads_s[-1]) + _LAG_MARGIN_S,
    )
    if chain.rig.takes_a_lead:
        # A decoder that knows nothing is advised no lead, which it may not have.
        advised_s = nearest_lead_s(layout.leads_s, advice.lead_s)
        return delay.drive_at_each_lead(
            timeline, chain, previews_m, layout, advised_lead=layout.lead_index(advised_s)
        )
    rig_by_fold = [
        with_weight(chain.rig, predictions, layout, chain.placement)
        for predictions in decoded.inner_predictions
    ]
    return delay.drive_with_whole_previews(
        timeline, chain, previews_m, layout, rig_by_fold=rig_by_fold or [chain.rig]
    )


def _describe(key: StudyKey, decoded: _Decoded, placement: Placement, axes: Axes) -> AboutRow:
    recording = decoded.recording
    dataset = decoded.dataset
    settings_by_fold = decoded.held_out.learnt_settings
    learnt = {name: [fold[name] for fold in settings_by_fold] for name in settings_by_fold[0]}
    return AboutRow(
        recording=key["recording"],
        decoder=key["decoder"],
        control=key["control"],
        simulated=recording.population is not None,
        in_pixels=set(axes.units) == {PIXELS},
        units=len(recording.unit_ids),
        axes=list(axes.names),
        axis_units=list(axes.units),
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
        knows_nothing=False,
        control_advice="",
    )


def _mark_as_blurred(result: Study) -> None:
    """Withdraw the trust in each delay and lead, for a recording whose own delay changes."""
    for row in (*result.delay, *result.rigs):
        if row["reliable"]:
            row["reliable"] = False
            row["reason"] = "The delay changes through the recording, so this is only an average."
