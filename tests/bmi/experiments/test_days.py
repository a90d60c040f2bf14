"""Whole days in one process, with simulated subjects."""

import json
import shutil

import numpy as np
import pytest
from scipy import stats

import bmi
from task.view import style
from task.view.window import pygame
from tests.data.writers import save_table

pytestmark = pytest.mark.filterwarnings("ignore::bmi.InputWarning")
NAME = "=<script>../M7"
PLAN = f"""subject = "{NAME}"
[task]
kind = "grid"
[observation]
seconds = 60
units = 50
[rig]
filter_ms = 100
[blocks]
reaches = 8
"""
SIM = ("--source", "sim", "--fast")


def write_plan(folder, more="leads_ms = [0, 200]"):
    (folder / "p.toml").write_text(PLAN + more)
    return folder / "p.toml"


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    folder = tmp_path_factory.mktemp("days")
    for seed in range(3):
        bmi.experiment(write_plan(folder), "sim", folder / f"d{seed}", seed=seed, paced=False)
    return [folder / f"d{seed}" for seed in range(3)]


def results(folder):
    return json.loads((folder / "results.json").read_text())


def test_a_days_results_are_those_of_its_logs(days):
    found = results(days[0])
    for block, condition in zip(
        sorted(found["blocks"], key=lambda b: b["lead_ms"]), found["conditions"], strict=True
    ):
        log = bmi.read_log(days[0] / block["log"])
        assert set(log.steps["lead_s"]) == {condition["lead_ms"] / 1000}
        durations_s = [t["stop_time"] - t["start_time"] for t in log.trials[:8]]
        assert condition["time_to_target_s"] == pytest.approx(np.mean(durations_s))
    (advice,) = found["recommendations"]
    assert (advice["reliable"], "One day" in advice["reason"]) == (False, True)
    assert (found["settings"][0]["seed"], found["settings"][0]["subject"]) == (0, NAME)
    assert "<script>" not in (days[0] / "report.html").read_text()


def test_days_are_pooled_with_the_day_as_the_unit(cli, days, tmp_path):
    assert cli("report", *days, "--out", "all").status == 0
    means_s = np.array(
        [[c["time_to_target_s"] for c in results(day)["conditions"]] for day in days]
    )
    pooled = results(tmp_path / "all")
    expected = stats.ttest_1samp(means_s[:, 1], 0).confidence_interval()
    assert pooled["conditions"][1]["time_to_target_s_low"] == pytest.approx(expected.low)
    paired = next(row for row in pooled["tests"] if row["test"] == "paired-t")
    assert paired["p"] == pytest.approx(stats.ttest_rel(*means_s.T).pvalue)
    cli("report", days[0], days[0], "--out", "all").assert_refused("named twice")
    cli("report", tmp_path, "--out", "all").assert_refused("not the folder of a day")


def test_a_day_goes_on_only_with_its_own_plan_and_seed(cli, days, tmp_path):
    shutil.copytree(days[0], "day")
    (tmp_path / "day/block-02.json").unlink()
    command = ("experiment", write_plan(tmp_path, "leads_ms = [0]"), *SIM, "--out", "day")
    cli(*command).assert_refused("another plan")
    write_plan(tmp_path)
    cli(*command, "--seed", 5).assert_refused("--seed 0")
    assert cli(*command).status == 0
    again = results(tmp_path / "day")
    assert again["conditions"] == results(days[0])["conditions"]
    assert [block["log"] for block in again["blocks"]] == ["block-01.nwb", "block-02-try2.nwb"]


def test_a_search_spends_its_reaches_after_practice_that_is_not_counted(tmp_path):
    more = 'leads_ms = "search"\nsearch_leads_ms = [0, 200]\n[assistance]\nfade_s = 10'
    (plan := tmp_path / "p.toml").write_text(PLAN.replace("reaches = 8", "reaches = 35") + more)
    found = bmi.experiment(plan, "sim", tmp_path / "day", seed=0, paced=False)
    assert found.frames["blocks"]["reaches"].tolist() == [10, 10, 10, 5]
    assert "the chance is" in found.headline
    assert not bmi.read_log(tmp_path / "day/practice.nwb").scored


class Unrelated:
    def __init__(self):
        self.rng = np.random.default_rng(0)

    def next_bin(self):
        return bmi.Bin(self.rng.poisson(0.5, 50) * np.repeat([0, 1, 12], [1, 48, 1]))

    def close(self):
        pass


def test_a_decoder_that_knows_nothing_stops_the_day(tmp_path):
    with pytest.warns(bmi.InputWarning) as told, pytest.raises(bmi.InputError, match="knows next"):
        bmi.experiment(write_plan(tmp_path), Unrelated(), tmp_path / "day", seed=0, paced=False)
    said = [str(each.message) for each in told]
    assert said[:2] == ["1 of 50 channels are silent: 0.", "1 of 50 channels are noisy: 49."]
    assert not list((tmp_path / "day").glob("block*"))


def test_an_observation_has_rests_and_trains_directly(cli):
    assert cli("observe", *SIM, "--seconds", 90, "--out", "o.nwb", "--json").json["units"] == 70
    trained = cli("train", "o.nwb", "-o", "d")
    assert ("Warning" in trained.err, "while the hand rests" in trained.out) == (False, True)
    assert cli("run", "d", *SIM, "--seconds", 60, "--json").json["success_rate"] > 0.7


def test_an_observation_plays_the_movements_of_a_file(cli, tmp_path):
    times_s = np.arange(0, 6.3, 0.01)
    rows = zip(times_s, 30 + 5 * np.sin(times_s), 3 * np.sin(2 * times_s), strict=True)
    path = save_table(tmp_path / "m.csv", "time,x_cm,y_cm", rows)
    assert cli("observe", *SIM, "--seconds", 10, "--movements", path, "--out", "o.nwb").status == 0
    np.testing.assert_allclose(np.ptp(bmi.load("o.nwb").position_m, axis=0), [0.1, 0.06], atol=2e-3)


def test_task_settings_and_assistance_in_a_run(cli, decoder_file):
    task = ("--targets", 3, "--distance-cm", 4, "--hold-ms", 800, "--timeout-s", 3)
    helped = ("--assist", 0.9, "--assist-fade-s", 20, "--seconds", 40, "--out", "r.nwb", "--json")
    run = cli("run", decoder_file, *SIM, *task, *helped).json
    log = bmi.read_log("r.nwb")
    assert {
        round(float(np.hypot(*(t["target_pos"] - t["origin_pos"]))), 6) for t in log.trials
    } == {0.04}
    assert all(0.8 <= trial["time_to_target_s"] <= 3 for trial in log.scored)
    assert all(trial["assisted"] == (trial["start_time"] < 20.04) for trial in log.trials)
    assert run["reaches"] == len(log.scored) == bmi.report("r.nwb").details["summary"]["reaches"]
    assert run["reaches_unscored"] > 5
    assert log.steps["assistance"][[0, 200, 400]] == pytest.approx([0.9, 0.45, 0])


def test_the_operator_pauses_skips_and_stops_and_the_subject_sees_only_the_task(
    cli, on_draw, days, tmp_path
):
    shutil.copytree(days[0], "day", ignore=shutil.ignore_patterns("block-*"))
    pressed, scenes = [], []

    def operate(window, scene):
        scenes.append(scene)
        second = (tmp_path / "day/block-02.nwb.journal").exists()
        steps = [
            (True, [pygame.K_d, pygame.K_UP, pygame.K_SPACE]),
            (not scene.targets, [pygame.K_SPACE]),
            (scene.targets, [pygame.K_n]),
            (second, [pygame.K_ESCAPE]),
            (False, []),
        ]
        if (step := steps[len(pressed)])[0]:
            pressed.append(
                [pygame.event.post(pygame.event.Event(pygame.KEYDOWN, key=key)) for key in step[1]]
            )
        assert window.surface.get_at((window.surface.width - 2, 2))[:3] == style.BACKGROUND

    on_draw(operate)
    outcome = cli("experiment", write_plan(tmp_path), "--source", "sim", "--out", "day")
    assert (
        outcome.status,
        "stopped after 1 blocks" in outcome.err,
        "were skipped" in outcome.err,
    ) == (0, True, True)
    assert not any(
        scene.caption or scene.score or scene.alert or scene.readings for scene in scenes
    )
    skipped = bmi.read_log("day/block-01.nwb")
    assert (skipped.trials[0]["paused"], len(set(skipped.steps["lead_s"]))) == (True, 1)
