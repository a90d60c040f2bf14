"""The task that a name stands for."""

from data.errors import InputError
from task.rules import TASKS, Rules


def task_rules(name: str) -> Rules:
    if name not in TASKS:
        raise InputError(f"There is no task {name!r}. Choose from: {', '.join(TASKS)}.")
    return TASKS[name]
