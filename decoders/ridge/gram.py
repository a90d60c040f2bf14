"""Computes the sums that least squares needs from the lagged design matrix N, without building N.

N is (rows, features), where features = history × units. Its column block i holds the counts
x[t − i]. Its Gram matrix G = NᵀN is made of (units, units) blocks G[i, j] = Σ x[t − i] x[t − j]ᵀ.
Over a run of consecutive rows t = a … b − 1, the blocks along a diagonal sum the same terms, apart
from one at each edge of the run:

    G[i + 1, j + 1] = G[i, j] + x[a − 1 − i] x[a − 1 − j]ᵀ − x[b − 1 − i] x[b − 1 − j]ᵀ

So only the first block column is summed over the rows (`lagged_products`). The rest follows from
it and from the edges of each run (`moments`). For whole counts every entry is exact in float64.

All products go through SciPy's BLAS: NumPy brings its own copy, and two thread pools that take
turns slow each other down. BLAS wants Fortran order, so it is handed transposes, which are views.
"""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas
from threadpoolctl import threadpool_limits

from data.arrays import Floats, Ints, Numbers
from decoders.dataset import Dataset, consecutive_runs

# Rows are summed this many at a time, which bounds the copies of the counts. It also lets counts
# of up to 90 in a bin be summed exactly in single precision.
_CHUNK_ROWS = 2048
# Single precision holds every whole number below this.
_FLOAT32_EXACT_BELOW = 2**24
# The edges of this many runs are gathered at a time, which bounds their memory.
_CHUNK_RUNS = 512
# Products are kept for this many blocks of rows. More blocks leave a fold fewer rows to sum
# afresh, and take more memory.
_BLOCKS = 20
# From this many numbers in a block's products (12 MB), only the sum over all rows is kept.
_MOST_BLOCK_ENTRIES = 1_500_000
# Symmetric matrices with more rows than this are updated on one thread.
_LARGEST_THREADED_SIZE = 10_000


def safe_blas_threads(size: int) -> AbstractContextManager[object]:
    """Return a context in which a symmetric matrix of this size can be updated or factored.

    OpenBLAS's threaded syrk, which Cholesky uses too, crashes the process on large matrices.
    """
    if size > _LARGEST_THREADED_SIZE:
        one_thread: AbstractContextManager[object] = threadpool_limits(1)
        return one_thread
    return nullcontext()


@dataclass(eq=False)
class Moments:
    """Uncentred sums over the training rows, of the design N and the (rows, outputs) targets Y."""

    row_count: int
    # (features, features): NᵀN, in Fortran order. Only its lower triangle is meaningful.
    gram: Numbers
    # (features,): the sums of N's columns.
    feature_sum: Floats
    # (features, outputs): NᵀY.
    cross: Floats
    # (outputs,): the sums of Y's columns.
    target_sum: Floats

    @property
    def feature_mean(self) -> Floats:
        """The (features,) means of N's columns."""
        return self.feature_sum / self.row_count


def lagged_products(dataset: Dataset, rows: Ints, target_offset_m: Floats) -> Floats:
    """Sum, over `rows`, all that a fit needs apart from the edges of runs.

    Let X be the newest counts, which are the first block of N, and Y the targets less
    `target_offset_m`. The result is one matrix, so that sets of rows are easily added:

                    units    outputs    1
        features  [ NᵀX      NᵀY        Nᵀ1  ]
        1         [ unused   1ᵀY        rows ]
    """
    history = dataset.layout.history_bins
    units = dataset.counts.shape[1]
    outputs = len(dataset.layout.lead_bins) * dataset.position.shape[1]
    products = np.zeros((history * units + 1, units + outputs + 1))
    for start in range(0, len(rows), _CHUNK_ROWS):
        _add_products(products, dataset, rows[start : start + _CHUNK_ROWS], target_offset_m)
    return products


def _add_products(products: Floats, dataset: Dataset, rows: Ints, target_offset_m: Floats) -> None:
    """Add the terms of a chunk of rows to `products`.

    The bins that the rows read are laid end to end in a window, in which each lag is a plain
    slice. Bins of the window that are not rows are multiplied by zeros.
    """
    history = dataset.layout.history_bins
    units = dataset.counts.shape[1]
    bins = _bins_read_by(rows, history)
    window = dataset.counts[bins]

    # [Y 1] for each bin of the window after the first history, and zeros where that is no row.
    places = np.searchsorted(bins, rows) - history + 1
    targets_m = (dataset.targets(rows) - target_offset_m).reshape(len(rows), -1)
    targets_and_one = np.zeros((len(bins) - history + 1, targets_m.shape[1] + 1))
    targets_and_one[places, :-1] = targets_m
    targets_and_one[places, -1] = 1.0
    products[-1, units:] += targets_and_one.sum(axis=0)

    # Products with the targets need double precision. Those of counts with counts may not.
    double_window = window.astype(float)
    quick_window: Numbers = window.astype(_quickest_exact_dtype(window, len(rows)))
    row_mask = targets_and_one[:, -1:].astype(quick_window.dtype)
    newest = quick_window[history - 1 :] * row_mask

    gemm = blas.get_blas_funcs("gemm", [quick_window])
    by_lag = products[:-1].reshape(history, units, -1)  # A view.
    for lag in range(history):
        lagged = slice(history - 1 - lag, len(bins) - lag)
        with_counts = gemm(1.0, newest.T, quick_window[lagged].T, trans_b=True)
        with_targets = blas.dgemm(1.0, targets_and_one.T, double_window[lagged].T, trans_b=True)
        by_lag[lag, :, :units] += with_counts.T
        by_lag[lag, :, units:] += with_targets.T


def _bins_read_by(rows: Ints, history: int) -> Ints:
    """Return, in order, every bin that is in the history of one of the rows."""
    first_bin = rows[0] - history + 1
    is_read = np.zeros(rows[-1] - first_bin + 1, bool)
    is_read[np.add.outer(rows - rows[0], np.arange(history))] = True
    return np.asarray(np.flatnonzero(is_read) + first_bin)


def _quickest_exact_dtype(counts: Numbers, row_count: int) -> type:
    """Choose single precision, which is twice as quick, if it sums the products exactly."""
    are_whole = counts.dtype.kind in "iu"
    if not are_whole:
        return float
    largest_sum = row_count * int(np.abs(counts).max()) ** 2
    return np.float32 if largest_sum < _FLOAT32_EXACT_BELOW else float


class _Block(NamedTuple):
    """Some neighbouring rows, and their `lagged_products`."""

    rows: Ints
    products: Floats


class ProductCache:
    """Keeps the `lagged_products` of blocks of rows, so that folds need not sum them again."""

    def __init__(self, dataset: Dataset, target_offset_m: Floats) -> None:
        self._dataset = dataset
        self._target_offset_m = target_offset_m
        entries = dataset.layout.history_bins * dataset.counts.shape[1] ** 2
        block_count = _BLOCKS if entries < _MOST_BLOCK_ENTRIES else 1
        self._blocks = [
            _Block(rows=rows, products=self._sum_over(rows))
            for rows in np.array_split(dataset.rows, block_count)
        ]

    def outside(self, without: Ints | None) -> Floats:
        """Return the `lagged_products` of all the dataset's rows but those in `without`."""
        is_kept = np.ones(len(self._dataset.counts), bool)
        if without is not None:
            is_kept[without] = False

        # Of each block, only the kept rows or the withheld ones are summed, whichever are fewer.
        first_block = self._blocks[0]
        total = np.zeros_like(first_block.products)
        rows_to_add = []
        rows_to_subtract = []
        for block in self._blocks:
            keeps_row = is_kept[block.rows]
            is_mostly_kept = 2 * keeps_row.sum() > len(block.rows)
            if is_mostly_kept:
                total += block.products
                rows_to_subtract.append(block.rows[~keeps_row])
            else:
                rows_to_add.append(block.rows[keeps_row])

        if any(len(rows) for rows in rows_to_add):
            total += self._sum_over(np.concatenate(rows_to_add))
        if any(len(rows) for rows in rows_to_subtract):
            total -= self._sum_over(np.concatenate(rows_to_subtract))
        return total

    def _sum_over(self, rows: Ints) -> Floats:
        return lagged_products(self._dataset, rows, self._target_offset_m)


def moments(dataset: Dataset, rows: Ints, products: Floats, dtype: type = float) -> Moments:
    """Complete the sums over `rows` from their `lagged_products`. The Gram matrix has `dtype`."""
    history = dataset.layout.history_bins
    units = dataset.counts.shape[1]
    gram = _edge_terms(dataset, rows, dtype)
    gram[:, :units] = products[:-1, :units]
    # The recursion, one block column at a time: add the column before, moved down by one block.
    for start in range(units, history * units, units):
        previous_column = gram[start - units : -units, start - units : start]
        gram[start:, start : start + units] += previous_column
    return Moments(
        row_count=len(rows),
        gram=gram,
        feature_sum=products[:-1, -1],
        cross=products[:-1, units:-1],
        target_sum=products[-1, units:-1],
    )


def _edge_terms(dataset: Dataset, rows: Ints, dtype: type) -> Numbers:
    """Return a lower triangle whose blocks are G[i, j] − G[i − 1, j − 1], for i and j from 1.

    That is the sum over runs of u uᵀ − v vᵀ, where u is the row of N at the run's first bin, and v
    the row at the bin after its last.
    """
    history = dataset.layout.history_bins
    units = dataset.counts.shape[1]
    features = history * units
    terms: Numbers = np.zeros((features, features), dtype, order="F")
    syr2k = blas.get_blas_funcs("syr2k", [terms])
    runs = np.array(consecutive_runs(rows))
    for start in range(0, len(runs), _CHUNK_RUNS):
        edge_bins = runs[start : start + _CHUNK_RUNS].T  # (2, runs): first bins, and stops.
        # Lag 0 stays zero. It belongs to the first block column, and may lie beyond a gap.
        edge_rows: Numbers = np.zeros((*edge_bins.shape, history, units), dtype)
        edge_rows[:, :, 1:] = dataset.counts[np.subtract.outer(edge_bins, np.arange(1, history))]
        at_first, at_stop = edge_rows.reshape(*edge_bins.shape, features)
        # One rank-2k update does both: u uᵀ − v vᵀ = ½ ((u + v)(u − v)ᵀ + (u − v)(u + v)ᵀ).
        with safe_blas_threads(features):
            terms = syr2k(
                alpha=0.5,
                a=(at_first + at_stop).T,
                b=(at_first - at_stop).T,
                beta=1.0,
                c=terms,
                lower=True,
                overwrite_c=True,
            )
    return terms
