"""A task's settings, and the rules that they stand for."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any, cast

from data.errors import InputError
from task.rules import DEFAULT_TASK, TASKS, Rules

_RULE_NAMES = {"target_size_m": "width_m", "cursor_size_m": "cursor_width_m"}
# How each is given to a command, its scale there, and its range there.
_RANGES = {
    "targets": ("targets", 1, 1, 81),
    "distance_m": ("distance_cm", 100, 0.5, 50),
    "target_size_m": ("target_size_cm", 100, 0.1, 20),
    "cursor_size_m": ("cursor_size_cm", 100, 0.05, 10),
    "hold_s": ("hold_ms", 1000, 0, 30_000),
    "timeout_s": ("timeout_s", 1, 0.2, 120),
    "screen_m": ("screen_cm", 100, 5, 1000),
}
TASK_KEYS = {key: (name, scale) for name, (key, scale, _, _) in _RANGES.items()}


@dataclass(frozen=True)
class Task:
    """What is left as None is as the `kind` has it. Sizes are widths.

    `distance_m` is from the middle in center-out, and between neighbours on the grid. `screen_m`
    is the width of the monitor's picture: with it, the task is drawn at its true size.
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
        for name, (key, scale, low, high) in _RANGES.items():
            if (value := getattr(self, name)) is not None and not low <= scale * value <= high:
                raise InputError(
                    f"The task's {key} must be from {low:g} to {high:g}; got {scale * value:g}."
                )
        if self.targets is not None and not isinstance(self.targets, int):
            raise InputError(f"The task's targets must be a whole number; got {self.targets}.")
        if self.kind == "grid" and self.targets not in (None, 9, 25, 49, 81):
            raise InputError(f"A grid has 9, 25, 49 or 81 targets; got {self.targets}.")
        rules = self.rules
        nearest_m = min(math.hypot(*place_m) for place_m in rules.places_m[1:])
        if nearest_m <= rules.width_m + rules.cursor_width_m:
            raise InputError(
                "The cursor could touch two targets at once. Raise the task's distance_cm, or "
                "lower its target_size_cm or cursor_size_cm."
            )
        if rules.hold_s >= rules.timeout_s:
            raise InputError("The task's hold_ms must be shorter than its timeout_s.")

    @classmethod
    def from_keys(cls, kind: str, given: dict[str, Any]) -> "Task":
        """From the keys of a plan, or flags of the same names."""
        pairs = ((*TASK_KEYS[key], value) for key, value in given.items() if value is not None)
        return cls(kind, **{name: v if scale == 1 else v / scale for name, scale, v in pairs})

    @property
    def rules(self) -> Rules:
        given = {_RULE_NAMES.get(n, n): v for n, v in asdict(self).items() if v is not None}
        settings = {name: v for name, v in given.items() if name not in ("kind", "screen_m")}
        return cast(Rules, replace(cast(Any, TASKS[self.kind]), **settings))


@dataclass(frozen=True)
class Assistance:
    """At first the command is pulled a `share` of the way to the target. That ends at `fade_s`."""

    share: float = 0.5
    fade_s: float = 60.0

    def __post_init__(self) -> None:
        if not (0 <= self.share <= 1 and 0 < self.fade_s <= 7200):
            raise InputError(
                "Assistance is a share from 0 to 1, that fades in up to 7200 s; got "
                f"{self.share:g} and {self.fade_s:g} s."
            )

    def at(self, time_s: float) -> float:
        return self.share * max(0.0, 1 - time_s / self.fade_s)


def as_task(given: Task | str) -> Task:
    return given if isinstance(given, Task) else Task(str(given))


def task_rules(given: Task | str) -> Rules:
    return as_task(given).rules
