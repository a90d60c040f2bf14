"""Voltage and spike-band power, from a file to a decoder, a run and its log."""

import numpy as np
import pytest
from scipy.io import savemat

import bmi
from tests.live import PATIENT, needs_isolation, result

pytestmark = pytest.mark.filterwarnings("ignore::bmi.InputWarning")


@pytest.fixture(scope="module")
def voltage_file(tmp_path_factory):
    bmi.synth(
        path := tmp_path_factory.mktemp("voltage") / "v.nwb", units=16, seconds=60, voltage=True
    )
    return path


@pytest.fixture(scope="module")
def power(recording):
    """In units so unlike each other that an unscaled decoder would fail."""
    noisy = recording.counts + np.random.default_rng(0).normal(0, 0.1, recording.counts.shape)
    return (noisy - 1) * np.geomspace(1e-6, 1e3, 30)


def accuracy(recording, **more):
    rows = bmi.evaluate(recording, rigs=bmi.Rig(), leads_s=[0.2], folds=3, **more).accuracy
    return rows[0]["mean_fvaf"]


def test_crossings_decode_as_well_as_the_true_spikes(voltage_file):
    true, crossings = bmi.synthesize(16, 60), bmi.load(voltage_file)
    assert accuracy(crossings) == pytest.approx(accuracy(true), abs=0.03)
    assert accuracy(bmi.load(voltage_file, feature="power")) > accuracy(true) - 0.15
    delays_s = [
        bmi.Pipeline(bmi.train(each, rehearsal=False)).delay_s for each in (crossings, true)
    ]
    assert delays_s[0] - delays_s[1] == pytest.approx(crossings.extraction.delay_s)


@pytest.mark.parametrize("feature", ["crossings", "power"])
def test_convert_keeps_the_features_and_their_thresholds(cli, voltage_file, feature):
    assert cli("convert", voltage_file, "c.nwb", "--feature", feature).status == 0
    direct, converted = bmi.load(voltage_file, feature=feature), bmi.load("c.nwb")
    np.testing.assert_allclose(converted.counts, direct.counts, rtol=1e-5)
    assert (converted.extraction, converted.are_features) == (direct.extraction, feature == "power")


@pytest.mark.parametrize("kind", ["ridge", "kalman", pytest.param("mlp", marks=pytest.mark.slow)])
def test_every_decoder_takes_features(recording, power, kind):
    features = bmi.Recording.from_arrays(power, recording.position_m, 0.05, are_features=True)
    assert accuracy(features, decoder=kind) > accuracy(recording, decoder=kind) - 0.05


def test_features_go_through_a_run_its_log_and_its_report(cli, recording, power):
    savemat("a.mat", {"sbp": power, "other": power, "position": recording.position_m, "bin_ms": 50})
    cli("train", "a.mat", "--spikes", "other", "-o", "d").assert_refused("--spike-values features")
    assert (
        cli("train", "a.mat", "--spikes", "other", "--spike-values", "features", "-o", "d").status
        == 0
    )
    assert "30 channels of features" in cli("inspect", "a.mat").out
    run = ("run", "d", "--source", "replay:a.mat", "--fast", "--lead-ms", 0, "--seconds", 10)
    assert cli(*run, "--out", "r.nwb").status == cli("report", "r.nwb", "--out", "r").status == 0
    np.testing.assert_allclose(bmi.load("r.nwb").counts, power[:200], rtol=1e-6)
    offline_m = bmi.load_decoder("d").predict(bmi.load("a.mat"))[:200, 0]
    np.testing.assert_allclose(bmi.read_log("r.nwb").steps["decoded_pos"], offline_m, atol=1e-9)


@needs_isolation
@pytest.mark.parametrize(
    ("feature", "kind"), [("crossings", "voltage"), ("power", "voltage"), ("power", "counts")]
)
def test_live_equals_offline(start, cli, name, voltage_file, feature, kind):
    bmi.save_decoder(decoder := bmi.train(read := bmi.load(voltage_file, feature=feature)), "d")
    sending = start(
        "stream",
        voltage_file,
        "--name",
        name,
        "--kind",
        kind,
        "--feature",
        feature,
        "--seconds",
        1.5,
        "--json",
    )
    run = cli(
        "run",
        "d",
        "--source",
        f"lsl:{name}",
        "--seconds",
        2.5,
        "--lead-ms",
        0,
        "--out",
        "r.nwb",
        *PATIENT,
    )
    assert (run.json["samples_lost"], result(sending)["samples_sent"]) == (
        0,
        45_000 if kind == "voltage" else 30,
    )
    steps = bmi.read_log("r.nwb").steps
    np.testing.assert_allclose(
        steps["decoded_pos"][steps["held"] == 0], decoder.predict(read)[:30, 0], atol=1e-7
    )


@needs_isolation
def test_an_observation_of_voltage_keeps_its_thresholds(start, cli, name, voltage_file):
    start("stream", voltage_file, "--name", name, "--kind", "voltage")
    assert (
        cli("observe", "--source", f"lsl:{name}", "--seconds", 1, "--out", "o.nwb", *PATIENT).json[
            "units"
        ]
        == 16
    )
    np.testing.assert_allclose(
        *(bmi.load(each).extraction.noise_uv for each in ("o.nwb", voltage_file)), rtol=0.1
    )
