"""Every sample, spike and pulse of every acquisition system keeps its true time."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import neo.rawio
import numpy as np
import pytest

from bmi import load
from data.readers.axes import choose_position
from data.readers.contents import choose
from data.readers.formats import open_contents
from data.readers.options import Reading
from data.readers.vendors import signals, storage, timing
from data.series import Voltage
from tests.data import vendor_writers as write
from tests.data.vendor_writers import CYCLE, RATE_HZ, TICKS_PER_MS, UNIX_S, Session


class Format(NamedTuple):
    write: Callable
    position: str
    # The value of one step of the position, and of the first electrode.
    step: float
    step_uv: float
    sync: str
    has_spikes: bool = True
    zero_s: float = 0


_BLACKROCK = ("ainp1,ainp2", 0.25, 0.25, "digin2")
_INTAN = ("ANALOG-IN-1,ANALOG-IN-2", 0.000050354, 0.195, "DIGITAL-IN-02", False)
FORMATS = {
    "Blackrock 2.2": Format(partial(write.blackrock, version=(2, 2)), *_BLACKROCK),
    "Blackrock 2.3": Format(partial(write.blackrock, version=(2, 3)), *_BLACKROCK),
    "Blackrock 3.0": Format(write.blackrock, *_BLACKROCK),
    "Blackrock PTP": Format(write.blackrock_ptp, *_BLACKROCK, zero_s=UNIX_S),
    "Plexon": Format(write.plexon, "AI01,AI02", 0.125, 0.125, "EVT03"),
    "NeuroExplorer": Format(write.neuroexplorer, "AD01,AD02", 0.5, 0.5, "Sync_ camera_ left"),
    "Open Ephys": Format(write.open_ephys, "AI0,AI1", 0.25, 0.25, "TTL3", False),
    "SpikeGLX": Format(write.spikeglx, "XA0,XA1", 0.000125, 2, "imec0.ap/sync", False),
    "Intan": Format(write.intan, *_INTAN),
    "Intan .dat": Format(write.intan_dat_files, *_INTAN),
    "Neuralynx": Format(write.neuralynx, "Joy1,Joy2", 0.25, 0.25, "TTL2"),
    "TDT": Format(write.tdt, "Joys 1,Joys 2", 1, 1, "PtC0"),
    "TDT .sev": Format(partial(write.tdt, in_sev_files=True), "Joys 1,Joys 2", 1, 1, "PtC0"),
}
each_format = pytest.mark.parametrize("system", FORMATS.values(), ids=FORMATS)
each_seed = pytest.mark.parametrize("seed", [0, 2, 4])


@pytest.fixture(autouse=True)
def short_scans(monkeypatch):
    """Make these small files span several scans, as real ones do."""
    monkeypatch.setattr(timing, "_STAMPS_PER_SCAN", 40 * timing.ANCHOR_STRIDE)
    monkeypatch.setattr(storage, "_SCAN_BYTES", 20_000)
    monkeypatch.setattr(storage, "_READ_AHEAD_VALUES", 9000)
    monkeypatch.setattr(signals, "_VALUES_PER_READ", 9000)


def likeliest_voltage(contents):
    candidates = [each for each in contents.spikes if each.name != "spikes"]
    voltage = choose(candidates, None, "spikes", "a file").read()
    assert isinstance(voltage, Voltage)
    return voltage


@each_seed
@each_format
def test_samples_and_pulses_are_within_one_sample_of_the_truth(tmp_path, system, seed):
    session = Session.random(seed)
    with open_contents(system.write(tmp_path, session), Reading()) as contents:
        assert contents.warnings == ()
        position = choose_position(contents.positions, system.position, "a file").read()
        sync = choose(contents.markers, system.sync, "position", "a file").read()
        voltage = likeliest_voltage(contents)
        ticks = []
        values_uv = []
        for stretch in voltage.stretches:
            first_tick = (stretch.start_s - system.zero_s) * RATE_HZ
            ticks.append(first_tick + np.arange(stretch.samples))
            for start in range(0, stretch.samples, 1777):
                values_uv.append(stretch.read(start, min(start + 1777, stretch.samples))[:, 0])

    np.testing.assert_allclose(sync.times_s - system.zero_s, session.pulses / RATE_HZ, atol=2e-6)
    times_ms = 1000 * (position.times_s - system.zero_s)
    np.testing.assert_allclose(position.values[:, 0] / system.step, times_ms, atol=0.5)
    assert np.isin(session.slow // TICKS_PER_MS, np.floor(times_ms + 0.01)).all()

    ticks = np.concatenate(ticks)
    np.testing.assert_allclose(ticks, np.rint(ticks), atol=0.1, rtol=0)
    ticks = np.rint(ticks)
    # Every sample is there, and only a brief loss is filled in.
    was_taken = np.isin(ticks, session.fast)
    np.testing.assert_array_equal(ticks[was_taken], session.fast)
    filled_ms = ticks[~was_taken & (ticks < session.fast[-1])] // TICKS_PER_MS
    assert np.isin(filled_ms, session.lost_ms).all()
    steps = np.concatenate(values_uv)[was_taken] / system.step_uv
    offset = 32768 * (system.write is write.intan)
    np.testing.assert_allclose(steps - offset, session.fast % CYCLE, atol=0.1)


def assert_true_to(session, recording, zero_s, runs_ms):
    """Each run is a segment, whose bins have the true counts and the true position."""
    for segment, (start_ms, stop_ms) in zip(recording.segments, runs_ms, strict=True):
        edges_ms = 1000 * (segment.start_s - zero_s) + 50 * np.arange(len(segment) + 1)
        assert start_ms - 1 < edges_ms[0] < start_ms + 51
        assert stop_ms - 52 < edges_ms[-1] < stop_ms + 5
        counts = [np.histogram(train / TICKS_PER_MS, edges_ms)[0] for train in session.trains]
        np.testing.assert_array_equal(segment.counts, np.transpose(counts))
        np.testing.assert_allclose(1e5 * segment.position_m[:, 0], edges_ms[1:], atol=1)


@each_seed
@each_format
def test_spikes_and_position_are_paired_across_pauses_and_losses(tmp_path, system, seed):
    session = Session.random(seed)
    (tmp_path / "recorded").mkdir()
    path = system.write(tmp_path / "recorded", session)
    scale = 0.001 / system.step
    if system.has_spikes:
        recording = load(path, position=system.position, position_scale=scale)
        assert_true_to(session, recording, system.zero_s, session.runs_ms)

    rows = [np.searchsorted(session.fast, train) for train in session.trains]
    folder = write.kilosort(tmp_path / "sorted", rows)
    recording = load(folder, position=f"{path}:{system.position}", position_scale=scale)
    # A sorter sees only the voltage, so a loss of over 2 ms of it is a gap too.
    taken_ms = session.slow // TICKS_PER_MS
    runs = np.split(taken_ms, np.flatnonzero(np.diff(taken_ms) > 3) + 1)
    zero_s = -session.fast[0] / TICKS_PER_MS / 1000  # Times count from its first sample.
    assert_true_to(session, recording, zero_s, [(run[0], run[-1] + 1) for run in runs])
    assert not [warning for warning in recording.warnings if "sorter" in warning]


@pytest.mark.parametrize(
    ("name", "reader", "argument", "unit_uv"),
    [
        ("Blackrock 2.3", "Blackrock", "a", 1),
        ("Blackrock 3.0", "Blackrock", "a", 1),
        ("Plexon", "Plexon", "a.plx", 1000),
        ("NeuroExplorer", "NeuroExplorer", "a.nex", 1000),
        ("SpikeGLX", "SpikeGLX", "run_g0", 1),
        ("Neuralynx", "Neuralynx", "", 1),
        ("TDT", "Tdt", "Tank", 1e6),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_neo_agrees_on_an_unbroken_recording(tmp_path, name, reader, argument, unit_uv):
    """This holds the writers above to the formats, as another library knows them."""
    session = Session(runs_ms=((0, 1000),))
    writer = partial(write.plexon, sizes=[200]) if name == "Plexon" else FORMATS[name].write
    with open_contents(writer(tmp_path, session), Reading()) as contents:
        voltage = likeliest_voltage(contents)
        ours_uv = voltage.stretches[0].read(100, 20_000)[:, 0]
    theirs = getattr(neo.rawio, f"{reader}RawIO")(str(tmp_path / argument))
    theirs.parse_header()

    channels = theirs.header["signal_channels"]
    channel = channels[channels["name"] == voltage.names[0]][0]
    stream = list(theirs.header["signal_streams"]["id"]).index(channel["stream_id"])
    raw = theirs.get_analogsignal_chunk(0, 0, 100, 20_000, stream_index=stream)
    np.testing.assert_allclose(ours_uv, unit_uv * channel["gain"] * raw[:, 0], rtol=1e-5)
    if FORMATS[name].has_spikes:
        times_s = theirs.rescale_spike_timestamp(theirs.get_spike_timestamps(0, 0, 2), "float64")
        np.testing.assert_allclose(times_s, session.trains[2] / RATE_HZ, atol=1e-6)


@each_seed
def test_a_clock_follows_timestamps_that_drift_jitter_and_jump(seed):
    rng = np.random.default_rng(seed)
    steps = np.full(100_000, 1 + rng.uniform(-5e-4, 5e-4))
    steps[rng.integers(0, len(steps), 20)] += rng.integers(1, 3000, 20)
    true_s = 1000 + np.cumsum(steps) / RATE_HZ
    stamps_s = true_s + rng.uniform(-0.1, 0.1, len(steps)) / RATE_HZ
    clock = timing.clock_of_samples("a", RATE_HZ, len(steps), lambda a, b: stamps_s[a:b], tick_hz=1)
    assert np.abs(clock.times_s(np.arange(len(steps))) - true_s).max() < 1 / RATE_HZ
    assert len(clock.samples) < len(steps) / 200
