"""The options that several commands share."""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, Signature, signature
from itertools import chain
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

File = Annotated[Path, Argument(metavar="FILE", help="A recording: NWB, .mat, .npz or CSV.")]
OutFolder = Annotated[Path, Option(metavar="DIR", help="Where the report and tables go.")]
Json = Annotated[bool, Option("--json", help="Print JSON, and nothing else, on stdout.")]
Force = Annotated[bool, Option("--force", help="Replace the output file, whatever it holds.")]
Seed = Annotated[int, Option(min=0, metavar="K", help="The same seed gives the same result.")]
Workers = Annotated[int | None, Option(metavar="N", help="Processes. [default: one per core]")]
Seconds = Annotated[float | None, Option(metavar="S", help="Stop after this long.")]
LslNetwork = Annotated[bool, Option("--lsl-network", help="Let LSL reach other machines.")]
Headless = Annotated[bool, Option("--headless", help="Open no window.")]

LeadsMs = Annotated[
    str | None, Option(metavar="LIST", help="Such as 0,100,200. [default: 0:500:50]")
]


def _option(name: str, kind: Any, metavar: str, text: str, default: Any = None) -> Parameter:
    annotation = Annotated[
        kind | None, Option("--" + name.replace("_", "-"), metavar=metavar, help=text)
    ]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


READING = [
    _option("spikes", str, "NAME", "The table or variable of spikes."),
    _option("position", str, "NAME", "The position: a series, x,y or a file."),
    _option("bin_ms", float, "N", "Bin width. [default: 50, or the file's]"),
    _option("bin_stamp", str, "end|center|start", "What a stored bin's timestamp marks.", "end"),
    _option("position_unit", str, "m|cm|mm", "Overrides the file's unit."),
    _option("position_columns", str, "LIST", "Columns of the position to use, from 0."),
    _option("position_rate_hz", float, "HZ", "Replaces the position's clock."),
    _option("time_unit", str, "s|ms|us|30000hz", "The unit of the file's clocks."),
    _option("spike_time_unit", str, "s|ms|us|30000hz", "That of the spikes, if it differs."),
    _option("spike_values", str, "counts|rates", "What a binned matrix holds."),
    _option("unit_ids", str, "LIST", "The units to use."),
    _option("units_where", str, "COLUMN=VALUE", "Only such units of an NWB table."),
    _option("min_rate_hz", float, "HZ", "Leave out units that fire less.", 0.0),
    _option("split_jumps", bool, "", "Cut trials apart where the position jumps.", False),
]
TRAINING = [
    _option("decoder", str, "ridge|kalman|mlp", "The kind of decoder.", "ridge"),
    _option("history_ms", float, "N", "How far back the decoder looks. [default: 1000]"),
    _option("alpha", str, "paper|auto|NUMBER", "The ridge penalty.", "paper"),
]
CONTROL = [
    _option("rig", Path, "FILE.toml", "A rig file. Flags override it."),
    _option(
        "controller",
        str,
        "NAME",
        "pd (default), predictor, lqr, fusion, cerebellum, pd-retuned, or for track rate-network.",
    ),
    _option("link_ms", str, "MS", "Mean round trip between controller and arm."),
    _option("link_jitter_ms", str, "MS", "Its standard deviation, gamma distributed."),
    _option("link_swing_ms", str, "MS", "How far it swings every 10 s."),
    _option("link_loss", str, "SHARE", "The share of messages that is lost."),
    _option("link_motor_share", str, "SHARE", "Its part on the way to the arm. [default: 0.5]"),
    _option("fusion_weight", str, "W", "Larger is smoother. [default: from the training data]"),
    _option("playout_ms", str, "MS", "The cerebellum's one-way allowance. [default: 50]"),
    _option("weights", str, "FILE", "Where the cerebellum's learning is kept, and read from."),
]
RIG = [
    *CONTROL,
    _option("practice_s", str, "S", "The cerebellum's practice; 0 is no learning. [default: 120]"),
    _option("filter_ms", str, "MS", "Delay of the smoothing filter."),
    _option("filter_hz", str, "HZ", "Its cutoff, in place of its delay."),
    _option("filter_order", int, "N", "Its order. [default: 6]"),
    _option("buffer_ms", str, "MS", "Delay of the display buffer."),
    _option("electronics_ms", str, "MS", "Fixed delay of the hardware."),
]

CHANGES = [
    _option("recalibrate", bool, "", "Keep refitting the decoder to the targets.", False),
    _option("retune", float, "SHARE", "Simulated units that change their tuning.", 0.0),
    _option("drop_out", float, "SHARE", "Simulated units that fall silent.", 0.0),
    _option("drift_deg", float, "DEG", "How far their tuning drifts in a minute.", 0.0),
]
COMPUTE = [
    _option("workers", int, "N", "Processes. [default: one per core]"),
    _option("scheduler", str, "ADDRESS", "Run on this Dask cluster instead."),
]
Command = Callable[..., None]


def with_groups(*groups: list[Parameter]) -> Callable[[Command], Command]:
    """Gives a command further options, which it finds in `context.params`."""

    def decorate(command: Command) -> Command:
        own = signature(command).parameters

        @wraps(command)
        def extended(**values: Any) -> None:
            command(**{name: values[name] for name in own})

        parameters = [*own.values(), *chain(*groups)]
        extended.__dict__["__signature__"] = Signature(parameters)
        extended.__annotations__ = {each.name: each.annotation for each in parameters}
        return extended

    return decorate
