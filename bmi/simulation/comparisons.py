"""Compares a simulation's conditions. The subject is the unit of every test, never the reach."""

from collections.abc import Sequence
from dataclasses import replace

from bmi.reports.page import interval
from bmi.rows import Row, milliseconds
from bmi.simulation.subjects import Condition
from bmi.simulation.tables import SimulationTables
from bmi.simulation.wording import with_unit
from bmi.statistics.significance import against_first, any_difference, normalise, regression
from data.arrays import Floats
from decoders.steering import POSITION, VELOCITY
from task.metrics import TIME_TO_TARGET, Metric

# The values of the column `test`.
PERMUTATION_TEST = "permutation"
PAIRED_T_TEST = "paired-t"


def normalised(
    simulation: SimulationTables, metric: str, conditions: Sequence[Condition]
) -> Floats:
    """Return (subjects, conditions) means, less each subject's own mean over the whole grid."""
    whole_grid = normalise(simulation.means(metric, simulation.grid))
    columns = [simulation.grid.index(condition) for condition in conditions]
    return whole_grid[:, columns]


def lead_tests(simulation: SimulationTables, conditions: Sequence[Condition]) -> list[Row]:
    """Test whether the lead matters with one rig, and which leads differ from the shortest.

    `conditions` are that rig's, by rising lead. For each metric there is a row for a permutation
    test over all of them, and then one for each paired t test. A single lead gives no rows.
    """
    shortest, *longer = conditions
    if not longer:
        return []
    rows: list[Row] = []
    for metric in simulation.metrics:
        means = simulation.means(metric, conditions)
        key = {**shortest.series_columns(), "metric": metric}
        overall_test = {
            "test": PERMUTATION_TEST,
            "lead_ms": None,
            "other_lead_ms": None,
            "p": any_difference(means),
        }
        rows.append({**key, **overall_test})
        for condition, p in zip(longer, against_first(means), strict=True):
            paired_test = {
                "test": PAIRED_T_TEST,
                "lead_ms": milliseconds(shortest.lead_s),
                "other_lead_ms": milliseconds(condition.lead_s),
                "p": p,
            }
            rows.append({**key, **paired_test})
    return rows


def buffer_series(simulation: SimulationTables) -> list[list[Condition]]:
    """Find the sets of conditions that differ only in their display buffer, by rising delay."""
    by_other_settings: dict[Condition, list[Condition]] = {}
    for condition in sorted(simulation.grid, key=lambda condition: condition.rig.buffer_s):
        unbuffered = replace(condition, rig=replace(condition.rig, buffer_s=0.0))
        by_other_settings.setdefault(unbuffered, []).append(condition)
    return [series for series in by_other_settings.values() if len(series) > 1]


def delay_regressions(simulation: SimulationTables, conditions: Sequence[Condition]) -> list[Row]:
    """Fit what each 100 ms of pure delay costs over one `buffer_series`, a row for each metric."""
    shared_columns = {
        name: value for name, value in conditions[0].columns().items() if name != "buffer_ms"
    }
    delays_s = [condition.rig.buffer_s for condition in conditions]
    rows: list[Row] = []
    for metric in simulation.metrics:
        fit = regression(delays_s, normalised(simulation, metric, conditions))
        rows.append({**shared_columns, "metric": metric, **fit})
    return rows


def control_sentence(row: Row, has_interval: bool, metric: Metric = TIME_TO_TARGET) -> str:
    """Put a row of the table `controls` in words."""

    def result(control: str) -> str:
        value = with_unit(f"{row[f'{control}_{metric.key}']:.2f}", metric)
        if metric == TIME_TO_TARGET:
            value = f"{row[f'{control}_success_rate']:.0%} in {value}"
        return f"{value} (a lead of {row[f'{control}_lead_ms']:g} ms)"

    verb = "hits" if metric == TIME_TO_TARGET else f"has a {metric.name} of"
    sentence = (
        f"With {row['rig']}, velocity control {verb} {result(VELOCITY)}, and position control "
        f"{result(POSITION)}"
    )
    if has_interval:
        sentence += f": a change of {with_unit(interval(row, f'{metric.key}_change', 2), metric)}"
    return f"{sentence}."
