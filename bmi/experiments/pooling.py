"""Which days may be pooled, how their set-ups differ, and which of their rigs are one rig."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from bmi.experiments.day import Day
from bmi.experiments.setup import changed_settings, worded
from bmi.experiments.space import described_axes
from bmi.rig.settings import Rig
from bmi.rows import Row, milliseconds
from data.axes import Axes
from data.errors import InputError
from data.naming import option

NOT_RECORDED = "not recorded"
# Two delays agree within either of these. That is about as well as `bmi measure` repeats, and a
# fifth of the usual step between leads.
_SAME_DELAY_S = 0.010
_SAME_DELAY_SHARE = 0.05
# Keeps a difference of just 10 ms from rounding to more.
_ROUNDING_S = 1e-9
# The settings of a rig that are measured, and so never repeat exactly, with their defaults.
_MEASURED_SETTINGS: Row = {
    "filter_s": 0.0,
    "buffer_s": 0.0,
    "electronics_s": 0.0,
    "dead_time_s": 0.0,
    "lag_s": None,
    "damping": None,
}


def check_poolable(days: Sequence[Day], names: Sequence[str], allow_same_seed: bool) -> None:
    """Refuse days whose pooled intervals and tests would mean nothing."""
    if len({(day.record["started"], day.seed) for day in days}) < len(days):
        raise InputError("One day is named twice, and would count as two. Name each once.")
    for (first, first_name), (second, second_name) in combinations(
        zip(days, names, strict=True), 2
    ):
        pair = f"{first_name} and {second_name}"
        kinds = {day.setup["simulated"] for day in (first, second) if "simulated" in day.setup}
        if len(kinds) > 1:
            raise InputError(
                f"Of {pair}, one has simulated neurons and one has real ones. Report on them apart."
            )
        if not _are_alike(first.axes, second.axes):
            raise InputError(
                f"{first_name} has the axes {first.axes.describe()}, and {second_name} has "
                f"{second.axes.describe()}. Report on them apart."
            )
        if first.task.rules_for(first.axes) != second.task.rules_for(second.axes):
            raise InputError(f"{pair} have different tasks. Report on each task's days apart.")
        if first.seed != second.seed:
            continue
        if kinds == {True}:
            raise InputError(
                f"{pair} have the same seed, {first.seed}, so they are not independent. Leave one "
                "out, or simulate it again with another."
            )
        if not allow_same_seed:
            raise InputError(
                f"{pair} have the same seed, {first.seed}, so their blocks ran in the same order, "
                "and tiring cannot be told from the condition. Leave one out, or accept that with "
                f"{option('allow_same_seed', True)}."
            )


def _are_alike(first: Axes, second: Axes) -> bool:
    if first.is_planar_hand and second.is_planar_hand:  # Whatever a recording called them.
        return True
    return first.names == second.names and first.units == second.units


def described_setup(day: Day) -> dict[str, str]:
    """A day's set-up in words, by the title of each part."""
    setup: Row = day.setup

    def part(key: str) -> str:
        return worded(key, setup[key]) if key in setup else NOT_RECORDED

    described = {
        "Source": part("source"),
        "Neurons": part("simulated"),
        "Units": str(len(setup["units"])) if "units" in setup else NOT_RECORDED,
        "Bin (ms)": part("bin_ms"),
        "Axes": described_axes(day.axes),
        "Decoder": _described_decoder(day),
        "Device": part("device"),
    }
    if setup.get("device") and day.axes.are_lengths:
        described["Workspace (cm)"] = part("workspace_cm")
        described["Speed limit (cm/s)"] = part("max_speed_cm_s")
    elif setup.get("device"):
        described["Workspace (in the axes' units)"] = part("workspace")
        described["Speed limit (those a second)"] = part("max_speed")
    if day.task.kind == "random-target":
        described["Range of the targets"] = _described_range(day)
    return described


def setup_warnings(days: Sequence[Day], names: Sequence[str]) -> list[str]:
    """A warning for each part of the set-up in which the days are known to differ."""
    names_by_value: dict[str, dict[str, list[str]]] = {}
    for day, name in zip(days, names, strict=True):
        for title, value in described_setup(day).items():
            if value != NOT_RECORDED:
                names_by_value.setdefault(title, {}).setdefault(value, []).append(name)
    warnings = []
    for title, values in names_by_value.items():
        if len(values) > 1:
            listed = "; ".join(f"{value} on {', '.join(on)}" for value, on in values.items())
            warnings.append(f"The days are pooled, but differ in {title.lower()}: {listed}.")
    if len({day.seed for day in days}) < len(days):
        warnings.append("Days with the same seed ran their blocks in the same order.")
    return warnings


class SharedRigs:
    """Groups the rigs of several days that agree. The first of a group stands for it."""

    def __init__(self, rigs_by_day: Sequence[Sequence[Rig]], names: Sequence[str]) -> None:
        # Each group has at most one rig from a day, by the day's name. The rigs that one day
        # compares are meant to differ, however little.
        self._groups: list[dict[str, Rig]] = []
        for rigs, name in zip(rigs_by_day, names, strict=True):
            # Those that are known already go first, so that a near one does not take their place.
            for rig in sorted(dict.fromkeys(rigs), key=self._is_new):
                self._group_for(rig, name)[name] = rig

    def standing_for(self, rig: Rig, day_name: str) -> Rig:
        group = next(group for group in self._groups if group.get(day_name) == rig)
        return _first(group)

    @property
    def notes(self) -> list[str]:
        """A sentence for each group whose rigs are not all equal."""
        notes = []
        for group in self._groups:
            if len(set(group.values())) > 1:
                delays = ", ".join(
                    f"{milliseconds(_total_s(rig)):g} ms on {name}" for name, rig in group.items()
                )
                notes.append(
                    f"These rigs agree, and count as one with the first's values: {delays}."
                )
        return notes

    @property
    def warnings(self) -> list[str]:
        """A sentence for each rig that shares no day with the first, and so stays apart from it."""
        warnings = []
        for group in self._groups[1:]:
            first_group = self._groups[0]
            if not first_group.keys() & group.keys():
                changes = changed_settings(_first(first_group), _first(group))
                listed = ", ".join(f"{key} {old} against {new}" for key, old, new in changes)
                warnings.append(
                    f"The rigs of {', '.join(first_group)} and of {', '.join(group)} are reported "
                    f"apart: {listed}. Only delays within {1000 * _SAME_DELAY_S:g} ms or "
                    f"{_SAME_DELAY_SHARE:.0%} count as the same."
                )
        return warnings

    def _is_new(self, rig: Rig) -> bool:
        return all(rig not in group.values() for group in self._groups)

    def _group_for(self, rig: Rig, day_name: str) -> dict[str, Rig]:
        fitting = [
            group
            for group in self._groups
            if day_name not in group and all(_agree(rig, other) for other in group.values())
        ]
        if not fitting:
            self._groups.append({})
            return self._groups[-1]
        return min(fitting, key=lambda group: abs(_total_s(_first(group)) - _total_s(rig)))


def _described_decoder(day: Day) -> str:
    decoder = day.load_decoder()
    if decoder is None:
        return NOT_RECORDED
    history_ms = milliseconds(decoder.layout.history_s)
    origin = "adapted from an earlier day" if decoder.adapted_on else "trained that day"
    return f"{decoder.kind} of {decoder.control} with {history_ms:g} ms of history, {origin}"


def _described_range(day: Day) -> str:
    """The widths of the box of random targets, which follows the decoder's workspace."""
    if not day.decoder_file.exists():
        return NOT_RECORDED
    widths = np.ptp(day.rules.places_m, axis=0) * day.axes.units_per_m
    return " × ".join(
        f"{width:.3g} {unit}" for width, unit in zip(widths, day.axes.units, strict=True)
    )


def _first(group: dict[str, Rig]) -> Rig:
    return next(iter(group.values()))


def _delays_s(rig: Rig) -> list[float]:
    # A measurement is surer of the sum of its dead time and its lag than of either.
    measured_s = rig.dead_time_s + (rig.lag_s or 0.0)
    return [rig.filter_s, rig.buffer_s + rig.electronics_s, rig.link_s, measured_s]


def _total_s(rig: Rig) -> float:
    return sum(_delays_s(rig))


def _agree(first: Rig, second: Rig) -> bool:
    """Whether two rigs are of one kind, and agree in each delay and in their sum."""
    if first.is_measured != second.is_measured:
        return False
    longer_link_s = max(first.link_s, second.link_s)
    kinds = {replace(rig, link_s=longer_link_s, **_MEASURED_SETTINGS) for rig in (first, second)}
    pairs_s = [*zip(_delays_s(first), _delays_s(second), strict=True)]
    pairs_s.append((_total_s(first), _total_s(second)))
    return len(kinds) == 1 and all(_delays_agree(*pair_s) for pair_s in pairs_s)


def _delays_agree(first_s: float, second_s: float) -> bool:
    allowed_s = max(_SAME_DELAY_S, _SAME_DELAY_SHARE * max(first_s, second_s))
    return abs(first_s - second_s) <= allowed_s + _ROUNDING_S
