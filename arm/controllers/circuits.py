"""Controllers as circuits of linear neurons: sections IV and V of Li's delayed LQR."""

from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from arm.checks import SettingError, check_steps

INPUT, OUTPUT = "input", "output"
# Any dense, invertible change of coordinates gives a full realization.
_MIXING = np.array([[1.0, 0.5], [-0.5, 1.0]])


class Wire(NamedTuple):
    source: str
    target: str
    weight: float
    delay_steps: int


class Circuit:
    """Each signal is the weighted sum of its wires, (source, target, weight, delay in steps).

    The signals "input" and "output" are its ends. `rates` has every signal's latest value.
    """

    def __init__(self, wires: Iterable[tuple[str, str, float, int]]) -> None:
        self.wires = [Wire(*wire) for wire in wires if wire[2] != 0]
        order: TopologicalSorter[str] = TopologicalSorter({INPUT: [], OUTPUT: []})
        for wire in self.wires:
            check_steps(wire.delay_steps, "A wire's delay")
            order.add(wire.source)
            order.add(wire.target, *([] if wire.delay_steps else [wire.source]))
        try:
            self.signals = list(order.static_order())
        except CycleError as error:
            raise SettingError(
                f"The loop {error.args[1]} has no delay. Give one of its wires a step."
            ) from None
        longest = max((wire.delay_steps for wire in self.wires), default=0)
        self._past = [dict.fromkeys(self.signals, 0.0) for _ in range(longest + 1)]

    @property
    def rates(self) -> dict[str, float]:
        return dict(self._past[0])

    def step(self, value: float) -> float:
        self._past = [now := {INPUT: float(value)}, *self._past[:-1]]
        for signal in self.signals:
            inputs = (
                w.weight * self._past[w.delay_steps][w.source]
                for w in self.wires
                if w.target == signal
            )
            now[signal] = now.get(signal, 0.0) + sum(inputs)
        return now[OUTPUT]


def neural_circuit(
    gains: ArrayLike,
    kind: str,
    *,
    poles: tuple[float, float] = (0.2, 0.3),
    scales: tuple[float, float] = (1.0, 1.0),
) -> Circuit:
    """K0 / (z² − K1 z − K2), for the gains of a scalar `DelayedLQR` with a delay of two steps.

    "direct" wires equations 5 and 10 as written. "full", "controllable" and "observable" put
    a realization of G2 between a sensory and a motor neuron (equations 14 to 26), whose
    self-connections ε1, ε3 are `poles` and whose input weights C1, C3 are `scales`.
    """
    if np.size(gains) != 3 or not all(scales):
        raise SettingError(
            "A circuit needs the 3 gains of a scalar plant with 2 steps of delay, and scales "
            "that are not 0."
        )
    k0, k1, k2 = np.ravel(gains).tolist()
    if kind == "direct":
        sums = [(INPUT, "μ", k0, 0), ("γ", "μ", k1, 0), (OUTPUT, "μ", k2, 0)]
        return Circuit([*sums, ("μ", "γ", 1.0, 1), ("γ", OUTPUT, 1.0, 1)])
    direct = k0 / (scales[0] * scales[1])
    f, h = np.array([[0, 1], [k2, k1]]), np.array([0.0, 1.0])
    m = direct * np.array([k2 + poles[0] * poles[1], k1 - sum(poles)])
    if kind == "observable":
        f, h, m = f.T, m, h
    elif kind == "full":
        f, h, m = np.linalg.solve(_MIXING, f @ _MIXING), np.linalg.solve(_MIXING, h), m @ _MIXING
    elif kind != "controllable":
        raise SettingError(f"kind must be direct, full, controllable or observable; got {kind!r}.")
    wires = [
        (INPUT, "sensory", scales[0], 0),
        ("sensory", "sensory", poles[0], 1),
        ("sensory", "sum", direct, 1),
    ]
    for i, name in enumerate(("x1", "x2")):
        wires += [
            ("sensory", name, h[i], 2),
            ("x1", name, f[i, 0], 1),
            ("x2", name, f[i, 1], 1),
            (name, "sum", m[i], 0),
        ]
    return Circuit(
        [
            *wires,
            ("sum", "motor", scales[1], 0),
            ("motor", "motor", poles[1], 1),
            ("motor", OUTPUT, 1.0, 1),
        ]
    )
