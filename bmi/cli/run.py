"""`bmi run`."""

import math
import signal
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

from bmi.cli import console, options, parsing
from data.errors import InputError

if TYPE_CHECKING:
    from bmi.loop.runner import Runner

_SUMMARY = (
    "{steps:,} steps in {seconds:g} s, with a lead of {lead_ms:.0f} ms against a delay of "
    "{rig_delay_ms:.0f} ms.\n{spikes_received:,} spikes, {spikes_late:,} of them late. A step took "
    "{step_ms_p99:.2f} ms at p99, and {deadline_misses:,} missed their deadline."
)


def run(
    context: Context,
    decoder: Annotated[Path, Argument(metavar="DECODER", help="A file from `bmi train`.")],
    source: Annotated[str, Option(metavar="replay:FILE", help="Where spikes come from.")],
    lead_ms: Annotated[
        float | None, Option(metavar="N", help="[default: the nearest to the rig's delay]")
    ] = None,
    seconds: Annotated[float | None, Option(metavar="S", help="Stop after this long.")] = None,
    headless: options.Headless = False,
    fast: Annotated[bool, Option("--fast", help="Headless, and not held to real time.")] = False,
    json: options.Json = False,
    rig: options.RigFile = None,
    controller: options.Controller = None,
    filter_ms: options.FilterMs = None,
    filter_hz: options.FilterHz = None,
    filter_order: options.FilterOrder = None,
    buffer_ms: options.BufferMs = None,
    electronics_ms: options.ElectronicsMs = None,
    spikes: options.Spikes = None,
    position: options.Position = None,
    bin_ms: options.BinMs = None,
    bin_stamp: options.BinStamp = "end",
    position_unit: options.PositionUnit = None,
    position_columns: options.PositionColumns = None,
) -> None:
    """Drive the arm and the cursor from a spike stream, in real time."""
    from bmi.cli.sources import open_source
    from bmi.loop.pipeline import Pipeline
    from bmi.loop.runner import Runner
    from bmi.reports.results import to_json
    from data.streams.pacing import Paced
    from decoders.store import load_decoder

    if seconds is not None and not 0 < seconds < math.inf:
        raise InputError(f"--seconds must be above 0; got {seconds:g}.")
    fitted = load_decoder(decoder)
    pipeline = Pipeline(fitted, parsing.one_rig(context.params), parsing.seconds(lead_ms))
    opened = open_source(source, fitted, context.params)
    if not (headless or fast):
        _require_display()
    console.tell(opened.notes, opened.warnings)
    runner = Runner(
        pipeline, opened.source if fast else Paced(opened.source, fitted.bin_s), seconds
    )
    with closing(runner.source), stop_on_interrupt(runner):
        if headless or fast:
            runner.run()
        else:
            from bmi.loop.screen import Look, Screen

            Screen(runner, Look(opened.caption)).show()
    summary = runner.summary()
    print(to_json(summary) if json else f"{opened.caption}\n{_SUMMARY.format_map(summary)}")


def _require_display() -> None:
    from task.view.window import NoDisplayError, open_display

    try:
        open_display()
    except NoDisplayError:
        raise InputError("There is no display to open a window on. Run with --headless.") from None


@contextmanager
def stop_on_interrupt(runner: "Runner") -> Iterator[None]:
    """Ctrl-C and `kill` end the run between two steps, so that it finishes cleanly."""
    signals = (signal.SIGINT, signal.SIGTERM)
    usual = [signal.signal(number, lambda *_: runner.stop()) for number in signals]
    try:
        yield
    finally:
        for number, handler in zip(signals, usual, strict=True):
            signal.signal(number, handler)
