"""Forward and inverse kinematics of the hand of a MuJoCo arm."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from arm.checks import Floats
from arm.plants.robot_model import Point, import_mujoco

if TYPE_CHECKING:
    from mujoco import MjModel

# A position that is out of reach never converges, so the iterations are bounded.
_IK_MAX_ITERATIONS = 200
# Tight, because a path's angles are differentiated into velocities and accelerations.
_IK_TOLERANCE_RAD = 1e-7
# Added to the diagonal of JᵀJ. More steadies the steps near a singular pose, and slows the rest.
_IK_DAMPING = 1e-4
# Only for runaway steps: cutting ordinary ones puts kinks in the path of a redundant arm.
_IK_LONGEST_STEP_RAD = 1.0
# A singular value of the Jacobian below this share of the largest is rounding error.
_RANK_TOLERANCE = 1e-6


class _Linearisation(NamedTuple):
    """The hand's position in one pose, and its Jacobians there, each of shape (3, joints)."""

    hand_m: Floats
    translation_jacobian: Floats
    rotation_jacobian: Floats


class Kinematics:
    """Relates a model's joint angles to the position of its hand, in world coordinates."""

    def __init__(self, model: "MjModel", hand: Point) -> None:
        self._mujoco = import_mujoco()
        self._model = model
        self._hand = hand
        # Poses are tried on data of their own, so that the simulated arm is not disturbed.
        self._data = self._mujoco.MjData(model)
        self._hand_view_m = hand.position_view(self._data)

    def _set_pose(self, angles_rad: Floats) -> None:
        self._data.qpos = angles_rad
        self._mujoco.mj_kinematics(self._model, self._data)

    def hand_m(self, angles_rad: Floats) -> Floats:
        """Return the position of the hand in one pose."""
        self._set_pose(angles_rad)
        return self._hand_view_m.copy()

    def base_m(self, angles_rad: Floats) -> Floats:
        """Return the position of the first joint in one pose."""
        self._set_pose(angles_rad)
        return np.array(self._data.xanchor[0])

    def clip_to_joint_ranges(self, angles_rad: Floats) -> Floats:
        """Clip the angles of the joints that have a range, in one pose or in rows of poses."""
        lowest_rad, highest_rad = self._model.jnt_range.T
        clipped_rad = np.clip(angles_rad, lowest_rad, highest_rad)
        return np.where(self._model.jnt_limited, clipped_rad, angles_rad)

    def _linearise(self, angles_rad: Floats) -> _Linearisation:
        hand_m = self.hand_m(angles_rad)
        translation = np.zeros((3, self._model.nv))
        rotation = np.zeros((3, self._model.nv))
        self._mujoco.mj_comPos(self._model, self._data)  # mj_jac reads what this computes.
        self._mujoco.mj_jac(self._model, self._data, translation, rotation, hand_m, self._hand.body)
        return _Linearisation(
            hand_m=hand_m, translation_jacobian=translation, rotation_jacobian=rotation
        )

    def workspace_axes(self, angles_rad: Floats) -> Floats:
        """Return the directions that a path's x, y and z take in the world, as rows.

        They are the world's own axes, unless the hand can only move in a plane. Then x and y lie
        in that plane and z is zero, so that a tilted path is projected onto it.
        """
        jacobian = self._linearise(angles_rad).translation_jacobian
        directions, singular_values, _ = np.linalg.svd(jacobian)
        rank = np.count_nonzero(singular_values > _RANK_TOLERANCE * singular_values[0])
        if rank != 2:
            return np.eye(3)

        # Project the two world axes that lie nearest to the plane onto it, and orthonormalise.
        normal = directions[:, 2]
        projected_axes = np.eye(3) - np.outer(normal, normal)
        nearest_two = np.sort(np.argsort(np.abs(normal))[:2])
        x_axis, y_axis = projected_axes[nearest_two]
        x_axis = x_axis / np.linalg.norm(x_axis)
        y_axis = y_axis - (y_axis @ x_axis) * x_axis
        y_axis = y_axis / np.linalg.norm(y_axis)
        return np.array([x_axis, y_axis, np.zeros(3)])

    def solve(self, target_m: Floats, start_rad: Floats, pointing: Floats | None) -> Floats:
        """Find the pose that brings the hand nearest to `target_m`, by damped least squares.

        If `pointing` is given, the z axis of the hand's body is also turned to that unit vector.
        The joints' ranges are ignored.
        """
        angles_rad = start_rad.copy()
        damping = _IK_DAMPING * np.eye(len(angles_rad))
        for _ in range(_IK_MAX_ITERATIONS):
            linearised = self._linearise(angles_rad)
            error = target_m - linearised.hand_m
            jacobian = linearised.translation_jacobian
            if pointing is not None:
                orientation = self._data.xmat[self._hand.body].reshape(3, 3)
                z_axis = orientation[:, 2]
                # An angular velocity ω moves that axis by ω × z.
                z_axis_jacobian = np.cross(linearised.rotation_jacobian.T, z_axis).T
                error = np.append(error, pointing - z_axis)
                jacobian = np.vstack([jacobian, z_axis_jacobian])
            step_rad = np.linalg.solve(jacobian.T @ jacobian + damping, jacobian.T @ error)
            largest_step_rad = np.abs(step_rad).max()
            angles_rad += step_rad / max(1.0, largest_step_rad / _IK_LONGEST_STEP_RAD)
            if largest_step_rad < _IK_TOLERANCE_RAD:
                break
        return angles_rad
