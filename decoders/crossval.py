"""Cross-validation over contiguous folds, with a guard between training and test rows.

Neighbouring rows share most of their history and nearly the same targets, so shuffled folds would
test a model on what it was trained on. Each fold is one block of time instead, and the rows
within one history and one longest lead of it are not trained on either.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from data.arrays import Floats, Ints
from data.errors import InputError
from data.naming import option
from decoders.dataset import FEWEST_ROWS, Dataset, consecutive_runs
from decoders.interface import Model, Trainer

# A fold is tested on at least this many rows, which are one second of 50 ms bins.
_FEWEST_TEST_ROWS = 20


@dataclass(frozen=True, eq=False)
class Fold:
    """One split of a dataset's rows. The model is trained on those that are not withheld."""

    # The rows to score the model on.
    test: Ints
    # The test rows, the guard rows on both sides of them, and any that an outer fold withholds.
    withheld: Ints


@dataclass(frozen=True, eq=False)
class HeldOut:
    """The result of cross-validation, for all of a dataset's rows in order."""

    # (rows, leads, axes), in metres: each by the model that never saw that row.
    previews: Floats
    # (rows,): the index of the fold that tested each row.
    fold_of_row: Ints
    # For each fold, the values that its model chose in training.
    learnt_settings: list[dict[str, float]]


def fold_around(dataset: Dataset, test: Ints, also_withheld: Ints | None = None) -> Fold:
    """Make the fold that tests a block of rows, with a guard on each side of the block."""
    rows = dataset.rows
    guard_bins = dataset.layout.span_bins
    is_near_test = (rows >= test[0] - guard_bins) & (rows <= test[-1] + guard_bins)
    withheld = rows[is_near_test]
    if also_withheld is not None:
        withheld = np.union1d(also_withheld, withheld)
    return Fold(test=test, withheld=withheld)


def leaves_enough_to_train(dataset: Dataset, fold: Fold) -> bool:
    """Say whether a model can be fitted on the rows that a fold does not withhold."""
    return len(dataset.rows) - len(fold.withheld) >= FEWEST_ROWS


def split(dataset: Dataset, count: int, name: str = "The recording") -> list[Fold]:
    """Make `count` folds that together test every row once. Messages call the data `name`."""
    if count < 2:
        raise InputError(f"The number of folds must be at least 2; got {count}.")
    rows = dataset.rows
    if len(rows) >= count * _FEWEST_TEST_ROWS:
        folds = [fold_around(dataset, test) for test in np.array_split(rows, count)]
        if all(leaves_enough_to_train(dataset, fold) for fold in folds):
            return folds
    raise InputError(
        f"{name} has too little data for {count} folds: {len(rows)} usable rows, where each "
        f"fold needs {_FEWEST_TEST_ROWS} to test on and {FEWEST_ROWS} to train on. "
        f"Use more data, or change {option('folds')}."
    )


def inner_folds(dataset: Dataset, without: Ints | None, count: int, most_rows: int) -> list[Fold]:
    """Make folds for choosing settings inside the training rows, or none if those are too few.

    Every fold withholds the rows in `without` too. Each tests about `most_rows` at most, from the
    middle of its block, and trains on the rest of the block.
    """
    folds = []
    for block in np.array_split(dataset.rows_outside(without), count):
        if len(block) < _FEWEST_TEST_ROWS:
            return []
        margin = max(0, len(block) - most_rows) // 2
        test = block[margin : len(block) - margin]
        fold = fold_around(dataset, test, also_withheld=without)
        if not leaves_enough_to_train(dataset, fold):
            return []
        folds.append(fold)
    return folds


def previews_of(model: Model, dataset: Dataset, rows: Ints) -> Floats:
    """Predict some of a dataset's rows, and return (rows, leads, axes) in metres.

    The model starts afresh one history before each run of rows, so its memory spans no gap.
    """
    warm_up_bins = dataset.layout.history_bins - 1
    by_run = []
    for first, stop in consecutive_runs(rows):
        previews_m = model.predict(dataset.counts[first - warm_up_bins : stop])
        by_run.append(previews_m[warm_up_bins:])
    return np.concatenate(by_run)


def cross_validate(
    dataset: Dataset,
    trainer: Trainer,
    folds: list[Fold],
    on_fold: Callable[[], None] = lambda: None,
) -> HeldOut:
    """Fit a model for each fold, and predict the fold's test rows. `on_fold` follows each."""
    previews_m = []
    learnt_settings = []
    for fold in folds:
        model = trainer.fit(without=fold.withheld)
        previews_m.append(previews_of(model, dataset, fold.test))
        learnt_settings.append(model.learnt_settings())
        on_fold()
    test_sizes = [len(fold.test) for fold in folds]
    return HeldOut(
        previews=np.concatenate(previews_m),
        fold_of_row=np.repeat(np.arange(len(folds)), test_sizes),
        learnt_settings=learnt_settings,
    )
