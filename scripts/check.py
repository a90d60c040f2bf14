"""Runs lint, types, import rules and tests, setting up their environment first."""

import subprocess
import sys

from environment import PROGRAMS, ROOT, prepare

CHECKS = [
    ["ruff", "check", "."],
    ["ruff", "format", "--check", "."],
    ["mypy"],
    ["lint-imports"],
    ["pytest", "-q", "-n", "2"],
]

if __name__ == "__main__":
    prepare("[dev]")
    failed = []
    for program, *arguments in CHECKS:
        print("==", program, *arguments, flush=True)
        if subprocess.call([str(PROGRAMS / program), *arguments], cwd=ROOT):
            failed.append(" ".join([program, *arguments]))
    sys.exit(f"Failed: {'; '.join(failed)}" if failed else 0)
