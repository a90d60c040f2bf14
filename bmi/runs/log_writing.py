"""Turns the journal of a run into its NWB log."""

import json
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from data.arrays import Floats, Numbers
from data.binning import SpreadTrains
from data.errors import InputError
from data.extraction import Extraction
from data.population import Population
from data.readers.pairing import names_by_id
from data.recording import Targets, label_runs
from data.series import RUN_DESCRIPTION, BinnedSpikes, RawRecording, SessionMetadata, SpikeTrains
from data.storage.files import PathLike, check_output_file, discard
from data.storage.journal import is_growing, read_journal
from task.game import HIT, UNDER_WAY
from task.metrics import Reach

FORMAT_VERSION = 2
SETTINGS_KEY = "leadbmi_run"
OBSERVATION_DESCRIPTION = "leadbmi observation."
STEP_SERIES = {
    "lead_s": ("The decoder's lead", "seconds"),
    "buffer_s": ("The display buffer's delay", "seconds"),
    "rig_delay_s": ("The whole rig's delay, from its settings", "seconds"),
    "estimated_delay_s": ("The measured delay; NaN unless the lead was automatic", "seconds"),
    "diverged": ("1 once the arm's loop had diverged, and the arm was stopped", "flag"),
    "step_s": ("Time to decode, filter, control and move the arm", "seconds"),
    "latency_s": ("From the closing of the bin to the new command", "seconds"),
    "data_age_s": ("From the end of the bin to the new command", "seconds"),
    "deadline_missed": ("1 if the command was not ready when the next bin closed", "flag"),
    "held": ("1 if there were no spikes to decode, and the arm held", "flag"),
    "stalled": ("1 if the spikes or the device's position had stopped", "flag"),
    "paused": ("1 while the task stood still", "flag"),
    "assistance": ("The share of the way that the command was pulled to the target", "share"),
    "late": ("Spikes left out because their bin was closed", "spikes"),
    "unknown": ("Spikes left out because the decoder has no such unit", "spikes"),
    "lost": ("Samples of a count stream that never came", "samples"),
}
TRIAL_COLUMNS = {
    "origin_pos": "The target before, in metres",
    "finished": "False if the run ended first",
    "hit": "Whether the target was hit",
    "interrupted": "Whether spikes stopped during the reach",
    "assisted": "Whether it had any assistance, and so is not scored",
    "paused": "Whether the task was paused during it, and so it is not scored",
    "time_to_target_s": "Until the hit, the time-out or the end of the run",
    "path_length": "Distance travelled over distance between targets; NaN without a hit",
    "path_reversals": "Changes of direction along that line; NaN without a hit",
    "difficulty_bits": "Fitts's index of difficulty",
}


def journal_of(log: Path) -> Path:
    return log.with_name(log.name + ".journal")


def recover(log: PathLike, *, out: PathLike | None = None, force: bool = False) -> float:
    """Finish a log that was cut off, in its place or as `out`. Returns the seconds it holds."""
    log = Path(str(log).removesuffix(".journal"))
    check_output_file(Path(out or log), force)
    if is_growing(journal_of(log)):
        raise InputError(f"The run that writes {log} is still going. Stop it first.")
    seconds = journal_to_nwb(journal_of(log), Path(out or log))
    discard(journal_of(log))
    return seconds


def journal_to_nwb(journal: Path, log: Path) -> float:
    """Returns the seconds that the log holds."""
    from data.storage.nwb_writer import Extras, Series, write_nwb

    header, steps = read_journal(journal)
    if not len(steps):
        raise InputError(f"{journal.name} holds no step, so there is nothing to keep. Delete it.")
    settings, ends_s = header["settings"], np.array(steps["end_s"])
    ago = settings.get("ticks_ago", 0)
    ticks = np.arange(1, steps["cursor_m"].shape[1] + 1) - ago
    # The first sample, at the end of a bin, is what puts a reader's bins on ours.
    ticks_s = np.append(
        ends_s[0] - ago * settings["tick_s"], np.add.outer(ends_s, settings["tick_s"] * ticks)
    )
    arm_m, cursor_m = (
        np.vstack([settings["centre_m"], steps[name].reshape(-1, 2)])
        for name in ("arm_m", "cursor_m")
    )
    series = {
        "cursor_pos": Series("The displayed cursor", cursor_m, ticks_s),
        "arm_pos": Series("The device" if ago else "The end of the simulated arm", arm_m, ticks_s),
        "decoded_pos": Series(
            "The decoder's output at its lead", np.array(steps["decoded_m"]), ends_s
        ),
        **{
            n: Series(text, np.array(steps[n]), ends_s, unit)
            for n, (text, unit) in STEP_SERIES.items()
            if n in (steps.dtype.names or ())
        },
    }
    for name, field, text in (
        ("hand_pos", "intent_m", "The recorded or intended position"),
        ("target_pos", "recorded_target_m", "The replayed recording's own target"),
    ):
        if np.isfinite(steps[field]).any():
            series[name] = Series(text, np.array(steps[field]), ends_s)
    targets, columns = (
        _trials(header, steps, ticks_s, cursor_m) if header["places_m"] else (None, {})
    )
    raw = RawRecording(
        _spikes(header, steps),
        None,
        targets,
        f"{OBSERVATION_DESCRIPTION if settings.get('observation') else RUN_DESCRIPTION} "
        + settings["caption"],
        SessionMetadata(datetime.fromisoformat(header["started"]), settings.get("subject", {})),
    )
    notes = json.dumps({SETTINGS_KEY: settings})
    write_nwb(log, raw, Extras(series, columns, notes))
    return float(len(steps) * settings["bin_s"])


def unbroken_runs(ends_s: Floats, bin_s: float) -> list[tuple[int, int]]:
    """The [start, stop) of each stretch of steps without a gap."""
    return label_runs(np.cumsum(np.diff(ends_s, prepend=0.0) > 1.5 * bin_s), len(ends_s))


def _spikes(header: dict[str, Any], steps: Numbers) -> SpikeTrains | BinnedSpikes:
    bin_s, ends_s, seen = header["settings"]["bin_s"], np.array(steps["end_s"]), steps["held"] == 0
    runs = unbroken_runs(ends_s[seen], bin_s) if seen.any() else []
    tuning, ids = header["population"], tuple(header["unit_ids"])
    about: dict[str, Any] = {
        "unit_ids": ids,
        "unit_names": names_by_id([[*filter(None, header.get("unit_names", ()))]], ids),
        "population": tuning and Population.from_arrays(tuning),
        "extraction": Extraction.from_stored(header.get("extraction")),
    }
    if steps["counts"].dtype.kind == "f":
        labels = np.repeat(np.arange(len(runs)), [stop - start for start, stop in runs])
        return BinnedSpikes(
            np.array(steps["counts"][seen]), ends_s[seen], bin_s, labels, are_features=True, **about
        )
    observed_s = np.array([ends_s[seen][[start, stop - 1]] for start, stop in runs]).reshape(-1, 2)
    trains_s = SpreadTrains(steps["counts"], ends_s - bin_s, bin_s)
    return SpikeTrains(trains_s, observed_s=observed_s - [bin_s, 0], counted_in_s=bin_s, **about)


def _trials(
    header: dict[str, Any], steps: Numbers, ticks_s: Floats, cursor_m: Floats
) -> tuple[Targets, dict[str, tuple[str, Any]]]:
    """`ticks_s` and `cursor_m` start one sample before the first tick."""
    outcomes, shown = steps["outcome"].ravel(), steps["target"].ravel()

    def by_tick(name: str, otherwise: Numbers) -> Numbers:
        flags = steps[name] if name in (steps.dtype.names or ()) else otherwise
        return np.repeat(flags != 0, steps["outcome"].shape[1])

    held = by_tick("stalled", steps["held"])
    assisted, paused = (by_tick(name, np.zeros(len(steps))) for name in ("assistance", "paused"))
    stops = np.unique(np.append(np.flatnonzero(outcomes) + 1, len(outcomes)))
    starts = np.append(0, stops[:-1])
    places_m = np.array(header["places_m"])[np.append(0, shown[starts])]
    rows: list[dict[str, Any]] = []
    for number, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        reach = Reach(
            origin_m=places_m[number],
            target_m=places_m[number + 1],
            width_m=header["target_width_m"],
            path_m=cursor_m[start : stop + 1],
            duration_s=(stop - start) * header["settings"]["tick_s"],
            hit=bool(outcomes[stop - 1] == HIT),
            interrupted=bool(held[start:stop].any()),
        )
        rows.append(
            {"origin_pos": reach.origin_m, "finished": outcomes[stop - 1] != UNDER_WAY}
            | {"assisted": assisted[start:stop].any(), "paused": paused[start:stop].any()}
            | reach.row()
        )
    columns = {n: (text, np.array([row[n] for row in rows])) for n, text in TRIAL_COLUMNS.items()}
    return Targets(ticks_s[starts], ticks_s[stops], places_m[1:]), columns
