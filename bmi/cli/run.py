"""`bmi run`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

from bmi.cli import console, options

_SUMMARY = (
    "{caption}\n{steps:,} steps in {seconds:g} s, with a lead of {lead_ms:.0f} ms against a delay "
    "of {rig_delay_ms:.0f} ms. The arm held in {steps_held:,}.\n{spikes_received:,} spikes: "
    "{spikes_late:,} late, {spikes_unknown:,} unknown. {deadline_misses:,} deadlines missed."
)
_TIMES = "A step took {step_ms_p99:.2f} ms at p99."
_SCORE = "{hits} of {reaches} targets hit, with a time to target of {time_to_target_s:.2f} s."


@options.with_groups(options.RIG, options.CHANGES, options.READING)
def run(
    context: Context,
    decoder: Annotated[Path, Argument(metavar="DECODER", help="A file from `bmi train`.")],
    source: Annotated[
        str, Option(metavar="replay:FILE|sim|mouse|lsl:NAME", help="Where spikes come from.")
    ],
    lead_ms: Annotated[
        str | None, Option(metavar="N|auto", help="[default: the nearest to the rig's delay]")
    ] = None,
    task: Annotated[
        str | None,
        Option(metavar="center-out|grid", help="[default: center-out; none in a replay]"),
    ] = None,
    seconds: options.Seconds = None,
    out: Annotated[Path | None, Option(metavar="RUN.nwb", help="Log the run here.")] = None,
    force: options.Force = False,
    seed: options.Seed = 0,
    headless: options.Headless = False,
    fast: Annotated[bool, Option("--fast", help="Headless, and not held to real time.")] = False,
    full_screen: Annotated[bool, Option("--full-screen", help="Fill the screen.")] = False,
    diagnostics: Annotated[bool, Option(help="Show the arm, the raster and the readings.")] = True,
    json: options.Json = False,
    wait_s: Annotated[float, Option(metavar="S", help="How long to wait for a stream.")] = 20.0,
    channels: Annotated[
        str | None,
        Option(metavar="LIST", help="The stream's channel for each unit: 0:95:1 or 3/1,3/2."),
    ] = None,
    allowance_ms: Annotated[
        float, Option(metavar="N", help="How long a bin waits for stragglers.")
    ] = 10.0,
    clock: Annotated[
        str, Option(metavar="auto|sender|arrival", help="Whose timestamps to bin by.")
    ] = "auto",
    outlet: Annotated[
        str | None, Option(metavar="NAME", help="Send NAME-decoded, -cursor and -markers over LSL.")
    ] = None,
    lsl_network: options.LslNetwork = False,
    change_at_s: Annotated[float, Option(metavar="S", help="When simulated units change.")] = 0.0,
    save_decoder: Annotated[
        Path | None, Option(metavar="FILE", help="Save the recalibrated decoder here.")
    ] = None,
) -> None:
    """Run the task on a spike stream, in real time."""
    from bmi.reports.results import to_json
    from bmi.runs.run import run_with

    summary = run_with(context.params)
    if summary.get("recalibration_error"):
        console.tell(warnings=[f"Recalibration stopped early: {summary['recalibration_error']}"])
    if json:
        print(to_json(summary))
    elif summary["steps"]:
        lines = [_SUMMARY, *[_TIMES] * (summary["steps"] > summary["steps_held"])]
        lines += [_SCORE] if summary.get("reaches") else []
        lines += ["The decoder was refitted {refits} times."] if "refits" in summary else []
        print("\n".join(lines).format_map(summary) + (f"\nLog: {out}" if out else ""))
