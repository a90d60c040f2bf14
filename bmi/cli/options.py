"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

File = Annotated[Path, Argument(metavar="FILE", help="A recording: NWB, .mat or .npz.")]
OutFolder = Annotated[Path, Option(metavar="DIR", help="Where the report and tables go.")]
Json = Annotated[bool, Option("--json", help="Print JSON, and nothing else, on stdout.")]
Force = Annotated[bool, Option("--force", help="Replace the output file, whatever it holds.")]
Seed = Annotated[int, Option(min=0, metavar="K", help="The same seed gives the same result.")]
Workers = Annotated[int | None, Option(metavar="N", help="Processes. [default: one per core]")]
Seconds = Annotated[float | None, Option(metavar="S", help="Stop after this long.")]
LslNetwork = Annotated[bool, Option("--lsl-network", help="Let LSL reach other machines.")]
Headless = Annotated[bool, Option("--headless", help="Open no window.")]

Spikes = Annotated[str | None, Option(metavar="NAME", help="The table or variable of spikes.")]
Position = Annotated[str | None, Option(metavar="NAME", help="The series or variable of position.")]
BinMs = Annotated[float | None, Option(metavar="N", help="Bin width. [default: 50, or the file's]")]
BinStamp = Annotated[
    str, Option(metavar="end|center|start", help="What a stored bin's timestamp marks.")
]
PositionUnit = Annotated[str | None, Option(metavar="m|cm|mm", help="Overrides the file's unit.")]
PositionColumns = Annotated[
    str | None, Option(metavar="LIST", help="Columns of the position to use, from 0.")
]

DecoderName = Annotated[str, Option("--decoder", metavar="NAME", help="The kind of decoder.")]
LeadsMs = Annotated[
    str | None, Option(metavar="LIST", help="Such as 0,100,200. [default: 0:500:50]")
]
HistoryMs = Annotated[
    float | None, Option(metavar="N", help="How far back the decoder looks. [default: 1000]")
]
Alpha = Annotated[str, Option(metavar="paper|NUMBER", help="The ridge penalty.")]

RigFile = Annotated[
    Path | None, Option("--rig", metavar="FILE.toml", help="A rig file. Flags override it.")
]
Controller = Annotated[str | None, Option(metavar="NAME", help="What moves the arm. [default: pd]")]
FilterMs = Annotated[str | None, Option(metavar="MS", help="Delay of the smoothing filter.")]
FilterHz = Annotated[str | None, Option(metavar="HZ", help="Its cutoff, in place of its delay.")]
FilterOrder = Annotated[int | None, Option(metavar="N", help="Its order. [default: 6]")]
BufferMs = Annotated[str | None, Option(metavar="MS", help="Delay of the display buffer.")]
ElectronicsMs = Annotated[str | None, Option(metavar="MS", help="Fixed delay of the hardware.")]
