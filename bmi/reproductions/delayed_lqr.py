"""Simulates a muscle under delayed optimal control, and its circuits: Li's figures 4 to 11.

The paper shows that one controller can be wired as several neural circuits, which behave alike
while their neurons fire differently, and that not every wiring fits the delays of the nerves.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np
from matplotlib.axes import Axes

from arm.controllers.circuits import INPUT, OUTPUT, Circuit, neural_circuit
from arm.controllers.delay_graph import DelayGraph
from arm.controllers.delayed_lqr import DelayedLQR
from arm.plants.muscle import Muscle
from bmi.notices import Progress
from bmi.reports.page import Picture, Section
from bmi.reports.plotting import INK, picture
from bmi.reproductions.circuit_diagram import draw_circuit
from bmi.reproductions.claims import Claim, ClaimKind, Reproduction, ReproductionSettings
from bmi.rows import Row
from data.arrays import Floats

SOURCE = (
    "Li's study of delayed optimal control and its neural circuits. The muscle has 60 N and 20 ms, "
    "and each direction takes one step of 10 ms. The paper gives no costs: ours are Q = R = 1."
)

# The delay graph of figure 2, in steps: from the sensor to the nervous system, and on to the
# muscle. An infinite delay means that there is no nerve.
NERVES = DelayGraph([[0, 1, np.inf], [np.inf, 0, 1], [np.inf, np.inf, 0]])
_ROUND_TRIP_STEPS = 2
# The paper's time step, and the firing rate of its equilibrium.
_STEP_S = 0.01
_RESTING_RATE = 1

# The controller's equations wired as they are written, as in figure 4.
_DIRECT = "direct"
# The realisations of figures 9, 10 and 11, which all have the structure of figure 7.
_REALISATIONS = ("full", "controllable", "observable")

# A pulse from 0.1 to 0.2 s, followed by 0.2 s in which to recover.
_PULSE_STEPS = range(10, 20)
_PULSE_N = 1
_TIMES_S = _STEP_S * np.arange(40)

# Each signal of a circuit at each step, as its deviation from equilibrium.
Response = Mapping[str, Floats]


def reproduce(settings: ReproductionSettings, progress: Progress) -> Reproduction:
    """Disturb the muscle under each circuit, and under none. Nothing here is random."""
    progress("delayed-lqr", 0.0)
    muscle = Muscle()
    gains = DelayedLQR(muscle.linearised(), delay_steps=_ROUND_TRIP_STEPS).gains
    circuits = {kind: neural_circuit(gains, kind) for kind in (_DIRECT, *_REALISATIONS)}
    responses = {kind: pulse_response(circuit) for kind, circuit in circuits.items()}
    unaided = pulse_response(Circuit([]))
    compatible_kinds = [kind for kind, circuit in circuits.items() if NERVES.assignment(circuit)]

    claims = [
        _muscle_claim(muscle),
        *_pulse_claims(responses[_DIRECT], unaided),
        *_circuit_claims(responses, compatible_kinds),
    ]
    pictures = [
        _pulse_picture(muscle, responses[_DIRECT], unaided),
        _circuits_picture(circuits, responses, compatible_kinds),
    ]
    return Reproduction(
        source=SOURCE,
        claims=claims,
        sections=[Section("", pictures)],
        tables={"firing_rates": list(_rate_rows(responses))},
    )


def pulse_response(circuit: Circuit) -> Response:
    """Return every signal of a circuit while a pulse of force disturbs the muscle.

    The circuit's input is the muscle's force, and its output is the motor neuron's firing rate.
    """
    muscle = Muscle().linearised()
    force_n = np.zeros(1)
    rates_by_step = []
    for step in range(len(_TIMES_S)):
        motor_rate = circuit.step(force_n[0])
        rates_by_step.append(circuit.rates)
        disturbance_n = _PULSE_N if step in _PULSE_STEPS else 0
        force_n = muscle.advance(force_n, motor_rate) + disturbance_n

    response = {}
    for signal in circuit.signals:
        response[signal] = np.array([rates[signal] for rates in rates_by_step])
    return response


def _muscle_claim(muscle: Muscle) -> Claim:
    """Judge the equilibrium force (figure 5) and the constants of the paper's linear model."""
    resting_force_n = muscle.steady_force_n(_RESTING_RATE)
    a_matrix, b_matrix = muscle.linearised().at(0)
    a = a_matrix.item()
    b = b_matrix.item()
    return Claim(
        name="muscle-model",
        paper="43.9 N, A = 0.61, B = 4.64",
        measured=f"{resting_force_n:.3f} N, A = {a:.5f}, B = {b:.5f}",
        criterion="Equal as rounded",
        holds=round(resting_force_n, 1) == 43.9 and round(a, 2) == 0.61 and round(b, 2) == 4.64,
    )


def _pulse_claims(controlled: Response, unaided: Response) -> Iterator[Claim]:
    """Judge the response to a pulse in figure 5."""
    force_n = controlled[INPUT]
    peak_n = force_n.max()
    unaided_peak_n = unaided[INPUT].max()
    remaining_n = abs(force_n[-1])
    yield Claim(
        name="restores-force",
        paper="Force returns to equilibrium after a pulse",
        measured=(
            f"Peak {peak_n:.2f} N against {unaided_peak_n:.2f} N unaided; "
            f"{remaining_n:.1g} N is left after 0.2 s"
        ),
        criterion="A lower peak than unaided, and under 0.001 N left",
        holds=bool(peak_n < unaided_peak_n and remaining_n < 1e-3),
    )

    latency_steps = _onset_step(controlled[OUTPUT]) - _onset_step(force_n)
    yield Claim(
        name="responds-after-delay",
        paper="The controller is two steps late",
        measured=f"{latency_steps} steps",
        criterion="Exactly 2",
        holds=latency_steps == 2,
        kind=ClaimKind.SETTING,
    )


def _onset_step(deviations: Floats) -> int:
    return int(np.flatnonzero(deviations)[0])


def _circuit_claims(
    responses: Mapping[str, Response], compatible_kinds: Sequence[str]
) -> Iterator[Claim]:
    """Judge the three circuits of figures 9 to 11, and which wirings fit the nerves."""

    def largest_difference(signal: str, one_kind: str, other_kind: str) -> float:
        return float(np.abs(responses[one_kind][signal] - responses[other_kind][signal]).max())

    output_differences = [largest_difference(OUTPUT, kind, _DIRECT) for kind in _REALISATIONS]
    output_difference = float(np.max(output_differences))
    yield Claim(
        name="circuits-agree",
        paper="Three circuits give one behaviour",
        measured=f"Outputs differ by {output_difference:.1g} at most",
        criterion="Under 1e-9",
        holds=output_difference < 1e-9,
    )

    pairs = combinations(_REALISATIONS, 2)
    neuron_difference = min(largest_difference("x1", one, other) for one, other in pairs)
    yield Claim(
        name="rates-differ",
        paper="Their neurons fire differently",
        measured=f"Neuron x1 differs by {neuron_difference:.2g} or more",
        criterion="Over 0.01 for each pair",
        holds=neuron_difference > 0.01,
    )

    yield Claim(
        name="compatibility",
        paper="Figure 4 is incompatible with the nerves' delays, and figure 7 compatible",
        measured=f"Compatible: {', '.join(compatible_kinds) or 'none'}",
        criterion="The three circuits, and not the direct wiring",
        holds=tuple(compatible_kinds) == _REALISATIONS,
    )


def _rate_rows(responses: Mapping[str, Response]) -> Iterator[Row]:
    for kind, response in responses.items():
        for signal, deviations in response.items():
            for step, deviation in enumerate(deviations.tolist()):
                time_s = round(_STEP_S * step, 2)
                yield {"circuit": kind, "signal": signal, "time_s": time_s, "deviation": deviation}


def _pulse_picture(muscle: Muscle, controlled: Response, unaided: Response) -> Picture:
    resting_force_n = muscle.steady_force_n(_RESTING_RATE)

    def draw(left: Axes, right: Axes) -> None:
        left.plot(_TIMES_S, resting_force_n + controlled[INPUT], label="controlled")
        left.plot(_TIMES_S, resting_force_n + unaided[INPUT], "--", color=INK, label="unaided")
        left.set(xlabel="Time (s)", ylabel="Force (N)")
        left.legend()
        right.step(_TIMES_S, _RESTING_RATE + controlled[OUTPUT], where="post")
        right.set(xlabel="Time (s)", ylabel="Motor neuron's firing rate")

    caption = "Figure 5: 1 N is added at each step from 0.1 to 0.2 s."
    return picture(caption, draw, columns=2, height_in=2.8)


def _circuits_picture(
    circuits: Mapping[str, Circuit],
    responses: Mapping[str, Response],
    compatible_kinds: Sequence[str],
) -> Picture:
    """Draw a row for each circuit, with its diagram beside its neurons' firing."""

    def draw(*panels: Axes) -> None:
        diagram_panels = panels[::2]
        firing_panels = panels[1::2]
        for diagram, firing, kind in zip(diagram_panels, firing_panels, circuits, strict=True):
            draw_circuit(diagram, circuits[kind])
            verdict = "compatible" if kind in compatible_kinds else "incompatible"
            diagram.set_title(f"{kind}: {verdict}")

            neurons = sorted(responses[kind].keys() - {INPUT, OUTPUT})
            for neuron in neurons:
                firing.plot(_TIMES_S, responses[kind][neuron], label=neuron)
            firing.set(ylabel="Change in rate")
            firing.legend(fontsize=8, loc="upper right")
        firing_panels[-1].set(xlabel="Time (s)")

    caption = "Each circuit and its neurons' firing. Dashed wires carry a delay."
    return picture(caption, draw, rows=len(circuits), columns=2, height_in=9)
