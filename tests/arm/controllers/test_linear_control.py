import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bmi import (
    PID,
    Circuit,
    DelayedLQR,
    DelayGraph,
    FusionController,
    LinearSystem,
    Muscle,
    fusion_plan,
    neural_circuit,
)
from bmi.reproductions import pursuit
from bmi.reproductions.delayed_lqr import NERVES

seeds, delays = st.integers(0, 10_000), st.integers(0, 5)


def system_of(a, b, c=None):
    return LinearSystem(a, b, c, step_s=1.0)


def test_sampling_agrees_with_python_control():
    a, b = np.random.default_rng(0).normal(size=(2, 3, 3))
    theirs = control.ss(a, b, np.eye(3), 0).sample(0.1)
    np.testing.assert_allclose(
        LinearSystem.continuous(a, b, step_s=0.1).at(0), (theirs.A, theirs.B)
    )


@given(seeds, delays, st.integers(1, 4), st.integers(1, 2))
def test_delayed_lqr_agrees_with_python_control_on_the_augmented_system(seed, delay, n, m):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(0, 0.6, (n, n)), rng.normal(size=(n, m))
    size = n + delay * m
    both = np.zeros((size, size + m))
    both[:n, :n] = a
    # The queue is newest first. The new command stands in the last columns.
    sources = [size, *range(n, size, m)]
    for target, source in zip(range(n, size, m), sources, strict=False):
        both[target : target + m, source : source + m] = np.eye(m)
    both[:n, sources[-1] : sources[-1] + m] = b
    cost = np.diag([2.0] * n + [0.0] * (size - n))
    theirs, _, _ = control.dlqr(both[:, :size], both[:, size:], cost, 0.5 * np.eye(m))
    np.testing.assert_allclose(
        DelayedLQR(system_of(a, b), delay, 2.0, 0.5).gains, -theirs, rtol=1e-5, atol=1e-8
    )


def test_the_muscle_and_its_gains():
    muscle = Muscle()
    assert muscle.steady_force_n(1) == pytest.approx(43.864, abs=5e-4)
    np.testing.assert_allclose(np.ravel(muscle.linearised().at(0)), [0.60653, 4.64165], atol=5e-6)
    nudged_n = muscle.advance(muscle.steady_force_n(1), 1 + 1e-6, 0.01) - muscle.steady_force_n(1)
    assert nudged_n == pytest.approx(4.64165e-6, rel=1e-4)
    gains = DelayedLQR(muscle.linearised(), 2).gains
    np.testing.assert_allclose(gains[0], [-0.045972, -0.580041, -0.351813], atol=5e-7)


@given(seeds, st.sampled_from(["direct", "full", "controllable", "observable"]))
def test_a_circuit_is_the_controller_two_steps_later_and_only_the_direct_one_is_incompatible(
    seed, kind
):
    rng = np.random.default_rng(seed)
    controller = DelayedLQR(Muscle().linearised(), 2, control_weight=rng.uniform(0.1, 50))
    circuit = neural_circuit(
        controller.gains, kind, poles=rng.uniform(-0.9, 0.9, 2), scales=rng.uniform(0.5, 2, 2)
    )
    forces = rng.normal(size=40)
    expected = [0, 0, *(controller.step(force)[0] for force in forces[:-2])]
    np.testing.assert_allclose(
        [circuit.step(force) for force in forces], expected, atol=1e-9, rtol=0
    )
    assert (NERVES.assignment(circuit) is None) == (kind == "direct")


def test_a_circuit_that_is_too_quick_for_longer_nerves_is_incompatible():
    circuit = neural_circuit([1, 0.1, 0.1], "full")
    assert NERVES.assignment(circuit)["sum"] == 1
    assert (
        DelayGraph([[0, 2, np.inf], [np.inf, 0, 1], [np.inf, np.inf, 0]]).assignment(circuit)
        is None
    )


@given(seeds, delays)
def test_fusion_equals_dense_least_squares_on_a_varying_system(seed, delay):
    rng = np.random.default_rng(seed)
    a, b, c = rng.normal(0, 0.5, (3, 3)), rng.normal(size=(3, 2)), rng.normal(size=(2, 3))
    system = system_of(lambda t: a * np.cos(t) + a.T * np.sin(t), lambda t: b + np.sin(t), c)
    reference, start, count = rng.normal(size=(16, 2)), rng.normal(size=3), 2 * (15 - delay)

    def residuals(commands):
        states = [start]
        for step, acting in enumerate(np.vstack([np.zeros((delay, 2)), commands.reshape(-1, 2)])):
            states.append(system.advance(states[-1], acting, step))
        errors = (np.array(states) @ c.T - reference) * np.append([2.0] * 15, 3.0)[:, None]
        return np.append(errors, 0.5 * commands)

    free = residuals(np.zeros(count))
    effects = np.column_stack([residuals(unit) - free for unit in np.eye(count)])
    plan = fusion_plan(system, reference, delay, 4.0, 0.25, final_weight=9.0, initial_state=start)
    np.testing.assert_allclose(plan.commands.ravel(), np.linalg.lstsq(effects, -free)[0], atol=1e-7)


@given(seeds, delays)
def test_the_receding_horizon_gives_the_plans_first_command(seed, delay):
    rng = np.random.default_rng(seed)
    system = system_of(rng.normal(0, 0.3, (3, 3)), rng.normal(size=(3, 2)))
    reference, start = rng.normal(size=(31 + delay, 3)), rng.normal(size=3)
    planned = fusion_plan(system, reference, delay, initial_state=start).commands[0]
    np.testing.assert_allclose(
        FusionController(system, 30, delay).step(start, reference), planned, atol=1e-9
    )


def test_the_slip_as_pursuit_starts():
    slip = fusion_plan(pursuit.EYE, np.full(551, 0.6), 10, 1e4).outputs[10:14, 0] - 0.6
    np.testing.assert_allclose(slip, [-0.6, -0.2397, -0.0958, -0.0383], atol=1e-4)


def test_pid_on_a_ramp():
    law = PID(2.0, 3.0, 5.0, step_s=0.001, smoothing_s=0.01)
    commands = [law.step(t) for t in np.linspace(0, 1, 1001)]
    assert commands[-1] == pytest.approx(2 + 3 / 2 + 5, abs=0.002)


def test_pids_integral_includes_the_present_error():
    errors = np.array([0.0, 1.0, -3.0, 2.0])
    law = PID(kp=0.0, ki=1.0, step_s=0.5)
    commands = np.concatenate([law.step(error) for error in errors])
    np.testing.assert_allclose(commands, 0.5 * np.cumsum(errors))


STUCK = system_of(np.diag([2.0, 0.5]), [0, 1])


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: system_of(np.eye(2), [1, 2, 3]), r"A must be \(n, n\)"),
        (lambda: system_of(1, 1, [1, 2]), "C must have 1 columns"),
        (lambda: DelayedLQR(STUCK, 2), "cannot be stabilised"),
        (lambda: FusionController(STUCK, 20), "cannot be stabilised"),
        (lambda: DelayedLQR(system_of(1, 1), -1), "0 or more"),
        (lambda: DelayedLQR(system_of(1, 1), 1, control_weight=0), "positive definite"),
        (lambda: DelayedLQR(system_of(1, 1), 1).step([1, 2]), r"shape \(1,\)"),
        (lambda: DelayedLQR(system_of(np.cos, 1), 1), "constant A and B"),
        (lambda: fusion_plan(STUCK, np.zeros((5, 3))), r"\(steps, 2\)"),
        (lambda: PID([[1, 2]], step_s=1).step([1, 2, 3]), "each gain must"),
        (lambda: Circuit([("a", "b", 1, 0), ("b", "a", 1, 0)]), "has no delay"),
        (lambda: DelayGraph([[0, -1], [1, 0]]), "none negative"),
    ],
)
def test_mistakes_are_named(build, words):
    with pytest.raises(ValueError, match=words):
        build()
