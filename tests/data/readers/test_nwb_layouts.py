"""One session in the layout of each public motor data set, and with each reported fault."""

from datetime import UTC, datetime

import h5py
import numpy as np
import pynwb
import pytest
from pynwb import TimeSeries
from pynwb.behavior import BehavioralTimeSeries, Position, SpatialSeries

from bmi import InputError, load

TRIALS_S = [[0.0, 15.0], [20.0, 40.0]]


@pytest.fixture
def write(tmp_path):
    def write(trains, behavior=(), acquisition=(), invalid=None, **columns):
        nwb = pynwb.NWBFile("test", "id", datetime.now(UTC))
        for name in columns.keys() - {"id", "obs_intervals", "waveform_mean"}:
            nwb.add_unit_column(name, name)
        for row, train in enumerate(trains):
            nwb.add_unit(spike_times=train, **{name: v[row] for name, v in columns.items()})
        nwb.create_processing_module("behavior", "movement").add(list(behavior))
        for item in acquisition:
            nwb.add_acquisition(item)
        if invalid:
            nwb.add_invalid_time_interval(*invalid)
        with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as io:
            io.write(nwb)
        return tmp_path / "a.nwb"

    return write


def spatial(name, data, times_s=None, **more):
    clock = {"rate": 100.0} if times_s is None else {"timestamps": times_s}
    return SpatialSeries(name=name, data=data, reference_frame="table", **clock | more)


def plain(name, data, times_s=None, unit="m", **more):
    clock = {"rate": 100.0} if times_s is None else {"timestamps": times_s}
    return TimeSeries(name=name, data=data, unit=unit, **clock | more)


def in_trials(clean):
    return (clean.times_s <= 15) | (clean.times_s >= 20)


def test_neural_latents_maze(write, clean):
    times_s, hand_m = clean.times_s[in_trials(clean)], clean.hand_m[in_trials(clean)]
    others = [spatial(name, -hand_m, times_s) for name in ("cursor_pos", "eye_pos", "hand_vel")]
    path = write(
        clean.trains,
        [spatial("hand_pos", hand_m, times_s), *others],
        id=list(range(1011, 1025)),
        obs_intervals=[TRIALS_S] * 14,
        heldout=[True, False] * 7,
    )
    clean.assert_same(loaded := load(path), 700)
    assert loaded.unit_ids[0] == 1011
    assert "hand_pos" in loaded.notes[0]
    assert load(path, units_where="heldout=False").unit_ids == tuple(range(1012, 1025, 2))


def test_neural_latents_rtt(write, clean):
    stored_mm = np.where(in_trials(clean)[:, None], 1000 * clean.hand_m, np.nan)
    stored_mm[:2] = np.nan
    series = [
        spatial(name, data, conversion=0.001)
        for name, data in (
            ("cursor_pos", stored_mm),
            ("finger_pos", stored_mm[:, [1, 0, 0]]),
            ("target_pos", np.round(stored_mm, -1)),
        )
    ]
    clean.assert_same(load(write(clean.trains, series, obs_intervals=[[[0.0, 40.0]]] * 14)), 699)


def test_area2_bump(write, clean):
    series = [spatial("hand_pos", 100 * clean.hand_m, unit="cm"), plain("force", clean.hand_m)]
    clean.assert_same(load(write(clean.trains, series)))


def test_perich_and_miller(write, clean, monkeypatch):
    rows = np.sort(np.r_[0:3001, 100, 500, 501])
    cursor = spatial("cursor_pos", 100 * clean.hand_m[rows], clean.times_s[rows], unit="cm")
    path = write(clean.trains, [Position(cursor)], waveform_mean=np.ones((14, 48)))
    read, original = [], h5py.Dataset.__getitem__
    monkeypatch.setattr(
        h5py.Dataset, "__getitem__", lambda d, *a, **k: read.append(d.name) or original(d, *a, **k)
    )
    clean.assert_same(load(path), 600)
    assert "/units/spike_times" in read
    assert "/units/waveform_mean" not in read


def test_churchland_and_even_chen(write, clean):
    times_s, hand_mm = clean.times_s[in_trials(clean)], 1000 * clean.hand_m[in_trials(clean)]
    series = [
        spatial(name, sign * hand_mm, times_s, conversion=np.nan)
        for name, sign in (("Cursor", -1), ("Hand", 1), ("Eye", -1))
    ]
    clean.assert_same(load(write(clean.trains, [Position(series)])), 700)


@pytest.mark.parametrize("names", [("hand_x", "hand_y"), ("x", "y"), ("index_pos", "mrs_pos")])
def test_falcon_with_a_series_for_each_axis(write, clean, names):
    axes = [plain(name, clean.hand_m[:, i]) for i, name in enumerate(names)]
    speeds = [plain(f"vel_{name}", clean.hand_m[:, 0]) for name in "xy"]
    containers = [BehavioralTimeSeries(axes, name="moves"), BehavioralTimeSeries(speeds)]
    path = write(clean.trains, acquisition=containers)
    clean.assert_same(load(path))
    clean.assert_same(load(path, position=",".join(names[::-1])), axes=[1, 0])


def test_axes_on_different_clocks(write, clean):
    axes = [
        plain("hand_x", clean.hand_m[:, 0]),
        plain("hand_y", clean.hand_m[:3001:5, 1], rate=20.0),
    ]
    clean.assert_same(load(write(clean.trains, axes)), 600)


def test_falcon_with_seven_axes_and_a_period_for_a_rate(write, clean):
    seven = np.hstack([clean.hand_m, np.roll(clean.hand_m, 300, axis=0)[:, [0, 1, 0, 1, 0]]])
    series = [plain(f"OpenLoopKinematics{end}", seven, rate=0.01) for end in ("", "Velocity")]
    path = write(clean.trains, acquisition=series)
    clean.assert_same(loaded := load(path), axes=[0, 1])
    assert len(loaded.axis_names) == 7
    assert any("period" in w and "position_rate_hz" in w for w in loaded.warnings)
    clean.assert_same(load(path, position_columns=[0, 1], position_rate_hz=100))


@pytest.mark.parametrize("name", ["spikes", "ThresholdCrossings", "activity"])
@pytest.mark.parametrize("per_count", [1, 20])
def test_counts_as_a_series(write, clean, name, per_count):
    series = [
        plain(name, per_count * clean.counts, rate=20.0, starting_time=0.05),
        plain("SpikingBandPower", clean.counts + 0.5, clean.ends_s),
        plain("cursor", clean.position_m, clean.ends_s),
    ]
    clean.assert_same(load(path := write([], series, invalid=(10.0, 11.0))), 780)
    with pytest.raises(InputError, match="needs an NWB Units table"):
        load(path, units_where="quality=good")


def test_padding_and_disorder_of_spike_times(write, clean):
    rng = np.random.default_rng(0)
    trains = [np.append(rng.permutation(train), [np.nan] * 9) for train in clean.trains]
    clean.assert_same(load(write(trains, [spatial("hand", clean.hand_m)])))


def test_a_spike_at_the_last_edge_and_a_whole_second_of_20_ms_bins(write, clean):
    trains = [[0.0, 0.999, 1.0], [0.5] * 3]
    path = write(trains, [spatial("hand", clean.hand_m[:101])], obs_intervals=[[[0.0, 1.0]]] * 2)
    counts = load(path, bin_s=0.02).counts
    assert (len(counts), counts[-1, 0], counts[25, 1], counts.sum()) == (50, 1, 3, 5)


@pytest.mark.parametrize(("unit", "rate"), [("ms", 1e3), ("30000hz", 3e4), ("us", 1e6)])
def test_other_units_of_time_are_refused_until_they_are_named(write, clean, unit, rate):
    trains = [train * rate for train in clean.trains]
    for observed in (TRIALS_S, (rate * np.array(TRIALS_S)).tolist()):
        path = write(trains, [spatial("hand", clean.hand_m)], obs_intervals=[observed] * 14)
        with pytest.raises(InputError, match=f"spike_time_unit='{unit}'"):
            load(path)
        clean.assert_same(load(path, spike_time_unit=unit), 700)
    path = write(trains, [spatial("hand", clean.hand_m, rate * clean.times_s)])
    with pytest.raises(InputError, match="time_unit"):
        load(path)
    clean.assert_same(load(path, time_unit=unit))


def test_a_restarted_clock_is_never_sorted(write, clean):
    trains = [train % 20 for train in clean.trains]
    for hand in (spatial("hand", clean.hand_m, clean.times_s % 20), spatial("hand", clean.hand_m)):
        with pytest.raises(InputError, match="runs backwards"):
            load(write(trains, [hand]))


def test_spans_that_overlap_little_or_not_at_all(write, clean):
    late = load(write(clean.trains, [spatial("hand", clean.hand_m, starting_time=30.0)]))
    assert any("share a clock" in warning for warning in late.warnings)
    with pytest.raises(InputError, match="no bin with both"):
        load(write(clean.trains, [spatial("hand", clean.hand_m, starting_time=100.0)]))


def test_equally_likely_series_are_listed(write, clean):
    path = write(
        clean.trains, [spatial("left_hand", -clean.hand_m), spatial("right_hand", clean.hand_m)]
    )
    with pytest.raises(InputError, match=r"left_hand.*right_hand.*position="):
        load(path)
    clean.assert_same(load(path, position="right_hand"))


def test_units_can_be_chosen_and_their_observation_goes_with_them(write, clean):
    observed = [[[0.0, 40.0]]] * 14 + [[[0.0, 10.0]]]
    path = write([*clean.trains, []], [spatial("hand", clean.hand_m)], obs_intervals=observed)
    warnings = " ".join(load(path).warnings)
    assert "unit_ids" in warnings
    assert "never fire (14)" in warnings
    clean.assert_same(load(path, unit_ids=range(14)))
    clean.assert_same(load(path, min_rate_hz=0.01), 200)
    with pytest.raises(InputError, match="has no unit 99"):
        load(path, unit_ids=[99])


@pytest.mark.parametrize("name", ["<script>", "=1+1"])
def test_names_stay_text_in_the_report_and_the_csv(write, clean, cli, tmp_path, name):
    path = write(clean.trains, [spatial(name, clean.hand_m)]).rename(tmp_path / f"{name}.nwb")
    assert cli("evaluate", path, "--out", "o", "--leads-ms", 0, "--folds", 2).status == 0
    page = (tmp_path / "o/report.html").read_text()
    assert "<script" not in page
    assert "behavior/" + name.replace("<", "&lt;").replace(">", "&gt;") in page
    assert not any(row[0] == "=" for row in (tmp_path / "o/accuracy.csv").read_text().splitlines())
