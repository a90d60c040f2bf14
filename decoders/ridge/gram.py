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

import numpy as np
from scipy.linalg import blas
from threadpoolctl import threadpool_limits

from data.arrays import Floats, Ints
from decoders.dataset import Dataset, consecutive_runs

_CHUNK_ROWS = 2048
_CHUNK_EDGES = 512
_LARGEST_THREADED = 10_000


def symmetric_update(size: int) -> AbstractContextManager[object]:
    """OpenBLAS's threaded syrk, which Cholesky uses too, crashes the process on large matrices."""
    return threadpool_limits(1) if size > _LARGEST_THREADED else nullcontext()


@dataclass(eq=False)
class Moments:
    """Sums over rows. Only the lower triangle of `gram`, in Fortran order, is meaningful."""

    rows: int
    gram: Floats
    feature_sum: Floats
    cross: Floats
    target_sum: Floats

    def subtract_from(self, total: "Moments") -> "Moments":
        """The sums over all other rows. This reuses `self.gram`, which is the large part."""
        return Moments(
            total.rows - self.rows,
            np.subtract(total.gram, self.gram, out=self.gram),
            total.feature_sum - self.feature_sum,
            total.cross - self.cross,
            total.target_sum - self.target_sum,
        )


def moments(dataset: Dataset, rows: Ints, target_offset: Floats) -> Moments:
    """Sums over `rows`, with `target_offset` taken off every position."""
    history, units = dataset.layout.history_bins, dataset.counts.shape[1]
    outputs = len(dataset.layout.lead_bins) * dataset.position.shape[1]
    # One pass multiplies each lag by the newest counts, the targets and a column of ones.
    products = np.zeros((history, units, units + outputs + 1))
    target_sum = np.zeros(outputs)
    for start in range(0, len(rows), _CHUNK_ROWS):
        chunk = rows[start : start + _CHUNK_ROWS]
        targets = (dataset.targets(chunk) - target_offset).reshape(len(chunk), -1)
        partners = np.hstack([dataset.counts[chunk], targets, np.ones((len(chunk), 1))])
        target_sum += targets.sum(axis=0)
        for lag in range(history):
            lagged = dataset.counts[chunk - lag].astype(float)
            products[lag] += blas.dgemm(1.0, lagged.T, partners.T, trans_b=True)
    columns = products.reshape(history * units, -1)
    gram = _edge_terms(dataset, rows)
    gram[:, :units] = columns[:, :units]
    for first in range(units, history * units, units):
        gram[first:, first : first + units] += gram[first - units : -units, first - units : first]
    return Moments(len(rows), gram, columns[:, -1].copy(), columns[:, units:-1].copy(), target_sum)


def _edge_terms(dataset: Dataset, rows: Ints) -> Floats:
    """G[i, j] − G[i − 1, j − 1] for i, j ≥ 1."""
    history, units = dataset.layout.history_bins, dataset.counts.shape[1]
    terms = np.zeros((history * units, history * units), order="F")
    runs = np.array(consecutive_runs(rows))
    for sign, edges in ((1.0, runs[:, 0]), (-1.0, runs[:, 1])):
        for start in range(0, len(edges), _CHUNK_EDGES):
            chunk = edges[start : start + _CHUNK_EDGES]
            lagged = np.zeros((len(chunk), history, units))
            lagged[:, 1:] = dataset.counts[np.subtract.outer(chunk, np.arange(1, history))]
            flat = lagged.reshape(len(chunk), -1).T
            with symmetric_update(len(terms)):
                terms = blas.dsyrk(sign, flat, beta=1.0, c=terms, lower=True, overwrite_c=True)
    return terms
