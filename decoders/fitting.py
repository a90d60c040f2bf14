"""`Training`: the settings from which a `Decoder` is fitted, for either kind of control."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from data.arrays import Floats
from data.errors import InputError
from data.naming import option
from data.readers.options import Reading
from data.recording import Recording
from decoders.baseline import Baseline
from decoders.conditioning import Conditioned, Conditioning, ConditioningTrainer, learn_conditioning
from decoders.crossval import previews_of
from decoders.dataset import Dataset
from decoders.intention import can_infer_intention, to_seen_target_m, with_intention
from decoders.interface import Model, Trainer
from decoders.kinds import DECODERS, as_learner, decoder_kind
from decoders.layout import Layout
from decoders.own import Learner, OwnTrainer
from decoders.rehearsal import HeldOutPredictions, rehearse
from decoders.ridge.penalty import check_alpha
from decoders.steering import (
    POSITION,
    VELOCITY,
    VELOCITY_HISTORY_S,
    Steering,
    check_control,
    in_own_units,
    unit_gain_scale,
)
from decoders.stillness import resting
from decoders.trained import Decoder
from decoders.tuning import Tuning

# Velocity alone says nothing of the workspace. It is taken to reach at least this far each way,
# which holds the targets of both tasks.
_UNKNOWN_HALF_WIDTH_M = 0.1


class _Fit(NamedTuple):
    """The parts of a `Decoder` that are learnt."""

    model: Model
    conditioning: Conditioning | None
    held_out: HeldOutPredictions | None
    steering: Steering | None = None


@dataclass(frozen=True)
class Training:
    """How a decoder is to be fitted. The fields are keywords of `train`, which explains them."""

    # A name in `DECODERS`, or a user's own. A scikit-learn regressor is wrapped on construction.
    decoder: str | Learner = "ridge"
    # For these two, None stands for the default of `Layout.from_seconds`.
    leads_s: Sequence[float] | None = None
    history_s: float | None = None
    # The ridge penalty: a number, "paper" or "auto".
    alpha: float | str = "paper"
    # Only the "mlp" decoder draws random numbers.
    seed: int = 0
    # Whether a built-in decoder blanks artifacts.
    robust: bool = True
    control: str = POSITION
    # Whether velocity is learnt from the targets. None does so for the log of a closed loop.
    refit: bool | None = None

    def __post_init__(self) -> None:
        if isinstance(self.decoder, str):
            decoder_kind(self.decoder)  # This refuses an unknown name.
        else:
            object.__setattr__(self, "decoder", as_learner(self.decoder))
        check_alpha(self.alpha)
        check_control(self.control)
        if self.refit and self.control != VELOCITY:
            raise InputError(
                f"{option('refit')} infers a velocity. Give {option('control', VELOCITY)} too."
            )

    @property
    def name(self) -> str:
        """What results call the decoder. A user's own never has the name of a built-in one."""
        if isinstance(self.decoder, str):
            return self.decoder
        class_name = type(self.decoder).__name__
        name = str(getattr(self.decoder, "name", class_name))
        if name in DECODERS:
            return f"own {name}"
        return name

    def reading(self, given: Reading | None) -> Reading:
        """Say how to read a file for this kind of control."""
        return replace(given or Reading(), for_velocity=self.control == VELOCITY)

    def layout(self, bin_s: float) -> Layout:
        """Give the history and the leads in bins of this width."""
        history_s = self.history_s
        if history_s is None and self.control == VELOCITY:
            history_s = max(1, round(VELOCITY_HISTORY_S / bin_s)) * bin_s
        return Layout.from_seconds(bin_s, history_s, self.leads_s)

    def dataset(self, recording: Recording) -> Dataset:
        """Find the rows of a recording that this history and these leads can use."""
        layout = self.layout(recording.bin_s)
        if self.control == VELOCITY:
            return Dataset.of_velocity(recording, layout)
        return Dataset.from_recording(recording, layout)

    def learns_from_targets(self, recording: Recording) -> bool:
        """Whether `fit` takes the intention to move towards the target for the velocity."""
        if self.control != VELOCITY:
            return False
        if self.refit is None:
            return recording.closed_loop and can_infer_intention(recording)
        return self.refit

    def trainer(self, dataset: Dataset) -> Trainer:
        """Make the trainer for a dataset, with any conditioning in front of it.

        Features are always scaled, and counts never. Only built-in decoders blank artifacts.
        """
        if not self._blanks_artifacts and not dataset.are_features:
            return self._unconditioned_trainer(dataset)
        return ConditioningTrainer(
            dataset,
            self._unconditioned_trainer,
            scaled=dataset.are_features,
            guarded=self._blanks_artifacts,
        )

    @property
    def _blanks_artifacts(self) -> bool:
        return self.robust and isinstance(self.decoder, str)

    def _unconditioned_trainer(self, dataset: Dataset) -> Trainer:
        if isinstance(self.decoder, str):
            return decoder_kind(self.decoder).trainer(dataset, self.alpha, self.seed)
        return OwnTrainer(self.decoder, self.name, dataset)

    def fit(self, recording: Recording, rehearsal: bool = True) -> Decoder:
        """Fit on every usable row. With `rehearsal`, also make held-out predictions of them."""
        axes = recording.axes
        # An intended velocity must not change the spans.
        recording = replace(recording, axis_spans=axes.spans)
        tuning = Tuning.of(recording)  # Of the movement as it was recorded, like a later day's.
        if self.learns_from_targets(recording):
            recording = with_intention(recording)
        dataset = self.dataset(recording)
        fit_parts = self._fit_velocity if self.control == VELOCITY else self._fit_position
        fit = fit_parts(recording, dataset, rehearsal)

        unit_names = {}
        if recording.unit_names:
            unit_names = {unit: recording.unit_names[unit] for unit in recording.unit_ids}
        return Decoder(
            kind=self.name,
            model=fit.model,
            layout=dataset.layout,
            unit_ids=recording.unit_ids,
            axis_names=axes.names,
            axis_units=axes.units,
            axis_spans=axes.spans,
            workspace_m=_workspace_m(recording, fit.steering),
            trained_on=recording.name,
            population=recording.population,
            rehearsal=fit.held_out,
            conditioning=fit.conditioning,
            baseline=Baseline.of(recording, fit.conditioning),
            unit_names=unit_names,
            are_features=recording.are_features,
            extraction=recording.extraction,
            steering=fit.steering,
            tuning=tuning,
        )

    def _fit_position(self, recording: Recording, dataset: Dataset, rehearsal: bool) -> _Fit:
        trainer = self.trainer(dataset)
        held_out = rehearse(dataset, trainer) if rehearsal else None
        if held_out is not None:
            is_resting = resting(recording, dataset.layout)
            held_out = replace(held_out, resting=is_resting[held_out.rows])

        # A decoder keeps the two apart, since adaptation changes each in its own way.
        model = trainer.fit()
        if isinstance(model, Conditioned):
            return _Fit(model=model.model, conditioning=model.conditioning, held_out=held_out)
        return _Fit(model=model, conditioning=None, held_out=held_out)

    def _fit_velocity(self, recording: Recording, dataset: Dataset, rehearsal: bool) -> _Fit:
        """Fit the model on the counts as it will get them: conditioned, and without position."""
        conditioning = None
        if self._blanks_artifacts or dataset.are_features:
            conditioning = learn_conditioning(
                dataset, dataset.rows, scaled=dataset.are_features, guarded=self._blanks_artifacts
            )
            by_segment = [conditioning.apply(segment.counts) for segment in recording.segments]
            dataset = replace(dataset, counts=np.concatenate(by_segment, dtype=np.float32))
        position_m = None if recording.velocity_only else recording.position_m
        steering = Steering.unscaled(dataset, position_m)
        if position_m is not None:
            counts = steering.without_position(dataset.counts, position_m)
            dataset = replace(dataset, counts=counts.astype(np.float32))

        trainer = self._unconditioned_trainer(dataset)
        held_out = rehearse(dataset, trainer) if rehearsal else None
        if held_out and can_infer_intention(recording) and not self.learns_from_targets(recording):
            to_target_m = to_seen_target_m(recording)[: held_out.rows[-1] + 1]
            held_out = replace(held_out, to_target_m=to_target_m)
        model = trainer.fit()
        # A model is less shrunk on its own training rows, so those make the cursor a little slow.
        judged = held_out or HeldOutPredictions.of(
            dataset, dataset.rows, previews_of(model, dataset, dataset.rows)
        )
        true_m_per_s = judged.true_at(dataset.layout.lead_bins[0])
        scale = unit_gain_scale(true_m_per_s, judged.previews_m[:, 0])
        scale = in_own_units(scale, dataset.units_per_m)
        return _Fit(
            model=model,
            conditioning=conditioning,
            held_out=held_out,
            steering=replace(steering, scale=scale),
        )


def _workspace_m(recording: Recording, steering: Steering | None) -> Floats:
    if steering is not None and recording.velocity_only:
        half_width_m = max(_UNKNOWN_HALF_WIDTH_M, steering.movement_m)
        return np.outer([-1.0, 1.0], half_width_m * recording.axes.units_per_m)
    position_m = recording.position_m
    return np.stack([position_m.min(axis=0), position_m.max(axis=0)])
