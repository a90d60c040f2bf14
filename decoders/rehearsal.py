"""Previews of training rows by models that did not see them, for choosing a rig's settings."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from data.arrays import Floats, Ints
from decoders.crossval import fold_around, previews_of
from decoders.dataset import FEWEST_ROWS, Dataset
from decoders.interface import SelfValidating, Trainer
from decoders.stillness import Stillness, stillness

_FOLDS = 4
_ENOUGH_ROWS = 15_000


@dataclass(frozen=True, eq=False)
class HeldOutPredictions:
    """For each of the bins `rows`, the preview and the true position, in their first two axes.

    `path_m` is the position in every bin, through the last row's longest lead, and `resting` marks
    the rows where the hand rests. Version 1 decoder files have neither.
    """

    rows: Ints
    previews_m: NDArray[np.float32]
    position_m: Floats
    path_m: Floats | None = None
    resting: NDArray[np.bool_] | None = None

    @classmethod
    def of(cls, dataset: Dataset, rows: Ints, previews_m: Floats) -> "HeldOutPredictions":
        path_m = dataset.position[: rows[-1] + dataset.layout.lead_bins[-1] + 1, :2]
        return cls(rows, previews_m[..., :2].astype(np.float32), path_m[rows], path_m)

    def stillness(self, bin_s: float) -> Stillness:
        still = np.zeros(len(self.rows), bool) if self.resting is None else self.resting
        return stillness(self.previews_m[still].astype(float), self.position_m[still], bin_s)


def rehearse(
    dataset: Dataset, trainer: Trainer, without: Ints | None = None
) -> HeldOutPredictions | None:
    """Cross-validates inside the rows outside `without`. None if there are too few of them."""
    if isinstance(trainer, SelfValidating):
        rows, previews = trainer.validation(without)
        return HeldOutPredictions.of(dataset, rows[:_ENOUGH_ROWS], previews[:_ENOUGH_ROWS])
    outside = np.empty(0, dtype=np.int64) if without is None else without
    rows, previews_m = np.empty(0, dtype=np.int64), []
    for test in np.array_split(dataset.rows_outside(without), _FOLDS):
        if len(test) < FEWEST_ROWS:
            return None
        withheld = np.union1d(outside, fold_around(dataset, test).withheld)
        if len(dataset.rows) - len(withheld) < FEWEST_ROWS:
            return None
        test = test[: _ENOUGH_ROWS - len(rows)]
        previews_m.append(previews_of(trainer.fit(withheld), dataset, test)[..., :2])
        if len(rows := np.append(rows, test)) == _ENOUGH_ROWS:
            break
    return HeldOutPredictions.of(dataset, rows, np.concatenate(previews_m))
