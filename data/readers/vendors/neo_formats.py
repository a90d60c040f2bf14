"""Opens a recording with one of neo's raw readers, and takes its streams and units as they come.

Only the readers that `vendor_formats` lists are ever used, and none of them unpickles.
"""

import inspect
import logging
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from data.arrays import Numbers
from data.errors import InputError
from data.extras import from_formats
from data.readers.vendors.acquisition import (
    Acquisition,
    Channel,
    Role,
    Stream,
    Unit,
    numbered_unit,
)
from data.readers.vendors.joining import join
from data.readers.voltage import ANALOG_NAME
from data.series import SampleClock

# A `neo.rawio.BaseRawIO` whose header has been parsed. neo is optional, so it has no static type.
RawReader: TypeAlias = Any

# neo names some systems' units by their channel and their number there, as in "ch12#3".
_CHANNEL_AND_UNIT = re.compile(r"ch(\d+)#(\d+)")
# In the readers that take this, a longer pause starts a new segment.
_GAP_TOLERANCE_MS = 2.0


def open_with_neo(system: str, path: Path, **options: object) -> RawReader:
    """Parse a recording's header in silence, with those `options` that its reader takes."""
    rawio = from_formats("neo.rawio", f"{path.name} is a recording of {system}")
    reader_class = getattr(rawio, f"{system}RawIO")
    accepted = inspect.signature(reader_class).parameters
    options = {name: value for name, value in options.items() if name in accepted}
    with warnings.catch_warnings(action="ignore"):
        try:
            reader = reader_class(str(path), **options)
            reader.logger.setLevel(logging.ERROR)
            reader.parse_header()
        except ImportError as error:
            raise InputError(f"neo needs another package for {system} files: {error}") from None
    return reader


def untested_warning(kind: str) -> str:
    """What to say of a kind of file that no test reads."""
    return (
        f"Reading {kind} files is untested. Check their times, pauses and scales against the "
        "system's own software."
    )


def read_untested(system: str, path: Path) -> Acquisition:
    """Read a format by neo's segments and times, which have not been checked against its own."""
    reader = open_with_neo(system, path, gap_tolerance_ms=_GAP_TOLERANCE_MS)
    started = reader.raw_annotations["blocks"][0].get("rec_datetime")
    whole = Acquisition(
        clock_zero="the zero that neo gives",
        started=started if isinstance(started, datetime) else None,
        warnings=(untested_warning(system),),
    )
    parts = []
    for block in range(reader.block_count()):
        for segment in range(reader.segment_count(block)):
            streams = streams_in_segment(reader, block, segment)
            parts.append(replace(whole, streams=streams, units=_units(reader, block, segment)))
    return join(parts or [whole])


def streams_in_segment(reader: RawReader, block: int, segment: int) -> list[Stream]:
    """The streams of one of neo's segments, each as one stretch."""
    streams = []
    all_channels = reader.header["signal_channels"]
    for index, record in enumerate(reader.header["signal_streams"]):
        name = str(record["name"])
        role = Role.ANALOG if ANALOG_NAME.search(name) else Role.UNSTATED
        channels = [
            Channel(
                name=str(each["name"]),
                unit=str(each["units"]),
                gain=float(each["gain"]),
                offset=float(each["offset"]),
                role=role,
            )
            for each in all_channels[all_channels["stream_id"] == record["id"]]
        ]
        clock = SampleClock(
            name=name,
            rate_hz=float(reader.get_signal_sampling_rate(index)),
            starts_s=np.array([float(reader.get_signal_t_start(block, segment, index))]),
            samples=np.array([int(reader.get_signal_size(block, segment, index))]),
        )
        read_chunk = partial(reader.get_analogsignal_chunk, block, segment, stream_index=index)
        read = partial(_read_rows, read_chunk, len(channels))
        streams.append(Stream(clock=clock, channels=channels, read=read, from_rate=True))
    return streams


def _read_rows(
    read_chunk: Any, channel_count: int, start: int, stop: int, columns: Sequence[int]
) -> Numbers:
    # Asking for all channels, and not for a list of them, spares neo a copy.
    indexes = None if len(columns) == channel_count else list(columns)
    return np.asarray(read_chunk(i_start=start, i_stop=stop, channel_indexes=indexes))


def _units(reader: RawReader, block: int, segment: int) -> list[Unit]:
    records = reader.header["spike_channels"]
    names = [str(name) for name in records["name"]]
    pairs = [_CHANNEL_AND_UNIT.search(f"{each['name']} {each['id']}") for each in records]
    are_numbered = len({pair[0] for pair in pairs if pair}) == len(records)
    units = []
    for row, (name, pair) in enumerate(zip(names, pairs, strict=True)):
        ticks = reader.get_spike_timestamps(block, segment, row)
        times_s = np.asarray(reader.rescale_spike_timestamp(ticks, "float64"))
        if are_numbered and pair:
            units.append(numbered_unit(int(pair[1]), int(pair[2]), times_s, label=name))
        else:
            # Segments are joined by their units' names, so no two may share one.
            own_name = name if names.count(name) == 1 else f"{name} {row}"
            units.append(Unit(name=own_name, times_s=times_s, labels={"name": name}))
    return units
