"""Fits the offset and the drift between two clocks, from pulses that both recorded.

Either list may lack pulses, or have stray ones. A short run of pulses is slid along the other
list, since drift hardly shows within it. From each of the best places a line is grown over the
whole recording, and the line that pairs the most pulses is taken.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from data.arrays import Floats, Ints
from data.errors import InputError
from data.naming import option

# With fewer pulses than this there is no pattern to match, and they are paired in order.
_FEWEST_FOR_PATTERN = 5
# A run has enough pulses not to match by chance, and few enough that a drift of 1,000 ppm (a
# camera at 29.97 Hz that is read as 30) moves its ends by only 2% of an interval.
_RUN_PULSES = 24
# Runs are taken at this many places, since the recordings may overlap only in part, and each from
# another first pulse, since the other list may lack one.
_RUNS = 12
# Lines are grown from this many of each run's best places.
_PLACES_PER_RUN = 2
# Pulses that are further apart than this share of the usual interval are never paired.
_REACH_SHARE = 0.25
# A pair is an outlier beyond this many times the median residual, which is 4 SDs of Gaussian
# jitter. No pair within the second bound is, since exact lists have a median of nearly 0.
_OUTLIER_MEDIANS = 6
_NEVER_OUTLIER_S = 1e-3

# Lists are of the same pulses if this share of the sparser one is paired where they overlap, and
# unrelated lists would be paired so closely no more often than this.
_LEAST_PAIRED_SHARE = 0.5
_MOST_CHANCE = 1e-3
# A line has two parameters, and so fits that many pairs whatever the pulses.
_FREE_PAIRS = 2
# Crystals differ by about 100 ppm, and a wrong frame rate by 1,000. Far more is a wrong unit.
_MOST_DRIFT = 0.01

# Patterns that repeat after up to this many pulses are noticed.
_LONGEST_PATTERN_PULSES = 8
# A shifted line is as good unless it pairs a smaller share by this many standard errors.
_WORSE_STANDARD_ERRORS = 4
# An end of a regular train may lack this many pulses by chance: with a tenth of them missing,
# more than that are missing from one train in 10,000.
_MOST_MISSING_AT_END = 3
# The residuals' median over this many pulses shows the clocks' wander, and little of the jitter.
_WANDER_PULSES = 15


@dataclass(frozen=True)
class ClockMap:
    """The line that takes a time on the position's clock to one on the spikes'."""

    # A time on the position's clock, and what is added to it. Counting the drift from there keeps
    # the precision of clocks that count from 1970.
    anchor_s: float
    offset_s: float
    # The seconds that the offset grows in each second.
    drift: float = 0.0

    def __call__(self, times_s: Floats) -> Floats:
        return times_s + self.offset_at(times_s)

    def offset_at(self, times_s: Floats) -> Floats:
        """What is added to these times."""
        return self.offset_s + self.drift * (times_s - self.anchor_s)

    def shifted(self, by_s: float) -> "ClockMap":
        """The same line, with a larger offset."""
        return replace(self, offset_s=self.offset_s + by_s)


@dataclass(frozen=True, eq=False, kw_only=True)
class PulseMatch:
    """A line between two clocks, and how well the pulses support it."""

    clock_map: ClockMap
    # For each pair of pulses: its time on the position's clock, and what the line leaves over.
    paired_s: Floats
    residuals_s: Floats
    # How far the clocks stray from the line for many pulses on end, as after a step.
    wander_s: float = 0.0
    # The period of a regular train, by any multiple of which the offset could differ.
    period_s: float | None = None

    def standard_error_s(self, times_s: Floats) -> Floats:
        """The standard error of the line at these times, which needs three pairs or more."""
        count = len(self.paired_s)
        from_centre_s = self.paired_s - self.paired_s.mean()
        variance_s2 = np.square(self.residuals_s).sum() / (count - 2)
        leverage = np.square(times_s - self.paired_s.mean()) / np.square(from_centre_s).sum()
        return np.asarray(np.sqrt(variance_s2 * (1 / count + leverage)))


class _Trains(NamedTuple):
    """The rising times of the pulses, on each clock."""

    spikes_s: Floats
    position_s: Floats
    # Pulses that are further apart are never paired.
    reach_s: float


def usual_interval_s(times_s: Floats) -> float:
    """The median time from one of two or more pulses to the next."""
    return float(np.median(np.diff(times_s)))


def match_pulses(on_spikes_s: Floats, on_position_s: Floats, rough_offset_s: float) -> PulseMatch:
    """Pair two rising lists of pulses, and fit the line between their clocks.

    Regular pulses fit equally at many offsets, and the nearest to `rough_offset_s` is then taken.
    Raises InputError if the lists are not of the same pulses, or cannot settle the offset.
    """
    if min(len(on_spikes_s), len(on_position_s)) < _FEWEST_FOR_PATTERN:
        return _match_in_order(on_spikes_s, on_position_s)

    interval_s = min(usual_interval_s(on_spikes_s), usual_interval_s(on_position_s))
    trains = _Trains(on_spikes_s, on_position_s, reach_s=_REACH_SHARE * interval_s)
    grown = [_grow(trains, start) for start in _starting_lines(trains, rough_offset_s)]
    clock_map = max(grown, key=lambda line: _closeness(trains, line))
    _check_same_pulses(trains, clock_map)

    period_s = _period_s(trains, clock_map)
    if period_s is not None:
        periods = _periods_to_shift(trains, clock_map, period_s, rough_offset_s)
        clock_map = _refit(trains, clock_map.shifted(periods * period_s))
        _check_same_pulses(trains, clock_map)

    paired_s, residuals_s = _close_pairs(trains, clock_map)
    return PulseMatch(
        clock_map=clock_map,
        paired_s=paired_s,
        residuals_s=residuals_s,
        wander_s=_wander_s(trains, clock_map),
        period_s=period_s,
    )


def _match_in_order(on_spikes_s: Floats, on_position_s: Floats) -> PulseMatch:
    if len(on_spikes_s) != len(on_position_s):
        raise InputError(
            f"The spikes' clock has {len(on_spikes_s):,} sync pulses and the position's "
            f"{len(on_position_s):,}. So few can be paired only if none is missing. Name others "
            f"with {option('sync')}, or give {option('position_offset_s')} alone."
        )
    offsets_s = on_spikes_s - on_position_s
    clock_map = _fit_line(on_position_s, offsets_s)
    if abs(clock_map.drift) > _MOST_DRIFT:
        raise _different_pulses_error(on_spikes_s, on_position_s)
    residuals_s = offsets_s - clock_map.offset_at(on_position_s)
    return PulseMatch(
        clock_map=clock_map,
        paired_s=on_position_s,
        residuals_s=residuals_s,
        wander_s=float(np.abs(residuals_s).max()),
    )


def _fit_line(times_s: Floats, offsets_s: Floats) -> ClockMap:
    """The least-squares line through the offsets at these times. One pair gives no drift."""
    anchor_s = float(times_s.mean())
    offset_s = float(offsets_s.mean())
    from_anchor_s = times_s - anchor_s
    spread_s2 = float(from_anchor_s @ from_anchor_s)
    drift = float(from_anchor_s @ (offsets_s - offset_s)) / spread_s2 if spread_s2 else 0.0
    return ClockMap(anchor_s=anchor_s, offset_s=offset_s, drift=drift)


def _nearest(times_s: Floats, among_s: Floats) -> Ints:
    """For each time, the index of the nearest of a rising list."""
    midpoints_s = (among_s[1:] + among_s[:-1]) / 2
    return np.searchsorted(midpoints_s, times_s)


def _misses(trains: _Trains, times_s: Floats) -> Floats:
    """How far each time is from a pulse on the spikes' clock, as a share of the reach up to 1."""
    nearest_s = trains.spikes_s[_nearest(times_s, trains.spikes_s)]
    return np.asarray(np.minimum(np.abs(nearest_s - times_s) / trains.reach_s, 1))


def _closeness(trains: _Trains, clock_map: ClockMap) -> float:
    """The number of pulses that a line pairs, with loose pairs counting for less."""
    return float((1 - _misses(trains, clock_map(trains.position_s))).sum())


def _starting_lines(trains: _Trains, rough_offset_s: float) -> list[ClockMap]:
    """Offsets at which some run of the position's pulses fits those of the spikes."""
    lines = [ClockMap(anchor_s=float(trains.position_s[0]), offset_s=rough_offset_s)]
    last_first = len(trains.position_s) - _FEWEST_FOR_PATTERN
    for first in np.unique(np.linspace(0, last_first, _RUNS).astype(int)):
        run_s = trains.position_s[first : first + _RUN_PULSES]
        # Place k lays the run's first pulse on pulse k of the spikes.
        misses = sum(_misses(trains, trains.spikes_s + delay_s) for delay_s in run_s - run_s[0])
        for place in np.argsort(misses)[:_PLACES_PER_RUN]:
            offset_s = float(trains.spikes_s[place] - run_s[0])
            lines.append(ClockMap(anchor_s=float(run_s[0]), offset_s=offset_s))
    return lines


def _grow(trains: _Trains, start: ClockMap) -> ClockMap:
    """Fit the line to the pulses around its anchor, and then to twice as many each time."""
    centre = int(np.searchsorted(trains.position_s, start.anchor_s))
    clock_map = start
    pulses = _RUN_PULSES
    while pulses < len(trains.position_s):
        around_s = trains.position_s[max(0, centre - pulses) : centre + pulses]
        clock_map = _refit(trains._replace(position_s=around_s), clock_map)
        pulses *= 2
    return _refit(trains, _refit(trains, clock_map))


def _refit(trains: _Trains, clock_map: ClockMap) -> ClockMap:
    paired_s, residuals_s = _close_pairs(trains, clock_map)
    if len(paired_s) < 2:
        return clock_map
    return _fit_line(paired_s, clock_map.offset_at(paired_s) + residuals_s)


def _mutual_pairs(trains: _Trains, clock_map: ClockMap) -> tuple[Floats, Floats]:
    """The position's pulses that are the nearest to their own nearest, and their residuals."""
    mapped_s = clock_map(trains.position_s)
    partners_s = trains.spikes_s[_nearest(mapped_s, trains.spikes_s)]
    is_mutual = _nearest(partners_s, mapped_s) == np.arange(len(mapped_s))
    return trains.position_s[is_mutual], (partners_s - mapped_s)[is_mutual]


def _close_pairs(trains: _Trains, clock_map: ClockMap) -> tuple[Floats, Floats]:
    """The mutual pairs that are within reach, and are not outliers."""
    paired_s, residuals_s = _mutual_pairs(trains, clock_map)
    distances_s = np.abs(residuals_s)
    is_close = distances_s < trains.reach_s
    if is_close.any():
        usual_s = float(np.median(distances_s[is_close]))
        is_close &= distances_s <= max(_OUTLIER_MEDIANS * usual_s, _NEVER_OUTLIER_S)
    return paired_s[is_close], residuals_s[is_close]


def _pairable_count(trains: _Trains, clock_map: ClockMap) -> int:
    """The pulses of the sparser list, in the time that both cover."""
    mapped_s = clock_map(trains.position_s)
    start_s = max(mapped_s[0], trains.spikes_s[0]) - trains.reach_s
    stop_s = min(mapped_s[-1], trains.spikes_s[-1]) + trains.reach_s
    lists_s = (mapped_s, trains.spikes_s)
    return min(int(((each_s > start_s) & (each_s < stop_s)).sum()) for each_s in lists_s)


def _check_same_pulses(trains: _Trains, clock_map: ClockMap) -> None:
    _, residuals_s = _close_pairs(trains, clock_map)
    pairable = max(_pairable_count(trains, clock_map), len(residuals_s))
    if (
        len(residuals_s) < max(_LEAST_PAIRED_SHARE * pairable, _FEWEST_FOR_PATTERN - 1)
        or abs(clock_map.drift) > _MOST_DRIFT
        or _chance(trains, residuals_s, pairable) > _MOST_CHANCE
    ):
        raise _different_pulses_error(trains.spikes_s, trains.position_s)


def _chance(trains: _Trains, residuals_s: Floats, pairable: int) -> float:
    """A bound on how often some line would pair unrelated pulses as closely as this."""
    from scipy.special import bdtrc  # The upper tail of the binomial distribution.

    # An unrelated pulse lies within a distance of some other in this share of all cases.
    interval_s = trains.reach_s / _REACH_SHARE
    shares = np.minimum(2 * np.sort(np.abs(residuals_s))[_FREE_PAIRS:] / interval_s, 1)
    # Element k is the chance that over k pulses, besides the free ones, lie within the k-th.
    tails = bdtrc(np.arange(len(shares)), pairable - _FREE_PAIRS, shares)
    # Any two pulses could have been laid on each other, and any distance could have been the best.
    tries = len(trains.spikes_s) * len(trains.position_s) * len(shares)
    return float(tries * tails.min())


def _different_pulses_error(on_spikes_s: Floats, on_position_s: Floats) -> InputError:
    return InputError(
        f"No offset and drift pair the sync pulses: the spikes' clock has {len(on_spikes_s):,}, "
        f"about {usual_interval_s(on_spikes_s):.4g} s apart, and the position's "
        f"{len(on_position_s):,}, about {usual_interval_s(on_position_s):.4g} s apart. Check that "
        f"{option('sync')} names the same pulses, that both clocks are in seconds "
        f"({option('time_unit')}), and that neither was paused or reset."
    )


def _period_s(trains: _Trains, clock_map: ClockMap) -> float | None:
    """The shortest shift of the line that pairs the pulses as well, or None if there is none."""
    _, residuals_s = _close_pairs(trains, clock_map)
    usual_s = float(np.median(np.abs(residuals_s)))
    tolerance_s = min(max(_OUTLIER_MEDIANS * usual_s, _NEVER_OUTLIER_S), trains.reach_s)

    def paired_share(line: ClockMap) -> float:
        _, residuals_s = _mutual_pairs(trains, line)
        return int((np.abs(residuals_s) <= tolerance_s).sum()) / max(
            _pairable_count(trains, line), 1
        )

    share = paired_share(clock_map)
    pairable = _pairable_count(trains, clock_map)
    for pulses in range(1, min(_LONGEST_PATTERN_PULSES, len(trains.spikes_s) // 2) + 1):
        shift_s = _usual_span_s(trains.spikes_s, pulses, tolerance_s)
        shifted_share = paired_share(clock_map.shifted(shift_s))
        # The standard error of the difference between two binomial shares.
        pooled = (share + shifted_share) / 2
        error = np.sqrt(2 * pooled * max(1 - pooled, 0) / pairable)
        is_as_good = shifted_share >= share - _WORSE_STANDARD_ERRORS * error
        if is_as_good and shifted_share > _LEAST_PAIRED_SHARE:
            return shift_s
    return None


def _usual_span_s(times_s: Floats, pulses: int, tolerance_s: float) -> float:
    """The usual time from a pulse to the one that is this many later."""
    spans_s = times_s[pulses:] - times_s[:-pulses]
    median_s = np.percentile(spans_s, 50, method="lower")
    return float(spans_s[np.abs(spans_s - median_s) <= tolerance_s].mean())


def _periods_to_shift(
    trains: _Trains, clock_map: ClockMap, period_s: float, rough_offset_s: float
) -> int:
    """Choose among the offsets of a regular train, as a number of periods from `clock_map`."""
    offset_at_start_s = float(clock_map.offset_at(trains.position_s[:1])[0])
    nearest = round((rough_offset_s - offset_at_start_s) / period_s)
    if rough_offset_s:
        return nearest

    # The shifts that would pair the first pulses with each other, and the last.
    mapped_s = clock_map(trains.position_s)
    by_first = round((trains.spikes_s[0] - mapped_s[0]) / period_s)
    by_last = round((trains.spikes_s[-1] - mapped_s[-1]) / period_s)
    if min(abs(by_first - nearest), abs(by_last - nearest)) <= _MOST_MISSING_AT_END:
        return nearest
    if by_first == by_last:
        return int(by_first)
    first_offset_s = offset_at_start_s + by_first * period_s
    raise InputError(
        f"The sync pulses come regularly, every {period_s:.4g} s, so they cannot show which belong "
        f"together. Give the offset to within half of that with {option('position_offset_s')}. "
        f"If the first pulses belong together, it is {first_offset_s * 1000:.0f} ms."
    )


def _wander_s(trains: _Trains, clock_map: ClockMap) -> float:
    _, residuals_s = _mutual_pairs(trains, clock_map)
    blocks = np.array_split(np.abs(residuals_s), max(1, len(residuals_s) // _WANDER_PULSES))
    usual_s = float(np.median(np.abs(_close_pairs(trains, clock_map)[1])))
    worst_s = max(float(np.median(block)) for block in blocks)
    # Jitter alone gives each block a median near that of all pairs.
    return worst_s if worst_s > _OUTLIER_MEDIANS * usual_s else 0.0
