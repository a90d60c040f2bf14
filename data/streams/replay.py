"""Plays a recording bin by bin, skipping its gaps."""

from collections.abc import Iterator

from data.recording import Recording
from data.streams.source import Bin


class Replay:
    def __init__(self, recording: Recording) -> None:
        self._bins = _bins(recording)

    def next_bin(self) -> Bin | None:
        return next(self._bins, None)

    def close(self) -> None:
        self._bins = iter(())


def _bins(recording: Recording) -> Iterator[Bin]:
    for number, segment in enumerate(recording.segments):
        for row, end_s in enumerate(segment.bin_ends_s(recording.bin_s)):
            yield Bin(
                segment.counts[row],
                end_s=float(end_s),
                after_gap=number > 0 and row == 0,
                intent_m=segment.position_m[row : row + 2] if recording.axis_names else None,
                target_m=recording.targets.at(end_s) if recording.targets else None,
            )
