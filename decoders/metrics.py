"""The fraction of variance accounted for."""

import numpy as np
from numpy.typing import ArrayLike

from data.arrays import Floats
from data.errors import InputError


def fvaf(true: ArrayLike, predicted: ArrayLike) -> Floats:
    """1 − SSE/SST over axis 0, for each remaining axis. NaN where `true` never varies.

    >>> fvaf([[0.0], [1.0], [2.0]], [[0.0], [1.0], [1.0]])
    array([0.5])
    """
    actual, guess = np.asarray(true, dtype=float), np.asarray(predicted, dtype=float)
    if actual.shape != guess.shape or not actual.size or not actual.ndim:
        raise InputError(
            f"true and predicted need one shape, time first; got {actual.shape} and {guess.shape}."
        )
    total = np.square(actual - actual.mean(axis=0)).sum(axis=0)
    varies = np.ptp(actual, axis=0) > 0
    result: Floats = 1 - np.square(actual - guess).sum(axis=0) / np.where(varies, total, np.nan)
    return result
