import pytest

import bmi
from bmi.experiments.plan import TEMPLATES
from bmi.experiments.plan_file import read_plan
from bmi.reproductions import willett_online


@pytest.mark.parametrize("template", TEMPLATES[1:])
def test_the_papers_experiments_are_plans(tmp_path, template):
    bmi.plan(tmp_path / "p.toml", template=template)
    expected = {
        "willett-1": willett_online.LEADS.values(),
        "willett-2": [each for pair in willett_online.PAIRS for each in pair],
        "willett-3": [*willett_online.BUFFERS, *willett_online.COMPENSATED],
    }[template]
    planned = read_plan(tmp_path / "p.toml").conditions
    ours, theirs = (
        {(c.lead_s, c.rig.filter_s, c.rig.buffer_s) for c in each} for each in (planned, expected)
    )
    assert ours == theirs


def test_the_starters_comments_are_its_defaults(cli, tmp_path):
    assert cli("plan", "p.toml").status == 0
    cli("plan", "p.toml").assert_refused("--force")
    text = (tmp_path / "p.toml").read_text()
    for key in ("targets", "distance_cm", "target_size", "cursor_size", "hold_ms", "timeout_s"):
        text = text.replace(f"# {key}", key)
    (tmp_path / "p.toml").write_text(text, "utf-16")
    assert read_plan(tmp_path / "p.toml").task.rules == bmi.Task().rules


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[blocks]\nreachs = 3", "Did you mean reaches"),
        ("[tusk]", "Did you mean task"),
        ("[rig]\nfilter = 100", "Did you mean filter_"),
        ("[rig]\nfilter_ms = -1", "filter delay"),
        ("[rig]\nfilter_hz = 50", "half the bin rate"),
        ("[blocks]\nreaches = 1.5", "a whole number"),
        ("[blocks]\nreaches = true", "a whole number"),
        ("[blocks]\nleads_ms = [0, 120]", "Use 100 or 150"),
        ("[blocks]\nleads_ms = []", "at least one lead"),
        ('[blocks]\nleads_ms = "serch"', '"search"'),
        ('[blocks]\nleads_ms = "search"\nreaches = 20', "60 or more"),
        ("[blocks]\nconditions = [{lead = 0}]", "unknown setting 'lead'"),
        ("[observation]\nseconds = nan", "seconds must be"),
        ('[observation]\nmovements = "absent.nwb"', "does not exist"),
        ('[task]\nkind = "grid"\ntargets = 8', "9, 25"),
        ("[task]\nhold_ms = 6000", "shorter than its timeout_s"),
        ("[task]\ntarget_size_cm = 8", "two targets at once"),
        ('[decoder]\nkind = "magic"', "no decoder 'magic'"),
        ("[assistance]\nshare = 2", "from 0 to 1"),
        ("subject = M7", "line 1"),
    ],
)
def test_a_fault_is_named_before_anything_starts(cli, tmp_path, text, words):
    (tmp_path / "p.toml").write_text(text)
    cli("experiment", "p.toml", "--source", "sim", "--fast", "--out", "day").assert_refused(words)
    assert not (tmp_path / "day").exists()


def test_each_round_has_every_condition_in_an_order_that_the_seed_decides(tmp_path):
    (tmp_path / "p.toml").write_text("[rig]\nbuffer_ms = [0, 100]\n[blocks]\nrepeats = 2")
    plan = read_plan(tmp_path / "p.toml")
    orders = [plan.shuffled(seed) for seed in range(100)]
    assert all(len(set(order[:6])) == len(set(order[6:])) == 6 for order in orders)
    assert (len({order[0] for order in orders}), plan.shuffled(0)) == (6, orders[0])


def test_the_starter_has_velocity_control_and_a_plan_that_names_none_has_position(tmp_path):
    bmi.plan(tmp_path / "p.toml")
    assert read_plan(tmp_path / "p.toml").controls == ["velocity"]
    (tmp_path / "p.toml").write_text("blocks.leads_ms = [0, 200]")
    assert read_plan(tmp_path / "p.toml").controls == ["position"]
