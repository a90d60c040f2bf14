"""Draws the diagnostics beside the workspace: readings, a legend, the raster and the keys."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pygame

from task.arrays import Floats
from task.scene import Scene
from task.view import style

# A line is as tall as lets this many fit down the panel, and makes the panel this many wide.
_LINES_DOWN = 30
_LINES_ACROSS = 14
# In a small window, the text stays legible and the raster gives way.
_SMALLEST_LINE_PX = 13
# The rest of the layout is in lines, so that it scales with the window.
_FONT_LINES = 0.92
_BOTH_MARGINS_LINES = 1.5
# The raster's title, and the gap beneath the raster.
_AROUND_RASTER_LINES = 1.6
# A dot of the legend has its centre a third of a line in, and a radius a little under that.
_DOT_INSETS_PER_LINE = 3
_DOT_RADII_PER_LINE = 3.5

# A bin with this many spikes is drawn at full brightness. At 50 ms, that is 80 spikes/s.
_BRIGHTEST_COUNT = 4


class KeyHelp(NamedTuple):
    """One line of the panel's list of keys."""

    keys: str
    meaning: str


class _LegendEntry(NamedTuple):
    name: str
    colour: style.Colour
    line_px: int = style.FILLED


@dataclass
class _Column:
    """Writes lines down an area. `y_px` is the top of the next one."""

    surface: pygame.Surface
    area: pygame.Rect
    line_px: int
    y_px: int

    def write_pair(self, name: str, value: str) -> None:
        """Write a line with a name on the left, and its value on the right."""
        self.surface.blit(self._text(name, style.MUTED), (self.area.left, self.y_px))
        value_image = self._text(value, style.TEXT)
        self.surface.blit(value_image, (self.area.right - value_image.get_width(), self.y_px))
        self.y_px += self.line_px

    def write_legend_entry(self, entry: _LegendEntry) -> None:
        """Write a line with a dot or a ring, and its name."""
        inset_px = self.line_px // _DOT_INSETS_PER_LINE
        centre = (self.area.left + inset_px, self.y_px + inset_px)
        radius_px = self.line_px / _DOT_RADII_PER_LINE
        pygame.draw.aacircle(self.surface, entry.colour, centre, radius_px, entry.line_px)
        name_image = self._text(entry.name, style.MUTED)
        self.surface.blit(name_image, (self.area.left + self.line_px, self.y_px))
        self.y_px += self.line_px

    def write_raster(self, raster: Floats, bottom_px: int) -> None:
        """Draw the raster under its title, in what room there is above `bottom_px`."""
        title = self._text(f"Spikes of {raster.shape[1]} units", style.TEXT)
        self.surface.blit(title, (self.area.left, self.y_px))
        height_px = bottom_px - self.y_px - _AROUND_RASTER_LINES * self.line_px
        box = pygame.Rect(self.area.left, self.y_px + self.line_px, self.area.width, height_px)
        if box.height > 0:
            self.surface.blit(pygame.transform.scale(_raster_image(raster), box.size), box)
        self.y_px = bottom_px

    def skip_half_a_line(self) -> None:
        """Leave a gap between two groups of lines."""
        self.y_px += self.line_px // 2

    def _text(self, words: str, colour: style.Colour) -> pygame.Surface:
        return style.text(words, round(_FONT_LINES * self.line_px), colour)


def draw_panel(
    surface: pygame.Surface, area: pygame.Rect, scene: Scene, keys: Sequence[KeyHelp], arm_name: str
) -> None:
    """Fill `area` with the scene's diagnostics, and list the keys at its foot."""
    surface.fill(style.PANEL, area)
    fitting_px = min(area.height // _LINES_DOWN, area.width // _LINES_ACROSS)
    line_px = max(_SMALLEST_LINE_PX, fitting_px)
    margins_px = _BOTH_MARGINS_LINES * line_px
    inner = area.inflate(-margins_px, -margins_px)
    column = _Column(surface=surface, area=inner, line_px=line_px, y_px=inner.top)

    for name, value in scene.readings:
        column.write_pair(name, value)
    column.skip_half_a_line()
    for entry in _legend(scene, arm_name):
        column.write_legend_entry(entry)
    column.skip_half_a_line()
    column.write_raster(scene.raster, bottom_px=inner.bottom - line_px * len(keys))
    for key in keys:
        column.write_pair(key.meaning, key.keys)


def _legend(scene: Scene, arm_name: str) -> list[_LegendEntry]:
    entries = [_LegendEntry("Cursor", style.CURSOR), _LegendEntry(arm_name, style.ARM)]
    if scene.ghost_m is not None:
        entries.append(_LegendEntry(scene.ghost_name, style.GHOST, line_px=style.GHOST_LINE_PX))
    return entries


def _raster_image(raster: Floats) -> pygame.Surface:
    """Turn (bins, units) counts into a picture with a pixel for each, and time running across."""
    brightness = np.minimum(raster / _BRIGHTEST_COUNT, 1.0)[..., None]
    dark = np.array(style.BACKGROUND)
    colours = dark + brightness * (style.SPIKE - dark)
    return pygame.surfarray.make_surface(colours.astype(np.uint8))
