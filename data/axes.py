"""The axes of a position: their names, their units, and the size that tasks take them to have.

Positions are kept in each axis's own unit everywhere, although their names end in `_m`. Tasks,
simulated users and advice are laid out in metres. An axis with no length meets them in the *layout
frame*, in which its span is `LAYOUT_SPAN_M`: a position there is the position over `units_per_m`.
For lengths the two frames are the same. No figure in the layout frame is ever shown as a length.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from data.arrays import Floats
from data.errors import InputError
from data.naming import option

# Every length is converted to this on reading. The other units are kept as they are.
METRES = "m"
ARBITRARY = "au"
PIXELS = "px"
UNITS = (METRES, "rad", "deg", ARBITRARY, PIXELS)

# A position with up to this many axes is a point in space, and they are called x, y and z.
SPATIAL_AXES = 3
PLANAR_AXES = 2
# The documented limit on a position's axes.
MOST_AXES = 64
# The width of the workspace of Willett et al. 2013, which the tasks' default sizes suit.
LAYOUT_SPAN_M = 0.14

# What a simulated axis spans, about 0: a finger's flexion, a quarter turn, or a screen's height.
_SIMULATED_SPANS = {ARBITRARY: 1.0, "rad": math.pi / 2, "deg": 90.0, PIXELS: 1000.0}
# A recorded span lies between these percentiles, so that a glitch does not set it.
_SPAN_PERCENTILES = (0.5, 99.5)


@dataclass(frozen=True)
class Axes:
    """Describes the axes of a position. Get one from `Axes.of`, a `Recording` or a `Decoder`.

    Parameters
    ----------
    names : tuple of str
        The name of each axis.
    units : tuple of str
        The unit of each: "m" for any length, "rad", "deg", "px", or "au" for none.
    spans : tuple of float
        For an axis with no length, the range that tasks are scaled to, in its unit and above 0.
        That of a length is ignored.

    Raises
    ------
    InputError
        If the three differ in length, a name is repeated, or a unit or a span is not allowed.

    Examples
    --------
    >>> import bmi
    >>> fingers = bmi.Axes.of(["index", "mrs"], unit="au")
    >>> fingers.units, fingers.are_lengths
    (('au', 'au'), False)
    >>> bmi.Axes.of(3).names
    ('x', 'y', 'z')
    """

    names: tuple[str, ...]
    units: tuple[str, ...]
    spans: tuple[float, ...]

    def __post_init__(self) -> None:
        if not len(self.names) == len(self.units) == len(self.spans):
            raise InputError(
                f"There are {len(self.names)} axes, {len(self.units)} units and "
                f"{len(self.spans)} spans. Give one unit and one span for each axis."
            )
        if len(set(self.names)) < len(self.names):
            raise InputError(f"Each axis needs a name of its own; got {', '.join(self.names)}.")
        for unit, span in zip(self.units, self.spans, strict=True):
            if unit not in UNITS:
                raise InputError(f"An axis's unit is one of {', '.join(UNITS)}; got {unit!r}.")
            if unit != METRES and not 0 < span < math.inf:
                raise InputError(f"An axis's span must be above 0; got {span:g} {unit}.")

    @classmethod
    def of(
        cls, axes: "int | Sequence[str] | Axes", unit: str | Sequence[str] | None = None
    ) -> "Axes":
        """Make axes that no recording describes, such as simulated ones. They lie about 0.

        Parameters
        ----------
        axes : int, sequence of str, or Axes
            Their number, from 1 to 64, or their names. An `Axes` is returned as it is.
        unit : str or sequence of str, optional
            One unit for all, or one for each, which text has commas between. By default up to three
            axes are lengths, and more have no unit.

        Returns
        -------
        Axes
            An axis with no length spans 1 au, a quarter turn, or 1,000 px.

        Raises
        ------
        InputError
            If the number is out of range, or the units do not fit.
        """
        if isinstance(axes, Axes):
            return axes
        count = axes if isinstance(axes, int) else len(axes)
        if not 1 <= count <= MOST_AXES:
            raise InputError(f"{option('axes')} must be from 1 to {MOST_AXES}; got {count}.")
        names = usual_names(count) if isinstance(axes, int) else tuple(axes)
        unit = unit or (METRES if count <= SPATIAL_AXES else ARBITRARY)
        units = tuple(unit.split(",") if isinstance(unit, str) else unit)
        if len(units) == 1:
            units *= count
        spans = tuple(_SIMULATED_SPANS.get(each, LAYOUT_SPAN_M) for each in units)
        return cls(names=names, units=units, spans=spans)

    @classmethod
    def from_stored(cls, values: dict[str, Any]) -> "Axes":
        """Rebuild axes from a file.

        Parameters
        ----------
        values : dict
            What `stored` returned.

        Returns
        -------
        Axes
            The same axes.
        """
        return cls(tuple(values["names"]), tuple(values["units"]), tuple(values["spans"]))

    def stored(self) -> dict[str, Any]:
        """Give the axes as plain values, for JSON.

        Returns
        -------
        dict
            The lists `names`, `units` and `spans`.
        """
        return {"names": list(self.names), "units": list(self.units), "spans": list(self.spans)}

    def __len__(self) -> int:
        return len(self.names)

    @property
    def are_lengths(self) -> bool:
        """Whether every axis is a length, so that a distance in metres has a meaning."""
        return all(unit == METRES for unit in self.units)

    @property
    def is_planar_hand(self) -> bool:
        """Whether they are two lengths, which the two-link arm can follow."""
        return len(self) == PLANAR_AXES and self.are_lengths

    @cached_property
    def units_per_m(self) -> Floats:
        """For each axis, how many of its units make a metre of a task's layout: 1 for a length."""
        is_length = np.array(self.units) == METRES
        return np.where(is_length, 1.0, np.array(self.spans, float) / LAYOUT_SPAN_M)

    def describe(self) -> str:
        """Name the axes for a message.

        Returns
        -------
        str
            Such as "x, y (m)" or "x (m), grip (au)".
        """
        if len(set(self.units)) == 1:
            return f"{', '.join(self.names)} ({self.units[0]})"
        return ", ".join(
            f"{name} ({unit})" for name, unit in zip(self.names, self.units, strict=True)
        )

    def factors_to(self, units: Sequence[str]) -> Floats | None:
        """Find what converts positions on these axes to other units.

        Parameters
        ----------
        units : sequence of str
            A unit for each axis.

        Returns
        -------
        ndarray of shape (axes,) or None
            None if they differ in number, or otherwise than as degrees and radians do.
        """
        if len(units) != len(self):
            return None
        factors = [conversion_factor(*pair) for pair in zip(self.units, units, strict=True)]
        return None if None in factors else np.array(factors, float)

    def columns_of(self, wanted: Sequence[str | int]) -> list[int]:
        """Find some of the axes.

        Parameters
        ----------
        wanted : sequence of str or int
            Their names, or their places from 0.

        Returns
        -------
        list of int
            Their places, in the order given.

        Raises
        ------
        InputError
            If one does not exist, one is given twice, or none is given.
        """
        if isinstance(wanted, str):  # Its letters are no list of names.
            wanted = wanted.split(",")
        by_place = {str(column): column for column in range(len(self))}
        by_name = {name.lower(): column for column, name in enumerate(self.names)}
        places = by_place | by_name
        columns = [places.get(str(each).strip().lower(), -1) for each in wanted]
        if not columns or -1 in columns or len(set(columns)) < len(columns):
            raise InputError(
                f"{option('axes')} takes some of {', '.join(self.names)}, each once, by name or by "
                f"place from 0; got {','.join(map(str, wanted))!r}."
            )
        return columns

    def subset(self, columns: Sequence[int]) -> "Axes":
        """Keep some of the axes.

        Parameters
        ----------
        columns : sequence of int
            Their places, as from `columns_of`.

        Returns
        -------
        Axes
            Those axes, in that order.
        """
        return Axes(
            names=tuple(self.names[column] for column in columns),
            units=tuple(self.units[column] for column in columns),
            spans=tuple(self.spans[column] for column in columns),
        )


class Yardstick(NamedTuple):
    """The factors by which a distance in the layout frame is reported."""

    # To metres. It is NaN unless every axis is a length.
    metres: float
    # To a share of an axis's span. For lengths, that is the usual range of the widest.
    spans: float

    @classmethod
    def of(cls, axes: Axes, positions_m: Floats) -> "Yardstick":
        """Find those of some axes, given (n, axes) positions on them."""
        if axes.are_lengths:
            return cls(metres=1.0, spans=1 / max(spans_of(positions_m)))
        return cls(metres=math.nan, spans=1 / LAYOUT_SPAN_M)


def conversion_factor(unit: str, wanted: str) -> float | None:
    """Return what turns values in one of `UNITS` into another, or None if nothing does."""
    if unit == wanted:
        return 1.0
    return {("rad", "deg"): math.degrees(1), ("deg", "rad"): math.radians(1)}.get((unit, wanted))


def usual_names(count: int) -> tuple[str, ...]:
    """Return names for the axes of a position: x, y and z, or numbers if there are more."""
    if count <= SPATIAL_AXES:
        return tuple("xyz"[:count])
    return tuple(f"axis {axis}" for axis in range(count))


def spans_of(positions: Floats) -> tuple[float, ...]:
    """Measure the usual range of each axis of (n, axes) positions. A still axis is given 1."""
    usual = np.ptp(np.percentile(positions, _SPAN_PERCENTILES, axis=0), axis=0)
    whole = np.ptp(positions, axis=0)
    return tuple(
        float(span or fallback or 1.0) for span, fallback in zip(usual, whole, strict=True)
    )


PLANAR_HAND = Axes.of(PLANAR_AXES)
