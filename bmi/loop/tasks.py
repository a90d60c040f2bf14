"""A task's settings, the rules that they stand for, and assistance towards the target.

Whatever is given as `task=` goes through `as_task`, and is a `Task` from then on, even if it is a
user's own. `Task.rules_for` lays it out, and `Task.stored` and `Task.from_stored` keep it in files.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple, cast

import numpy as np

from bmi.loop.own_tasks import OwnRules, OwnTask, checked_rules
from data.arrays import Floats
from data.axes import LAYOUT_SPAN_M, PLANAR_AXES, Axes
from data.errors import InputError
from data.naming import Audience, either, speaking_to
from task.metrics import Metric
from task.rules import DEFAULT_TASK, KINDS, Rules
from task.tracking import SHORTEST_TRIAL_S


class _Setting(NamedTuple):
    """One number of a `Task`, and how plans and the command line give it."""

    # Its field in `Task`, which is in metres, seconds or spans.
    field: str
    # Its key in a plan, after which its flag is named too.
    key: str
    # The key's value is the field's times this.
    scale: int
    # The allowed range, in the key's unit. It is wide, and catches a value in the wrong unit.
    lowest: float
    highest: float
    # The field of the rules that it sets, if any.
    rule: str

    @property
    def name(self) -> str:
        """What the present audience calls it."""
        return either(command_line=self.key, python=self.field)


_COUNT_AND_TIMES = (
    _Setting("targets", "targets", scale=1, lowest=1, highest=81, rule="targets"),
    _Setting("hold_s", "hold_ms", scale=1000, lowest=0, highest=30_000, rule="hold_s"),
    _Setting("timeout_s", "timeout_s", scale=1, lowest=0.2, highest=120, rule="timeout_s"),
)
_LENGTHS = (
    _Setting("distance_m", "distance_cm", 100, lowest=0.5, highest=50, rule="distance_m"),
    _Setting("target_size_m", "target_size_cm", 100, lowest=0.1, highest=20, rule="width_m"),
    _Setting(
        "cursor_size_m", "cursor_size_cm", 100, lowest=0.05, highest=10, rule="cursor_width_m"
    ),
    _Setting("speed_m_per_s", "speed_cm_s", 100, lowest=0.5, highest=50, rule="speed_m_per_s"),
)
# The same sizes, in the same order, as shares of an axis's span.
_SHARES = (
    _Setting("distance", "distance", 1, lowest=0.02, highest=1, rule="distance_m"),
    _Setting("target_size", "target_size", 1, lowest=0.005, highest=1, rule="width_m"),
    _Setting("cursor_size", "cursor_size", 1, lowest=0, highest=0.5, rule="cursor_width_m"),
    _Setting("speed", "speed", 1, lowest=0.02, highest=3, rule="speed_m_per_s"),
)
_SCREEN = _Setting("screen_m", "screen_cm", scale=100, lowest=5, highest=1000, rule="")
_SETTINGS = (*_COUNT_AND_TIMES, *_LENGTHS, *_SHARES, _SCREEN)
# The keys that a plan's [task] table may have, besides `kind`.
TASK_KEYS = {setting.key: setting for setting in _SETTINGS}
# These are stored only if they are set, so that a task's record equals that of earlier releases.
_STORED_IF_SET = ("speed_m_per_s", *(setting.field for setting in _SHARES))

# For each number of axes. A grid needs a middle target, so its side is odd.
_GRID_TARGET_COUNTS = {1: (3, 5, 7, 9), 2: (9, 25, 49, 81), 3: (27,)}
# Random targets fill this share of a workspace's width, since its corners are seldom visited.
_FILLED_SHARE = 0.8
# Two hours.
_LONGEST_FADE_S = 7200


@dataclass(frozen=True)
class Task:
    """Describes a task: its kind, and any settings that differ from that kind's.

    Settings left as None take the default of the task's kind. Sizes are in metres for axes of
    length. For other axes they are shares of each axis's span, and the defaults are the same with
    0.14 m taken as the span. For a task of another kind, see `OwnTask`.

    Parameters
    ----------
    kind : str, default "center-out"
        "center-out" is round targets about the middle, with a return to it after each. "grid" is
        the square targets of Willett et al. 2013, in random order, on up to three axes.
        "random-target" is round targets anywhere in the workspace. "pursuit" is one target that
        moves smoothly and unpredictably.
    targets : int, optional
        In center-out, from 1 to 81: by default 2 on a line, 8 in a plane or in space, and two for
        each axis beyond. On the grid 3, 5, 7 or 9 on a line, their squares in a plane, or 27 in
        space: by default 3 on each side.
    distance_m : float, optional
        From 0.005 to 0.5 m. In center-out it is the targets' distance from the middle, and in
        pursuit the greatest (0.06 by default). On the grid it is the distance between neighbours,
        and by default the grid fills 14.2 × 13 cm. Random targets lie within it on each axis, and
        by default fill 80% of the workspace's width.
    target_size_m : float, optional
        The width of a target, from 0.001 to 0.2 m: 0.02, or 0.015 on the grid.
    cursor_size_m : float, optional
        The width of the cursor, from 0.0005 to 0.1 m: 0.006 in every kind.
    hold_s : float, optional
        How long the cursor must keep touching a target, from 0 to 30 s: 0.3, or 0 on the grid.
        Pursuit has none.
    timeout_s : float, optional
        The time after which a reach fails, from 0.2 to 120 s: 5 by default. In pursuit it is the
        length of a trial, from 4 s: 10 by default.
    screen_m : float, optional
        The width of the monitor's picture, from 0.05 to 10 m. With it, a task on axes of length is
        drawn at its true size.
    speed_m_per_s : float, optional
        The mean speed of pursuit's target, from 0.005 to 0.5 m/s: 0.025 by default.
    distance : float, optional
        In place of `distance_m` for axes with no length: from 0.02 to 1 span.
    target_size : float, optional
        In place of `target_size_m`: from 0.005 to 1 span.
    cursor_size : float, optional
        In place of `cursor_size_m`: from 0 to 0.5 spans.
    speed : float, optional
        In place of `speed_m_per_s`: from 0.02 to 3 spans a second.

    Raises
    ------
    InputError
        If the kind is unknown, a value is outside its range or does not apply to the kind, lengths
        are mixed with shares, the cursor could touch two targets at once, or the hold is not
        shorter than the time-out.

    Examples
    --------
    >>> import bmi
    >>> task = bmi.Task("center-out", targets=4, hold_s=0.5)
    >>> task.rules.hold_s, task.rules.timeout_s
    (0.5, 5.0)
    >>> bmi.Task().rules_for(bmi.Axes.of(3)).places_m.shape  # A cube's middle and corners.
    (9, 3)
    """

    kind: str = DEFAULT_TASK
    targets: int | None = None
    distance_m: float | None = None
    target_size_m: float | None = None
    cursor_size_m: float | None = None
    hold_s: float | None = None
    timeout_s: float | None = None
    screen_m: float | None = None
    speed_m_per_s: float | None = None
    distance: float | None = None
    target_size: float | None = None
    cursor_size: float | None = None
    speed: float | None = None

    def __post_init__(self) -> None:
        if self.kind not in KINDS and not self.is_own:
            raise InputError(f"There is no task {self.kind!r}. Choose from: {', '.join(KINDS)}.")
        for setting in self._given(_SETTINGS):
            _check_range(setting, getattr(self, setting.field))
            if setting.rule and setting.rule not in self._settable_rules():
                raise InputError(f"The {self.kind} task takes no {setting.name}. Leave it out.")
        if self.targets is not None and not isinstance(self.targets, int):
            raise InputError(f"The task's targets must be a whole number; got {self.targets}.")
        lengths = self._given(_LENGTHS)
        shares = self._given(_SHARES)
        if lengths and shares:
            raise InputError(
                f"The task's {lengths[0].name} is for axes of length, and its {shares[0].name} is "
                "for axes with none. Give all its sizes in one way."
            )
        self._check_playable(self.rules, in_lengths=not shares)

    @classmethod
    def from_keys(cls, kind: "TaskLike", given: dict[str, Any]) -> "Task":
        """Build a task from the keys of a plan, which are in centimetres and milliseconds.

        Parameters
        ----------
        kind : str, Task or OwnTask
            The name of a kind, or a task whose settings the keys replace.
        given : dict
            Any of `targets`, `distance_cm`, `target_size_cm`, `cursor_size_cm`, `speed_cm_s`,
            `hold_ms`, `timeout_s` and `screen_cm`, or of the shares `distance`, `target_size`,
            `cursor_size` and `speed`. A value of None counts as left out.

        Returns
        -------
        Task
            The same settings in metres and seconds.

        Raises
        ------
        InputError
            As the constructor does. The message names the keys.
        """
        values = {}
        for key, value in given.items():
            if value is None:
                continue
            setting = TASK_KEYS[key]
            # Dividing by 1 would turn the number of targets into a float.
            values[setting.field] = value if setting.scale == 1 else value / setting.scale
        # A plan has the command line's names and units, even when it is read from Python.
        with speaking_to(Audience.COMMAND_LINE):
            return replace(as_task(kind), **values)

    @classmethod
    def from_stored(cls, values: Mapping[str, Any]) -> "Task":
        """Rebuild a task from a file. No code is loaded, so a user's own cannot be played again.

        Parameters
        ----------
        values : dict
            What `stored` returned, in this release or an earlier one.

        Returns
        -------
        Task
            A task whose rules are enough to draw and to score its reaches.
        """
        settings = dict(values)
        if "own" not in settings:
            return Task(**settings)
        own_rules = OwnRules.from_stored(settings.pop("own"))
        return _AdoptedTask(**settings, own_rules=own_rules)

    def stored(self) -> dict[str, Any]:
        """Describe the task in plain values, for JSON.

        Returns
        -------
        dict
            Its kind and settings. A user's own has its name as `kind`, and its layout as `own`.
        """
        values = {each.name: getattr(self, each.name) for each in fields(Task)}
        unset = [name for name in _STORED_IF_SET if values[name] is None]
        return {name: value for name, value in values.items() if name not in unset}

    @property
    def is_own(self) -> bool:
        """Whether it stands for a user's own task, whose code may change from run to run."""
        return False

    @property
    def metric(self) -> Metric:
        """The score that compares conditions: its `key`, `name`, `unit` and `higher_is_better`."""
        return self.rules.metric

    @property
    def rules(self) -> Rules:
        """The rules in a plane, or on the only number of axes that the task fits."""
        if self.kind != "grid" or self.targets in (None, *_GRID_TARGET_COUNTS[PLANAR_AXES]):
            return self._laid_out(PLANAR_AXES)
        for axis_count, counts in _GRID_TARGET_COUNTS.items():
            if self.targets in counts:
                return self._laid_out(axis_count)
        raise InputError(
            "A grid has 9, 25, 49 or 81 targets in a plane, 3, 5, 7 or 9 on a line, or 27 in "
            f"space; got {self.targets}."
        )

    def rules_for(self, axes: Axes, half_size_m: Floats | None = None) -> Rules:
        """Lay the task out on some axes.

        Parameters
        ----------
        axes : Axes
            The axes that it is played on.
        half_size_m : ndarray, optional
            Half the workspace's size on each axis, over `axes.units_per_m`. Random targets are
            scaled to it.

        Returns
        -------
        Rules
            Its `places_m`, (places, axes), are counted from the middle, which is the first. Times
            `axes.units_per_m`, they and its sizes are in each axis's own unit.

        Raises
        ------
        InputError
            If the task or its sizes do not suit the axes or the workspace.
        """
        self._check_units(axes)
        self._check_axis_count(axes)
        rules = self._laid_out(len(axes), half_size_m)
        self._check_playable(rules, in_lengths=axes.are_lengths)
        return rules

    def own_scores(self, rows: Sequence[Mapping[str, float]]) -> dict[str, float]:
        """Compute the scores that a user's own task adds.

        Parameters
        ----------
        rows : sequence of dict
            The metrics of each reach, as `OwnTask` describes them.

        Returns
        -------
        dict
            Plain numbers by name. It is empty for our kinds, and for a task from `from_stored`.
        """
        return self.rules.own_scores(rows)

    def _given(self, settings: Sequence[_Setting]) -> list[_Setting]:
        return [setting for setting in settings if getattr(self, setting.field) is not None]

    def _settable_rules(self) -> list[str]:
        return [each.name for each in fields(cast(Any, KINDS[self.kind]))]

    def _changed_rules(self) -> dict[str, Any]:
        """Give the settings as fields of the rules, in the layout frame."""
        changed = {}
        for setting in self._given((*_COUNT_AND_TIMES, *_LENGTHS)):
            changed[setting.rule] = getattr(self, setting.field)
        for setting in self._given(_SHARES):
            changed[setting.rule] = LAYOUT_SPAN_M * getattr(self, setting.field)
        return changed

    def _laid_out(self, axis_count: int, half_size_m: Floats | None = None) -> Rules:
        changed = self._changed_rules()
        if self.kind == "random-target" and half_size_m is not None:
            changed.setdefault("distance_m", tuple((_FILLED_SHARE * half_size_m).tolist()))
        return cast(Rules, cast(Any, KINDS[self.kind])(axes=axis_count, **changed))

    def _check_units(self, axes: Axes) -> None:
        for length, share in zip(_LENGTHS, _SHARES, strict=True):
            if self._given([share]) and axes.are_lengths:
                raise InputError(
                    f"The task's {share.name} is for axes with no length, and these are "
                    f"{axes.describe()}. Give its {length.name} instead."
                )
            if self._given([length]) and not axes.are_lengths:
                raise InputError(
                    f"The task's {length.name} is for axes of length, and these are "
                    f"{axes.describe()}. Give its {share.name} instead, as a share of the span."
                )
        if self.screen_m and not axes.are_lengths:
            raise InputError(
                f"A task on {axes.describe()} has no true size. Leave out its {_SCREEN.name}."
            )

    def _check_axis_count(self, axes: Axes) -> None:
        if self.kind == "center-out" and len(axes) == 1 and self.targets not in (None, 1, 2):
            raise InputError(
                f"Center-out on one axis has 1 or 2 targets; got {self.targets}. For more, play "
                "random-target or the grid."
            )
        if self.kind != "grid":
            return
        if len(axes) not in _GRID_TARGET_COUNTS:
            raise InputError(
                f"The grid is for up to three axes: on {len(axes)} it would have "
                f"{3 ** len(axes):,} targets. Play random-target or center-out instead."
            )
        counts = _GRID_TARGET_COUNTS[len(axes)]
        if self.targets not in (None, *counts):
            raise InputError(
                f"A grid on {axes.describe()} has {' or '.join(map(str, counts))} targets; got "
                f"{self.targets}."
            )

    def _check_playable(self, rules: Rules, *, in_lengths: bool) -> None:
        if rules.moves:
            if rules.timeout_s < SHORTEST_TRIAL_S:
                raise InputError(
                    f"A trial of pursuit needs {SHORTEST_TRIAL_S:g} s to show a lag. Raise the "
                    "task's timeout_s."
                )
            return
        if not self.is_own:
            self._check_spacing(rules, sizes=_LENGTHS if in_lengths else _SHARES)
        if rules.lockout_s + rules.hold_s >= rules.timeout_s:
            hold = TASK_KEYS["hold_ms"].name + (" and lockout_s" if rules.lockout_s else "")
            raise InputError(f"The task's {hold} must be shorter than its timeout_s.")

    def _check_spacing(self, rules: Rules, sizes: Sequence[_Setting]) -> None:
        # The middle target comes first, at the origin.
        from_middle_m = np.linalg.norm(rules.places_m[1:], axis=1)
        # Random targets are chosen to be clear of each other, so they only need room for that.
        spacing_m = from_middle_m.max() if self.kind == "random-target" else from_middle_m.min()
        if spacing_m <= rules.width_m + rules.cursor_width_m:
            distance, target_size, cursor_size, _ = (setting.name for setting in sizes)
            raise InputError(
                f"The cursor could touch two targets at once. Raise the task's {distance}, or "
                f"lower its {target_size} or {cursor_size}."
            )


@dataclass(frozen=True)
class _AdoptedTask(Task):
    """A user's own task, as a `Task` whose kind is its name and whose settings override its own."""

    own_rules: OwnRules = field(kw_only=True, hash=False)

    @property
    def is_own(self) -> bool:
        return True

    @property
    def rules(self) -> Rules:
        return replace(self.own_rules, **self._changed_rules())

    def stored(self) -> dict[str, Any]:
        return {**super().stored(), "own": self.own_rules.stored()}

    def _settable_rules(self) -> list[str]:
        return ["width_m", "cursor_width_m", "hold_s", "timeout_s"]

    def _laid_out(self, axis_count: int, half_size_m: Floats | None = None) -> Rules:
        return self.rules

    def _check_axis_count(self, axes: Axes) -> None:
        self.own_rules.check_axes(axes)


TaskLike = Task | OwnTask | str


def _check_range(setting: _Setting, value: float) -> None:
    scale = setting.scale
    if setting.lowest <= scale * value <= setting.highest:
        return
    message = "The task's {} must be from {:g} to {:g}; got {:g}."
    raise InputError(
        either(
            command_line=message.format(
                setting.key, setting.lowest, setting.highest, scale * value
            ),
            python=message.format(
                setting.field, setting.lowest / scale, setting.highest / scale, value
            ),
        )
    )


@dataclass(frozen=True)
class Assistance:
    """Describes help for a new subject: the command is pulled towards the target, less and less.

    Assisted reaches are logged, and are left out of the results.

    Parameters
    ----------
    share : float, default 0.5
        How far the command is moved towards the target at the start, from 0 (not at all) to 1
        (onto it).
    fade_s : float, default 60.0
        The time in which that share falls linearly to 0. It is above 0 and at most 7200 s.

    Raises
    ------
    InputError
        If a value is outside its range.

    Examples
    --------
    >>> import bmi
    >>> assistance = bmi.Assistance(share=0.8, fade_s=40)
    >>> [assistance.at(time_s) for time_s in (0, 20, 60)]
    [0.8, 0.4, 0.0]
    """

    share: float = 0.5
    fade_s: float = 60.0

    def __post_init__(self) -> None:
        if not (0 <= self.share <= 1 and 0 < self.fade_s <= _LONGEST_FADE_S):
            raise InputError(
                f"Assistance is a share from 0 to 1, that fades in up to {_LONGEST_FADE_S} s; got "
                f"{self.share:g} and {self.fade_s:g} s."
            )

    def at(self, time_s: float) -> float:
        """Compute how strong the assistance is at a given time.

        Parameters
        ----------
        time_s : float
            Seconds since the run started, 0 or more.

        Returns
        -------
        float
            The share of the distance to the target by which the command is moved.
        """
        return self.share * max(0.0, 1 - time_s / self.fade_s)


def as_task(given: TaskLike) -> Task:
    """Turn the name of a kind, or a user's own task, into a `Task`. Either is checked first."""
    if isinstance(given, Task):
        return given
    if isinstance(given, str):
        return Task(str(given))
    own_rules = checked_rules(given)
    return _AdoptedTask(own_rules.name, own_rules=own_rules)
