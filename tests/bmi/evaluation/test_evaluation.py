import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.ndimage import gaussian_filter1d

from bmi import Recording, Rig, effective_delay, evaluate
from bmi.statistics.intervals import Estimate


def wander(seed, samples, smoothness=30):
    return gaussian_filter1d(
        np.random.default_rng(seed).normal(size=(samples, 2)), smoothness, axis=0
    )


@given(st.integers(0, 1000), st.integers(-600, 600))
def test_a_known_shift_is_recovered_with_its_sign_below_one_sample(seed, late_ms):
    path = wander(seed, 30_000, 200)
    true, cursor = path[1000:-1000:10], 5 + 0.5 * path[1000 - late_ms : -1000 - late_ms : 10]
    assert 1000 * effective_delay(true, cursor, 0.01) == pytest.approx(late_ms, abs=0.5)


def test_a_delay_that_cannot_be_seen_is_undefined():
    path = wander(0, 3000, 100)
    assert np.isnan(effective_delay(path, np.ones_like(path), 0.01))
    assert np.isnan(effective_delay(path[50:], path[:-50], 0.01, longest_s=0.3))


def test_the_jackknife_interval_of_a_mean_is_students():
    values = np.random.default_rng(0).normal(size=10)
    sums = np.column_stack([values, np.ones(10)])
    columns = Estimate.from_sums(lambda total: total[0] / total[1], sums).columns("x")
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert (columns["x_low"], columns["x_high"]) == pytest.approx(expected)


@pytest.mark.parametrize("segment_bins", [6000, 100])
def test_a_perfect_decoder_leaves_the_rigs_delay_less_the_lead(segment_bins):
    path = wander(0, 6010, 12)
    counts = np.rint(5000 + 4000 * path[10:]).astype(int)  # The position 500 ms ahead.
    labels = np.arange(6000) // segment_bins
    perfect = Recording.from_arrays(counts, 0.2 * path[:-10], 0.05, segments=labels)
    result = evaluate(perfect, rigs=Rig(buffer_s=0.175), alpha=1.0, leads_s=[0, 0.2, 0.3, 0.5])
    for row in result.delay:
        assert row["effective_delay_ms"] == pytest.approx(300 - row["lead_ms"], abs=4)
    (advice,) = result.recommendations
    assert (advice["lead_ms"], advice["on_time_fvaf"]) == (300, pytest.approx(1, abs=0.002))
    assert 0 < advice["gain_low"] < advice["gain"] < advice["gain_high"]


def test_trials_too_short_to_score_give_nulls_and_advice(recording, tmp_path):
    labels = np.arange(2400) // 35
    trials = Recording.from_arrays(recording.counts, recording.position_m, 0.05, segments=labels)
    evaluate(trials, rigs=Rig(filter_s=0.2)).write(tmp_path)
    results = json.loads((tmp_path / "results.json").read_text())
    assert {row["on_time_fvaf"] for row in results["delay"]} == {None}
    assert "history_s" in results["headline"]
    assert "Only 17% of the bins" in results["recordings"][0]["warnings"][0]


@pytest.mark.parametrize("axes", [1, 3])
def test_any_number_of_axes_is_decoded(recording, tmp_path, axes):
    position_m = np.tile(recording.position_m, 2)[:, :axes]
    result = evaluate(Recording.from_arrays(recording.counts, position_m, 0.05), leads_s=[0])
    result.write(tmp_path)
    assert len(result.accuracy[0]["fvaf"]) == axes
    assert result.delay[0]["effective_delay_ms"] == pytest.approx(125, abs=40)


@pytest.mark.parametrize("name", ["<script>alert(1)</script>", "=1+1", "$\\nope$"])
def test_a_users_text_stays_text(recording, tmp_path, name):
    named = Recording.from_arrays(recording.counts, recording.position_m, 0.05, name=name)
    evaluate(named, rigs=Rig(), leads_s=[0]).write(tmp_path)
    assert "<script" not in (tmp_path / "report.html").read_text()
    assert "\n=" not in (tmp_path / "accuracy.csv").read_text()
    assert json.loads((tmp_path / "results.json").read_text())["delay"][0]["recording"] == name
