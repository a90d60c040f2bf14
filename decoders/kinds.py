"""The table of decoder names."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from data.arrays import Floats
from data.errors import InputError
from decoders.dataset import Dataset
from decoders.fir import FirModel
from decoders.interface import Model, Trainer
from decoders.ridge import RidgeTrainer


@dataclass(frozen=True)
class DecoderKind:
    trainer: Callable[[Dataset, float | str], Trainer]
    restore: Callable[[Mapping[str, Floats]], Model]


DECODERS = {"ridge": DecoderKind(RidgeTrainer, FirModel.from_arrays)}


def decoder_kind(name: str) -> DecoderKind:
    if name not in DECODERS:
        raise InputError(f"There is no decoder {name!r}. Choose from: {', '.join(DECODERS)}.")
    return DECODERS[name]
