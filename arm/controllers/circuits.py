"""Controllers as circuits of linear neurons.

This follows sections IV and V of Li, "Toward neuronal implementations of delayed optimal control".
"""

from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from arm.checks import Floats, SettingError, check_steps

# The names of the signals at the two ends of every circuit.
INPUT = "input"
OUTPUT = "output"

# Any dense, invertible change of coordinates turns a canonical realization into a full one.
_SIMILARITY_TRANSFORM = np.array([[1.0, 0.5], [-0.5, 1.0]])


class Wire(NamedTuple):
    """Adds `weight` times the signal `source`, as it was `delay_steps` ago, to `target`."""

    source: str
    target: str
    weight: float
    delay_steps: int


class Circuit:
    """A network of scalar signals, each of which is a weighted sum of others, now or earlier.

    The signals "input" and "output" are its ends. Every signal starts at zero.

    Parameters
    ----------
    wires : iterable of (str, str, float, int)
        The source, target, weight and delay of each wire. A delay is a whole number of steps, 0
        or more. Wires of weight 0 are dropped.

    Attributes
    ----------
    wires : list of Wire
        The wires, as named tuples of `source`, `target`, `weight` and `delay_steps`.
    signals : list of str
        The names of the signals, in the order in which a step computes them.

    Raises
    ------
    ValueError
        If a delay is out of range, or a loop of wires has no delay.

    Examples
    --------
    A leaky integrator keeps half of its value at each step.

    >>> import bmi
    >>> circuit = bmi.Circuit([("input", "output", 1.0, 0), ("output", "output", 0.5, 1)])
    >>> [circuit.step(value) for value in (1.0, 0.0, 0.0)]
    [1.0, 0.5, 0.25]
    """

    def __init__(self, wires: Iterable[tuple[str, str, float, int]]) -> None:
        named_wires = [Wire(*wire) for wire in wires]
        self.wires = [wire for wire in named_wires if wire.weight != 0]
        self.signals = _evaluation_order(self.wires)
        longest_delay = max((wire.delay_steps for wire in self.wires), default=0)
        # Element k holds the value of every signal k steps ago.
        self._history = [dict.fromkeys(self.signals, 0.0) for _ in range(longest_delay + 1)]

    @property
    def rates(self) -> dict[str, float]:
        """The latest value of every signal, which for a neuron is its firing rate."""
        return dict(self._history[0])

    def step(self, value: float) -> float:
        """Advance the circuit by one step.

        Parameters
        ----------
        value : float
            The signal "input" at this step.

        Returns
        -------
        float
            The signal "output" at this step.
        """
        present = {INPUT: float(value)}
        self._history = [present, *self._history[:-1]]
        for signal in self.signals:
            incoming = [self._carried_by(wire) for wire in self.wires if wire.target == signal]
            present[signal] = present.get(signal, 0.0) + sum(incoming)
        return present[OUTPUT]

    def _carried_by(self, wire: Wire) -> float:
        values_then = self._history[wire.delay_steps]
        return wire.weight * values_then[wire.source]


def _evaluation_order(wires: list[Wire]) -> list[str]:
    """Order the signals so that each comes after those that reach it without delay."""
    sorter: TopologicalSorter[str] = TopologicalSorter({INPUT: [], OUTPUT: []})
    for wire in wires:
        check_steps(wire.delay_steps, "A wire's delay")
        sorter.add(wire.source)
        if wire.delay_steps == 0:
            sorter.add(wire.target, wire.source)
        else:
            sorter.add(wire.target)
    try:
        return list(sorter.static_order())
    except CycleError as error:
        loop = error.args[1]
        raise SettingError(f"The loop {loop} has no delay. Give one of its wires a step.") from None


class _Gains(NamedTuple):
    """The gains of equation 10."""

    k0: float  # On the measured state.
    k1: float  # On the command that was given one step ago.
    k2: float  # On the command that was given two steps ago.


class _Relay(NamedTuple):
    """The sensory or the motor neuron, whose transfer function is scale / (z − pole)."""

    pole: float
    scale: float


class _Realization(NamedTuple):
    """G2 in state space, as in equation 12: x[t + 1] = F x[t] + H u[t], and y = M x + N u."""

    f: Floats
    h: Floats
    m: Floats
    n: float


def neural_circuit(
    gains: ArrayLike,
    kind: str,
    *,
    poles: tuple[float, float] = (0.2, 0.3),
    scales: tuple[float, float] = (1.0, 1.0),
) -> Circuit:
    """Wire up a delayed LQR controller as a circuit of linear neurons.

    Every kind has the transfer function K0 / (z² − K1 z − K2), which is equation 11 of Li's
    "Toward neuronal implementations of delayed optimal control". They differ in their firing
    rates, and in where their delays lie.

    Parameters
    ----------
    gains : array_like of 3 numbers
        K0, K1 and K2: the `gains` of a `DelayedLQR` for a scalar plant with 2 steps of delay.
    kind : {"direct", "full", "controllable", "observable"}
        "direct" wires equations 5 and 10 as they are written. The others put a realization of G2
        between a sensory neuron and a motor neuron (equations 14 to 26).
    poles : (float, float), default (0.2, 0.3)
        The self-connections ε1 and ε3 of the sensory and the motor neuron.
    scales : (float, float), default (1.0, 1.0)
        The input weights C1 and C3 of those two neurons. Neither may be 0.

    Returns
    -------
    Circuit
        Its input is the plant's state, and its output the command that reaches the plant.

    Raises
    ------
    ValueError
        If there are not 3 gains, a scale is 0, or the kind is unknown.

    Examples
    --------
    Two different circuits give the same response to a step.

    >>> import bmi
    >>> gains = bmi.DelayedLQR(bmi.Muscle().linearised(), delay_steps=2).gains
    >>> for kind in ("direct", "observable"):
    ...     circuit = bmi.neural_circuit(gains, kind)
    ...     print([round(float(circuit.step(1.0)), 3) for _ in range(4)])
    [0.0, 0.0, -0.046, -0.019]
    [0.0, 0.0, -0.046, -0.019]
    """
    if np.size(gains) != len(_Gains._fields) or not all(scales):
        raise SettingError(
            "A circuit needs the 3 gains of a scalar plant with 2 steps of delay, and scales "
            "that are not 0."
        )
    named_gains = _Gains(*np.ravel(gains).tolist())
    if kind == "direct":
        return Circuit(_direct_wires(named_gains))
    sensory = _Relay(pole=poles[0], scale=scales[0])
    motor = _Relay(pole=poles[1], scale=scales[1])
    realization = _realize(kind, named_gains, sensory, motor)
    return Circuit(_neural_wires(realization, sensory, motor))


def _direct_wires(gains: _Gains) -> list[Wire]:
    """Wire the paper's figure 4, where μ is the intended command and γ is μ one step later."""
    return [
        Wire(INPUT, "μ", weight=gains.k0, delay_steps=0),
        Wire("γ", "μ", weight=gains.k1, delay_steps=0),
        Wire(OUTPUT, "μ", weight=gains.k2, delay_steps=0),
        Wire("μ", "γ", weight=1.0, delay_steps=1),
        Wire("γ", OUTPUT, weight=1.0, delay_steps=1),
    ]


def _realize(kind: str, gains: _Gains, sensory: _Relay, motor: _Relay) -> _Realization:
    """Realize G2 of equation 15: the controller without its sensory and motor neurons."""
    # The controllable canonical form, equations 22 to 24.
    n = gains.k0 / (sensory.scale * motor.scale)
    f = np.array([[0, 1], [gains.k2, gains.k1]])
    h = np.array([0.0, 1.0])
    pole_product = sensory.pole * motor.pole
    pole_sum = sensory.pole + motor.pole
    m = n * np.array([gains.k2 + pole_product, gains.k1 - pole_sum])
    if kind == "controllable":
        return _Realization(f=f, h=h, m=m, n=n)
    if kind == "observable":  # Its dual, equations 25 and 26.
        return _Realization(f=f.T, h=m, m=h, n=n)
    if kind == "full":  # P⁻¹ F P, P⁻¹ H and M P.
        p = _SIMILARITY_TRANSFORM
        return _Realization(f=np.linalg.solve(p, f @ p), h=np.linalg.solve(p, h), m=m @ p, n=n)
    raise SettingError(f"kind must be direct, full, controllable or observable; got {kind!r}.")


def _neural_wires(realization: _Realization, sensory: _Relay, motor: _Relay) -> list[Wire]:
    """Wire the sensory neuron, the two states of G2, their sum, and the motor neuron."""
    wires = [
        Wire(INPUT, "sensory", weight=sensory.scale, delay_steps=0),
        Wire("sensory", "sensory", weight=sensory.pole, delay_steps=1),
        Wire("sensory", "sum", weight=realization.n, delay_steps=1),
    ]
    for row, state in enumerate(("x1", "x2")):
        wires += [
            # One step along the sensory nerve, and one for the state's own update.
            Wire("sensory", state, weight=realization.h[row], delay_steps=2),
            Wire("x1", state, weight=realization.f[row, 0], delay_steps=1),
            Wire("x2", state, weight=realization.f[row, 1], delay_steps=1),
            Wire(state, "sum", weight=realization.m[row], delay_steps=0),
        ]
    wires += [
        Wire("sum", "motor", weight=motor.scale, delay_steps=0),
        Wire("motor", "motor", weight=motor.pole, delay_steps=1),
        Wire("motor", OUTPUT, weight=1.0, delay_steps=1),
    ]
    return wires
