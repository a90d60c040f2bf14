"""Lets a rig be driven and scored offline with a velocity decoder, as with one of position.

In open loop nobody corrects the cursor, so the integral of a velocity drifts without bound. The
true and the decoded velocity are therefore both integrated with a leak, which leaves the movement
of about the last second. The same filter on both adds nothing to the delay between them.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from bmi.loop.integrator import spans_to_leads_s
from data.arrays import Floats
from data.recording import Recording
from decoders.dataset import Dataset, consecutive_runs

# The time constant of the leak. It outlasts a reach, and is too short for much drift.
LEAK_S = 1.0


def recent_movement(recording: Recording, dataset: Dataset) -> Recording:
    """Replace the position by the leaky integral of the velocity, from each run of rows on."""
    bin_s = recording.bin_s
    movement_m = np.zeros_like(dataset.position)
    for first, stop in consecutive_runs(dataset.rows):
        bins = slice(first, stop + dataset.layout.lead_bins[-1])
        movement_m[bins] = _leaky_integral_m(dataset.position[bins], bin_s)
    stops = np.cumsum([len(segment) for segment in recording.segments])
    segments = [
        replace(segment, position_m=movement_m[stop - len(segment) : stop])
        for segment, stop in zip(recording.segments, stops, strict=True)
    ]
    return replace(recording, segments=tuple(segments), velocity_only=False)


def recent_previews_m(velocities_m_per_s: Floats, dataset: Dataset, smoothing_s: float) -> Floats:
    """Turn each row's (leads, axes) velocities into a preview, as a pipeline of gain 1 does."""
    bin_s = dataset.layout.bin_s
    spans_s = spans_to_leads_s(dataset.layout.leads_s)
    kept = math.exp(-bin_s / smoothing_s) if smoothing_s else 0.0
    leaked = math.exp(-bin_s / LEAK_S)
    stops = np.cumsum([stop - first for first, stop in consecutive_runs(dataset.rows)])
    by_run = []
    for run_m_per_s in np.split(velocities_m_per_s[:, : spans_s.shape[1]], stops[:-1]):
        smoothed_m_per_s = lfilter([1 - kept], [1, -kept], run_m_per_s, axis=0)
        ahead_m = np.einsum("lp,rpa->rla", spans_s, smoothed_m_per_s)
        preview_m = bin_s * smoothed_m_per_s[:, :1].cumsum(axis=0) + ahead_m
        # Differencing and integrating with a leak is the filter that the true path goes through.
        by_run.append(lfilter([1, -1], [1, -leaked], preview_m, axis=0))
    return np.concatenate(by_run)


def _leaky_integral_m(velocity_m_per_s: Floats, bin_s: float) -> Floats:
    """Integrate by the trapezoid rule, which puts each position at the time of its velocity."""
    leaked = math.exp(-bin_s / LEAK_S)
    return np.asarray(lfilter([bin_s / 2, bin_s / 2], [1, -leaked], velocity_m_per_s, axis=0))
