"""Fits synthetic neurons to a recording: each unit's tuning and lead, and the noise they share."""

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls
from sklearn.linear_model import PoissonRegressor

from data.arrays import Floats, Ints
from data.errors import InputError
from data.population import HIGHEST_RATE_HZ, LONGEST_LEAD_S, Population, SlowNoise
from data.recording import Recording
from data.synthetic.movements import SEEING_S
from data.synthetic.noise import NoiseSource

_LEADS_S = np.arange(-0.1, LONGEST_LEAD_S + 0.001, 0.025)
_GOAL_AHEAD_S = 0.6
_NOISE_TIMES_S = np.array([0.1, 0.5, 5.0])
_NOISE_LAGS_S = (0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6, 0.8, 1.0, 1.5, 2.0, 3.0, 5.0)
_MOST_ROWS, _FEWEST_ROWS, _FEWEST_SPIKES = 40_000, 500, 50


def _kinematics(recording: Recording, lead_s: float) -> Floats:
    """x, y, vx and vy from the workspace's centre, `lead_s` after the middle of each bin."""
    position_m, parts = recording.position_m[:, :2], []
    centre_m = (position_m.min(axis=0) + position_m.max(axis=0)) / 2
    for segment in recording.segments:
        ends = np.arange(len(segment))
        start_m, end_m = (
            np.column_stack([np.interp(ends + shift, ends, x) for x in segment.position_m.T[:2]])
            for shift in lead_s / recording.bin_s - np.array([1, 0])
        )
        parts.append(
            np.hstack([(start_m + end_m) / 2 - centre_m, (end_m - start_m) / recording.bin_s])
        )
    return np.concatenate(parts)


def _way_to_go_m(recording: Recording) -> Floats:
    """To the target once it has been seen, or else to where the hand will soon be."""
    now_m, goal_m = (_kinematics(recording, lead_s)[:, :2] for lead_s in (0.0, _GOAL_AHEAD_S))
    if targets := recording.targets:
        ends_s = np.concatenate([part.bin_ends_s(recording.bin_s) for part in recording.segments])
        seen_s = ends_s - recording.bin_s / 2 - SEEING_S
        index = np.searchsorted(targets.start_s, seen_s, side="right") - 1
        shown, position_m = (index >= 0) & (seen_s < targets.stop_s[index]), recording.position_m
        centre_m = (position_m.min(axis=0) + position_m.max(axis=0)) / 2
        goal_m[shown] = targets.position_m[index[shown], :2] - centre_m[:2]
    return np.asarray(goal_m - now_m)


def _expected_counts(population: Population, recording: Recording) -> Floats:
    expected, plans = np.zeros((recording.bin_count, len(population))), population.plan_gain_per_m
    planning = 0 * expected if plans is None else _way_to_go_m(recording) @ plans.T
    for lead_s in np.unique(population.lead_s):
        units = population.lead_s == lead_s
        drive = _kinematics(recording, lead_s) @ population.gains[units].T + planning[:, units]
        expected[:, units] = population.baseline_hz[units] * np.exp(np.minimum(drive, 20.0))
    return np.asarray(np.minimum(expected, HIGHEST_RATE_HZ) * recording.bin_s)


def excerpt(recording: Recording) -> Recording:
    """The first two axes, and no more of its start than a fit needs."""
    if len(recording.axis_names) < 2 or recording.bin_count < _FEWEST_ROWS:
        raise InputError(
            f"--like needs position in x and y, and {_FEWEST_ROWS} bins or more; {recording.name} "
            f"has {len(recording.axis_names)} axes and {recording.bin_count} bins."
        )
    segments, left = [], _MOST_ROWS
    for part in recording.segments:
        if left > 0:
            segments.append(
                replace(part, counts=part.counts[:left], position_m=part.position_m[:left, :2])
            )
        left -= len(part)
    return replace(recording, segments=tuple(segments), axis_names=recording.axis_names[:2])


def fit_twin(recording: Recording) -> Population:
    """A Poisson regression for each unit, at the lead where a linear one explains most."""
    counts = recording.counts.astype(float)
    plan_m = _way_to_go_m(recording)
    by_lead = np.array([np.hstack([_kinematics(recording, s), plan_m]) for s in _LEADS_S])
    scale, centred = by_lead[0].std(axis=0), by_lead - by_lead.mean(axis=1, keepdims=True)
    explained = [np.square(np.linalg.qr(each)[0].T @ counts).sum(axis=0) for each in centred]
    best, gains = np.argmax(explained, axis=0), np.zeros((counts.shape[1], 6))
    per_bin = counts.mean(axis=0)
    enough = counts.sum(axis=0) >= _FEWEST_SPIKES
    for unit in np.flatnonzero(enough):
        regression = PoissonRegressor(alpha=10 / len(counts), solver="newton-cholesky")
        regression.fit(by_lead[best[unit]] / scale, counts[:, unit])
        per_bin[unit], gains[unit] = np.exp(regression.intercept_), regression.coef_ / scale
    position, velocity, plan = np.hsplit(gains, 3)
    tuned = Population(per_bin / recording.bin_s, _LEADS_S[best], position, velocity, None, plan)
    residuals = counts - _expected_counts(tuned, recording)
    relative = enough * residuals / np.where(enough, counts.mean(axis=0), 1)
    labels = np.asarray(recording.segment_labels)
    return replace(tuned, noise=_fit_noise(relative, counts.mean(axis=0), labels, recording.bin_s))


def _fit_noise(relative: Floats, mean_counts: Floats, labels: Ints, bin_s: float) -> SlowNoise:
    """From covariances between different bins, which Poisson variation does not enter."""
    lags = sorted({max(1, round(lag_s / bin_s)) for lag_s in _NOISE_LAGS_S})
    weight = np.sqrt(np.maximum(mean_counts, 1e-9))  # Every unit's sampling error is then alike.
    scaled = relative * weight
    covariances, used = [], []
    for lag in lags:
        rows = np.flatnonzero(labels[lag:] == labels[:-lag])
        if len(rows) >= _FEWEST_ROWS / 2:
            product = scaled[rows].T @ scaled[rows + lag] / len(rows)
            covariances.append((product + product.T) / 2)
            used.append(lag)
    loadings = np.zeros((len(_NOISE_TIMES_S), len(weight), len(weight)))
    if used:
        decays = np.exp(-bin_s * np.array(used)[:, None] / _NOISE_TIMES_S)
        # Along each principal direction, the covariance is a sum of decays with no negative part.
        directions = np.linalg.eigh(np.mean(covariances, axis=0))[1]
        along = np.array([np.einsum("ud,ud->d", directions, c @ directions) for c in covariances])
        variances = np.array([nnls(decays, column)[0] for column in along.T]).T
        loadings = (
            directions
            / weight[:, None]
            * np.sqrt(variances)[:, None]
            * np.reshape(scaled.any(axis=0), (-1, 1))
        )
        # A log-normal factor of variance v has a log of variance ln(1 + v).
        total = np.maximum(np.square(loadings).sum(axis=(0, 2)), 1e-12)
        loadings *= np.sqrt(np.log1p(total) / total)[:, None]
    return SlowNoise(loadings, _NOISE_TIMES_S)


def twin_recording(twin: Population, recording: Recording, seed: int) -> Recording:
    """The twin's spikes during the recording's own movement."""
    rng, expected = np.random.default_rng([seed, 6]), _expected_counts(twin, recording)
    if twin.noise:
        expected *= NoiseSource(twin.noise, recording.bin_s, rng).draw(len(expected))
    counts = rng.poisson(np.minimum(expected, 1000)).astype(np.int16)
    parts = np.split(counts, np.cumsum([len(part) for part in recording.segments])[:-1])
    segments = (replace(s, counts=c) for s, c in zip(recording.segments, parts, strict=True))
    return replace(recording, segments=tuple(segments), population=twin)
