"""The groups of flags that several commands share, and the settings that they stand for.

A group's `settings` returns one object of the library. Its `keywords` returns several arguments of
a call, to be passed with `**`. The larger groups have modules of their own.
"""

from dataclasses import dataclass
from typing import Annotated, TypedDict

import bmi
from bmi.cli import options, parsing
from bmi.cli.flags import Flag, FlagGroup, switch


class TrainingKeywords(TypedDict):
    """The arguments that `train`, `evaluate` and `simulate` take alike."""

    leads_s: list[float] | None
    history_s: float | None
    alpha: float | str
    seed: int


@dataclass(frozen=True)
class DecoderFlags(FlagGroup):
    """Which decoder is trained, and how."""

    heading = "The decoder"

    decoder: Annotated[str, Flag("ridge|kalman|mlp", "The kind of decoder.")] = "ridge"
    control: Annotated[
        str | None, Flag("position|velocity", "What it decodes. [default: position]")
    ] = None
    history_ms: Annotated[
        float | None, Flag("N", "How far back the decoder looks. [default: 1000; 400 for velocity]")
    ] = None
    alpha: Annotated[str, Flag("paper|auto|NUMBER", "The ridge penalty.")] = "paper"
    robust: Annotated[
        bool | None,
        switch(
            "Blank bursts and wild channels. [default: yes, except when cross-validating]",
            opposite="--plain",
        ),
    ] = None

    @property
    def robust_unless_refused(self) -> bool:
        """Whether the decoder is robust, for a command that does not cross-validate."""
        return self.robust is not False

    @property
    def controls(self) -> list[str] | None:
        """The kinds of control, for a command that takes a list."""
        return None if self.control is None else parsing.words(self.control)

    def keywords(self, leads_ms: str | None, seed: int) -> TrainingKeywords:
        return TrainingKeywords(
            leads_s=parsing.leads_s(leads_ms),
            history_s=parsing.ms_to_s(self.history_ms),
            alpha=parsing.number_or_word(self.alpha),
            seed=seed,
        )


@dataclass(frozen=True)
class ChangeFlags(FlagGroup):
    """How simulated neurons change, and whether the decoder follows them."""

    heading = "Changing neurons, and recalibration"

    recalibrate: Annotated[bool, switch("Keep refitting the decoder to the targets.")] = False
    retune: Annotated[float, Flag("SHARE", "Simulated units that change their tuning.")] = 0.0
    drop_out: Annotated[float, Flag("SHARE", "Simulated units that fall silent.")] = 0.0
    drift_deg: Annotated[float, Flag("DEG", "How far their tuning drifts in a minute.")] = 0.0

    def settings(self, at_s: float = 0.0) -> "bmi.Changes":
        return bmi.Changes(
            retune=self.retune, drop_out=self.drop_out, drift_deg=self.drift_deg, at_s=at_s
        )


@dataclass(frozen=True)
class ComputeFlags(FlagGroup):
    """The processes or the cluster that a batch of jobs runs on."""

    heading = "Where the work is done"

    workers: options.Workers = None
    scheduler: Annotated[str | None, Flag("ADDRESS", "Run on this Dask cluster instead.")] = None


class WindowKeywords(TypedDict):
    """The arguments that say whether a run is shown, and whether it keeps to real time."""

    window: bool
    paced: bool
    full_screen: bool


@dataclass(frozen=True)
class WindowFlags(FlagGroup):
    """Whether and how the task is shown."""

    heading = "The window"

    headless: options.Headless = False
    fast: Annotated[bool, switch("Headless, and not held to real time.")] = False
    full_screen: Annotated[bool, switch("Fill the screen.")] = False

    def keywords(self) -> WindowKeywords:
        is_hidden = self.headless or self.fast
        return WindowKeywords(
            window=not is_hidden, paced=not self.fast, full_screen=self.full_screen
        )


class LiveKeywords(TypedDict):
    """The arguments for the streams that a run receives and sends."""

    listening: "bmi.Listening"
    outlet: str | None
    lsl_network: bool


@dataclass(frozen=True)
class LiveFlags(FlagGroup):
    """How a live stream of spikes is received, and what a run sends out."""

    heading = "Lab Streaming Layer"

    wait_s: Annotated[float, Flag("S", "How long to wait for a stream.")] = options.DEFAULT_WAIT_S
    channels: Annotated[
        str | None, Flag("LIST", "The stream's channel for each unit: 0:95:1 or 3/1,3/2.")
    ] = None
    allowance_ms: Annotated[float, Flag("N", "How long a bin waits for stragglers.")] = 10.0
    clock: Annotated[str, Flag("auto|sender|arrival", "Whose timestamps to bin by.")] = "auto"
    outlet: Annotated[
        str | None, Flag("NAME", "Send NAME-decoded, -cursor and -markers over LSL.")
    ] = None
    lsl_network: options.LslNetwork = False

    def keywords(self) -> LiveKeywords:
        channels = parsing.channels(self.channels) if self.channels else None
        listening = bmi.Listening(
            wait_s=self.wait_s,
            channels=channels,
            allowance_s=self.allowance_ms / 1000,
            clock=self.clock,
        )
        return LiveKeywords(listening=listening, outlet=self.outlet, lsl_network=self.lsl_network)


@dataclass(frozen=True)
class SubjectFlags(FlagGroup):
    """What a run's NWB log says about the subject."""

    heading = "The subject, for the log"

    subject_id: Annotated[str | None, Flag("NAME", "Who was recorded.")] = None
    species: Annotated[str | None, Flag("NAME", 'Such as "Macaca mulatta".')] = None
    sex: Annotated[str | None, Flag("M|F|O|U", "Male, female, other or unknown.")] = None
    age: Annotated[str | None, Flag("P7Y", "An ISO duration.")] = None

    def settings(self) -> "bmi.Subject":
        return bmi.Subject(
            subject_id=self.subject_id, species=self.species, sex=self.sex, age=self.age
        )
