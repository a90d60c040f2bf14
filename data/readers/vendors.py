"""Finds spikes, voltage and analog position in what one of neo's raw readers has opened."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np

from data.arrays import Numbers
from data.extraction import too_slow
from data.readers.axes import Position, with_joined_axes
from data.readers.contents import MOST_AXES, Candidate, Contents, list_names
from data.readers.names import position_rank
from data.readers.options import Reading
from data.readers.pairing import names_by_id
from data.readers.sorted_units import wanted_units
from data.readers.voltage import ANALOG_NAME, is_fast_enough, microvolts_in
from data.series import AnySpikes, PositionSeries, SessionMetadata, SpikeTrains, Stretch, Voltage

_CHANNEL_AND_UNIT = re.compile(r"ch(\d+)#(\d+)")
_NOISE_UNIT = 255
_POSITION_HZ, _BLOCK_SAMPLES = 1000, 100_000


@dataclass(frozen=True)
class _Piece:
    """One of neo's segments. `shift_s` moves it behind the one before if its clock restarted."""

    at: tuple[int, int]
    start_s: float
    stop_s: float
    shift_s: float


@dataclass(frozen=True, eq=False)
class _Stream:
    index: int
    name: str
    rate_hz: float
    channels: Numbers
    electrodes: list[int]


def survey_vendor(reader: Any, vendor: str, reading: Reading) -> Contents:
    pieces, streams = list(_pieces(reader)), list(_streams(reader))
    spikes: list[Candidate[AnySpikes]] = []
    if units := reader.spike_channels_count():
        total = sum(reader.spike_count(*p.at, unit) for p in pieces for unit in range(units))
        read = partial(_read_spikes, reader, pieces, reading)
        spikes.append(
            Candidate("spikes", f"{units} units, {total:,} spikes", 4 * bool(total), read)
        )
    spikes += _voltages(reader, pieces, [each for each in streams if each.electrodes], reading)
    analog: list[Position] = [
        Candidate(
            str(channel["name"]),
            f"{each.rate_hz:g} Hz, {channel['units'] or 'no unit'}",
            position_rank(str(channel["name"]), fallback=0),
            partial(_read_analog, reader, pieces, each, column),
        )
        for each in streams
        for column, channel in enumerate(each.channels)
        if column not in each.electrodes
        or str(channel["name"]) in (reading.position or "").split(",")
    ]
    fastest_hz = max((each.rate_hz for each in streams), default=0)
    slow = fastest_hz and not is_fast_enough(fastest_hz, reading.feature)
    named = (
        f", or analog channels as --position X,Y with --position-scale: {list_names(analog)}"
        if analog
        else ""
    )
    started = reader.raw_annotations["blocks"][0].get("rec_datetime")
    restart = (
        "The clock restarts, so later parts are moved behind earlier ones. A position in another "
        "file will not fit them."
    )
    return Contents(
        vendor,
        spikes,
        with_joined_axes(analog, [each.name for each in analog]),
        [],
        lambda: None,
        f"no spikes, and its signals are {too_slow(fastest_hz)}"
        if slow
        else "no spikes or voltage. Name the file that has them.",
        f"no position. Name a file on the same clock with --position FILE{named}.",
        SessionMetadata(
            started.astimezone() if isinstance(started, datetime) and started.year > 1971 else None
        ),
        (restart,) * any(piece.shift_s for piece in pieces),
        labels_units=True,
    )


def _pieces(reader: Any) -> Iterator[_Piece]:
    reached_s, shift_s = -np.inf, 0.0
    for block in range(reader.block_count()):
        for segment in range(reader.segment_count(block)):
            at, streams = (block, segment), range(reader.signal_streams_count())
            # neo's own limits take in events, whose clock may be another.
            starts_s = [reader.get_signal_t_start(*at, i) for i in streams] or [
                reader.segment_t_start(*at)
            ]
            start_s, stop_s = float(min(starts_s)), float(reader.segment_t_stop(*at))
            shift_s = reached_s + 1 - start_s if start_s + shift_s < reached_s - 0.01 else shift_s
            yield _Piece(at, start_s + shift_s, reached_s := stop_s + shift_s, shift_s)


def _streams(reader: Any) -> Iterator[_Stream]:
    for index, stream in enumerate(reader.header["signal_streams"]):
        every = reader.header["signal_channels"]
        channels, name = every[every["stream_id"] == stream["id"]], str(stream["name"])
        rate_hz = float(reader.get_signal_sampling_rate(index))
        neural = is_fast_enough(rate_hz, "crossings") or len(channels) > MOST_AXES // 4
        neural &= not (ANALOG_NAME.search(name) or re.search(r"nidq|stim|dc amp", name.lower()))
        electrodes = [
            column
            for column, own in enumerate(map(str, channels["name"]))
            if neural and not (ANALOG_NAME.search(own) or position_rank(own, fallback=0))
        ]
        yield _Stream(index, name, rate_hz, channels, electrodes)


def _read_spikes(reader: Any, pieces: list[_Piece], reading: Reading) -> SpikeTrains:
    channels = reader.header["spike_channels"]
    found = [_CHANNEL_AND_UNIT.search(f"{each['name']} {each['id']}") for each in channels]
    ids, names = list(range(len(channels))), [str(name) for name in channels["name"]]
    labels, noise = {"name": names}, [False] * len(ids)
    if len(pairs := {each[0]: (int(each[1]), int(each[2])) for each in found if each}) == len(ids):
        ids, names = [1000 * channel + unit for channel, unit in pairs.values()], list(pairs)
        noise = [unit == _NOISE_UNIT for _, unit in pairs.values()]
        kinds = [
            {0: "unsorted", _NOISE_UNIT: "noise"}.get(unit, "sorted") for _, unit in pairs.values()
        ]
        labels |= {"channel": [str(channel) for channel, _ in pairs.values()], "kind": kinds}
    rows, notes = wanted_units(ids, labels, noise, reading)
    unsorted = sum(labels.get("kind", names)[row] == "unsorted" for row in rows)
    note = (
        f"{unsorted} of its units are a channel's unsorted spikes. --units-where kind=sorted "
        "leaves those out."
    )

    def train_s(row: int, piece: _Piece) -> Numbers:
        stamps = reader.get_spike_timestamps(*piece.at, row)
        return np.asarray(reader.rescale_spike_timestamp(stamps, "float64") + piece.shift_s)

    return SpikeTrains(
        [np.concatenate([train_s(row, piece) for piece in pieces]) for row in rows],
        tuple(ids[row] for row in rows),
        np.array([(piece.start_s, piece.stop_s) for piece in pieces]) if pieces[1:] else None,
        clock_is_certain=True,
        unit_names=names_by_id([names], ids),
        notes=notes + (note,) * bool(unsorted),
    )


def _spans(reader: Any, pieces: list[_Piece], stream: _Stream) -> tuple[tuple[float, int], ...]:
    return tuple(
        (
            float(reader.get_signal_t_start(*p.at, stream.index)) + p.shift_s,
            int(reader.get_signal_size(*p.at, stream.index)),
        )
        for p in pieces
    )


def _voltages(
    reader: Any, pieces: list[_Piece], streams: list[_Stream], reading: Reading
) -> Iterator[Candidate[AnySpikes]]:
    """Streams that share every sample's time are offered together too."""
    together: dict[object, list[_Stream]] = {}
    for each in streams:
        together.setdefault((each.rate_hz, _spans(reader, pieces, each)), []).append(each)
    asked = 5 if reading.feature == "power" or reading.extraction else 1
    for group in [*([each] for each in streams), *(g for g in together.values() if g[1:])]:
        rate_hz, channels = group[0].rate_hz, sum(len(each.electrodes) for each in group)
        rank = asked * is_fast_enough(rate_hz, reading.feature) + is_fast_enough(
            rate_hz, "crossings"
        ) * (1 + bool(group[1:]))
        samples = sum(size for _, size in _spans(reader, pieces, group[0]))
        summary = f"voltage, {channels} channels, {samples:,} samples at {rate_hz:g} Hz"
        yield Candidate(
            " + ".join(each.name for each in group),
            summary,
            rank,
            partial(_read_voltage, reader, pieces, group),
        )


def _read_voltage(reader: Any, pieces: list[_Piece], group: list[_Stream]) -> Voltage:
    chosen = [each.channels[each.electrodes] for each in group]
    gains = [
        np.array([c["gain"] * microvolts_in(c["units"]) for c in own], np.float32) for own in chosen
    ]

    def read(piece: _Piece, first: int, stop: int) -> Numbers:
        blocks = []
        for each, gain in zip(group, gains, strict=True):
            columns = each.electrodes if len(each.electrodes) < len(each.channels) else None
            raw = reader.get_analogsignal_chunk(*piece.at, first, stop, each.index, columns)
            blocks.append(np.multiply(raw, gain, dtype=np.float32))
        return np.hstack(blocks) if blocks[1:] else blocks[0]

    spans = _spans(reader, pieces, group[0])
    names = [
        f"{each.name}/" * bool(group[1:]) + str(name)
        for each, own in zip(group, chosen, strict=True)
        for name in own["name"]
    ]
    stretches = [Stretch(*span, partial(read, p)) for p, span in zip(pieces, spans, strict=True)]
    return Voltage(stretches, group[0].rate_hz, names)


def _read_analog(reader: Any, pieces: list[_Piece], stream: _Stream, column: int) -> PositionSeries:
    """A fast channel is averaged down to about 1 kHz."""
    merged, values, times_s = (
        max(1, int(stream.rate_hz / _POSITION_HZ)),
        [np.empty(0)],
        [np.empty(0)],
    )
    for piece, (start_s, size) in zip(pieces, _spans(reader, pieces, stream), strict=True):
        size -= size % merged
        for first in range(0, size, merged * _BLOCK_SAMPLES):
            stop = min(first + merged * _BLOCK_SAMPLES, size)
            raw = reader.get_analogsignal_chunk(*piece.at, first, stop, stream.index, [column])
            values.append(raw.reshape(-1, merged).mean(axis=1))
        times_s.append(start_s + (np.arange(0, size, merged) + (merged - 1) / 2) / stream.rate_hz)
    channel = stream.channels[column]
    scaled = np.concatenate(values)[:, None] * channel["gain"] + channel["offset"]
    unit = str(channel["units"])
    return PositionSeries(
        scaled,
        np.concatenate(times_s),
        unit,
        (),
        True,
        True,
        is_analog=unit not in ("m", "cm", "mm"),
    )
