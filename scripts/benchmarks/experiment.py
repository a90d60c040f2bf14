"""Compares simulated days of `experiment` with `simulate`, and times the wait for a decoder."""

import tempfile
import time
from pathlib import Path

from joblib import Parallel, delayed

import bmi
from bmi.reports.results import Result

# These seeds are apart from those of the other benchmarks.
FIRST_SEED = 900_000
# As many days as `simulate` has subjects by default.
DAYS = 8

# The plan, and the same rig and leads for `simulate`. Keep the two in step.
COMPARED_PLAN = """[task]
kind = "{task}"
[rig]
filter_ms = 100
electronics_ms = 55
[blocks]
leads_ms = [0, 200]
"""
COMPARED_RIG = bmi.Rig(filter_s=0.1, electronics_s=0.055)
COMPARED_LEADS_S = [0, 0.2]

# Only the start of the first block matters, so there is one block of one reach.
SHORTEST_PLAN = """[blocks]
leads_ms = [0]
reaches = 1
"""
# Two arrays of 96 channels.
TIMED_UNITS = 192
# What `experiment` calls these phases when it reports progress.
OBSERVATION = "The observation"
FIRST_BLOCK = "Block 1 of 1"


def compare_with_simulate(folder: Path, task: str) -> None:
    plan = folder / "plan.toml"
    plan.write_text(COMPARED_PLAN.format(task=task))
    day_folders = [folder / f"{task}{day}" for day in range(DAYS)]
    Parallel(n_jobs=-1)(
        delayed(bmi.experiment)(plan, "sim", day_folder, seed=seed, paced=False)
        for seed, day_folder in enumerate(day_folders, start=FIRST_SEED)
    )
    simulated = bmi.simulate(
        rigs=COMPARED_RIG, leads_s=COMPARED_LEADS_S, task=task, seed=FIRST_SEED
    )
    print_times_to_target(task, "experiment", bmi.report(day_folders))
    print_times_to_target(task, "simulate", simulated)


def print_times_to_target(task: str, command: str, result: Result) -> None:
    for row in result.report().tables["conditions"]:
        print(
            f"{task}, {row['lead_ms']} ms, {command}: {row['time_to_target_s']:.2f} s "
            f"({row['time_to_target_s_low']:.2f} to {row['time_to_target_s_high']:.2f})"
        )


def time_wait_for_decoder(folder: Path) -> None:
    """Print how long a subject sits idle while the day's decoder is trained."""
    plan = folder / "plan.toml"
    plan.write_text(SHORTEST_PLAN)
    first_report_s: dict[str, float] = {}
    last_report_s: dict[str, float] = {}

    def note_time(activity: str, share: float) -> None:
        now_s = time.perf_counter()
        first_report_s.setdefault(activity, now_s)
        last_report_s[activity] = now_s

    bmi.experiment(
        plan, "sim", folder / "large", units=TIMED_UNITS, seed=0, paced=False, progress=note_time
    )
    waited_s = first_report_s[FIRST_BLOCK] - last_report_s[OBSERVATION]
    print(
        f"{TIMED_UNITS} units: {waited_s:.1f} s from the end of 250 s of observation to the first "
        "block"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        time_wait_for_decoder(Path(folder))
        for task in ("grid", "center-out"):
            compare_with_simulate(Path(folder), task)


if __name__ == "__main__":
    main()
