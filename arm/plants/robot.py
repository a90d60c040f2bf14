"""Any arm that MuJoCo can load from MJCF or URDF, with its gravity compensated."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from arm.checks import Floats, SettingError

_LONGEST_STEP_S = 0.002
_DEFAULT_LIMIT_NM = 100.0
_IK_STEPS, _IK_TOLERANCE_RAD = 200, 1e-7


def _mujoco() -> Any:
    try:
        import mujoco
    except ImportError:
        raise SettingError(
            'This plant needs MuJoCo. Install it with: pip install "leadbmi[robot]"'
        ) from None
    return mujoco


class RobotArm:
    """Torques act on the joints directly; the model's own actuators and contacts are off.

    The hand is the last site, or else the last body's centre of mass. Home is the first keyframe,
    or else a pose with every joint somewhat bent.
    """

    def __init__(self, source: str | Path) -> None:
        """`source` is a model's text, or the path of its file."""
        self._mj = mj = _mujoco()
        try:
            load = (
                mj.MjModel.from_xml_path if isinstance(source, Path) else mj.MjModel.from_xml_string
            )
            self._model = model = load(str(source))
        except ValueError as error:
            raise SettingError(
                f"MuJoCo cannot load the arm: {' '.join(str(error).split())}"
            ) from None
        if not model.njnt or model.nv != model.njnt:
            raise SettingError(
                "The arm must be fixed to the world, with hinge or slide joints only."
            )
        model.opt.gravity[:] = 0
        model.opt.disableflags |= int(mj.mjtDisableBit.mjDSBL_CONTACT) | int(
            mj.mjtDisableBit.mjDSBL_ACTUATION
        )
        self._data, self._scratch = mj.MjData(model), mj.MjData(model)
        self._views = (self._data.qpos, self._data.qvel)
        self.published: Mapping[str, Sequence[Floats]] = {}
        self.friction_nms: Floats = model.dof_damping.copy()
        self.torque_limit_nm: Floats = np.where(
            model.jnt_actfrclimited, model.jnt_actfrcrange[:, 1], _DEFAULT_LIMIT_NM
        )
        bent = np.where(model.jnt_limited, model.jnt_range @ [0.28, 0.72], model.qpos0 + 1.3)
        self.home_rad: Floats = (model.key_qpos[0] if model.nkey else bent).copy()
        self.centre_m = self.hand_m(self.home_rad)
        self.radius_m = 0.12 * float(np.linalg.norm(self.centre_m - self._scratch.xanchor[0]))
        self.pointing: Floats | None = None
        self.reset(self.home_rad)

    def reset(self, angles_rad: Floats) -> None:
        self._mj.mj_resetData(self._model, self._data)
        self._data.qpos[:] = angles_rad
        self.state: Floats = np.concatenate(self._views)

    def step(self, torque_nm: Floats, duration_s: float) -> None:
        steps = int(duration_s / _LONGEST_STEP_S - 1e-9) + 1
        self._model.opt.timestep = duration_s / steps
        self._data.qfrc_applied = np.minimum(
            np.maximum(torque_nm, -self.torque_limit_nm), self.torque_limit_nm
        )
        self._mj.mj_step(self._model, self._data, steps)
        self.state = np.concatenate(self._views)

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
        return np.array((self._scratch.site_xpos if self._model.nsite else self._scratch.xipos)[-1])

    def angles_along(self, offsets: Floats) -> Floats:
        """By damped least squares, each from the home pose so that a closed path closes."""
        return np.array([self._solve(self.centre_m + self.radius_m * offset) for offset in offsets])

    def _solve(self, place_m: Floats) -> Floats:
        model, data, angles_rad = self._model, self._scratch, self.home_rad.copy()
        moving, turning = np.zeros((2, 3, model.nv))
        body = model.site_bodyid[-1] if model.nsite else model.nbody - 1
        for _ in range(_IK_STEPS):
            hand_m = self.hand_m(angles_rad)
            self._mj.mj_comPos(model, data)
            self._mj.mj_jac(model, data, moving, turning, hand_m, body)
            error, slope = place_m - hand_m, moving
            if self.pointing is not None:
                axis = data.xmat[body][2::3]
                error = np.append(error, self.pointing - axis)
                slope = np.vstack([moving, np.cross(turning.T, axis).T])
            change = np.linalg.solve(slope.T @ slope + 1e-4 * np.eye(model.nv), slope.T @ error)
            angles_rad += change
            if np.abs(change).max() < _IK_TOLERANCE_RAD:
                break
        return angles_rad
