"""Draws two axes of length: the targets, the cursor, and on request the arm and the ghost."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pygame

from task.arrays import Floats
from task.scene import Marker, Scene
from task.view import marks, style

# The view is this much larger than what it has to show, which leaves a margin.
_VIEW_FACTOR = 1.25
# Points on one line have no extent across it, and would otherwise ask for an infinite zoom.
_SMALLEST_EXTENT_M = 1e-3

# The upper arm is this many times as long as half of its thickness.
_ARM_SLENDERNESS = 45
_THINNEST_HALF_ARM_PX = 2.0
# The radii of shoulder, elbow and hand, in halves of the arm's thickness.
_JOINT_RADII = (2.2, 1.7, 1.3)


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
        right_px, up_px = np.clip(offset_px, -marks.FARTHEST_PX, marks.FARTHEST_PX)
        return pygame.Vector2(self.area.centerx + right_px, self.area.centery - up_px)

    def metres(self, pixel: tuple[int, int]) -> Floats:
        """Find the point that a pixel shows."""
        x_px, y_px = pixel
        offset_px = np.array([x_px - self.area.centerx, self.area.centery - y_px])
        return np.asarray(self.centre_m + offset_px / self.px_per_m)

    def draw(self, surface: pygame.Surface, scene: Scene, diagnostics: bool) -> None:
        """Draw the scene in the area. The arm and the ghost count as `diagnostics`."""
        if diagnostics:
            _draw_arm(surface, self, scene.skeleton_m)
        for marker in scene.targets:
            _draw_target(surface, self, marker)

        true_radius_px = scene.cursor_width_m / 2 * self.px_per_m
        cursor_radius_px = max(marks.SMALLEST_CURSOR_RADIUS_PX, true_radius_px)
        if diagnostics and scene.ghost_m is not None:
            marks.draw_ghost(surface, self.pixel(scene.ghost_m), cursor_radius_px)
        pygame.draw.aacircle(surface, style.CURSOR, self.pixel(scene.cursor_m), cursor_radius_px)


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
    line_px = marks.IDLE_TARGET_LINE_PX if marker.state == "idle" else style.FILLED
    if marker.square:
        pygame.draw.rect(surface, colour, box, line_px)
    else:
        pygame.draw.aacircle(surface, colour, centre, radius_px, line_px)
    if marker.held:
        marks.draw_hold(surface, box, marker.held)
