"""The single arguments and flags that several commands or groups of flags share."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from bmi.cli.flags import Flag, switch

# These repeat defaults of the Python calls, which `--help` cannot import without becoming slow.
DEFAULT_ADAPT_S = 120.0
DEFAULT_TASK = "center-out"
DEFAULT_UNITS = 70
DEFAULT_WAIT_S = 20.0

TASK_KINDS = "center-out|grid|random-target|pursuit"

# Files.
RecordingFile = Annotated[Path, Argument(metavar="FILE", help="A recording: a file or a folder.")]
DecoderFile = Annotated[Path, Argument(metavar="DECODER", help="A file from `bmi train`.")]
OutDecoder = Annotated[Path, Flag("DECODER", "The file to write.", short="-o")]
OutFolder = Annotated[Path, Flag("DIR", "Where the report and tables go.")]
Force = Annotated[bool, switch("Replace the output file, whatever it holds.")]

# How a command runs.
Json = Annotated[bool, switch("Print JSON, and nothing else, on stdout.")]
Seed = Annotated[int, Flag("K", "The same seed gives the same result.", minimum=0)]
Workers = Annotated[int | None, Flag("N", "Processes. [default: one per core]")]
Headless = Annotated[bool, switch("Open no window.")]
Duration = Annotated[float, Flag("S", "How long.")]
TimeLimit = Annotated[float | None, Flag("S", "Stop after this long.")]

# Spikes and streams.
Source = Annotated[str, Flag("replay:FILE|sim|mouse|lsl:NAME", "Where spikes come from.")]
StreamName = Annotated[str, Flag("NAME", "The name of the stream.")]
LslNetwork = Annotated[bool, switch("Let LSL reach other machines.")]
SimulatedUnits = Annotated[int, Flag("N", "How many neurons.")]
Like = Annotated[Path | None, Flag("RECORDING", "Make the neurons a twin of its array.")]
Noise = Annotated[str, Flag("none|m1|N", "Slow shared noise: that of motor cortex, or N times it.")]
SourceUnits = Annotated[int | None, Flag("N", "How many, where the source does not say.")]

# Decoders and arms.
LeadsMs = Annotated[str | None, Flag("LIST", "Such as 0,100,200. [default: 0:500:50]")]
Adapt = Annotated[
    str | None, Flag("unlabelled|labelled", "First carry the decoder over to this day.")
]
AdaptS = Annotated[float, Flag("S", "How much of the new day is for adapting.")]
Hand = Annotated[str | None, Flag("NAME", "The site or body of a file that is the hand.")]
Gain = Annotated[float | None, Flag("N", "Of velocity control. [default: as advised]")]
SmoothingMs = Annotated[float | None, Flag("N", "Of velocity control. [default: as advised]")]
