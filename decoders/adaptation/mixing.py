"""Wraps a fitted model in two linear maps: one mixes its channels, and one adjusts its output."""

from dataclasses import dataclass, replace

import numpy as np

from data.arrays import Floats, Ints, Numbers
from decoders.interface import Model, Stream


@dataclass(frozen=True, eq=False)
class Mixed:
    """A model that has been carried over to a new day. Decoder files store the arrays by name.

    input   = mix_mean + (counts − mix_mean) · mix
    preview = base(input) + (base(input), averaged over the leads) · mix_turn
    """

    base: Model
    # (units, units): how much each new channel (row) gives to each input of the base (column).
    mix: Floats
    # (units,): the channels' means in training.
    mix_mean: Floats
    # (axes, leads, axes): undoes a rotation or a scaling of the output. Zero without labels.
    mix_turn: Floats
    # The axes that are kept, or None for all. The others still have their part in the turn.
    mix_axes: Ints | None = None

    def adjust_output(self, previews: Floats) -> Floats:
        """Apply `mix_turn` to the base's (..., leads, axes) previews."""
        mean_over_leads = previews.mean(axis=-2)
        adjusted: Floats = previews + np.tensordot(mean_over_leads, self.mix_turn, axes=1)
        return adjusted if self.mix_axes is None else adjusted[..., self.mix_axes]

    def with_axes(self, columns: list[int]) -> "Mixed":
        kept = np.arange(len(self.mix_turn)) if self.mix_axes is None else self.mix_axes
        return replace(self, mix_axes=kept[columns])

    def unmixed(self) -> Model:
        """Return the base, with the axes that this model gives."""
        if self.mix_axes is None:
            return self.base
        return self.base.with_axes(self.mix_axes.tolist())

    def predict(self, counts: Numbers) -> Floats:
        mixed_counts = self.mix_mean + (counts - self.mix_mean) @ self.mix
        return self.adjust_output(self.base.predict(mixed_counts))

    def stream(self) -> "_MixedStream":
        return _MixedStream(model=self, base=self.base.stream())

    def arrays(self) -> dict[str, Floats]:
        own_arrays = {"mix": self.mix, "mix_mean": self.mix_mean, "mix_turn": self.mix_turn}
        if self.mix_axes is not None:
            own_arrays["mix_axes"] = self.mix_axes.astype(float)
        return self.base.arrays() | own_arrays

    def learnt_settings(self) -> dict[str, float]:
        return self.base.learnt_settings()


@dataclass(frozen=True, eq=False)
class _MixedStream:
    """Runs a `Mixed` model bin by bin. All its state is in the base's stream."""

    model: Mixed
    base: Stream

    def prepare(self) -> None:
        self.base.prepare()

    def step(self, counts: Numbers) -> Floats:
        model = self.model
        centred = counts - model.mix_mean
        # Not a matrix product: BLAS may wake its threads, which costs more than it saves here.
        mixed_counts = model.mix_mean + np.einsum("u,uv->v", centred, model.mix)
        return model.adjust_output(self.base.step(mixed_counts))
