import csv
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

from bmi.cli.parsing import number_list


def test_the_main_job(cli, tmp_path):
    assert cli("synth", "a.nwb", "--units", 25, "--seconds", 60).status == 0
    assert cli("inspect", "a.nwb", "--json").json["recording"]["bins"] == 1200
    assert cli("train", "a.nwb", "-o", "d", "--leads-ms", "0:200:100").status == 0
    assert cli("inspect", "d", "--json").json["decoder"]["leads_ms"] == [0, 100, 200]
    run = cli("run", "d", "--source", "replay:a.nwb", "--fast", "--json", "--filter-ms", 100).json
    assert (run["steps"], run["rig_delay_ms"]) == (1200, 225)
    assert run["lead_ms"] in (100, 200)
    assert run["spikes_received"] == cli("inspect", "a.nwb", "--json").json["recording"]["spikes"]
    assert "use a lead of" in cli("evaluate", "a.nwb", "--out", "out").out
    results = json.loads((tmp_path / "out/results.json").read_text())
    assert (len(results["accuracy"]), len(results["delay"])) == (11, 33)
    rows = list(csv.DictReader((tmp_path / "out/delay.csv").read_text().splitlines()))
    assert float(rows[5]["on_time_fvaf"]) == results["delay"][5]["on_time_fvaf"]


def test_a_headless_run_stops_after_its_seconds(cli, decoder_file, recording_file):
    source = f"replay:{recording_file}"
    run = cli("run", decoder_file, "--source", source, "--headless", "--seconds", 0.3, "--json")
    assert run.json["steps"] == 6


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("evaluate missing.nwb --out out", "does not exist"),
        ("evaluate cut.nwb --out out", "truncated"),
        ("evaluate cut.npz --out out", "truncated"),
        ("evaluate picture.nwb --out out", "is not an NWB"),
        ("evaluate d --out out", "is a decoder"),
        ("evaluate spikes.npz --out out", "no position"),
        ("evaluate short.npz --out out", "too little data"),
        ("evaluate a.nwb --out out --leads-ms 75", "not a multiple"),
        ("evaluate a.nwb --out out --leads-ms 5:1:1", "FIRST:LAST:STEP"),
        ("evaluate a.nwb --out out --folds 1", "at least 2"),
        ("evaluate a.nwb --out out --filter-ms -5", "filter delay must"),
        ("evaluate a.nwb --out out --filter-hz 10", "half the bin rate"),
        ("evaluate a.nwb --out out --controller magic", "Choose from: pd"),
        ("evaluate a.nwb --out out --position nose", "Choose from"),
        ("evaluate a.nwb --out a.nwb", "where a folder is needed"),
        ("train short.npz -o out", "too little data"),
        ("train a.nwb -o out --alpha big", "alpha must be"),
        ("train a.nwb -o a.nwb", "already exists"),
        ("synth spikes.npz", "already exists"),
        ("synth out.nwb --units 0", "at least 1"),
        ("run a.nwb --source replay:a.nwb --headless", "not a decoder"),
        ("run cut.decoder --source replay:a.nwb --headless", "truncated"),
        ("run d --source replay:spikes.npz --headless", "trained on 30 units"),
        ("run d --source replay:a.nwb --headless --lead-ms 600", "no lead of 600"),
        ("run d --source replay:a.nwb --headless --filter-ms 0,100", "one rig"),
        ("run d --source tape --headless", "replay:FILE"),
        ("run d --source replay:a.nwb", "--headless"),
        ("run d --source mouse --headless", "needs the window"),
        ("run d --source sim --fast", "--seconds"),
        ("run d --source sim --headless --task pong", "center-out, grid"),
        ("run d --source sim --headless --out a.nwb", "already exists"),
        ("report a.nwb --out out", "not the log of a run"),
        ("recover gone.nwb", "does not exist"),
        ("simulate --out out --subjects 0", "at least 1"),
        ("simulate --out out --leads-ms 30", "not a multiple"),
        ("run d --source sim --headless --lead-ms soon", "number or auto"),
        ("track --link-ms -1", "link delay must"),
        ("track --link-ms 10 --link-jitter-ms 50", "jitter must"),
        ("track --plant squid", "two-link"),
        ("track --path square", "circle"),
        ("track --controller fusion --fusion-weight 0", "fusion weight must"),
        ("reproduce everything --out out", "willett-offline"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(
    cli, tmp_path, recording, recording_file, decoder_file, command, words
):
    shutil.copy(recording_file, "a.nwb")
    shutil.copy(decoder_file, "d")
    np.savez("spikes.npz", spikes=recording.counts[:, :9], bin_s=0.05)
    np.savez("short.npz", spikes=recording.counts[:60], hand=recording.position_m[:60], bin_s=0.05)
    for whole, cut in (("a.nwb", "cut.nwb"), ("spikes.npz", "cut.npz"), ("d", "cut.decoder")):
        (tmp_path / cut).write_bytes((tmp_path / whole).read_bytes()[:9000])
    (tmp_path / "picture.nwb").write_bytes(b"\x89PNG....")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    cli(*command.split()).assert_refused(words)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_someone_elses_report_is_not_replaced(cli, tmp_path, recording_file):
    (tmp_path / "report.html").write_text("mine")
    cli("evaluate", recording_file, "--out", ".").assert_refused("would be replaced")


def test_lists_include_both_ends():
    assert number_list("0:0.3:0.1,7", "--x") == pytest.approx([0, 0.1, 0.2, 0.3, 7])


def python(code, folder):
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)


def test_help_imports_nothing_heavy(tmp_path):
    code = "import sys; from bmi.cli.main import build_app; build_app(); print(*sys.modules)"
    loaded = set(python(code, tmp_path).stdout.split())
    assert "typer" in loaded
    assert not loaded & {"numpy", "scipy", "numba", "matplotlib", "pygame", "sklearn", "h5py"}


def test_a_users_own_data_module_is_named_but_a_data_folder_is_fine(tmp_path):
    (tmp_path / "data").mkdir()
    assert python("from bmi import load", tmp_path).returncode == 0
    (tmp_path / "task.py").touch()
    assert f"{tmp_path / 'task.py'} hides" in python("from bmi import load", tmp_path).stderr
