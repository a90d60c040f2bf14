"""Which clock belongs to which series, and clocks that disagree."""

from dataclasses import replace

import numpy as np
import pytest
from pynwb import TimeSeries

import bmi
from bmi import InputError, load
from data.naming import Audience, speaking_to
from tests.data.writers import advised, cells, nwb_file, save_nwb, save_table


def hand(clean, kept=slice(None), name="hand_pos", **stored):
    clock = {} if "rate" in stored else {"timestamps": clean.times_s[kept]}
    return TimeSeries(name=name, **{"data": clean.hand_m[kept], "unit": "m"} | clock | stored)


def test_a_series_takes_the_clock_of_its_name(save, clean):
    rival = {"cursor_pos": clean.hand_m, "cursor_time": clean.times_s + 0.15}
    own = {"hand_pos": clean.hand_m, "hand_time": clean.times_s}
    clean.assert_same(load(save(spikes=cells(clean.trains), **rival, **own)))


def test_a_series_takes_the_clock_of_its_struct(save, clean):
    def block(shift_s):
        trains = cells([train + shift_s for train in clean.trains])
        return {"spikes": trains, "position": clean.hand_m, "time": clean.times_s + shift_s}

    clean.assert_same(load(save(a=block(3), b=block(0)), spikes="b/spikes"))


def test_two_equally_likely_clocks_get_a_question_whose_advice_works(cli, save, clean):
    clocks = {"t": clean.times_s, "time": clean.times_s + 0.15}
    path = save(spikes=cells(clean.trains), position=clean.hand_m, **clocks)
    refusal = cli("convert", path, "a.nwb")
    refusal.assert_refused("equally likely clocks")
    assert cli("convert", path, "a.nwb", *advised(refusal.err)).status == 0
    clean.assert_same(load("a.nwb"))


def test_the_names_that_a_lab_uses(save, clean):
    binned = {
        "spikeratedata": 20.0 * clean.counts,
        "cursorposbin": 100 * clean.position_m,
        "velocbin": np.gradient(clean.position_m, axis=0),
        "timeframe": clean.ends_s,
        "spikeguide": np.array([f"ee{unit:02}u0" for unit in range(14)]),
    }
    clean.assert_same(loaded := load(save(binnedData=binned)))
    assert loaded.unit_names[13] == "ee13u0"


def test_units_numbered_within_channels_stay_apart(save, clean):
    units = np.repeat(np.arange(14), [len(train) for train in clean.trains])
    listed = {"spike_times": np.concatenate(clean.trains), "unit": units % 2, "channel": units // 2}
    clean.assert_same(load(save(**listed, position=clean.hand_m, time=clean.times_s)))


FAULTS = {
    "only a rate": lambda c: (c.trains, hand(c, abs(c.times_s - 20) > 4, rate=100.0)),
    "restarted": lambda c: ([np.sort(t % 20) for t in c.trains], hand(c)),
    "counted from each trial": lambda c: ([np.sort(t % 2) for t in c.trains], hand(c)),
    "coarser than a bin": lambda c: ([np.round(t * 8) / 8 for t in c.trains], hand(c)),
    "are repeated": lambda c: ([np.repeat(t, 2) for t in c.trains], hand(c)),
    "no hand's reach": lambda c: (c.trains, hand(c, data=1e5 * c.hand_m)),
    "likely artifacts": lambda c: (
        [np.sort([*t, *np.linspace(9, 9.04, 12)]) for t in c.trains],
        hand(c),
    ),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_fault_gets_a_warning_that_names_it(tmp_path, clean, cause):
    path = save_nwb(tmp_path / "a.nwb", nwb_file(*FAULTS[cause](clean)))
    assert cause in " ".join(load(path).warnings)


def test_a_clock_that_restarts_late_is_refused(tmp_path, clean):
    nwb = nwb_file([train % 36 for train in clean.trains], hand(clean))
    with pytest.raises(InputError, match="runs backwards"):
        load(save_nwb(tmp_path / "a.nwb", nwb))


def test_counts_that_start_at_0_get_advice_that_works(tmp_path, clean):
    counts = TimeSeries(name="binned_spikes", data=clean.counts, unit="count", rate=20.0)
    path = save_nwb(tmp_path / "a.nwb", nwb_file([], counts, hand(clean)))
    assert load(path).warnings[0].endswith("give bin_stamp='start'.")
    with speaking_to(Audience.COMMAND_LINE):
        assert advised(load(path).warnings[0]) == ["--bin-stamp", "start"]
    clean.assert_same(loaded := load(path, bin_stamp="start"))
    assert not loaded.warnings


@pytest.mark.parametrize(("name", "unit"), [("finger_vel", "m"), ("v", "m"), ("hand", "m/s")])
def test_a_velocity_is_no_position(tmp_path, clean, name, unit):
    path = save_nwb(tmp_path / "a.nwb", nwb_file(clean.trains, hand(clean, name=name, unit=unit)))
    with pytest.raises(InputError, match="no position"):
        load(path)
    assert "is a velocity" in load(path, position=name).warnings[0]


def test_iso_dates_are_a_clock(tmp_path, clean):
    dates = np.datetime64("2024-03-01T10:00") + (50 * np.arange(1, 801)).astype("timedelta64[ms]")
    rows = ((d, *p, *c) for d, p, c in zip(dates, clean.position_m, clean.counts, strict=True))
    header = "timestamp,x,y," + ",".join(f"unit_{unit}" for unit in range(14))
    loaded = load(save_table(tmp_path / "a.csv", header, rows))
    clean.assert_same(loaded, origin_s=1_709_287_200)


def warnings_of(recording, position_m):
    (whole,) = recording.segments
    changed = replace(recording, segments=(replace(whole, position_m=position_m),))
    result = bmi.evaluate(changed, rigs=bmi.Rig(), leads_s=[0, 0.2])
    return " ".join(result.report().page.warnings), result.recommendations[0]["reliable"]


@pytest.mark.filterwarnings("ignore::bmi.InputWarning")
def test_evaluate_notices_a_shift_or_a_collapse_whatever_its_cause(recording):
    position_m = recording.position_m
    assert warnings_of(recording, position_m)[0] == ""
    text, reliable = warnings_of(recording, np.roll(position_m, 40, axis=0))
    assert ("s later" in text, reliable) == (True, False)
    slipped_m = np.vstack([position_m[:1900], position_m[:500]])
    assert "collapses" in warnings_of(recording, slipped_m)[0]


def test_a_date_is_read_only_where_its_day_and_month_are_certain(tmp_path):
    def started(text):
        values = {"spikes": np.ones((40, 5), int), "position": np.arange(80.0).reshape(40, 2) / 500}
        np.savez(tmp_path / "a.npz", **values, bin_s=0.05, datetime=text)
        return (found := load(tmp_path / "a.npz").started) and found.strftime("%Y-%m-%d %H:%M:%S")

    assert started("7/19/2012 11:3:19.0") == started("19/7/2012 11:03:19") == "2012-07-19 11:03:19"
    assert started("8/7/2012") is None
