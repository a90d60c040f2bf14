"""The statistical tests of Willett et al. 2013, section 2.6, for comparison with its figures alone.

They treat normalised days, or single reaches, as independent, and so find too many effects.
"""

import itertools
import math
from collections.abc import Sequence
from string import ascii_uppercase
from typing import NamedTuple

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

# The markers of the paper's figure 6: a circle without a lead, and a diamond with one.
_MARKERS = ("o", "D")
# The distance between those two markers, where neighbouring pairs are 1 apart.
_MARKER_SPACING = 0.3


class LeadPair(NamedTuple):
    """One rig, without and with a lead."""

    without_lead: Condition
    with_lead: Condition


class KruskalWallis(NamedTuple):
    """The p values of a Kruskal-Wallis test and its post hoc comparisons. NaN if untestable."""

    # For any difference among the groups.
    overall_p: float
    # For each two groups, (groups, groups), by the Tukey-Kramer test on the ranks.
    pairwise_p: Floats


def kruskal_wallis(values: Floats) -> KruskalWallis:
    """Test whether the columns of `values` differ, and which of them do."""
    groups = [defined(column) for column in values.T]
    if not _is_testable(groups):
        return KruskalWallis(math.nan, np.full((len(groups), len(groups)), np.nan))

    pooled_ranks = stats.rankdata(np.concatenate(groups))
    group_ends = np.cumsum([len(group) for group in groups])
    ranks_by_group = np.split(pooled_ranks, group_ends[:-1])
    return KruskalWallis(
        overall_p=float(stats.kruskal(*groups).pvalue),
        pairwise_p=stats.tukey_hsd(*ranks_by_group).pvalue,
    )


def rank_sum(first: Floats, second: Floats) -> float:
    """Return the two-sided p of Wilcoxon's rank sum test, or NaN if it cannot be made."""
    groups = [defined(first), defined(second)]
    if not _is_testable(groups):
        return math.nan
    return float(stats.mannwhitneyu(*groups).pvalue)


def _is_testable(groups: Sequence[Floats]) -> bool:
    """Return whether there are several groups of several values, of which some group's vary."""
    if len(groups) < 2 or any(len(group) < 2 for group in groups):
        return False
    return any(np.ptp(group) for group in groups)


def paper_lead_tests(simulation: SimulationTables, conditions: Sequence[Condition]) -> list[Row]:
    """Test whether the lead matters, and which leads differ, among conditions with one rig."""
    if len(conditions) < 2:
        return []
    rig_columns = conditions[0].rig.columns(BIN_S)
    leads_ms = [condition.columns()["lead_ms"] for condition in conditions]
    rows: list[Row] = []
    for metric in METRICS:
        values = normalised(simulation, metric, conditions)
        for test in _tests_among_leads(values, leads_ms):
            rows.append({**rig_columns, "metric": metric, **test._asdict()})
    return rows


class _LeadTest(NamedTuple):
    """The columns that describe one test. The leads are None for a test of all of them."""

    test: str
    lead_ms: float | None
    other_lead_ms: float | None
    p: float


def _tests_among_leads(values: Floats, leads_ms: Sequence[float]) -> list[_LeadTest]:
    """Test one metric, whose `values` are (subjects, leads)."""
    overall_p, pairwise_p = kruskal_wallis(values)
    tests = [_LeadTest("kruskal-wallis", lead_ms=None, other_lead_ms=None, p=overall_p)]
    for first, second in itertools.combinations(range(len(leads_ms)), 2):
        pairwise = _LeadTest(
            "tukey-kramer",
            lead_ms=leads_ms[first],
            other_lead_ms=leads_ms[second],
            p=float(pairwise_p[first, second]),
        )
        tests.append(pairwise)
        # The shortest lead is the control, and each other lead is also tested against it alone.
        if first == 0:
            p = rank_sum(values[:, first], values[:, second])
            tests.append(pairwise._replace(test="rank-sum", p=p))
    return tests


def pairs_picture(simulation: SimulationTables, pairs: Sequence[LeadPair]) -> Picture:
    """Draw the paper's figure 6: each subject's reaches with each rig, without and with a lead."""
    pairs_by_letter = dict(zip(ascii_uppercase, pairs, strict=False))
    subjects = range(len(simulation.blocks))
    comparisons = list(itertools.product(pairs_by_letter, subjects))
    labels = [f"{letter}{subject + 1}" for letter, subject in comparisons]

    def draw(*panels: Axes) -> None:
        for panel, metric in zip(panels, METRICS, strict=True):
            for place, (letter, subject) in enumerate(comparisons):
                pair = pairs_by_letter[letter]
                without_lead = simulation.values(metric, pair.without_lead, subject)
                with_lead = simulation.values(metric, pair.with_lead, subject)
                _draw_medians(panel, place, without_lead, with_lead)
            panel.set_xticks(range(len(comparisons)), labels)
            panel.set(ylabel=METRIC_NAMES[metric], xlim=(-0.6, len(comparisons) - 0.4))
            panel.margins(y=0.2)  # Room for the stars.

    legend = " ".join(
        f"{letter}: {pair.with_lead.label()} (diamonds) "
        f"against {pair.without_lead.lead_s * 1000:g} ms (circles)."
        for letter, pair in pairs_by_letter.items()
    )
    caption = (
        "As in the paper: medians over one day's reaches with 95% intervals, and rank sum tests "
        f"that take those reaches as independent. Numbers are subjects. {legend}"
    )
    return picture(caption, draw, columns=len(METRICS))


def _draw_medians(panel: Axes, place: int, without_lead: Floats, with_lead: Floats) -> None:
    """Draw two medians side by side with their intervals, under the stars of their test."""
    for side, reaches in enumerate((without_lead, with_lead)):
        median, low, high = median_columns("", reaches).values()
        x = place + _MARKER_SPACING * side - _MARKER_SPACING / 2
        error = [[median - low], [high - median]]
        panel.errorbar(x, median, error, fmt=_MARKERS[side], color=COLOURS[side])
    mark(panel, place, stars(rank_sum(without_lead, with_lead)))
