"""Runs lint, types, import rules and tests, setting up their environment first."""

import os
import subprocess
import sys
from pathlib import Path
from typing import NoReturn

from environment import NO_BYTECODE, ROOT, VENV, prepare, programs
from isolate import isolated

# A few tests take far longer than the rest, so an idle process takes tests from the busy one.
_TWO_PROCESSES = ["-n", "2", "--dist", "worksteal"]

ALL_CHECKS = [
    ["ruff", "check", "."],
    ["ruff", "format", "--check", "."],
    ["mypy"],
    ["lint-imports"],
    ["pytest", "-q", "-rs", *_TWO_PROCESSES],
]
QUICK_TESTS = ["pytest", "-q", *_TWO_PROCESSES, "-m", "not slow"]


def run_checks_and_exit(checks: list[list[str]], venv: Path = VENV) -> NoReturn:
    """Run every check with the programs of `venv`, and exit with a list of those that failed."""
    # Without bytecode, each process that a test starts would compile every module anew.
    os.environ.pop(NO_BYTECODE, None)
    failed = [" ".join(check) for check in checks if not _passes(check, venv)]
    if failed:
        sys.exit(f"Failed: {'; '.join(failed)}")
    sys.exit(0)


def _passes(check: list[str], venv: Path) -> bool:
    """Run one check, and return whether it passed."""
    print("==", *check, flush=True)
    program, *arguments = check
    command = [str(programs(venv) / program), *arguments]
    if program == "pytest":
        # Where there can be no network namespace, the tests that open LSL outlets skip.
        command = isolated(command) or command
    return subprocess.call(command, cwd=ROOT) == 0


if __name__ == "__main__":
    prepare("[dev]")
    run_checks_and_exit(ALL_CHECKS)
