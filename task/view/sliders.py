"""Draws each axis as a slider: for fingers, joints, or a single length."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pygame

from task.arrays import Floats
from task.scene import Marker, Scene, ShownAxis, Workspace
from task.view import marks, style
from task.view.texts import text_size_px

# A track is this much longer than what it has to show, so that an overshoot is seen.
_TRACK_FACTOR = 1.15
# An axis that never moved has no extent, and would otherwise ask for an infinite zoom.
_SMALLEST_EXTENT_M = 1e-3
# Further sliders go in further columns, since the labels of more would not be legible.
_MOST_ROWS = 10

# The sizes from here on are a matter of looks. These are in lines of the view's text.
_TOP_MARGIN_LINES = 2.2
_BOTTOM_MARGIN_LINES = 2.2
_TALLEST_ROW_LINES = 6
# These are shares of a slider's own box: its name is above the track, and its scale below.
_SIDE_MARGIN = 0.05
_NAME_HEIGHT = 0.3
_TARGET_HEIGHT = 0.36
_TRACK_HEIGHT = 0.12
_SCALE_TEXT_FACTOR = 0.8
_SMALLEST_TEXT_PX = 12
# The marks of a scale are at least this many heights of their text apart.
_MARK_SPACING = 4
_MOST_MARKS = 10
_HOLD_BAR_PX = 4
_CORNER_PX = 4
# A reading resolves this much of the layout, or better: a tenth of the usual target.
_READING_RESOLUTION_M = 0.002


@dataclass(frozen=True, eq=False)
class _Slider:
    """One axis, from `low` at the left of its box to `high` at the right, in its own unit."""

    axis: ShownAxis
    low: float
    high: float
    box: pygame.FRect
    text_px: int

    @property
    def px_per_unit(self) -> float:
        return self.box.width / (self.high - self.low)

    def pixel(self, value: float) -> pygame.Vector2:
        """Find where a value is drawn. One that is off the track stays at its end."""
        on_track = min(max(value, self.low), self.high)
        x_px = self.box.left + (on_track - self.low) * self.px_per_unit
        return pygame.Vector2(x_px, self.box.centery)

    def radius_px(self, radius_m: float) -> float:
        return radius_m * self.axis.units_per_m * self.px_per_unit

    def draw_track(self, surface: pygame.Surface, value: float) -> None:
        """Draw the track, with the axis's name and the cursor's `value` above its scale."""
        track = self._strip(self.box.centerx, self.box.width, _TRACK_HEIGHT)
        pygame.draw.rect(surface, style.FLOOR, track, border_radius=_CORNER_PX)
        band = self._strip(self.box.centerx, self.box.width, _TARGET_HEIGHT)
        above_px = band.top - _HOLD_BAR_PX

        resolution = _READING_RESOLUTION_M * self.axis.units_per_m * self.axis.shown_per_unit
        decimals = max(0, math.ceil(-math.log10(resolution)))
        words = f"{value * self.axis.shown_per_unit:z.{decimals}f} {self.axis.unit}"
        reading = style.text(words, self.text_px, style.MUTED)
        surface.blit(reading, reading.get_rect(bottomright=(band.right, above_px)))
        name = style.text(self.axis.name, self.text_px)
        # A long name is cut off before the reading.
        room = pygame.Rect(0, 0, band.width - reading.get_width() - self.text_px, name.get_height())
        surface.blit(name, name.get_rect(bottomleft=(band.left, above_px)), room)
        self._draw_scale(surface, top_px=track.top, bottom_px=band.bottom)

    def _draw_scale(self, surface: pygame.Surface, top_px: float, bottom_px: float) -> None:
        shown_low = self.low * self.axis.shown_per_unit
        shown_high = self.high * self.axis.shown_per_unit
        scale_px = max(_SMALLEST_TEXT_PX, round(_SCALE_TEXT_FACTOR * self.text_px))
        most_marks = min(_MOST_MARKS, max(1, int(self.box.width / (_MARK_SPACING * scale_px))))
        step = marks.round_step(shown_high - shown_low, most_marks)
        for shown in marks.multiples(step, shown_low, shown_high):
            x_px = self.pixel(shown / self.axis.shown_per_unit).x
            pygame.draw.line(surface, style.OUTLINE, (x_px, top_px), (x_px, bottom_px))
            label = style.text(f"{shown:zg}", scale_px, style.MUTED)
            surface.blit(label, label.get_rect(midtop=(x_px, bottom_px + _HOLD_BAR_PX)))

    def draw_target(self, surface: pygame.Surface, marker: Marker, value: float) -> None:
        """Draw a target that is centred on `value`, and the hold as a bar that crosses its top."""
        band = self._strip(self.pixel(value).x, 2 * self.radius_px(marker.radius_m), _TARGET_HEIGHT)
        line_px = marks.IDLE_TARGET_LINE_PX if marker.state == "idle" else style.FILLED
        pygame.draw.rect(surface, style.TARGETS[marker.state], band, line_px, _CORNER_PX)
        if marker.held:
            bar = pygame.FRect(band.left, 0, marker.held * band.width, _HOLD_BAR_PX)
            pygame.draw.rect(surface, style.TEXT, bar.move_to(bottom=band.top - 1))

    def cursor_radius_px(self, cursor_width_m: float) -> float:
        return max(marks.SMALLEST_CURSOR_RADIUS_PX, self.radius_px(cursor_width_m / 2))

    def _strip(self, middle_px: float, width_px: float, share_of_height: float) -> pygame.FRect:
        strip = pygame.FRect(0, 0, width_px, share_of_height * self.box.height)
        return strip.move_to(center=(middle_px, self.box.centery))


class SliderView:
    """A slider for each axis of a workspace, one below the other in `area`."""

    def __init__(self, workspace: Workspace, area: pygame.Rect) -> None:
        self.area = area
        low_m = workspace.points_m.min(axis=0)
        high_m = workspace.points_m.max(axis=0)
        self._middle_m = (low_m + high_m) / 2
        self._sliders = []
        boxes = _boxes(len(workspace.axes), area)
        for column, (axis, box) in enumerate(zip(workspace.axes, boxes, strict=True)):
            extent = max(high_m[column] - low_m[column], _SMALLEST_EXTENT_M * axis.units_per_m)
            fitting_px = min(text_size_px(area), round(_NAME_HEIGHT * box.height))
            slider = _Slider(
                axis=axis,
                low=self._middle_m[column] - _TRACK_FACTOR * extent / 2,
                high=self._middle_m[column] + _TRACK_FACTOR * extent / 2,
                box=box,
                text_px=max(_SMALLEST_TEXT_PX, fitting_px),
            )
            self._sliders.append(slider)

    def pixels(self, point_m: Floats) -> list[pygame.Vector2]:
        """Find where a point is drawn on each slider."""
        return [slider.pixel(value) for slider, value in zip(self._sliders, point_m, strict=True)]

    def metres(self, pixel: tuple[int, int]) -> Floats:
        """Find the point that the mouse means: the first axis across, and any second one up."""
        x_px, y_px = pixel
        point_m = np.array(self._middle_m)
        first = self._sliders[0]
        point_m[0] = first.low + (x_px - first.box.left) / first.px_per_unit
        if len(self._sliders) > 1:
            second = self._sliders[1]
            share_up = (self.area.bottom - y_px) / self.area.height
            point_m[1] = second.low + share_up * (second.high - second.low)
        return point_m

    def draw(self, surface: pygame.Surface, scene: Scene, diagnostics: bool) -> None:
        """Draw the scene in the area. The rig and the ghost count as `diagnostics`."""
        targets = self._shown(scene.targets)
        cursors = self.pixels(scene.cursor_m)
        for column, slider in enumerate(self._sliders):
            slider.draw_track(surface, scene.cursor_m[column])
            for marker in targets:
                slider.draw_target(surface, marker, marker.position_m[column])

            radius_px = slider.cursor_radius_px(scene.cursor_width_m)
            if diagnostics:
                rig = slider.pixel(scene.skeleton_m[-1, column])
                pygame.draw.aacircle(surface, style.ARM, rig, radius_px)
            if diagnostics and scene.ghost_m is not None:
                marks.draw_ghost(surface, slider.pixel(scene.ghost_m[column]), radius_px)
            pygame.draw.aacircle(surface, style.CURSOR, cursors[column], radius_px)

    def _shown(self, targets: Sequence[Marker]) -> Sequence[Marker]:
        """With several sliders, idle targets would overlap, and not show which belong together."""
        if len(self._sliders) == 1:
            return targets
        return [marker for marker in targets if marker.state != "idle"]


def _boxes(count: int, area: pygame.Rect) -> list[pygame.FRect]:
    """Share out the room between the score and the caption, column by column."""
    columns = math.ceil(count / _MOST_ROWS)
    rows = math.ceil(count / columns)
    line_px = text_size_px(area)
    room_px = max(1.0, area.height - (_TOP_MARGIN_LINES + _BOTTOM_MARGIN_LINES) * line_px)
    height_px = min(room_px / rows, _TALLEST_ROW_LINES * line_px)
    top_px = area.top + _TOP_MARGIN_LINES * line_px + (room_px - rows * height_px) / 2
    width_px = area.width / columns
    boxes = []
    for index in range(count):
        column, row = divmod(index, rows)
        left_px = area.left + column * width_px
        box = pygame.FRect(left_px, top_px + row * height_px, width_px, height_px)
        boxes.append(box.inflate(-2 * _SIDE_MARGIN * width_px, 0))
    return boxes
