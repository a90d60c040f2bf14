"""Says what a fit shows of a rig, and how far that can be trusted."""

import math
from dataclasses import dataclass
from typing import NamedTuple, TypedDict

import numpy as np

from bmi.measuring.fit import delay_estimate, fit_dynamics, held_out_response, pooled_fvaf
from bmi.measuring.model import RigDynamics, gain_and_offset, residuals
from bmi.measuring.over_time import StretchRow, delay_over_time, describe_change, tolerance_ms
from bmi.measuring.signals import Signals
from data.arrays import Floats

# A model that explains no more than half of the held-out response says nothing of its delay.
_USELESS_FVAF = 0.5
# The rig is called nonlinear if the model misses more than this share of the movement, noise aside.
_MOST_MISFIT_SHARE = 0.01
# A gain further than this from 1 gets a warning, since a rig file has no gain.
_GAIN_TOLERANCE = 0.1


class RigRow(TypedDict):
    """This is the one row of the table `rig`. Its delays are NaN if the data cannot tell them."""

    # The whole delay, with its 95% interval.
    delay_ms: float
    delay_ms_low: float
    delay_ms_high: float
    # Its two parts.
    dead_time_ms: float
    lag_ms: float
    # The lag's damping ratio, or None for a lag of first order.
    damping: float | None
    # The part of the delay that is known to come from holding each command.
    hold_ms: float
    # For each axis, the response is the gain times the model's output, plus the offset.
    gain: list[float]
    offset: list[float]
    # The FVAF of the held-out fit.
    fit_fvaf: float
    reliable: bool
    reason: str


@dataclass(frozen=True, eq=False)
class Findings:
    """These are the results of measuring one rig."""

    signals: Signals
    dynamics: RigDynamics
    row: RigRow
    over_time: list[StretchRow]
    # The model's prediction of each sample of the response, from a fit that left it out.
    held_out: Floats
    warnings: list[str]

    @property
    def has_answer(self) -> bool:
        """This says whether there is a delay to report, reliable or not."""
        return math.isfinite(self.row["delay_ms"])


class _Verdict(NamedTuple):
    # Whether there is a delay to report at all.
    has_answer: bool
    # Why there is none, or why it is in doubt. It is empty for a reliable delay.
    doubt: str


def examine(signals: Signals) -> Findings:
    """Fit a rig's model, and check it on held-out data, over time and for nonlinearity."""
    dynamics = fit_dynamics(signals)
    held_out = held_out_response(dynamics, signals)
    fit_fvaf = pooled_fvaf(signals.response, held_out)
    gain, offset = gain_and_offset(dynamics.simulate(signals), signals.response)
    delay = delay_estimate(dynamics, signals).columns("delay_ms", 1000)
    over_time = delay_over_time(dynamics, signals)
    change = describe_change(over_time)

    verdict = _judge(
        fit_fvaf=fit_fvaf,
        change=change,
        misfit_share=_misfit_share(dynamics, signals),
        delay_ms=delay["delay_ms"],
        margin_ms=delay["delay_ms_high"] - delay["delay_ms"],
    )

    def if_answered(value_ms: float) -> float:
        return value_ms if verdict.has_answer else math.nan

    row = RigRow(
        delay_ms=if_answered(delay["delay_ms"]),
        delay_ms_low=if_answered(delay["delay_ms_low"]),
        delay_ms_high=if_answered(delay["delay_ms_high"]),
        dead_time_ms=if_answered(1000 * dynamics.dead_time_s),
        lag_ms=if_answered(1000 * dynamics.lag_s),
        damping=dynamics.damping,
        hold_ms=1000 * signals.hold_s,
        gain=gain.tolist(),
        offset=offset.tolist(),
        fit_fvaf=fit_fvaf,
        reliable=not verdict.doubt,
        reason=verdict.doubt or "A linear model fits, and its delay is steady.",
    )
    return Findings(
        signals=signals,
        dynamics=dynamics,
        row=row,
        over_time=over_time,
        held_out=held_out,
        warnings=_warnings(verdict, change, gain),
    )


def _misfit_share(dynamics: RigDynamics, signals: Signals) -> float:
    """Estimate the share of the response's variance that is neither explained nor white noise.

    That is the residuals' covariance from one sample to the next, to which white noise adds none.
    """
    errors = residuals(dynamics, signals)
    return float((errors[1:] * errors[:-1]).mean())


def _judge(
    fit_fvaf: float, change: str, misfit_share: float, delay_ms: float, margin_ms: float
) -> _Verdict:
    """Give the first doubt that applies. `margin_ms` is half the width of the delay's interval.

    A changing delay and a nonlinear rig also widen the interval, so they are checked before it.
    """
    if not fit_fvaf > _USELESS_FVAF:
        doubt = (
            "The response does not follow the command as a linear rig would, or the movement is "
            "too small beside its noise. Check the names and the order of the axes, or move "
            "further."
        )
        return _Verdict(has_answer=False, doubt=doubt)
    if change:
        return _Verdict(has_answer=True, doubt=change)
    if misfit_share > _MOST_MISFIT_SHARE:
        doubt = (
            f"A linear model does not fit: it misses {misfit_share:.0%} of the movement, beyond "
            "noise. A speed limit, friction or backlash makes the delay depend on the movement."
        )
        return _Verdict(has_answer=True, doubt=doubt)
    if not margin_ms < tolerance_ms(delay_ms):
        doubt = (
            "The movement is too slow or too small to tell the delay. Log a quicker, larger or "
            "longer one."
        )
        return _Verdict(has_answer=False, doubt=doubt)
    return _Verdict(has_answer=True, doubt="")


def _warnings(verdict: _Verdict, change: str, gain: Floats) -> list[str]:
    warnings = []
    if verdict.doubt:
        warnings.append(verdict.doubt)
    if change and change != verdict.doubt:
        warnings.append(change)
    if verdict.has_answer and np.abs(gain - 1).max() > _GAIN_TOLERANCE:
        gains = ", ".join(f"{axis_gain:.3g}" for axis_gain in gain)
        warnings.append(
            f"The response is {gains} times the command. If the two have one unit, mend the rig's "
            "calibration: rig.toml has a gain of 1."
        )
    return warnings
