"""Who a run was recorded from."""

import re
from dataclasses import asdict, dataclass

from data.errors import InputError

# An ISO 8601 duration in years, months, weeks and days, of which at least one is given.
_AGE = re.compile(r"P(?=\d)(\d+(\.\d+)?Y)?(\d+(\.\d+)?M)?(\d+(\.\d+)?W)?(\d+(\.\d+)?D)?")
# A Latin binomial, or a link to a taxonomy.
_SPECIES = re.compile(r"[A-Z][a-z]+ [a-z ]+|http\S+")


@dataclass(frozen=True)
class Subject:
    """What an NWB log stores of its subject. The DANDI archive asks for all four fields.

    Parameters
    ----------
    subject_id : str, optional
        The subject's name or code.
    species : str, optional
        A Latin name, such as "Macaca mulatta".
    sex : {"M", "F", "O", "U"}, optional
        Male, female, other or unknown.
    age : str, optional
        An ISO 8601 duration, such as "P7Y" for seven years or "P90D" for 90 days.

    Raises
    ------
    InputError
        If the species, the sex or the age is not written in that way.

    Examples
    --------
    >>> import bmi
    >>> bmi.Subject("monkey-a", species="Macaca mulatta", age="P7Y").details()
    {'subject_id': 'monkey-a', 'species': 'Macaca mulatta', 'age': 'P7Y'}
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
        if self.age is not None and not _AGE.fullmatch(self.age):
            raise InputError(
                f"The subject's age is written as P7Y, P18M or P90D; got {self.age!r}."
            )
        if self.species is not None and not _SPECIES.fullmatch(self.species):
            raise InputError(
                f"The species is a Latin name, as in Macaca mulatta; got {self.species!r}."
            )

    def details(self) -> dict[str, str]:
        """Give the fields that are set.

        Returns
        -------
        dict of str
            Their values, by the names that NWB has for them.
        """
        return {name: value for name, value in asdict(self).items() if value}
