"""Conductance-based leaky integrate-and-fire cells, in pF, nS, mV and ms.

The cells' parameters and time steps are those of Abadía et al. 2021's own simulations.

Over a sub-step, each synaptic conductance is taken at its mean. The voltage then relaxes
exponentially towards the equilibrium that the conductances set, with the time constant
capacitance / total conductance. Excitatory synapses reverse at 0 mV, so they add to the total
conductance and drop out of the equilibrium's numerator.

A layer of Purkinje or nuclear cells is a float32 array with a row for each state variable and a
column for each cell. Its loops choose between values and never branch, so that they run on vector
units.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from arm.checks import Floats
from arm.compiled import compiled, vectorised

Singles = NDArray[np.float32]
Ints = NDArray[np.int64]

# The paper's control loop runs at 500 Hz.
STEP_MS = 2.0
# Purkinje and nuclear cells are integrated every 0.5 ms, and granule cells every 1/3 ms.
SUBSTEPS = 4
GRANULE_SUBSTEPS = 6
_SUBSTEP_MS = STEP_MS / SUBSTEPS

# The state variables of a cell. Granule and Purkinje cells use only the first three.
VOLTAGE = 0
REFRACTORY = 1  # The sub-steps for which the cell is still held at rest.
AMPA = 2
NMDA = 3
GABA = 4
_STATE_VARIABLES = 5

# Every cell is reset to its resting potential after a spike.
GRANULE_REST_MV = -65.0
REST_MV = -70.0  # Of Purkinje and nuclear cells.
# From the paper's table 1.
MOSSY_TO_GRANULE_NS = 0.18


class _Decay(NamedTuple):
    """What becomes of a conductance of 1 over a sub-step."""

    at_end: float32
    mean: float32


def _decay(substep_ms: float, time_constant_ms: float) -> _Decay:
    at_end = math.exp(-substep_ms / time_constant_ms)
    mean = (1 - at_end) * time_constant_ms / substep_ms
    return _Decay(at_end=float32(at_end), mean=float32(mean))


_GRANULE_CAPACITANCE_PF = 2.0
_GRANULE_LEAK_NS = 1.0
_GRANULE_THRESHOLD_MV = -50.0
_GRANULE_REFRACTORY_SUBSTEPS = 3  # 1 ms.
_GRANULE_AMPA = _decay(STEP_MS / GRANULE_SUBSTEPS, time_constant_ms=1.0)

_PURKINJE_CAPACITANCE_PF = 100.0
_PURKINJE_LEAK_NS = 6.0
_PURKINJE_THRESHOLD_MV = -52.0
_PURKINJE_REFRACTORY_SUBSTEPS = 4  # 2 ms.
_PURKINJE_AMPA = _decay(_SUBSTEP_MS, time_constant_ms=1.2)

_NUCLEAR_CAPACITANCE_PF = 2.0
_NUCLEAR_LEAK_NS = 0.2
_NUCLEAR_THRESHOLD_MV = -40.0
_NUCLEAR_REFRACTORY_SUBSTEPS = 2  # 1 ms.
_NUCLEAR_AMPA = _decay(_SUBSTEP_MS, time_constant_ms=0.5)
_NUCLEAR_NMDA = _decay(_SUBSTEP_MS, time_constant_ms=14.0)
_NUCLEAR_GABA = _decay(_SUBSTEP_MS, time_constant_ms=10.0)
_GABA_REVERSAL_MV = -80.0

# Magnesium leaves 1 / (1 + block) of the NMDA conductance, with block = 1.2 / 3.57 · exp(−0.062 V).
# The exponent is taken about the middle of the voltage's range, where `_fast_exp` is accurate.
_BLOCK_SLOPE_PER_MV = -0.062
_BLOCK_CENTRE_MV = -60.0
_BLOCK_AT_CENTRE = 1.2 / 3.57 * math.exp(_BLOCK_SLOPE_PER_MV * _BLOCK_CENTRE_MV)

# A smaller conductance is set to zero, since denormal numbers are a hundred times slower.
_NEGLIGIBLE_NS = float32(1e-9)
# Keeps the timing of a spike from dividing by zero in the cells whose voltage is not rising.
_SMALLEST_RISE_MV = float32(1e-6)
# A bare 0 or 1 would promote the arithmetic to float64.
_ZERO = float32(0)
_ONE = float32(1)


def resting_layer(cells: int) -> Singles:
    """Return the state of this many Purkinje or nuclear cells at rest."""
    layer = np.zeros((_STATE_VARIABLES, cells), float32)
    layer[VOLTAGE] = REST_MV
    return layer


@vectorised
def _fast_exp(x: float32) -> float32:
    """Approximate exp(x) within 0.1% for |x| < 2, far quicker than the library does.

    This is the fourth power of the Taylor series of exp(x / 4), to the fourth order.
    """
    y = x * float32(0.25)
    root = _ONE + y * (_ONE + y * (float32(1 / 2) + y * (float32(1 / 6) + y * float32(1 / 24))))
    return (root * root) * (root * root)


@compiled
def step_granule(cell: Floats, inputs: int) -> int:
    """Advance one granule cell by a whole step, at whose start `inputs` of its fibres fire.

    Return the sub-step in which the cell fires, or −1 if it does not.
    """
    cell[AMPA] += inputs * MOSSY_TO_GRANULE_NS
    spike_substep = -1
    for substep in range(GRANULE_SUBSTEPS):
        total_ns = _GRANULE_LEAK_NS + cell[AMPA] * _GRANULE_AMPA.mean
        cell[AMPA] *= _GRANULE_AMPA.at_end
        if cell[REFRACTORY] > 0:
            cell[REFRACTORY] -= 1
            continue
        equilibrium_mv = _GRANULE_LEAK_NS * GRANULE_REST_MV / total_ns
        relaxation = math.exp(-total_ns * STEP_MS / GRANULE_SUBSTEPS / _GRANULE_CAPACITANCE_PF)
        cell[VOLTAGE] = equilibrium_mv + (cell[VOLTAGE] - equilibrium_mv) * relaxation
        if cell[VOLTAGE] >= _GRANULE_THRESHOLD_MV:
            cell[VOLTAGE] = GRANULE_REST_MV
            cell[REFRACTORY] = _GRANULE_REFRACTORY_SUBSTEPS
            spike_substep = substep
    return spike_substep


@vectorised
def step_purkinje(cells: Singles, spikes: Singles) -> None:
    """Advance a layer of Purkinje cells by one sub-step, and set `spikes` to 1 or 0 for each."""
    voltage = cells[VOLTAGE]
    refractory = cells[REFRACTORY]
    ampa = cells[AMPA]
    rest_mv = float32(REST_MV)
    refractory_substeps = float32(_PURKINJE_REFRACTORY_SUBSTEPS)
    for i in range(len(spikes)):
        total_ns = float32(_PURKINJE_LEAK_NS) + ampa[i] * _PURKINJE_AMPA.mean
        ampa[i] = ampa[i] * _PURKINJE_AMPA.at_end if ampa[i] > _NEGLIGIBLE_NS else _ZERO

        equilibrium_mv = float32(_PURKINJE_LEAK_NS * REST_MV) / total_ns
        time_constants = total_ns * float32(_SUBSTEP_MS / _PURKINJE_CAPACITANCE_PF)
        new_mv = equilibrium_mv + (voltage[i] - equilibrium_mv) / _fast_exp(time_constants)
        new_mv = rest_mv if refractory[i] > 0 else new_mv

        fired = new_mv >= float32(_PURKINJE_THRESHOLD_MV)
        voltage[i] = rest_mv if fired else new_mv
        refractory[i] = refractory_substeps if fired else max(refractory[i] - _ONE, _ZERO)
        spikes[i] = _ONE if fired else _ZERO


@vectorised
def step_nuclear(cells: Singles, inhibition_ns: Singles, spikes: Singles) -> None:
    """Advance a layer of nuclear cells by one sub-step, and add their spikes to `spikes`.

    `inhibition_ns` is the GABA conductance that reaches each cell at the start of the sub-step.
    These cells fire so fast that the time of a spike inside its sub-step matters. So the
    refractory period starts at that time, and may end part of the way through a sub-step.
    """
    voltage = cells[VOLTAGE]
    refractory = cells[REFRACTORY]
    ampa = cells[AMPA]
    nmda = cells[NMDA]
    gaba = cells[GABA]
    threshold_mv = float32(_NUCLEAR_THRESHOLD_MV)
    refractory_substeps = float32(_NUCLEAR_REFRACTORY_SUBSTEPS)
    for i in range(len(spikes)):
        # The mean conductances over this sub-step.
        block_exponent = float32(_BLOCK_SLOPE_PER_MV) * (voltage[i] - float32(_BLOCK_CENTRE_MV))
        block = float32(_BLOCK_AT_CENTRE) * _fast_exp(block_exponent)
        gaba_ns = gaba[i] + inhibition_ns[i]
        mean_gaba_ns = gaba_ns * _NUCLEAR_GABA.mean
        total_ns = (
            float32(_NUCLEAR_LEAK_NS)
            + ampa[i] * _NUCLEAR_AMPA.mean
            + nmda[i] * _NUCLEAR_NMDA.mean / (_ONE + block)
            + mean_gaba_ns
        )
        ampa[i] = ampa[i] * _NUCLEAR_AMPA.at_end if ampa[i] > _NEGLIGIBLE_NS else _ZERO
        nmda[i] = nmda[i] * _NUCLEAR_NMDA.at_end if nmda[i] > _NEGLIGIBLE_NS else _ZERO
        gaba[i] = gaba_ns * _NUCLEAR_GABA.at_end if gaba_ns > _NEGLIGIBLE_NS else _ZERO

        # The voltage moves only during the share of the sub-step that is not refractory.
        leak_pa = float32(_NUCLEAR_LEAK_NS * REST_MV)
        equilibrium_mv = (leak_pa + float32(_GABA_REVERSAL_MV) * mean_gaba_ns) / total_ns
        free_share = max(_ONE - refractory[i], _ZERO)
        time_constants = total_ns * float32(_SUBSTEP_MS / _NUCLEAR_CAPACITANCE_PF) * free_share
        new_mv = equilibrium_mv + (voltage[i] - equilibrium_mv) / _fast_exp(time_constants)

        # Linear interpolation gives the share of the sub-step that has passed since the spike.
        fired = new_mv >= threshold_mv
        elapsed = free_share * (new_mv - threshold_mv) / max(new_mv - voltage[i], _SMALLEST_RISE_MV)
        voltage[i] = float32(REST_MV) if fired else new_mv
        refractory[i] = refractory_substeps - elapsed if fired else max(refractory[i] - _ONE, _ZERO)
        spikes[i] += _ONE if fired else _ZERO
