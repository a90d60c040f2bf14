"""Converts a file's clocks to seconds, by the units and rates that the user has given."""

from dataclasses import replace

import numpy as np

from data.loading.alignment import spike_span_s
from data.readers.options import Reading, ticks_per_second
from data.recording import WIDEST_BIN_S, Targets
from data.series import BinnedSpikes, PositionSeries, SpikeTrains


def position_in_seconds(series: PositionSeries, reading: Reading) -> PositionSeries:
    """Convert a position's clock, or replace it with one at `position_rate_hz` if that is given."""
    times_s = series.times_s
    if times_s is not None and not series.clock_is_certain:
        ticks_per_s = ticks_per_second(reading.time_unit)
        if ticks_per_s != 1:  # This spares a copy of a long clock.
            times_s = times_s / ticks_per_s

    rate_hz = reading.position_rate_hz
    if not rate_hz or not len(series.values):
        return replace(series, times_s=times_s)
    frames = np.arange(len(series.values)) if series.frames is None else series.frames
    # The first sample keeps its time, if it has one.
    frame_zero_s = 0.0 if times_s is None else times_s[0] - frames[0] / rate_hz
    return replace(series, times_s=frame_zero_s + frames / rate_hz, from_rate=True)


def targets_in_seconds(
    targets: Targets | PositionSeries | None, reading: Reading
) -> Targets | PositionSeries | None:
    """Convert the targets' clock, which is taken to be in the same unit as the position's."""
    if targets is None:
        return None
    if isinstance(targets, PositionSeries):
        return position_in_seconds(targets, reading)
    ticks_per_s = ticks_per_second(reading.time_unit)
    return replace(
        targets, start_s=targets.start_s / ticks_per_s, stop_s=targets.stop_s / ticks_per_s
    )


def spikes_in_seconds(
    spikes: SpikeTrains | BinnedSpikes, reading: Reading, name: str
) -> SpikeTrains | BinnedSpikes:
    """Convert the spikes' clock. Their unit may differ from that of the file's other times."""
    file_ticks_per_s = ticks_per_second(reading.time_unit)
    if reading.spike_time_unit:
        spike_ticks_per_s = ticks_per_second(reading.spike_time_unit)
    elif spikes.clock_is_certain:
        spike_ticks_per_s = 1
    else:
        spike_ticks_per_s = file_ticks_per_s
    if spike_ticks_per_s == 1 and file_ticks_per_s == 1:
        return spikes

    spikes = replace(spikes, invalid_s=spikes.invalid_s / file_ticks_per_s)
    if isinstance(spikes, BinnedSpikes):
        return _counts_in_seconds(spikes, spike_ticks_per_s)
    return _trains_in_seconds(spikes, spike_ticks_per_s, file_ticks_per_s, name)


def _counts_in_seconds(spikes: BinnedSpikes, ticks_per_s: float) -> BinnedSpikes:
    stamps_s = None if spikes.stamps_s is None else spikes.stamps_s / ticks_per_s
    # A stated width may be in ticks or in seconds. One that is too wide for seconds is in ticks.
    bin_s = spikes.bin_s
    if bin_s is not None and bin_s >= WIDEST_BIN_S:
        bin_s = bin_s / ticks_per_s
    return replace(spikes, stamps_s=stamps_s, bin_s=bin_s)


def _trains_in_seconds(
    spikes: SpikeTrains, spike_ticks_per_s: float, file_ticks_per_s: float, name: str
) -> SpikeTrains:
    trains_s = [train / spike_ticks_per_s for train in spikes.trains_s]
    spikes = replace(spikes, trains_s=trains_s, counted_in_s=None)
    observed = spikes.observed_s
    if observed is None or not observed.size:
        return spikes

    # Files have the observed intervals in either unit. In the right one, they span about as long
    # as the spikes do.
    spike_duration_s = np.ptp(spike_span_s(spikes, name))
    observed_ticks = np.ptp(observed)

    def mismatch(ticks_per_s: float) -> float:
        return float(abs(np.log(observed_ticks / ticks_per_s / spike_duration_s)))

    observed_ticks_per_s = min(spike_ticks_per_s, file_ticks_per_s, key=mismatch)
    return replace(spikes, observed_s=observed / observed_ticks_per_s)
