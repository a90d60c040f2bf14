"""Spends reaches on the leads that may be best, and says how sure it is of the best.

The task's score is modelled as a smooth function of the lead plus a linear drift through the day.
That is a Gaussian process, observed through the means of short blocks. The next block goes to one
of the two leads that draws from it favour (top-two Thompson sampling; Russo 2016).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bmi.rows import Row
from data.arrays import Floats

# Short blocks let the search choose often.
BLOCK_REACHES = 10

# The prior is a judgement, which scripts/benchmarks/search.py tests on simulated subjects.
# Leads much closer than this length scale have nearly the same score.
_LENGTH_SCALE_S = 0.25
# These four are standard deviations, as shares of the mean score.
_SMOOTH_SD = 0.15  # The smooth effect of the lead.
_ROUGH_SD = 0.01  # What a lead does apart from its neighbours.
_DRIFT_SD = 0.05  # The drift from the middle of the day to its end.
_BLOCK_SD = 0.03  # What all the reaches of one block share.

# A chance that is counted from this many draws has a standard error under 1%.
_DRAWS = 4000
# The chance that a block goes to the leader rather than its challenger: Russo's β.
_LEADERS_SHARE = 0.5
# A lead is nearly best if its score is within this share of the best's.
_NEARLY_BEST = 0.05
# The leads that are called likely hold the best with this chance.
_CREDIBILITY = 0.95
_INTERVAL_PERCENTILES = (2.5, 97.5)


class _Posterior(NamedTuple):
    """Of each lead's score, as a share of the day's mean."""

    mean: Floats
    covariance: Floats


class Search:
    """`blocks` has, for each block in order, the index of its lead and each reach's score."""

    def __init__(
        self,
        leads_s: Sequence[float],
        blocks: Sequence[tuple[int, Floats]],
        seed: int,
        higher_is_better: bool = False,
    ) -> None:
        self._leads_s = np.array(leads_s)
        self._blocks = blocks
        self._seed = seed
        self._higher_is_better = higher_is_better
        # A score times this is a cost, of which the lowest is best.
        self._sign = -1 if higher_is_better else 1

    def next_lead(self, order: int) -> int:
        """The index of the lead for the block in this place, counted from 1."""
        # The first blocks try each lead once.
        first_round = np.random.default_rng(self._seed).permutation(len(self._leads_s))
        if order <= len(first_round) or not self._blocks:
            return int(first_round[(order - 1) % len(first_round)])

        rng = np.random.default_rng([self._seed, order, 1])
        costs = self._sign * rng.permutation(self._draws())
        winners = costs.argmin(axis=1)
        leader = winners[0]
        # The challenger is the next other lead to win a draw, or failing that the runner-up.
        other_winners = winners[winners != leader]
        challenger = other_winners[0] if len(other_winners) else costs[0].argsort()[1]
        return int(leader if rng.random() < _LEADERS_SHARE else challenger)

    def verdict(self) -> Row:
        """The best lead, its chances of being best or nearly so, and its gain on the shortest."""
        draws = self._draws()
        best = int((self._sign * self._posterior().mean).argmin())
        winners = (self._sign * draws).argmin(axis=1)
        chances = np.bincount(winners, minlength=len(self._leads_s)) / _DRAWS
        ranked = np.argsort(-chances)
        likely = ranked[: np.searchsorted(chances[ranked].cumsum(), _CREDIBILITY) + 1]
        of_best = draws[:, best]
        of_shortest = draws[:, self._leads_s.argmin()]
        # For a rate too, the gain is the share of the time that is saved.
        if self._higher_is_better:
            is_nearly_best = (1 + _NEARLY_BEST) * of_best >= draws.max(axis=1)
            gains = 1 - of_shortest / of_best
        else:
            is_nearly_best = of_best <= (1 + _NEARLY_BEST) * draws.min(axis=1)
            gains = 1 - of_best / of_shortest
        gain_low, gain_high = np.percentile(gains, _INTERVAL_PERCENTILES).tolist()
        return {
            "lead_ms": round(1000 * float(self._leads_s[best]), 6),
            "chance_best": float(chances[best]),
            "chance_within_5_percent": float(np.mean(is_nearly_best)),
            "likely_leads_ms": np.sort(1000 * self._leads_s[likely]).round(6).tolist(),
            "gain": float(gains.mean()),
            "gain_low": gain_low,
            "gain_high": gain_high,
        }

    def _draws(self) -> Floats:
        """Samples of the posterior, (draws, leads). The same blocks give the same samples."""
        rng = np.random.default_rng([self._seed, len(self._blocks)])
        mean, covariance = self._posterior()
        return rng.multivariate_normal(mean, covariance, _DRAWS, method="eigh")

    def _posterior(self) -> _Posterior:
        """Gaussian process regression (Rasmussen and Williams 2006, equations 2.23 and 2.24)."""
        tried = np.array([lead for lead, _ in self._blocks])
        mean_score = np.concatenate([scores for _, scores in self._blocks]).mean()
        # A bit rate may be 0 throughout.
        relative_scores = [scores / (mean_score or 1.0) for _, scores in self._blocks]

        # A block's mean has the noise of its reaches, pooled over blocks, and noise of its own.
        sizes = np.array([len(scores) for scores in relative_scores])
        sum_of_squares = sum(scores.var() * len(scores) for scores in relative_scores)
        reach_variance = sum_of_squares / max((sizes - 1).sum(), 1)
        noise_variances = reach_variance / sizes + _BLOCK_SD**2

        prior = self._prior_covariance()
        time_of_day = np.linspace(-1, 1, len(tried))
        drift_covariance = _DRIFT_SD**2 * np.outer(time_of_day, time_of_day)
        blocks_covariance = prior[np.ix_(tried, tried)] + drift_covariance
        weights = np.linalg.solve(blocks_covariance + np.diag(noise_variances), prior[tried]).T
        residuals = [scores.mean() - 1 for scores in relative_scores]
        return _Posterior(mean=1 + weights @ residuals, covariance=prior - weights @ prior[tried])

    def _prior_covariance(self) -> Floats:
        """A squared-exponential kernel. The constant leaves the leads' common level free."""
        distances = np.subtract.outer(self._leads_s, self._leads_s) / _LENGTH_SCALE_S
        smooth = _SMOOTH_SD**2 * np.exp(-(distances**2) / 2)
        rough = _ROUGH_SD**2 * np.eye(len(self._leads_s))
        return np.asarray(1 + smooth + rough)
