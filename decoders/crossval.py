"""Cross-validation over contiguous folds, with a guard between training and test rows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from data.arrays import Floats, Ints
from data.errors import InputError
from decoders.dataset import FEWEST_ROWS, Dataset
from decoders.interface import Model, Trainer

_FEWEST_TEST_ROWS = 20


@dataclass(frozen=True, eq=False)
class Fold:
    """`withheld` is `test` and the guard rows on both sides of it."""

    test: Ints
    withheld: Ints


@dataclass(frozen=True, eq=False)
class HeldOut:
    """For each of a dataset's rows, its fold and the preview of the model that never saw it."""

    previews: Floats
    fold_of_row: Ints
    learnt_settings: list[dict[str, float]]


def fold_around(dataset: Dataset, test: Ints) -> Fold:
    rows, guard = dataset.rows, dataset.layout.span_bins
    return Fold(test, rows[(rows >= test[0] - guard) & (rows <= test[-1] + guard)])


def previews_of(model: Model, dataset: Dataset, rows: Ints) -> Floats:
    # One pass over their bins is right across gaps too: no usable row's history spans one.
    first = rows[0] - dataset.layout.history_bins + 1
    return np.asarray(model.predict(dataset.counts[first : rows[-1] + 1])[rows - first])


def split(dataset: Dataset, count: int, name: str = "The recording") -> list[Fold]:
    if count < 2:
        raise InputError(f"The number of folds must be at least 2; got {count}.")
    rows = dataset.rows
    folds = []
    if len(rows) >= count * _FEWEST_TEST_ROWS:
        folds = [fold_around(dataset, test) for test in np.array_split(rows, count)]
    if not folds or len(rows) - max(len(fold.withheld) for fold in folds) < FEWEST_ROWS:
        raise InputError(
            f"{name} has too little data for {count} folds: {len(rows)} usable rows, where each "
            f"fold needs {_FEWEST_TEST_ROWS} to test on and {FEWEST_ROWS} to train on. "
            "Use more data, or change --folds."
        )
    return folds


def cross_validate(
    dataset: Dataset,
    trainer: Trainer,
    folds: list[Fold],
    on_fold: Callable[[], None] = lambda: None,
) -> HeldOut:
    previews, learnt = [], []
    for fold in folds:
        model = trainer.fit(without=fold.withheld)
        previews.append(previews_of(model, dataset, fold.test))
        learnt.append(model.learnt_settings())
        on_fold()
    fold_of_row = np.repeat(np.arange(len(folds)), [len(fold.test) for fold in folds])
    return HeldOut(np.concatenate(previews), fold_of_row, learnt)
