"""The table of decoder names."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import cast

from data.arrays import Floats
from data.errors import InputError
from decoders.dataset import Dataset
from decoders.interface import Model, Trainer
from decoders.kalman.filter import KalmanModel
from decoders.kalman.training import KalmanTrainer
from decoders.mlp.model import MlpModel
from decoders.mlp.training import MlpTrainer
from decoders.own import Learner
from decoders.regressor import Regressor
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


def as_learner(given: object) -> Learner:
    """A bare scikit-learn regressor is wrapped."""
    if (
        isinstance(given, type)
        or not hasattr(given, "fit")
        or type(given).__name__ == "RidgeDecoder"
    ):
        raise InputError(
            f"A decoder is one of {', '.join(DECODERS)}, an unfitted scikit-learn regressor such "
            f"as Ridge(), or an object with `fit(dataset)`; got {given!r}."
        )
    return Regressor(given) if hasattr(given, "get_params") else cast(Learner, given)
