"""Finds where trials were glued together with no mark, and cuts a recording there."""

from dataclasses import replace

import numpy as np

from data.arrays import Floats, Ints
from data.recording import Recording, Segment

_FEWEST_SEAMS = 3


def _first_bins(position_m: Floats, extent_m: float) -> Ints:
    """A seam is one long step that the steps on both sides have nothing to do with."""
    steps_m = np.diff(position_m[:, :2], axis=0)
    if len(steps_m) < 3:
        return np.empty(0, np.int64)
    before_m, step_m, after_m = steps_m[:-2], steps_m[1:-1], steps_m[2:]
    lengths_m = np.linalg.norm(steps_m, axis=1)
    length_m = lengths_m[1:-1]
    # Even the fastest reach builds up and dies down in the bins beside it.
    alone = ((before_m + after_m) * step_m).sum(axis=1) < 0.15 * length_m**2
    stands_out = length_m > 2 * np.maximum(lengths_m[:-2], lengths_m[2:])
    large = length_m > max(0.1 * extent_m, 4 * float(np.median(lengths_m)))
    return np.flatnonzero(alone & stands_out & large) + 2


def find_seams(recording: Recording) -> list[Ints]:
    """For each segment, the bins that follow a seam."""
    extent_m = float(np.ptp(recording.position_m[:, :2], axis=0).max(initial=0))
    return [_first_bins(part.position_m, extent_m) for part in recording.segments]


def seam_warning(recording: Recording) -> str:
    count = sum(map(len, find_seams(recording)))
    warning = (
        f"Position jumps within one bin at {count:,} places. If trials are glued together there, "
        "lead curves will mislead: cut them apart with --split-jumps, or store a `trial` label."
    )
    return warning if count >= _FEWEST_SEAMS else ""


def split_at_seams(recording: Recording, mixed: bool) -> Recording:
    """Where bins were cut without regard to trials, the one with the seam is `mixed`, and goes."""
    seams, segments = find_seams(recording), []
    for part, firsts in zip(recording.segments, seams, strict=True):
        for start, stop in zip([0, *(firsts + mixed)], [*firsts, len(part)], strict=True):
            start_s = part.start_s + int(start) * recording.bin_s
            segments.append(Segment(part.counts[start:stop], part.position_m[start:stop], start_s))
    note = (
        f"It is cut at {sum(map(len, seams)):,} jumps of the position. Seams with no clear jump "
        "cannot be found."
    )
    return replace(recording, segments=tuple(filter(len, segments)), notes=(*recording.notes, note))
