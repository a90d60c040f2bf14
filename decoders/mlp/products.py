"""The one product that a streaming network spends its time on."""

import numpy as np

from data.arrays import Floats, Numbers
from data.compiled import vectorised


@vectorised
def rows_times(rows: Numbers, vector: Floats) -> Floats:
    """Single-precision rows halve the memory to read, and the sums stay in double precision."""
    products = np.empty(len(rows))
    for row in range(len(rows)):
        total = 0.0
        for column in range(len(vector)):
            total += rows[row, column] * vector[column]
        products[row] = total
    return products
