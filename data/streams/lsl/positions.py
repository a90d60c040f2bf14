"""Writes the axes of a position into a stream's description, and reads them back."""

import json
from typing import NamedTuple

from data.axes import ARBITRARY, METRES, PIXELS, PLANAR_HAND, Axes
from data.streams.lsl.description import add_statements, stated_in
from data.streams.lsl.interfaces import Outlet, StreamInfo
from data.streams.lsl.library import lsl
from data.streams.lsl.sender import NO_SOURCE_ID

# How much an outlet keeps for a consumer that has fallen behind.
_BUFFER_S = 30
# How streams spell each unit. The first is what we send.
_SPELLINGS = {
    METRES: ("meters", "m", "meter", "metre", "metres"),
    "rad": ("radians", "rad", "radian"),
    "deg": ("degrees", "deg", "degree", "°"),
    PIXELS: ("pixels", "px", "pixel"),
    ARBITRARY: ("au", "a.u.", "arbitrary", "normalized", "normalised", "unitless", "none"),
}
_UNIT_OF = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings}


class Channels(NamedTuple):
    """What a sender says of each axis of its position. What it does not say is ""."""

    names: tuple[str, ...]
    # A unit that `Axes` knows has its spelling there. Any other is as it was sent.
    units: tuple[str, ...]


def position_outlet(name: str, rate_hz: float, axes: Axes, **stated: str) -> Outlet:
    """Open an outlet with a channel for each axis. What is `stated` goes into its description."""
    info = lsl().StreamInfo(
        name=name,
        type="Position",
        channel_count=len(axes),
        nominal_srate=rate_hz,
        channel_format=lsl().cf_double64,
        source_id=NO_SOURCE_ID,
    )
    info.set_channel_labels(list(axes.names))
    info.set_channel_units([_SPELLINGS[unit][0] for unit in axes.units])
    add_statements(info, stated | statement_of(axes))
    outlet: Outlet = lsl().StreamOutlet(info, max_buffered=_BUFFER_S)
    return outlet


def channels_of(info: StreamInfo) -> Channels:
    """Read the label and the unit of each channel of any program's stream."""
    names = []
    units = []
    channel = info.desc().child("channels").child("channel")
    for _ in range(info.channel_count()):
        names.append(channel.child_value("label").strip())
        unit = channel.child_value("unit").strip()
        units.append(_UNIT_OF.get(unit.lower(), unit))
        channel = channel.next_sibling("channel")
    return Channels(names=tuple(names), units=tuple(units))


def statement_of(axes: Axes) -> dict[str, str]:
    """Give what a stream's description needs for `axes_of`."""
    return {"axes": json.dumps(axes.stored())}


def axes_of(info: StreamInfo) -> Axes:
    """Give the axes of one of leadbmi's outlets. One of an earlier release has two lengths."""
    stated = stated_in(info, "axes")
    return Axes.from_stored(json.loads(stated)) if stated else PLANAR_HAND
