"""Lays a recording that is stored by trial end to end, on one clock."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import issparse

from data.arrays import Floats, Numbers
from data.errors import InputError
from data.loading import alignment, clocks
from data.loading.trial_axes import count_parts, position_parts
from data.memory import require_memory
from data.readers.options import Reading, rows_where, ticks_per_second
from data.readers.pairing import names_by_id
from data.series import AnyPosition, BinnedSpikes, PositionSeries, SpikeTrains, Trials

_RASTER_BIN_S, _WIDEST_RASTER_S = 0.001, 0.005
_RASTER_RATES_HZ = (0.2, 200.0)


@dataclass(frozen=True, eq=False)
class _Trial:
    spikes: Any
    stamps_s: Floats | None
    position: Floats | None
    times_s: Floats | None


def join_trials(
    spikes: Trials, position: AnyPosition | None, reading: Reading, name: str
) -> tuple[SpikeTrains | BinnedSpikes, PositionSeries | None]:
    """With every clock in seconds."""
    by_trial = position if isinstance(position, Trials) else None
    trials = _trials(spikes, by_trial, reading, name)
    if spikes.are_times:
        assert by_trial
        joined, series = _join_times(trials, by_trial, reading, name)
        return replace(joined, unit_names=names_by_id(spikes.name_lists, joined.ids)), series
    counts, values = _join_counts(trials, spikes, reading, name)
    if by_trial:
        return counts, PositionSeries(values, counts.stamps_s, by_trial.unit)
    if position and not _on_one_clock(trials):
        raise InputError(
            f"The spikes of {name} are stored by trial and its position is not, and no clock runs "
            "through the trials. Store the position by trial too, or name one with --position."
        )
    assert not isinstance(position, Trials)
    return counts, position and clocks.position_in_seconds(position, reading)


def unbroken_position(position: Trials, name: str) -> PositionSeries:
    """For spikes that are not stored by trial."""
    parts = position_parts(position, name)
    if not position.clocks or len(position.clocks) != len(parts):
        raise InputError(
            f"The position in {name} is stored by trial with no clock, and its spikes are not. "
            "Store each trial's times beside it, or name other series with --spikes or --position."
        )
    kept = [pair for pair in zip(parts, position.clocks, strict=True) if pair[0].size]
    values, times = (np.concatenate(each) for each in zip(*kept, strict=True))
    return PositionSeries(values, times, position.unit)


def _trials(spikes: Trials, position: Trials | None, reading: Reading, name: str) -> list[_Trial]:
    """Those that are wanted, and have spikes."""
    kept = None
    if reading.trials_where:
        kept = set(rows_where(spikes.fields, reading.trials_where, "--trials-where"))
        if isinstance(spikes.parts, list) and not spikes.are_times:
            parts = [p if i in kept else np.empty(0) for i, p in enumerate(spikes.parts)]
            if all(0 in part.shape for part in parts):
                raise InputError(f"Those trials of {name} are empty. Change --trials-where.")
            spikes = replace(spikes, parts=parts)
    moves = position_parts(position, name) if position else None
    lengths = [len(each) for each in moves or spikes.clocks or ()]
    own = (
        spikes.parts
        if spikes.are_times
        else count_parts(spikes, lengths if moves or lengths[1:] else None, name)
    )
    if moves and len(moves) != len(own):
        raise InputError(
            f"{name} has spikes for {len(own)} trials and position for {len(moves)}. Name a "
            "position of the same trials with --position."
        )

    def clock(series: Trials | None, index: int, unit: str | None) -> Floats | None:
        stored = series and series.clocks
        return stored[index % len(stored)] / ticks_per_second(unit) if stored else None

    return [
        _Trial(
            part,
            clock(spikes, index, reading.spike_time_unit or reading.time_unit),
            moves[index] if moves else None,
            clock(position, index, reading.time_unit),
        )
        for index, part in enumerate(own)
        if (kept is None or index in kept) and (spikes.are_times or 0 not in part.shape)
    ]


def _on_one_clock(trials: Sequence[_Trial]) -> bool:
    spans_s = [each.stamps_s[[0, -1]] for each in trials if each.stamps_s is not None]
    return len(spans_s) == len(trials) and bool((np.diff(np.ravel(spans_s))[1::2] > 0).all())


def _dense(part: Any) -> Numbers:
    return np.asarray(part.toarray() if issparse(part) else part)


def _stored_bin_s(
    trials: Sequence[_Trial], spikes: Trials, reading: Reading, name: str
) -> tuple[float, bool, tuple[str, ...]]:
    """And whether the trials are rasters, and a warning if their width is a guess."""
    sample = np.vstack([_dense(each.spikes) for each in trials[:: max(1, len(trials) // 8)]])
    sample = sample[np.isfinite(sample)]
    raster = bool(np.isin(sample, range(4)).all()) and reading.spike_values != "rates"
    longest = max(trials, key=lambda each: each.spikes.shape[0])
    stamps_s = longest.stamps_s
    if (
        stamps_s is None
        and longest.position is not None
        and len(longest.position) == longest.spikes.shape[0]
    ):
        stamps_s = longest.times_s
    stated = clocks.spikes_in_seconds(BinnedSpikes(sample, None, spikes.bin_s), reading, name)
    assert isinstance(stated, BinnedSpikes)
    slowest_hz, fastest_hz = _RASTER_RATES_HZ
    guessed = (
        stamps_s is None
        and spikes.bin_s is None
        and (reading.bin_s or 1) > _WIDEST_RASTER_S
        and raster
        and (sample > 1).sum() <= 0.005 * (sample > 0).sum()
        and slowest_hz < sample.mean() / _RASTER_BIN_S < fastest_hz
    )
    if guessed:
        doubt = (
            "The file states no bin width, and its spikes look like a raster, so they are read as "
            "1 ms bins. If they are not, store their width as `bin_ms`."
        )
        return _RASTER_BIN_S, raster, (doubt,)
    return (
        alignment.stored_bin_s(replace(stated, stamps_s=stamps_s), reading.bin_s, name),
        raster,
        (),
    )


def _join_counts(
    trials: Sequence[_Trial], spikes: Trials, reading: Reading, name: str
) -> tuple[BinnedSpikes, Floats]:
    stored_s, raster, doubts = _stored_bin_s(trials, spikes, reading, name)
    asked_s = reading.bin_s or (stored_s if reading.keep_stored_bins else None)
    # A raster is summed trial by trial, so that all of it is never in memory at once.
    merged = alignment.bins_to_merge(stored_s, asked_s, name) if raster else 1
    bin_s, units = round(stored_s * merged, 9), trials[0].spikes.shape[1]
    lengths = [each.spikes.shape[0] // merged for each in trials]
    require_memory(12 * sum(lengths) * units, f"Reading {name}", "Widen --bin-ms.")
    counts = np.empty((sum(lengths), units), np.float32)
    values, stamps_s, left_out = [], [], 0.0
    for trial, stop, length in zip(trials, np.cumsum(lengths), lengths, strict=True):
        part, ends = _dense(trial.spikes), slice(merged - 1, None, merged)
        counts[stop - length : stop] = (
            part[: length * merged].reshape(-1, merged, units).sum(axis=1)
        )
        left_out += np.nansum(part[length * merged :])
        stamps_s += [] if trial.stamps_s is None else [trial.stamps_s[ends]]
        values += (
            [] if trial.position is None else [_at_bin_ends(trial, stored_s, reading, name)[ends]]
        )
    notes = [f"It has {len(trials):,} trials with spikes, and each is a segment."]
    notes += [f"Every {merged} stored bins of {stored_s * 1000:g} ms are summed."] * (merged > 1)
    notes += [f"{left_out:,.0f} spikes come after a trial's last whole bin."] * bool(left_out)
    joined = BinnedSpikes(
        counts,
        np.concatenate(stamps_s)
        if _on_one_clock(trials)
        else bin_s * np.arange(1.0, len(counts) + 1),
        bin_s,
        np.repeat(np.arange(len(trials)), lengths),
        warnings=doubts,
        unit_names=names_by_id(spikes.name_lists, range(units)),
        notes=tuple(notes),
    )
    axes = max((each.shape[1] for each in values), default=0)
    filled = [each if each.size else np.full((len(each), axes), np.nan) for each in values]
    return joined, np.vstack(filled or [np.empty((0, 0))])


def _at_bin_ends(trial: _Trial, bin_s: float, reading: Reading, name: str) -> Floats:
    bins, position = trial.spikes.shape[0], trial.position
    assert position is not None
    if not position.size:
        return np.empty((bins, 0))
    ends_s, times_s = trial.stamps_s, trial.times_s
    if reading.position_rate_hz:
        ends_s = None
        times_s = np.arange(len(position)) / reading.position_rate_hz
    elif len(position) - bins in (0, 1) and (ends_s is None or times_s is None):
        return position[-bins:]  # With one row more, the first is from the first bin's start.
    if times_s is None:
        raise InputError(
            f"A trial of {name} has {bins} bins and {len(position)} samples of position, and no "
            "clock for each. If both start with the trial, give --position-rate-hz."
        )
    ends_s = times_s[0] + bin_s * np.arange(1.0, bins + 1) if ends_s is None else ends_s
    period_s = (times_s[-1] - times_s[0]) / max(len(times_s) - 1, 1)
    covered = (ends_s > times_s[0] - 1e-6) & (
        ends_s < times_s[-1] + 1.01 * min(period_s, bin_s / 4)
    )
    at_ends = np.column_stack([np.interp(ends_s, times_s, axis) for axis in position.T])
    return np.where(covered[:, None], at_ends, np.nan)


def _join_times(
    trials: Sequence[_Trial], position: Trials, reading: Reading, name: str
) -> tuple[SpikeTrains, PositionSeries]:
    bin_s, ticks = (
        reading.bin_s or alignment.DEFAULT_BIN_S,
        ticks_per_second(reading.spike_time_unit or reading.time_unit),
    )
    period_s = 1 / reading.position_rate_hz if reading.position_rate_hz else position.bin_s
    trains, values, clock, start_s, inside = [], [], [], 0.0, 0
    for trial in trials:
        if trial.position is None or len(trial.position) < 2:
            continue
        times_s = trial.times_s
        if times_s is None or reading.position_rate_hz:
            if period_s is None:
                raise InputError(
                    f"The position in {name} has no clock. If it starts with each trial, as the "
                    "spike times do, give --position-rate-hz."
                )
            times_s = (0 if times_s is None else times_s[0]) + period_s * np.arange(
                len(trial.position)
            )
        own_s = [train / ticks - times_s[0] for train in trial.spikes]
        length_s = times_s[-1] - times_s[0]
        trains.append([start_s + t[(t >= 0) & (t < length_s)] for t in own_s])
        values.append(trial.position)
        clock.append(start_s + times_s - times_s[0])
        inside += sum(map(len, trains[-1]))
        start_s += bin_s * (np.ceil(length_s / bin_s) + 4)
    total = sum(len(train) for trial in trials for train in trial.spikes)
    if inside < 0.2 * total or not inside:
        raise InputError(
            f"Only {inside:,} of {total:,} spikes in {name} fall inside their trial's position. "
            "Count both from the same instant, or give their unit, such as --spike-time-unit ms"
        )
    units = [np.concatenate(each) for each in zip(*trains, strict=True)]
    note = f"It has {len(trains):,} trials. {total - inside:,} spikes fall outside their position."
    observed_s = np.array([times_s[[0, -1]] for times_s in clock])
    spikes = SpikeTrains(units, tuple(range(len(units))), observed_s, notes=(note,))
    return spikes, PositionSeries(np.vstack(values), np.concatenate(clock), position.unit)
