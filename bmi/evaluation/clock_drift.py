"""Notices a delay from spikes to movement that drifts or steps, as two clocks make it do.

The delays of a recording's windows are regressed on time, and on each stretch in which they might
have been shifted. The best of these fits is reported if it is both large and beyond chance.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from bmi.evaluation.latency import FEWEST_WINDOWS, Latencies, latencies
from data.arrays import Floats
from data.naming import option
from data.recording import Recording

# On seven real days of motor cortex, the best fit changes by 22 ms at most. This is about twice
# that, and still less than the usual step between two leads.
_SMALLEST_CHANGE_S = 0.04
# How often scatter alone may pass for each kind of change, wherever in the recording.
_CHANCE = 1e-3
# No window is surer than this. It keeps a few windows that agree by luck from proving anything.
_SMALLEST_SCATTER_S = 0.005
# One window alone may be an artifact.
_FEWEST_SHIFTED_WINDOWS = 2
# A line takes two of the windows' degrees of freedom.
_FITTED_VALUES = 2


class DelayChange(NamedTuple):
    """A change of the delay. A positive one makes the movement come later after the spikes."""

    change_s: float
    # On the recording's clock: over what time it drifts, or between what times it steps.
    from_s: float
    to_s: float
    # The change for each million seconds of a steady drift. It is None for a step.
    drift_ppm: float | None = None
    # About when a step is taken back, if it is.
    back_s: float | None = None


class _Fit(NamedTuple):
    """How well one change explains the windows' delays."""

    change: DelayChange
    # The probability that scatter alone would fit as well.
    chance: float


def drift_warning(recording: Recording) -> str:
    """Warn if the delay from the spikes to the movement changes. Otherwise the text is empty."""
    change = delay_change(latencies(recording))
    if change is None:
        return ""
    amount = f"{1000 * abs(change.change_s):.0f} ms"
    direction = "later" if change.change_s > 0 else "earlier"
    when = f"between {change.from_s:.0f} and {change.to_s:.0f} s"
    if change.drift_ppm is not None:
        finding = f"drifts by {amount} {when}, which is {abs(change.drift_ppm):.0f} ppm"
        cause = "Two clocks that run at different rates do this, as does a wrong sample rate."
    else:
        finding = f"steps by {amount} {when}"
        if change.back_s is not None:
            finding += f", and back at about {change.back_s:.0f} s"
        cause = "Lost samples do this, as does a clock that is set anew."
    return (
        f"The delay from the spikes to the movement {finding}: the movement comes {direction}. "
        f"{cause} It blurs the accuracy and the delay at every lead. Align the two by pulses that "
        f"both recorded, with {option('sync', 'A,B')}."
    )


def delay_change(windows: Latencies) -> DelayChange | None:
    """Find the drift or the step that explains the delays best, if there is one."""
    if len(windows.delay_s) < FEWEST_WINDOWS:
        return None
    steps = list(_fit_steps(windows))
    lasting = [fit for fit in steps if fit.change.back_s is None]
    taken_back = [fit for fit in steps if fit.change.back_s is not None]
    fits = [_fit_drift(windows), _best_of(lasting), _best_of(taken_back)]
    best = min(fits, key=lambda fit: fit.chance)
    if best.chance > _CHANCE or abs(best.change.change_s) < _SMALLEST_CHANGE_S:
        return None
    return best.change


def _best_of(fits: list[_Fit]) -> _Fit:
    """Pick the best fit, with Bonferroni's correction for its having been picked."""
    best = min(fits, key=lambda fit: fit.chance)
    return best._replace(chance=best.chance * len(fits))


def _fit_drift(windows: Latencies) -> _Fit:
    slope, chance = _regress(windows.delay_s, (windows.start_s + windows.stop_s) / 2)
    from_s = windows.start_s[0]
    to_s = windows.stop_s[-1]
    change = DelayChange(slope * (to_s - from_s), from_s, to_s, drift_ppm=1e6 * slope)
    return _Fit(change, chance)


def _fit_steps(windows: Latencies) -> Iterator[_Fit]:
    """Fit a step in each window, which lasts to the end or is taken back in a later window.

    A window with a step in it has some of either delay, and is left out of that fit.
    """
    count = len(windows.delay_s)
    places = np.arange(count)
    for step in range(_FEWEST_SHIFTED_WINDOWS - 1, count):
        for back in range(step + 1 + _FEWEST_SHIFTED_WINDOWS, count + 1):
            is_whole = (places != step) & (places != back)
            is_shifted = ((places > step) & (places < back))[is_whole]
            if np.count_nonzero(~is_shifted) < _FEWEST_SHIFTED_WINDOWS:
                continue
            change_s, chance = _regress(windows.delay_s[is_whole], is_shifted.astype(float))
            # A step near a window's edge hardly shows in it, so it may lie in a neighbour.
            change = DelayChange(
                change_s=change_s,
                from_s=_middle_s(windows, step - 1),
                to_s=_middle_s(windows, step + 1),
                back_s=_middle_s(windows, back) if back < count else None,
            )
            yield _Fit(change, chance)


def _middle_s(windows: Latencies, place: int) -> float:
    return float(windows.start_s[place] + windows.stop_s[place]) / 2


def _regress(delay_s: Floats, predictor: Floats) -> tuple[float, float]:
    """Give the slope of a least-squares line, and its two-sided p-value by Student's t."""
    centred = predictor - predictor.mean()
    slope = centred @ delay_s / (centred @ centred)
    residuals_s = delay_s - delay_s.mean() - slope * centred
    degrees_of_freedom = len(delay_s) - _FITTED_VALUES
    scatter_s = max(math.sqrt(residuals_s @ residuals_s / degrees_of_freedom), _SMALLEST_SCATTER_S)
    t = abs(slope) * math.sqrt(centred @ centred) / scatter_s
    return float(slope), float(2 * stdtr(degrees_of_freedom, -t))
