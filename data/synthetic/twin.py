"""Fits a twin to a recording: synthetic neurons with each real unit's tuning, lead and noise."""

from dataclasses import replace

import numpy as np
from sklearn.linear_model import PoissonRegressor

from data.arrays import Floats, Ints
from data.axes import METRES
from data.errors import InputError
from data.naming import option
from data.population import HIGHEST_RATE_HZ, LONGEST_LEAD_S, Population
from data.recording import Recording, Segment
from data.synthetic.movements import SEEING_S
from data.synthetic.noise import NoiseSource
from data.synthetic.noise_fit import fit_noise

# The leads that a unit may have, 25 ms apart. They span those of the default neurons.
_CANDIDATE_LEADS_S = np.arange(-0.1, LONGEST_LEAD_S + 0.001, 0.025)
# Where no target was recorded, the hand's position this much later stands in for the goal.
_GOAL_AHEAD_S = 0.6
# More bins would refine the fit, and take more time and memory. This is 33 minutes of 50 ms bins.
_MOST_BINS = 40_000
# Fewer bins than this hold too few reaches to fit. This is 25 s of 50 ms bins.
_FEWEST_BINS = 500
# A unit with fewer spikes gets its mean rate, with no tuning and no noise.
_FEWEST_SPIKES = 50
# The L2 penalty on standardised gains. It is set against the summed deviance, so it restrains a
# unit with few spikes and hardly touches one with many.
_PENALTY = 10
# The bound of `Population.rates_of` on the exponent of a rate, which prevents overflow.
_LARGEST_EXPONENT = 20.0
# This bound on a bin's expected count keeps the drawn count within an int16.
_LARGEST_EXPECTED_COUNT = 1000
# This keeps the twin's spikes apart from the seed's other random streams.
_SPIKE_STREAM = 6
# The span of the default center-out task, whose targets lie 6 cm from the middle.
_TASK_WIDTH_M = 0.12


def excerpt(recording: Recording) -> Recording:
    """Cut a recording down to what a twin is fitted to: its first bins."""
    if recording.are_features:
        raise InputError(
            f"A twin fires spikes, and {recording.name} has other features. Use its spikes."
        )
    if recording.velocity_only:
        raise InputError(
            f"A twin is tuned to position too, and {recording.name} has only a velocity."
        )
    if recording.bin_count < _FEWEST_BINS:
        raise InputError(
            f"{option('like')} needs {_FEWEST_BINS} bins or more; {recording.name} has "
            f"{recording.bin_count}."
        )
    segments = []
    bins_left = _MOST_BINS
    for segment in recording.segments:
        if bins_left <= 0:
            break
        counts = segment.counts[:bins_left]
        position_m = segment.position_m[:bins_left]
        segments.append(Segment(counts=counts, position_m=position_m, start_s=segment.start_s))
        bins_left -= len(segment)
    return replace(recording, segments=tuple(segments), axis_spans=recording.axes.spans)


def fit_twin(recording: Recording) -> Population:
    """Fit each unit's lead and tuning, and then slow noise to what they leave unexplained."""
    counts = recording.counts.astype(float)
    is_active = counts.sum(axis=0) >= _FEWEST_SPIKES
    tuned = _fit_tuning(recording, counts, np.flatnonzero(is_active))

    mean_counts = counts.mean(axis=0)
    residuals = counts - _expected_counts(tuned, recording)
    relative_residuals = np.where(is_active, residuals, 0.0) / np.where(is_active, mean_counts, 1)
    noise = fit_noise(
        relative_residuals=relative_residuals,
        mean_counts=mean_counts,
        segment_labels=np.asarray(recording.segment_labels),
        bin_s=recording.bin_s,
    )
    return replace(tuned, noise=noise)


def scale_warnings(recording: Recording) -> list[str]:
    """A warning if the recorded movement is much smaller than the task that its twin will play."""
    # The task is scaled to the span of any other axis.
    is_length = np.array(recording.axes.units) == METRES
    spans_m = np.where(is_length, np.ptp(recording.position_m, axis=0), np.inf)
    narrowest = int(spans_m.argmin())
    if spans_m[narrowest] >= _TASK_WIDTH_M / 2:
        return []
    return [
        f"The recorded movement spans {100 * spans_m[narrowest]:.1f} cm and the task "
        f"{100 * _TASK_WIDTH_M:g}, so the tuning to {recording.axis_names[narrowest]} is "
        f"extrapolated. Check {option('position_unit')}, or pick others with {option('axes')}."
    ]


def twin_recording(twin: Population, recording: Recording, seed: int) -> Recording:
    """Replace a recording's counts by those that the twin fires during the same movement."""
    rng = np.random.default_rng([seed, _SPIKE_STREAM])
    expected = _expected_counts(twin, recording)
    if twin.noise:
        expected *= NoiseSource(twin.noise, recording.bin_s, rng).draw(len(expected))
    counts = rng.poisson(np.minimum(expected, _LARGEST_EXPECTED_COUNT)).astype(np.int16)

    segments = []
    first = 0
    for segment in recording.segments:
        segments.append(replace(segment, counts=counts[first : first + len(segment)]))
        first += len(segment)
    return replace(recording, segments=tuple(segments), population=twin)


def _fit_tuning(recording: Recording, counts: Floats, active_units: Ints) -> Population:
    """Fit a Poisson regression for each active unit, at that unit's best lead."""
    hand_to_goal_m = _hand_to_goal_m(recording)
    # (leads, bins, 3 × axes): the position, the velocity and the vector to the goal.
    designs = np.array(
        [np.hstack([_kinematics(recording, s), hand_to_goal_m]) for s in _CANDIDATE_LEADS_S]
    )
    best_leads = _best_lead_indices(designs, counts)
    column_scales = designs[0].std(axis=0)
    column_scales[column_scales == 0] = 1.0  # An axis that never moves gets no gain.

    baseline_counts = counts.mean(axis=0)
    gains = np.zeros((counts.shape[1], len(column_scales)))
    for unit in active_units:
        regression = PoissonRegressor(alpha=_PENALTY / len(counts), solver="newton-cholesky")
        regression.fit(designs[best_leads[unit]] / column_scales, counts[:, unit])
        baseline_counts[unit] = np.exp(regression.intercept_)
        gains[unit] = regression.coef_ / column_scales

    position_gains, velocity_gains, plan_gains = np.hsplit(gains, 3)
    return Population(
        baseline_hz=baseline_counts / recording.bin_s,
        lead_s=_CANDIDATE_LEADS_S[best_leads],
        position_gain_per_m=position_gains,
        velocity_gain_s_per_m=velocity_gains,
        plan_gain_per_m=plan_gains,
    )


def _best_lead_indices(designs: Floats, counts: Floats) -> Ints:
    """For each unit, find the design with which a linear regression explains most.

    One QR factorisation serves every unit, where a Poisson fit would be needed for each.
    """
    explained_by_lead = []
    for centred in designs - designs.mean(axis=1, keepdims=True):
        basis, _ = np.linalg.qr(centred)
        explained_by_lead.append(np.square(basis.T @ counts).sum(axis=0))
    return np.asarray(np.argmax(explained_by_lead, axis=0))


def _expected_counts(population: Population, recording: Recording) -> Floats:
    """Compute the (bins, units) mean counts for the recording's movement, without slow noise."""
    shape = (recording.bin_count, len(population))
    if population.plan_gain_per_m is None:
        planning = np.zeros(shape)
    else:
        planning = _hand_to_goal_m(recording) @ population.plan_gain_per_m.T

    rates_hz = np.zeros(shape)
    for lead_s in np.unique(population.lead_s):
        units = population.lead_s == lead_s
        exponent = _kinematics(recording, lead_s) @ population.gains[units].T + planning[:, units]
        modulation = np.exp(np.minimum(exponent, _LARGEST_EXPONENT))
        rates_hz[:, units] = population.baseline_hz[units] * modulation
    return np.asarray(np.minimum(rates_hz, HIGHEST_RATE_HZ) * recording.bin_s)


def _kinematics(recording: Recording, lead_s: float) -> Floats:
    """Compute the position and the velocity at `lead_s` after the middle of each bin.

    They are in the layout frame, and counted from the centre.
    """
    centre_m = _workspace_centre_m(recording)
    lead_bins = lead_s / recording.bin_s
    by_segment = []
    for segment in recording.segments:
        position_m = segment.position_m / recording.axes.units_per_m
        # A row's position is that at the end of its bin, so the bin starts one row earlier.
        start_m = _shifted(position_m, lead_bins - 1)
        end_m = _shifted(position_m, lead_bins)
        middle_m = (start_m + end_m) / 2 - centre_m
        velocity_m_per_s = (end_m - start_m) / recording.bin_s
        by_segment.append(np.hstack([middle_m, velocity_m_per_s]))
    return np.concatenate(by_segment)


def _shifted(position_m: Floats, shift_bins: float) -> Floats:
    """Interpolate the position `shift_bins` after each row. It is held beyond the ends."""
    rows = np.arange(len(position_m))
    return np.column_stack([np.interp(rows + shift_bins, rows, axis_m) for axis_m in position_m.T])


def _hand_to_goal_m(recording: Recording) -> Floats:
    """Compute the vector from the hand to its goal in each bin.

    The goal is the recorded target once that has been seen, and else where the hand will soon be.
    """
    axes = recording.axes
    hand_m = _kinematics(recording, 0.0)[:, : len(axes)]
    goal_m = _kinematics(recording, _GOAL_AHEAD_S)[:, : len(axes)]
    targets = recording.targets
    if targets:
        bin_s = recording.bin_s
        ends_s = np.concatenate([segment.bin_ends_s(bin_s) for segment in recording.segments])
        # In the middle of a bin, the subject sees what the screen showed at this time.
        displayed_s = ends_s - bin_s / 2 - SEEING_S
        latest = np.searchsorted(targets.start_s, displayed_s, side="right") - 1
        is_seen = (latest >= 0) & (displayed_s < targets.stop_s[latest])
        # Targets may have fewer axes than the hand, as on a screen.
        shown_axes = min(len(axes), targets.position_m.shape[1])
        seen_m = targets.position_m[latest[is_seen], :shown_axes] / axes.units_per_m[:shown_axes]
        goal_m[is_seen, :shown_axes] = seen_m - _workspace_centre_m(recording)[:shown_axes]
    return np.asarray(goal_m - hand_m)


def _workspace_centre_m(recording: Recording) -> Floats:
    position_m = recording.position_m / recording.axes.units_per_m
    return np.asarray((position_m.min(axis=0) + position_m.max(axis=0)) / 2)
