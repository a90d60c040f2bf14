"""Says how a day's frame differs from another's, and mends the day or refuses it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from data.axes import METRES
from data.errors import InputError
from data.naming import either, option
from data.recording import Recording
from decoders.frames import FrameChange, find_frame_change
from decoders.matching import on_axes
from decoders.trained import Decoder

# Tuning may turn by less than this, as when a subject has learnt a rotation. Beyond it, a decoder
# that learnt the turn would push a device sideways or backwards.
_WIDEST_LEARNT_TURN_DEG = 80.0
# A smaller shift along an axis is not worth naming. It is in the layout frame.
_SMALLEST_NAMED_SHIFT_M = 0.0005
_THE_DECODER = "the decoder"


class FramedDay(NamedTuple):
    """A day in a decoder's frame, and what the user must be told of that."""

    recording: Recording
    warnings: list[str]


def in_decoders_frame(decoder: Decoder, day: Recording, seconds: float) -> FramedDay:
    """Undo a moved, flipped or swapped frame, as found in the day's first `seconds`.

    A rescaled frame is refused, and so is one that is turned far. The rest of the day may add a
    warning, but changes nothing, since it may be scored.
    """
    day = on_axes(day, decoder.axes)
    require_same_axes(decoder, day)
    stretch, rest = day.split(seconds)
    change = _change_since_training(decoder, stretch)
    if change.is_rescaled or abs(change.turn_deg) > _WIDEST_LEARNT_TURN_DEG:
        raise frame_error(change, day, _THE_DECODER)
    if change:
        return FramedDay(change.undo(day), [mended_warning(change, day, _THE_DECODER)])

    unmended = _change_since_training(decoder, day) if rest.segments else change
    if not unmended:
        return FramedDay(day, [])
    warning = (
        f"{_finding(unmended, day, _THE_DECODER)} Its first {seconds:g} s do not show that, so "
        "it is not undone. Adapt on more of the day, or look for a change of frame within it."
    )
    return FramedDay(day, [warning])


def require_same_axes(decoder: Decoder, day: Recording) -> None:
    """Refuse a result of `on_axes` whose position cannot be compared with a decoder's output."""
    # The keyword is `kind` in `adapt`, and `adapt` in the other calls.
    unlabelled = either(command_line="--adapt unlabelled", python="'unlabelled' adaptation")
    if len(day.axis_names) != len(decoder.axis_names):
        raise InputError(
            f"The decoder has {len(decoder.axis_names)} axes of position, and {day.name} "
            f"has {len(day.axis_names)}. Name them with {option('position')}, or use "
            f"{unlabelled}."
        )
    if day.axes.units != decoder.axes.units:
        raise InputError(
            f"The decoder's axes are {decoder.axes.describe()}, and those of {day.name} are "
            f"{day.axes.describe()}. Neither can be converted to the other. Give the true unit "
            f"with {option('position_unit')}, or train on that day."
        )


def frame_warnings(decoder: Decoder, day: Recording) -> list[str]:
    """Warn if a day whose position is not used is in another frame than the decoder's."""
    day = on_axes(day, decoder.axes)
    change = _change_since_training(decoder, day)
    if not change:
        return []
    return [f"{_finding(change, day, _THE_DECODER)} The decoder's output stays in its own frame."]


def _change_since_training(decoder: Decoder, day: Recording) -> FrameChange:
    """Compare a day's frame with the decoder's. Other axes or other units show no change."""
    axes = len(decoder.axis_names)
    matched = decoder.match(day, partly=True)
    if day.axes.units != decoder.axes.units or decoder.drift(matched.counts).has_other_units:
        return FrameChange.none(axes)
    return find_frame_change(decoder.tuning, decoder.workspace_m, matched, decoder.axes.units_per_m)


def mended_warning(change: FrameChange, day: Recording, reference_name: str) -> str:
    """Say what differs, and what was done about it."""
    sentences = [_finding(change, day, reference_name)]
    if change.can_be_undone:
        sentences.append(f"Its position is brought into the frame of {reference_name}.")
    if change.turn_deg:
        sentences.append(
            "The turn is left, since the neurons' tuning may have turned instead, and labelled "
            "adapting learns it."
        )
    sentences.append("Check the tracker before you drive a device.")
    return " ".join(sentences)


def frame_error(change: FrameChange, day: Recording, reference_name: str) -> InputError:
    """Make the refusal of a frame that is rescaled or turned, which cannot be undone exactly."""
    remedy = "Store both days in one frame, or train on one day alone."
    if change.is_rescaled:
        remedy = (
            f"Give the true unit with {option('position_unit')} or {option('position_scale')}, "
            "which `bmi convert` can store for one file, or train on one day alone."
        )
    return InputError(f"{_finding(change, day, reference_name)} {remedy}")


def _finding(change: FrameChange, day: Recording, reference_name: str) -> str:
    names = day.axis_names
    clauses = _orientation_clauses(change, names)
    if change.turn_deg:
        direction = "anticlockwise" if change.turn_deg > 0 else "clockwise"
        clauses.append(f"its movements are turned by about {abs(change.turn_deg):.0f}° {direction}")
    if change.is_rescaled:
        factors = [
            f"{factor:.2g} times as long in {name}"
            for name, factor in zip(names, change.scale, strict=True)
            if factor != 1
        ]
        clauses.append(f"the same movement is about {' and '.join(factors)}")
    if change.shift_m.any():
        shifts = _shift_clauses(change, day)
        clauses.append(f"its origin has moved, so that positions differ by {' and '.join(shifts)}")
    return f"The frame of {day.name} differs from that of {reference_name}: {'; '.join(clauses)}."


def _shift_clauses(change: FrameChange, day: Recording) -> list[str]:
    axes = day.axes
    distances_m = np.abs(change.shift_m / axes.units_per_m)
    is_named = (distances_m > _SMALLEST_NAMED_SHIFT_M) | (distances_m == distances_m.max())
    clauses = []
    for axis in np.flatnonzero(is_named):
        shift = change.shift_m[axis]
        unit = axes.units[axis]
        amount = f"{100 * shift:+.1f} cm" if unit == METRES else f"{shift:+.3g} {unit}"
        clauses.append(f"{amount} in {axes.names[axis]}")
    return clauses


def _orientation_clauses(change: FrameChange, names: Sequence[str]) -> list[str]:
    clauses = []
    for axis, row in enumerate(change.orientation):
        other = int(np.abs(row).argmax())
        is_flipped = row[other] < 0
        if other != axis:
            how = "swapped and flipped" if is_flipped else "swapped"
            clauses.append(f"its {names[axis]} is the other's {names[other]} ({how})")
        elif is_flipped:
            clauses.append(f"its {names[axis]} is flipped")
    return clauses
