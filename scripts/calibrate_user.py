"""Fits the simulated user's parameters to the monkey of Willett et al. 2013, with no lead only.

No condition with a lead is run here, so what a lead does remains a prediction. Each round tries
values at random around the last, and moves to where a linear fit of the results is nearest to the
monkey. It takes some minutes, and prints the values for `task.user.UserParameters`.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import lsq_linear

from bmi import Pipeline, Rig
from bmi.batch.jobs import Compute, run_jobs
from bmi.notices import silent
from bmi.rows import Row
from bmi.seeds import subject_seed
from bmi.simulation.subjects import SubjectJob, collect, observe, simulated_runner
from data.arrays import Floats
from task.metrics import Tally
from task.user import UserParameters

SEED, ROUNDS, SUBJECTS, TRIES, REACHES = 9000, 5, 24, 6, 110
START = {
    "planner_rate_per_s": 24.0,
    "correction_gain": 0.7,
    "correction_time_s": 0.4,
    "noise_per_distance": 0.5,
    "noise_time_s": 0.1,
    "adaptation": 0.5,
}
METRICS = ("time_to_target_s", "path_length", "path_reversals")
# With the 100 ms filter, with PD alone, and for each 100 ms of pure delay.
MONKEY = np.array([[1.47, 3.05, 5.36], [1.38, 3.14, 5.78], [0.1855, 0.235, 1.48]])
TOLERANCE = np.array([[0.2, 0.3, 0.3], [0.2, 0.3, 0.3], [0.19, 1.0, 1.0]])
RIGS = [Rig(filter_s=0.1), *(Rig(buffer_s=delay_s) for delay_s in (0.0, 0.3))]
SPREAD, STEP_COST = 0.25, 0.7
# Intent moves no quicker than a quick arm, no error is overcorrected, and adaptation is partial.
MOST = np.log([30.0, 1.0, np.inf, np.inf, np.inf, 0.8])


def habits_of(logarithms: Floats) -> UserParameters:
    return UserParameters(**dict(zip(START, np.exp(logarithms).round(3).tolist(), strict=True)))


def misfits(job: tuple[int, Floats]) -> Floats:
    """For one subject, a row for each set of parameters that it tries."""
    seed, tried = job
    decoder, rows = observe(SubjectJob(seed, [], "grid", REACHES)), []
    for number, logarithms in enumerate(tried):
        means = []
        for rig in RIGS:
            pipeline = Pipeline(decoder, replace(rig, electronics_s=0.055), 0.0)
            runner = simulated_runner(pipeline, "grid", seed + number, habits_of(logarithms))
            tally: Row = Tally(collect(runner, REACHES, untouched=True).rows).summary()
            means.append([tally[name] for name in METRICS])
        measured = np.array([*means[:2], np.subtract(means[2], means[1]) / 3])
        rows.append(((measured / MONKEY - 1) / TOLERANCE).ravel())
    return np.array(rows)


if __name__ == "__main__":
    rng, centre = np.random.default_rng(SEED), np.log(list(START.values()))
    visited = []
    for done in range(ROUNDS):
        steps = rng.normal(0, SPREAD, (SUBJECTS, TRIES, len(START)))
        steps -= steps.mean(axis=1, keepdims=True)  # So that no subject's level enters a slope.
        jobs = [(subject_seed(SEED + done, n), centre + each) for n, each in enumerate(steps)]
        found = np.vstack(run_jobs(misfits, jobs, Compute(), silent, ""))
        slopes = np.linalg.lstsq(steps.reshape(-1, len(START)), found)[0]
        level, cost = found.mean(axis=0), STEP_COST * np.eye(len(START))
        wanted = np.append(-level, np.zeros(len(START)))
        centre += lsq_linear(np.vstack([slopes.T, cost]), wanted, (-np.inf, MOST - centre)).x
        print((MONKEY * (1 + TOLERANCE * level.reshape(3, 3))).round(2).tolist(), flush=True)
        visited.append(centre.copy())
    print("The mean of the last three rounds:", habits_of(np.mean(visited[-3:], axis=0)))
