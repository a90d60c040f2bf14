"""Finds seams, where trials were joined with no mark, and cuts a recording at them.

A seam shows as one long step of the position that has nothing to do with the steps beside it. Only
the first two axes are looked at, since further columns may be velocities.
"""

from dataclasses import replace

import numpy as np

from data.arrays import Floats, Ints
from data.naming import option
from data.recording import Recording

# One or two jumps may be glitches of the tracker, so it takes this many to get a warning.
_FEWEST_SEAMS = 3

# A seam passes all four of these tests. Looser ones would find smaller seams, and cut more reaches.
# Even the fastest reach builds up and dies down in the bins beside it. At a seam, those two steps
# together go less than this share of the step's length in its direction.
_MOST_CONTINUATION = 0.15
# The step is this many times as long as either step beside it.
_NEIGHBOUR_MULTIPLE = 2
# It is this many times as long as the segment's median step.
_MEDIAN_MULTIPLE = 4
# It covers this share of the position's whole range.
_SHARE_OF_RANGE = 0.1


def seam_warning(recording: Recording) -> str | None:
    """Return a warning if the recording has several seams."""
    seam_count = sum(len(seams) for seams in _find_seams(recording))
    if seam_count < _FEWEST_SEAMS:
        return None
    return (
        f"Position jumps within one bin at {seam_count:,} places. If trials are glued together "
        f"there, lead curves will mislead: cut them apart with {option('split_jumps', True)}, or "
        "store a `trial` label."
    )


def split_at_seams(recording: Recording, drop_seam_bins: bool) -> Recording:
    """Start a new segment at each seam, with or without the bin in which the position jumps."""
    seams_by_segment = _find_seams(recording)
    pieces = []
    for segment, seams in zip(recording.segments, seams_by_segment, strict=True):
        restarts = seams + 1 if drop_seam_bins else seams
        starts = [0, *restarts]
        stops = [*seams, len(segment)]
        for start, stop in zip(starts, stops, strict=True):
            piece = segment.part(int(start), int(stop), recording.bin_s)
            if len(piece):
                pieces.append(piece)

    seam_count = sum(len(seams) for seams in seams_by_segment)
    note = (
        f"It is cut at {seam_count:,} jumps of the position. Seams with no clear jump cannot be "
        "found."
    )
    return replace(recording, segments=tuple(pieces), notes=(*recording.notes, note))


def _find_seams(recording: Recording) -> list[Ints]:
    """Return, for each segment, the bins at whose end the position has jumped."""
    units_per_m = recording.axes.units_per_m[:2]
    paths_m = [segment.position_m[:, :2] / units_per_m for segment in recording.segments]
    range_m = float(np.ptp(np.concatenate(paths_m), axis=0).max(initial=0))
    return [_seams_in(path_m, range_m) for path_m in paths_m]


def _seams_in(xy_m: Floats, range_m: float) -> Ints:
    steps_m = np.diff(xy_m, axis=0)
    if len(steps_m) < 3:  # A step is judged by those on both sides of it.
        return np.empty(0, np.int64)
    lengths_m = np.linalg.norm(steps_m, axis=1)
    step_m = steps_m[1:-1]
    length_m = lengths_m[1:-1]

    neighbours_m = steps_m[:-2] + steps_m[2:]
    dot_product_m2 = (neighbours_m * step_m).sum(axis=1)
    is_isolated = dot_product_m2 < _MOST_CONTINUATION * length_m**2

    longer_neighbour_m = np.maximum(lengths_m[:-2], lengths_m[2:])
    stands_out = length_m > _NEIGHBOUR_MULTIPLE * longer_neighbour_m

    median_m = float(np.median(lengths_m))
    is_large = length_m > max(_SHARE_OF_RANGE * range_m, _MEDIAN_MULTIPLE * median_m)

    # Element k is the step from row k + 1 to row k + 2.
    return np.flatnonzero(is_isolated & stands_out & is_large) + 2
