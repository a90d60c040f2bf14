import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from arm.plants import two_link
from arm.plants.two_link import TwoLinkArm, hand_position, joint_angles


def kinetic_energy_j(state):
    """From each link's own motion, without the mass matrix."""
    angles, rates = np.cumsum(state[:2]), np.cumsum(state[2:])
    swing = rates[:, None] * np.column_stack([-np.sin(angles), np.cos(angles)])
    upper_m, fore_m = two_link.CENTRE_OF_MASS_M
    velocities = [upper_m * swing[0], two_link.UPPER_M * swing[0] + fore_m * swing[1]]
    moving = np.dot(two_link.MASS_KG, np.square(velocities).sum(axis=1))
    return (moving + np.dot(two_link.INERTIA_KG_M2, rates**2)) / 2


@given(st.floats(1, 4), st.floats(-4, 4))
def test_energy_is_conserved_without_friction(shoulder_rate, elbow_rate):
    arm = TwoLinkArm(friction_nms=0.0)
    arm.state[2:] = shoulder_rate, elbow_rate
    before_j = kinetic_energy_j(arm.state)
    arm.step(np.zeros(2), 5.0)
    assert kinetic_energy_j(arm.state) == pytest.approx(before_j, rel=1e-4)


def test_the_work_of_a_torque_becomes_energy_and_friction_takes_some():
    torque_nm, energies_j = np.array([0.1, -0.03]), []
    for arm in (TwoLinkArm(friction_nms=0.0), TwoLinkArm()):
        arm.step(torque_nm, 0.5)
        energies_j.append(
            kinetic_energy_j(arm.state) / (torque_nm @ (arm.state[:2] - arm.home_rad))
        )
    assert energies_j[0] == pytest.approx(1, rel=1e-6)
    assert energies_j[1] < 0.95


@given(st.floats(-1, 1), st.floats(-1, 1))
def test_the_whole_workspace_is_within_reach(x, y):
    hand_m = two_link.CENTRE_M + two_link.HALF_WIDTH_M * np.array([[x, y]])
    np.testing.assert_allclose(hand_position(joint_angles(hand_m)), hand_m, atol=1e-12)


@given(st.floats(allow_nan=False), st.floats(allow_nan=False))
def test_any_other_point_is_clamped(x, y):
    assert 0.079 < np.linalg.norm(hand_position(joint_angles(np.array([[x, y]])))) < 0.371
