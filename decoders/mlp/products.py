"""The product with the first layer's weights, on which a streaming network spends its time."""

import numpy as np

from data.arrays import Floats, Numbers
from data.compiled import vectorised


@vectorised
def matrix_times_vector(matrix: Numbers, vector: Floats) -> Floats:
    """Multiply a single-precision matrix by a double-precision vector.

    Such a matrix is half as much memory to read, and the sums stay in double precision.
    """
    products = np.empty(len(matrix))
    for row in range(len(matrix)):
        total = 0.0
        for column in range(len(vector)):
            total += matrix[row, column] * vector[column]
        products[row] = total
    return products
