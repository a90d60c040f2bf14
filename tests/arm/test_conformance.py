"""What every plant and every controller in the tables must do."""

import numpy as np
import pytest

from arm.controllers.kinds import CONTROLLERS
from arm.controllers.pd import PDController
from arm.plants.kinds import PLANTS
from arm.plants.two_link import TwoLinkArm
from arm.servo import Servo


@pytest.fixture(params=PLANTS)
def plant(request):
    return PLANTS[request.param]()


def test_a_plant_rests_without_torque(plant):
    plant.reset(plant.home_rad + 0.1)
    plant.step(0 * plant.home_rad, 0.5)
    np.testing.assert_allclose(
        plant.state, np.append(plant.home_rad + 0.1, 0 * plant.home_rad), atol=1e-6
    )


def test_a_plant_accelerates_as_its_inertia_says_up_to_its_torque_limit(plant):
    plant.step(100 * plant.torque_limit_nm, 1e-5)
    acceleration = plant.state[len(plant.home_rad) :] / 1e-5
    np.testing.assert_allclose(
        plant.inertia(plant.home_rad) @ acceleration, plant.torque_limit_nm, rtol=0.01
    )


@pytest.mark.parametrize("name", CONTROLLERS)
def test_a_controller_reaches_its_reference_and_repeats_itself_after_a_reset(plant, name):
    servo = Servo(plant, CONTROLLERS[name](plant, 0.005), 0.005)
    paths = []
    for _ in range(2):
        servo.reset(plant.home_rad)
        paths.append(servo.follow(plant.home_rad[None] + 0.1, 400))
    np.testing.assert_allclose(paths[0][-1], plant.home_rad + 0.1, atol=0.002)
    assert np.array_equal(*paths)


def test_the_compiled_shortcut_equals_ticking():
    class Ticked(PDController):
        pass

    references_rad = TwoLinkArm().home_rad + np.random.default_rng(0).normal(0, 0.4, (50, 2))
    paths = [
        Servo(arm := TwoLinkArm(), kind(arm, 0.005), 0.005).follow(references_rad, 10)
        for kind in (PDController, Ticked)
    ]
    np.testing.assert_allclose(*paths, atol=1e-12)
