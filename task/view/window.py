"""The window itself: opening it, laying it out, and turning keys into actions."""

import os
import sys

import numpy as np
import pygame

from task.arrays import Floats
from task.scene import DisplayOptions, Scene
from task.view.panel import draw_panel
from task.view.stage import Camera, draw_stage
from task.view.style import BACKGROUND

_ACTIONS = {
    pygame.K_UP: "more-lead",
    pygame.K_DOWN: "less-lead",
    pygame.K_a: "auto",
    pygame.K_RIGHT: "more-delay",
    pygame.K_LEFT: "less-delay",
    pygame.K_SPACE: "pause",
    pygame.K_p: "pause",
    pygame.K_n: "skip",
    pygame.K_ESCAPE: "quit",
    pygame.K_q: "quit",
}
_KEYS = (
    ("Up / Down", "Lead"),
    ("A", "Automatic lead"),
    ("Right / Left", "Display delay"),
    ("D", "Hide or show diagnostics"),
    ("F", "Full screen"),
    ("Space", "Pause"),
    ("Esc", "Quit"),
)
_SIZE_PX = (1100, 720)


class NoDisplayError(RuntimeError):
    """There is no screen to open a window on."""


def open_display() -> None:
    """Without a screen, SDL would fall back to drawing where no one can see."""
    asked = bool(os.environ.get("SDL_VIDEODRIVER"))
    desktop = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if sys.platform == "linux" and not (asked or desktop):
        raise NoDisplayError
    # Windows would otherwise stretch the picture on a dense screen, which blurs it.
    os.environ.setdefault("SDL_WINDOWS_DPI_AWARENESS", "permonitorv2")
    try:
        pygame.display.init()
    except pygame.error as error:
        raise NoDisplayError from error
    if not asked and pygame.display.get_driver() in ("offscreen", "dummy"):
        pygame.display.quit()
        raise NoDisplayError


class Window:
    """Shows the points `workspace_m`, and with diagnostics `arm_span_m` too."""

    def __init__(self, workspace_m: Floats, arm_span_m: Floats, look: DisplayOptions) -> None:
        open_display()
        pygame.font.init()
        pygame.display.set_caption("leadbmi")
        self._workspace_m, self._arm_span_m = workspace_m, arm_span_m
        self._full_screen, self._diagnostics = look.full_screen, look.diagnostics and not look.blind
        self._blind = look.blind
        self._px_per_m = look.screen_m and pygame.display.get_desktop_sizes()[0][0] / look.screen_m
        self.pointer_m: Floats | None = None
        self._set_mode()

    def _set_mode(self) -> None:
        if self._full_screen:
            self.surface = pygame.display.set_mode((0, 0), pygame.FULLSCREEN)
        else:
            self.surface = pygame.display.set_mode(_SIZE_PX, pygame.RESIZABLE)

    @property
    def camera(self) -> Camera:
        area = self.surface.get_rect()
        if not self._diagnostics:
            return Camera.showing(self._workspace_m, area, self._px_per_m)
        area.width = max(1, round(0.7 * area.width))
        shown_m = [self._workspace_m, *([] if self._px_per_m else [self._arm_span_m])]
        return Camera.showing(np.vstack(shown_m), area, self._px_per_m)

    def actions(self) -> list[str]:
        """What was asked for since the last call. Keys about the window itself are handled here."""
        actions = []
        for event in pygame.event.get():
            key = event.key if event.type == pygame.KEYDOWN else None
            if event.type == pygame.QUIT:
                actions.append("quit")
            elif event.type == pygame.MOUSEMOTION:
                self.pointer_m = self.camera.metres(event.pos)
            elif key in _ACTIONS:
                actions.append(_ACTIONS[key])
            elif key == pygame.K_d and not self._blind:
                self._diagnostics = not self._diagnostics
            elif key in (pygame.K_f, pygame.K_F11):
                self._full_screen = not self._full_screen
                self._set_mode()
        return actions

    def draw(self, scene: Scene) -> None:
        camera = self.camera
        draw_stage(self.surface, camera, scene, self._diagnostics)
        if self._diagnostics:
            width, height = self.surface.get_size()
            panel = pygame.Rect(camera.area.right, 0, width - camera.area.right, height)
            draw_panel(self.surface, panel, scene, _KEYS)
        pygame.display.flip()

    def clear(self) -> None:
        self.surface.fill(BACKGROUND)
        pygame.display.flip()

    def close(self) -> None:
        pygame.display.quit()
