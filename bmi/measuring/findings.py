"""Says what a fit shows of a rig, and how far that can be trusted."""

import math
from dataclasses import dataclass
from typing import NamedTuple, TypedDict

import numpy as np

from bmi.measuring.first_guess import refuse_early_response
from bmi.measuring.fit import (
    RigFit,
    delay_interval_ms,
    fit_dynamics,
    held_out_response,
    pooled_fvaf,
)
from bmi.measuring.model import (
    MOST_MISFIT_SHARE,
    RigDynamics,
    beyond_noise,
    gain_and_offset,
    misfit_share,
    residuals,
)
from bmi.measuring.over_time import StretchRow, delay_over_time, describe_change, tolerance_ms
from bmi.measuring.signals import Signals
from bmi.measuring.spectra import only_frequency_hz
from data.arrays import Floats

# A model that explains no more than half of the held-out response says nothing of its delay.
_USELESS_FVAF = 0.5
# If it leaves under this share of the response that it was fitted to, the fault is not its own.
_GOOD_FIT_ERROR = 0.05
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


def examine(signals: Signals, fit: RigFit | None = None) -> Findings:
    """Check a rig's model on held-out data, over time and for nonlinearity.

    It is fitted here, unless that has been done.
    """
    refuse_early_response(signals)
    fit = fit or fit_dynamics(signals)
    dynamics = fit.dynamics
    held_out = held_out_response(dynamics, signals)
    fit_fvaf = pooled_fvaf(signals.response, held_out)
    gain, offset = gain_and_offset(dynamics.simulate(signals), signals.response)
    low_ms, high_ms = delay_interval_ms(fit, signals)
    over_time = delay_over_time(dynamics, signals)
    change = describe_change(over_time)
    verdict = _judge(
        dynamics, signals, fit_fvaf=fit_fvaf, change=change, margin_ms=(high_ms - low_ms) / 2
    )

    doubts = list(dict.fromkeys(filter(None, [signals.doubt, verdict.doubt, change])))

    def if_answered(value_ms: float) -> float:
        return value_ms if verdict.has_answer else math.nan

    row = RigRow(
        delay_ms=if_answered(1000 * dynamics.delay_s),
        delay_ms_low=if_answered(low_ms),
        delay_ms_high=if_answered(high_ms),
        dead_time_ms=if_answered(1000 * dynamics.dead_time_s),
        lag_ms=if_answered(1000 * dynamics.lag_s),
        damping=dynamics.damping,
        hold_ms=1000 * signals.hold_s,
        gain=gain.tolist(),
        offset=signals.in_own_units(offset).tolist(),
        fit_fvaf=fit_fvaf,
        reliable=not doubts,
        reason=" ".join(doubts) or "A linear model fits, and its delay is steady.",
    )
    return Findings(
        signals=signals,
        dynamics=dynamics,
        row=row,
        over_time=over_time,
        held_out=held_out,
        warnings=[
            *doubts,
            *signals.warnings,
            *(_gain_warnings(gain) if verdict.has_answer else []),
        ],
    )


def _judge(
    dynamics: RigDynamics, signals: Signals, *, fit_fvaf: float, change: str, margin_ms: float
) -> _Verdict:
    """Give the first doubt that applies. `margin_ms` is half the width of the delay's interval.

    A changing delay and a nonlinear rig also widen the interval, so they are checked before it.
    """
    follows = fit_fvaf > _USELESS_FVAF
    is_precise = margin_ms < tolerance_ms(1000 * dynamics.delay_s)
    misfit = misfit_share(dynamics, signals)
    if misfit > MOST_MISFIT_SHARE and _fits_with_mixed_axes(dynamics, signals):
        doubt = (
            "The response's axes are mixtures of the command's, as in a frame that is turned. Log "
            "both in one frame."
        )
        return _Verdict(has_answer=follows and is_precise, doubt=doubt)
    if not follows and np.square(residuals(dynamics, signals)).mean() < _GOOD_FIT_ERROR:
        doubt = (
            "The movement lies in one part of the log, so the fit cannot be checked on the rest. "
            "Log several steps, or a longer movement."
        )
        return _Verdict(has_answer=False, doubt=doubt)
    if not follows:
        doubt = (
            "The response does not follow the command as a linear rig would, or the movement is "
            "too small beside its noise. Check the names and the order of the axes, or move "
            "further."
        )
        return _Verdict(has_answer=False, doubt=doubt)
    if change:
        return _Verdict(has_answer=True, doubt=change)
    if misfit > MOST_MISFIT_SHARE:
        doubt = (
            f"A linear model does not fit: it misses {misfit:.0%} of the movement, beyond "
            "noise. A limit of speed or range, friction or backlash makes the delay depend on the "
            "movement."
        )
        return _Verdict(has_answer=True, doubt=doubt)

    frequency_hz = only_frequency_hz(signals)
    if frequency_hz is not None:
        doubt = (
            f"The command has only one frequency, {frequency_hz:.2g} Hz, which cannot tell a delay "
            "from a turned or mirrored frame, nor dead time from lag. Log steps, or a movement of "
            "several frequencies."
        )
        return _Verdict(has_answer=is_precise, doubt=doubt)
    if not is_precise:
        doubt = (
            "The movement is too slow or too small to tell the delay. Log a quicker, larger or "
            "longer one."
        )
        return _Verdict(has_answer=False, doubt=doubt)
    return _Verdict(has_answer=True, doubt="")


def _fits_with_mixed_axes(dynamics: RigDynamics, signals: Signals) -> bool:
    """Whether the model would fit if each axis of the response could follow all the command's."""
    output = dynamics.simulate(signals)
    output = output - output.mean(axis=0)
    response = signals.response - signals.response.mean(axis=0)
    mixing, *_ = np.linalg.lstsq(output, response)
    return bool(beyond_noise(response - output @ mixing) < MOST_MISFIT_SHARE * response.var())


def _gain_warnings(gain: Floats) -> list[str]:
    if not np.abs(gain - 1).max() > _GAIN_TOLERANCE:
        return []
    gains = ", ".join(f"{axis_gain:.3g}" for axis_gain in gain)
    return [
        f"The response is {gains} times the command. If the two have one unit, mend the rig's "
        "calibration: rig.toml has a gain of 1."
    ]
