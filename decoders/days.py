"""Carries a decoder over to another day, and joins several days to train on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from data.errors import InputError
from data.readers.options import Reading
from data.recording import Recording
from decoders.adaptation.channels import calm_bins, mixing, rescaled, trust
from decoders.adaptation.correction import Corrected
from decoders.adaptation.mixing import Mixed
from decoders.adaptation.supervised import fit_remainder
from decoders.baseline import Baseline
from decoders.conditioning import Conditioning
from decoders.dataset import Dataset
from decoders.matching import columns_in, reordered
from decoders.trained import Decoder

KINDS = ("unlabelled", "labelled")
SHORTEST_S = 15.0
_FEWEST_LIVE = 0.1


def check_adapting(kind: str, seconds: float) -> None:
    if kind not in KINDS:
        raise InputError(f"--adapt must be {' or '.join(KINDS)}; got {kind!r}.")
    if not seconds >= SHORTEST_S:
        raise InputError(f"--adapt-s must be {SHORTEST_S:g} or more; got {seconds:g}.")


def reading_for_a_new_day(decoder: Decoder, given: Reading | None) -> Reading:
    """Voltage gets thresholds of its own day."""
    made = decoder.extraction
    return replace(decoder.reading(given), extraction=made and replace(made, noise_uv=()))


def carry_over(decoder: Decoder, stretch: Recording, kind: str) -> Decoder:
    """Always from the decoder as it was trained, so that errors do not build up over the days."""
    if stretch.duration_s < SHORTEST_S - stretch.bin_s:
        raise InputError(
            f"{stretch.name} has {stretch.duration_s:.3g} s of spikes, and adapting needs "
            f"{SHORTEST_S:g} s or more. Record about two minutes of the subject at work."
        )
    matched, usual, base = decoder.match(stretch, partly=True), decoder.usual, decoder.model
    while isinstance(base, Corrected | Mixed):
        base = base.base
    old = decoder.conditioning or Conditioning.none(usual.mean)
    front, another_day = rescaled(
        old,
        usual,
        matched.counts,
        decoder.bin_s,
        decoder.are_features,
        decoder.baseline is not None,
    )
    if (live := np.count_nonzero(front.gain * usual.spread)) < _FEWEST_LIVE * np.count_nonzero(
        usual.spread
    ):
        raise InputError(
            f"Only {live} of the decoder's {len(front.gain)} channels are active in "
            f"{stretch.name}. Check that it is the same array, or train a new decoder."
        )
    parts = tuple(replace(part, counts=front.apply(part.counts)) for part in matched.segments)
    values = replace(matched, segments=parts)
    mix, axes = (
        mixing(usual, trust(usual, values.counts, decoder.bin_s, another_day)),
        len(decoder.axis_names),
    )
    mixed = Mixed(base, mix, usual.mean, np.zeros((axes, len(decoder.leads_s), axes)))
    model: Mixed | Corrected = mixed
    if kind == "labelled":
        if len(stretch.axis_names) != len(decoder.axis_names):
            raise InputError(
                f"The decoder has {len(decoder.axis_names)} axes of position, and {stretch.name} "
                f"has {len(stretch.axis_names)}. Name them with --position, or use --adapt "
                "unlabelled."
            )
        previews = np.concatenate([model.predict(part.counts) for part in parts])
        remainder, turn = fit_remainder(Dataset.from_recording(values, decoder.layout), previews)
        model = Corrected(replace(mixed, mix_turn=turn), remainder)
    return replace(
        decoder,
        model=model,
        conditioning=front,
        population=stretch.population if stretch.unit_ids == decoder.unit_ids else None,
        extraction=stretch.extraction or decoder.extraction,
        adapted_on=stretch.name,
    )


def join_days(days: Sequence[Recording]) -> Recording:
    """With the last one's channels. The others' are brought to its means and spreads."""
    last, segments = days[-1], []
    calm = replace(last.segments[0], counts=calm_bins(last.counts, last.are_features))
    usual = Baseline.of(replace(last, segments=(calm,)), None)
    for day in days[:-1]:
        form = [
            (each.bin_s, len(each.axis_names), each.are_features, each.in_pixels)
            for each in (day, last)
        ]
        columns, by_name = columns_in(day, last.unit_ids, last.unit_names)
        strangers = max(columns) < 0 or (day.unit_names and last.unit_names and not by_name)
        if day.population and last.population and not day.population.same_as(last.population):
            strangers = True
        if form[0] != form[1] or strangers:
            cause = (
                "share no channel" if strangers else "differ in their bins, axes or kind of signal"
            )
            raise InputError(
                f"{day.name} and {last.name} {cause}. Train on days of one array and task."
            )
        day = reordered(day, columns, last.unit_ids, last.unit_names)
        front, _ = rescaled(
            Conditioning.none(usual.mean), usual, day.counts, day.bin_s, day.are_features
        )
        segments += [
            replace(p, counts=front.apply(p.counts).astype(np.float32)) for p in day.segments
        ]
    return replace(
        last,
        segments=(*segments, *last.segments),
        name=", ".join(day.name for day in days),
        notes=tuple(note for day in days for note in day.notes),
        warnings=tuple(f"{day.name}: {warning}" for day in days for warning in day.warnings),
    )
