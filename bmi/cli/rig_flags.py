"""The flags that describe a rig, or a grid of rigs.

Numbers arrive as text, since each flag may be a list. A flag that is not given is None, and leaves
the setting to the rig file or to its default.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import bmi
from bmi.cli import parsing
from bmi.cli.flags import Flag, FlagGroup
from data.errors import InputError

if TYPE_CHECKING:
    from bmi.rig.file import RigSettings


@dataclass(frozen=True)
class ControllerFlags(FlagGroup):
    """The part of a rig that `bmi track` uses. Each flag is named as its key in a rig file."""

    heading = "The controller and its link"

    rig: Annotated[Path | None, Flag("FILE.toml", "A rig file. Flags override it.")] = None
    controller: Annotated[
        str | None, Flag("NAME", "Such as pd (default), predictor, lqr, fusion or cerebellum.")
    ] = None
    link_ms: Annotated[str | None, Flag("MS", "Mean round trip between controller and arm.")] = None
    link_jitter_ms: Annotated[
        str | None, Flag("MS", "Its standard deviation, gamma distributed.")
    ] = None
    link_swing_ms: Annotated[str | None, Flag("MS", "How far it swings every 10 s.")] = None
    link_loss: Annotated[str | None, Flag("SHARE", "The share of messages that is lost.")] = None
    link_motor_share: Annotated[
        str | None, Flag("SHARE", "Its part on the way to the arm. [default: 0.5]")
    ] = None
    fusion_weight: Annotated[
        str | None, Flag("W", "Larger is smoother. [default: from the training data]")
    ] = None
    playout_ms: Annotated[
        str | None, Flag("MS", "The cerebellum's one-way allowance. [default: 50]")
    ] = None
    weights: Annotated[
        str | None, Flag("FILE", "Where the cerebellum's learning is kept, and read from.")
    ] = None

    def grid(self, defaults: "RigSettings") -> "list[bmi.Rig]":
        """Return every rig described. Flags override the rig file, which overrides `defaults`."""
        from bmi.rig.file import read_rig_file, rig_grid

        from_flags = self._given_settings()
        from_file = read_rig_file(self.rig) if self.rig else {}
        return rig_grid(defaults, from_file, from_flags)

    def single_rig(self) -> "bmi.Rig":
        """Return the rig, for a command that cannot take several."""
        rigs = self.grid(defaults={})
        if len(rigs) > 1:
            raise InputError(
                f"This command takes one rig, and the settings describe {len(rigs)}. "
                "Give each setting one value."
            )
        return rigs[0]

    def _given_settings(self) -> "RigSettings":
        """Return the values of each flag that was given, in the order in which the grid nests."""
        from bmi.rig.file import NUMBERS

        given = {key: value for key, value in asdict(self).items() if value is not None}
        settings: dict[str, Sequence[str | float]] = {}
        if "controller" in given:
            settings["controller"] = given["controller"].split(",")
        for key in NUMBERS:
            if key in given:
                flag_name = "--" + key.replace("_", "-")
                settings[key] = parsing.number_list(given[key], flag_name)
        # These two take one value each.
        for key in ("filter_order", "weights"):
            if key in given:
                settings[key] = [given[key]]
        return settings


@dataclass(frozen=True)
class RigFlags(ControllerFlags):
    """A whole rig: the controller and its link, the smoothing filter and the fixed delays."""

    heading = "The rig"

    practice_s: Annotated[
        str | None, Flag("S", "The cerebellum's practice; 0 is no learning. [default: 120]")
    ] = None
    filter_ms: Annotated[str | None, Flag("MS", "Delay of the smoothing filter.")] = None
    filter_hz: Annotated[str | None, Flag("HZ", "Its cutoff, in place of its delay.")] = None
    filter_order: Annotated[int | None, Flag("N", "Its order. [default: 6]")] = None
    buffer_ms: Annotated[str | None, Flag("MS", "Delay of the display buffer.")] = None
    electronics_ms: Annotated[str | None, Flag("MS", "Fixed delay of the hardware.")] = None
