"""Climbing fibres, and learning at the synapses from granule cells to Purkinje cells."""

import math

import numpy as np
from numpy.typing import ArrayLike

from arm.checks import Floats
from arm.compiled import compiled, vectorised
from arm.controllers.cerebellum.neurons import STEP_MS, Ints, Singles

FIRST_NS, MOST_NS = 2.0, 5.0
SIDE_CELLS = 50
KERNEL_RISE_S = 0.03
KERNEL_TAIL_S = 0.199

_POTENTIATION_NS, _DEPRESSION_NS = 0.002, 0.0008
_LOWEST_THRESHOLD, _THRESHOLD_STEP = 0.001, 0.009 / (SIDE_CELLS - 1)
_FASTEST_EVENTS_HZ, _LONGEST_BURST = 10.0, 6
_LOG_NO_EVENT = math.log(1 - _FASTEST_EVENTS_HZ * STEP_MS / 1000)


def eligibility(age_s: ArrayLike, peak_s: float) -> Floats:
    """How much a granule spike this old is depressed by a climbing fibre's spike."""
    since = np.maximum((np.asarray(age_s) - peak_s) / KERNEL_RISE_S + 1, 0.0)
    return np.asarray(since * np.exp(1 - since) * (np.asarray(age_s) <= peak_s + KERNEL_TAIL_S))


@compiled
def step_climbing(errors: Floats, bursts: Ints, uniforms: Floats, fired: Ints) -> tuple[int, int]:
    """Lists the fibres that spike in `fired`. Returns their number, and the uniforms used up.

    Candidate events are drawn at the highest rate by skipping ahead, and thinned to the true one.
    """
    used, place = 0, -1
    while True:
        place += 1 + int(math.log(1 - uniforms[used]) / _LOG_NO_EVENT)
        chance, used = uniforms[used + 1], used + 2
        if place >= len(errors) * SIDE_CELLS:
            break
        joint, rank = divmod(place, SIDE_CELLS)
        size, threshold = abs(errors[joint]), _LOWEST_THRESHOLD + rank * _THRESHOLD_STEP
        if chance * _FASTEST_EVENTS_HZ < 1 + 4.5 * (
            1 + math.tanh((size - threshold) / _THRESHOLD_STEP)
        ):
            fibre = (2 * joint + (errors[joint] < 0)) * SIDE_CELLS + rank
            bursts[fibre] = int(min(max(size / threshold, 1.0), _LONGEST_BURST))
    count = 0
    for fibre in range(len(bursts)):
        if bursts[fibre]:
            bursts[fibre] -= 1
            fired[count] = fibre
            count += 1
    return count, used


@vectorised
def potentiate(row: Singles) -> None:
    for i in range(len(row)):
        row[i] = min(row[i] + np.float32(_POTENTIATION_NS), np.float32(MOST_NS))


@vectorised
def depress(weights: Singles, history: Ints, now: int, kernel: Singles, climbing: Ints) -> None:
    """`history[joint, step % length]` is the granule cell that fired, or −1.

    A cell fires many times running, so its eligibility is summed before its weights are touched.
    """
    length, youngest = history.shape[1], 0
    while kernel[youngest] == 0:
        youngest += 1
    for joint in range(len(history)):
        cell, summed, slot = -1, np.float32(0), (now - youngest) % length
        for age in range(youngest, length + 1):
            spiked = history[joint, slot] if age < length else -2
            if spiked != -1 and spiked != cell:
                if summed > 0:
                    row, change = weights[cell], summed * np.float32(_DEPRESSION_NS)
                    for i in range(len(climbing)):
                        purkinje = np.uint64(climbing[i])  # Unsigned, so never wrapped around.
                        row[purkinje] = max(row[purkinje] - change, np.float32(0))
                cell, summed = spiked, np.float32(0)
            if spiked >= 0:
                summed += kernel[age]
            slot = slot - 1 if slot else length - 1
