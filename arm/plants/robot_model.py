"""Loads a MuJoCo model of an arm, and finds its hand and its torque limits."""

import re
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from arm.checks import HAND_OPTION, Floats, SettingError

if TYPE_CHECKING:
    from mujoco import MjData, MjModel

# For a joint whose model sets no limit. Divergence is detected at a limit, so it must be finite.
_DEFAULT_TORQUE_LIMIT_NM = 100.0
# What robot models commonly call their end effector.
_HAND_NAME = re.compile(r"hand|tool|tcp|tip|effector|grip|attachment|(^|_)ee($|_)", re.IGNORECASE)


def import_mujoco() -> ModuleType:
    """Import MuJoCo, which is an optional extra, or say how to install it."""
    try:
        import mujoco
    except ImportError:
        raise SettingError(
            'This plant needs MuJoCo. Install it with: pip install "leadbmi[robot]"'
        ) from None
    module: ModuleType = mujoco
    return module


def load_model(source: str | Path) -> "MjModel":
    """Compile an MJCF or URDF model. A `str` is the model's text, and a `Path` is its file."""
    mujoco = import_mujoco()
    try:
        if isinstance(source, Path):
            spec = mujoco.MjSpec.from_file(str(source))
        else:
            spec = mujoco.MjSpec.from_string(source)
        # Otherwise a URDF's fixed links are merged away, and one of them may be the hand.
        spec.compiler.fusestatic = False
        model = spec.compile()
    except ValueError as error:
        reason = " ".join(str(error).split())
        raise SettingError(f"MuJoCo cannot load the arm: {reason}") from None
    # Free joints and ball joints have several degrees of freedom each.
    if model.njnt == 0 or model.nv != model.njnt:
        raise SettingError("The arm must be fixed to the world, with hinge or slide joints only.")
    return model


class PointKind(Enum):
    """The kinds of point that can be the hand. Each value is how messages describe it."""

    LINK_CENTRE = "the middle of the link"  # The centre of mass of a body that has a joint.
    FIXED_LINK = "the fixed link"  # The origin of a body that has none.
    SITE = "the site"


@dataclass(frozen=True)
class Point:
    """A point of the model that could be its hand."""

    name: str  # Empty if the model gives it none.
    kind: PointKind
    body: int  # The id of the body that carries it.
    index: int  # Its own id, among the sites or among the bodies.

    @property
    def description(self) -> str:
        """The point as messages name it, such as "the site 'palm'"."""
        if self.name:
            return f"{self.kind.value} {self.name!r}"
        return f"{self.kind.value} at the end of the arm"

    def position_view(self, data: "MjData") -> Floats:
        """Return the three numbers of `data` in which MuJoCo keeps this point's position."""
        if self.kind is PointKind.SITE:
            return np.asarray(data.site_xpos[self.index])
        if self.kind is PointKind.FIXED_LINK:
            return np.asarray(data.xpos[self.index])
        return np.asarray(data.xipos[self.index])


def find_hand(model: "MjModel", name: str | None) -> Point:
    """Return the site or body called `name`, or else the likeliest point at the end of the arm."""
    joint_counts = _count_joints_from_base(model)
    movable = [point for point in _points_of(model) if joint_counts[point.body] > 0]
    if name is not None:
        return _point_named(name, movable)

    # The end of the arm is what the most joints move. Among the points there, the last one wins,
    # which prefers a site to a body. A name like a hand's outranks that order.
    at_end = [point for point in movable if joint_counts[point.body] == joint_counts.max()]
    for point in reversed(at_end):
        if point.kind is not PointKind.LINK_CENTRE and _HAND_NAME.search(point.name):
            return point
    return at_end[-1]


def _count_joints_from_base(model: "MjModel") -> NDArray[np.int32]:
    """Count the joints that move each body. MuJoCo numbers a parent before its children."""
    counts: NDArray[np.int32] = model.body_jntnum.copy()
    for body in range(1, model.nbody):
        counts[body] += counts[model.body_parentid[body]]
    return counts


def _points_of(model: "MjModel") -> list[Point]:
    """List a point for each body, and then each site."""
    points = []
    for body in range(model.nbody):
        kind = PointKind.LINK_CENTRE if model.body_jntnum[body] else PointKind.FIXED_LINK
        points.append(Point(name=model.body(body).name, kind=kind, body=body, index=body))
    for site, body in enumerate(model.site_bodyid):
        name = model.site(site).name
        points.append(Point(name=name, kind=PointKind.SITE, body=int(body), index=site))
    return points


def _point_named(name: str, points: list[Point]) -> Point:
    """Find a point by its name. A site wins over a body of the same name."""
    for point in reversed(points):
        if point.name == name:
            return point
    names = [point.name for point in points if point.name]
    choices = ", ".join(names) or "(none has a name)"
    raise SettingError(f"The joints move no site or body {name!r}. {HAND_OPTION} takes: {choices}.")


def torque_limits_nm(model: "MjModel") -> Floats:
    """Return for each joint the lesser of its own torque limit and that of all its actuators."""
    drives_a_joint = model.actuator_trntype == import_mujoco().mjtTrn.mjTRN_JOINT
    actuator_total_nm = np.zeros(model.njnt)
    for actuator in np.flatnonzero(drives_a_joint):
        joint = model.actuator_trnid[actuator, 0]
        gear = abs(model.actuator_gear[actuator, 0])
        actuator_total_nm[joint] += _force_limit(model, int(actuator)) * gear

    actuator_limit_nm = np.where(actuator_total_nm > 0, actuator_total_nm, np.inf)
    joint_limit_nm = np.where(model.jnt_actfrclimited, model.jnt_actfrcrange[:, 1], np.inf)
    limit_nm = np.minimum(joint_limit_nm, actuator_limit_nm)
    return np.where(np.isfinite(limit_nm), limit_nm, _DEFAULT_TORQUE_LIMIT_NM)


def _force_limit(model: "MjModel", actuator: int) -> float:
    """Return the greatest force of one actuator before its gear, or infinity."""
    limit = np.inf
    if model.actuator_forcelimited[actuator]:
        limit = min(limit, np.abs(model.actuator_forcerange[actuator]).max())
    # An actuator with a bias is a servo, whose control range bounds a set point and not a force.
    if model.actuator_ctrllimited[actuator] and not model.actuator_biastype[actuator]:
        gain = model.actuator_gainprm[actuator, 0]
        limit = min(limit, np.abs(gain * model.actuator_ctrlrange[actuator]).max())
    return limit
