"""With no true effect, tests err and intervals miss as often as they say."""

import numpy as np
import pytest
from scipy.stats import binom

from bmi import Rig, Simulation
from bmi.simulation.subjects import Block, Condition
from bmi.statistics import significance
from bmi.statistics.intervals import Estimate, mean_columns, median_columns


def experiments(count, subjects, conditions):
    """Skewed times, from subjects who differ in level and in spread."""
    rng = np.random.default_rng(0)
    scale = rng.lognormal(0, 0.3, (count, subjects, 1))
    return scale * rng.gamma(40, 0.04, (count, subjects, conditions))


def assert_rate(errors, stated, least=None):
    """Within 99.9% of sampling error. A bound that may be cautious has a `least` of its own."""
    lowest = binom.ppf(0.0005, len(errors), least or stated)
    assert lowest <= sum(errors) <= binom.ppf(0.9995, len(errors), stated)


@pytest.mark.parametrize("leads", [2, 6])
def test_the_tests_of_leads(leads, monkeypatch):
    monkeypatch.setattr(significance, "_SHUFFLES", 99)
    alike = experiments(500, 8, leads)
    assert_rate([significance.any_difference(each) <= 0.05 for each in alike], 0.05)
    assert_rate([min(significance.against_first(each)) < 0.05 for each in alike], 0.05, 0.04)
    apart = alike[0] + 0.8 * (np.arange(leads) == 1)
    assert max(significance.any_difference(apart), significance.against_first(apart)[0]) < 0.05


@pytest.mark.parametrize("subjects", [3, 8])
def test_the_slopes_interval_and_p_when_subjects_have_slopes_of_their_own(subjects):
    alike = experiments(400, subjects, 4)
    alike += np.random.default_rng(1).normal(0, 0.1, (400, subjects, 1)) * np.arange(4)
    fits = [significance.regression([0, 0.1, 0.2, 0.3], each) for each in alike]
    assert_rate([not fit["per_100_ms_low"] < 0 < fit["per_100_ms_high"] for fit in fits], 0.05)
    assert_rate([fit["p"] < 0.05 for fit in fits], 0.05)


def test_the_best_of_six_leads_is_seldom_called_a_gain_and_its_gain_is_unbiased():
    grid, rows = [Condition(Rig(), lead / 10) for lead in range(6)], []
    reach = {
        "hit": 1,
        "interrupted": 0,
        "path_length": 1,
        "path_reversals": 0,
        "difficulty_bits": 2,
    }
    for times_s in experiments(800, 8, 6).tolist():
        blocks = [[Block([reach | {"time_to_target_s": t}], [], False) for t in s] for s in times_s]
        rows += Simulation(grid, blocks, {}).recommendations
    assert_rate([row["reliable"] and row["lead_ms"] > 0 for row in rows], 0.025, 0.015)
    seen_s = -np.mean([row["time_to_target_s_change"] for row in rows])
    assert abs(np.mean([row["gain_s"] for row in rows])) < 0.3 * seen_s


def test_the_intervals_of_a_mean_a_median_and_a_ratio_over_folds():
    def misses(rows, truth):
        return [not row["_low"] < truth < row["_high"] for row in rows]

    values = np.random.default_rng(2).normal(1, 0.3, (1500, 17, 2))
    assert_rate(misses((mean_columns("", each[:5, 0]) for each in values), 1), 0.05)
    assert_rate(misses((median_columns("", each[:, 0]) for each in values), 1), 0.05)
    ratios = (Estimate.from_sums(lambda sums: sums[0] / sums[1], each[:10]) for each in values)
    assert_rate(misses((ratio.columns("") for ratio in ratios), 1), 0.05)
