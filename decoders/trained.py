"""A fitted model together with what it was trained on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from data.arrays import Floats
from data.errors import InputError
from data.population import Population
from data.recording import Recording
from decoders.dataset import Dataset
from decoders.interface import Model, Stream, Trainer
from decoders.kinds import DECODERS, as_learner, decoder_kind
from decoders.layout import Layout
from decoders.own import Learner, OwnTrainer
from decoders.rehearsal import Rehearsal, rehearse
from decoders.ridge.training import check_alpha
from decoders.stillness import Stillness, resting

_WIDEST_M = 5.0


@dataclass(frozen=True, eq=False)
class Decoder:
    """What a decoder file holds. `workspace_m` is the training position's [lowest, highest]."""

    kind: str
    model: Model
    layout: Layout
    unit_ids: tuple[int, ...]
    axis_names: tuple[str, ...]
    workspace_m: Floats
    trained_on: str
    population: Population | None = None
    rehearsal: Rehearsal | None = None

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
        return self.model.stream()

    def predict(self, recording: Recording) -> Floats:
        """(bins, leads, axes) in metres, starting afresh at each segment."""
        segments = self.match(recording).segments
        return np.concatenate([self.model.predict(segment.counts) for segment in segments])

    def match(self, recording: Recording) -> Recording:
        """The recording with its units in this decoder's order, or an error if they differ."""
        remedy = (
            "Use a recording of the same units (see --unit-ids), or train a decoder on this one."
        )
        if abs(recording.bin_s - self.bin_s) > 1e-9:
            raise InputError(
                f"The decoder needs bins of {self.bin_s * 1000:g} ms, but {recording.name} is in "
                f"bins of {recording.bin_s * 1000:g} ms. Load it with the decoder's bin width."
            )
        if len(recording.unit_ids) != len(self.unit_ids):
            raise InputError(
                f"The decoder was trained on {len(self.unit_ids)} units ({self.trained_on}), but "
                f"{recording.name} has {len(recording.unit_ids)}. {remedy}"
            )
        ours, theirs = self.population, recording.population
        if ours is not None and theirs is not None and not ours.same_as(theirs):
            raise InputError(
                f"The decoder was trained on other synthetic units ({self.trained_on}) than those "
                f"of {recording.name}: their seeds differ. {remedy}"
            )
        if recording.unit_ids == self.unit_ids:
            return recording
        column = {unit: index for index, unit in enumerate(recording.unit_ids)}
        missing = [unit for unit in self.unit_ids if unit not in column]
        if missing or len(column) < len(self.unit_ids):
            cause = f"has no unit {missing[0]}" if missing else "repeats unit ids in another order"
            raise InputError(
                f"The decoder's units do not match: {recording.name} {cause}. {remedy}"
            )
        order = [column[unit] for unit in self.unit_ids]
        segments = tuple(replace(part, counts=part.counts[:, order]) for part in recording.segments)
        return replace(recording, segments=segments, unit_ids=self.unit_ids)


@dataclass(frozen=True)
class Training:
    """How a decoder is to be fitted. The fields are keywords of `train`."""

    decoder: str | Learner = "ridge"
    leads_s: Sequence[float] | None = None
    history_s: float | None = None
    alpha: float | str = "paper"
    seed: int = 0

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
        if not isinstance(self.decoder, str):
            return OwnTrainer(self.decoder, self.name, dataset)
        return decoder_kind(self.decoder).trainer(dataset, self.alpha, self.seed)

    def fit(self, recording: Recording, rehearsal: bool = True) -> Decoder:
        trainer = self.trainer(dataset := self.dataset(recording))
        held_out = rehearse(dataset, trainer) if rehearsal else None
        if held_out:
            held_out = replace(held_out, resting=resting(recording, dataset.layout)[held_out.rows])
        return Decoder(
            kind=self.name,
            model=trainer.fit(),
            layout=dataset.layout,
            unit_ids=recording.unit_ids,
            axis_names=recording.axis_names,
            workspace_m=np.stack([dataset.position.min(axis=0), dataset.position.max(axis=0)]),
            trained_on=recording.name,
            population=recording.population,
            rehearsal=held_out,
        )
