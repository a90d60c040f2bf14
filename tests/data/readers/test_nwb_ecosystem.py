"""NWB as other tools store it, and ours as they expect it."""

import pickle
import sys
import tarfile
from pathlib import Path

import h5py
import numpy as np
import pynwb
import pytest
from pynwb.file import Subject

import bmi
from tests.data.writers import nwb_file, save_nwb


def session(clean, data=None, **about):
    data = clean.hand_m if data is None else data
    hand = pynwb.TimeSeries(name="hand_pos", data=data, unit="m", timestamps=clean.times_s)
    return nwb_file(clean.trains, hand, **about)


def test_an_external_link_is_followed_or_its_file_named(tmp_path, clean):
    other, path = (save_nwb(tmp_path / name, session(clean)) for name in ("b.nwb", "a.nwb"))
    with h5py.File(path, "r+") as file:
        del file["processing/behavior/hand_pos"]
        file["processing/behavior/hand_pos"] = h5py.ExternalLink(
            "b.nwb", "/processing/behavior/hand_pos"
        )
    clean.assert_same(bmi.load(path))
    other.unlink()
    with pytest.raises(bmi.InputError, match=r"link to b\.nwb, which is missing"):
        bmi.load(path)


@pytest.mark.filterwarnings("ignore")
def test_zarr_is_read_or_the_extra_named(tmp_path, clean, monkeypatch):
    from hdmf_zarr import NWBZarrIO

    with NWBZarrIO(str(path := tmp_path / "a.nwb.zarr"), "w") as io:
        io.write(session(clean))
    clean.assert_same(bmi.load(path))
    monkeypatch.setitem(sys.modules, "zarr", None)
    with pytest.raises(bmi.InputError, match=r"\[formats\]"):
        bmi.load(path)


def test_zarr_format_2_is_read_through_its_links_and_around_its_pickles(tmp_path, monkeypatch):
    # From hdmf-zarr 0.13: unit i fires every (i + 1) / 4 s for 20 s, and the first is "bad".
    with tarfile.open(Path(__file__).with_name("zarr2.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    path = tmp_path / "a.nwb.zarr"
    assert "pickle" in (path / "units/electrode_group/.zarray").read_text()
    with monkeypatch.context() as patched:
        patched.setattr(pickle, "loads", lambda *_, **__: pytest.fail("unpickled"))
        found = bmi.load(path, units_where="quality=good")
    assert found.counts.sum(axis=0) == pytest.approx([40, 27, 20, 16], abs=1)
    assert np.hypot(*found.position_m.T) == pytest.approx(0.1, abs=1e-3)


def test_zarr_format_3_names_what_it_needs(tmp_path, monkeypatch):
    monkeypatch.setattr("zarr.__version__", "2.18.7")
    (tmp_path / "zarr.json").write_text('{"zarr_format": 3, "node_type": "group"}')
    with pytest.raises(bmi.InputError, match=r"format 3.*Python 3\.12"):
        bmi.load(tmp_path)


@pytest.mark.filterwarnings("ignore:32015")
def test_a_plugins_compression_is_read_or_the_extra_named(tmp_path, clean, monkeypatch):
    import hdf5plugin

    packed = pynwb.H5DataIO(clean.hand_m, allow_plugin_filters=True, **hdf5plugin.Zstd())
    clean.assert_same(bmi.load(path := save_nwb(tmp_path / "a.nwb", session(clean, packed))))
    monkeypatch.setitem(sys.modules, "hdf5plugin", None)
    h5py.h5z.unregister_filter(hdf5plugin.ZSTD_ID)
    try:
        with pytest.raises(bmi.InputError, match=r"needs hdf5plugin.*\[formats\]"):
            bmi.load(path)
    finally:
        hdf5plugin.register()


def test_convert_keeps_the_start_and_the_subject(tmp_path, clean):
    nwb = session(clean, subject=Subject(subject_id="M7", species="Macaca mulatta", age="P7Y"))
    bmi.convert(save_nwb(tmp_path / "a.nwb", nwb), tmp_path / "b.nwb")
    with pynwb.NWBHDF5IO(tmp_path / "b.nwb") as io:
        written = io.read()
        assert written.session_start_time == nwb.session_start_time
        assert (written.subject.subject_id, written.subject.age) == ("M7", "P7Y")


@pytest.mark.slow
def test_a_log_with_a_subject_has_nothing_critical_for_dandi(tmp_path, decoder):
    from nwbinspector import Importance, inspect_nwbfile, load_config

    def faults(name, subject):
        log = tmp_path / name
        bmi.run(decoder, "sim", seconds=20, paced=False, log=log, subject=subject)
        found = inspect_nwbfile(
            log, config=load_config("dandi"), importance_threshold=Importance.CRITICAL
        )
        return [each.message for each in found if each]

    assert faults("a.nwb", bmi.Subject("M7", "Macaca mulatta", "M", "P7Y")) == []
    assert faults("b.nwb", None)
    assert not bmi.load(tmp_path / "a.nwb").warnings
