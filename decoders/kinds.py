"""The table of decoder names."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from data.arrays import Floats
from data.errors import InputError
from decoders.dataset import Dataset
from decoders.interface import Model, Trainer
from decoders.kalman.filter import KalmanModel, KalmanTrainer
from decoders.mlp.model import MlpModel
from decoders.mlp.training import MlpTrainer
from decoders.ridge.fir import FirModel
from decoders.ridge.training import RidgeTrainer


@dataclass(frozen=True)
class DecoderKind:
    """`trainer` takes a dataset, α and a seed."""

    trainer: Callable[[Dataset, float | str, int], Trainer]
    restore: Callable[[Mapping[str, Floats]], Model]


DECODERS = {
    "ridge": DecoderKind(lambda data, alpha, _: RidgeTrainer(data, alpha), FirModel.from_arrays),
    "kalman": DecoderKind(lambda data, *_: KalmanTrainer(data), KalmanModel.from_arrays),
    "mlp": DecoderKind(MlpTrainer, MlpModel.from_arrays),
}


def decoder_kind(name: str) -> DecoderKind:
    if name not in DECODERS:
        raise InputError(f"There is no decoder {name!r}. Choose from: {', '.join(DECODERS)}.")
    return DECODERS[name]
