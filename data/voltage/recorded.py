"""Bins the voltage of a file a block at a time, and warns of faulty channels."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from data.arrays import Bools, Floats, Numbers
from data.errors import InputError
from data.extraction import Extraction
from data.memory import require_memory
from data.naming import option
from data.series import BinnedSpikes, Stretch, Voltage
from data.voltage.extractor import (
    EDGE_TOLERANCE_SAMPLES,
    WINDOW_COUNT,
    WINDOW_S,
    Extractor,
    calibrated,
    noise_by_window_uv,
)

# A block of this many values takes 4 MB. Smaller blocks would need more reads.
_BLOCK_VALUES = 1_000_000
# This allows for three single-precision copies of the binned features while they are loaded.
_BYTES_PER_FEATURE = 12

# A start is odd where the median channel's noise is off by this factor. At twice the noise, a
# threshold of 4.5 is crossed hundreds of times a second.
_ODD_FACTOR = 2
# The start is examined a second at a time, until one is usual or this many have been. A longer
# change is the recording's own, and not an amplifier that is settling.
_WINDOWS_PER_SECOND = round(1 / WINDOW_S)
_LONGEST_ODD_START_S = 10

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

    Settings that are not yet calibrated take their noise from windows all over the voltage. `name`
    is what messages call the file.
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
    with_bins = [
        stretch for stretch, bins in zip(voltage.stretches, bins_per_stretch, strict=True) if bins
    ]
    first = with_bins[0]
    odd_s = 0.0
    if not settings.noise_uv:
        settings = calibrated(settings, *_spread_windows(with_bins, voltage.rate_hz))
        odd_s = _odd_start_s(first, settings)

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

    warnings = [*voltage.warnings, *_channel_warnings(voltage, settings, saturation)]
    if odd_s:
        warnings.append(
            f"The first {odd_s:.1f} s of the voltage are left out, since their noise is under half "
            "or over twice that of the rest. The thresholds do not rest on them."
        )
    names_are_distinct = len(set(voltage.names)) == channel_count
    return BinnedSpikes(
        counts=features,
        stamps_s=np.concatenate(ends_s),
        bin_s=bin_s,
        segment_labels=np.repeat(np.arange(len(bins_per_stretch)), bins_per_stretch),
        invalid_s=np.array([[first.start_s, first.start_s + odd_s]]),
        warnings=tuple(warnings),
        clock_is_certain=True,
        unit_names=dict(enumerate(voltage.names)) if names_are_distinct else {},
        notes=(*voltage.notes, settings.describe()),
        population=voltage.population,
        are_features=settings.feature == "power",
        extraction=settings,
    )


def _spread_windows(stretches: Sequence[Stretch], rate_hz: float) -> list[Numbers]:
    """Read the windows that the noise is measured in, evenly spaced over all the samples."""
    stops = np.cumsum([stretch.samples for stretch in stretches])
    windows_uv = []
    for middle in (np.arange(WINDOW_COUNT) + 0.5) / WINDOW_COUNT * stops[-1]:
        index = int(np.searchsorted(stops, middle))
        stretch = stretches[index]
        length = min(round(WINDOW_S * rate_hz), stretch.samples)
        first = round(middle - (stops[index] - stretch.samples) - length / 2)
        first = min(max(first, 0), stretch.samples - length)
        windows_uv.append(stretch.read(first, first + length))
    return windows_uv


def _odd_start_s(stretch: Stretch, settings: Extraction) -> float:
    """How long the voltage is blank or far noisier than usual at its start, which may be 0.

    It is also 0 if no usual second follows, since the oddness is then not the start's alone.
    """
    noise_uv = np.array(settings.noise_uv)
    is_live = noise_uv > 0
    if not is_live.any():
        return 0.0
    length = round(WINDOW_S * settings.rate_hz)
    firsts = range(0, stretch.samples - length + 1, length)
    odd_windows = 0
    for second in range(_LONGEST_ODD_START_S):
        passed = second * _WINDOWS_PER_SECOND
        in_second = firsts[passed : passed + _WINDOWS_PER_SECOND]
        if not in_second:
            break
        windows_uv = [stretch.read(first, first + length) for first in in_second]
        ratios = noise_by_window_uv(settings, windows_uv)[:, is_live] / noise_uv[is_live]
        typical_ratios = np.median(ratios, axis=1)
        odd = np.flatnonzero((typical_ratios > _ODD_FACTOR) | (typical_ratios < 1 / _ODD_FACTOR))
        if not len(odd):
            # A median misses what fills under half of a window, so one more is left out.
            return WINDOW_S * (odd_windows + 1) if odd_windows else 0.0
        odd_windows = passed + int(odd[-1]) + 1
    return 0.0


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
        "are flat most of the time, and give no crossings": is_flat,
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
