"""A user's own controller or plant, where the name of one of ours may stand."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from arm.checks import SettingError


@dataclass(frozen=True, eq=False)
class Own:
    """A class or function that makes the part, or an object that is copied for each use."""

    given: Any
    name: str

    @classmethod
    def unless_named(cls, given: Any) -> "str | Own":
        if isinstance(given, str | Own):
            return given
        names = (getattr(given, "name", None), getattr(given, "__name__", None))
        return cls(given, next((n for n in names if isinstance(n, str)), type(given).__name__))

    def __str__(self) -> str:
        return self.name

    def make(
        self, role: str, needs: Sequence[str], defaults: Mapping[str, Any], *given: Any
    ) -> Any:
        is_maker = isinstance(self.given, type) or (
            callable(self.given) and not hasattr(self.given, "step")
        )
        part = self.given(*given) if is_maker else copy.deepcopy(self.given)
        require(part, self.name, role, needs)
        for name, value in defaults.items():
            if not hasattr(part, name):
                setattr(part, name, value)
        return part


def require(part: object, name: str, role: str, needs: Sequence[str]) -> None:
    if missing := [need for need in needs if not hasattr(part, need)]:
        raise SettingError(
            f"{name} cannot be used as a {role}: it has no {', '.join(missing)}. "
            f"`help(bmi.{role})` says what is needed."
        )
