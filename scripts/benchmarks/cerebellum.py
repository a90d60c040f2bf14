"""The six-joint network, learning, on one core: against real time, and a dense NumPy step."""

import time

import numpy as np
from processes import Rows, in_own_process
from threadpoolctl import threadpool_limits

from arm.controllers.cerebellum.fitting import coding_ranges
from arm.controllers.cerebellum.network import STEP_S, Cerebellum


def microseconds_per_step() -> tuple[float, float]:
    """Errors are large throughout, so the climbing fibres burst at their fastest."""
    phases = np.add.outer(np.pi * STEP_S * np.arange(1000), np.arange(6))
    desired = np.hstack([np.sin(phases), np.pi * np.cos(phases)])
    network = Cerebellum(coding_ranges(desired), np.ones(6))
    lap = list(zip(np.roll(desired, 25, axis=0), desired, np.sin(3 * phases), strict=True))
    network.step(*lap[0])
    started_s = time.perf_counter()
    for inputs in lap * 200:
        network.step(*inputs)
    ours_s = (time.perf_counter() - started_s) / (200 * len(lap))
    spikes = np.zeros(len(network.weights), np.float32)
    spikes[::10_000] = 1
    with threadpool_limits(1):
        started_s = time.perf_counter()
        for _ in range(50):
            np.dot(spikes, network.weights)
    return 1e6 * ours_s, 1e6 * (time.perf_counter() - started_s) / 50


def rows() -> Rows:
    (ours_us, dense_us), peak_mb = in_own_process(microseconds_per_step)
    yield (
        "A learning step of the six-joint network, on one core",
        f"{ours_us:.0f} µs: {1e6 * STEP_S / ours_us:.0f} × real time, in {peak_mb:.0f} MB",
        f"A dense NumPy product: {dense_us / 1000:.0f} ms",
    )
