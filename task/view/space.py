"""Draws three axes of length as a room, in which shadows and drop lines show depth.

The first axis runs to the right, the second away from the viewer, and the third up.
"""

import math
from functools import lru_cache
from itertools import product

import numpy as np
import pygame

from task.arrays import Floats
from task.scene import Marker, Scene, Workspace
from task.view import marks, style
from task.view.texts import text_size_px

# The eye is above the room and to its right, at angles where the corners of a cube of targets
# hide neither each other nor the middle.
_TURN_RAD = math.radians(18)
_TILT_RAD = math.radians(22)
# Its distance from the middle, in diagonals of the room. Near things look about half as large
# again as far ones.
_EYE_DIAGONALS = 1.9
# A point that comes nearer than this share of that distance is drawn as if it had not.
_NEAREST_SHARE = 0.2
# A room is at least this share of its longest side on each axis, so that a flat one has a floor.
_THINNEST_SHARE = 0.25
_SMALLEST_EXTENT_M = 1e-3

# The sizes from here on are a matter of looks.
# The share of the area's width and height that the room may fill, clear of the texts.
_FILLED_SHARE = (0.86, 0.78)
_MOST_GRID_STEPS = 10
_SHADOW_CORNERS = 24
# A ball is lit from the upper left. Its highlight is this far from its centre, in radii.
_HIGHLIGHT_OFFSET = 0.35
# How bright its darkest rim is, and how much white its highlight has.
_RIM_BRIGHTNESS = 0.45
_HIGHLIGHT_WHITE = 0.35
# Of 255. A cursor that is behind a target or inside it shows through, and is dimmed.
_TARGET_OPACITY = 185
_OPAQUE = 255
# A moving ball changes its size, and each size is shaded once.
_CACHED_BALLS = 256
_LARGEST_BALL_RADIUS_PX = 400

# The corners of a cube about the origin, and of each face that the eye sees, with its brightness.
_CUBE = np.array(list(product((-1.0, 1.0), repeat=3)))
_TOP_FACE = [1, 3, 7, 5]
_FRONT_FACE = [0, 1, 5, 4]
_RIGHT_FACE = [4, 5, 7, 6]
_LIT_FACES = ((_RIGHT_FACE, 0.55), (_FRONT_FACE, 0.8), (_TOP_FACE, 1.0))
_FLOOR_FACE = [0, 2, 6, 4]
_BACK_FACE = [2, 3, 7, 6]
_LEFT_FACE = [0, 1, 3, 2]

_AROUND_RAD = np.linspace(0, 2 * np.pi, _SHADOW_CORNERS, endpoint=False)
_FLAT_CIRCLE = np.column_stack([np.cos(_AROUND_RAD), np.sin(_AROUND_RAD), 0 * _AROUND_RAD])
_FLAT_SQUARE = _CUBE[_FLOOR_FACE] * [1, 1, 0]


def _eye_frame() -> Floats:
    """The unit vectors to the right of the picture, to its top, and into it."""
    right = np.array([math.cos(_TURN_RAD), math.sin(_TURN_RAD), 0])
    level_ahead = np.array([-math.sin(_TURN_RAD), math.cos(_TURN_RAD), 0])
    ahead = math.cos(_TILT_RAD) * level_ahead - [0, 0, math.sin(_TILT_RAD)]
    return np.array([right, np.cross(right, ahead), ahead])


_EYE_FRAME = _eye_frame()


class SpaceView:
    """A view in perspective of the box that holds a workspace, fitted to `area`."""

    def __init__(self, workspace: Workspace, area: pygame.Rect) -> None:
        self.area = area
        self._axes = workspace.axes
        extent_m = np.ptp(workspace.points_m, axis=0)
        self._middle_m = workspace.points_m.min(axis=0) + extent_m / 2
        thinnest_m = max(_THINNEST_SHARE * extent_m.max(), _SMALLEST_EXTENT_M)
        size_m = np.maximum(extent_m, thinnest_m)
        self._corners_m = self._middle_m + _CUBE * size_m / 2
        self._floor_m = float(self._corners_m[0, -1])
        self._eye_m = _EYE_DIAGONALS * float(np.linalg.norm(size_m))

        flat_m = self._flattened_m(self._corners_m)
        flat_size_m = np.ptp(flat_m, axis=0)
        self._px_per_m = float((np.multiply(area.size, _FILLED_SHARE) / flat_size_m).min())
        flat_middle_m = flat_m.min(axis=0) + flat_size_m / 2
        self._middle_px = area.center - self._px_per_m * flat_middle_m
        self._room = self._picture_of_room()

    def pixel(self, point_m: Floats) -> pygame.Vector2:
        """Find where a point is drawn."""
        return pygame.Vector2(self._pixels(point_m[None])[0])

    def metres(self, pixel: tuple[int, int]) -> Floats:
        """Find the point that a pixel shows, among those as far from the eye as the middle."""
        right_m, down_m = (np.array(pixel) - self._middle_px) / self._px_per_m
        return np.asarray(self._middle_m + np.array([right_m, -down_m, 0]) @ _EYE_FRAME)

    def draw(self, surface: pygame.Surface, scene: Scene, diagnostics: bool) -> None:
        """Draw the scene in the area. The arm's hand and the ghost count as `diagnostics`."""
        surface.blit(self._room, self.area)
        cursor = Marker(scene.cursor_m, scene.cursor_width_m / 2)
        # Each solid has a colour and an opacity.
        solids = [(cursor, style.CURSOR, _OPAQUE)]
        for marker in scene.targets:
            if marker.state == "idle":
                self._draw_idle(surface, marker)
            else:
                solids.append((marker, style.TARGETS[marker.state], _TARGET_OPACITY))

        # The cursor's shadow comes last, so that it shows on a target's.
        for marker, colour, _ in reversed(solids):
            self._draw_shadow(surface, marker, colour)
        if diagnostics:
            hand = Marker(scene.skeleton_m[-1], cursor.radius_m)
            self._draw_solid(surface, hand, style.ARM, _OPAQUE)
        # From far to near. A target's front counts, so that it covers a cursor inside it.
        solids.sort(key=lambda solid: solid[0].radius_m - self._depth_m(solid[0].position_m))
        for marker, colour, opacity in solids:
            foot = self.pixel(self._below_m(marker.position_m))
            pygame.draw.aaline(surface, colour, foot, self.pixel(marker.position_m))
            self._draw_solid(surface, marker, colour, opacity)
        if diagnostics and scene.ghost_m is not None:
            ghost = Marker(scene.ghost_m, cursor.radius_m)
            marks.draw_ghost(surface, self.pixel(scene.ghost_m), self._radius_px(ghost))

    def _depth_m(self, points_m: Floats) -> Floats:
        """How far (..., 3) points are ahead of the eye."""
        depth_m = self._eye_m + (points_m - self._middle_m) @ _EYE_FRAME[-1]
        return np.asarray(np.maximum(depth_m, _NEAREST_SHARE * self._eye_m))

    def _flattened_m(self, points_m: Floats) -> Floats:
        """Project (n, 3) points on a screen through the middle, to the right and down."""
        right_and_up_m = (points_m - self._middle_m) @ _EYE_FRAME[:-1].T
        return np.asarray(right_and_up_m * [1, -1] * self._eye_m / self._depth_m(points_m)[:, None])

    def _pixels(self, points_m: Floats) -> list[list[float]]:
        offsets_px = self._px_per_m * self._flattened_m(points_m)
        pixels = self._middle_px + offsets_px.clip(-marks.FARTHEST_PX, marks.FARTHEST_PX)
        return list(pixels.tolist())

    def _radius_px(self, marker: Marker) -> float:
        nearness = self._eye_m / float(self._depth_m(marker.position_m))
        radius_px = marker.radius_m * self._px_per_m * nearness
        return min(max(radius_px, marks.SMALLEST_CURSOR_RADIUS_PX), _LARGEST_BALL_RADIUS_PX)

    def _below_m(self, point_m: Floats) -> Floats:
        """The point of the floor that lies beneath another."""
        return np.append(point_m[:-1], self._floor_m)

    def _picture_of_room(self) -> pygame.Surface:
        """Draw what never moves: two walls, a floor with a grid, and the names of the axes."""
        room = pygame.Surface(self.area.bottomright)
        room.fill(style.BACKGROUND)
        faces = ((_LEFT_FACE, style.WALL), (_BACK_FACE, style.WALL), (_FLOOR_FACE, style.FLOOR))
        for face, colour in faces:
            corners = self._pixels(self._corners_m[face])
            pygame.draw.polygon(room, colour, corners)
            pygame.draw.aalines(room, style.OUTLINE, closed=True, points=corners)
        step_m = self._draw_grid(room)
        self._draw_names(room, step_m)
        return room.subsurface(self.area)

    def _draw_grid(self, room: pygame.Surface) -> float:
        """Rule the floor in squares about its middle, and return their side."""
        low_m = self._corners_m[0]
        far_m = self._below_m(self._corners_m[-1])
        step_m = marks.round_step(float((far_m - low_m).max()), _MOST_GRID_STEPS)
        for axis in range(2):
            half_m = self._middle_m[axis] - low_m[axis]
            for offset_m in marks.multiples(step_m, -half_m, half_m):
                ends_m = np.array([low_m, far_m])
                ends_m[:, axis] = self._middle_m[axis] + offset_m
                start, end = self._pixels(ends_m)
                pygame.draw.aaline(room, style.OUTLINE, start, end)
        return step_m

    def _draw_names(self, room: pygame.Surface, grid_step_m: float) -> None:
        """Name the floor's front and right edges, and the upright edge on the left."""
        size_px = text_size_px(self.area)
        gap_px = size_px / 2
        across, away, up = self._axes
        grid = f"{grid_step_m * across.shown_per_unit:g} {across.unit} squares"

        def beside(first: int, second: int) -> pygame.Vector2:
            return self.pixel((self._corners_m[first] + self._corners_m[second]) / 2)

        front = style.text(f"{across.name}   ({grid})", size_px, style.MUTED)
        room.blit(front, front.get_rect(topright=beside(0, 4) + pygame.Vector2(0, gap_px)))
        right = style.text(away.name, size_px, style.MUTED)
        room.blit(right, right.get_rect(topleft=beside(4, 6) + pygame.Vector2(gap_px, 0)))
        left = style.text(up.name, size_px, style.MUTED)
        room.blit(left, left.get_rect(midright=beside(0, 1) - (gap_px, 0)))

    def _draw_idle(self, surface: pygame.Surface, marker: Marker) -> None:
        colour = style.TARGETS["idle"]
        if marker.square:
            corners_m = marker.position_m + marker.radius_m * _CUBE
            for face, _ in _LIT_FACES:
                pygame.draw.lines(
                    surface, colour, closed=True, points=self._pixels(corners_m[face])
                )
        else:
            centre = self.pixel(marker.position_m)
            radius_px = self._radius_px(marker)
            pygame.draw.aacircle(surface, colour, centre, radius_px, marks.IDLE_TARGET_LINE_PX)

    def _draw_shadow(self, surface: pygame.Surface, marker: Marker, colour: style.Colour) -> None:
        """Draw the shadow of a light straight above, with a rim of its owner's colour."""
        outline = _FLAT_SQUARE if marker.square else _FLAT_CIRCLE
        corners = self._pixels(self._below_m(marker.position_m) + marker.radius_m * outline)
        pygame.draw.polygon(surface, style.SHADOW, corners)
        pygame.draw.aalines(surface, colour, closed=True, points=corners)

    def _draw_solid(
        self, surface: pygame.Surface, marker: Marker, colour: style.Colour, opacity: int
    ) -> None:
        radius_px = self._radius_px(marker)
        centre = self.pixel(marker.position_m)
        if marker.square:
            box = self._draw_cube(surface, marker, colour, opacity)
        else:
            ball = _ball(round(radius_px), colour, opacity)
            box = ball.get_frect(center=centre)
            surface.blit(ball, box)
        if marker.held:
            marks.draw_hold(surface, box, marker.held)

    def _draw_cube(
        self, surface: pygame.Surface, marker: Marker, colour: style.Colour, opacity: int
    ) -> pygame.FRect:
        """Draw the three faces that show, and return the box around them."""
        corners_px = np.array(self._pixels(marker.position_m + marker.radius_m * _CUBE))
        top_left_px = corners_px.min(axis=0)
        box = pygame.FRect(top_left_px.tolist(), np.ptp(corners_px, axis=0).tolist())
        # Only a blit blends, so the faces are drawn on a picture of their own.
        cube = pygame.Surface(box.inflate(1, 1).size, pygame.SRCALPHA)
        for face, brightness in _LIT_FACES:
            shade = [round(brightness * channel) for channel in colour]
            pygame.draw.polygon(cube, [*shade, opacity], (corners_px[face] - top_left_px).tolist())
        surface.blit(cube, box)
        return box


@lru_cache(maxsize=_CACHED_BALLS)
def _ball(radius_px: int, colour: style.Colour, opacity: int) -> pygame.Surface:
    """Shade a ball, on a clear square."""
    across = (np.arange(2 * radius_px) + 0.5) / radius_px - 1
    from_centre = np.hypot(across[:, None], across)
    from_highlight = np.hypot(across[:, None] + _HIGHLIGHT_OFFSET, across + _HIGHLIGHT_OFFSET)
    farthest = 1 + math.sqrt(2) * _HIGHLIGHT_OFFSET
    lit = np.clip(1 - (from_highlight / farthest) ** 2, 0, 1)[..., None]
    shaded = np.array(colour) * (_RIM_BRIGHTNESS + (1 - _RIM_BRIGHTNESS) * lit)
    shaded += _HIGHLIGHT_WHITE * np.clip(1 - 2 * from_highlight, 0, 1)[..., None] * (255 - shaded)

    ball = pygame.Surface((2 * radius_px, 2 * radius_px), pygame.SRCALPHA)
    pygame.surfarray.pixels3d(ball)[:] = shaded
    # The rim fades over one pixel, which smooths it.
    pygame.surfarray.pixels_alpha(ball)[:] = opacity * np.clip((1 - from_centre) * radius_px, 0, 1)
    return ball
