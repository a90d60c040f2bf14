"""A fitted model whose channels stand in for each other."""

from dataclasses import dataclass

import numpy as np

from data.arrays import Floats, Numbers
from decoders.interface import Model, Stream


@dataclass(frozen=True, eq=False)
class Mixed:
    """The base gets `mix_mean` + (counts − `mix_mean`) · `mix`."""

    base: Model
    mix: Floats
    mix_mean: Floats

    def mixed(self, counts: Numbers) -> Floats:
        return np.asarray(self.mix_mean + (counts - self.mix_mean) @ self.mix)

    def predict(self, counts: Numbers) -> Floats:
        return self.base.predict(self.mixed(counts))

    def stream(self) -> "_MixedStream":
        return _MixedStream(self, self.base.stream())

    def arrays(self) -> dict[str, Floats]:
        return self.base.arrays() | {"mix": self.mix, "mix_mean": self.mix_mean}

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
        mean = self.model.mix_mean
        return self.base.step(mean + np.einsum("u,uv->v", counts - mean, self.model.mix))
