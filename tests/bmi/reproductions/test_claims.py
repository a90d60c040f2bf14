import json

import pytest

from bmi.reproductions.willett_offline import offline_claims


@pytest.mark.parametrize(
    ("name", "claims"),
    [
        ("vor", {"unstable-without", "stable-with", "delay-tracked"}),
        ("pursuit", {"slip-settles", "matches-least-squares"}),
        ("delayed-lqr", {"restores-force", "circuits-agree", "compatibility"}),
    ],
)
def test_the_papers_claims_hold(cli, tmp_path, name, claims):
    assert cli("reproduce", name, "--out", ".").status == 0
    rows = json.loads((tmp_path / "results.json").read_text())["claims"]
    assert claims <= {row["name"] for row in rows if row["holds"]}


def test_every_offline_claim_can_fail():
    leads = range(0, 501, 100)
    fvaf = {lead: 0.8 - lead / 1000 for lead in leads}
    delays = [{lead: 100 * rig + 10 + lead / 10 for lead in leads} for rig in range(5)]
    assert not any(claim.holds for claim in offline_claims(fvaf, delays))
