"""Finds what belongs to a series among a file's variables: its clock, bin width and unit names."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from data.arrays import Numbers
from data.errors import InputError
from data.readers.names import own, plain, shared_depth, words

Variables = Mapping[str, Numbers]
_TIME = r"time(?:stamp|frame|vec(?:tor)?|axis|base|cell)?s?|clock|tvec|bin(?:end|cent(?:er|re))s?"
_TICKS_PER_S = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e3, "msec": 1e3, "us": 1e6}
_GENERAL = {
    "--spike-clock": re.compile(r"bin|ends?|spikes?|counts?|neural|rates?|data"),
    "--position-clock": re.compile(
        r"pos|positions?|kin|kinematics|behaviou?r|bin|ends?|frames?|data"
    ),
}
_WIDTH_S = {"bins": 1.0, "binms": 0.001, "binsize": 1.0, "binwidth": 1.0, "dt": 1.0}
_WIDTH_S |= {"binsizems": 0.001, "binwidthms": 0.001, "binsizes": 1.0, "binwidths": 1.0}
_UNIT_NAMES = re.compile(
    r"(spike|unit|neuron|channel|chan|electrode)s?(guide|names?|labels?|ids?)$|^electrodes$"
)


def clock_stem(name: str) -> list[str] | None:
    """The words that say whose clock it is. None if it is not the name of a clock."""
    parts = words(name)
    parts = parts[:-1] if parts[1:] and parts[-1] in _TICKS_PER_S else parts
    spaced = re.sub(_TIME, " t ", " ".join(parts).replace("bin end", "binend"))
    parts = re.sub(r"\b(pos|hand|cursor|kin|bin|spike)(ts?)\b|\bt(pos)", r"\1\3 t", spaced).split()
    stem = [part for part in parts if part not in ("t", "ts", "stamps")]
    return stem if len(stem) < len(parts) else None


def ticks_per_s(clock: str) -> float | None:
    """If its name ends in a unit."""
    return _TICKS_PER_S.get(words(clock)[-1]) if words(clock)[1:] else None


def _fit(clock: str, series: str, flag: str) -> tuple[bool, float, int]:
    """Whether it could be the series' own, how near it stands, and how well its name matches."""
    stem, general = clock_stem(clock) or [], _GENERAL[flag]
    named = [word for word in stem if word in series.lower() and not general.fullmatch(word)]
    foreign = [word for word in stem if word not in series.lower() and not general.fullmatch(word)]
    depth = shared_depth(series, clock)
    hinted = any(word not in ("bin", "data") for word in stem) or flag == "--spike-clock"
    return not foreign and depth >= 0, depth, 2 * len(named) + bool(stem and hinted)


def own_clocks(variables: Variables, series: str, flag: str) -> list[str]:
    clocks = (name for name in variables if name != series and clock_stem(name) is not None)
    return [name for name in clocks if _fit(name, series, flag)[0]]


def clock_of(
    variables: Variables, series: str, fits: Callable[[Numbers], bool], flag: str, asked: str | None
) -> tuple[str | None, tuple[str, ...]]:
    """The name of the clock among those that `fits` allows, and a warning if it is doubtful."""
    fitting = [name for name, value in variables.items() if name != series and fits(value)]
    if asked is None:
        fitting = [name for name in fitting if clock_stem(name) is not None]
    else:
        named = [name for name in fitting if f"/{name}".endswith(f"/{asked}")]
        if not named:
            raise InputError(
                f"No variable {asked!r} has a time for each row of {series}. {flag} takes one of: "
                f"{', '.join(fitting) or 'none'}."
            )
        fitting = [asked] if asked in named else named
    if not fitting:
        return None, ()
    fit = {name: _fit(name, series, flag) for name in fitting}
    top = max(fit.values())
    best, *rivals = [name for name in fitting if fit[name] == top or not top[0]]
    rivals = [name for name in rivals if not _same_times(variables, best, name)]
    if rivals:
        raise InputError(
            f"{series} has equally likely clocks: {', '.join([best, *rivals])}. Name one, as in "
            f"{flag} {best}"
        )
    doubt = (
        f"{series} has no clock of its own, and is read on {best}, which has its length. If that "
        f"is right, say so with {flag} {best}"
    )
    return best, () if top[0] or asked else (doubt,)


def _same_times(variables: Variables, *names: str) -> bool:
    first, second = (
        np.concatenate([*map(np.ravel, v.flat)]) if (v := variables[name]).dtype == object else v
        for name in names
    )
    first, second = first / (ticks_per_s(names[0]) or 1), second / (ticks_per_s(names[1]) or 1)
    return first.shape == second.shape and np.allclose(first, second, 0, 1e-6, equal_nan=True)


def nearest(variables: Variables, series: str, is_named: Callable[[str], Any]) -> list[str]:
    """Those in or around the series' struct, the nearest and most alike in name first."""
    found = [name for name in variables if name != series and is_named(plain(name))]
    found = [name for name in found if shared_depth(series, name) >= 0]
    alike = set(words(series))
    return sorted(found, key=lambda n: (-shared_depth(series, n), -len(alike & set(words(n)))))


def single(value: Numbers) -> Any:
    """Its one value, even if each trial repeats it. Otherwise None."""
    items = [np.asarray(each) for each in value.flat] if value.dtype == object else [value]
    values = {each.item() if each.size == 1 else None for each in items if each.size}
    return values.pop() if len(values) == 1 else None


def bin_width_s(variables: Variables, series: str) -> float | None:
    for name in nearest(variables, series, _WIDTH_S.get):
        if isinstance(width := single(variables[name]), int | float) and width > 0:
            return round(width * _WIDTH_S[plain(name)], 8)
    return None


def length_unit(variables: Variables, series: str) -> str | None:
    wanted = {f"{stem}unit{s}" for stem in ("position", "pos", plain(series)) for s in ("", "s")}
    stated = [single(variables[name]) for name in nearest(variables, series, wanted.__contains__)]
    suffix = [word for word in words(own(series))[1:][-1:] if word in ("cm", "mm", "px")]
    return next((unit for unit in (*stated, *suffix) if isinstance(unit, str)), None)


def name_lists(variables: Variables, series: str) -> list[list[str]]:
    return [_texts(variables[name]) for name in nearest(variables, series, _UNIT_NAMES.search)]


def is_name_list(name: str) -> bool:
    return bool(_UNIT_NAMES.search(plain(name)))


def _texts(value: Any) -> list[str]:
    """A row of numbers, such as a channel and a unit, becomes "3/1"."""
    if value.dtype == object and value.ndim:
        biggest = max(value.flat, key=np.size, default=value)
        if np.size(biggest) > 1 and isinstance(biggest, np.ndarray):  # Each trial repeats it.
            return _texts(np.squeeze(biggest))
        return [as_text(each) for each in value.flat]
    return ["/".join(map(as_text, np.ravel(row))) for row in np.atleast_1d(value)]


def as_text(value: Any) -> str:
    items = np.ravel(value)
    return str(items[0]).strip().removesuffix(".0") if items.size == 1 else ""


def names_by_id(lists: Sequence[Sequence[str]], ids: Sequence[int]) -> dict[int, str]:
    """From the first list that has another name for every unit."""
    fitting = (names for names in lists if len(set(names)) == len(names) == len(ids))
    return dict(zip(ids, next(fitting, ()), strict=False))
