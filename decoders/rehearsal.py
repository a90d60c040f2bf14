"""Held-out predictions: previews of training rows by models that did not learn from those rows.

They show how a decoder will do on new spikes, so a rig's lead and fusion weight are chosen on
them. A decoder keeps them as its `rehearsal`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from data.arrays import Floats, Ints, Numbers
from data.axes import Axes, Yardstick
from decoders.crossval import fold_around, leaves_enough_to_train, previews_of
from decoders.dataset import FEWEST_ROWS, Dataset
from decoders.interface import SelfValidating, Trainer
from decoders.stillness import Stillness, stillness

# Each fold costs one more fit. With fewer, the models would be less like the one trained on all.
_FOLDS = 4
# This is over 12 minutes of 50 ms bins. It bounds the decoder file, and the time to choose a lead.
_MOST_ROWS = 15_000


@dataclass(frozen=True, eq=False)
class HeldOutPredictions:
    """Held-out previews beside the true position, with every axis, in the layout frame.

    Those of a velocity decoder are velocities, under the same names.
    Decoder files store the fields by name. Those of version 1 lack the last three.
    """

    # (rows,): the bins that were predicted, in rising order.
    rows: Ints
    # (rows, leads, axes)
    previews_m: NDArray[np.float32]
    # (rows, axes): the true position at the end of each of those bins.
    position_m: Floats
    # (bins, axes): the true position in every bin, through the last row's longest lead.
    path_m: Floats | None = None
    # (rows,): whether the hand rests.
    resting: NDArray[np.bool_] | None = None
    # (bins, axes): the vector from the hand to the target that the subject sees, or 0 with none.
    # Only a velocity decoder that learnt from movements to known targets has it.
    to_target_m: Floats | None = None

    @classmethod
    def of(cls, dataset: Dataset, rows: Ints, previews_m: Floats) -> "HeldOutPredictions":
        """Pair the previews of some rows, in the dataset's own units, with its positions."""
        last_predicted_bin = rows[-1] + dataset.layout.lead_bins[-1]
        path_m = dataset.position[: last_predicted_bin + 1] / dataset.units_per_m
        return cls(
            rows=rows,
            previews_m=(previews_m / dataset.units_per_m).astype(np.float32),
            position_m=path_m[rows],
            path_m=path_m,
        )

    def mapped(self, change: Callable[[Numbers], Numbers]) -> "HeldOutPredictions":
        """Apply a `change` to every array of shape (..., axes)."""
        return replace(
            self,
            previews_m=change(self.previews_m).astype(np.float32),
            position_m=change(self.position_m),
            path_m=None if self.path_m is None else change(self.path_m),
            to_target_m=None if self.to_target_m is None else change(self.to_target_m),
        )

    def true_at(self, lead_bins: int) -> Floats:
        """Give the (rows, axes) values that the previews of this lead aim at."""
        assert self.path_m is not None
        return np.asarray(self.path_m[self.rows + lead_bins])

    def stillness(self, bin_s: float, axes: Axes) -> Stillness:
        """Measure the error while the hand rests. It is NaN if too few rests are known."""
        is_resting = self.resting
        if is_resting is None:
            is_resting = np.zeros(len(self.rows), bool)
        previews_m = self.previews_m[is_resting].astype(float)
        yardstick = Yardstick.of(axes, self.position_m)
        return stillness(previews_m, self.position_m[is_resting], bin_s, yardstick)


def rehearse(
    dataset: Dataset, trainer: Trainer, without: Ints | None = None
) -> HeldOutPredictions | None:
    """Cross-validate inside the rows that are not in `without`, or return None if they are few."""
    if isinstance(trainer, SelfValidating):
        rows, previews_m = trainer.validation(without)
        return HeldOutPredictions.of(dataset, rows[:_MOST_ROWS], previews_m[:_MOST_ROWS])

    rows_by_fold = []
    previews_by_fold = []
    rows_wanted = _MOST_ROWS
    for block in np.array_split(dataset.rows_outside(without), _FOLDS):
        if len(block) < FEWEST_ROWS:
            return None
        fold = fold_around(dataset, block, also_withheld=without)
        if not leaves_enough_to_train(dataset, fold):
            return None
        model = trainer.fit(fold.withheld)
        rows = block[:rows_wanted]
        rows_by_fold.append(rows)
        previews_by_fold.append(previews_of(model, dataset, rows))
        rows_wanted -= len(rows)
        if rows_wanted == 0:
            break
    return HeldOutPredictions.of(
        dataset, np.concatenate(rows_by_fold), np.concatenate(previews_by_fold)
    )
