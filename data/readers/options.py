"""The options for reading a recording, which supply what a file does not say itself.

Each option is declared once, as a field of `Reading` with an entry in its docstring. The keywords
of `load` and the flags of the command line are derived from there. `bmi --help` imports this
module, so it must not import NumPy.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from data.errors import InputError
from data.naming import option

if TYPE_CHECKING:
    from data.extraction import Extraction

_TICKS_PER_SECOND = {"s": 1, "ms": 1000, "us": 1_000_000, "µs": 1_000_000, "ns": 1_000_000_000}
_SAMPLING_RATE = re.compile(r"(?P<number>\d+\.?\d*)(?P<kilo>k?)hz")
_SPIKE_VALUES = ("counts", "rates", "features")

# These bounds are far wider than any real setting. They catch a slip of the unit, NaN and infinity.
_LOWEST_THRESHOLD_SD = 1
_HIGHEST_THRESHOLD_SD = 50
_LOWEST_POSITION_RATE_HZ = 1
_HIGHEST_POSITION_RATE_HZ = 1e6
_LARGEST_SCALE = 1e9

# How many examples a message lists: enough to show their pattern, and still fit a line or two.
_IDS_SHOWN = 8
_VALUES_SHOWN = 12

# Marks a field that the library sets for itself, so that it has no keyword and no flag.
_INTERNAL = {"internal": True}


def _flag(metavar: str, help: str, default: object = None) -> Any:
    """Declare a field that is also a keyword of `load` and a flag, with its text in `--help`."""
    return field(default=default, metadata={"metavar": metavar, "help": help})


def _switch(help: str) -> Any:
    """Declare a field like `_flag`, whose flag takes no value and turns it on."""
    return field(default=False, metadata={"metavar": None, "help": help})


@dataclass(frozen=True)
class Reading:
    """Says how to read a recording, for the calls that take a path in place of a `Recording`.

    Every setting is optional, and is needed only where the file is ambiguous. `load` takes the
    same settings as keywords, except `keep_stored_bins`, `extraction`, `threshold_names` and
    `for_velocity`.

    Parameters
    ----------
    spikes : str, optional
        The table, series or variable that holds the spikes. The last part of its path is enough.
    position : str, optional
        The series or variable that holds the position. It may also be one name for each axis
        ("x,y"), another file, or a series in another file ("FILE:NAME").
    bin_s : float, optional
        The bin width in seconds, from 0.001 to 1. By default it is 0.05, or as near to that as the
        file's own bins allow. It must be given for a matrix with neither a clock nor a bin width.
    bin_stamp : {"end", "center", "start"}, default "end"
        The part of a stored bin that its timestamp marks.
    position_unit : str, optional
        The position's unit, in place of the one that the file states or its range suggests: m, dm,
        cm, mm, um, nm, in, ft, px, rad, deg, or au for none. Or one for each axis: "cm,cm,deg".
    position_columns : sequence of int, optional
        The columns of the position to use, counted from 0.
    position_rate_hz : float, optional
        The position's sampling rate, from 1 Hz to 1 MHz. It replaces the position's clock.
    time_unit : str, optional
        The unit of the file's clocks: "s", "ms", "us", "ns", or for sample numbers a rate
        ("30000hz").
    spike_time_unit : str, optional
        The unit of the spike times, if it differs from `time_unit`.
    spike_values : {"counts", "rates", "features"}, optional
        What a binned matrix holds: spike counts, spikes per second, or another feature such as
        band power. A matrix of features needs this unless its name says what it is.
    unit_ids : sequence of int, optional
        The ids of the units to keep. They stay in the file's order.
    units_where : str, optional
        Keep the units that meet a condition on a column of an NWB Units table or on a sorter's
        label, such as "quality=good". Several accepted values have commas between.
    min_rate_hz : float, default 0.0
        Leave out the units whose mean rate is lower, in spikes per second.
    split_jumps : bool, default False
        Start a new segment wherever the position jumps, for trials that were joined with no mark.
        Each change of a trial counter then starts one too, even if the movement is unbroken.
    require_position : bool, default True
        If false, a file without a position gives a recording with no axes instead of an error.
    keep_stored_bins : bool, default False
        Keep stored bins at their own width, unless `bin_s` asks for wider ones.
    trials_where : str, optional
        Keep the trials that meet a condition, such as "result=R". Several accepted values have
        commas between.
    spike_clock : str, optional
        The variable that holds the time of each bin.
    position_clock : str, optional
        The variable that holds the time of each position.
    pixels_per_cm : float, optional
        The scale of a position in pixels, above 0.
    min_confidence : float, default 0.5
        A video tracker's points count as missing below this likelihood, from 0 to 1.
    position_scale : float, optional
        The centimetres in each unit of an analog position, above 0. It excludes `position_unit`
        and `pixels_per_cm`.
    feature : {"crossings", "power"}, default "crossings"
        What voltage is turned into: threshold crossings, or spike-band power.
    threshold_sd : float, default 4.5
        How far below zero the threshold lies, from 1 to 50 times the noise. Its sign is ignored.
    common_reference : bool, default False
        Subtract the mean of all channels from the voltage first.
    extraction : Extraction, optional
        A decoder's own way from voltage to features, with its calibrated thresholds. It takes the
        place of `feature`, `threshold_sd` and `common_reference`.
    velocity : str, optional
        The series that holds the velocity, written as for `position`. Velocity control learns from
        it in place of the position's change. The file then needs no position.
    velocity_columns : sequence of int, optional
        The columns of the velocity to use, counted from 0. Without `velocity`, they are further
        columns of the position's series.
    for_velocity : bool, default False
        Whether a file that has no position may give its velocity unasked.
    sync : str, optional
        "A,B", for spikes and position that two machines recorded. A names pulses on the clock of
        the spikes, and B the same pulses on that of the position. Each is written as for
        `position`, and is a list of times or a signal with two levels.
    position_offset_s : float, default 0.0
        Seconds that are added to the position's times, so a position that was logged late needs a
        negative offset. With `sync` it is a rough offset, which tells regular pulses apart.
    keep : str, optional
        A mask of zeros and ones, written as for `position`. Where it is 0, there is a gap.
    threshold_names : mapping of int to str, optional
        The channel that each threshold of `extraction` is for, by its index.
    expected_units : tuple of str, optional
        The units of a decoder's axes, which a position that states none is taken to share.

    Raises
    ------
    InputError
        If a setting is out of range, or the position is given two scales.

    Examples
    --------
    >>> import bmi
    >>> _ = bmi.synth("day.nwb", units=5, seconds=20)
    >>> reading = bmi.Reading(bin_s=0.1, unit_ids=[0, 3])
    >>> bmi.convert("day.nwb", "two_units.nwb", reading=reading).counts.shape
    (200, 2)
    """

    spikes: str | None = _flag("NAME", "The table or variable of spikes.")
    position: str | None = _flag("NAME", "The position: a series, x,y, FILE or FILE:NAME.")
    bin_s: float | None = _flag("N", "Bin width. [default: 50, or the file's]")
    bin_stamp: str = _flag("end|center|start", "What a stored bin's timestamp marks.", "end")
    position_unit: str | None = _flag(
        "UNIT", "m, cm, mm, px, rad, deg or au (none); or one for each axis."
    )
    position_columns: Sequence[int] | None = _flag(
        "LIST", "Columns of the position to use, from 0."
    )
    position_rate_hz: float | None = _flag("HZ", "Replaces the position's clock.")
    time_unit: str | None = _flag("s|ms|us|ns|30000hz", "The unit of the file's clocks.")
    spike_time_unit: str | None = _flag("s|ms|us|ns|30000hz", "That of the spikes, if it differs.")
    spike_values: str | None = _flag("counts|rates|features", "What a binned matrix holds.")
    unit_ids: Sequence[int] | None = _flag("LIST", "The units to use.")
    units_where: str | None = _flag("COLUMN=VALUE", "Only such units of a table or a sorter.")
    min_rate_hz: float = _flag("HZ", "Leave out units that fire less.", 0.0)
    split_jumps: bool = _switch("Cut trials apart where the position jumps.")
    # A keyword of `load` with no flag: each command knows whether it needs a position.
    require_position: bool = True
    keep_stored_bins: bool = field(default=False, metadata=_INTERNAL)
    trials_where: str | None = _flag("FIELD=VALUE", "Only such trials.")
    spike_clock: str | None = _flag("NAME", "The variable with the time of each bin.")
    position_clock: str | None = _flag("NAME", "That with the time of each position.")
    pixels_per_cm: float | None = _flag("N", "The scale of a position in pixels.")
    min_confidence: float = _flag("P", "A tracker's points below this are missing.", 0.5)
    position_scale: float | None = _flag("CM", "Centimetres in each unit of an analog position.")
    feature: str = _flag("crossings|power", "What voltage becomes.", "crossings")
    threshold_sd: float = _flag("N", "Crossings lie this many times the noise below 0.", 4.5)
    common_reference: bool = _switch("Take the mean of all channels off the voltage.")
    extraction: "Extraction | None" = field(default=None, metadata=_INTERNAL)
    velocity: str | None = _flag("NAME", "A recorded velocity, for velocity control.")
    velocity_columns: Sequence[int] | None = _flag("LIST", "Its columns to use, from 0.")
    for_velocity: bool = field(default=False, metadata=_INTERNAL)
    sync: str | None = _flag("A,B", "Pulses on the spikes' clock, and on the position's.")
    position_offset_s: float = _flag("N", "Added to the position's times.", 0.0)
    keep: str | None = _flag("NAME", "Only the time in which this mask is 1.")
    threshold_names: Mapping[int, str] | None = field(default=None, metadata=_INTERNAL, hash=False)
    expected_units: tuple[str, ...] | None = field(default=None, metadata=_INTERNAL)

    def __post_init__(self) -> None:
        # Each call refuses a unit that it does not know.
        ticks_per_second(self.time_unit)
        ticks_per_second(self.spike_time_unit)
        self._check_features()
        self._check_position()
        self._check_clocks()
        if not self.min_rate_hz >= 0:
            raise _out_of_range("min_rate_hz", "0 or more", self.min_rate_hz)

    def extraction_at(self, rate_hz: float) -> "Extraction":
        """Return how voltage at a given sampling rate is turned into features.

        Parameters
        ----------
        rate_hz : float
            The voltage's sampling rate.

        Returns
        -------
        Extraction
            `extraction` if it is set, and otherwise one whose thresholds are not yet calibrated.

        Raises
        ------
        InputError
            If the rate is too low for `feature`.
        """
        from data.extraction import Extraction

        if self.extraction is not None:
            return self.extraction
        return Extraction(
            feature=self.feature,
            rate_hz=rate_hz,
            threshold_sd=abs(self.threshold_sd),
            common_reference=self.common_reference,
        )

    def _check_features(self) -> None:
        from data.extraction import BANDS_HZ

        if self.spike_values is not None and self.spike_values not in _SPIKE_VALUES:
            raise InputError(
                f"{option('spike_values')} must be counts, rates or features; "
                f"got {self.spike_values!r}."
            )
        if self.feature not in BANDS_HZ:
            raise InputError(
                f"{option('feature')} must be crossings or power; got {self.feature!r}."
            )
        if not _LOWEST_THRESHOLD_SD <= abs(self.threshold_sd) <= _HIGHEST_THRESHOLD_SD:
            allowed = f"from {_LOWEST_THRESHOLD_SD} to {_HIGHEST_THRESHOLD_SD}"
            raise _out_of_range("threshold_sd", allowed, self.threshold_sd)

    def _check_position(self) -> None:
        if self.position_scale is not None:
            if not 0 < self.position_scale < _LARGEST_SCALE:
                raise _out_of_range("position_scale", "above 0", self.position_scale)
            if self.pixels_per_cm or self.position_unit:
                raise InputError(
                    f"The position has {option('position_scale')} and another scale. Give one."
                )

        rate_hz = self.position_rate_hz
        if rate_hz is not None and not (
            _LOWEST_POSITION_RATE_HZ <= rate_hz <= _HIGHEST_POSITION_RATE_HZ
        ):
            raise _out_of_range("position_rate_hz", "from 1 to a million", rate_hz)

        if self.pixels_per_cm is not None:
            if not 0 < self.pixels_per_cm < _LARGEST_SCALE:
                raise _out_of_range("pixels_per_cm", "above 0", self.pixels_per_cm)
            if self.position_unit not in (None, "px"):
                raise InputError("The position has both a unit and a scale for pixels. Give one.")

        if not 0 <= self.min_confidence <= 1:
            raise _out_of_range("min_confidence", "from 0 to 1", self.min_confidence)

    def _check_clocks(self) -> None:
        if not math.isfinite(self.position_offset_s):
            raise _out_of_range("position_offset_s", "finite", self.position_offset_s)
        if self.sync is None:
            return
        names = self.sync.split(",")
        if len(names) != 2 or not all(name.strip() for name in names):
            raise InputError(
                f"{option('sync')} takes two names with a comma between: the pulses on the "
                f"spikes' clock, then those on the position's; got {self.sync!r}."
            )


def _out_of_range(keyword: str, allowed: str, value: float) -> InputError:
    return InputError(f"{option(keyword)} must be {allowed}; got {value:g}.")


def ticks_per_second(unit: str | None) -> float:
    """Return how many of a unit of time make a second.

    The unit is s, ms, us, ns, or for sample numbers a rate such as 30000hz or 30khz. None means s.
    """
    text = (unit or "s").lower().replace(" ", "")
    if text in _TICKS_PER_SECOND:
        return _TICKS_PER_SECOND[text]
    rate = _SAMPLING_RATE.fullmatch(text)
    if rate is None or float(rate["number"]) == 0:
        raise InputError(
            f"A unit of time is s, ms, us, ns, or a sampling rate such as 30000hz; got {unit!r}."
        )
    multiplier = 1000 if rate["kilo"] else 1
    return float(rate["number"]) * multiplier


def columns_of(ids: Sequence[int], wanted: Sequence[int] | None, name: str) -> list[int]:
    """Return where the `wanted` units stand among the `ids` of the file `name`, in its order.

    If `wanted` is None, every unit is.
    """
    chosen = set(ids if wanted is None else wanted)
    missing = chosen - set(ids)
    if missing:
        raise InputError(
            f"{name} has no unit {min(missing)}. "
            f"{option('unit_ids')} takes ids such as {list_ids(ids)}."
        )
    if not chosen:
        raise InputError(f"No unit of {name} is chosen. Keep at least one.")
    return [column for column, unit in enumerate(ids) if unit in chosen]


def rows_where(columns: Mapping[str, Sequence[str]], condition: str, keyword: str) -> list[int]:
    """Return the rows of a table that meet a condition, ignoring the case of its values.

    Parameters
    ----------
    columns : mapping of str to sequence of str
        The table, as the text of each column's cells.
    condition : str
        "COLUMN=VALUE". Several accepted values have commas between.
    keyword : {"units_where", "trials_where"}
        The option that gave the condition, for messages.
    """
    column, _, wanted = condition.partition("=")
    column = column.strip()
    wanted = wanted.strip()
    if column not in columns or not wanted:
        column_names = ", ".join(columns) or "(none)"
        raise InputError(
            f"{option(keyword)} takes COLUMN=VALUE, with one of the columns {column_names}; "
            f"got {condition!r}."
        )

    accepted = {value.strip().lower() for value in wanted.split(",")}
    rows = []
    for row, cell in enumerate(columns[column]):
        value = cell.strip().lower()
        # A whole number that is stored as a float reads "3.0", where a user writes "3".
        if value in accepted or value.removesuffix(".0") in accepted:
            rows.append(row)

    if not rows:
        row_noun = keyword.removesuffix("s_where")
        distinct_values = sorted(set(columns[column]))
        examples = ", ".join(distinct_values[:_VALUES_SHOWN])
        raise InputError(
            f"No {row_noun} has {column}={wanted}. Choose from values such as: {examples}."
        )
    return rows


def list_ids(ids: Sequence[int]) -> str:
    """Return the first few ids as text for a message."""
    shown = ", ".join(map(str, ids[:_IDS_SHOWN]))
    if len(ids) > _IDS_SHOWN:
        return f"{shown}, …"
    return shown
