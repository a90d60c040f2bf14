"""Compares synthetic neurons, with and without slow noise, with twins of real arrays.

All is simulated. The twins need BMI_TEST_DATA. It prints a table of docs/measurements.md.
"""

import os
import warnings
from pathlib import Path

import numpy as np
from table import print_header, print_row

import bmi
from bmi.simulation.subjects import OBSERVATION_S, collect, simulated_runner
from data.population import Population
from data.recording import Recording
from data.synthetic.noise_levels import with_noise
from data.synthetic.recordings import record
from data.synthetic.twin import excerpt, fit_twin
from task.metrics import Scores, Tally

# The level "m1" was fitted on seeds below 10.
SEEDS = range(700_000, 700_008)
REACHES = 200
REAL_ARRAYS = {
    "Twin of M1": "m1_stevenson_2011.mat",
    "Twin of 07-19": "days/Spike_07-19-12_WF_001.mat",
}
# The rig of the first experiment of Willett et al. 2013.
RIG = bmi.Rig(filter_s=0.1, electronics_s=0.055)
LEADS_S = (0.0, 0.2, 0.5)
# Those of that experiment, in which the monkey was quickest at 200 ms.
GRID_LEADS_S = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5)


def twin_recordings() -> dict[str, Recording]:
    """A second of each twin, which is enough to carry its neurons."""
    if "BMI_TEST_DATA" not in os.environ:
        return {}
    folder = Path(os.environ["BMI_TEST_DATA"])
    return {
        name: record(fit_twin(excerpt(bmi.load(folder / file))), seconds=1, seed=0)
        for name, file in REAL_ARRAYS.items()
    }


def play(decoder: bmi.Decoder, task: str, lead_s: float, seed: int) -> Scores:
    runner = simulated_runner(bmi.Pipeline(decoder, RIG, lead_s), task, seed)
    return Tally(collect(runner, REACHES, untouched=True).rows).summary()


def held_out_fvaf(decoder: bmi.Decoder, recording: Recording, lead_s: float) -> float:
    lead_bins = round(lead_s / decoder.bin_s)
    previews_m = decoder.predict(recording)[:, decoder.layout.lead_index(lead_s)]
    decoded_m = previews_m[decoder.layout.history_bins : len(previews_m) - lead_bins]
    return float(bmi.fvaf(recording.position_m[-len(decoded_m) :], decoded_m).mean())


def print_array(name: str, populations: list[Population]) -> None:
    """One subject for each seed. Its decoder is scored on another recording of its neurons."""
    fvafs = []
    center_out = []
    grid_s = []
    for seed, population in zip(SEEDS, populations, strict=True):
        decoder = bmi.train(record(population, OBSERVATION_S, seed))
        later = record(population, OBSERVATION_S, seed + len(SEEDS))
        fvafs.append([held_out_fvaf(decoder, later, lead_s) for lead_s in LEADS_S])
        scores = play(decoder, "center-out", 0.0, seed)
        center_out.append([scores["success_rate"], scores["time_to_target_s"]])
        times_s = [
            play(decoder, "grid", lead_s, seed)["time_to_target_s"] for lead_s in GRID_LEADS_S
        ]
        grid_s.append(times_s)

    hits, time_s = np.mean(center_out, axis=0)
    print_row(
        name,
        ", ".join(f"{fvaf:.2f}" for fvaf in np.mean(fvafs, axis=0)),
        f"{hits:.0%} in {time_s:.2f} s",
        ", ".join(f"{each_s:.2f}" for each_s in np.mean(grid_s, axis=0)),
    )


def main() -> None:
    warnings.simplefilter("ignore", bmi.InputWarning)
    print_header(
        "Neurons",
        "FVAF at 0, 200 and 500 ms",
        "Center-out, no lead",
        "Grid (s) at 0 to 500 ms, by 100",
    )
    for level in ("none", "m1"):
        populations = [with_noise(Population.of_seed(70, seed), level, seed) for seed in SEEDS]
        print_array(f"70 synthetic, `--noise {level}`", populations)
    for name, recording in twin_recordings().items():
        assert recording.population is not None
        print_array(name, [recording.population] * len(SEEDS))


if __name__ == "__main__":
    main()
