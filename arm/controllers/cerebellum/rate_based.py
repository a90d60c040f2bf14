"""The rate-based network that Abadía et al. 2021 compare their spiking one with.

It has the same layers and a similar rule of learning, but no eligibility kernel and no play-out
buffers. An error is blamed on the state at which it arrives, so delay misleads it. The constants
are the authors' own. Every activity is a rate from 0 to 1.
"""

import numpy as np

from arm.checks import Floats, SettingError
from arm.compiled import compiled
from arm.controllers.cerebellum.fitting import coding_ranges, error_gains, peak_torques_nm
from arm.controllers.cerebellum.mossy import GROUPS, encode
from arm.controllers.cerebellum.stepping import PAPER_JOINTS
from arm.controllers.interface import Setup
from arm.plants.interface import Plant

# Each of a joint's four inputs is coded in this many bins, which gives 256 granule cells.
_BINS = 4
_INITIAL_WEIGHT = 0.0125
_MAX_WEIGHT = 0.01875
# An active weight's change in a step, for each unit of error: up with a silent climbing fibre,
# and down with a saturated one.
_POTENTIATION = 2.5e-6
_DEPRESSION = 2e-5
_CLIMBING_TO_NUCLEAR = 0.2
# Ours, for a plant without published gains: the full output is this multiple of the peak torque.
_TORQUE_HEADROOM = 4


class RateBasedCerebellum:
    """A controller that learns the torque for a repeated path with rates in place of spikes.

    Each joint has an agonist and an antagonist side, with one Purkinje unit, nuclear unit and
    climbing fibre on each. `weights` has shape (joints, granule cells, sides).
    """

    lag_s = 0.0
    ahead_s = 0.0
    preview: Floats | None = None

    def __init__(self, plant: Plant, setup: Setup) -> None:
        if setup.path is None:
            raise SettingError(
                "The rate-based network needs a repeated path. Use it with `bmi track`."
            )
        joints = len(plant.home_rad)
        self._ranges = coding_ranges(setup.path)
        self._error_gains = error_gains(plant, "rate_error")
        derived_gains_nm = _TORQUE_HEADROOM * peak_torques_nm(plant, setup.path, setup.tick_s)
        (self._torque_gains_nm,) = plant.published.get("rate_torque", [derived_gains_nm])
        self.weights = np.full((joints, _BINS**GROUPS, 2 * joints), _INITIAL_WEIGHT)

    def reset(self, state: Floats) -> None:
        """Do nothing. The only state is what was learnt, and that stays."""

    def step(self, measured: Floats, reference: Floats) -> Floats:
        """Learn from this tick's error, and return the torque."""
        errors = self._error_gains @ (reference - measured)
        outputs = _step_rates(measured, reference, errors, self._ranges, self.weights)
        return np.asarray(self._torque_gains_nm * outputs)


@compiled
def _step_rates(
    actual: Floats, desired: Floats, errors: Floats, ranges: Floats, weights: Floats
) -> Floats:
    """Update `weights` in place, and return each joint's output, from −1 to 1."""
    joints = len(errors)
    sides = 2 * joints

    climbing = np.zeros(sides)
    weight_change = np.zeros(sides)
    for side in range(sides):
        error = errors[side // 2]
        is_antagonist = side % 2 == 1
        error_on_side = -error if is_antagonist else error
        climbing[side] = min(max(error_on_side, 0.0), 1.0)
        learning_rate = _POTENTIATION * (1 - climbing[side]) - _DEPRESSION * climbing[side]
        weight_change[side] = learning_rate * abs(error)

    # A granule cell is active if its code differs from the present one in at most one group. The
    # loops meet each of the 12 neighbours once, and the matching cell four times, as is intended.
    purkinje = np.zeros(sides)
    for joint in range(joints):
        matching_cell = encode(actual, desired, ranges, joint, _BINS)
        for group in range(GROUPS):
            place_value = _BINS**group
            matching_digit = matching_cell // place_value % _BINS
            for digit in range(_BINS):
                cell = matching_cell + (digit - matching_digit) * place_value
                cell_weights = weights[joint, cell]
                for side in range(sides):
                    purkinje[side] += cell_weights[side] * PAPER_JOINTS / joints
                    changed = cell_weights[side] + weight_change[side]
                    cell_weights[side] = min(max(changed, 0.0), _MAX_WEIGHT)

    nuclear = np.minimum(np.maximum(1 - purkinje + _CLIMBING_TO_NUCLEAR * climbing, 0.0), 1.0)
    agonists = nuclear[::2]
    antagonists = nuclear[1::2]
    return agonists - antagonists
