"""Previews of training rows by a model that did not see them, for choosing a rig's settings."""

from dataclasses import dataclass

import numpy as np

from data.arrays import Floats, Ints
from decoders.crossval import fold_around, previews_of
from decoders.dataset import FEWEST_ROWS, Dataset
from decoders.interface import Trainer

_MOST_ROWS = 4000
_STRETCHES = 4


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """For each of the bins `rows`, the preview and the true position, in their first two axes."""

    rows: Ints
    previews_m: Floats
    position_m: Floats


def rehearse(dataset: Dataset, trainer: Trainer, without: Ints | None = None) -> Rehearsal | None:
    """On a quarter of the rows outside `without`, spread over them. None if there are too few."""
    outside = np.empty(0, dtype=np.int64) if without is None else without
    parts = np.array_split(np.setdiff1d(dataset.rows, outside), _STRETCHES)
    if len(parts[-1]) < FEWEST_ROWS:
        return None
    folds = [
        fold_around(dataset, part[-min(len(part) // 4, _MOST_ROWS // _STRETCHES) :])
        for part in parts
    ]
    withheld = np.unique(np.concatenate([outside, *(fold.withheld for fold in folds)]))
    if len(dataset.rows) - len(withheld) < FEWEST_ROWS:
        return None
    model, rows = trainer.fit(withheld), np.concatenate([fold.test for fold in folds])
    previews_m = np.concatenate([previews_of(model, dataset, fold.test) for fold in folds])
    return Rehearsal(rows, previews_m[..., :2], dataset.position[rows, :2])
