"""Cross-validation beside scikit-learn's Ridge: 10 folds, 11 leads, on simulated neurons.

Each job has a process of its own, so that its peak memory is its own. The long case needs
about 8 GB for scikit-learn; `--short` leaves it out.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measure import in_own_process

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


if __name__ == "__main__":
    print(f"bmi --help: {bmi('--help'):.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        for units, seconds in [(70, 275), (192, 3600)][: 1 if "--short" in sys.argv else 2]:
            path = Path(folder) / f"{units}.nwb"
            bmi("synth", path, "--units", units, "--seconds", seconds)
            (ours_s, alphas), peak_mb = in_own_process(ours, path)
            whole_s = bmi("evaluate", path, "--filter-ms", 100, "--out", Path(folder) / "report")
            peer_s, peer_mb = in_own_process(scikit_learn, path, alphas)
            print(
                f"{units} units, {seconds} s: ours {ours_s:.2f} s in {peak_mb:.0f} MB, "
                f"scikit-learn {peer_s:.2f} s in {peer_mb:.0f} MB: {peer_s / ours_s:.1f} times. "
                f"The whole `bmi evaluate`: {whole_s:.1f} s, {peer_s / whole_s:.1f} times."
            )
