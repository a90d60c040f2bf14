"""Runs lint, types, import rules and tests, setting up their environment first."""

import os
import subprocess
import sys
from pathlib import Path

from environment import NO_BYTECODE, ROOT, VENV, prepare, programs
from isolate import isolated

CHECKS = [
    ["ruff", "check", "."],
    ["ruff", "format", "--check", "."],
    ["mypy"],
    ["lint-imports"],
    ["pytest", "-q", "-rs", "-n", "2", "--dist", "worksteal"],
]


def check(checks: list[list[str]], venv: Path = VENV) -> None:
    """Runs them all, and exits."""
    failed = []
    os.environ.pop(NO_BYTECODE, None)  # Or each process that a test starts compiles anew.
    for program, *arguments in checks:
        print("==", program, *arguments, flush=True)
        command = [str(programs(venv) / program), *arguments]
        if program == "pytest":
            command = isolated(command) or command
        if subprocess.call(command, cwd=ROOT):
            failed.append(" ".join([program, *arguments]))
    sys.exit(f"Failed: {'; '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    prepare("[dev]")
    check(CHECKS)
