"""Loads a user's own task from the Python file that they name. A log never leads here."""

import copy
import hashlib
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from bmi.loop.tasks import Task, as_task
from data.errors import InputError


def named_task(text: str, folder: Path = Path()) -> Task:
    """Give the task that a user typed: a kind, or FILE.py:NAME with the file in `folder`."""
    file, _, name = text.rpartition(":")
    if text.endswith(".py"):
        raise InputError(f"Name the task in the file too, as {text}:NAME.")
    if not file.endswith(".py"):
        return Task(text)
    path = (folder / Path(file).expanduser()).resolve()
    return as_task(_TaskInFile(path, name))


class _TaskInFile:
    """Stands for the object in a file. A worker process gets it by reading the file itself."""

    def __init__(self, path: Path, member: str) -> None:
        self._place = (path, member)
        module = _run(path)
        if not hasattr(module, member):
            raise InputError(f"{path} defines no {member!r}. Name your task's class or object.")
        found = getattr(module, member)
        try:
            self._task = found() if isinstance(found, type) else found
        except Exception as error:
            raise InputError(f"{member}() of {path} failed: {error!r}.") from error
        self.name = getattr(self._task, "name", member)

    def __getattr__(self, member: str) -> Any:
        return getattr(self._task, member)

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        return copy.deepcopy(self._task, memo)

    def __reduce__(self) -> tuple[type, tuple[Path, str]]:
        return _TaskInFile, self._place


def _run(path: Path) -> ModuleType:
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    # A dataclass looks its module up by name, which must not hide another module.
    module = ModuleType(f"_task_{hashlib.sha256(bytes(path)).hexdigest()[:8]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    try:
        exec(compile(path.read_bytes(), path, "exec"), module.__dict__)
    except Exception as error:
        raise InputError(f"{path} failed: {type(error).__name__}: {error}") from error
    return module
