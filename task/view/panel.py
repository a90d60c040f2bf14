"""Draws the diagnostics beside the workspace: readings, a legend, the raster and the keys."""

from collections.abc import Sequence

import numpy as np
import pygame

from task.arrays import Floats
from task.scene import Scene
from task.view import style


def draw_panel(
    surface: pygame.Surface, area: pygame.Rect, scene: Scene, keys: Sequence[tuple[str, str]]
) -> None:
    surface.fill(style.PANEL, area)
    line_px = max(13, min(area.height // 30, area.width // 14))
    inner = area.inflate(-1.5 * line_px, -1.5 * line_px)
    size_px, y = round(0.92 * line_px), inner.top
    for name, value in scene.readings:
        _pair(surface, inner, y, name, value, size_px)
        y += line_px
    y += line_px // 2
    legend = [("Cursor", style.CURSOR, 0), ("Arm", style.ARM, 0)]
    legend += [(scene.ghost_name, style.GHOST, 2)] if scene.ghost_m is not None else []
    for name, colour, ring_px in legend:
        centre = (inner.left + line_px // 3, y + line_px // 3)
        pygame.draw.aacircle(surface, colour, centre, line_px / 3.5, ring_px)
        surface.blit(style.text(name, size_px, style.MUTED), (inner.left + line_px, y))
        y += line_px
    y += line_px // 2
    surface.blit(style.text(f"Spikes of {scene.raster.shape[1]} units", size_px), (inner.left, y))
    keys_y = inner.bottom - line_px * len(keys)
    raster = pygame.Rect(inner.left, y + line_px, inner.width, keys_y - y - 1.6 * line_px)
    if raster.height > 0:
        surface.blit(pygame.transform.scale(_raster_image(scene.raster), raster.size), raster)
    for row, (key, meaning) in enumerate(keys):
        _pair(surface, inner, keys_y + row * line_px, meaning, key, size_px)


def _pair(
    surface: pygame.Surface, area: pygame.Rect, y: int, left: str, right: str, size_px: int
) -> None:
    surface.blit(style.text(left, size_px, style.MUTED), (area.left, y))
    value = style.text(right, size_px)
    surface.blit(value, (area.right - value.get_width(), y))


def _raster_image(raster: Floats) -> pygame.Surface:
    brightness = np.minimum(raster / 4, 1.0)[..., None]
    dark = np.array(style.BACKGROUND)
    return pygame.surfarray.make_surface(
        (dark + brightness * (style.SPIKE - dark)).astype(np.uint8)
    )
