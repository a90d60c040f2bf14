"""Synthetic recordings: a hand that reaches from target to target, and neurons that lead it."""

from pathlib import Path

import numpy as np

from data.arrays import Floats
from data.errors import InputError
from data.loading.assembly import assemble
from data.memory import require_memory
from data.population import LONGEST_LEAD_S, Population
from data.readers.options import Reading
from data.recording import Recording
from data.series import PositionSeries, RawRecording, SpikeTrains
from data.synthetic.movements import reaches
from data.synthetic.noise import NoiseSource

SAMPLE_S = 0.01
_CHUNK_SAMPLES = 2000
_DESCRIPTION = "Simulated Poisson neurons"


def synthesize(
    units: int = 70, seconds: float = 300.0, seed: int = 0, *, bin_s: float = 0.05
) -> Recording:
    """A simulated recording, the same as loading what `bmi synth` writes for these settings."""
    return _binned(synthesize_raw(units, seconds, seed), seed, bin_s)


def record(population: Population, seconds: float, seed: int, bin_s: float = 0.05) -> Recording:
    """The same for neurons that are given."""
    return _binned(synthesize_raw(len(population), seconds, seed, population), seed, bin_s)


def _binned(raw: RawRecording[SpikeTrains], seed: int, bin_s: float) -> Recording:
    reading = Reading(bin_s=bin_s)
    return assemble(f"synthetic-{seed}", raw.spikes, raw.position, raw.targets, reading)


def synthesize_raw(
    units: int, seconds: float, seed: int, population: Population | None = None
) -> RawRecording[SpikeTrains]:
    """Spike times and position. The neurons depend on `units` and `seed`, not on `seconds`."""
    if not 1 <= seconds <= 86_400:
        raise InputError(f"The length must be from 1 to 86400 seconds; got {seconds:g}.")
    if seed < 0:
        raise InputError(f"The seed must be 0 or more; got {seed}.")
    require_memory(
        round(300 * units * seconds), f"{units} units for {seconds:g} s", "Ask for less."
    )
    _, reach_rng, spike_rng = np.random.default_rng(seed).spawn(3)
    population = population or Population.of_seed(units, seed)
    samples = round(seconds / SAMPLE_S)
    times_s = SAMPLE_S * np.arange(samples + round(LONGEST_LEAD_S / SAMPLE_S) + 2.0)
    position_m, goal_m, targets = reaches(times_s, seconds, reach_rng)
    spikes = SpikeTrains(
        _fire(population, position_m, goal_m, samples, spike_rng),
        unit_ids=tuple(range(units)),
        observed_s=np.array([[0.0, samples * SAMPLE_S]]),
        population=population,
    )
    hand = PositionSeries(position_m[: samples + 1], times_s[: samples + 1], "m")
    return RawRecording(spikes, hand, targets, f"{_DESCRIPTION}, seed {seed}")


def is_synthetic_file(path: Path) -> bool:
    """Whether `bmi synth` wrote it, so that it can be made again."""
    import h5py

    try:
        with h5py.File(path, "r") as file:
            return _DESCRIPTION in str(file["session_description"][()])
    except (OSError, KeyError):
        return False


def _fire(
    population: Population,
    position_m: Floats,
    goal_m: Floats,
    samples: int,
    rng: np.random.Generator,
) -> list[Floats]:
    """Poisson spike times, with the rate of each sample period taken at its middle."""
    middle_m = (position_m[1:] + position_m[:-1]) / 2
    kinematics = np.hstack([middle_m, np.diff(position_m, axis=0) / SAMPLE_S])
    pieces: list[list[Floats]] = [[] for _ in range(len(population))]
    noise = population.noise and NoiseSource(population.noise, SAMPLE_S, rng)
    for first in range(0, samples, _CHUNK_SAMPLES):
        rows = range(first, min(first + _CHUNK_SAMPLES, samples))
        felt = population.samples_felt(rows, SAMPLE_S)
        rates_hz = population.rates_hz(kinematics, felt, goal_m[rows] - middle_m[rows])
        counts = rng.poisson(rates_hz * SAMPLE_S * (noise.draw(len(rows)) if noise else 1))
        indices = np.asarray(rows)
        for train, unit_counts in zip(pieces, counts.T, strict=True):
            fired = np.repeat(indices, unit_counts)
            train.append(np.sort(fired + rng.random(len(fired))) * SAMPLE_S)
    return [np.concatenate(train) for train in pieces]
