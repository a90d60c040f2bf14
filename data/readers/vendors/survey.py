"""Surveys an acquisition system's recording for spikes, voltage, analog position and events."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import IntEnum
from functools import partial
from pathlib import Path

import numpy as np

from data.extraction import is_fast_enough, too_slow
from data.naming import option
from data.readers.axes import Position, with_joined_axes
from data.readers.contents import Candidate, Contents, list_names
from data.readers.names import position_rank
from data.readers.options import Reading
from data.readers.vendor_formats import VendorRecording
from data.readers.vendors.acquisition import Acquisition, Role, Stream
from data.readers.vendors.blackrock import read_blackrock
from data.readers.vendors.intan import read_intan
from data.readers.vendors.joining import span_s
from data.readers.vendors.neo_formats import read_untested
from data.readers.vendors.neuralynx import read_neuralynx
from data.readers.vendors.neuroexplorer import read_neuroexplorer
from data.readers.vendors.open_ephys import read_open_ephys
from data.readers.vendors.plexon import read_plexon
from data.readers.vendors.signals import (
    Electrodes,
    mask_of,
    read_analog_channel,
    read_rising_edges,
    read_voltage,
)
from data.readers.vendors.spikeglx import read_spikeglx
from data.readers.vendors.spikes import read_spikes
from data.readers.vendors.tdt import read_tdt
from data.readers.voltage import asks_for_voltage
from data.series import (
    AnySpikes,
    EventTimes,
    Marker,
    SampleClock,
    SessionMetadata,
    SpikeTrains,
    Voltage,
)

# The systems that are tested on files of their own. Any other is left to neo, with a warning.
_READERS: dict[str, Callable[[Path], Acquisition]] = {
    "Blackrock": read_blackrock,
    "Intan": read_intan,
    "Neuralynx": read_neuralynx,
    "NeuroExplorer": read_neuroexplorer,
    "OpenEphysBinary": read_open_ephys,
    "Plexon": read_plexon,
    "SpikeGLX": read_spikeglx,
    "Tdt": read_tdt,
}
# A date up to this year comes from a clock that was never set, which counts from 1970.
_LAST_UNSET_YEAR = 1971
# If a recording starts further from 0 than this, a note says what its times are counted from.
_NOTED_START_S = 1
# `inspect` names this many lines and events, which is enough for a port of 16 and a few more.
_MOST_LISTED_MARKERS = 24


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
    read = _READERS.get(vendor.name, partial(read_untested, vendor.name))
    acquisition = read(vendor.path)
    streams = [stream for stream in acquisition.streams if stream.clock.rows]
    acquisition = replace(acquisition, streams=streams)

    spikes = _spike_time_candidates(acquisition, reading) + _voltage_candidates(
        acquisition, reading
    )
    analog = _analog_candidates(acquisition, reading)
    markers = _marker_candidates(acquisition)
    return Contents(
        format=vendor.name,
        spikes=spikes,
        positions=with_joined_axes(analog, [channel.name for channel in analog]),
        others=[f"Lines and events: {list_names(markers, _MOST_LISTED_MARKERS)}"]
        if markers
        else [],
        no_spikes=_no_spikes_message(streams, reading),
        no_position=_no_position_message(analog),
        session=_session_of(acquisition),
        warnings=acquisition.warnings,
        labels_units=True,
        markers=markers,
        sample_clocks=[_sample_clock(stream) for stream in streams],
    )


def _with_notes(
    read: Callable[[], SpikeTrains | Voltage], acquisition: Acquisition, *notes: str
) -> AnySpikes:
    """Read spikes or voltage, with these notes and one on a clock that does not start at 0."""
    spikes = read()
    start_s = min(span_s(acquisition), default=0)
    if abs(start_s) > _NOTED_START_S:
        notes += (
            f"Times are counted from {acquisition.clock_zero}, and start at {start_s:.3f} s.",
        )
    return replace(spikes, notes=(*spikes.notes, *notes))


def _spike_time_candidates(
    acquisition: Acquisition, reading: Reading
) -> list[Candidate[AnySpikes]]:
    """One candidate with all the units that the system detected, if it has any."""
    if not acquisition.units:
        return []
    spikes = sum(len(unit.times_s) for unit in acquisition.units)
    return [
        Candidate(
            name="spikes",
            summary=f"{len(acquisition.units)} units, {spikes:,} spikes",
            rank=_SpikeRank.SPIKE_TIMES if spikes else _SpikeRank.ONLY_ON_REQUEST,
            read=partial(_with_notes, partial(read_spikes, acquisition, reading), acquisition),
        )
    ]


def _voltage_candidates(acquisition: Acquisition, reading: Reading) -> list[Candidate[AnySpikes]]:
    """List each stream of electrodes, then each set of streams that share every sample's time."""
    streams = [stream for stream in acquisition.streams if stream.electrodes]
    distinct = _without_copies(streams)
    candidates = []
    for stream in streams:
        candidate = _voltage_candidate(
            acquisition, [Electrodes(stream, stream.electrodes)], reading
        )
        if not any(source.stream is stream for source in distinct):
            candidate = replace(candidate, rank=_SpikeRank.ONLY_ON_REQUEST)
        candidates.append(candidate)

    by_timing: dict[tuple[float, bytes, bytes], list[Electrodes]] = defaultdict(list)
    for source in distinct:
        clock = source.stream.clock
        if not source.stream.may_be_copy:
            timing = (clock.rate_hz, clock.starts_s.tobytes(), clock.samples.tobytes())
            by_timing[timing].append(source)
    together = [group for group in by_timing.values() if len(group) > 1]
    return candidates + [_voltage_candidate(acquisition, group, reading) for group in together]


def _without_copies(streams: Sequence[Stream]) -> list[Electrodes]:
    """Take each electrode from the first of the fastest streams that have it."""
    sources = []
    taken_sites: set[str] = set()
    for stream in sorted(streams, key=lambda each: -round(each.clock.rate_hz, -3)):
        sites = {column: stream.channels[column].site for column in stream.electrodes}
        columns = [column for column, site in sites.items() if site not in taken_sites]
        taken_sites.update(site for site in sites.values() if site)
        if columns:
            sources.append(Electrodes(stream, columns))
    return sources


def _voltage_candidate(
    acquisition: Acquisition, sources: Sequence[Electrodes], reading: Reading
) -> Candidate[AnySpikes]:
    clock = sources[0].stream.clock
    channels = sum(len(source.columns) for source in sources)
    notes = _notes_on_other_channels(sources)
    return Candidate(
        name=" + ".join(source.stream.name for source in sources),
        summary=f"voltage, {channels} channels, {clock.rows:,} samples at {clock.rate_hz:g} Hz",
        rank=_voltage_rank(clock.rate_hz, reading, is_joined=len(sources) > 1),
        read=partial(_with_notes, partial(read_voltage, sources), acquisition, *notes),
    )


def _notes_on_other_channels(sources: Sequence[Electrodes]) -> list[str]:
    """Name the channels that only their names keep from being taken for electrodes."""
    names = [
        channel.name
        for stream, _ in sources
        for column, channel in enumerate(stream.channels)
        if channel.role is Role.UNSTATED and column not in stream.electrodes
    ]
    if not names:
        return []
    return [f"By their names, these channels are not electrodes: {', '.join(names)}."]


def _voltage_rank(rate_hz: float, reading: Reading, is_joined: bool) -> _SpikeRank:
    if not is_fast_enough(rate_hz, reading.feature):
        return _SpikeRank.ONLY_ON_REQUEST
    if not asks_for_voltage(reading):
        return _SpikeRank.JOINED_VOLTAGE if is_joined else _SpikeRank.VOLTAGE
    if not is_fast_enough(rate_hz, "crossings"):
        return _SpikeRank.REQUESTED_SLOW_VOLTAGE
    return _SpikeRank.REQUESTED_JOINED_VOLTAGE if is_joined else _SpikeRank.REQUESTED_VOLTAGE


def _analog_candidates(acquisition: Acquisition, reading: Reading) -> list[Position]:
    """List the analog inputs as axes of position, with any electrode that is asked for as one."""
    # The position may be named as FILE:X,Y.
    requested_names = [name.strip() for name in re.split("[,:]", reading.position or "")]
    inputs = [
        (stream, column, channel)
        for stream in acquisition.streams
        for column, channel in enumerate(stream.channels)
        if channel.role is not Role.DIGITAL
        if channel.name in requested_names or column not in stream.electrodes
    ]
    occurrences = Counter(channel.name for _, _, channel in inputs)
    candidates: list[Position] = []
    for stream, column, channel in inputs:
        name = channel.name
        if occurrences[name] > 1:
            name = f"{stream.name}/{name}"
        # The file's own warnings go along, since the spikes may be in another.
        warnings = acquisition.warnings
        if not stream.electrodes:
            warnings += stream.clock_warnings
        candidates.append(
            Candidate(
                name=name,
                summary=f"{stream.clock.rate_hz:g} Hz, {channel.unit or 'no unit'}",
                rank=position_rank(channel.name),
                read=partial(read_analog_channel, stream, column, warnings),
            )
        )
    return candidates


def _marker_candidates(acquisition: Acquisition) -> list[Candidate[Marker]]:
    """List the events that occur, the sets of intervals, and each digital line that is sampled."""
    markers: list[Candidate[Marker]] = []
    for name, times_s in acquisition.events.items():
        if len(times_s):
            read = partial(EventTimes, times_s=np.sort(times_s), clock_is_certain=True)
            markers.append(_marker(name, f"{len(times_s):,} events", read))
    for name, own_s in acquisition.intervals_s.items():
        if (own_s[:, 1] > own_s[:, 0]).any():
            markers.append(_marker(name, f"{len(own_s):,} intervals", partial(mask_of, own_s)))
    for stream in acquisition.streams:
        for column, channel in enumerate(stream.channels):
            summary = f"digital line, {stream.clock.rate_hz:g} Hz"
            for name, bit in channel.lines:
                markers.append(
                    _marker(name, summary, partial(read_rising_edges, stream, column, bit))
                )
    return markers


def _marker(name: str, summary: str, read: Callable[[], Marker]) -> Candidate[Marker]:
    # A user types FILE:A,B, so a name can have neither mark. Nor can it end in a slash.
    typed_name = re.sub("[,:]", "_", name).strip("/")
    return Candidate(name=typed_name, summary=summary, rank=0, read=read)


def _sample_clock(stream: Stream) -> SampleClock:
    # A stream with no channels is a probe's, whose voltage was removed after it was sorted.
    return replace(stream.clock, has_electrodes=bool(stream.electrodes or not stream.channels))


def _no_spikes_message(streams: Sequence[Stream], reading: Reading) -> str:
    fastest_hz = max((stream.clock.rate_hz for stream in streams if stream.channels), default=0)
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


def _session_of(acquisition: Acquisition) -> SessionMetadata:
    started = acquisition.started
    if started is None or started.year <= _LAST_UNSET_YEAR:
        return SessionMetadata()
    # A time with no zone is the recording computer's, which is taken to be this one's.
    return SessionMetadata(started=started if started.tzinfo else started.astimezone())
