"""The one rule for the lead: the delay that it removes, against the bias and noise that it adds.

The cost of a lead stands for the logarithm of the time that a reach takes. Its constants were
fitted to simulated reaches, on other seeds than `scripts/benchmarks/advice.py` judges it on.
"""

from dataclasses import dataclass

import numpy as np

from bmi.loop.response import response_of
from bmi.statistics.intervals import Estimate
from data.arrays import Floats
from decoders.layout import Layout
from decoders.rehearsal import HeldOutPredictions
from task.rules import Rules

# Below this held-out FVAF, a decoder knows nothing.
USEFUL_FVAF = 0.1
_COST_PER_S = 0.7
_ERROR_WEIGHT_WITH_HOLD, _ERROR_WEIGHT_WITHOUT = 0.5, 0.15
# Jitter passes, and a bias stays.
_BIAS_OVER_JITTER = 3.0
_HARMLESS_ERROR = 0.05
_ABOUT_AS_GOOD = 0.01
_CAUTIOUS_S = 0.2


@dataclass(frozen=True)
class Advice:
    lead_s: float
    reliable: bool
    reason: str


class LeadRule:
    """For one decoder and one task."""

    def __init__(self, held_out: HeldOutPredictions | None, layout: Layout, task: Rules) -> None:
        self._leads_s, self._holds = layout.leads_s, task.hold_s > 0
        self._response = response = response_of(held_out, layout)
        self.knows_nothing = bool(response and response.fvaf[0].max() < USEFUL_FVAF)
        if response:
            squares = response.jitter**2 + (_BIAS_OVER_JITTER * response.bias) ** 2
            weight = _ERROR_WEIGHT_WITH_HOLD if self._holds else _ERROR_WEIGHT_WITHOUT
            self._error_costs = weight * np.log(squares + _HARMLESS_ERROR**2) / 2

    def _costs(self, delay_s: float) -> Floats:
        assert self._response
        # Running ahead of the intention earns nothing, though a simulated user would gain by it.
        return np.asarray(_COST_PER_S * np.abs(delay_s + self._response.late_s) + self._error_costs)

    def index(self, delay_s: float) -> int:
        """Where the lead for a rig of this delay stands in the preview."""
        if self._response is None:
            longest_s = 0.0 if self._holds else min(delay_s, _CAUTIOUS_S)
            return max(int(np.searchsorted(self._leads_s, longest_s + 1e-9)) - 1, 0)
        costs = self._costs(delay_s)[0]
        return 0 if self.knows_nothing else int((costs <= costs.min() + _ABOUT_AS_GOOD).argmax())

    def lead_s(self, delay_s: float) -> float:
        return float(self._leads_s[self.index(delay_s)])

    def advice(self, delay_s: float) -> Advice:
        if self.knows_nothing:
            assert self._response
            reason = (
                f"The decoder knows next to nothing of the movement: its held-out FVAF is "
                f"{self._response.fvaf[0].max():.2f} at best. Check that spikes and position "
                "share a clock."
            )
            return Advice(0.0, False, reason)
        return Advice(self.lead_s(delay_s), *self._verdict(delay_s))

    def _verdict(self, delay_s: float) -> tuple[bool, str]:
        if len(self._leads_s) == 1:
            return False, "No other lead was tried."
        if self._response is None:
            return False, (
                "This is a cautious default: the decoder has too few held-out previews to judge "
                "by, or a version 1 file. Train it again, on a minute of data or more."
            )
        costs, chosen = self._costs(delay_s), self.index(delay_s)
        gains = [
            Estimate(each[0], each[1:]).columns("gain", among=len(self._leads_s) - 1)
            for each in (costs[:, :1] - costs).T
        ]
        if chosen and gains[chosen]["gain_low"] > 0:
            return True, "The delay that it removes outweighs the bias and noise that it adds."
        if not chosen and max(gain["gain_high"] for gain in gains) < 5 * _ABOUT_AS_GOOD:
            return True, "A longer lead adds about as much bias and noise as it is worth, or more."
        return False, "Parts of the recording disagree on what a lead gains. Record for longer."
