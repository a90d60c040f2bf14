"""Checks that a device's axes are those that it will be sent. Nothing is reordered or converted."""

from dataclasses import replace

from bmi.devices.envelope import workspace_example
from bmi.devices.interface import Device, Limits
from data.axes import MOST_AXES, UNITS, Axes, usual_names
from data.errors import InputError
from data.naming import either, option
from data.streams.lsl.positions import Channels


def stated_channels(device: Device, count: int) -> Channels:
    """Give what a device says of the `count` values of its position."""
    # A device that was written for an earlier release may have other things of these names.
    channels = getattr(device, "channels", None)
    axes = getattr(device, "axes", None)
    if isinstance(axes, Axes):
        channels = Channels(names=axes.names, units=axes.units)
    if not isinstance(channels, Channels):
        return Channels(names=("",) * count, units=("",) * count)
    if len(channels.names) != count:
        raise InputError(
            f"The device states {len(channels.names)} axes, and its position has {count}."
        )
    return channels


def axes_from(name: str, stated: Channels) -> Axes:
    """Take a device at its word, where nothing else describes the axes."""
    count = len(stated.names)
    if not 1 <= count <= MOST_AXES:
        raise InputError(f"The device {name} has {count} axes. It must have 1 to {MOST_AXES}.")
    _check_units_are_known(name, stated)
    usual = Axes.of(count)
    units = [unit or default for unit, default in zip(stated.units, usual.units, strict=True)]
    axes = Axes.of(count, units)
    if all(stated.names) and len(set(stated.names)) == count:
        return replace(axes, names=stated.names)
    return axes


def check_agreement(name: str, stated: Channels, axes: Axes) -> None:
    """Refuse a device whose axes differ from `axes` in number, order of names or unit."""
    _check_count(name, stated, axes)
    _check_order(name, stated, axes)
    _check_units_are_known(name, stated)
    for axis, unit, wanted in zip(axes.names, stated.units, axes.units, strict=True):
        if unit and unit != wanted:
            raise InputError(
                f"The device {name} works in {unit} where it would be sent {axis} in {wanted}. "
                f"Nothing is converted, so nothing is sent. Choose axes of its units with "
                f"{option('axes')}, or correct {option('position_unit')} where they were made."
            )


def check_unstated_units(name: str, stated: Channels, axes: Axes, limits: Limits) -> None:
    """Refuse to guess the unit of a device that states none. A user's own workspace vouches for it.

    A gantry that works in metres would otherwise be sent a finger's flexion as a metre.
    """
    if axes.are_lengths or limits.workspace is not None:
        return
    usual_units = Axes.of(len(axes)).units
    for unit, wanted, usual in zip(stated.units, axes.units, usual_units, strict=True):
        if not unit and wanted != usual:
            raise InputError(
                f"The device {name} states no unit, and would be sent {axes.describe()}. If it "
                f"works in those units, give its range in them with {workspace_example(axes)}. "
                f"If not, choose others with {option('axes')}."
            )


def _check_count(name: str, stated: Channels, axes: Axes) -> None:
    count = len(stated.names)
    if count == len(axes):
        return
    if 0 < count < len(axes):
        remedy = f"Choose those that drive it, as in {_choice_of(_likely_names(stated, axes))}."
    else:
        remedy = f"It needs a value for each: check the decoder, or {option('axes')}."
    noun = "axis" if count == 1 else "axes"
    raise InputError(
        f"The device {name} has {count} {noun}, and would be sent {len(axes)}: {axes.describe()}. "
        f"Nothing is sent. {remedy}"
    )


def _check_order(name: str, stated: Channels, axes: Axes) -> None:
    theirs = [each.lower() for each in stated.names]
    ours = [each.lower() for each in axes.names]
    # Any plane of a space may drive a device that calls its own axes x and y.
    if tuple(theirs) == usual_names(len(axes)) and set(theirs) != set(ours):
        return
    if all(mine == other or mine not in theirs for mine, other in zip(ours, theirs, strict=True)):
        return
    remedy = f"Choose axes that are in its order with {option('axes')}."
    if set(theirs) == set(ours):
        remedy = f"Put them in its order with {_choice_of(_likely_names(stated, axes))}."
    raise InputError(
        f"The device {name} has the axes {', '.join(stated.names)}, and would be sent "
        f"{', '.join(axes.names)}, in that order. Nothing is sent. {remedy}"
    )


def _check_units_are_known(name: str, stated: Channels) -> None:
    for unit in stated.units:
        if unit and unit not in UNITS:
            raise InputError(
                f"The device {name} is in {unit}. Nothing is converted: it must work in metres, or "
                f"on axes with no length in their own unit, which is one of {', '.join(UNITS[1:])}."
            )


def _likely_names(stated: Channels, axes: Axes) -> list[str]:
    """The axes that the device names, if there are such, and otherwise the first ones."""
    by_lower_case = {each.lower(): each for each in axes.names}
    named = [by_lower_case.get(each.lower(), "") for each in stated.names]
    return named if all(named) else list(axes.names[: len(named)])


def _choice_of(names: list[str]) -> str:
    listed = ",".join(names)
    quoted = f'"{listed}"' if " " in listed else listed
    return either(command_line=f"--axes {quoted}", python=f"axes={names!r}")
