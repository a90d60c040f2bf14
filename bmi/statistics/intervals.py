"""95% confidence intervals, over folds or over independent values.

A figure goes into a row of results as three columns: `name`, `name_low` and `name_high`. An end
that cannot be estimated is NaN.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit
from scipy.stats import binom

from data.arrays import Floats

# A 95% interval leaves this probability on each side.
_TAIL_PROBABILITY = 0.025


@dataclass(frozen=True, eq=False)
class Estimate:
    """An `Estimate` is a figure with what its jackknife interval needs."""

    # The figure over all folds.
    value: float
    # The same figure with each fold left out in turn.
    leave_one_out: Floats

    @classmethod
    def from_sums(cls, statistic: Callable[[Floats], float], sums: Floats) -> "Estimate":
        """Estimate a statistic of sums that add up across folds. Axis 0 of `sums` is the fold."""
        total = sums.sum(axis=0)
        value = statistic(total)
        leave_one_out = np.array([statistic(total - fold_sums) for fold_sums in sums])
        return cls(value, leave_one_out)

    def __sub__(self, other: "Estimate") -> "Estimate":
        """Take a paired difference, in which what the two share from fold to fold cancels."""
        return Estimate(self.value - other.value, self.leave_one_out - other.leave_one_out)

    def columns(self, name: str, scale: float = 1.0, among: int = 1) -> dict[str, float]:
        """Give the figure times `scale` with its jackknife interval, as three columns.

        If the figure is the best `among` several, the interval is widened to allow for that.
        """
        fold_count = len(self.leave_one_out)
        # The jackknife's variance is (n − 1) / n times the sum of squared deviations.
        standard_error = math.sqrt((fold_count - 1) * self.leave_one_out.var())
        return _t_interval_columns(
            name,
            value=scale * self.value,
            standard_error=scale * standard_error,
            degrees_of_freedom=fold_count - 1,
            comparisons=among,
        )


def mean_columns(name: str, values: Sequence[float], among: int = 1) -> dict[str, float]:
    """Give the mean of independent values with its t interval. Only finite values count.

    If the mean is the best `among` several, the interval is widened to allow for that.
    """
    finite = np.array([value for value in values if math.isfinite(value)])
    count = len(finite)
    mean = float(finite.mean()) if count > 0 else math.nan
    standard_error = math.sqrt(finite.var(ddof=1) / count) if count > 1 else math.nan
    return _t_interval_columns(
        name,
        value=mean,
        standard_error=standard_error,
        degrees_of_freedom=count - 1,
        comparisons=among,
    )


def median_columns(name: str, values: Iterable[float]) -> dict[str, float]:
    """Give the median of independent values with its interval. Only finite values count.

    The interval lies between two of the values, whatever their distribution. It needs six or more,
    since five all fall on one side of the true median more often than once in twenty.
    """
    ordered = np.sort([value for value in values if np.isfinite(value)])
    if len(ordered) == 0:
        return _columns(name, value=math.nan, low=math.nan, high=math.nan)
    median = float(np.median(ordered))

    # The number of values below the true median is binomial, with a probability of one half.
    rank_from_each_end = int(binom.ppf(_TAIL_PROBABILITY, len(ordered), 0.5))
    if rank_from_each_end == 0:
        return _columns(name, value=median, low=math.nan, high=math.nan)
    low = float(ordered[rank_from_each_end - 1])
    high = float(ordered[-rank_from_each_end])
    return _columns(name, value=median, low=low, high=high)


def _t_interval_columns(
    name: str, value: float, standard_error: float, degrees_of_freedom: int, comparisons: int
) -> dict[str, float]:
    """Give Student's t interval, with Bonferroni's correction for the number of comparisons."""
    t_quantile = float(stdtrit(degrees_of_freedom, 1 - _TAIL_PROBABILITY / comparisons))
    margin = t_quantile * standard_error
    return _columns(name, value=value, low=value - margin, high=value + margin)


def _columns(name: str, value: float, low: float, high: float) -> dict[str, float]:
    return {name: value, f"{name}_low": low, f"{name}_high": high}
