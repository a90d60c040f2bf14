"""Follows the delay from spikes to movement through a recording, with no decoder.

The recording is cut into windows. Each has a pattern: the cross-covariance of the activity with the
velocity, over lags. If a clock slips, the pattern slides along the lags by just as much, whatever
the units are tuned to. So each window's pattern is matched to the average of the others, and the
average is then made again from the aligned patterns.

A decoder's held-out delay would show the same, but too large: each fold has a decoder of its own,
which has learnt the delay of the other folds.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from data.arrays import Floats, Ints, Numbers
from data.recording import Recording

# Finer bins are merged into steps of about this length. A parabola places a delay between steps.
_STEP_S = 0.05
# A window holds a dozen reaches or so. A longer recording has longer windows, which are surer.
_SHORTEST_WINDOW_S = 12.0
_MOST_WINDOWS = 24
# Fewer windows than this cannot tell a change from their scatter.
FEWEST_WINDOWS = 6
# A pattern is looked for this far either way. A clock that is off by 0.1% slips 3.6 s in an hour.
_LONGEST_SHIFT_S = 4.0
# The part of a pattern that is matched reaches this far to each side, which is about one reach.
_PATTERN_REACH_S = 0.6
# The activity is reduced to this many principal components, found from at most this many steps.
_COMPONENT_COUNT = 24
_MOST_COMPONENT_STEPS = 10_000
# Values are clipped at this many standard deviations, so that no artifact decides a window.
_CLIP_SD = 4.0
# The first template is the strongest part of the window at this rank of strength. The strongest
# windows may hold artifacts, and in most of the others the subject may be idle.
_FIRST_TEMPLATE_RANK = 0.8
# The first pass matches one window, and the later ones the average. More change nothing.
_PASSES = 3
# Movements repeat, so of the peaks with this share of the best match, the nearest counts.
_TIED_SHARE = 0.85
# A window is left out if its cosine with the others is below this, as that of noise is.
_WEAKEST_MATCH = 0.4
# So is one whose delay is this far from those on both sides: it has matched some other reach.
_STRAY_S = 0.5
# Keeps the denominator of a constant signal from being zero.
_TINY = 1e-30


class Latencies(NamedTuple):
    """How much later than usual the movement follows the spikes, in each window that shows it."""

    # Where each window starts and stops, on the recording's clock.
    start_s: Floats
    stop_s: Floats
    # Only the differences between these mean anything.
    delay_s: Floats


def latencies(recording: Recording) -> Latencies:
    """Measure the delay in each window. A recording that is too short gives none."""
    window_count = min(int(recording.duration_s / _SHORTEST_WINDOW_S), _MOST_WINDOWS)
    if window_count < FEWEST_WINDOWS:
        return Latencies(np.empty(0), np.empty(0), np.empty(0))

    bins_per_step = max(1, round(_STEP_S / recording.bin_s))
    step_s = bins_per_step * recording.bin_s
    step_count = recording.bin_count // bins_per_step
    edges = bins_per_step * np.linspace(0, step_count, window_count + 1).astype(int)
    reach = max(1, round(_PATTERN_REACH_S / step_s))
    patterns = _patterns(recording, edges, bins_per_step, reach + round(_LONGEST_SHIFT_S / step_s))
    shifts, matches = _align(patterns, reach)

    ends_s = np.concatenate([part.bin_ends_s(recording.bin_s) for part in recording.segments])
    shows_delay = matches >= _WEAKEST_MATCH
    shows_delay[shows_delay] = _has_a_like_neighbour(step_s * shifts[shows_delay])
    return Latencies(
        start_s=ends_s[edges[:-1][shows_delay]] - recording.bin_s,
        stop_s=ends_s[edges[1:][shows_delay] - 1],
        delay_s=step_s * shifts[shows_delay],
    )


def _has_a_like_neighbour(delay_s: Floats) -> NDArray[np.bool_]:
    is_near_the_last = np.abs(np.diff(delay_s, prepend=np.inf)) < _STRAY_S
    is_near_the_next = np.abs(np.diff(delay_s, append=np.inf)) < _STRAY_S
    return np.asarray(is_near_the_last | is_near_the_next)


def _patterns(recording: Recording, edges: Ints, bins_per_step: int, longest_lag: int) -> Floats:
    """Give the (windows, components × axes, lags) covariances, between these edges in bins.

    Segments lie end to end. Pairs from either side of a gap are unrelated, and only add noise.
    """
    activity = _components(recording, bins_per_step)
    velocity = _standardized(_in_steps(recording.velocity_m_per_s[:, :2], bins_per_step))
    padded_velocity = np.pad(velocity, [(longest_lag, longest_lag), (0, 0)])
    lag_count = 2 * longest_lag + 1
    patterns = []
    for start, stop in sliding_window_view(edges // bins_per_step, 2):
        own_activity = activity[start:stop] - activity[start:stop].mean(axis=0)
        near_velocity = padded_velocity[start : stop + 2 * longest_lag]
        fft_size = fft.next_fast_len(len(near_velocity), real=True)
        activity_spectra = fft.rfft(own_activity.T, fft_size)
        cross_spectra = activity_spectra.conj()[:, None] * fft.rfft(near_velocity.T, fft_size)
        products = fft.irfft(cross_spectra, fft_size)[..., :lag_count]
        patterns.append(products.reshape(-1, lag_count))
    return np.array(patterns)


def _components(recording: Recording, bins_per_step: int) -> Floats:
    """Give the (steps, components) principal components of the activity."""
    totals = _in_steps(recording.counts, bins_per_step)
    # Either way the channels get a like noise, so that none dominates the components.
    activity = _standardized(totals) if recording.are_features else np.sqrt(totals, out=totals)
    sample = activity[:: 1 + len(activity) // _MOST_COMPONENT_STEPS]
    sample = sample - sample.mean(axis=0)
    _, eigenvectors = np.linalg.eigh(sample.T @ sample)
    return _standardized(activity @ eigenvectors[:, -_COMPONENT_COUNT:])


def _in_steps(by_bin: Numbers, bins_per_step: int) -> Floats:
    """Sum (bins, columns) values over each whole step."""
    step_count = len(by_bin) // bins_per_step
    by_step = by_bin[: step_count * bins_per_step].reshape(step_count, bins_per_step, -1)
    return np.asarray(by_step.sum(axis=1, dtype=np.float32))


def _standardized(values: Floats) -> Floats:
    scores = (values - values.mean(axis=0)) / (values.std(axis=0) + _TINY)
    return np.asarray(np.clip(scores, -_CLIP_SD, _CLIP_SD))


def _align(patterns: Floats, reach: int) -> tuple[Floats, Floats]:
    """Give each pattern's shift in steps, and its cosine there with the sum of the others."""
    # (windows, components × axes, places, lags): the part of each pattern around each place.
    parts = sliding_window_view(patterns, 2 * reach + 1, axis=2)
    energies = np.einsum("wcpl,wcpl->wp", parts, parts)
    windows = np.arange(len(patterns))
    first = np.argsort(energies.max(axis=1))[int(_FIRST_TEMPLATE_RANK * len(patterns))]
    usual_place = _nearest_peak(energies[first], to=energies.shape[1] // 2)
    template = parts[first, :, usual_place]
    templates = np.broadcast_to(template, (len(patterns), *template.shape))

    for _ in range(_PASSES):
        products = np.einsum("wcpl,wcl->wp", parts, templates)
        template_energies = np.square(templates).sum(axis=(1, 2))
        cosines = products / np.sqrt(energies * template_energies[:, None] + _TINY)
        places = np.array([_nearest_peak(each, to=usual_place) for each in cosines])
        # A window counts by how well it matches, and not by how strong it is.
        matches = cosines[windows, places]
        weights = np.square(matches) / np.sqrt(energies[windows, places] + _TINY)
        aligned = weights[:, None, None] * parts[windows, :, places]
        # No window is matched to itself, since its noise would hold it where it is.
        templates = aligned.sum(axis=0) - aligned

    shifts = [_vertex(each, place) for each, place in zip(cosines, places, strict=True)]
    return np.array(shifts) - usual_place, matches


def _nearest_peak(values: Floats, to: int) -> int:
    """Find the peak nearest to a place, among those that are about the highest."""
    padded = np.pad(values, 1, constant_values=-np.inf)
    is_peak = values >= np.maximum(padded[2:], padded[:-2])
    is_high = values >= min(_TIED_SHARE * values.max(), values.max())
    candidates = np.flatnonzero(is_peak & is_high)
    return int(candidates[np.abs(candidates - to).argmin()])


def _vertex(values: Floats, peak: int) -> float:
    """Place a peak between samples, by the parabola through it and its neighbours."""
    if not 0 < peak < len(values) - 1:
        return float(peak)
    before, top, after = values[peak - 1 : peak + 2]
    return float(peak + (before - after) / (2 * (before - 2 * top + after) - _TINY))
