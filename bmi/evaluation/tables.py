"""Pools the folds of several recordings, as Willett et al. 2013 do for their figure 4."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy.stats import binom

from bmi.evaluation.study import Row

_NOT_A_CONDITION = ("recording", "fold", "fvaf", "mean_fvaf", "effective_delay_ms", "on_time_fvaf")


def median_columns(name: str, values: Iterable[float]) -> Row:
    """With the 95% interval from order statistics, which needs six values or more."""
    ordered = np.sort([value for value in values if np.isfinite(value)])
    outside = int(binom.ppf(0.025, len(ordered), 0.5)) if len(ordered) else 0
    low, high = ordered[[outside - 1, -outside]] if outside else (np.nan, np.nan)
    median = np.median(ordered) if len(ordered) else np.nan
    return {name: float(median), f"{name}_low": float(low), f"{name}_high": float(high)}


def pool(folds: Sequence[Row], figures: Sequence[str]) -> list[Row]:
    """One row for each decoder, rig and lead, with the medians of `figures` over all folds."""
    groups: dict[tuple[tuple[str, Any], ...], list[Row]] = defaultdict(list)
    for row in folds:
        groups[tuple((k, v) for k, v in row.items() if k not in _NOT_A_CONDITION)].append(row)
    pooled = []
    for condition, rows in groups.items():
        row = dict(condition) | {"recordings": len({each["recording"] for each in rows})}
        for name in figures:
            row |= median_columns(name, (each[name] for each in rows))
        pooled.append(row)
    return sorted(pooled, key=lambda row: row["lead_ms"])
