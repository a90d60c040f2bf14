"""Synthetic neurons, their changes and their twins, with any number of axes and any units."""

from dataclasses import replace

import numpy as np
import pytest

import bmi
from data.population import Population
from data.synthetic.driven import DrivenNeurons
from data.synthetic.recordings import record
from data.synthetic.twin import excerpt, fit_twin, scale_warnings

AXIS_COUNTS = [1, 2, 3, 7]


def directions(population):
    gains = population.position_gain_per_m
    return gains / np.linalg.norm(gains, axis=1, keepdims=True)


def test_a_seeds_planar_units_and_targets_are_those_of_earlier_releases():
    recording = bmi.synthesize(units=3, seconds=5, seed=4)
    assert recording.population.position_gain_per_m[0] == pytest.approx([-7.4569568, -4.0430036])
    assert recording.targets.position_m[:2].tolist() == [[0.0, -0.0575], [-0.0635, 0.0575]]


@pytest.mark.parametrize("axes", AXIS_COUNTS)
def test_directions_are_uniform_and_depths_are_those_of_a_plane(axes):
    population = Population.of_seed(5000, 0, axes)
    unit_vectors = directions(population)
    assert unit_vectors.mean(axis=0) == pytest.approx(np.zeros(axes), abs=0.06)
    assert unit_vectors.T @ unit_vectors / 5000 == pytest.approx(np.eye(axes) / axes, abs=0.03)
    # The mean of a Rayleigh distribution is its mode times √(π/2).
    depths = np.linalg.norm(population.position_gain_per_m, axis=1)
    assert depths.mean() == pytest.approx(6 * np.sqrt(np.pi / 2), rel=0.03)


@pytest.mark.parametrize("axes", [*AXIS_COUNTS, 64])
def test_every_axis_moves_and_the_rates_stay_those_of_motor_cortex(axes):
    recording = bmi.synthesize(units=100, seconds=30, axes=axes)
    assert np.all(np.ptp(recording.position_m / recording.axes.units_per_m, axis=0) > 0.05)
    assert recording.counts.mean() / recording.bin_s == pytest.approx(12, rel=0.3)


def test_the_unit_changes_the_numbers_and_not_the_spikes():
    in_rad = bmi.synthesize(units=5, seconds=10, axes=bmi.Axes.of(3, "rad"), noise="m1")
    in_deg = bmi.synthesize(units=5, seconds=10, axes=bmi.Axes.of(3, "deg"), noise="m1")
    assert np.array_equal(in_rad.counts, in_deg.counts)
    assert np.degrees(in_rad.position_m) == pytest.approx(in_deg.position_m)
    assert np.degrees(in_rad.targets.position_m) == pytest.approx(in_deg.targets.position_m)


@pytest.mark.parametrize("axes", AXIS_COUNTS)
def test_retuning_keeps_depths_and_leaves_no_trace_of_the_old_direction(axes):
    before = Population.of_seed(4000, 1, axes)
    after = bmi.Changes(retune=0.5).sudden(before, np.random.default_rng(0))
    cosines = np.sum(directions(before) * directions(after), axis=1)
    assert cosines.mean() == pytest.approx(0.5, abs=0.05)
    depths = np.linalg.norm(before.velocity_gain_s_per_m, axis=1)
    assert np.linalg.norm(after.velocity_gain_s_per_m, axis=1) == pytest.approx(depths)


@pytest.mark.parametrize("axes", [2, 3, 7])
def test_drift_turns_directions_by_the_stated_angle_in_a_minute(axes):
    rng = np.random.default_rng(0)
    before = Population.of_seed(1500, 1, axes)
    after = before
    for _ in range(4):
        after = bmi.Changes(drift_deg=10).drifted(after, 15, rng)
    angles_deg = np.degrees(np.arccos(np.sum(directions(before) * directions(after), axis=1)))
    assert np.sqrt(np.mean(angles_deg**2)) == pytest.approx(10, rel=0.07)


def test_drift_along_one_axis_is_refused():
    rng = np.random.default_rng(0)
    neurons = DrivenNeurons(Population.of_seed(5, 0, 1), np.zeros(1), 0.005, 10, rng)
    with pytest.raises(bmi.InputError, match="cannot turn along one axis"):
        neurons.undergo(bmi.Changes(drift_deg=5), rng)


@pytest.mark.parametrize("axes", AXIS_COUNTS)
def test_driven_neurons_fire_at_the_rate_of_their_formula(axes):
    rng = np.random.default_rng(0)
    population = Population.of_seed(20, 2, axes)
    position_m, velocity_m_per_s, goal_m = rng.normal(0, [[0.02], [0.1], [0.02]], (3, axes))
    neurons = DrivenNeurons(population, position_m, 0.005, 10, rng, takes_velocity=True)
    command = np.tile(np.append(position_m, velocity_m_per_s), (10, 1))
    counts = [neurons.fire(command, np.tile(goal_m, (10, 1))) for _ in range(2010)]
    drive = (
        population.position_gain_per_m @ position_m
        + population.velocity_gain_s_per_m @ velocity_m_per_s
        + population.plan_gain_per_m @ (goal_m - position_m)
    )
    expected = 100 * population.baseline_hz * np.exp(drive)
    assert np.all(np.abs(np.sum(counts[10:], axis=0) - expected) < 5 * np.sqrt(expected))


@pytest.mark.parametrize("axes", [bmi.Axes.of(1), bmi.Axes.of(3, ["m", "deg", "au"])])
def test_a_twin_finds_the_tuning_to_every_axis(axes):
    known = Population.of_seed(12, 3, len(axes))
    recording = replace(record(known, 300, 0, axes=axes), population=None)
    twin = fit_twin(excerpt(recording))
    for axis in range(len(axes)):
        fitted = twin.position_gain_per_m[:, axis]
        assert np.polyfit(known.position_gain_per_m[:, axis], fitted, 1)[0] == pytest.approx(
            1, abs=0.15
        )
    assert scale_warnings(recording) == []


def test_a_twins_file_keeps_the_axes_of_its_recording(tmp_path):
    axes = bmi.Axes(("index", "wrist", "x"), ("au", "deg", "m"), (0.8, 40.0, 0.14))
    recording = replace(bmi.synthesize(units=4, seconds=30, axes=axes), population=None)
    bmi.synth(tmp_path / "all.nwb", like=recording, seconds=10)
    assert bmi.load(tmp_path / "all.nwb").axes == axes
    bmi.synth(tmp_path / "one.nwb", like=recording, seconds=10, axes=["wrist"])
    assert bmi.load(tmp_path / "one.nwb").axes == axes.subset([1])
    with pytest.raises(bmi.InputError, match="A twin has the axes of"):
        bmi.synth(tmp_path / "two.nwb", like=recording, axes=2)
