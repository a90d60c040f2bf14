"""Times cross-validation beside scikit-learn's Ridge: 10 folds, 11 leads, on simulated neurons.

Each job has a process of its own, so that its peak memory is its own. The long case needs
about 8 GB for scikit-learn.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from processes import in_own_process
from table import BIN_S, SpeedRow, SpeedRows

from bmi import load
from decoders.crossval import cross_validate, split
from decoders.dataset import Dataset
from decoders.layout import Layout
from decoders.ridge.training import RidgeTrainer

FOLDS = 10


class Size(NamedTuple):
    """The size of a simulated recording."""

    units: int
    seconds: int


# A data set of Willett et al. 2013, and an hour from two arrays of 96 channels.
PAPER_SIZE = Size(units=70, seconds=275)
LONG_SIZE = Size(units=192, seconds=3600)


class CrossValidation(NamedTuple):
    """How long leadbmi's cross-validation took, and the ridge penalty that each fold chose."""

    seconds: float
    alphas: list[float]


def run_bmi(*arguments: object) -> float:
    """Run a `bmi` command, and return the seconds that it took."""
    command = [sys.executable, "-m", "bmi", *map(str, arguments)]
    started_s = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - started_s


def dataset_of(path: Path) -> Dataset:
    return Dataset.from_recording(load(path), Layout.from_seconds(BIN_S))


def time_leadbmi(path: Path) -> CrossValidation:
    """Time everything: choosing α, fitting, and predicting the held-out rows."""
    dataset = dataset_of(path)
    started_s = time.perf_counter()
    held_out = cross_validate(dataset, RidgeTrainer(dataset), split(dataset, FOLDS))
    seconds = time.perf_counter() - started_s
    alphas = [settings["alpha"] for settings in held_out.learnt_settings]
    return CrossValidation(seconds=seconds, alphas=alphas)


def time_scikit_learn(path: Path, alphas: list[float]) -> float:
    """Return the seconds of the same fits alone, without building their design matrices."""
    from sklearn.linear_model import Ridge

    dataset = dataset_of(path)
    lags = np.arange(dataset.layout.history_bins)
    total_s = 0.0
    for fold, alpha in zip(split(dataset, FOLDS), alphas, strict=True):
        training_rows = np.setdiff1d(dataset.rows, fold.withheld)
        histories = dataset.counts[np.subtract.outer(training_rows, lags)]
        design = histories.reshape(len(training_rows), -1).astype(float)
        targets = dataset.targets(training_rows).reshape(len(training_rows), -1)
        started_s = time.perf_counter()
        Ridge(alpha, solver="cholesky", copy_X=False).fit(design, targets)
        total_s += time.perf_counter() - started_s
    return total_s


def compare_on(size: Size, path: Path) -> SpeedRow:
    """Write a recording of this size to `path`, and time both sides on it."""
    run_bmi("synth", path, "--units", size.units, "--seconds", size.seconds)
    ours, our_mb = in_own_process(time_leadbmi, path)
    peer_s, peer_mb = in_own_process(time_scikit_learn, path, ours.alphas)
    return SpeedRow(
        job=f"Ridge, {FOLDS} folds and 11 leads: {size.units} units, {size.seconds:,} s",
        leadbmi=f"{ours.seconds:.2f} s, {our_mb:,.0f} MB: {peer_s / ours.seconds:.1f} times",
        peer_or_budget=f"scikit-learn: {peer_s:.1f} s, {peer_mb:,.0f} MB",
    )


def rows() -> SpeedRows:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        long_file = folder / "long.nwb"
        yield compare_on(PAPER_SIZE, folder / "paper.nwb")
        yield compare_on(LONG_SIZE, long_file)
        evaluate_s = run_bmi("evaluate", long_file, "--filter-ms", 100, "--out", folder / "report")
    yield SpeedRow(
        job="The whole `bmi evaluate` of that hour, one rig", leadbmi=f"{evaluate_s:.0f} s"
    )
    help_s = run_bmi("--help")
    yield SpeedRow(job="`bmi --help`", leadbmi=f"{help_s:.2f} s")
