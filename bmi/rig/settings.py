"""A rig: everything between the decoder and the screen that adds delay."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path

from arm.checks import check_delay
from arm.controllers.cerebellum.control import PathCerebellum
from arm.controllers.cerebellum.network import STEP_S, Cerebellum
from arm.controllers.cerebellum.store import load_cerebellum
from arm.controllers.interface import Controller, Setup
from arm.controllers.kinds import CONTROLLERS, ControllerKind, controller_kind
from arm.controllers.servo import Servo
from arm.delays.butterworth import delay_of_cutoff_s
from arm.delays.link import Link
from arm.delays.playout import MIN_FUTURE_TORQUES
from arm.own import Own
from arm.plants.interface import PlanarPlant, Plant
from arm.plants.kinds import make_planar_plant, make_plant
from arm.plants.robot import RobotArm
from bmi.rig.columns import RigColumns, label_phrases
from bmi.rig.weights import save_cerebellum
from bmi.rig.wording import name_options, naming_options_in_errors
from bmi.rows import Row, milliseconds, row_of
from data.arrays import Floats
from data.axes import PLANAR_HAND, Axes
from data.errors import InputError
from data.naming import either, option

OwnController = Controller | Callable[[Plant, Setup], Controller] | Own
OwnPlant = Plant | Callable[[], Plant] | Own
# A setting as a log or a row of results holds it.
StoredValue = str | float | None

# Every row of results has these settings. The others appear only where they are set.
_ALWAYS_IN_COLUMNS = ("controller", "filter_s", "buffer_s", "link_s", "electronics_s")
# The first release's `Rig` lacks these settings, so a log has them only where they are set.
_STORED_ONLY_IF_SET = ("plant", "dead_time_s", "lag_s", "damping")

# From a lag that rings for many cycles to one that cannot be told from first order.
_LOWEST_DAMPING = 0.05
_HIGHEST_DAMPING = 100
# Five of the cerebellum's steps.
_SHORTEST_PLAYOUT_S = 0.01
# Twice this and the arm's response of 50 ms make 1 s, the latest peak of the cerebellum's kernel.
_LONGEST_PLAYOUT_S = 0.475
# An hour. Practice is simulated before the rig can start, so this bounds the wait.
_LONGEST_PRACTICE_S = 3600
# The cerebellum's buffer should cover delays up to this many standard deviations above the mean.
_JITTER_MARGIN_SD = 2
# Keeps rounding from warning about a link that fits the buffer exactly.
_PLAYOUT_TOLERANCE_S = 1e-9
# The range is that of each joint's damping over its stiffness.
_SOFT_BAXTER = (
    "Baxter's published PD gains make its joints lag by 90 to 350 ms. Its hand then has no one "
    "delay, so any that is stated for it, and any lead, is rough. With {}, each lags by 100 ms."
)


def diverged_message() -> str:
    """Return what to tell the user when a rig's control loop has diverged."""
    return (
        "The arm's control loop diverged, and the arm was stopped. Try "
        f"{option('Rig.controller', 'predictor')}, or a shorter or steadier link."
    )


@dataclass(frozen=True, kw_only=True)
class Rig:
    """The settings of everything between the decoder and the screen.

    A decoded position is smoothed by a filter. A controller then drives a plant towards it over a
    link, and the plant's hand is shown after the delays of a display buffer and of electronics.
    A measured rig has a dead time and a lag in place of the controller, the link and the plant.

    Parameters
    ----------
    controller : str or Controller, default "pd"
        One of "pd", "pd-retuned", "predictor", "lqr", "fusion", "cerebellum" and "rate-network".
        Or your own: a class or function that takes the plant and a `Setup`, or an instance.
    filter_s : float, default 0.0
        The delay that the Butterworth filter is designed to have, in seconds, from 0 to 5. At 0
        there is no filter.
    buffer_s : float, default 0.0
        A pure delay before the display, in seconds. Together with `electronics_s` and
        `dead_time_s` it may be up to 5.
    link_s : float, default 0.0
        The mean round trip between the controller and the plant, in seconds, from 0 to 5.
    electronics_s : float, default 0.0
        A further pure delay before the display, which stands for fixed hardware, in seconds.
    filter_order : int, default 6
        The order of the filter, from 1 to 12.
    filter_hz : float, optional
        The filter's cutoff, in place of `filter_s`. It must be below half the bin rate.
    link_jitter_s : float, default 0.0
        The standard deviation of the round trip, which is gamma distributed, from 0 to `link_s`.
    link_swing_s : float, default 0.0
        The amplitude of a sinusoidal swing of the round trip every 10 s, from 0 to `link_s`.
    link_loss : float, default 0.0
        The share of the messages that is lost in each direction, from 0 to 1.
    link_motor_share : float, default 0.5
        The share of the round trip that is spent on the way to the plant, from 0 to 1.
    fusion_weight : float, optional
        Fusion control's cost of acceleration, in s⁴, from 1e-8 to 1. A larger one is smoother. By
        default it is chosen from the training data.
    playout_s : float, default 0.05
        The time that the cerebellum allows for each direction of the link, from 0.01 to 0.475 s.
    practice_s : float, default 120.0
        The simulated seconds for which the cerebellum practises reaches first, from 0 to 3600.
    weights : str, optional
        A file of the cerebellum's weights. It is read if it exists. Otherwise what the cerebellum
        learns is saved there.
    plant : str or PlanarPlant, default "two-link"
        "two-link", "baxter", "lag", or the path of an MJCF or URDF file. Or your own: a class or
        function that takes no arguments, or an instance. "lag" is a mass on each axis, and stands
        in for the two-link arm if the axes are not two lengths. A MuJoCo arm follows up to three.
    dead_time_s : float, default 0.0
        The pure delay of a measured rig, in seconds.
    lag_s : float, optional
        The time by which the lag of a measured rig delays a slow movement, from 0 to 5 s.
    damping : float, optional
        The damping ratio of that lag, from 0.05 to 100. Without it the lag is of first order.

    Raises
    ------
    ValueError
        If a setting is out of range, or contradicts another. The plant, the filter's order and
        cutoff, and the fusion weight are checked when the rig is first used.

    Examples
    --------
    >>> import bmi
    >>> rig = bmi.Rig(controller="lqr", filter_s=0.1, link_s=0.04)
    >>> rig.label(bin_s=0.05)
    'LQR + 100 ms filter + 40 ms link'

    A filter that is given by its cutoff has a delay that depends on the bins.

    >>> round(bmi.Rig(filter_hz=3.0).filter_delay_s(bin_s=0.05), 2)
    0.19
    """

    controller: OwnController | str = "pd"
    filter_s: float = 0.0
    buffer_s: float = 0.0
    link_s: float = 0.0
    electronics_s: float = 0.0
    filter_order: int = 6
    filter_hz: float | None = None
    link_jitter_s: float = 0.0
    link_swing_s: float = 0.0
    link_loss: float = 0.0
    link_motor_share: float = 0.5
    fusion_weight: float | None = None
    playout_s: float = 0.05
    practice_s: float = 120.0
    weights: str | None = None
    plant: OwnPlant | str = "two-link"
    dead_time_s: float = 0.0
    lag_s: float | None = None
    damping: float | None = None

    def __post_init__(self) -> None:
        # A user's own parts are wrapped, which gives them names. The dataclass is frozen.
        controller = Own.unless_named(self.controller)
        object.__setattr__(self, "controller", controller)
        object.__setattr__(self, "plant", Own.unless_named(self.plant))

        controller_kind(controller)  # It refuses an unknown name.
        self._check_delays()
        self._check_measured_settings()
        self.link()  # A link checks its own settings.
        self._check_cerebellum_settings()
        if self.filter_hz is not None and self.filter_s:
            raise InputError("The filter has both a delay and a cutoff. Give one of them.")

    def _check_delays(self) -> None:
        check_delay(self.filter_s, "filter delay")
        check_delay(self.buffer_s, "buffer delay")
        check_delay(self.electronics_s, "electronics delay")
        check_delay(self.dead_time_s, "dead time")
        check_delay(self.lag_s or 0.0, "lag")
        pure_delay_s = self.buffer_s + self.electronics_s + self.dead_time_s
        check_delay(pure_delay_s, "sum of buffer and electronics delay")

    def _check_measured_settings(self) -> None:
        if self.damping is not None:
            is_in_range = _LOWEST_DAMPING <= self.damping <= _HIGHEST_DAMPING
            if self.lag_s is None or not is_in_range:
                raise InputError(
                    f"A rig's damping is from {_LOWEST_DAMPING} to {_HIGHEST_DAMPING}, and goes "
                    "with its lag_ms."
                )
        if self.is_measured and not self.is_plain:
            raise InputError(
                "A measured rig stands for the whole arm with its controller. Leave out "
                f"{option('Rig.controller')} and {option('Rig.link_s')}."
            )

    def _check_cerebellum_settings(self) -> None:
        playout_fits = _SHORTEST_PLAYOUT_S <= self.playout_s <= _LONGEST_PLAYOUT_S
        if playout_fits and 0 <= self.practice_s <= _LONGEST_PRACTICE_S:
            return
        playout_range = either(
            command_line=f"{1000 * _SHORTEST_PLAYOUT_S:g} to {1000 * _LONGEST_PLAYOUT_S:g}",
            python=f"{_SHORTEST_PLAYOUT_S} to {_LONGEST_PLAYOUT_S}",
        )
        raise InputError(
            f"{option('Rig.playout_s')} must be from {playout_range}, and "
            f"{option('Rig.practice_s')} from 0 to {_LONGEST_PRACTICE_S}."
        )

    @property
    def kind(self) -> ControllerKind:
        """The description of the controller: how it is built, and which settings it uses."""
        return controller_kind(Own.unless_named(self.controller))

    @property
    def is_measured(self) -> bool:
        """Whether a dead time and a lag stand in for the controller and the plant."""
        return self.lag_s is not None or self.dead_time_s > 0

    @property
    def is_plain(self) -> bool:
        """Whether this is PD on the two-link arm or a lag, over a link without delay or loss."""
        has_plain_plant = self.plant in ("two-link", "lag")
        return self.controller == "pd" and has_plain_plant and self.link().is_ideal

    @property
    def has_own_parts(self) -> bool:
        """Whether the controller or the plant is the user's own."""
        return isinstance(self.controller, Own) or isinstance(self.plant, Own)

    @property
    def takes_a_lead(self) -> bool:
        """Whether the controller follows one lead, and not the whole preview as fusion does."""
        if isinstance(self.controller, str):
            return not self.kind.reads_preview
        return not self._own_controller_reads_preview

    @cached_property
    def _own_controller_reads_preview(self) -> bool:
        # A user's controller may set `preview` in its constructor, so one has to be built.
        setup = self.setup(self.kind.longest_tick_s)
        with naming_options_in_errors():
            plant = make_plant(Own.unless_named(self.plant))
        controller = self.kind.build(plant, setup)
        return controller.preview is not None

    @property
    def warnings(self) -> list[str]:
        """Messages about settings that are allowed, but are likely to work badly."""
        if self.plant == "baxter" and self.controller == "pd":
            return [_SOFT_BAXTER.format(option("Rig.controller", "lqr"))]
        if not self.kind.practises:
            return []
        slow_round_trip_s = self.link_s + self.link_swing_s + _JITTER_MARGIN_SD * self.link_jitter_s
        larger_share = max(self.link_motor_share, 1 - self.link_motor_share)
        needed_s = slow_round_trip_s * larger_share + MIN_FUTURE_TORQUES * STEP_S
        if needed_s <= self.playout_s + _PLAYOUT_TOLERANCE_S:
            return []
        return [
            f"The link needs {_in_playout_unit(needed_s)} one way, and the cerebellum's buffer "
            f"allows {_in_playout_unit(self.playout_s)}, so its torque may fade. "
            f"Raise {option('Rig.playout_s')}."
        ]

    def filter_delay_s(self, bin_s: float) -> float:
        """Compute the filter's real delay, whether it was given by its delay or by its cutoff.

        Parameters
        ----------
        bin_s : float
            The width of a bin, in seconds. The filter takes one sample for each bin.

        Returns
        -------
        float
            The delay of a slow movement, in seconds.

        Raises
        ------
        ValueError
            If the cutoff or the order is out of range.
        """
        if self.filter_hz is None:
            return self.filter_s
        return delay_of_cutoff_s(self.filter_hz, self.filter_order, bin_s)

    def link(self) -> Link:
        """Gather the settings of the link between the controller and the plant.

        Returns
        -------
        Link
            Its `delay_s`, `jitter_s`, `swing_s`, `loss` and `motor_share`.
        """
        return Link(
            delay_s=self.link_s,
            jitter_s=self.link_jitter_s,
            swing_s=self.link_swing_s,
            loss=self.link_loss,
            motor_share=self.link_motor_share,
        )

    def new_plant(self, axes: Axes = PLANAR_HAND) -> PlanarPlant:
        """Make the rig's plant.

        Parameters
        ----------
        axes : Axes, optional
            The axes that it is to follow. By default they are two lengths.

        Returns
        -------
        PlanarPlant
            A new plant, at rest in its home pose.

        Raises
        ------
        ValueError
            If the plant cannot be made, or its hand cannot cover the workspace.
        """
        name = Own.unless_named(self.plant)
        if name == "two-link" and not axes.is_planar_hand:
            name = "lag"
        if isinstance(name, str) and name != "lag" and not axes.are_lengths:
            raise InputError(
                f"The hand of {name} moves in space, and the axes are {axes.describe()}. Leave out "
                f"{option('Rig.plant')} for a lag on each axis."
            )
        with naming_options_in_errors():
            plant = make_planar_plant(name, len(axes))
        if isinstance(plant, RobotArm):
            plant.notes = [name_options(note) for note in plant.notes]
        return plant

    def setup(self, tick_s: float, seed: int = 0, path: Floats | None = None) -> Setup:
        """Gather what the rig's controller is told when it is built.

        Parameters
        ----------
        tick_s : float
            The time between the controller's steps, in seconds.
        seed : int, default 0
            The seed of the link's delays, and of anything random in the controller.
        path : ndarray of shape (ticks, 2 * joints), optional
            The joint angles and velocities over one lap, if the movement repeats.

        Returns
        -------
        Setup
            For the cerebellum, it holds the network from the file `weights` if that exists.

        Raises
        ------
        ValueError
            If that file does not hold a network.
        """
        return Setup(
            tick_s=tick_s,
            link=self.link(),
            fusion_weight=self.fusion_weight,
            seed=seed,
            path=path,
            playout_s=self.playout_s,
            practice_s=self.practice_s,
            network=self._saved_network(seed),
        )

    def _saved_network(self, seed: int) -> Cerebellum | None:
        if self.kind.practises and self.weights and Path(self.weights).exists():
            return load_cerebellum(self.weights, seed=seed)
        return None

    def servo(self, plant: Plant, tick_s: float, seed: int = 0) -> Servo:
        """Build the controller for free reaches, and join it to a plant over the link.

        A cerebellum that has no saved weights practises first, and is saved if `weights` is set.

        Parameters
        ----------
        plant : Plant
            The plant to drive, such as one from `new_plant`.
        tick_s : float
            The time between the controller's steps, in seconds.
        seed : int, default 0
            The seed of the link's delays.

        Returns
        -------
        Servo
            The control loop, with the plant at rest in its home pose.

        Raises
        ------
        ValueError
            If the controller cannot work with this plant, this tick or the saved weights.
        """
        setup = self.setup(tick_s, seed)
        with naming_options_in_errors():
            controller = self.kind.build(plant, setup)
        if self.weights and setup.network is None and isinstance(controller, PathCerebellum):
            save_cerebellum(controller.network, self.weights)
        return Servo(plant, controller, setup)

    def stored(self) -> dict[str, StoredValue]:
        """Give the settings as plain values, for a log.

        Returns
        -------
        dict
            The settings by name. A user's own controller or plant is only named.
        """
        values: dict[str, StoredValue] = {}
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, Own):
                value = value.name
            if field.name not in _STORED_ONLY_IF_SET or value != field.default:
                values[field.name] = value
        return values

    @classmethod
    def from_stored(cls, values: Row) -> "Rig":
        """Rebuild a rig from a log.

        Parameters
        ----------
        values : mapping
            What `stored` returned.

        Returns
        -------
        Rig
            The rig. If it had parts of a user's own, it can be described but not run.
        """
        settings = dict(values)
        if settings["controller"] not in CONTROLLERS:
            settings["controller"] = Own(given=None, name=settings["controller"])
        return cls(**settings)

    def columns(self, bin_s: float) -> RigColumns:
        """Describe the rig as it stands in a row of results.

        Parameters
        ----------
        bin_s : float
            The width of a bin, in seconds, from which a cutoff's delay follows.

        Returns
        -------
        dict
            `controller`, `filter_ms`, `buffer_ms`, `link_ms` and `electronics_ms`, and any other
            setting that is not at its default. Delays are in milliseconds.
        """
        settings: Row = {**self.stored(), "filter_s": self.filter_delay_s(bin_s)}
        row = {}
        for field in fields(self):
            name = field.name
            value = settings.get(name, field.default)
            if value == field.default and not self._is_always_in_columns(name):
                continue
            is_delay = name.endswith("_s") and name != "practice_s"
            if is_delay:
                row[name.removesuffix("_s") + "_ms"] = milliseconds(value)
            else:
                row[name] = value
        if self.is_measured:
            return row_of(RigColumns, row, {"controller": "measured"})
        return row_of(RigColumns, row)

    def _is_always_in_columns(self, name: str) -> bool:
        if name == "practice_s":
            return self.kind.practises
        return name in _ALWAYS_IN_COLUMNS

    def label(self, bin_s: float) -> str:
        """Describe the rig in a few words, for a legend or a sentence.

        Parameters
        ----------
        bin_s : float
            The width of a bin, in seconds, from which a cutoff's delay follows.

        Returns
        -------
        str
            Such as "PD + 100 ms filter".
        """
        mover = "a measured rig" if self.is_measured else self.kind.label or str(self.controller)
        return " + ".join([mover, *label_phrases(self.columns(bin_s))])


def _in_playout_unit(duration_s: float) -> str:
    """Word a duration in the unit in which the reader sets the play-out allowance."""
    return either(command_line=f"{1000 * duration_s:.0f} ms", python=f"{duration_s:.3f} s")


def check_distinct(rigs: Iterable[Rig]) -> None:
    """Refuse different rigs whose own parts have the same names.

    Results tell rigs apart by their columns alone, which hold only the name of a user's part.
    """
    rig_by_settings: dict[tuple[StoredValue, ...], Rig] = {}
    for rig in rigs:
        if not rig.has_own_parts:
            continue
        settings = tuple(rig.stored().values())
        first_rig = rig_by_settings.setdefault(settings, rig)
        if first_rig is not rig:
            raise InputError(
                f"Two rigs with {rig.controller} and {rig.plant} would have the same rows. Give "
                "each controller or plant of your own a different `name` attribute."
            )
