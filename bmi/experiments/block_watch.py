"""Counts a block's reaches as they are made. The count stands still while the subject is away."""

from collections.abc import Sequence

import numpy as np

from bmi.experiments.lapses import Evidence, EvidenceWatch, find_lapses
from bmi.loop.placement import Placement
from bmi.loop.runner import Frame
from bmi.notices import tell
from task.metrics import Reach

# Only this many of the day's earlier reaches are looked at, which keeps a step short. A lapse
# that began before them has stopped the day.
_REMEMBERED_REACHES = 200


class BlockWatch:
    """A watcher of frames. `earlier` is the evidence of the day's blocks before this one.

    With None in its place, lapses are not looked for.
    """

    def __init__(self, placement: Placement, earlier: Sequence[Evidence | None] | None) -> None:
        self._evidence_watch = EvidenceWatch(placement.centre_m, placement.units_per_m)
        self._earlier = None if earlier is None else list(earlier[-_REMEMBERED_REACHES:])
        # The scored reaches that count, and how long the subject has now been away.
        self.counted: list[Reach] = []
        self.away_s = 0.0
        # The numbers of the scored reaches that the operator has struck out, from 0.
        self.struck: set[int] = set()
        self._now_s = 0.0
        self._ends_s: list[float] = []
        self._reaches: list[Reach] = []
        self._strikes_present_reach = False

    @property
    def evidence(self) -> list[Evidence | None]:
        """One for each scored reach."""
        if self._earlier is None:
            return [None] * len(self._ends_s)
        return self._evidence_watch.evidence

    def watch(self, frame: Frame) -> None:
        self._now_s = frame.time_s
        self._evidence_watch.watch(frame)
        finished = frame.play.finished if frame.play else []
        for reach in finished:
            if reach.scored:
                if self._strikes_present_reach:
                    self.struck.add(len(self._ends_s))
                self._ends_s.append(frame.time_s)
                self._reaches.append(reach)
            self._strikes_present_reach = False
        if finished:
            self._count()

    def strike(self, seconds: float) -> None:
        """Strike out every reach that lies partly in the last `seconds`."""
        recent = np.flatnonzero(np.array(self._ends_s) > self._now_s - seconds).tolist()
        self.struck.update(recent)
        self._strikes_present_reach = True
        self._count()
        note = f"Struck out this reach and the {len(recent)} before it. Others take their place."
        if seconds > self._now_s:
            note += f" The block began {self._now_s:.0f} s ago: for earlier ones, use `bmi strike`."
        tell([note])

    def _count(self) -> None:
        earlier = self._earlier or []
        in_lapse = find_lapses([*earlier, *self.evidence])[len(earlier) :]
        at_work = np.flatnonzero(~in_lapse).tolist()
        self.counted = [self._reaches[number] for number in at_work if number not in self.struck]

        was_away = self.away_s > 0
        self.away_s = 0.0
        for reach, is_away in zip(self._reaches[::-1], in_lapse[::-1], strict=True):
            if not is_away:
                break
            self.away_s += reach.duration_s
        if self.away_s and not was_away:
            tell(["The subject seems to have stopped working. The block waits, and targets go on."])
        elif was_away and not self.away_s:
            tell(["The subject is working again."])
