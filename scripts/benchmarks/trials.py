"""Loading a MATLAB struct array of 1 s trials, each a sparse 1 ms raster of 192 units."""

import tempfile
import time
from pathlib import Path

import numpy as np
from processes import Rows, in_own_process
from scipy.io import savemat
from scipy.sparse import csc_matrix

import bmi


def write(path: Path, count: int) -> None:
    rng, times_s = np.random.default_rng(0), np.arange(1000) / 1000
    rasters = [csc_matrix(1.0 * (rng.random((192, 1000)) < 0.015)) for _ in range(50)]
    trials = np.empty(count, [("spikeRaster", object), ("handPos", object)])
    for index in range(count):
        hand_mm = 80 * np.stack([np.sin(3 * times_s + index), np.cos(2 * times_s + index)])
        trials[index] = rasters[index % 50], hand_mm
    savemat(path, {"R": trials})


def timed(path: Path) -> float:
    load, started_s = bmi.load, time.perf_counter()
    load(path)
    return time.perf_counter() - started_s


def rows() -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        for count in (2000, 20_000):
            in_own_process(write, path := Path(folder) / "trials.mat", count)
            seconds, mb = in_own_process(timed, path)
            yield (
                f"Load {count:,} trials of 192 units at 1 ms",
                f"{seconds:.1f} s, {mb:,.0f} MB",
                "",
            )
