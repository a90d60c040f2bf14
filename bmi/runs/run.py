"""Puts a run together from the options of `bmi run`."""

from contextlib import closing
from pathlib import Path
from typing import Any

from bmi.cli import console, parsing
from bmi.loop.games import fit_warnings, task_rules
from bmi.loop.pipeline import Pipeline
from bmi.loop.runner import Frame
from bmi.runs.recorder import check_log
from bmi.runs.scenes import Look
from bmi.runs.session import Plan, check_plan, conduct, require_display
from bmi.sources.kinds import open_source
from data.errors import InputError
from data.storage.files import check_output_file
from decoders.store import load_decoder, save_decoder


def run_with(options: parsing.Options) -> dict[str, Any]:
    """Returns the run's summary."""
    seconds, log = parsing.duration_s(options["seconds"]), options["out"] and Path(options["out"])
    if options["fast"] and options["seconds"] is None and options["source"] == "sim":
        raise InputError("A simulated user never stops. With --fast, give --seconds.")
    if options["task"]:
        task_rules(options["task"])
    if log:
        check_log(log, options["force"])
    saved = options["save_decoder"] and Path(options["save_decoder"])
    if saved:
        if not options["recalibrate"]:
            raise InputError("Without --recalibrate, the decoder does not change. Add that flag.")
        check_output_file(saved, options["force"])
    if parsing.changes(options) and options["source"] not in ("sim", "mouse"):
        raise InputError("Only simulated units can be made to change. Use --source sim or mouse.")
    decoder = load_decoder(options["decoder"])
    pipeline = Pipeline(
        decoder, parsing.one_rig(options), parsing.lead_s(options["lead_ms"]), seed=options["seed"]
    )
    windowed, live = (
        not (options["headless"] or options["fast"]),
        options["source"].startswith("lsl:"),
    )
    if live and windowed:
        require_display()  # Now, rather than after waiting for the stream.
    notes = parsing.load_lsl(options) if live or options["outlet"] else []
    feed = open_source(options["source"], pipeline, options)
    with closing(feed.source):
        task = options["task"] or ("center-out" if feed.closed_loop else None)
        warnings = [*feed.warnings, *(fit_warnings(task, pipeline) if task else ())]
        look = None
        if windowed:
            require_display()
            ghost_name = "Intended position" if feed.closed_loop else "Recorded hand"
            look = Look(feed.caption, ghost_name, options["full_screen"], options["diagnostics"])
        plan = Plan(
            task,
            seconds,
            options["seed"],
            log,
            options["outlet"],
            not options["fast"],
            look,
            options["recalibrate"],
            may_wait=options["fast"],
        )
        check_plan(plan, feed)
        console.tell([*notes, *feed.notes], warnings)
        with console.progress("Running", shown=not windowed) as progress:
            alert = ""

            def watch(frame: Frame) -> None:
                nonlocal alert
                progress(f"{frame.time_s:.0f} s; Ctrl-C stops", frame.time_s / seconds)
                if frame.alert != alert:
                    alert = frame.alert
                    console.tell([f"At {frame.time_s:.1f} s: {alert or 'The stream is back.'}"])

            try:
                return conduct(pipeline, feed, plan, watch)
            finally:  # What was learnt is kept even if the log fails.
                if saved and pipeline.decoder is not decoder:
                    save_decoder(pipeline.decoder, saved)
