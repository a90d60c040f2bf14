"""What a user's MuJoCo model says of its hand and its motors."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from arm.checks import Floats, SettingError

_DEFAULT_LIMIT_NM = 100.0
_HAND = re.compile(r"hand|tool|tcp|tip|effector|grip|attachment|(^|_)ee($|_)", re.IGNORECASE)


def mujoco() -> Any:
    try:
        import mujoco
    except ImportError:
        raise SettingError(
            'This plant needs MuJoCo. Install it with: pip install "leadbmi[robot]"'
        ) from None
    return mujoco


def load_model(source: str | Path) -> Any:
    """`source` is a model's text, or the path of its file."""
    kind = mujoco().MjSpec
    try:
        spec = kind.from_file(str(source)) if isinstance(source, Path) else kind.from_string(source)
        spec.compiler.fusestatic = False  # A URDF's fixed links would be merged away.
        model = spec.compile()
    except ValueError as error:
        raise SettingError(f"MuJoCo cannot load the arm: {' '.join(str(error).split())}") from None
    if not model.njnt or model.nv != model.njnt:
        raise SettingError("The arm must be fixed to the world, with hinge or slide joints only.")
    return model


@dataclass(frozen=True)
class Hand:
    """Row `index` of the array `positions` of MuJoCo's data."""

    name: str
    what: str
    body: int
    positions: str
    index: int


def find_hand(model: Any, name: str | None) -> Hand:
    """By default it is on the body that most joints move: a site, a fixed link or its middle."""
    joints = model.body_jntnum.copy()
    for body in range(1, model.nbody):
        joints[body] += joints[model.body_parentid[body]]
    bodies = [
        Hand(model.body(i).name, "the middle of the link", i, "xipos", i)
        if model.body_jntnum[i]
        else Hand(model.body(i).name, "the fixed link", i, "xpos", i)
        for i in range(model.nbody)
    ]
    sites = [
        Hand(model.site(i).name, "the site", int(body), "site_xpos", i)
        for i, body in enumerate(model.site_bodyid)
    ]
    moved = [each for each in (*bodies, *sites) if joints[each.body]]
    if name is not None:
        if named := [each for each in moved if each.name == name]:
            return named[-1]
        names = ", ".join(each.name for each in moved if each.name) or "(none has a name)"
        raise SettingError(f"The joints move no site or body {name!r}. --hand takes: {names}.")
    last = [each for each in moved if joints[each.body] == joints.max()]
    points = [each for each in last if each.positions != "xipos"]
    return ([each for each in points if _HAND.search(each.name)] or last)[-1]


def torque_limits_nm(model: Any) -> Floats:
    """The least of each joint's own limit and that of its actuators together."""
    mj, driven = mujoco(), np.zeros(model.njnt)
    for index in np.flatnonzero(model.actuator_trntype == mj.mjtTrn.mjTRN_JOINT):
        limits = [np.inf]
        if model.actuator_forcelimited[index]:
            limits.append(np.abs(model.actuator_forcerange[index]).max())
        if model.actuator_ctrllimited[index] and not model.actuator_biastype[index]:
            gain = model.actuator_gainprm[index, 0]
            limits.append(np.abs(gain * model.actuator_ctrlrange[index]).max())
        driven[model.actuator_trnid[index, 0]] += min(limits) * abs(model.actuator_gear[index, 0])
    own = np.where(model.jnt_actfrclimited, model.jnt_actfrcrange[:, 1], np.inf)
    limit = np.minimum(own, np.where(driven > 0, driven, np.inf))
    return np.where(np.isfinite(limit), limit, _DEFAULT_LIMIT_NM)
