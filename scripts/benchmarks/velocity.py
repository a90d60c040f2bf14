"""Judges velocity control and its advice in closed loop, for the tables of docs/measurements.md.

All is simulated, and the twins need BMI_TEST_DATA. Give it the names of any of its tables.
The table `day` takes a quarter of an hour, and uses LSL: run it through `scripts/isolate.py`.
"""

import itertools
import multiprocessing
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from table import print_header, print_row
from twins import twin_recordings

import bmi
from bmi.loop.velocity_rule import less_able_users
from bmi.simulation.subjects import OBSERVATION_S, collect, simulated_runner
from data.arrays import Floats
from data.population import Population
from data.synthetic.noise_levels import with_noise
from data.synthetic.recordings import record
from task.user import Foresight, UserParameters

# The method was developed on other seeds.
SEEDS = range(830_000, 830_008)
REACHES = 200
RIG = bmi.Rig(electronics_s=0.055)
BUFFERED_RIG = bmi.Rig(electronics_s=0.055, buffer_s=0.2)
# Position control is given the filter of Willett et al. 2013 as well, without which it is jittery.
FILTERED_RIG = bmi.Rig(electronics_s=0.055, filter_s=0.1)

# What is tried in hindsight. The best of so many noisy means is a little too good.
GAINS = (0.19, 0.23, 0.28, 0.34, 0.41, 0.5, 0.6)
SMOOTHINGS_S = (0.0, 0.1)
LEADS_S = (0.0, 0.2, 0.3, 0.4)
OTHER_USERS = (*less_able_users(UserParameters()), UserParameters(foresight=Foresight.NONE))

# The drift that a shift of baselines would cause, as shares of the cursor's top speed.
DRIFTS = (1 / 3, 1 / 2)
# The top speed is the median reach's highest, over this long, which averages the jitter out.
TOP_SPEED_S = 0.3
# The spans after the shift in which reaches are scored, in seconds.
SPANS_S = ((0, 30), (90, 120), (120, 240))

# Gives the neurons of a seed.
Neurons = Callable[[int], Population]


def velocity_tuned(seed: int) -> Population:
    """96 units that are tuned to velocity alone."""
    population = Population.of_seed(96, seed)
    return replace(population, position_gain_per_m=np.zeros((96, 2)), plan_gain_per_m=None)


def neurons_of(twin: bmi.Recording, seed: int) -> Population:
    assert twin.population is not None
    return twin.population


def arrays() -> dict[str, Neurons]:
    twins = twin_recordings()
    return {
        **{name: partial(neurons_of, recording) for name, recording in twins.items()},
        "`--noise m1`": lambda seed: with_noise(Population.of_seed(70, seed), "m1", seed),
        "`--noise none`": lambda seed: Population.of_seed(70, seed),
    }


def trained(neurons: Neurons, seed: int, control: str = "velocity") -> bmi.Decoder:
    warnings.simplefilter("ignore", bmi.InputWarning)
    return bmi.train(record(neurons(seed), OBSERVATION_S, seed), control=control)


def reaches(
    pipeline: bmi.Pipeline, seed: int, task: str = "center-out", user: UserParameters | None = None
) -> Floats:
    """Play, and give a row for each reach: whether it hit, and its time."""
    rows = collect(simulated_runner(pipeline, task, seed, user), REACHES, untouched=True).rows
    return np.array([[row["hit"], row["time_to_target_s"]] for row in rows])


def for_each_seed(job: Callable[..., Any], *arguments: object) -> Floats:
    return np.array(Parallel(n_jobs=-1)(delayed(job)(seed, *arguments) for seed in SEEDS))


def cell(hits_and_time: Sequence[float] | Floats) -> str:
    hits, time_s = hits_and_time
    return f"{hits:.1%} in {time_s:.2f} s"


def both_controls(seed: int, neurons: Neurons) -> Floats:
    position = trained(neurons, seed, "position")
    velocity = trained(neurons, seed)
    setups = [(position, RIG), (position, FILTERED_RIG), (velocity, RIG)]
    scores = []
    for task, (decoder, rig) in itertools.product(("center-out", "grid"), setups):
        pipeline = bmi.Pipeline(decoder, rig, task=task)
        scores.append(reaches(pipeline, seed, task).mean(axis=0))
    return np.array(scores)


def controls() -> None:
    """Both kinds of control with no flags, on both tasks."""
    kinds = ("position", "position, 100 ms filter", "velocity")
    print_header(
        "Neurons", *(f"{task}: {kind}" for task in ("Center-out", "Grid") for kind in kinds)
    )
    for name, neurons in arrays().items():
        print_row(name, *map(cell, for_each_seed(both_controls, neurons).mean(axis=0)))


def advised_and_others(seed: int, neurons: Neurons) -> Floats:
    """Score the advice with each user, and then every setting. The first row is the advice."""
    decoder = trained(neurons, seed)
    started_s = time.perf_counter()
    advice = bmi.Pipeline(decoder, BUFFERED_RIG).advice
    rows: list[Any] = [[advice.lead_s, time.perf_counter() - started_s]]
    for user in (None, *OTHER_USERS):
        rows.append(reaches(bmi.Pipeline(decoder, BUFFERED_RIG), seed, user=user).mean(axis=0))
    for lead_s, gain, smoothing_s in itertools.product(LEADS_S, GAINS, SMOOTHINGS_S):
        pipeline = bmi.Pipeline(decoder, BUFFERED_RIG, lead_s, gain=gain, smoothing_s=smoothing_s)
        rows.append(reaches(pipeline, seed).mean(axis=0))
    return np.array(rows)


def advice() -> None:
    """The advice behind a 200 ms buffer, against the best settings in hindsight."""
    print_header(
        "Neurons",
        "Advised lead (ms)",
        "Advised",
        "No lead, at its best",
        "Best in hindsight",
        "Slow and noisy user",
        "One who extrapolates",
        "One who only reacts",
        "Time to advise (s)",
    )
    for name, neurons in {**arrays(), "Velocity-tuned": velocity_tuned}.items():
        by_seed = for_each_seed(advised_and_others, neurons)
        (lead_s, advising_s), advised, *rest = by_seed.mean(axis=0)
        other_users = rest[: len(OTHER_USERS)]
        times_s = np.array(rest[len(OTHER_USERS) :])[:, 1].reshape(len(LEADS_S), -1)
        print_row(
            name,
            f"{1000 * lead_s:.0f}",
            cell(advised),
            f"{times_s[0].min():.2f} s: advised is {advised[1] / times_s[0].min() - 1:+.1%}",
            f"{times_s.min():.2f} s: {advised[1] / times_s.min() - 1:+.1%}",
            *(f"{hits:.1%}" for hits, _ in other_users),
            f"{advising_s:.1f}",
        )


def shifted(decoder: bmi.Decoder, drift_m_per_s: float, seed: int) -> Population:
    """Raise and lower baselines, so that they decode as this speed before the gain."""
    assert decoder.steering is not None
    assert decoder.population is not None
    angle_rad = np.random.default_rng(seed).uniform(0, 2 * np.pi)
    direction = decoder.steering.scale @ [np.cos(angle_rad), np.sin(angle_rad)]
    arrays = decoder.model.arrays()
    # How the velocity along that direction changes with each unit's rate, as a share of itself.
    sensitivity = (arrays["weights"][:, :, 0].sum(axis=0) @ direction) * arrays["mean_counts"]
    change = np.sign(sensitivity) * drift_m_per_s
    factors = 1 + change / np.abs(sensitivity).sum()
    return replace(decoder.population, baseline_hz=decoder.population.baseline_hz * factors)


def top_speed_m_per_s(pipeline: bmi.Pipeline, seed: int) -> float:
    """Measure the cursor's top speed in center-out, and divide it by the gain."""
    ticks = round(TOP_SPEED_S / pipeline.tick_s)
    block = collect(simulated_runner(pipeline, "center-out", seed), REACHES, untouched=True)
    moves_m = [reach.path_m[ticks:] - reach.path_m[:-ticks] for reach in block.samples]
    longest_m = [np.linalg.norm(each, axis=1).max() for each in moves_m]
    return float(np.median(longest_m) / TOP_SPEED_S / pipeline.gain)


def after_shifts(seed: int, neurons: Neurons) -> Floats:
    decoder = trained(neurons, seed)
    top_m_per_s = top_speed_m_per_s(bmi.Pipeline(decoder, RIG), seed)
    scores = []
    for drift in DRIFTS:
        pipeline = bmi.Pipeline(
            replace(decoder, population=shifted(decoder, drift * top_m_per_s, seed)), RIG
        )
        played = reaches(pipeline, seed)
        ends_s = played[:, 1].cumsum()
        scores.append(
            [played[(start < ends_s) & (ends_s <= stop)].mean(axis=0) for start, stop in SPANS_S]
        )
    return np.array(scores)


def bias() -> None:
    """Center-out after a shift of baselines."""
    print_header("Neurons", "Drift", *(f"{start} to {stop} s" for start, stop in SPANS_S))
    for name, neurons in arrays().items():
        for drift, scores in zip(
            DRIFTS, for_each_seed(after_shifts, neurons).mean(axis=0), strict=True
        ):
            print_row(name, f"{drift:.0%}", *map(cell, scores))


def speed() -> None:
    """The speed of the closed loop alone, on one core."""
    print_header("Neurons", "× real time: position", "velocity")
    for name, neurons in arrays().items():
        speeds = []
        for control in ("position", "velocity"):
            decoder = trained(neurons, SEEDS[0], control)
            tries = []
            for seed in SEEDS:
                pipeline = bmi.Pipeline(decoder, RIG)
                started_s = time.perf_counter()
                played_s = reaches(pipeline, seed)[:, 1].sum()
                tries.append(played_s / (time.perf_counter() - started_s))
            speeds.append(f"{np.median(tries):,.0f}")
        print_row(name, *speeds)


def day() -> None:
    """The starter plan over LSL, with a subject in another process whose units follow velocity."""
    seed = SEEDS[0]
    recording = record(velocity_tuned(seed), seconds=1, seed=seed)
    subject = multiprocessing.get_context("spawn").Process(
        target=bmi.subject, args=("spikes", "task"), kwargs={"like": recording, "seed": seed}
    )
    subject.start()
    try:
        with tempfile.TemporaryDirectory() as folder:
            bmi.plan(Path(folder, "plan.toml"))
            listening = bmi.Listening(wait_s=60)
            result = bmi.experiment(
                Path(folder, "plan.toml"),
                "lsl:spikes",
                Path(folder, "day"),
                outlet="task",
                seed=seed,
                listening=listening,
            )
    finally:
        subject.terminate()
    print_header("Lead (ms)", "Reaches", "Left out", "Center-out")
    for row in result.frames["left_out"].to_dict("records"):
        scores = [row["success_rate_with_all"], row["time_to_target_s_with_all"]]
        print_row(
            f"{row['lead_ms']:g}", str(row["reaches"]), str(row["reaches_in_lapses"]), cell(scores)
        )


if __name__ == "__main__":
    TABLES = {"controls": controls, "advice": advice, "bias": bias, "speed": speed, "day": day}
    for table_name in sys.argv[1:] or list(TABLES)[:-1]:
        TABLES[table_name]()
