"""Runs mypy and the quick tests on the newest Python that this machine has or can install.

A Python counts only if every dependency has a wheel for it. micromamba installs one, if present.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from check import check
from environment import NO_BYTECODE, PYTHON, ROOT, prepare, programs

CHECKS = [["mypy"], ["pytest", "-q", "-n", "2", "--dist", "worksteal", "-m", "not slow"]]
_MINORS_AHEAD = 10


def output(*command: str) -> str | None:
    """None if it fails."""
    try:
        done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    except OSError:
        return None
    return None if done.returncode else done.stdout


def installed(minor: int) -> str | None:
    from_pyenv = (Path.home() / ".pyenv/versions").glob(f"3.{minor}.*/bin/python")
    candidates = filter(None, [shutil.which(f"python3.{minor}"), *map(str, from_pyenv)])
    return next((each for each in candidates if output(each, "--version")), None)


def install(minor: int, folder: Path) -> str | None:
    options = ("--yes", "--prefix", str(folder), "--channel", "conda-forge")
    made = output("micromamba", "create", *options, f"python=3.{minor}", "pip")
    return None if made is None else str(folder / "bin" / PYTHON)


def has_wheels(python: str, venv: Path) -> bool:
    output(python, "-m", "venv", "--clear", str(venv))
    trial = ("-m", "pip", "install", "--dry-run", "--only-binary", ":all:", ".[dev]")
    return output(str(programs(venv) / PYTHON), *trial) is not None


if __name__ == "__main__":
    os.environ.pop(NO_BYTECODE, None)
    ours = sys.version_info.minor
    offered = output("micromamba", "search", "--channel", "conda-forge", "python") or ""
    newest_offered = max(map(int, re.findall(r"python_abi 3\.(\d+)", offered)), default=0)
    with tempfile.TemporaryDirectory() as folder:
        for minor in range(ours + _MINORS_AHEAD, ours, -1):
            python, venv = installed(minor), Path(folder) / "venv"
            if not python and minor <= newest_offered:
                python = install(minor, Path(folder) / f"3.{minor}")
            if python and has_wheels(python, venv):
                print(f"== Python 3.{minor}", flush=True)
                prepare("[dev]", venv, python)
                check(CHECKS, venv)
            elif python:
                print(f"Python 3.{minor} is passed over: a dependency has no wheel for it.")
    print(f"There is no usable Python newer than 3.{ours} here, so none was tested.")
