"""The plan of a day, and `bmi plan`, which writes one to start from."""

import math
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

import numpy as np

from bmi.experiments.search import BLOCK_REACHES
from bmi.experiments.space import AxesRequest
from bmi.loop.chain import DelayChain
from bmi.loop.placement import Placement
from bmi.loop.tasks import Assistance, Task
from bmi.runs.subject import Subject
from bmi.simulation.subjects import Condition
from data.axes import Axes
from data.errors import InputError
from data.storage.files import PathLike, atomic_path, check_output_file
from decoders.fitting import Training
from decoders.layout import Layout

TEMPLATES = ("starter", "willett-1", "willett-2", "willett-3")


@dataclass(frozen=True, kw_only=True)
class Plan:
    # The file's own text, which the day's folder keeps.
    text: str
    subject: Subject
    task: Task
    axes: AxesRequest
    observation_s: float
    # A file whose movements are observed in place of the task.
    movements: Path | None
    # These two apply where the source does not state them.
    units: int | None
    bin_s: float | None
    training: Training
    # For a practice before the first block.
    assistance: Assistance | None
    conditions: tuple[Condition, ...]
    # Whether blocks go to the leads that may be best, rather than to each condition in turn.
    search: bool
    # In each block, or with `search` in the whole day.
    reaches: int
    # Rounds of all the conditions.
    repeats: int
    # Whether to look for spells in which the subject is not working, and leave them out.
    find_lapses: bool

    @property
    def block_count(self) -> int:
        if self.search:
            return math.ceil(self.reaches / BLOCK_REACHES)
        return len(self.conditions) * self.repeats

    @property
    def controls(self) -> list[str]:
        """The kinds of control of its conditions, position first."""
        return sorted({condition.control for condition in self.conditions})

    def shuffled(self, seed: int) -> list[Condition]:
        """Each block's condition: a round of them all for each repeat, in an order of its own."""
        rng = np.random.default_rng(seed)
        blocks = []
        for _ in range(self.repeats):
            blocks += [self.conditions[index] for index in rng.permutation(len(self.conditions))]
        return blocks

    def layout(self, bin_s: float) -> Layout:
        """The decoder's layout.

        It has the usual leads beside the plan's, so conditions do not change each other's decoder.
        """
        usual_leads_s = Layout.from_seconds(bin_s).leads_s
        planned_leads_s = [condition.lead_s for condition in self.conditions]
        leads_s = [*usual_leads_s, *planned_leads_s]
        return Layout.from_seconds(bin_s, self.training.history_s, leads_s)

    def check(self, bin_s: float, axes: Axes) -> None:
        """Build the layout, the task and the rigs, so that what must fail fails now."""
        self.layout(bin_s)
        places_m = self.task.rules_for(axes).places_m * axes.units_per_m
        placement = Placement.around(places_m, axes)
        for rig in dict.fromkeys(condition.rig for condition in self.conditions):
            if not rig.kind.practises:  # That would take minutes.
                DelayChain(rig, bin_s, placement, axes=axes)


def plan(out: PathLike, *, template: str = "starter", force: bool = False) -> None:
    """Write a commented plan for `experiment`.

    Parameters
    ----------
    out : path
        The TOML file to write.
    template : {"starter", "willett-1", "willett-2", "willett-3"}, default "starter"
        A plan that explains every key, or one of the three experiments of Willett et al. 2013.
    force : bool, default False
        Whether `out` may replace a file.

    Raises
    ------
    InputError
        If there is no such template, or the file exists.

    Examples
    --------
    >>> import tomllib
    >>> from pathlib import Path
    >>> import bmi
    >>> bmi.plan("plan.toml")
    >>> tomllib.loads(Path("plan.toml").read_text("utf-8"))["blocks"]["leads_ms"]
    [0, 100, 200]
    """
    if template not in TEMPLATES:
        raise InputError(f"There is no template {template!r}. Choose from: {', '.join(TEMPLATES)}.")
    check_output_file(Path(out), force)
    template_file = files("bmi.experiments") / "plans" / f"{template}.toml"
    with atomic_path(Path(out)) as temporary:
        temporary.write_bytes(template_file.read_bytes())
