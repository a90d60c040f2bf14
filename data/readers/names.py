"""What the name of a variable, column or series says about it."""

import re

FEATURE_NAME = re.compile(r"sbp|spike.?(band|pow)|band.?pow")
SPIKE_NAME = re.compile(r"spik|spk|count|neur|unit|crossing|tcfr|firing|raster|sbp|band.?pow")
TRIAL_NAME = re.compile(r"(segment|trial|block)(s|ids?|index|idx|no|num|number|labels?)?")
_VELOCITY = re.compile(r"(?<!le)(?<!tra)(?<!no)(?<!de)(?<!en)vel|acc(?!ur)|speed")
_VELOCITY_WORD = re.compile(r"v|vl|v[xyz]|[xyz]v|d[xyz]|dpos|[xyz]?dot")
_NOT_POSITION = re.compile(
    r"force|torque|eye|gaze|pupil|target|tgt|angle|direction|emg|likelihood|score|confidence"
)
_POSITION_WORDS = ("hand", "cursor", "pos", "finger", "kin")


def own(name: str) -> str:
    return name.rpartition("/")[2]


def plain(name: str) -> str:
    """The last part of a name, in lower case and without underscores."""
    return own(name).lower().replace("_", "")


def words(name: str) -> list[str]:
    """Of its last part, whether they are joined by signs or by capitals."""
    spaced = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", " ", own(name))
    return re.findall(r"[^\W_]+", spaced.lower())


def is_velocity(name: str, unit: str | None = None) -> bool:
    """Or an acceleration."""
    per_time = re.search(r"/\s*m?s|\bper\b|s\^?-[12]", (unit or "").lower())
    short = any(_VELOCITY_WORD.fullmatch(word) for word in words(name))
    return bool(per_time or short or _VELOCITY.search(own(name).lower()))


def position_rank(name: str, fallback: int) -> int:
    """How surely a name means the effector's position: the hand first, then the cursor."""
    lowered = name.lower()
    if _NOT_POSITION.search(lowered) or is_velocity(name):
        return 0
    ranks = [len(_POSITION_WORDS) + 1 - i for i, w in enumerate(_POSITION_WORDS) if w in lowered]
    return max(ranks, default=fallback)


def shared_depth(name: str, other: str) -> float:
    """How near `other` stands to a series: in its struct, around it, or in another (below 0)."""
    ours, theirs = name.split("/")[:-1], other.split("/")[:-1]
    if ours[: len(theirs)] == theirs:
        return len(theirs)
    return len(ours) - 0.5 if theirs[: len(ours)] == ours else -1
