"""What every controller of a jointed plant offers."""

from dataclasses import dataclass, field
from typing import Protocol

from arm.checks import Floats
from arm.delays.link import Link

PAPER_LAG_S = 0.1


@dataclass(frozen=True)
class Setup:
    """What a controller is told when it is built. It knows the link's settings, not its draws."""

    tick_s: float
    link: Link = field(default_factory=Link)
    fusion_weight: float | None = None

    @property
    def motor_delay_s(self) -> float:
        return self.link.ticks(self.tick_s)[1] * self.tick_s


class Controller(Protocol):
    """Runs once per tick.

    `lag_s` is how far the plant trails a slow reference that has no velocity. If the path is
    known, its reference is the path `ahead_s` from now. With a `preview`, it is the sum of
    `preview[i]` times the path i ticks after that, and has no velocity.
    """

    lag_s: float
    ahead_s: float
    preview: Floats | None

    def reset(self, state: Floats) -> None:
        """Start afresh, with the plant at rest in this state."""

    def step(self, measured: Floats, reference: Floats) -> Floats:
        """The torque for this tick. Both arguments are joint angles followed by velocities."""
