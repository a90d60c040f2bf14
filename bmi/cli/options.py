"""The options that several commands share, and the settings that they stand for."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypedDict

from typer import Argument, Option

import bmi
from bmi.cli import parsing
from bmi.cli.groups import flag
from data.errors import InputError

if TYPE_CHECKING:
    from bmi.rig.file import RigSettings

File = Annotated[Path, Argument(metavar="FILE", help="A recording: a file or a folder.")]
OutFolder = Annotated[Path, Option(metavar="DIR", help="Where the report and tables go.")]
Json = Annotated[bool, Option("--json", help="Print JSON, and nothing else, on stdout.")]
Force = Annotated[bool, Option("--force", help="Replace the output file, whatever it holds.")]
Seed = Annotated[int, Option(min=0, metavar="K", help="The same seed gives the same result.")]
Workers = Annotated[int | None, Option(metavar="N", help="Processes. [default: one per core]")]
Seconds = Annotated[float | None, Option(metavar="S", help="Stop after this long.")]
LslNetwork = Annotated[bool, Option("--lsl-network", help="Let LSL reach other machines.")]
Source = Annotated[
    str, Option(metavar="replay:FILE|sim|mouse|lsl:NAME", help="Where spikes come from.")
]
StreamName = Annotated[str, Option("--name", metavar="NAME", help="The name of the stream.")]
Hand = Annotated[
    str | None, Option(metavar="NAME", help="The site or body of a file that is the hand.")
]
Adapt = Annotated[
    str | None,
    Option(metavar="unlabelled|labelled", help="First carry the decoder over to this day."),
]
AdaptS = Annotated[float, Option(metavar="S", help="How much of the new day is for adapting.")]
Headless = Annotated[bool, Option("--headless", help="Open no window.")]

LeadsMs = Annotated[
    str | None, Option(metavar="LIST", help="Such as 0,100,200. [default: 0:500:50]")
]


@dataclass(frozen=True)
class ReadingFlags:
    """Reading the recording."""

    spikes: str | None = flag("NAME", "The table or variable of spikes.")
    position: str | None = flag("NAME", "The position: a series, x,y, FILE or FILE:NAME.")
    bin_ms: float | None = flag("N", "Bin width. [default: 50, or the file's]")
    bin_stamp: str = flag("end|center|start", "What a stored bin's timestamp marks.", "end")
    position_unit: str | None = flag("m|cm|mm|px", "Overrides the file's unit.")
    position_columns: str | None = flag("LIST", "Columns of the position to use, from 0.")
    position_rate_hz: float | None = flag("HZ", "Replaces the position's clock.")
    time_unit: str | None = flag("s|ms|us|30000hz", "The unit of the file's clocks.")
    spike_time_unit: str | None = flag("s|ms|us|30000hz", "That of the spikes, if it differs.")
    spike_values: str | None = flag("counts|rates|features", "What a binned matrix holds.")
    unit_ids: str | None = flag("LIST", "The units to use.")
    units_where: str | None = flag("COLUMN=VALUE", "Only such units of a table or a sorter.")
    min_rate_hz: float = flag("HZ", "Leave out units that fire less.", 0.0)
    split_jumps: bool = flag("", "Cut trials apart where the position jumps.", False)
    trials_where: str | None = flag("FIELD=VALUE", "Only such trials.")
    spike_clock: str | None = flag("NAME", "The variable with the time of each bin.")
    position_clock: str | None = flag("NAME", "That with the time of each position.")
    pixels_per_cm: float | None = flag("N", "The scale of a position in pixels.")
    min_confidence: float = flag("P", "A tracker's points below this are missing.", 0.5)
    position_scale: float | None = flag("CM", "Centimetres in each unit of an analog position.")
    feature: str = flag("crossings|power", "What voltage becomes.", "crossings")
    threshold_sd: float = flag("N", "Crossings lie this many times the noise below 0.", 4.5)
    common_reference: bool = flag("", "Take the mean of all channels off the voltage.", False)

    def settings(self) -> "bmi.Reading":
        given = {**vars(self), "bin_s": parsing.seconds(self.bin_ms)}
        for name in ("position_columns", "unit_ids"):
            given[name] = parsing.whole_numbers(given[name], "--" + name.replace("_", "-"))
        del given["bin_ms"]
        return bmi.Reading(**given)


@dataclass(frozen=True)
class DecoderFlags:
    """The decoder."""

    decoder: str = flag("ridge|kalman|mlp", "The kind of decoder.", "ridge")
    history_ms: float | None = flag("N", "How far back the decoder looks. [default: 1000]")
    alpha: str = flag("paper|auto|NUMBER", "The ridge penalty.", "paper")
    robust: bool | None = flag(
        "", "Blank bursts and wild channels. [default: yes, except when cross-validating]"
    )

    def keywords(self, leads_ms: str | None, seed: int) -> "TrainingKeywords":
        history_s, alpha = parsing.seconds(self.history_ms), parsing.alpha(self.alpha)
        return TrainingKeywords(
            leads_s=parsing.leads_s(leads_ms), history_s=history_s, alpha=alpha, seed=seed
        )


class TrainingKeywords(TypedDict):
    leads_s: list[float] | None
    history_s: float | None
    alpha: float | str
    seed: int


@dataclass(frozen=True)
class ControlFlags:
    """The controller and its link."""

    rig: Path | None = flag("FILE.toml", "A rig file. Flags override it.")
    controller: str | None = flag(
        "NAME", "Such as pd (default), predictor, lqr, fusion or cerebellum."
    )
    link_ms: str | None = flag("MS", "Mean round trip between controller and arm.")
    link_jitter_ms: str | None = flag("MS", "Its standard deviation, gamma distributed.")
    link_swing_ms: str | None = flag("MS", "How far it swings every 10 s.")
    link_loss: str | None = flag("SHARE", "The share of messages that is lost.")
    link_motor_share: str | None = flag("SHARE", "Its part on the way to the arm. [default: 0.5]")
    fusion_weight: str | None = flag("W", "Larger is smoother. [default: from the training data]")
    playout_ms: str | None = flag("MS", "The cerebellum's one-way allowance. [default: 50]")
    weights: str | None = flag("FILE", "Where the cerebellum's learning is kept, and read from.")

    def grid(self, defaults: "RigSettings") -> "list[bmi.Rig]":
        """Flags override the rig file, which overrides `defaults`."""
        from bmi.rig.file import NUMBERS, read_rig_file, rig_grid

        flags: dict[str, Sequence[Any]] = {}
        if self.controller is not None:
            flags["controller"] = self.controller.split(",")
        for key in (*NUMBERS, "filter_order", "weights"):
            if (given := getattr(self, key, None)) is not None:
                name = "--" + key.replace("_", "-")
                flags[key] = parsing.number_list(given, name) if key in NUMBERS else [given]
        return rig_grid(defaults, read_rig_file(self.rig) if self.rig else {}, flags)

    def one(self) -> "bmi.Rig":
        first, *others = self.grid({})
        if others:
            raise InputError(
                f"This command takes one rig, and the settings describe {len(others) + 1}. "
                "Give each setting one value."
            )
        return first


@dataclass(frozen=True)
class RigFlags(ControlFlags):
    """The rig."""

    practice_s: str | None = flag(
        "S", "The cerebellum's practice; 0 is no learning. [default: 120]"
    )
    filter_ms: str | None = flag("MS", "Delay of the smoothing filter.")
    filter_hz: str | None = flag("HZ", "Its cutoff, in place of its delay.")
    filter_order: int | None = flag("N", "Its order. [default: 6]")
    buffer_ms: str | None = flag("MS", "Delay of the display buffer.")
    electronics_ms: str | None = flag("MS", "Fixed delay of the hardware.")


@dataclass(frozen=True)
class ChangeFlags:
    """Changing neurons, and recalibration."""

    recalibrate: bool = flag("", "Keep refitting the decoder to the targets.", False)
    retune: float = flag("SHARE", "Simulated units that change their tuning.", 0.0)
    drop_out: float = flag("SHARE", "Simulated units that fall silent.", 0.0)
    drift_deg: float = flag("DEG", "How far their tuning drifts in a minute.", 0.0)

    def settings(self, at_s: float = 0.0) -> "bmi.Changes":
        return bmi.Changes(self.retune, self.drop_out, self.drift_deg, at_s)


@dataclass(frozen=True)
class ComputeFlags:
    """Where the work is done."""

    workers: int | None = flag("N", "Processes. [default: one per core]")
    scheduler: str | None = flag("ADDRESS", "Run on this Dask cluster instead.")


@dataclass(frozen=True)
class WindowFlags:
    """The window."""

    headless: bool = flag("", "Open no window.", False)
    fast: bool = flag("", "Headless, and not held to real time.", False)
    full_screen: bool = flag("", "Fill the screen.", False)

    def keywords(self) -> "WindowKeywords":
        window = not (self.headless or self.fast)
        return WindowKeywords(window=window, paced=not self.fast, full_screen=self.full_screen)


class WindowKeywords(TypedDict):
    window: bool
    paced: bool
    full_screen: bool


@dataclass(frozen=True)
class LiveFlags:
    """Lab Streaming Layer."""

    wait_s: float = flag("S", "How long to wait for a stream.", 20.0)
    channels: str | None = flag("LIST", "The stream's channel for each unit: 0:95:1 or 3/1,3/2.")
    allowance_ms: float = flag("N", "How long a bin waits for stragglers.", 10.0)
    clock: str = flag("auto|sender|arrival", "Whose timestamps to bin by.", "auto")
    outlet: str | None = flag("NAME", "Send NAME-decoded, -cursor and -markers over LSL.")
    lsl_network: bool = flag("", "Let LSL reach other machines.", False)

    def keywords(self) -> "LiveKeywords":
        channels = parsing.channels(self.channels) if self.channels else None
        listening = bmi.Listening(self.wait_s, channels, self.allowance_ms / 1000, self.clock)
        return LiveKeywords(listening=listening, outlet=self.outlet, lsl_network=self.lsl_network)


class LiveKeywords(TypedDict):
    listening: "bmi.Listening"
    outlet: str | None
    lsl_network: bool


@dataclass(frozen=True)
class SubjectFlags:
    """The subject, for the log."""

    subject_id: str | None = flag("NAME", "Who was recorded.")
    species: str | None = flag("NAME", 'Such as "Macaca mulatta".')
    sex: str | None = flag("M|F|O|U", "Male, female, other or unknown.")
    age: str | None = flag("P7Y", "An ISO duration.")

    def settings(self) -> "bmi.Subject":
        return bmi.Subject(**vars(self))


@dataclass(frozen=True)
class TaskFlags:
    """The task."""

    task: str | None = flag("center-out|grid", "[default: center-out; none in a replay]")
    targets: int | None = flag("N", "How many. [default: 8; 9 on the grid]")
    distance_cm: float | None = flag("CM", "From the middle, or between neighbours on the grid.")
    target_size_cm: float | None = flag("CM", "[default: 2; 1.5 on the grid]")
    cursor_size_cm: float | None = flag("CM", "[default: 0.6]")
    hold_ms: float | None = flag("MS", "[default: 300; 0 on the grid]")
    timeout_s: float | None = flag("S", "[default: 5]")
    screen_cm: float | None = flag("CM", "The monitor's width, to draw the task at true size.")

    def settings(self) -> "bmi.Task | None":
        """None if nothing is said of the task."""
        given = {key: value for key, value in vars(self).items() if value is not None}
        return bmi.Task.from_keys(given.pop("task", bmi.Task.kind), given) if given else None


@dataclass(frozen=True)
class DeviceFlags:
    """A real device."""

    device: str | None = flag("lsl:NAME", "Send NAME-command, and follow NAME-position.")
    workspace_cm: str | None = flag("X0,X1,Y0,Y1", "Commands stay inside. [default: the device's]")
    max_speed_cm_s: float = flag("N", "Commands move no faster.", 100.0)

    def keywords(self) -> "DeviceKeywords":
        edges_m = None
        if self.workspace_cm is not None:
            parts = self.workspace_cm.split(",")
            edges_m = [parsing.number_list(part, "--workspace-cm")[0] / 100 for part in parts]
        limits = bmi.Limits(edges_m, self.max_speed_cm_s / 100) if self.device else None
        return DeviceKeywords(device=self.device, limits=limits)


class DeviceKeywords(TypedDict):
    device: str | None
    limits: "bmi.Limits | None"
