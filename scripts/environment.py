"""Creates the project's virtual environment, using the standard library alone."""

import hashlib
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PYPROJECT = ROOT / "pyproject.toml"
VENV = ROOT / ".venv"
# The name of the interpreter's file inside an environment.
PYTHON = "python.exe" if os.name == "nt" else "python"
# This is `requires-python` of pyproject.toml, which an older Python has no parser for.
OLDEST_PYTHON = (3, 11)
# The environment variable that stops Python from keeping compiled modules.
NO_BYTECODE = "PYTHONDONTWRITEBYTECODE"


def programs(venv: Path = VENV) -> Path:
    """Return the folder that holds an environment's executables."""
    folder_name = "Scripts" if os.name == "nt" else "bin"
    return venv / folder_name


def prepare(
    extras: str = "", venv: Path = VENV, python: str = sys.executable, pins: Sequence[str] = ()
) -> None:
    """Install the project into `venv`, unless this `pyproject.toml` is installed there already.

    Parameters
    ----------
    extras : str
        The extras to install, as pip takes them: "[dev]".
    venv : Path
        The environment's folder.
    python : str
        The interpreter that creates the environment.
    pins : sequence of str
        Further requirements to install with the project, such as "numpy==2.0".
    """
    if sys.version_info < OLDEST_PYTHON:
        oldest = ".".join(map(str, OLDEST_PYTHON))
        sys.exit(f"leadbmi needs Python {oldest} or newer; this is {sys.version.split()[0]}.")

    venv_python = programs(venv) / PYTHON
    stamp = venv / f"installed{extras}.stamp"
    fingerprint = _project_fingerprint()
    if venv_python.exists() and stamp.exists() and stamp.read_text() == fingerprint:
        return

    print(f"Setting up {venv}. This takes a minute or two, once.", file=sys.stderr)
    _run_step([python, "-m", "venv", str(venv)])
    install = [str(venv_python), "-m", "pip", "install", "--quiet"]
    if not os.environ.get(NO_BYTECODE):
        # Compiling every module doubles the wait, and Python keeps those that it needs as it goes.
        install.append("--no-compile")
    _run_step([*install, "--editable", f".{extras}", *pins])
    stamp.write_text(fingerprint)


def _project_fingerprint() -> str:
    """Return a hash that changes whenever the project must be installed again."""
    # The location is part of it because an editable install breaks when it is moved.
    return hashlib.sha256(PYPROJECT.read_bytes() + bytes(ROOT)).hexdigest()


def _run_step(command: list[str]) -> None:
    """Run one step of the set-up, and exit if it fails."""
    # Stdout is kept clean for the command that follows, which may print JSON.
    status = subprocess.call(command, cwd=ROOT, stdout=sys.stderr)
    if status != 0:
        sys.exit(f"Set-up failed at `{' '.join(command)}`. Mend the cause above and run again.")
