"""The window's colours, and its rendering of text."""

from functools import lru_cache

import pygame

from task.scene import TargetState

# Red, green and blue, each from 0 to 255.
Colour = tuple[int, int, int]

BACKGROUND: Colour = (14, 17, 23)
PANEL: Colour = (24, 29, 38)
OUTLINE: Colour = (50, 58, 72)
FLOOR: Colour = (36, 43, 56)
WALL: Colour = (20, 24, 32)
SHADOW: Colour = (6, 7, 10)
ARM: Colour = (70, 84, 106)
TEXT: Colour = (232, 236, 242)
MUTED: Colour = (146, 156, 172)
CURSOR: Colour = (255, 255, 255)
GHOST: Colour = (240, 190, 80)
SPIKE: Colour = (140, 205, 255)
ALERT: Colour = (170, 45, 35)
TARGETS: dict[TargetState, Colour] = {
    "idle": OUTLINE,
    "active": (40, 130, 220),
    "touched": (225, 175, 40),
    "hit": (40, 180, 115),
    "missed": (205, 70, 55),
}

# Pygame fills a shape whose line has no width.
FILLED = 0
# The ghost is a ring of this thickness, in the workspace and in the legend.
GHOST_LINE_PX = 2

# Most text is the same from one picture to the next, so it is rendered once. These caches hold
# what several pictures need, and stay bounded while readings change or the window is resized.
_CACHED_FONTS = 32
_CACHED_TEXTS = 256


@lru_cache(maxsize=_CACHED_FONTS)
def _font(size_px: int) -> pygame.font.Font:
    return pygame.font.Font(None, size_px)


@lru_cache(maxsize=_CACHED_TEXTS)
def text(words: str, size_px: int, colour: Colour = TEXT, width_px: int = 0) -> pygame.Surface:
    """Render words in pygame's own font. They wrap at `width_px`, if that is above 0."""
    return _font(size_px).render(words, antialias=True, color=colour, wraplength=max(0, width_px))
