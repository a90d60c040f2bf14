"""Finds or installs other versions of Python, using the standard library alone."""

import re
import shutil
import subprocess
from pathlib import Path

from environment import PYTHON, ROOT

_CHANNEL = ("--channel", "conda-forge")


def output_of(*command: str) -> str | None:
    """Run a command and return its stdout, or None if it is missing or fails."""
    try:
        finished = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    except OSError:
        return None
    if finished.returncode != 0:
        return None
    return finished.stdout


def find_python(minor: int) -> str | None:
    """Return a working Python 3.`minor` from the PATH or from pyenv, or None."""
    candidates = []
    on_path = shutil.which(f"python3.{minor}")
    if on_path:
        candidates.append(on_path)
    pyenv_versions = Path.home() / ".pyenv/versions"
    candidates += [str(path) for path in pyenv_versions.glob(f"3.{minor}.*/bin/python")]

    for candidate in candidates:
        # pyenv puts a stub on the PATH for every version, which fails unless that one is selected.
        if output_of(candidate, "--version"):
            return candidate
    return None


def install_python(minor: int, folder: Path) -> str | None:
    """Install Python 3.`minor` into `folder` with micromamba, and return it, or None on failure."""
    options = ("--yes", "--prefix", str(folder), *_CHANNEL)
    if output_of("micromamba", "create", *options, f"python=3.{minor}", "pip") is None:
        return None
    return str(folder / "bin" / PYTHON)


def newest_installable_minor() -> int:
    """Return the N of the newest Python 3.N that micromamba offers, or 0 without micromamba."""
    listing = output_of("micromamba", "search", *_CHANNEL, "python") or ""
    minors = re.findall(r"python_abi 3\.(\d+)", listing)
    return max(map(int, minors), default=0)
