"""Spends reaches on the leads that may be best, and says how sure it is of the best.

Time to target is taken for a smooth function of the lead, plus a drift through the day: a Gaussian
process, observed through the means of short blocks. The next block goes to one of the two leads
that draws from it favour (top-two Thompson sampling; Russo 2016).
"""

from collections.abc import Sequence

import numpy as np

from bmi.rows import Row
from data.arrays import Floats

BLOCK_REACHES = 10
_SMOOTH_S = 0.25
# Standard deviations, as shares of the mean time.
_BETWEEN_LEADS, _ROUGHNESS, _DRIFT, _BETWEEN_BLOCKS = 0.15, 0.01, 0.05, 0.03
_DRAWS = 4000
_NEAR = 0.05


class Search:
    """`blocks` has the index of each block's lead, and its times to target, in order."""

    def __init__(self, leads_s: Sequence[float], blocks: Sequence[tuple[int, Floats]], seed: int):
        self._leads_s, self._blocks, self._seed = np.array(leads_s), blocks, seed

    def _belief(self) -> tuple[Floats, Floats]:
        """The mean and covariance of each lead's time to target, as a share of the mean time."""
        tried = np.array([lead for lead, _ in self._blocks])
        level_s = np.concatenate([times_s for _, times_s in self._blocks]).mean()
        shares = [times_s / level_s for _, times_s in self._blocks]
        sizes = np.array([len(each) for each in shares])
        within = sum(each.var() * len(each) for each in shares) / max((sizes - 1).sum(), 1)
        apart = np.subtract.outer(self._leads_s, self._leads_s) / _SMOOTH_S
        prior = 1 + _BETWEEN_LEADS**2 * np.exp(-(apart**2) / 2) + _ROUGHNESS**2 * np.eye(len(apart))
        when = np.linspace(-1, 1, len(tried))
        seen = prior[np.ix_(tried, tried)] + _DRIFT**2 * np.outer(when, when)
        gains = np.linalg.solve(seen + np.diag(within / sizes + _BETWEEN_BLOCKS**2), prior[tried]).T
        return 1 + gains @ [each.mean() - 1 for each in shares], prior - gains @ prior[tried]

    def _draws(self) -> Floats:
        rng = np.random.default_rng([self._seed, len(self._blocks)])
        return rng.multivariate_normal(*self._belief(), _DRAWS, method="eigh")

    def next_lead(self, order: int) -> int:
        """The first blocks, numbered from 1, try each lead once."""
        first = np.random.default_rng(self._seed).permutation(len(self._leads_s))
        if order <= len(first) or not self._blocks:
            return int(first[(order - 1) % len(first)])
        rng = np.random.default_rng([self._seed, order, 1])
        draws = rng.permutation(self._draws())
        winners = draws.argmin(axis=1)
        rivals = np.append(winners[winners != winners[0]], draws[0].argsort()[1])
        return int(winners[0] if rng.random() < 0.5 else rivals[0])

    def verdict(self) -> Row:
        """The likeliest lead, its chances of being best or nearly, and its gain on the shortest."""
        draws, best = self._draws(), int(self._belief()[0].argmin())
        chances = np.bincount(draws.argmin(axis=1), minlength=len(self._leads_s)) / _DRAWS
        ranked = np.argsort(-chances)
        likely = ranked[: np.searchsorted(chances[ranked].cumsum(), 0.95) + 1]
        gains = 1 - draws[:, best] / draws[:, self._leads_s.argmin()]
        low, high = np.percentile(gains, [2.5, 97.5]).tolist()
        return {
            "lead_ms": round(1000 * float(self._leads_s[best]), 6),
            "chance_best": float(chances[best]),
            "chance_within_5_percent": float(
                np.mean(draws[:, best] <= (1 + _NEAR) * draws.min(axis=1))
            ),
            "likely_leads_ms": np.sort(1000 * self._leads_s[likely]).round(6).tolist(),
            "gain": float(gains.mean()),
            "gain_low": low,
            "gain_high": high,
        }
