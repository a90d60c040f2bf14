"""One small session, which the tests write in many ways."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.io import savemat

from data.synthetic.recordings import synthesize_raw
from tests.data.writers import save_7_3


@pytest.fixture(params=[savemat, save_7_3])
def save(request, tmp_path):
    """Writes variables in each of MATLAB's formats."""

    def save(**variables):
        request.param(tmp_path / "a.mat", variables)
        return tmp_path / "a.mat"

    return save


@pytest.fixture(scope="session")
def clean():
    """With counts and position for each 50 ms bin, worked out without our own binning."""
    raw = synthesize_raw(14, 40, 3)
    trains, edges_s = raw.spikes.trains_s, np.arange(801) / 20
    counts = np.column_stack([np.histogram(train, edges_s)[0] for train in trains])
    position_m = raw.position.values[5::5]

    def assert_same(loaded, bins=800, origin_s=0.0, axes=slice(None)):
        """On the rows that were loaded, of which there must be `bins`."""
        ends_s = np.concatenate([part.bin_ends_s(0.05) for part in loaded.segments]) - origin_s
        rows = np.rint(20 * ends_s).astype(int) - 1
        assert (len(rows), loaded.bin_s) == (bins, 0.05)
        np.testing.assert_array_equal(loaded.counts, counts[rows])
        np.testing.assert_allclose(loaded.position_m[:, axes], position_m[rows], atol=1e-6)

    return SimpleNamespace(
        trains=trains,
        times_s=raw.position.times_s,
        hand_m=raw.position.values,
        ends_s=edges_s[1:],
        counts=counts,
        position_m=position_m,
        assert_same=assert_same,
    )
