"""The simulations behind `bmi reproduce cerebellum`: Baxter, a controller, and many links."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from arm.controllers.cerebellum.control import RESPONSE_S
from arm.controllers.cerebellum.network import Cerebellum
from arm.controllers.cerebellum.rate_based import RateBasedCerebellum
from arm.delays.link import Link
from arm.plants.baxter import Baxter
from bmi.rig.settings import Rig
from bmi.rows import Row, milliseconds
from bmi.tracking.follower import Follower, Following
from data.arrays import Floats

PATHS = ("circle", "inclined-circle", "circle-eight")
LEARNERS = ("cerebellum", "rate-network")
FIXED = ("pd", "pd-retuned", "predictor", "lqr", "fusion")
PAPER_PEAK_MS = 150
# The last three only resemble the paper's measured networks, in mean and spread.
VARYING = {
    **{f"gamma {ms} ± 5 ms": Link(ms / 1000, 0.005) for ms in range(15, 66, 10)},
    "gamma 78 ± 4 ms": Link(0.078, 0.004),
    "asymmetric 8 + 40 ms": Link(0.048, 0.0042, motor_share=40 / 48),
    "asymmetric 39 + 9 ms": Link(0.048, 0.0045, motor_share=9 / 48),
    "simulated Wi-Fi": Link(0.04, 0.012, motor_share=0.6),
    "simulated cloud": Link(0.02, 0.0013),
    "simulated cloud and Wi-Fi": Link(0.041, 0.004, motor_share=29 / 41),
}
_FIXED_LAPS = 4


@dataclass(frozen=True)
class Job:
    """A learner first learns over `learning_link`, and meets each link with what it then knew."""

    controller: str
    path: str
    links: dict[str, Link]
    learning_trials: int
    trials: int
    seed: int
    peak_ms: int = PAPER_PEAK_MS
    learning_link: Link = field(default_factory=Link)


@dataclass(frozen=True, eq=False)
class Outcome:
    """`hands_m` has the hand's last lap for each link, and the "desired" one."""

    job: Job
    curve_rad: list[float]
    rows: Sequence[Row]
    hands_m: dict[str, Floats]
    raster: dict[str, list[tuple[int, int]]]


def steady(delays_ms: range) -> dict[str, Link]:
    return {f"steady {delay_ms} ms": Link(delay_ms / 1000) for delay_ms in delays_ms}


def run(job: Job) -> Outcome:
    plant, playout_s = Baxter(), (job.peak_ms / 1000 - RESPONSE_S) / 2

    def follower_over(link: Link) -> Follower:
        rig = Rig(controller=job.controller, link_s=link.delay_s, playout_s=playout_s)
        return Follower(rig, plant, job.path, job.seed)

    follower, curve_rad, raster = follower_over(job.learning_link), [], {}
    if job.controller in LEARNERS:
        curve_rad = follower.follow(job.learning_trials).errors_rad
        raster = _raster(follower, follower.network) if follower.network else {}
        learner = follower.network or follower.controller
        assert isinstance(learner, Cerebellum | RateBasedCerebellum)
        weights, learnt = learner.weights, learner.weights.copy()

    def over(link: Link) -> tuple[Following, int]:
        """And the number of laps in which it settles."""
        if job.controller in FIXED:
            return follower_over(link).follow(_FIXED_LAPS), _FIXED_LAPS // 2
        weights[:] = learnt
        return follower.follow(job.trials + 1, link), 1

    rows, laps_rad = [], {"desired": follower.path[:, : len(plant.home_rad)]}
    for name, link in job.links.items():
        result, settling = over(link)
        errors_rad = [np.nan] if result.diverged else result.errors_rad[settling:]
        about = {"controller": job.controller, "path": job.path, "link": name}
        rows.append(
            about
            | {"kernel_peak_ms": job.peak_ms if follower.network else None}
            | {"link_ms": milliseconds(link.delay_s), "diverged": result.diverged}
            | {"mae_rad": float(np.mean(errors_rad)), "sd_rad": float(np.std(errors_rad))}
            | {"torque_variability_nm_per_ms": result.torque_variability_nm_per_ms}
        )
        laps_rad |= {} if result.diverged else {name: result.angles_rad}
    hands_m = {
        name: np.array([plant.hand_m(angles) for angles in lap[::10]])
        for name, lap in laps_rad.items()
    }
    return Outcome(job, curve_rad, rows, hands_m, raster)


def _raster(follower: Follower, network: Cerebellum) -> dict[str, list[tuple[int, int]]]:
    """Each layer's spikes over one lap, as step and cell."""
    steps = []
    follower.follow(1, on_tick=lambda: steps.append(network.spikes()))
    raster: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for step, layers in enumerate(steps):
        for layer, cells in layers.items():
            raster[layer] += [(step, cell) for cell in cells.tolist()]
    return dict(raster)
