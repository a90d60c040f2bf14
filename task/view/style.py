"""The window's colours and its text."""

from functools import lru_cache

import pygame

Colour = tuple[int, int, int]

BACKGROUND: Colour = (14, 17, 23)
PANEL: Colour = (24, 29, 38)
OUTLINE: Colour = (50, 58, 72)
ARM: Colour = (70, 84, 106)
TEXT: Colour = (232, 236, 242)
MUTED: Colour = (146, 156, 172)
CURSOR: Colour = (255, 255, 255)
GHOST: Colour = (240, 190, 80)
SPIKE: Colour = (140, 205, 255)
ALERT: Colour = (170, 45, 35)
TARGETS: dict[str, Colour] = {
    "idle": OUTLINE,
    "active": (40, 130, 220),
    "touched": (225, 175, 40),
    "hit": (40, 180, 115),
    "missed": (205, 70, 55),
}


@lru_cache(maxsize=32)
def _font(size_px: int) -> pygame.font.Font:
    return pygame.font.Font(None, size_px)


@lru_cache(maxsize=256)
def text(words: str, size_px: int, colour: Colour = TEXT, width_px: int = 0) -> pygame.Surface:
    """Wrapped at `width_px`, if that is given."""
    return _font(size_px).render(words, True, colour, wraplength=max(0, width_px))
