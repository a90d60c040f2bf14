"""Cross-validation beside scikit-learn's Ridge: 10 folds, 11 leads, on simulated neurons.

Each job has a process of its own, so that its peak memory is its own. The long case needs
about 8 GB for scikit-learn.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from processes import Rows, in_own_process

from bmi import load
from decoders.crossval import cross_validate, split
from decoders.dataset import Dataset
from decoders.layout import Layout
from decoders.ridge.training import RidgeTrainer


def bmi(*arguments: object) -> float:
    started_s = time.perf_counter()
    command = [sys.executable, "-m", "bmi", *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - started_s


def dataset_of(path: Path) -> Dataset:
    return Dataset.from_recording(load(path), Layout.from_seconds(0.05))


def ours(path: Path) -> tuple[float, list[float]]:
    """Includes choosing α and predicting the held-out rows."""
    dataset = dataset_of(path)
    started_s = time.perf_counter()
    held_out = cross_validate(dataset, RidgeTrainer(dataset), split(dataset, 10))
    return time.perf_counter() - started_s, [fold["alpha"] for fold in held_out.learnt_settings]


def scikit_learn(path: Path, alphas: list[float]) -> float:
    """The fits alone: building the design matrix is not counted."""
    from sklearn.linear_model import Ridge

    dataset, total_s = dataset_of(path), 0.0
    for fold, alpha in zip(split(dataset, 10), alphas, strict=True):
        rows = np.setdiff1d(dataset.rows, fold.withheld)
        lagged = dataset.counts[np.subtract.outer(rows, np.arange(dataset.layout.history_bins))]
        design = lagged.reshape(len(rows), -1).astype(float)
        targets = dataset.targets(rows).reshape(len(rows), -1)
        started_s = time.perf_counter()
        Ridge(alpha, solver="cholesky", copy_X=False).fit(design, targets)
        total_s += time.perf_counter() - started_s
    return total_s


def rows() -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        for units, seconds in (70, 275), (192, 3600):
            path = Path(folder) / f"{units}.nwb"
            bmi("synth", path, "--units", units, "--seconds", seconds)
            (ours_s, alphas), peak_mb = in_own_process(ours, path)
            peer_s, peer_mb = in_own_process(scikit_learn, path, alphas)
            yield (
                f"Ridge, 10 folds and 11 leads: {units} units, {seconds:,} s",
                f"{ours_s:.2f} s, {peak_mb:,.0f} MB: {peer_s / ours_s:.1f} times",
                f"scikit-learn: {peer_s:.1f} s, {peer_mb:,.0f} MB",
            )
        whole_s = bmi("evaluate", path, "--filter-ms", 100, "--out", Path(folder) / "report")
    yield "The whole `bmi evaluate` of that hour, one rig", f"{whole_s:.0f} s", ""
    yield "`bmi --help`", f"{bmi('--help'):.2f} s", ""
