"""What every controller of a jointed plant offers."""

from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

from arm.checks import Floats
from arm.delays.link import Channel, Link

PAPER_LAG_S = 0.1


@dataclass(frozen=True)
class Setup:
    """What a controller is told when it is built. It knows the link's settings, not its draws.

    `path` is one lap of the movement, if that repeats. The last three are the cerebellum's: its
    one-way play-out allowance, its practice before free reaches, and a network to go on with.
    """

    tick_s: float
    link: Link = field(default_factory=Link)
    fusion_weight: float | None = None
    seed: int = 0
    path: Floats | None = None
    playout_s: float = 0.05
    practice_s: float = 120.0
    network: object = None

    @property
    def motor_delay_s(self) -> float:
        return self.link.ticks(self.tick_s)[1] * self.tick_s


class Controller(Protocol):
    """Runs once per tick.

    `lag_s` is how far the plant trails a slow reference that has no velocity. If the path is
    known, its reference is the path `ahead_s` from now. With a `preview`, it is the sum of
    `preview[i]` times the path i ticks after that, and has no velocity. Those two are optional.
    A class of your own is called with the plant and a `Setup`.
    """

    lag_s: float
    ahead_s: float
    preview: Floats | None

    def reset(self, state: Floats) -> None:
        """Start afresh, with the plant at rest in this state."""

    def step(self, measured: Floats, reference: Floats) -> Floats:
        """The torque for this tick. Both arguments are joint angles followed by velocities."""


class LinkEnd(Protocol):
    def pass_on(self, message: Floats) -> Floats:
        """Send a message at the near end, and return what the far end gives at this tick."""


@runtime_checkable
class Buffered(Protocol):
    """A controller that brings its own ends of the link, for states and for what `step` returns."""

    def connect(
        self, sensor: Channel, motor: Channel, state: Floats
    ) -> tuple[LinkEnd, LinkEnd]: ...
