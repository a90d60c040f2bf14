import os

# Test workers share the cores, and BLAS threads that wait for each other only slow them down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import json
import subprocess
import sys
import threading
import uuid
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

import bmi
from bmi.cli.main import main
from data.streams.lsl.library import lsl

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


@pytest.fixture
def name():
    return f"test-{uuid.uuid4().hex[:8]}"


@pytest.fixture
def start(tmp_path):
    """Starts `bmi` in a process of its own."""
    processes = []

    def started(*arguments, **more):
        command = [sys.executable, "-m", "bmi", *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        processes.append(
            subprocess.Popen(command, cwd=tmp_path, stdin=subprocess.DEVNULL, **pipes, **more)
        )
        return processes[-1]

    yield started
    for process in processes:
        process.kill()
        process.communicate()


@pytest.fixture
def sender(name):
    """Another program's outlet, which calls `play` once a consumer has connected."""
    done, threads = threading.Event(), []

    def opened(channels, rate_hz, form, play=lambda outlet, now_s: None):
        outlet = lsl().StreamOutlet(
            lsl().StreamInfo(name, "Spikes", channels, rate_hz, form, ""), max_buffered=20_000
        )

        def serve():
            while not done.is_set() and not outlet.wait_for_consumers(0.05):
                pass
            if not done.is_set():
                play(outlet, lsl().local_clock())
            done.wait()

        threads.append(threading.Thread(target=serve))
        threads[-1].start()
        return f"lsl:{name}"

    yield opened
    done.set()
    for thread in threads:
        thread.join()


@pytest.fixture
def on_draw(cli, monkeypatch):
    """Has a function called with the window and the scene after each frame."""
    from task.view.window import Window

    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    draw = Window.draw

    def register(function):
        monkeypatch.setattr(Window, "draw", lambda *both: (draw(*both), function(*both)))

    return register
