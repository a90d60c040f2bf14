"""Fits a dead time and a lag to a rig, by the error of its simulated output.

The response enters only as what is to be explained, so noise on it biases nothing. All axes share
the dynamics, and each has its own gain and offset.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, signal

from arm.checks import LONGEST_DELAY_S
from arm.delays.lag import lag_polynomial
from bmi.loop.timeline import interpolate
from bmi.measuring.signals import Signals
from bmi.statistics.intervals import Estimate
from data.arrays import Floats
from data.errors import InputError

PARTS = 10
_SHIFTS_S = np.arange(-1.0, 3.0, 0.02)
# The whole delay, the share of it that is lag, and the lag's 1 / (2·damping)².
_LOWEST, _HIGHEST, _SCALES = [0.0, 0.0, 0.0], [LONGEST_DELAY_S, 1.0, 25.0], [0.05, 0.5, 0.3]
_STARTS = ([0.7, 0.25], [0.25, 1.0])
_WORTH_AN_ORDER = 0.002


@dataclass(frozen=True)
class Dynamics:
    delay_s: float
    lag_share: float = 0.0
    ringing: float = 0.0

    @property
    def lag_s(self) -> float:
        return self.delay_s * self.lag_share

    @property
    def dead_time_s(self) -> float:
        return self.delay_s - self.lag_s

    @property
    def damping(self) -> float | None:
        return 0.5 / self.ringing**0.5 if self.ringing > 1e-4 else None

    @property
    def polynomial(self) -> list[float]:
        return lag_polynomial(self.lag_s, self.damping)

    def output(self, signals: Signals) -> Floats:
        """At the response's times, with a gain of 1. The bilinear transform keeps slow delay."""
        rest, moved = signals.command[0], signals.command - signals.command[0]
        if len(self.polynomial) > 1:
            moved = signal.lfilter(
                *signal.bilinear([1.0], self.polynomial, 1 / signals.step_s), moved, 0
            )
        grid_s = signals.step_s * np.arange(float(len(moved)))
        return np.asarray(rest + interpolate(signals.times_s - self.dead_time_s, grid_s, moved))


def gain_and_offset(output: Floats, response: Floats) -> tuple[Floats, Floats]:
    centred = output - output.mean(axis=0)
    gain = (centred * response).sum(axis=0) / np.maximum(np.square(centred).sum(axis=0), 1e-300)
    return gain, response.mean(axis=0) - gain * output.mean(axis=0)


def errors(dynamics: Dynamics, signals: Signals) -> Floats:
    """In units of the response's own spread."""
    gain, offset = gain_and_offset(output := dynamics.output(signals), signals.response)
    spread = np.sqrt(signals.response.var(axis=0).mean()) or 1.0
    return np.asarray((signals.response - gain * output - offset) / spread)


def refit(signals: Signals, start: Dynamics, free: int) -> tuple[Dynamics, float]:
    """Changes the first `free` parameters. Returns the mean squared error too."""
    values = np.clip([start.delay_s, start.lag_share, start.ringing], _LOWEST, _HIGHEST)
    found = optimize.least_squares(
        lambda head: errors(Dynamics(*head, *values[free:]), signals).ravel(),
        values[:free],
        bounds=(_LOWEST[:free], _HIGHEST[:free]),
        x_scale=_SCALES[:free],
        diff_step=1e-4,
        ftol=1e-6,
        xtol=1e-5,
        max_nfev=40,
    )
    return Dynamics(*found.x.tolist(), *values[free:].tolist()), float(np.mean(found.fun**2))


def fit(signals: Signals) -> Dynamics:
    """Of second order only if that explains more."""
    shift_s = _first_guess(signals)
    first, first_error = refit(signals, Dynamics(shift_s, 0.5), 2)
    fits = [refit(signals, Dynamics(max(first.delay_s, 0.01), *start), 3) for start in _STARTS]
    second, second_error = min(fits, key=lambda pair: pair[1])
    return second if second_error < (1 - _WORTH_AN_ORDER) * first_error else first


def _first_guess(signals: Signals) -> float:
    few = signals.only(np.arange(0, len(signals.times_s), -(-len(signals.times_s) // 3000)))
    grid_s = signals.step_s * np.arange(float(len(signals.command)))
    # A rig may be mirrored, but most are not, and half a period of a sine would look the same.
    explained = np.array(
        [
            _correlation(interpolate(few.times_s - s, grid_s, few.command), few.response)
            for s in _SHIFTS_S
        ]
    )
    explained = np.where(explained < 0, -0.97 * explained, explained)
    padded = np.pad(explained, 1)
    peaks = (explained >= np.maximum(padded[2:], padded[:-2])) & (
        explained > 0.99 * explained.max()
    )
    causal = _SHIFTS_S[peaks & (_SHIFTS_S > -0.015)]
    if not len(causal) and explained.max() > 0.8:
        raise InputError(
            f"In {signals.name} the response comes {-1000 * _SHIFTS_S[explained.argmax()]:.0f} ms "
            "before the command. Swap --command and --response, or put the two on one clock."
        )
    return max(float(causal[0]) if len(causal) else 0.1, 0.01)


def _correlation(command: Floats, response: Floats) -> float:
    """The mean over axes of its size, negative if that of most is."""
    x, y = command - command.mean(axis=0), response - response.mean(axis=0)
    by_axis = (x * y).sum(axis=0) / np.sqrt((x**2).sum(axis=0) * (y**2).sum(axis=0) + 1e-300)
    return float(np.abs(by_axis).mean() * (1 if by_axis.sum() >= 0 else -1))


def delay_estimate(dynamics: Dynamics, signals: Signals) -> Estimate:
    """A jackknife over stretches of the log, each refit being one Gauss-Newton step.

    The order of the lag is left open, so that the interval allows for having chosen it.
    """
    values = np.array(
        [max(dynamics.delay_s, 1e-3), dynamics.lag_share, max(dynamics.ringing, 1e-3)]
    )
    here, steps = errors(Dynamics(*values), signals), 1e-2 * np.array(_SCALES)
    slopes = np.stack(
        [errors(Dynamics(*values + step), signals) - here for step in np.diag(steps)], -1
    )
    sums = []
    for part in np.array_split(np.dstack([slopes, here]), PARTS):
        columns = part.reshape(-1, 4)
        sums.append(columns.T @ columns)

    def change_s(products: Floats) -> float:
        return float(
            -steps[0] * np.linalg.lstsq(products[:3, :3], products[:3, 3], rcond=1e-9)[0][0]
        )

    changes = Estimate.from_sums(change_s, np.array(sums))
    return Estimate(dynamics.delay_s, changes.leave_one_out)
