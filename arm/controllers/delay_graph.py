"""Decides whether a circuit can be laid out over places that have delays between them.

These are definitions 2 to 5 of Li, "Toward neuronal implementations of delayed optimal control".
"""

import numpy as np
from numpy.typing import ArrayLike

from arm.checks import Floats, SettingError
from arm.controllers.circuits import INPUT, OUTPUT, Circuit

# The vertex at which each signal is placed.
Assignment = dict[str, int]


class DelayGraph:
    """The conduction delays between a sensor, an actuator and any places in between.

    Parameters
    ----------
    delays : array_like of shape (vertices, vertices)
        ``delays[i][j]`` is the delay from vertex i to vertex j, in steps: 0 or more, or infinity
        if there is no connection. The first vertex is the sensor, and the last is the actuator.

    Attributes
    ----------
    shortest : ndarray of shape (vertices, vertices)
        The delay between each pair of vertices along the quickest route.

    Raises
    ------
    ValueError
        If `delays` is not square, has fewer than 2 vertices, or has a negative entry or NaN.

    Examples
    --------
    A signal takes one step from a muscle's sensor to the spinal cord, and one step back. The direct
    wiring of a controller does not fit these nerves, although its total delay is right.

    >>> import bmi
    >>> from math import inf
    >>> nerves = bmi.DelayGraph([[0, 1, inf], [inf, 0, 1], [inf, inf, 0]])
    >>> gains = bmi.DelayedLQR(bmi.Muscle().linearised(), delay_steps=2).gains
    >>> nerves.assignment(bmi.neural_circuit(gains, "direct")) is None
    True
    >>> nerves.assignment(bmi.neural_circuit(gains, "full"))["motor"]
    1
    """

    def __init__(self, delays: ArrayLike) -> None:
        steps = np.array(delays, dtype=float)
        is_square = steps.ndim == 2 and steps.shape[0] == steps.shape[1]
        if not is_square or len(steps) < 2 or not (steps >= 0).all():
            raise SettingError(
                "delays must be a square matrix of 2 or more vertices, with none negative."
            )
        self.shortest = _shortest_delays(steps)

    def assignment(self, circuit: Circuit) -> dict[str, int] | None:
        """Place each signal of a circuit at a vertex, so that no path is faster than the graph.

        Parameters
        ----------
        circuit : Circuit
            Its input is placed at the sensor, and its output at the actuator.

        Returns
        -------
        dict of str to int, or None
            The vertex of each signal, or None if the circuit is not compatible with the graph.
        """
        ends = {INPUT: 0, OUTPUT: len(self.shortest) - 1}
        unplaced = [signal for signal in circuit.signals if signal not in ends]
        return self._complete(circuit, ends, unplaced)

    def _complete(
        self, circuit: Circuit, placed: Assignment, unplaced: list[str]
    ) -> Assignment | None:
        """Search depth first for vertices for the `unplaced` signals."""
        if self._has_too_fast_wire(circuit, placed):
            return None
        if not unplaced:
            return placed
        signal, *remaining = unplaced
        for vertex in range(len(self.shortest)):
            completed = self._complete(circuit, placed | {signal: vertex}, remaining)
            if completed is not None:
                return completed
        return None

    def _has_too_fast_wire(self, circuit: Circuit, placed: Assignment) -> bool:
        # Shortest delays obey the triangle inequality, so if no wire is too fast, no path is.
        for wire in circuit.wires:
            if wire.source in placed and wire.target in placed:
                needed_steps = self.shortest[placed[wire.source], placed[wire.target]]
                if wire.delay_steps < needed_steps:
                    return True
        return False


def _shortest_delays(direct_steps: Floats) -> Floats:
    """Find the quickest route between all pairs of vertices, by the Floyd-Warshall algorithm."""
    shortest = direct_steps.copy()
    np.fill_diagonal(shortest, 0)
    for via in range(len(shortest)):
        detours = np.add.outer(shortest[:, via], shortest[via])
        shortest = np.minimum(shortest, detours)
    return shortest
