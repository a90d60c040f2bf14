"""The pieces of work into which `evaluate` is cut: one for each recording and decoder."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from bmi.evaluation.across_days import EarlierDecoder
from bmi.evaluation.excerpt import Excerpt
from bmi.evaluation.study import Study, StudySettings
from data.loading.finding import position_tables
from data.loading.load import read_recording
from data.readers.formats import parts_of
from data.readers.options import Reading
from data.recording import Recording
from decoders.days import reading_for_a_new_day


@dataclass(frozen=True)
class StoredRecording:
    """A recording that stays in its file until the worker that evaluates it reads it."""

    # It is absolute, since a worker may run in another folder.
    path: Path
    reading: Reading

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def inputs(self) -> list[Path]:
        """The recording's own files, and every file that its position might come from."""
        paths = [self.path]
        if self.path.is_file():
            paths += position_tables(self.path)
        # The option may name a file, or a series in one as FILE:SERIES. That file may be relative
        # to the working folder or to the recording's.
        named: list[Path] = []
        for series in filter(None, (self.reading.position, self.reading.velocity)):
            before_colon, _, _ = series.rpartition(":")
            named += [Path(text) for text in (series, before_colon) if text]
        paths += named
        paths += [self.path.parent / path for path in named]
        return [part for path in paths for part in parts_of(path)]


@dataclass(frozen=True)
class StudyJob:
    """One study that is still to be made. `bmi.batch.pieces` reads its `GIVES` and `inputs`."""

    recording: Recording | StoredRecording
    # The recording's name in the results, which no other recording has.
    name: str
    settings: StudySettings
    # With this, a decoder of an earlier day is scored in place of a cross-validated one.
    earlier: EarlierDecoder | None = None
    # The recording's axes to keep, by name or place, or None for all.
    axes: Sequence[str | int] | None = None

    # The dataclasses that a kept result is rebuilt from.
    GIVES = (Study, Excerpt)

    @property
    def inputs(self) -> list[Path] | None:
        """The files that the result depends on, or None if it must not be kept for resuming."""
        rigs = self.settings.rigs
        has_own_decoder = not isinstance(self.settings.training.decoder, str)
        # A user's code may change unseen between two runs.
        if has_own_decoder or self.settings.task.is_own or any(rig.has_own_parts for rig in rigs):
            return None
        if self.earlier:
            return None
        weight_files = [Path(rig.weights) for rig in rigs if rig.weights]
        if isinstance(self.recording, StoredRecording):
            return [*self.recording.inputs, *weight_files]
        return weight_files

    def load_recording(self) -> Recording:
        """Return the recording under the job's name, reading it from its file if need be."""
        recording = self.recording
        if isinstance(recording, StoredRecording):
            reading = self.settings.training.reading(recording.reading)
            if self.earlier:
                reading = reading_for_a_new_day(self.earlier.decoder, reading)
            recording = read_recording(recording.path, reading)
        if self.axes is not None:
            recording = recording.with_axes(self.axes)
        return replace(recording, name=self.name)
