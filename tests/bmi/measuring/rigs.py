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


def sines(seed, axes=2, size=0.02):
    """A smooth path that does not repeat, as a function of time."""
    rng = np.random.default_rng(seed)
    hz = rng.uniform(0.1, 2, (axes, 12))
    phase = rng.uniform(0, 2 * np.pi, (axes, 12))
    return lambda t: size * np.sin(2 * np.pi * hz * t[:, None, None] + phase).sum(axis=2) / 6**0.5


def circle(times_s):
    return 0.05 * np.column_stack([np.cos(np.pi * times_s), np.sin(np.pi * times_s)])


def held(path, period_s):
    return lambda times_s: path(np.floor(times_s / period_s + 1e-6) * period_s)


def response_to(path, times_s, dead_s=0.1, lag_s=0.05, noise=0.003):
    """The response of a dead time and a first-order lag, by the lag's exact recursion."""
    step_s = 0.0005
    edges_s = np.arange(0, times_s.max() + step_s, step_s)
    command = path(edges_s + step_s / 2)
    decay = np.exp(-step_s / lag_s)
    moved = signal.lfilter([0, 1 - decay], [1, -decay], command - command[0], axis=0) + command[0]
    done = np.column_stack([np.interp(times_s - dead_s, edges_s, axis) for axis in moved.T])
    return done + noise * done.std(axis=0) * np.random.default_rng(0).standard_normal(done.shape)
