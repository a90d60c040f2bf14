"""Runs the simulations of `bmi reproduce cerebellum`: Baxter and one controller over many links."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypedDict

import numpy as np

from arm.controllers.cerebellum.control import RESPONSE_S
from arm.controllers.cerebellum.network import Cerebellum
from arm.controllers.cerebellum.rate_based import RateBasedCerebellum
from arm.delays.link import Link
from arm.plants.baxter import Baxter
from bmi.rig.settings import Rig
from bmi.rows import milliseconds
from bmi.tracking.follower import Follower, Following
from data.arrays import Floats

# The three trajectories of Abadía et al. 2021, figure 3.
PATHS = ("circle", "inclined-circle", "circle-eight")
LEARNING_CONTROLLERS = ("cerebellum", "rate-network")
FIXED_CONTROLLERS = ("pd", "pd-retuned", "predictor", "lqr", "fusion")
# Where the paper's eligibility kernel peaks, except in its figure 4.
PAPER_PEAK_MS = 150

# The first word of a link's name is its family, by which the claims and plots select it.
VARYING_LINKS = {
    # Random delays that are alike in both directions: figure 5, A to C.
    "gamma 15 ± 5 ms": Link(delay_s=0.015, jitter_s=0.005),
    "gamma 25 ± 5 ms": Link(delay_s=0.025, jitter_s=0.005),
    "gamma 35 ± 5 ms": Link(delay_s=0.035, jitter_s=0.005),
    "gamma 45 ± 5 ms": Link(delay_s=0.045, jitter_s=0.005),
    "gamma 55 ± 5 ms": Link(delay_s=0.055, jitter_s=0.005),
    "gamma 65 ± 5 ms": Link(delay_s=0.065, jitter_s=0.005),
    "gamma 78 ± 4 ms": Link(delay_s=0.078, jitter_s=0.004),
    # The delay from the robot, plus that to it: figure 5, D and E.
    "asymmetric 8 + 40 ms": Link(delay_s=0.048, jitter_s=0.0042, motor_share=40 / 48),
    "asymmetric 39 + 9 ms": Link(delay_s=0.048, jitter_s=0.0045, motor_share=9 / 48),
    # These resemble the real networks of figures 6 and 7 only in mean and spread.
    "simulated Wi-Fi": Link(delay_s=0.04, jitter_s=0.012, motor_share=0.6),
    "simulated cloud": Link(delay_s=0.02, jitter_s=0.0013),
    "simulated cloud and Wi-Fi": Link(delay_s=0.041, jitter_s=0.004, motor_share=29 / 41),
}

# The arm starts from rest on each link, so its first laps are not scored.
_LEARNER_SETTLING_LAPS = 1
_FIXED_SETTLING_LAPS = 2
# A fixed controller does not improve from lap to lap, so few laps are needed.
_FIXED_SCORED_LAPS = 2
# The hand's path is only drawn, and one tick in this many gives a smooth line.
_TICKS_PER_DRAWN_POINT = 10


@dataclass(frozen=True)
class Job:
    """One controller on one path, which is tried over each of several links.

    A learning controller first learns over `learning_link`. It then meets every link with the
    weights that it had at the end of that, and goes on learning.
    """

    controller: str
    path: str
    # The links to try, by name.
    links: dict[str, Link]
    # For a learning controller, the laps that it first learns for, and those scored on each link.
    learning_trials: int
    trials: int
    seed: int
    # Where the spiking network's eligibility kernel peaks.
    peak_ms: int = PAPER_PEAK_MS
    learning_link: Link = field(default_factory=Link)


class LinkRow(TypedDict):
    """How a controller did over one link."""

    controller: str
    path: str
    link: str
    # None for every controller but the spiking network.
    kernel_peak_ms: int | None
    # The mean round trip.
    link_ms: float
    diverged: bool
    # The mean and standard deviation, over laps, of the mean absolute joint error. NaN if diverged.
    mae_rad: float
    sd_rad: float
    torque_variability_nm_per_ms: float


class Spike(NamedTuple):
    """One spike in a layer of the network."""

    step: int
    cell: int


@dataclass(frozen=True, eq=False)
class Outcome:
    """The results of a `Job`."""

    job: Job
    # The error in each lap of the first learning. It is empty for a fixed controller.
    curve_rad: list[float]
    # A row for each link, in the job's order.
    rows: Sequence[LinkRow]
    # The hand's last lap, (points, 3), over each link that stayed stable, and the "desired" lap.
    hands_m: dict[str, Floats]
    # Each layer's spikes over one lap after learning. Only the spiking network has any.
    raster: dict[str, list[Spike]]


def steady_links(delays_ms: range) -> dict[str, Link]:
    """Return links whose round trips do not vary, by name."""
    return {f"steady {delay_ms} ms": Link(delay_s=delay_ms / 1000) for delay_ms in delays_ms}


def run(job: Job) -> Outcome:
    """Simulate a job."""
    plant = Baxter()
    follower = _follower(job, plant, job.learning_link)
    curve_rad: list[float] = []
    raster: dict[str, list[Spike]] = {}
    if job.controller in LEARNING_CONTROLLERS:
        curve_rad = follower.follow(job.learning_trials).errors_rad
        if follower.network:
            raster = _record_raster(follower, follower.network)
        results = _follow_with_learnt_weights(job, follower)
        settling_laps = _LEARNER_SETTLING_LAPS
    else:
        results = _follow_with_fixed_controller(job, plant)
        settling_laps = _FIXED_SETTLING_LAPS

    desired_rad = follower.path[:, : len(plant.home_rad)]
    hands_m = {"desired": _hand_path_m(plant, desired_rad)}
    rows = []
    for link_name, result in results.items():
        scored_rad = [np.nan] if result.diverged else result.errors_rad[settling_laps:]
        link = job.links[link_name]
        row = LinkRow(
            controller=job.controller,
            path=job.path,
            link=link_name,
            kernel_peak_ms=job.peak_ms if follower.network else None,
            link_ms=milliseconds(link.delay_s),
            diverged=result.diverged,
            mae_rad=float(np.mean(scored_rad)),
            sd_rad=float(np.std(scored_rad)),
            torque_variability_nm_per_ms=result.torque_variability_nm_per_ms,
        )
        rows.append(row)
        if not result.diverged:
            hands_m[link_name] = _hand_path_m(plant, result.angles_rad)
    return Outcome(job=job, curve_rad=curve_rad, rows=rows, hands_m=hands_m, raster=raster)


def _follower(job: Job, plant: Baxter, link: Link) -> Follower:
    # The kernel peaks after a play-out allowance in each direction and the arm's response.
    playout_s = (job.peak_ms / 1000 - RESPONSE_S) / 2
    rig = Rig(controller=job.controller, link_s=link.delay_s, playout_s=playout_s)
    return Follower(rig, plant, job.path, job.seed)


def _follow_with_learnt_weights(job: Job, follower: Follower) -> dict[str, Following]:
    """Follow the path over each link, starting every time from the weights learnt so far."""
    learner = follower.network or follower.controller
    assert isinstance(learner, Cerebellum | RateBasedCerebellum)
    weights = learner.weights
    learnt_weights = weights.copy()
    results = {}
    for link_name, link in job.links.items():
        weights[:] = learnt_weights
        results[link_name] = follower.follow(_LEARNER_SETTLING_LAPS + job.trials, link)
    return results


def _follow_with_fixed_controller(job: Job, plant: Baxter) -> dict[str, Following]:
    """Follow the path over each link, with a controller that is set up for that link's delay."""
    laps = _FIXED_SETTLING_LAPS + _FIXED_SCORED_LAPS
    return {name: _follower(job, plant, link).follow(laps) for name, link in job.links.items()}


def _hand_path_m(plant: Baxter, lap_rad: Floats) -> Floats:
    return np.array([plant.hand_m(angles) for angles in lap_rad[::_TICKS_PER_DRAWN_POINT]])


def _record_raster(follower: Follower, network: Cerebellum) -> dict[str, list[Spike]]:
    """Follow the path for one more lap, and return each layer's spikes."""
    firing_by_step = []
    follower.follow(1, on_tick=lambda: firing_by_step.append(network.spikes()))
    raster: dict[str, list[Spike]] = {}
    for step, cells_by_layer in enumerate(firing_by_step):
        for layer, cells in cells_by_layer.items():
            spikes = raster.setdefault(layer, [])
            spikes += [Spike(step, cell) for cell in cells.tolist()]
    return raster
