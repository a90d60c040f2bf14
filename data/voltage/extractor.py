"""Turns an unbroken stretch of voltage into bins, however it is cut into blocks."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from data.arrays import Floats, Numbers
from data.errors import InputError
from data.extraction import Extraction
from data.voltage import kernel
from data.voltage.kernel import WIDTH

CALIBRATION_S, _SETTLING_S, _REFRACTORY_S = 1.0, 0.01, 0.001
_MEDIAN_OF_NORMAL = 0.6745
_NOWHERE = np.empty((0, 0), np.float32)
_NEVER_UV = -1e30


class Extractor:
    """Blocks are (samples, channels) in microvolts. The first sample is each channel's zero."""

    def __init__(self, settings: Extraction, bin_s: float) -> None:
        live, self._sections = np.array(settings.noise_uv) > 0, settings.sections.astype(np.float32)
        self._channels, self._counts = len(live), settings.feature == "crossings"
        self._refractory = np.float32(round(_REFRACTORY_S * settings.rate_hz))
        self._per_bin = bin_s * settings.rate_hz
        self._tiles = np.zeros((-(-len(live) // WIDTH), kernel.ROWS * WIDTH), np.float32)
        self._put(kernel.WEIGHT, live & settings.common_reference)
        self._put(kernel.THRESHOLD, np.maximum(settings.thresholds_uv, _NEVER_UV))
        weights = live / max(int(live.sum()), 1) if settings.common_reference else np.empty(0)
        self._reference = np.array([0 * weights, weights], np.float32)
        self.samples, self._bin, self._whole, self._fresh = 0, 0, True, True
        self._run(np.empty((0, len(live)), np.float32))  # This loads the compiled code.

    def _put(self, row: int, values: Numbers) -> None:
        padded = np.pad(values, (0, -len(values) % WIDTH))
        self._tiles[:, row : row + WIDTH] = padded.reshape(-1, WIDTH)

    def _get(self, row: int) -> Floats:
        return self._tiles[:, row : row + WIDTH].astype(float).ravel()[: self._channels]

    def _edge(self, number: int) -> int:
        return math.ceil(number * self._per_bin - 1e-6)

    def _run(self, block: Numbers, filtered: Numbers = _NOWHERE) -> None:
        block = np.ascontiguousarray(block, np.float32)
        if self._fresh and len(block):
            self._tiles[:, kernel.TOTAL :], self._fresh = 0.0, False
            self._tiles[:, kernel.SINCE : kernel.SINCE + WIDTH] = self._refractory
            self._put(kernel.OFFSET, block[0])
            self._reference[0] = block[0, : self._reference.shape[1]]
        mode = (
            kernel.FILTERED if len(filtered) else kernel.CROSSINGS if self._counts else kernel.SIZES
        )
        kernel.extract(
            block, self._sections, self._tiles, self._reference, mode, self._refractory, filtered
        )
        if not np.isfinite(self._get(kernel.FILTER)).all():
            raise InputError("The voltage holds values that are not numbers. Leave those out.")

    def filter(self, block: Numbers) -> Numbers:
        self._run(block, filtered := np.empty(block.shape, np.float32))
        return filtered

    def feed(self, block: Numbers) -> Iterator[tuple[int, Floats]]:
        """The number and the features of each bin that ends in it. Power is a mean, in µV."""
        while len(block):
            first, stop = self._edge(self._bin), self._edge(self._bin + 1)
            part, block = block[: stop - self.samples], block[stop - self.samples :]
            self._run(part)
            self.samples += len(part)
            if self.samples == stop:
                if self._whole:
                    yield self._bin, self._get(kernel.TOTAL) / (1 if self._counts else stop - first)
                self._bin, self._whole = self._bin + 1, True
                self._tiles[:, kernel.TOTAL : kernel.TOTAL + WIDTH] = 0.0

    def skip(self, samples: int) -> None:
        """These never came, so their bins give nothing, and the filter starts afresh."""
        self.samples += samples
        self._bin, self._whole, self._fresh = int(self.samples / self._per_bin + 1e-9), False, True


def calibrated(settings: Extraction, start: Numbers) -> Extraction:
    """With the noise of these first samples, by the median size (Quiroga et al. 2004)."""
    moves = start.max(axis=0) > start.min(axis=0)
    filtered = Extractor(replace(settings, noise_uv=tuple(1.0 * moves)), 1.0).filter(start)
    settled = filtered[min(round(_SETTLING_S * settings.rate_hz), len(start) // 2) :]
    noise_uv = (
        np.array([np.median(np.abs(column)) for column in settled.T], float) / _MEDIAN_OF_NORMAL
    )
    # A channel that sits on a rail most of the time has hardly any, and would cross at every blip.
    noise_uv[noise_uv < 0.02 * np.median(noise_uv[moves] if moves.any() else 1)] = 0.0
    return replace(settings, noise_uv=tuple(noise_uv.tolist()))
