"""The paper's rate-based baseline: the same plasticity, with no sense of time and no buffer."""

import numpy as np

from arm.checks import Floats, SettingError
from arm.compiled import compiled
from arm.controllers.cerebellum.fitting import coding_ranges, error_gains, peak_torques_nm
from arm.controllers.cerebellum.granules import GROUPS
from arm.controllers.cerebellum.network import PAPER_JOINTS, code
from arm.controllers.interface import Setup
from arm.plants.interface import Plant

_BINS = 4
_FIRST, _MOST = 0.0125, 0.01875


class RateBasedCerebellum:
    lag_s = ahead_s = 0.0
    preview: Floats | None = None

    def __init__(self, plant: Plant, setup: Setup) -> None:
        if setup.path is None:
            raise SettingError(
                "The rate-based network needs a repeated path. Use it with `bmi track`."
            )
        joints = len(plant.home_rad)
        self._ranges, self._error_gains = (
            coding_ranges(setup.path),
            error_gains(plant, "rate_error"),
        )
        (self._gains,) = plant.published.get(
            "rate_torque", [4 * peak_torques_nm(plant, setup.path, setup.tick_s)]
        )
        self.weights = np.full((joints, _BINS**GROUPS, 2 * joints), _FIRST)

    def reset(self, state: Floats) -> None:
        """What was learnt stays."""

    def step(self, measured: Floats, reference: Floats) -> Floats:
        errors = self._error_gains @ (reference - measured)
        return np.asarray(
            self._gains * _step(measured, reference, errors, self._ranges, self.weights)
        )


@compiled
def _step(
    actual: Floats, desired: Floats, errors: Floats, ranges: Floats, weights: Floats
) -> Floats:
    """The matching granule cell counts four times, and its 12 neighbours once."""
    joints = len(errors)
    climbing, purkinje, change = np.zeros(2 * joints), np.zeros(2 * joints), np.zeros(2 * joints)
    for side in range(2 * joints):
        error = errors[side // 2]
        climbing[side] = min(max(-error if side % 2 else error, 0.0), 1.0)
        change[side] = (2.5e-6 * (1 - climbing[side]) - 2e-5 * climbing[side]) * abs(error)
    for joint in range(joints):
        matching = code(actual, desired, ranges, joint, _BINS)
        for group in range(GROUPS):
            stride = _BINS**group
            for digit in range(_BINS):
                row = weights[joint, matching + (digit - matching // stride % _BINS) * stride]
                for side in range(2 * joints):
                    purkinje[side] += row[side] * PAPER_JOINTS / joints
                    row[side] = min(max(row[side] + change[side], 0.0), _MOST)
    nuclear = np.minimum(np.maximum(1 - purkinje + 0.2 * climbing, 0.0), 1.0)
    return nuclear[::2] - nuclear[1::2]
