"""The cerebellum as users meet it: on a path, and in the BMI loop."""

import numpy as np
import pytest

import bmi
from arm.delays.link import Link
from arm.plants.kinds import make_plant
from bmi.reproductions import cerebellum_plots
from bmi.reproductions.cerebellum_runs import Job, run
from bmi.tracking.follower import Follower

TRACK = ("track", "--controller", "cerebellum", "--json")


@pytest.mark.slow
def test_baxter_learns_the_circle_over_an_80_ms_link():
    links = {"steady 80 ms": Link(0.08), "steady 120 ms": Link(0.12)}
    outcome = run(Job("cerebellum", "circle", links, 500, 10, 0, learning_link=Link(0.08)))
    (pd, _) = run(Job("pd", "circle", links, 0, 0, 0)).rows
    beyond = outcome.rows[1]["mae_rad"]
    assert sum(outcome.curve_rad[-100:]) / 100 < min(0.03, pd["mae_rad"] / 2)
    assert min(outcome.curve_rad[0], beyond) > 0.08
    assert all(len(spikes) > 500 for spikes in outcome.raster.values())
    assert cerebellum_plots.raster_picture(outcome).svg_base64()


def test_learning_is_kept_in_the_weights_file_and_nothing_else_is_replaced(cli, tmp_path):
    naive = cli(*TRACK, "--no-learning", "--trials", 10).json["mae_rad"]
    cli(*TRACK, "--trials", 150, "--weights", "w")
    kept = (tmp_path / "w").read_bytes()
    assert (
        cli(*TRACK, "--no-learning", "--trials", 10, "--weights", "w").json["mae_rad"] < naive / 3
    )
    assert (tmp_path / "w").read_bytes() == kept
    cli(*TRACK, "--plant", "baxter", "--weights", "w").assert_refused("2 joints", "--weights")
    flags = ("--controller", "cerebellum", "--weights", "w", "--out", "o", "--workers", 1)
    cli("simulate", *flags).assert_refused("a path", "reaches")
    cli("simulate", *flags, "--practice-s", "0,60").assert_refused("one practice")
    (tmp_path / "notes").write_text("mine")
    cli(*TRACK, "--weights", "notes").assert_refused("not a whole file")
    assert (tmp_path / "notes").read_text() == "mine"


def test_a_link_past_the_allowance_names_the_setting(cli):
    assert "--playout-ms" in cli(*TRACK, "--trials", 1, "--link-ms", 120).err
    assert "Warning" not in cli(*TRACK, "--trials", 1, "--link-ms", 120, "--playout-ms", 70).err


@pytest.mark.slow
def test_center_out_over_an_80_ms_link_is_quicker_after_practice(tmp_path):
    common = {"controller": "cerebellum", "link_s": 0.08, "electronics_s": 0.055}
    rigs = [bmi.Rig(**common, practice_s=0), bmi.Rig(**common, weights=str(tmp_path / "w"))]
    naive, practised = bmi.simulate(
        rigs=rigs, leads_s=[0], subjects=3, reaches=24, workers=1
    ).conditions
    assert practised["success_rate"] >= 0.9
    assert practised["time_to_target_s"] < naive["time_to_target_s"]
    assert bmi.load_cerebellum(tmp_path / "w").joints == 2


@pytest.mark.parametrize(
    ("plant", "settings"),
    [
        ("baxter", {}),
        ("two-link", {"link_s": 0.09}),
        ("two-link", {"link_s": 0.1, "link_motor_share": 0.1}),
    ],
)
def test_laps_in_blocks_equal_laps_tick_by_tick(plant, settings):
    rig = bmi.Rig(controller="cerebellum", **settings)
    quick, ticked = (
        Follower(rig, make_plant(plant), "circle").follow(7, on_tick=each)
        for each in (None, lambda: None)
    )
    np.testing.assert_allclose(quick.errors_rad, ticked.errors_rad, rtol=1e-9)
    np.testing.assert_allclose(quick.torque_nm, ticked.torque_nm, atol=1e-9)
    np.testing.assert_allclose(quick.angles_rad, ticked.angles_rad, atol=1e-9)
