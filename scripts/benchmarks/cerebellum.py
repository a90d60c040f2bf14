"""Times the six-joint network as it learns on one core, against real time and a dense product."""

import time
from typing import NamedTuple

import numpy as np
from processes import in_own_process
from table import SpeedRow, SpeedRows
from threadpoolctl import threadpool_limits

from arm.controllers.cerebellum.fitting import coding_ranges
from arm.controllers.cerebellum.network import STEP_S, Cerebellum
from data.arrays import Floats

# The size of the network of Abadía et al. 2021, and its lap of 2 s.
JOINTS = 6
GRANULE_CELLS_PER_JOINT = 10_000
STEPS_PER_LAP = 1000
# As in that network, the desired state leads the actual one by 50 ms.
DESIRED_LEAD_STEPS = 25
# Each side is repeated for long enough to time. A dense product is hundreds of times slower.
TIMED_LAPS = 200
TIMED_DENSE_PRODUCTS = 50


class StepInputs(NamedTuple):
    """The arguments of one `Cerebellum.step`."""

    actual: Floats
    desired: Floats
    error: Floats


class StepTimes(NamedTuple):
    """The mean time of a step of the network, and of one dense product with its weights."""

    network_s: float
    dense_s: float


def time_steps() -> StepTimes:
    # Each joint follows a sine, a radian out of phase with the one before it.
    phases = np.add.outer(np.pi * STEP_S * np.arange(STEPS_PER_LAP), np.arange(JOINTS))
    desired = np.hstack([np.sin(phases), np.pi * np.cos(phases)])
    actual = np.roll(desired, DESIRED_LEAD_STEPS, axis=0)
    # Errors are large throughout, so the climbing fibres burst at their fastest.
    errors = np.sin(3 * phases)
    lap = [StepInputs(*inputs) for inputs in zip(actual, desired, errors, strict=True)]

    network = Cerebellum(coding_ranges(desired), np.ones(JOINTS))
    return StepTimes(network_s=network_step_s(network, lap), dense_s=dense_product_s(network))


def network_step_s(network: Cerebellum, lap: list[StepInputs]) -> float:
    network.step(*lap[0])  # The first step compiles.
    steps = lap * TIMED_LAPS
    started_s = time.perf_counter()
    for inputs in steps:
        network.step(*inputs)
    return (time.perf_counter() - started_s) / len(steps)


def dense_product_s(network: Cerebellum) -> float:
    """Time the Purkinje cells' input as a plain matrix product, with one granule cell a joint."""
    spikes = np.zeros(len(network.weights), np.float32)
    spikes[::GRANULE_CELLS_PER_JOINT] = 1
    with threadpool_limits(1):
        started_s = time.perf_counter()
        for _ in range(TIMED_DENSE_PRODUCTS):
            np.dot(spikes, network.weights)
    return (time.perf_counter() - started_s) / TIMED_DENSE_PRODUCTS


def rows() -> SpeedRows:
    times, peak_mb = in_own_process(time_steps)
    times_real_time = STEP_S / times.network_s
    yield SpeedRow(
        job="A learning step of the six-joint network, on one core",
        leadbmi=(
            f"{1e6 * times.network_s:.0f} µs: {times_real_time:.0f} × real time, "
            f"in {peak_mb:.0f} MB"
        ),
        peer_or_budget=f"A dense NumPy product: {1000 * times.dense_s:.0f} ms",
    )
