"""A day's folder. Each record in it is written once, so a day that was cut off can go on."""

import json
import secrets
import tomllib
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from bmi import __version__
from bmi.experiments.plan import Plan
from bmi.notices import tell
from bmi.rig.settings import Rig
from bmi.runs.log_writing import journal_of, recover
from bmi.simulation.subjects import Condition
from data.errors import InputError
from data.storage.files import check_folder, write_texts
from data.storage.journal import read_journal

FORMAT_VERSION = 1
_RECORD, _PLAN = "day.json", "plan.toml"


@dataclass(frozen=True)
class BlockRecord:
    """A block that has ended, with `reaches` to count unless the operator `skipped` it."""

    order: int
    lead_s: float
    rig: dict[str, Any]
    reaches: int
    log: str
    skipped: bool

    @property
    def condition(self) -> Condition:
        return Condition(Rig.from_stored(self.rig), self.lead_s)


class Day:
    def __init__(self, folder: Path) -> None:
        self.folder, self.decoder_file = folder, folder / "day.decoder"
        if not (folder / _RECORD).exists():
            raise InputError(
                f"{folder} is not the folder of a day: it has no {_RECORD}. Name the --out of "
                "`bmi experiment`, or one log of `bmi run`."
            )
        self.about: dict[str, Any] = _read(folder / _RECORD)
        if self.about["format_version"] > FORMAT_VERSION:
            raise InputError(f"{folder} was written by a later leadbmi. Upgrade leadbmi.")
        self.seed: int = self.about["seed"]

    @classmethod
    def resumed(cls, folder: Path, plan: Plan, seed: int | None) -> "Day | None":
        """None if the folder is free for a new day."""
        check_folder(folder)
        if not (folder / _RECORD).exists():
            ours = ("results.json", "report.html", "day.decoder", "observation*", "block-*")
            if taken := [path for pattern in ours for path in folder.glob(pattern)]:
                raise InputError(
                    f"{taken[0]} is not of this day. Choose another folder with --out."
                )
            return None
        day = cls(folder)
        if tomllib.loads(day.about["plan"]) != tomllib.loads(plan.text):
            raise InputError(
                f"{folder} was begun with another plan. Give that plan to go on, or choose another "
                "folder with --out."
            )
        if seed not in (None, day.seed):
            raise InputError(
                f"{folder} was begun with --seed {day.seed}. Leave out --seed to go on."
            )
        day._recover()
        return day

    @classmethod
    def begin(cls, folder: Path, plan: Plan, seed: int, source: str) -> "Day":
        about = {
            "format_version": FORMAT_VERSION,
            "leadbmi_version": __version__,
            "started": datetime.now(UTC).isoformat(),
            "seed": seed,
            "source": source,
            "subject": plan.subject.subject_id,
            "task": asdict(plan.task),
            "search_leads_s": [each.lead_s for each in plan.conditions] if plan.search else None,
            "blocks": plan.block_count,
            "plan": plan.text,
        }
        copy = {} if (folder / _PLAN).exists() else {_PLAN: plan.text}
        write_texts(folder, {_RECORD: json.dumps(about, indent=1), **copy})
        return cls(folder)

    def _recover(self) -> None:
        for journal in sorted(self.folder.glob("*.nwb.journal")):
            steps = 0
            with suppress(InputError):  # It was cut off inside its header.
                steps = len(read_journal(journal)[1])
            if steps and not journal.with_suffix("").exists():
                tell([f"Saved the {recover(journal):g} s of {journal.stem} that were cut off."])

    def logs(self, stem: str) -> list[Path]:
        """Each try's log, in order."""
        return sorted(
            self.folder.glob(f"{stem}*.nwb"), key=lambda path: (len(path.name), path.name)
        )

    def new_log(self, stem: str) -> Path:
        log, tries = self.folder / f"{stem}.nwb", 1
        while log.exists() or journal_of(log).exists():
            log = self.folder / f"{stem}-try{(tries := tries + 1)}.nwb"
        return log

    @property
    def blocks(self) -> list[BlockRecord]:
        found = (BlockRecord(**_read(path)) for path in self.folder.glob("block-*.json"))
        return sorted(found, key=lambda block: block.order)

    def add(self, block: BlockRecord) -> None:
        write_texts(
            self.folder, {f"block-{block.order:02}.json": json.dumps(asdict(block), indent=1)}
        )


def fresh_seed() -> int:
    """With one seed for all days, the order of blocks would be the same on each."""
    return secrets.randbelow(1_000_000)


def _read(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        raise InputError(f"{path} is damaged. Copy the day's folder again.") from None
