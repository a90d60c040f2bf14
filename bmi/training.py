"""`bmi train`."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from bmi.notices import Progress, silent, tell
from data.errors import InputError
from data.loading.load import as_recording
from data.readers.options import Reading
from data.recording import Recording
from data.storage.files import PathLike, check_output_file
from decoders.days import join_days
from decoders.own import Learner
from decoders.stillness import NO_RESTS, resting
from decoders.store import check_storable, is_decoder_file, save_decoder
from decoders.trained import Decoder, Training


def train(
    recording: Recording | PathLike | Iterable[Recording | PathLike],
    *,
    decoder: str | Learner = "ridge",
    leads_s: Sequence[float] | None = None,
    history_s: float | None = None,
    alpha: float | str = "paper",
    rehearsal: bool = True,
    seed: int = 0,
    robust: bool = True,
    reading: Reading | None = None,
    out: PathLike | None = None,
    force: bool = False,
    progress: Progress = silent,
) -> Decoder:
    """Fit on every usable row. By default: 1 s of history, leads of 0 to 500 ms.

    `decoder` is "ridge", "kalman", "mlp" (which uses the `seed`), a regressor or a `Learner`.
    The `rehearsal` takes up to four more fits. The lead and the fusion weight are chosen on it.
    A `robust` decoder blanks bursts and wild channels. Several days are joined, the latest last.
    A path is read with `reading`. The decoder is saved as `out`, if that is given.
    """
    training = Training(decoder, leads_s, history_s, alpha, seed, robust)
    if out is not None:
        check_storable(training.name)
        check_output_file(Path(out), force, is_decoder_file)
    recording = as_days(recording, reading)
    progress("Fitting", 0.3)
    fitted, dataset = training.fit(recording, rehearsal), training.dataset(recording)
    if out is not None:
        save_decoder(fitted, out)
    used = f"It was fitted on {len(dataset.rows):,} rows, {dataset.usable_share:.1%} of the bins."
    restless = [] if resting(recording, fitted.layout).any() else [NO_RESTS]
    tell(
        [*recording.notes, *fitted.layout.notes, used],
        [*recording.warnings, *dataset.warnings, *restless],
    )
    return fitted


def as_days(
    given: Recording | PathLike | Iterable[Recording | PathLike], reading: Reading | None
) -> Recording:
    listed = [given] if isinstance(given, Recording | str | os.PathLike) else list(given)
    if not listed:
        raise InputError("There is nothing to train on. Give a recording.")
    days = [as_recording(each, reading) for each in listed]
    return join_days(days) if days[1:] else days[0]


def describe(decoder: Decoder) -> str:
    """What `bmi train` says of its result."""
    lines = [
        f"a {decoder.kind} decoder for {len(decoder.unit_ids)} units in "
        f"{decoder.bin_s * 1000:g} ms bins, with leads of {decoder.layout.describe_leads()}."
    ]
    if (still := decoder.stillness) and not decoder.lacks_a_scale:
        lines.append("Held-out error while the hand rests:")
        for name, values, digits in (
            ("Lead (ms)", decoder.leads_s, 0),
            ("Bias (mm)", still.bias_m, 1),
            ("Jitter (mm)", still.jitter_m, 1),
        ):
            lines.append(f"  {name:11}" + "".join(f" {1000 * v:5.{digits}f}" for v in values))
    return "\n".join([*lines, "`bmi evaluate` gives its held-out accuracy."])
