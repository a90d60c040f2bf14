"""Brings a recorded velocity into m/s, and onto the bins of a recording.

It is joined to the position as further columns, so that the two are aligned by the same code and
have the same gaps. Afterwards the columns are taken apart again.
"""

import re
from dataclasses import replace

import numpy as np

from data.arrays import Floats
from data.errors import InputError
from data.loading.lengths import METRES_PER_UNIT, metres_in
from data.loading.position import MetricTrack
from data.naming import option
from data.readers.axes import resampled
from data.readers.options import Reading
from data.readers.track import Track
from data.recording import Recording
from data.series import PositionSeries

# Such as "cm/s", "metres per second" and "mm s^-1".
_LENGTH_PER_TIME = re.compile(
    r"\s*(?P<length>[a-z]+)\s*(/|\bper\b)?\s*\b(?P<time>ms|s|sec|seconds?)(\^?-1)?\s*"
)
# With no unit and no position, the unit is the one that brings the speed that is exceeded 1% of the
# time nearest to this. A reach of 10 cm peaks at about that.
_TYPICAL_PEAK_M_PER_S = 0.3
_FAST_PERCENTILE = 99
# A velocity that correlates less with the change of the position on some axis gets a warning.
_LOWEST_CORRELATION = 0.5
# A scale within this factor of the expected one is the same unit. Smoothing accounts for that much.
_SAME_SCALE_FACTOR = 1.5


def velocity_track(
    velocity: PositionSeries,
    stamps_s: Floats | None,
    reading: Reading,
    name: str,
    position: PositionSeries | None,
    position_axes: list[int] | None,
) -> Track:
    """Make a track of the wanted columns, in the file's own unit.

    By default those are the `position_axes` that were kept, if the two series are equally wide. A
    series with no clock takes `stamps_s`.
    """
    width = velocity.values.shape[1]
    columns = reading.velocity_columns
    if columns is None and position is None:
        columns = reading.position_columns
    if columns is None and position is not None and position.values.shape[1] == width:
        columns = position_axes
    if columns is None:
        columns = [column for column in range(width) if _varies(velocity.values[:, column])]
    if not columns or len(set(columns)) < len(columns) or not set(columns) <= set(range(width)):
        raise InputError(
            f"The velocity in {name} needs distinct columns from 0 to {width - 1} that vary; got "
            f"{list(columns)}. See {option('velocity_columns')}."
        )
    if position_axes is not None and len(columns) != len(position_axes):
        raise InputError(
            f"{name} has {len(position_axes)} axes of position and {len(columns)} of velocity. "
            f"Choose the same with {option('position_columns')} and {option('velocity_columns')}."
        )

    times_s = stamps_s if velocity.times_s is None else velocity.times_s
    if times_s is None or len(times_s) != len(velocity.values):
        raise InputError(
            f"The velocity in {name} has {len(velocity.values)} samples, and no clock of that "
            f"length. Store one timestamp for each sample, or give {option('position_rate_hz')}."
        )
    return Track.from_samples(times_s, velocity.values[:, list(columns)], name)


def beside_position(
    velocity: Track, unit: str | None, position: MetricTrack, notes: list[str], warnings: list[str]
) -> Track:
    """Join a velocity to a position, on its clock and in its unit for each second.

    The position's change tells the scale, which also finds one that is given for each bin.
    """
    times_s = position.track.times_s
    values = velocity.values
    if not np.array_equal(velocity.times_s, times_s):
        values = resampled(velocity, times_s)
    scale = _stated_scale(unit) or position.metres_per_unit or 1.0

    is_known = np.isfinite(values).all(axis=1)
    if is_known.sum() < 2:
        raise InputError("The velocity and the position share no time. Put them on one clock.")
    # Over a gap the mean velocity is small, so those few rows hardly count.
    change_m_per_s = np.gradient(position.track.values, times_s, axis=0)[is_known]
    known = values[is_known]
    products = (change_m_per_s * known).sum(axis=0)
    squares = np.square(known).sum(axis=0)
    with np.errstate(invalid="ignore"):
        correlations = products / np.sqrt(squares * np.square(change_m_per_s).sum(axis=0))
    if not (correlations >= _LOWEST_CORRELATION).all():
        listed = ", ".join(f"{each:.2f}" for each in correlations)
        warnings.append(
            f"The velocity does not follow the change of the position: by axis, they correlate by "
            f"{listed}. If its axes are swapped or mirrored, so is the cursor. Check "
            f"{option('velocity')} and {option('velocity_columns')}."
        )
    else:
        measured = float(products.sum() / squares.sum())
        if not 1 / _SAME_SCALE_FACTOR < measured / scale < _SAME_SCALE_FACTOR:
            notes.append(
                f"The velocity is multiplied by {measured / scale:.3g} to match the change of "
                "the position."
            )
            scale = measured
    joined = np.hstack([position.track.values, scale * values])
    return Track.from_samples(times_s, joined, "the velocity")


def alone(velocity: Track, unit: str | None, reading: Reading, notes: list[str]) -> Track:
    """Put a velocity in m/s. The user's settings for the position's unit apply to its length."""
    scale = _scale_from_user(reading) or _stated_scale(unit)
    if scale is None:
        speeds = np.linalg.norm(velocity.values, axis=1)
        fast = float(np.percentile(speeds, _FAST_PERCENTILE) or speeds.max())
        symbol = min(
            METRES_PER_UNIT,
            key=lambda each: abs(np.log(fast * METRES_PER_UNIT[each] / _TYPICAL_PEAK_M_PER_S)),
        )
        notes.append(
            f"The velocity has no known unit and reaches {fast:.3g}, so it is read as {symbol}/s. "
            f"{option('position_unit')} overrides this."
        )
        scale = METRES_PER_UNIT[symbol]
    return replace(velocity, values=scale * velocity.values)


def taken_apart(recording: Recording, has_position: bool) -> Recording:
    """Move the velocity's columns out of `position_m`. With no others, it is their integral."""
    segments = []
    for segment in recording.segments:
        if has_position:
            position_m, velocity_m_per_s = np.hsplit(segment.position_m, 2)
        else:
            velocity_m_per_s = segment.position_m
            position_m = recording.bin_s * velocity_m_per_s.cumsum(axis=0)
        segments.append(replace(segment, position_m=position_m, velocity_m_per_s=velocity_m_per_s))
    return replace(recording, segments=tuple(segments), velocity_only=not has_position)


def _varies(values: Floats) -> bool:
    finite = values[np.isfinite(values)]
    return bool(len(finite) and np.ptp(finite) > 0)


def _stated_scale(unit: str | None) -> float | None:
    match = _LENGTH_PER_TIME.fullmatch((unit or "").lower())
    if match is None:
        return None
    metres = metres_in(match["length"])
    if metres and match["time"] == "ms":
        return 1000 * metres
    return metres


def _scale_from_user(reading: Reading) -> float | None:
    if reading.position_scale:
        return METRES_PER_UNIT["cm"] * reading.position_scale
    if reading.pixels_per_cm:
        return METRES_PER_UNIT["cm"] / reading.pixels_per_cm
    if reading.position_unit is None:
        return None
    metres = metres_in(reading.position_unit)
    if metres is None:
        raise InputError(
            f"With a velocity alone, {option('position_unit')} must be m, cm or mm; got "
            f"{reading.position_unit!r}. For pixels, give {option('pixels_per_cm')}."
        )
    return metres
