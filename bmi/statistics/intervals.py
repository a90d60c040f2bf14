"""95% confidence intervals, over folds or over independent values."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit
from scipy.stats import binom

from data.arrays import Floats


@dataclass(frozen=True, eq=False)
class Estimate:
    """A figure over all folds, and the same figure with each fold left out in turn."""

    value: float
    leave_one_out: Floats

    @classmethod
    def from_sums(cls, statistic: Callable[[Floats], float], sums: Floats) -> "Estimate":
        """`sums` has one entry for each fold, and entries add up."""
        total = sums.sum(axis=0)
        return cls(statistic(total), np.array([statistic(total - part) for part in sums]))

    def __sub__(self, other: "Estimate") -> "Estimate":
        """A paired difference: what the two share from fold to fold cancels."""
        return Estimate(self.value - other.value, self.leave_one_out - other.leave_one_out)

    def columns(self, name: str, scale: float = 1.0, among: int = 1) -> dict[str, float]:
        """The figure with its jackknife interval, as `name`, `name_low` and `name_high`."""
        folds = len(self.leave_one_out)
        error = math.sqrt((folds - 1) * self.leave_one_out.var())
        return with_interval(name, scale * self.value, scale * error, folds - 1, among)


def with_interval(
    name: str, value: float, error: float, freedom: int, among: int = 1
) -> dict[str, float]:
    """It holds even for the one that was picked from `among` such figures (Bonferroni)."""
    margin = float(stdtrit(freedom, 1 - 0.025 / among)) * error
    return {name: value, f"{name}_low": value - margin, f"{name}_high": value + margin}


def mean_columns(name: str, values: Sequence[float], among: int = 1) -> dict[str, float]:
    """The mean of independent values with its t interval. Undefined values are left out."""
    defined = np.array([value for value in values if math.isfinite(value)])
    mean = float(defined.mean()) if len(defined) else math.nan
    error = math.sqrt(defined.var(ddof=1) / len(defined)) if len(defined) > 1 else math.nan
    return with_interval(name, mean, error, len(defined) - 1, among)


def median_columns(name: str, values: Iterable[float]) -> dict[str, float]:
    """With the 95% interval from order statistics, which needs six values or more."""
    ordered = np.sort([value for value in values if np.isfinite(value)])
    outside = int(binom.ppf(0.025, len(ordered), 0.5)) if len(ordered) else 0
    low, high = ordered[[outside - 1, -outside]] if outside else (np.nan, np.nan)
    median = np.median(ordered) if len(ordered) else np.nan
    return {name: float(median), f"{name}_low": float(low), f"{name}_high": float(high)}
