"""Looks for signs that a recording would give misleading results."""

import numpy as np

from data.align import spike_span_s
from data.position import Track
from data.raw import SpikeTrains
from data.recording import Recording, label_runs


def clock_warnings(spikes: SpikeTrains, track: Track | None, name: str) -> list[str]:
    if track is None:
        return []
    first_s, last_s = spike_span_s(spikes, name)
    spikes_s, position_s = last_s - first_s, float(np.ptp(track.times_s))
    if max(spikes_s, position_s) < 20 * min(spikes_s, position_s):
        return []
    return [
        f"Spikes span {spikes_s:.6g} s but position spans {position_s:.6g} s. "
        "Check that both clocks are in seconds."
    ]


def content_warnings(recording: Recording) -> list[str]:
    found = (_silent_units(recording), _silent_stretch(recording), _seams(recording))
    warnings = [warning for warning in found if warning]
    if len(recording.axis_names) > 3:
        warnings.append(
            f"Position has {len(recording.axis_names)} columns. If some are velocities, keep "
            "the positions alone with --position-columns 0,1."
        )
    return warnings


def _silent_units(recording: Recording) -> str:
    fired = np.any([segment.counts.any(axis=0) for segment in recording.segments], axis=0)
    silent = int((~fired).sum())
    return f"{silent} of {len(fired)} units never fire; they get no weight." if silent else ""


def _silent_stretch(recording: Recording) -> str:
    totals = [segment.counts.sum(axis=1) for segment in recording.segments]
    longest = max(
        (
            stop - start
            for total in totals
            for start, stop in label_runs(total == 0, len(total))
            if total[start] == 0
        ),
        default=0,
    )
    expected_spikes = longest * np.concatenate(totals).mean()
    if expected_spikes < 100 or longest * recording.bin_s < 0.5:
        return ""
    return (
        f"No unit fires for {longest * recording.bin_s:.3g} s on end, which is read as silence. "
        "If nothing was recorded then, mark it: obs_intervals in NWB, NaN rows in a matrix."
    )


def _seams(recording: Recording) -> str:
    """Trials glued together show as single steps far larger than the steps on both sides."""
    steps = np.concatenate(
        [
            np.linalg.norm(np.diff(part.position_m[:, :2], axis=0), axis=1)
            for part in recording.segments
        ]
    )
    if len(steps) < 3 or not recording.axis_names:
        return ""
    extent = np.ptp(recording.position_m[:, :2], axis=0).max()
    jumps = (steps[1:-1] > 5 * np.maximum(steps[:-2], steps[2:])) & (steps[1:-1] > 0.1 * extent)
    if jumps.sum() < 3:
        return ""
    return (
        f"Position jumps within one bin at {jumps.sum()} places. If trials are glued together "
        "there, lead curves will mislead: store a `trial` vector with one label for each bin."
    )
