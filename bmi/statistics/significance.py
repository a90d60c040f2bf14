"""Tests whose unit is the subject or the day, each of which meets every condition.

Matrices are (subjects, conditions). A subject with NaN is left out of the comparisons that need
that value, and a test with too little to go on gives NaN.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import stats

from bmi.statistics.intervals import mean_columns
from data.arrays import Floats

_SHUFFLES = 4999


def defined(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def normalise(means: Floats) -> Floats:
    """Take off each subject's own level: its mean over the conditions that all subjects have."""
    shared = np.isfinite(means).all(axis=0)
    if not shared.any():
        return np.full_like(means, np.nan)
    return np.asarray(means - means[:, shared].mean(axis=1, keepdims=True))


def any_difference(values: Floats) -> float:
    """The p that the conditions are all alike, from shuffling them within each subject."""
    complete = values[np.isfinite(values).all(axis=1)]
    if len(complete) < 2:
        return math.nan

    def spread(*columns: Floats, axis: int) -> Floats:
        return np.asarray(np.var([column.mean(axis=axis) for column in columns], axis=0))

    result = stats.permutation_test(
        complete.T,
        spread,
        permutation_type="samples",
        n_resamples=_SHUFFLES,
        alternative="greater",
        random_state=0,
    )
    return float(result.pvalue)


def _p_of_mean(values: Floats) -> float:
    values = defined(values)
    testable = len(values) > 1 and np.ptp(values) > 1e-9 * np.abs(values).max()
    return float(stats.ttest_1samp(values, 0).pvalue) if testable else math.nan


def against_first(values: Floats) -> list[float]:
    """Paired t tests of each later condition against the first, with Bonferroni's correction."""
    changes = values[:, 1:] - values[:, :1]
    return [float(np.minimum(_p_of_mean(each) * changes.shape[1], 1)) for each in changes.T]


def gain_of_best(values: Floats) -> float:
    """How far the lowest condition lies below the first, free of the luck of having been picked.

    Each subject is scored on the condition that the others would pick.
    """
    if len(values) < 2:
        return math.nan
    picked = (values.sum(axis=0) - values).argmin(axis=1)
    return float(np.mean(values[:, 0] - values[np.arange(len(values)), picked]))


def regression(delays_s: Sequence[float], values: Floats) -> dict[str, float]:
    """The mean of the subjects' own changes for each 100 ms of delay, with its 95% interval."""
    x, lines = np.array(delays_s) / 0.1, [(math.nan, math.nan)]
    for row in values:
        if len(set(x[seen := np.isfinite(row)])) > 1:
            lines.append(stats.linregress(x[seen], row[seen])[:2])
    slopes, intercepts = np.array(lines).T
    line = mean_columns("per_100_ms", slopes.tolist())
    level = mean_columns("intercept", intercepts.tolist())["intercept"]
    return line | {"intercept": level, "p": _p_of_mean(slopes)}
