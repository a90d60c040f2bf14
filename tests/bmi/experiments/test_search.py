import numpy as np

from bmi.experiments.search import Search

LEADS_S = [0.0, 0.1, 0.2, 0.3, 0.4, 0.5]


def searched(true_s, seed, drift=0.0):
    rng, blocks = np.random.default_rng(seed), []
    for order in range(1, 41):
        lead = Search(LEADS_S, blocks, seed).next_lead(order)
        blocks.append((lead, rng.gamma(6, true_s[lead] / 6, 10) * (1 + drift * order / 40)))
    return Search(LEADS_S, blocks, seed).verdict(), np.bincount([lead for lead, _ in blocks])


def test_reaches_go_where_they_tell_most_though_the_subject_tires():
    true_s = np.array([2.6, 2.2, 2.0, 2.15, 2.5, 3.0])
    verdicts, spent = zip(*(searched(true_s, seed, 0.2) for seed in range(20)), strict=True)
    assert np.mean([true_s[round(v["lead_ms"] / 100)] for v in verdicts]) < 2.05
    assert np.mean(spent, axis=0)[[0, 5]].sum() < 6
    assert np.mean([200 in v["likely_leads_ms"] for v in verdicts]) >= 0.85


def test_where_the_lead_makes_no_difference_the_search_is_unsure():
    verdicts = [searched(np.full(6, 2.0), seed)[0] for seed in range(20)]
    assert np.mean([v["chance_best"] for v in verdicts]) < 0.7
    assert np.mean([v["gain_low"] > 0 for v in verdicts]) <= 0.25
