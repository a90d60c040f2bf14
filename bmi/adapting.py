"""`bmi adapt`."""

from dataclasses import replace
from pathlib import Path

from bmi.notices import Progress, silent, tell
from data.errors import InputError
from data.loading.load import as_recording
from data.readers.options import Reading
from data.recording import Recording
from data.storage.files import PathLike, check_output_file
from decoders.days import carry_over, check_adapting, reading_for_a_new_day
from decoders.store import as_decoder, check_storable, is_decoder_file, save_decoder
from decoders.trained import Decoder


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
    """A decoder for a new day, from that day's first `seconds`. The old one is not changed.

    The `kind` "unlabelled" needs only spikes, and "labelled" uses the position too.
    """
    check_adapting(kind, seconds)
    old = as_decoder(decoder)
    if out is not None:
        check_storable(old.kind)
        if not isinstance(decoder, Decoder) and Path(out).exists() and Path(out).samefile(decoder):
            raise InputError(
                f"{out} is the decoder that is being adapted, and would be lost. Name another."
            )
        check_output_file(Path(out), force, is_decoder_file)
    reading = replace(reading_for_a_new_day(old, reading), require_position=kind == "labelled")
    stretch = (whole := as_recording(recording, reading)).split(seconds)[0]
    progress("Adapting", 0.5)
    adapted = carry_over(old, stretch, kind)
    if out is not None:
        save_decoder(adapted, out)
    drift = old.drift(old.match(stretch, partly=True).counts)
    short = (
        f"{whole.name} has only {stretch.duration_s:g} of the {seconds:g} s that were asked for."
    )
    tell(
        [*whole.notes, drift.finding or "No channel has died or changed much."],
        [*whole.warnings, *[short] * (stretch.duration_s < 0.9 * seconds)],
    )
    return adapted
