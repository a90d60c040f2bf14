"""Runs `bmi` from a clone, setting up its environment first: `python3 scripts/run.py demo`."""

import signal
import subprocess
import sys

from environment import prepare, programs

if __name__ == "__main__":
    prepare()
    child = subprocess.Popen([str(programs() / "bmi"), *sys.argv[1:]])
    # Ctrl-C reaches the child too, which needs time to finish what it is writing.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.exit(child.wait())
