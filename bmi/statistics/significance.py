"""The statistics of Willett et al. 2013, sections 2.6 and 3.2 to 3.4.

Matrices are (subjects, conditions); a subject stands for one of the paper's days. NaN values are
left out, and a test with too little to go on gives NaN.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import stats

from bmi.statistics.intervals import with_interval
from data.arrays import Floats


def defined(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def normalise(means: Floats) -> Floats:
    """Take off each subject's own level: its mean over the conditions that all subjects have."""
    shared = np.isfinite(means).all(axis=0)
    if not shared.any():
        return np.full_like(means, np.nan)
    return np.asarray(means - means[:, shared].mean(axis=1, keepdims=True))


def _testable(groups: Sequence[Floats]) -> bool:
    return len(groups) > 1 and min(map(len, groups)) > 1 and any(map(np.ptp, groups))


def kruskal_wallis(values: Floats) -> tuple[float, Floats]:
    """The p of any difference, and of each pair by Tukey and Kramer's test on the ranks."""
    groups = [defined(column) for column in values.T]
    if not _testable(groups):
        return math.nan, np.full((len(groups), len(groups)), np.nan)
    ranks = np.split(
        stats.rankdata(np.concatenate(groups)), np.cumsum([len(g) for g in groups])[:-1]
    )
    return float(stats.kruskal(*groups).pvalue), stats.tukey_hsd(*ranks).pvalue


def rank_sum(first: Floats, second: Floats) -> float:
    """The two-sided p of Wilcoxon's rank sum test."""
    groups = [defined(first), defined(second)]
    return float(stats.mannwhitneyu(*groups).pvalue) if _testable(groups) else math.nan


def regression(delays_s: Sequence[float], values: Floats) -> dict[str, float]:
    """The least-squares change for each 100 ms of delay, with its 95% interval."""
    x = np.broadcast_to(np.array(delays_s) / 0.1, values.shape)[np.isfinite(values)]
    if len(x) < 3 or not np.ptp(x):
        return with_interval("per_100_ms", math.nan, math.nan, 0) | {
            "intercept": math.nan,
            "p": math.nan,
        }
    fit = stats.linregress(x, defined(values))
    slope = with_interval("per_100_ms", float(fit.slope), float(fit.stderr), len(x) - 2)
    return slope | {"intercept": float(fit.intercept), "p": float(fit.pvalue)}
