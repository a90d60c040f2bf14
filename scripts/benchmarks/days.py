"""Decoders of the first named day on the later ones, at a lead of 200 ms."""

import statistics
import sys
import time
import warnings

import bmi
from bmi.rows import grouped

if __name__ == "__main__":
    warnings.simplefilter("ignore", bmi.InputWarning)
    first, *later = map(bmi.load, sys.argv[1:])
    for kind in ("ridge", "kalman", "mlp"):
        decoder = bmi.train(first, decoder=kind, rehearsal=False)
        for seconds, ways in (
            (120, ("none", "unlabelled", "labelled", "own day")),
            (60, ("labelled",)),
        ):
            found = bmi.evaluate(later, trained_on=decoder, adapt_s=seconds, rigs=bmi.Rig())
            by_way = grouped((row for row in found.adaptation if row["lead_ms"] == 200), "adapt")
            for way in ways:
                scores = [row["mean_fvaf"] for row in by_way[way,]]
                cells = " | ".join(f"{each:.2f}" for each in scores)
                print(
                    f"| `{kind}` | {way}, {seconds} s | {cells} | {statistics.median(scores):.3f} "
                    "|",
                    flush=True,
                )
    decoder, day = bmi.train(bmi.synthesize(192), rehearsal=False), bmi.synthesize(192, 120)
    started_s = time.perf_counter()
    bmi.adapt(decoder, day, kind="labelled")
    print(f"Adapting ridge for 192 units, with labels: {time.perf_counter() - started_s:.1f} s")
