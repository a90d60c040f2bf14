"""The operator's terminal."""

import os
import re
import threading

from bmi.notices import tell
from bmi.runs.controls import STRUCK_S, OperatorControls

HELP = (
    f"Type p to pause or go on, n to skip a block, x to strike out the last {STRUCK_S:g} s (or "
    "x 90 for 90), r to go on after a device's fault, or q to stop; then press Enter."
)

# By the first letter of a line.
_ACTIONS = {"": "continue", "p": "pause", "n": "skip", "q": "quit", "r": "reset"}
_STANDARD_INPUT = 0
_LONGEST_LINE_BYTES = 256
# Short enough that the blocks seem to start at once.
_POLL_S = 0.02


def listen(controls: OperatorControls) -> None:
    """Take commands in the background, until the input or the program ends."""
    tell([HELP])
    threading.Thread(target=_read_commands, args=[controls], daemon=True).start()


def wait_to_start(controls: OperatorControls) -> None:
    """Wait until the operator starts the blocks, or stops the day."""
    controls.act("hold")
    tell(["Press Enter here, or Space in the window, to start the blocks."])
    while controls.paused and not controls.stopped.is_set():
        controls.stopped.wait(_POLL_S)


def _read_commands(controls: OperatorControls) -> None:
    while True:
        # Not through sys.stdin, whose lock a waiting thread would hold when the program ends.
        line = os.read(_STANDARD_INPUT, _LONGEST_LINE_BYTES)
        if not line:
            return
        _obey(line.decode(errors="replace").strip().lower(), controls)


def _obey(command: str, controls: OperatorControls) -> None:
    strike = re.fullmatch(r"x\s*(?P<seconds>[0-9]+(\.[0-9]*)?)?\s*s?", command)
    if strike:
        controls.strike(float(strike["seconds"] or STRUCK_S))
    elif command[:1] in _ACTIONS:
        controls.act(_ACTIONS[command[:1]])
    else:
        tell([HELP])
