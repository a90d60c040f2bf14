"""The segments and the streams of signals in a recording that neo has opened.

neo divides a recording in time into blocks of segments, and its continuous channels into streams
that share a sampling rate.
"""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from data.arrays import Numbers
from data.readers.names import suggests_position
from data.readers.vendor_formats import RawReader
from data.readers.voltage import ANALOG_NAME, is_fast_enough

# A segment that starts this long before the last one ended has a clock that restarted. A smaller
# overlap is put down to rounding.
_LONGEST_OVERLAP_S = 0.01
# Such a segment is moved to start this long after the last one, which leaves a gap between them.
_GAP_AFTER_RESTART_S = 1
# A slow stream with more channels than this is taken for electrodes, such as their field
# potentials. With up to this many, it is taken for a system's analog inputs.
_MOST_ANALOG_INPUTS = 16
# SpikeGLX's auxiliary card, and Intan's stimulation and DC amplifier channels.
_AUXILIARY_STREAM_NAME = re.compile(r"nidq|stim|dc amp")


@dataclass(frozen=True, kw_only=True)
class NeoSegment:
    """A part of the recording without a pause."""

    # neo's index of the block, and of the segment within it.
    block: int
    index: int
    # On one clock for the whole recording.
    start_s: float
    stop_s: float
    # What is added to neo's times to put them on that clock. It is 0 until a clock restarts.
    shift_s: float


@dataclass(frozen=True, eq=False, kw_only=True)
class SignalStream:
    """Continuous channels that are sampled together."""

    index: int
    name: str
    rate_hz: float
    # neo's record for each channel, with the fields name, units, gain and offset.
    channels: Numbers
    # The indices of the channels that are electrodes. The rest are analog inputs.
    electrodes: list[int]


class SampleSpan(NamedTuple):
    """The samples that one stream has in one segment."""

    start_s: float
    samples: int


@dataclass(frozen=True, eq=False, kw_only=True)
class NeoRecording:
    """An open reader, with its segments and streams."""

    reader: RawReader
    segments: list[NeoSegment]
    streams: list[SignalStream]

    @classmethod
    def from_reader(cls, reader: RawReader) -> "NeoRecording":
        """List the segments and streams in a reader's header."""
        return cls(reader=reader, segments=_list_segments(reader), streams=_list_streams(reader))

    def sample_spans(self, stream: SignalStream) -> tuple[SampleSpan, ...]:
        """The start and the number of a stream's samples in each segment."""
        spans = []
        for segment in self.segments:
            start_s = self.reader.get_signal_t_start(segment.block, segment.index, stream.index)
            samples = self.reader.get_signal_size(segment.block, segment.index, stream.index)
            spans.append(SampleSpan(start_s=float(start_s) + segment.shift_s, samples=int(samples)))
        return tuple(spans)

    def read_samples(
        self,
        segment: NeoSegment,
        stream: SignalStream,
        *,
        start: int,
        stop: int,
        columns: list[int] | None,
    ) -> Numbers:
        """Read unscaled (samples, channels) of a stream. `columns` of None reads every channel."""
        samples: Numbers = self.reader.get_analogsignal_chunk(
            block_index=segment.block,
            seg_index=segment.index,
            i_start=start,
            i_stop=stop,
            stream_index=stream.index,
            channel_indexes=columns,
        )
        return samples


def _list_segments(reader: RawReader) -> list[NeoSegment]:
    segments = []
    last_stop_s = -np.inf
    shift_s = 0.0
    for block in range(reader.block_count()):
        for index in range(reader.segment_count(block)):
            start_s = _segment_start_s(reader, block, index)
            stop_s = float(reader.segment_t_stop(block, index))
            if start_s + shift_s < last_stop_s - _LONGEST_OVERLAP_S:
                shift_s = last_stop_s + _GAP_AFTER_RESTART_S - start_s
            segment = NeoSegment(
                block=block,
                index=index,
                start_s=start_s + shift_s,
                stop_s=stop_s + shift_s,
                shift_s=shift_s,
            )
            segments.append(segment)
            last_stop_s = segment.stop_s
    return segments


def _segment_start_s(reader: RawReader, block: int, index: int) -> float:
    """When a segment's signals start. neo's own start includes events, whose clock may differ."""
    streams = range(reader.signal_streams_count())
    if not streams:
        return float(reader.segment_t_start(block, index))
    return float(min(reader.get_signal_t_start(block, index, stream) for stream in streams))


def _list_streams(reader: RawReader) -> list[SignalStream]:
    streams = []
    all_channels = reader.header["signal_channels"]
    for index, record in enumerate(reader.header["signal_streams"]):
        name = str(record["name"])
        channels = all_channels[all_channels["stream_id"] == record["id"]]
        rate_hz = float(reader.get_signal_sampling_rate(index))
        electrodes = _electrode_columns(name, rate_hz, channels)
        streams.append(
            SignalStream(
                index=index, name=name, rate_hz=rate_hz, channels=channels, electrodes=electrodes
            )
        )
    return streams


def _electrode_columns(stream_name: str, rate_hz: float, channels: Numbers) -> list[int]:
    """The channels of a stream that are electrodes, judged by its rate, its width and the names."""
    if ANALOG_NAME.search(stream_name) or _AUXILIARY_STREAM_NAME.search(stream_name.lower()):
        return []
    if not is_fast_enough(rate_hz, "crossings") and len(channels) <= _MOST_ANALOG_INPUTS:
        return []
    return [
        column
        for column, name in enumerate(map(str, channels["name"]))
        if not ANALOG_NAME.search(name) and not suggests_position(name)
    ]
