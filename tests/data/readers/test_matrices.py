import numpy as np
import pytest
from scipy.io import savemat

from bmi import InputError, load


@pytest.mark.parametrize("suffix", [".mat", ".npz"])
@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("per_metre", [1, 100, 1000])
def test_orientation_and_unit_make_no_difference(
    tmp_path, recording, suffix, transposed, per_metre
):
    arrays = {"spikes": recording.counts, "position": recording.position_m * per_metre}
    arrays = {name: value.T if transposed else value for name, value in arrays.items()}
    path = tmp_path / f"a{suffix}"
    savemat(path, arrays) if suffix == ".mat" else np.savez(path, **arrays)
    loaded = load(path, bin_s=0.05)
    assert np.array_equal(loaded.counts, recording.counts)
    np.testing.assert_allclose(loaded.position_m, recording.position_m)


def saved(tmp_path, recording, **more):
    np.savez(
        tmp_path / "a.npz", **{"spikes": recording.counts, "position": recording.position_m} | more
    )
    return tmp_path / "a.npz"


def test_a_jump_of_the_clock_is_a_gap_and_a_trial_counter_only_on_request(tmp_path, recording):
    index = np.arange(2400)
    path = saved(tmp_path, recording, time=0.05 * index + 3 * (index >= 500), trial=index // 2000)
    assert [len(part) for part in load(path).segments] == [500, 1900]
    assert [len(part) for part in load(path, split_jumps=True).segments] == [500, 1500, 400]


def test_wider_bins_are_sums(tmp_path, recording):
    loaded = load(saved(tmp_path, recording, bin_s=0.05), bin_s=0.1)
    assert np.array_equal(loaded.counts, recording.counts[::2] + recording.counts[1::2])
    np.testing.assert_allclose(loaded.position_m, recording.position_m[1::2], atol=1e-12)


def test_stamps_at_the_start_of_a_bin_move_position_on_by_one(tmp_path, recording):
    loaded = load(saved(tmp_path, recording, time=0.05 * np.arange(2400)), bin_stamp="start")
    assert np.array_equal(loaded.counts, recording.counts[:-1])
    np.testing.assert_allclose(loaded.position_m, recording.position_m[1:], atol=1e-12)


def test_no_bin_width_is_not_guessed(tmp_path, recording):
    with pytest.raises(InputError, match="bin_s"):
        load(saved(tmp_path, recording))


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_a_pickle_inside_an_archive_is_never_run(tmp_path, recording):
    path = saved(tmp_path, recording, notes=np.array([Trap(tmp_path / "sprung")], dtype=object))
    assert load(path, bin_s=0.05).bin_count == 2400
    assert not (tmp_path / "sprung").exists()
