from datetime import UTC, datetime

import numpy as np
import pynwb
import pytest
from pynwb.behavior import SpatialSeries

from bmi import InputError, load


def write(path, trains, observed=None, invalid=None, **series):
    """Through pynwb's own API, which shares nothing with our reader or writer."""
    nwb = pynwb.NWBFile("test", "id", datetime.now(UTC))
    for train in trains:
        nwb.add_unit(spike_times=train, **({"obs_intervals": observed} if observed else {}))
    if invalid:
        nwb.add_invalid_time_interval(*invalid)
    if series:
        hand = SpatialSeries(name="hand_pos", reference_frame="table", **series)
        nwb.create_processing_module("behavior", "movement").add(hand)
    with pynwb.NWBHDF5IO(path, "w") as io:
        io.write(nwb)
    return path


TIMES_S = np.arange(1001) / 100
LINE_M = np.column_stack([0.01 * TIMES_S, -0.02 * TIMES_S])
TRAINS = [np.arange(0.001, 10, 0.013), np.array([0.05, 0.07, 5.0])]


def test_synthetic_file_is_valid_and_reads_back_whole(recording_file, recording):
    assert pynwb.validate(path=str(recording_file)) == []
    loaded = load(recording_file)
    assert np.array_equal(loaded.counts, recording.counts)
    assert np.array_equal(loaded.position_m, recording.position_m)
    assert np.array_equal(loaded.targets.position_m, recording.targets.position_m)
    assert loaded.population.same_as(recording.population)


def test_position_is_taken_at_the_end_of_each_bin(tmp_path):
    loaded = load(write(tmp_path / "a.nwb", TRAINS, data=LINE_M, timestamps=TIMES_S))
    assert loaded.bin_count == 200
    np.testing.assert_allclose(loaded.position_m, LINE_M[5::5], atol=1e-12)
    assert loaded.counts[:3, 1].tolist() == [0, 2, 0]


def test_rate_conversion_and_offset_are_applied(tmp_path):
    stored = {"data": (LINE_M - 0.5) * 1000, "conversion": 0.001, "offset": 0.5, "rate": 100.0}
    loaded = load(write(tmp_path / "a.nwb", TRAINS, **stored))
    np.testing.assert_allclose(loaded.position_m, LINE_M[5::5], atol=1e-9)


@pytest.mark.parametrize("cause", ["unobserved", "invalid", "nan", "missing"])
def test_a_gap_splits_the_recording(tmp_path, cause):
    inside = (TIMES_S > 4) & (TIMES_S < 6)
    settings = {"data": LINE_M, "timestamps": TIMES_S} | {
        "unobserved": {"observed": [[0.0, 4.0], [6.0, 10.0]]},
        "invalid": {"invalid": (4.0, 6.0)},
        "nan": {"data": np.where(inside[:, None], np.nan, LINE_M)},
        "missing": {"data": LINE_M[~inside], "timestamps": TIMES_S[~inside]},
    }[cause]
    loaded = load(write(tmp_path / "a.nwb", TRAINS, **settings))
    assert [(part.start_s, len(part)) for part in loaded.segments] == [(0, 80), (6, 80)]
    assert loaded.counts[:, 1].sum() == 2


def test_a_file_without_position_is_refused_unless_it_is_only_replayed(tmp_path):
    path = write(tmp_path / "a.nwb", TRAINS)
    with pytest.raises(InputError, match="no position series"):
        load(path)
    assert load(path, require_position=False).counts.sum() == sum(map(len, TRAINS))
