"""Surveys a ROS 1 bag, a ROS 2 bag or an MCAP file, through `rosbags`.

A topic's series are named by their fields, as in "/arm/pose/position", and their single axes as in
"/joint_states/position/elbow". The likeliest field may be left out, as in "/joint_states/elbow".
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from data.arrays import Floats, Numbers
from data.errors import InputError
from data.extras import from_formats
from data.naming import option
from data.readers.axes import Position
from data.readers.bag_messages import NANOSECONDS_PER_S, Vector, samples_of, stamp_s, vectors_of
from data.readers.contents import Candidate, Contents, list_names
from data.readers.messages import MessageSeries
from data.readers.names import PositionRank, is_velocity

# A ROS 2 bag is a folder with this file, beside the files that hold its messages.
_METADATA_FILE = "metadata.yaml"
_METADATA_KEY = b"rosbag2_bagfile_information"
# rosbags tells the format of a single file by its ending.
_SUFFIXES = (".bag", ".mcap", ".db3")

# Several nodes may publish on one topic, each its own joints. This many messages are surveyed,
# which is a second of an arm at 500 Hz, and so has those of a slow gripper too.
_SURVEYED_MESSAGES = 500
# A larger message is an image or a cloud of points, of which one is enough.
_LARGEST_SURVEYED_BYTES = 20_000
# The field that a topic stands for, if it has several: the first of these that fits only one.
_LIKELIEST_FIELDS = (r"(.*/)?(positions?|translation)", r"(.*/)?linear", r"velocit(y|ies)", r"data")
# The fields of a Twist, whose names do not say that they are velocities.
_TWIST_UNITS = {"linear": "m/s", "angular": "rad/s"}
# A trajectory may be stamped to start later. One that is further from its arrival than this is
# stamped on another clock than the recorder's.
_LONGEST_WAIT_FOR_TRAJECTORY_S = 60.0


def find_bag(path: Path) -> Path | None:
    """The file or folder to open as a bag, or None if `path` is no bag."""
    if path.suffix in _SUFFIXES and path.is_file():
        return path
    folder = path.absolute().parent if path.name == _METADATA_FILE else path
    metadata = folder / _METADATA_FILE
    if metadata.is_file() and _METADATA_KEY in metadata.read_bytes():
        return folder
    return None


@contextmanager
def survey_bag(path: Path) -> Iterator[Contents]:
    """List the series of each topic. They can be read until the block ends."""
    with _open_reader(path) as reader:
        by_topic = [_candidates_of(reader, topic, path.name) for topic in sorted(reader.topics)]
        # Messages list only the first few names, so whole topics come before their parts.
        positions = [candidates[0] for candidates in by_topic if candidates]
        positions += [candidate for candidates in by_topic for candidate in candidates[1:]]
        yield Contents(
            format="ROS 2 bag" if reader.is2 else "ROS 1 bag",
            spikes=[],
            positions=positions,
            no_spikes="no spikes, since it is a robot's bag. `bmi measure` reads it.",
            no_position=f"several topics. Name one with {option('position')}: "
            f"{list_names(positions)}.",
        )


@contextmanager
def _open_reader(path: Path) -> Iterator[Any]:
    need = f"{path.name} is a ROS bag"
    highlevel = from_formats("rosbags.highlevel", need)
    typesys = from_formats("rosbags.typesys", need)
    # Up to Humble, a bag in SQLite stores no definitions of its messages.
    standard_types = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
    reader = highlevel.AnyReader([path], default_typestore=standard_types)
    try:
        reader.open()
    except highlevel.AnyReaderError as error:
        if "Profile is not ros2" in str(error):
            raise InputError(
                f"{path.name} is an MCAP file whose messages are not those of ROS 2. Export its "
                "topics as CSV, or name the ROS 1 bag that it was made from."
            ) from None
        if "reindex" in str(error):
            raise InputError(
                f"{path.name} has no index, as when its recording did not end cleanly. Run "
                "`rosbag reindex` on a copy of it."
            ) from None
        raise
    try:
        yield reader
    finally:
        reader.close()


def _raw_messages(reader: Any, topic: str) -> Iterator[tuple[Any, int, bytes]]:
    """Yield each message's connection, arrival in nanoseconds and bytes."""
    yield from reader.messages(connections=reader.topics[topic].connections)


def _candidates_of(reader: Any, topic: str, file_name: str) -> list[Position]:
    """List a topic's likeliest field, then all its fields, and then their single axes."""
    type_name = reader.topics[topic].connections[0].msgtype
    summary = f"{reader.topics[topic].msgcount:,} messages of {type_name}"

    def candidate(read: Callable[[], MessageSeries], *parts: str) -> Position:
        name = "/".join(part for part in (topic, *parts) if part)
        return Candidate(name=name, summary=summary, rank=PositionRank.ONLY_ON_REQUEST, read=read)

    if type_name not in reader.typestore.fielddefs:
        return [candidate(partial(_refuse_undefined_type, topic, type_name, file_name))]
    labels_by_path = _survey_topic(reader, topic)
    if not labels_by_path:
        return []

    # A field is read once, however many of its axes are named.
    read_field = cache(partial(_read_field, reader, topic))
    likeliest = _likeliest_field(list(labels_by_path))
    if likeliest is None:
        fields = [f"{topic}/{path}" for path in labels_by_path if path]
        candidates = [candidate(partial(_refuse_unnamed_field, topic, fields))]
    else:
        candidates = [candidate(partial(_read_axes, read_field, likeliest))]
    for path in filter(None, labels_by_path):
        candidates.append(candidate(partial(_read_axes, read_field, path), path))
    for path, labels in labels_by_path.items():
        for label in labels:
            read_axis = partial(_read_axes, read_field, path, label)
            candidates.append(candidate(read_axis, path, label))
            if path and path == likeliest:
                candidates.append(candidate(read_axis, label))
    return candidates


def _refuse_undefined_type(topic: str, type_name: str, file_name: str) -> NoReturn:
    raise InputError(
        f"{file_name} does not store the definition of {type_name}, the type of {topic}. Record "
        "with `ros2 bag record -s mcap`, which does, or export the topic as CSV."
    )


def _refuse_unnamed_field(topic: str, fields: Sequence[str]) -> NoReturn:
    raise InputError(f"{topic} has several fields. Name one of them: {'; '.join(fields)}.")


def _survey_topic(reader: Any, topic: str) -> dict[str, dict[str, None]]:
    """The labels of each field in a topic's first messages, in order of appearance."""
    labels_by_path: dict[str, dict[str, None]] = defaultdict(dict)
    for connection, _, raw in islice(_raw_messages(reader, topic), _SURVEYED_MESSAGES):
        for sample in samples_of(reader.deserialize(raw, connection.msgtype))[:1]:
            for vector in vectors_of(sample.content, sample.joint_names):
                labels_by_path[vector.path].update(dict.fromkeys(vector.labels))
        if len(raw) > _LARGEST_SURVEYED_BYTES:
            break
    return labels_by_path


def _likeliest_field(paths: Sequence[str]) -> str | None:
    for pattern in (".*", *_LIKELIEST_FIELDS):
        matches = [path for path in paths if re.fullmatch(pattern, path)]
        if len(matches) == 1:
            return matches[0]
    return None


def _read_axes(
    read_field: Callable[[str], tuple[MessageSeries, list[str]]],
    path: str,
    label: str | None = None,
) -> MessageSeries:
    """Read a whole field, or one of its axes from the messages that have it."""
    series, labels = read_field(path)
    if label is None:
        return series
    column = series.values[:, labels.index(label)]
    return replace(
        series.with_rows(np.isfinite(column)),
        values=column[np.isfinite(column), np.newaxis],
        joint_names=(),
    )


def _read_field(reader: Any, topic: str, path: str) -> tuple[MessageSeries, list[str]]:
    """Read one field of all a topic's messages, with the label of each column."""
    vectors = []
    timings = []
    for connection, arrival_ns, raw in _raw_messages(reader, topic):
        message = reader.deserialize(raw, connection.msgtype)
        for point, sample in enumerate(samples_of(message)):
            found = vectors_of(sample.content, sample.joint_names)
            vector = next((each for each in found if each.path == path), None)
            if vector is not None:
                vectors.append(vector)
                arrival_s = arrival_ns / NANOSECONDS_PER_S
                timings.append((arrival_s, stamp_s(message), sample.due_s, point))

    values, labels = _by_label(vectors)
    arrivals_s, stamps_s, due_s, points = np.array(timings).T
    series = MessageSeries(
        values=values,
        times_s=arrivals_s,
        stamps_s=stamps_s if np.isfinite(stamps_s).any() else None,
        clock_is_certain=True,
        unit=_unit_of(path),
        joint_names=tuple(labels) if vectors[0].are_joints else (),
    )
    # A stream of single points is a stream of goals, each of which counts from when it is sent.
    if points.any():
        series = _as_waypoints(series, due_s, is_first_point=points == 0)
    return series, labels


def _unit_of(path: str) -> str | None:
    """The unit of a field, where it is needed to tell a velocity from a position."""
    field = path.rpartition("/")[2]
    return "1/s" if is_velocity(field) else _TWIST_UNITS.get(field)


def _by_label(vectors: Sequence[Vector]) -> tuple[Floats, list[str]]:
    """Give each label one column, in whatever order a message has it, and NaN where it has not."""
    rows_by_labels = defaultdict(list)
    for row, vector in enumerate(vectors):
        rows_by_labels[vector.labels].append(row)
    all_labels = list(dict.fromkeys(label for labels in rows_by_labels for label in labels))

    values = np.full((len(vectors), len(all_labels)), np.nan)
    for labels, rows in rows_by_labels.items():
        columns = [all_labels.index(label) for label in labels]
        values[np.ix_(rows, columns)] = [vectors[row].values for row in rows]
    return values, all_labels


def _as_waypoints(series: MessageSeries, due_s: Floats, is_first_point: Numbers) -> MessageSeries:
    """Time each point by when it is due, and drop those that a later trajectory replaces."""
    assert series.times_s is not None
    arrivals_s = series.times_s
    # A trajectory without a stamp starts when it arrives.
    starts_s = arrivals_s
    if series.stamps_s is not None:
        starts_s = np.where(np.isnan(series.stamps_s), arrivals_s, series.stamps_s)
    if abs(np.median(starts_s - arrivals_s)) < _LONGEST_WAIT_FOR_TRAJECTORY_S:
        arrivals_s = starts_s

    trajectory = np.cumsum(is_first_point) - 1
    next_starts_s = np.append(starts_s[is_first_point][1:], np.inf)
    timed = replace(
        series, times_s=arrivals_s + due_s, stamps_s=starts_s + due_s, are_waypoints=True
    )
    return timed.with_rows(starts_s + due_s < next_starts_s[trajectory])
