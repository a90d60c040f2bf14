"""`bmi train`."""

from collections.abc import Sequence
from pathlib import Path

from bmi.notices import Progress, silent, tell
from data.loading.load import as_recording
from data.readers.options import Reading
from data.recording import Recording
from data.storage.files import PathLike, check_output_file
from decoders.own import Learner
from decoders.stillness import NO_RESTS, resting
from decoders.store import check_storable, is_decoder_file, save_decoder
from decoders.trained import Decoder, Training


def train(
    recording: Recording | PathLike,
    *,
    decoder: str | Learner = "ridge",
    leads_s: Sequence[float] | None = None,
    history_s: float | None = None,
    alpha: float | str = "paper",
    rehearsal: bool = True,
    seed: int = 0,
    reading: Reading | None = None,
    out: PathLike | None = None,
    force: bool = False,
    progress: Progress = silent,
) -> Decoder:
    """Fit on every usable row. By default: 1 s of history, leads of 0 to 500 ms.

    `decoder` is "ridge", "kalman", "mlp" (which uses the `seed`), a regressor or a `Learner`.
    The `rehearsal` takes up to four more fits. The lead and the fusion weight are chosen on it.
    A path is read with `reading`. The decoder is saved as `out`, if that is given.
    """
    training = Training(decoder, leads_s, history_s, alpha, seed)
    if out is not None:
        check_storable(training.name)
        check_output_file(Path(out), force, is_decoder_file)
    recording = as_recording(recording, reading)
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
