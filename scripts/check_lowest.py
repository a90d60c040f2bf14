"""Runs the quick tests with each direct dependency at the lowest version that is declared.

The versions are the lower bounds in pyproject.toml, those of the extras that the tests need
included. What these packages need in turn is left to pip, which takes the newest that fits, as it
would for a user. The environment is temporary, and has the oldest supported Python, since old
releases have no wheels for newer ones. Any arguments are passed on to pytest.
"""

import os
import re
import sys
import tempfile
import tomllib
from pathlib import Path

from check import QUICK_TESTS, run_checks_and_exit
from environment import NO_BYTECODE, OLDEST_PYTHON, PYPROJECT, prepare
from interpreters import find_python, install_python

# It includes every extra that a user can ask for, and leaves out the linters.
EXTRA = "test"

# Matches a requirement such as "dask[distributed]>=2024.8,<2030; os_name == 'posix'".
_REQUIREMENT = re.compile(
    r"(?P<name>[\w.-]+)\s*(\[(?P<extras>.*?)\])?(?P<versions>[^;]*)(?P<marker>;.*)?"
)
_LOWER_BOUND = re.compile(r"(>=|~=|==)\s*(?P<version>[\w.]+)")


def lowest_pins(pyproject_text: str, extra: str) -> list[str]:
    """Return the dependencies and those of `extra`, pinned to their lower bounds: "h5py==3.11"."""
    project = tomllib.loads(pyproject_text)["project"]
    extras = project["optional-dependencies"]
    waiting = [*project["dependencies"], *extras[extra]]
    pins = []
    while waiting:
        requirement = waiting.pop(0)
        parts = _REQUIREMENT.fullmatch(requirement)
        if parts is None:
            sys.exit(f"{requirement!r} in pyproject.toml is not a requirement.")
        if parts["name"] == project["name"]:
            # One extra includes others by requiring the project itself.
            for included in parts["extras"].split(","):
                waiting += extras[included.strip()]
            continue

        bound = _LOWER_BOUND.search(parts["versions"])
        if bound is None:
            sys.exit(f"{requirement!r} in pyproject.toml has no lower bound. Give it one with >=.")
        marker = parts["marker"] or ""
        pins.append(f"{parts['name']}=={bound['version']}{marker}")
    return pins


def oldest_python(folder: Path) -> str:
    """Return the oldest supported Python, which is installed into `folder` if it is missing."""
    if sys.version_info[:2] == OLDEST_PYTHON:
        return sys.executable
    _, minor = OLDEST_PYTHON
    python = find_python(minor) or install_python(minor, folder)
    if python is None:
        sys.exit(f"The lowest versions are tested on Python 3.{minor}. Install it, or micromamba.")
    return python


def main(pytest_arguments: list[str]) -> None:
    os.environ.pop(NO_BYTECODE, None)
    pins = lowest_pins(PYPROJECT.read_text("utf-8"), EXTRA)
    print("==", *pins, flush=True)
    with tempfile.TemporaryDirectory() as folder:
        venv = Path(folder) / "venv"
        python = oldest_python(Path(folder) / "python")
        prepare(f"[{EXTRA}]", venv, python, pins)
        run_checks_and_exit([[*QUICK_TESTS, *pytest_arguments]], venv)


if __name__ == "__main__":
    main(sys.argv[1:])
