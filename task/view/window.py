"""The window itself: opening it, laying it out, and turning keys into actions."""

import math
import os
import sys

import numpy as np
import pygame

from task.arrays import Floats
from task.scene import DisplayOptions, Scene, Workspace
from task.view.panel import KeyHelp, draw_panel
from task.view.plane import Camera
from task.view.sliders import SliderView
from task.view.space import SpaceView
from task.view.style import BACKGROUND
from task.view.texts import draw_texts

# Each has an `area`, can `draw` a scene there, and finds the position in `metres` of a pixel.
View = Camera | SpaceView | SliderView

# The keys that the window passes on, each with the name of its action.
_ACTIONS = {
    pygame.K_UP: "more-lead",
    pygame.K_DOWN: "less-lead",
    pygame.K_a: "auto",
    pygame.K_RIGHT: "more-delay",
    pygame.K_LEFT: "less-delay",
    pygame.K_PLUS: "more-gain",
    pygame.K_KP_PLUS: "more-gain",
    pygame.K_EQUALS: "more-gain",  # On many keyboards, + is this key with Shift.
    pygame.K_MINUS: "less-gain",
    pygame.K_KP_MINUS: "less-gain",
    pygame.K_PERIOD: "more-smoothing",
    pygame.K_COMMA: "less-smoothing",
    pygame.K_SPACE: "pause",
    pygame.K_p: "pause",
    pygame.K_n: "skip",
    pygame.K_x: "strike",
    pygame.K_r: "reset",
    pygame.K_ESCAPE: "quit",
    pygame.K_q: "quit",
}
_VELOCITY_KEY_HELP = (KeyHelp("+ / −", "Gain"), KeyHelp("Period / Comma", "Smoothing"))
_KEY_HELP = (
    KeyHelp("Up / Down", "Lead"),
    KeyHelp("A", "Automatic lead"),
    KeyHelp("Right / Left", "Display delay"),
    KeyHelp("D", "Hide or show diagnostics"),
    KeyHelp("F", "Full screen"),
    KeyHelp("Space", "Pause"),
    KeyHelp("Esc", "Quit"),
)

# The window's size when it opens, which a laptop's screen has room for.
_SIZE_PX = (1100, 720)
# At true size it is larger if need be, with this much room for the cursor to overshoot.
_TRUE_SIZE_MARGIN = 1.2
# Pygame takes this size to mean that of the desktop.
_DESKTOP_SIZE = (0, 0)
# The workspace's share of the window's width, while the panel is shown beside it.
_STAGE_SHARE = 0.7
# Without a screen, SDL falls back to these drivers, which draw where no one can see.
_INVISIBLE_DRIVERS = ("offscreen", "dummy")


class NoDisplayError(RuntimeError):
    """There is no screen to open a window on."""


class ScreenTooSmallError(ValueError):
    """The task does not fit on the screen at its true size."""


def open_display() -> None:
    """Start pygame's display, or raise `NoDisplayError` if a window could not be seen.

    A driver that is named in SDL_VIDEODRIVER is accepted even if it is invisible.
    """
    driver_is_named = bool(os.environ.get("SDL_VIDEODRIVER"))
    has_desktop = any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY"))
    if sys.platform == "linux" and not driver_is_named and not has_desktop:
        raise NoDisplayError
    # Windows would otherwise stretch the picture on a dense screen, which blurs it.
    os.environ.setdefault("SDL_WINDOWS_DPI_AWARENESS", "permonitorv2")
    try:
        pygame.display.init()
    except pygame.error as error:
        raise NoDisplayError from error
    if not driver_is_named and pygame.display.get_driver() in _INVISIBLE_DRIVERS:
        pygame.display.quit()
        raise NoDisplayError


class Window:
    """Draws scenes, and reports keys and the mouse.

    Only a workspace in the plane can be drawn at its true size.
    """

    def __init__(self, workspace: Workspace, look: DisplayOptions) -> None:
        open_display()
        pygame.font.init()
        pygame.display.set_caption("leadbmi")
        self._workspace = workspace
        self._full_screen = look.full_screen
        # Whether the diagnostics can be shown at all, and whether they are.
        self._has_panel = not look.blind
        self._diagnostics = look.diagnostics and not look.blind
        # The zoom that gives true sizes, if the monitor's width is known.
        self._true_px_per_m: float | None = None
        if look.screen_m:
            desktop_width_px, _ = pygame.display.get_desktop_sizes()[0]
            self._true_px_per_m = desktop_width_px / look.screen_m
        self._size_px = _SIZE_PX
        if self._true_px_per_m and workspace.edges_m is not None:
            self._fit_true_size(workspace.edges_m, self._true_px_per_m)
        # Where the mouse was last seen, or None until it moves.
        self.pointer_m: Floats | None = None
        # The latest view, by the area that it was laid out for.
        self._views: dict[tuple[int, int, bool], View] = {}
        self._open_surface()

    @property
    def camera(self) -> View:
        """The view of the workspace, for the window's present size and layout."""
        area = self.surface.get_rect()
        if self._diagnostics:
            area.width = max(1, round(_STAGE_SHARE * area.width))
        layout = (*area.size, self._diagnostics)
        if layout not in self._views:
            self._views = {layout: self._new_view(area)}
        return self._views[layout]

    def actions(self) -> list[str]:
        """Return the actions asked for since the last call, and handle the window's own keys."""
        actions = []
        for event in pygame.event.get():
            if event.type == pygame.QUIT:
                actions.append("quit")
            elif event.type == pygame.MOUSEMOTION:
                self.pointer_m = self.camera.metres(event.pos)
            elif event.type == pygame.KEYDOWN:
                if event.key in _ACTIONS:
                    actions.append(_ACTIONS[event.key])
                else:
                    self._handle_own_key(event.key)
        return actions

    def draw(self, scene: Scene) -> None:
        """Put a scene on the screen."""
        camera = self.camera
        self.surface.fill(BACKGROUND, camera.area)
        camera.draw(self.surface, scene, self._diagnostics)
        draw_texts(self.surface, camera.area, scene)
        if self._diagnostics:
            width_px, height_px = self.surface.get_size()
            panel = pygame.Rect(camera.area.right, 0, width_px - camera.area.right, height_px)
            keys = (*_VELOCITY_KEY_HELP, *_KEY_HELP) if scene.has_gain else _KEY_HELP
            arm_name = "Rig" if self._workspace.view == "sliders" else "Arm"
            draw_panel(self.surface, panel, scene, keys, arm_name)
        pygame.display.flip()

    def clear(self) -> None:
        """Show only the background."""
        self.surface.fill(BACKGROUND)
        pygame.display.flip()

    def close(self) -> None:
        """Close the window."""
        pygame.display.quit()

    def _new_view(self, area: pygame.Rect) -> View:
        workspace = self._workspace
        if workspace.view == "space":
            return SpaceView(workspace, area)
        if workspace.view == "sliders":
            return SliderView(workspace, area)
        shown_m = workspace.points_m
        # At true size nothing zooms, and room for the arm would push the task off the middle.
        if self._diagnostics and workspace.arm_span_m is not None and not self._true_px_per_m:
            shown_m = np.vstack([shown_m, workspace.arm_span_m])
        return Camera.showing(shown_m, area, self._true_px_per_m)

    def _fit_true_size(self, edges_m: Floats, px_per_m: float) -> None:
        desktop_px = np.array(pygame.display.get_desktop_sizes()[0])
        points_m = self._workspace.points_m
        middle_m = (points_m.min(axis=0) + points_m.max(axis=0)) / 2
        needed_px = 2 * np.abs(edges_m - middle_m).max(axis=0) * px_per_m
        if (needed_px > desktop_px).any():
            self.close()
            sizes_cm = [100 * size_px / px_per_m for size_px in (*needed_px, *desktop_px)]
            raise ScreenTooSmallError(
                "At true size the targets span {:.0f} by {:.0f} cm, and the screen has {:.0f} by "
                "{:.0f}.".format(*sizes_cm)
            )
        if self._has_panel:
            with_panel_px = needed_px / [_STAGE_SHARE, 1]
            self._has_panel = bool((with_panel_px <= desktop_px).all())
            self._diagnostics &= self._has_panel
            needed_px = with_panel_px if self._has_panel else needed_px
        size_px = np.minimum(np.maximum(_SIZE_PX, _TRUE_SIZE_MARGIN * needed_px), desktop_px)
        self._size_px = (math.ceil(size_px[0]), math.ceil(size_px[1]))

    def _handle_own_key(self, key: int) -> None:
        if key == pygame.K_d and self._has_panel:
            self._diagnostics = not self._diagnostics
        elif key in (pygame.K_f, pygame.K_F11):
            self._full_screen = not self._full_screen
            self._open_surface()

    def _open_surface(self) -> None:
        if self._full_screen:
            self.surface = pygame.display.set_mode(_DESKTOP_SIZE, pygame.FULLSCREEN)
        else:
            # At true size nothing zooms, so a smaller window would hide targets.
            flags = 0 if self._true_px_per_m else pygame.RESIZABLE
            self.surface = pygame.display.set_mode(self._size_px, flags)
