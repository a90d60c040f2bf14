"""Carries a decoder over to a new day: the call behind `bmi adapt`."""

from dataclasses import replace
from pathlib import Path

from bmi.notices import Progress, silent, tell
from data.errors import InputError
from data.loading.load import as_recording
from data.readers.options import Reading
from data.recording import Recording
from data.storage.files import PathLike, check_output_file
from decoders.days import carry_over, check_adapting, reading_for_a_new_day, require_own_units
from decoders.frame_findings import frame_warnings, in_decoders_frame
from decoders.store import as_decoder, check_storable, is_decoder_file, save_decoder
from decoders.trained import Decoder

# Adapting reports no progress of its own, so a rough share is shown once the data are read.
_PROGRESS_AFTER_READING = 0.5
# A recording with less than this share of the time that was asked for gets a warning. A smaller
# shortfall hardly changes the result.
_ENOUGH_TIME_SHARE = 0.9


def adapt(
    decoder: Decoder | PathLike,
    recording: Recording | PathLike,
    *,
    kind: str = "unlabelled",
    seconds: float = 120.0,
    reading: Reading | None = None,
    out: PathLike | None = None,
    force: bool = False,
    progress: Progress = silent,
) -> Decoder:
    """Make a decoder for a new day from an old decoder and the start of that day.

    Each channel is brought back to its mean and spread in training, and channels that have died or
    changed are filled in from the others. Adapting always starts from the model as it was trained,
    so errors do not build up over the days. A position whose frame has been moved, flipped or
    swapped is brought into the decoder's frame, in which its output stays.

    Parameters
    ----------
    decoder : Decoder, str or path-like
        The old decoder, of any kind, or its file. It is not changed.
    recording : Recording, str or path-like
        The new day's spikes from the same array, while the subject is at work.
    kind : {"unlabelled", "labelled"}, default "unlabelled"
        "unlabelled" needs only spikes, and assumes that the subject moves about as in training.
        "labelled" needs the position too, and also corrects the error that is left.
    seconds : float, default 120.0
        How much of the start of the recording to use, in seconds: 15 or more.
    reading : Reading, optional
        How to read a `recording` that is a path. By default it is read in the decoder's bins.
    out : str or path-like, optional
        A file to save the new decoder in, other than the old one's. By default it is not saved.
    force : bool, default False
        Whether `out` may replace a file that is not a decoder file.
    progress : callable, optional
        It is called with what is being done, and the share of the job that is finished.

    Returns
    -------
    Decoder
        The adapted decoder.

    Raises
    ------
    InputError
        If a setting is out of range, or the recording is under 15 s long or does not match the
        decoder, or under a tenth of the channels are active, or most units have been renumbered,
        or the labels have another scale, or `out` cannot be written.

    Warns
    -----
    InputWarning
        If the recording looks faulty, is clearly shorter than `seconds`, or is in another frame.

    Examples
    --------
    On the second day, a third of the channels have fallen silent.

    >>> import bmi
    >>> first_day, later = bmi.synthesize(units=30, seconds=180).split(120)
    >>> counts = later.counts.copy()
    >>> counts[:, :10] = 0
    >>> second_day = bmi.Recording.from_arrays(counts, later.position_m, later.bin_s)
    >>> old = bmi.train(first_day, leads_s=[0])
    >>> new = bmi.adapt(old, second_day, seconds=30)
    >>> def accuracy(decoder):
    ...     return bmi.fvaf(second_day.position_m, decoder.predict(second_day)[:, 0]).mean()
    >>> bool(accuracy(new) > accuracy(old))
    True
    """
    check_adapting(kind, seconds, kind_keyword="adapt.kind", seconds_keyword="adapt.seconds")
    old = as_decoder(decoder)
    if out is not None:
        check_storable(old.kind)
        _refuse_to_overwrite(decoder, out)
        check_output_file(Path(out), force, is_decoder_file)

    needs_position = kind == "labelled"
    reading = replace(reading_for_a_new_day(old, reading), require_position=needs_position)
    day = as_recording(recording, reading)
    stretch, _ = day.split(seconds)

    progress("Adapting", _PROGRESS_AFTER_READING)
    drift = require_own_units(old, stretch)
    if needs_position:
        day, differences = in_decoders_frame(old, day, seconds)
        stretch, _ = day.split(seconds)
    else:
        differences = frame_warnings(old, day)
    adapted = carry_over(old, stretch, kind)
    if out is not None:
        save_decoder(adapted, out)

    notes = list(day.notes)
    warnings = [*day.warnings, *differences]
    if drift.renumbered:
        warnings.append(drift.warning)
    else:
        notes.append(drift.finding or "No channel has died or changed much.")
    if stretch.duration_s < _ENOUGH_TIME_SHARE * seconds:
        warnings.append(
            f"{day.name} has only {stretch.duration_s:g} of the {seconds:g} s that were asked for."
        )
    tell(notes, warnings)
    return adapted


def _refuse_to_overwrite(decoder: Decoder | PathLike, out: PathLike) -> None:
    """Refuse to save the new decoder over the file that the old one came from."""
    if isinstance(decoder, Decoder):
        return
    if Path(out).exists() and Path(out).samefile(decoder):
        raise InputError(
            f"{out} is the decoder that is being adapted, and would be lost. Name another."
        )
