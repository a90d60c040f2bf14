"""Runs every benchmark of speed, or the named ones, and prints the table of docs/measurements.md.

Run it through `scripts/isolate.py`, since some use LSL, and `xvfb-run` if there is no screen.
"""

import importlib
import sys

NAMES = ("release", "offline", "loading", "trials", "cerebellum", "step", "live", "voltage")

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"There is no benchmark {unknown.pop()}. Choose from: {', '.join(NAMES)}.")
    print("| Benchmark | Job | leadbmi | Peer or budget |\n|---|---|---|---|")
    for name in sys.argv[1:] or NAMES:
        for number, cells in enumerate(importlib.import_module(name).rows()):
            print("|", " | ".join(["" if number else f"`{name}`", *cells]), "|", flush=True)
