"""Recorded velocities, in every way that a file may hold them."""

import numpy as np
import pytest
from scipy.io import savemat

import bmi

BIN_S = 0.05
TIMES_S = BIN_S * np.arange(1, 1201)
POSITION_M = 0.08 * np.column_stack([np.sin(2 * TIMES_S), np.cos(1.3 * TIMES_S)])
VELOCITY_M_PER_S = 0.08 * np.column_stack([2 * np.cos(2 * TIMES_S), -1.3 * np.sin(1.3 * TIMES_S)])
COUNTS = np.random.default_rng(0).poisson(
    2 * np.exp(5 * VELOCITY_M_PER_S @ np.random.default_rng(1).normal(size=(2, 20)))
)


@pytest.fixture
def saved(tmp_path):
    def save(name="day.mat", **series):
        savemat(tmp_path / name, {"spikes": COUNTS, "time": TIMES_S[:, None], **series})
        return tmp_path / name

    return save


def test_without_a_recorded_velocity_the_position_is_differentiated(saved):
    recording = bmi.load(saved(hand_pos=POSITION_M))
    np.testing.assert_allclose(recording.velocity_m_per_s[1:-1], VELOCITY_M_PER_S[1:-1], atol=1e-3)


@pytest.mark.parametrize(("per_metre", "per_m_per_s"), [(1, 1), (100, 100), (1000, 1), (1, BIN_S)])
def test_a_velocity_takes_its_scale_from_the_position(saved, per_metre, per_m_per_s):
    file = saved(hand_pos=per_metre * POSITION_M, hand_vel=per_m_per_s * VELOCITY_M_PER_S)
    recording = bmi.load(file, velocity="hand_vel")
    np.testing.assert_allclose(recording.position_m, POSITION_M, atol=1e-9)
    np.testing.assert_allclose(recording.velocity_m_per_s, VELOCITY_M_PER_S, atol=1e-3)
    _, rest = recording.split(10)
    np.testing.assert_array_equal(rest.velocity_m_per_s, recording.velocity_m_per_s[200:])


def test_columns_of_one_matrix_and_of_another_file(saved, tmp_path):
    both = np.hstack([POSITION_M, VELOCITY_M_PER_S])
    np.savez(tmp_path / "other.npz", hand_vel=VELOCITY_M_PER_S, time=TIMES_S)
    file = saved(kinematics=both)
    for keywords in ({"velocity_columns": [2, 3]}, {"velocity": "other.npz"}):
        recording = bmi.load(file, position_columns=[0, 1], **keywords)
        np.testing.assert_allclose(recording.velocity_m_per_s, VELOCITY_M_PER_S, atol=1e-9)


def test_missing_velocity_is_a_gap(saved):
    velocity = VELOCITY_M_PER_S.copy()
    velocity[400:420] = np.nan
    recording = bmi.load(saved(hand_pos=POSITION_M, hand_vel=velocity), velocity="hand_vel")
    # A sample stands for the bin before it, as one of position does.
    assert [len(segment) for segment in recording.segments] == [400, 781]


def test_swapped_axes_get_a_warning(saved):
    file = saved(hand_pos=POSITION_M, hand_vel=VELOCITY_M_PER_S[:, ::-1])
    assert any("does not follow" in each for each in bmi.load(file, velocity="hand_vel").warnings)


@pytest.mark.parametrize("per_m_per_s", [1, 100, 1000])
def test_a_file_with_only_a_velocity_trains_for_velocity_control_alone(cli, saved, per_m_per_s):
    file = saved(hand_vel=per_m_per_s * VELOCITY_M_PER_S, hand_acc=POSITION_M)
    cli("train", file, "-o", "d").assert_refused("hand_vel", "--control velocity")
    cli("train", file, "-o", "d", "--velocity", "hand_vel").assert_refused("--control velocity")
    for naming in ([], ["--velocity", "hand_vel"], ["--position", "hand_vel"]):
        assert cli("train", file, "-o", "d", "--control", "velocity", *naming).status == 0
        decoded = bmi.load_decoder("d").predict(bmi.load(file, velocity="hand_vel"))[:, 0]
        assert bmi.fvaf(VELOCITY_M_PER_S, decoded).min() > 0.8
    assert cli("run", "d", "--source", f"replay:{file}", "--fast", "--json").json["steps"] == 1200


def test_a_table_with_a_column_for_each_axis(tmp_path):
    header = "time,vx,vy," + ",".join(f"unit{unit}" for unit in range(20))
    table = np.column_stack([TIMES_S, VELOCITY_M_PER_S, COUNTS])
    np.savetxt(tmp_path / "day.csv", table, delimiter=",", header=header, comments="")
    decoder = bmi.train(tmp_path / "day.csv", control="velocity")
    assert (len(decoder.unit_ids), decoder.axis_names) == (20, ("x", "y"))


@pytest.mark.parametrize(("unit", "per_m_per_s"), [("cm/s", 100), ("meters per second", 1)])
def test_a_stated_unit_is_believed(tmp_path, unit, per_m_per_s):
    from datetime import UTC, datetime

    import pynwb

    file = pynwb.NWBFile("a day", "1", datetime.now(UTC))
    file.add_acquisition(
        pynwb.TimeSeries(name="spike_counts", data=COUNTS, unit="spikes", timestamps=TIMES_S)
    )
    # So slow that a guess would take another unit.
    slow = per_m_per_s * VELOCITY_M_PER_S / 30
    file.add_acquisition(
        pynwb.TimeSeries(name="finger_vel", data=slow, unit=unit, timestamps=TIMES_S)
    )
    with pynwb.NWBHDF5IO(tmp_path / "day.nwb", "w") as writer:
        writer.write(file)
    recording = bmi.load(tmp_path / "day.nwb", velocity="finger_vel")
    np.testing.assert_allclose(recording.velocity_m_per_s, VELOCITY_M_PER_S / 30, atol=1e-9)


def test_what_cannot_be_done_with_a_velocity_is_refused(cli, saved):
    file = saved(hand_pos=POSITION_M, hand_vel=VELOCITY_M_PER_S, tool_vel=VELOCITY_M_PER_S[:, :1])
    train = ("train", file, "-o", "d", "--control", "velocity")
    cli(*train, "--velocity", "nothing").assert_refused("nothing", "--velocity")
    cli(*train, "--velocity", "tool_vel").assert_refused("2 axes of position and 1 of velocity")
    cli(*train, "--velocity", "hand_vel", "--velocity-columns", "0,5").assert_refused("0 to 1")
    cli("convert", file, "out.nwb", "--velocity", "hand_vel").assert_refused("no velocity")
    two = saved("two.mat", hand_vel=VELOCITY_M_PER_S, cursor_vel=VELOCITY_M_PER_S)
    cli("train", two, "-o", "d", "--control", "velocity").assert_refused("--velocity")
