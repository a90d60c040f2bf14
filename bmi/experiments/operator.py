"""The operator's terminal."""

import os
import threading

from bmi.notices import tell
from bmi.runs.session import Session

_ACTIONS = {"": "continue", "p": "pause", "n": "skip", "q": "quit"}
HELP = "Type p to pause or go on, n to skip a block, or q to stop; then press Enter."


def listen(session: Session) -> None:
    """Until the input or the program ends."""

    def read() -> None:
        # Not through sys.stdin, whose lock a waiting thread would hold when the program ends.
        while typed := os.read(0, 256):
            action = _ACTIONS.get(typed.decode(errors="replace").strip().lower()[:1])
            session.act(action) if action else tell([HELP])

    tell([HELP])
    threading.Thread(target=read, daemon=True).start()


def wait_to_start(session: Session) -> None:
    session.paused = True
    tell(["Press Enter here, or Space in the window, to start the blocks."])
    while session.paused and not session.stopped.wait(0.02):
        pass
