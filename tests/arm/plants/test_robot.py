"""MuJoCo plants, and MuJoCo as a check of the two-link arm."""

import sys

import numpy as np
import pytest

from arm.paths import PATHS, joint_path
from arm.plants import two_link
from arm.plants.baxter import Baxter
from arm.plants.robot import RobotArm
from bmi import Rig
from bmi.loop.chain import DelayChain
from bmi.loop.placement import Placement


def two_link_mjcf():
    bodies = "".join(
        f'<body pos="{x} 0 0"><joint damping="0.01"/>'
        f'<inertial pos="{centre} 0 0" mass="{mass}" diaginertia="{i} {i} {i}"/>'
        for x, centre, mass, i in zip(
            (0, two_link.UPPER_M),
            two_link.CENTRE_OF_MASS_M,
            two_link.MASS_KG,
            two_link.INERTIA_KG_M2,
            strict=True,
        )
    )
    hand = f'<site pos="{two_link.FORE_M} 0 0"/></body></body>'
    return f'<mujoco><option integrator="RK4"/><worldbody>{bodies}{hand}</worldbody></mujoco>'


def test_the_two_link_arm_moves_as_it_does_in_mujoco():
    ours, theirs = two_link.TwoLinkArm(), RobotArm(two_link_mjcf())
    theirs.reset(ours.home_rad)
    for torque_nm in np.random.default_rng(0).normal(0.02, 0.3, (400, 2)):
        ours.step(torque_nm, 0.005)
        theirs.step(torque_nm, 0.005)
    assert np.abs(ours.state[:2] - ours.home_rad).max() > 1
    np.testing.assert_allclose(ours.state, theirs.state, atol=1e-4)
    hand_m = two_link.hand_position(ours.state[None, :2])[0]
    np.testing.assert_allclose(hand_m, theirs.hand_m(ours.state[:2])[:2])


def test_baxter_draws_the_papers_circle():
    robot = Baxter()
    angles_rad = joint_path(robot, "circle", 0.02)[:, :6]
    offsets_m = np.array([robot.hand_m(angles) for angles in angles_rad]) - [0.6927, 0.2812, -0.09]
    np.testing.assert_allclose(np.hypot(*offsets_m.T[:2]), 0.12, atol=1e-4)
    np.testing.assert_allclose(np.ptp(angles_rad, axis=0)[[1, 3, 5]], [0.45, 1.22, 0.78], atol=0.06)


@pytest.mark.parametrize("name", PATHS)
def test_a_path_has_no_corner(name):
    velocities = joint_path(two_link.TwoLinkArm(), name, 0.002)[:, 2:]
    assert np.abs(velocities - np.roll(velocities, 1, axis=0)).max() < 0.1


def test_track_takes_mjcf_and_urdf_files(cli, tmp_path):
    inertia = '<inertia ixx="0.01" iyy="0.01" izz="0.01" ixy="0" ixz="0" iyz="0"/>'
    parts = "".join(
        f'<link name="l{i + 1}"><inertial><origin xyz="0.2 0 0"/><mass value="1"/>{inertia}'
        f'</inertial></link><joint name="j{i}" type="revolute"><parent link="l{i}"/>'
        f'<child link="l{i + 1}"/><origin xyz="{0.3 * i} 0 0"/><axis xyz="0 0 1"/>'
        '<limit lower="-3" upper="3" effort="20" velocity="5"/></joint>'
        for i in range(2)
    )
    (tmp_path / "a.urdf").write_text(f'<robot name="a"><link name="l0"/>{parts}</robot>')
    (tmp_path / "a.xml").write_text(two_link_mjcf())
    for name in ("a.urdf", "a.xml"):
        flags = ("--controller", "lqr", "--link-ms", 40, "--trials", 3, "--json")
        assert 0 < cli("track", "--plant", name, *flags).json["mae_rad"] < 0.02
    (tmp_path / "a.xml").write_text("<mujoco>")
    cli("track", "--plant", "a.xml").assert_refused("MuJoCo cannot load")


def test_a_missing_extra_names_the_install_command(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "mujoco", None)
    cli("track", "--plant", "baxter").assert_refused('pip install "leadbmi[robot]"')


def arm(axis="0 0 1", ranges=("", ""), beside="", after=""):
    link = '<geom type="capsule" fromto="0 0 0 .3 0 0" size=".02" mass="1"/>'
    first, second = (
        f'<joint name="j{i}" axis="{axis}" {each}/>{link}' for i, each in enumerate(ranges)
    )
    forearm = f'<body pos=".3 0 0">{second}<site name="a" pos=".3 0 0"/></body>'
    bodies = f'<body>{first}<site name="elbow" pos=".3 0 0"/>{forearm}</body>'
    return (
        f'<mujoco><compiler angle="radian"/><worldbody>{bodies}{beside}</worldbody>{after}</mujoco>'
    )


@pytest.mark.parametrize("axis", ["0 0 1", "0 1 0", "0 1 1"])
def test_the_hand_and_not_a_target_draws_a_circle_in_the_arms_own_plane(axis):
    robot = RobotArm(
        arm(axis, beside='<body mocap="true" pos=".3 .3 0"><site name="target"/></body>')
    )
    path_m = np.array([robot.hand_m(each[:2]) for each in joint_path(robot, "circle", 0.02)])
    np.testing.assert_allclose(
        np.linalg.norm(path_m - robot.centre_m, axis=1), robot.radius_m, 1e-3
    )
    assert robot.hand == "the site 'a'"


@pytest.mark.parametrize(
    ("model", "flags", "words"),
    [
        (arm(ranges=('range="0 .2"', 'range="1.2 1.4"')), (), "leaves the range"),
        (arm(after='<keyframe><key qpos="0 .1"/></keyframe>'), (), "out of the arm's reach"),
        (arm(), ("--hand", "elbow"), "out of the arm's reach"),
        (arm(), ("--hand", "palm"), "elbow, a"),
    ],
    ids=["range", "stretched", "one joint", "unknown"],
)
def test_a_path_that_cannot_be_followed_is_refused(cli, tmp_path, model, flags, words):
    (tmp_path / "a.xml").write_text(model)
    cli("track", "--plant", "a.xml", *flags).assert_refused(words)


def test_actuators_limit_the_torque(cli, tmp_path):
    motors = (
        '<motor joint="j0" forcerange="-.05 .05"/><motor joint="j1" gear="3" ctrlrange="-1 1"/>'
    )
    (tmp_path / "a.xml").write_text(arm(after=f"<actuator>{motors}</actuator>"))
    assert RobotArm(tmp_path / "a.xml").torque_limit_nm.tolist() == [0.05, 3]
    assert "whose limit is 0.05" in cli("track", "--plant", "a.xml", "--trials", 1).err


def test_a_fixed_tool_link_of_a_urdf_is_the_hand(tmp_path):
    moments = '<inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/>'
    inertia = f'<inertial><mass value="1"/>{moments}</inertial>'
    parts = "".join(
        f'<link name="l{i + 1}">{inertia * (i < 2)}</link><joint name="j{i}" type="{kind}">'
        f'<parent link="l{i}"/><child link="l{i + 1}"/><origin xyz="{0.3 * (i > 0)} 0 0"/>'
        '<axis xyz="0 0 1"/></joint>'
        for i, kind in enumerate(["continuous", "continuous", "fixed"])
    )
    (tmp_path / "a.urdf").write_text(f'<robot name="a"><link name="l0"/>{parts}</robot>')
    np.testing.assert_allclose(RobotArm(tmp_path / "a.urdf").hand_m(np.zeros(2)), [0.6, 0, 0])


@pytest.mark.parametrize("name", ["baxter", "a.xml"])
def test_decoded_commands_move_a_robots_hand(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.xml").write_text(arm("0 1 0"))
    chain = DelayChain(
        Rig(plant=name), 0.05, Placement.around(np.array([[-0.1, -0.1], [0.1, 0.1]]))
    )
    np.testing.assert_allclose(
        chain.advance(np.tile([0.08, -0.05], (80, 1))).arm_m[-1], [0.08, -0.05], atol=0.002
    )


@pytest.mark.parametrize("name", ["circle", "inclined-circle", "eight"])
def test_baxters_paths_have_no_kinks(name):
    # A kink has every harmonic. Above the twentieth, a smooth path has about 1e-6 rad/s.
    velocities = joint_path(Baxter(), name, 0.002)[:, 6:]
    amplitudes = np.abs(np.fft.rfft(velocities, axis=0)) / len(velocities)
    assert amplitudes[20:].max() < 5e-6
