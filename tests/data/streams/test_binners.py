import sys
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from data.binning import BinGrid, count_spikes
from data.errors import InputError
from data.streams.channels import ChannelMap
from data.streams.count_binner import CountBinner
from data.streams.event_binner import EventBinner
from data.streams.lsl.configuration import configuration_text
from data.streams.lsl.library import lsl

THREE = ChannelMap([(0, None), (1, None), (2, None)])


def send(binner, channels, stamps_s, now_s):
    binner.add(np.array(channels)[:, None], np.array(stamps_s, dtype=float), now_s)


@given(st.integers(0, 10_000))
def test_events_out_of_order_within_the_allowance_give_the_offline_bins(seed):
    rng = np.random.default_rng(seed)
    stamps_s, channels = 100 + rng.uniform(0, 1, 400), rng.integers(0, 3, 400)
    arrivals_s = stamps_s + rng.uniform(0, 0.009, 400)
    binner, bins = EventBinner(THREE, 0.05, 0.01, origin_s=100.0), []
    for spike in np.argsort(arrivals_s):
        while closed := binner.close(arrivals_s[spike]):
            bins.append(closed.counts)
        send(binner, channels[[spike]], stamps_s[[spike]], arrivals_s[spike])
    bins += [binner.close(102.0).counts for _ in range(20 - len(bins))]
    trains_s = [stamps_s[channels == channel] for channel in range(3)]
    assert np.array_equal(
        bins, count_spikes(trains_s, BinGrid(100.0, 0.05), np.array([[0, 20]]))[0]
    )
    assert (binner.late, binner.unknown, binner.waiting()) == (0, 0, 0)


def test_every_spike_is_binned_late_or_unknown():
    binner = EventBinner(THREE, 0.05, 0.01, origin_s=0.0)
    send(binner, [0], [0.01], 0.01)
    assert binner.close(0.059) is None
    assert binner.close(0.061).counts.tolist() == [1, 0, 0]
    send(binner, [1, 1, 1, 2, 3, -1, np.nan], [0.049, 99, np.nan, 0.05, 0.06, 0.06, 0.06], 0.07)
    assert (binner.late, binner.unknown) == (3, 3)
    assert binner.close(0.12).counts.tolist() == [0, 0, 1]


@pytest.mark.parametrize(("spikes", "held"), [(100, True), (2, False)])
def test_silence_is_a_stall_only_where_it_is_unlikely(spikes, held):
    binner = EventBinner(THREE, 0.05, 0.01, origin_s=0.0)
    send(binner, [0] * spikes, [0.01] * spikes, 0.01)
    binner.close(0.2)
    assert (binner.close(0.2).counts is None) == held
    send(binner, [0], [0.11], 0.2)
    assert binner.close(0.3).after_gap == held


def test_a_map_picks_channels_and_sorted_units():
    mapped = ChannelMap([(7, 2), (3, None), (7, 1)])
    events = np.array([[7, 1, 55], [7, 2, 55], [7, 0, 55], [3, 9, 55], [4, 0, 55]], dtype=np.int16)
    assert mapped.columns(events).tolist() == [2, 0, -1, 1, -1]
    with pytest.raises(InputError, match="once"):
        ChannelMap([(7, 2), (7, None)])


@pytest.mark.parametrize("dtype", ["int8", "int16", "int32", "int64", "float32", "float64"])
def test_a_negative_channel_or_unit_is_unknown_in_every_stream_format(dtype):
    events = np.array([[0, 0], [-1, 0], [2, -1], [100, 0]], dtype)
    assert THREE.columns(events).tolist() == [0, -1, 2, -1]
    assert ChannelMap([(0, 0), (2, 0)]).columns(events).tolist() == [0, -1, -1, -1]


def played(stamps_s, arrivals_s, merged=1):
    """The binner, and its bins, when sample k holds k spikes and it is asked every millisecond."""
    binner, bins, sent = CountBinner(THREE, 0.05, merged, 0.01), [], 0
    for now_s in np.arange(arrivals_s[0], arrivals_s[-1] + 0.002, 0.001):
        if (due := np.searchsorted(arrivals_s, now_s, "right")) > sent:
            samples = np.outer(np.arange(sent, due), [1, 0, 0])
            binner.add(samples, stamps_s[sent:due], now_s)
            sent = due
        while closed := binner.close(now_s):
            bins.append(None if closed.counts is None else int(closed.counts[0]))
    return binner, bins


TICKS_S = 100 + 0.05 * np.arange(200)


@given(st.integers(0, 10_000))
def test_jittered_and_drifting_counts_lose_nothing(seed):
    rng = np.random.default_rng(seed)
    stamps_s = TICKS_S * rng.uniform(0.999, 1.001) + rng.uniform(0, 0.015, 200)
    binner, bins = played(stamps_s, stamps_s + 0.002)
    assert (bins, binner.lost, binner.late) == ([*range(200)], 0, 0)


def test_finer_counts_are_summed():
    assert played(TICKS_S / 2, TICKS_S / 2, merged=2)[1] == [4 * k + 1 for k in range(100)]


def test_lost_counts_are_counted_and_keep_their_time():
    stamps_s = TICKS_S[np.arange(200) % 20 // 2 != 5]
    binner, bins = played(stamps_s, stamps_s)
    assert (binner.lost, len(bins), bins.count(None)) == (20, 200, 20)


def test_a_backlog_is_not_replayed():
    arrivals_s = np.where((TICKS_S > 103) & (TICKS_S < 106), 106, TICKS_S)
    binner, bins = played(TICKS_S, arrivals_s)
    assert all(count in (None, index) for index, count in enumerate(bins))
    assert (len(bins), bins[61:117]) == (200, [None] * 56)
    assert binner.late == sum(range(200)) - sum(filter(None, bins))


def test_counts_that_fall_ever_further_behind_stop_moving_the_arm():
    bins = played(TICKS_S, TICKS_S + 0.15 * (TICKS_S - 100))[1]
    assert bins[:10] == [*range(10)]
    assert set(bins[20:]) == {None}


@pytest.mark.parametrize("rate_hz", [10, 22, 40])
def test_a_plainly_wrong_rate_is_refused(rate_hz):
    with pytest.raises(InputError, match=f"states a rate of 20 Hz.* at {rate_hz}"):
        played(*[np.arange(200) / rate_hz] * 2)


@pytest.mark.parametrize("value", [np.nan, np.inf, -1, 0.5])
def test_what_is_not_a_count_is_refused(value):
    with pytest.raises(InputError, match="whole numbers"):
        CountBinner(THREE, 0.05, 1).add(np.array([[0, value, 0]]), np.zeros(1), 0.0)


def test_lsl_stays_on_this_machine_unless_the_user_widens_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("LSLAPICFG", raising=False)
    assert "ResolveScope = machine" in configuration_text(network=False)
    assert "ResolveScope" not in configuration_text(network=True)
    (tmp_path / "lsl_api.cfg").write_text("[multicast]\nResolveScope = link\n")
    assert configuration_text(network=False) is None
    for faulty in ("[multicast", "[lab]\nSessionID = a ; mine", "  ; mine", "[lab]\nSessionID ="):
        (tmp_path / "lsl_api.cfg").write_text(faulty)
        with pytest.raises(InputError, match="whole network"):
            configuration_text(network=False)


def test_an_older_liblsl_gets_a_message(monkeypatch):
    def refuse(text):
        raise NotImplementedError

    monkeypatch.setitem(sys.modules, "pylsl", SimpleNamespace(set_config_content=refuse))
    monkeypatch.setattr("data.streams.lsl.library._configured_pylsl", None)
    monkeypatch.setattr("data.streams.lsl.configuration.users_configuration_file", lambda: None)
    with pytest.raises(InputError, match="older than"):
        lsl()
