"""Moves the position onto the spikes' clock, by sync pulses or by a known offset."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from data.arrays import Floats
from data.loading.markers import FoundMarker, pulses_of
from data.loading.pulse_matching import ClockMap, PulseMatch, match_pulses, usual_interval_s
from data.naming import option
from data.readers.options import Reading, ticks_per_second
from data.recording import Targets
from data.series import EventTimes, PositionSeries

# A smaller error of timing than a tenth of the usual bin changes no result that we report.
_HARMLESS_ERROR_S = 0.005
# The half-width of a 95% interval, in standard errors.
_STANDARD_ERRORS_95 = 2
# Two pulses fit any line exactly, so they say nothing of its error.
_FEWEST_FOR_ERROR = 3
# The drift is trusted over this many times the span of so few pulses.
_FURTHEST_EXTRAPOLATION = 2


class Alignment(NamedTuple):
    """How the position's clock is moved, and what the user is told of it."""

    clock_map: ClockMap
    note: str
    warnings: tuple[str, ...] = ()


def by_offset(offset_s: float) -> Alignment:
    """Move the position by an offset that the user knows."""
    direction = "later" if offset_s > 0 else "earlier"
    return Alignment(
        clock_map=ClockMap(anchor_s=0.0, offset_s=offset_s),
        note=f"The position is moved {abs(offset_s) * 1000:g} ms {direction}.",
    )


def by_pulses(
    on_spikes: FoundMarker,
    on_position: FoundMarker,
    *,
    bin_stamps_s: Floats | None,
    position_times_s: Floats,
    reading: Reading,
) -> Alignment:
    """Fit the clocks' offset and drift to the pulses that each has recorded."""
    position_pulses = pulses_of(on_position, position_times_s)
    position_pulses_s = position_pulses.times_s
    if not position_pulses.clock_is_certain:
        position_pulses_s = position_pulses_s / ticks_per_second(reading.time_unit)
    spike_pulses_s = _in_like_unit(pulses_of(on_spikes, bin_stamps_s), position_pulses_s, reading)

    match = match_pulses(spike_pulses_s, position_pulses_s, reading.position_offset_s)
    ends_s = np.array([np.nanmin(position_times_s), np.nanmax(position_times_s)])
    first_offset_s, last_offset_s = match.clock_map.offset_at(ends_s)
    rms_s = np.sqrt(np.square(match.residuals_s).mean())
    note = (
        f"Sync pulses move the position by {first_offset_s * 1000:+,.1f} ms at its start and "
        f"{last_offset_s * 1000:+,.1f} ms at its end, a drift of "
        f"{match.clock_map.drift * 1e6:+.1f} ppm. Of {len(spike_pulses_s):,} ({on_spikes.label}) "
        f"and {len(position_pulses_s):,} ({on_position.label}), {len(match.paired_s):,} are "
        f"paired, and leave {rms_s * 1000:.2f} ms RMS and "
        f"{np.abs(match.residuals_s).max() * 1000:.2f} ms at most."
    )
    warnings = (*_ambiguity_warnings(match, reading), *_error_warnings(match, ends_s))
    return Alignment(clock_map=match.clock_map, note=note, warnings=warnings)


def _in_like_unit(pulses: EventTimes, like_s: Floats, reading: Reading) -> Floats:
    """Convert the pulses on the spikes' clock to seconds.

    A sorter's spikes may be in samples while their pulses are not. So of the units that the user
    gave, and seconds, that one is taken which spaces the pulses like those of `like_s`.
    """
    if pulses.clock_is_certain:
        return pulses.times_s
    units = (reading.spike_time_unit or reading.time_unit, reading.time_unit, "s")
    choices_s = [pulses.times_s / ticks_per_second(unit) for unit in units]
    if min(len(pulses.times_s), len(like_s)) < 2:
        return choices_s[0]

    def mismatch(times_s: Floats) -> float:
        return float(abs(np.log(usual_interval_s(times_s) / usual_interval_s(like_s))))

    return min(choices_s, key=mismatch)


def _ambiguity_warnings(match: PulseMatch, reading: Reading) -> list[str]:
    if match.period_s is None or reading.position_offset_s:
        return []
    return [
        f"The sync pulses come regularly, so the offset could be out by any multiple of "
        f"{match.period_s:.4g} s. Confirm it, or choose another, by giving a rough "
        f"{option('position_offset_s')}. Pulses at random intervals leave no such doubt."
    ]


def _error_warnings(match: PulseMatch, ends_s: Floats) -> list[str]:
    if match.wander_s > _HARMLESS_ERROR_S:
        return [
            f"In a part of the recording the sync pulses are {match.wander_s * 1000:.0f} ms or "
            "more from one offset and drift, and the position is as far out of step there. A "
            "clock was paused or reset, or lost frames: save each part as a file."
        ]
    pulses_span_s = float(np.ptp(match.paired_s))
    duration_s = float(np.ptp(ends_s))
    if len(match.paired_s) < _FEWEST_FOR_ERROR:
        if duration_s <= _FURTHEST_EXTRAPOLATION * pulses_span_s:
            return []
        return [
            "So few sync pulses cannot show the drift, and two machines may drift apart by 0.1 ms "
            "in each second. Record pulses throughout."
        ]
    error_s = _STANDARD_ERRORS_95 * float(match.standard_error_s(ends_s).max())
    if error_s <= _HARMLESS_ERROR_S:
        return []
    return [
        f"The paired sync pulses cover {pulses_span_s:.4g} s of {duration_s:.4g} s, and align the "
        f"position's ends only to within {error_s * 1000:.0f} ms. Record more, throughout."
    ]


def moved(series: PositionSeries, clock_map: ClockMap) -> PositionSeries:
    """Give a series on the spikes' clock. One with no clock stays paired with the bins."""
    if series.times_s is None:
        return series
    # Its end may now differ from the spikes' with good reason, so its rate is no longer in doubt.
    return replace(series, times_s=clock_map(series.times_s), from_rate=False)


def moved_targets(
    targets: Targets | PositionSeries | None, clock_map: ClockMap
) -> Targets | PositionSeries | None:
    """Give the targets, which were logged beside the position, on the spikes' clock."""
    if targets is None:
        return None
    if isinstance(targets, PositionSeries):
        return moved(targets, clock_map)
    return replace(targets, start_s=clock_map(targets.start_s), stop_s=clock_map(targets.stop_s))


def within_own_trials(
    before: PositionSeries, after: PositionSeries, trial_starts_s: Floats
) -> PositionSeries:
    """Blank the samples that moving has carried into another trial, whose time is unrelated."""
    assert before.times_s is not None
    assert after.times_s is not None
    trial_before = np.searchsorted(trial_starts_s, before.times_s)
    trial_after = np.searchsorted(trial_starts_s, after.times_s)
    stays = np.maximum(trial_before, 1) == np.maximum(trial_after, 1)
    return replace(after, values=np.where(stays[:, None], after.values, np.nan))
