import threading
import time

from bmi.cli import console


def test_progress_is_off_the_screen_before_a_question_is_asked(monkeypatch):
    shown, cleared = threading.Event(), threading.Event()

    def slow_to_clear(latest, finished):
        shown.set()
        finished.wait()
        time.sleep(0.05)
        cleared.set()

    monkeypatch.setattr(console, "_PROGRESS_AFTER_S", 0)
    monkeypatch.setattr(console, "_show_lines", slow_to_clear)
    with console.progress("Opening") as progress:
        shown.wait()
        progress("", 0.0)
        assert cleared.is_set()
