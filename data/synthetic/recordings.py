"""Synthetic recordings: a hand that reaches from target to target, and neurons that lead it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from data.arrays import Floats
from data.axes import PLANAR_AXES, PLANAR_HAND, Axes
from data.errors import InputError
from data.loading.assembly import assemble
from data.memory import require_memory
from data.population import LONGEST_LEAD_S, Population
from data.readers.options import Reading
from data.recording import Recording
from data.series import PositionSeries, RawRecording, SpikeTrains
from data.synthetic.movements import Movement, reaches
from data.synthetic.noise import NoiseSource
from data.synthetic.noise_levels import with_noise

# The period at which the hand is sampled and the firing rates are updated.
SAMPLE_S = 0.01
# Rates are computed for this many samples at a time, which bounds their memory. Changing it
# changes the order of the random draws, and so every seed's spikes.
_CHUNK_SAMPLES = 2000
# One day.
_LONGEST_S = 86_400
# The memory to ask for. At about 12 spikes a second, it allows three copies of each spike time.
_BYTES_PER_UNIT_SECOND = 300
# The start of an NWB file's session description, by which `is_synthetic_file` knows it.
_DESCRIPTION = "Simulated Poisson neurons"


def synthesize(
    units: int = 70,
    seconds: float = 300.0,
    seed: int = 0,
    *,
    bin_s: float = 0.05,
    noise: str | float = "none",
    axes: int | Sequence[str] | Axes = PLANAR_AXES,
) -> Recording:
    """Simulate a recording of Poisson neurons while a hand reaches between targets.

    The result is the same as loading the file that `synth` writes for these settings.

    Parameters
    ----------
    units : int, default 70
        The number of neurons, 1 or more.
    seconds : float, default 300.0
        The length of the recording, from 1 to 86400 s.
    seed : int, default 0
        Decides the neurons, the movement and the spikes. It is 0 or more. The same `units` and
        `seed` give the same neurons, whatever the length.
    bin_s : float, default 0.05
        The width of a bin, in seconds.
    noise : {"none", "m1"} or float, default "none"
        Slow noise that the neurons share. With "m1" they decode and control about as well as the
        twin of a macaque's motor cortex. A number from 0 to 5 is a multiple of that.
    axes : int, sequence of str, or Axes, default 2
        The number of the position's axes, from 1 to 64, or their names. Up to three are lengths,
        and more have no unit. `Axes.of` gives them other units. Each neuron is tuned as deeply as
        in a plane, along a random direction, so more axes need more neurons.

    Returns
    -------
    Recording
        Spike counts, the position, and the targets. It keeps its neurons as `population`, so
        a decoder that is trained on it can be driven in closed loop.

    Raises
    ------
    InputError
        If a value is outside its range, or the recording would not fit in memory.

    Examples
    --------
    >>> import bmi
    >>> recording = bmi.synthesize(units=20, seconds=10)
    >>> recording.counts.shape, recording.position_m.shape
    ((200, 20), (200, 2))
    >>> fingers = bmi.Axes.of(["index", "mrs"], unit="au")
    >>> bmi.synthesize(units=20, seconds=10, axes=fingers).axes.describe()
    'index, mrs (au)'
    """
    raw = synthesize_raw(units, seconds, seed, noise=noise, axes=Axes.of(axes))
    return _bin_spikes(raw, seed, bin_s)


def record(
    population: Population, seconds: float, seed: int, bin_s: float = 0.05, axes: Axes | None = None
) -> Recording:
    """Simulate a recording as `synthesize` does, but of the given neurons."""
    raw = synthesize_raw(len(population), seconds, seed, population, axes=axes)
    return _bin_spikes(raw, seed, bin_s)


def synthesize_raw(
    units: int,
    seconds: float,
    seed: int,
    population: Population | None = None,
    noise: str | float = "none",
    axes: Axes | None = None,
) -> RawRecording[SpikeTrains]:
    """Simulate spike times and position, without binning them.

    Unless they are given, the neurons depend on `units` and `seed`, and not on `seconds`. The axes
    are by default the usual ones for the given neurons, or else a planar hand's.
    """
    if not 1 <= seconds <= _LONGEST_S:
        raise InputError(f"The length must be from 1 to {_LONGEST_S} seconds; got {seconds:g}.")
    if seed < 0:
        raise InputError(f"The seed must be 0 or more; got {seed}.")
    needed_bytes = round(_BYTES_PER_UNIT_SECOND * units * seconds)
    require_memory(needed_bytes, f"{units} units for {seconds:g} s", "Ask for less.")

    # The seed's first stream belongs to `Population.of_seed`.
    _, reach_rng, spike_rng = np.random.default_rng(seed).spawn(3)
    if population is None:
        axes = axes or PLANAR_HAND
        population = with_noise(Population.of_seed(units, seed, len(axes)), noise, seed)
    axes = axes or Axes.of(population.axis_count)

    # Units fire for movement that is still to come, so the hand goes on past the recording's end.
    samples = round(seconds / SAMPLE_S)
    lead_samples = round(LONGEST_LEAD_S / SAMPLE_S)
    times_s = SAMPLE_S * np.arange(samples + lead_samples + 2.0)
    movement = reaches(times_s, seconds, reach_rng, axes=len(axes))

    spikes = SpikeTrains(
        trains_s=_draw_spike_times(population, movement, samples, spike_rng),
        unit_ids=tuple(range(units)),
        observed_s=np.array([[0.0, samples * SAMPLE_S]]),
        population=population,
    )
    hand = PositionSeries(
        values=movement.position_m[: samples + 1] * axes.units_per_m,
        times_s=times_s[: samples + 1],
        axes=axes,
    )
    targets = replace(movement.targets, position_m=movement.targets.position_m * axes.units_per_m)
    return RawRecording(
        spikes=spikes,
        position=hand,
        targets=targets,
        description=f"{_DESCRIPTION}, seed {seed}",
    )


def is_synthetic_file(path: Path) -> bool:
    """Tell whether `bmi synth` wrote this file, which can then be made again."""
    import h5py

    try:
        with h5py.File(path, "r") as file:
            return _DESCRIPTION in str(file["session_description"][()])
    except (OSError, KeyError):
        return False


def _bin_spikes(raw: RawRecording[SpikeTrains], seed: int, bin_s: float) -> Recording:
    return assemble(
        name=f"synthetic-{seed}",
        spikes=raw.spikes,
        position=raw.position,
        targets=raw.targets,
        reading=Reading(bin_s=bin_s),
    )


def _draw_spike_times(
    population: Population, movement: Movement, samples: int, rng: np.random.Generator
) -> list[Floats]:
    """Draw each unit's Poisson spike times, taking each sample period's rate at its middle."""
    middle_m = (movement.position_m[1:] + movement.position_m[:-1]) / 2
    velocity_m_per_s = np.diff(movement.position_m, axis=0) / SAMPLE_S
    kinematics = np.hstack([middle_m, velocity_m_per_s])
    noise = NoiseSource(population.noise, SAMPLE_S, rng) if population.noise else None

    chunks_by_unit: list[list[Floats]] = [[] for _ in range(len(population))]
    for first in range(0, samples, _CHUNK_SAMPLES):
        rows = range(first, min(first + _CHUNK_SAMPLES, samples))
        encoded_samples = population.samples_felt(rows, SAMPLE_S)
        hand_to_goal_m = movement.goal_m[rows] - middle_m[rows]
        rates_hz = population.rates_hz(kinematics, encoded_samples, hand_to_goal_m)
        expected_counts = rates_hz * SAMPLE_S
        if noise:
            expected_counts = expected_counts * noise.draw(len(rows))
        counts = rng.poisson(expected_counts)

        # Each spike falls anywhere within its sample period.
        sample_numbers = np.asarray(rows)
        for chunks, unit_counts in zip(chunks_by_unit, counts.T, strict=True):
            spike_samples = np.repeat(sample_numbers, unit_counts)
            offsets = rng.random(len(spike_samples))
            chunks.append(np.sort(spike_samples + offsets) * SAMPLE_S)
    return [np.concatenate(chunks) for chunks in chunks_by_unit]
