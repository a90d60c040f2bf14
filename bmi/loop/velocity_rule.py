"""Chooses the gain, the smoothing and the lead of velocity control together, for a task and a rig.

Settings are tried by simulated users on the decoder's `Surrogate`. The cost of a setting is the
standard user's time to target, raised wherever that user or a less able one misses targets. In
pursuit it is the three users' mean error. The search climbs from a middling gain at each lead. See
docs/velocity.md.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bmi.loop.integrator import Integrator, spans_to_leads_s
from bmi.loop.lead_rule import USEFUL_FVAF, Advice
from bmi.loop.response import response_of
from bmi.loop.surrogate import Performance, RigDelays, Surrogate, Trial
from bmi.loop.tasks import Task
from data.axes import Axes
from decoders.intention import reach_length_m
from decoders.layout import Layout
from decoders.rehearsal import HeldOutPredictions
from decoders.steering import Steering, unit_gain_scale
from decoders.trained import Decoder
from task.rules import Rules
from task.user import Foresight, UserParameters

# Gains are tried in steps of 8%, from a cursor that takes 1 s for a reach at full push. They go as
# far as a quarter of that speed, and three times it.
_FIRST_REACH_S = 1.0
_GAIN_RATIO = 1.08
_GAIN_STEPS = range(-18, 16)
_GAIN_DIGITS = 3
_SMOOTHINGS_S = (0.0, 0.05, 0.1, 0.2, 0.3)
# Leads are first tried about this far apart, and then beside the best.
_COARSE_LEAD_STEP_S = 0.1
# The mean time of this many reaches has a standard error of about 1.5%.
_REACHES = 200
# The shortest lead whose cost is within this share of the lowest is chosen.
_COST_TOLERANCE = 0.01

# Every user should hit this share of the targets, which leaves room for the surrogate's errors
# above 95%. Each 1% below it costs as much as 3% of the time.
_WANTED_SUCCESS_RATE = 0.98
_COST_PER_MISS = 3.0
# One less able user has this multiple of the standard one's visual delay and motor noise.
_WORSE = 1.5
# Advice is reliable if the standard user hits this share, on at least this much held-out data.
USABLE_SUCCESS_RATE = 0.9
_ENOUGH_DATA_S = 45.0
# In pursuit, the cursor must explain half of the target's variance instead.
_USABLE_TRACKING_ERROR = math.sqrt(0.5)

# Without evidence, these are on the slow side of the best for every array in docs/measurements.md.
_CAUTIOUS_GAIN = 0.2
_CAUTIOUS_SMOOTHING_S = 0.1
_CAUTIOUS_LEAD_S = 0.2
# A surrogate's cursor meets a wall this many times as far out as the farthest target.
_WALLS_OVER_TARGETS = 1.8
# Enough targets to find the task's typical reach.
_SAMPLE_TARGETS = 100
_ROUNDING_S = 1e-9


class Given(NamedTuple):
    """The settings that the user has fixed. Those that are None are chosen."""

    gain: float | None = None
    smoothing_s: float | None = None
    lead_s: float | None = None


class _Setting(NamedTuple):
    gain: float
    smoothing_s: float
    # Its place in the preview.
    lead: int


class _TaskIn(NamedTuple):
    """A task and the workspace that it is laid out in, in a form that a cache can compare."""

    task: Task
    axes: Axes
    half_size_m: tuple[float, ...]

    @classmethod
    def of(cls, decoder: Decoder, task: Task) -> "_TaskIn":
        half_size_m = np.ptp(decoder.workspace_m, axis=0) / 2 / decoder.axes.units_per_m
        return cls(task=task, axes=decoder.axes, half_size_m=tuple(half_size_m.tolist()))

    def rules(self) -> Rules:
        return self.task.rules_for(self.axes, np.array(self.half_size_m))


def typical_reach_m(rules: Rules) -> float:
    """Give the median distance from one of a task's targets to the next, or pursuit's range."""
    if rules.moves:
        return float(np.abs(rules.places_m).max())
    order = rules.order(np.random.default_rng(0))
    return reach_length_m(rules.places_m[[next(order) for _ in range(_SAMPLE_TARGETS)]])


def advise_velocity(decoder: Decoder, rig: RigDelays, task: Task, given: Given) -> Advice:
    """Choose whatever is not given, and say how far the choice can be relied on."""
    assert decoder.steering is not None
    response = response_of(decoder.rehearsal, decoder.layout)
    if decoder.rehearsal is None or response is None:
        cause = "the decoder has too few held-out predictions. Train it on a minute or more."
    elif response.fvaf[0].max() < USEFUL_FVAF:
        cause = (
            "the decoder knows next to nothing of the velocity. Its held-out FVAF is "
            f"{response.fvaf[0].max():z.2f} at best."
        )
    else:
        search = _search_for(
            decoder.rehearsal, decoder.layout, decoder.steering, rig, _TaskIn.of(decoder, task)
        )
        return search.advice(given)
    return _cautious_advice(decoder.layout, given, f"These are cautious defaults: {cause}")


def _cautious_advice(layout: Layout, given: Given, reason: str) -> Advice:
    allowed_count = int(np.searchsorted(layout.leads_s, _CAUTIOUS_LEAD_S + _ROUNDING_S))
    lead_s = float(layout.leads_s[max(allowed_count - 1, 0)])
    return Advice(
        lead_s=lead_s if given.lead_s is None else given.lead_s,
        reliable=False,
        reason=reason,
        gain=_CAUTIOUS_GAIN if given.gain is None else given.gain,
        smoothing_s=_CAUTIOUS_SMOOTHING_S if given.smoothing_s is None else given.smoothing_s,
    )


class _Search:
    """Remembers each setting that has been tried for one decoder, rig and task."""

    def __init__(
        self,
        held_out: HeldOutPredictions,
        layout: Layout,
        steering: Steering,
        rig: RigDelays,
        task: _TaskIn,
    ) -> None:
        self._layout = layout
        self._held_out_s = len(held_out.rows) * layout.bin_s
        rules = task.rules()
        self._is_pursuit = rules.moves
        # Not the decoder's own scale, which adaptation changes while these predictions stay.
        true_m_per_s = held_out.true_at(layout.lead_bins[0])
        scale = unit_gain_scale(true_m_per_s, held_out.previews_m[:, 0])
        predicted_leads = spans_to_leads_s(layout.leads_s).shape[1]
        outputs_m_per_s = held_out.previews_m[:, :predicted_leads] @ scale
        self._surrogate = Surrogate.of(held_out, outputs_m_per_s, layout)
        self._trial = Trial(self._surrogate, rig, rules)
        self._steering = replace(steering, scale=np.eye(len(task.axes)))
        farthest_m = np.abs(rules.places_m).max()
        self._walls_m = (
            _WALLS_OVER_TARGETS * farthest_m * np.outer([-1, 1], np.ones(len(task.axes)))
        )

        reach_m = typical_reach_m(rules)
        full_push_m_per_s = steering.full_push_m_per_s(reach_m)
        first_gain = reach_m / _FIRST_REACH_S / full_push_m_per_s
        self._gains = [
            float(f"{first_gain * _GAIN_RATIO**step:.{_GAIN_DIGITS}g}") for step in _GAIN_STEPS
        ]
        standard = UserParameters(full_push_m_per_s=full_push_m_per_s)
        self._users = (standard, *less_able_users(standard))
        self._performances: dict[tuple[_Setting, int], Performance] = {}

    def advice(self, given: Given) -> Advice:
        if given.lead_s is None:
            best = self._best_at_any_lead(given)
        else:
            best = self._best_at(self._layout.lead_index(given.lead_s), given)
        predicted = self._performance(best, user=0)
        reason = f"With the decoder's held-out errors, a simulated user {_achievement(predicted)}."
        doubt = ""
        if predicted.success_rate < USABLE_SUCCESS_RATE:
            doubt = " That is too few. Use larger targets, less delay, or more training data."
        elif predicted.tracking_error > _USABLE_TRACKING_ERROR:
            doubt = " That is too much. Use a slower target, less delay, or more training data."
        elif self._held_out_s < _ENOUGH_DATA_S:
            doubt = f" They span only {self._held_out_s:.0f} s. Record for longer."
        return Advice(
            lead_s=float(self._layout.leads_s[best.lead]),
            reliable=not doubt,
            reason=reason + doubt,
            gain=best.gain,
            smoothing_s=best.smoothing_s,
            predicted=predicted,
        )

    def _best_at_any_lead(self, given: Given) -> _Setting:
        leads_s = self._layout.leads_s
        coarse_s = np.arange(leads_s[0], leads_s[-1] + _COARSE_LEAD_STEP_S, _COARSE_LEAD_STEP_S)
        coarse = np.unique(np.abs(np.subtract.outer(coarse_s, leads_s)).argmin(axis=1))
        candidates = [self._best_at(int(lead), given) for lead in coarse]
        best_lead = min(candidates, key=self._cost).lead
        for lead in (best_lead - 1, best_lead + 1):
            if 0 <= lead < len(leads_s):
                candidates.append(self._best_at(lead, given))
        highest_cost = (1 + _COST_TOLERANCE) * min(map(self._cost, candidates))
        good_enough = [setting for setting in candidates if self._cost(setting) <= highest_cost]
        return min(good_enough, key=lambda setting: setting.lead)

    def _best_at(self, lead: int, given: Given) -> _Setting:
        """Climb along the gain, then along the smoothing, and then along the gain again."""
        gains = self._gains if given.gain is None else [given.gain]
        smoothings_s = _SMOOTHINGS_S if given.smoothing_s is None else [given.smoothing_s]
        first_gain = min(_GAIN_STEPS.index(0), len(gains) - 1)

        def with_each_gain(smoothing_s: float) -> list[_Setting]:
            return [_Setting(gain, smoothing_s, lead) for gain in gains]

        best = _descend(with_each_gain(smoothings_s[0]), first_gain, self._cost)
        with_each_smoothing = [best._replace(smoothing_s=each_s) for each_s in smoothings_s]
        best = _descend(with_each_smoothing, 0, self._cost)
        return _descend(with_each_gain(best.smoothing_s), gains.index(best.gain), self._cost)

    def _cost(self, setting: _Setting, ceiling: float = math.inf) -> float:
        """Compute a setting's cost. No further user is tried once it is above `ceiling`."""
        if self._is_pursuit:
            users = range(len(self._users))
            errors = [self._performance(setting, user).tracking_error for user in users]
            return float(np.mean(errors))
        time_s = self._performance(setting, user=0).time_to_target_s
        cost = time_s
        for user in range(len(self._users)):
            if cost > ceiling:
                break
            shortfall = _WANTED_SUCCESS_RATE - self._performance(setting, user).success_rate
            cost += time_s * _COST_PER_MISS * max(0.0, shortfall)
        return cost

    def _performance(self, setting: _Setting, user: int) -> Performance:
        if (setting, user) not in self._performances:
            integrator = Integrator(
                self._steering,
                bin_s=self._surrogate.step_s,
                leads_s=self._layout.leads_s,
                walls_m=self._walls_m,
            )
            integrator.tune(setting.gain, setting.smoothing_s)
            self._performances[setting, user] = self._trial.with_velocity(
                integrator, setting.lead, self._users[user], _REACHES
            )
        return self._performances[setting, user]


# A simulation or a day builds a pipeline for each lead, on one decoder and a few rigs.
_search_for = lru_cache(maxsize=8)(_Search)


def _achievement(predicted: Performance) -> str:
    if math.isnan(predicted.success_rate):
        return (
            f"follows the target with an error of {predicted.tracking_error:.0%} of its excursion"
        )
    return (
        f"hits {predicted.success_rate:.0%} of the targets, in "
        f"{predicted.time_to_target_s:.1f} s each"
    )


def less_able_users(standard: UserParameters) -> tuple[UserParameters, UserParameters]:
    """Give a user who sees later and is noisier, and one who has no forward model."""
    slow_and_noisy = replace(
        standard,
        visual_delay_s=_WORSE * standard.visual_delay_s,
        noise_per_distance=_WORSE * standard.noise_per_distance,
    )
    return slow_and_noisy, replace(standard, foresight=Foresight.EXTRAPOLATION)


def _descend(
    settings: Sequence[_Setting], start: int, cost: Callable[[_Setting, float], float]
) -> _Setting:
    """Walk downhill along a line of settings. Costs are noisy, so one rise is stepped over."""
    best = start
    lowest_cost = cost(settings[start], math.inf)
    for direction in (1, -1):
        place = start + direction
        last_fall = start
        while 0 <= place < len(settings) and abs(place - last_fall) <= 2:
            own_cost = cost(settings[place], lowest_cost)
            if own_cost < lowest_cost:
                best = place
                last_fall = place
                lowest_cost = own_cost
            place += direction
    return settings[best]
