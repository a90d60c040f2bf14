"""Times the loading of a MATLAB struct array of 1 s trials, each a sparse raster of 1 ms bins."""

import tempfile
import time
from pathlib import Path

import numpy as np
from processes import in_own_process
from scipy.io import savemat
from scipy.sparse import csc_matrix
from table import SpeedRow, SpeedRows

import bmi

# Ten times apart, to show how time and memory grow.
TRIAL_COUNTS = (2000, 20_000)
# Two arrays of 96 channels.
UNITS = 192
TRIAL_MS = 1000
# 15 spikes/s.
SPIKE_CHANCE_PER_MS = 0.015
# Trials take turns with this many rasters, which makes the file quicker to write.
DISTINCT_RASTERS = 50
HAND_AMPLITUDE_MM = 80


def write_trials(path: Path, count: int) -> None:
    """Write random spikes, and a hand that moves along sines."""
    rng = np.random.default_rng(0)
    rasters = []
    for _ in range(DISTINCT_RASTERS):
        has_spike = rng.random((UNITS, TRIAL_MS)) < SPIKE_CHANCE_PER_MS
        rasters.append(csc_matrix(has_spike.astype(float)))

    times_s = np.arange(TRIAL_MS) / 1000
    trials = np.empty(count, dtype=[("spikeRaster", object), ("handPos", object)])
    for index in range(count):
        x = np.sin(3 * times_s + index)
        y = np.cos(2 * times_s + index)
        hand_mm = HAND_AMPLITUDE_MM * np.stack([x, y])
        trials[index] = (rasters[index % DISTINCT_RASTERS], hand_mm)
    savemat(path, {"R": trials})


def loading_time_s(path: Path) -> float:
    load = bmi.load  # Its first use imports it, which is not to be timed.
    started_s = time.perf_counter()
    load(path)
    return time.perf_counter() - started_s


def rows() -> SpeedRows:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trials.mat"
        for count in TRIAL_COUNTS:
            in_own_process(write_trials, path, count)
            seconds, peak_mb = in_own_process(loading_time_s, path)
            yield SpeedRow(
                job=f"Load {count:,} trials of {UNITS} units at 1 ms",
                leadbmi=f"{seconds:.1f} s, {peak_mb:,.0f} MB",
            )
