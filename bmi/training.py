"""Fits a decoder to one recording or several days: the call behind `bmi train`."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from bmi.notices import Progress, silent, tell
from data.arrays import Floats
from data.errors import InputError
from data.loading.load import as_recording
from data.readers.options import Reading
from data.recording import Recording
from data.storage.files import PathLike, check_output_file
from decoders.fitting import Training
from decoders.joining import join_days
from decoders.matching import on_axes
from decoders.own import Learner
from decoders.steering import POSITION
from decoders.stillness import NO_RESTS, Stillness, resting
from decoders.store import check_storable, is_decoder_file, save_decoder
from decoders.trained import Decoder

# A fit reports no progress of its own, so a rough share of the job is shown once the data are read.
_PROGRESS_AFTER_READING = 0.3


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
    control: str = "position",
    refit: bool | None = None,
    axes: Sequence[str | int] | None = None,
    reading: Reading | None = None,
    out: PathLike | None = None,
    force: bool = False,
    progress: Progress = silent,
) -> Decoder:
    """Fit a decoder that predicts the position, or the velocity, at several leads from spikes.

    It learns from every bin whose history and leads cross no gap. For its accuracy on bins that it
    has not seen, use `evaluate`.

    Parameters
    ----------
    recording : Recording, path, or an iterable of them
        Spikes with position. Several are days of one array, the latest last. The decoder then has
        the last day's channels and frame, and the other days are brought to match them.
    decoder : str, Learner or scikit-learn regressor, default "ridge"
        "ridge", "kalman", "mlp", or a decoder of your own.
    leads_s : sequence of float, optional
        How far ahead to predict, in seconds. Each is 0 or more, and a whole number of bins. The
        default is 0 to 0.5 s in steps of 0.05, each moved to the nearest bin.
    history_s : float, optional
        How far back to read, in seconds: a whole number of bins, at least one. The default is the
        nearest to 1 s, or to 0.4 s for velocity. Shorten it if the trials are short.
    alpha : float or {"paper", "auto"}, default "paper"
        The ridge penalty, 0 or more. "paper" is the rule of Willett et al. 2013, and "auto"
        chooses it by validation inside the training rows. "mlp" validates it for either word, and
        other decoders ignore it.
    rehearsal : bool, default True
        Whether to make held-out predictions of the training rows, and keep them as the decoder's
        `rehearsal`. The lead and the fusion weight are chosen on them. They take up to four more
        fits.
    seed : int, default 0
        The seed for training the "mlp" decoder, 0 or more.
    robust : bool, default True
        Whether a built-in decoder blanks artifacts: bursts across the array, and channels that are
        far above their range in training.
    control : {"position", "velocity"}, default "position"
        What is decoded. A velocity is integrated in a run, and holds a target far better on a real
        array. It is the recorded one if `reading` names it or the file has no position, and
        otherwise the position's change.
    refit : bool, optional
        Whether the velocity to learn is the intention to move towards the target (ReFIT). By
        default it is for the log of a run in which the subject was in control.
    axes : sequence of str or int, optional
        The axes of the position to decode, by name or by place from 0. By default it is all.
    reading : Reading, optional
        How to read a `recording` that is a path. The default is as for `load`.
    out : str or path-like, optional
        A file to save the decoder in. By default it is not saved.
    force : bool, default False
        Whether `out` may replace a file that is not a decoder file.
    progress : callable, optional
        It is called with what is being done, and the share of the job that is finished.

    Returns
    -------
    Decoder
        The fitted decoder.

    Raises
    ------
    InputError
        If a setting is out of range, or a recording cannot be read or has too few usable bins, or
        the days differ in their units or their scale, or the decoder cannot be saved as `out`.

    Warns
    -----
    InputWarning
        If a recording looks faulty, under half of its bins are usable, or the hand hardly rests,
        or an earlier day's frame was moved, flipped or swapped.

    Examples
    --------
    Train on two minutes, and predict the position 200 ms (4 bins) ahead in the next half minute.

    >>> import bmi
    >>> earlier, later = bmi.synthesize(units=40, seconds=150).split(120)
    >>> decoder = bmi.train(earlier, leads_s=[0, 0.2])
    >>> ahead_m = decoder.predict(later)[:-4, 1]
    >>> bool(bmi.fvaf(later.position_m[4:], ahead_m).mean() > 0.5)
    True
    """
    training = Training(
        decoder=decoder,
        leads_s=leads_s,
        history_s=history_s,
        alpha=alpha,
        seed=seed,
        robust=robust,
        control=control,
        refit=refit,
    )
    # A fit can take minutes, so whatever would stop it from being saved is found first.
    if out is not None:
        check_storable(training.name)
        check_output_file(Path(out), force, is_decoder_file)

    joined = as_days(recording, training.reading(reading), axes)
    progress("Fitting", _PROGRESS_AFTER_READING)
    fitted = training.fit(joined, rehearsal)
    if out is not None:
        save_decoder(fitted, out)
    _tell_about_data(joined, training)
    return fitted


def _tell_about_data(recording: Recording, training: Training) -> None:
    """Log what was trained on, and warn of whatever in it may make a poor decoder."""
    dataset = training.dataset(recording)
    rows_used = (
        f"It was fitted on {len(dataset.rows):,} rows, {dataset.usable_share:.1%} of the bins."
    )
    notes = [*recording.notes, *dataset.layout.notes, rows_used]
    warnings = [*recording.warnings, *dataset.warnings]
    if training.learns_from_targets(recording):
        notes.append("It learnt the intention to move towards the target (ReFIT).")
    if training.control == POSITION and not resting(recording, dataset.layout).any():
        warnings.append(NO_RESTS)
    tell(notes, warnings)


def as_days(
    given: Recording | PathLike | Iterable[Recording | PathLike],
    reading: Reading | None,
    axes: Sequence[str | int] | None = None,
) -> Recording:
    """Read one recording, or read several days and join them into one, with these axes or all."""
    sources = [given] if isinstance(given, Recording | str | os.PathLike) else given
    days = [as_recording(day, reading) for day in sources]
    if not days:
        raise InputError("There is nothing to train on. Give a recording.")
    if axes is not None:
        # The axes are named or counted as on the last day.
        all_axes = days[-1].axes
        columns = all_axes.columns_of(axes)
        days = [on_axes(day, all_axes) for day in days]
        days = [day.with_axes(columns) if len(day.axes) == len(all_axes) else day for day in days]
    if len(days) == 1:
        return days[0]
    joined = join_days(days)
    tell(doubts=joined.warnings)
    return joined.recording


def describe(decoder: Decoder) -> str:
    """Write what `bmi train` says of its result, to follow the name of the file."""
    of_what = "" if decoder.control == POSITION else f" of {decoder.control}"
    lines = [
        f"a {decoder.kind} decoder{of_what} for {len(decoder.unit_ids)} units in "
        f"{decoder.bin_s * 1000:g} ms bins, with leads of {decoder.layout.describe_leads()}."
    ]
    if not decoder.axes.is_planar_hand:
        lines.append(f"Its axes are {decoder.axes.describe()}.")
    if decoder.stillness is not None:
        lines += _stillness_lines(decoder, decoder.stillness)
    lines.append("`bmi evaluate` gives its held-out accuracy.")
    return "\n".join(lines)


def _stillness_lines(decoder: Decoder, at_rest: Stillness) -> list[str]:
    leads = _table_row("Lead (ms)", 1000 * decoder.leads_s, decimals=0)
    if decoder.axes.are_lengths and not decoder.lacks_a_scale:
        return [
            "Held-out error while the hand rests:",
            leads,
            _table_row("Bias (mm)", 1000 * at_rest.bias_m, decimals=1),
            _table_row("Jitter (mm)", 1000 * at_rest.jitter_m, decimals=1),
        ]
    return [
        "Held-out error at rest, as a share of an axis's span:",
        leads,
        _table_row("Bias (%)", 100 * at_rest.bias_share, decimals=1),
        _table_row("Jitter (%)", 100 * at_rest.jitter_share, decimals=1),
    ]


def _table_row(label: str, values: Floats, decimals: int) -> str:
    cells = "".join(f" {value:5.{decimals}f}" for value in values)
    return f"  {label:11}{cells}"
