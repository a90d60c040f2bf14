"""A muscle under delayed optimal control, and its circuits: Li's figures 4 to 11."""

from itertools import combinations

import numpy as np
from matplotlib.axes import Axes

from arm.controllers.circuits import INPUT, OUTPUT, Circuit, neural_circuit
from arm.controllers.delay_graph import DelayGraph
from arm.controllers.delayed_lqr import DelayedLQR
from arm.plants.muscle import Muscle
from bmi.notices import Progress
from bmi.reports.page import Section
from bmi.reports.plotting import COLOURS, INK, picture
from bmi.reproductions.claims import SETTING, Claim, Reproduction, ReproductionSettings
from data.arrays import Floats

SOURCE = (
    "Li's study of delayed optimal control and its neural circuits. The muscle has 60 N and 20 ms, "
    "and each direction takes one step of 10 ms. The paper gives no costs: ours are Q = R = 1."
)
NERVES = DelayGraph([[0, 1, np.inf], [np.inf, 0, 1], [np.inf, np.inf, 0]])
KINDS = ("full", "controllable", "observable")
_STEPS, _PULSE = 40, range(10, 20)
_PLACES = {
    **{INPUT: (0, 0), "sensory": (1, 0), "x1": (2.1, 1), "x2": (2.1, -1), "sum": (3.2, 0)},
    **{"motor": (4.2, 0), OUTPUT: (5.2, 0), "μ": (1.7, 0), "γ": (3.5, 0)},
}


def pulse_response(circuit: Circuit) -> dict[str, Floats]:
    """Every signal of the circuit, as deviations. Its input is the muscle's force."""
    muscle, force_n, rates = Muscle().linearised(), np.zeros(1), []
    for step in range(_STEPS):
        rate = circuit.step(force_n[0])
        rates.append(circuit.rates)
        force_n = muscle.advance(force_n, rate) + (step in _PULSE)
    return {signal: np.array([row[signal] for row in rates]) for signal in circuit.signals}


def reproduce(request: ReproductionSettings, progress: Progress) -> Reproduction:
    progress("delayed-lqr", 0.0)
    muscle = Muscle()
    rest_n, (a, b) = muscle.steady_force_n(1), (m.item() for m in muscle.linearised().at(0))
    gains = DelayedLQR(muscle.linearised(), delay_steps=2).gains
    circuits = {kind: neural_circuit(gains, kind) for kind in ("direct", *KINDS)}
    runs = {kind: pulse_response(circuit) for kind, circuit in circuits.items()}
    force, rate, unaided = (
        runs["direct"][INPUT],
        runs["direct"][OUTPUT],
        pulse_response(Circuit([]))[INPUT],
    )
    apart = float(np.max([np.abs(runs[kind][OUTPUT] - rate) for kind in KINDS]))
    inside = min(
        np.abs(runs[one]["x1"] - runs[other]["x1"]).max() for one, other in combinations(KINDS, 2)
    )
    fitting = [kind for kind, circuit in circuits.items() if NERVES.assignment(circuit)]
    lateness = int(np.flatnonzero(rate)[0] - np.flatnonzero(force)[0])
    claims = [
        Claim(
            "muscle-model",
            "43.9 N, A = 0.61, B = 4.64",
            f"{rest_n:.3f} N, A = {a:.5f}, B = {b:.5f}",
            "Equal as rounded",
            (round(rest_n, 1), round(a, 2), round(b, 2)) == (43.9, 0.61, 4.64),
        ),
        Claim(
            "restores-force",
            "Force returns to equilibrium after a pulse",
            f"Peak {force.max():.2f} N against {unaided.max():.2f} N unaided; "
            f"{abs(force[-1]):.1g} N is left after 0.2 s",
            "A lower peak than unaided, and under 0.001 N left",
            bool(force.max() < unaided.max() and abs(force[-1]) < 1e-3),
        ),
        Claim(
            "responds-after-delay",
            "The controller is two steps late",
            f"{lateness} steps",
            "Exactly 2",
            lateness == 2,
            SETTING,
        ),
        Claim(
            "circuits-agree",
            "Three circuits give one behaviour",
            f"Outputs differ by {apart:.1g} at most",
            "Under 1e-9",
            apart < 1e-9,
        ),
        Claim(
            "rates-differ",
            "Their neurons fire differently",
            f"Neuron x1 differs by {inside:.2g} or more",
            "Over 0.01 for each pair",
            inside > 0.01,
        ),
        Claim(
            "compatibility",
            "Figure 4 is incompatible with the nerves' delays, and figure 7 compatible",
            f"Compatible: {', '.join(fitting) or 'none'}",
            "The three circuits, and not the direct wiring",
            tuple(fitting) == KINDS,
        ),
    ]
    times_s = 0.01 * np.arange(_STEPS)

    def draw_pulse(left: Axes, right: Axes) -> None:
        left.plot(times_s, rest_n + force, label="controlled")
        left.plot(times_s, rest_n + unaided, "--", color=INK, label="unaided")
        left.set(xlabel="Time (s)", ylabel="Force (N)")
        left.legend()
        right.step(times_s, 1 + rate, where="post")
        right.set(xlabel="Time (s)", ylabel="Motor neuron's firing rate")

    def draw_circuits(*panels: Axes) -> None:
        for diagram, firing, (kind, circuit) in zip(
            panels[::2], panels[1::2], circuits.items(), strict=True
        ):
            _draw_circuit(diagram, circuit)
            diagram.set_title(f"{kind}: {'compatible' if kind in fitting else 'incompatible'}")
            for signal in sorted(set(circuit.signals) - {INPUT, OUTPUT}):
                firing.plot(times_s, runs[kind][signal], label=signal)
            firing.set(ylabel="Change in rate", xlabel="Time (s)" if kind == KINDS[-1] else "")
            firing.legend(fontsize=8, loc="upper right")

    pictures = [
        picture(
            "Figure 5: 1 N is added at each step from 0.1 to 0.2 s.",
            draw_pulse,
            columns=2,
            height_in=2.8,
        ),
        picture(
            "Each circuit and its neurons' firing. Dashed wires carry a delay.",
            draw_circuits,
            4,
            2,
            9,
        ),
    ]
    rows = [
        {"circuit": kind, "signal": signal, "time_s": round(0.01 * step, 2), "deviation": value}
        for kind, run in runs.items()
        for signal, values in run.items()
        for step, value in enumerate(values.tolist())
    ]
    return Reproduction(SOURCE, claims, [Section("", pictures)], {"firing_rates": rows})


def _draw_circuit(panel: Axes, circuit: Circuit) -> None:
    for signal in circuit.signals:
        box = {"boxstyle": "round,pad=0.4", "facecolor": "white", "edgecolor": COLOURS[0]}
        panel.text(*_PLACES[signal], signal, ha="center", va="center", fontsize=8, bbox=box)
    pairs = {(wire.source, wire.target) for wire in circuit.wires}
    for source, target, _, delay_steps in circuit.wires:
        start, end = np.array(_PLACES[source], dtype=float), np.array(_PLACES[target], dtype=float)
        bend = 0.3 * ((target, source) in pairs or source == OUTPUT)
        arrow = {"arrowstyle": "-|>", "color": INK, "shrinkA": 20, "shrinkB": 20}
        if source == target:
            start, end, bend = start + np.array([-0.1, 0.2]), end + np.array([0.1, 0.2]), -2.0
            arrow |= {"shrinkA": 0, "shrinkB": 0}
        arrow |= {"connectionstyle": f"arc3,rad={bend}", "linestyle": "--" if delay_steps else "-"}
        panel.annotate("", tuple(end), tuple(start), arrowprops=arrow)
    panel.set(xlim=(-0.4, 5.6), ylim=(-1.3, 1.6))
    panel.set_axis_off()
