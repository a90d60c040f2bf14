"""Finds what describes a series among a file's other variables: bin width, unit and unit names.

Where several variables could, the one that stands nearest to the series in its struct is taken.
"""

import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from data.arrays import Numbers
from data.readers.names import normalised, words

# The normalised names of a bin width, with the seconds in the unit that each implies.
_BIN_WIDTH_NAMES = {
    "bins": 1.0,  # bin_s
    "binms": 0.001,
    "binsize": 1.0,
    "binsizes": 1.0,
    "binsizems": 0.001,
    "binwidth": 1.0,
    "binwidths": 1.0,
    "binwidthms": 0.001,
    "dt": 1.0,
}
# Rounding to 10 ns removes the error of a width that was stored in single precision.
_BIN_WIDTH_DECIMALS = 8
# The units that a name may end in, as "hand_cm" does.
_UNIT_SUFFIXES = ("cm", "mm", "px", "deg", "rad", "au")
# The normalised names of a list of units or channels, such as `unit_guide` and `channel_names`.
_NAME_LIST = re.compile(
    r"(spike|unit|neuron|channel|chan|electrode)s?(guide|names?|labels?|ids?)$|^electrodes$"
)
# The nearness of a variable in a struct that neither encloses the series nor lies inside its own.
UNRELATED = -1


def nearness(series: str, other: str) -> float:
    """How near the variable `other` stands to a series in the tree of structs. Higher is nearer.

    For the series "a/b/pos", these are in order: "a/b/t" (2), "a/b/c/t" (1.5), "a/t" (1), "t" (0)
    and "d/t" (`UNRELATED`).
    """
    series_structs = series.split("/")[:-1]
    other_structs = other.split("/")[:-1]
    if series_structs[: len(other_structs)] == other_structs:
        return len(other_structs)
    if other_structs[: len(series_structs)] == series_structs:
        # A struct inside the series' own comes after that, but before those around it.
        return len(series_structs) - 0.5
    return UNRELATED


def is_related(series: str, other: str) -> bool:
    """Whether `other` stands where it could describe the series."""
    return nearness(series, other) >= 0


def nearest(
    variables: Mapping[str, Numbers], series: str, name_fits: Callable[[str], object]
) -> list[str]:
    """The related variables whose normalised names pass `name_fits`, with the nearest first.

    Of equally near ones, that which shares the most words with the series comes first.
    """
    series_words = set(words(series))

    def closeness(name: str) -> tuple[float, int]:
        shared_words = series_words & set(words(name))
        return nearness(series, name), len(shared_words)

    fitting = [name for name in variables if name != series and name_fits(normalised(name))]
    related = [name for name in fitting if is_related(series, name)]
    return sorted(related, key=closeness, reverse=True)


def only_value(value: Numbers) -> object:
    """A variable's one number or text, even if each trial repeats it. Otherwise None."""
    items = [np.asarray(cell) for cell in value.flat] if value.dtype == object else [value]
    distinct = set()
    for item in items:
        if item.size == 1:
            distinct.add(item.item())
        elif item.size > 1:
            distinct.add(None)
    return distinct.pop() if len(distinct) == 1 else None


def is_bin_width_name(name: str) -> bool:
    """Whether a variable is named as the width of a bin."""
    return normalised(name) in _BIN_WIDTH_NAMES


def bin_width_s(variables: Mapping[str, Numbers], series: str) -> float | None:
    """The bin width that the file states for a series, if it states one."""
    for name in nearest(variables, series, is_bin_width_name):
        width = only_value(variables[name])
        if isinstance(width, int | float) and width > 0:
            seconds_per_unit = _BIN_WIDTH_NAMES[normalised(name)]
            return round(width * seconds_per_unit, _BIN_WIDTH_DECIMALS)
    return None


def length_unit(variables: Mapping[str, Numbers], series: str) -> str | None:
    """A position's unit, from a variable such as `pos_unit`, or else from the end of its name."""
    unit_variable = re.compile(rf"(position|pos|{re.escape(normalised(series))})units?")
    for name in nearest(variables, series, unit_variable.fullmatch):
        unit = only_value(variables[name])
        if isinstance(unit, str):
            return unit

    series_words = words(series)
    if len(series_words) > 1 and series_words[-1] in _UNIT_SUFFIXES:
        return series_words[-1]
    return None


def is_name_list(name: str) -> bool:
    """Whether a variable is named as a list of units or channels."""
    return bool(_NAME_LIST.search(normalised(name)))


def name_lists(variables: Mapping[str, Numbers], series: str) -> list[list[str]]:
    """Every list that may name the units of a series, with the nearest first."""
    return [_as_names(variables[name]) for name in nearest(variables, series, _NAME_LIST.search)]


def _as_names(value: Numbers) -> list[str]:
    """A name for each cell or row. A row of numbers, such as a channel and a unit, gives "3/1"."""
    if value.dtype != object or not value.ndim:
        return ["/".join(map(as_text, np.ravel(row))) for row in np.atleast_1d(value)]

    largest_cell = max(value.flat, key=np.size, default=value)
    # Cells that hold whole lists are trials, each of which repeats the list.
    if isinstance(largest_cell, np.ndarray) and largest_cell.size > 1:
        return _as_names(np.squeeze(largest_cell))
    return [as_text(cell) for cell in value.flat]


def as_text(value: Numbers | np.generic) -> str:
    """A single value as text, with 3.0 written as "3". An array of any other size gives ""."""
    items = np.ravel(value)
    if items.size != 1:
        return ""
    return str(items[0]).strip().removesuffix(".0")


def names_by_id(lists: Sequence[Sequence[str]], ids: Sequence[int]) -> dict[int, str]:
    """Each unit's name, from the first list that has a different name for every unit."""
    for names in lists:
        are_distinct = len(set(names)) == len(names)
        if are_distinct and len(names) == len(ids):
            return dict(zip(ids, names, strict=True))
    return {}
