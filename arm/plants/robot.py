"""Any arm that MuJoCo can load from MJCF or URDF, with its gravity compensated."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from arm.checks import Floats, SettingError
from arm.plants.robot_model import find_hand, load_model, mujoco, torque_limits_nm

_LONGEST_STEP_S = 0.002
_REACHED_M, _OFF_RANGE_RAD = 0.001, 0.01
# Only for runaway steps: cutting ordinary ones puts kinks in the path of a redundant arm.
_LONGEST_IK_STEP_RAD = 1.0
_IK_STEPS, _IK_TOLERANCE_RAD = 200, 1e-7


class RobotArm:
    """Torques act on the joints directly, within its actuators' limits. Contacts are off.

    Home is the first keyframe, or else a pose with every joint somewhat bent. A planar arm works in
    its own plane, and any other in the horizontal one.
    """

    def __init__(self, source: str | Path, hand: str | None = None) -> None:
        """`source` is a model's text, or the path of its file. `hand` names a site or a body."""
        self._mj = mj = mujoco()
        self._model = model = load_model(source)
        self._hand = found = find_hand(model, hand)
        self.hand = f"{found.what} {repr(found.name) if found.name else 'at the end of the arm'}"
        self.notes = [f"The hand is {self.hand}. --hand names another."]
        model.opt.gravity[:] = 0
        model.opt.disableflags |= int(mj.mjtDisableBit.mjDSBL_CONTACT) | int(
            mj.mjtDisableBit.mjDSBL_ACTUATION
        )
        self._data, self._scratch = mj.MjData(model), mj.MjData(model)
        self._views, self._applied = (self._data.qpos, self._data.qvel), self._data.qfrc_applied
        self.published: Mapping[str, Sequence[Floats]] = {}
        self.friction_nms: Floats = model.dof_damping.copy()
        self.torque_limit_nm = torque_limits_nm(model)
        bent = np.where(model.jnt_limited, model.jnt_range @ [0.28, 0.72], model.qpos0 + 1.3)
        self.home_rad: Floats = (model.key_qpos[0] if model.nkey else bent).copy()
        self.centre_m = self.hand_m(self.home_rad)
        self.radius_m = 0.12 * float(np.linalg.norm(self.centre_m - self._scratch.xanchor[0]))
        self.pointing: Floats | None = None
        self._axes = self._own_axes()
        self._solved: tuple[bytes, Floats] = (b"", self.home_rad)
        self.reset(self.home_rad)

    def reset(self, angles_rad: Floats) -> None:
        self._mj.mj_resetData(self._model, self._data)
        self._data.qpos[:] = angles_rad
        self.state: Floats = np.concatenate(self._views)

    def step(self, torque_nm: Floats, duration_s: float) -> None:
        self.step_through([torque_nm], duration_s)

    def step_through(self, torques_nm: ArrayLike, duration_s: float) -> Floats:
        """The state after each row has acted for that long."""
        steps = int(duration_s / _LONGEST_STEP_S - 1e-9) + 1
        model, data, advance, applied = self._model, self._data, self._mj.mj_step, self._applied
        model.opt.timestep, (angles, velocities) = duration_s / steps, self._views
        limited = np.minimum(np.maximum(torques_nm, -self.torque_limit_nm), self.torque_limit_nm)
        states = np.empty((len(limited), 2, len(angles)))
        for row in range(len(limited)):
            applied[:] = limited[row]
            advance(model, data, steps)
            states[row, 0], states[row, 1] = angles, velocities
        self.state = states[-1].ravel()
        return states.reshape(len(limited), -1)

    def torque_for(self, state: Floats, acceleration: Floats) -> Floats:
        data, joints = self._scratch, len(acceleration)
        data.qpos, data.qvel, data.qacc = state[:joints], state[joints:], acceleration
        self._mj.mj_inverse(self._model, data)
        return np.asarray(data.qfrc_inverse + data.qfrc_constraint)

    def inertia(self, angles_rad: Floats) -> Floats:
        rest = np.append(angles_rad, 0 * angles_rad)
        still_nm = self.torque_for(rest, 0 * angles_rad)
        return np.array(
            [self.torque_for(rest, unit) - still_nm for unit in np.eye(len(angles_rad))]
        )

    def hand_m(self, angles_rad: Floats) -> Floats:
        self._scratch.qpos = angles_rad
        self._mj.mj_kinematics(self._model, self._scratch)
        return np.array(getattr(self._scratch, self._hand.positions)[self._hand.index])

    def _slopes(self, angles_rad: Floats) -> tuple[Floats, Floats, Floats]:
        """The hand, and how it moves and turns with each joint."""
        hand_m, (moving, turning) = self.hand_m(angles_rad), np.zeros((2, 3, self._model.nv))
        self._mj.mj_comPos(self._model, self._scratch)
        self._mj.mj_jac(self._model, self._scratch, moving, turning, hand_m, self._hand.body)
        return hand_m, moving, turning

    def _own_axes(self) -> Floats:
        """Where x, y and z lie. A planar arm has no z, and so follows a tilted path's shadow."""
        ways, strengths, _ = np.linalg.svd(self._slopes(self.home_rad)[1])
        if np.count_nonzero(strengths > 1e-6 * strengths[0]) != 2:
            return np.eye(3)
        in_plane = np.eye(3) - np.outer(ways[:, 2], ways[:, 2])
        first, second = in_plane[np.sort(np.argsort(np.abs(ways[:, 2]))[:2])]
        first = first / np.linalg.norm(first)
        second = second - (second @ first) * first
        return np.array([first, second / np.linalg.norm(second), np.zeros(3)])

    def angles_along(self, offsets: Floats) -> Floats:
        """Each from the home pose, so that a closed path closes."""
        places_m = self.centre_m + self.radius_m * offsets @ self._axes
        angles_rad = np.array([self._solve(place_m) for place_m in places_m])
        if fault := self._fault(angles_rad, places_m):
            raise SettingError(
                f"The path, of radius {100 * self.radius_m:.1f} cm, {fault}. Give the model a "
                f"keyframe in the middle of its workspace, or name another --hand than {self.hand}."
            )
        return angles_rad

    def _fault(self, angles_rad: Floats, places_m: Floats) -> str:
        missed_m = np.linalg.norm([*map(self.hand_m, angles_rad)] - places_m, axis=1).max()
        if not missed_m < min(_REACHED_M, 0.02 * self.radius_m):
            return f"lies up to {100 * missed_m:.1f} cm out of the arm's reach"
        beyond = np.abs(angles_rad - self._in_range(angles_rad)).max(axis=0)
        name = self._model.joint(int(beyond.argmax())).name or int(beyond.argmax())
        return f"leaves the range of the joint {name!r}" * bool(beyond.max() > _OFF_RANGE_RAD)

    def _in_range(self, angles_rad: Floats) -> Floats:
        return np.where(
            self._model.jnt_limited, np.clip(angles_rad, *self._model.jnt_range.T), angles_rad
        )

    def make_room(self, half_width_m: float) -> None:
        """Moves home towards the base until the hand reaches this far each way, if it ever does."""
        start_m, first_rad = self.hand_m(self.home_rad), self.home_rad
        inward_m = (self._scratch.xanchor[0] - start_m) @ self._axes[:2].T @ self._axes[:2]
        corners_m = half_width_m * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) @ self._axes[:2]
        for share in np.arange(0, 0.6, 0.05):
            self.home_rad = self._solve(start_m + share * inward_m)
            places_m = self.hand_m(self.home_rad) + corners_m
            if not self._fault(np.array([*map(self._solve, places_m)]), places_m):
                return self.reset(self.home_rad)
        self.home_rad = first_rad
        return None

    def hand_at(self, angles_rad: Floats) -> Floats:
        return np.asarray(np.array([*map(self.hand_m, angles_rad)]) @ self._axes[:2].T)

    def angles_at(self, hand_m: Floats) -> Floats:
        if hand_m.tobytes() != self._solved[0]:  # A command is held for many ticks.
            home_m = self.hand_m(self.home_rad)
            places_m = home_m + (hand_m - self._axes[:2] @ home_m) @ self._axes[:2]
            self._solved = hand_m.tobytes(), self._in_range(np.array([*map(self._solve, places_m)]))
        return self._solved[1]

    def _solve(self, place_m: Floats) -> Floats:
        """By damped least squares."""
        angles_rad = self.home_rad.copy()
        for _ in range(_IK_STEPS):
            hand_m, slope, turning = self._slopes(angles_rad)
            error = place_m - hand_m
            if self.pointing is not None:
                axis = self._scratch.xmat[self._hand.body][2::3]
                error = np.append(error, self.pointing - axis)
                slope = np.vstack([slope, np.cross(turning.T, axis).T])
            damped = slope.T @ slope + 1e-4 * np.eye(len(angles_rad))
            change = np.linalg.solve(damped, slope.T @ error)
            angles_rad += change / max(1.0, np.abs(change).max() / _LONGEST_IK_STEP_RAD)
            if np.abs(change).max() < _IK_TOLERANCE_RAD:
                break
        return angles_rad
