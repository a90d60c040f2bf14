"""A file of each stored format, as its first release wrote it. These files never change."""

import gzip
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from bmi import InputError, Pipeline, Rig, experiment, load, load_cerebellum, load_decoder, report
from bmi.rig.file import read_rig_file, rig_grid

HERE = Path(__file__).parent


def test_decoder_version_1():
    decoder = load_decoder(HERE / "v1.decoder")
    assert (decoder.unit_ids, decoder.leads_s.tolist()) == ((0, 1, 2), [0, 0.1])
    assert len(decoder.population) == 3
    with np.load(HERE / "v1.decoder") as stored:
        weights, offset = stored["model.weights"], stored["model.intercept"]
    stream = decoder.stream()
    stream.step(np.array([0, 0, 2]))
    expected = offset + weights[0, 0] + 2 * weights[1, 2]
    np.testing.assert_allclose(stream.step(np.array([1, 0, 0])), expected)


def test_a_velocity_decoder_of_version_3():
    decoder = load_decoder(HERE / "v3.velocity.decoder")
    with np.load(HERE / "v3.velocity.decoder") as stored:
        weights = stored["model.weights"][0, :, 0]
        rest = (
            stored["model.mean_counts"] @ stored["model.weights"][1, :, 0]
            + stored["model.intercept"][0]
        )
        offset_m = decoder.workspace_m.mean(axis=0) - stored["steering.mean_position_m"]
        counts = np.array([1, 0, 1]) - offset_m @ stored["steering.position_tuning_per_m"]
        velocity_m_per_s = (counts @ weights + rest) @ stored["steering.scale"]
    step = Pipeline(decoder, lead_s=0.0, gain=0.5, smoothing_s=0.0).step([1, 0, 1])
    moved_m = step.command_m - decoder.workspace_m.mean(axis=0)
    np.testing.assert_allclose(moved_m, 0.5 * 0.05 * velocity_m_per_s)


def test_a_later_decoder_version_asks_for_an_upgrade(tmp_path):
    np.savez(tmp_path / "d.npz", leadbmi_decoder=json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match="Upgrade"):
        load_decoder(tmp_path / "d.npz")


def test_rig_version_1():
    (rig,) = rig_grid(read_rig_file(HERE / "v1.rig.toml"))
    assert rig == Rig(filter_s=0.1, filter_order=3, buffer_s=0.05, electronics_s=0.055)


def test_results_still_have_every_key_of_version_1(cli, recording_file, tmp_path):
    cli("evaluate", recording_file, "--leads-ms", 0, "--filter-ms", 0, "--out", ".")
    old, new = (
        json.loads(p.read_text()) for p in (HERE / "v1.results.json", tmp_path / "results.json")
    )
    assert old.keys() <= new.keys()
    for table in ("accuracy", "delay", "recommendations", "folds", "recordings"):
        assert old[table][0].keys() <= new[table][0].keys()


@pytest.mark.parametrize("version", ["v1", "v2", "v3"])
def test_run_log_and_journal(cli, tmp_path, version):
    shutil.copy(HERE / f"{version}.run.journal", "run.nwb.journal")
    assert cli("recover", "run.nwb").status == 0
    (tmp_path / "old.nwb").write_bytes(
        gzip.decompress((HERE / f"{version}.run.nwb.gz").read_bytes())
    )
    summaries = []
    for log in ("old.nwb", "run.nwb"):
        assert load(log).bin_count == 110
        assert cli("report", log, "--out", ".").status == 0
        summaries.append(json.loads((tmp_path / "results.json").read_text())["summary"])
    assert summaries[0] == summaries[1]
    assert summaries[0]["reaches"] >= 1


def test_cerebellar_weights_version_1():
    network = load_cerebellum(HERE / "v1.cerebellum")
    assert (network.weights.shape, network.kernel_peak_s) == ((10_000, 100), 0.15)
    assert np.mean([network.step([0.3, 0], [0, 0.5], [0]) for _ in range(100)]) > 1


@pytest.mark.parametrize(
    ("kind", "expected_m"),
    [("kalman", [-0.011027093, -0.030760265]), ("mlp", [-0.015357508, -0.033880131])],
)
def test_other_decoders_version_1(kind, expected_m):
    """The Kalman filter carries a correction. Outputs are as they were when written."""
    model = load_decoder(HERE / f"v1.{kind}.decoder").model
    np.testing.assert_allclose(
        model.predict(np.array([[0, 0, 2], [1, 3, 0]]))[-1, 0], expected_m, atol=1e-9
    )


def test_converted_counts_version_1(tmp_path):
    (tmp_path / "a.nwb").write_bytes(gzip.decompress((HERE / "v1.counts.nwb.gz").read_bytes()))
    loaded = load(tmp_path / "a.nwb")
    assert (loaded.unit_ids, [len(part) for part in loaded.segments]) == ((0, 2), [8, 4])
    assert loaded.counts[:, 1].tolist() == [0, 1, 2, 3] * 3


def test_decoder_version_2():
    decoder = load_decoder(HERE / "v2.decoder")
    assert decoder.population.plan_gain_per_m.shape == (3, 2)
    assert decoder.stillness.jitter_m.shape == (2,)
    assert "cautious" not in Pipeline(decoder).advice.reason


def test_an_adapted_decoder_of_voltage_version_2():
    decoder = load_decoder(HERE / "v2.adapted.decoder")
    assert (decoder.kind, decoder.are_features, decoder.adapted_on) == ("kalman", True, "v.nwb")
    assert (decoder.extraction.feature, len(decoder.extraction.noise_uv)) == ("power", 3)
    preview = decoder.stream().step(np.array([3.0, 2.0, 4.0]))
    np.testing.assert_allclose(preview[0], [-0.010339181, -0.009995403], atol=1e-8)


def test_converted_counts_version_2(tmp_path):
    (tmp_path / "a.nwb").write_bytes(gzip.decompress((HERE / "v2.counts.nwb.gz").read_bytes()))
    loaded = load(tmp_path / "a.nwb")
    assert (loaded.are_features, list(loaded.unit_names.values())) == (True, ["ch1", "ch2"])
    assert loaded.counts[:, 1].tolist() == [0.5, 1.5, 2.5, 3.5] * 3


def test_rig_version_2():
    (rig,) = rig_grid(read_rig_file(HERE / "v2.rig.toml"))
    assert (rig.dead_time_s, rig.lag_s, rig.damping) == pytest.approx((0.1539, 0.0997, 1.028))


def test_a_days_folder_version_1(tmp_path):
    shutil.unpack_archive(HERE / "v1.day.tar.xz", tmp_path)
    blocks = report(tmp_path / "day").frames["blocks"]
    assert sorted(zip(blocks["lead_ms"], blocks["reaches"], strict=True)) == [(0, 1), (100, 1)]


@pytest.mark.filterwarnings("ignore::bmi.InputWarning")
def test_half_a_day_of_version_1_goes_on_and_pools_with_version_2(tmp_path):
    shutil.unpack_archive(HERE / "v1.half-day.tar.xz", tmp_path / "old")
    shutil.unpack_archive(HERE / "v2.day.tar.xz", tmp_path / "new")
    day = tmp_path / "old/day"
    first_block = report(day).tables["blocks"][0]
    begun = json.loads((day / "day.json").read_text())
    with pytest.raises(InputError, match="source was sim"):
        experiment(day / "plan.toml", "lsl:absent", day)

    blocks = experiment(day / "plan.toml", "sim", day, paced=False).tables["blocks"]
    assert (len(blocks), blocks[0]) == (2, first_block)
    record = json.loads((day / "day.json").read_text())
    assert record.pop("setup")["simulated"]
    assert record == begun | {"format_version": 2}
    assert list(report([day, tmp_path / "new/day"]).frames["conditions"]["days"]) == [2, 2]


@pytest.mark.filterwarnings("ignore::bmi.InputWarning")
def test_a_days_folder_version_2(tmp_path):
    shutil.unpack_archive(HERE / "v2.day.tar.xz", tmp_path)
    day = report(tmp_path / "day")
    rows = day.frames["left_out"]
    assert (rows["reaches"].sum(), rows["reaches_struck"].sum()) == (5, 1)
    assert len(day.details["settings"][0]["setup"]["units"]) == 30


def test_version_3_keeps_the_noise_of_simulated_neurons(tmp_path):
    noises = [load_decoder(HERE / "v3.decoder").population.noise]
    for name in ("v3.run.nwb", "v3.counts.nwb"):
        (tmp_path / name).write_bytes(gzip.decompress((HERE / f"{name}.gz").read_bytes()))
        noises.append(load(tmp_path / name).population.noise)
    for noise in noises:
        assert noise.times_s.tolist() == [0.1, 0.5, 5.0]
        assert noise.loadings.shape == (3, 3, 10)
        np.testing.assert_array_equal(noise.loadings, noises[0].loadings)
