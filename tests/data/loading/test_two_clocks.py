"""`sync` and `position_offset_s`, against clocks whose offset and drift are known."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from pynwb import NWBHDF5IO, NWBFile, TimeSeries

import bmi
from data.errors import InputError
from data.loading.pulse_matching import match_pulses

HOUR_S = 3600


def second_clock(true_s, offset_s=0.3, drift=100e-6):
    return offset_s + true_s * (1 + drift)


def train(kind, rng, seconds=HOUR_S):
    if kind == "regular":
        return np.arange(0.5, seconds)
    if kind == "doublets":
        return np.sort(np.r_[np.arange(0.5, seconds, 2), np.arange(0.7, seconds, 2)])
    intervals_s = {"random": (0.1, 1.9), "nearly regular": (0.95, 1.05)}[kind]
    times_s = np.cumsum(rng.uniform(*intervals_s, 2 * seconds))
    return times_s[times_s < seconds]


def recorded(times_s, rng, missing=0.1, jitter_s=2e-4):
    kept_s = times_s[rng.random(len(times_s)) > missing]
    return kept_s + rng.normal(0, jitter_s, len(kept_s))


def worst_error_s(match, seconds=HOUR_S, **clock):
    true_s = np.array([0.0, seconds])
    return np.abs(match.clock_map(second_clock(true_s, **clock)) - true_s).max()


@pytest.mark.parametrize("kind", ["regular", "random", "nearly regular", "doublets"])
@pytest.mark.parametrize("seed", range(3))
def test_an_hour_with_offset_drift_and_missing_pulses_is_right_within_a_millisecond(kind, seed):
    rng = np.random.default_rng(seed)
    true_s = train(kind, rng)
    match = match_pulses(recorded(true_s, rng), recorded(second_clock(true_s), rng), 0.0)
    assert worst_error_s(match) < 1e-3
    assert match.clock_map.drift == pytest.approx(-100e-6, abs=1e-6)
    assert np.std(match.residuals_s) == pytest.approx(2e-4 * 2**0.5, rel=0.1)
    assert match.wander_s == 0
    assert (match.period_s is not None) == (kind in ("regular", "doublets"))


@pytest.mark.parametrize("seed", range(12))
def test_random_pulses_settle_any_offset_despite_strays_and_a_partial_overlap(seed):
    rng = np.random.default_rng(seed)
    clock = {"offset_s": rng.choice([-500, 37.3, 1.7e9]), "drift": rng.uniform(-1e-3, 1e-3)}
    true_s = train("random", rng, 600)
    strays_s = rng.uniform(0, 500, 20)
    on_spikes_s = np.sort(np.r_[recorded(true_s[true_s < 500], rng, missing=0.2), strays_s])
    on_position_s = recorded(second_clock(true_s[true_s > 150], **clock), rng, missing=0.2)
    assert worst_error_s(match_pulses(on_spikes_s, on_position_s, 0.0), 600, **clock) < 1e-3


def test_regular_pulses_far_apart_need_their_ends_to_agree_or_a_rough_offset():
    true_s = np.arange(0.5, 300)
    later_s = second_clock(true_s, offset_s=20.3)
    assert worst_error_s(match_pulses(true_s, later_s, 0.0), 300, offset_s=20.3) < 1e-6
    with pytest.raises(InputError, match=r"every 1 s.*position_offset_s.*-20300 ms"):
        match_pulses(true_s, later_s[:-10], 0.0)
    assert worst_error_s(match_pulses(true_s, later_s[:-10], -20.0), 300, offset_s=20.3) < 1e-6


@pytest.mark.parametrize("pulses", [8, 20, 50, 300])
def test_unrelated_pulses_are_refused(pulses):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        with pytest.raises(InputError, match="No offset and drift pair"):
            match_pulses(train("random", rng, pulses), train("random", rng, pulses), 0.0)


SECONDS = 120


def hand_m(true_s):
    return 0.05 * np.column_stack([np.sin(2.1 * true_s), np.cos(1.3 * true_s)])


@pytest.fixture
def session(tmp_path):
    """Spikes on the true clock, and hand.csv, with a sync line, on a second one."""
    rng = np.random.default_rng(0)
    pulses_s = train("random", rng, SECONDS)
    times_s = np.arange(0, SECONDS, 0.002)
    since_pulse_s = times_s - np.r_[-1, pulses_s][np.searchsorted(pulses_s, times_s)]
    x_m, y_m = hand_m(times_s).T
    line = 5.0 * (since_pulse_s < 0.05) + rng.normal(0, 0.1, len(times_s))
    table = {"time": second_clock(times_s), "x_m": x_m, "y_m": y_m, "sync": line}
    pd.DataFrame(table).to_csv(tmp_path / "hand.csv", index=False)
    spikes_s = np.sort(rng.uniform(0, SECONDS, 6000))
    np.savez(
        tmp_path / "spikes.npz",
        spike_times=spikes_s,
        spike_clusters=rng.integers(4, size=6000),
        sync_times=recorded(pulses_s, rng),
    )
    np.savetxt(tmp_path / "a.txt", pulses_s)
    np.save(tmp_path / "b.npy", second_clock(pulses_s))
    np.savetxt(tmp_path / "b.csv", 1000 * second_clock(pulses_s), header="time (ms)", comments="")
    return tmp_path


def lateness_s(recording):
    """How late the position is, at worst, from its error and the hand's speed."""
    ends_s = np.concatenate([part.bin_ends_s(recording.bin_s) for part in recording.segments])
    return np.abs(recording.position_m - hand_m(ends_s))[:, 0].max() / (0.05 * 2.1)


@pytest.mark.parametrize(
    "sync", ["sync_times,sync", "a.txt,b.npy", "a.txt,b.csv", "spikes.npz:sync_times,hand.csv"]
)
def test_pulses_may_be_a_variable_a_sampled_line_or_a_bare_list(session, sync):
    recording = bmi.load(session / "spikes.npz", position="hand.csv", sync=sync)
    assert lateness_s(recording) < 1e-3
    assert recording.warnings == ()
    assert any("Sync pulses move the position by" in note for note in recording.notes)


def test_a_converted_file_keeps_the_alignment(session):
    reading = bmi.Reading(position="hand.csv", sync="a.txt,b.npy")
    converted = bmi.convert(session / "spikes.npz", session / "one.nwb", reading=reading)
    assert "by -300.0 ms at its start and -312.0 ms at its end" in " ".join(converted.notes)
    assert lateness_s(bmi.load(session / "one.nwb")) < 1e-3


def test_a_known_offset_leaves_only_the_drift(session):
    assert lateness_s(bmi.load(session / "spikes.npz", position="hand.csv")) > 0.29
    shifted = bmi.load(session / "spikes.npz", position="hand.csv", position_offset_s=-0.3)
    assert lateness_s(shifted) == pytest.approx(100e-6 * SECONDS, abs=1e-3)


@pytest.mark.parametrize(
    ("on_spikes", "on_position", "warning"),
    [
        (np.arange(0.5, 120), second_clock, "any multiple of 1 s"),
        (np.array([3.0]), second_clock, "cannot show the drift"),
        (None, lambda t: second_clock(t) + 0.06 * (t > 90), "paused or reset"),
    ],
)
def test_doubts_about_the_alignment_are_warnings(session, on_spikes, on_position, warning):
    if on_spikes is None:
        on_spikes = np.loadtxt(session / "a.txt")
    np.savetxt(session / "a.txt", on_spikes)
    np.savetxt(session / "b.txt", on_position(on_spikes))
    recording = bmi.load(session / "spikes.npz", position="hand.csv", sync="a.txt,b.txt")
    assert warning in " ".join(recording.warnings)


@pytest.mark.parametrize(
    ("sync", "message"),
    [
        ("a.txt", "two names with a comma"),
        ("a.txt,nothing", "has no 'nothing'"),
        ("a.txt,x", "neither a list of times nor a signal with two levels"),
    ],
)
def test_what_is_not_pulses_is_refused(session, sync, message):
    with pytest.raises(InputError, match=message):
        bmi.load(session / "spikes.npz", position="hand.csv", sync=sync)


def test_nwb_has_pulses_as_intervals_or_as_a_log_of_changes(session):
    pulses_s = np.loadtxt(session / "a.txt")
    nwb = NWBFile("test", "test", datetime(2024, 1, 1, tzinfo=UTC))
    nwb.add_unit(spike_times=np.arange(0.01, SECONDS, 0.03))
    for start_s in pulses_s:
        nwb.add_trial(start_time=start_s, stop_time=start_s + 0.05)
    edges_s = np.column_stack([pulses_s, pulses_s + 0.05]).ravel()
    states = np.tile([1, -1], len(pulses_s))
    nwb.add_acquisition(TimeSeries(name="ttl", data=states, timestamps=edges_s, unit="n/a"))
    with NWBHDF5IO(session / "spikes.nwb", "w") as io:
        io.write(nwb)
    for name in ("trials", "ttl"):
        recording = bmi.load(session / "spikes.nwb", position="hand.csv", sync=f"{name},b.npy")
        assert lateness_s(recording) < 1e-4


@pytest.mark.parametrize("clock", [{"bin_s": 0.05}, {"time": np.arange(1, 801) / 20}])
def test_an_offset_moves_a_position_that_shares_its_rows_with_the_bins(tmp_path, clean, clock):
    np.savez(tmp_path / "a.npz", spikes=clean.counts, position=clean.position_m, **clock)
    recording = bmi.load(tmp_path / "a.npz", position_offset_s=-0.1)
    np.testing.assert_array_equal(recording.counts, clean.counts[:-2])
    np.testing.assert_allclose(recording.position_m, clean.position_m[2:], atol=1e-9)


def test_an_offset_never_carries_a_position_into_another_trial(tmp_path, clean):
    by_trial = {"spikes": clean.counts, "position": clean.position_m}
    by_trial = {name: value.reshape(8, 100, -1) for name, value in by_trial.items()}
    np.savez(tmp_path / "a.npz", bin_s=0.05, **by_trial)
    recording = bmi.load(tmp_path / "a.npz", position_offset_s=0.2)
    assert len(recording.segments) == 8
    for trial, segment in enumerate(recording.segments):
        np.testing.assert_array_equal(segment.counts, by_trial["spikes"][trial, 4:])
        np.testing.assert_allclose(segment.position_m, by_trial["position"][trial, :-4], atol=1e-9)
