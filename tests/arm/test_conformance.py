"""What every plant and every controller in the tables must do."""

import numpy as np
import pytest

from arm.controllers.kinds import CONTROLLERS
from arm.plants.kinds import PLANTS
from arm.plants.two_link import TwoLinkArm
from bmi import Rig
from bmi.tracking.follower import Follower


@pytest.fixture(params=PLANTS)
def plant(request):
    return PLANTS[request.param]()


def test_a_plant_rests_without_torque(plant):
    plant.reset(plant.home_rad + 0.1)
    plant.step(0 * plant.home_rad, 0.5)
    np.testing.assert_allclose(
        plant.state, np.append(plant.home_rad + 0.1, 0 * plant.home_rad), atol=1e-6
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_a_plant_accelerates_as_its_inertia_says_up_to_its_torque_limit(plant, sign):
    plant.step(sign * 100 * plant.torque_limit_nm, 1e-5)
    acceleration = plant.state[len(plant.home_rad) :] / 1e-5
    np.testing.assert_allclose(
        plant.inertia(plant.home_rad) @ acceleration, sign * plant.torque_limit_nm, rtol=0.01
    )


def test_a_plants_inverse_dynamics_give_the_acceleration_asked_for(plant):
    joints = len(plant.home_rad)
    plant.step(0.1 * plant.torque_limit_nm, 0.05)
    before, wanted = plant.state.copy(), np.linspace(1, -2, joints)
    plant.step(plant.torque_for(before, wanted), 1e-6)
    np.testing.assert_allclose((plant.state - before)[joints:] / 1e-6, wanted, atol=0.01)


def servo_of(plant, **rig):
    return Rig(**rig).servo(plant, CONTROLLERS[rig["controller"]].longest_tick_s)


@pytest.mark.parametrize("name", [n for n, kind in CONTROLLERS.items() if not kind.needs_path])
@pytest.mark.slow
def test_a_controller_reaches_its_reference_and_repeats_itself_after_a_reset(plant, name):
    servo = servo_of(plant, controller=name, link_s=0.005, link_loss=0.01)
    paths = []
    for _ in range(2):
        servo.reset(plant.home_rad)
        paths.append(servo.follow(plant.home_rad[None] + 0.1, 2000))
    # Spikes never stop, so the cerebellum hovers around its reference.
    within_rad = 0.02 if name == "cerebellum" else 0.002
    assert np.abs(paths[0][-250:] - plant.home_rad - 0.1).mean(axis=0).max() < within_rad
    assert np.array_equal(*paths)


@pytest.mark.parametrize("name", ["pd", "predictor", "lqr", "fusion"])
def test_the_compiled_shortcut_equals_ticking(name):
    class Ticked(TwoLinkArm):
        pass

    references_rad = TwoLinkArm().home_rad + np.random.default_rng(0).normal(0, 0.2, (50, 2))
    paths = [
        servo_of(arm(), controller=name).follow(references_rad, 10) for arm in (TwoLinkArm, Ticked)
    ]
    np.testing.assert_allclose(*paths, atol=1e-12)


@pytest.mark.parametrize("name", CONTROLLERS)
@pytest.mark.slow
def test_a_controller_follows_a_path_better_than_standing_still(name):
    follower = Follower(Rig(controller=name, link_s=0.004), TwoLinkArm(), "circle")
    learns = name in ("cerebellum", "rate-network")
    still_rad = np.abs(follower.path[:, :2] - follower.path[:, :2].mean(axis=0)).mean()
    # One lap of a learning curve is noisy, and differs between processors.
    laps, scored = (200, 50) if learns else (2, 1)
    assert np.mean(follower.follow(laps).errors_rad[-scored:]) < 0.4 * still_rad
