"""Files of acquisition systems and sorters."""

import json
import shutil
import struct
import sys

import numpy as np
import pytest

from bmi import InputError, inspect, load
from tests.data.writers import advised, save_table

PAUSE = (15.0, 20.0)


def outside_the_pause(times_s):
    return (times_s < PAUSE[0]) | (times_s >= PAUSE[1])


def blackrock(folder, clean):
    """Version 2.3: unsorted and sorted spikes, noise, and the hand on two analog inputs."""
    date = struct.pack("<8H", 2020, 3, 3, 4, 5, 6, 7, 0)
    events = [
        (int(t * 30_000), 1 + u // 2, u % 2)
        for u, train in enumerate(clean.trains)
        for t in train[outside_the_pause(train)]
    ]
    events += [(tick, 1, 255) for tick in range(100, 400_000, 1000)]
    with (folder / "a.nev").open("wb") as file:
        file.write(
            struct.pack("<8s2BH4I", b"NEURALEV", 2, 3, 1, 336 + 7 * 96, 104, 30_000, 30_000) + date
        )
        file.write(struct.pack("<288sI", b"", 21))
        for channel in range(1, 8):
            file.write(
                struct.pack("<8sH2B2H2h2BH8x", b"NEUEVWAV", channel, 1, 1, 250, 0, 0, 0, 1, 2, 48)
            )
            file.write(struct.pack("<8sH22s", b"NEUEVLBL", channel, b"e%d" % channel))
            file.write(struct.pack("<8sH22x", b"NEUEVFLT", channel))
        file.writelines(struct.pack("<IHB97x", *event) for event in sorted(events))
    times_s = np.arange(40_001) / 1000
    hand = np.rint([2e5 * np.interp(times_s, clean.times_s, x) for x in clean.hand_m.T]).T.astype(
        "<i2"
    )
    with (folder / "a.ns2").open("wb") as file:
        file.write(
            struct.pack("<8s2BI272s2I", b"NEURALCD", 2, 3, 314 + 2 * 66, b"", 30, 30_000)
            + date
            + struct.pack("<I", 2)
        )
        for number in (1, 2):
            file.write(
                struct.pack(
                    "<2sH16s2B4h16s20x",
                    b"CC",
                    128 + number,
                    b"ainp%d" % number,
                    5,
                    number,
                    -30_000,
                    30_000,
                    -3000,
                    3000,
                    b"mV",
                )
            )
        for first, stop in ((0, 15_001), (20_000, 40_001)):
            file.write(
                struct.pack("<B2I", 1, 30 * first, stop - first) + hand[first:stop].tobytes()
            )
    return folder / "a.nev"


def test_blackrock_with_noise_a_pause_and_analog_position(tmp_path, clean):
    path = blackrock(tmp_path, clean)
    with pytest.raises(InputError, match=r"in mV.*position_scale"):
        load(path, position="ainp1,ainp2")
    loaded = load(path, position="ainp1,ainp2", position_scale=0.005)
    rows = np.flatnonzero(outside_the_pause(clean.ends_s - 0.025))
    assert [len(part) for part in loaded.segments] == [300, 400]
    np.testing.assert_array_equal(loaded.counts, clean.counts[rows])
    np.testing.assert_allclose(loaded.position_m, clean.position_m[rows], atol=1e-5)
    assert "marked as noise are left out: 1255" in " ".join(loaded.notes)
    assert load(path, units_where="kind=sorted", require_position=False).unit_ids[:2] == (
        1001,
        2001,
    )


def test_a_truncated_file_and_a_missing_extra_are_named(cli, tmp_path, clean, monkeypatch):
    path = blackrock(tmp_path, clean)
    path.write_bytes(path.read_bytes()[:-50])
    assert "truncated" in load(path, require_position=False).warnings[0]
    monkeypatch.setitem(sys.modules, "neo.rawio", None)
    cli("inspect", path.rename(path.with_suffix(".rhd"))).assert_refused('pip install ".[formats]"')


def test_open_ephys_voltage_and_its_missing_parts(cli, tmp_path):
    (data := tmp_path / "day/Record Node 1/experiment1/recording1/continuous/Board").mkdir(
        parents=True
    )
    samples = np.random.default_rng(0).normal(0, 40, (30_000, 3))
    samples[np.add.outer(np.arange(700, 30_000, 1500), np.arange(8)), 1] -= 900
    samples.astype("<i2").tofile(data / "continuous.dat")
    np.save(data / "timestamps.npy", np.arange(30_000))
    channels = [
        {"channel_name": n, "bit_volts": 0.195, "units": "uV"} for n in ("CH1", "CH2", "ADC1")
    ]
    stream = {
        "folder_name": "Board/",
        "sample_rate": 30_000,
        "num_channels": 3,
        "channels": channels,
    }
    (header := data.parent.parent / "structure.oebin").write_text(
        json.dumps({"continuous": [stream], "events": []})
    )
    loaded = load(tmp_path / "day", require_position=False)
    assert ([*loaded.unit_names.values()], loaded.counts[:, 1].min()) == (["CH1", "CH2"], 1)
    assert loaded.counts.sum() < 23
    header.write_text(header.read_text().replace("30000", "2500"))
    cli("convert", "day", "a.nwb").assert_refused("2500 Hz, too slowly")
    header.unlink()
    cli("inspect", "day").assert_refused("structure.oebin")


@pytest.fixture
def phy(tmp_path, clean):
    (folder := tmp_path / "sorted").mkdir()
    clusters = np.repeat(np.arange(14), [len(train) for train in clean.trains])
    np.save(
        folder / "spike_times.npy", (30_000 * np.concatenate(clean.trains)).astype("u8")[:, None]
    )
    np.save(folder / "spike_clusters.npy", clusters.astype("i4"))
    (folder / "params.py").write_text("raise SystemExit\nsample_rate = 30_000.  # Hz\n")
    save_table(tmp_path / "hand.csv", "time,x,y", np.c_[clean.times_s, clean.hand_m])
    return folder


def test_a_phy_folder_and_its_labels(phy, clean):
    clean.assert_same(load(phy, position="hand.csv"))
    (phy / "cluster_group.tsv").write_text("cluster_id\tgroup\n0\tnoise\n1\tgood\n2\tmua\n")
    assert load(phy, position="hand.csv").unit_ids == tuple(range(1, 14))
    assert load(phy, position="hand.csv", units_where="group=good,mua").unit_ids == (1, 2)


def test_what_a_phy_folder_lacks_is_asked_for(cli, phy, clean):
    (phy / "params.py").unlink()
    refusal = cli("convert", phy, "a.nwb", "--position", "hand.csv")
    assert cli("convert", phy, "a.nwb", "--position", "hand.csv", *advised(refusal.err)).status == 0
    clean.assert_same(load("a.nwb"))
    np.save(phy / "spike_clusters.npy", np.array([None]), allow_pickle=True)
    cli("inspect", phy).assert_refused("damaged")
    (phy / "spike_clusters.npy").unlink()
    cli("inspect", phy).assert_refused("no spike_clusters.npy")


def save_xdf(path, *streams):
    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    with path.open("wb") as file:
        file.write(b"XDF:" + chunk(1, b"<info><version>1.0</version></info>"))
        for number, (name, rate_hz, times_s, values) in enumerate(streams, 1):
            about = {
                "name": name,
                "type": "",
                "channel_count": values.shape[1],
                "nominal_srate": rate_hz,
                "channel_format": "double64",
            }
            header, own = (
                "".join(f"<{key}>{v}</{key}>" for key, v in about.items()),
                struct.pack("<I", number),
            )
            rows = b"".join(b"\x08" + row.tobytes() for row in np.column_stack([times_s, values]))
            file.write(chunk(2, own + f"<info>{header}</info>".encode()))
            file.write(chunk(3, own + struct.pack("<BI", 4, len(values)) + rows))
            file.write(chunk(6, own + b"<info><sample_count>0</sample_count></info>"))
    return path


@pytest.mark.parametrize("kind", ["events", "counts"])
def test_xdf_on_a_clock_at_the_unix_epoch(tmp_path, clean, kind):
    epoch_s, units = 1_700_000_000, np.repeat(np.arange(14), [len(train) for train in clean.trains])
    events = ("Spikes", 0, epoch_s + np.concatenate(clean.trains), np.c_[units, 0 * units])
    spikes = events if kind == "events" else ("Spikes", 20, epoch_s + clean.ends_s, clean.counts)
    path = save_xdf(
        tmp_path / "a.xdf", spikes, ("rig-cursor", 100, epoch_s + clean.times_s, clean.hand_m)
    )
    clean.assert_same(load(path), origin_s=epoch_s)
    path.write_bytes(path.read_bytes()[:-60])
    assert "truncated" in load(path).warnings[0]


@pytest.mark.parametrize(
    ("name", "units", "spikes"),
    [
        ("cerebus.nev", 128, 12_832),
        ("File_plexon_1.plx", 4, 24_717),
        ("File_neuroexplorer_1.nex", 6, 45_437),
        ("phy", 62, 314),
        ("intan.rhd", 64, None),
        ("open_ephys", 768, None),
    ],
)
def test_real_samples_are_read_and_converted(cli, real_data, name, units, spikes):
    path = real_data / "acquisition" / name
    outcome = cli("convert", path, "a.nwb")
    assert (outcome.status, "truncated" in outcome.err) == (0, False)
    for used in (inspect(each)["recording"] for each in (path, "a.nwb")):
        assert (used["units"], spikes and used["spikes"]) == (units, spikes)


@pytest.mark.parametrize(
    "name",
    ["cerebus.nev", "File_plexon_1.plx", "File_neuroexplorer_1.nex", "intan.rhd", "TEST_UN001.ns2"],
)
def test_real_samples_that_are_truncated_say_so(cli, real_data, tmp_path, name):
    path = tmp_path / name
    shutil.copyfile(real_data / "acquisition" / name, path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2 + 1])
    outcome = cli("inspect", path)
    assert "truncated" in outcome.err + outcome.out


def test_real_samples_that_cannot_be_used_say_what_is_needed(cli, real_data):
    cli("convert", real_data / "acquisition/TEST_UN001.ns2", "a.nwb").assert_refused(
        "1000 Hz, too slowly"
    )
    refusal = cli("convert", folder := real_data / "acquisition/kilosort4", "a.nwb")
    assert (
        cli("inspect", folder, *advised(refusal.err), "--json").json["recording"]["spikes"]
        == 116_573
    )
