"""Surveys and reads an XDF file, which LSL's recorder writes.

Its streams are read as they would be live. An irregular stream is a list of spikes, a fast regular
one is voltage, and a slower one is binned counts or a position.
"""

import logging
from dataclasses import replace
from enum import IntEnum
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from data.extras import from_formats
from data.memory import require_memory
from data.naming import option
from data.readers.axes import Position
from data.readers.contents import (
    MOST_AXES,
    SPATIAL_AXES,
    Candidate,
    Contents,
    list_names,
    looks_like_counts,
)
from data.readers.names import FEATURE_NAME, SPIKE_NAME, PositionRank, position_rank
from data.readers.options import Reading
from data.readers.pairing import names_by_id
from data.readers.spike_lists import trains_from_list
from data.readers.voltage import is_fast_enough, microvolts_in, read_microvolts, split_at_pauses
from data.series import AnySpikes, BinnedSpikes, PositionSeries, SpikeTrains, Voltage

# pyxdf loads the whole file. This leaves room for its chunks, their joined copy and our own.
_MEMORY_PER_FILE_BYTE = 3
# A spike's first two values are its channel and its unit. Any others are its waveform.
_SPIKE_ID_COLUMNS = 2
# Samples that are sent together may be stamped a little out of order. One that is up to this far
# behind is dropped. One that is further behind is kept, so that the faulty clock is reported.
_LONGEST_DISORDER_S = 0.1
# A bin's width is rounded to whole nanoseconds, as the edges of bins are.
_BIN_WIDTH_DECIMALS = 9


class _SpikeRank(IntEnum):
    """The order of preference among a file's streams of spikes."""

    ONLY_ON_REQUEST = 0
    PLAUSIBLE = 1  # Wide-band voltage, or whole numbers under a name that says nothing.
    NAMED_RATES = 2  # Named for spikes, but not whole numbers.
    NAMED_COUNTS = 3
    NAMED_SPIKE_EVENTS = 4
    REQUESTED_VOLTAGE = 5


class _Stream:
    """One stream of the file, made from the nested dict that pyxdf gives for it."""

    def __init__(self, loaded: dict[str, Any]) -> None:
        self._info = loaded["info"]
        # Shape (samples, channels). A stream of text markers has a list here.
        self.values = loaded["time_series"]
        self.stamps_s = loaded["time_stamps"]
        # The recorder writes a stream's footer when it closes the file.
        self.has_footer = "footer" in loaded
        self.name = _xml_text(self._info, "name")
        # It is 0 for an irregular stream.
        self.rate_hz = float(_xml_text(self._info, "nominal_srate") or 0)
        # Either the name or the type may say what the stream holds.
        self.name_and_type = f"{self.name} {_xml_text(self._info, 'type')}".lower()

    @property
    def is_numeric_series(self) -> bool:
        """Whether it has several samples of numbers."""
        return isinstance(self.values, np.ndarray) and len(self.values) > 1

    @property
    def channel_count(self) -> int:
        """The number of values in each sample."""
        return int(self.values.shape[1])

    @property
    def is_named_for_spikes(self) -> bool:
        """Whether its name or type mentions neural activity."""
        return bool(SPIKE_NAME.search(self.name_and_type))

    @property
    def unit(self) -> str:
        """The unit of its first channel, or ""."""
        return _xml_text(self._info, "desc", "channels", "channel", "unit")

    def holds_whole_numbers(self) -> bool:
        """Whether its values could be counts, or the ids of spikes if it is irregular."""
        if self.rate_hz:
            return looks_like_counts(self.values)
        return looks_like_counts(self.values[:, :_SPIKE_ID_COLUMNS])

    def channel_labels(self) -> list[str]:
        """The label of each channel, or none if the stream does not describe its channels."""
        channels = _xml_element(self._info, "desc", "channels")
        if not isinstance(channels, dict):
            return []
        return [_xml_text(channel, "label") for channel in channels.get("channel", ())]

    def leadbmi_field(self, key: str) -> str:
        """A field that leadbmi's own outlets add to a stream's description, or ""."""
        return _xml_text(self._info, "desc", "leadbmi", key)

    def stated_unit_ids(self) -> tuple[int, ...]:
        """The id of each channel's unit, if leadbmi sent the stream."""
        return tuple(map(int, self.leadbmi_field("unit_ids").split()))

    def describe(self) -> str:
        """Its shape and rate, as `inspect` lists them."""
        rate = f"{self.rate_hz:g} Hz" if self.rate_hz else "irregular"
        return f"{len(self.values):,} × {self.channel_count}, {rate}"


def _xml_element(node: object, *path: str) -> object:
    """Follow tags down a stream's XML. pyxdf gives each element as a dict of lists of children."""
    for tag in path:
        children = node.get(tag) if isinstance(node, dict) else None
        if not children:
            return None
        node = children[0]
    return node


def _xml_text(node: object, *path: str) -> str:
    element = _xml_element(node, *path)
    return element if isinstance(element, str) else ""


def survey_xdf(path: Path, reading: Reading) -> Contents:
    """Load an XDF file, and list each stream as spikes, as position, or as neither."""
    streams = _load_streams(path)
    spikes = []
    positions: list[Position] = []
    others = []
    for stream in streams:
        if not stream.is_numeric_series:
            others.append(f"{stream.name} ({len(stream.values):,} samples)")
            continue
        rank = _position_rank(stream)
        if rank is None:
            spikes.append(_spike_candidate(stream, reading))
        elif stream.channel_count <= MOST_AXES:
            read = partial(_read_position, stream)
            positions.append(
                Candidate(name=stream.name, summary=stream.describe(), rank=rank, read=read)
            )

    warnings: tuple[str, ...] = ()
    if not all(stream.has_footer for stream in streams):
        warnings = (f"{path.name} ends before its recording was closed, so it may be truncated.",)
    return Contents(
        format="XDF",
        spikes=spikes,
        positions=positions,
        others=others,
        no_spikes=(
            f"no stream of spikes or fast voltage. Name one with {option('spikes')}: "
            f"{list_names(spikes) or 'it has none'}."
        ),
        no_position=(
            f"no position. Name a stream or a file with {option('position')}: "
            f"{list_names(positions) or 'it has none'}."
        ),
        warnings=warnings,
    )


def _load_streams(path: Path) -> list[_Stream]:
    pyxdf = from_formats("pyxdf", f"{path.name} is an XDF file")
    needed_bytes = _MEMORY_PER_FILE_BYTE * path.stat().st_size
    require_memory(needed_bytes, f"Reading {path.name}", "Record shorter files.")
    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    # Evening out the timestamps would hide lost samples.
    streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    return [_Stream(stream) for stream in streams]


def _position_rank(stream: _Stream) -> PositionRank | None:
    """Rank a stream as the position. None means that it is offered as spikes instead."""
    if stream.is_named_for_spikes:
        return None
    is_narrow = stream.channel_count <= SPATIAL_AXES
    is_plausible = is_narrow and stream.channel_count > 1 and not stream.holds_whole_numbers()
    rank = position_rank(stream.name_and_type, plausible=is_plausible)
    # A narrow regular stream is behaviour of some kind, even if it is not a likely position.
    if rank or (is_narrow and stream.rate_hz):
        return rank
    return None


def _spike_candidate(stream: _Stream, reading: Reading) -> Candidate[AnySpikes]:
    offer = partial(Candidate[AnySpikes], name=stream.name, summary=stream.describe())
    if is_fast_enough(stream.rate_hz, "power"):
        return offer(rank=_voltage_rank(stream, reading), read=partial(_read_voltage, stream))
    if stream.rate_hz:
        return offer(rank=_counts_rank(stream), read=partial(_read_counts, stream))
    return offer(rank=_events_rank(stream), read=partial(_read_events, stream))


def _voltage_rank(stream: _Stream, reading: Reading) -> _SpikeRank:
    if reading.feature == "power":
        return _SpikeRank.REQUESTED_VOLTAGE
    if is_fast_enough(stream.rate_hz, "crossings"):
        return _SpikeRank.PLAUSIBLE
    return _SpikeRank.ONLY_ON_REQUEST


def _counts_rank(stream: _Stream) -> _SpikeRank:
    holds_counts = stream.holds_whole_numbers()
    if stream.is_named_for_spikes:
        return _SpikeRank.NAMED_COUNTS if holds_counts else _SpikeRank.NAMED_RATES
    return _SpikeRank.PLAUSIBLE if holds_counts else _SpikeRank.ONLY_ON_REQUEST


def _events_rank(stream: _Stream) -> _SpikeRank:
    if stream.is_named_for_spikes:
        return _SpikeRank.NAMED_SPIKE_EVENTS
    return _SpikeRank.PLAUSIBLE if stream.holds_whole_numbers() else _SpikeRank.ONLY_ON_REQUEST


def _read_position(stream: _Stream) -> PositionSeries:
    stamps_s = stream.stamps_s
    latest_s = np.maximum.accumulate(stamps_s)
    is_in_order = stamps_s >= latest_s
    is_far_behind = stamps_s < latest_s - _LONGEST_DISORDER_S
    kept = is_in_order | is_far_behind
    return PositionSeries(
        values=stream.values[kept].astype(float),
        times_s=stamps_s[kept],
        unit=stream.unit or None,
        clock_is_certain=True,
    )


def _read_events(stream: _Stream) -> SpikeTrains:
    """Read a stream that has a sample for each spike, with its channel first."""
    channels = stream.values[:, 0]
    is_spike = channels >= 0
    spikes = trains_from_list(stream.stamps_s[is_spike], channels[is_spike].astype(np.int64))

    # leadbmi sends each unit's index as its channel, and lists all ids, even of silent units.
    unit_ids = stream.stated_unit_ids()
    if unit_ids:
        train_of_channel = dict(zip(spikes.ids, spikes.trains_s, strict=True))
        trains_s = [train_of_channel.get(channel, np.empty(0)) for channel in range(len(unit_ids))]
        spikes = SpikeTrains(trains_s=trains_s, unit_ids=unit_ids)
    return replace(spikes, clock_is_certain=True)


def _read_counts(stream: _Stream) -> BinnedSpikes:
    unit_ids = stream.stated_unit_ids() or tuple(range(stream.channel_count))
    is_named_for_features = bool(FEATURE_NAME.search(stream.name_and_type))
    return BinnedSpikes(
        counts=stream.values,
        stamps_s=stream.stamps_s,
        bin_s=round(1 / stream.rate_hz, _BIN_WIDTH_DECIMALS),
        unit_ids=unit_ids,
        clock_is_certain=True,
        unit_names=names_by_id([stream.channel_labels()], unit_ids),
        are_features=is_named_for_features or bool(stream.leadbmi_field("features")),
    )


def _read_voltage(stream: _Stream) -> Voltage:
    names = stream.channel_labels()
    if len(names) != stream.channel_count:
        names = [str(channel) for channel in range(stream.channel_count)]
    read = partial(read_microvolts, stream.values, microvolts_in(stream.unit))
    stretches, rate_hz = split_at_pauses(stream.stamps_s, read)
    return Voltage(stretches=stretches, rate_hz=rate_hz, names=names)
