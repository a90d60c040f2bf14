"""Cross-validation over contiguous folds, with a guard between training and test rows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from data.arrays import Floats, Ints
from data.errors import InputError
from decoders.dataset import FEWEST_ROWS, Dataset, consecutive_runs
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
    """Each stretch starts afresh, one history before its first row, so none spans a gap."""
    warm_up = dataset.layout.history_bins - 1
    return np.concatenate(
        [
            model.predict(dataset.counts[first - warm_up : stop])[warm_up:]
            for first, stop in consecutive_runs(rows)
        ]
    )


def inner_folds(dataset: Dataset, without: Ints | None, count: int, most_rows: int) -> list[Fold]:
    """Folds of the rows outside `without`, which all of them withhold. Empty if rows are few."""
    outside = np.empty(0, dtype=np.int64) if without is None else without
    folds = []
    for part in np.array_split(dataset.rows_outside(without), count):
        if len(part) < _FEWEST_TEST_ROWS:
            return []
        spare = max(0, len(part) - most_rows) // 2
        test = part[spare : len(part) - spare]
        folds.append(Fold(test, np.union1d(outside, fold_around(dataset, test).withheld)))
    enough = all(len(dataset.rows) - len(fold.withheld) >= FEWEST_ROWS for fold in folds)
    return folds if enough else []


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
