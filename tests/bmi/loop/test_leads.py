"""Leads beyond a decoder's own."""

import numpy as np
import pytest

from bmi.loop.leads import Extrapolator


@pytest.mark.parametrize("further_s", [0.0, 0.1, 0.5])
def test_a_steady_movement_is_extrapolated_as_a_mass_that_coasts_to_a_halt(further_s):
    bin_s = 0.05
    coasting_s = 0.15
    velocity_m_per_s = np.array([0.1, -0.04])
    extrapolator = Extrapolator(bin_s)
    for step in range(100):
        position_m = velocity_m_per_s * step * bin_s
        predicted_m = extrapolator.step(position_m, further_s)
    # The integral of v·exp(−t / τ) over the horizon.
    coasted_m = velocity_m_per_s * coasting_s * (1 - np.exp(-further_s / coasting_s))
    np.testing.assert_allclose(predicted_m - position_m, coasted_m, atol=1e-9)
