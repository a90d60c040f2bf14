"""The real window, on SDL's screenless driver."""

import numpy as np
import pytest

from bmi import Pipeline
from bmi.loop.runner import Runner
from bmi.loop.screen import Look, Screen
from data.streams.pacing import Paced
from data.streams.replay import Replay
from task.view import style
from task.view.window import pygame


@pytest.fixture(autouse=True)
def _screenless(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")


def press(*keys):
    for key in keys:
        pygame.event.post(pygame.event.Event(pygame.KEYDOWN, key=key))


def test_keys_change_lead_and_delay_and_everything_is_drawn(decoder, recording):
    runner = Runner(Pipeline(decoder, lead_s=0.0), Paced(Replay(recording), 0.05), seconds=20)
    screen = Screen(runner, Look("test"))
    draw, colours = screen.window.draw, set()

    def draw_and_look(scene):
        draw(scene)
        stage = screen.window.surface.subsurface(screen.window.camera.area)
        colours.update(
            map(tuple, pygame.surfarray.array3d(stage)[::3, ::3].reshape(-1, 3).tolist())
        )
        if runner.steps > 5:
            press(pygame.K_ESCAPE)

    screen.window.draw = draw_and_look
    press(pygame.K_DOWN, pygame.K_UP, pygame.K_UP, pygame.K_LEFT, pygame.K_RIGHT)
    screen.show()
    assert runner.steps < 400
    assert np.allclose([runner.pipeline.lead_s, runner.pipeline.delay_s], [0.1, 0.175])
    assert {style.CURSOR, style.GHOST, style.ARM, style.TARGETS["active"]} <= colours
