"""Velocity control from end to end, on simulated neurons."""

import json
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import bmi
from bmi.devices.guard import DeviceGuard
from bmi.devices.pipeline import pipeline_to
from bmi.runs.controls import OperatorControls
from bmi.simulation.shortcut import play_quickly
from bmi.simulation.subjects import collect, simulated_runner, step_through
from data.population import Population
from data.synthetic.recordings import record
from task.metrics import Tally

FIXED = {"lead_s": 0.2, "gain": 0.3, "smoothing_s": 0.05}
BUFFERED = bmi.Rig(buffer_s=0.2, electronics_s=0.055)


@pytest.fixture(scope="module")
def noisy():
    return bmi.synthesize(seconds=250, seed=11, noise="m1")


@pytest.fixture(scope="module")
def steering(noisy):
    return bmi.train(noisy, control="velocity")


@pytest.fixture(scope="module")
def velocity_tuned():
    population = Population.of_seed(60, 12)
    population = replace(population, position_gain_per_m=np.zeros((60, 2)), plan_gain_per_m=None)
    return record(population, 200, 12)


@pytest.fixture(scope="module")
def plain(velocity_tuned):
    return bmi.train(velocity_tuned, control="velocity")


def counts_for(decoder, velocity_m_per_s):
    """The mean counts of velocity-tuned units."""
    population = decoder.population
    return (
        0.05 * population.baseline_hz * np.exp(population.velocity_gain_s_per_m @ velocity_m_per_s)
    )


def score(pipeline, reaches=200):
    return Tally(collect(simulated_runner(pipeline, "center-out", 0), reaches, True).rows).summary()


@pytest.mark.slow
def test_velocity_holds_targets_that_position_cannot_and_both_are_foreseen(noisy, steering):
    position = bmi.Pipeline(bmi.train(noisy))
    assert "too large to hold" in position.advice.warning
    assert score(position)["success_rate"] == pytest.approx(position.advice.predicted[0], abs=0.15)
    velocity = bmi.Pipeline(steering)
    assert velocity.advice.reliable
    assert score(velocity)["success_rate"] > 0.95


def test_neurons_that_hold_well_get_no_warning():
    assert not bmi.Pipeline(bmi.train(bmi.synthesize())).advice.warning


@pytest.mark.slow
def test_the_advice_predicts_the_loop_and_its_lead_gains(plain):
    advised = bmi.Pipeline(plain, BUFFERED)
    time_s = score(advised, 400)["time_to_target_s"]
    assert time_s == pytest.approx(advised.advice.predicted.time_to_target_s, rel=0.12)
    assert time_s < 0.97 * score(bmi.Pipeline(plain, BUFFERED, 0.0), 400)["time_to_target_s"]


def test_the_advice_keeps_what_is_given_and_slows_down_for_delay(plain):
    assert bmi.Pipeline(plain, gain=0.123).gain == 0.123
    quick, late = (bmi.Pipeline(plain, bmi.Rig(buffer_s=each), 0.0) for each in (0, 0.6))
    assert late.gain < 0.8 * quick.gain


def test_shuffled_spikes_get_cautious_settings(noisy):
    counts = np.random.default_rng(0).permutation(noisy.counts)
    decoder = bmi.train(
        bmi.Recording.from_arrays(counts, noisy.position_m, 0.05), control="velocity"
    )
    advice = bmi.Pipeline(decoder).advice
    assert not advice.reliable
    assert "next to nothing" in advice.reason


def test_the_shortcut_equals_stepping(steering):
    quick, stepped = (
        play(simulated_runner(bmi.Pipeline(steering, BUFFERED, **FIXED), "center-out", 4), 12)
        for play in (play_quickly, step_through)
    )
    for ours, theirs in zip(quick, stepped, strict=True):
        np.testing.assert_allclose(ours.path_m, theirs.path_m, atol=1e-9)


@pytest.mark.parametrize(
    "rig",
    [
        bmi.Rig(controller="fusion"),
        bmi.Rig(controller="predictor", link_s=0.05),
        bmi.Rig(dead_time_s=0.1, lag_s=0.05),
    ],
    ids=["fusion", "link", "measured"],
)
def test_other_rigs_take_its_previews(plain, rig):
    summary = bmi.run(plain, "sim", rig=rig, gain=0.25, smoothing_s=0, seconds=40, paced=False)
    assert summary["success_rate"] > 0.85


def test_targets_beyond_the_usual_workspace_can_be_reached(plain):
    task = bmi.Task(distance_m=0.14)
    with pytest.warns(bmi.InputWarning, match="outside"):
        summary = bmi.run(plain, "sim", task=task, seconds=40, paced=False, **FIXED)
    assert summary["success_rate"] > 0.9


def test_an_automatic_lead_follows_the_delay(plain):
    summary = bmi.run(
        plain, "sim", lead_s="auto", gain=0.25, smoothing_s=0, seconds=40, paced=False
    )
    assert summary["lead_ms"] == pytest.approx(summary["rig_delay_ms"], abs=40)


def test_a_pause_moves_nothing_and_nothing_jumps_after_it(plain):
    pipeline = bmi.Pipeline(plain, **FIXED)
    for _ in range(10):
        moving_m = pipeline.step(counts_for(plain, [0.25, 0])).command_m
    assert moving_m[0] > pipeline.chain.placement.centre_m[0] + 0.02
    for _ in range(100):
        np.testing.assert_allclose(pipeline.hold().command_m, moving_m)
    pipeline.forget_spikes()
    for _ in range(10):
        np.testing.assert_allclose(
            pipeline.step(counts_for(plain, [0, 0])).command_m, moving_m, atol=0.005
        )


class Obedient:
    def __init__(self):
        self.at_m = np.zeros(2)

    def command(self, position_m):
        self.at_m = position_m

    def position(self):
        return self.at_m

    def close(self):
        pass


@pytest.mark.slow
def test_nothing_winds_up_behind_a_held_or_a_slow_device(plain, monkeypatch):
    monkeypatch.setattr("bmi.devices.machine.STALE_S", 1e6)
    monkeypatch.setattr("bmi.devices.machine._SLOW_START_S", 0.1)
    device = Obedient()
    limits = bmi.Limits(speed_m_per_s=0.02, following_error_m=np.inf)
    with closing(DeviceGuard(device, limits, wait_s=30)) as guard:
        pipeline = pipeline_to(
            guard,
            plain,
            rig=bmi.Rig(filter_s=0.1),
            lead_s=0.0,
            seed=0,
            task="center-out",
            gain=0.4,
            smoothing_s=0.0,
        )
        pipeline.chain.engage()

        def play(velocity_m_per_s, steps):
            for _ in range(steps):
                pipeline.step(counts_for(plain, velocity_m_per_s))
                time.sleep(0.05)

        guard.pause(True)
        play([0.25, 0], 20)
        play([0, 0], 8)
        guard.pause(False)
        play([0, 0], 20)
        assert np.linalg.norm(device.at_m) < 0.008

        # Unlimited, this push would go 10 cm, and the device would creep after it for 5 s.
        play([0, 0.25], 20)
        play([0, 0], 12)
        stopped_m = device.at_m
        assert stopped_m[1] > 0.01
        play([0, 0], 20)
        assert np.linalg.norm(device.at_m - stopped_m) < 0.008


def test_keys_change_the_gain_and_the_report_tells_them_apart(plain, tmp_path):
    from bmi.runs.recorder import logging_to

    runner = simulated_runner(bmi.Pipeline(plain, **FIXED), "center-out", 0)
    controls = OperatorControls(blind=False)
    controls.attach(runner, can_skip=False)
    description = {
        "caption": "",
        "closed_loop": True,
        "task": "center-out",
        "source": "sim",
        "simulated": True,
    }
    with logging_to(tmp_path / "run.nwb", runner, description, None):
        runner.run(6)
        for action in ("more-gain", "more-smoothing", "more-smoothing", "less-smoothing"):
            controls.act(action)
        runner.run(12)
    conditions = bmi.report(tmp_path / "run.nwb").frames["conditions"]
    assert conditions[["velocity_gain", "smoothing_ms"]].to_numpy().tolist() == [
        [0.3, 50],
        [0.336, 100],
    ]


def test_a_shift_of_baselines_is_learnt_in_closed_loop(plain):
    drift_m_per_s = np.array([0.09, 0.0])
    population = replace(plain.population, baseline_hz=counts_for(plain, drift_m_per_s) / 0.05)
    pipeline = bmi.Pipeline(replace(plain, population=population), **FIXED)
    assert score(pipeline, 80)["success_rate"] > 0.9
    learnt_m_per_s = pipeline.velocity.integrator.state.bias_m_per_s[0]
    np.testing.assert_allclose(learnt_m_per_s, drift_m_per_s, atol=0.035)


@pytest.mark.slow
def test_recalibration_brings_retuned_neurons_back():
    simulation = bmi.simulate(
        control="velocity",
        leads_s=[0.2],
        subjects=4,
        reaches=40,
        units=50,
        workers=1,
        changes=bmi.Changes(retune=0.6),
        recalibrate=True,
    )
    at_first, changed, recalibrated = (row["time_to_target_s"] for row in simulation.recovery)
    assert changed > 1.3 * at_first
    assert recalibrated < 1.15 * at_first


@pytest.mark.slow
def test_a_closed_loop_log_trains_by_refit(cli, plain):
    bmi.run(plain, "sim", seconds=150, paced=False, log="run.nwb", **FIXED)
    trained = cli("train", "run.nwb", "-o", "refit", "--control", "velocity")
    assert "ReFIT" in trained.err
    assert score(bmi.Pipeline(bmi.load_decoder("refit")))["success_rate"] > 0.95
    assert (
        "ReFIT" not in cli("train", "run.nwb", "-o", "d", "--control", "velocity", "--no-refit").err
    )
    no_targets = replace(bmi.load("run.nwb"), targets=None)
    with pytest.raises(bmi.InputError, match="needs a cursor and two targets"):
        bmi.train(no_targets, control="velocity", refit=True)


def test_velocity_tuning_is_not_blamed_on_the_clock_and_a_wrong_clock_still_is(velocity_tuned):
    report = bmi.evaluate(velocity_tuned, rigs=bmi.Rig()).report()
    said = " ".join([report.page.headline, *report.page.warnings])
    assert "control='velocity'" in said
    assert "clock" not in said

    late = bmi.Recording.from_arrays(
        velocity_tuned.counts[60:], velocity_tuned.position_m[:-60], 0.05
    )
    (advice,) = bmi.evaluate(late, rigs=bmi.Rig(), control="velocity").recommendations
    assert not advice["reliable"]
    assert "clock" in advice["reason"]


def test_evaluate_says_unasked_that_velocity_would_serve_better(noisy):
    assert "Velocity control would serve" in bmi.evaluate(noisy, rigs=bmi.Rig()).headline
    assert "Velocity" not in bmi.evaluate(noisy, rigs=bmi.Rig(), task="grid").headline


def test_evaluate_finds_the_delay_of_a_perfect_velocity_decoder():
    moving = bmi.synthesize(units=1, seconds=120)
    features = moving.velocity_m_per_s + np.random.default_rng(0).normal(0, 1e-4, (2400, 2))
    perfect = bmi.Recording.from_arrays(features, moving.position_m, 0.05, are_features=True)
    rigs = [bmi.Rig(), bmi.Rig(buffer_s=0.2)]
    evaluation = bmi.evaluate(
        perfect,
        rigs=rigs,
        control="velocity",
        leads_s=[0],
        alpha=0.0,
        gain=0.3,
        smoothing_s=0.0,
        folds=3,
    )
    assert evaluation.accuracy[0]["mean_fvaf"] > 0.99
    # Integrating a bin's velocity as it comes runs half a bin ahead, which cancels the hold.
    delays_ms = [row["effective_delay_ms"] for row in evaluation.delay]
    assert delays_ms == pytest.approx([100, 300], abs=10)


@pytest.mark.slow
def test_both_controls_are_evaluated_and_simulated_side_by_side(cli, recording_file):
    both = ("--control", "position,velocity", "--gain", 0.3, "--leads-ms", "0,200")
    assert (
        cli(
            "evaluate", recording_file, *both, "--filter-ms", 0, "--workers", 1, "--out", "e"
        ).status
        == 0
    )
    results = json.loads(Path("e/results.json").read_text())
    assert [(row["control"], row["velocity_gain"]) for row in results["recommendations"]] == [
        ("position", None),
        ("velocity", 0.3),
    ]
    assert len(results["pooled_accuracy"]) == 4

    small = ("--subjects", 2, "--reaches", 30, "--noise", "m1", "--workers", 1)
    assert "velocity control hits" in cli("simulate", *both, *small, "--out", "s").out
    (row,) = json.loads(Path("s/results.json").read_text())["controls"]
    assert row["velocity_success_rate"] > row["position_success_rate"]


def test_an_earlier_velocity_decoder_is_scored_on_a_later_day(velocity_tuned):
    earlier, later = velocity_tuned.split(110)
    decoder = bmi.train(earlier, control="velocity", leads_s=[0, 0.1])
    evaluation = bmi.evaluate(
        later, trained_on=decoder, adapt_s=40, rigs=bmi.Rig(), folds=3, gain=0.3
    )
    assert {row["control"] for row in evaluation.adaptation} == {"velocity"}
    assert min(row["mean_fvaf"] for row in evaluation.adaptation if row["adapt"] != "own day") > 0.4


BOTH = """
observation.seconds = 100
decoder.gain = 0.35
blocks.reaches = 12
blocks.conditions = [{lead_ms = 100}, {lead_ms = 100, control = "velocity"}]
"""


@pytest.mark.slow
def test_one_day_compares_both_controls_and_is_carried_over(cli):
    Path("plan.toml").write_text(BOTH)
    day = ("experiment", "plan.toml", "--source", "sim", "--fast", "--noise", "m1", "--seed", 5)
    assert "velocity control hits" in cli(*day, "--out", "one").out
    results = json.loads(Path("one/results.json").read_text())
    assert {(row["control"], row["velocity_gain"]) for row in results["blocks"]} == {
        ("position", None),
        ("velocity", 0.35),
    }
    assert bmi.load_decoder("one/day.decoder").control == "position"
    assert cli(*day, "--decoder", "one/day-velocity.decoder", "--out", "two").status == 0
    assert bmi.load_decoder("two/day-velocity.decoder").adapted_on

    Path("plan.toml").write_text("observation.seconds = 100")
    cli(*day, "--decoder", "one/day-velocity.decoder", "--out", "three").assert_refused("velocity")


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        ('decoder.control = "speed"', "control must be"),
        ("decoder.gain = 0.3", "need control"),
        ('control = "velocity"\ndecoder.gain = -1', "above 0"),
        ('control = "velocity"\ndecoder.control = "position"', "twice"),
        ('blocks.conditions = [{gain = "high", control = "velocity"}]', "a number"),
        ('control = ["position", "velocity"]\nblocks.leads_ms = "search"', "one control"),
    ],
)
def test_a_bad_plan_is_refused(cli, plan, words):
    Path("plan.toml").write_text(plan)
    cli("experiment", "plan.toml", "--source", "sim", "--fast", "--out", "day").assert_refused(
        words
    )


def test_bad_settings_are_refused(cli, decoder_file, recording_file, plain):
    bmi.save_decoder(plain, "v")
    run = ("--source", "sim", "--fast", "--seconds", 1)
    cli("run", decoder_file, *run, "--gain", 0.3).assert_refused("--control velocity")
    for gain in (0, -1, "nan", 50):
        cli("run", "v", *run, "--gain", gain).assert_refused("--gain")
    cli("run", "v", *run, "--smoothing-ms", -5).assert_refused("--smoothing-ms", "-5")
    cli("train", recording_file, "-o", "d", "--control", "force").assert_refused("--control")
    cli("train", recording_file, "-o", "d", "--refit").assert_refused("--control velocity")
    cli("simulate", "--gain", 0.3, "--out", "s").assert_refused("--control velocity")
    with pytest.raises(bmi.InputError, match="new pipeline"):
        bmi.Pipeline(plain, **FIXED).swap(bmi.load_decoder(decoder_file))


def test_the_subject_of_another_process_steers_when_the_markers_say_so(plain):
    from bmi.experiments.watcher import _StandIn
    from bmi.sources.distraction import Distraction

    def decoded_m_per_s(control):
        """The cursor stays in the middle, while a target stands to its right for 3 s."""
        rng = np.random.default_rng(0)
        stand_in = _StandIn(plain.axes, plain.population, Distraction((), 0.0, rng), rng)
        marker = json.dumps({"event": "target", "position_m": [0.06, 0], "control": control})
        stand_in.take("markers", [[marker]], [0.0])
        stand_in.take("cursor", [[0.0, 0.0]], [0.0])
        steps = np.array([stand_in.fire(0.01 * step, bin_s=0.05) for step in range(300)])
        counts = steps.reshape(60, 5, -1).sum(axis=1)
        return (plain.model.predict(counts)[30:, 0] @ plain.steering.scale).mean(axis=0)

    along_m_per_s, across_m_per_s = decoded_m_per_s("velocity")
    assert along_m_per_s > max(0.18, 2 * abs(across_m_per_s))
    assert decoded_m_per_s("position") == pytest.approx([0, 0], abs=0.06)
