"""Can a circuit be laid out over places with delays between them? Li's definitions 2 to 5."""

import numpy as np
from numpy.typing import ArrayLike

from arm.checks import SettingError
from arm.controllers.circuits import INPUT, OUTPUT, Circuit


class DelayGraph:
    """`delays[i][j]` is the steps from vertex i to j, or infinity. The first vertex is the
    sensor, and the last the actuator. `shortest` allows for detours.
    """

    def __init__(self, delays: ArrayLike) -> None:
        self.shortest = steps = np.array(delays, dtype=float)
        if steps.ndim != 2 or not 1 < len(steps) == steps.shape[1] or not (steps >= 0).all():
            raise SettingError(
                "delays must be a square matrix of 2 or more vertices, with none negative."
            )
        np.fill_diagonal(steps, 0)
        for via in range(len(steps)):
            np.minimum(steps, steps[:, [via]] + steps[[via]], out=steps)

    def assignment(self, circuit: Circuit) -> dict[str, int] | None:
        """A vertex for each signal with no path faster than the graph, or None if incompatible."""
        free = [signal for signal in circuit.signals if signal not in (INPUT, OUTPUT)]
        return self._extend(circuit, {INPUT: 0, OUTPUT: len(self.shortest) - 1}, free)

    def _extend(
        self, circuit: Circuit, placed: dict[str, int], free: list[str]
    ) -> dict[str, int] | None:
        # Shortest delays obey the triangle inequality, so if no wire is too fast, no path is.
        for source, target, _, delay_steps in circuit.wires:
            known = source in placed and target in placed
            if known and delay_steps < self.shortest[placed[source], placed[target]]:
                return None
        if not free:
            return placed
        tries = (
            self._extend(circuit, placed | {free[0]: v}, free[1:])
            for v in range(len(self.shortest))
        )
        return next(filter(None, tries), None)
