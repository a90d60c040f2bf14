"""Reads Blackrock's .nev file of spikes and events, and the .ns1 to .ns6 files beside it.

Every packet has a timestamp, and all files of a recording share one clock. Offsets are in bytes,
and are those of the file specifications 2.1 to 3.0.
"""

import struct
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from data.arrays import Floats, Numbers
from data.errors import InputError
from data.readers.vendors.acquisition import (
    Acquisition,
    Channel,
    Role,
    Stream,
    numbered_units,
    truncation_warning,
)
from data.readers.vendors.joining import join, span_s, split_at_restarts
from data.readers.vendors.storage import Blocks, Records, layout, take_columns, text_of
from data.readers.vendors.timing import (
    clock_of_blocks,
    clock_of_samples,
    edges_of_words,
    pauses_between,
)
from data.series import SampleClock

_CLOCK_ZERO = "the zero of Blackrock's clock"
# Sampling periods are counted at this rate, whatever the rate of the timestamps.
_MAIN_RATE_HZ = 30_000
# Timestamps have 64 bits from this version on, and 32 before.
_WIDE_STAMP_VERSION = 3

_NEV_IDS = (b"NEURALEV", b"BREVENTS")
_NEV_HEADER = layout(
    336,
    id=("S8", 0),
    version=("u1", 8),
    header_bytes=("<u4", 12),
    packet_bytes=("<u4", 16),
    tick_hz=("<u4", 20),
    date=("(8,)<u2", 28),
    extensions=("<u4", 332),
)
_NEV_EXTENSION = layout(32, id=("S8", 0), electrode=("<u2", 8), nanovolts=("<u2", 12))
# The id of a packet says what it holds. Those of spikes are their electrodes, from 1 on.
_DIGITAL_PACKET = 0
_LAST_SPIKE_PACKET = 2048
_RECORDING_PACKET = 0xFFF9
# The codes of a recording packet: start and resume, or stop and pause.
_STARTING_CODES = (0, 3)
_STOPPING_CODES = (1, 2)
# The bits in the code of a digital packet.
_PORT_CHANGED = 0x01
_IS_SERIAL = 0x80
# This timestamp marks a packet that continues the one before it.
_CONTINUATION = 0xFFFFFFFF
# The clock has restarted if the median of this many packets steps back by this much. Packets that
# were merely written out of order move neither median so far.
_PACKETS_JUDGED = 9
_SHORTEST_RESTART_S = 0.1
# Processors that are synchronised record for up to this long before they restart their clocks.
_LONGEST_LEAD_IN_S = 10

_NSX_IDS = (b"NEURALCD", b"BRSMPGRP")
_NSX_HEADER = layout(
    314,
    id=("S8", 0),
    version=("u1", 8),
    header_bytes=("<u4", 10),
    period=("<u4", 286),
    tick_hz=("<u4", 290),
    date=("(8,)<u2", 294),
    channels=("<u4", 310),
)
_NSX_CHANNEL = layout(
    66, electrode=("<u2", 2), label=("S16", 4), limits=("(4,)<i2", 22), unit=("S16", 30)
)
_NSX_2_1_ID = b"NEURALSG"
_NSX_2_1_HEADER = layout(32, id=("S8", 0), period=("<u4", 24), channels=("<u4", 28))
# The analog inputs are numbered after the electrodes, of which a processor has at least this many.
_FEWEST_ELECTRODES = 128
# In version 2.1, the analog inputs' nanovolts for each step overflow their 16 bits.
_OVERFLOWED_NANOVOLTS = {21516: 152_592.547}


def read_blackrock(path: Path) -> Acquisition:
    """Read the files that share their name with `path`."""
    siblings = {
        each.suffix.lower(): each for each in path.parent.iterdir() if each.stem == path.stem
    }
    nanovolts: Mapping[int, float] = {}
    # For each file, its parts between restarts of the clock.
    parts_by_file = []
    if ".nev" in siblings:
        nev_parts, nanovolts = _read_nev(siblings[".nev"])
        parts_by_file.append(nev_parts)
    # An .ns6 file is unfiltered, and so is preferred to an .ns5 file of the same electrodes.
    for suffix in (".ns6", ".ns5", ".ns4", ".ns3", ".ns2", ".ns1"):
        if suffix in siblings:
            parts_by_file.append(_read_nsx(siblings[suffix], nanovolts))
    return join(_paired(parts_by_file, path))


def _paired(parts_by_file: Sequence[list[Acquisition]], path: Path) -> list[Acquisition]:
    """Put together the parts that the files recorded at the same time, counting from the last."""
    filled = [parts for parts in parts_by_file if any(map(span_s, parts))]
    fewest = min(map(len, filled), default=1)
    for parts in filled:
        # A brief lead-in may have left nothing in some of the files.
        if any(np.ptp(span_s(part) or 0) > _LONGEST_LEAD_IN_S for part in parts[:-fewest]):
            raise InputError(
                f"The clock restarts more often in some files of {path.stem} than in others, so "
                "their parts cannot be paired. Put the file that you need in a folder by itself."
            )

    paired = []
    for place in range(-max(map(len, parts_by_file)), 0):
        together = [parts[place] for parts in parts_by_file if len(parts) >= -place]
        # Only the first, from the .nev file, can have units and events.
        part = replace(
            together[0],
            streams=[stream for each in together for stream in each.streams],
            warnings=tuple(warning for each in together for warning in each.warnings),
        )
        paired.append(part)
    return paired


def _date_of(header: Any) -> datetime | None:
    year, month, _, day, hour, minute, second, millisecond = header["date"].tolist()
    try:
        return datetime(year, month, day, hour, minute, second, 1000 * millisecond, tzinfo=UTC)
    except ValueError:
        return None


def _read_header(file: BinaryIO, dtype: np.dtype[Any], ids: Sequence[bytes]) -> Any:
    data = file.read(dtype.itemsize)
    if len(data) < dtype.itemsize or not data.startswith(tuple(ids)):
        raise ValueError(f"{Path(file.name).name} does not start with Blackrock's header")
    return np.frombuffer(data, dtype)[0]


def _stamp_type(header: Any) -> np.dtype[Any]:
    return np.dtype("<u8" if header["version"] >= _WIDE_STAMP_VERSION else "<u4")


def _read_nev(path: Path) -> tuple[list[Acquisition], dict[int, float]]:
    """Read the parts of a .nev file, and the nanovolts in one step of each electrode."""
    with path.open("rb") as file:
        header = _read_header(file, _NEV_HEADER, _NEV_IDS)
        extensions = np.fromfile(file, _NEV_EXTENSION, int(header["extensions"]))
    scales = extensions[extensions["id"] == b"NEUEVWAV"][["electrode", "nanovolts"]].tolist()
    nanovolts = {electrode: _OVERFLOWED_NANOVOLTS.get(step, step) for electrode, step in scales}

    stamp = _stamp_type(header)
    packet = layout(
        int(header["packet_bytes"]),
        tick=(stamp, 0),
        id=("<u2", stamp.itemsize),
        code=("u1", stamp.itemsize + 2),  # A spike's unit, or the reason for an event.
        word=("<u2", stamp.itemsize + 4),
    )
    records = Records(path, packet, int(header["header_bytes"]))
    packets = records.fields("tick", "id", "code", "word")
    is_known = (packets["id"] <= _LAST_SPIKE_PACKET) | (packets["id"] == _RECORDING_PACKET)
    packets = packets[is_known & (packets["tick"] != _CONTINUATION)]
    times_s = packets["tick"] / float(header["tick_hz"])

    whole = Acquisition(
        clock_zero=_CLOCK_ZERO,
        started=_date_of(header),
        warnings=(truncation_warning(path),) if records.is_truncated else (),
    )
    bounds = pairwise([0, *_restarts(times_s), len(packets)])
    parts = [_with_packets(whole, packets[a:b], times_s[a:b]) for a, b in bounds]
    return parts, nanovolts


def _restarts(times_s: Floats) -> list[int]:
    """The packets at which the clock starts again."""
    restarts = []
    for row in np.flatnonzero(np.diff(times_s) < -_SHORTEST_RESTART_S) + 1:
        before_s = np.median(times_s[max(0, row - _PACKETS_JUDGED) : row])
        after_s = np.median(times_s[row : row + _PACKETS_JUDGED])
        if after_s < before_s - _SHORTEST_RESTART_S:
            restarts.append(int(row))
    return restarts


def _with_packets(part: Acquisition, packets: Numbers, times_s: Floats) -> Acquisition:
    ids = packets["id"]
    codes = packets["code"]
    is_spike = (ids != _DIGITAL_PACKET) & (ids != _RECORDING_PACKET)
    is_input = (ids == _DIGITAL_PACKET) & (codes & _PORT_CHANGED > 0)
    is_serial = is_input & (codes & _IS_SERIAL > 0)
    is_parallel = is_input & ~is_serial
    events = {
        **edges_of_words("digin", times_s[is_parallel], packets["word"][is_parallel]),
        "digital_input_port": times_s[is_parallel],
        "serial_input_port": times_s[is_serial],
    }
    is_recording = ids == _RECORDING_PACKET
    return replace(
        part,
        units=numbered_units(times_s[is_spike], ids[is_spike], codes[is_spike]),
        events=events,
        pauses_s=pauses_between(
            stops_s=times_s[is_recording & np.isin(codes, _STOPPING_CODES)],
            starts_s=times_s[is_recording & np.isin(codes, _STARTING_CODES)],
        ),
    )


def _read_nsx(path: Path, nanovolts: Mapping[int, float]) -> list[Acquisition]:
    started = None
    with path.open("rb") as file:
        is_version_2_1 = file.read(len(_NSX_2_1_ID)) == _NSX_2_1_ID
        file.seek(0)
        if is_version_2_1:
            stream, is_truncated = _read_nsx_2_1(file, path, nanovolts)
        else:
            header = _read_header(file, _NSX_HEADER, _NSX_IDS)
            started = _date_of(header)
            stream, is_truncated = _read_timed_nsx(file, path, header)

    whole = Acquisition(
        clock_zero=_CLOCK_ZERO,
        started=started,
        warnings=(truncation_warning(path),) if is_truncated else (),
    )
    stream = replace(stream, clock=replace(stream.clock, files=((path.name, 0),)))
    # Many files start with a single sample from before the clock was reset.
    runs = [run for run in split_at_restarts(stream) if run.clock.rows > 1]
    return [replace(whole, streams=[run]) for run in runs] or [whole]


def _stream_name(path: Path) -> str:
    return f"nsx{path.suffix[-1]}"


def _read_nsx_2_1(
    file: BinaryIO, path: Path, nanovolts: Mapping[int, float]
) -> tuple[Stream, bool]:
    """Version 2.1 has no timestamps, and leaves the channels' scales to the .nev file."""
    header = _read_header(file, _NSX_2_1_HEADER, [_NSX_2_1_ID])
    channels = []
    for electrode in np.fromfile(file, "<u4", int(header["channels"])).tolist():
        name = f"chan{electrode}"
        if electrode > _FEWEST_ELECTRODES:
            name = f"ainp{electrode - _FEWEST_ELECTRODES}"
        channel = Channel(name=name, site=str(electrode))
        if electrode in nanovolts:
            channel = replace(channel, unit="uV", gain=nanovolts[electrode] / 1000)
        channels.append(channel)
    records = Records(path, np.dtype(("<i2", (len(channels),))), file.tell())
    clock = SampleClock(
        name=_stream_name(path),
        rate_hz=_MAIN_RATE_HZ / int(header["period"]),
        starts_s=np.zeros(1),
        samples=np.array([records.count]),
    )
    stream = Stream(clock=clock, channels=channels, read=records.read_columns, from_rate=True)
    return stream, records.is_truncated


def _read_timed_nsx(file: BinaryIO, path: Path, header: Any) -> tuple[Stream, bool]:
    """Read a file of blocks, which has one for each run between pauses, or one for each sample."""
    channels = list(map(_channel_of, np.fromfile(file, _NSX_CHANNEL, int(header["channels"]))))
    row = np.dtype(("<i2", (len(channels),)))
    name = _stream_name(path)
    rate_hz = _MAIN_RATE_HZ / int(header["period"])
    tick_hz = float(header["tick_hz"])
    block_head = np.dtype([("mark", "u1"), ("tick", _stamp_type(header)), ("samples", "<u4")])

    packets = Records(
        path, np.dtype([("head", block_head), ("row", row)]), int(header["header_bytes"])
    )
    if _has_packet_for_each_sample(packets):
        clock = clock_of_samples(
            name, rate_hz, packets.count, lambda a, b: packets.read(a, b)["head"]["tick"], tick_hz
        )
        stream = Stream(
            clock=clock,
            channels=channels,
            read=lambda a, b, columns: take_columns(packets.read(a, b)["row"], columns),
        )
        return stream, packets.is_truncated

    file.seek(packets.offset)
    table, is_truncated = _list_blocks(file, block_head, row.itemsize, path.stat().st_size)
    offsets, ticks, samples = table.T
    blocks = Blocks(path, row, offsets, samples)
    stream = Stream(
        clock=clock_of_blocks(name, rate_hz, ticks / tick_hz, samples),
        channels=channels,
        read=lambda a, b, columns: take_columns(blocks.read(a, b), columns),
    )
    return stream, is_truncated


def _has_packet_for_each_sample(packets: Records) -> bool:
    if packets.count <= 1:
        return False
    ends = (packets.read(row, row + 1)["head"][0] for row in (0, 1, packets.count - 1))
    return all(head["mark"] == 1 and head["samples"] == 1 for head in ends)


def _list_blocks(
    file: BinaryIO, block_head: np.dtype[Any], row_bytes: int, file_bytes: int
) -> tuple[Numbers, bool]:
    """List each block's offset, timestamp and samples, and say whether the last is cut short."""
    head = struct.Struct("<BQI" if block_head["tick"] == np.dtype("<u8") else "<BII")
    blocks = []
    is_whole = True
    while is_whole and file.tell() + head.size <= file_bytes:
        mark, tick, samples = head.unpack(file.read(head.size))
        if mark != 1:
            raise ValueError(f"a block of {Path(file.name).name} does not start with its mark")
        offset = file.tell()
        room = (file_bytes - offset) // row_bytes
        # A recorder that was cut off has not written the number, and no other block follows.
        lacks_number = samples == 0 and file.read(1) not in (b"\1", b"")
        if samples > room or lacks_number:
            samples = room
            is_whole = False
        blocks.append((offset, tick, samples))
        file.seek(offset + samples * row_bytes)
    return np.array(blocks, np.int64).reshape(-1, 3), not is_whole or file.tell() != file_bytes


def _channel_of(record: Any) -> Channel:
    lowest_sample, highest_sample, lowest, highest = record["limits"].tolist()
    gain = (highest - lowest) / (highest_sample - lowest_sample)
    unit = text_of(record["unit"])
    is_analog_input = record["electrode"] > _FEWEST_ELECTRODES and unit == "mV"
    return Channel(
        name=text_of(record["label"]) or f"chan{record['electrode']}",
        unit=unit,
        gain=gain,
        offset=lowest - gain * lowest_sample,
        role=Role.ANALOG if is_analog_input else Role.UNSTATED,
        site=str(record["electrode"]),
    )
