"""The one rule for the lead: the delay that it removes, against the bias and noise that it adds.

The cost of a lead stands for the logarithm of the time that a reach takes:

    cost per second × |delay that is left| + weight × ln √(jitter² + (3 × bias)² + 0.05²)

A difference of 0.01 is thus 1% of that time. The constants of the cost were fitted to simulated
reaches, on other seeds than `scripts/benchmarks/advice.py` judges the rule on. See docs/lead.md.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bmi.loop.response import Response, response_of
from bmi.loop.surrogate import Performance
from bmi.statistics.intervals import Estimate
from data.arrays import Floats
from data.naming import option
from decoders.layout import Layout
from decoders.rehearsal import HeldOutPredictions
from task.rules import Rules

# A decoder whose held-out FVAF is below this at every lead says next to nothing about the movement.
USEFUL_FVAF = 0.1

# Fitted: each 100 ms of delay lengthens a reach by about 7%.
_COST_PER_S = 0.7
# Fitted: error matters more where the cursor must stay on the target than where a touch is a hit.
_ERROR_WEIGHT_WITH_HOLD = 0.5
_ERROR_WEIGHT_WITHOUT_HOLD = 0.15
# Fitted: jitter passes, but a bias keeps the cursor off its target.
_BIAS_OVER_JITTER = 3.0
# Fitted: an error well below this share of the hand's RMS distance from its mean costs nothing.
_HARMLESS_ERROR = 0.05

# The shortest lead whose cost is within this of the lowest is chosen.
_COST_TOLERANCE = 0.01
# Advising no lead is reliable only if a gain this large, 5%, is ruled out for every lead.
_NEGLIGIBLE_GAIN = 0.05
# The longest lead to give without evidence. It is the best of the monkey of Willett et al. 2013.
_LONGEST_CAUTIOUS_LEAD_S = 0.2
# Lets a lead count as no longer than a delay that equals it but for rounding.
_ROUNDING_S = 1e-9


@dataclass(frozen=True)
class Advice:
    """A recommended lead, and how far to trust it."""

    # One of the decoder's leads, or 0 if the decoder says next to nothing about the movement.
    lead_s: float
    # Whether the held-out data support the choice.
    reliable: bool
    # Why they do or do not, in a sentence or two.
    reason: str
    # These two are for velocity control, and are None for position control.
    gain: float | None = None
    smoothing_s: float | None = None
    # How a simulated user would do with these settings, if that can be told.
    predicted: Performance | None = None
    # It is empty unless position control would miss too many of the task's targets.
    warning: str = ""


class Verdict(NamedTuple):
    """Whether a recommendation can be relied on, and why, in words for the user."""

    reliable: bool
    reason: str


class LeadRule:
    """Recommends a lead for any rig's delay, given one decoder and one task."""

    def __init__(self, held_out: HeldOutPredictions | None, layout: Layout, task: Rules) -> None:
        self._leads_s = layout.leads_s
        self._task_has_hold = task.hold_s > 0
        self._response = response_of(held_out, layout)
        # Whether the held-out FVAF is below `USEFUL_FVAF` at every lead.
        self.knows_nothing = False
        if self._response is not None:
            self.knows_nothing = self._best_fvaf() < USEFUL_FVAF
            self._error_costs = _error_costs(self._response, self._task_has_hold)

    def index(self, delay_s: float) -> int:
        """Return the place in the preview of the lead for a rig with this delay."""
        if self._response is None:
            return self._cautious_index(delay_s)
        if self.knows_nothing:
            return 0
        costs = self._costs(delay_s)[0]
        is_good_enough = costs <= costs.min() + _COST_TOLERANCE
        return int(is_good_enough.argmax())  # The first is the shortest.

    def lead_s(self, delay_s: float) -> float:
        """Return the lead for a rig with this delay."""
        return float(self._leads_s[self.index(delay_s)])

    def advice(self, delay_s: float, remedy: str = "") -> Advice:
        """Return the lead for a rig with this delay, and whether it is reliable.

        `remedy` is for a decoder that knows nothing, if the caller has found out why.
        """
        if self.knows_nothing:
            reason = (
                "The decoder knows next to nothing of the position: its held-out FVAF is "
                f"{self._best_fvaf():.2f} at best. {remedy or _unknown_cause()}"
            )
            return Advice(lead_s=0.0, reliable=False, reason=reason)
        verdict = self._verdict(delay_s)
        return Advice(lead_s=self.lead_s(delay_s), reliable=verdict.reliable, reason=verdict.reason)

    def _best_fvaf(self) -> float:
        assert self._response
        return float(self._response.fvaf[0].max())

    def _cautious_index(self, delay_s: float) -> int:
        """Choose without held-out previews: no lead with a hold, and else up to the delay."""
        longest_s = 0.0 if self._task_has_hold else min(delay_s, _LONGEST_CAUTIOUS_LEAD_S)
        allowed_count = int(np.searchsorted(self._leads_s, longest_s + _ROUNDING_S))
        return max(allowed_count - 1, 0)

    def _costs(self, delay_s: float) -> Floats:
        """Compute each lead's cost. The rows are a `Response`'s, so row 0 is over all the data."""
        assert self._response
        # Running ahead of the intention costs as much as trailing it. A simulated user would gain
        # by it, but the monkey of Willett et al. did not.
        mistiming_s = np.abs(delay_s + self._response.late_s)
        return np.asarray(_COST_PER_S * mistiming_s + self._error_costs)

    def _gains(self, delay_s: float) -> list[dict[str, float]]:
        """Compute each lead's `gain` over the shortest, with its jackknife interval."""
        costs = self._costs(delay_s)
        savings = costs[:, :1] - costs
        longer_lead_count = len(self._leads_s) - 1
        gains = []
        for saving in savings.T:
            estimate = Estimate(value=saving[0], leave_one_out=saving[1:])
            gains.append(estimate.columns("gain", among=longer_lead_count))
        return gains

    def _verdict(self, delay_s: float) -> Verdict:
        if len(self._leads_s) == 1:
            return Verdict(reliable=False, reason="No other lead was tried.")
        if self._response is None:
            reason = (
                "This is a cautious default: the decoder has too few held-out previews to judge "
                "by, or a version 1 file. Train it again, on a minute of data or more."
            )
            return Verdict(reliable=False, reason=reason)

        chosen = self.index(delay_s)
        gains = self._gains(delay_s)
        if chosen > 0 and gains[chosen]["gain_low"] > 0:
            reason = "The delay that it removes outweighs the bias and noise that it adds."
            return Verdict(reliable=True, reason=reason)
        largest_plausible_gain = max(gain["gain_high"] for gain in gains)
        if chosen == 0 and largest_plausible_gain < _NEGLIGIBLE_GAIN:
            reason = "A longer lead adds about as much bias and noise as it is worth, or more."
            return Verdict(reliable=True, reason=reason)
        reason = "Parts of the recording disagree on what a lead gains. Record for longer."
        return Verdict(reliable=False, reason=reason)


def _unknown_cause() -> str:
    return (
        f"The spikes may follow velocity, which needs {option('control', 'velocity')}. "
        "`bmi evaluate` looks for the cause."
    )


def _error_costs(response: Response, task_has_hold: bool) -> Floats:
    """Compute the term of the cost that comes from bias and jitter, which no delay changes."""
    weight = _ERROR_WEIGHT_WITH_HOLD if task_has_hold else _ERROR_WEIGHT_WITHOUT_HOLD
    squared_error = response.jitter**2 + (_BIAS_OVER_JITTER * response.bias) ** 2
    return np.asarray(weight * np.log(squared_error + _HARMLESS_ERROR**2) / 2)
