"""Trains a cerebellar network on random reaches, and builds the controller that suits a setup."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np

from arm.checks import Floats, SettingError
from arm.controllers.cerebellum.control import PathCerebellum, given_network, kernel_peak_s
from arm.controllers.cerebellum.fitting import torque_gains_for
from arm.controllers.cerebellum.mossy import FIBRES, GROUPS
from arm.controllers.cerebellum.network import FOR_REACHES, STEP_S, Cerebellum
from arm.controllers.cerebellum.reaching import ACCELERATION, DesiredMovement, ReachingCerebellum
from arm.controllers.interface import Controller, Setup
from arm.controllers.servo import Servo
from arm.plants.interface import Plant

# Practice imitates a decoder with the usual bins. A reach takes 1 s: half to move, half to hold.
_BIN_S = 0.05
_BINS_PER_REACH = 20
# The standard deviation of the imitated decoder's noise, in radii of the plant's paths.
_DECODER_NOISE = 0.05
# Targets fill a cube, whose corners lie further out than any path. It shrinks by these factors in
# turn until the plant can reach all of it.
_WORKSPACE_SCALES = (1.0, 0.75, 0.5)

# The length of the sample of reaches from which the network's range and gains are set.
_SAMPLE_S = 30.0
# Just short of the maximum, so that rare jerks do not spread the fibres thinly.
_PEAK_ACCELERATION_PERCENTILE = 99.5
# Keeps the practice's random numbers apart from the others that come from the same seed.
_RANDOM_STREAM = 4
# Each network of two joints takes 16 MB, so only those of the latest setups are kept.
_CACHED_SETUPS = 4


def cerebellar_control(plant: Plant, setup: Setup) -> Controller:
    """Build the cerebellar controller.

    On a known path it learns as it goes. On free reaches it keeps what practice taught it.
    """
    if setup.path is not None:
        return PathCerebellum.on_path(plant, setup, setup.path)
    network = given_network(plant, setup, FOR_REACHES)
    if network is None:
        network = _practised_network(plant, setup)
    return ReachingCerebellum(plant, setup, network.frozen())


def _practised_network(plant: Plant, setup: Setup) -> Cerebellum:
    """Practise, or reuse an earlier practice of the same plant and setup.

    Practice takes seconds, and an experiment builds the same rig many times. It always has seed 0,
    so that runs with different seeds share it.
    """
    shared_setup = replace(setup, seed=0)
    networks = _networks_by_plant(shared_setup)
    # Each run makes a new plant object, so plants are recognised by their dynamics.
    plant_key = np.append(plant.inertia(plant.home_rad), plant.friction_nms).tobytes()
    if plant_key not in networks:
        networks[plant_key] = practise(plant, shared_setup)
    return networks[plant_key]


@lru_cache(maxsize=_CACHED_SETUPS)
def _networks_by_plant(setup: Setup) -> dict[bytes, Cerebellum]:
    """Return the dictionary in which the practised networks of one setup are kept."""
    return {}


def practise(plant: Plant, setup: Setup) -> Cerebellum:
    """Return a new network that has practised reaches over the link for `setup.practice_s`."""
    rng = np.random.default_rng([setup.seed, _RANDOM_STREAM])
    peak_acceleration = _peak_acceleration(_random_reaches(plant, _SAMPLE_S, rng))
    peak_torque_nm = plant.inertia(plant.home_rad).diagonal() * peak_acceleration
    network = Cerebellum(
        _acceleration_ranges(peak_acceleration),
        torque_gains_for(peak_torque_nm),
        kernel_peak_s=kernel_peak_s(setup),
        seed=setup.seed,
    )
    network.purpose = FOR_REACHES
    if setup.practice_s:
        servo = Servo(plant, ReachingCerebellum(plant, setup, network), setup)
        servo.follow(_random_reaches(plant, setup.practice_s, rng), ticks_each=1)
    return network


def _peak_acceleration(references_rad: Floats) -> Floats:
    """Return about the largest desired acceleration of each joint, in rad/s²."""
    movement = DesiredMovement(references_rad[0])
    accelerations = [movement.step(angles_rad)[ACCELERATION] for angles_rad in references_rad]
    return np.asarray(np.percentile(np.abs(accelerations), _PEAK_ACCELERATION_PERCENTILE, axis=0))


def _acceleration_ranges(peak_acceleration: Floats) -> Floats:
    """Return coding ranges whose last group spans the acceleration. The others are not used."""
    unused_groups = np.ones((GROUPS - 1, len(peak_acceleration)))
    half_range = np.vstack([unused_groups, peak_acceleration])
    # A shift of half the fibres' spacing centres one fibre on zero, for holding still.
    shift = half_range / (FIBRES - 1)
    return np.asarray(np.array([-half_range, half_range]) + shift)


def _random_reaches(plant: Plant, seconds: float, rng: np.random.Generator) -> Floats:
    """Return reference angles for each tick: reaches to random targets, with a decoder's noise."""
    bins = math.ceil(seconds / _BIN_S)
    reach, bin_in_reach = np.divmod(np.arange(bins), _BINS_PER_REACH)
    # One more for the start of the first reach, and one for the end of an unfinished last one.
    target_count = bins // _BINS_PER_REACH + 2
    targets = rng.uniform(-1, 1, (target_count, 3))
    start = targets[reach]
    displacement = targets[reach + 1] - start

    # The cubic 3p² − 2p³ leaves and arrives at rest.
    phase = np.minimum(2 * bin_in_reach / _BINS_PER_REACH, 1)[:, np.newaxis]
    offsets = start + displacement * phase**2 * (3 - 2 * phase)
    offsets += rng.normal(0, _DECODER_NOISE, (bins, 3))

    ticks_per_bin = round(_BIN_S / STEP_S)
    return np.repeat(_angles_within_reach(plant, offsets), ticks_per_bin, axis=0)


def _angles_within_reach(plant: Plant, offsets: Floats) -> Floats:
    """Return the poses for the offsets, at the largest scale at which the plant reaches them."""
    *larger_scales, smallest_scale = _WORKSPACE_SCALES
    for scale in larger_scales:
        with suppress(SettingError):
            return plant.angles_along(scale * offsets)
    return plant.angles_along(smallest_scale * offsets)
