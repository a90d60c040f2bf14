"""Reach metrics and effective delay of a logged run, for each lead and delay that it used."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bmi.loop.timeline import error_sums, interpolate, mean_fvaf
from bmi.loop.timing import Health, Timing
from bmi.rig.settings import Rig
from bmi.rows import Row, milliseconds
from bmi.runs.log import RunLog
from bmi.runs.log_writing import unbroken_runs
from bmi.statistics.effective_delay import effective_delay, trust_in
from data.arrays import Floats
from task.metrics import Reach, Tally

_LONGEST_LAG_S = 1.0
_SHORTEST_MEASURED_S = 5.0


@dataclass(frozen=True, eq=False)
class Spell:
    """The parts of a run with one lead and one display delay. A reach counts where it ends."""

    row: Row
    reaches: list[Reach]


def review(log: RunLog) -> list[Spell]:
    settings, bin_s = log.settings, log.settings["bin_s"]
    automatic = np.isfinite(log.steps["estimated_delay_s"])
    # An automatic lead keeps changing, and counts as one setting.
    in_use = np.column_stack(
        [np.where(automatic, -1, log.steps["lead_s"]), log.steps["buffer_s"]]
    ).round(6)
    rig = Rig.from_stored(settings["rig"]).columns(bin_s)
    finished = log.scored
    last_steps = np.searchsorted(log.ends_s, [trial["stop_time"] - 1e-6 for trial in finished]) - 1
    last_steps = np.maximum(last_steps, 0)
    spells = []
    for lead_s, buffer_s in dict.fromkeys(map(tuple, in_use.tolist())):
        during = (in_use == (lead_s, buffer_s)).all(axis=1)
        trials = [trial for trial, step in zip(finished, last_steps, strict=True) if during[step]]
        row = {
            **rig,
            "buffer_ms": milliseconds(buffer_s),
            "lead_ms": milliseconds(log.steps["lead_s"][during].mean()),
            "lead_is_automatic": lead_s < 0,
            "diverged": bool(log.steps["diverged"][during].any()),
            "seconds": round(float(during.sum() * bin_s), 6),
            "rig_delay_ms": milliseconds(log.steps["rig_delay_s"][during].mean()),
        }
        row |= {**_delays(log, np.flatnonzero(during)), **Tally(trials).summary()}
        spells.append(Spell(row, [log.reach(trial) for trial in trials]))
    return spells


def health(log: RunLog) -> Row:
    """What `bmi run --json` said of the loop, from the log."""
    totals, steps = Health(), log.steps
    columns = [steps[name].tolist() for name in ("held", "late", "unknown", *Timing._fields)]
    for held, late, unknown, *timing in zip(*columns, strict=True):
        totals.add(None if held else 0, late, unknown, Timing(*timing))
    totals.totals["samples_lost"] = int(steps["lost"].sum())
    totals.totals["spikes_received"] += log.spikes
    return totals.summary()


def _delays(log: RunLog, steps: Any) -> Row:
    """The cursor against the intended position where that is known, and against its command."""
    names = ("effective_delay_ms", "on_time_fvaf", "command_to_cursor_ms")
    row: dict[str, Any] = dict.fromkeys(names, math.nan)
    row |= {"reliable": False, "reason": "The log has no recorded or intended position."}
    if len(steps) * log.settings["bin_s"] < _SHORTEST_MEASURED_S:
        return row | {"reason": f"The condition lasted under {_SHORTEST_MEASURED_S:g} s."}
    tick_s, lag_s = log.settings["tick_s"], _LONGEST_LAG_S + log.steps["rig_delay_s"][steps].max()
    for name, key in (("hand_pos", "effective_delay_ms"), ("decoded_pos", "command_to_cursor_ms")):
        if name in log.steps:
            true_m, cursor_m = _side_by_side(log, steps, log.steps[name], math.ceil(lag_s / tick_s))
            delay_s = effective_delay(true_m, cursor_m, tick_s, longest_s=lag_s)
            trust = trust_in(true_m, cursor_m, delay_s, tick_s)
            row[key] = 1000 * delay_s if trust.follows else math.nan
            if name == "hand_pos":
                row |= {"reliable": trust.reliable, "reason": trust.reason}
                moving = np.nanmax(log.steps[name], axis=0) > np.nanmin(log.steps[name], axis=0)
                row["on_time_fvaf"] = mean_fvaf(error_sums(true_m[:, moving], cursor_m[:, moving]))
    return row


def _side_by_side(log: RunLog, steps: Any, by_step_m: Floats, gap: int) -> list[Floats]:
    """A series and the cursor at every tick of these steps, with NaN between separate stretches."""
    ticks = (len(log.ticks_s) - 1) // len(log.ends_s)
    pieces = []
    for start, stop in unbroken_runs(log.ends_s[steps], log.settings["bin_s"]):
        first, last = steps[start], steps[stop - 1]
        samples = slice(1 + first * ticks, 1 + last * ticks)
        series_m = interpolate(log.ticks_s[samples], log.ends_s, by_step_m)
        pieces += [np.hstack([series_m, log.cursor_m[samples]]), np.full((gap, 4), np.nan)]
    return np.hsplit(np.vstack(pieces), 2)
