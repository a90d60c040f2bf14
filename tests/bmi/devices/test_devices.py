"""Devices of a user's own, and in other processes over LSL."""

import gc
import json
import signal
import subprocess
import sys
import time
import weakref
from dataclasses import replace

import numpy as np
import pytest

import bmi
from data.storage.journal import read_journal
from tests.live import needs_isolation, result

pytestmark = pytest.mark.filterwarnings("ignore::bmi.InputWarning")


class Instant:
    """`spoil` changes a reading, given how many commands have come."""

    def __init__(self, start_m=(0.0, 0.0), spoil=lambda reading, count: reading):
        self.commands, self.closed, self.spoil = [np.array(start_m)], False, spoil

    def command(self, position_m):
        self.commands.append(position_m)

    def position(self):
        return self.spoil(self.commands[-1], len(self.commands))

    def close(self):
        self.closed = True


class Wild:
    def __init__(self):
        self.rng = np.random.default_rng(0)

    def next_bin(self):
        return bmi.Bin(self.rng.poisson(1, 30) * self.rng.integers(0, 2, 30) * 3000)

    def close(self):
        pass


def test_commands_start_at_the_device_and_keep_to_its_limits(decoder):
    arm, limits = Instant([0.31, -0.01]), bmi.Limits([0.28, 0.32, -0.02, 0.02], 0.2)
    bmi.run(replace(decoder, conditioning=None), Wild(), seconds=2.5, device=arm, limits=limits)
    offsets_m = np.array(arm.commands) - [0.3, 0]
    assert np.abs(offsets_m).max() == pytest.approx(0.02)
    assert 0.05 * 0.05 < np.hypot(*np.diff(offsets_m, axis=0).T).max() <= 0.2 * 0.05 + 1e-9
    assert (np.allclose(arm.commands[1], arm.commands[0]), arm.closed) == (True, True)


def test_nothing_is_sent_while_the_position_is_not_a_number(decoder, tmp_path):
    arm = Instant()
    counts = {}

    def spoil(activity, share):
        step = round(share * 50)
        counts[step] = len(arm.commands)
        arm.spoil = lambda reading, _: reading + (np.nan if 10 < step < 35 else 0)

    run = bmi.run(decoder, "sim", seconds=2.5, device=arm, log=tmp_path / "a.nwb", progress=spoil)
    log = bmi.read_log(tmp_path / "a.nwb")
    assert counts[22] == counts[34] < counts[50]
    assert (len(log.ends_s), log.trials[0]["interrupted"]) == (run["steps"], True)
    assert np.isfinite(log.cursor_m).all()


@pytest.mark.parametrize(
    ("arm", "words"),
    [
        (Instant([0.5, 0.0]), "Limits.workspace_m"),
        (Instant(spoil=lambda *_: None), "no finite position"),
    ],
)
def test_a_device_that_is_not_ready_gets_no_command(decoder, arm, words):
    with pytest.raises(bmi.InputError, match=words):
        bmi.run(decoder, "sim", seconds=1, device=arm, listening=bmi.Listening(wait_s=0.5))
    assert (len(arm.commands), arm.closed) == (1, True)


def test_a_probe_needs_a_yes(cli):
    cli("measure", "--device", "lsl:none", "--out", "m").assert_refused("--yes")
    with pytest.raises(bmi.InputError, match="not moved"):
        bmi.measure(device=(arm := Instant()), confirm=lambda question: False)
    assert len(arm.commands) == 1


@pytest.mark.parametrize("work", ["run", "measure"])
def test_the_collector_leaves_old_objects_alone_while_a_device_moves(decoder, work):
    held, spared = [Wild()], []
    held[0].itself, old = held[0], weakref.ref(held[0])

    class Collecting(Instant):
        def command(self, position_m):
            super().command(position_m)
            if len(self.commands) == 6:
                held.clear()
                gc.collect()
                spared.append(old() is not None)
                raise bmi.InputError("Enough.")

    calls = {
        "run": lambda: bmi.run(decoder, "sim", seconds=1, device=Collecting()),
        "measure": lambda: bmi.measure(device=Collecting(), confirm=True),
    }
    with pytest.raises(bmi.InputError, match="Enough"):
        calls[work]()
    gc.collect()
    assert (spared, old()) == ([True], None)


def test_an_observation_moves_the_device(tmp_path):
    bmi.observe("sim", tmp_path / "o.nwb", seconds=3, device=(arm := Instant()))
    assert np.ptp(arm.commands, axis=0).max() > 0.03
    np.testing.assert_allclose(
        *(np.ptp(each, axis=0) for each in (arm.commands, bmi.load(tmp_path / "o.nwb").position_m)),
        atol=0.015,
    )


@needs_isolation
@pytest.mark.slow
def test_a_device_in_another_process_is_measured_dies_and_stalls(
    start, tmp_path, name, decoder_file
):
    arm = start("device", "--name", name, "--buffer-ms", 150)
    wanted = ("--device", f"lsl:{name}", "--wait-s", 60)
    assert start("measure", *wanted, "--yes", "--seconds", 8, "--out", "m").wait(90) == 0
    (rig,) = json.loads((tmp_path / "m/results.json").read_text())["rig"]
    assert rig["delay_ms"] == pytest.approx(250, abs=15)

    flags = ("--source", "sim", "--headless", "--json", "--out", "run.nwb", "--lead-ms", "auto")
    running, journal = start("run", decoder_file, *wanted, *flags), tmp_path / "run.nwb.journal"

    def until_stalled(flag):
        while not (
            journal.exists()
            and journal.stat().st_size
            and (read_journal(journal)[1]["stalled"][-20:] == flag).sum() == 20
        ):
            assert running.poll() is None
            time.sleep(0.1)

    until_stalled(0)
    for fault in (signal.SIGSTOP, signal.SIGKILL):
        arm.send_signal(fault)
        until_stalled(1)
        if fault == signal.SIGSTOP:
            arm.send_signal(signal.SIGCONT)
        else:
            start("device", "--name", name)
        until_stalled(0)
    running.send_signal(signal.SIGINT)
    assert result(running)["steps"] == len(bmi.read_log(tmp_path / "run.nwb").ends_s)


FAULTY = """
import sys, time
from data.streams.lsl.library import lsl
name, fault = sys.argv[1:]
axes = 3 if fault == "axes" else 2
outlet = lsl().StreamOutlet(lsl().StreamInfo(f"{name}-position", "", axes, 100, "float32", "a"))
inlet, place = lsl().StreamInlet(lsl().resolve_byprop("name", f"{name}-command")[0]), [0.0] * axes
while True:
    for command in inlet.pull_chunk(0.01)[0]:
        print(*command, flush=True)
        place = [{"unit": 1000, "nan": float("nan")}[fault] * value for value in command]
    outlet.push_sample(place)
"""


@needs_isolation
@pytest.mark.parametrize(
    ("fault", "words"), [("axes", "3 axes"), ("unit", "in metres"), ("nan", "has stopped")]
)
def test_another_programs_faulty_device(cli, name, decoder_file, fault, words):
    with subprocess.Popen(
        [sys.executable, "-c", FAULTY, name, fault], stdout=subprocess.PIPE
    ) as arm:
        try:
            flags = ("--source", "sim", "--headless", "--seconds", 1.5, "--out", "run.nwb")
            outcome = cli("run", decoder_file, "--device", f"lsl:{name}", *flags)
        finally:
            arm.kill()
        commands_m = np.array(arm.stdout.read().split(), float)
    assert (outcome.status, words in outcome.err) == (0 if fault == "nan" else 2, True)
    assert (np.abs(commands_m) <= 0.11).all()
    assert fault == "axes" or len(bmi.read_log("run.nwb").ends_s)
