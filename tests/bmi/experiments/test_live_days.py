"""Days in real processes, with a subject on the other end of LSL."""

import json
import signal
import time

import numpy as np
import pytest

import bmi
from data.streams.lsl.library import lsl
from tests.live import needs_isolation, until

pytestmark = [needs_isolation, pytest.mark.slow]
PLAN = """[task]
kind = "grid"
[observation]
seconds = 30
[decoder]
history_ms = 300
[rig]
filter_ms = 100
[blocks]
leads_ms = [0, 200]
reaches = 5
"""


def test_a_day_survives_the_death_of_its_sender_and_its_own(start, tmp_path, name):
    (tmp_path / "p.toml").write_text(PLAN)
    day = tmp_path / "day"

    def subject():
        return start("subject", "--name", name, "--watch", f"{name}-rig", "--units", 150)

    def experiment():
        live = ("--source", f"lsl:{name}", "--outlet", f"{name}-rig", "--allowance-ms", 60)
        return start("experiment", "p.toml", *live, "--wait-s", 60, "--headless", "--out", "day")

    def replace_during(stem, sender):
        until(day / f"{stem}.nwb.journal", lambda held: (held == 0).sum() > 20)
        sender.send_signal(signal.SIGKILL)
        return subject()

    sender, running = subject(), experiment()
    (info,) = lsl().resolve_byprop("name", f"{name}-rig-markers", timeout=60)
    (markers := lsl().StreamInlet(info, recover=False)).open_stream()
    replace_during("block-01", replace_during("observation", sender))
    until(day / "block-02.nwb.journal", lambda held: len(held) > 10)
    events = [json.loads(text)["event"] for (text,) in markers.pull_chunk()[0]]
    running.kill()
    running.wait()
    kept = {path: path.read_bytes() for path in day.iterdir() if path.suffix != ".journal"}
    assert (resumed := experiment()).wait(120) == 0, resumed.stderr.read()

    assert all(path.read_bytes() == content for path, content in kept.items())
    assert {"observation_end", "block", "target", "hit", "reward", "stalled", "block_end"} <= {
        *events
    }
    observed, first = (bmi.load(day / "observation.nwb"), bmi.read_log(day / "block-01.nwb"))
    assert (observed.duration_s, len(observed.segments) > 1) == (pytest.approx(30, abs=0.11), True)
    assert any(trial["paused"] for trial in first.trials)
    assert np.nanmax(first.steps["data_age_s"]) < 0.55
    assert len(bmi.read_log(day / "block-02.nwb").ends_s) > 10
    found = json.loads((day / "results.json").read_text())
    assert [(b["log"], b["reaches"]) for b in found["blocks"]] == [
        ("block-01.nwb", 5),
        ("block-02-try2.nwb", 5),
    ]
    assert sum(block["hits"] for block in found["blocks"]) >= 6


def test_a_full_disk_stops_a_day_that_then_goes_on(start, cli, tmp_path):
    resource = pytest.importorskip("resource")
    (tmp_path / "p.toml").write_text(PLAN)
    command = ("experiment", "p.toml", "--source", "sim", "--fast", "--seed", 0, "--out", "day")
    full = start(
        *command, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, [100_000] * 2)
    )
    said = full.communicate()[1]
    assert (full.returncode, "same command goes on" in said, "Traceback" in said) == (
        2,
        True,
        False,
    )
    assert cli(*command).status == 0
    assert sum(bmi.load(log).duration_s for log in (tmp_path / "day").glob("obs*.nwb")) >= 29.9


def test_the_units_of_another_programs_events_are_found_by_listening(cli, sender):
    def play(outlet, now_s):
        for _ in range(400):
            outlet.push_chunk([[channel] for channel in (0, 3, 11)])
            time.sleep(0.02)

    flags = ("--seconds", 1, "--headless", "--json", "--allowance-ms", 200, "--out", "o.nwb")
    assert cli("observe", "--source", sender(1, 0, "int16", play), *flags).json["units"] == 12
    assert np.flatnonzero(bmi.load("o.nwb").counts.sum(axis=0)).tolist() == [0, 3, 11]
