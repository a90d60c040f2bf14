"""Draws a neural circuit of Li's delayed optimal controller as boxes and arrows."""

from matplotlib.axes import Axes

from arm.controllers.circuits import INPUT, OUTPUT, Circuit, Wire
from bmi.reports.plotting import COLOURS, INK

# The (x, y) of each signal's box, laid out so that signals flow from left to right.
_PLACES: dict[str, tuple[float, float]] = {
    INPUT: (0, 0),
    OUTPUT: (5.2, 0),
    # The neurons of the three realisations.
    "sensory": (1, 0),
    "x1": (2.1, 1),
    "x2": (2.1, -1),
    "sum": (3.2, 0),
    "motor": (4.2, 0),
    # The signals of the direct wiring.
    "μ": (1.7, 0),
    "γ": (3.5, 0),
}
_X_LIMITS = (-0.4, 5.6)
_Y_LIMITS = (-1.3, 1.6)
_BOX_STYLE = {"boxstyle": "round,pad=0.4", "facecolor": "white", "edgecolor": COLOURS[0]}

# An arrow stops this far from the middle of a box, so that its head is not hidden.
_BOX_CLEARANCE_POINTS = 20
# The curvature, as Matplotlib's "arc3" takes it, of an arrow that would otherwise cover another.
_DETOUR_CURVATURE = 0.3
# A wire from a neuron to itself is a tight arc between two points just above its box.
_LOOP_CURVATURE = -2.0
_LOOP_HALF_WIDTH = 0.1
_LOOP_RISE = 0.2


def draw_circuit(panel: Axes, circuit: Circuit) -> None:
    """Draw a box for each signal and an arrow for each wire, which is dashed if it has a delay."""
    for signal in circuit.signals:
        x, y = _PLACES[signal]
        panel.text(x, y, signal, ha="center", va="center", fontsize=8, bbox=dict(_BOX_STYLE))

    connections = {(wire.source, wire.target) for wire in circuit.wires}
    for wire in circuit.wires:
        has_opposite = (wire.target, wire.source) in connections
        runs_backwards = wire.source == OUTPUT
        _draw_wire(panel, wire, needs_detour=has_opposite or runs_backwards)

    panel.set(xlim=_X_LIMITS, ylim=_Y_LIMITS)
    panel.set_axis_off()


def _draw_wire(panel: Axes, wire: Wire, needs_detour: bool) -> None:
    if wire.source == wire.target:
        x, y = _PLACES[wire.source]
        start = (x - _LOOP_HALF_WIDTH, y + _LOOP_RISE)
        end = (x + _LOOP_HALF_WIDTH, y + _LOOP_RISE)
        curvature = _LOOP_CURVATURE
        clearance_points = 0
    else:
        start = _PLACES[wire.source]
        end = _PLACES[wire.target]
        curvature = _DETOUR_CURVATURE if needs_detour else 0.0
        clearance_points = _BOX_CLEARANCE_POINTS

    arrow = {
        "arrowstyle": "-|>",
        "color": INK,
        "shrinkA": clearance_points,
        "shrinkB": clearance_points,
        "connectionstyle": f"arc3,rad={curvature}",
        "linestyle": "--" if wire.delay_steps else "-",
    }
    panel.annotate("", xy=end, xytext=start, arrowprops=arrow)
