"""The protocol of a user's own task, its checks, and the rules that it stands for."""

import copy
import itertools
import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from bmi.notices import tell
from data.arrays import Floats
from data.axes import LAYOUT_SPAN_M, METRES, Axes
from data.errors import InputError
from data.naming import option
from task.metrics import BIT_RATE, SUCCESS_RATE, Reach
from task.rules import KINDS, Rules

_REQUIRED = ("places", "target_size", "hold_s", "timeout_s", "order")
# The units of an own task's sizes, in metres of the layout.
_SPAN = "span"
_LAYOUT_M_PER_UNIT = {METRES: 1.0, _SPAN: LAYOUT_SPAN_M}
# No target is this many metres or spans from the middle, or as wide, unless the unit is wrong.
_LARGEST_SIZE = 1.0
# So many targets of the order are tried before a run, so that a fault in it does not end one.
_TRIED_TARGETS = 1000


class OwnTask(Protocol):
    """A task of your own. Give an object with these members, or its class, as `task`.

    The cursor starts in the middle of the workspace, and is to hold one target after another.

    Attributes
    ----------
    places : array_like
        (targets, axes): the targets' centres, counted from the middle of the workspace.
    target_size : float
        The diameter of a round target, or the side of a square one.
    hold_s : float
        How long the cursor must keep touching a target. With 0, a touch is enough.
    timeout_s : float
        The time after which a reach fails.

    Notes
    -----
    These members are optional:

    - `name`: what results call it. By default that is its class's name.
    - `unit`: that of the places and sizes. It is "m" by default, and must be "span", for shares
      of each axis's span, on axes with no length.
    - `cursor_size`: the cursor's diameter, 0 by default.
    - `square`: whether targets are squares, False by default.
    - `shows_all`: whether the other targets are drawn too, True by default.
    - `counts_wrong_selections`: whether a hold on another target ends the reach as a wrong
      selection, False by default. Conditions are then compared by their achieved bit rate, or
      with only two targets by their success rate.
    - `lockout_s`: with wrong selections, the time after a target appears in which no hold begins.
    - `scores(reaches)`: returns a dict of numbers, which a run's summary keeps as `task_scores`.
      There is at least one reach. Each is a dict with `hit`, `time_to_target_s`, `path_length`,
      `path_reversals`, `difficulty_bits` and `interrupted`, and `wrong` if wrong selections count.

    Examples
    --------
    >>> import bmi
    >>> class LeftRight:
    ...     places = [[-0.05, 0], [0.05, 0]]
    ...     target_size = 0.03
    ...     hold_s = 0.2
    ...     timeout_s = 4
    ...
    ...     def order(self, rng):
    ...         return [0, 1]
    >>> bmi.Task.from_keys(LeftRight, {"hold_ms": 500}).kind
    'LeftRight'
    """

    @property
    def places(self) -> ArrayLike: ...

    @property
    def target_size(self) -> float: ...

    @property
    def hold_s(self) -> float: ...

    @property
    def timeout_s(self) -> float: ...

    def order(self, rng: np.random.Generator) -> Iterable[int]:
        """Choose the targets. It is called again whenever they run out.

        Each run calls it on a fresh copy of your object, if that can be copied.

        Parameters
        ----------
        rng : numpy.random.Generator
            Seeded by the run. Draw from nothing else, or the run cannot be repeated.

        Returns
        -------
        iterable of int
            Rows of `places`, counted from 0. It may be a generator without end.
        """


@dataclass
class OwnRules(Rules):
    """The rules of a user's own task. Its targets follow the middle, which is none of them."""

    name: str
    unit: str
    targets_m: list[list[float]]
    width_m: float
    cursor_width_m: float
    hold_s: float
    timeout_s: float
    shows_all: bool
    square: bool = False
    counts_wrong_selections: bool = False
    lockout_s: float = 0.0
    # The user's object, or None for rules that were read from a file.
    code: OwnTask | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        self.places_m = np.pad(np.array(self.targets_m), [(1, 0), (0, 0)])
        if self.counts_wrong_selections:
            # Of two keys one deletes, so their bit rate is always 0.
            self.metric = BIT_RATE if len(self.targets_m) > 2 else SUCCESS_RATE

    @classmethod
    def from_stored(cls, values: Mapping[str, Any]) -> "OwnRules":
        """Rebuild the rules that `stored` described, without their code."""
        return cls(**values, code=None)

    def stored(self) -> dict[str, Any]:
        """Give all but the code, as plain values."""
        return {each.name: getattr(self, each.name) for each in fields(self) if each.compare}

    @property
    def idle_places(self) -> Sequence[int]:
        """The user's targets, if they are all shown."""
        return range(1, len(self.places_m)) if self.shows_all else ()

    def check_axes(self, axes: Axes) -> None:
        """Raise `InputError` unless the task is laid out for axes like these."""
        columns = self.places_m.shape[1]
        if columns != len(axes):
            raise InputError(
                f"The places of the task {self.name} have {columns} columns, and the axes are "
                f"{axes.describe()}. Give it a column for each, or choose with {option('axes')}."
            )
        unit = METRES if axes.are_lengths else _SPAN
        if self.unit != unit:
            sizes = "in metres" if axes.are_lengths else "as shares of the span"
            raise InputError(
                f"On {axes.describe()}, the task {self.name} needs its sizes {sizes}. Give them "
                f"so, and set its unit to {unit!r}."
            )

    def order(self, rng: np.random.Generator) -> Iterator[int]:
        """Yield the user's targets as indices of places, and ask for more when they run out."""
        if self.code is None:
            raise InputError(f"A file does not keep the code of the task {self.name}. Give it.")
        code = self.code
        # A task may keep state, such as the text still to be typed. Checks, advice and earlier
        # runs must not use that up.
        with suppress(TypeError, copy.Error):
            code = copy.deepcopy(code)
        count = len(self.targets_m)
        while True:
            target = None
            for target in code.order(rng):
                if not (isinstance(target, numbers.Integral) and 0 <= target < count):
                    raise InputError(
                        f"The order of the task {self.name} must give rows of its places, from 0 "
                        f"to {count - 1}; got {target!r}."
                    )
                yield 1 + int(target)
            if target is None:
                raise InputError(f"The order of the task {self.name} gives no target.")

    def own_scores(self, rows: Sequence[Mapping[str, float]]) -> dict[str, float]:
        """Give the user's scores. If their code fails, warn, so that the run is still kept."""
        try:
            return self.checked_scores(rows)
        except Exception as error:
            tell(doubts=[f"The task {self.name} has no scores, since they failed: {error!r}."])
            return {}

    def checked_scores(self, rows: Sequence[Mapping[str, float]]) -> dict[str, float]:
        """Give the user's scores as plain numbers. Without a reach there are none."""
        score = getattr(self.code, "scores", None)
        if score is None or not rows:
            return {}
        scores = score([dict(row) for row in rows])
        if not isinstance(scores, Mapping) or not all(map(_is_number, scores.values())):
            raise InputError(
                f"The scores of the task {self.name} must be a dict of numbers; got {scores!r}."
            )
        return {str(name): float(value) for name, value in scores.items()}


def checked_rules(given: Any) -> OwnRules:
    """Read a user's task, or make one of its class, and try it. A fault raises `InputError`."""
    own = given() if isinstance(given, type) else given
    name = str(getattr(own, "name", type(own).__name__))
    lacking = [member for member in _REQUIRED if not hasattr(own, member)]
    if lacking:
        raise InputError(
            f"The task {name} lacks {', '.join(lacking)}. Give a bmi.Task, the name of one, or an "
            "object with the members that help(bmi.OwnTask) lists."
        )
    if name in KINDS or not name:
        raise InputError(f"Your task needs a name of its own; got {name!r}.")
    unit = getattr(own, "unit", METRES)
    if unit not in tuple(_LAYOUT_M_PER_UNIT):
        raise InputError(f"The unit of the task {name} must be 'm' or 'span'; got {unit!r}.")

    def number(member: str, highest: float = math.inf) -> float:
        value = getattr(own, member, 0.0)
        if not (_is_number(value) and 0 <= value < highest):
            limit = f" and below {highest:g} {unit}" if highest < math.inf else ""
            raise InputError(
                f"The {member} of the task {name} must be a number from 0{limit}; got {value!r}."
            )
        return float(value)

    m_per_unit = _LAYOUT_M_PER_UNIT[unit]
    rules = OwnRules(
        name=name,
        unit=unit,
        targets_m=(m_per_unit * _checked_places(own.places, name, unit)).tolist(),
        width_m=m_per_unit * number("target_size", _LARGEST_SIZE),
        cursor_width_m=m_per_unit * number("cursor_size", _LARGEST_SIZE),
        hold_s=number("hold_s"),
        timeout_s=number("timeout_s"),
        shows_all=bool(getattr(own, "shows_all", True)),
        square=bool(getattr(own, "square", False)),
        counts_wrong_selections=bool(getattr(own, "counts_wrong_selections", False)),
        lockout_s=number("lockout_s"),
        code=own,
    )
    _check_settings(rules)
    _try_code(rules)
    return rules


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real | np.bool_)


def _checked_places(given: Any, name: str, unit: str) -> Floats:
    remedy = f"The places of the task {name} must be an array of (targets, axes) numbers"
    try:
        places = np.array(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{remedy}.") from error
    if places.ndim != 2 or not places.size:
        raise InputError(f"{remedy}; got the shape {places.shape}.")
    if not (np.abs(places) <= _LARGEST_SIZE).all():
        raise InputError(
            f"{remedy}, within {_LARGEST_SIZE:g} {unit} of the middle; got "
            f"{np.abs(places).max():g}."
        )
    return places


def _check_settings(rules: OwnRules) -> None:
    if not rules.width_m:
        raise InputError(f"The target_size of the task {rules.name} must be above 0.")
    if not rules.counts_wrong_selections:
        if rules.lockout_s:
            raise InputError(f"The lockout_s of the task {rules.name} needs wrong selections.")
        return
    distinct = len(np.unique(rules.targets_m, axis=0))
    if not rules.shows_all or distinct < max(2, len(rules.targets_m)):
        raise InputError(
            f"To count wrong selections, the task {rules.name} needs two or more targets, all "
            "shown and each in a place of its own."
        )


def _try_code(rules: OwnRules) -> None:
    """Call the user's methods before a run depends on them."""
    hit = Reach(
        origin_m=rules.places_m[0],
        target_m=rules.places_m[1],
        width_m=rules.width_m,
        path_m=rules.places_m[:2],
        duration_s=rules.timeout_s,
        hit=True,
        choices=len(rules.targets_m) if rules.counts_wrong_selections else 0,
    )
    method = "order(rng)"
    try:
        list(itertools.islice(rules.order(np.random.default_rng(0)), _TRIED_TARGETS))
        method = "With one reach, scores(reaches)"
        rules.checked_scores([hit.row()])
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{method} of the task {rules.name} failed: {error!r}.") from error
