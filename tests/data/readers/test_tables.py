"""CSV and TSV, as people and spreadsheets save them."""

import re

import h5py
import numpy as np
import pytest

from bmi import InputError, load
from data.readers.formats import open_contents
from data.readers.options import Reading


def table(header, columns):
    rows = (",".join(f"{value:.9g}" for value in row) for row in np.column_stack(columns))
    return "\n".join([header, *rows, ""])


@pytest.fixture
def binned(clean):
    header = "time,x,y," + ",".join(f"unit_{i}" for i in range(14))
    return table(header, [clean.ends_s, clean.position_m, clean.counts])


def european(text):
    return text.replace(",", ";").replace(".", ",")


SAVINGS = {
    "plain": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "unicode text": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "unmarked utf-16": lambda text: text.encode("utf-16-be"),
    "decimal commas": lambda text: european(text).encode(),
    "quoted decimal commas": lambda text: (
        re.sub(r"([^;\n]+)", r'"\1"', european(text)).replace(";", ",").encode()
    ),
    "capitals": lambda text: text.upper().encode(),
    "title": lambda text: ("Séance 3, time: noon\nTime,12:00\n\n" + text).encode("cp1252"),
    "sep line": lambda text: ("sep=;\n" + european(text)).encode(),
    "empty rows": lambda text: text.replace("\n", "\n\n,,\n", 40).encode(),
    "old line ends": lambda text: text.replace("\n", "\r").encode(),
    "spaces": lambda text: text.replace(",", "  ").encode(),
    "margins": lambda text: re.sub(r"(?m)^(.+)$", r", \1 ,", text).encode(),
    "true minus": lambda text: re.sub(r"(?<!e)-", "−", text).encode(),
    "comments": lambda text: ("# " + text + "# the end, really\n").encode(),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_binned_counts(tmp_path, clean, binned, saving):
    (tmp_path / "a.csv").write_bytes(SAVINGS[saving](binned))
    clean.assert_same(loaded := load(tmp_path / "a.csv"))
    assert loaded.unit_ids == tuple(range(14))


@pytest.mark.parametrize("saving", SAVINGS)
def test_a_spike_table_with_a_position_table_beside_it(tmp_path, clean, saving):
    units = np.repeat(np.arange(14), [len(train) for train in clean.trains])
    times_s = np.concatenate(clean.trains)
    spikes = table("unit,time", [units[times_s.argsort()], np.sort(times_s)])
    hand = table("Time (ms),Hand X (cm),Hand Y (cm)", [1000 * clean.times_s, 100 * clean.hand_m])
    hand = hand.replace("Hand ", "Hand_").replace(" (", "(") if saving == "spaces" else hand
    (tmp_path / "day1_spikes.csv").write_bytes(SAVINGS[saving](spikes))
    (tmp_path / "day1_position.csv").write_bytes(SAVINGS[saving](hand))
    (tmp_path / "day2_position.csv").write_text("another day")
    clean.assert_same(load(tmp_path / "day1_spikes.csv"))
    (tmp_path / "day1_position.csv").rename(tmp_path / "other.csv")
    with pytest.raises(InputError, match="position='FILE'"):
        load(tmp_path / "day1_spikes.csv")
    clean.assert_same(load(tmp_path / "day1_spikes.csv", position="other.csv"))


def test_other_columns_are_not_taken_for_units(tmp_path, clean):
    header = "bin,reward,trial,target_x,target_y,pos_y,pos_x,vx,vy," + ",".join(map(str, range(14)))
    rows, hand_m = np.arange(800), clean.position_m
    columns = [rows, rows % 2, rows // 400, hand_m.round(2), hand_m[:, ::-1], hand_m, clean.counts]
    (tmp_path / "a.csv").write_text(table(header, columns))
    clean.assert_same(loaded := load(tmp_path / "a.csv", bin_s=0.05))
    assert len(loaded.segments) == 2
    assert loaded.targets
    assert "not taken for units: reward." in loaded.warnings[0]


def test_units_keep_their_ids_whatever_their_labels_and_order(tmp_path):
    def ids(text):
        (tmp_path / "a.csv").write_text(text)
        loaded = load(tmp_path / "a.csv", require_position=False)
        return dict(zip(loaded.unit_ids, loaded.counts.sum(axis=0).tolist(), strict=True))

    assert ids("neuron,t\nsig a,1\nSig B,2\nsig b,3\n") == ids(
        "t,neuron\n1,sig b\n2,sig b\n3,sig a\n"
    )
    assert ids("channel,unit,time\n1,1,1\n2,1,2\n2,1,3\n") == {1001: 1, 2001: 2}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("unit,time\n1,0.5\n1,soon\n", "Line 3 .* 'soon'"),
        ("unit,time\n1,0,5\n", "Line 2 .* more cells"),
        ("unit;time\n1;1,234\n1;2,345\n", "decimals or thousands"),
        ("unit;time\n1;0,5\n1;2.5\n", "Line 3"),
        ("unit,time\n1,0.5\n,0.7\n", "has no unit"),
        ("1,0.5\n2,0.7\n", "header"),
        ("unit,time\n", "no rows"),
        ("unit,time,count\n1,0.05,3\n", "not single spikes"),
        ("time,x,x,u1\n1,2,3,4\n", "two columns named 'x'"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, text, words):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        load(tmp_path / "a.csv", require_position=False)


@pytest.mark.parametrize("name", ["sync", "TTL_1", "eval_mask", "cursor_valid", "ch3_trigger"])
def test_pulses_and_masks_are_no_units(tmp_path, clean, name):
    header = f"time,x,y,{name}," + ",".join(f"cell{letter}" for letter in "abcdefghijklmn")
    pulses = np.arange(len(clean.counts)) % 2
    text = table(header, [clean.ends_s, clean.position_m, pulses, clean.counts])
    (tmp_path / "a.csv").write_text(text)
    loaded = load(tmp_path / "a.csv")
    np.testing.assert_array_equal(loaded.counts, clean.counts)
    np.testing.assert_allclose(loaded.position_m, clean.position_m, atol=1e-6)


@pytest.mark.parametrize("other_column", ["unit", "unit_1"])
def test_every_numeric_column_can_be_named(tmp_path, other_column):
    rows = f"time,{other_column},trial,ch9,keep\n0,1,1,0,True\n1,2,1,1,\n2,1,2,0,false\n"
    (tmp_path / "a.csv").write_text(rows)
    with open_contents(tmp_path / "a.csv", Reading()) as contents:
        named = {each.name: each.read() for each in (*contents.positions, *contents.markers)}
    assert set(named) == {other_column, "trial", "ch9", "keep"}
    np.testing.assert_array_equal(named["keep"].values[:, 0], [1, np.nan, 0])
    np.testing.assert_array_equal(named["keep"].times_s, [0, 1, 2])


def test_nul_may_pad_a_cell_but_not_stand_for_lost_text(tmp_path, clean, binned):
    header, body = binned.split("\n", 1)
    padded = f"{header},note\n" + body.replace("\n", ",run" + "\0" * 200 + "\n")
    (tmp_path / "a.csv").write_text(padded)
    clean.assert_same(load(tmp_path / "a.csv"))
    (tmp_path / "a.csv").write_text(f"{header}\n" + body.replace("\n", "\n1\0\0", 1))
    with pytest.raises(InputError, match=r"Line 3 of a\.csv has a NUL"):
        load(tmp_path / "a.csv")


@pytest.mark.parametrize("block_bytes", [512, 4096])
def test_hdf5_behind_a_user_block_of_text_is_no_table(tmp_path, block_bytes):
    with h5py.File(tmp_path / "a.h5", "w", userblock_size=block_bytes) as file:
        file["hand"] = np.random.default_rng(0).normal(size=(200, 2))
    with (tmp_path / "a.h5").open("r+b") as file:
        file.write(b"time,x,y\n1,2,3\n")
    with pytest.raises(InputError, match=r"HDF5 but not NWB|no spikes") as refusal:
        load(tmp_path / "a.h5")
    assert "columns" not in str(refusal.value)
