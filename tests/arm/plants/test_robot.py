"""MuJoCo plants, and MuJoCo as a check of the two-link arm."""

import sys

import numpy as np
import pytest

from arm.paths import PATHS, joint_path
from arm.plants import two_link
from arm.plants.baxter import Baxter
from arm.plants.robot import RobotArm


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
