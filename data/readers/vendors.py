"""Surveys an acquisition system's recording for spikes, voltage and analog position."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from enum import IntEnum
from functools import partial

from data.extraction import too_slow
from data.naming import option
from data.readers.axes import Position, with_joined_axes
from data.readers.contents import Candidate, Contents, list_names
from data.readers.names import position_rank
from data.readers.options import Reading
from data.readers.vendor_formats import RawReader, VendorRecording
from data.readers.vendor_layout import NeoRecording, SampleSpan, SignalStream
from data.readers.vendor_reading import read_analog_channel, read_spikes, read_voltage
from data.readers.vendor_truncation import truncation_warnings
from data.readers.voltage import asks_for_voltage, is_fast_enough
from data.series import AnySpikes, SessionMetadata

# A date up to this year comes from a clock that was never set, which counts from 1970.
_LAST_UNSET_YEAR = 1971
_RESTART_WARNING = (
    "The clock restarts, so later parts are moved behind earlier ones. A position in another "
    "file will not fit them."
)


class _SpikeRank(IntEnum):
    """The order of preference among a recording's sources of spikes."""

    ONLY_ON_REQUEST = 0
    VOLTAGE = 1
    JOINED_VOLTAGE = 2  # Several streams side by side, which have more electrodes than any one.
    SPIKE_TIMES = 3
    REQUESTED_SLOW_VOLTAGE = 4  # Fast enough for spike-band power, but not for crossings.
    REQUESTED_VOLTAGE = 5
    REQUESTED_JOINED_VOLTAGE = 6


def survey_vendor(vendor: VendorRecording, reading: Reading) -> Contents:
    """Open an acquisition system's recording, and list what it holds."""
    reader = vendor.open()
    recording = NeoRecording.from_reader(reader)
    spikes = _spike_time_candidates(recording, reading) + _voltage_candidates(recording, reading)
    analog = _analog_candidates(recording, reading)
    clock_restarts = any(segment.shift_s for segment in recording.segments)
    warnings = (_RESTART_WARNING,) if clock_restarts else ()
    return Contents(
        format=vendor.name,
        spikes=spikes,
        positions=with_joined_axes(analog, [channel.name for channel in analog]),
        no_spikes=_no_spikes_message(recording, reading),
        no_position=_no_position_message(analog),
        session=_read_session(reader),
        warnings=warnings + truncation_warnings(vendor, reader),
        labels_units=True,
    )


def _spike_time_candidates(recording: NeoRecording, reading: Reading) -> list[Candidate[AnySpikes]]:
    """One candidate with all the units that the system detected, if it has any."""
    units = recording.reader.spike_channels_count()
    if not units:
        return []
    spikes = 0
    for segment in recording.segments:
        for unit in range(units):
            spikes += recording.reader.spike_count(segment.block, segment.index, unit)
    return [
        Candidate(
            name="spikes",
            summary=f"{units} units, {spikes:,} spikes",
            rank=_SpikeRank.SPIKE_TIMES if spikes else _SpikeRank.ONLY_ON_REQUEST,
            read=partial(read_spikes, recording, reading),
        )
    ]


def _voltage_candidates(recording: NeoRecording, reading: Reading) -> list[Candidate[AnySpikes]]:
    """List each stream of electrodes, then each set of streams that share every sample's time."""
    streams = [stream for stream in recording.streams if stream.electrodes]
    by_timing: dict[tuple[float, tuple[SampleSpan, ...]], list[SignalStream]] = defaultdict(list)
    for stream in streams:
        by_timing[stream.rate_hz, recording.sample_spans(stream)].append(stream)

    alone = [[stream] for stream in streams]
    together = [group for group in by_timing.values() if len(group) > 1]
    return [_voltage_candidate(recording, group, reading) for group in alone + together]


def _voltage_candidate(
    recording: NeoRecording, streams: Sequence[SignalStream], reading: Reading
) -> Candidate[AnySpikes]:
    first_stream = streams[0]
    rate_hz = first_stream.rate_hz
    channels = sum(len(stream.electrodes) for stream in streams)
    samples = sum(span.samples for span in recording.sample_spans(first_stream))
    return Candidate(
        name=" + ".join(stream.name for stream in streams),
        summary=f"voltage, {channels} channels, {samples:,} samples at {rate_hz:g} Hz",
        rank=_voltage_rank(rate_hz, reading, is_joined=len(streams) > 1),
        read=partial(read_voltage, recording, streams),
    )


def _voltage_rank(rate_hz: float, reading: Reading, is_joined: bool) -> _SpikeRank:
    if not is_fast_enough(rate_hz, reading.feature):
        return _SpikeRank.ONLY_ON_REQUEST
    if not asks_for_voltage(reading):
        return _SpikeRank.JOINED_VOLTAGE if is_joined else _SpikeRank.VOLTAGE
    if not is_fast_enough(rate_hz, "crossings"):
        return _SpikeRank.REQUESTED_SLOW_VOLTAGE
    return _SpikeRank.REQUESTED_JOINED_VOLTAGE if is_joined else _SpikeRank.REQUESTED_VOLTAGE


def _analog_candidates(recording: NeoRecording, reading: Reading) -> list[Position]:
    """List the analog inputs as axes of position, with any electrode that is named as one."""
    requested_names = (reading.position or "").split(",")
    candidates: list[Position] = []
    for stream in recording.streams:
        for column, channel in enumerate(stream.channels):
            name = str(channel["name"])
            if column in stream.electrodes and name not in requested_names:
                continue
            candidates.append(
                Candidate(
                    name=name,
                    summary=f"{stream.rate_hz:g} Hz, {channel['units'] or 'no unit'}",
                    rank=position_rank(name),
                    read=partial(read_analog_channel, recording, stream, column),
                )
            )
    return candidates


def _no_spikes_message(recording: NeoRecording, reading: Reading) -> str:
    fastest_hz = max((stream.rate_hz for stream in recording.streams), default=0)
    if fastest_hz and not is_fast_enough(fastest_hz, reading.feature):
        return f"no spikes, and its signals are {too_slow(fastest_hz)}"
    return "no spikes or voltage. Name the file that has them."


def _no_position_message(analog: Sequence[Position]) -> str:
    message = f"no position. Name a file on the same clock with {option('position', 'FILE')}"
    if analog:
        message += (
            f", or analog channels as {option('position', 'X,Y')} with "
            f"{option('position_scale')}: {list_names(analog)}"
        )
    return f"{message}."


def _read_session(reader: RawReader) -> SessionMetadata:
    first_block = reader.raw_annotations["blocks"][0]
    started = first_block.get("rec_datetime")
    if isinstance(started, datetime) and started.year > _LAST_UNSET_YEAR:
        return SessionMetadata(started=started.astimezone())
    return SessionMetadata()
