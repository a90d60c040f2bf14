"""What the views share: the ghost's ring, the hold's arc, and the round numbers of a scale."""

import math

import numpy as np
import pygame

from task.arrays import Floats
from task.view import style

# A point is drawn at most this far from the middle. That is off any screen, and still a
# coordinate that pygame can draw at.
FARTHEST_PX = 1e4

# The sizes from here on are a matter of looks.
SMALLEST_CURSOR_RADIUS_PX = 4.0
IDLE_TARGET_LINE_PX = 1
# The ghost's ring is this much wider than the cursor, so that both show when they coincide.
_GHOST_GAP_PX = 5
# The arc that shows the hold is this much wider than its target.
_HOLD_ARC_EXTRA_PX = 14
_HOLD_ARC_LINE_PX = 3

# The steps between the marks of a scale, within one power of ten.
_ROUND_STEPS = (1, 2, 5, 10)


def draw_ghost(surface: pygame.Surface, centre: pygame.Vector2, cursor_radius_px: float) -> None:
    """Draw the ring that shows where the cursor should be."""
    radius_px = cursor_radius_px + _GHOST_GAP_PX
    pygame.draw.aacircle(surface, style.GHOST, centre, radius_px, style.GHOST_LINE_PX)


def draw_hold(surface: pygame.Surface, target_box: pygame.FRect, share: float) -> None:
    """Draw an arc around a target, which grows clockwise from the top as the hold passes."""
    top_rad = math.pi / 2
    pygame.draw.arc(
        surface,
        style.TEXT,
        rect=target_box.inflate(_HOLD_ARC_EXTRA_PX, _HOLD_ARC_EXTRA_PX),
        start_angle=top_rad - 2 * math.pi * share,
        stop_angle=top_rad,
        width=_HOLD_ARC_LINE_PX,
    )


def round_step(extent: float, most_steps: int) -> float:
    """Find the smallest round number of which `most_steps` cover `extent`."""
    least = extent / most_steps
    power = 10.0 ** math.floor(math.log10(least))
    return next(step * power for step in _ROUND_STEPS if step * power >= least)


def multiples(step: float, low: float, high: float) -> Floats:
    """List the multiples of `step` from `low` to `high`."""
    counts = np.arange(math.ceil(low / step), math.floor(high / step) + 1)
    return np.asarray(step * counts, dtype=float)
