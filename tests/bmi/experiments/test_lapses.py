"""A subject who stops working, and spells that the operator strikes out."""

import itertools
import math
import shutil

import numpy as np
import pytest

import bmi
from bmi.experiments import lapses, operator
from bmi.experiments.block_watch import BlockWatch
from bmi.experiments.lapses import Evidence, EvidenceWatch, find_lapses
from bmi.runs.controls import OperatorControls
from bmi.simulation.subjects import simulated_runner, step_through

pytestmark = pytest.mark.filterwarnings("ignore::bmi.InputWarning")
PLAN = 'task.kind = "grid"\nobservation.seconds = 100\nrig.filter_ms = 100\n[blocks]\n'
TWO_LEADS = "leads_ms = [0, 200]\nreaches = 30"


def run_day(folder, blocks=TWO_LEADS, **more):
    (folder / "plan.toml").write_text(PLAN + blocks)
    return bmi.experiment(folder / "plan.toml", "sim", folder / "day", seed=0, paced=False, **more)


@pytest.fixture(scope="module")
def lapsed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lapsed")
    return folder / "day", run_day(folder, lapses=[bmi.Lapse(20, 60, wander_m=0)])


def test_the_labels_are_the_likeliest_of_all_paths():
    """Against trying every path of eight reaches."""
    begins, ends = 1 / 300, 1 / 10
    chances = {(0, 0): 1 - begins, (0, 1): begins, (1, 0): ends, (1, 1): 1 - ends}
    rng = np.random.default_rng(0)
    lapses_found = 0
    for _ in range(60):
        means = np.repeat(rng.choice([0.0, 0.9], 2), 4)
        evidence = [Evidence(rng.normal(mean, 0.3), rng.normal(0, 0.2)) for mean in means]
        ratios = [lapses._log_ratio(each) for each in evidence]

        def log_chance(path, ratios=ratios):
            moves = itertools.pairwise((0, *path))
            return sum(math.log(chances[move]) for move in moves) + np.dot(path, ratios)

        best = max(itertools.product([0, 1], repeat=8), key=log_chance)
        assert lapses._likeliest_states(evidence).tolist() == [bool(each) for each in best]
        lapses_found += any(best)
    assert 10 < lapses_found < 55


def test_nothing_is_left_out_of_a_day_on_which_no_work_was_seen():
    at_rest, at_work = [Evidence(0.0, 0.0)], [Evidence(1.0, 0.0)]
    assert not find_lapses(at_rest * 50).any()
    assert not lapses.can_tell(at_rest * 50)
    flagged = find_lapses(at_work * 12 + at_rest * 6 + at_work * 5)
    assert np.flatnonzero(flagged).tolist() == list(range(11, 19))


def test_bad_control_is_not_taken_for_a_lapse(decoder):
    left_out = []
    hits = []
    for seed, task in enumerate(["grid", "center-out"] * 2):
        pipeline = bmi.Pipeline(decoder, bmi.Rig(filter_s=0.1, buffer_s=1.5), 0.0, task=task)
        runner = simulated_runner(pipeline, task, seed)
        watch = EvidenceWatch(pipeline.chain.placement.centre_m)
        runner.watchers.append(watch.watch)
        hits += [reach.hit for reach in step_through(runner, 100)]
        left_out += find_lapses(watch.evidence).tolist()
    assert np.mean(hits) < 0.6
    assert np.mean(left_out) < 0.02


def test_two_reaches_may_end_in_one_bin(decoder):
    """On the grid, a target can appear under the cursor."""
    runner = simulated_runner(bmi.Pipeline(decoder, lead_s=0.0), "grid", seed=0)
    block = BlockWatch(runner.pipeline.chain.placement, earlier=[])
    runner.watchers.append(
        lambda frame: block.watch(
            frame._replace(play=frame.play._replace(finished=2 * frame.play.finished))
        )
    )
    step_through(runner, 3)
    assert (len(block.counted), len(block.evidence)) == (6, 6)


def test_a_lapse_is_waited_out_and_reported_with_and_without(lapsed):
    day, report = lapsed
    first = report.frames["blocks"].iloc[0]
    rows = report.frames["left_out"].set_index("lead_ms")
    row = rows.loc[first["lead_ms"]]
    assert (rows["reaches"] >= 30).all()
    assert 60 <= row["left_out_s"] == rows["left_out_s"].sum() < 85
    times_s = [trial["time_to_target_s"] for trial in bmi.read_log(day / first["log"]).scored]
    assert row["time_to_target_s_with_all"] == pytest.approx(np.mean(times_s))
    assert row["time_to_target_s"] == pytest.approx(
        (sum(times_s) - row["left_out_s"]) / row["reaches"]
    )
    assert row["time_to_target_s"] < 0.8 * row["time_to_target_s_with_all"]
    assert any("while the subject was not working" in each for each in report.page.warnings)


def test_a_plan_can_keep_lapses(tmp_path):
    blocks = "leads_ms = [0]\nreaches = 25\nfind_lapses = false"
    report = run_day(tmp_path, blocks, lapses=[bmi.Lapse(20, 60)])
    assert report.frames["left_out"][["reaches", "left_out_s"]].to_numpy().tolist() == [[25, 0]]


def test_a_subject_who_stays_away_stops_the_day(tmp_path):
    with pytest.raises(bmi.InputError, match=r"stopped working.*same command goes on"):
        run_day(tmp_path, lapses=[bmi.Lapse(25, math.inf)])
    assert not list((tmp_path / "day").glob("block-*.json"))


def test_a_search_sees_nothing_of_a_lapse(tmp_path):
    from bmi.experiments.counting import search_of
    from bmi.experiments.day import Day

    blocks = 'leads_ms = "search"\nsearch_leads_ms = [0, 200]\nreaches = 60'
    run_day(tmp_path, blocks, lapses=[bmi.Lapse(22, 50, wander_m=0)])

    def slowest_block_s(keep_all):
        search = search_of(Day(tmp_path / "day"), keep_all)
        return max(times_s.mean() for _, times_s in search._blocks)

    assert slowest_block_s(keep_all=False) < 0.7 * slowest_block_s(keep_all=True)


def test_a_spell_is_struck_out_afterwards_and_taken_back(cli, lapsed, tmp_path):
    day, report = lapsed
    shutil.copytree(day, "day")
    trials = bmi.read_log(day / "block-02.nwb").scored
    inside = sum(trial["stop_time"] > 5 and trial["start_time"] < 12 for trial in trials)
    spell = ("--from-s", 5, "--to-s", 12, "--reason", "<b>door")
    assert cli("strike", "day", "--blocks", 2, *spell).status == 0
    assert bmi.report("day").frames["left_out"]["reaches_struck"].sum() == inside
    assert "&lt;b&gt;door" in (tmp_path / "day/report.html").read_text()

    cli("strike", "day", "--blocks", 3).assert_refused("finished blocks", "1, 2")
    cli("strike", "day", "--blocks", 2, "--from-s", 9, "--to-s", 3).assert_refused("no reach")
    assert bmi.strike("day", [1, 2]).headline == "Every reach is left out."
    undone = bmi.strike("day", [1, 2], undo=True)
    assert undone.frames["conditions"].equals(report.frames["conditions"])


def test_a_spell_is_struck_out_live_and_made_up_for(tmp_path, monkeypatch):
    attached = []
    attach = OperatorControls.attach
    monkeypatch.setattr(
        OperatorControls, "attach", lambda self, *rest: (attached.append(self), attach(self, *rest))
    )
    typed = []

    def operate(activity, share):
        if activity.startswith("Block") and share == 0.5 and not typed:
            typed.append("x 500")
            operator._obey(typed[0], attached[-1])

    report = run_day(tmp_path, "leads_ms = [200]\nreaches = 8", progress=operate)
    assert report.frames["left_out"][["reaches", "reaches_struck"]].to_numpy().tolist() == [[8, 5]]
    later = bmi.read_log(tmp_path / "day/block-01.nwb").scored[5:]
    assert list(report.frames["reaches"]["time_to_target_s"]) == [
        trial["time_to_target_s"] for trial in later
    ]


def test_only_a_simulated_user_can_be_given_lapses(cli, recording_file, tmp_path):
    (tmp_path / "plan.toml").write_text(PLAN)
    command = ("experiment", "plan.toml", "--fast", "--out", "day", "--source")
    cli(*command, "sim", "--lapses", "100").assert_refused("100:60")
    cli(*command, f"replay:{recording_file}", "--lapses", "1:2").assert_refused("look away")
