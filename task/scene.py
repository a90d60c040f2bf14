"""What the window shows, as plain values.

Positions are in each axis's own unit. Sizes are in the task's layout, which for lengths is metres.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from task.arrays import Floats

TargetState = Literal["idle", "active", "touched", "hit", "missed"]
# Two lengths are drawn in a plane, three in space, and any other axes as a slider each.
ViewKind = Literal["plane", "space", "sliders"]


class ShownAxis(NamedTuple):
    """How an axis is labelled and scaled."""

    name: str
    # The unit of its labels, and how many of those make one of its own: 100 for "cm".
    unit: str
    shown_per_unit: float
    # How many of its own units make a metre of the task's layout.
    units_per_m: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Workspace:
    """What the window has room for throughout a session."""

    view: ViewKind
    axes: Sequence[ShownAxis]
    # (n, axes): points that are always in view.
    points_m: Floats
    # (n, 2): further points that are in view while an arm with links is drawn in the plane.
    arm_span_m: Floats | None = None
    # (n, 2): the edges of the targets, for which a window at true size is made large enough.
    edges_m: Floats | None = None


@dataclass(frozen=True, eq=False)
class Marker:
    """A target as it is to be drawn."""

    position_m: Floats
    # For a square, this is half its side.
    radius_m: float
    # The state sets the colour. An idle target is only outlined.
    state: TargetState = "active"
    square: bool = False
    # The share of the hold that has passed, which is drawn as an arc around the target.
    held: float = 0.0


@dataclass(frozen=True, eq=False)
class Scene:
    """Everything in one picture of the window."""

    cursor_m: Floats
    # (3, axes): the arm's shoulder, elbow and hand. Outside the plane, only the hand is drawn.
    skeleton_m: Floats = field(default_factory=lambda: np.zeros((3, 2)))
    # (bins, units): the recent counts, newest last.
    raster: Floats = field(default_factory=lambda: np.zeros((1, 1)))
    # The lines of the diagnostics panel, each a name and a value.
    readings: Sequence[tuple[str, str]] = ()
    # The ghost is a ring that shows where the cursor should be: at the recorded hand, or at the
    # intended position. Its name goes in the legend.
    ghost_m: Floats | None = None
    ghost_name: str = ""
    # Later targets are drawn over earlier ones.
    targets: Sequence[Marker] = ()
    # Texts for the top left, the bottom left, and a red box at the top.
    score: str = ""
    caption: str = ""
    alert: str = ""
    # The default is the cursor of the built-in tasks.
    cursor_width_m: float = 0.006
    # Whether there is a gain and a smoothing for keys to change.
    has_gain: bool = False


@dataclass(frozen=True)
class DisplayOptions:
    """How the window is set up for a run."""

    # A line that says what is being shown.
    caption: str
    # What the legend calls the ghost.
    ghost_name: str = "Recorded hand"
    full_screen: bool = False
    # Whether the arm, the ghost and the panel are shown at first.
    diagnostics: bool = True
    # A blind window shows the task and nothing else, and its diagnostics cannot be turned on.
    blind: bool = False
    # The width of the monitor's picture. With it, the task is drawn at its true size.
    screen_m: float | None = None
