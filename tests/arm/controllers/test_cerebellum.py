"""The spiking network, against fine-step references and the rules of the paper."""

import itertools

import numpy as np
import pytest

from arm.controllers.cerebellum import granules, neurons, plasticity
from arm.controllers.cerebellum.neurons import AMPA, NMDA, REST_MV, VOLTAGE
from arm.delays.link import Channel
from arm.delays.playout import StatePlayout, TorquePlayout
from bmi import Cerebellum, load_cerebellum, save_cerebellum

RANGES = np.array([[[-1.0]] * 4, [[1.0]] * 4])
FINE_MS = 0.01


def fine_spikes(capacitance, leak, rest, threshold, refractory_ms, taus_ms, jumps_ns):
    """Forward Euler. `jumps_ns` is (half milliseconds, 3, cells): AMPA, NMDA and GABA."""
    voltage, held_ms = np.full(jumps_ns.shape[2], float(rest)), np.zeros(jumps_ns.shape[2])
    open_ns, spikes = np.zeros(jumps_ns.shape[1:]), 0
    left = np.exp(-FINE_MS / np.array(taus_ms))[:, None]
    for jump_ns in jumps_ns:
        open_ns += jump_ns
        for _ in range(round(0.5 / FINE_MS)):
            gate = 1 / (1 + 1.2 / 3.57 * np.exp(-0.062 * voltage))
            current = leak * (rest - voltage) - (open_ns[0] + gate * open_ns[1]) * voltage
            current += open_ns[2] * (-80 - voltage)
            voltage = np.where(held_ms > 0, rest, voltage + FINE_MS * current / capacitance)
            fired = voltage >= threshold
            held_ms, spikes = np.where(fired, refractory_ms, held_ms - FINE_MS), spikes + fired
            open_ns *= left
    return spikes, voltage


def resting(count):
    cells = np.zeros((5, count), np.float32)
    cells[VOLTAGE] = REST_MV
    return cells


def test_purkinje_cells_agree_with_fine_steps():
    jumps_ns = np.zeros((600, 3, 6))
    jumps_ns[::4, 0] = [1, 2.5, 4, 6, 10, 15]
    cells, fired, spikes = resting(6), np.zeros(6, np.float32), 0
    for jump_ns in jumps_ns:
        cells[AMPA] += jump_ns[0]
        neurons.step_purkinje(cells, fired)
        spikes = spikes + fired
    expected, voltage = fine_spikes(100, 6, -70, -52, 2, (1.2, 1, 1), jumps_ns)
    assert expected[1] == 0 < expected[2]
    np.testing.assert_allclose(spikes, expected, rtol=0.07, atol=1)
    np.testing.assert_allclose(cells[VOLTAGE, :2], voltage[:2], atol=0.05)


def test_nuclear_cells_agree_with_fine_steps():
    rng, jumps_ns = np.random.default_rng(0), np.zeros((600, 3, 6))
    jumps_ns[::4, 0] = 2.4
    jumps_ns[:, 1] = 0.25 * (rng.random((600, 6)) < 0.01)
    jumps_ns[:, 2] = rng.random((600, 6)) < [0, 0.01, 0.02, 0.04, 0.08, 1]
    cells, spikes = resting(6), np.zeros(6, np.float32)
    for jump_ns in jumps_ns.astype(np.float32):
        cells[[AMPA, NMDA]] += jump_ns[:2]
        neurons.step_nuclear(cells, jump_ns[2], spikes)
    expected, _ = fine_spikes(2, 0.2, -70, -40, 1, (0.5, 14, 10), jumps_ns)
    assert expected[0] > 50 > 5 > expected[-1]
    np.testing.assert_allclose(spikes, expected, rtol=0.15, atol=4)


@pytest.mark.parametrize(("inputs", "rate_hz"), [(3, 0), (4, 250)])
def test_a_granule_cell_needs_all_four_inputs(inputs, rate_hz):
    cell, jumps_ns = granules.resting_granules(1)[0], np.zeros((400, 3, 1))
    spikes = sum(neurons.step_granule(cell, inputs) >= 0 for _ in range(100))
    jumps_ns[::4, 0] = inputs * neurons.MOSSY_TO_GRANULE_NS
    assert spikes == pytest.approx(0.2 * rate_hz, abs=1)
    assert spikes == pytest.approx(fine_spikes(2, 1, -65, -50, 1, (1, 1, 1), jumps_ns)[0], abs=1)


@pytest.mark.parametrize("change", [0.02, 0.2, 0.7])
def test_event_driven_granules_equal_integrating_every_cell(change):
    rng, digits = np.random.default_rng(1), np.array(list(itertools.product(range(3), repeat=4)))
    dense, sparse = granules.resting_granules(81), granules.resting_granules(81)
    recent, fired = (
        np.zeros((granules.MEMORY_STEPS, 1), np.int64),
        np.zeros((granules.CANDIDATE_STEPS, 2), np.int64),
    )
    active, total = np.zeros(4, int), 0
    for now in range(2000):
        active = np.where(rng.random(4) < change, rng.integers(3, size=4), active)
        inputs = (digits == active).sum(axis=1)
        recent[now % granules.MEMORY_STEPS] = inputs.argmax()
        when = map(neurons.step_granule, dense, inputs)
        expected = [[cell, substep] for cell, substep in enumerate(when) if substep >= 0]
        assert (
            sorted(fired[: granules.step_granules(sparse, recent, now, 3, fired)].tolist())
            == expected
        )
        total += len(expected)
    assert total > 20


def test_the_kernel_is_one_at_its_peak_and_zero_inside_120_ms():
    ages_s = np.arange(400) / 1000
    kernel = plasticity.eligibility(ages_s, 0.15)
    assert (kernel.argmax(), kernel.max()) == (150, pytest.approx(1))
    assert kernel[:121].max() < 1e-12 < kernel[121:349].min()
    assert not kernel[350:].any()


def test_depression_equals_its_definition():
    rng = np.random.default_rng(2)
    history = np.where(rng.random((1, 175)) < 0.5, np.arange(175) // 30 % 4, -1)
    kernel = plasticity.eligibility(0.002 * np.arange(175), 0.15).astype(np.float32)
    weights, expected = np.full((2, 4, 3), 2, np.float32)
    for age in range(175):
        if (cell := history[0, (200 - age) % 175]) >= 0:
            expected[cell, [0, 2]] -= 0.0008 * kernel[age]
    plasticity.depress(weights, history, 200, kernel, np.array([0, 2]))
    np.testing.assert_allclose(weights, expected, atol=1e-5)
    assert weights.min() < 1.995


@pytest.mark.parametrize("sign", [1, -1])
def test_a_lasting_error_drives_the_torque_its_way_and_weights_stay_in_range(sign):
    network = Cerebellum(RANGES, [1.0])
    torques = [network.step([0, 0], [0, 0], [sign])[0] for _ in range(15_000)]
    assert sign * np.mean(torques[-500:]) > 20
    assert (network.weights.min(), network.weights.max()) == (0, 5)
    assert len(network.spikes()["mossy"]) == 4


def test_saved_weights_give_the_same_torques(tmp_path):
    network, inputs = Cerebellum(RANGES, [0.5], kernel_peak_s=0.2), ([0.3, 0], [0, 0.5], [0.1])
    for _ in range(1000):
        network.step(*inputs)
    save_cerebellum(network, tmp_path / "w")
    network.reset()
    loaded = load_cerebellum(tmp_path / "w")
    torques = [[each.step(*inputs)[0] for _ in range(300)] for each in (network, loaded)]
    assert torques[0] == torques[1]
    assert np.mean(torques[0]) > 1
    (tmp_path / "cut").write_bytes((tmp_path / "w").read_bytes()[:300])
    with pytest.raises(ValueError, match="not a whole file"):
        load_cerebellum(tmp_path / "cut")


def test_buffers_make_a_jittery_link_a_constant_delay():
    delays = np.random.default_rng(3).integers(0, 20, 200).tolist()
    states = StatePlayout(Channel(iter(delays)), np.zeros(1), 25)
    torques = TorquePlayout(Channel(iter(delays)), 1, 25)
    seen = [
        (states.pass_on(np.array([tick]))[0], torques.pass_on(np.array([tick, 0]))[0])
        for tick in range(200)
    ]
    np.testing.assert_allclose(seen[50:], np.tile(np.arange(25, 175), (2, 1)).T)


def test_torque_decays_to_zero_when_the_link_is_cut():
    buffer = TorquePlayout(Channel(iter([5] * 100 + [np.inf] * 5000)), 1, 25)
    torques = np.array([buffer.pass_on(np.array([1.0, 2.0]))[0] for _ in range(5100)])
    assert torques[100] == pytest.approx(3)
    assert torques[201] / torques[200] == pytest.approx(0.998)
    assert torques[-1] < 1e-3


def test_attributes_that_are_assigned_between_steps_take_effect():
    network, inputs = Cerebellum(RANGES, [1.0]), ([0, 0], [0, 0], [1.0])
    network.step(*inputs)
    network.weights = np.full_like(network.weights, 2)
    network.weights[:, :50] = 0  # Nothing inhibits the agonist side.
    assert np.mean([network.step(*inputs) for _ in range(100)]) > 10
    network.learning = False
    learnt = network.weights.copy()
    for _ in range(10):
        network.step(*inputs)
    np.testing.assert_array_equal(network.weights, learnt)
    network.torque_gains = np.zeros(1)
    assert not np.any([network.step(*inputs) for _ in range(10)])
    network.ranges = RANGES + 2
    network.step(*inputs)
    assert network.spikes()["mossy"].tolist() == [0, 10, 20, 30]
