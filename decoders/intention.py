"""Infers the velocity that a subject in control of a cursor intended: towards the target.

This is ReFIT (Gilja et al. 2012, Nat. Neurosci. 15:1752), with two changes. ReFIT keeps the decoded
speed, and sets it to zero on the target. Noise adds to a decoded speed, so the gain would creep up
with each refit. Here the speed is a function of the distance, and falls to zero at the target.
And the subject aims from the cursor that it can know of, which is a little old.

Distances and speeds are in the layout frame, so that all axes count alike in any unit.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from data.arrays import Bools, Floats, Numbers
from data.errors import InputError
from data.naming import option
from data.recording import Recording
from data.synthetic.movements import SEEING_S
from decoders.steering import Steering, typical_movement

# The speed is in proportion to the distance, up to this share of the reach.
_FULL_SPEED_SHARE = 0.6
# The subject is taken to aim from where the cursor was this long before. It cannot have answered
# any later noise, and a fit to such answers would learn to oppose the decoder's own output.
_UNSEEN_S = 0.25
# The times that are tried from a new target to the spikes that answer it.
_LATENCIES_S = np.arange(0.0, 0.8, 0.05)
# Motor cortex leads a movement by about this, so the movement is put this long after its spikes.
_NEURAL_LEAD_S = 0.1
# The start of a reach lasts from this long after that movement begins, by when the push has built
# up, until the subject may have seen the cursor move.
_START_OF_REACH_S = (0.1, 0.4)


class Intention(NamedTuple):
    """What a subject is taken to have intended in each bin."""

    velocity_m_per_s: Floats
    # Whether a reach is starting. Only then is the inference sure, whatever the cursor did.
    is_sure: Bools


def reach_length_m(targets_m: Floats) -> float:
    """Give the median distance between successive (rows, axes) targets, or 0 if there is none."""
    steps_m = np.linalg.norm(np.diff(targets_m, axis=0), axis=1)
    steps_m = steps_m[steps_m > 0]  # This drops NaN too.
    return float(np.median(steps_m)) if len(steps_m) else 0.0


def infer_velocity(
    counts: Numbers, cursor_m: Floats, targets_m: Floats, full_speed_m_per_s: float, bin_s: float
) -> Intention:
    """Infer the (bins, axes) velocity, with the subject's latency that the counts bear out best.

    `targets_m` is the target in each bin. Where it is NaN there is none, and no movement is meant.
    """
    slowing_m = _FULL_SPEED_SHARE * reach_length_m(targets_m)
    spread = counts.std(axis=0)
    standardised = (counts - counts.mean(axis=0)) / np.where(spread > 0, spread, 1.0)

    bins = np.arange(len(targets_m))
    known_cursor_m = cursor_m[np.maximum(bins - round(_UNSEEN_S / bin_s), 0)]

    def push(latency_s: float) -> Floats:
        answered = np.maximum(bins - round(latency_s / bin_s), 0)
        to_target_m = np.nan_to_num(targets_m[answered] - known_cursor_m)
        distance_m = np.linalg.norm(to_target_m, axis=1, keepdims=True)
        return np.asarray(to_target_m / np.maximum(distance_m, slowing_m))

    def explained(latency_s: float) -> float:
        design = np.hstack([cursor_m, push(latency_s)])
        basis, _ = np.linalg.qr(design - design.mean(axis=0))
        return float(np.square(basis.T @ standardised).sum())

    latency_s = max(_LATENCIES_S.tolist(), key=explained) + _NEURAL_LEAD_S
    onsets = 1 + np.flatnonzero(np.diff(np.nan_to_num(targets_m), axis=0).any(axis=1))
    first, last = (round((latency_s + each_s) / bin_s) for each_s in _START_OF_REACH_S)
    is_sure = np.isin(bins, np.add.outer(onsets, np.arange(first, last + 1)))
    return Intention(velocity_m_per_s=full_speed_m_per_s * push(latency_s), is_sure=is_sure)


def can_infer_intention(recording: Recording) -> bool:
    """Whether a recording has a cursor, and targets that move."""
    if recording.targets is None or recording.velocity_only:
        return False
    has_same_axes = recording.targets.position_m.shape[1] == len(recording.axis_names)
    return has_same_axes and reach_length_m(_target_of_each_bin(recording)) > 0


def with_intention(recording: Recording, steering: Steering | None = None) -> Recording:
    """Replace a recording's velocity by the intended one.

    At its fullest that is the cursor's own peak speed, or the full push of a decoder's `steering`.
    """
    if not can_infer_intention(recording):
        raise InputError(
            f"{option('refit')} needs a cursor and two targets or more, and {recording.name} lacks "
            "them. Use the log of a run with a task, or leave it out."
        )
    units_per_m = recording.axes.units_per_m
    targets_m = _target_of_each_bin(recording) / units_per_m
    if steering is None:
        movement = typical_movement(recording.velocity_m_per_s / units_per_m, recording.bin_s)
        full_speed_m_per_s = movement.peak_speed_m_per_s
    else:
        full_speed_m_per_s = steering.full_push_m_per_s(reach_length_m(targets_m))
    intended_m_per_s, _ = infer_velocity(
        counts=recording.counts,
        cursor_m=recording.position_m / units_per_m,
        targets_m=targets_m,
        full_speed_m_per_s=full_speed_m_per_s,
        bin_s=recording.bin_s,
    )
    intended_m_per_s = intended_m_per_s * units_per_m
    stops = np.cumsum([len(segment) for segment in recording.segments])
    segments = [
        replace(segment, velocity_m_per_s=intended_m_per_s[stop - len(segment) : stop])
        for segment, stop in zip(recording.segments, stops, strict=True)
    ]
    return replace(recording, segments=tuple(segments))


def to_seen_target_m(recording: Recording) -> Floats:
    """Give the (bins, axes) vector from the hand to the target that is seen, or 0 with none."""
    to_target_m = np.nan_to_num(_target_of_each_bin(recording, SEEING_S) - recording.position_m)
    return np.asarray(to_target_m / recording.axes.units_per_m)


def _target_of_each_bin(recording: Recording, ago_s: float = 0.0) -> Floats:
    targets = recording.targets
    assert targets is not None
    ends_s = np.concatenate([segment.bin_ends_s(recording.bin_s) for segment in recording.segments])
    ends_s -= ago_s
    latest = np.searchsorted(targets.start_s, ends_s, side="right") - 1
    is_shown = (latest >= 0) & (ends_s < targets.stop_s[latest])
    return np.where(is_shown[:, None], targets.position_m[latest], np.nan)
