"""The cerebellar spiking controller on a simulated Baxter, Abadía et al. 2021, figures 2 to 7."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from arm.delays.link import Link
from bmi.batch.jobs import run_jobs
from bmi.notices import Progress
from bmi.reports.page import Section, Table, number
from bmi.reproductions import cerebellum_plots as plots
from bmi.reproductions.cerebellum_runs import (
    FIXED,
    LEARNERS,
    PAPER_PEAK_MS,
    PATHS,
    VARYING,
    Job,
    Outcome,
    run,
    steady,
)
from bmi.reproductions.claims import SETTING, Claim, Reproduction, ReproductionSettings
from bmi.rows import Row
from bmi.tracking.follower import SCORED_TRIALS

SOURCE = (
    "Abadía et al. (2021), Science Robotics 6:eabf2756, whose robot and networks were real. "
    "Here both are simulated. A network meets each link with the weights that it learnt with no "
    "delay, and goes on learning."
)
_QUICK = (
    " This is the quick form: on the other paths and kernels, and for the rate-based network, "
    "learning stops at 200 trials, and there are few trials to adapt to each link. That is hardest "
    "on the rate-based network. --full gives 500, and 100 for each link."
)
_MOST_RAD = 0.03
# The paper's share of the kernel's peak that goes on computation.
_COMPUTATION_MS = 70


def _jobs(request: ReproductionSettings) -> tuple[list[Job], Job, list[Job]]:
    """The comparison of controllers, learning under delay, and the other kernels."""
    full = request.full
    links = steady(range(0, 81, 10 if full else 20))
    main = Job("cerebellum", "circle", links, 500, 100 if full else 20, request.seed)
    shorter = replace(main, learning_trials=500 if full else 200, trials=100 if full else 10)
    compared = [replace(main, links=links | VARYING)] + [
        replace(shorter, controller=controller, path=path)
        for controller in (*LEARNERS, *FIXED)
        for path in PATHS
        if (controller, path) != ("cerebellum", "circle")
    ]
    delayed = replace(main, links={}, learning_link=Link(0.08))
    sweep = replace(shorter, links=steady(range(0, 201, 20)), trials=100 if full else 5)
    peaks_ms = range(90, 251, 20) if full else (90, PAPER_PEAK_MS, 250)
    return compared, delayed, [replace(sweep, peak_ms=peak_ms) for peak_ms in peaks_ms]


def _errors_rad(outcome: Outcome, kind: str = "steady", key: str = "mae_rad") -> list[float]:
    """A loop that diverged counts as infinitely bad."""
    return [
        math.inf if row["diverged"] else row[key]
        for row in outcome.rows
        if row["link"].startswith(kind)
    ]


def _tolerated_ms(outcome: Outcome) -> float:
    """The longest delay up to which the error stays within 1.5 times that with none."""
    errors_rad = np.array(_errors_rad(outcome))
    good = int(np.cumprod(errors_rad <= 1.5 * errors_rad[0]).sum())
    return float(outcome.rows[good - 1]["link_ms"])


def _claims(
    on_circle: dict[str, Outcome], delayed: Outcome, kernels: Sequence[Outcome]
) -> list[Claim]:
    network = on_circle["cerebellum"]
    learnt, late = (float(np.mean(o.curve_rad[-SCORED_TRIALS:])) for o in (network, delayed))
    ours, pd, rate, retuned = (
        _errors_rad(on_circle[name]) for name in ("cerebellum", "pd", "rate-network", "pd-retuned")
    )
    torque, pd_torque = (
        _errors_rad(on_circle[name], key="torque_variability_nm_per_ms")
        for name in ("cerebellum", "pd")
    )
    tolerated = {outcome.job.peak_ms: _tolerated_ms(outcome) for outcome in kernels}

    undelayed = [outcome.rows[0]["mae_rad"] for outcome in kernels]

    def copes(name: str, paper: str, kind: str) -> Claim:
        worst = max(_errors_rad(network, kind))
        return Claim(
            name, paper, f"{worst:.3f} rad at worst", "At most 0.030 rad", worst <= _MOST_RAD
        )

    def beats(name: str, paper: str, rival: list[float], factor: int) -> Claim:
        measured = "It diverges" if math.inf in rival else f"{np.mean(rival):.3f} rad"
        return Claim(
            name,
            paper,
            f"{measured}, against {np.mean(ours):.3f} rad",
            f"Over 0 to 80 ms, its mean error is above {'twice ' * (factor == 2)}the network's",
            bool(np.mean(rival) > factor * np.mean(ours)),
        )

    return [
        Claim(
            "learns",
            "0.018 rad with no delay",
            f"From {network.curve_rad[0]:.3f} to {learnt:.3f} rad",
            "At most 0.025 rad over trials 401 to 500",
            learnt <= 0.025,
        ),
        Claim(
            "learns-under-delay",
            "Not in the paper",
            f"{late:.3f} rad, against {pd[-1]:.3f} for PD",
            "Learning at 80 ms: at most 0.030 rad, and under half of PD's",
            late <= min(_MOST_RAD, pd[-1] / 2),
        ),
        copes("tolerates-steady-delay", "0.024 rad on average over 0 to 80 ms", "steady"),
        copes("tolerates-gamma-delay", "Copes with random delays up to 80 ms", "gamma"),
        copes("tolerates-asymmetric-delay", "Copes with 8 + 40 ms and 39 + 9 ms", "asymmetric"),
        copes("tolerates-wifi-and-cloud", "0.020 to 0.025 rad on real networks", "simulated"),
        beats("beats-pd", "PD has 0.099 rad, against 0.024", pd, 2),
        beats("beats-rate-network", "The rate-based network has 0.053 rad, against 0.024", rate, 2),
        beats("beats-retuned-pd", "Not in the paper, whose PD keeps its gains", retuned, 1),
        Claim(
            "torque-stays-smooth",
            "0.012 N·m/ms whatever the delay, while PD's oscillates",
            f"{torque[0]:.3f} to {torque[-1]:.3f} N·m/ms; PD {pd_torque[0]:.3f} to "
            f"{pd_torque[-1]:.3f}",
            "At 80 ms, under twice that with no delay, and under PD's",
            torque[-1] < min(2 * torque[0], pd_torque[-1]),
        ),
        Claim(
            "kernel-sets-tolerance",
            "The tolerated delay is the kernel's peak less 70 ms",
            "; ".join(f"{ms:g} ms at a peak of {peak}" for peak, ms in tolerated.items()),
            "Within 20 ms of that, where tolerated means at most 1.5 times the undelayed error",
            all(abs(peak - _COMPUTATION_MS - ms) <= 20 for peak, ms in tolerated.items()),
            SETTING,
        ),
        Claim(
            "later-kernel-costs-accuracy",
            "The error grows with the kernel's peak",
            f"{undelayed[0]:.3f} rad at 90 ms, {undelayed[-1]:.3f} at 250",
            "With no delay, the latest peak has more error than the earliest",
            undelayed[-1] > undelayed[0],
        ),
    ]


def reproduce(request: ReproductionSettings, progress: Progress) -> Reproduction:
    compared_jobs, delayed_job, kernel_jobs = _jobs(request)
    jobs = [delayed_job, *kernel_jobs, *compared_jobs]
    delayed, *others = run_jobs(run, jobs, request.compute, progress, "cerebellum")
    kernels, compared = others[: len(kernel_jobs)], others[len(kernel_jobs) :]
    on_circle = {o.job.controller: o for o in compared if o.job.path == "circle"}
    network = on_circle["cerebellum"]
    curves = {
        "no delay": network,
        "80 ms": delayed,
        "rate-based, no delay": on_circle["rate-network"],
    }
    varying = Table(
        ["Link", "Mean absolute error (rad)", "SD over trials"],
        [
            [row["link"], number(row["mae_rad"], 4), number(row["sd_rad"], 4)]
            for row in network.rows
            if row["link"] in VARYING
        ],
    )
    drawn = [o for o in compared if o.job.controller in (*LEARNERS, "pd")]
    figures = [
        plots.learning_picture(curves, kernels),
        plots.delay_picture(compared),
        plots.paths_picture(drawn, "steady 40 ms"),
        plots.raster_picture(network),
    ]
    source = SOURCE + ("" if request.full else _QUICK)
    tables: dict[str, Sequence[Row]] = {
        "cerebellum_delays": [row for outcome in compared for row in outcome.rows],
        "cerebellum_kernels": [row for outcome in kernels for row in outcome.rows],
        "cerebellum_learning": [
            {"curve": label, "trial": trial, "mae_rad": error_rad}
            for label, outcome in curves.items()
            for trial, error_rad in enumerate(outcome.curve_rad, 1)
        ],
    }
    sections = [Section("", [*figures[:2], varying, *figures[2:]])]
    return Reproduction(source, _claims(on_circle, delayed, kernels), sections, tables)
