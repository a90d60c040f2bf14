"""What the controllers and the servo do when a torque meets its limit, in either direction."""

import math

import numpy as np
import pytest

from arm.controllers.interface import Setup
from arm.controllers.model_based import LQRControl
from arm.controllers.pd import PDController
from arm.controllers.servo import Servo
from arm.delays.link import Link
from arm.plants.two_link import TwoLinkArm

pytestmark = pytest.mark.parametrize("sign", [1, -1])


def test_pd_keeps_to_the_limits_that_come_with_published_gains(sign):
    arm = TwoLinkArm()
    stiffness = np.array([50.0, 50.0])
    damping = np.array([1.0, 1.0])
    limit_nm = np.array([1.5, 0.5])
    arm.published = {"pd": [stiffness, damping, limit_nm]}
    controller = PDController(arm, Setup(tick_s=0.005))
    torque_nm = controller.step(arm.state, reference=arm.state + sign)
    np.testing.assert_array_equal(torque_nm, sign * limit_nm)


def test_a_prediction_follows_the_torque_that_the_arm_really_got(sign):
    tick_s = 0.001
    arm = TwoLinkArm()
    controller = LQRControl(arm, Setup(tick_s=tick_s, link=Link(delay_s=tick_s)))
    late_state = arm.state.copy()
    torque_nm = controller.step(late_state, reference=late_state + sign * np.array([3, 3, 0, 0]))
    assert (np.abs(torque_nm) > arm.torque_limit_nm).all()
    arm.step(torque_nm, tick_s)

    # If it knows where the arm is now, a reference at that very state asks for no acceleration.
    torque_nm = controller.step(late_state, reference=arm.state)
    np.testing.assert_allclose(torque_nm, arm.torque_for(arm.state, np.zeros(2)), atol=0.002)


def test_a_servo_that_stays_at_a_limit_has_diverged_after_the_half_life_of_its_memory(sign):
    tick_s = 0.005
    # This much friction keeps the joints from spinning, which would count as divergence too.
    arm = TwoLinkArm(friction_nms=0.2)
    setup = Setup(tick_s=tick_s)
    servo = Servo(arm, PDController(arm, setup), setup)
    # The share of time at a limit is 1 − exp(−t / 1 s), which passes a half at ln 2 s.
    half_life_ticks = round(math.log(2) / tick_s)
    servo.apply(np.tile(sign * arm.torque_limit_nm, (half_life_ticks - 2, 1)))
    assert not servo.diverged
    servo.apply(np.tile(sign * arm.torque_limit_nm, (4, 1)))
    assert servo.diverged
