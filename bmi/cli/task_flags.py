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
        str | None,
        Flag(
            options.TASK_KINDS,
            "Or your own, as FILE.py:NAME. [default: center-out; none in a replay]",
        ),
    ] = None
    targets: Annotated[int | None, Flag("N", "How many. [default in a plane: 8; grid 9]")] = None
    distance_cm: Annotated[
        float | None, Flag("CM", "From the middle, or between neighbours on the grid.")
    ] = None
    target_size_cm: Annotated[float | None, Flag("CM", "[default: 2; 1.5 on the grid]")] = None
    cursor_size_cm: Annotated[float | None, Flag("CM", "[default: 0.6]")] = None
    speed_cm_s: Annotated[float | None, Flag("CM/S", "Of pursuit's target. [default: 2.5]")] = None
    distance: Annotated[
        float | None, Flag("SHARE", "For axes with no length, as a share of the span.")
    ] = None
    target_size: Annotated[float | None, Flag("SHARE", "Likewise. [default: 0.14]")] = None
    cursor_size: Annotated[float | None, Flag("SHARE", "Likewise. [default: 0.04]")] = None
    speed: Annotated[float | None, Flag("SHARE/S", "Likewise. [default: 0.18]")] = None
    hold_ms: Annotated[float | None, Flag("MS", "[default: 300; 0 on the grid]")] = None
    timeout_s: Annotated[
        float | None, Flag("S", "Or the length of a trial of pursuit. [default: 5; 10]")
    ] = None
    screen_cm: Annotated[
        float | None, Flag("CM", "The monitor's width, to draw the task at true size.")
    ] = None

    def settings(self) -> "bmi.Task | None":
        """Return the task, or None if none of its flags was given."""
        given = {key: value for key, value in asdict(self).items() if value is not None}
        if not given:
            return None
        # The help must not wait for NumPy.
        from bmi.loop.task_files import named_task

        kind = given.pop("task", bmi.Task.kind)
        return bmi.Task.from_keys(named_task(kind), given)
