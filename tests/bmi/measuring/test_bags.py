"""Real bags, from rosbags' own writers, of a rig with a delay of 150 ms."""

import sqlite3
import sys
from contextlib import closing

import numpy as np
import pytest

import bmi
from bmi.measuring.logs import read_signals
from bmi.measuring.message_times import choose_times
from data.loading.paths import read_paths
from data.readers.options import Reading
from tests.bmi.measuring.rigs import held, response_to, sines

rosbag1 = pytest.importorskip("rosbags.rosbag1")
rosbag2 = pytest.importorskip("rosbags.rosbag2")
typesys = pytest.importorskip("rosbags.typesys")

KINDS = ("ros1", "sqlite3", "mcap")
START_S = 1_700_000_000
PATH = sines(2, axes=3)
TOLD_S = np.arange(0, 6, 0.02)
SENSED_S = np.arange(0.003, 6, 0.016)
HELD = held(PATH, 0.02)
DONE = response_to(HELD, SENSED_S)
JOINTS = ["shoulder", "elbow", "wrist"]
STORES = {}


class Bag:
    """Collects messages, and writes them in order of arrival."""

    def __init__(self, kind, start_s=START_S):
        self.kind = kind
        self.start_ns = round(start_s * 1e9)
        self.messages = []
        name = "ROS1_NOETIC" if kind == "ros1" else "ROS2_HUMBLE"
        if name not in STORES:
            STORES[name] = typesys.get_typestore(typesys.Stores[name])
            definition = "uint8 IDLE=0\nstring mode\nfloat32[3] wanted\nfloat64[] actual"
            STORES[name].register(typesys.get_types_from_msg(definition, "lab/msg/Servo"))
        self.store = STORES[name]

    def new(self, name, *values, **fields):
        return self.store.types[name.replace("/", "/msg/")](*values, **fields)

    def header(self, time_s):
        stamp_ns = 0 if time_s is None else self.start_ns + round(time_s * 1e9)
        stamp = self.new("builtin_interfaces/Time", *divmod(stamp_ns, 10**9))
        counter = {"seq": 0} if self.kind == "ros1" else {}
        return self.new("std_msgs/Header", stamp=stamp, frame_id="", **counter)

    def joint_state(self, time_s, names, position):
        empty = np.empty(0)
        return self.new(
            "sensor_msgs/JointState", self.header(time_s), names, position, empty, empty
        )

    def pose(self, time_s, position):
        point = self.new("geometry_msgs/Point", *position)
        pose = self.new(
            "geometry_msgs/Pose", point, self.new("geometry_msgs/Quaternion", 0, 0, 0, 1)
        )
        return self.new("geometry_msgs/PoseStamped", self.header(time_s), pose)

    def trajectory(self, time_s, due_s, positions):
        points = []
        for after_s, position in zip(due_s, positions, strict=True):
            after = self.new("builtin_interfaces/Duration", *divmod(round(after_s * 1e9), 10**9))
            unused = [np.empty(0)] * 3
            points.append(
                self.new("trajectory_msgs/JointTrajectoryPoint", position, *unused, after)
            )
        return self.new("trajectory_msgs/JointTrajectory", self.header(time_s), JOINTS, points)

    def add(self, topic, arrival_s, message):
        self.messages.append((self.start_ns + round(arrival_s * 1e9), topic, message))

    def add_poses(self, topic, times_s, positions, late_s=0.0, clock_s=0.0):
        for time_s, position in zip(times_s, positions, strict=True):
            stamp_s = None if clock_s is None else time_s + clock_s
            self.add(topic, time_s + late_s, self.pose(stamp_s, position))

    def add_joint_states(self):
        """Each message has the joints in another order, and a gripper shares the topic."""
        rng = np.random.default_rng(0)
        for time_s, position in zip(SENSED_S, DONE, strict=True):
            order = rng.permutation(3)
            state = self.joint_state(time_s, [JOINTS[joint] for joint in order], position[order])
            self.add("/joint_states", time_s, state)
        for time_s in np.arange(0.1, 6, 0.5):
            self.add("/joint_states", time_s, self.joint_state(time_s, ["finger"], np.ones(1)))

    def write(self, folder):
        if self.kind == "ros1":
            path = folder / "log.bag"
            writer = rosbag1.Writer(path)
            serialize = self.store.serialize_ros1
        else:
            path = folder / "log"
            plugin = rosbag2.StoragePlugin[self.kind.upper()]
            writer = rosbag2.Writer(path, version=9, storage_plugin=plugin)
            serialize = self.store.serialize_cdr
        connections = {}
        with writer:
            for arrival_ns, topic, message in sorted(self.messages, key=lambda each: each[0]):
                name = message.__msgtype__
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, name, typestore=self.store)
                writer.write(connections[topic], arrival_ns, serialize(message, name))
        return path


def rig_delay_ms(path, command, response):
    """The delay without the hold, and the signals."""
    signals, fit = read_signals(path, command, response, Reading())
    assert not signals.doubt
    return 1000 * (fit.dynamics.delay_s - signals.hold_s), signals


def pose_bag(kind, **response_timing):
    bag = Bag(kind)
    bag.add_poses("/target", TOLD_S, PATH(TOLD_S))
    bag.add_poses("/ee", SENSED_S, DONE, **response_timing)
    return bag


@pytest.mark.parametrize("kind", KINDS)
def test_joints_are_matched_by_name(tmp_path, kind):
    bag = Bag(kind)
    bag.add_joint_states()
    for time_s, position in zip(TOLD_S, PATH(TOLD_S), strict=True):
        bag.add("/goal", time_s, bag.joint_state(time_s, JOINTS, position))
    path = bag.write(tmp_path)
    if kind == "mcap":
        (path,) = path.glob("*.mcap")
    delay_ms, signals = rig_delay_ms(path, "/goal", "/joint_states")
    assert (delay_ms, signals.hold_s) == pytest.approx((150, 0.01), rel=0.005)


@pytest.mark.parametrize(
    ("timing", "expected_ms", "note", "warning"),
    [
        ({"late_s": 0.04}, 150, "40 ms longer", ""),
        ({"late_s": 0.004, "clock_s": 37.0}, 154, "", "36.996 s off"),
        ({"late_s": 0.004, "clock_s": 0.05}, 154, "", "0.046 s off"),
        ({"late_s": 0.004, "clock_s": None}, 154, "", ""),
    ],
)
def test_stamps_count_unless_they_are_on_another_clock(
    tmp_path, timing, expected_ms, note, warning
):
    delay_ms, signals = rig_delay_ms(pose_bag("mcap", **timing).write(tmp_path), "/target", "/ee")
    assert delay_ms == pytest.approx(expected_ms, abs=0.7)
    for expected, said in ((note, signals.notes), (warning, signals.warnings)):
        assert [expected in each for each in said] == [True] * bool(expected)


def test_an_array_of_commands_needs_its_joints_named(cli, tmp_path):
    bag = Bag("sqlite3")
    bag.add_joint_states()
    layout = bag.new("std_msgs/MultiArrayLayout", [], 0)
    for time_s, position in zip(TOLD_S, PATH(TOLD_S), strict=True):
        bag.add("/commands", time_s, bag.new("std_msgs/Float64MultiArray", layout, position))
    path = bag.write(tmp_path)
    cli("measure", path, "--out", "m").assert_refused("/commands; /joint_states")
    flags = ("--command", "/commands", "--response", "/joint_states", "--out", "m")
    cli("measure", path, *flags).assert_refused("3 axes", "/joint_states/elbow")
    joints = ",".join(f"/joint_states/{joint}" for joint in JOINTS)
    assert rig_delay_ms(path, "/commands", joints)[0] == pytest.approx(150, abs=0.7)


def test_a_twist_is_a_velocity(tmp_path):
    bag = Bag("ros1")
    velocities = PATH(TOLD_S)
    still = bag.new("geometry_msgs/Vector3", 0, 0, 0)
    for time_s, velocity in zip(TOLD_S, velocities, strict=True):
        linear = bag.new("geometry_msgs/Vector3", *velocity)
        bag.add("/teleop", time_s, bag.new("geometry_msgs/Twist", linear, still))
    gone = 0.02 * (velocities.cumsum(axis=0) - velocities)

    def path(times_s):
        return np.column_stack([np.interp(times_s, TOLD_S, axis) for axis in gone.T])

    bag.add_poses("/ee", SENSED_S, response_to(path, SENSED_S))
    delay_ms, signals = rig_delay_ms(bag.write(tmp_path), "/teleop", "/ee/pose/position")
    assert (delay_ms, signals.warnings) == (pytest.approx(150, abs=0.7), ())


def test_a_stream_of_trajectories_of_one_point(tmp_path):
    bag = Bag("mcap")
    bag.add_joint_states()
    for time_s, position in zip(TOLD_S, PATH(TOLD_S), strict=True):
        bag.add("/plan", time_s, bag.trajectory(None, [0.05], [position]))
    delay_ms, _ = rig_delay_ms(bag.write(tmp_path), "/plan", "/joint_states")
    assert delay_ms == pytest.approx(150, abs=0.7)


def test_a_trajectory_is_timed_by_its_points_until_the_next_replaces_it(tmp_path):
    bag = Bag("ros1")
    for time_s, position in zip(SENSED_S, response_to(PATH, SENSED_S), strict=True):
        bag.add("/joint_states", time_s, bag.joint_state(time_s, JOINTS, position))
    due_s = np.arange(0.01, 3, 0.02)
    for start_s in (0.0, 2.0, 4.0):
        # What lies beyond the next trajectory's start never happens.
        positions = PATH(start_s + due_s) + (due_s > 2)[:, None]
        bag.add("/plan", start_s - 0.3, bag.trajectory(start_s, due_s, positions))
    delay_ms, signals = rig_delay_ms(bag.write(tmp_path), "/plan", "/joint_states")
    assert (delay_ms, signals.hold_s, signals.warnings) == (pytest.approx(150, abs=0.7), 0, ())


@pytest.mark.parametrize("kind", KINDS)
def test_a_type_of_the_labs_own(tmp_path, kind):
    bag = Bag(kind)
    for time_s, wanted, actual in zip(TOLD_S, PATH(TOLD_S), response_to(PATH, TOLD_S), strict=True):
        servo = bag.new("lab/Servo", mode="on", wanted=wanted.astype("f4"), actual=actual)
        bag.add("/servo", time_s, servo)
    path = bag.write(tmp_path)
    assert rig_delay_ms(path, "/servo/wanted", "/servo.actual")[0] == pytest.approx(150, abs=0.7)
    with pytest.raises(bmi.InputError, match="Name one of them: /servo/wanted; /servo/actual"):
        bmi.measure(path, command="/servo", response="/servo/actual")


def test_an_old_bag_without_definitions_has_only_standard_types(tmp_path):
    bag = pose_bag("sqlite3")
    bag.add("/servo", 0, bag.new("lab/Servo", mode="", wanted=np.ones(3, "f4"), actual=np.ones(3)))
    path = bag.write(tmp_path)
    with closing(sqlite3.connect(next(path.glob("*.db3")))) as database:
        database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version=3")
    assert rig_delay_ms(path, "/target", "/ee")[0] == pytest.approx(150, abs=0.7)
    with pytest.raises(bmi.InputError, match="does not store the definition of lab/msg/Servo"):
        bmi.measure(path, command="/servo", response="/ee")


@pytest.mark.parametrize("kind", ["ros1", "mcap"])
def test_a_bag_that_is_cut_short(tmp_path, kind):
    path = pose_bag(kind).write(tmp_path)
    file = path if path.is_file() else next(path.glob("*.mcap"))
    file.write_bytes(file.read_bytes()[:30_000])
    with pytest.raises(bmi.InputError, match="truncated or damaged"):
        bmi.measure(path, command="/target", response="/ee")


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    (tmp_path / "a.bag").write_bytes(b"#ROSBAG V2.0\n")
    monkeypatch.setitem(sys.modules, "rosbags.highlevel", None)
    with pytest.raises(bmi.InputError, match=r"needs rosbags.*\[formats\]"):
        bmi.measure(tmp_path / "a.bag", command="/target", response="/ee")


@pytest.mark.parametrize("seed", range(9))
def test_every_message_keeps_its_time(tmp_path, seed):
    """With any start, rates, pauses, losses and transit times, a value still tells its time."""
    rng = np.random.default_rng(seed)
    bag = Bag(KINDS[seed % 3], start_s=rng.uniform(2000, 2e9))
    # A simulator stamps both topics by a clock of its own.
    clock_s = rng.choice([0, -1000])
    counts = {}
    for topic in ("/target", "/ee"):
        steps_s = rng.uniform(0.001, 0.05) + rng.exponential(3, 80) * (rng.random(80) < 0.05)
        times_s = steps_s.cumsum()[rng.random(80) > 0.1]
        counts[topic] = len(times_s)
        for time_s in times_s:
            bag.add(topic, time_s + rng.uniform(0, 0.1), bag.pose(time_s + clock_s, [time_s, 0, 0]))

    wanted = {"command": "/target", "response": "/ee"}
    command, response = (each.series for each in read_paths(bag.write(tmp_path), wanted, Reading()))
    chosen = choose_times(command, response)
    assert [len(command.values), len(response.values)] == list(counts.values())
    for series, times_s in ((command, chosen.command_s), (response, chosen.response_s)):
        true_s = bag.start_ns / 1e9 + clock_s + series.values[:, 0]
        np.testing.assert_allclose(times_s, true_s, rtol=0, atol=1e-6)
