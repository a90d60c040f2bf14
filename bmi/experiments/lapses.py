"""Tells a subject who has stopped working from one whose control is bad.

Hits and times cannot tell them apart, and leaving out slow reaches would flatter a bad condition.
So the evidence comes from before the lead and the rig: while a subject works, the decoded position
moves with the target, however late or wild the cursor is. A hidden Markov model of two states then
labels the day's reaches (the Viterbi algorithm; Rabiner 1989, equations 32 to 35).
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bmi.loop.runner import Frame
from data.arrays import Bools, Floats
from task.metrics import Reach


class Evidence(NamedTuple):
    """How the decoded position moved from one reach to the next, over how the target moved.

    In pursuit, those are their movements within a trial.
    """

    # In the target's direction, so 1 for a perfect decoder.
    along: float
    # The root mean square over the directions at right angles to it. One axis has none.
    across: float | None


class _Gaussian(NamedTuple):
    """One part of a mixture that describes the evidence of a reach."""

    weight: float
    along_mean: float
    along_sd: float
    across_sd: float


# Round figures from simulated subjects. scripts/benchmarks/lapses.py tests them on others.
_AT_WORK = (
    # In control. A decoder falls a little short of the target.
    _Gaussian(weight=0.6, along_mean=0.9, along_sd=0.3, across_sd=0.25),
    # Struggling with a cursor that is very late, and so pushing too far.
    _Gaussian(weight=0.4, along_mean=1.2, along_sd=0.65, across_sd=0.6),
)
_IN_A_LAPSE = (
    # At rest.
    _Gaussian(weight=0.5, along_mean=0.0, along_sd=0.2, across_sd=0.2),
    # Moving with no regard to the target.
    _Gaussian(weight=0.5, along_mean=0.0, along_sd=0.7, across_sd=0.7),
)
# A subject who steers a very late cursor does so slowly, and trails a moving target by as much.
_PURSUIT_DELAYS_S = (0.0, 0.5, 1.0, 1.5)
# No reach counts for more than this either way, in nats, so that a wild one is no lapse.
_MOST_EVIDENCE = 4.0
# The chances, from one reach to the next, that a lapse begins and that it ends.
_BEGINNING_CHANCE = 1 / 300
_ENDING_CHANCE = 1 / 10
# With fewer reaches of work than this, the decoder may just not follow this subject.
_FEWEST_WORKING = 10
# The reaches are labelled anew after each one, inside the loop. This is more than a day has.
_REMEMBERED_RATIOS = 10_000


class EvidenceWatch:
    """A watcher of frames. The cursor starts at `centre_m`. `units_per_m` is as in `Axes`."""

    def __init__(self, centre_m: Floats, units_per_m: Floats | float = 1.0) -> None:
        self._units_per_m = units_per_m
        # For each scored reach. It is None where the reach before had no spikes to compare with.
        self.evidence: list[Evidence | None] = []
        self._decoded_m: list[Floats] = []
        self._targets_m: list[Floats] = []
        self._earlier_m: Floats | None = centre_m

    def watch(self, frame: Frame) -> None:
        if frame.play is None:
            return
        if frame.bin.counts is not None:
            # The mean of all the leads is the same whichever of them is in use.
            self._decoded_m.append(frame.step.preview_m.mean(axis=0))
            self._targets_m.append(frame.play.targets_m[-1])
        for reach in frame.play.finished:
            # In the first half the subject is still reacting.
            late_m = self._decoded_m[len(self._decoded_m) // 2 :]
            reached_m = np.mean(late_m, axis=0) if late_m else None
            if reach.scored and reach.target_path_m is not None:
                self.evidence.append(self._of_pursuit(reach))
            elif reach.scored:
                self.evidence.append(self._of_reach(reach, reached_m))
            self._earlier_m = reached_m
            self._decoded_m = []
            self._targets_m = []

    def _of_pursuit(self, trial: Reach) -> Evidence | None:
        """Compare the two paths, each about its own mean, at the delay that suits them best."""
        bins = len(self._decoded_m)
        if not bins:
            return None
        decoded_m = np.array(self._decoded_m) / self._units_per_m
        target_m = np.array(self._targets_m) / self._units_per_m
        by_delay = []
        for delay_s in _PURSUIT_DELAYS_S:
            shift = int(bins * delay_s / trial.duration_s)
            later_m = decoded_m[shift:]
            earlier_m = target_m[: bins - shift]
            by_delay.append(
                _evidence(later_m - later_m.mean(axis=0), earlier_m - earlier_m.mean(axis=0))
            )
        return max(filter(None, by_delay), key=lambda evidence: evidence.along, default=None)

    def _of_reach(self, reach: Reach, reached_m: Floats | None) -> Evidence | None:
        if self._earlier_m is None or reached_m is None:
            return None
        decoded_step_m = (reached_m - self._earlier_m) / self._units_per_m
        target_step_m = (reach.target_m - reach.origin_m) / self._units_per_m
        return _evidence(decoded_step_m, target_step_m)


def _evidence(decoded_m: Floats, target_m: Floats) -> Evidence | None:
    """Compare two movements in the layout frame, by least squares. Their last index is the axis."""
    squared_m2 = float(np.vdot(target_m, target_m))
    if not squared_m2 or not np.isfinite(decoded_m).all():
        return None
    along = float(np.vdot(decoded_m, target_m)) / squared_m2
    other_directions = target_m.shape[-1] - 1
    if not other_directions:
        return Evidence(along=round(along, 3), across=None)
    rest_m = decoded_m - along * target_m
    across = math.sqrt(np.vdot(rest_m, rest_m) / squared_m2 / other_directions)
    return Evidence(along=round(along, 3), across=round(across, 3))


def can_tell(evidence: Sequence[Evidence | None]) -> bool:
    """Whether the subject has been seen at work for long enough that a lapse would stand out."""
    return int((~_likeliest_states(evidence)).sum()) >= min(_FEWEST_WORKING, len(evidence))


def find_lapses(evidence: Sequence[Evidence | None]) -> Bools:
    """Flag each reach that falls in a lapse, or beside one, since it then began or ended in it."""
    is_lapse = _likeliest_states(evidence)
    if (~is_lapse).sum() < _FEWEST_WORKING:
        return np.zeros(len(evidence), bool)
    widened = is_lapse.copy()
    widened[1:] |= is_lapse[:-1]
    widened[:-1] |= is_lapse[1:]
    return widened


def _likeliest_states(evidence: Sequence[Evidence | None]) -> Bools:
    """Whether each reach is in a lapse, on the likeliest path from a subject who is at work."""
    begins = math.log(_BEGINNING_CHANCE / (1 - _BEGINNING_CHANCE))
    stays = math.log((1 - _ENDING_CHANCE) / (1 - _BEGINNING_CHANCE))
    ends = math.log(_ENDING_CHANCE / (1 - _BEGINNING_CHANCE))

    # With two states it is enough to keep the log odds of the best path that ends in a lapse,
    # against the best that ends at work.
    log_odds = []
    latest = -math.inf
    for each in evidence:
        latest = max(begins, latest + stays) - max(0.0, latest + ends) + _log_ratio(each)
        log_odds.append(latest)

    is_lapse = np.zeros(len(evidence), bool)
    # The odds above which a reach is in a lapse depend on the state of the one after it.
    threshold = 0.0
    for index in reversed(range(len(evidence))):
        is_lapse[index] = log_odds[index] > threshold
        threshold = begins - stays if is_lapse[index] else -ends
    return is_lapse


@lru_cache(maxsize=_REMEMBERED_RATIOS)
def _log_ratio(evidence: Evidence | None) -> float:
    """How much likelier this is in a lapse than at work, in nats."""
    if evidence is None:
        return 0.0
    log_ratio = _log_density(evidence, _IN_A_LAPSE) - _log_density(evidence, _AT_WORK)
    return max(-_MOST_EVIDENCE, min(log_ratio, _MOST_EVIDENCE))


def _log_density(evidence: Evidence, mixture: Sequence[_Gaussian]) -> float:
    """Up to a constant that all mixtures share."""
    terms = []
    for part in mixture:
        along = (evidence.along - part.along_mean) / part.along_sd
        term = math.log(part.weight / part.along_sd) - along**2 / 2
        if evidence.across is not None:
            term -= math.log(part.across_sd) + (evidence.across / part.across_sd) ** 2 / 2
        terms.append(term)
    return float(np.logaddexp.reduce(terms))
