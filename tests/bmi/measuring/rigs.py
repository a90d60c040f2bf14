"""Logs of rigs that SciPy simulates."""

import numpy as np
from scipy import signal


def logged(path, dead_s, lag_s, damping, rng, noise=0.05, rough=False):
    """`path` gives the command at any times. A `rough` log has jitter, losses and two rates."""
    fine_s = np.arange(0, 40, 0.002)
    below = [lag_s, 1] if damping is None else [(lag_s / 2 / damping) ** 2, lag_s, 1]
    command = path(fine_s)
    moved = [signal.lsim(([1], below), axis - axis[0], fine_s)[1] + axis[0] for axis in command.T]
    told_s, done_s = np.arange(0, 40, 0.01), np.arange(0, 40, 1 / 60 if rough else 0.01)
    if rough:
        told_s, done_s = (
            np.sort(each + rng.normal(0, 0.002, len(each)))[rng.random(len(each)) > 0.05]
            for each in (told_s, done_s)
        )
    done = np.column_stack([np.interp(done_s - dead_s, fine_s, axis) for axis in moved])
    done += noise * done.std(axis=0) * rng.standard_normal(done.shape)
    return (told_s, path(told_s)), (done_s, 0.9 * done + 0.02)
