"""The one product that a streaming network spends its time on."""

from contextlib import suppress

import numpy as np
from numba import njit

from data.arrays import Floats, Numbers


def _rows_times(rows: Numbers, vector: Floats) -> Floats:
    """Single-precision rows halve the memory to read, and the sums stay in double precision."""
    products = np.empty(len(rows))
    for row in range(len(rows)):
        total = 0.0
        for column in range(len(vector)):
            total += rows[row, column] * vector[column]
        products[row] = total
    return products


rows_times = njit(fastmath=True)(_rows_times)
with suppress(RuntimeError):  # Nowhere to keep the cache, as in a read-only container.
    rows_times.enable_caching()
