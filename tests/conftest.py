import os

# Test workers share the cores, and BLAS threads that wait for each other only slow them down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import json
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

import bmi
from bmi.cli.main import main

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    def assert_refused(self, *words):
        lines = [line for line in self.err.splitlines() if not line.startswith("[")]
        assert (self.status, self.out, len(lines)) == (2, "", 1), self
        assert all(word in lines[0] for word in words), lines[0]


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs `bmi` in an empty folder, with no display."""
    monkeypatch.chdir(tmp_path)
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER"):
        monkeypatch.delenv(name, raising=False)

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return Outcome(stopped.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def real_data():
    if not os.environ.get("BMI_TEST_DATA"):
        pytest.skip("BMI_TEST_DATA does not name the folder of real recordings")
    return Path(os.environ["BMI_TEST_DATA"]).resolve()


@pytest.fixture(scope="session")
def recording():
    return bmi.synthesize(units=30, seconds=120, seed=1)


@pytest.fixture(scope="session")
def decoder(recording):
    return bmi.train(recording)


@pytest.fixture(scope="session")
def recording_file(tmp_path_factory):
    from data.storage.nwb_writer import write_nwb
    from data.synthetic.recordings import synthesize_raw

    path = tmp_path_factory.mktemp("recording") / "reaches.nwb"
    write_nwb(path, synthesize_raw(30, 120, 1))
    return path


@pytest.fixture(scope="session")
def decoder_file(decoder, tmp_path_factory):
    path = tmp_path_factory.mktemp("decoder") / "reaches.decoder"
    bmi.save_decoder(decoder, path)
    return path
