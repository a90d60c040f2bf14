"""Draws the texts that lie over any view: the score, the caption and an alert."""

import pygame

from task.scene import Scene
from task.view import style

# Text is as tall as lets this many lines fit down the workspace, but stays legible.
_LINES_DOWN = 28
_SMALLEST_TEXT_PX = 18
_SCORE_TEXT_FACTOR = 1.5
_SIDE_MARGIN_PX = 16
_TOP_MARGIN_PX = 14
_BOTTOM_MARGIN_PX = 12
# An alert starts this many lines down, which is clear of the score.
_ALERT_TOP_LINES = 3
_ALERT_PADDING_PX = (24, 16)
_ALERT_CORNER_PX = 6


def text_size_px(area: pygame.Rect) -> int:
    """Find the height of a line of text in a view of this area."""
    return max(_SMALLEST_TEXT_PX, area.height // _LINES_DOWN)


def draw_texts(surface: pygame.Surface, area: pygame.Rect, scene: Scene) -> None:
    """Draw the scene's texts in the corners and at the top of `area`."""
    size_px = text_size_px(area)
    width_px = area.width - 2 * _SIDE_MARGIN_PX
    left_px = area.left + _SIDE_MARGIN_PX

    score = style.text(scene.score, int(_SCORE_TEXT_FACTOR * size_px))
    surface.blit(score, (left_px, area.top + _TOP_MARGIN_PX))

    caption = style.text(scene.caption, size_px, style.MUTED, width_px)
    surface.blit(caption, caption.get_rect(bottomleft=(left_px, area.bottom - _BOTTOM_MARGIN_PX)))

    if scene.alert:
        alert = style.text(scene.alert, size_px, style.TEXT, width_px)
        box = alert.get_rect(midtop=(area.centerx, area.top + _ALERT_TOP_LINES * size_px))
        padded_box = box.inflate(_ALERT_PADDING_PX)
        pygame.draw.rect(surface, style.ALERT, padded_box, border_radius=_ALERT_CORNER_PX)
        surface.blit(alert, box)
