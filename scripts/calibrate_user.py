"""Fits the simulated user's habits to the monkey of Willett et al. 2013, with no lead only.

No condition with a lead is run here, so what a lead does remains a prediction. It takes some
minutes, and prints the values for `task.user.Habits`.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from bmi import Rig
from bmi.batch.jobs import Compute, run_jobs
from bmi.notices import silent
from bmi.rows import Row
from bmi.seeds import subject_seed
from bmi.simulation.subjects import Condition, SubjectJob, run_subject
from data.arrays import Floats
from task.metrics import Tally
from task.user import Habits

SEED = 9000
START = {
    "planner_rate_per_s": 25.0,
    "correction_gain": 0.65,
    "correction_time_s": 0.25,
    "noise_per_distance": 0.8,
    "noise_time_s": 0.1,
}
METRICS = ("time_to_target_s", "path_length", "path_reversals")
# With the 100 ms filter, with PD alone, and for each 100 ms of pure delay.
MONKEY = np.array([[1.47, 3.05, 5.36], [1.38, 3.14, 5.78], [0.1855, 0.235, 1.48]])
TOLERANCE = np.array([[0.2, 0.3, 0.3], [0.2, 0.3, 0.3], [0.19, 1.0, 1.0]])
RIGS = [Rig(filter_s=0.1), *(Rig(buffer_s=delay_s) for delay_s in (0.0, 0.3))]


def measure(habits: Habits) -> Floats:
    conditions = [Condition(replace(rig, electronics_s=0.055), 0.0) for rig in RIGS]
    subjects = [
        SubjectJob(subject_seed(SEED, n), conditions, "grid", 40, habits=habits) for n in range(8)
    ]
    by_condition = zip(*run_jobs(run_subject, subjects, Compute(), silent, ""), strict=True)
    tallies: list[Row] = [
        Tally(row for b in blocks for row in b.rows).summary() for blocks in by_condition
    ]
    means = np.array([[tally[name] for name in METRICS] for tally in tallies])
    return np.vstack([means[:2], (means[2] - means[1]) / 3])


def misfit(logarithms: Floats) -> float:
    habits = Habits(**dict(zip(START, np.exp(logarithms).round(4).tolist(), strict=True)))
    measured = measure(habits)
    error = float(np.square((measured / MONKEY - 1) / TOLERANCE).sum())
    print(f"{error:7.2f}", habits, measured.round(2).tolist(), flush=True)
    return error


if __name__ == "__main__":
    start = np.log(list(START.values()))
    simplex = np.vstack([start, start + np.diag([0.4, -0.3, 0.6, 0.4, -0.7])])
    best = minimize(
        misfit, start, method="Nelder-Mead", options={"initial_simplex": simplex, "maxfev": 60}
    )
    print("Best:")
    misfit(best.x)
