"""Runs lint, types, import rules and tests, setting up their environment first."""

import subprocess
import sys

from environment import PROGRAMS, ROOT, prepare
from isolate import isolated

CHECKS = [
    ["ruff", "check", "."],
    ["ruff", "format", "--check", "."],
    ["mypy"],
    ["lint-imports"],
    ["pytest", "-q", "-rs", "-n", "2"],
]

if __name__ == "__main__":
    prepare("[dev]")
    failed = []
    for program, *arguments in CHECKS:
        print("==", program, *arguments, flush=True)
        command = [str(PROGRAMS / program), *arguments]
        if program == "pytest":
            command = isolated(command) or command
        if subprocess.call(command, cwd=ROOT):
            failed.append(" ".join([program, *arguments]))
    sys.exit(f"Failed: {'; '.join(failed)}" if failed else 0)
