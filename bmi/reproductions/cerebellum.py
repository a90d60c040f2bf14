"""Tries the cerebellar controller of Abadía et al. 2021, figures 2 to 7, on a simulated Baxter."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from arm.delays.link import Link
from bmi.batch.jobs import run_jobs
from bmi.notices import Progress
from bmi.reports.page import Section, Table, number
from bmi.reproductions import cerebellum_plots as plots
from bmi.reproductions.cerebellum_claims import cerebellum_claims
from bmi.reproductions.cerebellum_runs import (
    FIXED_CONTROLLERS,
    LEARNING_CONTROLLERS,
    PAPER_PEAK_MS,
    PATHS,
    VARYING_LINKS,
    Job,
    Outcome,
    run,
    steady_links,
)
from bmi.reproductions.claims import Reproduction, ReproductionSettings
from bmi.rows import Row
from data.naming import option

SOURCE = (
    "Abadía et al. (2021), Science Robotics 6:eabf2756, whose robot and networks were real. "
    "Here both are simulated. A network meets each link with the weights that it learnt with no "
    "delay, and goes on learning."
)

# The longest round trip of figure 2, which is the most that the paper's kernel tolerates.
_LONGEST_DELAY_MS = 80
# The spiking network on the circle learns for this long in either form, as most claims rest on it.
_MAIN_LEARNING_TRIALS = 500
# These reach beyond what the latest kernel should tolerate, which is 180 ms.
_KERNEL_DELAYS_MS = range(0, 201, 20)


@dataclass(frozen=True)
class _Effort:
    """How much is simulated. The quick form gives up trials and resolution for time."""

    # The spacing of the steady delays at which the controllers are compared.
    delay_step_ms: int
    # The laps on each link for the spiking network on the circle.
    main_trials: int
    # The laps of learning, and on each link, for the other paths and the rate-based network.
    other_learning_trials: int
    other_trials: int
    # The peaks of the kernel that are tried, and their laps on each link.
    kernel_peaks_ms: Sequence[int]
    kernel_trials: int


_FULL = _Effort(
    delay_step_ms=10,
    main_trials=100,
    other_learning_trials=500,
    other_trials=100,
    kernel_peaks_ms=range(90, 251, 20),
    kernel_trials=100,
)
_QUICK = _Effort(
    delay_step_ms=20,
    main_trials=20,
    other_learning_trials=200,
    other_trials=10,
    kernel_peaks_ms=(90, PAPER_PEAK_MS, 250),
    kernel_trials=5,
)


def reproduce(settings: ReproductionSettings, progress: Progress) -> Reproduction:
    """Compare the controllers under delay, learn under delay, and vary the kernel."""
    effort = _FULL if settings.full else _QUICK
    main_job = _main_job(effort, settings.seed)
    delayed_job = replace(main_job, links={}, learning_link=Link(delay_s=_LONGEST_DELAY_MS / 1000))
    kernel_jobs = _kernel_jobs(main_job, effort)
    jobs = [delayed_job, *kernel_jobs, *_comparison_jobs(main_job, effort)]

    learnt_under_delay, *others = run_jobs(run, jobs, settings.compute, progress, "cerebellum")
    kernels = others[: len(kernel_jobs)]
    compared = others[len(kernel_jobs) :]
    on_circle = {each.job.controller: each for each in compared if each.job.path == "circle"}
    network = on_circle["cerebellum"]
    learners = {
        "no delay": network,
        "80 ms": learnt_under_delay,
        "rate-based, no delay": on_circle["rate-network"],
    }

    # Figure 3 shows the paths of these three controllers alone.
    in_the_paper = [
        each for each in compared if each.job.controller in ("pd", *LEARNING_CONTROLLERS)
    ]
    section = Section(
        "",
        [
            plots.learning_picture(learners, kernels),
            plots.delay_picture(compared),
            _varying_links_table(network),
            plots.paths_picture(in_the_paper, "steady 40 ms"),
            plots.raster_picture(network),
        ],
    )
    return Reproduction(
        source=SOURCE if settings.full else f"{SOURCE} {_quick_form_note()}",
        claims=cerebellum_claims(on_circle, learnt_under_delay, kernels),
        sections=[section],
        tables={
            "cerebellum_delays": _link_rows(compared),
            "cerebellum_kernels": _link_rows(kernels),
            "cerebellum_learning": _learning_rows(learners),
        },
    )


def _main_job(effort: _Effort, seed: int) -> Job:
    """Return the spiking network on the circle over steady delays, which the other jobs vary."""
    return Job(
        controller="cerebellum",
        path="circle",
        links=steady_links(range(0, _LONGEST_DELAY_MS + 1, effort.delay_step_ms)),
        learning_trials=_MAIN_LEARNING_TRIALS,
        trials=effort.main_trials,
        seed=seed,
    )


def _comparison_jobs(main_job: Job, effort: _Effort) -> list[Job]:
    """Return every controller on every path. The main job alone also meets the varying links."""
    jobs = [replace(main_job, links=main_job.links | VARYING_LINKS)]
    for controller, path in itertools.product((*LEARNING_CONTROLLERS, *FIXED_CONTROLLERS), PATHS):
        if controller == main_job.controller and path == main_job.path:
            continue
        job = replace(
            main_job,
            controller=controller,
            path=path,
            learning_trials=effort.other_learning_trials,
            trials=effort.other_trials,
        )
        jobs.append(job)
    return jobs


def _kernel_jobs(main_job: Job, effort: _Effort) -> list[Job]:
    """Return the jobs of figure 4, one for each peak of the eligibility kernel."""
    sweep = replace(
        main_job,
        links=steady_links(_KERNEL_DELAYS_MS),
        learning_trials=effort.other_learning_trials,
        trials=effort.kernel_trials,
    )
    return [replace(sweep, peak_ms=peak_ms) for peak_ms in effort.kernel_peaks_ms]


def _quick_form_note() -> str:
    return (
        "This is the quick form: on the other paths and kernels, and for the rate-based network, "
        f"learning stops at {_QUICK.other_learning_trials} trials, and there are few trials to "
        "adapt to each link. That is hardest on the rate-based network. "
        f"{option('full', True)} gives {_FULL.other_learning_trials}, and {_FULL.other_trials} "
        "for each link."
    )


def _varying_links_table(network: Outcome) -> Table:
    cells = [
        [row["link"], number(row["mae_rad"], 4), number(row["sd_rad"], 4)]
        for row in network.rows
        if row["link"] in VARYING_LINKS
    ]
    return Table(["Link", "Mean absolute error (rad)", "SD over trials"], cells)


def _link_rows(outcomes: Sequence[Outcome]) -> list[Row]:
    return [row for outcome in outcomes for row in outcome.rows]


def _learning_rows(learners: Mapping[str, Outcome]) -> list[Row]:
    rows: list[Row] = []
    for label, outcome in learners.items():
        for trial, error_rad in enumerate(outcome.curve_rad, start=1):
            rows.append({"curve": label, "trial": trial, "mae_rad": error_rad})
    return rows
