"""What differs on Windows and macOS, as far as it can be tried anywhere."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import bmi
from bmi.runs.session import require_display
from data.storage import files

FOLDER = "día uno (脳)"
# It has no `if __name__ == "__main__"`, which a spawned worker would need if it imported it.
PROGRAM = f"""
import multiprocessing, warnings
import bmi
from bmi.cli.main import main

multiprocessing.set_start_method("spawn")
warnings.filterwarnings("error", category=EncodingWarning, module="(bmi|data|decoders|arm|task)[.]")
print("started")
print(bmi.evaluate(bmi.synthesize(20, 60), folds=3, leads_s=[0, 0.3]).text)
for words in (
    ["synth", "?/é.nwb", "--units", "20", "--seconds", "60"],
    ["train", "?/é.nwb", "-o", "?/é.decoder"],
    ["inspect", "?/é.decoder"],
    ["run", "?/é.decoder", "--source", "replay:?/é.nwb", "--fast", "--seconds", "20", "--lead-ms",
     "400", "--out", "?/run.nwb"],
    ["report", "?/run.nwb", "--out", "?/report"],
    ["simulate", "--out", "?/sim", "--subjects", "2", "--reaches", "3", "--leads-ms", "0",
     "--units", "20", "--workers", "2"],
    ["reproduce", "vor", "--out", "?/vor"],
    ["plan", "?/plan.toml"],
):
    try:
        main([word.replace("?", {FOLDER!r}) for word in words])
    except SystemExit as stop:
        assert not stop.code, words
"""


@pytest.mark.slow
def test_commands_work_with_a_narrow_encoding_odd_paths_and_spawned_workers(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM, "utf-8")
    done = subprocess.run(
        [sys.executable, "-X", "warn_default_encoding", "program.py"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
    )
    printed = done.stdout.decode("cp1252")
    assert done.returncode == 0, done.stderr.decode("cp1252")
    assert printed.count("started") == 1
    assert "día uno (\\u8133)" in printed
    assert " -" in printed
    assert "\\u2212" not in printed
    assert "−" in (tmp_path / FOLDER / "report/report.html").read_text("utf-8")


@pytest.mark.parametrize("refusals", [2, 100])
def test_a_file_that_another_program_holds_is_waited_for_or_named(tmp_path, monkeypatch, refusals):
    (tmp_path / "a.csv").write_text("old")
    left, replace = iter(range(refusals)), Path.replace

    def held(source, target):
        if next(left, None) is not None:
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr(files, "_RETRY_S", 0)
    if refusals > 10:
        with pytest.raises(bmi.InputError, match="Close any program"):
            files.write_texts(tmp_path, {"a.csv": "new"})
    else:
        files.write_texts(tmp_path, {"a.csv": "new"})
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old" if refusals > 10 else "new"]


@pytest.mark.skipif(sys.platform != "linux", reason="It reads /proc")
def test_a_journal_is_deleted_even_where_a_mapped_file_cannot_be(decoder, tmp_path, monkeypatch):
    unlink = Path.unlink

    def like_windows(path, **more):
        if str(path) in Path("/proc/self/maps").read_text():
            raise PermissionError(13, "The file is in use")
        unlink(path, **more)

    monkeypatch.setattr(Path, "unlink", like_windows)
    bmi.run(decoder, "sim", seconds=3, paced=False, lead_s=0.0, log=tmp_path / "run.nwb")
    assert [path.name for path in tmp_path.iterdir()] == ["run.nwb"]


def test_macos_is_not_asked_for_a_window_on_another_thread(monkeypatch):
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(threading, "main_thread", threading.Thread)
    with pytest.raises(bmi.InputError, match="main thread"):
        require_display()
