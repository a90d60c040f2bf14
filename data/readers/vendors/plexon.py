"""Reads Plexon's .plx file, in which each spike, event and block of samples has a timestamp.

Offsets are in bytes, and are those of the structures in Plexon.h.
"""

import re
import struct
from array import array
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from data.arrays import Ints, Numbers
from data.readers.vendors.acquisition import (
    Acquisition,
    Channel,
    numbered_units,
    truncation_warning,
)
from data.readers.vendors.storage import Blocks, LoneChannel, layout, streams_of, text_of
from data.readers.vendors.timing import clock_of_blocks, pauses_between

_FILE_HEADER = layout(
    7504,
    id=("S4", 0),
    version=("<i4", 4),
    tick_hz=("<i4", 136),
    channel_counts=("(3,)<i4", 140),
    date=("(6,)<i4", 160),
    last_tick=("<f8", 192),
    bits=("u1", 203),
    full_scale_mv=("<u2", 206),
)
_SPIKE_CHANNEL = layout(1020, name=("S32", 0), channel=("<i4", 64))
_EVENT_CHANNEL = layout(296, name=("S32", 0), channel=("<i4", 32))
_SIGNAL_CHANNEL = layout(
    296,
    name=("S32", 0),
    channel=("<i4", 32),
    rate_hz=("<i4", 36),
    gain=("<i4", 40),
    preamp_gain=("<i4", 48),
)
_BLOCK_HEAD = layout(
    16,
    kind=("<u2", 0),
    upper_tick=("<u2", 2),
    tick=("<u4", 4),
    channel=("<u2", 8),
    unit=("<u2", 10),
    waveforms=("<u2", 12),
    words=("<u2", 14),
)
_BLOCK_KIND_AND_SIZE = struct.Struct("<H10xHH")
_SPIKE_BLOCK = 1
_EVENT_BLOCK = 4
_SIGNAL_BLOCK = 5
# These event channels also mark each resumption and each pause.
_START_CHANNEL = 258
_STOP_CHANNEL = 259
# The file is stepped through this many bytes at a time.
_SCAN_BYTES = 16_000_000

# Older versions do not state these, and have the values below.
_VERSION_WITH_PREAMP_GAIN = 102
_VERSION_WITH_SCALE = 103
_OLD_PREAMP_GAIN = 1000
_OLD_MV_PER_STEP = 5000 / 2048

# The last data may come a little before the stated end, so a file counts as cut only if it ends
# more than 1% and a second early.
_LEAST_SHARE = 0.99
_SLACK_S = 1

# Channels with the same letters before their number make a stream, which has the name that neo
# gives it. Wide-band voltage comes first.
_STREAM_NAMES = {
    "WB": "WB-Wideband",
    "FP": "FPl-Low Pass Filtered",
    "SP": "SPKC-High Pass Filtered",
    "AI": "AI-Auxiliary Input",
    "AIF": "AIF-Auxiliary Input Filtered",
}
# The wide-band voltage of an electrode, and its copy in the spike band.
_ELECTRODE_NAME = re.compile(r"(WB|SPKC|SP)[ _]?0*(?P<number>\d+)", re.IGNORECASE)


def plexon_channel(name: str, gain_mv: float, offset_mv: float = 0.0) -> Channel:
    """A channel in millivolts, with the electrode that it copies if it has a name of Plexon's."""
    found = _ELECTRODE_NAME.fullmatch(name)
    site = found["number"] if found else None
    return Channel(name=name, unit="mV", gain=gain_mv, offset=offset_mv, site=site)


def wide_band_first(lone: LoneChannel) -> bool:
    """A key that sorts wide-band channels before their filtered copies."""
    return not lone.channel.name.upper().startswith("WB")


def read_plexon(path: Path) -> Acquisition:
    """Read a .plx file."""
    with path.open("rb") as file:
        headers = np.fromfile(file, _FILE_HEADER, 1)
        if not len(headers) or headers[0]["id"] != b"PLEX":
            raise ValueError("it does not start with Plexon's header")
        header = headers[0]
        spike_count, event_count, signal_count = header["channel_counts"].tolist()
        spike_channels = np.fromfile(file, _SPIKE_CHANNEL, spike_count)
        event_channels = np.fromfile(file, _EVENT_CHANNEL, event_count)
        signal_channels = np.fromfile(file, _SIGNAL_CHANNEL, signal_count)
        heads, offsets, ends_early = _list_blocks(path, file.tell())

    tick_hz = float(header["tick_hz"])
    times_s = ((heads["upper_tick"].astype(np.int64) << 32) + heads["tick"]) / tick_hz
    ends_early |= times_s.max(initial=0) < _LEAST_SHARE * header["last_tick"] / tick_hz - _SLACK_S

    signals = []
    signal_rows = _rows_by_channel(heads, _SIGNAL_BLOCK)
    for record in signal_channels:
        rows = signal_rows.get(record["channel"])
        if rows is None:
            continue
        samples = heads["waveforms"][rows].astype(np.int64) * heads["words"][rows]
        channel = plexon_channel(text_of(record["name"]), _mv_per_step(header, record))
        letters = re.split(r"\d", channel.name)[0] or "signals"
        name = _STREAM_NAMES.get(letters, letters)
        clock = clock_of_blocks(name, float(record["rate_hz"]), times_s[rows], samples)
        blocks = Blocks(path, np.dtype("<i2"), offsets[rows], samples)
        signals.append(LoneChannel(channel, clock, blocks.read))

    is_spike = heads["kind"] == _SPIKE_BLOCK
    units = numbered_units(
        times_s[is_spike],
        channels=heads["channel"][is_spike],
        numbers=heads["unit"][is_spike],
        labels=_names_by_channel(spike_channels),
    )
    event_names = _names_by_channel(event_channels)
    events_s = {key: times_s[rows] for key, rows in _rows_by_channel(heads, _EVENT_BLOCK).items()}
    return Acquisition(
        clock_zero="the start of Plexon's recording",
        streams=streams_of(sorted(signals, key=wide_band_first)),
        units=units,
        events={event_names.get(key) or f"Event{key}": own_s for key, own_s in events_s.items()},
        pauses_s=pauses_between(
            stops_s=events_s.get(_STOP_CHANNEL, np.empty(0)),
            starts_s=events_s.get(_START_CHANNEL, np.empty(0)),
        ),
        started=_date_of(header),
        warnings=(truncation_warning(path),) if ends_early else (),
    )


def _list_blocks(path: Path, position: int) -> tuple[Numbers, Ints, bool]:
    """Each whole block's head and the offset of its data, and whether the file ends inside one."""
    file_bytes = path.stat().st_size
    head_bytes = _BLOCK_HEAD.itemsize
    heads = bytearray()
    offsets = array("q")
    with path.open("rb") as file:
        while position + head_bytes <= file_bytes:
            file.seek(position)
            data = file.read(_SCAN_BYTES)
            place = 0
            while place + head_bytes <= len(data):
                kind, waveforms, words = _BLOCK_KIND_AND_SIZE.unpack_from(data, place)
                if kind not in (_SPIKE_BLOCK, _EVENT_BLOCK, _SIGNAL_BLOCK):
                    raise ValueError(f"the block at byte {position + place:,} is of no known kind")
                heads += data[place : place + head_bytes]
                offsets.append(position + place + head_bytes)
                place += head_bytes + 2 * waveforms * words
            position += place
    whole_count = len(offsets) - (position > file_bytes)
    whole_heads = np.frombuffer(heads, _BLOCK_HEAD)[:whole_count]
    return whole_heads, np.asarray(offsets)[:whole_count], position != file_bytes


def _rows_by_channel(heads: Numbers, kind: int) -> dict[int, Ints]:
    rows = np.flatnonzero(heads["kind"] == kind)
    rows = rows[np.argsort(heads["channel"][rows], kind="stable")]
    channels, firsts = np.unique(heads["channel"][rows], return_index=True)
    return dict(zip(channels.tolist(), np.split(rows, firsts[1:]), strict=False))


def _names_by_channel(records: Numbers) -> dict[int, str]:
    return {int(record["channel"]): text_of(record["name"]) for record in records}


def _mv_per_step(header: Any, record: Any) -> float:
    mv_per_step = _OLD_MV_PER_STEP
    if header["version"] >= _VERSION_WITH_SCALE:
        mv_per_step = int(header["full_scale_mv"]) / 2 ** (int(header["bits"]) - 1)
    preamp_gain = _OLD_PREAMP_GAIN
    if header["version"] >= _VERSION_WITH_PREAMP_GAIN:
        preamp_gain = int(record["preamp_gain"])
    return mv_per_step / (int(record["gain"]) * preamp_gain)


def _date_of(header: Any) -> datetime | None:
    try:
        return datetime(*header["date"].tolist())
    except ValueError:
        return None
