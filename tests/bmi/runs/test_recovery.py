import subprocess
import sys
import time

import numpy as np
import pynwb
import pytest

import bmi
from bmi.runs.log import read_log
from data.storage.journal import read_journal


def command(decoder_file, recording_file, *more):
    source = f"replay:{recording_file}"
    return [
        sys.executable,
        "-m",
        "bmi",
        "run",
        decoder_file,
        "--source",
        source,
        "--out",
        "run.nwb",
        *more,
    ]


def assert_recovers(cli, recording, at_least):
    assert cli("recover", "run.nwb").status == 0
    assert pynwb.validate(path="run.nwb") == []
    counts = bmi.load("run.nwb").counts
    assert len(counts) >= at_least
    assert np.array_equal(counts, recording.counts[: len(counts)])


def test_a_killed_run_is_recovered(cli, tmp_path, decoder_file, recording_file, recording):
    journal, steps = tmp_path / "run.nwb.journal", 0
    with subprocess.Popen(command(decoder_file, recording_file, "--headless")) as running:
        try:
            while steps < 10 and running.poll() is None:
                time.sleep(0.1)
                steps = (
                    len(read_journal(journal)[1])
                    if journal.exists() and journal.stat().st_size
                    else 0
                )
            cli("recover", "run.nwb").assert_refused("still going")
        finally:
            running.kill()
    with journal.open("ab") as file:
        file.write(b"half a record")
    cli("report", "run.nwb", "--out", "out").assert_refused("bmi recover")
    cli(*command(decoder_file, recording_file, "--fast", "--force")[3:]).assert_refused(
        "bmi recover"
    )
    assert_recovers(cli, recording, at_least=steps)
    assert not journal.exists()


@pytest.mark.parametrize(("seconds", "steps"), [("100", 100), ("2", 40)])
@pytest.mark.slow
def test_a_full_disk_loses_nothing_that_was_written(
    cli, decoder_file, recording_file, recording, seconds, steps
):
    """The longer run fills the disk with its journal, and the shorter with its NWB file."""
    resource = pytest.importorskip("resource")
    full = subprocess.run(
        command(decoder_file, recording_file, "--fast", "--seconds", seconds),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)),
        capture_output=True,
        text=True,
    )
    assert (full.returncode, "bmi recover" in full.stderr, "Traceback" in full.stderr) == (
        2,
        True,
        False,
    ), full.stderr
    assert_recovers(cli, recording, at_least=steps)


class Failing:
    """A user's own source, which pauses and then breaks."""

    def __init__(self, counts):
        self.bins, self.closed = iter([*counts[:30], None, None, *counts[30:40]]), False

    def next_bin(self):
        for counts in self.bins:
            return bmi.Bin(counts)
        raise OSError("unplugged")

    def close(self):
        self.closed = True


def test_a_source_that_fails_is_closed_and_its_run_is_kept(decoder, recording, tmp_path):
    source = Failing(recording.counts)
    with pytest.raises(OSError, match="unplugged"):
        bmi.run(decoder, source, log=tmp_path / "run.nwb", paced=False)
    assert source.closed
    assert np.flatnonzero(read_log(tmp_path / "run.nwb").steps["held"]).tolist() == [30, 31]
