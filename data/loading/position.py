"""Makes a clean track in metres from a file's position: lost points out, still axes dropped."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from data.arrays import Floats, Numbers
from data.errors import InputError
from data.loading import clock_faults, clocks
from data.loading.lengths import Spans, choose_scale
from data.readers.options import Reading
from data.readers.track import Track
from data.recording import label_runs
from data.series import PositionSeries


class Metric(NamedTuple):
    """`axes` are the file's columns that are kept. `metres_per_unit` is None for bare pixels."""

    track: Track
    axes: list[int]
    metres_per_unit: float | None


def metric_track(
    position: PositionSeries,
    stamps_s: Floats | None,
    reading: Reading,
    name: str,
    notes: list[str],
    warnings: list[str],
) -> Metric:
    width, columns = position.values.shape[1], reading.position_columns
    chosen = list(range(width) if columns is None else columns)
    if not chosen or len(set(chosen)) < len(chosen) or not all(0 <= c < width for c in chosen):
        raise InputError(
            f"Position columns must be distinct numbers from 0 to {width - 1}; got {chosen}."
        )
    if position.is_analog and not (
        reading.position_scale or reading.pixels_per_cm or reading.position_unit
    ):
        raise InputError(
            f"The position in {name} is an analog signal in {position.unit or 'its own unit'}. "
            "Give the centimetres in each of those as --position-scale."
        )
    times_s = stamps_s if position.times_s is None else position.times_s
    if times_s is None or len(times_s) != len(position.values):
        raise InputError(
            f"The position in {name} has {len(position.values)} samples, and no clock of that "
            "length. Store one timestamp for each sample, or give --position-rate-hz."
        )
    empty = [column for column in chosen if np.isnan(position.values[:, column]).all()]
    notes += [f"Position column {column} is NaN throughout and is dropped." for column in empty]
    chosen = [column for column in chosen if column not in empty] or chosen
    values = position.values if chosen == list(range(width)) else position.values[:, chosen]
    values = _without_lost(values, position.confidence, reading.min_confidence, warnings)
    warnings += clock_faults.mixed_clock_warnings(times_s, values)
    track = Track.from_samples(times_s, values, name)
    clocks.check_sampling(track, name)
    extent = np.ptp(track.bounds, axis=0)
    moves = extent > 1e-9 * max(extent.max(), np.abs(track.bounds).max())
    if not moves.any():
        raise InputError(f"The position in {name} never moves. Choose another with --position.")
    axes = np.array(chosen)[moves].tolist()
    notes += [f"Position column {c} never moves and is dropped." for c in chosen if c not in axes]
    sample = track.values[:: max(1, len(track.values) // 20_000)]
    usual = np.ptp(np.percentile(sample, [0.5, 99.5], axis=0), axis=0).max()
    spans = Spans(float(extent.max()), float(max(usual, extent.max() / 4)))
    scale = choose_scale(position.unit, spans, reading, notes, warnings)
    values = track.values if moves.all() else track.values[:, moves]
    return Metric(
        replace(track, values=values * scale if scale and scale != 1 else values), axes, scale
    )


def _without_lost(
    values: Floats, confidence: Floats | None, least: float, warnings: list[str]
) -> Floats:
    if confidence is not None and (unsure := confidence < least).any():
        if unsure.mean() > 0.99:
            raise InputError(
                f"No tracked point has a confidence of {least:g}. Lower --min-confidence."
            )
        values = np.where(unsure[:, None], np.nan, values)
        warnings.append(
            f"{unsure.sum():,} of {len(values):,} tracked points are below --min-confidence "
            f"{least:g}, and count as missing."
        )
    zero = np.logical_and.reduce([column == 0 for column in values.T[:2]])
    if zero.any() and _are_dropouts(values[:, :2], zero):
        values = np.where(zero[:, None], np.nan, values)
        warnings.append(
            f"The position jumps to exactly zero in {zero.sum():,} of its samples. That is taken "
            "for lost tracking, so they count as missing."
        )
    return values


def _are_dropouts(values: Floats, zero: Numbers) -> bool:
    """A cursor that starts each trial at zero leaves it smoothly. A lost marker jumps both ways."""
    steps = np.linalg.norm(np.diff(values, axis=0), axis=1)
    usual = steps[~zero[1:] & ~zero[:-1] & (steps > 0)]
    if not len(usual):
        return False
    padded = np.concatenate([[np.nan], steps, [np.nan]])
    runs = [run for run in label_runs(zero, len(zero)) if zero[run[0]]]
    smaller = np.fmin(*padded[np.transpose(runs)])
    smaller = smaller[np.isfinite(smaller)]
    return bool(len(smaller) and np.median(smaller) > 3 * np.percentile(usual, 95))
