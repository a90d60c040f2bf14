"""The tests of Willett et al. 2013, section 2.6, to compare with its figures and for nothing else.

They treat normalised days, or single reaches, as independent, and so find too many effects.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from scipy import stats

from bmi.reports.page import Picture
from bmi.reports.plotting import COLOURS, picture
from bmi.reports.reaches import METRIC_NAMES
from bmi.rows import Row
from bmi.simulation.comparisons import normalised
from bmi.simulation.plots import mark, stars
from bmi.simulation.subjects import BIN_S, Condition
from bmi.simulation.tables import METRICS, SimulationTables
from bmi.statistics.intervals import median_columns
from bmi.statistics.significance import defined
from data.arrays import Floats

NOTE = (
    "Claims use the paper's own tests, to compare like with like. Those take normalised days or "
    "single reaches as independent, and give p values that are too small. The plots use paired "
    "tests over subjects."
)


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


def paper_lead_tests(simulation: SimulationTables, conditions: Sequence[Condition]) -> list[Row]:
    """Does the lead matter with this rig, and which leads differ?"""
    leads_ms = [condition.columns()["lead_ms"] for condition in conditions]
    rows: list[Row] = []
    for metric in METRICS if len(conditions) > 1 else ():
        values = normalised(simulation, metric, conditions)
        overall, pairs = kruskal_wallis(values)
        tests = [("kruskal-wallis", None, None, overall)]
        for i, j in itertools.combinations(range(len(conditions)), 2):
            tests.append(("tukey-kramer", leads_ms[i], leads_ms[j], float(pairs[i, j])))
            if i == 0:
                tests.append(("rank-sum", leads_ms[i], leads_ms[j], rank_sum(*values.T[[i, j]])))
        key = {**conditions[0].rig.columns(BIN_S), "metric": metric}
        names = ("test", "lead_ms", "other_lead_ms", "p")
        rows += [key | dict(zip(names, test, strict=True)) for test in tests]
    return rows


def pairs_picture(
    simulation: SimulationTables,
    pairs: Sequence[tuple[Condition, Condition]],
) -> Picture:
    subjects = range(len(simulation.blocks))
    groups = [(pair, subject) for pair in pairs for subject in subjects]

    def draw(*panels: Axes) -> None:
        for panel, metric in zip(panels, METRICS, strict=True):
            for place, (pair, subject) in enumerate(groups):
                values = [simulation.values(metric, condition, subject) for condition in pair]
                for side, reaches in enumerate(values):
                    median, low, high = median_columns("", reaches).values()
                    x, error = place + 0.3 * side - 0.15, [[median - low], [high - median]]
                    panel.errorbar(x, median, error, fmt="oD"[side], color=COLOURS[side])
                mark(panel, place, stars(rank_sum(*values)))
            labels = [
                f"{'ABCDEFGHIJKL'[pairs.index(pair)]}{subject + 1}" for pair, subject in groups
            ]
            panel.set_xticks(range(len(groups)), labels)
            panel.set(ylabel=METRIC_NAMES[metric], xlim=(-0.6, len(groups) - 0.4))
            panel.margins(y=0.2)

    key = " ".join(
        f"{letter}: {after.label()} (diamonds) against {before.lead_s * 1000:g} ms (circles)."
        for letter, (before, after) in zip("ABCDEFGHIJKL", pairs, strict=False)
    )
    caption = (
        "As in the paper: medians over one day's reaches with 95% intervals, and rank sum tests "
        f"that take those reaches as independent. Numbers are subjects. {key}"
    )
    return picture(caption, draw, columns=3)
