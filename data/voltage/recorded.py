"""Bins the voltage of a file, a block at a time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from data.arrays import Floats, Numbers
from data.errors import InputError
from data.extraction import Extraction
from data.memory import require_memory
from data.series import BinnedSpikes, Stretch, Voltage
from data.voltage.extractor import CALIBRATION_S, Extractor, calibrated

_BLOCK_VALUES, _STRIDE = 1_000_000, 53
_SATURATED_SHARE, _FEWEST_AT_RAIL = 0.01, 8


def blocks_of(stretch: Stretch, channels: int) -> Iterator[Numbers]:
    size = max(1, _BLOCK_VALUES // channels)
    for first in range(0, stretch.samples, size):
        yield stretch.read(first, min(first + size, stretch.samples))


def bin_voltage(voltage: Voltage, settings: Extraction, bin_s: float, name: str) -> BinnedSpikes:
    """Settings that have no noise yet get it from the start of the voltage."""
    channels, stretches = len(voltage.names), voltage.stretches
    bins = [int((each.samples + 1e-6) / (bin_s * voltage.rate_hz)) for each in stretches]
    if not sum(bins):
        raise InputError(f"The voltage of {name} is shorter than one bin. Use a longer recording.")
    if len(settings.noise_uv) not in (0, channels):
        raise InputError(
            f"{name} has {channels} channels of voltage, and the decoder has thresholds for "
            f"{len(settings.noise_uv)}. Use a recording of the same array."
        )
    settings = replace(settings, rate_hz=voltage.rate_hz)
    if not settings.noise_uv:
        first = stretches[np.flatnonzero(bins)[0]]
        settings = calibrated(
            settings, first.read(0, min(first.samples, round(CALIBRATION_S * voltage.rate_hz)))
        )
    require_memory(12 * sum(bins) * channels, f"Binning {name}", "Widen --bin-ms.")
    values, rails = np.full((sum(bins), channels), np.nan, np.float32), _Rails(channels)
    for stretch, own in zip(stretches, np.split(values, np.cumsum(bins)[:-1]), strict=True):
        extractor = Extractor(settings, bin_s)
        for block in blocks_of(stretch, channels):
            rails.add(block[::_STRIDE])
            for number, row in extractor.feed(block):
                own[number : number + 1] = row
    ends_s = [
        each.start_s + bin_s * np.arange(1.0, n + 1)
        for each, n in zip(stretches, bins, strict=True)
    ]
    return BinnedSpikes(
        values,
        np.concatenate(ends_s),
        bin_s,
        np.repeat(np.arange(len(bins)), bins),
        warnings=(
            *voltage.warnings,
            *_faults(voltage, np.array(settings.noise_uv) == 0, rails.saturated),
        ),
        clock_is_certain=True,
        unit_names=dict(enumerate(voltage.names)) if len(set(voltage.names)) == channels else {},
        notes=(*voltage.notes, settings.describe()),
        population=voltage.population,
        are_features=settings.feature == "power",
        extraction=settings,
    )


class _Rails:
    """How often each channel is at its highest and its lowest value."""

    def __init__(self, channels: int) -> None:
        self._furthest: Floats = np.full((2, channels), -np.inf)
        self._hits, self._samples = np.zeros((2, channels)), 0

    def add(self, samples: Numbers) -> None:
        both = np.stack([samples, -samples])
        furthest = np.maximum(self._furthest, both.max(axis=1))
        self._hits = self._hits * (furthest == self._furthest) + (both == furthest[:, None]).sum(
            axis=1
        )
        self._furthest, self._samples = furthest, self._samples + len(samples)

    @property
    def saturated(self) -> Numbers:
        often = self._hits.max(axis=0) > max(_SATURATED_SHARE * self._samples, _FEWEST_AT_RAIL)
        return np.asarray(often & (self._furthest[0] > -self._furthest[1]))


def _faults(voltage: Voltage, flat: Numbers, saturated: Numbers) -> Iterator[str]:
    for chosen, text in (
        (flat, "are flat at the start, and give no crossings"),
        (saturated, "are saturated for over 1% of the time, and may give false crossings"),
    ):
        if names := np.compress(chosen, voltage.names).tolist():
            listed = ", ".join(names[:8]) + ", …" * bool(names[8:])
            yield f"{len(names)} of {len(flat)} channels {text}: {listed}. See --unit-ids."
