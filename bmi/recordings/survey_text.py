"""Words the survey of a file for a terminal."""

from collections.abc import Iterator

from bmi.recordings.survey import FileSurvey, ListedSeries, RecordingFacts
from data.axes import METRES, PIXELS
from data.naming import either

# Longer lists are cut short, so that the findings below them stay on the screen.
_MOST_LISTED_SERIES = 15
_MOST_LISTED_UNIT_NAMES = 4


def survey_lines(survey: FileSurvey) -> Iterator[str]:
    """Give the lines that `bmi inspect` prints for a recording."""
    yield f"{survey.file_name}: {survey.format}"
    yield from _list_lines("Spikes", _series_labels(survey.spike_series))
    yield from _list_lines("Possible positions", _series_labels(survey.position_series))
    if survey.others:
        yield from _list_lines("Also", survey.others)
    if survey.recording is not None:
        yield "Would be used:"
        for line in _recording_lines(survey.recording):
            yield f"  {line}"
    for note in survey.notes:
        yield f"  {note}"
    for warning in survey.warnings:
        yield f"Warning: {warning}"
    for problem in survey.problems:
        yield f"Cannot be trained on: {problem}"


def _series_labels(all_series: list[ListedSeries]) -> list[str]:
    return [f"{series.name} ({series.summary})" for series in all_series]


def _list_lines(title: str, items: list[str]) -> Iterator[str]:
    yield f"{title}:" if items else f"{title}: none"
    for item in items[:_MOST_LISTED_SERIES]:
        yield f"  {item}"
    left_out = len(items) - _MOST_LISTED_SERIES
    if left_out > 0:
        whole_list = either(command_line="--json", python="the returned dict")
        yield f"  and {left_out} more, which {whole_list} lists"


def _recording_lines(facts: RecordingFacts) -> Iterator[str]:
    yield _units_line(facts)
    yield (
        f"{facts.duration_s:,.1f} s in {facts.segments:,} segment(s): {facts.bins:,} bins of "
        f"{facts.bin_ms:g} ms, {facts.usable_share:.1%} usable by default"
    )
    if facts.unit_names:
        yield _unit_names_line(facts.unit_names)
    if facts.axes:
        yield _position_line(facts)
        yield f"{facts.targets or 'No'} targets"


def _units_line(facts: RecordingFacts) -> str:
    count = f"{facts.units} simulated" if facts.simulated else f"{facts.units}"
    if facts.are_features:
        return f"{count} channels of features"
    return f"{count} units, {facts.spikes:,} spikes, {facts.mean_rate_hz:.1f} spikes/s each"


def _unit_names_line(names: list[str]) -> str:
    listed = names[:_MOST_LISTED_UNIT_NAMES]
    if len(names) > len(listed):
        listed.append("…")
    return f"Units are named {', '.join(listed)}"


def _position_line(facts: RecordingFacts) -> str:
    sizes = []
    units = []
    for extent, unit in zip(facts.position_range, facts.axis_units, strict=True):
        if unit == METRES:
            sizes.append(f"{100 * extent:.1f}")
            units.append("cm")
        elif unit == PIXELS:
            sizes.append(f"{extent:.1f}")
            units.append("pixels")
        else:
            sizes.append(f"{extent:.4g}")
            units.append(unit)
    if len(set(units)) == 1:
        size = f"{' × '.join(sizes)} {units[0]}"
    else:
        size = " × ".join(f"{size} {unit}" for size, unit in zip(sizes, units, strict=True))
    return f"Position in {', '.join(facts.axes)} over {size}"
