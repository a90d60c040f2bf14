import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from data import intervals
from data.binning import BinGrid, count_spikes, spread_spikes


def test_a_spike_on_an_edge_belongs_to_the_bin_that_starts_there():
    edges_s = np.arange(2000) * 0.05
    assert (BinGrid(0.0, 0.05).index(edges_s) == np.arange(2000)).all()


def test_one_second_makes_fifty_bins_of_20_ms_and_a_spike_at_the_last_edge_is_outside():
    grid = BinGrid(0.0, 0.02)
    (counts,) = count_spikes(
        [np.array([0, 0.999, 1])], grid, grid.ranges_inside(np.array([[0, 1.0]]))
    )
    assert counts.shape == (50, 1)
    assert np.flatnonzero(counts).tolist() == [0, 49]


@given(st.integers(0, 10_000), st.sampled_from([0.001, 0.02, 0.05]), st.floats(-1e4, 1e4))
def test_binning_equals_a_histogram_and_conserves_spikes(seed, bin_s, origin_s):
    train_s = origin_s + np.random.default_rng(seed).uniform(0, 100 * bin_s, 300)
    (counts,) = count_spikes([train_s], BinGrid(origin_s, bin_s), np.array([[0, 100]]))
    assert counts.sum() == 300
    assert (counts[:, 0] == np.histogram(train_s, origin_s + bin_s * np.arange(101))[0]).all()


@given(st.lists(st.integers(0, 40), min_size=1, max_size=50))
def test_spread_spikes_bin_back(counts):
    train_s = spread_spikes(np.array(counts), 7 + 0.05 * np.arange(len(counts)), 0.05)
    (again,) = count_spikes([train_s], BinGrid(7.0, 0.05), np.array([[0, len(counts)]]))
    assert again[:, 0].tolist() == counts


spans = st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30)), max_size=6)


@given(spans, spans)
def test_intersection_agrees_with_sets(first, second):
    def points(pairs):
        return {point for start, stop in pairs for point in range(int(start), int(stop))}

    arrays = (np.array(pairs, dtype=float).reshape(-1, 2) for pairs in (first, second))
    assert points(intervals.intersect(*arrays)) == points(first) & points(second)
