"""Carries a decoder over to another day."""

from dataclasses import replace

import numpy as np

from data.errors import InputError
from data.naming import option
from data.readers.options import Reading
from data.recording import Recording
from decoders.adaptation.channels import channel_reliability, mixing_matrix, rescale_channels
from decoders.adaptation.correction import Corrected, without_adaptation
from decoders.adaptation.mixing import Mixed
from decoders.adaptation.supervised import fit_supervised_correction
from decoders.baseline import Baseline, Drift
from decoders.conditioning import Conditioning
from decoders.crossval import previews_of
from decoders.dataset import Dataset
from decoders.frame_findings import require_same_axes
from decoders.intention import can_infer_intention, with_intention
from decoders.interface import Model
from decoders.layout import Layout
from decoders.steering import Steering, own_unit_gain_scale
from decoders.trained import Decoder

# The kinds of adaptation: from spikes alone, or from spikes and position.
KINDS = ("unlabelled", "labelled")
# The least data to adapt on. It gives 30 slow means for each channel's statistics.
SHORTEST_S = 15.0
# With a smaller share of the channels active, the array is probably another one, or unplugged.
_LEAST_ACTIVE_SHARE = 0.1


def check_adapting(
    kind: str, seconds: float, *, kind_keyword: str = "adapt", seconds_keyword: str = "adapt_s"
) -> None:
    """Refuse an unknown kind of adaptation, or too short a time for it.

    The keywords are the caller's names for the two settings, written as for `option`.
    """
    if kind not in KINDS:
        raise InputError(f"{option(kind_keyword)} must be {' or '.join(KINDS)}; got {kind!r}.")
    if not seconds >= SHORTEST_S:
        raise InputError(
            f"{option(seconds_keyword)} must be {SHORTEST_S:g} or more; got {seconds:g}."
        )


def reading_for_a_new_day(decoder: Decoder, given: Reading | None) -> Reading:
    """Say how to read another day for a decoder: its own way, but with new voltage thresholds."""
    extraction = decoder.extraction
    if extraction is not None:
        # With no noise levels given, they are measured on the new day's voltage.
        extraction = replace(extraction, noise_uv=())
    return replace(decoder.reading(given), extraction=extraction)


def require_own_units(decoder: Decoder, stretch: Recording) -> Drift:
    """Say how a day's channels have drifted, and refuse the day if they are other units."""
    drift = decoder.drift(decoder.match(stretch, partly=True).counts)
    if drift.has_other_units:
        raise InputError(f"The decoder cannot be adapted to {stretch.name}. {drift.warning}")
    return drift


def carry_over(decoder: Decoder, stretch: Recording, kind: str) -> Decoder:
    """Adapt a decoder to the day of `stretch`, by one of the `KINDS` of adaptation.

    It starts from the model as it was trained, so that errors do not build up over the days. The
    position must be in the decoder's frame: see `in_decoders_frame`.
    """
    _require_enough_time(stretch)
    matched = decoder.match(stretch, partly=True)
    baseline = decoder.usual

    conditioning, new_day_confidence = rescale_channels(
        decoder.conditioning or Conditioning.none(baseline.mean),
        baseline,
        matched.counts,
        bin_s=decoder.bin_s,
        are_features=decoder.are_features,
        baseline_is_measured=decoder.baseline is not None,
    )
    _require_active_channels(conditioning, baseline, stretch.name)
    segments = tuple(
        replace(segment, counts=conditioning.apply(segment.counts)) for segment in matched.segments
    )
    rescaled = replace(matched, segments=segments)

    reliability = channel_reliability(
        baseline, rescaled.counts, bin_s=decoder.bin_s, new_day_confidence=new_day_confidence
    )
    axes = len(decoder.axis_names)
    mixed = Mixed(
        base=without_adaptation(decoder.model),
        mix=mixing_matrix(baseline, reliability),
        mix_mean=baseline.mean,
        mix_turn=np.zeros((axes, len(decoder.leads_s), axes)),
    )
    model: Model = mixed
    steering = decoder.steering
    if kind == "labelled":
        require_same_axes(decoder, matched)
        # The layout frame stays the decoder's, however far the subject moves on this day.
        rescaled = replace(rescaled, axis_spans=decoder.axes.spans)
        if steering is None:
            model = _corrected(mixed, rescaled, Dataset.from_recording(rescaled, decoder.layout))
        else:
            model, steering = _corrected_from_velocity(mixed, steering, rescaled, decoder.layout)

    # Simulated neurons can drive the decoder only if they are its own units, in its order.
    has_same_units = stretch.unit_ids == decoder.unit_ids
    return replace(
        decoder,
        model=model,
        conditioning=conditioning,
        population=matched.population if has_same_units else None,
        extraction=matched.extraction or decoder.extraction,
        adapted_on=stretch.name,
        steering=steering,
    )


def _corrected_from_velocity(
    mixed: Mixed, steering: Steering, rescaled: Recording, layout: Layout
) -> tuple[Corrected, Steering]:
    """Correct a velocity decoder, and find its position tuning and its scale anew."""
    if rescaled.closed_loop and can_infer_intention(rescaled):
        rescaled = with_intention(rescaled, steering)
    if not rescaled.velocity_only:
        steering = steering.retuned(Dataset.of_velocity(rescaled, layout), rescaled.position_m)
        segments = tuple(
            replace(each, counts=steering.without_position(each.counts, each.position_m))
            for each in rescaled.segments
        )
        rescaled = replace(rescaled, segments=segments)
    dataset = Dataset.of_velocity(rescaled, layout)
    model = _corrected(mixed, rescaled, dataset)
    decoded_m_per_s = previews_of(model, dataset, dataset.rows)[:, 0]
    true_m_per_s = dataset.targets(dataset.rows)[:, 0]
    scale = own_unit_gain_scale(true_m_per_s, decoded_m_per_s, dataset.units_per_m)
    return model, replace(steering, scale=scale)


def _corrected(mixed: Mixed, rescaled: Recording, dataset: Dataset) -> Corrected:
    """Learn the error that is left after mixing the channels, and correct for it."""
    previews_m = np.concatenate([mixed.predict(segment.counts) for segment in rescaled.segments])
    correction = fit_supervised_correction(dataset, previews_m)
    return Corrected(
        base=replace(mixed, mix_turn=correction.from_output), correction=correction.from_counts
    )


def _require_enough_time(stretch: Recording) -> None:
    # Cutting a recording at a whole bin may leave it just short of the time that was asked for.
    if stretch.duration_s < SHORTEST_S - stretch.bin_s:
        raise InputError(
            f"{stretch.name} has {stretch.duration_s:.3g} s of spikes, and adapting needs "
            f"{SHORTEST_S:g} s or more. Record about two minutes of the subject at work."
        )


def _require_active_channels(conditioning: Conditioning, baseline: Baseline, name: str) -> None:
    active_in_training = np.count_nonzero(baseline.spread)
    # Rescaling gives a silent channel a gain of zero.
    active_on_both_days = np.count_nonzero(conditioning.gain * baseline.spread)
    if active_on_both_days < _LEAST_ACTIVE_SHARE * active_in_training:
        raise InputError(
            f"Only {active_on_both_days} of the decoder's {len(conditioning.gain)} channels are "
            f"active in {name}. Check that it is the same array, or train a new decoder."
        )
