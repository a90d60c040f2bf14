"""A fitted model together with what it was trained on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from data.arrays import Floats, Numbers
from data.errors import InputError
from data.extraction import Extraction
from data.population import Population
from data.readers.options import Reading
from data.recording import Recording
from decoders.baseline import Baseline, Drift, dead_and_changed
from decoders.conditioning import Conditioned, Conditioning, ConditioningTrainer, burst_total
from decoders.dataset import Dataset
from decoders.interface import Model, Stream, Trainer
from decoders.kinds import DECODERS, as_learner, decoder_kind
from decoders.layout import Layout
from decoders.matching import columns_in, reordered
from decoders.own import Learner, OwnTrainer
from decoders.rehearsal import HeldOutPredictions, rehearse
from decoders.ridge.training import check_alpha
from decoders.stillness import Stillness, resting

_WIDEST_M = 5.0


@dataclass(frozen=True, eq=False)
class Decoder:
    """What a decoder file holds. `workspace_m` is the training position's [lowest, highest].

    The `model` takes counts that have been through the `conditioning`, and `baseline` describes
    those as they were in training. `adapted_on` names what it was last carried over to.
    """

    kind: str
    model: Model
    layout: Layout
    unit_ids: tuple[int, ...]
    axis_names: tuple[str, ...]
    workspace_m: Floats
    trained_on: str
    population: Population | None = None
    rehearsal: HeldOutPredictions | None = None
    conditioning: Conditioning | None = None
    baseline: Baseline | None = None
    unit_names: Mapping[int, str] = field(default_factory=dict)
    are_features: bool = False
    extraction: Extraction | None = None
    adapted_on: str = ""

    @property
    def whole_model(self) -> Model:
        """It takes counts as they come."""
        return Conditioned(self.conditioning, self.model) if self.conditioning else self.model

    @property
    def usual(self) -> Baseline:
        return self.baseline or Baseline.poisson(self.model.arrays()["mean_counts"], self.bin_s)

    def reading(self, given: Reading | None) -> Reading:
        """With its own bins and thresholds, unless others are given."""
        given = given or Reading()
        values = given.spike_values or ("features" if self.are_features else None)
        given = replace(given, feature=self.extraction.feature) if self.extraction else given
        return replace(
            given, bin_s=given.bin_s or self.bin_s, spike_values=values, extraction=self.extraction
        )

    def drift(self, counts: Numbers) -> Drift:
        """How these (bins, units) counts differ from those that it expects."""
        front, usual = self.conditioning or Conditioning.none(self.usual.mean), self.usual
        calm = counts if self.are_features else counts[counts.sum(axis=1) <= burst_total(counts)]
        values = front.gain * calm.mean(axis=0, dtype=float) + front.offset
        # An adapted channel's offset hides its silence, so that is looked for in the counts.
        values = np.where(calm.any(axis=0) | self.are_features | (front.gain == 0), values, 0.0)
        found = dead_and_changed(
            usual, values, len(calm) * self.bin_s, len(calm), self.are_features
        )
        names = [self.unit_names.get(unit, str(unit)) for unit in self.unit_ids]
        then_m, now_m = (
            self.model.predict(np.tile(each, (3 * self.layout.history_bins, 1)))[-1, 0]
            for each in (usual.mean, values)
        )
        shift_m = float(np.linalg.norm(now_m - then_m))
        dead, changed = (np.compress(chosen, names).tolist() for chosen in found)
        return Drift(
            dead,
            changed,
            len(names),
            shift_m,
            bool(shift_m > np.linalg.norm(np.ptp(self.workspace_m, axis=0)) / 2),
        )

    @property
    def bin_s(self) -> float:
        return self.layout.bin_s

    @property
    def leads_s(self) -> Floats:
        return self.layout.leads_s

    @property
    def lacks_a_scale(self) -> bool:
        """Its workspace is too wide to be in metres, as when it was trained on pixels."""
        return bool(np.ptp(self.workspace_m, axis=0).max() > _WIDEST_M)

    @property
    def stillness(self) -> Stillness | None:
        """Held-out `bias_m` and `jitter_m` at each lead while the hand rests, if it ever does."""
        found = self.rehearsal and self.rehearsal.stillness(self.bin_s)
        return found if found and np.isfinite(found.bias_m).all() else None

    def stream(self) -> Stream:
        """A new stream, whose `step(counts)` takes one bin and returns (leads, axes) in metres."""
        return self.whole_model.stream()

    def predict(self, recording: Recording) -> Floats:
        """(bins, leads, axes) in metres, starting afresh at each segment."""
        segments = self.match(recording).segments
        return np.concatenate([self.whole_model.predict(segment.counts) for segment in segments])

    def match(self, recording: Recording, partly: bool = False) -> Recording:
        """The recording with its units in this decoder's order, or an error if they differ.

        Units go by name where both have names. With `partly`, some may be missing.
        """
        remedy = (
            "Use a recording of the same units (see --unit-ids), or train a decoder on this one."
        )
        if abs(recording.bin_s - self.bin_s) > 1e-9:
            raise InputError(
                f"The decoder needs bins of {self.bin_s * 1000:g} ms, but {recording.name} is in "
                f"bins of {recording.bin_s * 1000:g} ms. Load it with the decoder's bin width."
            )
        if recording.are_features != self.are_features:
            kinds = ["spike counts", "features that are not counts"]
            raise InputError(
                f"The decoder was trained on {kinds[self.are_features]}, and {recording.name} has "
                f"{kinds[recording.are_features]}. See --spikes and --feature."
            )
        columns, by_name = columns_in(recording, self.unit_ids, self.unit_names)
        lenient = partly or by_name or self.adapted_on
        if len(recording.unit_ids) != len(self.unit_ids) and not lenient:
            raise InputError(
                f"The decoder was trained on {len(self.unit_ids)} units ({self.trained_on}), but "
                f"{recording.name} has {len(recording.unit_ids)}. {remedy}"
            )
        ours, theirs = self.population, recording.population
        if (
            ours is not None
            and theirs is not None
            and not (ours.same_as(theirs) or self.adapted_on or partly)
        ):
            raise InputError(
                f"The decoder was trained on other synthetic units ({self.trained_on}) than those "
                f"of {recording.name}: their seeds differ. {remedy}"
            )
        if partly and (
            max(columns) < 0 or (self.unit_names and recording.unit_names and not by_name)
        ):
            raise InputError(f"{recording.name} shares no channel with the decoder. {remedy}")
        read = self.conditioning.gain != 0 if self.conditioning else np.ones(len(columns), bool)
        missing = np.compress(read & (np.array(columns) < 0), self.unit_ids).tolist()
        if missing and not partly:
            raise InputError(
                f"The decoder's units do not match: {recording.name} has no unit "
                f"{self.unit_names.get(missing[0], missing[0])}. {remedy} If it is the same array "
                "on another day, use `bmi adapt`."
            )
        if (
            len({*recording.unit_ids}) < len(recording.unit_ids)
            and recording.unit_ids != self.unit_ids
        ):
            raise InputError(f"{recording.name} repeats unit ids in another order. {remedy}")
        return reordered(recording, columns, self.unit_ids, self.unit_names)


@dataclass(frozen=True)
class Training:
    """How a decoder is to be fitted. The fields are keywords of `train`."""

    decoder: str | Learner = "ridge"
    leads_s: Sequence[float] | None = None
    history_s: float | None = None
    alpha: float | str = "paper"
    seed: int = 0
    robust: bool = True

    def __post_init__(self) -> None:
        if isinstance(self.decoder, str):
            decoder_kind(self.decoder)
        else:
            object.__setattr__(self, "decoder", as_learner(self.decoder))
        check_alpha(self.alpha)

    @property
    def name(self) -> str:
        if isinstance(self.decoder, str):
            return self.decoder
        name = str(getattr(self.decoder, "name", type(self.decoder).__name__))
        return f"own {name}" if name in DECODERS else name

    def dataset(self, recording: Recording) -> Dataset:
        layout = Layout.from_seconds(recording.bin_s, self.history_s, self.leads_s)
        return Dataset.from_recording(recording, layout)

    def trainer(self, dataset: Dataset) -> Trainer:
        """A user's own decoder is given the counts as they are, and only features are scaled."""
        guarded = self.robust and isinstance(self.decoder, str)
        if guarded or dataset.are_features:
            return ConditioningTrainer(dataset, self._bare_trainer, dataset.are_features, guarded)
        return self._bare_trainer(dataset)

    def _bare_trainer(self, dataset: Dataset) -> Trainer:
        if not isinstance(self.decoder, str):
            return OwnTrainer(self.decoder, self.name, dataset)
        return decoder_kind(self.decoder).trainer(dataset, self.alpha, self.seed)

    def fit(self, recording: Recording, rehearsal: bool = True) -> Decoder:
        trainer = self.trainer(dataset := self.dataset(recording))
        held_out = rehearse(dataset, trainer) if rehearsal else None
        if held_out:
            held_out = replace(held_out, resting=resting(recording, dataset.layout)[held_out.rows])
        whole = trainer.fit()
        model, conditioning = (
            (whole.model, whole.conditioning) if isinstance(whole, Conditioned) else (whole, None)
        )
        return Decoder(
            kind=self.name,
            model=model,
            layout=dataset.layout,
            unit_ids=recording.unit_ids,
            axis_names=recording.axis_names,
            workspace_m=np.stack([dataset.position.min(axis=0), dataset.position.max(axis=0)]),
            trained_on=recording.name,
            population=recording.population,
            rehearsal=held_out,
            conditioning=conditioning,
            baseline=Baseline.of(recording, conditioning),
            unit_names={
                u: recording.unit_names[u] for u in recording.unit_ids if recording.unit_names
            },
            are_features=recording.are_features,
            extraction=recording.extraction,
        )
