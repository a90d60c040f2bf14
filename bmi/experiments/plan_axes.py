"""Reads the table `[axes]` of a plan."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bmi.experiments.space import AxesRequest
from data.arrays import Floats
from data.axes import MOST_AXES
from data.errors import InputError
from data.readers.unit_names import kept_unit, metres_in

_ORIGIN = "[axes] in the plan"


def axes_request(section: Mapping[str, Any]) -> AxesRequest:
    """Read the section, whose keys and outer types have been checked."""
    units = _texts(section, "unit")
    range_m = _range(section["range"]) if "range" in section else None
    names = _texts(section, "names")
    count = _count(section.get("number"), names, units, range_m)
    if range_m is not None:
        if not units:
            raise InputError('The range in [axes] needs its unit, such as unit = "au".')
        range_m = range_m * [metres_in(unit) or 1.0 for unit in units]
    kept_units = [kept_unit(unit) for unit in units]
    return AxesRequest(
        wanted=names or count,
        unit=kept_units[0] if len(kept_units) == 1 else kept_units or None,
        range_m=range_m,
        origin=_ORIGIN,
    )


def _texts(section: Mapping[str, Any], key: str) -> list[str]:
    if key not in section:
        return []
    texts = section[key] if isinstance(section[key], list) else [section[key]]
    if not texts or not all(isinstance(text, str) and text.strip() for text in texts):
        raise InputError(f"{key} in [axes] must be text in quotes; got {section[key]!r}.")
    return [text.strip() for text in texts]


def _range(given: list[Any]) -> Floats:
    pairs = given if given and isinstance(given[0], list) else [given]
    if not all(map(_is_range, pairs)):
        raise InputError(
            "range in [axes] is a lowest and a highest value, as in [0, 1], or one such pair for "
            f"each axis; got {given!r}."
        )
    return np.array(pairs, float).T


def _is_range(pair: Any) -> bool:
    if not isinstance(pair, list) or len(pair) != 2:
        return False
    are_numbers = all(type(value) in (int, float) and math.isfinite(value) for value in pair)
    return bool(are_numbers and pair[0] < pair[1])


def _count(
    number: int | None, names: list[str], units: list[str], range_m: Floats | None
) -> int | None:
    """The number of axes that the keys agree on. One unit or one range serves any number."""
    counts = {}
    if number is not None:
        counts["number"] = number
    if names:
        counts["names"] = len(names)
    if len(units) > 1:
        counts["unit"] = len(units)
    if range_m is not None and range_m.shape[1] > 1:
        counts["range"] = range_m.shape[1]
    if len(set(counts.values())) > 1:
        listed = ", ".join(f"{count} by {key}" for key, count in counts.items())
        raise InputError(f"The keys of [axes] disagree on how many there are: {listed}.")
    count = next(iter(counts.values()), None)
    if count is not None and not 1 <= count <= MOST_AXES:
        raise InputError(f"[axes] must have from 1 to {MOST_AXES} axes; got {count}.")
    return count
