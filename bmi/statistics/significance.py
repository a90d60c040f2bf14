"""Tests for repeated measures, whose unit is the subject or the day.

Matrices are (subjects, conditions), and each subject meets every condition. A subject with NaN is
left out of the comparisons that need that value. A test with too little to go on gives NaN.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import stats

from bmi.statistics.intervals import mean_columns
from data.arrays import Floats

# With the observed order these make 5,000, so the smallest p is 0.0002.
_SHUFFLES = 4999
# A fixed seed gives the same data the same p.
_SHUFFLE_SEED = 0
# Values that differ by less than this share of their size are equal but for rounding.
_EQUAL_SHARE = 1e-9
# Slopes are given for each 100 ms of delay, as Willett et al. 2013 give theirs.
_SLOPE_UNIT_S = 0.1


def defined(values: Floats) -> Floats:
    """Keep the finite values, as a flat array."""
    return values[np.isfinite(values)]


def normalise(means: Floats) -> Floats:
    """Subtract each subject's own level: its mean over the conditions that all subjects have."""
    is_shared = np.isfinite(means).all(axis=0)
    if not is_shared.any():
        return np.full_like(means, np.nan)
    subject_levels = means[:, is_shared].mean(axis=1, keepdims=True)
    return np.asarray(means - subject_levels)


def any_difference(values: Floats) -> float:
    """Give the p-value for all conditions being alike, by shuffling them within each subject."""
    complete_subjects = values[np.isfinite(values).all(axis=1)]
    if len(complete_subjects) < 2:
        return math.nan
    result = stats.permutation_test(
        list(complete_subjects.T),
        _variance_of_means,
        permutation_type="samples",
        n_resamples=_SHUFFLES,
        alternative="greater",
        random_state=_SHUFFLE_SEED,
    )
    return float(result.pvalue)


def _variance_of_means(*conditions: Floats, axis: int) -> Floats:
    """Give the statistic of the permutation test. The subjects lie along `axis`."""
    condition_means = [condition.mean(axis=axis) for condition in conditions]
    return np.asarray(np.var(condition_means, axis=0))


def against_first(values: Floats) -> list[float]:
    """Give the p-value of a paired t test of each later condition against the first.

    They are corrected for their number by Bonferroni's method.
    """
    differences = values[:, 1:] - values[:, :1]
    comparisons = differences.shape[1]
    p_values = np.array([_p_of_zero_mean(condition) for condition in differences.T])
    corrected: list[float] = np.minimum(p_values * comparisons, 1).tolist()
    return corrected


def _p_of_zero_mean(values: Floats) -> float:
    """Give the two-sided p-value of a one-sample t test, or NaN if the values do not vary."""
    values = defined(values)
    if len(values) < 2 or np.ptp(values) <= _EQUAL_SHARE * np.abs(values).max():
        return math.nan
    return float(stats.ttest_1samp(values, 0).pvalue)


def gain_of_best(values: Floats) -> float:
    """Estimate how far the lowest condition lies below the first, without selection bias.

    The lowest mean owes part of its lead to luck. So each subject is scored on the condition that
    is lowest for all the other subjects.
    """
    if len(values) < 2:
        return math.nan
    totals_of_others = values.sum(axis=0) - values
    chosen_by_others = totals_of_others.argmin(axis=1)
    chosen_values = values[np.arange(len(values)), chosen_by_others]
    return float(np.mean(values[:, 0] - chosen_values))


def regression(delays_s: Sequence[float], values: Floats) -> dict[str, float]:
    """Fit a line against the conditions' delays for each subject, and average the lines.

    The result has the slope as `per_100_ms`, with the ends of its interval over subjects, then the
    `intercept`, and the `p` for a slope of zero.
    """
    delays = np.array(delays_s) / _SLOPE_UNIT_S
    slopes: list[float] = []
    intercepts: list[float] = []
    for subject_values in values:
        has_value = np.isfinite(subject_values)
        distinct_delays = len(set(delays[has_value]))
        if distinct_delays > 1:
            line = stats.linregress(delays[has_value], subject_values[has_value])
            slopes.append(float(line.slope))
            intercepts.append(float(line.intercept))

    columns = mean_columns("per_100_ms", slopes)
    columns["intercept"] = mean_columns("intercept", intercepts)["intercept"]
    columns["p"] = _p_of_zero_mean(np.array(slopes))
    return columns
