import json

import numpy as np
import pynwb
import pytest

from bmi import InputError, load, load_decoder


def report(cli, tmp_path, log):
    assert cli("report", log, "--out", "report").status == 0
    return json.loads((tmp_path / "report/results.json").read_text())


def test_a_simulated_run_is_valid_reported_and_trained_on(cli, tmp_path, decoder_file):
    options = ["--fast", "--seconds", 60, "--task", "grid", "--buffer-ms", 100, "--json"]
    run = cli("run", decoder_file, "--source", "sim", "--out", "run.nwb", *options).json
    assert [path.name for path in tmp_path.iterdir()] == ["run.nwb"]
    assert pynwb.validate(path="run.nwb") == []
    with pynwb.NWBHDF5IO("run.nwb") as io:
        nwb = io.read()
        assert len(nwb.units.spike_times.data) == run["spikes_received"]
        assert nwb.trials.to_dataframe()["hit"].sum() == run["hits"] > 5
    (row,) = report(cli, tmp_path, "run.nwb")["conditions"]
    for name in ("reaches", "time_to_target_s", "path_length", "path_reversals", "lead_ms"):
        assert row[name] == pytest.approx(run[name])
    assert row["command_to_cursor_ms"] == pytest.approx(225, abs=15)
    assert cli("train", "run.nwb", "-o", "again").status == 0
    assert load_decoder("again").population.same_as(load_decoder(decoder_file).population)


def test_a_replays_log_holds_the_recording_with_its_gaps(cli, tmp_path, decoder_file, recording):
    arrays = {"spikes": recording.counts, "hand": recording.position_m, "bin_s": 0.05}
    np.savez("trials.npz", trial=np.arange(2400) // 500, **arrays)
    options = ["--fast", "--task", "center-out", "--out", "run.nwb", "--lead-ms", 0]
    assert "Open loop" in cli("run", decoder_file, "--source", "replay:trials.npz", *options).out
    logged = load("run.nwb")
    assert [len(part) for part in logged.segments] == [500] * 4 + [400]
    assert np.array_equal(logged.counts, recording.counts)
    np.testing.assert_allclose(logged.position_m, recording.position_m, atol=1e-9)
    results = report(cli, tmp_path, "run.nwb")
    assert results["conditions"][0]["effective_delay_ms"] == pytest.approx(135, abs=25)
    assert "Open loop: these spikes" in (tmp_path / "report/report.html").read_text()
    with pytest.raises(InputError, match="already in bins of 50 ms"):
        load("run.nwb", bin_s=0.02)


def test_a_log_without_position_or_task_keeps_its_bins(cli, tmp_path, decoder_file, recording):
    np.savez("spikes.npz", spikes=recording.counts[:200], time=0.013 + 0.05 * np.arange(200))
    assert (
        cli("run", decoder_file, "--source", "replay:spikes.npz", "--fast", "--out", "r.nwb").status
        == 0
    )
    # The cursor stands in for position, and begins when the first bin ends.
    assert np.array_equal(load("r.nwb").counts, recording.counts[1:200])
    assert "decoder's own output" in load("r.nwb").warnings[0]
    assert report(cli, tmp_path, "r.nwb")["conditions"][0]["effective_delay_ms"] is None
