"""`measure` on simulated rigs with 5% noise. Name a recording to use its hand as the command."""

import sys
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from scipy import signal
from scipy.interpolate import CubicSpline

import bmi
from bmi.measuring.findings import examine
from bmi.measuring.signals import paired
from data.arrays import Floats

RIGS, SECONDS = 100, 60


def one_rig(path_m: Floats, bin_s: float, seed: int, rough: bool) -> tuple[float, bool, bool, bool]:
    """A `rough` log has 2 ms of jitter, 5% lost samples, and 100 Hz against 60."""
    rng, fine_s = np.random.default_rng([seed, rough]), np.arange(0, SECONDS, 0.002)
    known_s = bin_s * np.arange(len(path_m))
    hand = CubicSpline(known_s - rng.uniform(0, known_s[-1] - SECONDS), path_m)
    dead_s, lag_s, damping = rng.uniform([0.02, 0.02, 0.4], [0.3, 0.2, 1.5])
    below = [(lag_s / 2 / damping) ** 2, lag_s, 1][seed % 2 :]
    moved = [signal.lsim(([1], below), x - x[0], fine_s)[1] + x[0] for x in hand(fine_s).T]
    told_s, done_s = np.arange(0, SECONDS, 0.01), np.arange(0, SECONDS, 1 / 60 if rough else 0.01)
    done = np.column_stack([np.interp(done_s - dead_s, fine_s, axis) for axis in moved])
    done += 0.05 * done.std(axis=0) * rng.standard_normal(done.shape)
    both = [(told_s, hand(told_s)), (done_s, done)]
    for side, (times_s, values) in enumerate(both if rough else ()):
        kept = rng.random(len(times_s)) > 0.05
        both[side] = np.sort(times_s + rng.normal(0, 0.002, len(times_s)))[kept], values[kept]
    row, true_ms = examine(paired("rig", *both)).row, 1000 * (dead_s + lag_s)
    error_ms, covered = (
        abs(row["delay_ms"] - true_ms),
        row["delay_ms_low"] < true_ms < row["delay_ms_high"],
    )
    return error_ms, error_ms < max(6, 0.04 * true_ms), covered, row["reliable"]


if __name__ == "__main__":
    read = bmi.load(Path(sys.argv[1])) if sys.argv[1:] else bmi.synthesize()
    for rough in (False, True):
        jobs = (delayed(one_rig)(read.position_m, read.bin_s, seed, rough) for seed in range(RIGS))
        errors_ms, *shares = np.transpose(Parallel(-1)(jobs))
        print(
            f"{'Rough' if rough else 'Regular'} logs: error {np.median(errors_ms):.1f} ms in the "
            f"median and {errors_ms.max():.1f} at most; within 4% or 6 ms, inside the interval, "
            f"called reliable: {', '.join(f'{share.mean():.0%}' for share in shares)}"
        )
