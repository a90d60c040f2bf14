"""Simulates the three online experiments of Willett et al. 2013, sections 3.2 to 3.4."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bmi.notices import Progress, part_of
from bmi.reports.page import Section, interval, number
from bmi.reproductions.claims import Claim, ClaimKind, Reproduction, ReproductionSettings
from bmi.reproductions.paper_tests import NOTE, LeadPair, pairs_picture, paper_lead_tests, rank_sum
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

_TIME = "time_to_target_s"
_PATH_LENGTH = "path_length"
_REVERSALS = "path_reversals"
# How each metric is written in the name of a claim.
_SHORT_NAMES = {_TIME: "time", _PATH_LENGTH: "path-length", _REVERSALS: "reversals"}
# The level at which the paper calls a difference significant.
_SIGNIFICANCE = 0.05

# The monkey's mean reach with no lead: behind the 100 ms filter (section 3.2), and with the PD
# controller alone (section 3.4).
_MONKEY_WITH_FILTER = {_TIME: 1.47, _PATH_LENGTH: 3.05, _REVERSALS: 5.36}
_MONKEY_WITH_PD = {_TIME: 1.38, _PATH_LENGTH: 3.14, _REVERSALS: 5.78}
# The shares by which the simulated user may miss those, as in `scripts/calibrate_user.py`.
_CALIBRATION_TOLERANCE = {_TIME: 0.2, _PATH_LENGTH: 0.3, _REVERSALS: 0.3}
# The change in the monkey's time to target that a lead of 200 ms brought (section 3.2).
_MONKEY_TIME_CHANGE_S = -0.372


def _condition(lead_ms: int, filter_ms: int = 0, buffer_ms: int = 0) -> Condition:
    rig = Rig(
        electronics_s=PAPER_ELECTRONICS_S, filter_s=filter_ms / 1000, buffer_s=buffer_ms / 1000
    )
    return Condition(rig=rig, lead_s=lead_ms / 1000)


# The conditions are those of the paper's table 1.
# Experiment 1 has seven leads behind the 100 ms filter.
LEADS = {
    lead_ms: _condition(lead_ms, filter_ms=100) for lead_ms in (0, 50, 100, 200, 300, 400, 500)
}
# Experiment 2 has two rigs, each with a lead as long as its delay.
_PD_PAIR = LeadPair(without_lead=_condition(lead_ms=0), with_lead=_condition(lead_ms=100))
_FILTER_PAIR = LeadPair(without_lead=LEADS[0], with_lead=LEADS[200])
PAIRS = [_PD_PAIR, _FILTER_PAIR]
# Experiment 3 has four pure delays with no lead, and two of them with a lead.
BUFFERS = [_condition(lead_ms=0, buffer_ms=buffer_ms) for buffer_ms in (0, 100, 200, 300)]
_BUFFER_100_PAIR = LeadPair(
    without_lead=_condition(lead_ms=0, buffer_ms=100),
    with_lead=_condition(lead_ms=200, buffer_ms=100),
)
_BUFFER_200_PAIR = LeadPair(
    without_lead=_condition(lead_ms=0, buffer_ms=200),
    with_lead=_condition(lead_ms=300, buffer_ms=200),
)
COMPENSATED = [_BUFFER_100_PAIR.with_lead, _BUFFER_200_PAIR.with_lead]


class _Design(NamedTuple):
    """The size of one experiment, as the paper's section 2.5 gives it."""

    conditions: Sequence[Condition]
    # In each condition, on each day.
    reaches: int
    # A simulated subject for each day. No two experiments share one.
    subject_numbers: range


_DESIGNS = (
    _Design(conditions=list(LEADS.values()), reaches=110, subject_numbers=range(8)),
    _Design(conditions=[*_PD_PAIR, *_FILTER_PAIR], reaches=150, subject_numbers=range(8, 11)),
    _Design(conditions=[*BUFFERS, *COMPENSATED], reaches=110, subject_numbers=range(11, 16)),
)


def reproduce(settings: ReproductionSettings, progress: Progress) -> Reproduction:
    """Run the three experiments with simulated subjects, and judge the paper's claims."""
    experiments = [
        _simulate(design, settings, part_of(progress, index, len(_DESIGNS)))
        for index, design in enumerate(_DESIGNS)
    ]
    leads, small_delays, pure_delays = experiments
    paper_tests = paper_lead_tests(leads, leads.grid)
    claims = [
        *_calibration_claims(leads, pure_delays),
        *_best_lead_claims(leads, paper_tests),
        *_lead_curve_claims(leads),
        *_small_delay_claims(small_delays),
        *_delay_cost_claims(pure_delays),
        *_compensation_claims(pure_delays, _BUFFER_100_PAIR, METRICS),
        # At the longer delay, the paper found a significant gain in time to target alone.
        *_compensation_claims(pure_delays, _BUFFER_200_PAIR, [_TIME]),
    ]

    condition_rows = []
    for experiment_number, experiment in enumerate(experiments, start=1):
        condition_rows += [
            {"experiment": experiment_number, **row} for row in experiment.conditions
        ]
    test_rows = [{**test, "method": "the paper's"} for test in paper_tests]
    return Reproduction(
        source=SOURCE,
        claims=claims,
        sections=_sections(leads, small_delays, pure_delays),
        tables={"online_conditions": condition_rows, "online_tests": test_rows},
    )


def _simulate(
    design: _Design, settings: ReproductionSettings, progress: Progress
) -> SimulationTables:
    template = SubjectJob(
        seed=settings.seed, conditions=design.conditions, task="grid", reaches=design.reaches
    )
    return run_experiment(template, design.subject_numbers, settings.compute, progress)


def _sections(
    leads: SimulationTables, small_delays: SimulationTables, pure_delays: SimulationTables
) -> list[Section]:
    figure_5 = plots.lead_picture(leads, leads.grid, lead_tests(leads, leads.grid))
    paths = sample_paths(leads, _FILTER_PAIR)
    figure_6 = pairs_picture(small_delays, PAIRS)
    figure_7 = plots.delay_picture(pure_delays, BUFFERS, COMPENSATED)
    return [
        Section("Experiment 1: lead (figure 5)", [figure_5, conditions_table(leads), paths]),
        Section(
            "Experiment 2: small delays (figure 6)", [figure_6, conditions_table(small_delays)]
        ),
        Section("Experiment 3: pure delay (figure 7)", [figure_7, conditions_table(pure_delays)]),
    ]


def _calibration_claims(leads: SimulationTables, pure_delays: SimulationTables) -> Iterator[Claim]:
    """Judge the figures that the simulated user was fitted to, all of which have no lead."""
    # The first condition of each experiment is its control, with no lead and no buffer.
    yield from _control_claims("filter", leads.conditions[0], _MONKEY_WITH_FILTER)
    yield from _control_claims("pd", pure_delays.conditions[0], _MONKEY_WITH_PD)

    # The slope of the regression in figure 7.
    fits = {fit["metric"]: fit for fit in delay_regressions(pure_delays, BUFFERS)}
    time_fit = fits[_TIME]
    yield Claim(
        name="calibration-delay-cost",
        paper="0.186 ± 0.035 s for each 100 ms",
        measured=interval(time_fit, "per_100_ms", 3),
        criterion="From 0.150 to 0.220 s",
        holds=0.15 <= time_fit["per_100_ms"] <= 0.22,
        kind=ClaimKind.FITTED,
    )


def _control_claims(rig_name: str, control: Row, monkey: dict[str, float]) -> Iterator[Claim]:
    for metric, monkey_mean in monkey.items():
        tolerance = _CALIBRATION_TOLERANCE[metric]
        yield Claim(
            name=f"calibration-{rig_name}-{_SHORT_NAMES[metric]}",
            paper=f"{monkey_mean}",
            measured=interval(control, metric, 2),
            criterion=f"Within {tolerance:.0%}",
            holds=abs(control[metric] / monkey_mean - 1) <= tolerance,
            kind=ClaimKind.FITTED,
        )


def _best_lead_claims(leads: SimulationTables, paper_tests: Sequence[Row]) -> Iterator[Claim]:
    """Judge whether the lead matters and which is best: figure 5 and section 3.2."""
    recommendation: Row = leads.recommendations[0]
    best_ms = recommendation["lead_ms"]
    yield Claim(
        name="best-lead",
        paper="200 ms",
        measured=f"{best_ms} ms",
        criterion="From 100 to 300 ms",
        holds=100 <= best_ms <= 300,
    )

    overall_ps = [test["p"] for test in paper_tests if test["test"] == "kruskal-wallis"]
    largest_p = float(np.max(overall_ps))
    improved = [metric for metric in METRICS if recommendation[f"{metric}_change"] < 0]
    yield Claim(
        name="lead-matters",
        paper="Some lead improves all three metrics, with p < 0.0001",
        measured=(
            f"p = {largest_p:.1g} at most; the best lead improves {len(improved)} of the three"
        ),
        criterion="Kruskal-Wallis p < 0.05 for all three, and all three fall with the best lead",
        holds=largest_p < _SIGNIFICANCE and len(improved) == len(METRICS),
    )


def _lead_curve_claims(leads: SimulationTables) -> Iterator[Claim]:
    """Judge how each metric changes along the leads of figure 5. Section 3.2 gives the sizes."""
    from_0_to_200 = leads.change(LEADS[0], LEADS[200])
    monkey_changes = {_TIME: "−0.372 s", _PATH_LENGTH: "−0.56", _REVERSALS: "−1.45"}
    for metric, monkey_change in monkey_changes.items():
        yield Claim(
            name=f"lead-200-improves-{_SHORT_NAMES[metric]}",
            paper=monkey_change,
            measured=interval(from_0_to_200, f"{metric}_change", 3),
            criterion="The interval of the change lies below 0",
            holds=from_0_to_200[f"{metric}_change_high"] < 0,
        )

    time_change_s = from_0_to_200["time_to_target_s_change"]
    yield Claim(
        name="gain-as-large",
        paper=monkey_changes[_TIME],
        measured=number(time_change_s, 3),
        criterion="Within 30%",
        holds=abs(time_change_s / _MONKEY_TIME_CHANGE_S - 1) <= 0.3,
    )

    from_200_to_400 = leads.change(LEADS[200], LEADS[400])
    yield Claim(
        name="time-levels-off",
        paper="Little change from 200 to 400 ms",
        measured=interval(from_200_to_400, "time_to_target_s_change", 3),
        criterion="Under half the size of the gain from 0 to 200 ms",
        holds=abs(from_200_to_400["time_to_target_s_change"]) < -time_change_s / 2,
    )

    from_200_to_500 = leads.change(LEADS[200], LEADS[500])
    for metric in (_PATH_LENGTH, _REVERSALS):
        yield Claim(
            name=f"long-lead-worsens-{_SHORT_NAMES[metric]}",
            paper="Rises again from 200 to 500 ms",
            measured=interval(from_200_to_500, f"{metric}_change", 2),
            criterion="The interval of the change lies above 0",
            holds=from_200_to_500[f"{metric}_change_low"] > 0,
        )


def _small_delay_claims(small_delays: SimulationTables) -> Iterator[Claim]:
    """Judge whether a lead helps on every day with both rigs: figure 6 and section 3.3."""
    monkey_changes = {_TIME: "−0.13 s", _PATH_LENGTH: "−0.22", _REVERSALS: "−1"}
    for metric, monkey_change in monkey_changes.items():
        # One for each rig and day, starting with PD alone on day 1.
        median_changes = []
        wins = 0
        for pair in PAIRS:
            for day in range(len(small_delays.blocks)):
                without_lead = small_delays.values(metric, pair.without_lead, day)
                with_lead = small_delays.values(metric, pair.with_lead, day)
                change = float(np.nanmedian(with_lead) - np.nanmedian(without_lead))
                median_changes.append(change)
                if change < 0 and rank_sum(without_lead, with_lead) < _SIGNIFICANCE:
                    wins += 1

        comparisons = len(median_changes)
        first_change = number(median_changes[0], 2)
        yield Claim(
            name=f"every-day-improves-{_SHORT_NAMES[metric]}",
            paper=f"In 6 of 6 comparisons; {monkey_change} with PD alone on day 1",
            measured=f"In {wins} of {comparisons}; {first_change} with PD alone on day 1",
            criterion="A lower median, rank sum p < 0.05, on each day with each rig",
            holds=wins == comparisons,
        )


def _delay_cost_claims(pure_delays: SimulationTables) -> Iterator[Claim]:
    """Judge the regressions on pure delay: figure 7, with the slopes of section 3.4."""
    monkey_slopes = {
        _TIME: "0.186 ± 0.035 s",
        _PATH_LENGTH: "0.235 ± 0.103",
        _REVERSALS: "1.48 ± 0.24",
    }
    for fit in delay_regressions(pure_delays, BUFFERS):
        metric = fit["metric"]
        yield Claim(
            name=f"delay-worsens-{_SHORT_NAMES[metric]}",
            paper=f"{monkey_slopes[metric]} for each 100 ms",
            measured=interval(fit, "per_100_ms", 3),
            criterion="The interval of the slope lies above 0",
            holds=fit["per_100_ms_low"] > 0,
            kind=ClaimKind.FITTED,
        )


def _compensation_claims(
    pure_delays: SimulationTables, pair: LeadPair, metrics: Sequence[str]
) -> Iterator[Claim]:
    """Judge whether a lead makes up for a pure delay: the last two conditions of figure 7."""
    buffer_ms = pair.without_lead.columns()["buffer_ms"]
    lead_ms = pair.with_lead.columns()["lead_ms"]
    for metric in metrics:
        without_lead, with_lead = normalised(pure_delays, metric, pair).T
        change = float(np.mean(with_lead - without_lead))
        p = rank_sum(without_lead, with_lead)
        yield Claim(
            name=f"lead-offsets-{buffer_ms}ms-{_SHORT_NAMES[metric]}",
            paper=f"Improves with a lead of {lead_ms} ms, p < 0.01",
            measured=f"{number(change, 2)}, p = {p:.2g}",
            criterion="It falls, with rank sum p < 0.05",
            holds=change < 0 and p < _SIGNIFICANCE,
        )
