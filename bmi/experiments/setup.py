"""A day's set-up: what must stay the same for its blocks to be compared."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from arm.controllers.cerebellum.store import load_cerebellum
from bmi.devices.envelope import Envelope
from bmi.devices.interface import Device
from bmi.devices.kinds import name_of_device
from bmi.experiments.plan import Plan
from bmi.experiments.space import described_axes
from bmi.rig.settings import Rig
from bmi.rows import Row, milliseconds
from bmi.runs.session import Session
from bmi.sources.kinds import name_of_source
from data.arrays import Floats, fingerprint
from data.axes import Axes
from data.loading.alignment import DEFAULT_BIN_S
from data.readers.options import list_ids
from data.streams.source import SpikeSource


class DaySetup(TypedDict, total=False):
    """As `day.json` holds it. A key is missing where its value is not known."""

    source: str
    simulated: bool
    # The fingerprint of neurons that are simulated in the day's own process.
    neurons: str
    # The ids of the units that are decoded, and of all that a stream says it has.
    units: list[int]
    stream_units: list[int] | None
    # For each unit, the channel and the sorted unit that were chosen for it.
    channels: list[list[int | None]] | None
    bin_ms: float
    # As from `Axes.stored`.
    axes: dict[str, Any]
    # These five are None without a device, and the lengths are None unless every axis is one. A
    # limit that differs between axes is a list.
    device: str | None
    workspace_cm: list[float] | None
    max_speed_cm_s: float | list[float] | None
    following_error_cm: float | list[float] | None
    device_delay_ms: float | None
    # The same limits for a device of other axes, in their own units.
    workspace: list[float]
    max_speed: float | list[float] | None
    following_error: float | list[float] | None
    # `Rig.stored` for each rig of the plan.
    rigs: list[dict[str, Any]]
    # The fingerprint of each file of a cerebellum's weights, if all of them exist by then.
    weights: str
    # The fingerprint of an earlier day's decoder and how it is adapted, or None for a new one.
    earlier_decoder: str | None
    adapt: str | None


# How a message or a report names each value that may not change within a day. The two limits that
# only decide what is a fault may change, since a false alarm must not cost a day.
NAMES = {
    "source": "source",
    "simulated": "kind of neurons",
    "neurons": "fingerprint of the simulated neurons",
    "units": "set of units",
    "stream_units": "stream's set of units",
    "channels": "choice of channels",
    "bin_ms": "bin width (ms)",
    "device": "device",
    "workspace": "device's workspace",
    "max_speed": "speed limit",
    "workspace_cm": "device's workspace (cm)",
    "max_speed_cm_s": "speed limit (cm/s)",
    "weights": "fingerprint of the cerebellum's weights",
    "earlier_decoder": "earlier decoder",
    "adapt": "kind of adaptation",
}
# Limits are kept to a nanometre or the like, without the rounding error of a change of unit.
_DECIMALS = 7


def asked_setup(plan: Plan, source: SpikeSource | str, device: Device | str | None) -> DaySetup:
    """The part of a set-up that is known before anything is opened."""
    rigs = dict.fromkeys(condition.rig for condition in plan.conditions)
    setup = DaySetup(
        source=name_of_source(source),
        device=None if device is None else name_of_device(device),
        rigs=[rig.stored() for rig in rigs],
    )
    weight_files = [Path(rig.weights) for rig in rigs if rig.kind.practises and rig.weights]
    if weight_files and all(path.exists() for path in weight_files):
        networks = [load_cerebellum(path) for path in weight_files]
        setup["weights"] = ", ".join(fingerprint({"weights": each.weights}) for each in networks)
    return setup


def opened_setup(session: Session) -> DaySetup:
    """The rest, which the source and the device tell."""
    decoder = session.pipeline.decoder
    stated_units = session.source.stated_units
    channel_map = session.settings.listening.channel_map
    setup = DaySetup(
        simulated=session.source.is_simulated,
        units=[int(unit) for unit in decoder.unit_ids],
        stream_units=None if stated_units is None else list(stated_units),
        channels=[list(pair) for pair in channel_map.channels] if channel_map else None,
        bin_ms=milliseconds(decoder.bin_s),
        axes=decoder.axes.stored(),
        workspace_cm=None,
        max_speed_cm_s=None,
        following_error_cm=None,
        device_delay_ms=None,
    )
    if session.guard:
        setup |= _device_limits(session.guard.envelope)
        setup["device_delay_ms"] = milliseconds(session.guard.delay_s)
    if decoder.population and not session.source.is_live:
        setup["neurons"] = fingerprint(decoder.population.arrays())
    return setup


def _device_limits(envelope: Envelope) -> DaySetup:
    edges_m = envelope.bounds_m.T.ravel()
    if envelope.axes.are_lengths:
        return DaySetup(
            workspace_cm=(100 * edges_m).round(_DECIMALS).tolist(),
            max_speed_cm_s=_stored_limit(100 * envelope.speeds_m_per_s),
            following_error_cm=_stored_limit(100 * envelope.following_errors_m),
        )
    return DaySetup(
        workspace=edges_m.round(_DECIMALS).tolist(),
        max_speed=_stored_limit(envelope.speeds_m_per_s),
        following_error=_stored_limit(envelope.following_errors_m),
    )


def _stored_limit(by_axis: Floats) -> float | list[float] | None:
    """JSON has no infinity, so a limit that is switched off is None."""
    if not np.isfinite(by_axis).all():
        return None
    values: list[float] = by_axis.round(_DECIMALS).tolist()
    return values[0] if len(set(values)) == 1 else values


def differences(begun: Row, now: Row, knows_all_rigs: bool) -> list[str]:
    """A clause for each value that both set-ups know, and that differs.

    A day that did not record its rigs knows only those of its blocks, so `now` may have more.
    """
    clauses = [
        f"the {name} was {worded(key, begun[key])} and is now {worded(key, now[key])}"
        for key, name in NAMES.items()
        if key in begun and key in now and begun[key] != now[key]
    ]
    if "axes" in begun and "axes" in now:
        before = described_axes(Axes.from_stored(begun["axes"]))
        after = described_axes(Axes.from_stored(now["axes"]))
        if before != after:
            clauses.append(f"the axes were {before} and are now {after}")
    if "rigs" in begun and "rigs" in now:
        clauses += _rig_differences(_rigs(begun["rigs"]), _rigs(now["rigs"]), knows_all_rigs)
    return clauses


def worded(key: str, value: Any) -> str:
    """One value of a set-up, for a reader."""
    if key == "simulated":
        return "simulated" if value else "real"
    if value is None:
        return "none"
    if key in ("units", "stream_units"):
        return f"{len(value)} units ({list_ids(value)})"
    if key == "channels":
        return ",".join(
            str(channel) if unit is None else f"{channel}/{unit}" for channel, unit in value
        )
    if isinstance(value, list):
        return ",".join(f"{each:g}" for each in value)
    return f"{value:g}" if isinstance(value, float) else str(value)


def changed_settings(first: Rig, second: Rig) -> list[tuple[str, str, str]]:
    """The name of each setting that differs, as a rig file spells it, and its two values."""
    before: Row = first.columns(DEFAULT_BIN_S)
    after: Row = second.columns(DEFAULT_BIN_S)
    return [
        (key, worded(key, before.get(key)), worded(key, after.get(key)))
        for key in {**before, **after}
        if before.get(key) != after.get(key)
    ]


def _rigs(stored: Sequence[Row]) -> list[Rig]:
    return [Rig.from_stored(values) for values in stored]


def _rig_differences(begun: list[Rig], now: list[Rig], knows_all: bool) -> list[str]:
    clauses = []
    for rig in begun:
        nearest = min((changed_settings(rig, other) for other in now), key=len)
        clauses += [f"the rig's {key} was {old} and is now {new}" for key, old, new in nearest]
    # Their order decides which of them each block gets.
    if knows_all and not clauses and begun != now:
        clauses.append(f"the rigs were {_labels(begun)} and are now {_labels(now)}")
    return list(dict.fromkeys(clauses))


def _labels(rigs: list[Rig]) -> str:
    return ", ".join(rig.label(DEFAULT_BIN_S) for rig in rigs)
