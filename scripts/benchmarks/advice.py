"""Judges the default lead in closed loop, and the controllers at a lead. All simulated.

Its seeds, from 700,000 up, are used for nothing else.
"""

import sys

import numpy as np
from joblib import Parallel, delayed

from bmi import Pipeline, Rig, simulate, synthesize, train
from bmi.simulation.subjects import collect, simulated_runner
from bmi.statistics.intervals import mean_columns
from data.arrays import Floats
from task.rules import TASKS

FIRST_SEED, REACHES = 700_000, 192
SUBJECTS_BY_UNITS = {70: 16, 30: 6, 192: 6}
RIGS = [
    Rig(),
    Rig(electronics_s=0.055),
    Rig(filter_s=0.1, electronics_s=0.055),
    Rig(filter_s=0.2, electronics_s=0.055),
    Rig(buffer_s=0.2, electronics_s=0.055),
    Rig(filter_s=0.1, buffer_s=0.2, electronics_s=0.055),
]


def subject(units: int, seed: int) -> tuple[Floats, Floats]:
    """(tasks, rigs) default leads, and (tasks, rigs, leads) times to target."""
    decoder = train(synthesize(units, seed=seed))

    def time_s(task: str, rig: Rig, lead_s: float) -> float:
        runner = simulated_runner(Pipeline(decoder, rig, lead_s), task, seed)
        rows = collect(runner, REACHES, untouched=True).rows
        return float(np.mean([row["time_to_target_s"] for row in rows]))

    defaults_s = [[Pipeline(decoder, rig, task=task).lead_s for rig in RIGS] for task in TASKS]
    times_s = [[[time_s(t, rig, lead) for lead in decoder.leads_s] for rig in RIGS] for t in TASKS]
    return np.array(defaults_s), np.array(times_s)


def default_leads(units: int) -> None:
    seeds = FIRST_SEED + 100 * units + np.arange(SUBJECTS_BY_UNITS[units])
    done = Parallel(-1)(delayed(subject)(units, int(seed)) for seed in seeds)
    defaults_s, times_s = map(np.array, zip(*done, strict=True))
    chosen = np.rint(defaults_s / 0.05).astype(int)
    advised_s = np.take_along_axis(times_s, chosen[..., None], -1)[..., 0]
    print(f"\n{units} units, {len(seeds)} subjects\n")
    print("| Task | Rig | Lead (ms) | No lead (s) | Change (%) | Best lead (ms) | Loss (%) |")
    print("|---|---|---|---|---|---|---|")
    for t, task in enumerate(TASKS):
        for r, rig in enumerate(RIGS):
            by_lead_s, ours_s = times_s[:, t, r].mean(axis=0), advised_s[:, t, r]
            change = mean_columns("", list(100 * (ours_s - times_s[:, t, r, 0]) / by_lead_s[0]))
            print(
                f"| {task} | {rig.label(0.05)} | {1000 * np.median(defaults_s[:, t, r]):.0f} "
                f"| {by_lead_s[0]:.2f} | {change['']:+.1f} ({change['_low']:+.1f} to "
                f"{change['_high']:+.1f}) | {50 * by_lead_s.argmin()} "
                f"| {100 * (ours_s.mean() / by_lead_s.min() - 1):.1f} |",
                flush=True,
            )


def controllers() -> None:
    rigs = [Rig(controller=name, link_s=0.1, electronics_s=0.055) for name in ("predictor", "lqr")]
    rigs.append(Rig(controller="fusion", electronics_s=0.055))
    simulation = simulate(rigs=rigs, leads_s=[0.2], seed=FIRST_SEED)
    for condition, row in zip(simulation.grid, simulation.conditions, strict=True):
        print(
            f"{condition.label()}: {row['success_rate']:.1%} hit, {row['time_to_target_s']:.2f} s"
        )


if __name__ == "__main__":
    controllers()
    for units in map(int, sys.argv[1:]) if sys.argv[1:] else SUBJECTS_BY_UNITS:
        default_leads(units)
