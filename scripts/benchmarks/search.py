"""The true time to target of the lead that a search ends on, beside an even split's. Simulated."""

import numpy as np
from joblib import Parallel, delayed

from bmi import Pipeline, Rig
from bmi.experiments.search import BLOCK_REACHES, Search
from bmi.simulation.subjects import SubjectJob, collect, observe, simulated_runner
from bmi.statistics.intervals import mean_columns
from data.arrays import Floats

FIRST_SEED, SUBJECTS, BLOCKS, TRUE_REACHES, SHUFFLES = 800_000, 20, 40, 600, 10
LEADS_S, TASK = [0.0, 0.1, 0.2, 0.3, 0.4, 0.5], "center-out"
RIG = Rig(filter_s=0.1, electronics_s=0.055)


def subject(seed: int) -> Floats:
    """Means over several days, each of which draws its blocks from one simulated store."""
    decoder, rng = observe(SubjectJob(seed, [], TASK, 0)), np.random.default_rng(seed)

    def times_s(lead_s: float, reaches: int) -> Floats:
        runner = simulated_runner(Pipeline(decoder, RIG, lead_s), TASK, int(rng.integers(2**31)))
        return np.array([row["time_to_target_s"] for row in collect(runner, reaches, True).rows])

    true_s = np.array([times_s(lead_s, TRUE_REACHES).mean() for lead_s in LEADS_S])
    store = np.array([[times_s(s, BLOCK_REACHES) for _ in range(BLOCKS)] for s in LEADS_S])
    days = []
    for day in range(SHUFFLES):
        store, blocks = store[:, rng.permutation(BLOCKS)], list[tuple[int, Floats]]()
        for order in range(1, BLOCKS + 1):
            lead = Search(LEADS_S, blocks, seed + day).next_lead(order)
            blocks.append((lead, store[lead, sum(each == lead for each, _ in blocks)]))
        verdict = Search(LEADS_S, blocks, seed + day).verdict()
        found_s = true_s[LEADS_S.index(verdict["lead_ms"] / 1000)]
        even = store.reshape(len(LEADS_S), -1)[:, : -(-BLOCKS * BLOCK_REACHES // len(LEADS_S))]
        even_s, best_s = true_s[even.mean(axis=1).argmin()], true_s.min()
        covered = 1000 * LEADS_S[true_s.argmin()] in verdict["likely_leads_ms"]
        honesty = verdict["chance_within_5_percent"], found_s <= 1.05 * best_s, covered
        days.append([found_s, even_s, best_s, *honesty])
    return np.asarray(np.mean(days, axis=0))


if __name__ == "__main__":
    rows = np.array(Parallel(-1)(delayed(subject)(FIRST_SEED + 100 * i) for i in range(SUBJECTS)))
    found_s, even_s, best_s, said, near, covered = rows.mean(axis=0)
    change = mean_columns("ms", (1000 * (rows[:, 0] - rows[:, 1])).tolist())
    print(f"Search {found_s:.3f} s, even split {even_s:.3f} s, best {best_s:.3f} s")
    print("Search less even split: {ms:.0f} ms ({ms_low:.0f} to {ms_high:.0f})".format_map(change))
    print(f"Within 5% of the best: said {said:.0%}, was {near:.0%}. Best listed: {covered:.0%}")
