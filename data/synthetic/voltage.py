"""The voltage of electrodes that each hear one simulated neuron, noise and the mains."""

from functools import partial

import numpy as np

from data.arrays import Floats, Numbers
from data.series import SpikeTrains, Stretch, Voltage

RATE_HZ = 30_000.0
_NOISE_UV, _HUM_UV, _MAINS_HZ, _TROUGHS_UV = 10.0, 100.0, 50.0, (90.0, 180.0)
_MS = np.arange(-15, 45) / 30
# A sharp trough, then a slower and smaller peak.
_WAVEFORM = -np.exp(-((_MS / 0.15) ** 2)) + 0.35 * np.exp(-(((_MS - 0.45) / 0.3) ** 2))


def voltage_of(spikes: SpikeTrains, seconds: float, seed: int) -> Voltage:
    """Its noise depends on where a block starts, so read it once."""
    channels = len(spikes.trains_s)
    troughs_uv = np.random.default_rng([seed, 8]).uniform(*_TROUGHS_UV, channels)
    starts = [np.rint(train_s * RATE_HZ).astype(int) - 15 for train_s in spikes.trains_s]
    stretch = Stretch(0.0, round(seconds * RATE_HZ), partial(_block, starts, troughs_uv, seed))
    return Voltage([stretch], RATE_HZ, [*map(str, range(channels))], population=spikes.population)


def _block(starts: list[Numbers], troughs_uv: Floats, seed: int, first: int, stop: int) -> Numbers:
    block = np.random.default_rng([seed, 9, first]).standard_normal(
        (stop - first, len(starts)), np.float32
    )
    block *= _NOISE_UV
    hum_uv = _HUM_UV * np.sin(2 * np.pi * _MAINS_HZ / RATE_HZ * np.arange(first, stop))
    block += hum_uv.astype(np.float32)[:, None]
    for channel, own in enumerate(starts):
        near = own[slice(*np.searchsorted(own, [first - len(_WAVEFORM), stop]))]
        rows = np.add.outer(near - first, np.arange(len(_WAVEFORM)))
        inside = (rows >= 0) & (rows < len(block))
        shapes = np.broadcast_to(troughs_uv[channel] * _WAVEFORM, rows.shape)
        np.add.at(block[:, channel], rows[inside], shapes[inside].astype(np.float32))
    return block
