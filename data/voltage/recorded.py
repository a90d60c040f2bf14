"""Bins the voltage of a file a block at a time, and warns of faulty channels."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from data.arrays import Bools, Floats, Numbers
from data.errors import InputError
from data.extraction import Extraction
from data.memory import require_memory
from data.naming import option
from data.series import BinnedSpikes, Stretch, Voltage
from data.voltage.extractor import CALIBRATION_S, EDGE_TOLERANCE_SAMPLES, Extractor, calibrated

# A block of this many values takes 4 MB. Smaller blocks would need more reads.
_BLOCK_VALUES = 1_000_000
# This allows for three single-precision copies of the binned features while they are loaded.
_BYTES_PER_FEATURE = 12

# Saturation is judged on one sample in this many, which keeps the check cheap beside the filter.
_SATURATION_STRIDE = 53
# A channel is saturated if more than this share of its samples sit at one extreme. Noise reaches
# its own extreme only once or twice.
_SATURATED_SHARE = 0.01
# In a short recording, that share is so few samples that they could be equal by chance.
_FEWEST_AT_RAIL = 8
# A warning names no more channels than this.
_MOST_LISTED = 8


def bin_voltage(voltage: Voltage, settings: Extraction, bin_s: float, name: str) -> BinnedSpikes:
    """Return the crossings or the power in each whole bin, with each stretch as a segment.

    Settings that are not yet calibrated take their noise from the start of the voltage. `name` is
    what messages call the file.
    """
    channel_count = len(voltage.names)
    samples_per_bin = bin_s * voltage.rate_hz
    bins_per_stretch = [
        int((stretch.samples + EDGE_TOLERANCE_SAMPLES) / samples_per_bin)
        for stretch in voltage.stretches
    ]
    bin_count = sum(bins_per_stretch)
    if not bin_count:
        raise InputError(f"The voltage of {name} is shorter than one bin. Use a longer recording.")
    if settings.noise_uv and len(settings.noise_uv) != channel_count:
        raise InputError(
            f"{name} has {channel_count} channels of voltage, and the decoder has thresholds for "
            f"{len(settings.noise_uv)}. Use a recording of the same array."
        )

    settings = replace(settings, rate_hz=voltage.rate_hz)
    if not settings.noise_uv:
        first_with_bins = voltage.stretches[np.flatnonzero(bins_per_stretch)[0]]
        samples = min(first_with_bins.samples, round(CALIBRATION_S * voltage.rate_hz))
        settings = calibrated(settings, first_with_bins.read(0, samples))

    require_memory(
        _BYTES_PER_FEATURE * bin_count * channel_count,
        job=f"Binning {name}",
        remedy=f"Widen {option('bin_s')}.",
    )
    features = np.full((bin_count, channel_count), np.nan, np.float32)
    views_by_stretch = np.split(features, np.cumsum(bins_per_stretch)[:-1])
    saturation = _SaturationCounter(channel_count)
    ends_s = []
    for stretch, rows in zip(voltage.stretches, views_by_stretch, strict=True):
        extractor = Extractor(settings, bin_s)
        for block_uv in _blocks_of(stretch, channel_count):
            saturation.add(block_uv[::_SATURATION_STRIDE])
            for number, bin_features in extractor.feed(block_uv):
                # As a slice, this ignores a last bin that rounding left out of the count above.
                rows[number : number + 1] = bin_features
        ends_s.append(stretch.start_s + bin_s * np.arange(1.0, len(rows) + 1))

    names_are_distinct = len(set(voltage.names)) == channel_count
    return BinnedSpikes(
        counts=features,
        stamps_s=np.concatenate(ends_s),
        bin_s=bin_s,
        segment_labels=np.repeat(np.arange(len(bins_per_stretch)), bins_per_stretch),
        warnings=(*voltage.warnings, *_channel_warnings(voltage, settings, saturation)),
        clock_is_certain=True,
        unit_names=dict(enumerate(voltage.names)) if names_are_distinct else {},
        notes=(*voltage.notes, settings.describe()),
        population=voltage.population,
        are_features=settings.feature == "power",
        extraction=settings,
    )


def _blocks_of(stretch: Stretch, channel_count: int) -> Iterator[Numbers]:
    block_samples = max(1, _BLOCK_VALUES // channel_count)
    for first in range(0, stretch.samples, block_samples):
        yield stretch.read(first, min(first + block_samples, stretch.samples))


class _SaturationCounter:
    """Counts how often each channel is at its highest value so far, and at its lowest.

    An amplifier's range is not known, but a channel that saturates keeps returning to one value.
    """

    def __init__(self, channel_count: int) -> None:
        # Row 0 has the maximum of the voltage, and row 1 the maximum of its negative.
        self._extremes_uv: Floats = np.full((2, channel_count), -np.inf)
        self._samples_at_extreme = np.zeros((2, channel_count))
        self._sample_count = 0

    def add(self, samples_uv: Numbers) -> None:
        both_signs_uv = np.stack([samples_uv, -samples_uv])
        extremes_uv = np.maximum(self._extremes_uv, both_signs_uv.max(axis=1))
        # Where there is a new extreme, the count starts again.
        earlier = np.where(extremes_uv == self._extremes_uv, self._samples_at_extreme, 0.0)
        added = (both_signs_uv == extremes_uv[:, None]).sum(axis=1)
        self._samples_at_extreme = earlier + added
        self._extremes_uv = extremes_uv
        self._sample_count += len(samples_uv)

    @property
    def is_saturated(self) -> Bools:
        """Whether each channel is often at an extreme, without being flat."""
        most_allowed = max(_SATURATED_SHARE * self._sample_count, _FEWEST_AT_RAIL)
        is_often_at_extreme = self._samples_at_extreme.max(axis=0) > most_allowed
        highest_uv = self._extremes_uv[0]
        lowest_uv = -self._extremes_uv[1]
        return np.asarray(is_often_at_extreme & (highest_uv > lowest_uv))


def _channel_warnings(
    voltage: Voltage, settings: Extraction, saturation: _SaturationCounter
) -> Iterator[str]:
    is_flat = np.array(settings.noise_uv) == 0
    faults = {
        "are flat at the start, and give no crossings": is_flat,
        "are saturated for over 1% of the time, and may give false crossings": (
            saturation.is_saturated
        ),
    }
    for fault, is_faulty in faults.items():
        names = np.compress(is_faulty, voltage.names).tolist()
        if not names:
            continue
        listed = ", ".join(names[:_MOST_LISTED])
        if len(names) > _MOST_LISTED:
            listed += ", …"
        yield (
            f"{len(names)} of {len(voltage.names)} channels {fault}: {listed}. "
            f"See {option('unit_ids')}."
        )
