"""Plays center-out on other axes than a plane, and pursuit with and without a lead.

All is simulated. The twins need BMI_TEST_DATA. It prints two tables of docs/measurements.md.

    python3 scripts/benchmarks/axes.py [reaches|pursuit]
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from table import print_header, print_row
from twins import twin_recordings

import bmi
from bmi.simulation.subjects import OBSERVATION_S
from bmi.statistics.intervals import mean_columns
from data.synthetic.recordings import record

# Nothing was chosen on these.
SEEDS = range(900_000, 900_006)
CENTER_OUT_S = 150
PURSUIT_S = 200
# The paper's electronics behind the arm, as in `simulate`.
ELECTRONICS_S = 0.055
# With the arm's lag and half a bin of holding, this makes 300 ms.
SLOW_RIG = bmi.Rig(buffer_s=0.175)
FINGERS = bmi.Axes.of(["index", "mrs"], "au")
REACHING = {
    "One axis": (bmi.Axes.of(1), "lag"),
    "Two fingers": (FINGERS, "lag"),
    "3-D, lag": (bmi.Axes.of(3), "lag"),
    "3-D, Baxter": (bmi.Axes.of(3), "baxter"),
    "Seven joints": (bmi.Axes.of(7, "rad"), "lag"),
}

Observation = Callable[[int], bmi.Recording]


def synthetic(seed: int, axes: bmi.Axes, noise: str) -> bmi.Recording:
    return bmi.synthesize(seconds=OBSERVATION_S, seed=seed, noise=noise, axes=axes)


def reaching_cell(axes: bmi.Axes, plant: str, noise: str) -> str:
    rig = bmi.Rig(plant=plant, electronics_s=ELECTRONICS_S)
    scores = []
    for seed in SEEDS:
        decoder = bmi.train(synthetic(seed, axes, noise), control="velocity")
        run = bmi.run(decoder, "sim", rig=rig, seconds=CENTER_OUT_S, seed=seed, paced=False)
        scores.append([run["success_rate"], run["time_to_target_s"]])
    hits, time_s = np.mean(scores, axis=0)
    return f"{hits:.1%} in {time_s:.2f} s"


def print_reaching() -> None:
    print_header("Axes", "`--noise none`", "`--noise m1`")
    for name, (axes, plant) in REACHING.items():
        print_row(name, *(reaching_cell(axes, plant, noise) for noise in ("none", "m1")))


def planar_arrays() -> Iterator[tuple[str, Observation]]:
    for noise in ("none", "m1"):
        yield f"`--noise {noise}`", partial(synthetic, axes=bmi.Axes.of(2), noise=noise)
    for name, recording in twin_recordings().items():
        assert recording.population is not None
        yield name, partial(record, recording.population, OBSERVATION_S)


def print_pursuit_row(name: str, observation: Observation, control: str) -> None:
    """Each subject plays with no lead and with the advised one. A gain is advised for each."""
    leads_ms = []
    # (subjects, lead, figure)
    figures = np.empty((len(SEEDS), 2, 2))
    for subject, seed in enumerate(SEEDS):
        decoder = bmi.train(observation(seed), control=control)
        for condition, lead_s in enumerate((0.0, None)):
            run = bmi.run(
                decoder,
                "sim",
                rig=SLOW_RIG,
                lead_s=lead_s,
                task="pursuit",
                seconds=PURSUIT_S,
                seed=seed,
                paced=False,
            )
            figures[subject, condition] = run["tracking_lag_ms"], run["tracking_error_mm"]
        leads_ms.append(run["lead_ms"])

    (lag_ms, error_mm), (led_lag_ms, led_error_mm) = figures.mean(axis=0)
    cut = mean_columns("mm", (figures[:, 0, 1] - figures[:, 1, 1]).tolist())
    print_row(
        name,
        control,
        f"{np.median(leads_ms):.0f}",
        f"{lag_ms:.0f}",
        f"{led_lag_ms:.0f}",
        f"{error_mm:.1f}",
        f"{led_error_mm:.1f}",
        f"{cut['mm_low']:.1f} to {cut['mm_high']:.1f}",
    )


def print_pursuit() -> None:
    print_header(
        "Neurons",
        "Control",
        "Advised lead (ms)",
        "Lag, no lead (ms)",
        "Lag, advised (ms)",
        "Error, no lead (mm)",
        "Error, advised (mm)",
        "Cut in error (mm)",
    )
    for name, observation in planar_arrays():
        for control in ("position", "velocity"):
            print_pursuit_row(name, observation, control)


def main(arguments: list[str]) -> None:
    warnings.simplefilter("ignore", bmi.InputWarning)
    tables = {"reaches": print_reaching, "pursuit": print_pursuit}
    for name in arguments or tables:
        tables[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
