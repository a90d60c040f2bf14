"""What the name of a variable, column or series says about its contents.

Names are paths such as "trial/hand/pos", whether they come from HDF5 groups or MATLAB structs.
"""

import re
from enum import IntEnum

# Spike-band power, the usual neural feature that is not a count.
FEATURE_NAME = re.compile(r"sbp|spike.?(band|pow)|band.?pow")
# Neural activity of any kind: spike times, counts, rates or features. Unity is a game engine.
SPIKE_NAME = re.compile(r"spik|spk|count|neur|unit(?!y)|crossing|tcfr|firing|raster|sbp|band.?pow")
# Pulses by which two machines' clocks can be aligned.
SYNC_NAME = re.compile(r"sync|pulse|ttl|trig")
# A label that says which trial or block each row belongs to.
TRIAL_NAME = re.compile(r"(segment|trial|block)(s|ids?|index|idx|no|num|number|labels?)?")

# The exceptions spare "level", "travel", "novel", "develop", "envelope" and "accuracy".
_VELOCITY_NAME = re.compile(r"(?<!le)(?<!tra)(?<!no)(?<!de)(?<!en)vel|acc(?!ur)|speed")
_NOT_DIRECTED_NAME = re.compile(r"acc(?!ur)|speed")
# These are so short that they count only as whole words.
_VELOCITY_ABBREVIATION = re.compile(r"v|vl|v[xyz]|[xyz]v|d[xyz]|dpos|[xyz]?dot")
# Units such as "cm/s", "metres per second" and "m s^-2".
_UNIT_PER_TIME = re.compile(r"/\s*m?s|\bper\b|s\^?-[12]")
# Signals that are recorded beside a position, and have a similar shape.
_OTHER_SIGNAL_NAME = re.compile(
    r"force|torque|eye|gaze|pupil|target|tgt|angle|direction|emg|likelihood|score|confidence"
)
# What a decoder put out, which is the position only if the file has no other.
_DECODED_NAME = re.compile(r"decod|predict")


class PositionRank(IntEnum):
    """How surely a series is the effector's position. The highest is read by default."""

    ONLY_ON_REQUEST = 0
    PLAUSIBLE = 1  # Its name says nothing, but its shape or its type fits.
    NAMED_KINEMATICS = 2
    NAMED_FINGER = 3
    NAMED_POSITION = 4
    NAMED_CURSOR = 5
    NAMED_HAND = 6


# From the highest rank to the lowest, since the first word that is found decides.
_POSITION_WORDS = {
    "hand": PositionRank.NAMED_HAND,
    "cursor": PositionRank.NAMED_CURSOR,
    "pos": PositionRank.NAMED_POSITION,
    "finger": PositionRank.NAMED_FINGER,
    "kin": PositionRank.NAMED_KINEMATICS,
}


def base_name(name: str) -> str:
    """The last part of a path: "trial/Hand_pos" gives "Hand_pos"."""
    return name.rpartition("/")[2]


own = base_name


def parent_name(name: str) -> str:
    """A path without its last part, which leaves "" at the top of a file."""
    return name.rpartition("/")[0]


def normalised(name: str) -> str:
    """The last part of a path, in lower case and without underscores."""
    return base_name(name).lower().replace("_", "")


def alphanumeric(name: str) -> str:
    """A name with only its letters and digits."""
    return re.sub(r"[\W_]", "", name)


def words(name: str) -> list[str]:
    """The lower-case words of a path's last part, which is split at punctuation and camelCase."""
    spaced = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", " ", base_name(name))
    return re.findall(r"[^\W_]+", spaced.lower())


def is_per_time(unit: str) -> bool:
    """Whether a unit is that of a velocity or an acceleration."""
    return bool(_UNIT_PER_TIME.search(unit.lower()))


def is_velocity(name: str, unit: str | None = None) -> bool:
    """Whether a series is a velocity or an acceleration, by its name or its unit."""
    if unit and is_per_time(unit):
        return True
    if any(_VELOCITY_ABBREVIATION.fullmatch(word) for word in words(name)):
        return True
    return bool(_VELOCITY_NAME.search(base_name(name).lower()))


def is_directed_velocity(name: str) -> bool:
    """Whether a name is that of the effector's velocity, and not of a speed or an acceleration."""
    is_other = _OTHER_SIGNAL_NAME.search(name.lower()) or _NOT_DIRECTED_NAME.search(
        normalised(name)
    )
    return is_velocity(name) and not is_other


def rules_out_position(name: str) -> bool:
    """Whether a name is that of another signal, such as "eye_pos" or "hand_vel"."""
    return bool(_OTHER_SIGNAL_NAME.search(name.lower())) or is_velocity(name)


def suggests_position(name: str) -> bool:
    """Whether a name alone is reason enough to take a series for the position."""
    return position_rank(name) > PositionRank.PLAUSIBLE


def position_rank(name: str, *, plausible: bool = False) -> PositionRank:
    """Rank a series as the position by its name.

    `plausible` says that its shape or type fits a position. That decides only where the name
    speaks neither for nor against.
    """
    if rules_out_position(name):
        return PositionRank.ONLY_ON_REQUEST
    for word, rank in _POSITION_WORDS.items():
        if word not in name.lower():
            continue
        if _DECODED_NAME.search(base_name(name).lower()):
            return min(rank, PositionRank.NAMED_KINEMATICS)
        return rank
    return PositionRank.PLAUSIBLE if plausible else PositionRank.ONLY_ON_REQUEST
