"""A task's settings, the rules that they stand for, and assistance towards the target."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

from data.errors import InputError
from data.naming import Audience, either, speaking_to
from task.rules import DEFAULT_TASK, TASKS, Rules


class _Setting(NamedTuple):
    """One number of a `Task`, and how plans and the command line give it."""

    # Its field in `Task`, which is in metres or seconds.
    field: str
    # Its key in a plan, after which its flag is named too.
    key: str
    # The key's value is the field's times this.
    scale: int
    # The allowed range, in the key's unit. It is wide, and catches a value in the wrong unit.
    lowest: float
    highest: float


_SETTINGS = (
    _Setting("targets", key="targets", scale=1, lowest=1, highest=81),
    _Setting("distance_m", key="distance_cm", scale=100, lowest=0.5, highest=50),
    _Setting("target_size_m", key="target_size_cm", scale=100, lowest=0.1, highest=20),
    _Setting("cursor_size_m", key="cursor_size_cm", scale=100, lowest=0.05, highest=10),
    _Setting("hold_s", key="hold_ms", scale=1000, lowest=0, highest=30_000),
    _Setting("timeout_s", key="timeout_s", scale=1, lowest=0.2, highest=120),
    _Setting("screen_m", key="screen_cm", scale=100, lowest=5, highest=1000),
)
# The keys that a plan's [task] table may have, besides `kind`.
TASK_KEYS = {setting.key: setting for setting in _SETTINGS}

# A grid needs a middle target, so its side is odd.
_GRID_TARGET_COUNTS = (9, 25, 49, 81)
# Two hours.
_LONGEST_FADE_S = 7200


@dataclass(frozen=True)
class Task:
    """Describes a reaching task: its kind, and any settings that differ from that kind's.

    Settings left as None take the default of the task's kind.

    Parameters
    ----------
    kind : str, default "center-out"
        "center-out" is a ring of round targets, with a return to the middle after each. "grid" is
        the square targets of Willett et al. 2013, in random order.
    targets : int, optional
        The number of targets: from 1 to 81 on the ring (8 by default), or 9, 25, 49 or 81 on the
        grid (9 by default).
    distance_m : float, optional
        From 0.005 to 0.5 m. In center-out it is the ring's radius (0.06 by default). On the grid
        it is the distance between neighbours, and by default the grid fills 14.2 × 13 cm.
    target_size_m : float, optional
        The width of a target, from 0.001 to 0.2 m: 0.02 in center-out and 0.015 on the grid.
    cursor_size_m : float, optional
        The width of the cursor, from 0.0005 to 0.1 m: 0.006 in both kinds.
    hold_s : float, optional
        How long the cursor must keep touching a target, from 0 to 30 s: 0.3 in center-out and 0 on
        the grid.
    timeout_s : float, optional
        The time after which a reach fails, from 0.2 to 120 s: 5 in both kinds.
    screen_m : float, optional
        The width of the monitor's picture, from 0.05 to 10 m. With it, the task is drawn at its
        true size.

    Raises
    ------
    InputError
        If the kind is unknown, a value is outside its range, the cursor could touch two targets at
        once, or the hold is not shorter than the time-out.

    Examples
    --------
    >>> import bmi
    >>> task = bmi.Task("center-out", targets=4, hold_s=0.5)
    >>> task.rules.hold_s, task.rules.timeout_s
    (0.5, 5.0)
    >>> len(task.rules.places_m)  # The middle is a target too.
    5
    """

    kind: str = DEFAULT_TASK
    targets: int | None = None
    distance_m: float | None = None
    target_size_m: float | None = None
    cursor_size_m: float | None = None
    hold_s: float | None = None
    timeout_s: float | None = None
    screen_m: float | None = None

    def __post_init__(self) -> None:
        if self.kind not in TASKS:
            raise InputError(f"There is no task {self.kind!r}. Choose from: {', '.join(TASKS)}.")
        for setting in _SETTINGS:
            _check_range(setting, getattr(self, setting.field))
        self._check_target_count()
        _check_playable(self.rules)

    @classmethod
    def from_keys(cls, kind: str, given: dict[str, Any]) -> "Task":
        """Build a task from the keys of a plan, which are in centimetres and milliseconds.

        Parameters
        ----------
        kind : str
            "center-out" or "grid".
        given : dict
            Any of `targets`, `distance_cm`, `target_size_cm`, `cursor_size_cm`, `hold_ms`,
            `timeout_s` and `screen_cm`. A value of None counts as left out.

        Returns
        -------
        Task
            The same settings in metres and seconds.

        Raises
        ------
        InputError
            As the constructor does. The message names the keys.
        """
        fields = {}
        for key, value in given.items():
            if value is None:
                continue
            setting = TASK_KEYS[key]
            # Dividing by 1 would turn the number of targets into a float.
            fields[setting.field] = value if setting.scale == 1 else value / setting.scale
        # A plan has the command line's names and units, even when it is read from Python.
        with speaking_to(Audience.COMMAND_LINE):
            return cls(kind, **fields)

    @property
    def rules(self) -> Rules:
        """The rules of the task's kind, with these settings in place of its defaults."""
        settings = {
            "targets": self.targets,
            "distance_m": self.distance_m,
            "width_m": self.target_size_m,
            "cursor_width_m": self.cursor_size_m,
            "hold_s": self.hold_s,
            "timeout_s": self.timeout_s,
        }
        given = {name: value for name, value in settings.items() if value is not None}
        # Every kind is a dataclass, which the protocol `Rules` does not say.
        defaults = cast(Any, TASKS[self.kind])
        return cast(Rules, replace(defaults, **given))

    def _check_target_count(self) -> None:
        if self.targets is None:
            return
        if not isinstance(self.targets, int):
            raise InputError(f"The task's targets must be a whole number; got {self.targets}.")
        if self.kind == "grid" and self.targets not in _GRID_TARGET_COUNTS:
            raise InputError(f"A grid has 9, 25, 49 or 81 targets; got {self.targets}.")


def _check_range(setting: _Setting, value: float | None) -> None:
    if value is None:
        return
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


def _check_playable(rules: Rules) -> None:
    # The middle target comes first, at the origin.
    nearest_to_middle_m = min(math.hypot(*place_m) for place_m in rules.places_m[1:])
    if nearest_to_middle_m <= rules.width_m + rules.cursor_width_m:
        unit = either(command_line="cm", python="m")
        raise InputError(
            f"The cursor could touch two targets at once. Raise the task's distance_{unit}, or "
            f"lower its target_size_{unit} or cursor_size_{unit}."
        )
    if rules.hold_s >= rules.timeout_s:
        hold = either(command_line="hold_ms", python="hold_s")
        raise InputError(f"The task's {hold} must be shorter than its timeout_s.")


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


def as_task(given: Task | str) -> Task:
    """Return a task as it is, or turn the name of a kind into a task with its defaults."""
    if isinstance(given, Task):
        return given
    return Task(str(given))


def task_rules(given: Task | str) -> Rules:
    """Return the rules of a task or of a named kind. An unknown name raises `InputError`."""
    return as_task(given).rules
