"""Works out the unit of each axis of a position, and the factor that brings a length to metres."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from data.arrays import Bools, Floats
from data.axes import ARBITRARY, METRES, PIXELS, SPATIAL_AXES
from data.errors import InputError
from data.naming import option
from data.readers.options import Reading
from data.readers.unit_names import (
    KEPT_UNITS,
    METRES_PER_LENGTH,
    NO_UNIT,
    is_position_unit,
    metres_in,
    unit_symbol,
)

# The units among which a missing one is guessed.
METRES_PER_UNIT = {symbol: METRES_PER_LENGTH[symbol] for symbol in ("m", "cm", "mm")}

# A tracker's table that spans no more than this has been calibrated, and is not in pixels.
_FEWEST_PIXELS = 5
# An unknown unit is guessed as the one that brings the range nearest to this, which is about the
# width of a reaching task's workspace.
_TYPICAL_RANGE_M = 0.18
# The unit that a file states is believed if it gives a range between that of a finger's twitch and
# that of two outstretched arms.
_SMALLEST_RANGE_M = 0.005
_LARGEST_RANGE_M = 2.0
# The usual range of a position lies between these percentiles, of about this many samples.
_USUAL_PERCENTILES = (0.5, 99.5)
_PERCENTILE_SAMPLES = 20_000
# It is taken as no less than this share of the whole range, for a hand that nearly always rests.
_LEAST_USUAL_SHARE = 0.25
# Flexions and screen coordinates are scaled to one of these ranges. They may overshoot it by the
# first share of its width, and fill at least the second. No reaching task is so wide in metres.
_NORMALISED_RANGES = ((0.0, 1.0), (-1.0, 1.0))
_OVERSHOOT_SHARE = 0.1
_LEAST_FILLED_SHARE = 0.55


class Scale(NamedTuple):
    """How a file's values become those of a recording."""

    # For each axis: one of `data.axes.UNITS`, and the factor that gives values in it.
    units: tuple[str, ...]
    factors: Floats


class _Claim(NamedTuple):
    """What is said of an axis's unit. Either may be empty."""

    stated: str  # By the file, in its own spelling.
    expected: str  # By the decoder that it is read for.


class _Extent(NamedTuple):
    """The range of some axes, in the file's unit."""

    whole: float  # Along the widest axis, from the lowest sample to the highest.
    usual: float  # Without rare excursions, which must not give two days different scales.
    normalised: str  # Such as "from 0 to 1", if they seem to be scaled to that. Else empty.

    @classmethod
    def of(cls, values: Floats) -> "_Extent":
        whole = float((values.max(axis=0) - values.min(axis=0)).max())
        stride = max(1, len(values) // _PERCENTILE_SAMPLES)
        lows, highs = np.percentile(values[::stride], _USUAL_PERCENTILES, axis=0)
        usual = float((highs - lows).max())
        normalised = ""
        for low, high in _NORMALISED_RANGES:
            margin = _OVERSHOOT_SHARE * (high - low)
            is_inside = lows.min() >= low - margin and highs.max() <= high + margin
            if is_inside and usual >= _LEAST_FILLED_SHARE * (high - low):
                normalised = f"from {low:g} to {high:g}"
                break
        return cls(whole, max(usual, _LEAST_USUAL_SHARE * whole), normalised)


def given_units(reading: Reading, columns: Sequence[int], kept: Sequence[int]) -> list[str] | None:
    """Return the user's unit for each of the `kept` among the wanted `columns`, if there is any."""
    if reading.position_unit is None:
        return None
    symbols = [unit_symbol(unit) for unit in reading.position_unit.split(",")]
    if not all(is_position_unit(symbol) for symbol in symbols):
        raise InputError(
            "The position unit must be m, cm, mm or px, or else dm, um, nm, in or ft, or rad, deg "
            f"or au for an axis that is no length; got {reading.position_unit!r}."
        )
    if len(symbols) == 1:
        return symbols * len(kept)
    if len(symbols) == len(columns):
        return [symbols[list(columns).index(column)] for column in kept]
    if len(symbols) == len(kept):
        return symbols
    raise InputError(
        f"{option('position_unit')} lists {len(symbols)} units for {len(columns)} axes. Give one "
        "for all, or one for each."
    )


def given_metres_per_unit(reading: Reading) -> float | None:
    """Return the scale that the user gave as a number, which makes every axis a length."""
    if reading.position_scale:
        return METRES_PER_UNIT["cm"] * reading.position_scale
    if reading.pixels_per_cm:
        return METRES_PER_UNIT["cm"] / reading.pixels_per_cm
    return None


def expected_units(reading: Reading, axis_count: int) -> list[str]:
    """Return the unit that a decoder expects of each axis, or "" for each if that is not known."""
    units = reading.expected_units or ()
    if len(units) == axis_count:
        return list(units)
    return [units[0] if len(set(units)) == 1 else ""] * axis_count


def scale_of(symbols: Sequence[str]) -> Scale:
    """Return the scale of axes whose units are known."""
    return Scale(
        units=tuple(symbol if symbol in KEPT_UNITS else METRES for symbol in symbols),
        factors=np.array([METRES_PER_LENGTH.get(symbol, 1.0) for symbol in symbols]),
    )


def choose_scale(
    values: Floats,
    *,
    stated: Sequence[str],
    certain: Sequence[str] | None,
    reading: Reading,
    notes: list[str],
    warnings: list[str],
) -> Scale:
    """Choose the scale of (samples, axes) values. This appends to `notes` and `warnings`.

    A scale that the user gives comes first, then the `certain` symbols, then the units that the
    file has `stated` if those are plausible, and then a guess from the range.
    """
    axis_count = values.shape[1]
    metres_per_unit = given_metres_per_unit(reading)
    if metres_per_unit:
        scale = Scale((METRES,) * axis_count, np.full(axis_count, metres_per_unit))
    elif certain is not None:
        scale = scale_of(certain)
    else:
        # Axes of which the same is stated and expected are judged together.
        claims = [
            _Claim(*pair) for pair in zip(stated, expected_units(reading, axis_count), strict=True)
        ]
        symbols = {}
        for claim in dict.fromkeys(claims):
            extent = _Extent.of(_columns(values, np.array([each == claim for each in claims])))
            symbols[claim] = _believed_or_guessed(claim, extent, axis_count, notes, warnings)
        scale = scale_of([symbols[claim] for claim in claims])

    ranges = scale.factors * (values.max(axis=0) - values.min(axis=0))
    warnings += _range_warnings(ranges, scale)
    return scale


def _columns(values: Floats, is_wanted: Bools) -> Floats:
    """A position may be long, so it is copied only if some columns are left out."""
    return values if is_wanted.all() else values[:, is_wanted]


def _believed_or_guessed(
    claim: _Claim, extent: _Extent, axis_count: int, notes: list[str], warnings: list[str]
) -> str:
    """Return the symbol for some of a position's `axis_count` axes."""
    unit = claim.stated
    symbol = unit_symbol(unit)
    no_length = option("position_unit", ARBITRARY)
    is_calibrated = symbol == PIXELS and extent.whole <= _FEWEST_PIXELS
    if symbol in KEPT_UNITS and not is_calibrated:
        return symbol
    if _is_plausible(symbol, extent):
        if symbol == METRES and extent.normalised:  # It is NWB's default, and often left in place.
            warnings.append(
                f"Position is said to be in {unit!r}, but runs {extent.normalised}, as a flexion "
                f"does. If it has no length, give {no_length}."
            )
        return symbol

    cause = f"is said to be in {unit!r}" if unit else "has no unit"
    is_said_to_be_a_length = metres_in(symbol) is not None or claim.expected == METRES
    if claim.expected and not is_said_to_be_a_length:
        notes.append(f"Position {cause}, so it is read as {claim.expected}, like the decoder's.")
        return claim.expected
    if not is_said_to_be_a_length and (extent.normalised or axis_count > SPATIAL_AXES):
        evidence = f"runs {extent.normalised}" if extent.normalised else f"has {axis_count} axes"
        notes.append(
            f"Position {cause} and {evidence}, so it is read as {ARBITRARY}, with no length. "
            f"{option('position_unit')} overrides this."
        )
        return ARBITRARY

    guess = _likeliest_unit(extent)
    message = (
        f"Position {cause} and spans {extent.whole:.3g}, so it is read as {guess}. "
        f"{option('position_unit')} overrides this: if it has no length, give {no_length}."
    )
    # Writers leave these in place as defaults. Any other unit was meant, and is being ignored.
    if symbol in (*NO_UNIT, *METRES_PER_UNIT, PIXELS):
        notes.append(message)
    else:
        warnings.append(
            f"{message} That is a guess, so every length may be wrong. "
            f"{option('position_scale')} takes the centimetres in any other unit."
        )
    return guess


def _range_warnings(ranges: Floats, scale: Scale) -> list[str]:
    """Warn of pixels, and of lengths that are too great or too small for a hand."""
    units = np.array(scale.units)
    warnings = []
    if PIXELS in scale.units:
        warnings.append(
            f"Position is in pixels, and spans {ranges[units == PIXELS].max():.0f}. FVAF and "
            f"delays hold, but lengths need a scale: give {option('pixels_per_cm')}."
        )
    if METRES in scale.units:
        range_m = ranges[units == METRES].max()
        if not _SMALLEST_RANGE_M / 2 <= range_m <= _LARGEST_RANGE_M:
            warnings.append(
                f"The position spans {range_m:.3g} m, which is no hand's reach. If it is in pixels "
                "or a converter's counts, give their number in a centimetre as "
                f"{option('pixels_per_cm')}. If it has no length, give "
                f"{option('position_unit', ARBITRARY)}."
            )
    return warnings


def _is_plausible(symbol: str, extent: _Extent) -> bool:
    metres = metres_in(symbol)
    return metres is not None and _SMALLEST_RANGE_M <= extent.whole * metres <= _LARGEST_RANGE_M


def _likeliest_unit(extent: _Extent) -> str:
    """Return the unit in which the usual range is nearest to a typical one, as a ratio."""

    def mismatch(symbol: str) -> float:
        return float(abs(np.log(extent.usual * METRES_PER_UNIT[symbol] / _TYPICAL_RANGE_M)))

    return min(METRES_PER_UNIT, key=mismatch)
