"""What reaches a device, command by command, and what the subject is shown of it."""

import time
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import bmi
from bmi.devices.guard import DeviceGuard
from bmi.devices.pipeline import pipeline_to
from data.streams.lsl.watching import Trail


class Logged:
    """It stays at `at_m`, whatever it is told."""

    def __init__(self, at_m=(0.0, 0.0)):
        self.at_m = at_m
        self.commands = []

    def command(self, position_m):
        self.commands.append(position_m)

    def position(self):
        return self.at_m

    def close(self):
        pass


class Obedient(Logged):
    def command(self, position_m):
        super().command(position_m)
        self.at_m = position_m


def guarded(device, **limits):
    return closing(DeviceGuard(device, bmi.Limits(**limits), wait_s=30))


def wait_until(condition):
    give_up_s = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < give_up_s
        time.sleep(0.005)


@pytest.fixture
def never_stale(monkeypatch):
    """A busy machine must not make the device count as lost."""
    monkeypatch.setattr("bmi.devices.machine.STALE_S", 1e6)


@pytest.mark.usefixtures("never_stale")
@pytest.mark.parametrize("corner", [(-1, -1), (-1, 1), (1, -1), (1, 1)])
def test_commands_stop_at_each_side_of_the_workspace_that_the_device_states(corner):
    device = Obedient()
    device.workspace_m = [-0.002, 0.002, -0.003, 0.003]
    with guarded(device) as guard:
        for _ in range(10):
            guard.move(np.array(corner, float), step_s=0.02)
            time.sleep(0.02)
    np.testing.assert_allclose(device.commands[-1], np.multiply(corner, [0.002, 0.003]))


def test_a_position_far_outside_the_workspace_stops_all_commands():
    with guarded(device := Logged()) as guard:
        device.at_m = (0.4, 0.0)
        with pytest.raises(bmi.InputError, match="outside its workspace"):
            wait_until(lambda: guard.move(None, step_s=0.05) is not None)
        with pytest.raises(bmi.InputError, match="outside its workspace"):
            guard.move(np.zeros(2), step_s=0.05)
    assert not device.commands


@pytest.mark.usefixtures("never_stale")
def test_centring_is_gentle_to_its_end():
    with guarded(device := Obedient(np.array([0.04, 0.0]))) as guard:
        guard.bring_to(guard.centre_m)
    speeds_m_per_s = np.hypot(*np.diff(device.commands, axis=0).T) / 0.02
    assert speeds_m_per_s.max() == pytest.approx(0.05)
    np.testing.assert_allclose(device.commands[-1], [0, 0], atol=1e-12)


@pytest.mark.usefixtures("never_stale")
def test_the_decoders_middle_is_the_devices_and_nothing_is_sent_before_a_run(decoder):
    decoder = replace(decoder, workspace_m=decoder.workspace_m + np.array([0.5, -0.2]))
    device = Obedient(np.array([0.3, 0.1]))
    with guarded(device, workspace_m=[0.2, 0.4, 0.0, 0.2]) as guard:
        pipeline = pipeline_to(guard, decoder, rig=None, lead_s=0.0, seed=0, task="center-out")
        pipeline.hold()
        assert not device.commands
        pipeline.chain.engage()
        step = pipeline.hold()
    np.testing.assert_allclose(device.commands[-1], [0.3, 0.1], atol=1e-9)
    np.testing.assert_allclose(step.cursor_m[-1], decoder.workspace_m.mean(axis=0), atol=1e-9)


@pytest.mark.usefixtures("never_stale")
def test_the_cursor_trails_the_device_by_the_buffer_and_not_by_its_measured_delay(decoder):
    rig = bmi.Rig(buffer_s=0.2, dead_time_s=0.08, lag_s=0.05)
    with guarded(Logged()) as guard:
        pipeline = pipeline_to(guard, decoder, rig=rig, lead_s=0.0, seed=0, task="center-out")
    # A history of moving along x at 1 cm/s, so that a distance shows a delay.
    guard.trail = Trail(2)
    guard.trail.add(time.perf_counter() + np.array([-100, 100]), np.array([[-1, 0], [1, 0]]))
    step = pipeline.hold()
    np.testing.assert_allclose((step.arm_m - step.cursor_m)[:, 0] / 0.01, 0.2, atol=1e-6)
