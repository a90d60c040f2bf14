"""Finds the numbers in a ROS message of any type, by its fields."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from data.axes import MOST_AXES

NANOSECONDS_PER_S = 1e9

# These describe a message or its arrays, and are no signals.
_BOOKKEEPING_FIELDS = {"header", "layout", "stamp", "time_from_start", "covariance"}
# JointState has the first, and trajectories and controllers' states the second.
_JOINT_NAME_FIELDS = ("name", "joint_names")


class Vector(NamedTuple):
    """Numbers of a message that belong together, such as a point or the joints' positions."""

    # The fields that lead to them, as in "pose/position". It is "" for the message itself.
    path: str
    # For each number, its joint, its field or its index.
    labels: tuple[str, ...]
    values: Sequence[float]
    are_joints: bool = False


class Sample(NamedTuple):
    """A message, or one point of a trajectory."""

    content: Any
    joint_names: tuple[str, ...]
    # How long after the start of its trajectory it is due.
    due_s: float


def samples_of(message: Any) -> list[Sample]:
    """Split a trajectory into its points. Any other message is one sample."""
    points = getattr(message, "points", None)
    if not isinstance(points, list) or not hasattr(message, "joint_names"):
        return [Sample(message, joint_names=(), due_s=0.0)]
    names = tuple(message.joint_names)
    return [Sample(point, names, _seconds(point.time_from_start)) for point in points]


def stamp_s(message: Any) -> float:
    """The time that the sender gave a message, or NaN if it gave none."""
    stamp = getattr(getattr(message, "header", message), "stamp", None)
    if not hasattr(stamp, "nanosec"):
        return np.nan
    # A stamp that was never set is zero.
    return _seconds(stamp) or np.nan


def vectors_of(message: Any, joint_names: tuple[str, ...], path: str = "") -> Iterator[Vector]:
    """Yield the vectors in a message and in those inside it, which inherit its joints' names."""
    # Constants are named in capitals, and rosbags' own fields with underscores.
    fields = {
        name: value
        for name, value in vars(message).items()
        if name not in _BOOKKEEPING_FIELDS and not name.isupper() and not name.startswith("_")
    }
    for name in _JOINT_NAME_FIELDS:
        if isinstance(fields.get(name), list):
            joint_names = tuple(fields[name])

    scalars = {name: value for name, value in fields.items() if isinstance(value, int | float)}
    if scalars:
        yield Vector(path, labels=tuple(scalars), values=list(scalars.values()))

    for name, value in fields.items():
        inner_path = f"{path}/{name}".lstrip("/")
        if _is_message(value):
            yield from vectors_of(value, joint_names, inner_path)
        elif isinstance(value, np.ndarray) and 0 < len(value) <= MOST_AXES:
            are_joints = len(value) == len(joint_names)
            labels = joint_names if are_joints else tuple(map(str, range(len(value))))
            yield Vector(inner_path, labels, value.tolist(), are_joints)
        elif isinstance(value, list) and len(value) <= MOST_AXES:
            for index, item in enumerate(filter(_is_message, value)):
                # A transform is known by its frame, since its place in the list changes.
                key = getattr(item, "child_frame_id", index)
                yield from vectors_of(item, joint_names, f"{inner_path}/{key}")


def _is_message(value: object) -> bool:
    return hasattr(value, "__msgtype__")


def _seconds(time: Any) -> float:
    return float(time.sec + time.nanosec / NANOSECONDS_PER_S)
