"""The state machine on a fake clock, with simulated devices."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
import pytest

import bmi
from bmi.devices.envelope import Envelope
from bmi.devices.following import Feedback, FollowingMonitor
from bmi.devices.machine import CommandMachine, State

BIN_S = 0.05
BOUNDS_M = np.array([[-0.1, -0.08], [0.1, 0.12]])
# A command is this near to another place, or the same but for rounding.
NEAR_M = 0.005 + 1e-9
ROUNDING_M = 1e-9
# Axes of each kind, with how many of their units stand for a metre of the sessions below.
RIGS = {
    "a finger": (bmi.Axes.of(["index"], "au"), np.array([1 / 0.14])),
    "a plane": (bmi.Axes.of(2), np.ones(2)),
    "a space": (bmi.Axes.of(3), np.ones(3)),
    "seven mixed": (
        bmi.Axes.of(7, ["m", "m", "m", "deg", "deg", "rad", "au"]),
        np.array([0.14, 0.14, 0.14, 90, 90, np.pi / 2, 1]) / 0.14,
    ),
}


def bounds_m_of(axis_count):
    return BOUNDS_M[:, np.arange(axis_count) % 2]


def machine_within(envelope, delay_s=0.4):
    return CommandMachine(envelope, FollowingMonitor(delay_s, envelope))


def new_machine(speed_m_per_s=1.0, delay_s=0.4):
    limits = bmi.Limits(speed_m_per_s=speed_m_per_s)
    return machine_within(Envelope.within(BOUNDS_M, bmi.Axes.of(2), limits), delay_s)


class Robot:
    """A dead time, then a first-order lag, with a dead band for friction."""

    def __init__(self, dead_time_s=0.0, lag_s=0.0, friction_m=0.0):
        self.dead_time_s = dead_time_s
        self.lag_s = lag_s
        self.friction_m = friction_m
        self.put_at(np.zeros(2))

    def put_at(self, position_m):
        self.at_m = position_m
        self.goal_m = position_m
        self.on_the_way = deque()

    def command(self, now_s, position_m):
        self.on_the_way.append((now_s + self.dead_time_s, position_m))

    def run_until(self, now_s, elapsed_s):
        while self.on_the_way and self.on_the_way[0][0] <= now_s:
            self.goal_m = self.on_the_way.popleft()[1]
        error_m = self.goal_m - self.at_m
        distance_m = math.hypot(*error_m)
        if distance_m > self.friction_m:
            share = -math.expm1(-elapsed_s / self.lag_s) if self.lag_s else 1.0
            self.at_m = self.at_m + share * error_m * (1 - self.friction_m / distance_m)


class Tick(NamedTuple):
    time_s: float
    command_m: np.ndarray | None
    measured_m: np.ndarray
    state: State
    # Whether the world gave a reason not to move: a pause, no goal, or no recent feedback.
    must_hold: bool
    is_stopped: bool
    # Whether there was such a reason, or a stall, at any time since the command last changed.
    was_held: bool


EVENTS = ["stop", "pause", "stall", "no goal", "nan goal", "no feedback", "restart", "moved"]
EVENTS += ["slow replies", "burst", "reset"]


def random_session(seed, axes, units_per_m):
    """The world is in metres, and the machine in its axes' own units."""
    rng = np.random.default_rng(seed)
    bounds_m = bounds_m_of(len(axes))
    speeds_m_per_s = rng.choice([0.02, 0.05, 0.3, 1.0], len(axes))
    limits = bmi.Limits(max_speed=speeds_m_per_s * units_per_m)
    machine = machine_within(Envelope.within(bounds_m * units_per_m, axes, limits))
    robot = Robot(*rng.choice([0, 1], 3) * [0.2, 0.1, 0.008])
    robot.put_at(rng.uniform(*bounds_m))
    ends_s = dict.fromkeys(EVENTS, 0.0)
    now_s = 1.0
    feedback = Feedback(now_s, robot.at_m)
    goal_m = np.zeros(len(axes))
    was_held = True
    ticks = []
    for step in range(600):
        elapsed_s = 0.001 if now_s < ends_s["burst"] else BIN_S * rng.uniform(0.8, 1.2)
        if rng.random() < 0.04:
            event = rng.choice(EVENTS if step > 450 else EVENTS[1:])
            ends_s[event] = now_s + rng.exponential(0.02 if event == "burst" else 0.7)
            machine.stop_requested |= event == "stop"
            machine.reset_requested |= event == "reset"
            if event == "stall":
                elapsed_s = rng.uniform(0.35, 2)
                was_held = True
            if event == "restart":
                ends_s["no feedback"] = now_s + rng.uniform(0.4, 1)
            if event in ("restart", "moved"):
                robot.put_at(rng.uniform(*bounds_m * 1.1))
        now_s += elapsed_s
        robot.run_until(now_s, elapsed_s)
        active = {event for event, end_s in ends_s.items() if now_s < end_s}
        reply_s = 0.3 if "slow replies" in active else 0.0
        if "no feedback" not in active and now_s - feedback.time_s > reply_s:
            feedback = Feedback(now_s, robot.at_m)
        if rng.random() < 0.05:
            goal_m = rng.uniform(*bounds_m * 1.5)

        wanted_m = goal_m * np.nan if "nan goal" in active else goal_m
        machine.pause_requested = "pause" in active
        command = machine.step(
            now_s,
            None if "no goal" in active else wanted_m * units_per_m,
            Feedback(feedback.time_s, feedback.position_m * units_per_m),
            BIN_S,
        )
        command_m = None if command is None else command / units_per_m
        must_hold = (
            bool(active & {"pause", "no goal", "nan goal"}) or now_s - feedback.time_s > 0.25
        )
        was_held |= must_hold or machine.state is State.FAULT
        ticks.append(
            Tick(
                time_s=now_s,
                command_m=command_m,
                measured_m=feedback.position_m,
                state=machine.state,
                must_hold=must_hold,
                is_stopped=machine.stop_requested,
                was_held=was_held,
            )
        )
        if command_m is not None:
            robot.command(now_s, command_m)
            was_held = must_hold
    return speeds_m_per_s, ticks


def check_promises(speeds_m_per_s, ticks):
    sent = [tick for tick in ticks if tick.command_m is not None]
    times_s = np.array([tick.time_s for tick in sent])
    commands_m = np.array([tick.command_m for tick in sent])
    assert not any(tick.is_stopped or tick.state is State.FAULT for tick in sent)
    lowest_m, highest_m = bounds_m_of(len(speeds_m_per_s))
    np.testing.assert_allclose(commands_m, np.clip(commands_m, lowest_m, highest_m), rtol=1e-15)

    for index, tick in enumerate(sent):
        recent = slice(np.searchsorted(times_s, tick.time_s - 0.05), index)
        needed_s = np.linalg.norm((commands_m[recent] - tick.command_m) / speeds_m_per_s, axis=1)
        assert (needed_s <= tick.time_s - times_s[recent] + 1e-9).all()

        step_m = math.dist(tick.command_m, commands_m[index - 1])
        if tick.must_hold:
            assert index > 0
            assert step_m == 0
        elif tick.was_held:
            assert math.dist(tick.command_m, tick.measured_m) <= NEAR_M
            assert tick.state is State.APPROACHING
        else:
            elapsed_s = min(BIN_S, tick.time_s - times_s[index - 1])
            steps_m = np.abs(tick.command_m - commands_m[index - 1])
            assert (steps_m <= speeds_m_per_s * elapsed_s + ROUNDING_M).all()
            if tick.state is State.APPROACHING:
                assert step_m <= 0.05 * elapsed_s + ROUNDING_M


@pytest.mark.parametrize("rig", RIGS)
def test_every_command_keeps_every_promise_in_any_order_of_events(rig):
    states = set()
    resumptions = 0
    first_seed = 25 * list(RIGS).index(rig)
    for seed in range(first_seed, first_seed + 25):
        speeds_m_per_s, ticks = random_session(seed, *RIGS[rig])
        check_promises(speeds_m_per_s, ticks)
        states |= {tick.state for tick in ticks}
        resumptions += sum(
            tick.was_held and not tick.must_hold and tick.command_m is not None for tick in ticks
        )
    # A machine that never moved would keep them all.
    assert states == set(State)
    assert resumptions > 75


def drive(machine, robot, seconds, spoil=lambda position_m: position_m, start_s=0.0):
    """Step to a new goal anywhere in the workspace every so often, with a noisy sensor."""
    rng = np.random.default_rng(0)
    goal_m = np.array([0.06, 0.02])
    states = []
    for now_s in start_s + np.arange(0, seconds, BIN_S):
        if now_s > start_s + 3 and rng.random() < 0.04:
            goal_m = rng.uniform(*BOUNDS_M)
        robot.run_until(now_s, BIN_S)
        feedback = Feedback(now_s, spoil(robot.at_m) + rng.normal(0, 1e-4, 2))
        command_m = machine.step(now_s, goal_m + rng.normal(0, 0.002, 2), feedback, BIN_S)
        if command_m is not None:
            robot.command(now_s, command_m)
        states.append(machine.state)
    return states


@pytest.mark.parametrize(
    "robot",
    [
        Robot(dead_time_s=0.4),
        Robot(lag_s=0.4),
        Robot(dead_time_s=0.3, lag_s=0.1, friction_m=0.01),
        Robot(lag_s=0.05, friction_m=0.015),
    ],
    ids=["dead time", "lag", "both and friction", "friction"],
)
def test_a_healthy_device_has_no_fault_in_ten_minutes(robot):
    states = drive(new_machine(), robot, seconds=600)
    assert State.FAULT not in states
    assert states.count(State.FOLLOWING) > 0.99 * len(states)


def test_a_known_delay_decides_what_is_too_late():
    assert State.FAULT not in drive(new_machine(delay_s=1.2), Robot(dead_time_s=1.2), seconds=60)
    machine = new_machine(delay_s=0.1)
    assert State.FAULT in drive(machine, Robot(dead_time_s=0.6), seconds=60)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda position_m: 0 * position_m, "frozen"),
        (lambda position_m: position_m * [-1, 1], "x is mirrored"),
        (lambda position_m: position_m[::-1], "x and y are swapped"),
        (lambda position_m: position_m * 2.54, "another scale"),
    ],
)
def test_a_fault_is_named_long_before_the_wall_and_stands_until_it_is_reset(spoil, cause):
    machine = new_machine()
    robot = Robot(lag_s=0.1)
    drive(machine, robot, seconds=3, spoil=spoil)
    assert machine.state is State.FAULT
    assert cause in machine.fault
    assert math.hypot(*machine.sent_m) < 0.07
    assert set(drive(machine, robot, seconds=2, start_s=3)) == {State.FAULT}
    machine.reset_requested = True
    states = drive(machine, robot, seconds=2.5, start_s=5)
    assert (states[0], states[-1], machine.fault) == (State.APPROACHING, State.FOLLOWING, "")


def test_a_device_that_is_moved_while_it_rests_is_not_pulled_back():
    machine = new_machine()
    goal_m = np.zeros(2)

    def step(now_s, at_m):
        return machine.step(now_s, goal_m, Feedback(now_s, np.array(at_m)), BIN_S)

    step(0.0, [0.0, 0.0])
    machine.pause_requested = True
    repeats_m = [step(now_s, [0.0, 0.0]) for now_s in np.arange(0.05, 2, BIN_S)]
    np.testing.assert_array_equal(repeats_m, 0)
    assert all(step(now_s, [0.09, 0.0]) is None for now_s in np.arange(2, 3, BIN_S))
    machine.pause_requested = False
    np.testing.assert_allclose(
        [step(3.0, [0.09, 0]), step(3.05, [0.09, 0])], [[0.09, 0], [0.0875, 0]]
    )
