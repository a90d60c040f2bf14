"""A spike source that plays a recording bin by bin."""

from collections.abc import Iterator

from data.recording import Recording
from data.streams.source import Bin


class Replay:
    """This source gives a recording's bins as fast as they are asked for, and skips its gaps."""

    def __init__(self, recording: Recording) -> None:
        self._bins = _bins_of(recording)

    def next_bin(self) -> Bin | None:
        return next(self._bins, None)

    def close(self) -> None:
        self._bins = iter(())


def _bins_of(recording: Recording) -> Iterator[Bin]:
    has_position = bool(recording.axis_names) and not recording.velocity_only
    for segment_index, segment in enumerate(recording.segments):
        for row, end_s in enumerate(segment.bin_ends_s(recording.bin_s)):
            # The recorded hand stands for the intent, at the end of this bin and of the next.
            intent_m = segment.position_m[row : row + 2] if has_position else None
            target_m = recording.targets.at(end_s) if recording.targets else None
            yield Bin(
                segment.counts[row],
                end_s=float(end_s),
                after_gap=segment_index > 0 and row == 0,
                intent_m=intent_m,
                target_m=target_m,
            )
