"""Runs mypy and the quick tests on the newest Python that this machine has or can install.

A Python counts only if every dependency has a wheel for it. micromamba installs one, if present.
"""

import os
import sys
import tempfile
from pathlib import Path

from check import QUICK_TESTS, run_checks_and_exit
from environment import NO_BYTECODE, PYTHON, prepare, programs
from interpreters import find_python, install_python, newest_installable_minor, output_of

CHECKS = [["mypy"], QUICK_TESTS]
# How many versions beyond the running Python to look for. There is a new one each year.
_MINORS_AHEAD = 10


def has_wheels(python: str, venv: Path) -> bool:
    """Return whether every dependency installs on `python` without being compiled."""
    output_of(python, "-m", "venv", "--clear", str(venv))
    dry_run = ("-m", "pip", "install", "--dry-run", "--only-binary", ":all:", ".[dev]")
    return output_of(str(programs(venv) / PYTHON), *dry_run) is not None


def main() -> None:
    os.environ.pop(NO_BYTECODE, None)
    running_minor = sys.version_info.minor
    installable_minor = newest_installable_minor()
    with tempfile.TemporaryDirectory() as folder:
        venv = Path(folder) / "venv"
        for minor in range(running_minor + _MINORS_AHEAD, running_minor, -1):
            python = find_python(minor)
            if python is None and minor <= installable_minor:
                python = install_python(minor, Path(folder) / f"3.{minor}")
            if python is None:
                continue
            if not has_wheels(python, venv):
                print(f"Python 3.{minor} is passed over: a dependency has no wheel for it.")
                continue
            print(f"== Python 3.{minor}", flush=True)
            prepare("[dev]", venv, python)
            run_checks_and_exit(CHECKS, venv)
    print(f"There is no usable Python newer than 3.{running_minor} here, so none was tested.")


if __name__ == "__main__":
    main()
