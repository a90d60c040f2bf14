"""The fraction of variance accounted for (FVAF), by which decoders are scored."""

import numpy as np
from numpy.typing import ArrayLike

from data.arrays import Floats
from data.errors import InputError


def fvaf(true: ArrayLike, predicted: ArrayLike) -> Floats:
    """Compute the fraction of variance accounted for, over time, for each axis.

    FVAF = 1 − Σ (true − predicted)² / Σ (true − mean of true)². Unlike a squared correlation, it
    counts a wrong offset or gain as error.

    Parameters
    ----------
    true : array_like of shape (time, ...)
        The true values, in any unit.
    predicted : array_like of shape (time, ...)
        The predictions, in the same shape and unit.

    Returns
    -------
    ndarray
        The shape of the inputs without their first axis. A perfect prediction scores 1, the true
        mean scores 0, and anything worse is negative. It is NaN where `true` never varies.

    Raises
    ------
    InputError
        If the shapes differ, or the inputs are empty or single numbers.

    Examples
    --------
    >>> import bmi
    >>> bmi.fvaf([[0.0], [1.0], [2.0]], [[0.0], [1.0], [1.0]])
    array([0.5])

    A prediction with the right shape and the wrong offset can be worse than none.

    >>> bmi.fvaf([[0.0], [1.0], [2.0]], [[1.0], [2.0], [3.0]])
    array([-0.5])
    """
    true_values = np.asarray(true, dtype=float)
    predictions = np.asarray(predicted, dtype=float)
    is_a_series = true_values.ndim > 0 and true_values.size > 0
    if true_values.shape != predictions.shape or not is_a_series:
        raise InputError(
            "true and predicted need one shape, time first; "
            f"got {true_values.shape} and {predictions.shape}."
        )
    total_squares = np.square(true_values - true_values.mean(axis=0)).sum(axis=0)
    error_squares = np.square(true_values - predictions).sum(axis=0)
    # The range is tested, since a rounded mean can leave a constant with a tiny sum of squares.
    varies = np.ptp(true_values, axis=0) > 0
    result: Floats = 1 - error_squares / np.where(varies, total_squares, np.nan)
    return result
