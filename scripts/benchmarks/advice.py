"""Judges the default lead in closed loop, and the controllers at a lead. All is simulated.

Its arguments are the numbers of units to try. By default it tries all of `SUBJECTS_BY_UNITS`.
"""

import itertools
import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from table import BIN_S, print_header, print_row

from bmi import Decoder, Pipeline, Rig, simulate, synthesize, train
from bmi.simulation.simulate import PAPER_ELECTRONICS_S
from bmi.simulation.subjects import collect, simulated_runner
from bmi.statistics.intervals import mean_columns
from data.arrays import Floats
from task.rules import TASKS

# Nothing else uses the seeds from here up, so the rule is not judged on what it was fitted to.
FIRST_SEED = 700_000
# Each number of units has a range of seeds of its own, which starts this many seeds a unit up.
SEEDS_PER_UNIT = 100
# For each subject, task, rig and lead. More would narrow the intervals, and take longer.
REACHES = 192
# The usual array has the most subjects. A small and a large one show whether the result carries.
SUBJECTS_BY_UNITS = {70: 16, 30: 6, 192: 6}
RIGS = [
    Rig(),
    Rig(electronics_s=PAPER_ELECTRONICS_S),
    Rig(filter_s=0.1, electronics_s=PAPER_ELECTRONICS_S),
    Rig(filter_s=0.2, electronics_s=PAPER_ELECTRONICS_S),
    Rig(buffer_s=0.2, electronics_s=PAPER_ELECTRONICS_S),
    Rig(filter_s=0.1, buffer_s=0.2, electronics_s=PAPER_ELECTRONICS_S),
]


class Setting(NamedTuple):
    """A task on a rig, which is one row of the table."""

    task: str
    rig: Rig


SETTINGS = [Setting(task, rig) for task, rig in itertools.product(TASKS, RIGS)]


class LeadCurve(NamedTuple):
    """How one subject does in one setting."""

    default_lead_s: float
    # The mean time to target at each of the decoder's leads, which are 0, 1, 2, ... bins.
    times_s: Floats

    @property
    def time_at_default_s(self) -> float:
        return float(self.times_s[round(self.default_lead_s / BIN_S)])


def mean_time_to_target_s(decoder: Decoder, setting: Setting, lead_s: float, seed: int) -> float:
    runner = simulated_runner(Pipeline(decoder, setting.rig, lead_s), setting.task, seed)
    block = collect(runner, REACHES, untouched=True)
    return float(np.mean([row["time_to_target_s"] for row in block.rows]))


def simulate_subject(units: int, seed: int) -> dict[Setting, LeadCurve]:
    """Train a decoder with the defaults, and try each of its leads in every setting."""
    decoder = train(synthesize(units, seed=seed))
    curves = {}
    for setting in SETTINGS:
        default_lead_s = Pipeline(decoder, setting.rig, task=setting.task).lead_s
        times_s = [
            mean_time_to_target_s(decoder, setting, lead_s, seed) for lead_s in decoder.leads_s
        ]
        curves[setting] = LeadCurve(default_lead_s=default_lead_s, times_s=np.array(times_s))
    return curves


def print_setting(setting: Setting, curves: Sequence[LeadCurve]) -> None:
    """Print the default lead's gain over no lead, and its loss against the best in hindsight."""
    default_lead_s = np.median([curve.default_lead_s for curve in curves])
    at_default_s = np.array([curve.time_at_default_s for curve in curves])
    at_no_lead_s = np.array([curve.times_s[0] for curve in curves])
    mean_by_lead_s = np.mean([curve.times_s for curve in curves], axis=0)
    mean_at_no_lead_s = mean_by_lead_s[0]

    changes_percent = 100 * (at_default_s - at_no_lead_s) / mean_at_no_lead_s
    change = mean_columns("mean", list(changes_percent))
    best_lead_s = BIN_S * mean_by_lead_s.argmin()
    loss_percent = 100 * (at_default_s.mean() / mean_by_lead_s.min() - 1)
    print_row(
        setting.task,
        setting.rig.label(BIN_S),
        f"{1000 * default_lead_s:.0f}",
        f"{mean_at_no_lead_s:.2f}",
        f"{change['mean']:+.1f} ({change['mean_low']:+.1f} to {change['mean_high']:+.1f})",
        f"{1000 * best_lead_s:.0f}",
        f"{loss_percent:.1f}",
    )


def judge_default_leads(units: int) -> None:
    first_seed = FIRST_SEED + SEEDS_PER_UNIT * units
    seeds = range(first_seed, first_seed + SUBJECTS_BY_UNITS[units])
    subjects = Parallel(n_jobs=-1)(delayed(simulate_subject)(units, seed) for seed in seeds)
    print(f"\n{units} units, {len(seeds)} subjects\n")
    print_header(
        "Task", "Rig", "Lead (ms)", "No lead (s)", "Change (%)", "Best lead (ms)", "Loss (%)"
    )
    for setting in SETTINGS:
        print_setting(setting, [curves[setting] for curves in subjects])


def judge_controllers() -> None:
    """Check that the model-based controllers still hit their targets at a lead of 200 ms."""
    rigs = [
        Rig(controller="predictor", link_s=0.1, electronics_s=PAPER_ELECTRONICS_S),
        Rig(controller="lqr", link_s=0.1, electronics_s=PAPER_ELECTRONICS_S),
        Rig(controller="fusion", electronics_s=PAPER_ELECTRONICS_S),
    ]
    simulation = simulate(rigs=rigs, leads_s=[0.2], seed=FIRST_SEED)
    for condition, row in zip(simulation.grid, simulation.conditions, strict=True):
        print(
            f"{condition.label()}: {row['success_rate']:.1%} hit, {row['time_to_target_s']:.2f} s"
        )


def main(arguments: Sequence[str]) -> None:
    unit_counts = [int(argument) for argument in arguments]
    judge_controllers()
    for units in unit_counts or SUBJECTS_BY_UNITS:
        judge_default_leads(units)


if __name__ == "__main__":
    main(sys.argv[1:])
