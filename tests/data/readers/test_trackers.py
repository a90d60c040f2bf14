"""Position from DeepLabCut, SLEAP and other trackers, in a file of its own."""

import numpy as np
import pytest

from bmi import load
from tests.data.writers import advised, save_table


@pytest.fixture
def spikes(tmp_path, clean):
    rows = ((unit, t) for unit, train in enumerate(clean.trains) for t in train)
    return save_table(tmp_path / "events.csv", "unit,time", rows)


def deeplabcut(path, clean, parts):
    header = [
        "scorer" + ",DLC_resnet50" * 3 * len(parts),
        "bodyparts" + "".join(f",{part}" * 3 for part in parts),
        "coords" + ",x,y,likelihood" * len(parts),
    ]
    rows = ([i, *[x, y, 0.99] * len(parts)] for i, (x, y) in enumerate(2000 * clean.hand_m))
    return str(save_table(path, "\n".join(header), rows))


def test_pixels_are_pixels_until_they_get_a_scale(cli, tmp_path, spikes, clean):
    table = deeplabcut(tmp_path / "dlc.csv", clean, ["elbow", "hand"])
    bare = load(spikes, position=table, position_rate_hz=100)
    assert bare.in_pixels
    np.testing.assert_allclose(bare.position_m, 2000 * clean.position_m, atol=1e-6)
    clean.assert_same(load(spikes, position=table, position_rate_hz=100, pixels_per_cm=20))
    cli("train", spikes, "--position", table, "--position-rate-hz", 100, "-o", "d")
    assert cli("inspect", "d", "--json").json["decoder"]["axis_units"] == ["px", "px"]


@pytest.mark.parametrize("several", ["parts", "animals"])
def test_the_question_about_several_has_advice_that_works(cli, tmp_path, spikes, clean, several):
    if several == "parts":
        table = deeplabcut(tmp_path / "dlc.csv", clean, ["left paw", "right paw"])
    else:
        rows = ((who, i, *p) for i, p in enumerate(2000 * clean.hand_m) for who in ("a", "b"))
        table = save_table(tmp_path / "two.csv", "track,frame,x,y", rows)
    flags = ("convert", spikes, "a.nwb", "--position-rate-hz", 100, "--pixels-per-cm", 20)
    refusal = cli(*flags, "--position", table)
    refusal.assert_refused("equally likely")
    assert cli(*flags, *advised(refusal.err)).status == 0
    clean.assert_same(load("a.nwb"))


@pytest.mark.parametrize("lost", ["skipped", "unsure", "zero"])
def test_lost_tracking_is_a_gap_and_not_a_movement(tmp_path, spikes, clean, lost):
    gone = (np.arange(len(clean.hand_m)) % 1000 // 50) == 9
    points = np.column_stack([clean.hand_m + 0.3, np.full(len(gone), 0.9)])
    points[gone] = [0, 0, 0.9] if lost == "zero" else [0.7, 0.7, 0.01]
    rows = (
        ("track_0", i, 0.9, *p) for i, p in enumerate(points) if lost != "skipped" or not gone[i]
    )
    header = "track,frame_idx,instance.score,hand.x,hand.y,hand.score"
    table = save_table(tmp_path / "sleap.csv", header, rows)
    loaded = load(spikes, position=str(table), position_rate_hz=100, position_unit="m")
    assert len(loaded.segments) == 5
    ends_s = np.concatenate([part.bin_ends_s(0.05) for part in loaded.segments])
    true_m = clean.hand_m[np.rint(100 * ends_s).astype(int)]
    np.testing.assert_allclose(loaded.position_m, true_m + 0.3, atol=1e-9)
    assert bool(loaded.warnings) == (lost != "skipped")
