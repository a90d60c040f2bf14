"""Simulated days beside `simulate`, and how long a subject waits for its decoder."""

import tempfile
import time
from pathlib import Path

from joblib import Parallel, delayed

import bmi

FIRST_SEED, DAYS = 900_000, 8
PLAN = """[task]
kind = "{}"
[rig]
filter_ms = 100
electronics_ms = 55
[blocks]
leads_ms = [0, 200]
"""


def agreement(folder: Path, task: str) -> None:
    (plan := folder / "plan.toml").write_text(PLAN.format(task))
    days = [folder / f"{task}{day}" for day in range(DAYS)]
    run = delayed(bmi.experiment)
    Parallel(-1)(run(plan, "sim", d, seed=FIRST_SEED + i, paced=False) for i, d in enumerate(days))
    rig = bmi.Rig(filter_s=0.1, electronics_s=0.055)
    simulated = bmi.simulate(rigs=rig, leads_s=[0, 0.2], task=task, seed=FIRST_SEED)
    for name, result in (("experiment", bmi.report(days)), ("simulate", simulated)):
        for row in result.report().tables["conditions"]:
            print(
                f"{task}, {row['lead_ms']} ms, {name}: {row['time_to_target_s']:.2f} s "
                f"({row['time_to_target_s_low']:.2f} to {row['time_to_target_s_high']:.2f})"
            )


def wait(folder: Path) -> None:
    (plan := folder / "plan.toml").write_text("[blocks]\nleads_ms = [0]\nreaches = 1")
    last_s: dict[str, float] = {}

    def note(activity: str, share: float) -> None:
        if activity == "The observation" or activity not in last_s:
            last_s[activity] = time.perf_counter()

    bmi.experiment(plan, "sim", folder / "large", units=192, seed=0, paced=False, progress=note)
    waited_s = last_s["Block 1 of 1"] - last_s["The observation"]
    print(f"192 units: {waited_s:.1f} s from the end of 250 s of observation to the first block")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        wait(Path(name))
        for task in ("grid", "center-out"):
            agreement(Path(name), task)
