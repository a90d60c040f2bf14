"""Reads NeuroExplorer's .nex file, whose continuous variables are in fragments with timestamps."""

from enum import IntEnum
from pathlib import Path
from typing import Any

import numpy as np

from data.arrays import Floats, Numbers
from data.readers.vendors.acquisition import Acquisition, Unit
from data.readers.vendors.plexon import plexon_channel, wide_band_first
from data.readers.vendors.storage import LoneChannel, Records, layout, streams_of, text_of
from data.readers.vendors.timing import clock_of_blocks, pauses_between

_FILE_HEADER = layout(
    544, id=("S4", 0), version=("<i4", 4), tick_hz=("<f8", 264), variables=("<i4", 280)
)
_VARIABLE = layout(
    208,
    kind=("<i4", 0),
    name=("S64", 8),
    offset=("<u4", 72),
    count=("<i4", 76),
    rate_hz=("<f8", 112),
    gain_mv=("<f8", 120),
    samples=("<i4", 128),
    offset_mv=("<f8", 140),
)


class _Kind(IntEnum):
    """The kinds of variable whose data start with timestamps."""

    NEURON = 0
    EVENT = 1
    INTERVAL = 2
    WAVEFORM = 3
    CONTINUOUS = 5
    MARKER = 6


def read_neuroexplorer(path: Path) -> Acquisition:
    """Read a .nex file."""
    with path.open("rb") as file:
        headers = np.fromfile(file, _FILE_HEADER, 1)
        if not len(headers) or headers[0]["id"] != b"NEX1":
            raise ValueError("it does not start with NeuroExplorer's header")
    header = headers[0]
    variables = _read(path, _VARIABLE, _FILE_HEADER.itemsize, header["variables"])

    neurons = []
    waveforms = []
    signals = []
    events = {}
    intervals_s = {}
    for variable in variables[np.isin(variables["kind"], list(_Kind))]:
        name = text_of(variable["name"])
        times_s = _read(path, "<i4", variable["offset"], variable["count"]) / header["tick_hz"]
        if variable["kind"] == _Kind.NEURON:
            neurons.append(Unit(name=name, times_s=times_s, labels={"name": name}))
        elif variable["kind"] == _Kind.WAVEFORM:
            waveforms.append(Unit(name=name, times_s=times_s, labels={"name": name}))
        elif variable["kind"] == _Kind.CONTINUOUS:
            signals.append(_continuous(path, variable, times_s))
        elif variable["kind"] == _Kind.INTERVAL:
            # All the starts are followed by all the stops.
            ticks = _read(path, "<i4", variable["offset"], 2 * variable["count"])
            intervals_s[name] = ticks.reshape(2, -1).T / header["tick_hz"]
        else:
            events[name] = times_s

    return Acquisition(
        clock_zero="the zero of NeuroExplorer's clock",
        streams=streams_of(sorted(signals, key=wide_band_first)),
        units=neurons + [each for each in waveforms if _is_unit_of_its_own(each, neurons)],
        events=events,
        intervals_s=intervals_s,
        # A file that was made from Plexon's has its events for each pause and resumption.
        pauses_s=pauses_between(events.get("Stop", np.empty(0)), events.get("Start", np.empty(0))),
    )


def _read(path: Path, dtype: Any, offset: int, count: int) -> Numbers:
    return np.array(_records(path, dtype, offset, count).read(0, count))


def _records(path: Path, dtype: Any, offset: int, count: int) -> Records:
    records = Records(path, np.dtype(dtype), int(offset))
    if records.count < count:
        raise EOFError("it ends before its last variable")
    return records


def _continuous(path: Path, variable: Any, starts_s: Floats) -> LoneChannel:
    """The fragments' timestamps are followed by the index of each one's start, then the samples."""
    name = text_of(variable["name"])
    list_bytes = np.dtype("<i4").itemsize * len(starts_s)
    offset = int(variable["offset"])
    first_rows = _read(path, "<i4", offset + list_bytes, len(starts_s))
    samples = np.diff(first_rows, append=variable["samples"])
    return LoneChannel(
        channel=plexon_channel(name, float(variable["gain_mv"]), float(variable["offset_mv"])),
        clock=clock_of_blocks(name, float(variable["rate_hz"]), starts_s, samples),
        read=_records(path, "<i2", offset + 2 * list_bytes, variable["samples"]).read,
    )


def _is_unit_of_its_own(waveforms: Unit, neurons: list[Unit]) -> bool:
    """Whether waveforms are neither a neuron's spikes again, nor a sorter's template."""
    if waveforms.name.endswith("_template"):
        return False
    return not any(
        waveforms.name.startswith(f"{neuron.name}_")
        or np.array_equal(waveforms.times_s, neuron.times_s)
        for neuron in neurons
    )
