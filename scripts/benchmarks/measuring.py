"""Judges `measure` on logs of simulated rigs whose delay is known.

    python3 scripts/benchmarks/measuring.py [RECORDING [FIRST_SEED [RIGS]]]

The command that the rigs are sent is the recording's hand, or else a simulated one.
"""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from scipy import signal
from scipy.interpolate import CubicSpline

import bmi
from bmi.measuring.findings import examine
from bmi.measuring.interpretation import Side, interpret
from data.arrays import Floats

# With this many, a share near 95% has a standard error of one percent.
RIGS = 500
LOG_S = 60
# The rigs are simulated five times as finely as they are logged.
SIMULATION_STEP_S = 0.002
LOG_STEP_S = 0.01
# The noise on the response, as a share of its standard deviation.
NOISE_SHARE = 0.05

# Each rig is drawn evenly from these ranges.
DEAD_TIME_RANGE_S = (0.02, 0.3)
LAG_RANGE_S = (0.02, 0.2)
DAMPING_RANGE = (0.4, 1.5)

# A rough log has its response at a video's rate, and jitter and lost samples on both sides.
ROUGH_RESPONSE_STEP_S = 1 / 60
ROUGH_JITTER_S = 0.002
ROUGH_LOST_SHARE = 0.05

# A measured delay counts as close if its error is within either of these.
CLOSE_MS = 6
CLOSE_SHARE = 0.04


class Series(NamedTuple):
    """One side of a log."""

    times_s: Floats
    # (samples, axes).
    position_m: Floats

    def as_side(self) -> Side:
        names = tuple(map(str, range(self.position_m.shape[1])))
        return Side(times_s=self.times_s, values=self.position_m, axis_names=names)


class SimulatedRig(NamedTuple):
    """A dead time, followed by a lag of the first or second order."""

    dead_time_s: float
    # How far the lag delays slow movement.
    lag_s: float
    # The damping ratio of a second-order lag, or None for a first-order one.
    damping: float | None

    def lagged(self, command_m: Floats, times_s: Floats) -> Floats:
        """Return one axis of the lag's response, starting at rest, without the dead time."""
        # The transfer function is 1 / (s²/ω² + lag × s + 1), in which lag = 2 × damping / ω.
        denominator = [self.lag_s, 1]
        if self.damping is not None:
            denominator.insert(0, (self.lag_s / 2 / self.damping) ** 2)
        start_m = command_m[0]
        _, response_m, _ = signal.lsim(([1], denominator), command_m - start_m, times_s)
        return np.asarray(response_m + start_m)


class Verdict(NamedTuple):
    """How well `measure` did on one rig."""

    error_ms: float
    is_close: bool
    is_inside_interval: bool
    is_called_reliable: bool


def random_rig(rng: np.random.Generator, second_order: bool) -> SimulatedRig:
    dead_time_s = rng.uniform(*DEAD_TIME_RANGE_S)
    lag_s = rng.uniform(*LAG_RANGE_S)
    damping = rng.uniform(*DAMPING_RANGE)
    return SimulatedRig(dead_time_s, lag_s, damping if second_order else None)


def random_stretch(path_m: Floats, bin_s: float, rng: np.random.Generator) -> CubicSpline:
    """Return the path as a smooth function of time, from a random moment on."""
    times_s = bin_s * np.arange(len(path_m))
    start_s = rng.uniform(0, times_s[-1] - LOG_S)
    return CubicSpline(times_s - start_s, path_m)


def logged_response(
    rig: SimulatedRig, command: CubicSpline, step_s: float, rng: np.random.Generator
) -> Series:
    """Return the rig's response to the command, sampled every `step_s` with noise."""
    fine_times_s = np.arange(0, LOG_S, SIMULATION_STEP_S)
    times_s = np.arange(0, LOG_S, step_s)
    axes_m = []
    for command_m in command(fine_times_s).T:
        lagged_m = rig.lagged(command_m, fine_times_s)
        axes_m.append(np.interp(times_s - rig.dead_time_s, fine_times_s, lagged_m))
    response_m = np.column_stack(axes_m)
    noise_m = NOISE_SHARE * response_m.std(axis=0) * rng.standard_normal(response_m.shape)
    return Series(times_s, response_m + noise_m)


def roughened(series: Series, rng: np.random.Generator) -> Series:
    """Return the series with jittered timestamps and some samples lost."""
    samples = len(series.times_s)
    is_kept = rng.random(samples) > ROUGH_LOST_SHARE
    times_s = np.sort(series.times_s + rng.normal(0, ROUGH_JITTER_S, samples))
    return Series(times_s[is_kept], series.position_m[is_kept])


def judge_one_rig(path_m: Floats, bin_s: float, seed: int, rough: bool) -> Verdict:
    rng = np.random.default_rng([seed, rough])
    hand = random_stretch(path_m, bin_s, rng)
    rig = random_rig(rng, second_order=seed % 2 == 0)

    command_times_s = np.arange(0, LOG_S, LOG_STEP_S)
    command = Series(command_times_s, hand(command_times_s))
    response_step_s = ROUGH_RESPONSE_STEP_S if rough else LOG_STEP_S
    response = logged_response(rig, hand, response_step_s, rng)
    if rough:
        command = roughened(command, rng)
        response = roughened(response, rng)

    measured = examine(*interpret("rig", command.as_side(), response.as_side())).row
    true_ms = 1000 * (rig.dead_time_s + rig.lag_s)
    error_ms = abs(measured["delay_ms"] - true_ms)
    return Verdict(
        error_ms=error_ms,
        is_close=error_ms < max(CLOSE_MS, CLOSE_SHARE * true_ms),
        is_inside_interval=measured["delay_ms_low"] < true_ms < measured["delay_ms_high"],
        is_called_reliable=measured["reliable"],
    )


def print_summary(kind_of_log: str, verdicts: Sequence[Verdict]) -> None:
    errors_ms = [verdict.error_ms for verdict in verdicts]
    close = np.mean([verdict.is_close for verdict in verdicts])
    inside = np.mean([verdict.is_inside_interval for verdict in verdicts])
    reliable = np.mean([verdict.is_called_reliable for verdict in verdicts])
    print(
        f"{kind_of_log} logs: error {np.median(errors_ms):.1f} ms in the median and "
        f"{np.max(errors_ms):.1f} at most; within {CLOSE_SHARE:.0%} or {CLOSE_MS} ms, inside the "
        f"interval, called reliable: {close:.0%}, {inside:.1%}, {reliable:.0%}"
    )


def main(arguments: Sequence[str]) -> None:
    recording = bmi.load(Path(arguments[0])) if arguments else bmi.synthesize()
    first_seed = int(arguments[1]) if arguments[1:] else 0
    rigs = int(arguments[2]) if arguments[2:] else RIGS
    for rough in (False, True):
        verdicts = Parallel(n_jobs=-1)(
            delayed(judge_one_rig)(recording.position_m, recording.bin_s, seed, rough)
            for seed in range(first_seed, first_seed + rigs)
        )
        print_summary("Rough" if rough else "Regular", verdicts)


if __name__ == "__main__":
    main(sys.argv[1:])
