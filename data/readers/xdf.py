"""Surveys an XDF file, which LSL's recorder writes.

Its streams are read as they would be live. An irregular stream is a list of spikes or of markers, a
fast regular one is voltage, and a slower one is binned counts or a position.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import IntEnum
from functools import partial
from itertools import pairwise
from pathlib import Path

from data.axes import MOST_AXES, SPATIAL_AXES
from data.extraction import is_fast_enough
from data.naming import option
from data.readers import xdf_series
from data.readers.axes import Position
from data.readers.contents import Candidate, Contents, list_names, looks_like_counts
from data.readers.names import SPIKE_NAME, PositionRank, position_rank
from data.readers.options import Reading
from data.readers.xdf_streams import Stream, load_streams
from data.series import AnySpikes, Marker

# A spike's first two values are its channel and its unit. Any others are its waveform.
_SPIKE_ID_COLUMNS = 2
# Markers are also offered by what they say, unless they say more different things than this.
_MOST_MARKER_TEXTS = 32


class _SpikeRank(IntEnum):
    """The order of preference among a file's streams of spikes."""

    ONLY_ON_REQUEST = 0
    PLAUSIBLE = 1  # Wide-band voltage, or whole numbers under a name that says nothing.
    NAMED_RATES = 2  # Named for spikes, but not whole numbers.
    NAMED_COUNTS = 3
    NAMED_SPIKE_EVENTS = 4
    REQUESTED_VOLTAGE = 5


class _Sender:
    """The streams of one sender in order of time: one, or several if it was restarted."""

    def __init__(self, name: str, streams: Sequence[Stream]) -> None:
        # What a user types to choose it.
        self.name = name
        self.streams = streams
        first = streams[0]
        self.rate_hz = first.rate_hz
        self.channel_count = first.channel_count
        self.sample_count = sum(map(len, streams))
        self.is_numeric_series = not first.is_text and self.sample_count > 1
        # Either the name or the type may say what the stream holds.
        self.name_and_type = f"{first.name} {first.type}".lower()
        self.is_named_for_spikes = bool(SPIKE_NAME.search(self.name_and_type))
        self.is_voltage = (
            is_fast_enough(self.rate_hz, "power") and "count" not in first.type.lower()
        )

    def holds_whole_numbers(self) -> bool:
        """Whether its values could be counts, or the ids of spikes if it is irregular."""
        values = max(self.streams, key=len).excerpt
        return looks_like_counts(values if self.rate_hz else values[:, :_SPIKE_ID_COLUMNS])

    def describe(self) -> str:
        """Its shape and rate, as `inspect` lists them."""
        rate = f"{self.rate_hz:g} Hz" if self.rate_hz else "irregular"
        summary = f"{self.sample_count:,} × {self.channel_count}, {rate}"
        if len(self.streams) > 1:
            summary += f", in {len(self.streams)} streams"
        return summary


def survey_xdf(path: Path, reading: Reading) -> Contents:
    """Load an XDF file, and list what each sender's streams can be read as."""
    streams = load_streams(path)
    spikes = []
    positions: list[Position] = []
    markers: list[Candidate[Marker]] = []
    others = [f"{stream.name} (0 samples)" for stream in streams if not len(stream)]
    for sender in _senders([stream for stream in streams if len(stream)]):
        markers += _marker_candidates(sender)
        if not sender.is_numeric_series:
            others.append(f"{sender.name} ({sender.sample_count:,} samples)")
            continue
        rank = _position_rank(sender)
        if rank is None:
            spikes.append(_spike_candidate(sender, reading))
        elif sender.is_voltage:
            # So few channels may as well be a microphone's.
            on_request = _SpikeRank.ONLY_ON_REQUEST
            spikes.append(replace(_spike_candidate(sender, reading), rank=on_request))
        if rank is None or sender.channel_count > MOST_AXES:
            rank = PositionRank.ONLY_ON_REQUEST
        read = partial(xdf_series.read_position, sender.streams, reading)
        positions.append(
            Candidate(name=sender.name, summary=sender.describe(), rank=rank, read=read)
        )

    warnings: tuple[str, ...] = ()
    if not all(stream.has_footer for stream in streams):
        warnings = (f"{path.name} ends before its recording was closed, so it may be truncated.",)
    return Contents(
        format="XDF",
        spikes=spikes,
        positions=positions,
        markers=markers,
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


def _senders(streams: Sequence[Stream]) -> list[_Sender]:
    """Join the streams of each restarted sender, and number any others that share a name."""
    alike: dict[tuple[object, ...], list[Stream]] = defaultdict(list)
    for stream in streams:
        alike[_description(stream)].append(stream)

    groups = []
    for group in alike.values():
        group.sort(key=lambda stream: stream.span_s)
        if all(earlier.span_s[1] < later.span_s[0] for earlier, later in pairwise(group)):
            groups.append(group)
        else:
            groups += [[stream] for stream in group]

    group_counts = Counter(group[0].name for group in groups)
    numbers: Counter[str] = Counter()
    senders = []
    for group in groups:
        name = group[0].name
        if group_counts[name] > 1:
            numbers[name] += 1
            name = f"{name}/{numbers[name]}"
        senders.append(_Sender(name, group))
    return senders


def _description(stream: Stream) -> tuple[object, ...]:
    """What must be the same in two streams, for one to carry on from the other."""
    return (
        stream.name,
        stream.type,
        stream.is_text,
        stream.rate_hz,
        stream.channel_count,
        stream.unit,
        tuple(stream.channel_labels()),
        stream.stated_unit_ids(),
    )


def _marker_candidates(sender: _Sender) -> Iterator[Candidate[Marker]]:
    """Offer text, or an irregular stream of one number, whole and by what its samples say."""
    is_code = not sender.rate_hz and sender.channel_count == 1 and not sender.is_named_for_spikes
    if not (sender.streams[0].is_text or is_code):
        return
    yield _marker_candidate(sender, text=None, count=sender.sample_count)
    counts_by_text = Counter(xdf_series.marker_texts(sender.streams))
    if len(counts_by_text) <= _MOST_MARKER_TEXTS:
        for text, count in counts_by_text.items():
            yield _marker_candidate(sender, text, count)


def _marker_candidate(sender: _Sender, text: str | None, count: int) -> Candidate[Marker]:
    return Candidate(
        name=sender.name if text is None else f"{sender.name}/{text}",
        summary=f"{count:,} events",
        rank=0,
        read=partial(xdf_series.read_markers, sender.streams, text),
    )


def _position_rank(sender: _Sender) -> PositionRank | None:
    """Rank a stream as the position. None means that it is offered as spikes instead."""
    if sender.is_named_for_spikes:
        return None
    is_narrow = sender.channel_count <= SPATIAL_AXES
    is_plausible = is_narrow and sender.channel_count > 1 and not sender.holds_whole_numbers()
    rank = position_rank(sender.name_and_type, plausible=is_plausible)
    # A narrow regular stream is behaviour of some kind, even if it is not a likely position.
    if rank or (is_narrow and sender.rate_hz):
        return rank
    return None


def _spike_candidate(sender: _Sender, reading: Reading) -> Candidate[AnySpikes]:
    offer = partial(Candidate[AnySpikes], name=sender.name, summary=sender.describe())
    if sender.is_voltage:
        read_voltage = partial(xdf_series.read_voltage, sender.streams)
        return offer(rank=_voltage_rank(sender, reading), read=read_voltage)
    if sender.rate_hz:
        read_counts = partial(xdf_series.read_counts, sender.streams)
        return offer(rank=_counts_rank(sender), read=read_counts)
    read_events = partial(xdf_series.read_spike_events, sender.streams)
    return offer(rank=_events_rank(sender), read=read_events)


def _voltage_rank(sender: _Sender, reading: Reading) -> _SpikeRank:
    if reading.feature == "power":
        return _SpikeRank.REQUESTED_VOLTAGE
    if is_fast_enough(sender.rate_hz, "crossings"):
        return _SpikeRank.PLAUSIBLE
    return _SpikeRank.ONLY_ON_REQUEST


def _counts_rank(sender: _Sender) -> _SpikeRank:
    holds_counts = sender.holds_whole_numbers()
    if sender.is_named_for_spikes:
        return _SpikeRank.NAMED_COUNTS if holds_counts else _SpikeRank.NAMED_RATES
    return _SpikeRank.PLAUSIBLE if holds_counts else _SpikeRank.ONLY_ON_REQUEST


def _events_rank(sender: _Sender) -> _SpikeRank:
    if sender.is_named_for_spikes:
        return _SpikeRank.NAMED_SPIKE_EVENTS
    return _SpikeRank.PLAUSIBLE if sender.holds_whole_numbers() else _SpikeRank.ONLY_ON_REQUEST
