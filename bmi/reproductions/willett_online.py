"""The three online experiments of Willett et al. 2013, sections 3.2 to 3.4, simulated."""

from collections.abc import Iterator, Sequence

import numpy as np

from bmi.notices import Progress, part_of
from bmi.reports.page import Section, interval, number
from bmi.reproductions.claims import FITTED, Claim, Reproduction, ReproductionSettings
from bmi.reproductions.paper_tests import NOTE, pairs_picture, paper_lead_tests, rank_sum
from bmi.rig.settings import Rig
from bmi.rows import Row
from bmi.simulation import plots
from bmi.simulation.comparisons import delay_regressions, lead_tests, normalised
from bmi.simulation.report import CAVEAT, conditions_table, sample_paths
from bmi.simulation.simulate import PAPER_ELECTRONICS_S, run_experiment
from bmi.simulation.subjects import Condition, SubjectJob
from bmi.simulation.tables import METRICS, SimulationTables

SOURCE = (
    "Willett, Suminski, Fagg and Hatsopoulos (2013), J. Neural Eng. 10:026011, on the grid task, "
    f"with a simulated subject for each of its days. {CAVEAT} {NOTE}"
)
_NAMES = dict(zip(METRICS, ("time", "path-length", "reversals"), strict=True))


def _condition(lead_ms: int, filter_ms: int = 0, buffer_ms: int = 0) -> Condition:
    delays_s = {"filter_s": filter_ms / 1000, "buffer_s": buffer_ms / 1000}
    return Condition(Rig(electronics_s=PAPER_ELECTRONICS_S, **delays_s), lead_ms / 1000)  # type: ignore[arg-type]


LEADS = {lead_ms: _condition(lead_ms, 100) for lead_ms in (0, 50, 100, 200, 300, 400, 500)}
PAIRS = [(_condition(0), _condition(100)), (LEADS[0], LEADS[200])]
BUFFERS = [_condition(0, 0, buffer_ms) for buffer_ms in (0, 100, 200, 300)]
COMPENSATED = [_condition(200, 0, 100), _condition(300, 0, 200)]


def reproduce(request: ReproductionSettings, progress: Progress) -> Reproduction:
    designs = [
        (list(LEADS.values()), 110, range(8)),
        ([*PAIRS[0], *PAIRS[1]], 150, range(8, 11)),
        ([*BUFFERS, *COMPENSATED], 110, range(11, 16)),
    ]
    first, second, third = experiments = [
        run_experiment(
            SubjectJob(request.seed, grid, "grid", reaches),
            days,
            request.compute,
            part_of(progress, i, 3),
        )
        for i, (grid, reaches, days) in enumerate(designs)
    ]
    tests = paper_lead_tests(first, first.grid)
    claims = [*calibration_claims(first, third), *lead_claims(first, tests)]
    claims += [*small_delay_claims(second), *pure_delay_claims(third)]
    sections = [
        Section(
            "Experiment 1: lead (figure 5)",
            [
                plots.lead_picture(first, first.grid, lead_tests(first, first.grid)),
                conditions_table(first),
                sample_paths(first, PAIRS[1]),
            ],
        ),
        Section(
            "Experiment 2: small delays (figure 6)",
            [pairs_picture(second, PAIRS), conditions_table(second)],
        ),
        Section(
            "Experiment 3: pure delay (figure 7)",
            [plots.delay_picture(third, BUFFERS, COMPENSATED), conditions_table(third)],
        ),
    ]
    rows = [{"experiment": n, **row} for n, e in enumerate(experiments, 1) for row in e.conditions]
    labelled = [{**test, "method": "the paper's"} for test in tests]
    return Reproduction(
        SOURCE, claims, sections, {"online_conditions": rows, "online_tests": labelled}
    )


def calibration_claims(first: SimulationTables, third: SimulationTables) -> Iterator[Claim]:
    monkey = {"filter": (first, (1.47, 3.05, 5.36)), "pd": (third, (1.38, 3.14, 5.78))}
    for rig, (simulation, values) in monkey.items():
        row: Row = simulation.conditions[0]
        for metric, paper, share in zip(METRICS, values, (0.2, 0.3, 0.3), strict=True):
            name, near = (
                f"calibration-{rig}-{_NAMES[metric]}",
                abs(row[metric] / paper - 1) <= share,
            )
            yield Claim(
                name, f"{paper}", interval(row, metric, 2), f"Within {share:.0%}", near, FITTED
            )
    fit = delay_regressions(third, BUFFERS)[0]
    yield Claim(
        "calibration-delay-cost",
        "0.186 ± 0.035 s for each 100 ms",
        interval(fit, "per_100_ms", 3),
        "From 0.150 to 0.220 s",
        0.15 <= fit["per_100_ms"] <= 0.22,
        FITTED,
    )


def lead_claims(first: SimulationTables, tests: Sequence[Row]) -> Iterator[Claim]:
    best_ms = first.recommendations[0]["lead_ms"]
    yield Claim("best-lead", "200 ms", f"{best_ms} ms", "From 100 to 300 ms", 100 <= best_ms <= 300)
    worst_p = float(np.max([test["p"] for test in tests if test["test"] == "kruskal-wallis"]))
    improved = sum(first.recommendations[0][f"{metric}_change"] < 0 for metric in METRICS)
    yield Claim(
        "lead-matters",
        "Some lead improves all three metrics, with p < 0.0001",
        f"p = {worst_p:.1g} at most; the best lead improves {improved} of the three",
        "Kruskal-Wallis p < 0.05 for all three, and all three fall with the best lead",
        worst_p < 0.05 and improved == len(METRICS),
    )
    gain, late = first.change(LEADS[0], LEADS[200]), first.change(LEADS[200], LEADS[500])
    for metric, paper in zip(METRICS, ("−0.372 s", "−0.56", "−1.45"), strict=True):
        yield Claim(
            f"lead-200-improves-{_NAMES[metric]}",
            paper,
            interval(gain, f"{metric}_change", 3),
            "The interval of the change lies below 0",
            gain[f"{metric}_change_high"] < 0,
        )
    gain_s = gain["time_to_target_s_change"]
    yield Claim(
        "gain-as-large",
        "−0.372 s",
        number(gain_s, 3),
        "Within 30%",
        abs(gain_s / -0.372 - 1) <= 0.3,
    )
    level = first.change(LEADS[200], LEADS[400])
    yield Claim(
        "time-levels-off",
        "Little change from 200 to 400 ms",
        interval(level, "time_to_target_s_change", 3),
        "Under half the size of the gain from 0 to 200 ms",
        abs(level["time_to_target_s_change"]) < -gain_s / 2,
    )
    for metric in METRICS[1:]:
        yield Claim(
            f"long-lead-worsens-{_NAMES[metric]}",
            "Rises again from 200 to 500 ms",
            interval(late, f"{metric}_change", 2),
            "The interval of the change lies above 0",
            late[f"{metric}_change_low"] > 0,
        )


def small_delay_claims(second: SimulationTables) -> Iterator[Claim]:
    for metric, paper in zip(METRICS, ("−0.13 s", "−0.22", "−1"), strict=True):
        cases = [
            [second.values(metric, condition, day) for condition in pair]
            for pair in PAIRS
            for day in range(len(second.blocks))
        ]
        changes = [float(np.nanmedian(after) - np.nanmedian(before)) for before, after in cases]
        wins = sum(c < 0 and rank_sum(*case) < 0.05 for c, case in zip(changes, cases, strict=True))
        yield Claim(
            f"every-day-improves-{_NAMES[metric]}",
            f"In 6 of 6 comparisons; {paper} with PD alone on day 1",
            f"In {wins} of {len(cases)}; {number(changes[0], 2)} with PD alone on day 1",
            "A lower median, rank sum p < 0.05, on each day with each rig",
            wins == len(cases),
        )


def pure_delay_claims(third: SimulationTables) -> Iterator[Claim]:
    slopes = ("0.186 ± 0.035 s", "0.235 ± 0.103", "1.48 ± 0.24")
    for fit, paper in zip(delay_regressions(third, BUFFERS), slopes, strict=True):
        yield Claim(
            f"delay-worsens-{_NAMES[fit['metric']]}",
            f"{paper} for each 100 ms",
            interval(fit, "per_100_ms", 3),
            "The interval of the slope lies above 0",
            fit["per_100_ms_low"] > 0,
            FITTED,
        )
    for before, after, metrics in zip(
        BUFFERS[1:3], COMPENSATED, (METRICS, METRICS[:1]), strict=True
    ):
        for metric in metrics:
            values = normalised(third, metric, [before, after])
            change, p = float(np.diff(values).mean()), rank_sum(*values.T)
            yield Claim(
                f"lead-offsets-{before.columns()['buffer_ms']}ms-{_NAMES[metric]}",
                f"Improves with a lead of {after.columns()['lead_ms']} ms, p < 0.01",
                f"{number(change, 2)}, p = {p:.2g}",
                "It falls, with rank sum p < 0.05",
                change < 0 and p < 0.05,
            )
