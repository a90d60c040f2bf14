"""What each acquisition system, and a sorter beside it, does in a way of its own."""

import shutil
import struct
import time
import tracemalloc
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from bmi import InputError, load
from data.loading.sorter_clock import on_recording_clock
from data.readers.formats import open_contents
from data.readers.options import Reading
from data.series import SampleClock, SorterInput, SpikeTrains
from tests.data import vendor_writers as write
from tests.data.vendor_writers import RATE_HZ, UNIX_S, Session
from tests.data.writers import save_table

PAUSED = Session(runs_ms=((2000, 3000), (4000, 5000)))
NOISE = Session(noise_steps=80)
RECORDING = "day/Record Node 101/experiment1/recording9"


def spikes_of(path, **keywords):
    return load(path, require_position=False, **keywords)


def trains_of(path):
    with open_contents(path, Reading()) as contents:
        return contents.spikes[0].read()


def spans_s(recording):
    return [(part.start_s, part.start_s + 0.05 * len(part)) for part in recording.segments]


def hand_table(folder, seconds):
    times_s = np.arange(0, seconds, 0.01)
    rows = np.c_[times_s, times_s, np.sin(times_s)]
    return str(save_table(folder / "hand.csv", "time,x_cm,y_cm", rows))


def said(recording):
    return " ".join([*recording.notes, *recording.warnings])


@pytest.mark.parametrize("places_apart", [1, 5, 200])
def test_blackrock_packets_out_of_order_lose_nothing(tmp_path, places_apart):
    session = Session(runs_ms=((0, 2000),))
    path = write.blackrock(tmp_path, session)
    packets = write.nev_packets(session)
    packets.insert(100 + places_apart, packets.pop(100))
    spikes = trains_of(write.save_nev(path, packets))
    for train_s, ticks in zip(spikes.trains_s, session.trains, strict=True):
        np.testing.assert_array_equal(train_s, ticks / RATE_HZ)
    assert spikes.observed_s is None
    assert spikes_of(path).warnings == ()


def test_blackrock_clock_that_restarts_keeps_spikes_and_position_together(tmp_path):
    session = Session()
    block = (0, session.hand(session.slow))
    # One sample from before the first reset is common, and is no part of its own.
    blocks = [(900_000, block[1][:1]), block, block]
    write.save_nsx(tmp_path / "a.ns2", blocks, write.ANALOG_INPUTS, 30, version=(2, 3))
    path = write.save_nev(tmp_path / "a.nev", 2 * write.nev_packets(session), version=(2, 3))
    recording = load(path, position="ainp1,ainp2", position_scale=0.01)
    first, second = recording.segments
    assert (first.start_s, len(first)) == (0, 19)
    assert second.start_s == pytest.approx(2)
    np.testing.assert_array_equal(first.counts, second.counts)
    np.testing.assert_allclose(first.position_m, second.position_m, atol=1e-9)
    assert "clock restarts" in said(recording)


def test_blackrock_files_that_disagree_on_restarts_are_refused(tmp_path):
    session = Session(runs_ms=((0, 12_000),))
    write.save_nsx(tmp_path / "a.ns2", [(0, session.hand(session.slow))], write.ANALOG_INPUTS, 30)
    with pytest.raises(InputError, match="restarts more often in some files"):
        spikes_of(write.save_nev(tmp_path / "a.nev", 2 * write.nev_packets(session)))


def test_blackrock_2_1_takes_its_scale_from_the_nev(tmp_path):
    path = write.save_nev(tmp_path / "a.nev", write.nev_packets(NOISE), version=(2, 1))
    header = struct.pack("<8s16s4I", b"NEURALSG", b"", 1, 2, 1, 2)
    (tmp_path / "a.ns5").write_bytes(header + NOISE.voltage(NOISE.fast).tobytes())
    with open_contents(path, Reading()) as contents:
        voltage = contents.spikes[1].read()
        assert voltage.names == ["chan1", "chan2"]
        np.testing.assert_array_equal(
            voltage.stretches[0].read(0, 30_000), NOISE.voltage(NOISE.fast) / 4
        )


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="The zone cannot be set on Windows.")
def test_blackrock_start_is_in_utc_wherever_it_is_read(tmp_path, monkeypatch):
    path = write.blackrock(tmp_path, Session())
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "EST5")
        time.tzset()
        started = spikes_of(path).started
    time.tzset()
    assert started == datetime.fromtimestamp(UNIX_S, UTC)


def _nev_with_stated_pause(folder, session):
    packets = [*write.nev_packets(session), (90_000, 0xFFF9, 2, 0), (120_000, 0xFFF9, 3, 0)]
    return write.save_nev(folder / "a.nev", sorted(packets))


@pytest.mark.parametrize(
    "writer",
    [
        _nev_with_stated_pause,
        lambda folder, session: write.plexon(folder, session, has_signals=False),
        lambda folder, session: write.neuralynx(folder, session, has_signals=False),
        write.blackrock,
        write.neuroexplorer,
        write.tdt,
    ],
)
def test_a_pause_is_not_silence_beside_a_position_that_goes_on(tmp_path, writer):
    recording = load(writer(tmp_path, PAUSED), position=hand_table(tmp_path, 6))
    (_, stop_s), (start_s, _) = spans_s(recording)
    assert (stop_s, start_s) == pytest.approx((3, 4))
    assert recording.position_m[-1, 0] == pytest.approx(spans_s(recording)[1][1] / 100)


def test_spikes_that_go_on_while_the_signals_pause_are_kept(tmp_path):
    path = write.blackrock(tmp_path, PAUSED)
    whole = Session(runs_ms=((2000, 5000),))
    recording = spikes_of(write.save_nev(path, write.nev_packets(whole)))
    assert (len(recording.segments), recording.counts.sum()) == (1, len(whole.spikes))


@pytest.mark.parametrize("prefixes", [("WB", "SPKC"), ("SPKC", "WB"), ("SPKC",)])
def test_plexon_electrodes_count_once_and_are_in_microvolts(tmp_path, prefixes):
    recording = spikes_of(write.plexon(tmp_path, NOISE, prefixes), feature="power")
    used = max(prefixes)
    assert list(recording.unit_names.values()) == [f"{used}01", f"{used}02"]
    # White noise of 10 µV, of whose 15 kHz the filter passes about 730 Hz.
    assert recording.extraction.noise_uv == pytest.approx([10 * np.sqrt(730 / 15_000)] * 2, rel=0.2)
    # A step of this file is twice as large.
    reference = spikes_of(write.blackrock(tmp_path, NOISE), feature="power")
    np.testing.assert_allclose(2 * recording.counts, reference.counts, rtol=1e-4)


def test_blackrock_raw_and_filtered_files_give_each_electrode_once(tmp_path):
    samples = [(0, NOISE.voltage(NOISE.fast))]
    write.save_nsx(tmp_path / "a.ns6", samples, [(1, "e1", "uV"), (2, "e2", "uV")], 1)
    write.save_nsx(tmp_path / "a.ns5", samples, [(2, "e2", "uV"), (3, "e3", "uV")], 1)
    assert list(spikes_of(tmp_path / "a.ns5").unit_names.values()) == ["e1", "e2", "e3"]


def test_neuroexplorer_waveforms_are_units_only_without_a_neuron(tmp_path):
    first, second, _ = NOISE.trains
    more = [
        ("sig001a_wf", first),
        ("copy", second),
        ("sig001a_template", [0]),
        ("sig004i_wf", first + 9),
    ]
    path = write.neuroexplorer(tmp_path, NOISE, [(3, n, t, bytes(2 * len(t))) for n, t in more])
    names = list(spikes_of(path).unit_names.values())
    assert names == ["sig001a", "sig002a", "sig003a", "sig004i_wf"]


def test_the_real_neuroexplorer_file_has_four_fragments(real_data):
    path = real_data / "acquisition" / "File_neuroexplorer_1.nex"
    recording = load(path, position="ContChannel02", position_scale=0.01)
    starts_s = [start_s for start_s, _ in spans_s(recording)]
    assert starts_s == pytest.approx([0.015, 15.516, 34.862, 47.923], abs=0.05)
    assert "only a rate for its clock" not in said(recording)


def test_the_real_neuroexplorer_file_has_spikes_only_in_its_frames(real_data):
    path = real_data / "acquisition" / "File_neuroexplorer_1.nex"
    assert "104 s between the intervals of Frame" in spikes_of(path).warnings[0]
    recording = spikes_of(path, keep="Frame")
    assert (len(recording.segments), recording.warnings) == (105, ())
    assert spans_s(recording)[1] == pytest.approx((27.6, 69.05))


def test_a_sorting_and_another_machine_are_aligned_by_a_digital_line(tmp_path):
    session = Session(runs_ms=tuple((ms, ms + 300 + ms % 170) for ms in range(5000, 9000, 500)))
    run = write.spikeglx(tmp_path, session)
    rows = [np.searchsorted(session.fast, train) for train in session.trains]
    true_ms = np.arange(4900, 9100)
    # The camera's clock is 4.7 s behind.
    table = np.c_[true_ms / 1000 - 4.7, true_ms, true_ms % 900, session.line(30 * true_ms)]
    camera = save_table(tmp_path / "camera.csv", "time,x_mm,y_mm,led", table)
    sorting = write.kilosort(tmp_path / "sorted", rows)
    recording = load(sorting, position=str(camera), sync=f"{run}:imec0.ap/sync,led")
    assert len(recording.segments) == len(session.runs_ms)
    # Times count from the sorter's first sample, at 5 s.
    for segment in recording.segments:
        assert segment.position_m[0, 0] == pytest.approx(5 + segment.start_s + 0.05, abs=0.001)


def test_electrodes_keep_names_that_only_resemble_a_position(tmp_path):
    names = ("M1_1", "handknob_1", "postcentral", "hand_2", "skin3", "hand_x", "hand_y", "ADC1")
    path = write.open_ephys(tmp_path, replace(NOISE, electrode_names=names))
    recording = load(path, position=hand_table(tmp_path, 1))
    assert tuple(recording.unit_names.values()) == names[:5]
    assert "not electrodes: hand_x, hand_y, ADC1" in said(recording)


def test_an_open_ephys_recording_opens_under_any_name(tmp_path):
    write.open_ephys(tmp_path, NOISE)
    folder = (tmp_path / RECORDING).rename(tmp_path / "monday")
    for path in (folder, folder / "structure.oebin"):
        assert spikes_of(path).counts.shape == (20, 2)


def _card_times_s(path):
    with open_contents(path, Reading()) as contents:
        position = contents.positions[0].read()
    return position.times_s, " ".join(position.warnings)


@pytest.mark.parametrize("useless", [lambda t: 0 * t - 1, lambda t: 0 * t, lambda t: 6 * t])
def test_open_ephys_streams_that_were_not_synchronised_say_so(tmp_path, useless):
    path = write.open_ephys(tmp_path, NOISE)
    times = tmp_path / RECORDING / "continuous" / "NI-DAQmx-102.PXI" / "timestamps.npy"
    np.save(times, useless(np.load(times)))
    times_s, warnings = _card_times_s(path)
    np.testing.assert_allclose(times_s, 0.25 + np.arange(1000) / 1000)
    assert "did not synchronise NI-DAQmx-102.PXI" in warnings


def test_open_ephys_times_follow_drift_and_reach_back_before_the_first_pulse(tmp_path):
    path = write.open_ephys(tmp_path, Session(runs_ms=((0, 10_000),)))
    true_s = 0.1 + np.arange(10_000) / 1000.5
    times = tmp_path / RECORDING / "continuous" / "NI-DAQmx-102.PXI" / "timestamps.npy"
    np.save(times, np.where(true_s < 0.5, -1, true_s))
    times_s, warnings = _card_times_s(path)
    np.testing.assert_allclose(times_s, true_s, atol=0.0005)
    assert warnings == ""


def test_open_ephys_experiments_have_clocks_of_their_own(tmp_path):
    path = write.open_ephys(tmp_path, NOISE)
    experiment = (tmp_path / RECORDING).parent
    shutil.copytree(experiment, experiment.with_name("experiment2"))
    recording = spikes_of(path)
    np.testing.assert_allclose(spans_s(recording), [(0, 1), (2, 3)])
    assert "clock restarts" in said(recording)


def test_a_later_intan_file_keeps_its_place_and_the_folder_is_one_recording(tmp_path):
    folder = write.intan(tmp_path, replace(NOISE, runs_ms=((0, 4800),)))
    hand = hand_table(tmp_path, 5)
    later = load(folder / "day_240305_140100.rhd", position=hand)
    np.testing.assert_allclose(spans_s(later), [(1.6, 3.2)])
    assert later.position_m[0, 0] == pytest.approx(0.0165)
    assert "counted from the zero of Intan's count of samples, and start at 1.600 s" in said(later)
    np.testing.assert_allclose(spans_s(load(folder, position=hand)), [(0, 4.8)])


@pytest.mark.parametrize("writer", [write.open_ephys, write.spikeglx, write.tdt])
def test_two_sessions_in_one_folder_are_not_joined(tmp_path, writer):
    folder = writer(tmp_path, NOISE)
    shutil.copytree(folder, tmp_path / "tuesday")
    # Open Ephys' headers are then too deep to be found, unless the nodes' folders are left out.
    for experiment in tmp_path.glob("*/Record Node 101/experiment1"):
        experiment.rename(experiment.parents[1] / experiment.name)
    with pytest.raises(InputError, match="holds several sessions"):
        spikes_of(tmp_path)


def test_files_of_other_channels_are_not_joined(tmp_path):
    folder = write.intan(tmp_path, NOISE)
    (tmp_path / "other").mkdir()
    other = write.intan(tmp_path / "other", replace(NOISE, electrode_names=("e1", "e3")))
    shutil.copy(other / "day_240305_140200.rhd", folder)
    with pytest.raises(InputError, match="differ in the channels"):
        spikes_of(folder)


@pytest.mark.parametrize(
    "part", ["", "Block-9", "Block-9/Tank_Block-9.tsq", "Block-9/Tank_Block-9.tev"]
)
def test_a_tdt_block_opens_by_its_tank_its_folder_or_its_files(tmp_path, part):
    recording = spikes_of(write.tdt(tmp_path, NOISE) / part)
    assert (recording.unit_ids, recording.counts.sum()) == ((1001, 2001, 3001), len(NOISE.spikes))


def test_neuralynx_events_are_not_taken_for_blackrock(tmp_path):
    assert len(spikes_of(write.neuralynx(tmp_path, NOISE) / "Events.nev").unit_ids) == 3


@pytest.mark.parametrize(
    ("writer", "file"),
    [
        (write.blackrock, "a.ns6"),
        (write.blackrock_ptp, "a.ns6"),
        (write.plexon, "a.plx"),
        (write.open_ephys, f"{RECORDING}/continuous/Probe-100.A/continuous.dat"),
        (write.spikeglx, "run_g0/run_g0_imec0/run_g0_t8.imec0.ap.bin"),
        (write.neuralynx, "CSC2.ncs"),
        (write.tdt, "Tank/Block-9/Tank_Block-9.tev"),
        (write.tdt, "Tank/Block-9/Tank_Block-9.tsq"),
    ],
)
def test_a_truncated_part_is_named_and_read_as_far_as_it_goes(tmp_path, writer, file):
    path = writer(tmp_path, NOISE)
    cut = tmp_path / file
    cut.write_bytes(cut.read_bytes()[: cut.stat().st_size * 3 // 4 | 1])
    recording = spikes_of(path, feature="power")
    assert f"{cut.name} is truncated" in said(recording)
    assert recording.counts.shape[1] == 2
    assert 10 < len(recording.counts) < 16


def test_a_format_with_no_test_of_its_own_says_so(tmp_path):
    NOISE.voltage(NOISE.fast).tofile(tmp_path / "a.eeg")
    common = "[Common Infos]\nDataFile=a.eeg\nMarkerFile=a.vmrk\nDataFormat=BINARY\n"
    common += "DataOrientation=MULTIPLEXED\nNumberOfChannels=2\nSamplingInterval=50\n"
    channels = "[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\nCh1=a,,1,uV\nCh2=b,,1,uV\n"
    (tmp_path / "a.vhdr").write_text(common + channels)
    (tmp_path / "a.vmrk").write_text("[Marker Infos]\n")
    recording = spikes_of(tmp_path / "a.vhdr")
    assert recording.counts.shape == (30, 2)
    assert "BrainVision files is untested" in " ".join(recording.warnings)


def test_memory_does_not_grow_with_the_length_of_voltage(tmp_path):
    peaks = []
    for seconds in (1, 20, 80):
        numbers = np.arange(seconds * RATE_HZ)
        samples = np.resize(NOISE.voltage(NOISE.fast), (len(numbers), 2))
        stream = ("A", RATE_HZ, ["a", "b"], "uV", samples, numbers, numbers / 30_001, [])
        folder = write.save_open_ephys(tmp_path / str(seconds), [stream])
        tracemalloc.start()
        spikes_of(folder)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    # The first load has the imports in it.
    assert peaks[2] < 1.5 * peaks[1]


def _labelled(folder, groups):
    write.kilosort(folder, NOISE.trains)
    (folder / "cluster_KSLabel.tsv").write_text("cluster_id\tKSLabel\n0\tgood\n1\tgood\n2\tmua\n")
    (folder / "cluster_group.tsv").write_text(groups)
    return folder


def test_a_label_does_not_bring_noise_back(tmp_path):
    folder = _labelled(tmp_path / "sorted", "cluster_id\tgroup\n0\tnoise\n2\tnoise\n")
    recording = spikes_of(folder, units_where="KSLabel=good")
    assert recording.unit_ids == (1,)
    assert "marked as noise are left out: 0." in said(recording)
    assert spikes_of(folder, units_where="group=noise").unit_ids == (0, 2)
    assert spikes_of(folder, units_where="KSLabel=good", unit_ids=[0, 1]).unit_ids == (0, 1)
    with pytest.raises(InputError, match="Every unit with KSLabel=mua is marked as noise"):
        spikes_of(folder, units_where="KSLabel=mua")


@pytest.mark.parametrize(
    ("groups", "warns"), [("", True), ("\n", True), ("cluster_id\tgroup\n", False)]
)
def test_a_table_of_labels_that_has_lost_even_its_header_is_warned_of(tmp_path, groups, warns):
    recording = spikes_of(_labelled(tmp_path / "sorted", groups))
    assert recording.unit_ids == (0, 1, 2)
    assert ("cluster_group.tsv is empty" in " ".join(recording.warnings)) == warns


@pytest.mark.parametrize("removed", ["*.ap.bin", "*.ap.*"])
def test_a_sorting_is_timed_without_the_voltage_that_was_sorted(tmp_path, removed):
    run = write.spikeglx(tmp_path, PAUSED)
    for path in run.rglob(removed):
        path.unlink()
    rows = [np.searchsorted(PAUSED.fast, train) for train in PAUSED.trains]
    spikes = trains_of(write.kilosort(tmp_path / "sorted", rows))
    with open_contents(run, Reading()) as contents:
        moved = on_recording_clock(spikes, contents.sample_clocks)
    np.testing.assert_allclose(moved.trains_s[1], PAUSED.trains[1] / RATE_HZ)
    assert moved.warnings == ()


def _probe(number, rate_hz=30_000.0):
    """Two files of 30,000 samples, which start at 10 and 20 s."""
    files = [(f"run_g0_t{t}.imec{number}.ap", 30_000 * t) for t in (0, 1)]
    starts_s = np.array([10.0, 20.0])
    samples = np.full(2, 30_000)
    return SampleClock(
        name=f"imec{number}.ap", rate_hz=rate_hz, starts_s=starts_s, samples=samples, files=files
    )


def _timed(row, clocks, path="", folder="/data/sorted"):
    source = SorterInput(rate_hz=30_000, path=path, folder=folder)
    spikes = SpikeTrains([np.array([row / 30_000])], (0,), sorter_input=source)
    moved = on_recording_clock(spikes, clocks)
    assert on_recording_clock(moved, clocks) is moved
    return moved.trains_s[0][0], " ".join(moved.warnings)


@pytest.mark.parametrize(
    ("path", "row", "time_s", "warning"),
    [
        ("joined.bin", 45_000, 20.5, ""),
        ("D:/run_g0_t0.imec0.ap.bin", 15_000, 10.5, ""),
        ("D:/run_g0_t1.imec0.ap.bin", 15_000, 20.5, ""),
        ("run_g0_tcat.imec0.ap.bin", 45_000, 11.5, ""),
        ("padded.bin", 315_000, 20.5, ""),
        ("temp_wh.dat", 15_000, 10.5, "end before the last of the 2 files"),
        ("longer.bin", 600_000, 30, "9 s after the end"),
    ],
)
def test_a_sorter_counts_from_the_file_that_it_read(path, row, time_s, warning):
    found_s, warnings = _timed(row, [_probe(0)], path)
    assert found_s == pytest.approx(time_s)
    assert warning in warnings
    assert bool(warning) == bool(warnings)


def test_a_sorter_takes_the_true_rate_of_its_own_probe():
    clocks = [_probe(0), _probe(1, rate_hz=30_100)]
    true_s = pytest.approx(10 + 29_000 / 30_100)
    assert _timed(29_000, clocks, path="run_g0_t0.imec1.ap.bin")[0] == true_s
    assert _timed(29_000, clocks, folder="/data/run_g0_imec1/kilosort4")[0] == true_s
    with pytest.raises(InputError, match=r"imec0\.ap or imec1\.ap.*dat_path"):
        _timed(29_000, clocks)


def test_times_that_are_not_samples_are_left_alone(tmp_path):
    folder = write.kilosort(tmp_path / "sorted", NOISE.trains)
    for unit, is_in_samples in (("30khz", True), ("ms", False)):
        with open_contents(folder, Reading(spike_time_unit=unit)) as contents:
            spikes = contents.spikes[0].read()
        assert (on_recording_clock(spikes, [_probe(0)]) is not spikes) == is_in_samples
