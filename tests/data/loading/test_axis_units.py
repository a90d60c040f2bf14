"""The names and the units that a position's axes get from their file."""

import numpy as np
import pytest
from pynwb import TimeSeries
from pynwb.behavior import BehavioralTimeSeries, SpatialSeries
from scipy.io import savemat

import bmi
from tests.data.writers import nwb_file, save_nwb

TIMES_S = 0.05 * np.arange(1, 401)
COUNTS = np.random.default_rng(0).poisson(1.0, (len(TIMES_S), 12))
TRAINS = list(np.sort(np.random.default_rng(1).uniform(0, 20, (12, 400))))
# Seven smooth, unrelated paths from -1 to 1.
WAVES = np.sin(np.outer(TIMES_S, [1.1, 1.7, 2.3, 0.7, 2.9, 1.3, 1.9]) + np.arange(7))
FLEXION = 0.5 + 0.45 * WAVES[:, :2]


def matrices(folder, position, **others):
    np.savez(folder / "day.npz", spikes=COUNTS, pos=position, time=TIMES_S, **others)
    return folder / "day.npz"


def nwb(folder, *series):
    save_nwb(folder / "day.nwb", nwb_file(TRAINS, *series))
    return folder / "day.nwb"


def table(folder, header, position):
    names = ",".join(f"unit{unit}" for unit in range(COUNTS.shape[1]))
    rows = np.column_stack([TIMES_S, position, COUNTS])
    np.savetxt(
        folder / "day.csv", rows, delimiter=",", header=f"time,{header},{names}", comments=""
    )
    return folder / "day.csv"


@pytest.mark.parametrize(
    ("stated", "unit"),
    [
        ("arbitrary", "au"),
        ("AU", "au"),
        ("a.u.", "au"),
        ("Normalized", "au"),
        ("dimensionless", "au"),
        ("screen heights", "au"),
        ("radians", "rad"),
        ("Degrees", "deg"),
        ("°", "deg"),
    ],
)
def test_a_stated_unit_that_is_no_length_is_kept(tmp_path, stated, unit):
    recording = bmi.load(matrices(tmp_path, 9 * WAVES[:, :2], pos_unit=stated))
    assert recording.axes.units == (unit, unit)
    np.testing.assert_allclose(recording.position_m, 9 * WAVES[:, :2])
    assert not recording.warnings


@pytest.mark.parametrize("position", [FLEXION, FLEXION[:, :1], WAVES[:, :3], 9 * WAVES])
def test_no_length_is_guessed_against_the_evidence(tmp_path, position):
    recording = bmi.load(matrices(tmp_path, position))
    assert set(recording.axes.units) == {"au"}
    np.testing.assert_allclose(recording.position_m, position)
    assert not recording.warnings


@pytest.mark.parametrize("per_m", [1, 100, 1000])
def test_a_plausible_length_is_still_guessed_and_the_note_names_au(tmp_path, per_m):
    position_m = 0.3 + 0.09 * WAVES[:, :2]
    recording = bmi.load(matrices(tmp_path, per_m * position_m))
    assert recording.axes.is_planar_hand
    np.testing.assert_allclose(recording.position_m, position_m)
    assert "position_unit='au'" in " ".join(recording.notes)


def test_flexion_in_nwbs_default_unit_gets_a_warning(tmp_path):
    series = SpatialSeries(name="finger_pos", data=FLEXION, timestamps=TIMES_S, reference_frame="")
    (warning,) = bmi.load(nwb(tmp_path, series)).warnings
    assert "position_unit='au'" in warning


def test_each_axis_may_have_its_own_unit_and_a_converted_file_keeps_them(tmp_path):
    position = np.column_stack(
        [9 * WAVES[:, 0], np.full(400, 0.5), 40 * WAVES[:, 1], FLEXION[:, 0]]
    )
    path = table(tmp_path, "reach,still,wrist,grip", position)
    reading = bmi.Reading(position="reach,still,wrist,grip", position_unit="cm,cm,degrees,au")
    read = bmi.convert(path, tmp_path / "out.nwb", reading=reading)
    assert read.axes.describe() == "reach (m), wrist (deg), grip (au)"
    np.testing.assert_allclose(read.position_m, position[:, [0, 2, 3]] * [0.01, 1, 1])

    again = bmi.load(tmp_path / "out.nwb")
    assert again.axes == read.axes
    np.testing.assert_allclose(again.position_m, read.position_m)
    with pytest.raises(bmi.InputError, match="2 units for 4 axes"):
        bmi.load(path, position="reach,still,wrist,grip", position_unit="cm,au")


def test_columns_give_their_names_and_units(tmp_path):
    fingers = bmi.load(table(tmp_path, "index,mrs", FLEXION), position="index,mrs")
    assert fingers.axes.describe() == "index, mrs (au)"
    assert bmi.load(tmp_path / "day.csv", position="mrs").axis_names == ("mrs",)
    joints = table(tmp_path, "elbow_deg,wrist (rad)", WAVES[:, :2] * [40, 1])
    assert bmi.load(joints, position="elbow,wrist").axes.describe() == "elbow (deg), wrist (rad)"


def test_seven_arbitrary_axes_as_in_falcon_h1(tmp_path):
    named = {
        "OpenLoopKinematics": WAVES / 9,
        "OpenLoopKinematicsVelocity": np.gradient(WAVES, axis=0),
    }
    series = [
        TimeSeries(name=name, data=data, unit="arbitrary", timestamps=TIMES_S)
        for name, data in named.items()
    ]
    recording = bmi.load(nwb(tmp_path, *series))
    assert recording.axes.units == ("au",) * 7
    assert not recording.warnings


def test_a_series_for_each_finger_as_in_falcon_m2(tmp_path):
    per_bin = np.gradient(FLEXION, axis=0)
    containers = []
    for name, data in {"finger_pos": FLEXION, "finger_vel": per_bin}.items():
        container = BehavioralTimeSeries(name=name)
        for finger, column in zip(("index", "mrs"), data.T, strict=True):
            container.create_timeseries(name=finger, data=column, unit="AU", timestamps=TIMES_S)
        containers.append(container)
    path = nwb(tmp_path, *containers)
    assert bmi.load(path).axes.describe() == "index, mrs (au)"

    recording = bmi.load(path, velocity="finger_vel/index,finger_vel/mrs")
    np.testing.assert_allclose(recording.velocity_m_per_s, per_bin / 0.05, atol=1e-6)


def test_screen_heights_as_in_braingate(tmp_path):
    cursor = 0.4 * WAVES[:, :2]
    targets = cursor[np.arange(400) // 50 * 50]
    variables = {"cursor_position": cursor, "target_position": targets}
    savemat(
        tmp_path / "day.mat", {"timestamp_sec": TIMES_S, "threshold_crossings": COUNTS, **variables}
    )
    recording = bmi.load(tmp_path / "day.mat", position_unit="au")
    assert recording.axes.units == ("au", "au")
    np.testing.assert_allclose(recording.targets.position_m, targets[::50])

    # A decoder's later files need the flag no more.
    decoder = bmi.train(recording, leads_s=[0], history_s=0.1, rehearsal=False, control="velocity")
    found = bmi.inspect(tmp_path / "day.mat", decoder=decoder)["recording"]
    assert (found["axis_units"], found["range_m"]) == (["au", "au"], None)


@pytest.mark.parametrize(
    ("stated", "unit"), [("deg/s", "deg"), ("radians per second", "rad"), ("AU", "au")]
)
def test_a_velocity_alone_keeps_its_unit(tmp_path, stated, unit):
    series = TimeSeries(name="finger_vel", data=WAVES[:, :3], unit=stated, timestamps=TIMES_S)
    recording = bmi.load(nwb(tmp_path, series), velocity="finger_vel")
    assert recording.velocity_only
    assert recording.axes.units == (unit,) * 3
    np.testing.assert_allclose(recording.velocity_m_per_s, WAVES[:, :3], atol=1e-9)


def test_velocities_among_the_columns_are_pointed_out(tmp_path):
    position = np.hstack([np.gradient(FLEXION, axis=0), FLEXION])
    (warning,) = bmi.load(matrices(tmp_path, position)).warnings
    assert "position_columns=[2, 3]" in warning
