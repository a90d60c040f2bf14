"""Scores a decoder of an earlier day on a later one: as it is, adapted, and beside a fresh one."""

from contextlib import suppress
from dataclasses import dataclass, fields, replace

from bmi.evaluation.accuracy import fvaf_columns
from bmi.evaluation.rows import AboutRow
from bmi.evaluation.study import Study, StudySettings, study
from bmi.loop.fusion_weight import with_weight
from bmi.loop.lead_rule import USEFUL_FVAF
from bmi.loop.placement import Placement
from bmi.notices import Progress
from bmi.rows import Row, milliseconds
from data.arrays import Floats, Ints
from data.errors import InputError
from data.naming import option
from data.recording import Recording
from decoders.baseline import Drift
from decoders.crossval import cross_validate, previews_of, split
from decoders.dataset import Dataset
from decoders.days import KINDS, carry_over
from decoders.fitting import Training
from decoders.frame_findings import in_decoders_frame
from decoders.interface import Model, Trainer
from decoders.matching import on_axes
from decoders.metrics import fvaf
from decoders.trained import Decoder

# Values of the column `adapt`, beside the kinds of adapting in `KINDS`.
NOT_ADAPTED = "none"
OWN_DAY = "own day"

# The fresh decoder is only a yardstick, so it gets few folds. More would flatter it a little, and
# take longer.
_OWN_DAY_FOLDS = 4
# At least this much must be left to score after the stretch for adapting.
_SHORTEST_SCORED_S = 10
_SECONDS_PER_DAY = 86_400


@dataclass(frozen=True, eq=False)
class EarlierDecoder:
    """A decoder of an earlier day, and how it is to be adapted to each later one."""

    decoder: Decoder
    # The kind of adapting with which the rigs are driven: `NOT_ADAPTED`, or one of `KINDS`.
    adapt: str
    # This much of the start of each day is for adapting, and is never scored.
    adapt_s: float
    # The Unix time at which its training data started, if that is known.
    started: float | None = None


@dataclass(frozen=True)
class _FixedTrainer:
    """A trainer that returns the same model for every fold."""

    model: Model

    def fit(self, without: Ints | None = None) -> Model:
        return self.model


@dataclass(frozen=True, kw_only=True)
class _AlreadyTrained(Training):
    """Lets `study` score a finished model, which learns nothing from the rows it is scored on."""

    model: Model
    # The recording as that model takes it.
    inputs: Recording

    def dataset(self, recording: Recording) -> Dataset:
        return super().dataset(self.inputs)

    def trainer(self, dataset: Dataset) -> Trainer:
        return _FixedTrainer(self.model)


def study_later_day(
    recording: Recording, earlier: EarlierDecoder, settings: StudySettings, progress: Progress
) -> Study:
    """Study the earlier decoder on this recording, and fill in the study's `adaptation`.

    Every kind of adapting is scored on the same rows: those after the stretch for adapting.
    """
    _check_later_day(recording, earlier)
    original = earlier.decoder
    recording, frame_warnings = in_decoders_frame(original, recording, earlier.adapt_s)
    for_adapting, for_scoring = recording.split(earlier.adapt_s)
    decoders = {NOT_ADAPTED: original}
    for kind in KINDS:
        decoders[kind] = carry_over(original, for_adapting, kind)

    # The advice is for this decoder, so the layout frame stays its own.
    matched = replace(original.match(for_scoring, partly=True), axis_spans=original.axes.spans)
    training = replace(
        settings.training,
        leads_s=original.layout.leads_s.tolist(),
        history_s=original.layout.history_s,
    )
    # Fusion weights are chosen on the earlier day, like everything else that is learnt.
    placement = Placement.around(original.workspace_m, original.axes)
    rigs = [
        with_weight(rig, original.held_out_positions, original.layout, placement)
        for rig in settings.rigs
    ]
    driving = decoders[earlier.adapt]
    model, inputs = _model_and_inputs(driving, matched)
    already_trained = _already_trained(training, model, inputs)
    result = study(
        matched, replace(settings, training=already_trained, rigs=rigs, decoder=driving), progress
    )

    dataset = training.dataset(matched)
    previews_by_kind = {}
    for kind, decoder in decoders.items():
        model, inputs = _model_and_inputs(decoder, matched)
        previews_by_kind[kind] = previews_of(model, training.dataset(inputs), dataset.rows)
    with suppress(InputError):  # The day may be too short to train on.
        previews_by_kind[OWN_DAY] = _own_day_previews(for_scoring, training)
    key = {
        "recording": recording.name,
        "decoder": training.name,
        "control": training.control,
        "days_later": _days_later(recording, earlier),
    }
    result.adaptation = _adaptation_rows(key, dataset, previews_by_kind)

    drift = original.drift(original.match(for_adapting, partly=True).counts)
    _describe_drift(result.about, earlier, drift)
    result.about["warnings"] += frame_warnings
    _explain_failure(result, drift)
    if recording.name in original.trained_on.split(", "):
        result.about["warnings"].append(
            "The decoder was trained on this recording, so its figures are not held out."
        )
    return result


def _check_later_day(recording: Recording, earlier: EarlierDecoder) -> None:
    if recording.duration_s < earlier.adapt_s + _SHORTEST_SCORED_S:
        raise InputError(
            f"{recording.name} lasts {recording.duration_s:g} s, and its first {earlier.adapt_s:g} "
            f"are for adapting and are not scored. Lower {option('adapt_s')}."
        )
    if len(on_axes(recording, earlier.decoder.axes).axis_names) != len(earlier.decoder.axis_names):
        raise InputError(
            f"{recording.name} has other axes than the decoder. See {option('position')}."
        )


def _model_and_inputs(decoder: Decoder, matched: Recording) -> tuple[Model, Recording]:
    """A velocity decoder is scored as it runs, with the position's part taken off the counts."""
    if decoder.steering is None:
        return decoder.whole_model, matched
    return decoder.model, decoder.model_input(matched)


def _already_trained(training: Training, model: Model, inputs: Recording) -> Training:
    settings = {field.name: getattr(training, field.name) for field in fields(training)}
    return _AlreadyTrained(**settings, model=model, inputs=inputs)


def _own_day_previews(recording: Recording, training: Training) -> Floats:
    """Cross-validate a fresh decoder on the later day, to show what adapting could reach."""
    dataset = training.dataset(recording)
    trainer = training.trainer(dataset)
    return cross_validate(dataset, trainer, split(dataset, _OWN_DAY_FOLDS)).previews


def _adaptation_rows(key: Row, dataset: Dataset, previews_by_kind: dict[str, Floats]) -> list[Row]:
    true_m = dataset.targets(dataset.rows)
    rows: list[Row] = []
    for kind, previews_m in previews_by_kind.items():
        fvaf_by_lead = fvaf(true_m, previews_m)
        for lead_s, by_axis in zip(dataset.layout.leads_s, fvaf_by_lead, strict=True):
            lead_ms = milliseconds(lead_s)
            rows.append({**key, "adapt": kind, "lead_ms": lead_ms, **fvaf_columns(by_axis)})
    return rows


def _days_later(recording: Recording, earlier: EarlierDecoder) -> float | None:
    if recording.started is None or earlier.started is None:
        return None
    elapsed_s = recording.started.timestamp() - earlier.started
    return round(elapsed_s / _SECONDS_PER_DAY, 2)


def _describe_drift(about: AboutRow, earlier: EarlierDecoder, drift: Drift) -> None:
    """Add to `about` which channels have died or changed since the decoder was trained."""
    about["trained_on"] = earlier.decoder.trained_on
    about["dead"] = list(drift.dead)
    about["changed"] = list(drift.changed)
    if not drift.finding:
        return
    # A change that the decoder is adapted to is no cause for a warning.
    if earlier.adapt == NOT_ADAPTED or drift.renumbered:
        about["warnings"].append(drift.warning)
    else:
        about["notes"].append(drift.finding)


def _explain_failure(result: Study, drift: Drift) -> None:
    """Where the decoder does not fit a day that is sound in itself, give that as the reason."""
    own_day = [row["mean_fvaf"] for row in result.adaptation if row["adapt"] == OWN_DAY]
    best_own_fvaf = max(own_day, default=0.0)
    if any(row["reason"] in result.about["warnings"] for row in result.rigs):
        return  # A warning, as of the clock, is the reason already.
    if drift.has_other_units:
        reason = drift.warning
    elif result.about["knows_nothing"] and best_own_fvaf >= USEFUL_FVAF:
        reason = (
            "The earlier decoder knows next to nothing of this day, though one that is trained on "
            f"it has an FVAF of {best_own_fvaf:.2f}. See whether {option('adapt')} helps, or train "
            "it again."
        )
    else:
        return
    for recommendation in result.rigs:
        recommendation["reliable"] = False
        recommendation["reason"] = reason
