"""Every command that runs the loop opens and closes its parts in one way."""

import numpy as np
import pytest

import bmi
from bmi.sources import kinds
from bmi.sources.arrays import ElectrodeArray
from bmi.sources.interface import OpenSource

pytestmark = pytest.mark.filterwarnings("ignore::bmi.InputWarning")


class Failing:
    """A source and a device in one. Its spikes fail after a few bins."""

    def __init__(self, bins=3):
        self.bins_left = bins
        self.times_closed = 0

    def next_bin(self):
        self.bins_left -= 1
        if self.bins_left < 0:
            raise bmi.InputError("The amplifier is off.")
        return bmi.Bin(np.ones(30, int))

    def command(self, position_m):
        pass

    def position(self):
        return [0.0, 0.0]

    def close(self):
        self.times_closed += 1


@pytest.fixture(params=["run", "observe", "experiment"])
def command(request, decoder, tmp_path):
    bmi.plan(tmp_path / "plan.toml")
    calls = {
        "run": lambda source, **more: bmi.run(decoder, source, **more),
        "observe": lambda source, **more: bmi.observe(
            source, tmp_path / "o.nwb", force=True, **more
        ),
        "experiment": lambda source, **more: bmi.experiment(
            tmp_path / "plan.toml", source, tmp_path / "day", **more
        ),
    }
    return calls[request.param]


def test_a_failure_closes_the_source_and_the_device_once_each(command):
    source, device = Failing(), Failing()
    with pytest.raises(bmi.InputError, match="amplifier"):
        command(source, device=device)
    assert (source.times_closed, device.times_closed) == (1, 1)


def test_a_refusal_closes_a_users_source(command):
    with pytest.raises(bmi.InputError, match=r"^device must be lsl:NAME"):
        command(source := Failing(), device="arm")
    assert source.times_closed == 1


def test_a_row_in_the_table_is_all_that_a_live_source_needs(command, monkeypatch):
    """A live source sets its own pace, so nothing else may make the run wait for a bin."""
    stream = Failing(bins=40)
    kind = kinds.SourceKind(
        open=lambda name, request: OpenSource(stream=stream, name=name, caption="Live."),
        survey=lambda name, request: ElectrodeArray(unit_ids=tuple(range(30)), bin_s=0.05),
        argument="PORT",
        is_live=True,
    )
    monkeypatch.setitem(kinds.SOURCES, "amplifier", kind)
    monkeypatch.setattr("bmi.runs.session.Paced", lambda *_: pytest.fail("It was paced."))
    with pytest.raises(bmi.InputError, match="amplifier is off"):
        command("amplifier:1")
    assert stream.times_closed == 1
    with pytest.raises(bmi.InputError, match="lsl:NAME, amplifier:PORT"):
        command("amplifier")
