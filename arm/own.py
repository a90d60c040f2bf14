"""A user's own controller or plant, which may be given wherever a built-in one is named."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from arm.checks import SettingError


@dataclass(frozen=True, eq=False)
class Own:
    """A controller or plant that the user wrote, with the name that results give it."""

    # A class or function that makes the part, or an instance that is copied for each use.
    given: object
    name: str

    @classmethod
    def unless_named(cls, given: object) -> "str | Own":
        """Wrap a user's part. The name of a built-in part, or an `Own`, is returned as it is."""
        if isinstance(given, str | Own):
            return given
        return cls(given=given, name=_name_of(given))

    def __str__(self) -> str:
        return self.name

    def make(
        self,
        *,
        protocol: str,
        required: Sequence[str],
        defaults: Mapping[str, object],
        arguments: Sequence[object] = (),
    ) -> object:
        """Make a fresh instance of the part.

        It must have the `required` attributes of the public `protocol`, and is given the
        `defaults` of any optional ones that it lacks. A class or function gets the `arguments`.
        """
        part = self._instantiate(arguments)
        require_attributes(part, name=self.name, protocol=protocol, required=required)
        for attribute, default in defaults.items():
            if not hasattr(part, attribute):
                setattr(part, attribute, default)
        return part

    def _instantiate(self, arguments: Sequence[object]) -> object:
        # An instance may be callable too. Its `step` method tells it from a factory function.
        is_instance = hasattr(self.given, "step") and not isinstance(self.given, type)
        if callable(self.given) and not is_instance:
            return self.given(*arguments)
        return copy.deepcopy(self.given)


def _name_of(given: object) -> str:
    """Return the part's `name` attribute, or else the name of its function or class."""
    for attribute in ("name", "__name__"):
        name = getattr(given, attribute, None)
        if isinstance(name, str):
            return name
    return type(given).__name__


def require_attributes(part: object, *, name: str, protocol: str, required: Sequence[str]) -> None:
    """Refuse a part that lacks any of the `required` attributes of the public `protocol`."""
    missing = [attribute for attribute in required if not hasattr(part, attribute)]
    if missing:
        raise SettingError(
            f"{name} cannot be used as a {protocol}: it has no {', '.join(missing)}. "
            f"`help(bmi.{protocol})` says what is needed."
        )
