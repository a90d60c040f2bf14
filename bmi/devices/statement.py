"""Finds out what a device says of itself, before anything is offered to it."""

import time
from contextlib import closing
from typing import NamedTuple

from bmi.devices.interface import Device
from bmi.devices.kinds import uses_lsl
from data.axes import Axes
from data.streams.lsl.description import stated_in
from data.streams.lsl.library import settle_scope
from data.streams.lsl.positions import Channels, channels_of
from data.streams.lsl.watching import Watched

# A device that is up has been found by then. One that is not may be waiting for our commands.
_FINDING_S = 3.0
_POLL_S = 0.01


class Statement(NamedTuple):
    """What a device does not state, or one that is not found, leaves None."""

    channels: Channels | None
    # The lowest and then the highest value of each axis in turn.
    edges_m: list[float] | None


def statement_of(device: Device | str, wait_s: float, lsl_network: bool) -> Statement:
    """Read a device's axes and workspace. It is neither commanded nor closed."""
    if uses_lsl(device):
        settle_scope(lsl_network)
        name = str(device).partition(":")[2]
        return _of_stream(f"{name}-position", min(wait_s, _FINDING_S))
    axes = getattr(device, "axes", None)
    edges_m = getattr(device, "workspace_m", None)
    return Statement(
        channels=Channels(axes.names, axes.units) if isinstance(axes, Axes) else None,
        edges_m=None if edges_m is None else list(edges_m),
    )


def _of_stream(name: str, wait_s: float) -> Statement:
    give_up_s = time.perf_counter() + wait_s
    with closing(Watched(name)) as watched:
        while name not in watched.descriptions and time.perf_counter() < give_up_s:
            time.sleep(_POLL_S)
    if name not in watched.descriptions:
        return Statement(channels=None, edges_m=None)
    description = watched.descriptions[name]
    edges_m = [float(edge) for edge in stated_in(description, "workspace_m").split()]
    return Statement(channels=channels_of(description), edges_m=edges_m or None)
