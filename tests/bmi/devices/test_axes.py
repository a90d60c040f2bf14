"""Devices of any axes: what is refused, what limits them, and how their faults are named."""

import re
import time
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import bmi
from bmi.devices.envelope import Envelope
from bmi.devices.following import Feedback, FollowingMonitor, frozen_axes
from bmi.devices.guard import DeviceGuard
from bmi.devices.machine import CommandMachine
from bmi.devices.pipeline import pipeline_to
from bmi.devices.wiring import wrong_wiring
from bmi.measuring.findings import examine
from bmi.measuring.probe import probe_path
from bmi.measuring.signals import paired
from data.naming import Audience, speaking_to
from data.streams.lsl.library import lsl, settle_scope
from data.streams.lsl.positions import axes_of, channels_of, position_outlet
from data.streams.lsl.watching import Trail, Watched
from tests.bmi.devices.test_guard import Obedient, wait_until
from tests.live import needs_isolation

FINGERS = bmi.Axes.of(["index", "mrs"], "au")
JOINTS = bmi.Axes.of([f"j{joint}" for joint in range(7)], "deg")
MIXED = bmi.Axes.of(["x", "y", "grip"], ["m", "m", "deg"])
EVERY_SIZE = [bmi.Axes.of(1, "rad"), FINGERS, bmi.Axes.of(3), JOINTS]
LENGTH = re.compile(r"\b(mm|cm|m|metres?)\b")


@pytest.fixture(autouse=True)
def _never_stale(monkeypatch):
    """A busy machine must not make the device count as lost."""
    monkeypatch.setattr("bmi.devices.machine.STALE_S", 1e6)


def edges_of(axes):
    return np.outer(axes.spans, [-0.5, 0.5]).ravel().tolist()


def device_of(axes, at=0.0):
    """It states its axes, and a workspace of one span about 0."""
    device = Obedient(at + np.zeros(len(axes)))
    device.axes = axes
    device.workspace_m = edges_of(axes)
    return device


def guarded(device, axes, **limits):
    return closing(DeviceGuard(device, bmi.Limits(**limits), wait_s=30, axes=axes))


def refusal(device, axes, **limits):
    with (
        speaking_to(Audience.COMMAND_LINE),
        pytest.raises(bmi.InputError) as raised,
        guarded(device, axes, **limits),
    ):
        pass
    assert not device.commands
    return str(raised.value)


@pytest.mark.parametrize(
    ("device", "axes", "words"),
    [
        (Obedient(np.zeros(2)), bmi.Axes.of(3), "--axes x,y"),
        (device_of(bmi.Axes.of(["z", "x"])), bmi.Axes.of(3), "--axes z,x"),
        (device_of(JOINTS), FINGERS, "7 axes"),
        (device_of(bmi.Axes.of(["MRS", "index"], "au")), FINGERS, "--axes mrs,index"),
        (device_of(bmi.Axes.of(["thumb", "index"], "au")), FINGERS, "in its order"),
        (device_of(bmi.Axes.of(2)), FINGERS, "works in m where it would be sent index in au"),
        (device_of(bmi.Axes.of(JOINTS.names, "rad")), JOINTS, "works in rad"),
        (device_of(bmi.Axes.of(MIXED.names)), MIXED, "grip in deg"),
        (Obedient(np.zeros(2)), FINGERS, "states no unit"),
    ],
)
def test_a_device_of_other_axes_is_sent_nothing(device, axes, words):
    message = refusal(device, axes)
    assert words in message
    assert "--axes" in message


@pytest.mark.parametrize(
    ("axes", "limits", "words"),
    [
        (FINGERS, {"workspace_m": [0, 1, 0, 1]}, "Give --workspace,"),
        (FINGERS, {"speed_m_per_s": 0.5}, "Give --max-speed,"),
        (MIXED, {"following_error_m": 0.03}, "Give --following-error,"),
        (FINGERS, {"workspace": [-1, 1]}, "4 finite numbers"),
        (FINGERS, {"workspace": [1, 0, 0, 1]}, "the lowest and then the highest"),
        (FINGERS, {"workspace": [0.5, 1, 0, 1]}, "outside its workspace of 0.5 to 1 au"),
        (FINGERS, {"max_speed": [1, 1, 1]}, "a value for each"),
        (FINGERS, {"max_speed": float("nan")}, "above 0"),
        (FINGERS, {"max_speed": float("inf")}, "au/s"),
        (MIXED, {"max_speed": 0.5}, "their units differ"),
        (bmi.Axes.of(1, "rad"), {"following_error": 10}, "rad for x"),
        (bmi.Axes.of(3), {"workspace_m": [-1, 1, -1, 1]}, "6 finite numbers"),
        (bmi.Axes.of(1), {"workspace": [-10, 10]}, "--workspace-cm"),
        (bmi.Axes.of(1), {"max_speed": 25}, "0.01 to 10 m/s"),
        (bmi.Axes.of(1), {"max_speed": 1, "speed_m_per_s": 2}, "the same limit"),
    ],
)
def test_a_limit_that_cannot_be_meant_is_refused(axes, limits, words):
    assert words in refusal(device_of(axes), axes, **limits)


def test_no_workspace_is_assumed_for_an_axis_with_no_length():
    device = Obedient(np.zeros(7))
    assert "states no workspace" in refusal(device, bmi.Axes.of(7))
    with guarded(device, JOINTS, workspace=edges_of(JOINTS)) as guard:
        np.testing.assert_array_equal(guard.bounds_m, np.outer([-45, 45], np.ones(7)))


def test_a_plane_of_a_space_drives_a_planar_device_whose_own_axes_mean_something_else():
    gantry = Obedient(np.zeros(2))
    gantry.axes = ["motor 1", "motor 2", "spindle"]
    for device in (gantry, device_of(bmi.Axes.of(2))):
        with guarded(device, bmi.Axes.of(["y", "z"])) as guard:
            assert guard.move(np.zeros(2), step_s=0.05) is not None


def test_a_device_that_comes_back_in_another_unit_is_sent_no_more():
    with guarded(device := device_of(JOINTS), JOINTS) as guard:
        device.axes = bmi.Axes.of(JOINTS.names, "rad")
        with pytest.raises(bmi.InputError, match="works in rad"):
            wait_until(lambda: guard.move(None, step_s=0.05) is not None)
    assert not device.commands


@pytest.mark.parametrize(("half_width", "span"), [(180, 90), (10, 20)])
def test_defaults_are_shares_of_the_span_or_of_a_narrower_workspace(half_width, span):
    bounds = np.outer([-1, 1], [0.1, 0.1, half_width])
    envelope = Envelope.within(bounds, MIXED, bmi.Limits())
    np.testing.assert_allclose(envelope.speeds_m_per_s, [1, 1, 2 * span])
    np.testing.assert_allclose(envelope.following_errors_m, [0.02, 0.02, span / 7])


@pytest.mark.parametrize("axes", EVERY_SIZE, ids=len)
def test_commands_start_at_the_device_creep_and_stop_at_its_corner(axes):
    spans = np.array(axes.spans)
    corner = spans / 2 * (-1) ** np.arange(len(axes))
    with guarded(device := device_of(axes, at=0.98 * corner), axes) as guard:
        guard.bring_to(100 * corner)
    np.testing.assert_array_equal(device.commands[0], 0.98 * corner)
    np.testing.assert_array_equal(device.commands[-1], corner)
    steps = np.linalg.norm(np.diff(device.commands, axis=0) / spans, axis=1)
    assert steps.max() <= 0.02 * 0.05 / 0.14 + 1e-9


def test_a_length_is_centred_on_the_device_and_an_angle_keeps_its_value(decoder):
    def pipeline(low_deg, high_deg):
        turned = replace(
            decoder,
            axis_units=("m", "deg"),
            axis_spans=(0.1, 40.0),
            workspace_m=np.array([[0.5, low_deg], [0.6, high_deg]]),
        )
        return pipeline_to(guard, turned, rig=None, lead_s=0.0, seed=0, task="center-out")

    axes = bmi.Axes.of(2, ["m", "deg"])
    device = device_of(axes, at=np.array([0.0, 18.0]))
    with guarded(device, axes) as guard:
        with pytest.raises(bmi.InputError, match="must mean the same"):
            pipeline(100, 140)
        with pytest.warns(bmi.InputWarning, match="stop at the device's ends"):
            pipeline(20, 60)
        assert not device.commands
        placed = pipeline(0, 40)
        placed.chain.engage()
        # That returns once the device is near, so its last reading may still be on its way.
        give_up_s = time.monotonic() + 30
        while (
            not np.allclose(guard.position_m, [0, 20], atol=1e-9) and time.monotonic() < give_up_s
        ):
            time.sleep(0.01)
        time.sleep(0.01)
        step = placed.hold()
    np.testing.assert_allclose(device.commands[-1], [0, 20], atol=1e-9)
    np.testing.assert_allclose(step.cursor_m[-1], [0.55, 20], atol=1e-9)


def with_values(position, **values):
    changed = np.array(position)
    for name, value in values.items():
        changed[..., JOINTS.names.index(name)] = value
    return changed


@pytest.mark.parametrize(
    ("axes", "spoil", "cause"),
    [
        (EVERY_SIZE[0], lambda at: -at, "x is mirrored"),
        (EVERY_SIZE[0], lambda at: 0 * at, "frozen"),
        (FINGERS, lambda at: at[::-1], "index and mrs are swapped"),
        (bmi.Axes.of(3), lambda at: at * [1, 1, -1], "z is mirrored"),
        (JOINTS, lambda at: 0 * at, "frozen"),
        (JOINTS, lambda at: with_values(at, j6=0), "does not change on j6"),
        (JOINTS, lambda at: with_values(at, j5=-at[5]), "j5 is mirrored"),
        (JOINTS, lambda at: with_values(at, j2=at[5], j5=at[2]), "j2 and j5 are swapped"),
    ],
)
def test_a_fault_names_its_axes_and_no_length_that_they_lack(axes, spoil, cause):
    spans = np.array(axes.spans)
    envelope = Envelope.within(np.outer([-1, 1], spans), axes, bmi.Limits())
    machine = CommandMachine(envelope, FollowingMonitor(0.1, envelope))
    goal = spans * np.linspace(0.5, 0.9, len(axes)) * (-1) ** np.arange(len(axes))
    at = np.zeros(len(axes))
    for now_s in np.arange(0, 10, 0.05):
        command = machine.step(now_s, goal, Feedback(now_s, spoil(at)), 0.05)
        at = at if command is None else command
    assert cause in machine.fault
    assert bool(LENGTH.search(machine.fault)) == axes.are_lengths


@pytest.mark.parametrize("axis_count", [1, 2, 3, 7, 64])
def test_a_probe_keeps_to_the_limits_of_each_axis(axis_count):
    rng = np.random.default_rng(axis_count)
    amplitudes = 10 ** rng.uniform(-2, 2, axis_count)
    speeds = amplitudes * rng.uniform(2, 50, axis_count)
    path = probe_path(6, amplitudes, speeds)
    assert (np.abs(path) <= amplitudes).all()
    assert np.linalg.norm(np.diff(path, axis=0) / speeds, axis=1).max() <= 0.9 * 0.005 + 1e-12
    np.testing.assert_allclose(path[[0, -1]], 0, atol=1e-12)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda at: at, ""),
        (lambda at: with_values(at, j3=at[:, 4], j4=at[:, 3]), "as if j3 and j4 are swapped."),
        (lambda at: at * [1, -1, 1, 1, -1, 1, -1], "as if j1, j4 and j6 are all mirrored"),
        (lambda at: np.roll(at, 1, axis=1), "in the order j6, j0, j1, j2, j3, j4, j5"),
        (lambda at: with_values(at, j0=0, j2=0), "does not change on j0 and j2"),
    ],
)
def test_the_shortest_probe_of_seven_joints_shows_their_wiring(spoil, cause):
    envelope = Envelope.within(np.outer([-90, 90], np.ones(7)), JOINTS, bmi.Limits())
    path = probe_path(6, np.full(7, 4.5), envelope.speeds_m_per_s)
    times_s = 0.005 * np.arange(len(path))
    commands = Trail(7)
    commands.add(times_s, path)
    heard = spoil(commands.at(times_s - 0.3) + np.random.default_rng(0).normal(0, 0.02, path.shape))
    found = frozen_axes(path, heard, JOINTS.names) or wrong_wiring(
        commands, times_s=times_s, positions_m=heard, longest_delay_s=1.5, envelope=envelope
    )
    assert cause in found
    assert bool(found) == bool(cause)


def test_a_measured_delay_does_not_depend_on_the_unit_of_one_axis():
    path = probe_path(6, np.full(2, 0.02), np.ones(2))
    times_s = 0.005 * np.arange(len(path))
    # The two axes differ in delay, so the answer shows how they are weighed.
    late = np.column_stack([np.roll(path[:, 0], 20), np.roll(path[:, 1], 24)]) + 0.01
    rows = []
    for unit in ("rad", "deg"):
        axes = bmi.Axes.of(2, ["m", unit])
        scale = axes.units_per_m
        signals = paired("arm", (times_s, path * scale), (times_s, late * scale), axes=axes)
        rows.append(examine(signals).row)
    assert rows[0]["delay_ms"] == pytest.approx(rows[1]["delay_ms"], abs=0.1)
    assert 103 < rows[1]["delay_ms"] < 117
    np.testing.assert_allclose(rows[1]["offset"], 0.01 * scale, rtol=0.05)


def test_a_probe_is_described_in_the_devices_own_units():
    questions = []
    device = device_of(bmi.Axes.of(["wrist", "grip"], ["deg", "au"]), at=np.array([0.0, 2000.0]))
    device.workspace_m = [-180, 180, 0, 4000]
    with pytest.raises(bmi.InputError, match="not moved"):
        bmi.measure(device=device, confirm=questions.append)
    assert "wrist from -4.5 to 4.5 deg, grip from 1800 to 2200 au" in questions[0]
    assert not device.commands


@needs_isolation
def test_an_outlet_states_its_axes_to_any_reader(name):
    settle_scope(False)
    outlet = position_outlet(name, 100.0, MIXED)
    with closing(Watched(name)) as watched:
        wait_until(outlet.have_consumers)
        description = watched.descriptions[name]
    assert description.get_channel_labels() == ["x", "y", "grip"]
    assert description.get_channel_units() == ["meters", "meters", "degrees"]
    assert axes_of(description) == MIXED
    assert channels_of(description) == (MIXED.names, MIXED.units)


@needs_isolation
@pytest.mark.parametrize(
    ("labels", "units", "words"),
    [
        (["index", "mrs"], ["a.u.", "Radians"], "works in rad"),
        (["index", "mrs"], ["au", "mm"], "is in mm"),
        (["mrs", "index"], ["au", "au"], r"axes=\['mrs', 'index'\]"),
    ],
)
def test_another_programs_stream_is_refused_though_it_never_listens(name, labels, units, words):
    settle_scope(False)
    description = lsl().StreamInfo(f"{name}-position", "", 2, 100, "float32", "")
    description.set_channel_labels(labels)
    description.set_channel_units(units)
    outlet = lsl().StreamOutlet(description)
    with pytest.raises(bmi.InputError, match=words):
        DeviceGuard(f"lsl:{name}", bmi.Limits(), wait_s=60, axes=FINGERS)
    del outlet
