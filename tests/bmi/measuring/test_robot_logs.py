"""Logs as robots write them, all of a rig with 100 ms of dead time and 50 ms of lag."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import bmi
from bmi.measuring.findings import examine
from bmi.measuring.fit import delay_interval_ms, fit_dynamics
from bmi.measuring.interpretation import Side, interpret
from bmi.measuring.logs import read_signals
from bmi.measuring.rig_file import rig_file_text
from bmi.measuring.signals import paired
from data.readers.options import Reading
from tests.bmi.measuring.rigs import circle, held, response_to, sines

PATH = sines(1)
ROWS_S = np.arange(0, 10, 0.01)
SENSED_S = np.arange(0.003, 10, 0.008)
TOLD = PATH(ROWS_S)
DONE = response_to(PATH, ROWS_S)
UNIX_NS = 1_700_000_000 * 10**9 + 10**7 * np.arange(len(ROWS_S))
NAMES = ("cmd_x,cmd_y", "pos_x,pos_y")


def columns(names, values):
    return dict(zip(names.split(","), values.T, strict=True))


def save(path, **table):
    pd.DataFrame(table).to_csv(path, index=False)
    return path


def read(path, names=NAMES):
    return read_signals(path, *names, Reading())


def interpreted(told_s, told, done_s, done):
    def side(times_s, values, letter):
        names = tuple(f"{letter}{axis}" for axis in range(values.shape[1]))
        return Side(times_s=times_s, values=values, axis_names=names)

    return interpret("log", side(told_s, told, "c"), side(done_s, done, "r"))


def assert_delay(interpretation, hold_ms=0.0, within_ms=0.5):
    signals, fit = interpretation
    assert 1000 * signals.hold_s == pytest.approx(hold_ms, abs=0.1)
    assert 1000 * fit.dynamics.delay_s == pytest.approx(150 + hold_ms, abs=within_ms)


@pytest.mark.parametrize(
    "clock",
    [
        {"%time": UNIX_NS},
        {"time_ns": UNIX_NS - UNIX_NS[0]},
        {"timestamp": UNIX_NS // 1000},
        {"sec": UNIX_NS // 10**9, "nanosec": UNIX_NS % 10**9},
        {"header.stamp.secs": UNIX_NS // 10**9, "header.stamp.nsecs": UNIX_NS % 10**9},
        {"time_sec": UNIX_NS // 10**9, "time_nsec": UNIX_NS % 10**9},
    ],
    ids=",".join,
)
def test_clocks_in_nanoseconds(tmp_path, clock):
    table = clock | columns(NAMES[0], TOLD) | columns(NAMES[1], DONE)
    assert_delay(read(save(tmp_path / "a.csv", **table)))


def test_topic_names_and_notes_that_are_padded_with_nul(cli, tmp_path):
    names = ("/target/x,/target/y", "/ee/x,/ee/y")
    table = {"__time": ROWS_S, **columns(names[0], TOLD), **columns(names[1], DONE), "note": "run"}
    path = save(tmp_path / "a.csv", **table)
    path.write_bytes(path.read_bytes().replace(b"run", b"run\0"))
    outcome = cli("measure", path, "--command", names[0], "--response", names[1], "--out", "m")
    assert (outcome.status, "Warning" in outcome.err) == (0, False)
    (rig,) = bmi.load_rigs(tmp_path / "m/rig.toml")
    assert rig.dead_time_s + rig.lag_s == pytest.approx(0.15, abs=0.0005)


@pytest.mark.parametrize("has_topic_column", [False, True])
def test_rows_in_order_of_arrival(tmp_path, has_topic_column):
    names = ("x,y", "x,y") if has_topic_column else NAMES
    sent = {"time": ROWS_S, "topic": "/cmd", "came": ROWS_S} | columns(names[0], TOLD)
    # They come up to 20 ms late, and so overtake each other too.
    came_s = SENSED_S + np.random.default_rng(0).uniform(0.005, 0.02, len(SENSED_S))
    sensed = {"time": SENSED_S, "topic": "/ee", "came": came_s}
    sensed |= columns(names[1], response_to(PATH, SENSED_S))
    rows = pd.concat([pd.DataFrame(sent), pd.DataFrame(sensed)]).sort_values("came")
    rows = rows.drop(columns="came" if has_topic_column else ["came", "topic"])
    rows.to_csv(tmp_path / "a.csv", index=False)
    assert_delay(read(tmp_path / "a.csv", ("/cmd", "/ee") if has_topic_column else NAMES))


def test_a_clock_that_restarts_is_still_refused(tmp_path):
    table = {"time": ROWS_S % 5} | columns(NAMES[0], TOLD) | columns(NAMES[1], DONE)
    with pytest.raises(bmi.InputError, match="runs backwards"):
        read(save(tmp_path / "a.csv", **table))


@pytest.mark.parametrize("response", ["pos.csv", "pos.csv:x,y"])
def test_a_file_for_each_topic(tmp_path, response):
    save(tmp_path / "pos.csv", time=SENSED_S, **columns("x,y", response_to(PATH, SENSED_S)))
    command = save(tmp_path / "cmd.csv", time=ROWS_S, **columns("x,y", TOLD))
    assert_delay(read(command, ("x,y", response)))


def test_rostopic_exports_of_a_simulator_are_timed_by_their_stamps(tmp_path):
    stamps_ns = UNIX_NS - UNIX_NS[0] + 10**9
    for name, values, late_ns in (("cmd", TOLD, 0), ("pos", DONE, 30_000_000)):
        table = {"%time": stamps_ns + late_ns, "field.header.stamp": stamps_ns}
        save(tmp_path / f"{name}.csv", **table, **columns("field.point.x,field.point.y", values))
    found = read(tmp_path / "cmd.csv", ("field.point", "pos.csv"))
    assert_delay(found)
    assert "30 ms longer" in found.signals.notes[0]


@pytest.mark.parametrize(
    ("period_s", "row_s"), [(0.05, 0.05), (0.05, 0.002), (0.02, 0.02), (1 / 30, 0.01), (0.25, 0.25)]
)
def test_a_hold_is_reported_and_left_out_of_the_rig_file(period_s, row_s):
    path = held(PATH, period_s)
    told_s = np.arange(0, 10, row_s)
    found = examine(*interpreted(told_s, path(told_s), SENSED_S, response_to(path, SENSED_S)))
    rig = tomllib.loads(rig_file_text(found))
    assert found.row["hold_ms"] == pytest.approx(500 * period_s, abs=0.1)
    # A logger at 100 Hz sees a command at 30 Hz 3.3 ms late, and is taken to see it 5 ms late.
    assert rig["dead_time_ms"] + rig["lag_ms"] == pytest.approx(150, abs=2)
    assert (found.warnings, found.signals.notes) == ([], ())


@pytest.mark.parametrize("reached_the_rig", [False, True])
def test_held_commands_that_are_missing_from_the_log(reached_the_rig):
    told_s = ROWS_S[::5][np.random.default_rng(0).random(200) > 0.08]

    def as_logged(times_s):
        return PATH(told_s[np.searchsorted(told_s, times_s + 1e-6) - 1])

    done = response_to(held(PATH, 0.05) if reached_the_rig else as_logged, SENSED_S)
    assert_delay(interpreted(told_s, PATH(told_s), SENSED_S, done), hold_ms=25, within_ms=1)


def test_rows_that_cannot_show_a_hold_say_so():
    found = interpreted(ROWS_S[::5], TOLD[::5], ROWS_S[::5], DONE[::5])
    assert_delay(found)
    assert "If it does, 25 ms" in found.signals.notes[0]


def test_one_step_is_too_few():
    def step(times_s):
        return 1.0 * (times_s[:, None] > 2)

    found = examine(*interpreted(ROWS_S, step(ROWS_S), ROWS_S, response_to(step, ROWS_S)))
    assert (found.has_answer, "Log several steps" in found.row["reason"]) == (False, True)


def test_samples_of_a_smooth_command_are_no_hold():
    def slowly(times_s):
        return PATH(times_s / 8)

    assert_delay(interpreted(ROWS_S[::5], TOLD[::5], SENSED_S, response_to(PATH, SENSED_S)))
    slow = interpreted(ROWS_S[::40], PATH(ROWS_S[::40] / 8), ROWS_S, response_to(slowly, ROWS_S))
    assert_delay(slow, within_ms=2)
    coarse = np.round(TOLD / 0.004) * 0.004
    assert_delay(interpreted(ROWS_S, coarse, ROWS_S, DONE), within_ms=2)


def test_a_hold_that_noise_hides_is_presumed_and_said():
    path = held(PATH, 0.05)
    done = response_to(path, SENSED_S, noise=0.15)
    found = interpreted(ROWS_S[::5], TOLD[::5], SENSED_S, done)
    assert_delay(found, hold_ms=25, within_ms=5)
    assert "does not show whether" in found.signals.notes[0]


@pytest.mark.parametrize("every_row", [False, True])
def test_steps_at_uneven_times(every_row):
    rng = np.random.default_rng(0)
    starts_s = np.append(0, rng.integers(50, 300, 9).cumsum() / 100)
    goals = rng.uniform(-1, 1, (10, 2))

    def path(times_s):
        return goals[np.searchsorted(starts_s, times_s + 1e-6) - 1]

    sensed_s = np.arange(0, starts_s[-1] + 1, 0.01)
    told_s = sensed_s if every_row else starts_s
    found = examine(*interpreted(told_s, path(told_s), sensed_s, response_to(path, sensed_s)))
    assert found.row["delay_ms"] == pytest.approx(150, abs=0.5)
    assert (found.row["hold_ms"], found.warnings) == (0, [])


@pytest.mark.parametrize("turn", [np.eye(2), [[0, 1], [-1, 0]], -np.eye(2)])
def test_one_frequency_is_never_reliable(turn):
    done = response_to(circle, ROWS_S) @ turn
    row = examine(*interpreted(ROWS_S, circle(ROWS_S), ROWS_S, done)).row
    assert (row["reliable"], "one frequency, 0.5 Hz" in row["reason"]) == (False, True)


def test_a_turned_frame_is_named():
    turn = [[np.cos(0.5), np.sin(0.5)], [-np.sin(0.5), np.cos(0.5)]]
    row = examine(*interpreted(ROWS_S, TOLD, ROWS_S, DONE @ turn)).row
    assert (row["reliable"], "frame that is turned" in row["reason"]) == (False, True)


@pytest.mark.parametrize("path", [PATH, circle])
def test_a_command_that_is_named_a_velocity(tmp_path, path):
    names = ("cmd_vel_x,cmd_vel_y", NAMES[1])
    velocity = (path(ROWS_S + 1e-4) - path(ROWS_S - 1e-4)) / 2e-4
    drifting = response_to(path, ROWS_S, noise=0.0003) + 0.002 * ROWS_S[:, None]
    table = {"time": ROWS_S} | columns(names[0], velocity) | columns(names[1], drifting)
    found = read(save(tmp_path / "a.csv", **table), names)
    assert_delay(found, within_ms=0.5 if path is PATH else 8)
    assert ("taken as a velocity" in found.signals.notes[0], found.signals.warnings) == (True, ())


def test_a_velocity_that_is_not_named_so_is_found():
    found = interpreted(ROWS_S, np.gradient(TOLD, 0.01, axis=0), ROWS_S, DONE)
    assert_delay(found)
    assert "the command is a velocity" in found.signals.warnings[0]
    found = interpreted(ROWS_S, TOLD, ROWS_S, np.gradient(DONE, 0.01, axis=0))
    assert_delay(found, within_ms=1)
    assert "the response a velocity" in found.signals.warnings[0]


@pytest.mark.parametrize(
    ("period", "both"), [(2 * np.pi, False), (360, True), (2**16, False), (4000, False)]
)
def test_values_that_wrap(period, both):
    def scaled(values):
        return period * (4 * values + [0.45, 0.1])

    def wrapped(values):
        return (scaled(values) + period / 2) % period - period / 2

    found = interpreted(ROWS_S, wrapped(TOLD) if both else scaled(TOLD), ROWS_S, wrapped(DONE))
    assert_delay(found)
    assert len(found.signals.notes) == 1 + both


def test_a_sawtooth_that_the_rig_really_follows_is_not_unwrapped():
    def sawtooth(times_s):
        return (times_s[:, None] + 0.005) / 1.3 % 1

    found = interpreted(ROWS_S, sawtooth(ROWS_S), ROWS_S, response_to(sawtooth, ROWS_S))
    assert_delay(found, within_ms=1)
    assert found.signals.notes == ()


@pytest.mark.parametrize("order", [(2, 1, 0, 3, 4, 5), (1, 2, 3, 4, 5, 0)])
def test_swapped_joints_are_named(order):
    path = sines(4, axes=6)
    done = response_to(path, ROWS_S)[:, order]
    found = examine(*interpreted(ROWS_S, path(ROWS_S), ROWS_S, done))
    mended = ",".join(f"r{axis}" for axis in np.argsort(order))
    assert found.row["delay_ms"] == pytest.approx(150, abs=0.5)
    assert (found.row["reliable"], found.warnings) == (False, [found.row["reason"]])
    assert f"r0 follows c{order[0]}" in found.row["reason"]
    assert mended in found.row["reason"]


def test_the_interval_covers_a_second_order_that_the_data_do_not_prove():
    """Most of these fits choose a first order, and their own intervals cover little over half."""

    def lagged(times_s):
        return response_to(PATH, times_s, dead_s=0.0, lag_s=0.02, noise=0)

    done = response_to(lagged, ROWS_S, noise=0)
    covered = []
    for seed in range(30):
        noise = 0.04 * done.std() * np.random.default_rng(seed).standard_normal(done.shape)
        signals = paired("a", (ROWS_S, TOLD), (ROWS_S, done + noise))
        low_ms, high_ms = delay_interval_ms(fit_dynamics(signals), signals)
        covered.append(low_ms < 170 < high_ms and high_ms - low_ms < 5)
    assert sum(covered) >= 25


def test_bmi3ds_cursor_follows_its_input_at_once_in_other_axes(real_data):
    names = ("task/manual_input", "task/cursor")
    row = examine(*read(real_data / "bmi3d_log.hdf", names)).row
    assert row["delay_ms"] == pytest.approx(0, abs=2)
    assert "task/cursor/0 follows task/manual_input/2" in row["reason"]


def test_the_order_that_is_advised_for_a_matrix_can_be_given(tmp_path):
    np.savez(tmp_path / "a.npz", time=ROWS_S, wanted=TOLD, actual=DONE[:, ::-1])
    assert "as actual/1,actual/0;" in read(tmp_path / "a.npz", ("wanted", "actual")).signals.doubt
    mended = read(tmp_path / "a.npz", ("wanted", "actual/1,actual/0"))
    assert_delay(mended)
    assert not mended.signals.doubt
