"""What the window shows at one instant, as plain values in metres."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from task.arrays import Floats

TargetState = Literal["idle", "active", "touched", "hit", "missed"]


@dataclass(frozen=True, eq=False)
class Marker:
    """A target. `held` is the share of its hold time that has passed."""

    position_m: Floats
    radius_m: float
    state: TargetState = "active"
    square: bool = False
    held: float = 0.0


@dataclass(frozen=True, eq=False)
class Scene:
    """`skeleton_m` is shoulder, elbow and hand. `raster` is (bins, units), newest last."""

    cursor_m: Floats
    skeleton_m: Floats = field(default_factory=lambda: np.zeros((3, 2)))
    raster: Floats = field(default_factory=lambda: np.zeros((1, 1)))
    readings: Sequence[tuple[str, str]] = ()
    ghost_m: Floats | None = None
    ghost_name: str = ""
    targets: Sequence[Marker] = ()
    score: str = ""
    caption: str = ""
    alert: str = ""
    cursor_width_m: float = 0.006


@dataclass(frozen=True)
class DisplayOptions:
    """A `blind` window shows the task and nothing else. `screen_m` is the monitor's width."""

    caption: str
    ghost_name: str = "Recorded hand"
    full_screen: bool = False
    diagnostics: bool = True
    blind: bool = False
    screen_m: float | None = None
