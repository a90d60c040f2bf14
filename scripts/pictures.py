"""Draws the docs' two pictures that no report has. Name the M1 recording."""

import re
import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import bmi

DOCS = Path(__file__).parent.parent / "docs"
LATE, LED, TRUE = "#d55e00", "#0072b2", "#222831"


def gain(file: str) -> Figure:
    recording, rig = bmi.load(file), bmi.Rig(filter_s=0.1, electronics_s=0.055)
    before, after = recording.split(recording.duration_s / 2)
    decoder, bins = bmi.train(before), 200
    figure = Figure((10, 3), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[2.3, 1])
    left.plot(
        0.05 * np.arange(1, bins + 1) - 2, 100 * after.position_m[:bins, 0], TRUE, label="Hand"
    )
    for lead_s, colour, label in (0.0, LATE, "Cursor, no lead"), (0.2, LED, "Cursor, 200 ms lead"):
        pipeline = bmi.Pipeline(decoder, rig, lead_s)
        cursor_m = np.vstack([pipeline.step(counts).cursor_m for counts in after.counts[:bins]])
        times_s = 0.05 + pipeline.tick_s * np.arange(1, len(cursor_m) + 1) - 2
        left.plot(times_s, 100 * cursor_m[:, 0], colour, label=label)
    left.set(xlim=(0, 8), xlabel="Time (s)", ylabel="x (cm)")
    left.set_title("A monkey's held-out spikes, behind a simulated rig of 280 ms", loc="left")
    figure.legend(loc="outside lower left", ncols=3, frameon=False)
    subjects = bmi.simulate(rigs=rig, leads_s=[0, 0.2]).frames["subjects"]
    times = subjects.pivot(index="lead_ms", columns="subject", values="time_to_target_s")
    right.plot(["No lead", "200 ms lead"], times.to_numpy(), color="#bbbbbb", zorder=0)
    right.scatter([0, 1], times.mean(axis=1), 70, [LATE, LED])
    right.set(ylabel="Time to target (s)", xlim=(-0.3, 1.3))
    right.set_title("8 simulated users, center-out", loc="left")
    return figure


def module() -> Figure:
    page, names = (DOCS / "guides/use-a-module.md").read_text("utf-8"), dict[str, Any]()
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    compensator = bmi.DelayCompensator(names["eye"], longest_s=0.1)
    panel = (figure := Figure((8, 2.6), layout="constrained")).subplots()
    for angles_rad, colour, label in (
        (names["follow"](), LATE, "Late"),
        (names["target_rad"], TRUE, "Target"),
        (names["follow"](compensator), LED, "Compensated"),
    ):
        panel.plot(0.001 * np.arange(len(angles_rad)), angles_rad, colour, label=label)
    panel.set(xlabel="Time (s)", ylabel="Angle (rad)", ylim=(-1, 1))
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure


if __name__ == "__main__":
    for name, drawn in ("gain", gain(sys.argv[1])), ("module", module()):
        for each in drawn.axes:
            each.spines[["top", "right"]].set_visible(False)
        drawn.savefig(DOCS / f"images/{name}.png", dpi=100)
