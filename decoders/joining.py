"""Joins several days of one array into one recording to train on."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from data.arrays import Floats
from data.errors import InputError
from data.naming import option
from data.recording import Recording, Segment
from decoders.adaptation.channels import rescale_channels
from decoders.baseline import RENUMBERED_REMEDY, Baseline, renumbered_finding, without_bursts
from decoders.conditioning import Conditioning
from decoders.frame_findings import frame_error, mended_warning
from decoders.frames import find_frame_change
from decoders.matching import UnitMatch, find_units, on_axes, reorder_units
from decoders.renumbering import find_renumbering
from decoders.tuning import Tuning

# A task lies elsewhere if its mean position is further off than this many standard deviations.
_ELSEWHERE_SD = 0.75


class JoinedDays(NamedTuple):
    """Several days as one recording."""

    recording: Recording
    # How the days differ. The warnings of each day alone are in the recording.
    warnings: list[str]


def join_days(days: Sequence[Recording]) -> JoinedDays:
    """Join recordings of one array, the latest last, into one recording to train on.

    It has the last day's channels and frame. The earlier days are brought to that day's means and
    standard deviations, since the decoder will be used on days that are most like it.
    """
    last_day = days[-1]
    baseline = _baseline_without_bursts(last_day)
    tuning = Tuning.of(last_day)
    units_per_m = last_day.axes.units_per_m
    differences: list[str] = []
    segments: list[Segment] = []
    days = [on_axes(day, last_day.axes) for day in days]
    for day in days[:-1]:
        match = find_units(day, last_day.unit_ids, last_day.unit_names)
        _require_joinable(day, last_day, match)
        reordered = reorder_units(day, match, last_day.unit_ids, last_day.unit_names)
        differences += _renumbering_warnings(reordered, last_day.name, baseline, tuning)
        framed = _in_last_frame(reordered, last_day, tuning, differences)
        segments.extend(
            _rescaled_segments(framed, _baseline_for(framed, baseline, tuning, units_per_m))
        )
    segments.extend(last_day.segments)

    notes: list[str] = []
    warnings: list[str] = []
    for day in days:
        notes.extend(day.notes)
        warnings.extend(f"{day.name}: {warning}" for warning in day.warnings)
    joined = replace(
        last_day,
        segments=tuple(segments),
        name=", ".join(day.name for day in days),
        notes=tuple(notes),
        warnings=tuple(warnings),
    )
    return JoinedDays(joined, differences)


def _renumbering_warnings(
    day: Recording, last_name: str, baseline: Baseline, tuning: Tuning | None
) -> list[str]:
    """Warn if some of a day's units are not the last day's, and refuse it if most are not."""
    usual_means = [baseline.mean] if tuning is None else [baseline.mean, tuning.mean]
    calm_counts = without_bursts(day.counts, day.are_features)
    found = find_renumbering(usual_means, baseline.covariance, calm_counts, day.bin_s)
    if not found.is_renumbered.any():
        return []
    names = [day.unit_names.get(unit, str(unit)) for unit in day.unit_ids]
    renumbered = np.compress(found.is_renumbered, names).tolist()
    finding = renumbered_finding(renumbered, f"those of {last_name}")
    message = f"In {day.name}, {finding} {RENUMBERED_REMEDY}"
    if found.is_widespread:
        raise InputError(message)
    return [message]


def _in_last_frame(
    day: Recording, last_day: Recording, tuning: Tuning | None, warnings: list[str]
) -> Recording:
    """Bring a day into the last day's frame, or refuse it. This appends to `warnings`."""
    if tuning is None:
        return day
    position_m = last_day.position_m
    workspace_m = np.stack([position_m.min(axis=0), position_m.max(axis=0)])
    change = find_frame_change(tuning, workspace_m, day, last_day.axes.units_per_m)
    if change.is_rescaled or change.turn_deg:
        raise frame_error(change, day, last_day.name)
    if change:
        warnings.append(mended_warning(change, day, last_day.name))
    return change.undo(day)


def _baseline_for(
    day: Recording, baseline: Baseline, tuning: Tuning | None, units_per_m: Floats
) -> Baseline:
    """Give the last day's baseline as it would be at this day's mean position.

    If a task lies elsewhere in the same frame, its other rates are signal and must not be removed.
    """
    if tuning is None or not tuning.knows_position:
        return baseline
    offset_m = day.position_m.mean(axis=0) - tuning.centre_m
    widest_spread_m = (tuning.spread[0] / units_per_m).max()
    if np.linalg.norm(offset_m / units_per_m) < _ELSEWHERE_SD * widest_spread_m:
        return baseline
    return replace(baseline, mean=baseline.mean + offset_m @ tuning.slopes[0])


def _baseline_without_bursts(day: Recording) -> Baseline:
    calm_counts = without_bursts(day.counts, day.are_features)
    calm_segment = replace(day.segments[0], counts=calm_counts)
    return Baseline.of(replace(day, segments=(calm_segment,)), conditioning=None)


def _rescaled_segments(day: Recording, baseline: Baseline) -> list[Segment]:
    """Bring a day's channels to another day's baseline."""
    rescaling = rescale_channels(
        Conditioning.none(baseline.mean),
        baseline,
        day.counts,
        bin_s=day.bin_s,
        are_features=day.are_features,
    )
    segments = []
    for segment in day.segments:
        counts = rescaling.conditioning.apply(segment.counts).astype(np.float32)
        segments.append(replace(segment, counts=counts))
    return segments


def _require_joinable(day: Recording, last_day: Recording, match: UnitMatch) -> None:
    if match.shares_no_channel or _are_different_simulations(day, last_day):
        cause = "share no channel"
    elif not _have_same_format(day, last_day):
        cause = "differ in their bins, axes or kind of signal"
    elif day.axes.units != last_day.axes.units:
        raise InputError(
            f"The axes of {day.name} are {day.axes.describe()}, and those of {last_day.name} are "
            f"{last_day.axes.describe()}. Neither can be converted to the other. Give the true "
            f"unit with {option('position_unit')}, or train on one day alone."
        )
    else:
        return
    raise InputError(
        f"{day.name} and {last_day.name} {cause}. Train on days of one array and task."
    )


def _are_different_simulations(day: Recording, other: Recording) -> bool:
    if not day.population or not other.population:
        return False
    return not day.population.same_as(other.population)


def _have_same_format(day: Recording, other: Recording) -> bool:
    return (
        day.bin_s == other.bin_s
        and len(day.axis_names) == len(other.axis_names)
        and day.are_features == other.are_features
        and day.velocity_only == other.velocity_only
    )
