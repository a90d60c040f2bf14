import json
from dataclasses import replace

import numpy as np
import pytest

import bmi
from bmi import Pipeline, Rig
from bmi.loop.chain import DelayChain
from bmi.loop.placement import Placement


@pytest.mark.parametrize("controller", ["predictor", "lqr", "fusion"])
def test_a_link_costs_a_compensating_controller_little(cli, controller):
    near, far = (
        cli("track", "--controller", controller, "--trials", 4, "--link-ms", ms, "--json").json
        for ms in (0, 100)
    )
    assert far["mae_rad"] < 1.5 * near["mae_rad"] < 0.02


def test_only_the_predictor_follows_a_delay_that_swings(cli):
    link = ("--link-ms", 100, "--link-swing-ms", 40, "--trials", 6, "--json")
    assert [
        cli("track", "--controller", c, *link).json["diverged"] for c in ("lqr", "predictor")
    ] == [True, False]


def test_divergence_is_reported_by_every_command_without_nan(
    cli, tmp_path, recording_file, decoder_file
):
    commands = [
        ["track"],
        ["run", decoder_file, "--source", "sim", "--fast", "--seconds", 9, "--out", "run.nwb"],
        ["evaluate", recording_file, "--out", "a", "--leads-ms", 0, "--filter-ms", 0],
        ["simulate", "--out", "b", "--leads-ms", 0, "--subjects", 1, "--reaches", 2],
    ]
    for outcome in [
        *(cli(*c, "--link-ms", 100) for c in commands),
        cli("report", "run.nwb", "--out", "c"),
    ]:
        assert outcome.status == 0
        assert "diverged" in outcome.out + outcome.err
        assert "nan" not in outcome.out.lower()
    (row,) = json.loads((tmp_path / "a/results.json").read_text())["delay"]
    assert (row["diverged"], row["on_time_fvaf"]) == (True, None)


@pytest.mark.parametrize("controller", ["predictor", "lqr"])
def test_a_compensated_link_adds_only_its_motor_delay(controller):
    placement = Placement.around(np.array([[-0.1, -0.1], [0.1, 0.1]]))
    chain = DelayChain(
        Rig(controller=controller, link_s=0.1, link_motor_share=0.3), 0.05, placement
    )
    cursor_m = chain.advance(np.outer(0.05 * np.arange(100), [0.01, 0.01])).cursor_m
    lag_s = (0.005 * np.arange(1, 1001) - cursor_m[:, 0] / 0.01)[-200:].mean()
    assert lag_s == pytest.approx(chain.delay_s, abs=0.002)
    assert lag_s == pytest.approx(0.155, abs=0.006)


@pytest.mark.parametrize("delays", [{}, {"buffer_s": 0.2}, {"filter_s": 0.1, "link_s": 0.1}])
def test_fusion_shows_a_true_preview_on_time(delays):
    leads_s, times_s = 0.05 * np.arange(21), 0.05 * np.arange(200)
    previews_m = 0.05 * np.sin(2 * np.add.outer(times_s, leads_s))[..., None] * [1, -1]
    rig = Rig(controller="fusion", fusion_weight=1e-5, **delays)
    cursor_m = (
        DelayChain(rig, 0.05, Placement.around(previews_m[:, 0]), leads_s)
        .advance(previews_m)
        .cursor_m
    )
    true_m = 0.05 * np.sin(2 * 0.005 * np.arange(1, 2001))
    assert np.abs(cursor_m[:, 0] - true_m)[400:].max() < 2e-4


def test_fusion_steps_as_it_runs_in_batch(decoder, recording):
    pipeline = Pipeline(decoder, Rig(controller="fusion", buffer_s=0.1))
    stepped_m = np.vstack([pipeline.step(counts).cursor_m for counts in recording.counts[:100]])
    pipeline.reset()
    np.testing.assert_allclose(
        stepped_m, pipeline.chain.advance(decoder.predict(recording)[:100]).cursor_m, atol=1e-10
    )


def test_a_folds_fusion_weight_ignores_its_test_rows(recording):
    (segment,) = recording.segments
    position_m = segment.position_m.copy()
    position_m[40:1150] = position_m[1149:39:-1]
    spoilt = replace(recording, segments=(replace(segment, position_m=position_m),))
    results = (bmi.evaluate(r, rigs=Rig(controller="fusion"), folds=2) for r in (recording, spoilt))
    ours, theirs = (result.recommendations[0]["fusion_weights"] for result in results)
    assert ours[0] == theirs[0]
    assert ours[1] != theirs[1]


def test_the_automatic_lead_follows_a_jump_of_the_buffer(decoder, recording):
    pipeline, leads_s, estimates_s = Pipeline(decoder, lead_s="auto", task="grid"), [], []
    for buffer_s, counts in zip((0.0, 0.2, 0.6), np.split(recording.counts[:600], 3), strict=True):
        pipeline.buffer_s = buffer_s
        for row in counts:
            pipeline.step(row)
            leads_s.append(pipeline.lead_s)
        estimates_s.append(pipeline.estimated_delay_s)
    assert np.diff(estimates_s) == pytest.approx([0.2, 0.4], abs=0.025)
    advised_s = [Pipeline(decoder, Rig(buffer_s=s), task="grid").lead_s for s in (0, 0.2, 0.6)]
    assert leads_s[199::200] == pytest.approx(advised_s, abs=0.051)
    assert leads_s[399] > leads_s[199] + 0.1
    assert np.abs(np.diff(leads_s)).max() < 0.025


def test_a_single_lead_is_extrapolated(recording):
    single, delays_s = bmi.train(recording, leads_s=[0]), []
    for lead_s in (0, "auto"):
        pipeline = Pipeline(single, Rig(filter_s=0.1), lead_s)
        cursor_m = [pipeline.step(counts).cursor_m[-1] for counts in recording.counts[:1000]]
        delays_s.append(bmi.effective_delay(recording.position_m[1:1001], cursor_m, 0.05))
    assert 0 < delays_s[1] < delays_s[0] - 0.05


def test_a_run_with_an_automatic_lead_is_one_condition(cli, tmp_path, decoder_file):
    options = ("--lead-ms", "auto", "--buffer-ms", 100, "--seconds", 20, "--fast", "--json")
    run = cli("run", decoder_file, "--source", "sim", "--out", "r.nwb", *options).json
    assert run["estimated_delay_ms"] == pytest.approx(225, abs=25)
    cli("report", "r.nwb", "--out", ".")
    (row,) = json.loads((tmp_path / "results.json").read_text())["conditions"]
    assert row["lead_is_automatic"]
