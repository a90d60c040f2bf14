"""Draws the workspace: targets, the cursor, and on request the arm and the ghost."""

import math
from dataclasses import dataclass

import numpy as np
import pygame

from task.arrays import Floats
from task.scene import Marker, Scene
from task.view import style


@dataclass(frozen=True, eq=False)
class Camera:
    """Maps metres, with y up, to the pixels of `area`."""

    area: pygame.Rect
    centre_m: Floats
    px_per_m: float

    @classmethod
    def showing(
        cls, points_m: Floats, area: pygame.Rect, px_per_m: float | None = None
    ) -> "Camera":
        """Centred on the points, and by default zoomed to fit them."""
        low_m, high_m = points_m.min(axis=0), points_m.max(axis=0)
        size_m = np.maximum(high_m - low_m, 1e-3) * 1.25
        fitting = float((np.array(area.size) / size_m).min())
        return cls(area, (low_m + high_m) / 2, px_per_m or fitting)

    def pixel(self, point_m: Floats) -> pygame.Vector2:
        x, y = np.clip((point_m - self.centre_m) * self.px_per_m, -1e4, 1e4)
        return pygame.Vector2(self.area.centerx + x, self.area.centery - y)

    def metres(self, pixel: tuple[int, int]) -> Floats:
        offset = np.array([pixel[0] - self.area.centerx, self.area.centery - pixel[1]])
        return np.asarray(self.centre_m + offset / self.px_per_m)


def draw_stage(surface: pygame.Surface, camera: Camera, scene: Scene, diagnostics: bool) -> None:
    surface.fill(style.BACKGROUND, camera.area)
    if diagnostics:
        _draw_arm(surface, camera, scene.skeleton_m)
    for marker in scene.targets:
        _draw_target(surface, camera, marker)
    radius_px = max(4.0, scene.cursor_width_m / 2 * camera.px_per_m)
    if diagnostics and scene.ghost_m is not None:
        pygame.draw.aacircle(surface, style.GHOST, camera.pixel(scene.ghost_m), radius_px + 5, 2)
    pygame.draw.aacircle(surface, style.CURSOR, camera.pixel(scene.cursor_m), radius_px)
    _draw_words(surface, camera.area, scene)


def _draw_arm(surface: pygame.Surface, camera: Camera, skeleton_m: Floats) -> None:
    joints = [camera.pixel(point_m) for point_m in skeleton_m]
    half_px = max(2.0, joints[0].distance_to(joints[1]) / 45)
    for start, end in (joints[:2], joints[1:]):
        if start != end:
            side = (end - start).normalize().rotate(90) * half_px
            corners = [start + side, end + side, end - side, start - side]
            pygame.draw.polygon(surface, style.ARM, corners)
    for joint, size in zip(joints, (2.2, 1.7, 1.3), strict=True):
        pygame.draw.aacircle(surface, style.ARM, joint, size * half_px)


def _draw_target(surface: pygame.Surface, camera: Camera, marker: Marker) -> None:
    centre, radius_px = camera.pixel(marker.position_m), marker.radius_m * camera.px_per_m
    colour, line_px = style.TARGETS[marker.state], int(marker.state == "idle")
    box = pygame.FRect(0, 0, 2 * radius_px, 2 * radius_px).move_to(center=centre)
    if marker.square:
        pygame.draw.rect(surface, colour, box, line_px)
    else:
        pygame.draw.aacircle(surface, colour, centre, radius_px, line_px)
    if marker.held:
        start = math.pi / 2 - 2 * math.pi * marker.held
        pygame.draw.arc(surface, style.TEXT, box.inflate(14, 14), start, math.pi / 2, 3)


def _draw_words(surface: pygame.Surface, area: pygame.Rect, scene: Scene) -> None:
    size_px, width_px = max(18, area.height // 28), area.width - 32
    surface.blit(style.text(scene.score, 3 * size_px // 2), area.move(16, 14))
    caption = style.text(scene.caption, size_px, style.MUTED, width_px)
    surface.blit(caption, caption.get_rect(bottomleft=(area.left + 16, area.bottom - 12)))
    if scene.alert:
        alert = style.text(scene.alert, size_px, style.TEXT, width_px)
        box = alert.get_rect(midtop=(area.centerx, area.top + 3 * size_px))
        pygame.draw.rect(surface, style.ALERT, box.inflate(24, 16), border_radius=6)
        surface.blit(alert, box)
