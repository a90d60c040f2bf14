"""Runs whole simulated days with and without a lapse, for the tables of docs/measurements.md.

Give it the number of days, and then the names of any of its tables. With BMI_TEST_DATA, it also
runs twins of real arrays.
"""

import sys
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
from joblib import Parallel, delayed
from table import print_header, print_row
from twins import twin_recordings

import bmi
from bmi.reports.results import Report
from data.recording import Recording

# The detector's constants were chosen on seeds below 10.
FIRST_SEED = 1000
LAPSE_S = 60.0
# A lapse begins at a random time up to this, which every plan here outlasts.
LATEST_LAPSE_S = 200.0
# A lapsed subject rests, wanders or wanders widely, on a third of the days each.
WANDERING_M = (0.0, 0.03, 0.06)
# The tables that run many kinds of day give each this share of the days.
SHARE_OF_DAYS = 0.2

GRID = 'task.kind = "grid"\nrig.filter_ms = 100\n'
TWO_LEADS = GRID + "blocks = {leads_ms = [0, 200], reaches = 110}"
OF_VELOCITY = 'decoder.control = "velocity"\nblocks = {leads_ms = [0, 200], reaches = 110}'
SEARCH = GRID + 'blocks.leads_ms = "search"\nblocks.reaches = 200\n'
SEARCH_STEP_MS = 100
# In these, about half of the default array's reaches time out.
BAD_PLANS = {
    "Grid, 1.5 s buffer": GRID + "rig.buffer_ms = 1500\nblocks = {leads_ms = [0], reaches = 110}",
    "Center-out, 1.1 s buffer": "rig = {filter_ms = 100, buffer_ms = 1100}\n"
    "blocks = {leads_ms = [0], reaches = 110}",
}


class Outcome(NamedTuple):
    best_ms: float
    # The quickest lead if nothing were left out.
    best_with_all_ms: float
    reaches: int
    left_out: int
    hits_with_all: float


def run_day(plan: str, seed: int, twin: Recording | None, has_lapse: bool) -> Outcome:
    warnings.simplefilter("ignore", bmi.InputWarning)
    start_s = np.random.default_rng(seed).uniform(0, LATEST_LAPSE_S)
    lapse = bmi.Lapse(start_s, LAPSE_S, WANDERING_M[seed % len(WANDERING_M)])
    # Drawing the report would take as long as the day.
    with tempfile.TemporaryDirectory() as folder, mock.patch.object(Report, "write"):
        plan_file = Path(folder, "plan.toml")
        plan_file.write_text(plan, "utf-8")
        day = bmi.experiment(
            plan_file,
            "sim",
            Path(folder, "day"),
            seed=seed,
            paced=False,
            like=twin,
            lapses=[lapse] if has_lapse else [],
        )
    rows = day.frames["left_out"]
    left_out = rows["reaches_in_lapses"]
    reaches = rows["reaches"] + left_out
    return Outcome(
        best_ms=day.frames["recommendations"]["lead_ms"][0],
        best_with_all_ms=rows["lead_ms"][rows["time_to_target_s_with_all"].idxmin()],
        reaches=reaches.sum(),
        left_out=left_out.sum(),
        hits_with_all=(rows["success_rate_with_all"] * reaches).sum(),
    )


def run_days(plan: str, days: int, twin: Recording | None, has_lapse: bool) -> list[Outcome]:
    seeds = range(FIRST_SEED, FIRST_SEED + days)
    jobs = (delayed(run_day)(plan, seed, twin, has_lapse) for seed in seeds)
    return list(Parallel(n_jobs=-1)(jobs))


def arrays() -> dict[str, Recording | None]:
    return {"70 synthetic units": None, **twin_recordings()}


def share_left_out(outcomes: Sequence[Outcome]) -> str:
    return f"{sum(day.left_out for day in outcomes) / sum(day.reaches for day in outcomes):.1%}"


def compare(name: str, plan: str, days: int, twin: Recording | None) -> None:
    calm = run_days(plan, days, twin, has_lapse=False)
    lapsed = run_days(plan, days, twin, has_lapse=True)
    pairs = list(zip(calm, lapsed, strict=True))
    same = sum(first.best_ms == second.best_ms for first, second in pairs)
    same_with_all = sum(
        first.best_with_all_ms == second.best_with_all_ms for first, second in pairs
    )
    print_row(name, f"{same} of {days}", f"{same_with_all} of {days}", share_left_out(calm))


def winners(days: int) -> None:
    print_header("Days", "Same winner", "If nothing is left out", "Left out with no lapse")
    few_days = max(1, round(SHARE_OF_DAYS * days))
    for name, twin in arrays().items():
        compare(f"{name}, two leads", TWO_LEADS, few_days if twin else days, twin)


def velocity(days: int) -> None:
    """The same under velocity control, in center-out."""
    print_header("Days", "Same winner", "If nothing is left out", "Left out with no lapse")
    for name, twin in arrays().items():
        compare(name, OF_VELOCITY, max(1, round(SHARE_OF_DAYS * days)), twin)


def searches(days: int) -> None:
    """How far a lapse moves the lead that a search ends on, with and without looking for lapses."""
    print_header("Search", "Same lead", "Within 100 ms")
    few_days = max(1, round(SHARE_OF_DAYS * days))
    calm = run_days(SEARCH, few_days, twin=None, has_lapse=False)
    plans = {"As it is": SEARCH, "`find_lapses = false`": SEARCH + "blocks.find_lapses = false"}
    for name, plan in plans.items():
        lapsed = run_days(plan, few_days, twin=None, has_lapse=True)
        pairs = zip(calm, lapsed, strict=True)
        shifts_ms = np.array([abs(first.best_ms - second.best_ms) for first, second in pairs])
        counts = [(shifts_ms <= bound_ms).sum() for bound_ms in (0, SEARCH_STEP_MS)]
        print_row(name, *(f"{count} of {few_days}" for count in counts))


def false_alarms(days: int) -> None:
    print_header("Array", "Condition", "Timed out", "Left out with no lapse")
    for array, twin in arrays().items():
        for condition, plan in BAD_PLANS.items():
            outcomes = run_days(plan, max(1, round(SHARE_OF_DAYS * days)), twin, has_lapse=False)
            hits = sum(day.hits_with_all for day in outcomes)
            timed_out = 1 - hits / sum(day.reaches for day in outcomes)
            print_row(array, condition, f"{timed_out:.0%}", share_left_out(outcomes))


if __name__ == "__main__":
    TABLES = {
        "winners": winners,
        "velocity": velocity,
        "searches": searches,
        "false_alarms": false_alarms,
    }
    for table_name in sys.argv[2:] or TABLES:
        TABLES[table_name](int(sys.argv[1]))
