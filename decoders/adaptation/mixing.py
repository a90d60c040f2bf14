"""A fitted model whose channels stand in for each other, and whose output may be turned."""

from dataclasses import dataclass

import numpy as np

from data.arrays import Floats, Numbers
from decoders.interface import Model, Stream


@dataclass(frozen=True, eq=False)
class Mixed:
    """The base gets `mix_mean` + (counts − `mix_mean`) · `mix`.

    Its mean preview, times `mix_turn` of (axes, leads, axes), is added to its output.
    """

    base: Model
    mix: Floats
    mix_mean: Floats
    mix_turn: Floats

    def turned(self, previews: Floats) -> Floats:
        return np.asarray(previews + np.tensordot(previews.mean(axis=-2), self.mix_turn, 1))

    def predict(self, counts: Numbers) -> Floats:
        return self.turned(self.base.predict(self.mix_mean + (counts - self.mix_mean) @ self.mix))

    def stream(self) -> "_MixedStream":
        return _MixedStream(self, self.base.stream())

    def arrays(self) -> dict[str, Floats]:
        return self.base.arrays() | {n: v for n, v in vars(self).items() if n != "base"}

    def learnt_settings(self) -> dict[str, float]:
        return self.base.learnt_settings()


@dataclass(frozen=True, eq=False)
class _MixedStream:
    model: Mixed
    base: Stream

    def prepare(self) -> None:
        self.base.prepare()

    def step(self, counts: Numbers) -> Floats:
        # Not a matrix product: BLAS may wake its threads, which costs more than it saves here.
        model = self.model
        mixed = model.mix_mean + np.einsum("u,uv->v", counts - model.mix_mean, model.mix)
        return model.turned(self.base.step(mixed))
