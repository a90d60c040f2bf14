"""Judges the search for a lead against an even split of the same reaches. All is simulated.

Each method is scored by the true time to target of the lead that it ends on, which is measured on
many further reaches.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

from bmi import Decoder, Pipeline, Rig
from bmi.experiments.search import BLOCK_REACHES, Search
from bmi.simulation.subjects import SubjectJob, collect, observe, simulated_runner
from bmi.statistics.intervals import mean_columns
from data.arrays import Floats

# These seeds are apart from those of the other benchmarks.
FIRST_SEED = 800_000
# A subject's days take the seeds that follow its own, so subjects lie further apart than that.
SEEDS_PER_SUBJECT = 100
# More of any of these three gives a more precise result, and takes longer.
SUBJECTS = 20
DAYS_PER_SUBJECT = 10
TRUE_TIME_REACHES = 600
# A day of 400 reaches.
BLOCKS_PER_DAY = 40

TASK = "center-out"
# The rig of the first experiment of Willett et al. 2013, and its range of leads.
RIG = Rig(filter_s=0.1, electronics_s=0.055)
LEADS_S = [0.0, 0.1, 0.2, 0.3, 0.4, 0.5]
# The search states its chance of being within 5% of the best.
NEAR_BEST_RATIO = 1.05


class Score(NamedTuple):
    """How the two methods did on one day, or the mean over several."""

    # The true time to target of the lead that each method ends on, and that of the best lead.
    search_s: float
    even_split_s: float
    best_s: float
    # The chance that the search gave itself of being near the best, and whether it was (1 or 0).
    stated_chance_near_best: float
    was_near_best: float
    # Whether the best lead was among those that the search called likely (1 or 0).
    listed_best: float


def mean_score(scores: Sequence[Score]) -> Score:
    return Score(*np.mean(scores, axis=0))


def times_to_target_s(
    decoder: Decoder, lead_s: float, reaches: int, rng: np.random.Generator
) -> Floats:
    """Simulate a block of reaches with a new seed."""
    seed = int(rng.integers(2**31))
    runner = simulated_runner(Pipeline(decoder, RIG, lead_s), TASK, seed)
    block = collect(runner, reaches, untouched=True)
    return np.array([row["time_to_target_s"] for row in block.rows])


def finished_search(stock_s: Floats, seed: int) -> Search:
    """Run a day's search, which takes each lead's blocks in order from the stock."""
    blocks: list[tuple[int, Floats]] = []
    blocks_used = [0] * len(LEADS_S)
    for order in range(1, BLOCKS_PER_DAY + 1):
        lead_index = Search(LEADS_S, blocks, seed).next_lead(order)
        blocks.append((lead_index, stock_s[lead_index, blocks_used[lead_index]]))
        blocks_used[lead_index] += 1
    return Search(LEADS_S, blocks, seed)


def even_split_choice(stock_s: Floats) -> int:
    """Return the index of the lead that looks best when all share the day's reaches equally."""
    reaches_per_lead = math.ceil(BLOCKS_PER_DAY * BLOCK_REACHES / len(LEADS_S))
    times_s = stock_s.reshape(len(LEADS_S), -1)[:, :reaches_per_lead]
    return int(times_s.mean(axis=1).argmin())


def score_day(stock_s: Floats, true_times_s: Floats, seed: int) -> Score:
    verdict = finished_search(stock_s, seed).verdict()
    search_s = true_times_s[LEADS_S.index(verdict["lead_ms"] / 1000)]
    best_s = true_times_s.min()
    best_lead_ms = 1000 * LEADS_S[true_times_s.argmin()]
    return Score(
        search_s=search_s,
        even_split_s=true_times_s[even_split_choice(stock_s)],
        best_s=best_s,
        stated_chance_near_best=verdict["chance_within_5_percent"],
        was_near_best=float(search_s <= NEAR_BEST_RATIO * best_s),
        listed_best=float(best_lead_ms in verdict["likely_leads_ms"]),
    )


def score_subject(seed: int) -> Score:
    """Return the mean over several days, which draw their blocks from one simulated stock."""
    decoder = observe(SubjectJob(seed=seed, conditions=[], task=TASK, reaches=0))
    rng = np.random.default_rng(seed)
    true_times_s = np.array(
        [times_to_target_s(decoder, lead_s, TRUE_TIME_REACHES, rng).mean() for lead_s in LEADS_S]
    )

    # Enough blocks for a day that is spent on any one lead.
    stock_s = np.empty((len(LEADS_S), BLOCKS_PER_DAY, BLOCK_REACHES))
    for lead_index, lead_s in enumerate(LEADS_S):
        for block in range(BLOCKS_PER_DAY):
            stock_s[lead_index, block] = times_to_target_s(decoder, lead_s, BLOCK_REACHES, rng)

    scores = []
    for day in range(DAYS_PER_SUBJECT):
        stock_s = stock_s[:, rng.permutation(BLOCKS_PER_DAY)]
        scores.append(score_day(stock_s, true_times_s, seed + day))
    return mean_score(scores)


def main() -> None:
    seeds = [FIRST_SEED + SEEDS_PER_SUBJECT * subject for subject in range(SUBJECTS)]
    scores = Parallel(n_jobs=-1)(delayed(score_subject)(seed) for seed in seeds)
    mean = mean_score(scores)
    differences_ms = [1000 * (score.search_s - score.even_split_s) for score in scores]
    difference = mean_columns("ms", differences_ms)
    print(
        f"Search {mean.search_s:.3f} s, even split {mean.even_split_s:.3f} s, "
        f"best {mean.best_s:.3f} s"
    )
    print(
        f"Search less even split: {difference['ms']:.0f} ms "
        f"({difference['ms_low']:.0f} to {difference['ms_high']:.0f})"
    )
    print(
        f"Within 5% of the best: said {mean.stated_chance_near_best:.0%}, "
        f"was {mean.was_near_best:.0%}. Best listed: {mean.listed_best:.0%}"
    )


if __name__ == "__main__":
    main()
