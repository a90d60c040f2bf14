"""Logs, reports and the window, for any axes and any task."""

import base64
import re
import shutil
from itertools import product

import numpy as np
import pynwb
import pytest

import bmi
from bmi.runs import recorder
from task.scene import DisplayOptions, Marker, Scene, ShownAxis, Workspace
from task.view import style
from task.view.window import Window, pygame

# The decoders here are small, and how well they play does not matter.
pytestmark = pytest.mark.filterwarnings("ignore::bmi.InputWarning")

FINGERS = bmi.Axes.of(["index", "mrs"], "au")
AXES = {1: bmi.Axes.of(1), 2: FINGERS, 3: bmi.Axes.of(3), 7: bmi.Axes.of(7, "deg")}
A_LENGTH = re.compile(r"\b(cm|mm|metres?|meters?)\b|\(m\)")


class Keys:
    unit = "span"
    places = tuple(product((-0.2, 0, 0.2), repeat=2))
    target_size = 0.2
    square = True
    hold_s = 0.1
    timeout_s = 3
    counts_wrong_selections = True

    def order(self, rng):
        return rng.permutation(9)

    def scores(self, reaches):
        return {"<b>keys</b>": len(reaches)}


@pytest.fixture(scope="module")
def decoders():
    recordings = {count: bmi.synthesize(40, 60, axes=axes) for count, axes in AXES.items()}
    return {count: bmi.train(each, leads_s=[0, 0.1]) for count, each in recordings.items()}


def play(decoder, source="sim", **settings):
    return bmi.run(decoder, source, lead_s=0.1, paced=False, **settings)


def words_of(page):
    """A report's text, with that of its pictures, which Matplotlib keeps in comments."""
    html = page.read_text("utf-8")
    pictures = re.findall(r"base64,([^\"]+)", html)
    labels = [re.findall("<!--(.*?)-->", base64.b64decode(each).decode()) for each in pictures]
    return re.sub(r"base64,[^\"]+", "", html) + str(labels)


def assert_same_scores(run, log):
    summary = bmi.report(log).details["summary"]
    shared = {key for key in run if key in summary and not key.endswith("_p99")}
    assert shared > {"hits", "time_to_target_s", "throughput_bits_per_s", "path_length"}
    for key in shared:
        assert summary[key] == pytest.approx(run[key], nan_ok=True), key
    return shared


@pytest.mark.parametrize("count", AXES)
def test_a_log_keeps_every_axis(tmp_path, decoders, count):
    from nwbinspector import Importance, inspect_nwbfile

    axes = decoders[count].axes
    assert (axes.names, axes.units) == (AXES[count].names, AXES[count].units)
    path = tmp_path / "run.nwb"
    run = play(decoders[count], task="random-target", seconds=11, log=path)
    assert_same_scores(run, path)

    log = bmi.read_log(path)
    assert log.axes == bmi.load(path).axes == axes
    assert list(log.frames["cursor"])[-1] == f"{axes.names[-1]}_{axes.units[-1]}"
    assert np.ptp(log.cursor_m, axis=0).min() > 0.05 * min(axes.spans)

    bmi.report(path, out=tmp_path / "report")
    words = words_of(tmp_path / "report/report.html")
    assert bool(A_LENGTH.search(words)) == axes.are_lengths
    assert f"{axes.names[-1]} ({axes.units[-1].replace('m', 'cm')})" in words
    if count == 7:
        assert pynwb.validate(path=path) == []
        found = inspect_nwbfile(path, importance_threshold=Importance.CRITICAL)
        assert [each.message for each in found if each and each.object_type != "NWBFile"] == []


def test_pursuit_is_scored_from_its_log_and_replays_with_its_moving_target(tmp_path, decoders):
    path = tmp_path / "run.nwb"
    run = play(decoders[2], task=bmi.Task("pursuit", timeout_s=5), seconds=11, log=path)
    assert {"tracking_error", "tracking_lag_ms"} < assert_same_scores(run, path)
    bmi.report(path, out=tmp_path / "report")
    words = words_of(tmp_path / "report/report.html")
    assert f"tracking error of {run['tracking_error']:.2f}" in words
    assert not A_LENGTH.search(words)

    log = bmi.read_log(path)
    targets = bmi.load(path).targets
    for tick in (10, 500, 1500):
        assert targets.at(log.ticks_s[tick] + 1e-4) == pytest.approx(log.moving_target_m[tick])


def test_an_own_task_is_reported_without_its_code_even_after_a_crash(
    tmp_path, decoders, monkeypatch
):
    crashed = tmp_path / "crashed.nwb"
    monkeypatch.setattr(recorder, "discard", lambda kept: shutil.move(kept, f"{crashed}.journal"))
    monkeypatch.setattr("bmi.runs.log_writing.is_growing", lambda journal: False)
    path = tmp_path / "run.nwb"
    run = play(decoders[2], task=Keys, seconds=6, log=path)
    assert run["wrong_selections"] > 0
    assert {"wrong_selections", "bit_rate_bits_per_s", "task_scores"} < assert_same_scores(
        run, path
    )
    bmi.report(path, out=tmp_path / "report")
    assert "&lt;b&gt;keys" in words_of(tmp_path / "report/report.html")

    bmi.recover(crashed)
    assert "bit_rate_bits_per_s" in assert_same_scores(run, crashed)


def test_positions_on_other_axes_are_not_logged_as_the_runs(tmp_path, decoders):
    class OneAxis:
        def next_bin(self):
            return bmi.Bin(np.ones(40), intent_m=np.ones((2, 1)), target_m=np.ones(5))

        def close(self):
            pass

    play(decoders[3], OneAxis(), task=None, seconds=1, log=tmp_path / "run.nwb")
    assert "hand_pos" not in bmi.read_log(tmp_path / "run.nwb").steps


@pytest.mark.parametrize(
    ("count", "task"), [(1, "grid"), (2, "pursuit"), (2, Keys), (3, "grid"), (7, "random-target")]
)
def test_the_window_shows_every_axis_and_task(on_draw, decoders, monkeypatch, count, task):
    texts = set()
    render = style.text
    monkeypatch.setattr(
        style, "text", lambda words, *rest: texts.add(words) or render(words, *rest)
    )
    seen = []

    def look(window, scene):
        is_cursor = pygame.surfarray.array3d(window.surface.subsurface(window.camera.area)) > 250
        seen.append((scene, is_cursor.all(axis=2).any()))

    on_draw(look)
    bmi.run(decoders[count], "sim", task=task, lead_s=0.1, seconds=0.4, window=True)
    axes = AXES[count]
    assert all(any(words.startswith(name) for words in texts) for name in axes.names)
    assert any(map(A_LENGTH.search, texts)) == axes.are_lengths
    scene, shows_cursor = seen[-1]
    assert shows_cursor
    idle = sum(marker.state == "idle" for marker in scene.targets)
    assert idle == {"grid": 3**count, Keys: 9}.get(task, 0)


@pytest.fixture
def window_of(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")

    def open_window(view, axis, count, half_size):
        points = np.outer([-1, 1], np.full(count, half_size))
        workspace = Workspace(view=view, axes=[axis] * count, points_m=points)
        return Window(workspace, DisplayOptions(caption="", diagnostics=False))

    yield open_window
    pygame.display.quit()


def pixels_of(window, colour):
    return np.argwhere((pygame.surfarray.array3d(window.surface) == colour).all(axis=2))


@pytest.mark.parametrize("count", [1, 2, 7, 64])
def test_a_slider_draws_its_target_in_the_axiss_own_unit(window_of, count):
    window = window_of("sliders", ShownAxis("joint", "deg", 1, units_per_m=500), count, 45)
    target = np.linspace(-30, 30, count)
    # A radius of 2 cm of the layout is 10 degrees.
    window.draw(Scene(np.full(count, 1e9), targets=[Marker(target, radius_m=0.02)]))
    for offset_deg, is_inside in ((-12, False), (-8, True), (8, True), (12, False)):
        for pixel in window.camera.pixels(target + offset_deg):
            colour = window.surface.get_at(pixel)[:3]
            assert (colour == style.TARGETS["active"]) == is_inside


def test_a_shadow_moves_and_shrinks_with_depth_and_not_with_height(window_of):
    window = window_of("space", ShownAxis("x", "cm", 100, 1), count=3, half_size=0.07)

    def shadow_of(*position_m):
        window.draw(Scene(np.full(3, 1e9), targets=[Marker(np.array(position_m), 0.01)]))
        return pixels_of(window, style.SHADOW)

    near = shadow_of(0, -0.05, 0)
    far = shadow_of(0, 0.05, 0)
    high = shadow_of(0, 0.05, 0.05)
    assert len(near) > 1.3 * len(far)
    assert far.mean(axis=0) == pytest.approx(high.mean(axis=0), abs=1)
    foot = window.camera.pixel(np.array([0, 0.05, -0.07]))
    assert far.mean(axis=0) == pytest.approx(foot, abs=2)
    assert window.camera.pixel(window.camera.metres((400, 300))).distance_to((400, 300)) < 1e-3


def test_only_a_plane_is_drawn_at_true_size(on_draw, decoders):
    with pytest.raises(bmi.InputError, match="Only two axes of length"):
        play(decoders[3], task=bmi.Task(screen_m=0.6), seconds=1, window=True)


def test_a_devices_window_keeps_no_room_for_an_arm(on_draw, decoder):
    class Still:
        def command(self, position_m):
            pass

        def position(self):
            return np.zeros(2)

        def close(self):
            pass

    filled = []

    def look(window, scene):
        ring_px = 0.12 * window.camera.px_per_m  # The diameter of center-out's targets.
        filled.append(ring_px / window.camera.area.height)

    on_draw(look)
    bmi.run(decoder, "sim", lead_s=0.1, seconds=0.2, window=True)
    assert filled[-1] < 0.5
    bmi.run(decoder, "sim", lead_s=0.1, seconds=0.2, window=True, device=Still())
    assert filled[-1] > 0.5
