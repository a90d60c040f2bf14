"""Each fault of a device, through each command that moves one."""

import logging
import math
import os
import signal
import threading
import time

import numpy as np
import pytest

import bmi
from bmi.runs.controls import OperatorControls
from bmi.runs.session import Session
from tests.data.writers import save_table
from tests.live import needs_isolation

pytestmark = pytest.mark.filterwarnings("ignore::bmi.InputWarning")
COMMANDS = ["run", "observe", "experiment", "measure"]
PLAN = "observation.seconds = 15\nblocks = {leads_ms = [0], reaches = 2}"


class Recording:
    """It is at once where it is told. `after` has what happens after so many commands."""

    def __init__(self, at_m=(0.0, 0.0), after=None, spoil=lambda position_m: position_m):
        self.at_m = np.array(at_m)
        self.after = after or {}
        self.spoil = spoil
        self.times_s = []
        self.commands_m = []
        self.times_closed = 0

    def command(self, position_m):
        assert not self.times_closed
        self.times_s.append(time.perf_counter())
        self.commands_m.append(position_m)
        self.at_m = position_m
        self.after.get(len(self.commands_m), lambda: None)()

    def position(self):
        return self.spoil(self.at_m)

    def close(self):
        self.times_closed += 1


class Pushing:
    """Spikes that ask for a place 8 cm away. `bins` has what to do in place of a bin."""

    def __init__(self, recording, bins=None):
        farthest = np.argsort(recording.position_m[:, 0])[-100:]
        self.counts = recording.counts[farthest].mean(axis=0).round().astype(int)
        self.bins = bins or {}
        self.count = 0

    def next_bin(self):
        self.count += 1
        return self.bins.get(self.count, lambda: None)() or bmi.Bin(self.counts)

    def close(self):
        pass


def interrupt():
    os.kill(os.getpid(), signal.SIGINT)
    time.sleep(0.05)  # The handler runs on the main thread.


@pytest.fixture
def work(decoder, tmp_path):
    """Moves a device with a command, and gives all that it said: its error, or its warnings."""
    (tmp_path / "plan.toml").write_text(PLAN)

    def move(command, device):
        calls = {
            "run": lambda: bmi.run(decoder, "sim", seconds=15, device=device),
            "observe": lambda: bmi.observe("sim", tmp_path / "o.nwb", seconds=15, device=device),
            "experiment": lambda: bmi.experiment(
                tmp_path / "plan.toml",
                "sim",
                tmp_path / "day",
                seed=0,
                device=device,
            ),
            "measure": lambda: bmi.measure(device=device, confirm=True, seconds=6),
        }
        try:
            outcome = calls[command]()
        except bmi.InputError as error:
            return str(error)
        return outcome.get("device_fault") if isinstance(outcome, dict) else None

    return move


@pytest.fixture
def operator(monkeypatch):
    """Presses a key of the run that is under way."""
    attached = []
    attach = OperatorControls.attach
    monkeypatch.setattr(
        OperatorControls, "attach", lambda self, *rest: (attached.append(self), attach(self, *rest))
    )
    return lambda action: attached[-1].act(action)


@pytest.mark.parametrize("command", COMMANDS)
def test_nothing_is_sent_after_ctrl_c_while_it_is_being_centred(work, command):
    device = Recording([0.11, 0.11], after={5: interrupt})
    work(command, device)
    assert (len(device.commands_m), device.times_closed) == (5, 1)
    np.testing.assert_allclose(device.commands_m[0], [0.11, 0.11])


def test_nothing_is_sent_after_ctrl_c_in_the_observation_of_an_adapting_run(decoder):
    device = Recording(after={30: interrupt})
    run = bmi.run(decoder, "sim", adapt="unlabelled", device=device)
    assert (len(device.commands_m), run["steps"], run.decoder) == (30, 0, decoder)


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda position_m: 0 * position_m, "frozen"),
        (lambda position_m: -position_m, "mirrored"),
        (lambda position_m: position_m[::-1], "swapped"),
    ],
    ids=["frozen", "mirrored", "swapped"],
)
def test_wrong_feedback_is_named(work, command, spoil, cause, monkeypatch):
    monkeypatch.setattr(Session, "longest_loss_s", 0.5)
    device = Recording(spoil=spoil)
    assert cause in work(command, device)
    assert np.abs(device.commands_m).max() < 0.11
    assert device.times_closed == 1


def test_a_fault_scores_no_time_out_and_goes_on_when_it_is_reset(decoder, operator, tmp_path):
    device = Recording(spoil=lambda position_m: 0 * position_m)

    def mend(activity, share):
        if round(share * 160) == 120:
            device.spoil = lambda position_m: position_m
            time.sleep(0.02)
            operator("reset")

    log = tmp_path / "run.nwb"
    run = bmi.run(decoder, "sim", seconds=8, device=device, log=log, progress=mend)
    first = bmi.read_log(log).trials[0]
    assert (first["paused"], first["interrupted"]) == (True, True)
    assert (run["reaches"] - run["hits"], run["device_fault"]) == (0, None)
    assert np.diff(device.times_s).max() > 2


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize("method", ["position", "command"])
def test_a_method_that_blocks_does_not_keep_the_device_from_closing(work, command, method):
    released = threading.Event()

    def block(position_m=None):
        threading.Timer(0.5, interrupt if command != "measure" else lambda: None).start()
        released.wait(60)

    device = Recording()
    device.after = {3: block if method == "command" else lambda: setattr(device, "spoil", block)}
    try:
        work(command, device)
        assert device.times_closed == 1
    finally:
        released.set()


def test_a_close_that_blocks_is_given_up_on(decoder, monkeypatch):
    monkeypatch.setattr("bmi.devices.connection.LONGEST_CLOSE_S", 0.0)
    released = threading.Event()
    device = Recording()
    device.close = lambda: released.wait(60)
    with pytest.warns(bmi.InputWarning, match="did not close"):
        bmi.run(decoder, "sim", lead_s=0.1, seconds=0.1, device=device)
    released.set()


@pytest.mark.parametrize("command", COMMANDS)
def test_a_refused_setting_closes_the_device(command, decoder, tmp_path):
    device = Recording()
    calls = {
        "run": lambda: bmi.run(decoder, "sim", seconds=-1, device=device),
        "observe": lambda: bmi.observe("sim", tmp_path / "o.nwb", seconds=-1, device=device),
        "experiment": lambda: bmi.experiment(tmp_path / "none", "sim", tmp_path, device=device),
        "measure": lambda: bmi.measure(device=device),
    }
    with pytest.raises(bmi.InputError):
        calls[command]()
    assert (device.commands_m, device.times_closed) == ([], 1)


@pytest.mark.parametrize("cause", ["pause", "no spikes"])
def test_the_command_freezes_on_its_way_to_a_goal(decoder, recording, operator, cause):
    device = Recording()
    counts = []

    def cut_off():
        counts.append(len(device.commands_m))
        if cause == "no spikes":
            return bmi.Bin(None)
        return operator("hold")

    source = Pushing(recording, dict.fromkeys(range(13, 25), cut_off))
    limits = bmi.Limits(speed_m_per_s=0.05)
    bmi.run(decoder, source, lead_s=0.0, seconds=1.2, device=device, limits=limits)
    before_m, *frozen_m = device.commands_m[counts[0] - 2 :]
    assert math.dist(before_m, frozen_m[0]) > 0
    assert len(frozen_m) > 1
    assert not np.ptp(frozen_m, axis=0).any()


def test_a_stalled_source_does_not_make_up_for_lost_time(decoder, recording):
    device = Recording()
    source = Pushing(recording, {5: lambda: time.sleep(1.5)})
    limits = bmi.Limits(speed_m_per_s=0.03)
    bmi.run(decoder, source, lead_s=0.0, seconds=2.5, device=device, limits=limits)
    travelled_m = np.hypot(*np.diff(device.commands_m, axis=0).T).sum()
    moving_s = device.times_s[-1] - device.times_s[0] - 1.45
    assert 0.005 < travelled_m < 0.03 * moving_s


@pytest.mark.parametrize("command", ["run", "observe", "experiment"])
def test_a_device_that_restarts_elsewhere_goes_on_slowly_from_there(work, command):
    device = Recording()
    counts = []

    def come_back():
        counts.append(len(device.commands_m))
        device.at_m = np.array([-0.1, 0.1])
        device.spoil = lambda position_m: position_m
        device.after[counts[0] + 10] = interrupt

    def go_away():
        device.spoil = lambda position_m: None
        threading.Timer(0.8, come_back).start()

    device.after[20] = go_away
    assert not work(command, device)
    resumed_m = device.commands_m[counts[0] :]
    np.testing.assert_allclose(resumed_m[0], [-0.1, 0.1])
    assert np.hypot(*np.diff(resumed_m, axis=0).T).max() <= 0.05 * 0.05 + 1e-9


def test_a_device_that_was_moved_during_training_starts_from_there(decoder, monkeypatch):
    device = Recording()
    counts = []

    def train(earlier, recording, kind):
        counts.append(len(device.commands_m))
        device.at_m = np.array([0.0, -0.09])
        device.after[counts[0] + 3] = interrupt
        time.sleep(0.5)
        return earlier

    monkeypatch.setattr("bmi.runs.new_day.adapted", train)
    monkeypatch.setattr("bmi.runs.run.check_adapting", lambda *_: None)
    bmi.run(decoder, "sim", adapt="unlabelled", adapt_s=1, device=device)
    np.testing.assert_allclose(device.commands_m[counts[0] :], [[0, -0.09]] * 3, atol=0.0021)


def test_recorded_movements_start_and_wrap_slowly(tmp_path):
    times_s = np.arange(0, 1, 0.01)
    rows = zip(times_s, 6 * times_s, 0 * times_s + 0.01 * np.sin(times_s), strict=True)
    path = save_table(tmp_path / "line.csv", "time,x_cm,y_cm", rows)
    device = Recording()
    bmi.observe("sim", tmp_path / "o.nwb", seconds=3.5, movements=path, device=device)
    steps_m = np.diff(np.array(device.commands_m)[:, 0])
    assert steps_m[np.argmax(steps_m > 0) :].min() < -0.002  # It has wrapped.
    # An approach may end with a step of up to 1 cm. The jumps would be 3 and 6 cm.
    assert np.abs(steps_m).max() <= 0.01


def test_the_terminal_shows_the_state_and_never_holds_up_a_step(decoder, recording, caplog):
    device = Recording()
    run_is_over = threading.Event()
    commands_when_printed = []

    class Stuck(logging.Handler):
        def emit(self, record):
            if "Device:" in record.getMessage():
                run_is_over.wait(60)
                commands_when_printed.append(source.count)

    source = Pushing(recording, {101: run_is_over.set})
    source.counts[:3] = 0
    source.counts[5] = 12
    logger = logging.getLogger("bmi")
    logger.addHandler(stuck := Stuck())
    try:
        with caplog.at_level(logging.INFO, "bmi"):
            bmi.run(decoder, source, lead_s=0.0, seconds=5.05, device=device)
    finally:
        logger.removeHandler(stuck)
    assert commands_when_printed[0] == 101
    (line,) = [message for message in caplog.messages if "Channels:" in message]
    assert line.startswith("[Run, 5 s]")
    assert all(words in line for words in ("Device: ", "Data: ", " dead (1, 2, ", "1 noisy (5)"))


@needs_isolation
@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "fault", "cause"),
    [
        ("run", "frozen", "frozen"),
        ("observe", "swapped", "swapped"),
        ("experiment", "mirrored", "mirrored"),
        ("measure", "swapped", "swapped"),
    ],
)
def test_a_fault_of_bmi_device_in_another_process(
    cli, start, name, decoder_file, tmp_path, monkeypatch, command, fault, cause
):
    monkeypatch.setattr(Session, "longest_loss_s", 0.5)
    (tmp_path / "plan.toml").write_text(PLAN)
    start("device", "--name", name, "--fault", fault)
    sim = ("--source", "sim", "--headless")
    arguments = {
        "run": (decoder_file, *sim, "--seconds", 20),
        "observe": (*sim, "--out", "o.nwb"),
        "experiment": ("plan.toml", *sim, "--out", "day", "--seed", 0),
        "measure": ("--yes", "--seconds", 6, "--out", "m"),
    }
    outcome = cli(command, *arguments[command], "--device", f"lsl:{name}", "--wait-s", 60)
    assert cause in outcome.err.splitlines()[-1]
    assert outcome.status == (0 if command == "run" else 2)
