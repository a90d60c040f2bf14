"""Writes one simulated session in the format of each acquisition system.

Times are ticks of a 30 kHz clock. Each sample's value says when it was taken, so a test can tell
whether a reader has put it in the right place.
"""

import json
import struct
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

RATE_HZ = 30_000
TICKS_PER_MS = 30
UNIX_S = 1_709_647_200  # 2024-03-05 14:00 UTC
# The electrodes' values count ticks, and start again after this many.
CYCLE = 10_000


@dataclass(frozen=True)
class Session:
    """Runs of (start, stop) in ms, with the ms that the signals lost, and three units."""

    runs_ms: tuple = ((0, 1000),)
    lost_ms: tuple = ()
    seed: int = 0
    electrode_names: tuple = ("e1", "e2")
    # Noise in each electrode, in place of the count of ticks.
    noise_steps: float = 0

    @classmethod
    def random(cls, seed):
        rng = np.random.default_rng(seed)
        runs_ms = []
        lost_ms = []
        start_ms = int(rng.integers(0, 9000))
        for _ in range(rng.integers(2, 5)):
            stop_ms = start_ms + int(rng.integers(400, 900))
            runs_ms.append((start_ms, stop_ms))
            first_lost_ms = int(rng.integers(start_ms + 150, stop_ms - 150))
            lost_ms += range(first_lost_ms, first_lost_ms + rng.integers(0, 5))
            start_ms = stop_ms + int(rng.integers(120, 3000))
        return cls(tuple(runs_ms), tuple(lost_ms), seed)

    def run(self, number):
        return replace(self, runs_ms=(self.runs_ms[number],))

    @cached_property
    def slow(self):
        """The ticks of the samples at 1 kHz."""
        all_ms = np.concatenate([np.arange(*run) for run in self.runs_ms])
        return TICKS_PER_MS * np.setdiff1d(all_ms, self.lost_ms).astype(np.int64)

    @cached_property
    def fast(self):
        """The ticks of the samples at 30 kHz."""
        return np.add.outer(self.slow, np.arange(TICKS_PER_MS)).ravel()

    @cached_property
    def trains(self):
        """Each unit's ticks. None is at a whole ms, which could be the edge of a bin."""
        rng = np.random.default_rng(self.seed)
        return [self.slow[rng.random(len(self.slow)) < 0.1] + 7 + unit for unit in range(3)]

    @cached_property
    def spikes(self):
        """(tick, channel) in order of time, with channels from 1."""
        return sorted((int(tick), c) for c, own in enumerate(self.trains, 1) for tick in own)

    @cached_property
    def pulses(self):
        """The ticks at which the sync line rises, for 5 ms."""
        rises_ms = [ms for start, stop in self.runs_ms for ms in (start + 20, stop - 60)]
        return TICKS_PER_MS * np.array(rises_ms)

    def line(self, ticks):
        since = ticks - self.pulses[np.searchsorted(self.pulses, ticks, "right") - 1]
        return (since >= 0) & (since < 5 * TICKS_PER_MS)

    @property
    def changes(self):
        """(tick, word) of a port whose bit 2 is the sync line, and whose bit 0 stays high."""
        return [each for t in self.pulses.tolist() for each in ((t, 5), (t + 150, 1))]

    def hand(self, ticks):
        """Two axes. The first is the time in ms."""
        ms = ticks // TICKS_PER_MS
        return np.column_stack([ms, np.rint(900 * np.sin(ms / 200))]).astype("<i2")

    @cached_property
    def _noise(self):
        shape = (CYCLE, len(self.electrode_names))
        return np.random.default_rng(self.seed).normal(0, self.noise_steps, shape).astype("<i2")

    def voltage(self, ticks):
        shape = (len(ticks), len(self.electrode_names))
        if self.noise_steps:
            return self._noise[ticks % CYCLE]
        return np.broadcast_to(ticks[:, None] % CYCLE, shape).astype("<i2")


def blocks_of(ticks, sizes=(10**9,)):
    """Cut ticks into unbroken blocks, whose greatest sizes take turns."""
    blocks = []
    for run in np.split(ticks, np.flatnonzero(np.diff(ticks) > ticks[1] - ticks[0]) + 1):
        ends = np.cumsum(np.resize(sizes, len(run) // min(sizes) + 1))
        blocks += np.split(run, ends[ends < len(run)])
    return blocks


def record(size, *fields):
    """Bytes with each (offset, struct format, values...) in its place."""
    data = bytearray(size)
    for offset, code, *values in fields:
        struct.pack_into(f"<{code}", data, offset, *values)
    return bytes(data)


_BLACKROCK_DATE = (2024, 3, 2, 5, 14, 0, 0, 0)


def save_nev(path, packets, version=(3, 0), tick_hz=RATE_HZ):
    """Packets are (tick, id, code, word)."""
    extensions = [
        record(32, (0, "8sH", kind, channel), (12, "H", 250 * is_scale), (21, "BH", 2, 48))
        for channel in (1, 2, 3)
        for kind, is_scale in ((b"NEUEVWAV", 1), (b"NEUEVLBL", 0), (b"NEUEVFLT", 0))
    ]
    packet = struct.Struct("<QHBxH94x" if version[0] == 3 else "<IHBxH94x")
    header = record(
        336,
        (0, "8s2BH", b"BREVENTS" if version[0] == 3 else b"NEURALEV", *version, 1),
        (12, "4I8H", 336 + 32 * 9, packet.size, tick_hz, RATE_HZ, *_BLACKROCK_DATE),
        (332, "I", 9),
    )
    path.write_bytes(b"".join([header, *extensions, *(packet.pack(*each) for each in packets)]))
    return path


def save_nsx(path, blocks, channels, period, version=(3, 0), tick_hz=RATE_HZ):
    """Blocks are (tick, samples), and channels (id, label, unit). A step is a quarter of a unit."""
    header = record(
        314,
        (0, "8s2BI", b"BRSMPGRP" if version[0] == 3 else b"NEURALCD", *version, 0),
        (10, "I", 314 + 66 * len(channels)),
        (286, "2I8HI", period, tick_hz, *_BLACKROCK_DATE, len(channels)),
    )
    for number, label, unit in channels:
        limits = (22, "4h16s", -32764, 32764, -8191, 8191, unit.encode())
        header += record(66, (0, "2sH16s", b"CC", number, label.encode()), limits)
    head = struct.Struct("<BQI" if version[0] == 3 else "<BII")
    path.write_bytes(header + b"".join(head.pack(1, t, len(v)) + v.tobytes() for t, v in blocks))
    return path


ANALOG_INPUTS = [(129, "ainp1", "mV"), (130, "ainp2", "mV")]


def nev_packets(session):
    packets = [(tick, channel, 1, 0) for tick, channel in session.spikes]
    return sorted(packets + [(tick, 0, 1, word) for tick, word in session.changes])


def blackrock(folder, session, version=(3, 0)):
    electrodes = [(c, name, "uV") for c, name in enumerate(session.electrode_names, 1)]
    slow = [(block[0], session.hand(block)) for block in blocks_of(session.slow)]
    fast = [(block[0], session.voltage(block)) for block in blocks_of(session.fast)]
    save_nsx(folder / "a.ns2", slow, ANALOG_INPUTS, TICKS_PER_MS, version)
    save_nsx(folder / "a.ns6", fast, electrodes, 1, version)
    return save_nev(folder / "a.nev", nev_packets(session), version)


def blackrock_ptp(folder, session):
    """Each sample has a packet, stamped in nanoseconds since 1970."""

    def stamps(ticks):
        return UNIX_S * 10**9 + ticks * 10**5 // 3

    electrodes = [(c, name, "uV") for c, name in enumerate(session.electrode_names, 1)]
    for name, ticks, values, channels in (
        ("a.ns2", session.slow, session.hand, ANALOG_INPUTS),
        ("a.ns6", session.fast, session.voltage, electrodes),
    ):
        packets = np.ones(len(ticks), f"u1,<u8,<u4,({len(channels)},)<i2")
        packets["f1"] = stamps(ticks)
        packets["f3"] = values(ticks)
        path = save_nsx(folder / name, [], channels, ticks[1] - ticks[0], tick_hz=10**9)
        path.write_bytes(path.read_bytes() + packets.tobytes())
    packets = [(stamps(tick), *rest) for tick, *rest in nev_packets(session)]
    return save_nev(folder / "a.nev", packets, tick_hz=10**9)


def plexon(folder, session, prefixes=("WB",), sizes=(200, 61, 143), has_signals=True):
    """A step is 1/8 mV on the analog inputs, and 1/8 µV on the electrodes."""
    signals = [(f"AI0{a + 1}", 1, session.slow, session.hand, a) for a in (0, 1)]
    for prefix in prefixes:
        signals += [(f"{prefix}0{c + 1}", 1000, session.fast, session.voltage, c) for c in (0, 1)]
    signals = signals if has_signals else []
    blocks = [(tick, 1, channel, b"") for tick, channel in session.spikes]
    blocks += [(tick, 4, 3, b"") for tick in session.pulses]
    for start_ms, stop_ms in session.runs_ms:
        blocks += [(TICKS_PER_MS * start_ms, 4, 258, b""), (TICKS_PER_MS * stop_ms, 4, 259, b"")]

    data = record(
        7504,
        (0, "4si", b"PLEX", 106),
        (136, "12i", RATE_HZ, 3, 3, len(signals), 32, 8, 2024, 3, 5, 14, 0, 0),
        (192, "d4B3H", session.fast[-1], 1, 1, 16, 16, 3000, 4096, 1000),
    )
    for channel in (1, 2, 3):
        data += record(1020, (0, "32s", b"sig%03d" % channel), (64, "i", channel), (80, "i", 1))
    for name, channel in ((b"EVT03", 3), (b"Start", 258), (b"Stop", 259)):
        data += record(296, (0, "32si", name, channel))
    for channel, (name, gain, ticks, values, column) in enumerate(signals):
        rate_hz = RATE_HZ // (ticks[1] - ticks[0])
        data += record(296, (0, "32s5i", name.encode(), channel, rate_hz, 1, 1, gain))
        for block in blocks_of(ticks, sizes):
            blocks.append((block[0], 5, channel, values(block)[:, column].tobytes()))
    packed = [
        struct.pack("<2HI4H", kind, 0, tick, channel, kind == 1, bool(words), len(words) // 2)
        + words
        for tick, kind, channel, words in sorted(blocks)
    ]
    (folder / "a.plx").write_bytes(data + b"".join(packed))
    return folder / "a.plx"


def neuroexplorer(folder, session, more=()):
    """`more` has further variables, as (kind, name, ticks, the data that follow them)."""
    variables = [(0, f"sig00{c}a", own, b"", 0, 0, 0) for c, own in enumerate(session.trains, 1)]
    variables.append((1, "Sync: camera, left", session.pulses, b"", 0, 0, 0))
    variables += [(*each, RATE_HZ, 1, 1) for each in more]
    for prefix, ticks, values, gain_mv in (
        ("AD", session.slow, session.hand, 0.5),
        ("WB", session.fast, session.voltage, 0.0005),
    ):
        starts = [block[0] for block in blocks_of(ticks)]
        for column in (0, 1):
            data = np.searchsorted(ticks, starts).astype("<i4").tobytes()
            data += values(ticks)[:, column].tobytes()
            rate_hz = RATE_HZ / (ticks[1] - ticks[0])
            name = f"{prefix}0{column + 1}"
            variables.append((5, name, starts, data, rate_hz, gain_mv, len(ticks)))

    header = record(
        544, (0, "4si", b"NEX1", 104), (264, "d3i", RATE_HZ, 0, session.fast[-1], len(variables))
    )
    body = b""
    for kind, name, ticks, data, *scales in variables:
        offset = 544 + 208 * len(variables) + len(body)
        about = (0, "2i64s2i", kind, 100, name.encode(), offset, len(ticks))
        header += record(208, about, (112, "2di", *scales))
        body += np.asarray(ticks, "<i4").tobytes() + data
    (folder / "a.nex").write_bytes(header + body)
    return folder / "a.nex"


def save_open_ephys(folder, streams):
    """Streams are (name, rate, channels, unit, samples, numbers, times, numbers of pulses)."""
    header = {"GUI version": "0.6.7", "continuous": [], "events": [], "spikes": []}
    for name, rate_hz, names, unit, samples, numbers, times_s, pulses in streams:
        own = folder / "continuous" / name
        own.mkdir(parents=True)
        samples.tofile(own / "continuous.dat")
        np.save(own / "sample_numbers.npy", numbers)
        np.save(own / "timestamps.npy", times_s)
        channels = [{"channel_name": each, "bit_volts": 0.25, "units": unit} for each in names]
        about = {"folder_name": f"{name}/", "sample_rate": rate_hz, "num_channels": len(names)}
        header["continuous"].append({**about, "channels": channels})
        if len(pulses):
            own = folder / "events" / name / "TTL"
            own.mkdir(parents=True)
            np.save(own / "sample_numbers.npy", np.add.outer(pulses, [0, 5]).ravel())
            np.save(own / "states.npy", np.tile(np.int16([3, -3]), len(pulses)))
            header["events"].append({"folder_name": f"{name}/TTL/", "channel_name": "TTL"})
    (folder / "structure.oebin").write_text(json.dumps(header))
    return folder


def open_ephys(folder, session):
    """The card's count of samples is 250 ms ahead of the probe's. Two runs share a recording."""
    parts = [replace(session, runs_ms=runs) for runs in (session.runs_ms[:2], session.runs_ms[2:])]
    for number, part in zip((9, 10), parts, strict=True):
        if not part.runs_ms:
            continue
        fast = part.fast
        slow = part.slow
        probe = ("Probe-100.A", RATE_HZ, part.electrode_names, "uV", part.voltage(fast))
        card = ("NI-DAQmx-102.PXI", 1000, ["AI0", "AI1"], "V", part.hand(slow))
        save_open_ephys(
            folder / "day" / "Record Node 101" / "experiment1" / f"recording{number}",
            [
                (*probe, fast, fast / RATE_HZ, []),
                (*card, 250 + slow // 30, slow / RATE_HZ, 250 + part.pulses // 30),
            ],
        )
    return folder / "day"


def save_spikeglx(stem, samples, first_sample, meta):
    stem.parent.mkdir(parents=True, exist_ok=True)
    samples.astype("<i2").tofile(f"{stem}.bin")
    meta = {
        "fileName": f"D:/data/{stem.name}.bin",
        "fileSizeBytes": 2 * samples.size,
        "firstSample": first_sample,
        "nSavedChans": samples.shape[1],
        **meta,
    }
    stem.with_name(f"{stem.name}.meta").write_text("".join(f"{k}={v}\n" for k, v in meta.items()))


PROBE_META = {
    "typeThis": "imec",
    "imSampRate": RATE_HZ,
    "imAiRangeMax": 0.512,
    "imMaxInt": 512,
    "imDatPrb_type": 0,
    "imDatPrb_pn": "PRB_1_4_0480_1",
    "snsApLfSy": "2,0,1",
    "~imroTbl": "(0,2)(0 0 0 500 250 1)(1 0 0 1000 250 1)",
    "~snsChanMap": "(2,0,1)(AP0;0:0)(AP1;1:1)(SY0;2:2)",
}
_CARD_META = {
    "typeThis": "nidq",
    "niSampRate": 1000,
    "niAiRangeMax": 4.096,
    "niMNGain": 200,
    "niMAGain": 1,
    "snsMnMaXaDw": "0,0,2,1",
    "niXDChans1": "0:7",
    "~snsChanMap": "(0,0,1,2,1)(XA0;0:0)(XA1;1:1)(XD0;2:2)",
}


def spikeglx(folder, session):
    """Each unbroken block is a trigger. Their numbers go past 9, where text sorts wrongly."""
    run = folder / "run_g0"
    for number, (fast, slow) in enumerate(
        zip(blocks_of(session.fast), blocks_of(session.slow), strict=True), 8
    ):
        stem = run / "run_g0_imec0" / f"run_g0_t{number}.imec0.ap"
        save_spikeglx(
            stem, np.c_[session.voltage(fast), 64 * session.line(fast)], fast[0], PROBE_META
        )
        samples = np.c_[session.hand(slow), 1 + 4 * session.line(slow)]
        save_spikeglx(run / f"run_g0_t{number}.nidq", samples, slow[0] // 30, _CARD_META)
    return run


def _intan_header(session):
    def text(words):
        return struct.pack("<I", 2 * len(words)) + words.encode("utf-16-le")

    channels = [(f"A-00{c}", name, c, 0) for c, name in enumerate(session.electrode_names)]
    channels += [(f"ANALOG-IN-{c}", f"ANALOG-IN-{c}", c, 3) for c in (1, 2)]
    channels += [("DIGITAL-IN-02", "DIGITAL-IN-02", 2, 4)]
    header = struct.pack("<I2hf36x", 0xC6912702, 3, 0, RATE_HZ) + 3 * text("")
    header += struct.pack("<2h", 0, 0) + text("n/a") + struct.pack("<h", 1)
    header += text("Port A") + text("A") + struct.pack("<3h", 1, len(channels), 2)
    for native_name, name, order, kind in channels:
        header += text(native_name) + text(name) + struct.pack("<4h20x", order, order, kind, 1)
    return header


def intan(folder, session):
    """Three files of whole blocks. The last block runs on past the end of the session."""
    ticks = np.append(session.fast, session.fast[-1] + 1 + np.arange(-len(session.fast) % 128))
    # The amplifiers' samples are unsigned, with zero in the middle.
    values = np.c_[
        session.voltage(ticks).astype(int) + 32768,
        session.hand(ticks).astype(int) + np.array([0, 1000]),
        1 + 4 * session.line(ticks),
    ]
    blocks = np.zeros(len(ticks) // 128, f"(128,)<i4,({values.shape[1]},128)<u2")
    blocks["f0"] = ticks.reshape(-1, 128)
    blocks["f1"] = values.reshape(len(blocks), 128, -1).transpose(0, 2, 1)
    (folder / "day").mkdir()
    for minute, own in enumerate(np.array_split(blocks, 3)):
        path = folder / "day" / f"day_240305_140{minute}00.rhd"
        path.write_bytes(_intan_header(session) + own.tobytes())
    return folder / "day"


def intan_dat_files(folder, session):
    """A header, and a file for each kind of signal."""
    (folder / "info.rhd").write_bytes(_intan_header(session))
    session.fast.astype("<i4").tofile(folder / "time.dat")
    session.voltage(session.fast).tofile(folder / "amplifier.dat")
    (session.hand(session.fast) + np.int16([0, 1000])).tofile(folder / "analogin.dat")
    (1 + 4 * session.line(session.fast)).astype("<u2").tofile(folder / "digitalin.dat")
    return folder


def _save_neuralynx(path, records, **header):
    header = {
        "ApplicationName": 'Cheetah "6.4.1"',
        "TimeCreated": "2024/03/05 14:00:00",
        "TimeClosed": "2024/03/05 14:01:00",
        "AcqEntName": path.stem,
        "ADBitVolts": "0.00000025",
        "InputRange": 1000,
        "InputInverted": False,
        "AcquisitionSystem": "AcqSystem1 DigitalLynxSX",
        **header,
    }
    lines = ["######## Neuralynx Data File Header", *(f"-{k} {v}" for k, v in header.items())]
    path.write_bytes("\r\n".join(lines).encode().ljust(16_384, b"\0") + b"".join(records))


def neuralynx(folder, session, has_signals=True):
    def us(tick):
        return round(tick * 1e6 / RATE_HZ)

    for c, train in enumerate(session.trains):
        records = [struct.pack("<Q2I288x", us(tick), c, 1) for tick in train]
        about = {"FileType": "Spike", "ADChannel": c, "SamplingFrequency": RATE_HZ}
        _save_neuralynx(folder / f"TT{c + 1}.ntt", records, **about)
    signals = [(f"Joy{c + 1}", session.slow, session.hand, c) for c in (0, 1)]
    signals += [(f"CSC{c + 1}", session.fast, session.voltage, c) for c in (0, 1)]
    for c, (name, ticks, values, column) in enumerate(signals if has_signals else ()):
        rate_hz = RATE_HZ // (ticks[1] - ticks[0])
        records = [
            struct.pack("<Q3I1024s", us(b[0]), c, rate_hz, len(b), values(b)[:, column].tobytes())
            for b in blocks_of(ticks, [512])
        ]
        about = {"FileType": "NCS", "ADChannel": c, "SamplingFrequency": rate_hz}
        _save_neuralynx(folder / f"{name}.ncs", records, **about)

    text = b"TTL Input on AcqSystem1_0 board 0 port 1 value (0x%04X)."
    events = [(tick, word, text % word) for tick, word in session.changes]
    for start_ms, stop_ms in session.runs_ms:
        events += [
            (30 * start_ms, 0, b"Starting Recording"),
            (30 * stop_ms, 0, b"Stopping Recording"),
        ]
    records = [
        record(184, (6, "Q", us(tick)), (16, "H", word), (56, "128s", words))
        for tick, word, words in sorted(events)
    ]
    _save_neuralynx(folder / "Events.nev", records, FileType="Event")
    return folder


def tdt(folder, session, in_sev_files=False):
    """Each run is a block of one tank. Their names go past 9, where text sorts wrongly."""
    edges_ms = [0, *(start_ms for start_ms, _ in session.runs_ms[1:]), session.runs_ms[-1][1]]
    for number, (start_ms, stop_ms) in enumerate(pairwise(edges_ms)):
        stem = folder / "Tank" / f"Block-{9 + number}" / f"Tank_Block-{9 + number}"
        stem.parent.mkdir(parents=True)
        run = session.run(number)
        spikes = [each for each in session.spikes if 30 * start_ms <= each[0] < 30 * stop_ms]
        # Each is (tick, kind, store, channel, sort code, data, format, rate).
        rows = [(tick, 0x8201, b"eNe1", c, 1, bytes(8), 0, RATE_HZ) for tick, c in spikes]
        rows += [(tick, 0x101, b"PtC0", 0, 0, b"", 4, 0) for tick in run.pulses]
        for c in (0, 1):
            for block in blocks_of(run.slow, [32]):
                data = run.hand(block)[:, c].astype("<i4").tobytes()
                rows.append((block[0], 0x8101, b"Joys", c + 1, 0, data, 1, 1000))
            for block in blocks_of(run.fast, [250]):
                data = (1e-6 * run.voltage(block)[:, c]).astype("<f4").tobytes()
                kind = 0x8111 if in_sev_files else 0x8101
                rows.append((block[0], kind, b"Raw1", c + 1, 0, data, 0, RATE_HZ))
        rows = [(30 * start_ms, 0x8801, b"\1", 0, 0, b"", 0, 0), *sorted(rows)]
        rows.append((30 * run.runs_ms[0][1], 0x8801, b"\2", 0, 0, b"", 0, 0))

        index = bytearray(40)
        files = {".tev": bytearray(), ".Tdx": b"", ".Tbk": _tdt_stores(in_sev_files)}
        for tick, kind, store, channel, code, data, form, rate_hz in rows:
            ending = f"_Raw1_Ch{channel}.sev" if kind == 0x8111 else ".tev"
            stored = files.setdefault(ending, bytearray(40))
            about = (10 + len(data) // 4, kind, store, channel, code, UNIX_S + tick / RATE_HZ)
            index += struct.pack("<2i4s2Hdqif", *about, len(stored), form, rate_hz)
            stored += data
        for ending, data in {**files, ".tsq": index}.items():
            stem.with_name(stem.name + ending).write_bytes(data)
    return folder / "Tank"


def _tdt_stores(in_sev_files):
    keys = [
        "StoreName",
        "HeadName",
        "NumChan",
        "TankEvType",
        "NumPoints",
        "DataFormat",
        "SampleFreq",
    ]
    text = ""
    for values in (
        ("eNe1", "eNe1", 3, 0x8201, 2, 0, RATE_HZ),
        ("Raw1", "Raw1", 2, 0x8111 if in_sev_files else 0x8101, 250, 0, RATE_HZ),
    ):
        store = dict(zip(keys, values, strict=True), Enabled=1, CircType=0, StrobeMode=0)
        text += (
            "".join(f"NAME={k};TYPE=T;VALUE={v};\n" for k, v in store.items()) + "[STOREHDRITEM]"
        )
    return f"{text}[USERNOTEDELIMITER]".encode()


def kilosort(folder, trains_in_samples, dat_path="temp_wh.dat"):
    folder.mkdir()
    np.save(folder / "spike_times.npy", np.concatenate(trains_in_samples).astype("u8"))
    lengths = [len(train) for train in trains_in_samples]
    np.save(folder / "spike_clusters.npy", np.repeat(np.arange(len(lengths)), lengths))
    (folder / "params.py").write_text(f"dat_path = {dat_path!r}\nsample_rate = 30000.0\n")
    return folder
