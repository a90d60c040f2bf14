"""Slow noise, and twins that every command can drive."""

import json

import numpy as np
import pytest

import bmi
from data.population import SlowNoise
from data.synthetic.noise import NoiseSource, next_rate_factors
from tests.live import needs_isolation

pytestmark = pytest.mark.filterwarnings("ignore::bmi.InputWarning")
SIM = ("--source", "sim", "--fast")
PLAN = """task.kind = "grid"
observation.seconds = 60
blocks = {leads_ms = [0], reaches = 3, repeats = 2}
"""


def assert_same_neurons(first, second):
    assert first.noise is not None
    assert first.arrays().keys() == second.arrays().keys()
    for name, array in first.arrays().items():
        np.testing.assert_array_equal(array, second.arrays()[name])


@pytest.mark.parametrize("way", ["in a batch", "bin by bin"])
def test_noise_has_the_mean_and_the_covariances_of_its_model(way):
    loadings = np.array([[[0.3, 0.0], [0.2, 0.1]], [[0.0, 0.2], [0.0, -0.3]]])
    times_s = np.array([0.1, 0.5])
    rng = np.random.default_rng(0)
    source = NoiseSource(SlowNoise(loadings, times_s), step_s=0.05, rng=rng)
    if way == "in a batch":
        factors = source.draw(40_000)
    else:
        factors = np.array([next_rate_factors(source.state, rng) for _ in range(40_000)])
    np.testing.assert_allclose(factors.mean(axis=0), 1, atol=0.03)
    centred = np.log(factors) - np.log(factors).mean(axis=0)
    for lag in (0, 4):
        found = centred[lag:].T @ centred[: len(centred) - lag] / len(centred)
        expected = np.einsum("s,sul,svl->uv", np.exp(-0.05 * lag / times_s), loadings, loadings)
        np.testing.assert_allclose(found, expected, atol=0.012)


def test_noise_leaves_the_tuning_alone_and_costs_accuracy():
    scores = {}
    for level in ("none", "m1"):
        recordings = [bmi.synthesize(70, 120, seed, noise=level) for seed in range(3)]
        assert recordings[0].population.same_as(bmi.synthesize(70, 1, 0).population)
        evaluations = [bmi.evaluate(each, leads_s=[0], folds=3, workers=1) for each in recordings]
        scores[level] = np.mean([each.accuracy[0]["mean_fvaf"] for each in evaluations])
    assert 0.5 < scores["m1"] < scores["none"] - 0.08


def test_noise_survives_every_file_on_the_way_to_a_run(cli):
    assert cli("synth", "s.nwb", "--noise", "m1", "--units", 20, "--seconds", 60).status == 0
    made = bmi.synthesize(20, 1, noise=1).population
    assert_same_neurons(bmi.load("s.nwb").population, made)
    assert cli("train", "s.nwb", "-o", "d").status == 0
    assert cli("run", "d", *SIM, "--seconds", 2, "--out", "r.nwb").status == 0
    assert_same_neurons(bmi.load("r.nwb").population, made)
    assert_same_neurons(bmi.load("s.nwb", unit_ids=[3, 7]).population, made.subset([3, 7]))


def test_a_twin_is_written_and_sits_through_a_day(cli, recording, tmp_path):
    np.savez("real.npz", spikes=recording.counts, position=recording.position_m)
    like = ("--like", "real.npz", "--bin-ms", 50)
    assert "twin of real.npz" in cli("synth", "twin.nwb", *like, "--seconds", 120).out
    twin = bmi.load("twin.nwb")
    rates = [each.counts.mean(axis=0) for each in (twin, recording)]
    assert np.corrcoef(rates)[0, 1] > 0.95

    (tmp_path / "p.toml").write_text(PLAN)
    command = ("experiment", "p.toml", *SIM, "--seed", 0, "--out", "day")
    assert cli(*command, "--like", "twin.nwb").status == 0
    assert_same_neurons(bmi.load_decoder("day/day.decoder").population, twin.population)
    (tmp_path / "day/block-02.json").unlink()
    assert "other simulated neurons" in cli(*command, "--noise", "m1").err
    assert cli(*command, "--like", "twin.nwb").status == 0
    assert len(json.loads((tmp_path / "day/results.json").read_text())["blocks"]) == 2


def test_bad_choices_of_neurons_are_refused(cli, recording_file):
    cli("synth", "s.nwb", "--noise", "loud").assert_refused("--noise", "m1")
    cli("synth", "s.nwb", "--noise", "nan").assert_refused("--noise")
    cli("synth", "s.nwb", "--noise", 1, "--like", recording_file).assert_refused("Leave out")
    cli("synth", recording_file, "--like", recording_file).assert_refused("being read")
    replay = ("--source", f"replay:{recording_file}", "--fast", "--out", "o.nwb")
    cli("observe", *replay, "--noise", "m1").assert_refused("--source sim")


def test_simulate_takes_noise():
    settings = {"leads_s": [0], "subjects": 2, "reaches": 40, "workers": 1}
    plain, noisy = (bmi.simulate(noise=level, **settings) for level in ("none", "m1"))
    assert noisy.conditions[0]["time_to_target_s"] > 1.2 * plain.conditions[0]["time_to_target_s"]


@needs_isolation
def test_a_subject_has_its_twins_units(cli, name, recording_file):
    like = ("--like", recording_file, "--seconds", 0.3)
    assert "with 30 simulated units" in cli("subject", "--name", name, "--watch", "none", *like).err
