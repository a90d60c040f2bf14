"""Fits the simulated user's parameters to the monkey of Willett et al. 2013, with no lead only.

No condition with a lead is run here, so what a lead does remains a prediction. Each round tries
values at random around the last, and moves to where a linear fit of the results is nearest to the
monkey. It takes some minutes, and prints the values for `task.user.UserParameters`.

The search is over the parameters' logarithms, so that they stay positive and steps are relative.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from bmi import Decoder, Pipeline, Rig
from bmi.batch.jobs import Compute, run_jobs
from bmi.notices import silent
from bmi.rows import Row
from bmi.seeds import subject_seed
from bmi.simulation.simulate import PAPER_ELECTRONICS_S
from bmi.simulation.subjects import SubjectJob, collect, observe, simulated_runner
from data.arrays import Floats
from task.metrics import Tally
from task.user import UserParameters

# Nothing else uses the seeds from here up, so the fit is not judged on its own subjects.
FIRST_SEED = 9000
# More of any of these three gives a less noisy fit, and takes longer in proportion.
ROUNDS = 5
SUBJECTS = 24
TRIES_PER_SUBJECT = 6
# The result is the mean of the last rounds, since each round alone is noisy.
AVERAGED_ROUNDS = 3
# The paper's task, and its number of reaches in a condition.
TASK = "grid"
REACHES = 110

# The standard deviation of the tries around the present logarithms: about a quarter either way.
SPREAD = 0.25
# The penalty on a step's length. A larger one trusts the noisy linear fit less, and moves slower.
STEP_PENALTY = 0.7


class Fitted(NamedTuple):
    """Where the search for one field of `UserParameters` starts, and how high it may go."""

    start: float
    highest: float = np.inf


PARAMETERS = {
    "planner_rate_per_s": Fitted(24.0, highest=30.0),  # Intent moves no quicker than a quick arm.
    "correction_gain": Fitted(0.7, highest=1.0),  # No error is overcorrected.
    "correction_time_s": Fitted(0.4),
    "noise_per_distance": Fitted(0.5),
    "noise_time_s": Fitted(0.1),
    "adaptation": Fitted(0.5, highest=0.8),  # Adaptation to a delay is partial.
}

METRICS = ("time_to_target_s", "path_length", "path_reversals")
# The monkey's figures, with a column for each metric.
MONKEY = np.array(
    [
        [1.47, 3.05, 5.36],  # Behind the 100 ms filter (section 3.2).
        [1.38, 3.14, 5.78],  # With PD alone (section 3.4).
        [0.1855, 0.235, 1.48],  # The cost of each 100 ms of pure delay (section 3.4).
    ]
)
# The relative miss of each figure that counts as a misfit of 1. That of the delay's cost in time is
# the paper's own interval. Its other two costs are given little weight.
TOLERANCE = np.array(
    [
        [0.2, 0.3, 0.3],
        [0.2, 0.3, 0.3],
        [0.19, 1.0, 1.0],
    ]
)

FILTER_RIG = Rig(filter_s=0.1, electronics_s=PAPER_ELECTRONICS_S)
PD_RIG = Rig(electronics_s=PAPER_ELECTRONICS_S)
# The paper's longest pure delay, in hundreds of milliseconds.
BUFFER_100_MS_STEPS = 3
BUFFER_RIG = Rig(buffer_s=BUFFER_100_MS_STEPS / 10, electronics_s=PAPER_ELECTRONICS_S)


class SubjectTries(NamedTuple):
    """The work of one simulated subject in one round."""

    seed: int
    # The logarithms of the parameters, (tries, parameters).
    logarithms: Floats


def user_parameters(logarithms: Floats) -> UserParameters:
    """Return the user with these logarithms of `PARAMETERS`, rounded as they will be printed."""
    values = np.exp(logarithms).round(3).tolist()
    return UserParameters(**dict(zip(PARAMETERS, values, strict=True)))


def mean_metrics(decoder: Decoder, rig: Rig, user: UserParameters, seed: int) -> Floats:
    """Simulate a block of reaches with no lead, and return its mean of each metric."""
    runner = simulated_runner(Pipeline(decoder, rig, lead_s=0.0), TASK, seed, user)
    block = collect(runner, REACHES, untouched=True)
    summary: Row = Tally(block.rows).summary()
    return np.array([summary[metric] for metric in METRICS])


def misfits(tries: SubjectTries) -> Floats:
    """Return how far each try is from each of the monkey's figures, as (tries, figures)."""
    decoder = observe(SubjectJob(seed=tries.seed, conditions=[], task=TASK, reaches=REACHES))
    rows = []
    for index, logarithms in enumerate(tries.logarithms):
        user = user_parameters(logarithms)
        seed = tries.seed + index
        with_filter = mean_metrics(decoder, FILTER_RIG, user, seed)
        pd_alone = mean_metrics(decoder, PD_RIG, user, seed)
        with_buffer = mean_metrics(decoder, BUFFER_RIG, user, seed)
        cost_per_100_ms = (with_buffer - pd_alone) / BUFFER_100_MS_STEPS
        measured = np.array([with_filter, pd_alone, cost_per_100_ms])
        misfit = (measured / MONKEY - 1) / TOLERANCE
        rows.append(misfit.ravel())
    return np.array(rows)


def best_step(offsets: Floats, found_misfits: Floats, largest_step: Floats) -> Floats:
    """Return the damped Gauss-Newton step, from misfits found at offsets from the present point.

    It minimises |mean misfit + slopes × step|² + |STEP_PENALTY × step|², up to `largest_step`.
    """
    slopes, *_ = np.linalg.lstsq(offsets, found_misfits)
    # The penalty is further rows of the same least-squares problem, whose target is no step.
    design = np.vstack([slopes.T, STEP_PENALTY * np.eye(len(PARAMETERS))])
    targets = np.append(-found_misfits.mean(axis=0), np.zeros(len(PARAMETERS)))
    return np.asarray(lsq_linear(design, targets, bounds=(-np.inf, largest_step)).x)


def main() -> None:
    rng = np.random.default_rng(FIRST_SEED)
    logarithms = np.log([each.start for each in PARAMETERS.values()])
    highest_logarithms = np.log([each.highest for each in PARAMETERS.values()])
    visited = []
    for round_index in range(ROUNDS):
        offsets = rng.normal(0, SPREAD, (SUBJECTS, TRIES_PER_SUBJECT, len(PARAMETERS)))
        # Centred within each subject, so that no subject's own level enters a slope.
        offsets -= offsets.mean(axis=1, keepdims=True)
        jobs = []
        for subject in range(SUBJECTS):
            seed = subject_seed(FIRST_SEED + round_index, subject)
            jobs.append(SubjectTries(seed=seed, logarithms=logarithms + offsets[subject]))
        found_misfits = np.vstack(run_jobs(misfits, jobs, Compute(), silent, activity=""))

        mean_misfit = found_misfits.mean(axis=0).reshape(MONKEY.shape)
        simulated_figures = MONKEY * (1 + TOLERANCE * mean_misfit)
        print(simulated_figures.round(2).tolist(), flush=True)

        offset_rows = offsets.reshape(-1, len(PARAMETERS))
        step = best_step(offset_rows, found_misfits, largest_step=highest_logarithms - logarithms)
        logarithms = logarithms + step
        visited.append(logarithms)

    fitted = user_parameters(np.mean(visited[-AVERAGED_ROUNDS:], axis=0))
    print("The mean of the last three rounds:", fitted)


if __name__ == "__main__":
    main()
