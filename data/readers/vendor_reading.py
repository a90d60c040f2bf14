"""Reads spikes, voltage and analog channels from a recording that neo has opened."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from data.arrays import Numbers
from data.naming import option
from data.readers.options import Reading
from data.readers.pairing import names_by_id
from data.readers.sorted_units import choose_units
from data.readers.spike_lists import IDS_PER_CHANNEL
from data.readers.vendor_layout import NeoRecording, NeoSegment, SignalStream
from data.readers.voltage import microvolts_in
from data.series import PositionSeries, SpikeTrains, Stretch, Voltage

# neo names a unit of Blackrock or Plexon by its channel and its number there, as in "ch12#3".
_CHANNEL_AND_UNIT = re.compile(r"ch(?P<channel>\d+)#(?P<number>\d+)")
# Unit 0 has a channel's unsorted spikes, and Blackrock marks noise as unit 255.
_KIND_OF_UNIT_NUMBER = {0: "unsorted", 255: "noise"}

# A faster analog channel is averaged down to about this rate, which is ample for a movement.
_POSITION_RATE_HZ = 1000
# It is read in blocks that give this many averaged samples, so that memory stays bounded.
_POSITION_BLOCK_SAMPLES = 100_000
# A channel in any other unit, such as mV, needs the user's `position_scale`.
_LENGTH_UNITS = ("m", "cm", "mm")


@dataclass(frozen=True, kw_only=True)
class _Units:
    """What a header says of its units. Each list has an entry for each of neo's spike channels."""

    ids: list[int]
    names: list[str]
    # The columns by which `units_where` can choose.
    labels: dict[str, list[str]]
    is_noise: list[bool]


def read_spikes(recording: NeoRecording, reading: Reading) -> SpikeTrains:
    """Read the spike times of the units that `reading` chooses, across all segments."""
    units = _describe_units(recording.reader.header["spike_channels"])
    choice = choose_units(
        ids=units.ids, labels=units.labels, is_noise=units.is_noise, reading=reading
    )

    notes = choice.notes
    kinds = units.labels.get("kind", units.names)
    unsorted_count = sum(kinds[row] == "unsorted" for row in choice.rows)
    if unsorted_count:
        notes += (
            f"{unsorted_count} of its units are a channel's unsorted spikes. "
            f"{option('units_where', 'kind=sorted')} leaves those out.",
        )

    # The pauses between segments are not silence, so the segments are given as observed time.
    observed_s = None
    if len(recording.segments) > 1:
        observed_s = np.array([(each.start_s, each.stop_s) for each in recording.segments])
    return SpikeTrains(
        trains_s=[_read_train_s(recording, row) for row in choice.rows],
        unit_ids=tuple(units.ids[row] for row in choice.rows),
        observed_s=observed_s,
        clock_is_certain=True,
        unit_names=names_by_id([units.names], units.ids),
        notes=notes,
    )


def _describe_units(spike_channels: Numbers) -> _Units:
    """Identify units by channel and number if each has a pair of its own, and else by row."""
    stated_names = [str(name) for name in spike_channels["name"]]
    searched = [_CHANNEL_AND_UNIT.search(f"{each['name']} {each['id']}") for each in spike_channels]
    matches = [match for match in searched if match]
    pair_names = [match.group() for match in matches]
    if len(set(pair_names)) != len(spike_channels):
        return _Units(
            ids=list(range(len(spike_channels))),
            names=stated_names,
            labels={"name": stated_names},
            is_noise=[False] * len(spike_channels),
        )

    ids = []
    channels = []
    kinds = []
    for match in matches:
        channel = int(match["channel"])
        number = int(match["number"])
        ids.append(IDS_PER_CHANNEL * channel + number)
        channels.append(str(channel))
        kinds.append(_KIND_OF_UNIT_NUMBER.get(number, "sorted"))
    return _Units(
        ids=ids,
        names=pair_names,
        labels={"name": stated_names, "channel": channels, "kind": kinds},
        is_noise=[kind == "noise" for kind in kinds],
    )


def _read_train_s(recording: NeoRecording, row: int) -> Numbers:
    reader = recording.reader
    pieces_s = []
    for segment in recording.segments:
        ticks = reader.get_spike_timestamps(segment.block, segment.index, row)
        times_s = reader.rescale_spike_timestamp(ticks, "float64")
        pieces_s.append(np.asarray(times_s + segment.shift_s))
    return np.concatenate(pieces_s)


def read_voltage(recording: NeoRecording, streams: Sequence[SignalStream]) -> Voltage:
    """Describe the electrodes of streams that share every sample's time, side by side.

    No samples are read until a stretch is asked for them.
    """
    names = []
    gains_uv = []
    for stream in streams:
        electrodes = stream.channels[stream.electrodes]
        # Different streams may use the same names for their channels.
        prefix = f"{stream.name}/" if len(streams) > 1 else ""
        names += [prefix + str(name) for name in electrodes["name"]]
        gains = [channel["gain"] * microvolts_in(channel["units"]) for channel in electrodes]
        gains_uv.append(np.array(gains, np.float32))

    def read_microvolts(segment: NeoSegment, start: int, stop: int) -> Numbers:
        blocks = []
        for stream, gain_uv in zip(streams, gains_uv, strict=True):
            # Asking for all channels, and not for a list of them, spares neo a copy.
            are_all_electrodes = len(stream.electrodes) == len(stream.channels)
            columns = None if are_all_electrodes else stream.electrodes
            raw = recording.read_samples(segment, stream, start=start, stop=stop, columns=columns)
            blocks.append(np.multiply(raw, gain_uv, dtype=np.float32))
        return np.hstack(blocks) if len(blocks) > 1 else blocks[0]

    first_stream = streams[0]
    spans = recording.sample_spans(first_stream)
    stretches = [
        Stretch(start_s=span.start_s, samples=span.samples, read=partial(read_microvolts, segment))
        for segment, span in zip(recording.segments, spans, strict=True)
    ]
    return Voltage(stretches=stretches, rate_hz=first_stream.rate_hz, names=names)


def read_analog_channel(
    recording: NeoRecording, stream: SignalStream, column: int
) -> PositionSeries:
    """Read one channel as an axis of position. A fast one is averaged down to about 1 kHz."""
    group_size = max(1, int(stream.rate_hz / _POSITION_RATE_HZ))
    block_size = group_size * _POSITION_BLOCK_SAMPLES
    # Each list starts with an empty array, so that a recording with no samples can be joined too.
    means = [np.empty(0)]
    times_s = [np.empty(0)]
    for segment, span in zip(recording.segments, recording.sample_spans(stream), strict=True):
        samples = span.samples - span.samples % group_size
        for start in range(0, samples, block_size):
            stop = min(start + block_size, samples)
            raw = recording.read_samples(segment, stream, start=start, stop=stop, columns=[column])
            means.append(raw.reshape(-1, group_size).mean(axis=1))
        # A mean is stamped at the middle of its samples, so that averaging adds no delay.
        middles = np.arange(0, samples, group_size) + (group_size - 1) / 2
        times_s.append(span.start_s + middles / stream.rate_hz)

    channel = stream.channels[column]
    unit = str(channel["units"])
    return PositionSeries(
        values=np.concatenate(means)[:, None] * channel["gain"] + channel["offset"],
        times_s=np.concatenate(times_s),
        unit=unit,
        clock_is_certain=True,
        from_rate=True,
        is_analog=unit not in _LENGTH_UNITS,
    )
