"""Who a run was recorded from."""

import re
from dataclasses import asdict, dataclass

from data.errors import InputError

_DURATION = re.compile(r"P(?=\d)(\d+(\.\d+)?Y)?(\d+(\.\d+)?M)?(\d+(\.\d+)?W)?(\d+(\.\d+)?D)?")


@dataclass(frozen=True)
class Subject:
    """What NWB stores of a subject. The DANDI archive asks for all four.

    `species` is a Latin name, `sex` is M, F, O or U, and `age` is an ISO duration such as "P7Y".
    """

    subject_id: str | None = None
    species: str | None = None
    sex: str | None = None
    age: str | None = None

    def __post_init__(self) -> None:
        if self.sex not in (None, "M", "F", "O", "U"):
            raise InputError(
                f"The subject's sex is M, F, O (other) or U (unknown); got {self.sex!r}."
            )
        if self.age is not None and not _DURATION.fullmatch(self.age):
            raise InputError(
                f"The subject's age is written as P7Y, P18M or P90D; got {self.age!r}."
            )
        if self.species is not None and not re.fullmatch(
            r"[A-Z][a-z]+ [a-z ]+|http\S+", self.species
        ):
            raise InputError(
                f"The species is a Latin name, as in Macaca mulatta; got {self.species!r}."
            )

    def details(self) -> dict[str, str]:
        return {name: value for name, value in asdict(self).items() if value}
