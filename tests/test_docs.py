"""The examples in the docs run, and their links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import bmi
from tests.live import needs_isolation

ROOT = Path(__file__).parent.parent
PAGES = {
    page.relative_to(ROOT).as_posix(): page.read_text("utf-8")
    for page in sorted([ROOT / "README.md", *(ROOT / "docs").rglob("*.md")])
}
# Later flags override earlier ones, so these shorten an example and leave the rest as it is.
BRIEFLY = {
    "run": "--headless --seconds 1",
    "simulate": "--subjects 1 --reaches 2 --units 20 --workers 1",
    "evaluate": "--folds 2 --workers 1",
    "track": "--trials 1",
}
RECORDINGS = ["session.nwb", "sessions/a.nwb", "sessions/b.nwb"]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page], re.DOTALL)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [line for line in lines if line.startswith("bmi ")]


def shell_pages():
    for page in filter(commands, PAGES):
        live = any("second terminal" in line for line in commands(page))
        yield pytest.param(page, marks=[needs_isolation] * live)


@pytest.fixture
def users_files(tmp_path, recording, recording_file):
    (tmp_path / "sessions").mkdir()
    for name in RECORDINGS:
        shutil.copy(recording_file, tmp_path / name)
    for day in ("07-18", "07-19", "07-24", "08-17"):
        spikes, position = (
            np.tile(each, (2, 1)) for each in (recording.counts, recording.position_m)
        )
        savemat(tmp_path / f"{day}.mat", {"spikes": spikes, "position": position, "bin_s": 0.05})
    hand_m = recording.position_m[:600]
    log = np.column_stack([0.05 * np.arange(597), hand_m[3:], hand_m[:-3]])
    header = "time,cmd_x,cmd_y,pos_x,pos_y"
    np.savetxt(tmp_path / "robot.csv", log, delimiter=",", header=header, comments="")


def shortened(words):
    more = BRIEFLY.get(words[0], "").split()
    if "cerebellum" in " ".join(words) and words[0] == "simulate":
        more += ["--practice-s", "1"]
    if "--like" in words:
        del more[4:6]
    if words[0] == "measure" and "--device" in words:
        more += ["--seconds", "6"]
    return words + more


def is_only_parsed(line):
    """The last three take minutes, or a screen. Tests of their own run them."""
    lengthy = ("reproduce cerebellum", "--out rehearsal", "--source mouse")
    return "# needs" in line or any(each in line for each in lengthy)


@pytest.mark.slow
@pytest.mark.usefixtures("users_files")
@pytest.mark.parametrize("page", list(shell_pages()))
def test_a_pages_commands_work(page, cli, start, tmp_path, name):
    for text in blocks(page, "toml"):
        if named := re.match(r"# (\S+\.toml)", text):
            (tmp_path / named[1]).write_text(text, "utf-8")
    for line in commands(page):
        # Streams get names of their own, since tests run side by side.
        line = re.sub(r"(lsl:|--name |--watch |--outlet )", rf"\1{name}-", line)
        words = shlex.split(line.replace("sessions/*.nwb", " ".join(RECORDINGS[1:])), True)[1:]
        if is_only_parsed(line):
            outcome = cli(*words, "--help")  # An unknown option is refused before help is given.
        elif "second terminal" in line:
            start(*words)
            continue
        else:
            outcome = cli(*shortened(words), *["--wait-s", 90] * ("lsl:" in " ".join(words)))
        assert outcome.status == 0, f"{line}\n{outcome.err}"
        assert outcome.out


@pytest.mark.filterwarnings("ignore::bmi.InputWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_a_pages_examples_run_and_print_something(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), {"__name__": "example"})
    printed = capsys.readouterr().out
    assert printed
    assert "nan" not in printed
    assert blocks(page, "text") in ([], [printed])


@pytest.mark.parametrize("page", PAGES)
def test_a_pages_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```", "", PAGES[page], flags=re.DOTALL)
    for file, heading in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose):
        target = (ROOT / page).parent / file if file else ROOT / page
        assert target.exists(), file
        if heading:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert heading in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


@pytest.mark.parametrize("name", bmi.__all__)
def test_a_public_name_is_in_the_manual(name):
    assert f"`{name}" in PAGES["docs/python-api.md"]
