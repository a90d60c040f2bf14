"""Turns a run of voltage into bins of features, and measures the noise that sets its thresholds."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from data.arrays import Floats, Numbers
from data.errors import InputError
from data.extraction import Extraction
from data.voltage import kernel
from data.voltage.kernel import TILE_WIDTH

# The noise is measured in several short windows, so that a blank or noisy moment does not decide
# it. Together these give it within about 1%. More would be steadier, and would slow loading.
WINDOW_COUNT = 12
WINDOW_S = 0.1
# The noise leaves out the filter's start-up, for three periods of the band's lower edge.
_SETTLING_S = 0.01
# The median of |x| for a standard normal x.
_MEDIAN_MAGNITUDE_OF_NORMAL = 0.6745
# A window is left out of a channel's noise if it differs from the median one by over this factor.
# Chance alone makes it differ by 5% for crossings, and by 10% for power.
_USUAL_FACTOR = 1.4
# A channel that sits on a rail most of the time has hardly any noise, and would cross at every
# blip. With less than this share of the median channel's noise, it counts as flat.
_FLAT_SHARE_OF_NOISE = 0.02

# A spike lasts about this long, so no second crossing is counted within it.
_REFRACTORY_S = 0.001
# This stands in for a flat channel's threshold of −inf, as the kernel needs finite numbers.
_UNREACHABLE_UV = -1e30
# These keep rounding from moving an edge that falls exactly on a sample.
EDGE_TOLERANCE_SAMPLES = 1e-6
_EDGE_TOLERANCE_BINS = 1e-9
# The kernel is given this when the filtered voltage is not wanted.
_NO_OUTPUT = np.empty((0, 0), np.float32)


class Extractor:
    """Filters voltage and bins it. The result does not depend on how it is cut into blocks.

    A block is a (samples, channels) array in microvolts. Each channel's first sample is subtracted
    from the rest, so that an offset does not make the filter ring at the start. The settings must
    have been calibrated.
    """

    def __init__(self, settings: Extraction, bin_s: float) -> None:
        is_live = np.array(settings.noise_uv) > 0
        self._channel_count = len(is_live)
        self._sections = settings.sections.astype(np.float32)
        self._counts_crossings = settings.feature == "crossings"
        self._refractory_samples = np.float32(round(_REFRACTORY_S * settings.rate_hz))
        self._samples_per_bin = bin_s * settings.rate_hz  # This need not be a whole number.

        tile_count = math.ceil(self._channel_count / TILE_WIDTH)
        self._tiles = np.zeros((tile_count, kernel.TILE_SIZE), np.float32)
        self._set_row(kernel.THRESHOLD, np.maximum(settings.thresholds_uv, _UNREACHABLE_UV))
        referenced_count = self._channel_count if settings.common_reference else 0
        self._reference = np.zeros((2, referenced_count), np.float32)
        if settings.common_reference:
            live_count = max(int(is_live.sum()), 1)
            self._reference[kernel.REFERENCE_WEIGHTS] = is_live / live_count
            self._set_row(kernel.REFERENCE_GAIN, is_live)

        self.samples = 0  # How many have been fed or skipped.
        self._bin_number = 0
        self._bin_is_complete = True  # Whether none of the present bin's samples was skipped.
        self._needs_restart = True
        # This loads the compiled code, which would otherwise delay the first real block.
        self._process(np.empty((0, self._channel_count), np.float32))

    def filter(self, block: Numbers) -> Numbers:
        """Return the filtered voltage of a block on its own, without binning it."""
        self._needs_restart = True
        filtered_uv = np.empty(block.shape, np.float32)
        self._process(block, filtered_uv)
        return filtered_uv

    def feed(self, block: Numbers) -> Iterator[tuple[int, Floats]]:
        """Take the next block, and yield the number and the features of each bin that ends in it.

        A feature is a channel's count of crossings, or its mean absolute voltage in microvolts.
        """
        while len(block):
            bin_start = self._first_sample_of(self._bin_number)
            bin_stop = self._first_sample_of(self._bin_number + 1)
            samples_missing = bin_stop - self.samples
            in_bin = block[:samples_missing]
            block = block[samples_missing:]
            self._process(in_bin)
            self.samples += len(in_bin)
            if self.samples == bin_stop:
                if self._bin_is_complete:
                    yield self._bin_number, self._features(bin_stop - bin_start)
                self._bin_number += 1
                self._bin_is_complete = True
                self._fill_row(kernel.TOTAL, 0.0)

    def skip(self, samples: int) -> None:
        """Pass over samples that never came. Their bins yield nothing, and the filter restarts."""
        self.samples += samples
        self._bin_number = int(self.samples / self._samples_per_bin + _EDGE_TOLERANCE_BINS)
        self._bin_is_complete = False
        self._needs_restart = True

    def _first_sample_of(self, bin_number: int) -> int:
        return math.ceil(bin_number * self._samples_per_bin - EDGE_TOLERANCE_SAMPLES)

    def _features(self, samples_in_bin: int) -> Floats:
        totals = self._get_row(kernel.TOTAL)
        return totals if self._counts_crossings else totals / samples_in_bin

    def _process(self, block: Numbers, filtered_uv: Numbers = _NO_OUTPUT) -> None:
        """Run the kernel on a block. It fills `filtered_uv` if given, or adds to the totals."""
        block = np.ascontiguousarray(block, np.float32)
        if self._needs_restart and len(block):
            self._restart(baselines_uv=block[0])
        if len(filtered_uv):
            mode = kernel.KEEP_FILTERED
        elif self._counts_crossings:
            mode = kernel.COUNT_CROSSINGS
        else:
            mode = kernel.SUM_MAGNITUDES
        kernel.extract(
            block_uv=block,
            sections=self._sections,
            tiles=self._tiles,
            reference=self._reference,
            mode=mode,
            refractory_samples=self._refractory_samples,
            filtered_uv=filtered_uv,
        )
        # One NaN stays in a recursive filter's state for good, so the block need not be searched.
        if not np.isfinite(self._get_row(kernel.SECTION_1)).all():
            raise InputError("The voltage holds values that are not numbers. Leave those out.")

    def _restart(self, baselines_uv: Numbers) -> None:
        """Put the filter at rest on these voltages, ready to count a crossing at once."""
        self._needs_restart = False
        self._tiles[:, kernel.TOTAL :] = 0.0
        self._fill_row(kernel.SINCE_CROSSING, self._refractory_samples)
        self._set_row(kernel.BASELINE, baselines_uv)
        referenced_count = self._reference.shape[1]
        self._reference[kernel.REFERENCE_BASELINES] = baselines_uv[:referenced_count]

    def _get_row(self, offset: int) -> Floats:
        """Return one row of the tiles' state, with a value for each channel."""
        padded = self._tiles[:, offset : offset + TILE_WIDTH].astype(float).ravel()
        return padded[: self._channel_count]

    def _set_row(self, offset: int, values: Numbers) -> None:
        unused_in_last_tile = -len(values) % TILE_WIDTH
        padded = np.pad(values, (0, unused_in_last_tile))
        self._tiles[:, offset : offset + TILE_WIDTH] = padded.reshape(-1, TILE_WIDTH)

    def _fill_row(self, offset: int, value: float | np.float32) -> None:
        self._tiles[:, offset : offset + TILE_WIDTH] = value


def calibrated(settings: Extraction, *windows_uv: Numbers) -> Extraction:
    """Return the settings with each channel's typical noise in these windows of voltage.

    The noise is median(|x|) / 0.6745 of the filtered voltage (Quiroga et al. 2004, Neural Comput.
    16:1661). Unlike the standard deviation, that is hardly raised by the spikes themselves.
    """
    varies_by_window = np.array([each.max(axis=0) > each.min(axis=0) for each in windows_uv])
    varies = varies_by_window.any(axis=0)
    # To filter, an extractor needs to know only which channels are flat.
    provisional = replace(settings, noise_uv=tuple(varies.astype(float)))
    if not varies.any():
        return provisional
    # Where every channel is flat, the amplifier was not sending yet, or not any more.
    is_blank = ~varies_by_window.any(axis=1)
    by_window_uv = noise_by_window_uv(provisional, windows_uv)[~is_blank]

    # Of two middle windows the quieter is taken, since artifacts only add noise.
    median_uv = np.quantile(by_window_uv, 0.5, axis=0, method="lower")
    is_usual = by_window_uv <= _USUAL_FACTOR * median_uv
    is_usual &= by_window_uv >= median_uv / _USUAL_FACTOR
    noise_uv = by_window_uv.mean(axis=0, where=is_usual)

    noise_uv[noise_uv < _FLAT_SHARE_OF_NOISE * np.median(noise_uv[varies])] = 0.0
    return replace(settings, noise_uv=tuple(noise_uv.tolist()))


def noise_by_window_uv(settings: Extraction, windows_uv: Sequence[Numbers]) -> Floats:
    """Return the noise as (windows, channels). The settings must say which channels are flat."""
    extractor = Extractor(settings, bin_s=1.0)  # Its bins are not used.
    # Closer samples than the band's Nyquist rate would add time, and next to no precision.
    stride = max(1, int(settings.rate_hz / (2 * settings.band_hz[1])))
    medians_uv = []
    for window_uv in windows_uv:
        settling_samples = min(round(_SETTLING_S * settings.rate_hz), len(window_uv) // 2)
        settled_uv = extractor.filter(window_uv)[settling_samples::stride]
        magnitudes_uv = np.abs(settled_uv.T, order="C")
        middle = len(settled_uv) // 2
        medians_uv.append(np.partition(magnitudes_uv, middle, axis=1)[:, middle])
    noise_uv: Floats = np.array(medians_uv, float) / _MEDIAN_MAGNITUDE_OF_NORMAL
    return noise_uv
