"""Runs every benchmark of speed, or the named ones, and prints the table of docs/measurements.md.

Run it through `scripts/isolate.py`, since some use LSL, and `xvfb-run` if there is no screen.
"""

import importlib
import sys
from collections.abc import Sequence

from table import print_header, print_row

# Each is a module in this folder, with a function `rows()` that yields `SpeedRow`s.
BENCHMARKS = ("release", "offline", "loading", "trials", "cerebellum", "step", "live", "voltage")


def main(names: Sequence[str]) -> None:
    for name in names:
        if name not in BENCHMARKS:
            sys.exit(f"There is no benchmark {name}. Choose from: {', '.join(BENCHMARKS)}.")

    print_header("Benchmark", "Job", "leadbmi", "Peer or budget")
    for name in names:
        label = f"`{name}`"
        for row in importlib.import_module(name).rows():
            print_row(label, *row)
            label = ""  # Only a benchmark's first row carries its name.


if __name__ == "__main__":
    main(sys.argv[1:] or BENCHMARKS)
