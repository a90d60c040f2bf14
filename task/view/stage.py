"""Draws the workspace: the targets, the cursor, and on request the arm and the ghost."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pygame

from task.arrays import Floats
from task.scene import Marker, Scene
from task.view import style

# The view is this much larger than what it has to show, which leaves a margin.
_VIEW_FACTOR = 1.25
# Points on one line have no extent across it, and would otherwise ask for an infinite zoom.
_SMALLEST_EXTENT_M = 1e-3
# A point is drawn at most this far from the middle. That is off any screen, and still a
# coordinate that pygame can draw at.
_FARTHEST_PX = 1e4

# The sizes from here on are a matter of looks.
_SMALLEST_CURSOR_RADIUS_PX = 4.0
# The ghost's ring is this much wider than the cursor, so that both show when they coincide.
_GHOST_GAP_PX = 5

# The upper arm is this many times as long as half of its thickness.
_ARM_SLENDERNESS = 45
_THINNEST_HALF_ARM_PX = 2.0
# The radii of shoulder, elbow and hand, in halves of the arm's thickness.
_JOINT_RADII = (2.2, 1.7, 1.3)

_IDLE_TARGET_LINE_PX = 1
# The arc that shows the hold is this much wider than its target.
_HOLD_ARC_EXTRA_PX = 14
_HOLD_ARC_LINE_PX = 3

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


@dataclass(frozen=True, eq=False)
class Camera:
    """Maps between metres, with y up, and the pixels of `area`, with y down."""

    area: pygame.Rect
    # The point that is drawn in the middle of the area.
    centre_m: Floats
    px_per_m: float

    @classmethod
    def showing(
        cls, points_m: Floats, area: pygame.Rect, px_per_m: float | None = None
    ) -> "Camera":
        """Centre a camera on (n, 2) points. Without `px_per_m`, it zooms to fit them."""
        low_m = points_m.min(axis=0)
        high_m = points_m.max(axis=0)
        view_size_m = np.maximum(high_m - low_m, _SMALLEST_EXTENT_M) * _VIEW_FACTOR
        fitting_px_per_m = float((np.array(area.size) / view_size_m).min())
        return cls(area=area, centre_m=(low_m + high_m) / 2, px_per_m=px_per_m or fitting_px_per_m)

    def pixel(self, point_m: Floats) -> pygame.Vector2:
        """Find where a point is drawn."""
        offset_px = (point_m - self.centre_m) * self.px_per_m
        right_px, up_px = np.clip(offset_px, -_FARTHEST_PX, _FARTHEST_PX)
        return pygame.Vector2(self.area.centerx + right_px, self.area.centery - up_px)

    def metres(self, pixel: tuple[int, int]) -> Floats:
        """Find the point that a pixel shows."""
        x_px, y_px = pixel
        offset_px = np.array([x_px - self.area.centerx, self.area.centery - y_px])
        return np.asarray(self.centre_m + offset_px / self.px_per_m)


def draw_stage(surface: pygame.Surface, camera: Camera, scene: Scene, diagnostics: bool) -> None:
    """Draw the scene in the camera's area. The arm and the ghost count as `diagnostics`."""
    surface.fill(style.BACKGROUND, camera.area)
    if diagnostics:
        _draw_arm(surface, camera, scene.skeleton_m)
    for marker in scene.targets:
        _draw_target(surface, camera, marker)

    true_radius_px = scene.cursor_width_m / 2 * camera.px_per_m
    cursor_radius_px = max(_SMALLEST_CURSOR_RADIUS_PX, true_radius_px)
    if diagnostics and scene.ghost_m is not None:
        ghost = camera.pixel(scene.ghost_m)
        ghost_radius_px = cursor_radius_px + _GHOST_GAP_PX
        pygame.draw.aacircle(surface, style.GHOST, ghost, ghost_radius_px, style.GHOST_LINE_PX)
    pygame.draw.aacircle(surface, style.CURSOR, camera.pixel(scene.cursor_m), cursor_radius_px)
    _draw_texts(surface, camera.area, scene)


def _draw_arm(surface: pygame.Surface, camera: Camera, skeleton_m: Floats) -> None:
    joints = [camera.pixel(point_m) for point_m in skeleton_m]
    shoulder, elbow, _ = joints
    half_thickness_px = max(_THINNEST_HALF_ARM_PX, shoulder.distance_to(elbow) / _ARM_SLENDERNESS)
    for start, end in pairwise(joints):
        # Of some plants only the hand is known, and their links have no length or direction.
        if start == end:
            continue
        sideways = (end - start).normalize().rotate(90) * half_thickness_px
        corners = [start + sideways, end + sideways, end - sideways, start - sideways]
        pygame.draw.polygon(surface, style.ARM, corners)
    for joint, radius in zip(joints, _JOINT_RADII, strict=True):
        pygame.draw.aacircle(surface, style.ARM, joint, radius * half_thickness_px)


def _draw_target(surface: pygame.Surface, camera: Camera, marker: Marker) -> None:
    centre = camera.pixel(marker.position_m)
    radius_px = marker.radius_m * camera.px_per_m
    box = pygame.FRect(0, 0, 2 * radius_px, 2 * radius_px).move_to(center=centre)
    colour = style.TARGETS[marker.state]
    line_px = _IDLE_TARGET_LINE_PX if marker.state == "idle" else style.FILLED
    if marker.square:
        pygame.draw.rect(surface, colour, box, line_px)
    else:
        pygame.draw.aacircle(surface, colour, centre, radius_px, line_px)
    if marker.held:
        _draw_hold(surface, box, marker.held)


def _draw_hold(surface: pygame.Surface, target_box: pygame.FRect, share: float) -> None:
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


def _draw_texts(surface: pygame.Surface, area: pygame.Rect, scene: Scene) -> None:
    size_px = max(_SMALLEST_TEXT_PX, area.height // _LINES_DOWN)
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
