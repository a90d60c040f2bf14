"""Brings a recorded velocity into own units for each second, and onto the bins of a recording.

It is joined to the position as further columns, so that the two are aligned by the same code and
have the same gaps. Afterwards the columns are taken apart again.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from data.arrays import Floats
from data.axes import ARBITRARY, METRES, SPATIAL_AXES, conversion_factor, usual_names
from data.errors import InputError
from data.loading.lengths import (
    METRES_PER_UNIT,
    Scale,
    expected_units,
    given_metres_per_unit,
    given_units,
    scale_of,
)
from data.loading.position import MetricTrack, axis_names
from data.naming import option
from data.readers.axes import resampled
from data.readers.options import Reading
from data.readers.track import Track
from data.readers.unit_names import is_position_unit, unit_of_each, unit_symbol
from data.recording import Recording
from data.series import PositionSeries

# Such as "cm/s", "degrees per second" and "mm s^-1".
_UNIT_PER_TIME = re.compile(
    r"\s*(?P<unit>.+?)\s*(/|\bper\b)?\s*\b(?P<time>ms|s|sec|seconds?)(\^?-1)?\s*"
)
# With no unit and no position, the unit is the one that brings the speed that is exceeded 1% of the
# time nearest to this. A reach of 10 cm peaks at about that.
_TYPICAL_PEAK_M_PER_S = 0.3
_FAST_PERCENTILE = 99
# A velocity that correlates less with the change of the position on some axis gets a warning.
_LOWEST_CORRELATION = 0.5
# A scale within this factor of the expected one is the same unit. Smoothing accounts for that much.
_SAME_SCALE_FACTOR = 1.5


class Velocity(NamedTuple):
    """The wanted columns of a file's velocity."""

    track: Track  # In the file's own units.
    names: tuple[str, ...]
    # For each axis: the symbol of what it states for each second or ms, or "" if that is unknown,
    # and how many of those times make a second.
    symbols: list[str]
    per_second: Floats


def velocity_track(
    velocity: PositionSeries,
    stamps_s: Floats | None,
    reading: Reading,
    name: str,
    position: PositionSeries | None,
    position_axes: list[int] | None,
) -> Velocity:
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
    units = unit_of_each(velocity.unit, width)
    stated = [_stated_unit(units[column]) for column in columns]
    return Velocity(
        track=Track.from_samples(times_s, velocity.values[:, list(columns)], name),
        names=axis_names(velocity, list(columns)) if velocity.names else usual_names(len(columns)),
        symbols=[symbol for symbol, _ in stated],
        per_second=np.array([per_second for _, per_second in stated]),
    )


def beside_position(
    velocity: Velocity, position: MetricTrack, notes: list[str], warnings: list[str]
) -> Track:
    """Join a velocity to a position, on its clock and in its unit for each second.

    The position's change tells the scale, which also finds one that is given for each bin.
    """
    times_s = position.track.times_s
    values = velocity.track.values
    if not np.array_equal(velocity.track.times_s, times_s):
        values = resampled(velocity.track, times_s)
    factors = _expected_factors(velocity, position.scale)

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
        for axes in _axes_of_one_scale(position.scale, factors):
            measured = float(products[axes].sum() / squares[axes].sum())
            ratio = measured / factors[axes[0]]
            if not 1 / _SAME_SCALE_FACTOR < ratio < _SAME_SCALE_FACTOR:
                which = "" if len(axes) == len(factors) else f" of {position.names[axes[0]]}"
                notes.append(
                    f"The velocity{which} is multiplied by {ratio:.3g} to match the change of the "
                    "position."
                )
                factors[axes] = measured
    joined = np.hstack([position.track.values, factors * values])
    return Track.from_samples(times_s, joined, "the velocity")


def _expected_factors(velocity: Velocity, position: Scale) -> Floats:
    """Go by the velocity's own unit where that fits the position's, and else by the position's."""
    factors = position.factors.copy()
    stated = scale_of(velocity.symbols)
    for axis, symbol in enumerate(velocity.symbols):
        conversion = conversion_factor(stated.units[axis], position.units[axis])
        if symbol and conversion:
            factors[axis] = conversion * stated.factors[axis] * velocity.per_second[axis]
    return factors


def _axes_of_one_scale(position: Scale, factors: Floats) -> list[list[int]]:
    """Group the axes: those of a point in space share a scale, and any others have their own."""
    axes = list(range(len(factors)))
    if set(position.units) == {METRES} and len(set(factors)) == 1:
        return [axes]
    return [[axis] for axis in axes]


def alone(velocity: Velocity, reading: Reading, notes: list[str]) -> tuple[Track, tuple[str, ...]]:
    """Put a velocity in units for each second, and return those units too.

    The user's settings for the position's unit apply to it.
    """
    axes = range(len(velocity.names))
    metres_per_unit = given_metres_per_unit(reading)
    given = given_units(reading, axes, axes)
    if metres_per_unit:
        scale = Scale((METRES,) * len(axes), np.full(len(axes), metres_per_unit))
    elif given:
        scale = scale_of(given)
    else:
        # That a decoder expects a length says nothing of which unit of length.
        expected = [unit if unit != METRES else "" for unit in expected_units(reading, len(axes))]
        symbols = [
            stated or other for stated, other in zip(velocity.symbols, expected, strict=True)
        ]
        guess = "" if all(symbols) else _guessed_unit(velocity._replace(symbols=symbols), notes)
        scale = scale_of([symbol or guess for symbol in symbols])
        scale = scale._replace(factors=scale.factors * velocity.per_second)
    return replace(velocity.track, values=scale.factors * velocity.track.values), scale.units


def _guessed_unit(velocity: Velocity, notes: list[str]) -> str:
    """Guess the symbol of the axes that state none."""
    overrides = f"{option('position_unit')} overrides this"
    if len(velocity.names) > SPATIAL_AXES:
        notes.append(
            f"The velocity has no known unit and {len(velocity.names)} axes, so it is read as "
            f"{ARBITRARY}/s, with no length. {overrides}."
        )
        return ARBITRARY
    is_unknown = np.array(velocity.symbols) == ""
    speeds = np.linalg.norm(velocity.track.values[:, is_unknown], axis=1)
    fast = float(np.percentile(speeds, _FAST_PERCENTILE) or speeds.max())
    symbol = min(
        METRES_PER_UNIT,
        key=lambda each: abs(np.log(fast * METRES_PER_UNIT[each] / _TYPICAL_PEAK_M_PER_S)),
    )
    notes.append(
        f"The velocity has no known unit and reaches {fast:.3g}, so it is read as {symbol}/s. "
        f"{overrides}: if it has no length, give {option('position_unit', ARBITRARY)}."
    )
    return symbol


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


def _stated_unit(unit: str) -> tuple[str, float]:
    """Split a unit such as "cm/ms" into a symbol, or "" if unknown, and its times in a second."""
    if unit_symbol(unit) == ARBITRARY:  # That needs no time.
        return ARBITRARY, 1.0
    match = _UNIT_PER_TIME.fullmatch(unit.lower())
    if match is None or not is_position_unit(match["unit"]):
        return "", 1.0
    return unit_symbol(match["unit"]), 1000.0 if match["time"] == "ms" else 1.0
