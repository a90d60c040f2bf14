"""Any arm that MuJoCo can load from MJCF or URDF, as a plant."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from arm.checks import HAND_OPTION, Floats, SettingError
from arm.plants.robot_kinematics import Kinematics
from arm.plants.robot_model import find_hand, import_mujoco, load_model, torque_limits_nm

if TYPE_CHECKING:
    from mujoco import MjModel

# A box of more axes has too many corners to try them all.
_MOST_AXES_FOR_ALL_CORNERS = 7

# MuJoCo's default time step. A longer tick is divided into equal steps.
_LONGEST_STEP_S = 0.002
# Keeps rounding from adding a step to a tick that is a whole number of them.
_STEP_COUNT_TOLERANCE = 1e-9

# Without a keyframe, each joint is bent away from the middle of its range, or from its reference
# angle if it has no range. An arm is often straight there, which is a singular pose.
_BENT_WEIGHTS_OF_RANGE_ENDS = [0.28, 0.72]
_BENT_OFFSET_RAD = 1.3
# A path's radius as a share of the distance from the base to the hand. A larger path is a harder
# test of a controller, and fits fewer arms.
_PATH_RADIUS_SHARE = 0.12
# How far home may be moved towards the base, as shares of the way there. The least is tried first.
_INWARD_SHARES = np.arange(0, 0.6, 0.05)

# A point counts as reached within a millimetre, or within 2% of the radius on a very small arm.
_REACH_TOLERANCE_M = 0.001
_REACH_TOLERANCE_SHARE = 0.02
# MuJoCo's joint limits are soft, so a pose may lie slightly beyond one.
_RANGE_TOLERANCE_RAD = 0.01


def box_corners(axes: int) -> Floats:
    """Return the corners of a box with a half-width of 1, or with many axes two opposite ones."""
    if axes > _MOST_AXES_FOR_ALL_CORNERS:
        return np.outer([-1.0, 1.0], np.ones(axes))
    return np.array(list(itertools.product((-1.0, 1.0), repeat=axes)))


class RobotArm:
    """A `PlanarPlant` that MuJoCo simulates, with gravity compensated and contacts off.

    Torques act on the joints directly, within the limits of the model's joints and actuators.
    Home is the first keyframe, or else a pose with every joint somewhat bent. A planar arm works
    in its own plane, and any other in the horizontal one, until `work_in` adds the vertical.

    `source` is a model's text, or the `Path` of its file. `hand` names a site or a body.
    """

    def __init__(self, source: str | Path, hand: str | None = None) -> None:
        self._mujoco = import_mujoco()
        model = load_model(source)
        hand_point = find_hand(model, hand)
        self.hand = hand_point.description
        self.notes = [f"The hand is {self.hand}. {HAND_OPTION} names another."]

        model.opt.gravity[:] = 0
        model.opt.disableflags |= int(self._mujoco.mjtDisableBit.mjDSBL_CONTACT)
        model.opt.disableflags |= int(self._mujoco.mjtDisableBit.mjDSBL_ACTUATION)
        self._model = model
        self._data = self._mujoco.MjData(model)
        # Views into the simulation's data, kept because each look-up through MuJoCo takes time.
        self._angles_rad = self._data.qpos
        self._velocities_rad_per_s = self._data.qvel
        self._applied_torque_nm = self._data.qfrc_applied
        # Inverse dynamics must not disturb the simulation.
        self._inverse_data = self._mujoco.MjData(model)
        self._kinematics = Kinematics(model, hand_point)

        self.published: Mapping[str, Sequence[Floats]] = {}
        self.friction_nms: Floats = model.dof_damping.copy()
        self.torque_limit_nm = torque_limits_nm(model)
        self.home_rad = _home_pose_rad(model)

        # Where paths are drawn, and the direction in which the hand must point, if any.
        self.centre_m = self.hand_m(self.home_rad)
        base_to_hand_m = self.centre_m - self._kinematics.base_m(self.home_rad)
        self.radius_m = _PATH_RADIUS_SHARE * float(np.linalg.norm(base_to_hand_m))
        self.pointing: Floats | None = None
        self._path_axes = self._kinematics.workspace_axes(self.home_rad)
        self._working_axes = self._path_axes[:2]

        # The last question to `angles_at`, as bytes, and its answer.
        self._cached_hand = b""
        self._cached_angles_rad = self.home_rad
        self.reset(self.home_rad)

    def work_in(self, axes: int) -> None:
        """Let `hand_at` and `angles_at` have this many axes, or as many as the hand can move in."""
        movable_axes = self._path_axes[self._path_axes.any(axis=1)]
        self._working_axes = movable_axes[:axes]
        self._cached_hand = b""

    def reset(self, angles_rad: Floats) -> None:
        """Put the arm at rest in a pose."""
        self._mujoco.mj_resetData(self._model, self._data)
        self._angles_rad[:] = angles_rad
        self.state: Floats = np.concatenate([self._angles_rad, self._velocities_rad_per_s])

    def step(self, torque_nm: Floats, duration_s: float) -> None:
        """Move under a constant torque, which is first clipped to the limits."""
        self.step_through([torque_nm], duration_s)

    def step_through(self, torques_nm: ArrayLike, duration_s: float) -> Floats:
        """Apply each row of torques for `duration_s`, and return the state after each."""
        steps_per_row = int(duration_s / _LONGEST_STEP_S - _STEP_COUNT_TOLERANCE) + 1
        self._model.opt.timestep = duration_s / steps_per_row
        limit_nm = self.torque_limit_nm
        clipped_nm = np.minimum(np.maximum(torques_nm, -limit_nm), limit_nm)

        rows = len(clipped_nm)
        states = np.empty((rows, 2, len(limit_nm)))
        for row in range(rows):
            self._applied_torque_nm[:] = clipped_nm[row]
            self._mujoco.mj_step(self._model, self._data, steps_per_row)
            states[row, 0] = self._angles_rad
            states[row, 1] = self._velocities_rad_per_s
        self.state = states[-1].ravel()
        return states.reshape(rows, -1)

    def torque_for(self, state: Floats, acceleration: Floats) -> Floats:
        """Return the torque that gives these joint accelerations, whatever the limits."""
        joints = len(acceleration)
        data = self._inverse_data
        data.qpos = state[:joints]
        data.qvel = state[joints:]
        data.qacc = acceleration
        self._mujoco.mj_inverse(self._model, data)
        # MuJoCo credits part of the torque to constraints, such as a joint's stop. Add it back.
        return np.asarray(data.qfrc_inverse + data.qfrc_constraint)

    def inertia(self, angles_rad: Floats) -> Floats:
        """Return the mass matrix, from the torque for a unit acceleration of each joint."""
        zeros = 0 * angles_rad
        at_rest = np.append(angles_rad, zeros)
        holding_nm = self.torque_for(at_rest, zeros)  # Not zero if a joint has a spring.
        unit_accelerations = np.eye(len(angles_rad))
        rows = [self.torque_for(at_rest, unit) - holding_nm for unit in unit_accelerations]
        return np.array(rows)

    def hand_m(self, angles_rad: Floats) -> Floats:
        """Return the x, y and z of the hand in one pose, in the model's world frame."""
        return self._kinematics.hand_m(angles_rad)

    def hand_at(self, angles_rad: Floats) -> Floats:
        """Return the (n, axes) positions of the hand, for (n, joints) angles."""
        return np.asarray(self._hand_positions_m(angles_rad) @ self._working_axes.T)

    def angles_at(self, hand_m: Floats) -> Floats:
        """Return (n, joints) angles within the joints' ranges, for (n, axes) positions."""
        # A command is held for many ticks, and inverse kinematics is slow.
        if hand_m.tobytes() != self._cached_hand:
            home_m = self.hand_m(self.home_rad)
            from_home_m = hand_m - self._working_axes @ home_m
            poses_rad = self._poses_for(home_m + from_home_m @ self._working_axes)
            self._cached_angles_rad = self._kinematics.clip_to_joint_ranges(poses_rad)
            self._cached_hand = hand_m.tobytes()
        return self._cached_angles_rad

    def angles_along(self, offsets: Floats) -> Floats:
        """Return the poses that put the hand on a path, or refuse one that it cannot follow."""
        targets_m = self.centre_m + (self.radius_m * offsets) @ self._path_axes
        poses_rad = self._poses_for(targets_m)
        problem = self._reach_problem(poses_rad, targets_m)
        if problem:
            raise SettingError(
                f"The path, of radius {100 * self.radius_m:.1f} cm, {problem}. Give the model a "
                "keyframe in the middle of its workspace, or name another "
                f"{HAND_OPTION} than {self.hand}."
            )
        return poses_rad

    def move_home_to_cover(self, half_width_m: float) -> None:
        """Move home towards the base until the hand can cover a box around it.

        Home stays as it was if no such place is found.
        """
        original_home_rad = self.home_rad
        start_m = self.hand_m(original_home_rad)
        to_base_m = self._kinematics.base_m(original_home_rad) - start_m
        inward_m = to_base_m @ self._working_axes.T @ self._working_axes
        corner_offsets_m = (
            half_width_m * box_corners(len(self._working_axes))
        ) @ self._working_axes
        for share in _INWARD_SHARES:
            self.home_rad = self._pose_for(start_m + share * inward_m)
            corners_m = self.hand_m(self.home_rad) + corner_offsets_m
            if not self._reach_problem(self._poses_for(corners_m), corners_m):
                self.reset(self.home_rad)
                return
        self.home_rad = original_home_rad

    def _hand_positions_m(self, poses_rad: Floats) -> Floats:
        return np.array([self.hand_m(pose_rad) for pose_rad in poses_rad])

    def _pose_for(self, target_m: Floats) -> Floats:
        # Starting from home gives each position one pose, so a closed path closes in joint space.
        return self._kinematics.solve(target_m, start_rad=self.home_rad, pointing=self.pointing)

    def _poses_for(self, targets_m: Floats) -> Floats:
        return np.array([self._pose_for(target_m) for target_m in targets_m])

    def _reach_problem(self, poses_rad: Floats, targets_m: Floats) -> str | None:
        """Say why the poses cannot put the hand on the targets, or return None if they can."""
        misses_m = np.linalg.norm(self._hand_positions_m(poses_rad) - targets_m, axis=1)
        worst_miss_m = misses_m.max()
        tolerance_m = min(_REACH_TOLERANCE_M, _REACH_TOLERANCE_SHARE * self.radius_m)
        if not worst_miss_m < tolerance_m:
            return f"lies up to {100 * worst_miss_m:.1f} cm out of the arm's reach"

        in_range_rad = self._kinematics.clip_to_joint_ranges(poses_rad)
        excess_by_joint_rad = np.abs(poses_rad - in_range_rad).max(axis=0)
        if excess_by_joint_rad.max() > _RANGE_TOLERANCE_RAD:
            worst_joint = int(excess_by_joint_rad.argmax())
            name = self._model.joint(worst_joint).name or worst_joint
            return f"leaves the range of the joint {name!r}"
        return None


def _home_pose_rad(model: "MjModel") -> Floats:
    """Return the model's first keyframe, or else a pose with every joint somewhat bent."""
    if model.nkey:
        return np.array(model.key_qpos[0])
    within_range_rad = model.jnt_range @ _BENT_WEIGHTS_OF_RANGE_ENDS
    without_range_rad = model.qpos0 + _BENT_OFFSET_RAD
    return np.asarray(np.where(model.jnt_limited, within_range_rad, without_range_rad))
