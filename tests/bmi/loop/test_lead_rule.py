import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import bmi
from bmi import Pipeline, Recording, Rig
from bmi.loop.lead_rule import LeadRule
from bmi.loop.response import response_of
from bmi.simulation.subjects import collect, simulated_runner
from bmi.statistics.effective_delay import effective_delay, trust_in
from data.axes import Yardstick
from decoders.layout import Layout
from decoders.rehearsal import HeldOutPredictions
from decoders.stillness import resting, stillness
from task.metrics import Tally
from task.rules import TASKS

LAYOUT = Layout.from_seconds(0.05)
SLOW = Rig(filter_s=0.1, buffer_s=0.2, electronics_s=0.055)


def wander(seed, samples, smoothness=6):
    path = np.random.default_rng(seed).normal(size=(samples, 2))
    path = gaussian_filter1d(path, smoothness, axis=0)
    return path / np.sqrt(path.var(axis=0).sum())


def previews(gains=1.0, noises=0.1):
    """Of a hand that never rests."""
    path, rows = wander(0, 20_000), np.arange(19, 19_990)
    ahead = path[np.add.outer(rows, LAYOUT.lead_bins)]
    noise = np.random.default_rng(1).normal(size=ahead.shape) / np.sqrt(2)
    shown = ahead * np.reshape(gains, (-1, 1)) + noise * np.reshape(noises, (-1, 1))
    return HeldOutPredictions(rows, shown.astype(np.float32), path[rows], path)


def test_a_planted_pull_noise_and_lead_are_measured_without_rests():
    gains, noises = np.linspace(1, 0.6, 11), np.linspace(0.1, 0.3, 11)
    response = response_of(previews(gains, noises), LAYOUT)
    np.testing.assert_allclose(response.bias[0], 1 - gains, atol=0.02)
    np.testing.assert_allclose(response.jitter[0], noises, atol=0.01)
    np.testing.assert_allclose(response.late_s[0], -LAYOUT.leads_s, atol=0.01)


def test_a_lead_that_costs_nothing_cancels_the_delay_and_no_more():
    rule = LeadRule(previews(), LAYOUT, TASKS["center-out"])
    assert [rule.lead_s(delay_s) for delay_s in (0, 0.1, 0.3, 0.9)] == [0, 0.1, 0.3, 0.5]
    assert rule.advice(0.3).reliable


def test_a_gain_that_one_part_of_the_recording_contradicts_is_not_reliable():
    # In the first eighth, every lead but the shortest is noisy. Over all rows a lead of 300 ms
    # still gains about 0.08, but 0.21 without that part, so the jackknife's error is about 0.11.
    held_out = previews()
    spoilt_m = held_out.previews_m[: len(held_out.rows) // 8, 1:]
    spoilt_m += np.random.default_rng(2).normal(0, 0.26 / np.sqrt(2), spoilt_m.shape)
    advice = LeadRule(held_out, LAYOUT, TASKS["center-out"]).advice(0.3)
    assert (advice.lead_s, advice.reliable) == (0.3, False)
    assert "disagree" in advice.reason


def test_a_pull_to_the_middle_counts_for_more_with_a_hold():
    pulled = previews(gains=1 - 1.2 * LAYOUT.leads_s**2)
    holding, touching = (LeadRule(pulled, LAYOUT, rules).lead_s(0.5) for rules in TASKS.values())
    assert holding < touching < 0.5


def test_the_default_lead_makes_reaches_quicker_on_average():
    times_s = np.zeros((2, 2))
    for seed in range(4):
        decoder = bmi.train(bmi.synthesize(seed=seed))
        for row, task in zip(times_s, TASKS, strict=True):
            for column, lead_s in enumerate((0.0, None)):
                runner = simulated_runner(Pipeline(decoder, SLOW, lead_s, task=task), task, seed)
                row[column] += Tally(collect(runner, 200, True).rows).summary()["time_to_target_s"]
    assert (times_s[:, 1] < 0.97 * times_s[:, 0]).all()


def test_without_held_out_previews_the_default_is_cautious(decoder, tmp_path):
    bmi.save_decoder(
        bmi.load_decoder(Path(__file__).parents[2] / "formats/v1.decoder"), tmp_path / "d"
    )
    for blind, touching_s in (
        (replace(decoder, rehearsal=None), 0.2),
        (bmi.load_decoder(tmp_path / "d"), 0.1),
    ):
        holding, touching = (Pipeline(blind, SLOW, task=task) for task in TASKS)
        assert (holding.lead_s, touching.lead_s) == (0, touching_s)
        assert not touching.advice.reliable


def test_run_pipeline_and_evaluate_agree(cli, decoder, decoder_file, recording):
    flags = ("--source", "sim", "--fast", "--seconds", 1, "--json", "--filter-ms", 100)
    for task in TASKS:
        rig = Rig(filter_s=0.1)
        lead_ms = cli("run", decoder_file, *flags, "--task", task).json["lead_ms"]
        assert lead_ms == round(1000 * Pipeline(decoder, rig, task=task).lead_s) > 0
        (row,) = bmi.evaluate(recording, rigs=rig, task=task).recommendations
        assert abs(row["lead_ms"] - lead_ms) <= 50  # Its folds are others.


def test_a_decoder_that_knows_nothing_gets_no_lead_and_no_delay(recording, tmp_path):
    other_m = bmi.synthesize(1, 120, seed=5).position_m
    noise = Recording.from_arrays(recording.counts, other_m, 0.05)
    bmi.evaluate(noise, out=tmp_path)
    results = json.loads((tmp_path / "results.json").read_text())
    assert {(r["lead_ms"], r["reliable"]) for r in results["recommendations"]} == {(0, False)}
    assert {(r["effective_delay_ms"], r["reliable"]) for r in results["delay"]} == {(None, False)}
    assert "knows next to nothing" in (tmp_path / "recommendations.csv").read_text()
    assert "No lead can be recommended" in (tmp_path / "report.html").read_text()
    assert Pipeline(bmi.train(noise), SLOW).lead_s == 0


@pytest.mark.parametrize(("samples", "power"), [(100, 0.3), (400, 0.9), (2000, 0.9)])
def test_unrelated_paths_hardly_ever_give_a_reliable_delay(samples, power):
    def trusted(true, cursor):
        return trust_in(true, cursor, effective_delay(true, cursor, 0.05), 0.05).reliable

    pairs = [(wander(seed, samples), wander(1000 + seed, samples)) for seed in range(200)]
    assert np.mean([trusted(a, b) for a, b in pairs]) <= 0.025
    assert np.mean([trusted(a[3:], (a + 0.2 * b)[:-3]) for a, b in pairs]) > power


def test_a_rest_lasts_from_before_a_row_through_the_longest_lead():
    position_m = np.repeat(np.tile([[0.0, 0.0], [0.1, 0.0]], (10, 1)), 40, axis=0)
    steps = Recording.from_arrays(np.ones((800, 1), int), position_m, 0.05)
    assert np.flatnonzero(resting(steps, LAYOUT))[:25].tolist() == [*range(6, 30), 46]


def test_bias_and_jitter_at_rest_are_told_apart():
    rng = np.random.default_rng(0)
    places_m = rng.choice([-0.05, 0.05], (5000, 1)) * [1, 0]
    previews_m = (0.8 * places_m + rng.normal(0, 0.003, (5000, 2)))[:, None]
    still = stillness(previews_m, places_m, 0.05, Yardstick(metres=1.0, spans=1.0))
    assert (*still.bias_m, *still.jitter_m) == pytest.approx((0.01, 0.003 * 2**0.5), rel=0.03)


def test_only_a_recording_without_rests_is_warned_of(recording, decoder):
    assert np.diff(decoder.stillness.bias_m[[0, -1]]) > 0
    restless = Recording.from_arrays(recording.counts, 0.05 * wander(0, 2400), 0.05)
    for call in (bmi.train, lambda each: bmi.evaluate(each, rigs=Rig())):
        with pytest.warns(bmi.InputWarning, match="no rests"):
            call(restless)
    assert bmi.evaluate(recording, rigs=Rig()).report().page.warnings == []
