"""Lists what a recording's file holds, and tries to read it as training would."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import numpy as np

from bmi.rows import Row, milliseconds
from data.axes import METRES
from data.errors import InputError
from data.loading.load import read_recording
from data.readers.contents import Candidate, Contents
from data.readers.formats import open_contents
from data.readers.options import Reading
from data.recording import Recording, label_runs
from decoders.baseline import Drift
from decoders.dataset import Dataset, usable_rows
from decoders.frame_findings import frame_warnings
from decoders.layout import Layout
from decoders.trained import Decoder

# Two errors that start with this many equal characters are taken for one problem.
_SAME_PROBLEM_CHARACTERS = 40
# A duration is rounded to microseconds, which drops the error of multiplying bins by their width.
_DURATION_DECIMALS = 6


@dataclass(frozen=True)
class ListedSeries:
    """This is one series of a file that could be read as spikes or as position."""

    name: str
    # A few words on its size and form.
    summary: str


@dataclass(frozen=True)
class RecordingFacts:
    """These figures describe a recording as it was read."""

    units: int
    are_features: bool
    # The total of spikes, and the mean rate of one unit. Both are None for features.
    spikes: int | None
    mean_rate_hz: float | None
    bin_ms: float
    bins: int
    # The observed time, without the gaps.
    duration_s: float
    segments: int
    # The share of the bins that have the default history and leads inside their own segment.
    usable_share: float
    axes: list[str]
    axis_units: list[str]
    # How far the position ranges on each axis, in its unit.
    position_range: list[float]
    in_pixels: bool
    # The file's own name for each unit. It is empty if the file has none.
    unit_names: list[str]
    targets: int
    simulated: bool

    def as_row(self) -> Row:
        """Give the figures under the keys of `inspect`'s result."""
        range_key = "range_px" if self.in_pixels else "range_m"
        has_one_scale = self.in_pixels or set(self.axis_units) <= {METRES}
        return {
            "units": self.units,
            "are_features": self.are_features,
            "spikes": self.spikes,
            "mean_rate_hz": self.mean_rate_hz,
            "bin_ms": self.bin_ms,
            "bins": self.bins,
            "duration_s": self.duration_s,
            "segments": self.segments,
            "usable_share": self.usable_share,
            "axes": self.axes,
            "axis_units": self.axis_units,
            "range": self.position_range,
            range_key: self.position_range if has_one_scale else None,
            "unit_names": self.unit_names,
            "targets": self.targets,
            "simulated": self.simulated,
        }


@dataclass
class FileSurvey:
    """A survey collects all that is found out about a file."""

    file_name: str
    format: str
    spike_series: list[ListedSeries]
    position_series: list[ListedSeries]
    # The names of whatever else the file holds.
    others: list[str]
    # What may make results misleading.
    warnings: list[str]
    # It stays None if the file cannot be read even without a position.
    recording: RecordingFacts | None = None
    # What the reader chose.
    notes: list[str] = field(default_factory=list)
    # The messages of the errors that training on the file would raise.
    problems: list[str] = field(default_factory=list)
    # How the channels differ from a decoder's training data, if they were compared.
    drift: Drift | None = None

    def as_row(self) -> Row:
        """Give the findings under the keys of `inspect`'s result."""
        row: dict[str, object] = {
            "file": self.file_name,
            "format": self.format,
            "spikes": [asdict(series) for series in self.spike_series],
            "positions": [asdict(series) for series in self.position_series],
            "others": self.others,
            "recording": self.recording.as_row() if self.recording else None,
            "notes": self.notes,
            "warnings": self.warnings,
            "problems": self.problems,
        }
        if self.drift is not None:
            row["dead"] = list(self.drift.dead)
            row["changed"] = list(self.drift.changed)
            row["renumbered"] = list(self.drift.renumbered)
        return row


def survey_file(path: Path, reading: Reading, decoder: Decoder | None) -> FileSurvey:
    """Survey a file, and compare its channels with the training data of any `decoder`."""
    survey = _list_contents(path)
    # A file without a usable position cannot be trained on, but its spikes can still be described.
    for require_position in (True, False):
        try:
            _try_reading(survey, path, replace(reading, require_position=require_position), decoder)
        except InputError as error:
            _add_problem(survey, str(error))
        if survey.recording is not None:
            break
    return survey


def _list_contents(path: Path) -> FileSurvey:
    with open_contents(path, Reading()) as contents:
        return FileSurvey(
            file_name=path.name,
            format=contents.format,
            spike_series=_listed(contents.spikes),
            position_series=_listed(contents.positions),
            others=[*contents.others, *_event_lines(contents)],
            warnings=list(contents.warnings),
        )


def _event_lines(contents: Contents) -> list[str]:
    """Name what `sync` could take, unless the file's other lists have named it."""
    listed = " ".join([*contents.others, *(each.name for each in contents.positions)])
    unlisted = [marker for marker in contents.markers if marker.name not in listed]
    return [f"{marker.name} ({marker.summary})" for marker in unlisted]


def _listed(candidates: Sequence[Candidate[object]]) -> list[ListedSeries]:
    return [ListedSeries(candidate.name, candidate.summary) for candidate in candidates]


def _try_reading(survey: FileSurvey, path: Path, reading: Reading, decoder: Decoder | None) -> None:
    """Fill in the survey step by step, so that it keeps what was found before any error."""
    recording = read_recording(path, reading)
    survey.recording = _facts_of(recording)
    survey.notes = list(recording.notes)
    survey.warnings = list(recording.warnings)

    if decoder is not None:
        survey.drift = decoder.drift(decoder.match(recording, partly=True).counts)
        if survey.drift.warning:
            survey.warnings.append(survey.drift.warning)
        else:
            survey.notes.append("Its channels are as they were when the decoder was trained.")
        survey.warnings += frame_warnings(decoder, recording)

    if reading.require_position:
        default_layout = Layout.from_seconds(recording.bin_s)
        survey.warnings += Dataset.from_recording(recording, default_layout).warnings


def _add_problem(survey: FileSurvey, problem: str) -> None:
    """Add a problem, unless the other attempt at reading has already met it."""
    opening = problem[:_SAME_PROBLEM_CHARACTERS]
    known_openings = [known[:_SAME_PROBLEM_CHARACTERS] for known in survey.problems]
    if opening not in known_openings:
        survey.problems.append(problem)


def _facts_of(recording: Recording) -> RecordingFacts:
    unit_count = len(recording.unit_ids)
    spikes = None
    mean_rate_hz = None
    if not recording.are_features:
        spikes = sum(int(segment.counts.sum()) for segment in recording.segments)
        mean_rate_hz = spikes / recording.duration_s / unit_count

    unit_names = []
    if recording.unit_names:
        unit_names = [recording.unit_names[unit_id] for unit_id in recording.unit_ids]

    segment_bounds = label_runs(recording.segment_labels, recording.bin_count)
    usable_bins = len(usable_rows(segment_bounds, Layout.from_seconds(recording.bin_s)))
    return RecordingFacts(
        units=unit_count,
        are_features=recording.are_features,
        spikes=spikes,
        mean_rate_hz=mean_rate_hz,
        bin_ms=milliseconds(recording.bin_s),
        bins=recording.bin_count,
        duration_s=round(recording.duration_s, _DURATION_DECIMALS),
        segments=len(recording.segments),
        usable_share=usable_bins / recording.bin_count,
        axes=list(recording.axis_names),
        axis_units=list(recording.axes.units),
        position_range=np.ptp(recording.position_m, axis=0).tolist(),
        in_pixels=recording.in_pixels,
        unit_names=unit_names,
        targets=len(recording.targets.start_s) if recording.targets else 0,
        simulated=recording.population is not None,
    )
