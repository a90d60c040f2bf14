import json

import control
import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.io import savemat

import bmi
from arm.delays.lag import Lag
from bmi.measuring.findings import examine
from bmi.measuring.signals import paired
from tests.bmi.measuring.rigs import logged
from tests.data.writers import save_table

pytestmark = pytest.mark.filterwarnings("ignore::bmi.InputWarning")


@pytest.fixture(scope="module")
def hand(recording):
    return CubicSpline(0.05 * np.arange(recording.bin_count), recording.position_m)


@pytest.mark.parametrize(
    ("dead_s", "lag_s", "damping", "rough"),
    [
        (0.02, 0.03, None, False),
        (0.3, 0.15, None, True),
        (0.1, 0.08, 0.4, True),
        (0.05, 0.2, 1, False),
    ],
)
def test_the_delay_of_a_known_rig(hand, dead_s, lag_s, damping, rough):
    row = examine(
        paired("a", *logged(hand, dead_s, lag_s, damping, np.random.default_rng(0), rough=rough))
    ).row
    assert row["delay_ms"] == pytest.approx(1000 * (dead_s + lag_s), rel=0.04, abs=6)
    assert row["dead_time_ms"] == pytest.approx(1000 * dead_s, abs=20)
    assert (row["gain"], row["reliable"]) == (pytest.approx([0.9, 0.9], abs=0.01), True)
    assert row["fit_fvaf"] == pytest.approx(1 / 1.0025, abs=0.001)


def test_much_noise_biases_nothing(hand):
    rigs = (logged(hand, 0.1, 0.1, None, np.random.default_rng(seed), 0.3) for seed in range(4))
    assert np.mean([examine(paired("a", *each)).row["delay_ms"] for each in rigs]) == pytest.approx(
        200, abs=5
    )


def speed_limited(command):
    done = command.copy()
    for row in range(1, len(done)):
        done[row] = done[row - 1] + np.clip(command[row] - done[row - 1], -0.001, 0.001)
    return done


@pytest.mark.parametrize("fault", ["too slow", "linear model", "changes over", "does not follow"])
def test_what_cannot_be_trusted_is_said(hand, fault):
    times_s, rng = np.arange(0, 60, 0.01), np.random.default_rng(0)
    told, done = {
        "too slow": lambda: (
            hand(times_s / 30),
            hand((times_s - 0.1) / 30) + rng.normal(0, 0.004, (6000, 2)),
        ),
        "linear model": lambda: (hand(times_s), speed_limited(hand(times_s))),
        "changes over": lambda: (hand(times_s), hand(times_s - 0.1 - times_s / 1000)),
        "does not follow": lambda: (hand(times_s), hand(times_s + 50)),
    }[fault]()
    found = examine(paired("a", (times_s, told), (times_s, done)))
    assert (fault in found.row["reason"], found.row["reliable"]) == (True, False)
    assert found.has_answer == (fault in ("linear model", "changes over"))


def test_a_table_becomes_a_rig_that_adds_no_arm_of_ours(cli, tmp_path, hand, decoder_file):
    (times_s, told), (_, done) = logged(hand, 0.15, 0.06, 0.7, np.random.default_rng(0))
    header = "Time (ms),Cmd X (mm),Cmd Y (mm),enc_x,enc_y"
    save_table(
        tmp_path / "a.csv", header, np.c_[1000 * times_s, 1000 * told, np.rint(1e4 * done + 2000)]
    )
    cli("measure", "a.csv", "--out", "m").assert_refused("--command", "enc_x,enc_y")
    names = ("Cmd X (mm),Cmd Y (mm)", "enc_x,enc_y")
    cli(
        "measure", "a.csv", "--command", names[1], "--response", names[0], "--out", "m"
    ).assert_refused("Swap")
    outcome = cli("measure", "a.csv", "--command", names[0], "--response", names[1], "--out", "m")
    assert (outcome.status, "times the command" in outcome.err) == (0, True)
    flags = ("--source", "sim", "--fast", "--seconds", 40, "--out", "run.nwb", "--json")
    run = cli("run", decoder_file, "--rig", "m/rig.toml", *flags).json
    assert run["rig_delay_ms"] == pytest.approx(210 + 25, abs=6)

    assert cli("measure", "run.nwb", "--out", "again").status == 0
    (again,) = json.loads((tmp_path / "again/results.json").read_text())["rig"]
    assert again["delay_ms"] == pytest.approx(run["rig_delay_ms"], abs=6)
    (rig,) = bmi.load_rigs("again/rig.toml")
    assert rig.dead_time_s + rig.lag_s == pytest.approx(0.21, abs=0.008)
    cli(
        "run", decoder_file, "--rig", "m/rig.toml", "--controller", "lqr", *flags[:5]
    ).assert_refused("measured rig")


def test_series_on_clocks_of_their_own_and_no_rig_file_without_an_answer(tmp_path, hand):
    (told_s, told), (done_s, done) = logged(
        hand, 0.1, 0.05, None, np.random.default_rng(0), rough=True
    )
    stored = {"cmd": told, "cmd_time": told_s, "robot": done, "robot_time": done_s}
    savemat(tmp_path / "a.mat", stored | {"other": hand(told_s + 50), "other_time": told_s})
    found = bmi.measure(tmp_path / "a.mat", command="cmd", response="robot", out=tmp_path / "m")
    assert found.frames["rig"]["delay_ms"][0] == pytest.approx(150, abs=6)
    bmi.measure(tmp_path / "a.mat", command="cmd", response="other", out=tmp_path / "m")
    assert not (tmp_path / "m/rig.toml").exists()


@pytest.mark.parametrize("damping", [None, 0.3, 2.0])
def test_the_lag_steps_as_in_python_control(damping):
    (lag := Lag(0.08, damping, 0.005)).reset(np.zeros(1))
    s = control.tf("s")
    system = 1 / (1 + 0.08 * s + (0 if damping is None else (0.04 * s / damping) ** 2))
    expected = control.step_response(system, 0.005 * np.arange(101)).outputs[1:]
    np.testing.assert_allclose(lag.process(np.ones((100, 1)))[:, 0], expected, atol=1e-9)


def test_simulate_and_evaluate_take_a_measured_rig(recording):
    rig = bmi.Rig(dead_time_s=0.15, lag_s=0.1, damping=1.0)
    like_ours = bmi.Rig(buffer_s=0.15)
    ours, measured = bmi.evaluate(recording, rigs=[like_ours, rig], leads_s=[0]).delay
    assert measured["effective_delay_ms"] == pytest.approx(ours["effective_delay_ms"], abs=5)
    ours, measured = bmi.simulate(
        rigs=[like_ours, rig], leads_s=[0], subjects=2, reaches=60, workers=1
    ).conditions
    assert measured["time_to_target_s"] == pytest.approx(ours["time_to_target_s"], rel=0.1)
    assert measured["controller"] == "measured"
