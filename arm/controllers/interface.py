"""What every controller offers."""

from typing import Protocol

from arm.checks import Floats


class Controller(Protocol):
    """Runs once per tick. `lag_s` is how far the plant trails a slowly moving reference."""

    lag_s: float

    def reset(self, state: Floats) -> None:
        """Start afresh, with the plant at rest in this state."""

    def step(self, measured: Floats, reference_rad: Floats) -> Floats:
        """The torque for this tick, from the measured state and the wanted joint angles."""
