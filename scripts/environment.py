"""Creates the project's virtual environment, using the standard library alone."""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PYTHON = "python.exe" if os.name == "nt" else "python"
OLDEST_PYTHON = (3, 11)
NO_BYTECODE = "PYTHONDONTWRITEBYTECODE"


def programs(venv: Path = VENV) -> Path:
    return venv / ("Scripts" if os.name == "nt" else "bin")


def prepare(extras: str = "", venv: Path = VENV, python: str = sys.executable) -> None:
    """Install the project into `venv`, unless this `pyproject.toml` is installed already."""
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(f"leadbmi needs Python 3.11 or newer; this is {sys.version.split()[0]}.")
    # The location is part of the stamp because an editable install breaks when it is moved.
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp, inside = venv / f"installed{extras}.stamp", programs(venv) / PYTHON
    if inside.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Setting up {venv}. This takes a minute or two, once.", file=sys.stderr)
    # Compiling every module doubles the wait, and Python keeps those that it needs as it goes.
    lazily = [] if os.environ.get(NO_BYTECODE) else ["--no-compile"]
    steps = [
        [python, "-m", "venv", str(venv)],
        [str(inside), "-m", "pip", "install", "--quiet", *lazily, "--editable", f".{extras}"],
    ]
    for step in steps:
        if subprocess.call(step, cwd=ROOT, stdout=sys.stderr):
            sys.exit(f"Set-up failed at `{' '.join(step)}`. Mend the cause above and run again.")
    stamp.write_text(wanted)
