"""XDF files whose true times are known: jitter is not loss, and loss is not missed."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from bmi import InputError, load
from data.readers.contents import choose
from data.readers.options import Reading
from data.readers.xdf import survey_xdf
from tests.data.readers.xdf_writer import Stream, write_xdf

START_S = 1000.0


def hand_m(times_s):
    return 0.05 * np.sin(np.outer(times_s - START_S, [1.4, 1.9]) + np.arange(2))


def hand(seconds=20, name="Hand", type="Position"):
    times_s = START_S + np.arange(100 * seconds + 101) / 100
    return Stream(name, 100, times_s, hand_m(times_s), type, "meters")


def counts(rate_hz=100, seconds=20):
    ends_s = START_S + np.arange(1, rate_hz * seconds + 1) / rate_hz
    values = np.random.default_rng(0).poisson(30 / rate_hz, (len(ends_s), 4))
    return Stream("Counts", rate_hz, ends_s, values)


def voltage(seconds, rate_hz=10_000):
    """Noise, with a spike on each channel in the middle of every bin."""
    samples = np.random.default_rng(0).uniform(-10, 10, (round(seconds * rate_hz), 4))
    samples[rate_hz // 40 :: rate_hz // 20] -= 200
    stamps_s = START_S + np.arange(len(samples)) / rate_hz
    return Stream("Array", rate_hz, stamps_s, samples.astype(np.float32), "EEG", "microvolts")


def part(stream, rows):
    return replace(stream, stamps_s=stream.stamps_s[rows], values=stream.values[rows])


def pushed(stream, per_push, delays_s):
    late_s = np.repeat(delays_s, per_push)[: len(stream.stamps_s)]
    return replace(stream, stamps_s=stream.stamps_s + late_s)


def spans_s(recording):
    return np.array(
        [(each.start_s, each.bin_ends_s(recording.bin_s)[-1]) for each in recording.segments]
    )


def assert_whole(recording, spikes, within_s):
    """All 20 s are one segment, with every spike in its bin and the hand where it then was."""
    assert (len(recording.segments), recording.warnings) == (1, ())
    np.testing.assert_array_equal(recording.counts, spikes.values.reshape(400, -1, 4).sum(axis=1))
    np.testing.assert_allclose(spans_s(recording) - START_S, [[0, 20]], atol=within_s)
    true_m = hand_m(START_S + np.arange(1, 401) / 20)
    np.testing.assert_allclose(recording.position_m, true_m, atol=0.1 * within_s)


@pytest.mark.parametrize(
    ("rate_hz", "per_push", "distribution", "parameters"),
    [
        (1000, 10, "uniform", (0, 0.002)),
        (100, 1, "uniform", (0, 0.008)),
        (100, 1, "exponential", (0.001,)),
        (100, 5, "exponential", (0.003,)),
        (100, 1, "choice", ([0] * 99 + [0.03],)),
    ],
)
def test_late_stamps_make_no_gap(tmp_path, rate_hz, per_push, distribution, parameters):
    draw = getattr(np.random.default_rng(1), distribution)
    spikes = counts(rate_hz)
    late_spikes = pushed(spikes, per_push, draw(*parameters, size=20_000))
    late_hand = pushed(hand(), per_push, draw(*parameters, size=20_000))
    assert_whole(load(write_xdf(tmp_path / "a.xdf", late_spikes, late_hand)), spikes, 0.001)


def test_a_sender_that_stalls_and_catches_up_makes_no_gap(tmp_path):
    spikes = counts()
    stamps_s = np.where(np.abs(spikes.stamps_s - 1008) < 1, 1009, spikes.stamps_s)
    stamps_s[-1] += 0.03
    stamps_s[[300, 400]] = [np.nan, 0]
    path = write_xdf(tmp_path / "a.xdf", replace(spikes, stamps_s=stamps_s), hand())
    assert_whole(load(path), spikes, 1e-6)


def test_samples_that_were_pushed_out_of_order_are_put_back(tmp_path):
    def swapped(stream):
        rows = np.arange(len(stream.values))
        rows[100:1950:50] += 1
        rows[101:1950:50] -= 1
        return part(stream, rows)

    path = write_xdf(tmp_path / "a.xdf", swapped(counts()), swapped(hand()))
    assert_whole(load(path), counts(), 1e-6)


def test_a_position_at_a_wandering_frame_rate_keeps_its_stamps(tmp_path):
    steps_s = np.repeat([1 / 90, 1 / 70, 1 / 100, 1 / 80], 450)
    times_s = START_S + np.cumsum([0, *steps_s])
    frames = Stream("Hand", 90, times_s, hand_m(times_s), unit="meters")
    assert_whole(load(write_xdf(tmp_path / "a.xdf", counts(), frames)), counts(), 1e-4)


def test_a_jump_of_the_stamps_stays_a_gap(tmp_path):
    spikes = counts()
    spikes.stamps_s[1200:] += 200_000
    path = write_xdf(tmp_path / "a.xdf", spikes, hand())
    read = survey_xdf(path, Reading()).spikes[0].read()
    np.testing.assert_allclose(read.stamps_s, spikes.stamps_s, rtol=0, atol=1e-6)
    np.testing.assert_allclose(spans_s(load(path)), [[1000, 1012]])


def test_a_clock_that_was_set_back_is_refused(tmp_path):
    spikes = counts()
    spikes.stamps_s[1200:] -= 5
    with pytest.raises(InputError, match="runs backwards, from 1012 s to 1007"):
        load(write_xdf(tmp_path / "a.xdf", spikes, hand()))


@pytest.mark.parametrize("true_hz", [50, 90, 200])
def test_counts_at_another_rate_than_stated_are_refused(tmp_path, true_hz):
    with pytest.raises(InputError, match="but its clock steps by"):
        load(write_xdf(tmp_path / "a.xdf", replace(counts(true_hz), rate_hz=100), hand()))


@pytest.mark.parametrize("kind", ["counts", "voltage", "events", "position"])
def test_a_restarted_sender_gives_two_segments(tmp_path, kind):
    ticks_s = START_S + np.arange(4000) / 1000 + 1e-7
    events = Stream("Spikes", 0, ticks_s, np.arange(4000)[:, None] % 40)
    whole = {"counts": counts(seconds=4), "voltage": voltage(4), "events": events}.get(
        kind, hand(4)
    )
    other = counts(seconds=4) if kind == "position" else hand(4)
    streams = [
        part(whole, whole.stamps_s > 1002.5 - 1e-5 + 0.005 * (kind == "counts")),
        part(whole, slice(0)),
        part(whole, whole.stamps_s < 1002 + 1e-5),
    ]
    named = {} if kind == "position" else {"spikes": whole.name}
    recording = load(write_xdf(tmp_path / "a.xdf", *streams, other), **named)
    np.testing.assert_allclose(spans_s(recording), [[1000, 1002], [1002.5, 1004]], atol=0.051)


def test_streams_of_one_name_that_are_not_one_sender_are_told_apart(tmp_path):
    other = replace(counts(), values=counts().values + 1)
    path = write_xdf(tmp_path / "a.xdf", counts(), other, hand())
    with pytest.raises(InputError, match="Counts/1; Counts/2"):
        load(path, spikes="Counts")
    assert load(path, spikes="Counts/2").counts.sum() == other.values.sum()


def test_channels_in_another_order_after_a_restart_are_not_joined(tmp_path):
    before = replace(part(counts(), slice(1000)), labels=tuple("abcd"))
    after = replace(part(counts(), slice(1100, None)), labels=tuple("badc"))
    recording = load(write_xdf(tmp_path / "a.xdf", before, after, hand()), spikes="Counts/2")
    assert recording.unit_names == dict(enumerate("badc"))


@pytest.mark.parametrize(
    ("name", "type"),
    [("Unity.Position", "Unity.Transform"), ("NeuralRig", ""), ("Encoder", "Counts")],
)
def test_any_numeric_stream_can_be_named_as_the_position(tmp_path, name, type):
    path = write_xdf(tmp_path / "a.xdf", counts(), hand(name=name, type=type))
    assert_whole(load(path, position=name), counts(), 1e-6)


def test_a_wide_stream_gives_a_position_once_its_columns_are_named(tmp_path):
    skeleton = replace(hand(name="Skeleton"), values=np.tile(hand().values, 40))
    path = write_xdf(tmp_path / "a.xdf", counts(), skeleton)
    with pytest.raises(InputError, match="80 channels"):
        load(path, position="Skeleton")
    assert_whole(load(path, position="Skeleton", position_columns=(70, 71)), counts(), 1e-6)


def test_sorted_units_of_one_channel_are_kept_apart(tmp_path):
    rng = np.random.default_rng(0)
    times_s = START_S + np.sort(rng.uniform(0, 20, 4000))
    units = rng.integers(0, 8, 4000)
    events = Stream("Spikes", 0, times_s, np.column_stack([units // 2, 1 + units % 2]))
    recording = load(write_xdf(tmp_path / "a.xdf", events, hand()))
    assert recording.counts.sum(axis=0).tolist() == np.bincount(units).tolist()
    assert recording.unit_names[3002] == "3/2"

    events.values[:, 1] = rng.integers(50, 300, 4000)
    assert load(write_xdf(tmp_path / "b.xdf", events, hand())).unit_ids == (0, 1, 2, 3)


def test_markers_are_offered_whole_and_by_what_they_say(tmp_path):
    times_s = START_S + np.array([1.0, 2.5, 4.0, 7.0])
    texts = Stream("Markers", 0, times_s, ["sync", "go", "sync", "sync"], offset_s=300.0)
    line = Stream("TTL", 0, times_s, np.array([[1], [0], [1], [0]]))
    markers = survey_xdf(write_xdf(tmp_path / "a.xdf", texts, line), Reading()).markers
    for name, rows in {"Markers": [0, 1, 2, 3], "sync": [0, 2, 3], "TTL/1": [0, 2]}.items():
        events = choose(markers, name, "spikes", "a.xdf").read()
        np.testing.assert_allclose(events.times_s, times_s[rows], rtol=0, atol=1e-6)


def test_voltage_from_a_slow_crystal_at_the_lowest_rate_gives_crossings(tmp_path):
    array = replace(voltage(2), labels=tuple("abcd"))
    array.stamps_s = START_S + (array.stamps_s - START_S) * (1 + 20e-6)
    recording = load(write_xdf(tmp_path / "a.xdf", array, hand(2)))
    np.testing.assert_array_equal(recording.counts, np.ones((40, 4)))
    assert recording.unit_names == dict(enumerate("abcd"))


def test_voltage_with_late_pushes_has_a_gap_only_where_one_was_lost(tmp_path):
    delays_s = np.random.default_rng(0).uniform(0, 0.002, 600)
    delays_s[50::100] = 0.03
    array = replace(pushed(voltage(6), 100, delays_s), offset_s=700.0, drift=1e-4)
    array = part(array, np.arange(60_000) // 100 != 300)
    recording = load(write_xdf(tmp_path / "a.xdf", array, hand(6)))
    np.testing.assert_allclose(spans_s(recording), [[1000, 1003], [1003.01, 1005.96]], atol=3e-4)


def test_voltage_stays_out_of_memory(tmp_path):
    def peak_bytes(seconds):
        array = voltage(seconds, rate_hz=2000)
        path = write_xdf(tmp_path / "a.xdf", replace(array, values=np.tile(array.values, 16)))
        tracemalloc.start()
        survey_xdf(path, Reading())
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak_bytes(1)  # This one imports pyxdf.
    assert peak_bytes(15) < 1.1 * peak_bytes(5)


def random_stream(rng, name, rate_hz, values_at):
    """A stream with its own start, crystal, clock, jitter and losses, and its true times."""
    per_push = rng.choice([1, 2, 5])
    numbers = np.arange(30 * rate_hz)
    true_s = START_S + rng.uniform(0, 2) + numbers * (1 + rng.uniform(-3e-4, 3e-4)) / rate_hz
    is_kept = np.ones(len(numbers), bool)
    for start_s in rng.choice([6, 12, 18, 24], rng.integers(5), replace=False):
        first = round((start_s + rng.uniform(0, 1)) * rate_hz / per_push) * per_push
        lost_pushes = rng.choice([1, 3, round(rng.uniform(0.5, 2) * rate_hz / per_push)])
        is_kept[first : first + lost_pushes * per_push] = False

    delays_s = rng.uniform(0, rng.uniform(0, 0.7) / rate_hz, len(numbers))
    delays_s[np.arange(4, 28, 6) * rate_hz // per_push] += rng.uniform(0, 0.08, 4)
    stream = Stream(name, rate_hz, true_s, values_at(true_s), unit="meters")
    stream = replace(stream, offset_s=rng.uniform(-900, 900), drift=rng.uniform(-1e-4, 1e-4))
    return part(pushed(stream, per_push, delays_s), is_kept), true_s[is_kept]


@pytest.mark.parametrize("seed", range(25))
def test_spikes_and_position_agree_with_the_truth_within_one_sample(tmp_path, seed):
    rng = np.random.default_rng(seed)
    counts_hz = rng.choice([20, 100, 200])
    hand_hz = rng.choice([60, 100, 250])

    # Each sample of counts holds its own number, so that its true time can be looked up.
    def numbered(times_s):
        return np.column_stack(np.divmod(np.arange(len(times_s)), 100))

    # The hand's x is the time, at a centimetre a second.
    def clock_hand_m(times_s):
        return np.column_stack([(times_s - START_S) / 100, hand_m(times_s)[:, 1]])

    spikes, true_ends_s = random_stream(rng, "Counts", counts_hz, numbered)
    position, true_times_s = random_stream(rng, "Hand", hand_hz, clock_hand_m)
    path = write_xdf(tmp_path / "a.xdf", spikes, position)

    contents = survey_xdf(path, Reading())
    for read_s, true_s, rate_hz in [
        (contents.spikes[0].read().stamps_s, true_ends_s, counts_hz),
        (contents.positions[1].read().times_s, true_times_s, hand_hz),
    ]:
        assert np.abs(read_s - true_s).max() < 1 / rate_hz
        np.testing.assert_array_equal(
            np.diff(read_s) > 1.5 / rate_hz, np.diff(true_s) > 1.5 / rate_hz
        )

    recording = load(path, bin_s=1 / counts_hz)
    rows = np.searchsorted(spikes.values @ [100, 1], recording.counts @ [100, 1])
    errors_s = START_S + 100 * recording.position_m[:, 0] - true_ends_s[rows]
    assert len(rows) > 0.6 * len(true_ends_s)
    assert np.abs(errors_s).max() < 1 / min(counts_hz, hand_hz)
