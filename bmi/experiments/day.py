"""A day's folder. Each record in it is written once, so a day that was cut off can go on."""

import json
import math
import secrets
import tomllib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, NotRequired, TypedDict

import numpy as np

from bmi import __version__
from bmi.experiments.lapses import Evidence
from bmi.experiments.plan import Plan
from bmi.experiments.setup import DaySetup, differences
from bmi.loop.tasks import Task
from bmi.notices import tell
from bmi.rig.settings import Rig
from bmi.rows import milliseconds
from bmi.runs.log import Trial, read_log
from bmi.runs.log_format import journal_of
from bmi.runs.log_writing import recover
from bmi.simulation.subjects import Condition
from data.arrays import Floats, fingerprint
from data.axes import PLANAR_HAND, Axes
from data.errors import InputError
from data.naming import option
from data.storage.files import write_texts
from data.storage.journal import read_journal
from decoders.steering import POSITION
from decoders.store import load_decoder, save_decoder
from decoders.trained import Decoder
from task.rules import Rules

FORMAT_VERSION = 2
_RECORD_FILE = "day.json"
_PLAN_FILE = "plan.toml"
_DECODER_FILE = "day.decoder"
# A day with both kinds of control keeps its position decoder in the file above, and this one too.
_VELOCITY_DECODER_FILE = "day-velocity.decoder"
_STRIKES_FILE = "struck.json"
# What a new day would write over, or take for its own.
_DAYS_FILES = (
    "results.json",
    "report.html",
    _DECODER_FILE,
    _VELOCITY_DECODER_FILE,
    _STRIKES_FILE,
    "observation*",
    "block-*",
)
# Short enough to type, and too many for two days to share one by chance.
_SEEDS = 1_000_000


class DayRecord(TypedDict):
    """What `day.json` holds."""

    format_version: int
    leadbmi_version: str
    # In ISO 8601.
    started: str
    seed: int
    source: str
    subject: str | None
    # As from `Task.stored`.
    task: dict[str, Any]
    # None unless the day searches for its best lead.
    search_leads_s: list[float] | None
    # How many are planned.
    blocks: int
    # The plan file's text.
    plan: str
    # Version 1 has none.
    setup: NotRequired[DaySetup]


@dataclass(frozen=True, kw_only=True)
class BlockRecord:
    """A block that has ended, as its JSON file holds it."""

    # Its place in the day, from 1.
    order: int
    lead_s: float
    rig: dict[str, Any]
    # How many reaches it was to have.
    reaches: int
    # The name of the try's log that counts.
    log: str
    skipped: bool
    # Version 1 has none of the rest. For each scored reach, the fields of an `Evidence`, or None.
    evidence: Sequence[Sequence[Any] | None] = ()
    # The numbers of those that the operator struck out while it ran, from 0.
    struck: Sequence[int] = ()
    # The decoder's fingerprint, and how the spikes differed from its training data, if they did.
    decoder: str | None = None
    drift: str = ""
    # As in its `Condition`. The log has the gain and the smoothing that were advised.
    control: str = POSITION
    gain: float | None = None
    smoothing_s: float | None = None
    # What a user's own task made of the reaches that counted when the block ended.
    task_scores: dict[str, float] = field(default_factory=dict)

    @property
    def condition(self) -> Condition:
        return Condition(
            Rig.from_stored(self.rig), self.lead_s, self.control, self.gain, self.smoothing_s
        )


@dataclass(frozen=True, kw_only=True)
class Strike:
    """A spell that was struck out afterwards, on the clock of a block's log."""

    block: int
    from_s: float
    # None for the end of the block.
    to_s: float | None
    reason: str

    def overlaps(self, start_s: float, stop_s: float) -> bool:
        to_s = math.inf if self.to_s is None else self.to_s
        return self.from_s < to_s and self.from_s < stop_s and start_s < to_s


class Day:
    """The folder of a day that has been begun."""

    def __init__(self, folder: Path) -> None:
        if not (folder / _RECORD_FILE).exists():
            raise InputError(
                f"{folder} is not the folder of a day: it has no {_RECORD_FILE}. Name the "
                f"{option('out')} of `bmi experiment`, or one log of `bmi run`."
            )
        self.folder = folder
        self.decoder_file = folder / _DECODER_FILE
        self.record: DayRecord = _read_json(folder / _RECORD_FILE)
        if self.record["format_version"] > FORMAT_VERSION:
            raise InputError(f"{folder} was written by a later leadbmi. Upgrade leadbmi.")
        self.seed: int = self.record["seed"]
        # By the name of a block's log, so that a search reads each only once.
        self._scored_trials: dict[str, list[Trial]] = {}

    @classmethod
    def begin(cls, folder: Path, plan: Plan, seed: int, setup: DaySetup) -> "Day":
        leads_s = [condition.lead_s for condition in plan.conditions]
        record = DayRecord(
            format_version=FORMAT_VERSION,
            leadbmi_version=__version__,
            started=datetime.now(UTC).isoformat(),
            seed=seed,
            source=setup["source"],
            subject=plan.subject.subject_id,
            task=plan.task.stored(),
            search_leads_s=leads_s if plan.search else None,
            blocks=plan.block_count,
            plan=plan.text,
            setup=setup,
        )
        texts = {_RECORD_FILE: json.dumps(record, indent=1)}
        if not (folder / _PLAN_FILE).exists():  # It may be the user's own plan.
            texts[_PLAN_FILE] = plan.text
        write_texts(folder, texts)
        return cls(folder)

    @classmethod
    def resumed(cls, folder: Path, plan: Plan, seed: int | None) -> "Day | None":
        """The day in `folder`, with its cut-off logs saved. None if it is free for a new day."""
        if not (folder / _RECORD_FILE).exists():
            _check_free(folder)
            return None
        day = cls(folder)
        if tomllib.loads(day.record["plan"]) != tomllib.loads(plan.text):
            raise InputError(
                f"{folder} was begun with another plan. Give that plan to go on, or choose another "
                f"folder with {option('out')}."
            )
        if day.task.stored() != plan.task.stored():
            raise InputError(
                f"{folder} was begun with another task, or with other settings of "
                f"{day.task.kind}. Put that back to go on, or begin another day with "
                f"{option('out')}."
            )
        if day.record["blocks"] != plan.block_count:
            raise InputError(
                f"{folder} was begun with {day.record['blocks']} blocks, and the plan's rig file "
                f"now makes {plan.block_count}. Put that back to go on, or begin another day with "
                f"{option('out')}."
            )
        if seed not in (None, day.seed):
            raise InputError(
                f"{folder} was begun with {option('seed', day.seed)}. Leave out {option('seed')} "
                "to go on."
            )
        day._recover_logs()
        return day

    @cached_property
    def task(self) -> Task:
        """Its task. A user's own comes without its code."""
        return Task.from_stored(self.record["task"])

    @cached_property
    def axes(self) -> Axes:
        """Its axes. A day that does not state them had two lengths."""
        if "axes" in self.setup:
            return Axes.from_stored(self.setup["axes"])
        decoder = self.load_decoder()
        return decoder.axes if decoder else PLANAR_HAND

    @cached_property
    def rules(self) -> Rules:
        """Its task, as it is laid out in the workspace of its decoder."""
        decoder = self.load_decoder()
        if decoder is None:
            return self.task.rules_for(self.axes)
        half_size_m = np.ptp(decoder.workspace_m, axis=0) / 2 / self.axes.units_per_m
        return self.task.rules_for(self.axes, half_size_m)

    @property
    def centre_m(self) -> Floats | None:
        """The middle of its task, once it has a decoder."""
        decoder = self.load_decoder()
        return decoder.workspace_m.mean(axis=0) if decoder else None

    @cached_property
    def setup(self) -> DaySetup:
        """Its set-up. For version 1, that is as much as its logs and records tell."""
        if "setup" in self.record:
            return self.record["setup"]
        setup = DaySetup(source=self.record["source"], rigs=[block.rig for block in self.blocks])
        logs = self.logs("observation") + self.logs("block")
        if logs:
            settings = read_log(logs[-1]).settings
            setup["simulated"] = settings["simulated"]
            setup["device"] = settings["device"]
            setup["bin_ms"] = milliseconds(settings["bin_s"])
        decoder = self.load_decoder()
        if decoder:
            setup["units"] = list(decoder.unit_ids)
        if decoder and not decoder.adapted_on:
            setup["earlier_decoder"] = None
        return setup

    def check_setup(self, setup: DaySetup) -> None:
        """Refuse to go on with another set-up, or with a part of one."""
        begun = self.setup | {"axes": self.axes.stored()}
        changes = differences(begun, setup, knows_all_rigs="setup" in self.record)
        if changes:
            raise InputError(
                f"{self.folder} was begun with another set-up: {'; '.join(changes)}. Put that back "
                f"to go on, or begin another day with {option('out')}."
            )

    def complete_setup(self, setup: DaySetup) -> None:
        """Bring a folder of version 1 up to date, with the set-up that it goes on with."""
        if "setup" not in self.record:
            self.record["format_version"] = FORMAT_VERSION
            self.record["setup"] = self.setup | setup
            self.setup = self.record["setup"]
            write_texts(self.folder, {_RECORD_FILE: json.dumps(self.record, indent=1)})

    def check_decoder(self, decoder: Decoder) -> None:
        """Refuse a decoder other than that of the blocks so far."""
        if any(
            block.decoder not in (None, fingerprint(decoder.model.arrays()))
            for block in self.blocks
            if block.control == decoder.control
        ):
            raise InputError(
                f"The {decoder.control} decoder in {self.folder} is not the decoder of the day's "
                "earlier blocks. Put that one "
                f"back to go on, or begin another day with {option('out')}."
            )

    @property
    def evidence(self) -> list[Evidence | None]:
        """That of every scored reach of its blocks, in order."""
        stored = [each for block in self.blocks for each in block.evidence]
        return [None if each is None else Evidence(*each) for each in stored]

    @property
    def strikes(self) -> list[Strike]:
        path = self.folder / _STRIKES_FILE
        return [Strike(**values) for values in _read_json(path)] if path.exists() else []

    def save_strikes(self, strikes: Sequence[Strike]) -> None:
        text = json.dumps([asdict(strike) for strike in strikes], indent=1)
        write_texts(self.folder, {_STRIKES_FILE: text})

    @property
    def blocks(self) -> list[BlockRecord]:
        """Those that have ended, in order."""
        records = [BlockRecord(**_read_json(path)) for path in self.folder.glob("block-*.json")]
        return sorted(records, key=lambda block: block.order)

    def add(self, block: BlockRecord) -> None:
        name = f"block-{block.order:02}.json"
        write_texts(self.folder, {name: json.dumps(asdict(block), indent=1)})

    def load_decoder(self) -> Decoder | None:
        """The day's first decoder, or None if the day has not got that far."""
        return load_decoder(self.decoder_file) if self.decoder_file.exists() else None

    def load_decoders(self, controls: Sequence[str]) -> dict[str, Decoder]:
        """The decoder for each of the plan's kinds of control, once the day has them."""
        decoders = {}
        for control, name in zip(controls, (_DECODER_FILE, _VELOCITY_DECODER_FILE), strict=False):
            decoders[control] = load_decoder(self.folder / name)
            if decoders[control].control != control:
                raise InputError(
                    f"{self.folder / name} is not the day's decoder of {control}. Put that one "
                    f"back to go on, or begin another day with {option('out')}."
                )
        return decoders

    def save_decoders(self, decoders: Sequence[Decoder]) -> None:
        """Save one for each kind of control. The first goes last, since it marks them as done."""
        first, *others = decoders
        for decoder in others:
            save_decoder(decoder, self.folder / _VELOCITY_DECODER_FILE)
        save_decoder(first, self.decoder_file)

    def logs(self, stem: str) -> list[Path]:
        """The log of each try of a phase, in order."""
        paths = self.folder.glob(f"{stem}*.nwb")
        # Shorter names first, so that try 9 comes before try 10.
        return sorted(paths, key=lambda path: (len(path.name), path.name))

    def new_log(self, stem: str) -> Path:
        """A path for a phase's next try, which no earlier try has."""
        path = self.folder / f"{stem}.nwb"
        tries = 1
        while path.exists() or journal_of(path).exists():
            tries += 1
            path = self.folder / f"{stem}-try{tries}.nwb"
        return path

    def scored_trials(self, block: BlockRecord) -> list[Trial]:
        if block.log not in self._scored_trials:
            self._scored_trials[block.log] = read_log(self.folder / block.log).scored
        return self._scored_trials[block.log]

    def _recover_logs(self) -> None:
        for journal in sorted(self.folder.glob("*.nwb.journal")):
            log = journal.with_suffix("")
            if _holds_steps(journal) and not log.exists():
                saved_s = recover(journal)
                tell([f"Saved the {saved_s:g} s of {log.name} that were cut off."])


def fresh_seed() -> int:
    """A seed for a new day. With one seed for all days, each would have one order of blocks."""
    return secrets.randbelow(_SEEDS)


def _check_free(folder: Path) -> None:
    taken = [path for pattern in _DAYS_FILES for path in folder.glob(pattern)]
    if taken:
        raise InputError(
            f"{taken[0]} is not of this day. Choose another folder with {option('out')}."
        )


def _holds_steps(journal: Path) -> bool:
    try:
        _, steps = read_journal(journal)
    except InputError:  # It was cut off inside its header.
        return False
    return len(steps) > 0


def _read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        raise InputError(f"{path} is damaged. Copy the day's folder again.") from None
