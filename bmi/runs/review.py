"""Reach metrics and effective delay of a logged run, for each setting that it used."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bmi.loop.timeline import error_sums, interpolate, mean_fvaf
from bmi.loop.timing import Health, Timing
from bmi.rig.settings import Rig
from bmi.rows import Row, milliseconds
from bmi.runs.log import RunLog, Trial
from bmi.runs.log_format import unbroken_runs
from bmi.statistics.effective_delay import effective_delay, trust_in
from data.arrays import Floats, Ints
from task.metrics import Reach, Tally

# The effective delay is looked for up to this far beyond the rig's own.
_LAG_MARGIN_S = 1.0
# Less holds too few reaches for a cross-correlation.
_SHORTEST_MEASURED_S = 5.0
# An automatic lead keeps changing. It counts as one setting, with this value that no lead has.
_AUTOMATIC_LEAD = -1
# Times and settings are equal if they agree to a microsecond.
_DIGITS = 6
_MICROSECOND_S = 1e-6


@dataclass(frozen=True, eq=False)
class LoggedCondition:
    """The parts of a run with one lead, delay, gain and smoothing. A reach counts where it ends."""

    row: Row
    reaches: list[Reach]


class _Comparison(NamedTuple):
    """A logged series beside the cursor, at every tick, and how far the cursor trails it."""

    series_m: Floats
    cursor_m: Floats
    # NaN if the cursor does not follow the series.
    delay_ms: float
    reliable: bool
    reason: str


def review(log: RunLog) -> list[LoggedCondition]:
    """The conditions of a run, in the order of their first use."""
    bin_s = log.settings["bin_s"]
    is_automatic = np.isfinite(log.steps["estimated_delay_s"])
    leads_s = np.where(is_automatic, _AUTOMATIC_LEAD, log.steps["lead_s"]).round(_DIGITS)
    buffers_s = log.steps["buffer_s"].round(_DIGITS)
    # (steps, settings)
    settings = np.column_stack([leads_s, buffers_s, *_velocity_settings(log)])
    rig_columns = Rig.from_stored(log.settings["rig"]).columns(bin_s)

    scored = log.scored
    stops_s = [trial["stop_time"] - _MICROSECOND_S for trial in scored]
    last_steps = np.maximum(np.searchsorted(log.ends_s, stops_s) - 1, 0)

    conditions = []
    for setting in dict.fromkeys(map(tuple, settings.tolist())):
        lead_s, buffer_s, *of_velocity = setting
        in_use = (settings == setting).all(axis=1)
        trials = [trial for trial, step in zip(scored, last_steps, strict=True) if in_use[step]]
        row = {
            **rig_columns,
            "buffer_ms": milliseconds(buffer_s),
            "lead_ms": milliseconds(log.steps["lead_s"][in_use].mean()),
            "lead_is_automatic": lead_s == _AUTOMATIC_LEAD,
            "diverged": bool(log.steps["diverged"][in_use].any()),
            "seconds": round(float(in_use.sum() * bin_s), _DIGITS),
            "rig_delay_ms": milliseconds(log.steps["rig_delay_s"][in_use].mean()),
            **_delays(log, np.flatnonzero(in_use)),
            **scores(trials),
        }
        if of_velocity:
            gain, smoothing_s = of_velocity
            row |= {"velocity_gain": gain, "smoothing_ms": milliseconds(smoothing_s)}
        conditions.append(LoggedCondition(row, [log.reach(trial) for trial in trials]))
    return conditions


def scores(trials: list[Trial]) -> Row:
    """The results of some trials, under the keys that the run's own summary has."""
    row: dict[str, Any] = dict(Tally(trials).summary())
    if "tracking_error" in row:
        row["tracking_lag_ms"] = 1000 * row.pop("tracking_lag_s")
        row["tracking_error_mm"] = 1000 * row.pop("tracking_error_m")
    return row


def _velocity_settings(log: RunLog) -> list[Floats]:
    """Each step's gain and smoothing, or nothing under position control."""
    return [log.steps[name] for name in ("gain", "smoothing_s") if name in log.steps]


def health(log: RunLog) -> Row:
    """What the run's summary said of the loop's timing and input, from the log."""
    loop = Health()
    columns = [log.steps[name].tolist() for name in ("held", "late", "unknown", *Timing._fields)]
    for held, late, unknown, *timing in zip(*columns, strict=True):
        spikes = None if held else 0  # The log has their total, which is added below.
        loop.add(spikes, late, unknown, Timing(*timing))
    loop.totals["samples_lost"] = int(log.steps["lost"].sum())
    loop.totals["spikes_received"] += log.spikes
    return loop.summary()


def _delays(log: RunLog, steps: Ints) -> Row:
    """The cursor against the intended position where that is known, and against its command."""
    row: dict[str, Any] = {
        "effective_delay_ms": math.nan,
        "on_time_fvaf": math.nan,
        "command_to_cursor_ms": math.nan,
        "reliable": False,
        "reason": "The log has no recorded or intended position.",
    }
    if len(steps) * log.settings["bin_s"] < _SHORTEST_MEASURED_S:
        row["reason"] = f"The condition lasted under {_SHORTEST_MEASURED_S:g} s."
        return row
    if "gain" in log.steps:
        row["reason"] = "Under velocity control, there is no intended position to compare with."
    elif "hand_pos" in log.steps:
        hand_m = log.steps["hand_pos"]
        hand = _compare_with_cursor(log, steps, hand_m)
        moving_axes = np.nanmax(hand_m, axis=0) > np.nanmin(hand_m, axis=0)
        errors = error_sums(hand.series_m[:, moving_axes], hand.cursor_m[:, moving_axes])
        row["effective_delay_ms"] = hand.delay_ms
        row["on_time_fvaf"] = mean_fvaf(errors)
        row["reliable"] = hand.reliable
        row["reason"] = hand.reason
    command = _compare_with_cursor(log, steps, log.steps["decoded_pos"])
    row["command_to_cursor_ms"] = command.delay_ms
    return row


def _compare_with_cursor(log: RunLog, steps: Ints, by_step_m: Floats) -> _Comparison:
    tick_s = log.settings["tick_s"]
    longest_s = _LAG_MARGIN_S + log.steps["rig_delay_s"][steps].max()
    # Separate stretches get enough NaN between them that no lag pairs one with another.
    separator = np.full((math.ceil(longest_s / tick_s), len(log.axes)), np.nan)
    ticks_per_bin = (len(log.ticks_s) - 1) // len(log.ends_s)
    series_pieces_m = []
    cursor_pieces_m = []
    for start, stop in unbroken_runs(log.ends_s[steps], log.settings["bin_s"]):
        ticks = slice(1 + steps[start] * ticks_per_bin, 1 + steps[stop - 1] * ticks_per_bin)
        series_pieces_m += [interpolate(log.ticks_s[ticks], log.ends_s, by_step_m), separator]
        cursor_pieces_m += [log.cursor_m[ticks], separator]
    # In the layout frame, no axis outweighs another by its unit.
    series_m = np.vstack(series_pieces_m) / log.axes.units_per_m
    cursor_m = np.vstack(cursor_pieces_m) / log.axes.units_per_m

    delay_s = effective_delay(series_m, cursor_m, tick_s, longest_s=longest_s)
    trust = trust_in(series_m, cursor_m, delay_s, tick_s)
    return _Comparison(
        series_m=series_m,
        cursor_m=cursor_m,
        delay_ms=1000 * delay_s if trust.follows else math.nan,
        reliable=trust.reliable,
        reason=trust.reason,
    )
