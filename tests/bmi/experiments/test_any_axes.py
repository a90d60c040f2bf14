"""Observations and days with other axes than a planar hand's, and with every task."""

import json
import shutil

import numpy as np
import pytest

import bmi
from bmi.experiments.counting import _scores_by_reach
from bmi.experiments.lapses import _evidence
from bmi.experiments.plan_axes import axes_request
from bmi.experiments.search import Search
from bmi.experiments.space import settle_space
from bmi.runs.settings import Observing, SessionSettings
from task.metrics import BIT_RATE

pytestmark = pytest.mark.filterwarnings("ignore::bmi.InputWarning")
FINGERS = '[axes]\nnames = ["index", "mrs"]\nunit = "au"\nrange = [[0, 1], [20, 60]]\n'
SHORT = "[observation]\nseconds = 40\n[decoder]\nhistory_ms = 300\n[blocks]\nleads_ms = [100]\n"
KEYS = """
class Keys:
    unit = "span"
    places = [[-0.3, -0.3], [-0.3, 0.3], [0.3, -0.3], [0.3, 0.3]]
    target_size = 0.3
    hold_s = 0.2
    timeout_s = 4
    counts_wrong_selections = True
    lockout_s = 0.7

    def order(self, rng):
        return rng.permutation(4)

    def scores(self, reaches):
        return {"net": sum(reach["hit"] - reach["wrong"] for reach in reaches)}
"""


class Hand:
    """A device that is always where it was sent."""

    def __init__(self, axes, edges):
        self.axes = axes
        self.workspace_m = edges
        self.at = np.reshape(edges, (-1, 2)).mean(axis=1)

    def command(self, position_m):
        self.at = position_m

    def position(self):
        return self.at

    def close(self):
        pass


def run_day(folder, plan, **more):
    (folder / "plan.toml").write_text(plan)
    return bmi.experiment(folder / "plan.toml", "sim", folder / "day", paced=False, seed=1, **more)


@pytest.fixture(scope="module")
def typed(tmp_path_factory):
    """A day of two fingers on a task of the user's own, whose file is then deleted."""
    folder = tmp_path_factory.mktemp("typed")
    (folder / "Keys.py").write_text(KEYS)
    plan = f'{FINGERS}[task]\nkind = "Keys.py:Keys"\n{SHORT}reaches = 6'
    report = run_day(folder, plan)
    (folder / "Keys.py").unlink()
    return folder / "day", report


@pytest.mark.parametrize(
    ("axes", "task"), [(1, "grid"), (3, "random-target"), (7, "center-out"), (24, "center-out")]
)
def test_the_cursor_hits_every_target(tmp_path, axes, task):
    log = tmp_path / "o.nwb"
    summary = bmi.observe("sim", log, task=task, axes=axes, seconds=15, units=4, paced=False)
    assert summary["hits"] == summary["reaches"] >= 5
    assert bmi.read_log(log).cursor_m.shape[1] == axes


def test_the_cursor_is_on_the_target_of_pursuit(tmp_path):
    summary = bmi.observe("sim", tmp_path / "o.nwb", task="pursuit", seconds=21, paced=False)
    assert summary["tracking_error"] < 0.25
    assert abs(summary["tracking_lag_ms"]) < 60


def test_movements_keep_all_their_axes_and_their_frame(cli, tmp_path):
    times_s = np.arange(0, 8, 0.01)
    angles_deg = [30, 50, 70, 90] + 20 * np.sin(np.outer(times_s, [1, 1.2, 1.4, 1.6]))
    rows = np.column_stack([times_s, angles_deg])
    np.savetxt(tmp_path / "m.csv", rows, delimiter=",", header="time,a,b,c,d", comments="")
    command = ("observe", "--source", "sim", "--fast", "--seconds", 8, "--out", "o.nwb")
    file = ("--movements", "m.csv", "--position", "a,b,c,d", "--position-unit", "deg")
    cli(*command, *file, "--axes", 2).assert_refused("m.csv has the axes", "--position-columns")
    assert cli(*command, *file).status == 0
    log = bmi.read_log(tmp_path / "o.nwb")
    assert log.axes.units == ("deg",) * 4
    np.testing.assert_allclose(log.cursor_m.max(axis=0), [50, 70, 90, 110], atol=1)


def test_the_task_keeps_its_place_and_size_from_the_observation_to_the_blocks(typed):
    day, _ = typed
    assert bmi.load_decoder(day / "day.decoder").axes.spans == (1, 40)
    expected = {(0.2, 28.0), (0.2, 52.0), (0.8, 28.0), (0.8, 52.0)}
    for name in ("observation.nwb", "block-01.nwb"):
        trials = bmi.read_log(day / name).trials
        assert {tuple(trial["target_pos"].round(6)) for trial in trials} == expected


def test_an_own_task_is_reported_on_without_its_code_and_without_a_length(typed):
    day, report = typed
    trials = bmi.read_log(day / "block-01.nwb").scored
    net = sum(trial["hit"] - trial["wrong"] for trial in trials)
    time_s = sum(trial["time_to_target_s"] for trial in trials)
    again = bmi.report(day)
    assert again.frames["task_scores"]["mean"].tolist() == [net]
    assert again.frames["conditions"]["bit_rate_bits_per_s"][0] == pytest.approx(
        np.log2(3) * net / time_s
    )
    assert "bits/s" in again.headline == report.headline
    assert " cm" not in (day / "report.html").read_text("utf-8")


def test_another_layout_does_not_resume_and_other_axes_are_not_pooled(typed, tmp_path):
    day, _ = typed
    shutil.copytree(day, tmp_path / "day")
    (tmp_path / "Keys.py").write_text(KEYS.replace("size = 0.3", "size = 0.2"))
    with pytest.raises(bmi.InputError, match="begun with another task"):
        run_day(tmp_path, (day / "plan.toml").read_text())

    record = json.loads((day / "day.json").read_text())
    record["seed"] += 1
    record["setup"]["axes"]["names"] = ["thumb", "mrs"]
    (tmp_path / "day/day.json").write_text(json.dumps(record))
    with pytest.raises(bmi.InputError, match=r"index, mrs \(au\).*thumb, mrs \(au\)"):
        bmi.report([day, tmp_path / "day"])


def test_a_day_does_not_go_on_with_other_axes(tmp_path):
    def cut_off(activity, share):
        if share > 0.02:
            raise RuntimeError("The power failed.")

    bmi.synth(tmp_path / "three.nwb", units=5, seconds=10, axes=3)
    with pytest.raises(RuntimeError):
        run_day(tmp_path, SHORT, like=tmp_path / "three.nwb", progress=cut_off)
    with pytest.raises(bmi.InputError, match=r"axes were x, y, z \(m\) and are now x, y \(m\)"):
        run_day(tmp_path, SHORT)


def test_pursuit_is_compared_by_its_error(tmp_path):
    plan = SHORT.replace("[100]", "[0, 300]") + "reaches = 2\n[task]\ntimeout_s = 5"
    report = run_day(tmp_path, plan, task="pursuit")
    conditions = report.frames["conditions"].set_index("lead_ms")
    for block in report.frames["blocks"].itertuples():
        trials = bmi.read_log(tmp_path / "day" / block.log).scored
        error = np.mean([trial["tracking_error"] for trial in trials])
        assert conditions["tracking_error"][block.lead_ms] == pytest.approx(error)
    assert conditions["time_to_target_s"].isna().all()
    assert report.frames["recommendations"]["lead_ms"][0] == conditions["tracking_error"].idxmin()


def settled(section, device):
    settings = SessionSettings(source="sim", task=bmi.Task(), device=device)
    return settle_space(axes_request(section), settings, Observing(seed=0))


def test_a_device_gives_the_axes_that_a_plan_leaves_out():
    axes = bmi.Axes.of(["grip", "wrist", "elbow"], ["au", "deg", "deg"])
    _, control = settled({}, Hand(axes, [0, 100, -170, 170, 10, 40]))
    assert (control.axes.names, control.axes.units) == (axes.names, axes.units)
    assert control.workspace_m.T.tolist() == [[0, 100], [-45, 45], [10, 40]]


def test_a_plans_range_narrows_a_devices_workspace_and_never_widens_it():
    hand = Hand(bmi.Axes.of(2, "au"), [0, 1, 0, 1])
    settings, _ = settled({"unit": "au", "range": [0, 0.6]}, hand)
    assert settings.limits.workspace == [0, 0.6, 0, 0.6]
    with pytest.raises(bmi.InputError, match="from 0 to 1 au"):
        settled({"unit": "au", "range": [0, 1.2]}, hand)


def test_a_device_of_four_axes_plays_the_observation_in_its_own_frame(tmp_path):
    hand = Hand(bmi.Axes.of(4), [0, 1] * 4)
    bmi.observe("sim", tmp_path / "o.nwb", device=hand, seconds=1.5, units=4)
    cursor = bmi.read_log(tmp_path / "o.nwb").cursor_m
    np.testing.assert_allclose(cursor[0], 0.5, atol=0.01)
    assert 0.2 < np.abs(cursor - 0.5).max() < 0.5


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("number = 0", "from 1 to 64"),
        ('number = 3\nnames = ["a", "b"]', "3 by number, 2 by names"),
        ('names = ["a", "a"]', "a name of its own"),
        ("names = [1, 2]", "text in quotes"),
        ('unit = "volts"', "got 'volts'"),
        ("range = [0, 1]", "needs its unit"),
        ('unit = "au"\nrange = [1, 0]', "a lowest and a highest"),
        ('unit = "au"\nrange = [[0, 1], 2]', "a lowest and a highest"),
        ('unit = "au"\n[task]\ndistance_cm = 5', "share of the span"),
        ('number = 5\n[task]\nkind = "grid"', "up to three axes"),
    ],
)
def test_a_fault_in_the_axes_is_named_before_anything_starts(tmp_path, text, words):
    with pytest.raises(bmi.InputError, match=words):
        run_day(tmp_path, f"[axes]\n{text}")
    assert not (tmp_path / "day").exists()


def test_a_range_of_lengths_is_converted_to_metres():
    request = axes_request({"unit": ["cm", "deg"], "range": [[-10, 10], [0, 45]]})
    assert request.completed_by(None).units == ("m", "deg")
    np.testing.assert_allclose(request.range_m, [[-0.1, 0], [0.1, 45]])


def test_evidence_is_a_division_in_a_plane_and_is_the_same_in_any_turned_frame():
    rng = np.random.default_rng(0)
    decoded, target = rng.normal(size=(2, 2))
    ratio = complex(*decoded) / complex(*target)
    assert _evidence(decoded, target) == pytest.approx((ratio.real, abs(ratio.imag)), abs=1e-3)
    decoded, target = rng.normal(size=(2, 7))
    turn, _ = np.linalg.qr(rng.normal(size=(7, 7)))
    assert _evidence(turn @ decoded, turn @ target) == pytest.approx(_evidence(decoded, target))
    assert _evidence(np.array([1.0]), np.array([-2.0])) == (-0.5, None)
    assert _evidence(decoded, np.zeros(7)) is None  # An own task may repeat a target.


def test_a_search_for_a_bit_rate_ends_on_the_highest():
    rng = np.random.default_rng(0)
    blocks = []
    for lead, seconds in [(0, 2.0), (1, 1.0), (2, 1.5)] * 2:
        row = {"hit": True, "wrong": False, "choices": 5, "interrupted": False}
        trials = [row | {"time_to_target_s": seconds * rng.uniform(0.8, 1.2)} for _ in range(10)]
        scores = _scores_by_reach(trials, BIT_RATE)
        assert scores.mean() == pytest.approx(20 / sum(t["time_to_target_s"] for t in trials))
        blocks.append((lead, scores))
    search = Search([0, 0.2, 0.4], blocks, seed=0, higher_is_better=True)
    verdict = search.verdict()
    assert (verdict["lead_ms"], search.next_lead(7) != 0) == (200, True)
    assert verdict["gain"] == pytest.approx(0.5, abs=0.1)
