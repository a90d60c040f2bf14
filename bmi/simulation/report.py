"""The report of `bmi simulate`."""

from collections.abc import Sequence

from bmi.reports.page import Page, Picture, Section, Table, interval, number, verdict
from bmi.reports.reaches import DEFINITIONS, METRIC_NAMES, metrics_table, paths_picture
from bmi.reports.results import Report
from bmi.rig.settings import DIVERGED
from bmi.rows import Row
from bmi.simulation import plots
from bmi.simulation.adaptation_report import (
    recovery_section,
    recovery_sentence,
    twin_section,
    twin_sentence,
)
from bmi.simulation.comparisons import buffer_series, delay_regressions, lead_tests
from bmi.simulation.subjects import BIN_S, OBSERVATION_S, Condition
from bmi.simulation.tables import METRICS, SimulationTables
from task.rules import TASKS

_MOST_PICTURES = 8
CAVEAT = (
    "The user is a model, fitted to one monkey's performance with no lead. What a lead does is its "
    "prediction, not a measurement."
)


def simulation_report(simulation: SimulationTables) -> Report:
    by_rig, series = simulation.by_rig(), buffer_series(simulation)
    tests = [lead_tests(simulation, conditions) for conditions in by_rig]
    varied = [(c, t) for c, t in zip(by_rig, tests, strict=True) if t][:_MOST_PICTURES]
    compared = [varied[0][0][0], simulation.best(varied[0][0][1:])] if varied else by_rig[0][:1]
    sections = [Section("", [changes_table(simulation)])]
    sections += [recovery_section(simulation)] if simulation.recovery else []
    sections += [twin_section(simulation.likeness)] if simulation.likeness else []
    if varied:
        pictures = [plots.lead_picture(simulation, *each) for each in varied]
        sections.append(Section("Lead", pictures))
    if series:
        pictures = [plots.delay_picture(simulation, each) for each in series[:_MOST_PICTURES]]
        sections.append(Section("Pure delay", pictures))
    sections += [
        Section(
            "Paths", [plots.gain_picture(simulation, compared), sample_paths(simulation, compared)]
        ),
        Section("All conditions", [conditions_table(simulation), DEFINITIONS]),
        Section("Settings", [describe(simulation.settings), CAVEAT]),
    ]
    title = f"Closed loop: the {simulation.settings['task']} task (simulated)"
    tables: dict[str, Sequence[Row]] = {
        "conditions": simulation.conditions,
        "recommendations": simulation.recommendations,
        "subjects": simulation.subjects,
        "reaches": simulation.reaches,
        "tests": [row for rows in tests for row in rows],
        "regressions": [row for each in series for row in delay_regressions(simulation, each)],
    }
    tables |= {"recovery": simulation.recovery, "twin": simulation.twin}
    warnings = dict.fromkeys(
        f"{condition.rig.label(BIN_S)}: {DIVERGED} The reaches after that count as time-outs."
        for condition, row in zip(simulation.grid, simulation.conditions, strict=True)
        if row["diverged"]
    )
    warnings |= dict.fromkeys(simulation.likeness.warnings if simulation.likeness else ())
    lines = [recovery_sentence(simulation)] if simulation.recovery else []
    lines += [advice(simulation, rig) for rig in range(len(by_rig))]
    page = Page(title, lines[0], list(warnings), sections)
    lines[:0] = [twin_sentence(simulation.likeness)] if simulation.likeness else []
    return Report("simulate", page, tables, {"settings": simulation.settings}, lines)


def advice(simulation: SimulationTables, rig: int) -> str:
    """What the best lead does for one rig, in a sentence."""
    conditions, row = simulation.by_rig()[rig], simulation.recommendations[rig]
    by_lead = {each.columns()["lead_ms"]: simulation.grid.index(each) for each in conditions}
    first, best = (simulation.conditions[by_lead[row[k]]] for k in ("baseline_lead_ms", "lead_ms"))
    if best["diverged"]:
        return f"{row['rig']}: {DIVERGED}"
    leads = conditions[0].rig.takes_a_lead
    start = f"With {row['rig']}, " + (
        f"a lead of {row['lead_ms']:g} ms" if leads else "the whole preview"
    )
    if first is best:
        return (
            f"{start} gives a simulated time to target of {best['time_to_target_s']:.2f} s, with "
            f"{best['success_rate']:.0%} of targets hit. {row['reason']}"
        )
    high, low = (-1000 * row[f"time_to_target_s_change_{end}"] for end in ("low", "high"))
    picked = f", after allowing for picking the best of {len(conditions)}" * (len(conditions) > 2)
    gain = (
        f": a gain of {number(1000 * row['gain_s'])} ms{picked} (95% interval {number(low)} to "
        f"{number(high)})"
    )
    return (
        f"{start} cuts the simulated time to target from {first['time_to_target_s']:.2f} to "
        f"{best['time_to_target_s']:.2f} s{gain * (len(simulation.blocks) > 1)}."
        + ("" if row["reliable"] else f" {row['reason']}")
    )


def changes_table(simulation: SimulationTables) -> Table:
    changes = (f"Δ {name.lower()}" for name in METRIC_NAMES.values())
    return Table(
        ["Rig", "Best lead (ms)", *changes, "Reliable"],
        [
            [
                row["rig"],
                f"{row['lead_ms']:g}",
                *(interval(row, f"{metric}_change", 2) for metric in METRICS),
                verdict(row),
            ]
            for row in simulation.recommendations
        ],
    )


def conditions_table(simulation: SimulationTables) -> Table:
    return metrics_table(
        [condition.label() for condition in simulation.grid], simulation.conditions
    )


def sample_paths(simulation: SimulationTables, conditions: Sequence[Condition]) -> Picture:
    samples = {
        f"{each.lead_s * 1000:g} ms lead": simulation.blocks[0][
            simulation.grid.index(each)
        ].samples[:8]
        for each in conditions
    }
    caption = f"The first subject's first reaches with {conditions[0].rig.label(BIN_S)}."
    return paths_picture(samples, TASKS[simulation.settings["task"]], caption)


def describe(settings: Row) -> str:
    whose = f"fitted to {settings['like']}" if "like" in settings else "of its own"
    return (
        f"{settings['subjects']} simulated subjects from seed {settings['seed']}, with "
        f"{settings['reaches']} reaches in each condition. Each has {settings['units']} units "
        f"{whose} and a {settings.get('decoder', 'ridge')} decoder trained on {OBSERVATION_S:g} s "
        "of observation. Intervals are 95%, over subjects."
    )
