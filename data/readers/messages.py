"""A series that was logged as a robot's messages, in a bag or in a table exported from one."""

from dataclasses import dataclass, replace
from typing import Self

from data.arrays import Floats, Numbers
from data.series import PositionSeries


@dataclass(frozen=True, eq=False)
class MessageSeries(PositionSeries):
    """The values of messages, whose `times_s` say when each reached the recorder."""

    # The time that the sender wrote into each message's header, or None if they have no header.
    stamps_s: Floats | None = None
    # The joint that each column belongs to, if the messages name their joints.
    joint_names: tuple[str, ...] = ()
    # Whether the samples are the waypoints of trajectories, each at the time when it is due.
    are_waypoints: bool = False

    def with_rows(self, rows: Numbers) -> Self:
        """Keep only these messages."""
        return replace(
            self,
            values=self.values[rows],
            times_s=None if self.times_s is None else self.times_s[rows],
            stamps_s=None if self.stamps_s is None else self.stamps_s[rows],
        )
