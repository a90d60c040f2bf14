"""Assembles the report of `bmi simulate`: its page, its tables and its lines for the terminal."""

from collections.abc import Sequence
from typing import NamedTuple

from bmi.reports.page import Page, Picture, Section, Table, interval, number, verdict
from bmi.reports.reaches import definitions, metrics_table, paths_picture
from bmi.reports.results import Report
from bmi.rig.settings import Rig, diverged_message
from bmi.rows import Row, milliseconds
from bmi.simulation import plots
from bmi.simulation.adaptation_report import (
    recovery_section,
    recovery_sentence,
    twin_section,
    twin_sentence,
)
from bmi.simulation.comparisons import (
    buffer_series,
    control_sentence,
    delay_regressions,
    lead_tests,
)
from bmi.simulation.subjects import BIN_S, OBSERVATION_S, Condition
from bmi.simulation.tables import SimulationTables
from bmi.simulation.wording import TITLES, TRACKING_LAG, amount, with_unit
from data.axes import PLANAR_HAND, Axes
from decoders.steering import VELOCITY
from task.metrics import TIME_TO_TARGET, TRACKING_ERROR

# A section draws no more pictures than this, however large the grid. The tables hold everything.
_MOST_PICTURES = 8
# More paths than this in one panel cannot be told apart.
_PATHS_SHOWN = 8
# One trial of pursuit crosses the whole workspace several times.
_PURSUITS_SHOWN = 1
CAVEAT = (
    "The user is a model, fitted to one monkey's position control with no lead. Its policy for "
    "velocity is a published one. What a lead does is its prediction, not a measurement."
)
_PURSUIT_CAVEAT = (
    "It was fitted to reaches, and aims at where it sees the target, so it lags more than a person "
    "who foresees the target's movement."
)


class _LeadSweep(NamedTuple):
    """One rig that was tried at several leads."""

    # By rising lead.
    conditions: list[Condition]
    # The rows from `lead_tests`.
    tests: list[Row]


def simulation_report(simulation: SimulationTables) -> Report:
    """Build the whole report. Its pictures are drawn only when the page is rendered."""
    by_rig = simulation.by_rig()
    sweeps = [
        _LeadSweep(conditions, tests=lead_tests(simulation, conditions))
        for conditions in by_rig
        if len(conditions) > 1
    ]

    findings = [advice(simulation, rig) for rig in range(len(by_rig))]
    findings[:0] = [
        control_sentence(row, len(simulation.blocks) > 1, simulation.metric)
        for row in simulation.controls
    ]
    if simulation.recovery:
        findings.insert(0, recovery_sentence(simulation))
    page = Page(
        title=f"Closed loop: the {simulation.settings['task']} task (simulated)",
        headline=findings[0],
        warnings=_warnings(simulation),
        sections=_sections(simulation, sweeps),
    )
    lines = list(findings)
    if simulation.likeness:
        lines.insert(0, twin_sentence(simulation.likeness))
    return Report(
        command="simulate",
        page=page,
        tables=_tables(simulation, sweeps),
        details={"settings": simulation.settings},
        lines=lines,
    )


def advice(simulation: SimulationTables, rig: int) -> str:
    """Say what the best lead does for the rig with this index in `by_rig`."""
    conditions = simulation.by_rig()[rig]
    recommendation = simulation.recommendations[rig]
    row_by_lead_ms: dict[float, Row] = {
        milliseconds(condition.lead_s): simulation.conditions[simulation.grid.index(condition)]
        for condition in conditions
    }
    baseline = row_by_lead_ms[recommendation["baseline_lead_ms"]]
    best = row_by_lead_ms[recommendation["lead_ms"]]
    label = conditions[0].series_label()
    if best["diverged"]:
        return f"{label}: {diverged_message()}"

    if conditions[0].rig.takes_a_lead:
        opening = f"With {label}, a lead of {recommendation['lead_ms']:g} ms"
    else:
        opening = f"With {label}, the whole preview"
    metric = simulation.metric
    is_pursuit = metric == TRACKING_ERROR
    if best is baseline:
        besides = f"{best['success_rate']:.0%} of targets hit"
        if is_pursuit:
            besides = f"a lag of {_lag_ms(best)} ms"
        return (
            f"{opening} gives a simulated {metric.name} of {amount(best, metric)}, with "
            f"{besides}. {recommendation['reason']}"
        )

    sentence = (
        f"{opening} {'raises' if metric.higher_is_better else 'cuts'} the simulated {metric.name} "
        f"from {number(baseline[metric.key], 2)} to {amount(best, metric)}"
    )
    if conditions[0].control == VELOCITY and not is_pursuit:
        sentence += f", with {best['success_rate']:.0%} hits"
    if len(simulation.blocks) > 1:  # A single subject gives no interval.
        sentence += f": {_describe_gain(simulation, recommendation, lead_count=len(conditions))}"
    if is_pursuit:
        sentence += f". The lag goes from {_lag_ms(baseline)} to {_lag_ms(best)} ms"
    if recommendation["reliable"]:
        return f"{sentence}."
    return f"{sentence}. {recommendation['reason']}"


def conditions_table(simulation: SimulationTables) -> Table:
    """List the metrics of every condition."""
    labels = []
    for condition, row in zip(simulation.grid, simulation.conditions, strict=True):
        is_advised = condition.control == VELOCITY and condition.gain is None
        labels.append(
            condition.label() + (f" (gain {row['velocity_gain']:g})" if is_advised else "")
        )
    return metrics_table(labels, simulation.conditions)


def sample_paths(simulation: SimulationTables, conditions: Sequence[Condition]) -> Picture:
    """Draw the first subject's first reaches, in a panel for each of one rig's conditions."""
    first_subject_blocks = simulation.blocks[0]
    rules = simulation.task.rules_for(simulation.axes)
    shown = _PURSUITS_SHOWN if rules.moves else _PATHS_SHOWN
    reaches_by_title = {}
    for condition in conditions:
        block = first_subject_blocks[simulation.grid.index(condition)]
        reaches_by_title[f"{condition.lead_s * 1000:g} ms lead"] = block.samples[:shown]
    trials = "trial" if rules.moves else "reaches"
    caption = f"The first subject's first {trials} with {conditions[0].series_label()}."
    return paths_picture(reaches_by_title, rules, caption, simulation.axes)


def describe(settings: Row) -> str:
    """Describe a simulation's subjects, from its `settings`."""
    origin = f"fitted to {settings['like']}" if "like" in settings else "of its own"
    if settings.get("noise", "none") != "none":
        origin += f" with slow noise ({settings['noise']})"
    trials = "trials" if settings["task"] == "pursuit" else "reaches"
    axes = Axes.from_stored(settings["axes"]) if "axes" in settings else PLANAR_HAND
    if axes != PLANAR_HAND:
        trials += f" on {axes.describe()}"
    return (
        f"{settings['subjects']} simulated subjects from seed {settings['seed']}, with "
        f"{settings['reaches']} {trials} in each condition. Each has {settings['units']} units "
        f"{origin} and a {settings.get('decoder', 'ridge')} decoder trained on {OBSERVATION_S:g} s "
        "of observation. Intervals are 95%, over subjects."
    )


def _lag_ms(row: Row) -> str:
    return number(1000 * row[TRACKING_LAG])


def _describe_gain(simulation: SimulationTables, recommendation: Row, lead_count: int) -> str:
    values = (recommendation["metric_gain"], *simulation.gain_bounds(recommendation))
    if simulation.metric == TIME_TO_TARGET:
        gain, low, high = (number(1000 * value_s) for value_s in values)
        text = f"a gain of {gain} ms"
    else:
        gain, low, high = (number(value, 2) for value in values)
        text = f"a gain of {with_unit(gain, simulation.metric)}"
    if lead_count > 2:
        text += f", after allowing for picking the best of {lead_count}"
    return f"{text} (95% interval {low} to {high})"


def _sections(simulation: SimulationTables, sweeps: Sequence[_LeadSweep]) -> list[Section]:
    sections = [Section("", [_changes_table(simulation)])]
    if simulation.recovery:
        sections.append(recovery_section(simulation))
    if simulation.likeness:
        sections.append(twin_section(simulation.likeness))

    lead_pictures = [
        plots.lead_picture(simulation, sweep.conditions, sweep.tests)
        for sweep in sweeps[:_MOST_PICTURES]
    ]
    if lead_pictures:
        sections.append(Section("Lead", lead_pictures))
    delay_pictures = [
        plots.delay_picture(simulation, series)
        for series in buffer_series(simulation)[:_MOST_PICTURES]
    ]
    if delay_pictures:
        sections.append(Section("Pure delay", delay_pictures))

    compared = _conditions_for_paths(simulation, sweeps)
    path_pictures = [sample_paths(simulation, compared)]
    method = [describe(simulation.settings), CAVEAT]
    rigs = [condition.rig for condition in simulation.grid]
    has_default_plant = any(rig.plant == Rig.plant and not rig.is_measured for rig in rigs)
    if has_default_plant and not simulation.axes.is_planar_hand:
        method[0] += " A lag on each axis takes the place of the two-link arm."
    if simulation.metric == TRACKING_ERROR:
        method.append(_PURSUIT_CAVEAT)
    else:
        path_pictures.insert(0, plots.gain_picture(simulation, compared))
    sections.append(Section("Paths", path_pictures))
    table = conditions_table(simulation)
    sections.append(Section("All conditions", [table, definitions(simulation.task.rules)]))
    if simulation.task_scores:
        sections.append(Section("The task's own scores", [_own_scores_table(simulation)]))
    sections.append(Section("Settings", method))
    return sections


def _conditions_for_paths(
    simulation: SimulationTables, sweeps: Sequence[_LeadSweep]
) -> list[Condition]:
    """Choose the first sweep's shortest lead and its best other, or else the first condition."""
    if not sweeps:
        return simulation.by_rig()[0][:1]
    shortest, *longer = sweeps[0].conditions
    return [shortest, simulation.best(longer)]


def _changes_table(simulation: SimulationTables) -> Table:
    """List each rig's best lead, and how it changes each metric against the shortest."""
    change_names = [f"Δ {TITLES[metric].lower()}" for metric in simulation.metrics]
    lines = []
    for row, conditions in zip(simulation.recommendations, simulation.by_rig(), strict=True):
        changes = [interval(row, f"{metric}_change", 2) for metric in simulation.metrics]
        lines.append([conditions[0].series_label(), f"{row['lead_ms']:g}", *changes, verdict(row)])
    return Table(["Rig", "Best lead (ms)", *change_names, "Reliable"], lines)


def _own_scores_table(simulation: SimulationTables) -> Table:
    lines = [
        [row["condition"], row["score"], interval(row, "mean", 2)] for row in simulation.task_scores
    ]
    return Table(["Condition", "Score", "Mean over subjects"], lines)


def _tables(simulation: SimulationTables, sweeps: Sequence[_LeadSweep]) -> dict[str, Sequence[Row]]:
    """Name the tables that go to CSV files and to `results.json`."""
    regressions = []
    for series in buffer_series(simulation):
        regressions += delay_regressions(simulation, series)
    return {
        "conditions": simulation.conditions,
        "recommendations": simulation.recommendations,
        "subjects": simulation.subjects,
        "reaches": simulation.reaches,
        "tests": [test for sweep in sweeps for test in sweep.tests],
        "regressions": regressions,
        "recovery": simulation.recovery,
        "twin": simulation.twin,
        "controls": simulation.controls,
        "task_scores": simulation.task_scores,
    }


def _warnings(simulation: SimulationTables) -> list[str]:
    warnings = []
    for condition, row in zip(simulation.grid, simulation.conditions, strict=True):
        if row["diverged"]:
            rig = condition.rig.label(BIN_S)
            warnings.append(
                f"{rig}: {diverged_message()} The reaches after that count as time-outs."
            )
    # The subjects' workspaces differ by a few millimetres, so the first speaks for all.
    warnings += simulation.blocks[0][0].warnings
    if simulation.likeness:
        warnings += simulation.likeness.warnings
    # A rig that diverges at several leads is named once.
    return list(dict.fromkeys(warnings))
