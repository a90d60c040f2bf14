"""Days share a frame and their units, or the difference is mended, or refused by its name."""

import re
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

import bmi
from bmi.evaluation.alignment import collapse_warning, distant_shift_finding, shift_warning
from data.loading.load import read_recording
from data.synthetic.changes import turned
from data.synthetic.recordings import record
from decoders.crossval import cross_validate, split
from decoders.fitting import Training
from decoders.frame_findings import frame_warnings
from decoders.frames import find_frame_change
from decoders.tuning import Tuning

pytestmark = pytest.mark.filterwarnings("ignore::bmi.InputWarning")

UNITS = 24
BIN_S = 0.05
ANGLES_RAD = np.random.default_rng(7).uniform(0, 7, UNITS)
RATES_HZ = np.random.default_rng(8).uniform(5, 40, UNITS)
QUICK = {"leads_s": [0], "history_s": 0.3, "rehearsal": False}
MOVES = {
    "origin has moved": lambda xy: xy + np.array([0.1, -0.3]),
    "its y is flipped": lambda xy: xy * [1, -1] + [0, 0.2],
    "its x is the other's y .swapped.": lambda xy: xy[:, ::-1],
    "its x is flipped; its y is flipped": lambda xy: -xy,
    "swapped and flipped": lambda xy: xy[:, ::-1] * [-1, 1],
}


def wandering(seed):
    """A hand with a standard deviation of 4 cm, as a function of time."""
    rng = np.random.default_rng(seed)
    hertz = rng.uniform(0.1, 1, (20, 2))
    phases = rng.uniform(0, 7, (20, 2))
    return lambda t: 0.04 / 10**0.5 * np.sin(2 * np.pi * hertz * t[:, None, None] + phases).sum(1)


def day(seed, seconds=100, hand=None, late_s=0.0, drift=0.0):
    """Poisson units that are tuned to where the hand will be in 100 ms."""
    rng = np.random.default_rng(seed)
    hand = hand or wandering(seed)
    ends_s = BIN_S * np.arange(1, round(seconds / BIN_S) + 1)
    angles_rad = ANGLES_RAD + rng.normal(0, drift, UNITS)
    rates_hz = RATES_HZ * rng.lognormal(0, drift, UNITS)
    drive = 12 * hand(ends_s + 0.075) @ [np.cos(angles_rad), np.sin(angles_rad)]
    counts = rng.poisson(BIN_S * rates_hz * np.exp(drive))
    return bmi.Recording.from_arrays(counts, hand(ends_s - late_s), BIN_S, name=f"day{seed}")


def moved(recording, move):
    segments = [replace(each, position_m=move(each.position_m)) for each in recording.segments]
    return replace(recording, segments=tuple(segments))


def renumbered(recording, order):
    (segment,) = recording.segments
    return replace(recording, segments=(replace(segment, counts=segment.counts[:, order]),))


def turn(degrees):
    cos = np.cos(np.radians(degrees))
    sin = np.sin(np.radians(degrees))
    return lambda xy: xy @ [[cos, sin], [-sin, cos]]


def score(decoder, recording):
    true = recording.velocity_m_per_s if decoder.steering else recording.position_m
    return bmi.fvaf(true[20:], decoder.predict(recording)[20:, 0]).mean()


def evaluated(recording, **settings):
    return bmi.evaluate(recording, rigs=bmi.Rig(), folds=3, workers=1, **settings)


@pytest.fixture(scope="module")
def old():
    return bmi.train(day(1), **QUICK)


@pytest.mark.parametrize("finding", MOVES)
def test_training_brings_earlier_days_into_the_last_frame(finding):
    move = MOVES[finding]
    with pytest.warns(bmi.InputWarning, match=f"day1 differs from that of day2.*{finding}"):
        both = bmi.train([day(1), moved(day(2), move)], **QUICK)
    unmoved = score(bmi.train([day(1), day(2)], **QUICK), day(3))
    assert score(both, moved(day(3), move)) == pytest.approx(unmoved, abs=0.01)
    assert unmoved > 0.88


@pytest.mark.parametrize("finding", MOVES)
@pytest.mark.parametrize("control", ["position", "velocity"])
def test_labelled_adapting_keeps_the_decoders_frame(recording, control, finding, tmp_path):
    bmi.train(recording, control=control, out=tmp_path / "old", **QUICK)
    later = record(recording.population, 60, 5)
    with pytest.warns(bmi.InputWarning, match=finding):
        new = bmi.adapt(tmp_path / "old", moved(later, MOVES[finding]), kind="labelled", seconds=60)
    expected = bmi.adapt(tmp_path / "old", later, kind="labelled", seconds=60)
    assert score(new, later) == pytest.approx(score(expected, later), abs=0.03)
    assert score(new, later) > 0.4


def test_a_later_day_is_scored_in_the_decoders_frame(old):
    later = moved(day(3), MOVES["origin has moved"])
    with pytest.warns(bmi.InputWarning, match=r"\+(9|10)\.\d cm in x and -(29|30)\.\d cm in y"):
        bmi.adapt(old, later)
    found, expected = (evaluated(each, trained_on=old, adapt_s=15) for each in (later, day(3)))
    assert found.accuracy[0]["fvaf"] == pytest.approx(expected.accuracy[0]["fvaf"], abs=0.02)
    assert "origin has moved" in " ".join(found.studies[0].about["warnings"])


def test_a_run_adapts_in_the_decoders_frame(cli, old):
    later = moved(day(2, seconds=31), MOVES["origin has moved"])
    np.savez("later.npz", spikes=later.counts, position=later.position_m, bin_ms=50)
    bmi.save_decoder(old, "old")
    adapting = ("--adapt", "labelled", "--adapt-s", 30, "--save-decoder", "new")
    outcome = cli("run", "old", "--source", "replay:later.npz", "--fast", "--json", *adapting)
    assert "origin has moved" in outcome.err
    assert score(bmi.load_decoder("new"), day(3)) > 0.85
    assert "origin has moved" in cli("inspect", "later.npz", "--decoder", "old").out


@pytest.mark.parametrize(
    ("move", "finding"),
    [
        (lambda xy: 10 * xy, r"times as long in x and .* in y.*position_unit"),
        (lambda xy: xy / 2.54, r"0\.[34]\d* times as long in x"),
        (lambda xy: xy * [1, 2], r"about (1\.9|2|2\.1) times as long in y\."),
        (turn(135), "turned by about 13.° anticlockwise"),
    ],
)
def test_a_frame_that_cannot_be_undone_is_refused(old, move, finding, tmp_path):
    later = moved(day(2), move)
    with pytest.raises(bmi.InputError, match=finding):
        bmi.train([later, day(1)], **QUICK)
    with pytest.raises(bmi.InputError, match=finding):
        bmi.adapt(old, later, kind="labelled", out=tmp_path / "new")
    with pytest.raises(bmi.InputError, match=finding):
        evaluated(later, trained_on=old, adapt_s=60)
    assert not (tmp_path / "new").exists()


def test_a_frame_that_changes_after_the_stretch_for_adapting_is_only_warned_of(old):
    later = moved(day(2), lambda xy: np.vstack([xy[:300], xy[300:] * [1, -1]]))
    with pytest.warns(bmi.InputWarning, match="its y is flipped.*first 15 s.*not undone"):
        new = bmi.adapt(old, later, kind="labelled", seconds=15)
    assert score(new, day(3)) > 0.8


def test_a_small_turn_is_named_and_learnt(old):
    later = moved(day(2), turn(-50))
    with pytest.warns(bmi.InputWarning, match="turned by about (4[6-9]|5[0-4])° clockwise"):
        assert score(bmi.adapt(old, later, kind="labelled"), later) > 0.85


def test_a_decoder_without_a_tuning_still_keeps_to_its_workspace(old):
    with pytest.warns(bmi.InputWarning, match="origin has moved"):
        new = bmi.adapt(
            replace(old, tuning=None), moved(day(2), MOVES["origin has moved"]), kind="labelled"
        )
    assert np.abs(new.predict(day(3)).mean(axis=0)).max() < 0.02


def test_any_flips_and_swaps_of_many_axes_are_found():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        axes = rng.integers(1, 6)
        position_m = np.repeat(rng.normal(0, 0.04, (400, axes)), 10, axis=0)
        features = position_m @ rng.normal(0, 10, (axes, 40)) + rng.normal(size=(4000, 40))
        whole = bmi.Recording.from_arrays(features, position_m, BIN_S, are_features=True)
        first, second = whole.split(100)
        mixing = np.eye(axes)[rng.permutation(axes)] * rng.choice([-1, 1], axes)
        origin_m = rng.uniform(0.1, 0.5, axes)
        other = moved(second, lambda xy, a=mixing, b=origin_m: xy @ a + b)
        change = find_frame_change(
            Tuning.of(first), np.outer([-0.1, 0.1], np.ones(axes)), other, np.ones(axes)
        )
        np.testing.assert_allclose(change.undo(other).position_m, second.position_m, atol=0.01)


TASKS = {
    "the same": lambda xy, t: xy,
    "smaller": lambda xy, t: 0.35 * xy,
    "larger": lambda xy, t: 1.8 * xy,
    "elsewhere": lambda xy, t: 0.6 * xy + [0.07, -0.04],
    "on a line": lambda xy, t: xy * [1, 0.02],
    "on a circle": lambda xy, t: 0.06 * np.column_stack([np.cos(2 * t), np.sin(2 * t)]),
}


@pytest.mark.parametrize("task", TASKS)
def test_another_task_in_the_same_frame_passes(old, task):
    for seed in range(2, 8):
        hand = wandering(seed)
        later = day(seed, hand=lambda t, hand=hand: TASKS[task](hand(t), t), drift=0.03 * seed)
        assert frame_warnings(old, later) == []
        assert not old.drift(later.counts).renumbered


def test_a_task_that_lies_elsewhere_keeps_its_place_in_training():
    aside = day(2, hand=lambda t: 0.6 * wandering(2)(t) + [0.07, -0.04])
    assert score(bmi.train([aside, day(1)], **QUICK), day(3)) > 0.8


def test_neurons_that_merely_drift_pass(recording, decoder):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        rates_hz = recording.population.baseline_hz * rng.lognormal(0, 0.4, 30)
        units = turned(replace(recording.population, baseline_hz=rates_hz), rng.normal(0, 0.5, 30))
        later = record(units, 60, seed + 10)
        assert frame_warnings(decoder, later) == []
        assert not decoder.drift(later.counts).renumbered


@pytest.mark.parametrize("late_s", [0.4, 0.7, 1.0])
def test_a_late_clock_is_not_taken_for_a_flip(old, late_s):
    assert frame_warnings(old, day(2, late_s=late_s)) == []


def test_renumbered_units_are_refused_wherever_days_meet(old, tmp_path):
    rng = np.random.default_rng(0)
    later = day(2)
    found = [old.drift(later.counts[:, rng.permutation(UNITS)]) for _ in range(40)]
    assert np.mean([drift.has_other_units for drift in found]) > 0.94

    shuffled = renumbered(later, rng.permutation(UNITS))
    for kind in ("unlabelled", "labelled"):
        with pytest.raises(bmi.InputError, match=r"not the decoder's.*renumbered"):
            bmi.adapt(old, shuffled, kind=kind, out=tmp_path / "new")
    assert not (tmp_path / "new").exists()
    with pytest.raises(bmi.InputError, match=r"In day1.*not those of day2.*renumbered"):
        bmi.train([day(1), shuffled], **QUICK)
    (advice,) = evaluated(shuffled, trained_on=old, adapt_s=15).recommendations
    assert "renumbered" in advice["reason"]
    assert "clock" not in advice["reason"]
    assert not advice["reliable"]


def test_a_few_renumbered_units_are_named(old):
    # One cluster was dropped and one added at the end, so those between have moved down by one.
    order = [*range(16), *range(17, UNITS), 16]
    later = renumbered(day(2), order)
    named = set(old.drift(later.counts).renumbered)
    assert named <= {str(unit) for unit in range(16, UNITS)}
    assert len(named) > 4
    with pytest.warns(bmi.InputWarning, match=f"{len(named)} units are not the decoder's"):
        bmi.adapt(old, later, seconds=100)


def test_clusters_that_were_sorted_again_are_refused_at_the_command_line(cli, old, tmp_path):
    bmi.save_decoder(old, "old")
    counts = day(2).counts
    numbers = np.random.default_rng(0).permutation(UNITS)
    bins, units = np.nonzero(counts)
    repeats = counts[bins, units]
    folder = tmp_path / "sorted"
    folder.mkdir()
    np.save(folder / "spike_times.npy", np.repeat(1500 * bins + 750, repeats))
    np.save(folder / "spike_clusters.npy", np.repeat(numbers[units], repeats))
    (folder / "params.py").write_text("sample_rate = 30000.\n")
    cli("adapt", "old", folder, "-o", "new").assert_refused("not the decoder's", "renumbered")


@pytest.mark.parametrize(
    ("unit", "metres"),
    [("in", 0.0254), ("Inches", 0.0254), ("ft", 0.3048), ("µm", 1e-6), ("microns", 1e-6)],
)
def test_a_stated_unit_of_length_is_used(unit, metres, tmp_path):
    truth = day(1, seconds=20)
    loaded = table_in(unit, metres, truth, tmp_path)
    np.testing.assert_allclose(loaded.position_m[-300:], truth.position_m[-300:], atol=1e-9)
    assert loaded.warnings == ()


@pytest.mark.parametrize("unit", ["cubits", "volts", "ft"])
def test_an_unknown_or_implausible_unit_is_warned_of(unit, tmp_path):
    (warning,) = table_in(unit, 0.001, day(1, seconds=20), tmp_path).warnings
    assert f"said to be in {unit!r}" in warning


@pytest.mark.parametrize("unit", ["in", "inches"])
def test_inches_may_follow_an_axis(unit, tmp_path):
    truth = day(1, seconds=20)
    table_in(unit, 0.0254, truth, tmp_path)
    path = tmp_path / "day.csv"
    path.write_text(path.read_text().replace(f" ({unit})", f"_{unit}"))
    np.testing.assert_allclose(bmi.load(path).position_m[-300:], truth.position_m[-300:], atol=1e-9)


def table_in(unit, metres, recording, folder):
    table = pd.DataFrame(recording.counts, columns=[f"ch{each}" for each in range(UNITS)])
    table["time"] = recording.segments[0].bin_ends_s(BIN_S)
    table[[f"x ({unit})", f"y ({unit})"]] = recording.position_m / metres
    table.to_csv(folder / "day.csv", index=False, encoding="utf-8")
    return bmi.load(folder / "day.csv")


def write_voltage(path, order, named_by):
    """Four electrodes with ids from 1. Electrode k has 5k µV of noise and 10k spikes a second."""
    from pynwb import NWBHDF5IO, NWBFile, TimeSeries
    from pynwb.ecephys import ElectricalSeries

    microvolts = np.random.default_rng(0).normal(0, 5 * np.arange(1, 5), (200_000, 4))
    for channel in range(4):
        microvolts[50 :: 1000 // (channel + 1), channel] -= 100 * (channel + 1)
    nwb = NWBFile("test", path.name, datetime(2024, 1, 1, tzinfo=UTC))
    group = nwb.create_electrode_group("array", "array", "M1", nwb.create_device("amplifier"))
    if named_by == "name":
        nwb.add_electrode_column("channel_name", "The channel's name")
    for row, channel in enumerate(range(4) if named_by == "region" else order):
        naming = {"id": channel + 1}
        if named_by == "name":
            naming = {"id": row, "channel_name": f"CH{channel + 1}"}
        nwb.add_electrode(group=group, location="M1", **naming)
    rows = order if named_by == "region" else list(range(len(order)))
    voltage = ElectricalSeries(
        name="raw",
        data=microvolts[:, order].astype(np.int16),
        electrodes=nwb.create_electrode_table_region(rows, "all"),
        rate=10_000.0,
        conversion=1e-6,
    )
    nwb.add_acquisition(voltage)
    hand_m = wandering(0)(np.arange(1001) / 50)
    nwb.add_acquisition(TimeSeries(name="hand_pos", data=hand_m, rate=50.0, unit="meters"))
    with NWBHDF5IO(path, "w") as file:
        file.write(nwb)
    return path


@pytest.mark.parametrize("named_by", ["name", "id", "region"])
def test_electrodes_and_their_thresholds_are_matched_by_what_the_file_calls_them(
    named_by, tmp_path
):
    first = bmi.load(write_voltage(tmp_path / "first.nwb", [0, 1, 2, 3], named_by))
    second = write_voltage(tmp_path / "second.nwb", [2, 0, 3, 1], named_by)
    old = bmi.train(first, **QUICK)
    assert old.unit_names[0] == ("CH1" if named_by == "name" else "1")
    np.testing.assert_array_equal(old.match(bmi.load(second)).counts, first.counts)
    with_old_thresholds = read_recording(second, old.reading(None))
    np.testing.assert_array_equal(old.match(with_old_thresholds).counts, first.counts)
    new = bmi.adapt(old, second)
    assert new.extraction.noise_uv == pytest.approx(old.extraction.noise_uv)


def test_a_decoder_of_numbered_columns_still_takes_named_electrodes(tmp_path, monkeypatch):
    for named_by in ("name", "id"):
        loaded = bmi.load(write_voltage(tmp_path / f"{named_by}.nwb", [0, 1, 2, 3], named_by))
        columns = {column: str(column) for column in range(4)}
        with monkeypatch.context() as patch:
            patch.setattr("decoders.store.FORMAT_VERSION", 2)
            bmi.train(replace(loaded, unit_names=columns), out=tmp_path / "old", **QUICK)
        stored = bmi.load_decoder(tmp_path / "old")
        np.testing.assert_array_equal(stored.match(loaded).counts, loaded.counts)


def test_the_clock_is_blamed_only_where_a_shift_mends_the_fault():
    for late_s, find in [(2, shift_warning), (-3, shift_warning), (40, distant_shift_finding)]:
        (offset_s,) = re.findall(r"position_offset_s=(.*)\.$", find(day(1, 200, late_s=late_s)))
        assert float(offset_s) == pytest.approx(-late_s, abs=0.15)
    for seed in range(2, 7):
        other_session = moved(day(1), lambda xy, seed=seed: day(seed).position_m)
        assert distant_shift_finding(other_session) == ""
    (advice,) = evaluated(other_session, leads_s=[0, 0.1], history_s=0.3).recommendations
    assert "of one session" in advice["reason"]
    assert "clock" not in advice["reason"]


@pytest.mark.parametrize("has_slipped", [True, False])
def test_a_collapse_is_put_down_to_the_clock_only_if_it_slipped(has_slipped):
    end_m = (day(1, 200, late_s=1.5) if has_slipped else day(2, 200)).position_m[3200:]
    spoilt = moved(day(1, 200), lambda xy: np.vstack([xy[:3200], end_m]))
    training = Training(leads_s=[0], history_s=0.3)
    dataset = training.dataset(spoilt)
    held_out = cross_validate(dataset, training.trainer(dataset), split(dataset, 5))
    warning = collapse_warning(spoilt, dataset, held_out)
    assert "collapses in 1 of 5" in warning
    assert ("clock" in warning) == has_slipped


@pytest.mark.slow
def test_real_days_share_their_frame_and_units(real_data):
    days = [bmi.load(path) for path in sorted((real_data / "days").glob("*.mat"))]
    # The monkey stops working on 07-20, and the array then has other rates.
    for trained in (days[0], days[2]):
        old = bmi.train(trained, leads_s=[0], history_s=0.05, rehearsal=False)
        for later in days:
            assert frame_warnings(old, later.split(120)[0]) == []
            assert not old.drift(later.counts).renumbered
    (warning,) = frame_warnings(old, moved(days[5], lambda xy: xy * [1, -1]))
    assert "its y is flipped" in warning
    assert old.drift(days[5].counts[:, ::-1]).has_other_units
