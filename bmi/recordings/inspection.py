"""`bmi inspect`: what a file holds, what would be used, and what looks wrong."""

from pathlib import Path

from bmi.recordings.survey import survey_file
from bmi.recordings.survey_text import survey_lines
from bmi.reports.results import Summary
from bmi.rows import milliseconds
from data.readers.options import Reading
from data.storage.files import PathLike
from decoders.store import as_decoder, is_decoder_file, load_decoder
from decoders.trained import Decoder

_DECODER_FORMAT = "leadbmi decoder"
# Six decimals of a metre are a micrometre.
_WORKSPACE_DECIMALS = 6


def inspect(
    path: PathLike, *, reading: Reading | None = None, decoder: Decoder | PathLike | None = None
) -> Summary:
    """Say what a recording or a decoder file holds, what would be used, and what looks wrong.

    A recording that opens but cannot be trained on is no error here: the reasons are listed.

    Parameters
    ----------
    path : path
        A recording in any format that `load` reads, or a decoder file.
    reading : Reading, optional
        The reading options to try on the recording.
    decoder : Decoder or path, optional
        A decoder whose training data the recording's channels are compared with.

    Returns
    -------
    dict
        It has the `file` and its `format`, and its attribute `text` is what the command prints.
        A decoder file adds its settings, under `decoder`. A recording adds:

        - `spikes`, `positions` and `others`: the series that the file holds.
        - `recording`: the size of what `load` would give, or None if it cannot be read.
        - `notes` on what was chosen, `warnings`, and the `problems` that rule out training.
        - With a `decoder`, the names of the channels that are `dead`, `changed` or `renumbered`.

    Raises
    ------
    InputError
        If the file or the decoder cannot be opened.

    Examples
    --------
    >>> import bmi
    >>> spikes = bmi.synth("session.nwb", units=10, seconds=20)
    >>> found = bmi.inspect("session.nwb")
    >>> found["recording"]["units"], found["recording"]["axes"], found["problems"]
    (10, ['x', 'y'], [])
    """
    file = Path(path)
    if decoder is None:
        reference = None
        reading = reading or Reading()
    else:
        reference = as_decoder(decoder)
        reading = reference.reading(reading)

    if is_decoder_file(file):
        return _inspect_decoder_file(file)
    survey = survey_file(file, reading, reference)
    return Summary(survey.as_row(), "\n".join(survey_lines(survey)))


def _inspect_decoder_file(file: Path) -> Summary:
    settings = _decoder_settings(load_decoder(file))
    lines = [f"{file.name}: {_DECODER_FORMAT}"]
    # The text has the workspace once, under the name that says most.
    repeated = "workspace_m" if settings["workspace_m"] is None else "workspace"
    lines += [f"  {name}: {value}" for name, value in settings.items() if name != repeated]
    values = {"file": file.name, "format": _DECODER_FORMAT, "decoder": settings}
    return Summary(values, "\n".join(lines))


def _decoder_settings(decoder: Decoder) -> dict[str, object]:
    """List what all decoders have, and then what is particular to this one and to its model."""
    conditioning = decoder.conditioning
    workspace = decoder.workspace_m.round(_WORKSPACE_DECIMALS).tolist()
    settings: dict[str, object] = {
        "kind": decoder.kind,
        "control": decoder.control,
        "trained_on": decoder.trained_on,
        "units": len(decoder.unit_ids),
        "bin_ms": milliseconds(decoder.bin_s),
        "history_ms": milliseconds(decoder.layout.history_s),
        "leads_ms": [milliseconds(lead_s) for lead_s in decoder.leads_s],
        "axes": list(decoder.axis_names),
        "axis_units": list(decoder.axes.units),
        "workspace": workspace,
        "workspace_m": workspace if decoder.axes.are_lengths else None,
        "simulated": decoder.population is not None,
        "robust": conditioning is not None and bool(conditioning.is_guarded),
    }
    if decoder.adapted_on:
        settings["adapted_on"] = decoder.adapted_on
    if decoder.extraction:
        settings["voltage"] = decoder.extraction.describe()
    settings.update(decoder.model.learnt_settings())
    return settings
