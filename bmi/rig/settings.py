"""A rig: everything between the decoder and the screen that adds delay."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any, NotRequired, TypedDict

from arm.checks import check_delay
from arm.controllers.cerebellum.control import PathCerebellum
from arm.controllers.cerebellum.network import STEP_S
from arm.controllers.cerebellum.store import load_cerebellum
from arm.controllers.interface import Controller, Setup
from arm.controllers.kinds import CONTROLLERS, ControllerKind, controller_kind
from arm.controllers.servo import Servo
from arm.delays.butterworth import delay_of_cutoff_s
from arm.delays.link import Link
from arm.delays.playout import FEWEST_AHEAD
from arm.own import Own
from arm.plants.interface import PlanarPlant, Plant
from arm.plants.kinds import make_planar_plant
from bmi.rig.weights import save_cerebellum
from bmi.rows import Row, milliseconds, row_of
from data.arrays import Floats
from data.errors import InputError

DIVERGED = (
    "The arm's control loop diverged, and the arm was stopped. Try --controller predictor, or a "
    "shorter or steadier link."
)
_ALWAYS_SHOWN = ("controller", "filter_s", "buffer_s", "link_s", "electronics_s")
_UNSTATED = (("plant", "two-link"), ("dead_time_s", 0.0), ("lag_s", None), ("damping", None))
_PARTS = ("controller", "plant")
OwnController = Controller | Callable[[Plant, Setup], Controller] | Own
OwnPlant = Plant | Callable[[], Plant] | Own


class RigColumns(TypedDict):
    controller: str
    filter_ms: float
    buffer_ms: float
    link_ms: float
    electronics_ms: float
    filter_order: NotRequired[int]
    filter_hz: NotRequired[float | None]
    link_jitter_ms: NotRequired[float]
    link_swing_ms: NotRequired[float]
    link_loss: NotRequired[float]
    link_motor_share: NotRequired[float]
    fusion_weight: NotRequired[float]
    playout_ms: NotRequired[float]
    practice_s: NotRequired[float]
    weights: NotRequired[str]
    plant: NotRequired[str]
    dead_time_ms: NotRequired[float]
    lag_ms: NotRequired[float]
    damping: NotRequired[float]


@dataclass(frozen=True, kw_only=True)
class Rig:
    """`filter_s` is the smoothing filter's delay; `filter_hz` gives its cutoff instead.

    `buffer_s` and `electronics_s` are both pure delays between the arm and the screen. `link_s`
    is the mean round trip between controller and arm, `link_jitter_s` its standard deviation,
    `link_swing_s` a slow swing, and `link_loss` the share of lost messages. `fusion_weight` is
    the fusion controller's cost of acceleration; by default it is chosen from the training data.

    The cerebellum allows `playout_s` for each direction of the link, and practises for
    `practice_s` first. It is read from the file `weights` if that exists, and else saved there.

    `controller` and `plant` may be your own: a class, a function that makes one, or an object.

    A measured rig has a `dead_time_s` and a `lag_s` in place of the controller and the arm. The
    lag is of second order if it has a `damping` ratio.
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
        for part in _PARTS:
            object.__setattr__(self, part, Own.unless_named(getattr(self, part)))
        controller_kind(Own.unless_named(self.controller))
        check_delay(self.filter_s, "filter delay")
        check_delay(self.buffer_s, "buffer delay")
        check_delay(self.electronics_s, "electronics delay")
        check_delay(self.dead_time_s, "dead time")
        check_delay(self.lag_s or 0.0, "lag")
        pure_s = self.buffer_s + self.electronics_s + self.dead_time_s
        check_delay(pure_s, "sum of buffer and electronics delay")
        if self.damping is not None and not (
            self.lag_s is not None and 0.05 <= self.damping <= 100
        ):
            raise InputError("A rig's damping is from 0.05 to 100, and goes with its lag_ms.")
        if self.is_measured and not self.is_plain:
            raise InputError(
                "A measured rig stands for the whole arm with its controller. Leave out "
                "--controller and --link-ms."
            )
        self.link()
        if not (0.01 <= self.playout_s <= 0.475 and 0 <= self.practice_s <= 3600):
            raise InputError(
                "--playout-ms must be from 10 to 475, and --practice-s from 0 to 3600."
            )
        if self.filter_hz is not None and self.filter_s:
            raise InputError("The filter has both a delay and a cutoff. Give one of them.")

    @property
    def kind(self) -> ControllerKind:
        return controller_kind(Own.unless_named(self.controller))

    @property
    def is_measured(self) -> bool:
        return self.lag_s is not None or self.dead_time_s > 0

    @property
    def is_plain(self) -> bool:
        """Whether the controller, the link and the plant are left as they are."""
        return (self.controller, self.plant) == ("pd", "two-link") and self.link().is_ideal

    @property
    def has_own_parts(self) -> bool:
        return any(isinstance(getattr(self, part), Own) for part in _PARTS)

    def stored(self) -> dict[str, Any]:
        """Plain values, for a log. A user's own part is only named."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        values |= {part: str(values[part]) for part in _PARTS}
        return {k: v for k, v in values.items() if (k, v) not in _UNSTATED}

    @classmethod
    def from_stored(cls, values: Row) -> "Rig":
        """Enough to describe a logged rig, whether or not it could be built again."""
        name = values["controller"]
        return cls(**{**values, "controller": name if name in CONTROLLERS else Own(None, name)})

    def new_plant(self) -> PlanarPlant:
        return make_planar_plant(Own.unless_named(self.plant))

    def link(self) -> Link:
        return Link(
            self.link_s,
            self.link_jitter_s,
            self.link_swing_s,
            self.link_loss,
            self.link_motor_share,
        )

    def setup(self, tick_s: float, seed: int = 0, path: Floats | None = None) -> Setup:
        saved = self.kind.practises and self.weights and Path(self.weights).exists()
        network = load_cerebellum(self.weights, seed=seed) if self.weights and saved else None
        return Setup(
            tick_s,
            self.link(),
            self.fusion_weight,
            seed,
            path,
            self.playout_s,
            self.practice_s,
            network,
        )

    def servo(self, plant: Plant, tick_s: float, seed: int = 0) -> Servo:
        """For free reaches."""
        setup = self.setup(tick_s, seed)
        controller = self.kind.build(plant, setup)
        if self.weights and setup.network is None and isinstance(controller, PathCerebellum):
            save_cerebellum(controller.network, self.weights)
        return Servo(plant, controller, setup)

    @property
    def warnings(self) -> list[str]:
        longest_s = self.link_s + self.link_swing_s + 2 * self.link_jitter_s
        needed_s = (
            longest_s * max(self.link_motor_share, 1 - self.link_motor_share)
            + FEWEST_AHEAD * STEP_S
        )
        warning = (
            f"The link needs {1000 * needed_s:.0f} ms one way, and the cerebellum's buffer allows "
            f"{1000 * self.playout_s:.0f} ms, so its torque may fade. Raise --playout-ms."
        )
        return [warning] if self.kind.practises and needed_s > self.playout_s + 1e-9 else []

    @property
    def takes_a_lead(self) -> bool:
        """Otherwise the controller follows the whole preview, as fusion control does."""
        named = isinstance(self.controller, str)
        return not (self.kind.reads_preview if named else self._own_reads_preview)

    @cached_property
    def _own_reads_preview(self) -> bool:
        setup = self.setup(self.kind.longest_tick_s)
        return self.kind.build(self.new_plant(), setup).preview is not None

    def filter_delay_s(self, bin_s: float) -> float:
        """The filter's real delay, whichever way it was given."""
        if self.filter_hz is None:
            return self.filter_s
        return delay_of_cutoff_s(self.filter_hz, self.filter_order, bin_s)

    def columns(self, bin_s: float) -> RigColumns:
        """The rig as it stands in a row of results. The rarer settings appear only if set."""
        row, stored = {}, self.stored()
        for field in fields(self):
            name, value = field.name, stored.get(field.name, field.default)
            practice = name == "practice_s" and self.kind.practises
            if name in _ALWAYS_SHOWN or practice or value != field.default:
                value = self.filter_delay_s(bin_s) if name == "filter_s" else value
                timed = name.endswith("_s") and name != "practice_s"
                row[f"{name[:-2]}_ms" if timed else name] = milliseconds(value) if timed else value
        return row_of(RigColumns, row, {"controller": "measured"} if self.is_measured else {})

    def label(self, bin_s: float) -> str:
        """Such as "PD + 100 ms filter"."""
        parts = ["a measured rig" if self.is_measured else self.kind.label or str(self.controller)]
        for key, value in list(self.columns(bin_s).items())[1:]:
            name = key.removesuffix("_ms").replace("_", " ")
            if key.endswith("_ms"):
                parts += [f"{value:.0f} ms {name}"] if value else []
            elif key == "practice_s":
                parts.append(f"{value:g} s practice")
            elif key not in ("filter_hz", "damping"):
                parts.append(f"{name} {value if isinstance(value, str) else format(value, '.3g')}")
        return " + ".join(parts)


def check_distinct(rigs: Iterable[Rig]) -> None:
    """Results tell rigs apart by their columns alone."""
    seen: dict[tuple[Any, ...], Rig] = {}
    for rig in (rig for rig in rigs if rig.has_own_parts):
        if seen.setdefault(tuple(rig.stored().values()), rig) is not rig:
            raise InputError(
                f"Two rigs with {rig.controller} and {rig.plant} would have the same rows. Give "
                "each controller or plant of your own a different `name` attribute."
            )
