"""The flags that describe a task."""

from dataclasses import asdict, dataclass
from typing import Annotated

import bmi
from bmi.cli import options
from bmi.cli.flags import Flag, FlagGroup


@dataclass(frozen=True)
class TaskFlags(FlagGroup):
    """The kind of task, and its sizes and times. Those are named as their keys in a plan."""

    heading = "The task"

    task: Annotated[
        str | None, Flag(options.TASK_KINDS, "[default: center-out; none in a replay]")
    ] = None
    targets: Annotated[int | None, Flag("N", "How many. [default: 8; 9 on the grid]")] = None
    distance_cm: Annotated[
        float | None, Flag("CM", "From the middle, or between neighbours on the grid.")
    ] = None
    target_size_cm: Annotated[float | None, Flag("CM", "[default: 2; 1.5 on the grid]")] = None
    cursor_size_cm: Annotated[float | None, Flag("CM", "[default: 0.6]")] = None
    hold_ms: Annotated[float | None, Flag("MS", "[default: 300; 0 on the grid]")] = None
    timeout_s: Annotated[float | None, Flag("S", "[default: 5]")] = None
    screen_cm: Annotated[
        float | None, Flag("CM", "The monitor's width, to draw the task at true size.")
    ] = None

    def settings(self) -> "bmi.Task | None":
        """Return the task, or None if none of its flags was given."""
        given = {key: value for key, value in asdict(self).items() if value is not None}
        if not given:
            return None
        kind = given.pop("task", bmi.Task.kind)
        return bmi.Task.from_keys(kind, given)
