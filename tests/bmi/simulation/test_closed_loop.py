import json
from dataclasses import replace

import numpy as np
import pytest

from bmi import Pipeline, Rig, effective_delay, save_decoder, simulate, synthesize, train
from bmi.reproductions import paper_tests
from bmi.simulation.subjects import collect, simulated_runner
from bmi.statistics import significance as statistics
from bmi.statistics.intervals import median_columns
from data.population import Population
from data.synthetic.driven import DrivenNeurons
from task.metrics import Tally
from task.user import SimulatedUser


@pytest.fixture(scope="module")
def full_decoder():
    return train(synthesize(70, 250, seed=3))


def test_the_user_does_worse_when_its_view_of_the_cursor_is_frozen(full_decoder):
    scores = []
    for frozen in (False, True):
        runner = simulated_runner(Pipeline(full_decoder), "center-out", seed=0)
        user, see = runner.source.user, runner.source.user.see
        if frozen:
            user.see = lambda cursor_m, *rest, see=see: see(0 * cursor_m, *rest)
        scores.append(Tally(collect(runner, 30).rows).summary())
    assert scores[1]["time_to_target_s"] > 1.3 * scores[0]["time_to_target_s"]
    assert scores[1]["success_rate"] < scores[0]["success_rate"]


@pytest.mark.parametrize("jumping", ["cursor", "target"])
def test_the_user_reacts_only_after_its_visual_delay(jumping):
    paths = []
    for jump_m in (0.0, 0.05):
        user = SimulatedUser(np.zeros(2), 0.005, 0.2, np.random.default_rng(0))
        sights = {"cursor": np.zeros((100, 2)), "target": np.zeros((100, 2))}
        sights[jumping] += jump_m
        user.see(*sights.values())
        paths.append(user.move(100)[0])
    assert np.flatnonzero((paths[0] != paths[1]).any(axis=1))[0] * 0.005 == 0.15


@pytest.mark.parametrize("lead_s", [-0.1, 0.0, 0.1, 0.2])
def test_a_driven_unit_leads_the_intended_movement_by_its_lead(lead_s):
    alike = np.ones(300)
    units = Population(50 * alike, lead_s * alike, np.outer(alike, [5, 0]), np.zeros((300, 2)))
    neurons = DrivenNeurons(units, np.zeros(2), 0.005, 10, np.random.default_rng(0))
    command_m = 0.05 * np.sin(np.outer(0.005 * np.arange(1, 8001), [2, 2])).reshape(-1, 10, 2)
    fired, intent_m = zip(
        *((neurons.fire(c, c).sum(), neurons.intent_m()[0, 0]) for c in command_m), strict=True
    )
    # A bin's spikes are on average half a bin older than its end.
    assert effective_delay(fired, intent_m, 0.05, longest_s=1) == pytest.approx(
        lead_s - 0.025, abs=0.004
    )


def test_one_worker_or_two_give_the_same_result_and_another_seed_does_not():
    settings = {"leads_s": [0, 0.2], "subjects": 2, "reaches": 6, "units": 30, "task": "grid"}
    one, two = (json.dumps(simulate(workers=n, **settings).reaches) for n in (1, 2))
    assert one == two != json.dumps(simulate(workers=1, seed=1, **settings).reaches)


def test_pure_delay_costs_time_and_the_report_says_how_much(cli, tmp_path):
    grid = ["--leads-ms", "0,100", "--buffer-ms", "0,400", "--subjects", 8, "--reaches", 20]
    assert cli("simulate", "--out", ".", "--task", "grid", "--workers", 1, *grid).status == 0
    results = json.loads((tmp_path / "results.json").read_text())
    assert [(r["reaches"], r["electronics_ms"]) for r in results["conditions"]] == [(160, 55)] * 4
    assert results["regressions"][0]["per_100_ms_low"] > 0
    assert {test["test"] for test in results["tests"]} == {"permutation", "paired-t"}


def test_a_hopeless_rig_with_one_subject_still_gets_a_report(tmp_path):
    rigs = [Rig(buffer_s=4.9), Rig(buffer_s=5.0)]
    simulate(rigs=rigs, leads_s=[0, 0.1], subjects=1, reaches=1, units=5).write(tmp_path)
    row = json.loads((tmp_path / "results.json").read_text())["conditions"][0]
    assert (row["success_rate"], row["time_to_target_s"], row["path_length"]) == (0, 5, None)


def test_a_decoder_of_real_neurons_is_told_what_to_do(cli, decoder):
    save_decoder(replace(decoder, population=None), "real")
    cli("run", "real", "--source", "sim", "--headless").assert_refused("bmi synth", "replay")


def test_the_statistics_on_cases_worked_by_hand():
    apart = np.arange(9.0).reshape(3, 3).T
    overall, pairs = paper_tests.kruskal_wallis(apart)
    assert overall == pytest.approx(np.exp(-7.2 / 2))
    assert pairs[0, 2] < 0.001 < 0.01 < pairs[0, 1] < 0.05
    assert paper_tests.rank_sum(apart[:, 0], apart[:, 1]) == pytest.approx(2 / 20)
    assert statistics.normalise(apart).tolist() == [[-3, 0, 3]] * 3
    fit = statistics.regression([0, 0.2, 0.4], apart * [[1], [2], [3]])
    assert fit["per_100_ms"] == pytest.approx(3)
    assert fit["per_100_ms_high"] == pytest.approx(3 + 4.3027 * 1.5 / np.sqrt(3), abs=1e-4)
    assert [*median_columns("", np.arange(1.0, 101)).values()] == [50.5, 40, 61]
