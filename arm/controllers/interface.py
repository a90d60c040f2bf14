"""The protocols that controllers of a jointed plant follow, and what they are told when built."""

from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

from arm.checks import Floats
from arm.delays.link import Channel, Link

# How far the arm of Willett et al. 2013 trails its command. Controllers are tuned to match it.
PAPER_LAG_S = 0.1


@dataclass(frozen=True)
class Setup:
    """What a controller is told when it is built.

    A controller of your own is called with the plant and one of these. It learns the link's
    settings from it, but not the delays that single messages will meet.

    Parameters
    ----------
    tick_s : float
        The time between calls of the controller's `step`, in seconds.
    link : Link, optional
        The link to the plant, with its `delay_s`, `jitter_s`, `swing_s`, `loss` and
        `motor_share`. By default every message arrives at once.
    fusion_weight : float, optional
        Fusion control's cost of acceleration, in s⁴, from 1e-8 to 1. By default it is 1e-4.
    seed : int, default 0
        The seed of anything random.
    path : ndarray of shape (ticks, 2 * joints), optional
        The joint angles and velocities over one lap, if the movement repeats.
    playout_s : float, default 0.05
        The time that the cerebellum allows for each direction of the link, in seconds.
    practice_s : float, default 120.0
        The simulated seconds for which the cerebellum practises before free reaches.
    network : Cerebellum, optional
        A network that has already learnt. By default the cerebellum starts with a new one.

    Examples
    --------
    >>> import bmi
    >>> setup = bmi.Rig(link_s=0.04, link_motor_share=0.25).setup(tick_s=0.005)
    >>> isinstance(setup, bmi.Setup)
    True
    >>> setup.link.delay_s, setup.motor_delay_s
    (0.04, 0.01)
    """

    tick_s: float
    link: Link = field(default_factory=Link)
    fusion_weight: float | None = None
    seed: int = 0
    path: Floats | None = None
    playout_s: float = 0.05
    practice_s: float = 120.0
    # Typed loosely, because the cerebellum's package imports this module.
    network: object = None

    @property
    def motor_delay_s(self) -> float:
        """The mean time that a torque takes to reach the plant, rounded to whole ticks."""
        _, motor_ticks = self.link.ticks(self.tick_s)
        return motor_ticks * self.tick_s


class Controller(Protocol):
    """Turns a measured state and a reference into a torque, once at every tick.

    Give `Rig` a class or function that takes the plant and a `Setup`, or an instance, which is
    copied for each use.

    Attributes
    ----------
    lag_s : float
        How far the plant trails a slow reference whose velocities are given as zero, in seconds,
        from 0 to 5. It enters the rig's stated delay.
    ahead_s : float, optional
        If the path is known, the reference is the path this many seconds from now. By default 0.
    preview : ndarray or None, optional
        Weights that blend the future into the reference. The reference is then the sum of
        ``preview[i]`` times the path i ticks after `ahead_s`, and its velocities are zero. Such a
        controller follows a decoder's whole preview instead of one lead. By default None.

    Examples
    --------
    This controller is critically damped at 30 rad/s, through the plant's inverse dynamics.

    >>> import bmi
    >>> import numpy as np
    >>> class Spring:
    ...     lag_s = 2 / 30
    ...     def __init__(self, plant, setup):
    ...         self.plant = plant
    ...     def reset(self, state):
    ...         pass
    ...     def step(self, measured, reference):
    ...         angle_error, velocity_error = np.split(reference - measured, 2)
    ...         return self.plant.torque_for(measured, 900 * angle_error + 60 * velocity_error)
    >>> tracking = bmi.track(bmi.Rig(controller=Spring), trials=2)
    >>> tracking["controller"], tracking["mae_rad"] < 0.01
    ('Spring', True)
    """

    lag_s: float
    ahead_s: float
    preview: Floats | None

    def reset(self, state: Floats) -> None:
        """Forget the movement so far, and start again.

        Parameters
        ----------
        state : ndarray of shape (2 * joints,)
            The state in which the plant is at rest.
        """

    def step(self, measured: Floats, reference: Floats) -> Floats:
        """Compute the torque for this tick.

        Parameters
        ----------
        measured : ndarray of shape (2 * joints,)
            The newest state to have crossed the link: joint angles in rad, and then velocities.
        reference : ndarray of shape (2 * joints,)
            The desired joint angles and velocities.

        Returns
        -------
        ndarray of shape (joints,)
            The torque to send to the plant, in N·m.
        """


class LinkEnd(Protocol):
    """One direction of the link, with the receiver that decides which message is used."""

    def pass_on(self, message: Floats) -> Floats:
        """Send this tick's message, and return what the receiver delivers at this tick."""


@runtime_checkable
class Buffered(Protocol):
    """A controller that brings its own receivers, such as play-out buffers, to the link."""

    def connect(self, sensor: Channel, motor: Channel, state: Floats) -> tuple[LinkEnd, LinkEnd]:
        """Return the receivers of the plant's states and of whatever `step` returns.

        The first delivers `state` until a measurement has arrived.
        """
