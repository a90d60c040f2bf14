"""Conductance-based integrate-and-fire cells, in pF, nS, mV and ms.

Over a sub-step each conductance is taken at its mean, and the voltage relaxes towards the level
that they set. A cell's state is a column of an array, so that the loops run on vector units.
"""

import math

import numpy as np
from numpy.typing import NDArray

from arm.checks import Floats
from arm.compiled import compiled, vectorised

Singles = NDArray[np.float32]
Ints = NDArray[np.int64]

STEP_MS = 2.0
SUBSTEPS, GRANULE_SUBSTEPS = 4, 6
VOLTAGE, REFRACTORY, AMPA, NMDA, GABA = range(5)
GRANULE_REST_MV, REST_MV = -65.0, -70.0
MOSSY_TO_GRANULE_NS = 0.18

_f = np.float32
_H = STEP_MS / SUBSTEPS


def _decay(step_ms: float, tau_ms: float) -> tuple[np.float32, np.float32]:
    """What is left of a conductance after a step, and its mean during it."""
    left = math.exp(-step_ms / tau_ms)
    return _f(left), _f((1 - left) * tau_ms / step_ms)


_GRANULE, _PURKINJE = _decay(STEP_MS / GRANULE_SUBSTEPS, 1.0), _decay(_H, 1.2)
_AMPA, _NMDA, _GABA = _decay(_H, 0.5), _decay(_H, 14.0), _decay(_H, 10.0)


@vectorised
def _exp(x: np.float32) -> np.float32:
    """Within 0.1% for |x| < 2, and far quicker than the library's."""
    y = x * _f(0.25)
    root = _f(1) + y * (_f(1) + y * (_f(1 / 2) + y * (_f(1 / 6) + y * _f(1 / 24))))
    return (root * root) * (root * root)


@compiled
def step_granule(cell: Floats, inputs: int) -> int:
    """One step of one cell whose `inputs` mossy fibres fire. The sub-step of its spike, or −1."""
    cell[AMPA] += inputs * MOSSY_TO_GRANULE_NS
    fired = -1
    for substep in range(GRANULE_SUBSTEPS):
        total = 1.0 + cell[AMPA] * _GRANULE[1]
        cell[AMPA] *= _GRANULE[0]
        if cell[REFRACTORY] > 0:
            cell[REFRACTORY] -= 1
            continue
        level = GRANULE_REST_MV / total
        cell[VOLTAGE] = level + (cell[VOLTAGE] - level) * math.exp(
            -total * STEP_MS / GRANULE_SUBSTEPS / 2.0
        )
        if cell[VOLTAGE] >= -50.0:
            cell[VOLTAGE], cell[REFRACTORY], fired = GRANULE_REST_MV, 3, substep
    return fired


@vectorised
def step_purkinje(cells: Singles, spikes: Singles) -> None:
    """One sub-step. `spikes` becomes 1 or 0 for each cell."""
    voltage, refractory, ampa = cells[VOLTAGE], cells[REFRACTORY], cells[AMPA]
    for i in range(len(spikes)):
        total = _f(6) + ampa[i] * _PURKINJE[1]
        ampa[i] = ampa[i] * _PURKINJE[0] if ampa[i] > _f(1e-9) else _f(0)
        level = _f(6 * REST_MV) / total
        moved = level + (voltage[i] - level) / _exp(total * _f(_H / 100))
        moved = _f(REST_MV) if refractory[i] > 0 else moved
        fired = moved >= _f(-52)
        voltage[i] = _f(REST_MV) if fired else moved
        refractory[i] = _f(2 / _H) if fired else max(refractory[i] - _f(1), _f(0))
        spikes[i] = _f(1) if fired else _f(0)


@vectorised
def step_nuclear(cells: Singles, inhibition_ns: Singles, spikes: Singles) -> None:
    """One sub-step, at whose start `inhibition_ns` arrives. Spikes are added to `spikes`."""
    voltage, refractory = cells[VOLTAGE], cells[REFRACTORY]
    ampa, nmda, gaba = cells[AMPA], cells[NMDA], cells[GABA]
    for i in range(len(spikes)):
        block = _f(1.2 / 3.57 * math.exp(0.062 * 60)) * _exp(_f(-0.062) * (voltage[i] + _f(60)))
        opened = gaba[i] + inhibition_ns[i]
        inhibiting = opened * _GABA[1]
        total = _f(0.2) + ampa[i] * _AMPA[1] + nmda[i] * _NMDA[1] / (_f(1) + block) + inhibiting
        # Denormal numbers are a hundred times slower, so what has decayed is set to zero.
        ampa[i] = ampa[i] * _AMPA[0] if ampa[i] > _f(1e-9) else _f(0)
        nmda[i] = nmda[i] * _NMDA[0] if nmda[i] > _f(1e-9) else _f(0)
        gaba[i] = opened * _GABA[0] if opened > _f(1e-9) else _f(0)
        level = (_f(0.2 * REST_MV) - _f(80) * inhibiting) / total
        # These cells fire so fast that the time of a spike inside its sub-step matters.
        free = max(_f(1) - refractory[i], _f(0))
        moved = level + (voltage[i] - level) / _exp(total * _f(_H / 2) * free)
        fired = moved >= _f(-40)
        since = free * (moved + _f(40)) / max(moved - voltage[i], _f(1e-6))
        voltage[i] = _f(REST_MV) if fired else moved
        refractory[i] = _f(1 / _H) - since if fired else max(refractory[i] - _f(1), _f(0))
        spikes[i] += _f(1) if fired else _f(0)
