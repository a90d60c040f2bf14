"""What a fit says of a rig, and how far it can be trusted."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bmi.measuring.fit import PARTS, Dynamics, delay_estimate, errors, fit, gain_and_offset, refit
from bmi.measuring.signals import Signals
from bmi.rig.file import FORMAT_VERSION
from bmi.rows import Row
from data.arrays import Floats

_FOLDS = 4
_USELESS_FVAF, _MISFIT = 0.5, 0.01
_WIDEST_MS, _WIDEST_SHARE = 10.0, 0.1
_DELAYS = ("delay_ms", "delay_ms_low", "delay_ms_high", "dead_time_ms", "lag_ms")


@dataclass(frozen=True, eq=False)
class Findings:
    """`row` has NaN for delays that the data cannot support. `held_out` is the fitted response."""

    signals: Signals
    dynamics: Dynamics
    row: Row
    over_time: list[Row]
    held_out: Floats
    warnings: list[str]

    @property
    def has_answer(self) -> bool:
        return math.isfinite(self.row["delay_ms"])

    def rig_file(self) -> str:
        """Every command that takes a rig holds its commands for a bin, so that is left out."""
        dead_s = self.dynamics.dead_time_s - self.signals.hold_s
        lag_s, damping = max(self.dynamics.lag_s + min(dead_s, 0), 0), self.dynamics.damping
        lines = [
            "# A measured rig. It stands for everything from the command to the response.",
            *[f"# {self.row['reason']}"] * (not self.row["reliable"]),
            f"format_version = {FORMAT_VERSION}",
            f"dead_time_ms = {1000 * max(dead_s, 0):.1f}",
            f"lag_ms = {1000 * lag_s:.1f}",
            *([f"damping = {damping:.3f}"] if damping else []),
            "electronics_ms = 0",
        ]
        return "\n".join(lines) + "\n"


def examine(signals: Signals) -> Findings:
    dynamics, rows = fit(signals), np.arange(len(signals.times_s))
    held_out = np.empty_like(signals.response)
    for fold in np.array_split(rows, _FOLDS):
        others = signals.only(np.setdiff1d(rows, fold))
        own = refit(others, dynamics, 3 if dynamics.damping else 2)[0]
        gain, offset = gain_and_offset(own.output(others), others.response)
        held_out[fold] = gain * own.output(signals.only(fold)) + offset
    spread = float(signals.response.var(axis=0).sum())
    missed = float(np.square(signals.response - held_out).mean(axis=0).sum())
    gain, offset = gain_and_offset(dynamics.output(signals), signals.response)
    row = {
        **delay_estimate(dynamics, signals).columns("delay_ms", 1000),
        "dead_time_ms": 1000 * dynamics.dead_time_s,
        "lag_ms": 1000 * dynamics.lag_s,
        "damping": dynamics.damping,
        "hold_ms": 1000 * signals.hold_s,
        "gain": gain.tolist(),
        "offset": offset.tolist(),
        "fit_fvaf": 1 - missed / spread if spread else math.nan,
    }
    over_time = [_stretch(signals.only(part), dynamics) for part in np.array_split(rows, PARTS)]
    supported, reason = _verdict(row, _misfit(dynamics, signals), change := _change(over_time))
    row |= {
        "reliable": not reason,
        "reason": reason or "A linear model fits, and its delay is steady.",
    }
    warnings = [each for each in (reason, change) if each]
    if supported and np.abs(gain - 1).max() > 0.1:
        warnings.append(
            f"The response is {', '.join(f'{each:.3g}' for each in gain)} times the command. If "
            "the two have one unit, mend the rig's calibration: rig.toml has a gain of 1."
        )
    row |= {} if supported else dict.fromkeys(_DELAYS, math.nan)
    return Findings(signals, dynamics, row, over_time, held_out, list(dict.fromkeys(warnings)))


def _stretch(part: Signals, dynamics: Dynamics) -> Row:
    """Only the dead time may differ from the whole log's. NaN where little moves."""
    shifts_s = np.linspace(-1, 1, 41) * max(0.1, dynamics.delay_s)
    for _ in range(3):
        shifted = (replace(part, times_s=part.times_s - shift_s) for shift_s in shifts_s)
        squares = [np.square(errors(dynamics, each)).mean() for each in shifted]
        best_s, width_s = shifts_s[np.argmin(squares)], shifts_s[1] - shifts_s[0]
        shifts_s = best_s + width_s * np.linspace(-1, 1, 9)
    delay_ms = (
        1000 * (dynamics.delay_s + best_s)
        if min(squares) < 0.2 and part.response.std()
        else math.nan
    )
    return {
        "start_s": float(part.logged_s[0]),
        "stop_s": float(part.logged_s[-1]),
        "delay_ms": float(delay_ms),
    }


def _change(over_time: list[Row]) -> str:
    """A drift or a step, and not scatter."""
    delays_ms = np.array([row["delay_ms"] for row in over_time if math.isfinite(row["delay_ms"])])
    if len(delays_ms) < 5:
        return ""
    scatter_ms, low, high = np.median(np.abs(np.diff(delays_ms))), delays_ms.min(), delays_ms.max()
    changes = high - low > max(_WIDEST_MS, _WIDEST_SHARE * delays_ms.mean(), 7 * scatter_ms)
    return f"The delay changes over the log, between {low:.0f} and {high:.0f} ms." * bool(changes)


def _misfit(dynamics: Dynamics, signals: Signals) -> float:
    """The share of the response that is neither explained nor noise from sample to sample."""
    left = errors(dynamics, signals)
    return float((left[1:] * left[:-1]).mean())


def _verdict(row: Row, misfit: float, change: str) -> tuple[bool, str]:
    """Whether there is an answer at all, and any reason to doubt it."""
    margin_ms = row["delay_ms_high"] - row["delay_ms"]
    if not row["fit_fvaf"] > _USELESS_FVAF:
        return False, (
            "The response does not follow the command as a linear rig would, or the movement is "
            "too small beside its noise. Check the names and the order of the axes, or move "
            "further."
        )
    if change:
        return True, change
    if misfit > _MISFIT:
        return True, (
            f"A linear model does not fit: it misses {misfit:.0%} of the movement, beyond noise. A "
            "speed limit, friction or backlash makes the delay depend on the movement."
        )
    if not margin_ms < max(_WIDEST_MS, _WIDEST_SHARE * row["delay_ms"]):
        return (
            False,
            "The movement is too slow or too small to tell the delay. Log a quicker, larger or "
            "longer one.",
        )
    return True, ""
