"""A day keeps its set-up, has its folder to itself, and is pooled only with its like."""

import errno
import json
import os
import shutil
import subprocess
import sys

import pytest

import bmi
from bmi.experiments.plan_file import read_plan
from bmi.experiments.pooling import SharedRigs
from bmi.experiments.setup import asked_setup, differences
from bmi.runs.controls import OperatorControls
from tests.bmi.devices.test_guard import Obedient

pytestmark = pytest.mark.filterwarnings("ignore::bmi.InputWarning")
PLAN = """task.kind = "grid"
observation = {seconds = 40, units = 50}
rig.file = "rig.toml"
blocks = {leads_ms = [0, 200], reaches = 5}
"""
RIG = "dead_time_ms = 40\nlag_ms = 60\n"


def run_day(folder, name="day", source="sim", **more):
    more = {"paced": False} | more
    return bmi.experiment(folder / "plan.toml", source, folder / name, **more)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    (folder / "plan.toml").write_text(PLAN)
    (folder / "rig.toml").write_text(RIG)
    run_day(folder, seed=1)
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    """It has a plan, its rig file, and a day that lacks its last block."""
    shutil.copytree(finished, tmp_path, dirs_exist_ok=True)
    (tmp_path / "day/block-02.json").unlink()
    return tmp_path


def edit_record(day, change):
    record = json.loads((day / "day.json").read_text())
    change(record)
    (day / "day.json").write_text(json.dumps(record))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != ".lock"}


class Amplifier:
    def next_bin(self):
        pytest.fail("It was read.")

    def close(self):
        pass


def test_a_day_is_not_resumed_with_another_setup(folder, decoder):
    before = contents(folder / "day")

    def assert_refused(words, **changes):
        with pytest.raises(bmi.InputError, match=words):
            run_day(folder, **changes)
        assert contents(folder / "day") == before

    assert_refused("source was sim and is now Amplifier", source=Amplifier())
    assert_refused("source was sim and is now lsl:absent", source="lsl:absent")
    assert_refused("device was none and is now Obedient", device=(device := Obedient()))
    assert not device.commands
    assert_refused("earlier decoder was none and is now", decoder=decoder)
    assert_refused("begun with 50 units, and not 60", units=60)
    (folder / "rig.toml").write_text(RIG.replace("60", "60.4"))
    assert_refused("lag_ms was 60 and is now 60.4")
    (folder / "rig.toml").write_text(RIG + "buffer_ms = [0, 100]")
    assert_refused("begun with 2 blocks, and the plan's rig file now makes 4")
    (folder / "rig.toml").write_text(RIG)
    assert len(run_day(folder).frames["blocks"]) == 2


def test_a_day_is_not_resumed_with_other_limits_or_another_decoder_file(folder):
    with_device = {"device": "Obedient", "workspace_cm": [-11, 11, -11, 11], "max_speed_cm_s": 50}
    edit_record(folder / "day", lambda record: record["setup"].update(with_device))
    with pytest.raises(bmi.InputError, match=r"speed limit \(cm/s\) was 50 and is now 100"):
        run_day(folder, device=Obedient(), paced=True)
    other = bmi.train(bmi.synthesize(50, 40, seed=1))  # The day's own neurons.
    bmi.save_decoder(other, folder / "day/day.decoder")
    with pytest.raises(bmi.InputError, match="not the decoder of the day's earlier blocks"):
        run_day(folder, device=Obedient(), limits=bmi.Limits(speed_m_per_s=0.5), paced=True)


def test_the_order_of_a_days_rigs_is_part_of_its_setup():
    rigs = [bmi.Rig().stored(), bmi.Rig(buffer_s=0.1).stored()]
    (change,) = differences({"rigs": rigs}, {"rigs": rigs[::-1]}, knows_all_rigs=True)
    assert change.endswith("are now PD + 100 ms buffer, PD")


HOLD_LOCK = """
import pathlib, sys, time
from bmi.experiments.lock import locked
with locked(pathlib.Path(sys.argv[1])):
    print(flush=True)
    time.sleep(120)
"""


def test_a_folder_is_locked_until_its_process_dies(folder):
    command = [sys.executable, "-c", HOLD_LOCK, folder / "day"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as holder:
        try:
            holder.stdout.readline()
            with pytest.raises(bmi.InputError, match="in use"):
                run_day(folder)
            with pytest.raises(bmi.InputError, match="in use"):
                bmi.strike(folder / "day", [1])
        finally:
            holder.kill()
    assert len(run_day(folder).frames["blocks"]) == 2


def test_a_running_day_holds_the_lock_and_a_refused_one_leaves_no_folder(folder):
    refusals = []

    def start_again(activity, share):
        if activity.startswith("Opening"):
            with pytest.raises(bmi.InputError, match="in use") as refusal:
                run_day(folder, "new")
            refusals.append(refusal)

    with pytest.raises(bmi.InputError, match="does not exist"):
        run_day(folder, "new", "replay:none.nwb", progress=start_again)
    assert (len(refusals), (folder / "new").exists()) == (1, False)


def test_a_finished_block_is_not_run_again_when_its_nwb_file_fails(folder, monkeypatch):
    def full_disk(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patched:
        patched.setattr("data.storage.nwb_writer.check_room", full_disk)
        with pytest.raises(bmi.InputError, match="Free some space") as raised:
            run_day(folder)
    assert "another" not in str(raised.value)
    assert list(run_day(folder).frames["blocks"]["log"]) == ["block-01.nwb", "block-02-try2.nwb"]


def test_the_observation_cannot_be_skipped(folder, monkeypatch):
    attach = OperatorControls.attach

    def attach_and_skip(controls, *rest):
        attach(controls, *rest)
        controls.act("skip")

    monkeypatch.setattr(OperatorControls, "attach", attach_and_skip)
    with pytest.warns(bmi.InputWarning, match="were skipped"):
        run_day(folder, "new", seed=2)
    assert len(bmi.read_log(folder / "new/observation.nwb").ends_s) == 800


def test_a_block_warns_of_a_dead_array_and_so_does_the_report(folder, monkeypatch):
    from bmi.sources.simulated import SimulatedSubject

    next_bin = SimulatedSubject.next_bin

    def half_dead(subject):
        spike_bin = next_bin(subject)
        spike_bin.counts[::2] = 0
        return spike_bin

    monkeypatch.setattr(SimulatedSubject, "next_bin", half_dead)
    with pytest.warns(bmi.InputWarning) as told:
        run_day(folder)
    assert "died" in str(told[0].message)
    assert "The array had changed in these blocks" in (folder / "day/report.html").read_text()


def test_unlike_days_are_refused_or_warned_of(finished, tmp_path):
    def copy(name, seed, **setup):
        shutil.copytree(finished / "day", tmp_path / name)

        def change(record):
            record.update(started=name, seed=seed)
            record["setup"].update(setup)

        edit_record(tmp_path / name, change)
        return tmp_path / name

    real = copy("real", 1, simulated=False)
    with pytest.raises(bmi.InputError, match="one has simulated neurons and one has real"):
        bmi.report([copy("simulated", 2), real])
    with pytest.raises(bmi.InputError, match="same seed"):
        bmi.report([finished / "day", copy("twice", 1)], allow_same_seed=True)
    same_order = [real, copy("same-order", 1, simulated=False)]
    with pytest.raises(bmi.InputError, match="allow_same_seed=True"):
        bmi.report(same_order)
    with pytest.warns(bmi.InputWarning, match="same order"):
        bmi.report(same_order, allow_same_seed=True)

    other = copy("other", 3, device="lsl:robot", max_speed_cm_s=25.0)
    kalman = bmi.train(bmi.synthesize(50, 40), decoder="kalman")
    bmi.save_decoder(kalman, other / "day.decoder")
    page = bmi.report([finished / "day", other]).page
    assert any("device: none on day; lsl:robot on other" in each for each in page.warnings)
    assert any("decoder: ridge" in each and "kalman" in each for each in page.warnings)
    assert "Speed limit (cm/s)" in page.html()


@pytest.mark.parametrize(("lag_ms", "days"), [(60.4, [2, 2]), (75, [1, 1, 1, 1])])
def test_rigs_that_agree_are_one_rig(folder, finished, lag_ms, days):
    (folder / "rig.toml").write_text(RIG.replace("60", str(lag_ms)))
    run_day(folder, "tuesday", seed=2)
    pooled = bmi.report([finished / "day", folder / "tuesday"])
    assert list(pooled.frames["conditions"]["days"]) == days
    says_why = any(f"lag_ms 60 against {lag_ms}" in each for each in pooled.page.warnings)
    assert says_why == (len(days) == 4)


@pytest.mark.parametrize(
    ("first", "second", "agree"),
    [
        ({"buffer_s": 0.1}, {"buffer_s": 0.11}, True),
        ({"buffer_s": 0.1}, {"buffer_s": 0.111}, False),
        ({"lag_s": 0.4}, {"lag_s": 0.42}, True),
        ({"lag_s": 0.4}, {"lag_s": 0.43}, False),
        ({"lag_s": 0.03, "dead_time_s": 0.07}, {"lag_s": 0.06, "dead_time_s": 0.04}, True),
        ({"buffer_s": 0.1}, {"filter_s": 0.1}, False),
        ({"controller": "lqr"}, {}, False),
    ],
)
def test_which_rigs_agree(first, second, agree):
    first, second = bmi.Rig(**first), bmi.Rig(**second)
    two_days = SharedRigs([[first], [second]], ["a", "b"])
    assert (two_days.standing_for(second, "b") == first) == agree
    one_day = SharedRigs([[first, second]], ["a"])
    assert one_day.standing_for(second, "a") == second


def test_a_cerebellums_weights_are_part_of_a_days_setup(tmp_path):
    weights = tmp_path / "learnt.npz"
    rig = f"rig = {{controller = 'cerebellum', weights = '{weights}'}}"
    (tmp_path / "plan.toml").write_text(rig, encoding="utf-8")
    plan = read_plan(tmp_path / "plan.toml")
    before_practice = asked_setup(plan, "sim", device=None)
    network = bmi.Cerebellum(ranges=[[[-1.0]] * 4, [[1.0]] * 4], torque_gains=[0.1])
    bmi.save_cerebellum(network, weights)
    begun = asked_setup(plan, "sim", device=None)
    assert not differences(before_practice, begun, knows_all_rigs=True)
    assert not differences(begun, asked_setup(plan, "sim", device=None), knows_all_rigs=True)

    network.weights[:] /= 2
    bmi.save_cerebellum(network, weights)
    (change,) = differences(begun, asked_setup(plan, "sim", device=None), knows_all_rigs=True)
    assert "cerebellum's weights" in change
