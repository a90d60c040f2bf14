"""The real window, on SDL's screenless driver."""

import json

import numpy as np
import pytest

import bmi
from bmi import demonstration as story
from bmi import save_decoder, synthesize, train
from task.view import style
from task.view.window import pygame


def press(*keys):
    for key in keys:
        pygame.event.post(pygame.event.Event(pygame.KEYDOWN, key=key))


def colours(window):
    pixels = pygame.surfarray.array3d(window.surface.subsurface(window.camera.area))[::3, ::3]
    return set(map(tuple, pixels.reshape(-1, 3).tolist()))


def test_keys_change_lead_delay_and_what_is_drawn(cli, on_draw, decoder_file, recording_file):
    seen = []

    def look(window, scene):
        seen.append(colours(window))
        if len(seen) == 1:
            press(pygame.K_DOWN, pygame.K_UP, pygame.K_UP, pygame.K_LEFT, pygame.K_RIGHT)
            press(pygame.K_d, pygame.K_f)
        elif ("Lead", "100 ms") in scene.readings:
            press(pygame.K_ESCAPE)

    on_draw(look)
    run = cli(
        "run", decoder_file, "--source", f"replay:{recording_file}", "--lead-ms", 0, "--json"
    ).json
    assert (run["lead_ms"], run["rig_delay_ms"]) == (100, 175)
    assert {style.CURSOR, style.GHOST, style.ARM, style.TARGETS["active"]} <= seen[0]
    assert seen[-1] & {style.CURSOR, style.GHOST, style.ARM} == {style.CURSOR}


def test_the_mouse_hits_targets(cli, on_draw):
    states = set()

    def chase(window, scene):
        states.update(marker.state for marker in scene.targets)
        for marker in scene.targets:
            if marker.state == "active":
                # Aim off by part of the error that is seen, as a person would.
                aim_m = marker.position_m + 0.5 * (scene.ghost_m - scene.cursor_m)
                place = tuple(np.rint(window.camera.pixel(aim_m)))
                pygame.event.post(pygame.event.Event(pygame.MOUSEMOTION, pos=place))
        if scene.score.startswith("Score 3"):
            press(pygame.K_q)

    on_draw(chase)
    save_decoder(train(synthesize(120, 200)), "d")
    run = cli("run", "d", "--source", "mouse", "--seconds", 40, "--json").json
    assert run["hits"] >= 3
    assert {"idle", "active", "touched", "hit"} <= states


def test_the_demo_writes_its_report_and_shows_each_part(cli, on_draw, monkeypatch, tmp_path):
    captions = {}
    on_draw(lambda window, scene: captions.setdefault(scene.caption))
    monkeypatch.setattr(story.show, "__defaults__", (1.0,))
    assert cli("demo").status == 0
    assert [caption[:6] for caption in captions] == ["Part 1", "Part 2", "Part 3"]
    results = json.loads((tmp_path / "bmi-demo/results.json").read_text())
    (without, with_lead), (advice,) = results["conditions"], results["recommendations"]
    assert without["lead_ms"] == 0 < with_lead["lead_ms"] == advice["lead_ms"]
    assert with_lead["time_to_target_s"] < without["time_to_target_s"]


@pytest.mark.parametrize("diagnostics", [True, False])
def test_targets_at_true_size_lie_inside_the_window_on_a_dense_screen(
    on_draw, decoder, monkeypatch, diagnostics
):
    monkeypatch.setattr(pygame.display, "get_desktop_sizes", lambda: [(3840, 2160)])
    checked = []

    def check(window, scene):
        camera = window.camera
        assert camera.px_per_m == pytest.approx(3840 / 0.6)
        for target in scene.targets:
            square = pygame.Rect(0, 0, *[2 * target.radius_m * camera.px_per_m] * 2)
            square.center = camera.pixel(target.position_m)
            checked.append(camera.area.contains(square))

    on_draw(check)
    settings = {"seconds": 0.3, "lead_s": 0.1, "window": True, "diagnostics": diagnostics}
    bmi.run(decoder, "sim", task=bmi.Task(screen_m=0.6), **settings)
    assert checked
    assert all(checked)
    with pytest.raises(bmi.InputError, match="the screen has 20 by 11"):
        bmi.run(decoder, "sim", task=bmi.Task(screen_m=0.2), **settings)


def test_a_window_at_true_size_is_no_larger_than_a_small_screen(on_draw, decoder, monkeypatch):
    monkeypatch.setattr(pygame.display, "get_desktop_sizes", lambda: [(1024, 600)])
    sizes_px = set()
    on_draw(lambda window, scene: sizes_px.add(window.surface.get_size()))
    bmi.run(decoder, "sim", task=bmi.Task(screen_m=0.3), seconds=0.3, lead_s=0.1, window=True)
    assert sizes_px == {(1024, 600)}
