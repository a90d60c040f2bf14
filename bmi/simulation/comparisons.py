"""Compares a simulation's conditions, with the subject as the unit."""

from collections.abc import Sequence
from dataclasses import replace

from bmi.rows import Row
from bmi.simulation.subjects import BIN_S, Condition
from bmi.simulation.tables import METRICS, SimulationTables
from bmi.statistics.significance import against_first, any_difference, normalise, regression
from data.arrays import Floats


def normalised(
    simulation: SimulationTables, metric: str, conditions: Sequence[Condition]
) -> Floats:
    """Each subject's means, less its level over the whole experiment."""
    everything = normalise(simulation.means(metric, simulation.grid))
    return everything[:, [simulation.grid.index(condition) for condition in conditions]]


def lead_tests(simulation: SimulationTables, conditions: Sequence[Condition]) -> list[Row]:
    """Does the lead matter with this rig, and which leads differ from the shortest?"""
    first_ms, *others_ms = (condition.columns()["lead_ms"] for condition in conditions)
    rows: list[Row] = []
    for metric in METRICS if others_ms else ():
        values = simulation.means(metric, conditions)
        tests = [("permutation", None, None, any_difference(values))]
        for lead_ms, p in zip(others_ms, against_first(values), strict=True):
            tests.append(("paired-t", first_ms, lead_ms, p))
        key = {**conditions[0].rig.columns(BIN_S), "metric": metric}
        names = ("test", "lead_ms", "other_lead_ms", "p")
        rows += [key | dict(zip(names, test, strict=True)) for test in tests]
    return rows


def buffer_series(simulation: SimulationTables) -> list[list[Condition]]:
    """Sets of conditions that differ in their pure delay alone, by rising delay."""
    series: dict[Condition, list[Condition]] = {}
    for condition in sorted(simulation.grid, key=lambda condition: condition.rig.buffer_s):
        unbuffered = replace(condition, rig=replace(condition.rig, buffer_s=0.0))
        series.setdefault(unbuffered, []).append(condition)
    return [conditions for conditions in series.values() if len(conditions) > 1]


def delay_regressions(simulation: SimulationTables, conditions: Sequence[Condition]) -> list[Row]:
    """What each 100 ms of pure delay costs, one row for each metric."""
    key = {name: v for name, v in conditions[0].columns().items() if name != "buffer_ms"}
    delays_s = [condition.rig.buffer_s for condition in conditions]
    return [
        key | {"metric": metric} | regression(delays_s, normalised(simulation, metric, conditions))
        for metric in METRICS
    ]
