"""What the tests with real streams and processes share."""

import json
import os
import socket
import time

import numpy as np
import pytest

from data.storage.journal import read_journal

ISOLATED = [name for _, name in socket.if_nameindex()] == ["lo"]
needs_isolation = pytest.mark.skipif(
    not (ISOLATED or os.environ.get("BMI_TEST_LSL")),
    reason="LSL outlets listen on every interface: use scripts/isolate.py, or set BMI_TEST_LSL=1",
)
# The tests are about what arrives, not how soon, and must pass on a busy machine.
PATIENT = ("--headless", "--json", "--allowance-ms", 500)


def result(process):
    out, err = process.communicate(timeout=90)
    assert process.returncode == 0, err
    return json.loads(out)


def until(journal, condition):
    for _ in range(1200):
        time.sleep(0.05)
        if journal.exists() and journal.stat().st_size:
            held = np.array(read_journal(journal)[1]["held"])
            if condition(held):
                return held
    pytest.fail("The run never got there")
