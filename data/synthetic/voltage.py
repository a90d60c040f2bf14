"""The voltage of electrodes that each pick up one simulated neuron, noise and mains hum."""

from dataclasses import dataclass

import numpy as np

from data.arrays import Floats, Ints, Numbers
from data.series import SpikeTrains, Stretch, Voltage

# The usual sampling rate of extracellular recording systems.
RATE_HZ = 30_000.0
# The standard deviation of each channel's white noise.
_NOISE_UV = 10.0
# The hum is as large as a spike, so spikes cannot be detected without filtering it out.
_HUM_UV = 100.0
_MAINS_HZ = 50.0
# The range of the channels' spike amplitudes: 9 to 18 times the noise.
_AMPLITUDES_UV = (90.0, 180.0)

# A waveform lasts 2 ms, and its trough is at the spike's time.
_SAMPLES_BEFORE_TROUGH = 15
_SAMPLES_FROM_TROUGH = 45

# These keep the two random streams apart from the seed's others.
_AMPLITUDE_STREAM = 8
_NOISE_STREAM = 9


def _spike_waveform() -> Floats:
    """Build a spike of amplitude about 1: a sharp trough, then a slower and smaller peak."""
    trough_width_ms = 0.15
    peak_time_ms = 0.45
    peak_width_ms = 0.3
    peak_height = 0.35
    time_ms = np.arange(-_SAMPLES_BEFORE_TROUGH, _SAMPLES_FROM_TROUGH) / (RATE_HZ / 1000)
    trough = -np.exp(-((time_ms / trough_width_ms) ** 2))
    peak = peak_height * np.exp(-(((time_ms - peak_time_ms) / peak_width_ms) ** 2))
    return np.asarray(trough + peak)


_WAVEFORM = _spike_waveform()


def voltage_of(spikes: SpikeTrains, seconds: float, seed: int) -> Voltage:
    """Simulate one channel of voltage for each spike train.

    Samples are made as they are read. The noise depends on where a block starts, so read it once.
    """
    channel_count = len(spikes.trains_s)
    rng = np.random.default_rng([seed, _AMPLITUDE_STREAM])
    trough_samples = [np.rint(train_s * RATE_HZ).astype(int) for train_s in spikes.trains_s]
    electrodes = _Electrodes(
        waveform_starts=[troughs - _SAMPLES_BEFORE_TROUGH for troughs in trough_samples],
        amplitudes_uv=rng.uniform(*_AMPLITUDES_UV, channel_count),
        seed=seed,
    )
    stretch = Stretch(start_s=0.0, samples=round(seconds * RATE_HZ), read=electrodes.read)
    return Voltage(
        stretches=[stretch],
        rate_hz=RATE_HZ,
        names=[str(channel) for channel in range(channel_count)],
        population=spikes.population,
    )


@dataclass(frozen=True, eq=False)
class _Electrodes:
    """Makes any block of the voltage on demand."""

    # For each channel, the sample at which each of its spikes' waveforms starts, in order.
    waveform_starts: list[Ints]
    # For each channel, the depth of its spikes' troughs.
    amplitudes_uv: Floats
    seed: int

    def read(self, first: int, stop: int) -> Numbers:
        """Return the samples from `first` up to `stop`, as (samples, channels) in microvolts."""
        channel_count = len(self.waveform_starts)
        rng = np.random.default_rng([self.seed, _NOISE_STREAM, first])
        block_uv = rng.standard_normal((stop - first, channel_count), np.float32)
        block_uv *= _NOISE_UV
        hum_uv = _HUM_UV * np.sin(2 * np.pi * _MAINS_HZ / RATE_HZ * np.arange(first, stop))
        block_uv += hum_uv.astype(np.float32)[:, None]
        for channel in range(channel_count):
            self._add_spikes(block_uv[:, channel], channel, first)
        return block_uv

    def _add_spikes(self, trace_uv: Numbers, channel: int, first: int) -> None:
        """Add the channel's waveforms, in place, to a trace that starts at the sample `first`."""
        starts = self.waveform_starts[channel]
        # A waveform that starts just before the trace still reaches into it.
        first_spike = np.searchsorted(starts, first - len(_WAVEFORM))
        stop_spike = np.searchsorted(starts, first + len(trace_uv))
        rows = np.add.outer(starts[first_spike:stop_spike] - first, np.arange(len(_WAVEFORM)))
        inside = (rows >= 0) & (rows < len(trace_uv))
        waveforms_uv = np.broadcast_to(self.amplitudes_uv[channel] * _WAVEFORM, rows.shape)
        # Unlike +=, this sums waveforms that overlap.
        np.add.at(trace_uv, rows[inside], waveforms_uv[inside].astype(np.float32))
