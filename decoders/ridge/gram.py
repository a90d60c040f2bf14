"""The sums that least squares needs from the lagged design matrix N, without building N.

Column block i of N holds the counts x[t − i]. Over consecutive rows t = a … b − 1,

    G[i + 1, j + 1] = G[i, j] + x[a − 1 − i] x[a − 1 − j]ᵀ − x[b − 1 − i] x[b − 1 − j]ᵀ

so G = NᵀN follows from its first block column and two edge rows for each run of rows.
Counts are integers, so every entry is exact in float64.

All products go through SciPy's BLAS: NumPy brings its own copy, and two thread pools that take
turns slow each other down.
"""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import blas
from threadpoolctl import threadpool_limits

from data.arrays import Floats, Ints, Numbers
from decoders.dataset import Dataset, consecutive_runs

_CHUNK_ROWS = 2048
_BLOCKS, _LARGEST_KEPT = 20, 1_500_000
_CHUNK_EDGES = 512
_LARGEST_THREADED = 10_000


def symmetric_update(size: int) -> AbstractContextManager[object]:
    """OpenBLAS's threaded syrk, which Cholesky uses too, crashes the process on large matrices."""
    return threadpool_limits(1) if size > _LARGEST_THREADED else nullcontext()


@dataclass(eq=False)
class Moments:
    """Sums over rows. Only the lower triangle of `gram`, in Fortran order, is meaningful."""

    rows: int
    gram: Numbers
    feature_sum: Floats
    cross: Floats
    target_sum: Floats


def products_of(dataset: Dataset, rows: Ints, target_offset: Floats) -> Floats:
    """Each lag, and last a column of ones, times the newest counts, the targets and a one."""
    history, units = dataset.layout.history_bins, dataset.counts.shape[1]
    outputs = len(dataset.layout.lead_bins) * dataset.position.shape[1]
    products = np.zeros((history * units + 1, units + outputs + 1))
    by_lag = products[:-1].reshape(history, units, -1)
    for start in range(0, len(rows), _CHUNK_ROWS):
        chunk = rows[start : start + _CHUNK_ROWS]
        # The bins from the first row's history on, of which those that are no row weigh nothing.
        read = np.zeros(chunk[-1] - chunk[0] + history, bool)
        read[np.add.outer(chunk - chunk[0], np.arange(history))] = True
        bins = np.flatnonzero(read) + chunk[0] - history + 1
        window, places = dataset.counts[bins], np.searchsorted(bins, chunk) - history + 1
        others = np.zeros((len(bins) - history + 1, outputs + 1))
        others[places, :-1] = (dataset.targets(chunk) - target_offset).reshape(len(chunk), -1)
        others[places, -1] = 1.0
        products[-1, units:] += others.sum(axis=0)
        # Single precision is twice as quick, and exact for whole sums below 2²⁴.
        exact = window.dtype.kind in "iu" and len(chunk) * int(np.abs(window).max()) ** 2 < 2**24
        wide, narrow = window.astype(float), window.astype(np.float32 if exact else float)
        newest = narrow[history - 1 :] * others[:, -1:].astype(narrow.dtype)
        gemm = blas.get_blas_funcs("gemm", [narrow])
        for lag in range(history):
            lagged = slice(history - 1 - lag, len(bins) - lag)
            by_lag[lag, :, :units] += gemm(1.0, newest.T, narrow[lagged].T, trans_b=True).T
            by_lag[lag, :, units:] += blas.dgemm(1.0, others.T, wide[lagged].T, trans_b=True).T
    return products


class Products:
    """Keeps those of blocks of rows, if they are small enough, so that folds add them up."""

    def __init__(self, dataset: Dataset, target_offset: Floats) -> None:
        self._of = partial(products_of, dataset, target_offset=target_offset)
        self._bins, size = (
            len(dataset.counts),
            dataset.layout.history_bins * dataset.counts.shape[1] ** 2,
        )
        blocks = np.array_split(dataset.rows, _BLOCKS if size < _LARGEST_KEPT else 1)
        self._blocks = [(block, self._of(block)) for block in blocks]

    def outside(self, without: Ints | None) -> Floats:
        kept, total = np.ones(self._bins, bool), np.zeros_like(self._blocks[0][1])
        kept[without if without is not None else []] = False
        added, taken = [], []
        for block, products in self._blocks:
            if 2 * kept[block].sum() > len(block):
                total += products
                taken.append(block[~kept[block]])
            else:
                added.append(block[kept[block]])
        for sign, parts in ((1.0, added), (-1.0, taken)):
            if sum(map(len, parts)):
                total += sign * self._of(np.concatenate(parts))
        return total


def moments(dataset: Dataset, rows: Ints, products: Floats, dtype: type = float) -> Moments:
    """Sums over `rows`, from their `products`, which add up over rows."""
    history, units = dataset.layout.history_bins, dataset.counts.shape[1]
    gram = _edge_terms(dataset, rows, dtype)
    gram[:, :units] = products[:-1, :units]
    for first in range(units, history * units, units):
        gram[first:, first : first + units] += gram[first - units : -units, first - units : first]
    return Moments(
        len(rows), gram, products[:-1, -1], products[:-1, units:-1], products[-1, units:-1]
    )


def _edge_terms(dataset: Dataset, rows: Ints, dtype: type) -> Numbers:
    """G[i, j] − G[i − 1, j − 1] for i, j ≥ 1."""
    history, units = dataset.layout.history_bins, dataset.counts.shape[1]
    terms: Numbers = np.zeros((history * units, history * units), dtype, order="F")
    runs, syr2k = np.array(consecutive_runs(rows)), blas.get_blas_funcs("syr2k", [terms])
    for start in range(0, len(runs), _CHUNK_EDGES):
        chunk = runs[start : start + _CHUNK_EDGES].T
        lagged: Numbers = np.zeros((*chunk.shape, history, units), dtype)
        lagged[:, :, 1:] = dataset.counts[np.subtract.outer(chunk, np.arange(1, history))]
        first, last = lagged.reshape(*chunk.shape, -1)
        with symmetric_update(len(terms)):
            terms = syr2k(
                0.5, (first + last).T, (first - last).T, 1.0, terms, lower=True, overwrite_c=True
            )
    return terms
