"""Reads the streams of one XDF sender as spikes, voltage, a position or events.

Each function takes the streams of one sender in order of time: one, or several if it was restarted.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from data.arrays import Floats, Numbers
from data.axes import MOST_AXES
from data.errors import InputError
from data.fitted_clock import fit_clock, order_taken
from data.naming import option
from data.readers.axes import names_from_labels
from data.readers.contents import looks_like_counts
from data.readers.names import FEATURE_NAME
from data.readers.options import Reading
from data.readers.pairing import names_by_id
from data.readers.spike_lists import ids_within_channels, trains_from_list
from data.readers.voltage import RATE_DECIMALS, microvolts_in, read_microvolts, split_at_pauses
from data.readers.xdf_streams import Stream
from data.series import BinnedSpikes, EventTimes, PositionSeries, SpikeTrains, Voltage

# Samples of an irregular stream may be pushed out of order, and are sorted if none is further
# behind than this. Otherwise they are left, so that the faulty clock is reported.
_LONGEST_DISORDER_S = 0.1
# A bin's width is rounded to whole nanoseconds, as the edges of bins are.
_BIN_WIDTH_DECIMALS = 9
# An event's second value is its sorted unit only if no channel has more different ones than this,
# which is Blackrock's limit with its unsorted and noise classes. More suggest an amplitude.
_MOST_UNITS_PER_CHANNEL = 18


class _Samples(NamedTuple):
    """The samples of a stream in the order in which they were taken."""

    values: Numbers
    times_s: Floats


def read_position(streams: Sequence[Stream], reading: Reading) -> PositionSeries:
    first = streams[0]
    if first.channel_count > MOST_AXES and not (
        reading.position_columns or reading.velocity_columns
    ):
        raise InputError(
            f"{first.name} has {first.channel_count} channels, and a position has at most "
            f"{MOST_AXES}. Choose some with {option('position_columns')}."
        )
    parts = [_position_samples(stream) for stream in streams]
    return PositionSeries(
        values=np.concatenate([part.values for part in parts], dtype=float),
        times_s=np.concatenate([part.times_s for part in parts]),
        unit=first.channel_units() or None,
        names=names_from_labels(first.channel_labels()),
        clock_is_certain=True,
    )


def _position_samples(stream: Stream) -> _Samples:
    stamped = _in_order(stream)
    if stream.rate_hz:
        clock = fit_clock(stamped.times_s, 1 / stream.rate_hz)
        if not clock.wanders:
            return stamped._replace(times_s=clock.times_s)

    behind_s = np.fmax.accumulate(stamped.times_s) - stamped.times_s
    if not behind_s.any() or (behind_s > _LONGEST_DISORDER_S).any():
        return stamped
    order = np.argsort(stamped.times_s, kind="stable")
    return _Samples(values=stamped.values[order], times_s=stamped.times_s[order])


def _in_order(stream: Stream) -> _Samples:
    stamps_s = stream.stamps_s[:]
    order = order_taken(stamps_s, 1 / stream.rate_hz) if stream.rate_hz else slice(None)
    return _Samples(values=stream.values[:][order], times_s=stamps_s[order])


def read_counts(streams: Sequence[Stream]) -> BinnedSpikes:
    """Read a regular stream that has a channel for each unit."""
    first = streams[0]
    period_s = 1 / first.rate_hz
    parts = [_in_order(stream) for stream in streams]
    clocks = [fit_clock(part.times_s, period_s) for part in parts]
    unit_ids = first.stated_unit_ids() or tuple(range(first.channel_count))
    is_named_for_features = bool(FEATURE_NAME.search(f"{first.name} {first.type}".lower()))
    counts = BinnedSpikes(
        counts=parts[0].values,
        stamps_s=np.concatenate([clock.times_s for clock in clocks]),
        bin_s=round(period_s, _BIN_WIDTH_DECIMALS),
        unit_ids=unit_ids,
        clock_is_certain=True,
        unit_names=names_by_id([first.channel_labels()], unit_ids),
        are_features=is_named_for_features or bool(first.leadbmi_field("features")),
        notes=_restart_notes(streams),
    )
    if len(streams) == 1:
        return counts
    return replace(
        counts,
        counts=np.concatenate([part.values for part in parts]),
        segment_labels=np.repeat(np.arange(len(streams)), [len(stream) for stream in streams]),
    )


def read_voltage(streams: Sequence[Stream]) -> Voltage:
    first = streams[0]
    stretches = []
    samples = 0
    duration_s = 0.0
    for stream in streams:
        read = partial(read_microvolts, stream.values, microvolts_in(stream.unit))
        own_stretches, own_rate_hz = split_at_pauses(stream.stamps_s, read, stream.rate_hz)
        if own_rate_hz:
            stretches += own_stretches
            samples += len(stream)
            duration_s += len(stream) / own_rate_hz
    return Voltage(
        stretches=stretches,
        rate_hz=round(samples / duration_s, RATE_DECIMALS) if samples else first.rate_hz,
        names=first.channel_labels() or [str(channel) for channel in range(first.channel_count)],
        notes=_restart_notes(streams),
    )


def read_spike_events(streams: Sequence[Stream]) -> SpikeTrains:
    """Read a stream that has a sample for each spike: its channel, then perhaps its sorted unit."""
    ids = np.concatenate([stream.values[:][:, :2] for stream in streams])
    times_s = np.concatenate([stream.stamps_s[:] for stream in streams])
    is_spike = ids[:, 0] >= 0
    spikes = _trains(times_s[is_spike], ids[is_spike])

    # leadbmi sends each unit's index as its channel, and lists all ids, even of silent units.
    unit_ids = streams[0].stated_unit_ids()
    if unit_ids:
        train_of_channel = dict(zip(spikes.ids, spikes.trains_s, strict=True))
        trains_s = [train_of_channel.get(channel, np.empty(0)) for channel in range(len(unit_ids))]
        spikes = SpikeTrains(trains_s=trains_s, unit_ids=unit_ids)
    if len(streams) > 1:
        # While the sender was away, the units were not silent but unobserved.
        spikes = replace(spikes, observed_s=np.array([stream.span_s for stream in streams]))
    return replace(spikes, clock_is_certain=True, notes=(*spikes.notes, *_restart_notes(streams)))


def _trains(times_s: Floats, ids: Numbers) -> SpikeTrains:
    """Make a train for each channel, or for each sorted unit if a channel has several."""
    channels = ids[:, 0].astype(np.int64)
    by_channel = trains_from_list(times_s, channels)
    sorted_units = ids[:, 1:]
    if not sorted_units.any() or not np.isfinite(ids).all() or not looks_like_counts(sorted_units):
        return by_channel
    unit_of_spike = ids_within_channels(channels, sorted_units[:, 0])
    unit_ids, first_spikes = np.unique(unit_of_spike, return_index=True)
    _, units_per_channel = np.unique(channels[first_spikes], return_counts=True)
    if not 1 < units_per_channel.max() <= _MOST_UNITS_PER_CHANNEL:
        return by_channel

    names = [f"{channel:.0f}/{unit:.0f}" for channel, unit in ids[first_spikes].tolist()]
    note = (
        "Each sorted unit of a channel is a unit. To decode such a stream live, list them in "
        f"{option('Listening.channels')}: {','.join(names)}"
    )
    return replace(
        trains_from_list(times_s, unit_of_spike),
        unit_names=names_by_id([names], unit_ids.tolist()),
        notes=(note,),
    )


def marker_texts(streams: Sequence[Stream]) -> list[str]:
    """What each sample says in its first channel, with numbers as a user would type them."""
    firsts = [sample[0] for stream in streams for sample in stream.values[:]]
    if streams[0].is_text:
        return [text.strip() for text in firsts]
    return [f"{number:.15g}" for number in firsts]


def read_markers(streams: Sequence[Stream], text: str | None) -> EventTimes:
    """Read the times of all samples, or of those that say `text`."""
    times_s = np.concatenate([stream.stamps_s[:] for stream in streams])
    if text is not None:
        times_s = times_s[[each == text for each in marker_texts(streams)]]
    return EventTimes(times_s=np.sort(times_s), clock_is_certain=True)


def _restart_notes(streams: Sequence[Stream]) -> tuple[str, ...]:
    if len(streams) == 1:
        return ()
    return (f"{streams[0].name} was restarted. Its {len(streams)} streams are joined, with gaps.",)
