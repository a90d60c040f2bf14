"""Scores decoders that were trained on one day on later days, with and without adapting.

python3 scripts/benchmarks/days.py FIRST_DAY LATER_DAY...
"""

import statistics
import sys
import time
import warnings
from collections.abc import Sequence

from table import print_row

import bmi

DECODER_KINDS = ("ridge", "kalman", "mlp")
# The best lead of Willett et al. 2013.
LEAD_MS = 200
# The ways of adapting to report, by the seconds of each later day that they are given. 120 s is the
# default, and 60 s shows what labels can do in half of that.
METHODS_BY_SECONDS = {
    120: ("none", "unlabelled", "labelled", "own day"),
    60: ("labelled",),
}
# Adapting is timed on two simulated arrays of 96 channels, for the default length.
TIMED_UNITS = 192
TIMED_DAY_S = 120


def print_scores(kind: str, first_day: bmi.Recording, later_days: list[bmi.Recording]) -> None:
    """Print a row for each way of adapting, with its FVAF on each later day and their median."""
    decoder = bmi.train(first_day, decoder=kind, rehearsal=False)
    for adapt_s, methods in METHODS_BY_SECONDS.items():
        evaluation = bmi.evaluate(later_days, trained_on=decoder, adapt_s=adapt_s, rigs=bmi.Rig())
        rows_at_lead = [row for row in evaluation.adaptation if row["lead_ms"] == LEAD_MS]
        for method in methods:
            fvafs = [row["mean_fvaf"] for row in rows_at_lead if row["adapt"] == method]
            cells = [f"{fvaf:.2f}" for fvaf in fvafs]
            median = f"{statistics.median(fvafs):.3f}"
            print_row(f"`{kind}`", f"{method}, {adapt_s} s", *cells, median)


def print_adapting_time() -> None:
    decoder = bmi.train(bmi.synthesize(units=TIMED_UNITS), rehearsal=False)
    day = bmi.synthesize(units=TIMED_UNITS, seconds=TIMED_DAY_S)
    started_s = time.perf_counter()
    bmi.adapt(decoder, day, kind="labelled")
    seconds = time.perf_counter() - started_s
    print(f"Adapting ridge for {TIMED_UNITS} units, with labels: {seconds:.1f} s")


def main(files: Sequence[str]) -> None:
    warnings.simplefilter("ignore", bmi.InputWarning)
    first_day, *later_days = [bmi.load(file) for file in files]
    for kind in DECODER_KINDS:
        print_scores(kind, first_day, later_days)
    print_adapting_time()


if __name__ == "__main__":
    main(sys.argv[1:])
