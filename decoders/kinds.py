"""The table of built-in decoders by name, and the way in for a user's own."""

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
    """How to train one kind of decoder, and how to read it from a file."""

    # It takes a dataset, α and a seed, and may ignore the last two.
    trainer: Callable[[Dataset, float | str, int], Trainer]
    # It rebuilds a model from what the model's `arrays` returned.
    restore: Callable[[Mapping[str, Floats]], Model]


def _ridge_trainer(dataset: Dataset, alpha: float | str, seed: int) -> Trainer:
    return RidgeTrainer(dataset, alpha)


def _kalman_trainer(dataset: Dataset, alpha: float | str, seed: int) -> Trainer:
    return KalmanTrainer(dataset)


DECODERS = {
    "ridge": DecoderKind(trainer=_ridge_trainer, restore=FirModel.from_arrays),
    "kalman": DecoderKind(trainer=_kalman_trainer, restore=KalmanModel.from_arrays),
    "mlp": DecoderKind(trainer=MlpTrainer, restore=MlpModel.from_arrays),
}


def decoder_kind(name: str) -> DecoderKind:
    """Look up a built-in decoder, or refuse its name."""
    if name not in DECODERS:
        raise InputError(f"There is no decoder {name!r}. Choose from: {', '.join(DECODERS)}.")
    return DECODERS[name]


def as_learner(given: object) -> Learner:
    """Accept a user's own decoder. A bare scikit-learn regressor is wrapped in a `Regressor`."""
    is_a_class = isinstance(given, type)
    # `RidgeDecoder` looks like a regressor, but lags the counts itself. It is told by its name,
    # since importing it would import scikit-learn.
    is_ridge_decoder = type(given).__name__ == "RidgeDecoder"
    if is_a_class or is_ridge_decoder or not hasattr(given, "fit"):
        raise InputError(
            f"A decoder is one of {', '.join(DECODERS)}, an unfitted scikit-learn regressor such "
            f"as Ridge(), or an object with `fit(dataset)`; got {given!r}."
        )
    is_scikit_learn_estimator = hasattr(given, "get_params")
    if is_scikit_learn_estimator:
        return Regressor(given)
    return cast(Learner, given)
