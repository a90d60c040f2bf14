"""Decides which of a day's reaches count, and which are left out for a lapse or struck out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bmi.experiments.day import BlockRecord, Day, Strike
from bmi.experiments.lapses import find_lapses
from bmi.experiments.search import Search
from bmi.runs.log import Trial
from data.arrays import Floats
from task.metrics import Metric

# Why a reach is left out.
LAPSE = "lapse"
STRUCK = "struck"


class JudgedBlock(NamedTuple):
    record: BlockRecord
    # Its scored reaches, and for each why it is left out, or "" if it counts.
    trials: list[Trial]
    left_out: list[str]

    @property
    def counted(self) -> list[Trial]:
        return [trial for trial, why in zip(self.trials, self.left_out, strict=True) if not why]


def judged_blocks(day: Day, keep_all: bool = False) -> list[JudgedBlock]:
    """The blocks that were not skipped. With `keep_all`, every reach of them counts."""
    # The day is judged as a whole, since the next block helps to tell how one ended.
    in_lapse = find_lapses(day.evidence)
    strikes = day.strikes
    judged = []
    first = 0
    for record in day.blocks:
        watched = len(record.evidence)
        own_lapses = set(np.flatnonzero(in_lapse[first : first + watched]).tolist())
        first += watched
        if record.skipped:
            continue
        trials = day.scored_trials(record)[: watched or record.reaches]
        left_out = []
        for number, trial in enumerate(trials):
            if keep_all:
                left_out.append("")
            elif number in record.struck or _is_struck(trial, record, strikes):
                left_out.append(STRUCK)
            else:
                left_out.append(LAPSE if number in own_lapses else "")
        judged.append(JudgedBlock(record, trials, left_out))
    return judged


def search_of(day: Day, keep_all: bool = False) -> Search:
    """The search for the best lead, given the reaches that count so far."""
    leads_s = day.record["search_leads_s"]
    assert leads_s is not None
    metric = day.task.metric
    blocks = []
    for block in judged_blocks(day, keep_all):
        scores = _scores_by_reach(block.counted, metric)
        if len(scores):
            blocks.append((leads_s.index(block.record.lead_s), scores))
    return Search(leads_s, blocks, day.seed, metric.higher_is_better)


def _scores_by_reach(trials: list[Trial], metric: Metric) -> Floats:
    """A value for each reach. Their mean is the block's score, and their spread gives its error."""
    if all(metric.key in trial for trial in trials):
        return np.array([trial[metric.key] for trial in trials])
    whole = metric.of(trials)
    if len(trials) == 1:
        return np.array([whole])
    # A rate belongs to no single reach, so these are its jackknife pseudo-values, about itself.
    without_each = np.array([metric.of(trials[:k] + trials[k + 1 :]) for k in range(len(trials))])
    return np.asarray(whole + (len(trials) - 1) * (without_each.mean() - without_each))


def _is_struck(trial: Trial, record: BlockRecord, strikes: Sequence[Strike]) -> bool:
    return any(
        strike.block == record.order and strike.overlaps(trial["start_time"], trial["stop_time"])
        for strike in strikes
    )
