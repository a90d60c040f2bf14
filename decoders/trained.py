"""`Decoder`: a fitted model with what it was trained on."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from data.arrays import Floats, Numbers
from data.axes import LAYOUT_SPAN_M, METRES, PIXELS, Axes, spans_of
from data.errors import InputError
from data.extraction import Extraction
from data.naming import option
from data.population import Population
from data.readers.options import Reading
from data.recording import Recording
from decoders.baseline import Baseline, Drift, without_bursts
from decoders.changes import find_channel_changes
from decoders.conditioning import Conditioned, Conditioning
from decoders.interface import Model, Stream
from decoders.layout import Layout
from decoders.matching import UnitMatch, find_units, on_axes, reorder_units
from decoders.rehearsal import HeldOutPredictions
from decoders.renumbering import Renumbering, find_renumbering
from decoders.steering import POSITION, VELOCITY, Steering, typical_movement
from decoders.stillness import Stillness
from decoders.tuning import Tuning

# No arm reaches this far, so a wider workspace cannot be in metres.
_WIDEST_WORKSPACE_M = 5.0
# Bin widths that differ by less than this differ only by rounding.
_BIN_TOLERANCE_S = 1e-9
# A model is given steady counts for this many histories before its output is read. One would
# settle a ridge decoder, but a Kalman filter remembers for longer.
_SETTLING_HISTORIES = 3


@dataclass(frozen=True, eq=False)
class Decoder:
    """A fitted model together with what it was trained on, which is what a decoder file holds.

    Get one from `train`, `adapt` or `load_decoder`. It never changes. Its output at each bin is a
    preview: the intended position at each of its leads. That of a velocity decoder is the intended
    velocity, which a `Pipeline` turns into positions.

    Parameters
    ----------
    kind : str
        "ridge", "kalman", "mlp", or the name of your own learner.
    model : Model
        The fitted model. It takes counts that have been through the `conditioning`.
    layout : Layout
        The width of a bin, and the history and the leads in bins.
    unit_ids : tuple of int
        The units, in the order in which the model takes their counts.
    axis_names : tuple of str
        The axes of position, in the order of a preview.
    workspace_m : ndarray of shape (2, axes)
        The lowest and the highest position in training, in each axis's unit.
    trained_on : str
        The name of the training recording.
    population : Population, optional
        The simulated neurons of a synthetic recording, with which a simulated user can drive it.
    rehearsal : HeldOutPredictions, optional
        Held-out predictions: previews of up to 15,000 training rows by models that did not learn
        from them, beside the true position, in the layout frame of `Axes`. The lead and the fusion
        weight are chosen on these.
    conditioning : Conditioning, optional
        The scaling of each channel, and the limits beyond which a bin is blanked as an artifact.
    baseline : Baseline, optional
        The means and the covariance of the conditioned channels in training.
    unit_names : mapping of int to str, optional
        The name of each unit id, if the training recording had names.
    are_features : bool, default False
        Whether it takes features that are not spike counts, such as band power.
    extraction : Extraction, optional
        How raw voltage was turned into its input, with the thresholds.
    adapted_on : str, default ""
        The name of the recording that it was last adapted on, if any.
    steering : Steering, optional
        A velocity decoder's tuning to position, and the scale of its output. None for position.
    tuning : Tuning, optional
        How each unit followed the movement in training. Another day's frame is judged by it.
    axis_units : tuple of str, default ()
        The unit of each axis, as in `Axes`, which is that of its previews. Empty means metres.
    axis_spans : tuple of float, default ()
        The range that tasks are scaled to on each axis, as in `Axes`. Empty means `workspace_m`.

    Examples
    --------
    >>> import bmi
    >>> import numpy as np
    >>> earlier, later = bmi.synthesize(units=30, seconds=60).split(50)
    >>> decoder = bmi.train(earlier, leads_s=[0, 0.1, 0.2])
    >>> previews_m = decoder.predict(later)
    >>> previews_m.shape
    (200, 3, 2)

    A stream gives the same previews, one bin at a time.

    >>> stream = decoder.stream()
    >>> np.allclose([stream.step(counts) for counts in later.counts], previews_m)
    True
    """

    kind: str
    model: Model
    layout: Layout
    unit_ids: tuple[int, ...]
    axis_names: tuple[str, ...]
    workspace_m: Floats
    trained_on: str
    population: Population | None = None
    rehearsal: HeldOutPredictions | None = None
    conditioning: Conditioning | None = None
    baseline: Baseline | None = None
    unit_names: Mapping[int, str] = field(default_factory=dict)
    are_features: bool = False
    extraction: Extraction | None = None
    adapted_on: str = ""
    steering: Steering | None = None
    tuning: Tuning | None = None
    axis_units: tuple[str, ...] = ()
    axis_spans: tuple[float, ...] = ()

    @cached_property
    def axes(self) -> Axes:
        """The names, the units and the spans of the position's axes."""
        # Files before version 3 state no units, and pixels show only by their range.
        is_wide = np.ptp(self.workspace_m, axis=0).max() > _WIDEST_WORKSPACE_M
        unit = PIXELS if is_wide else METRES
        return Axes(
            names=self.axis_names,
            units=self.axis_units or (unit,) * len(self.axis_names),
            spans=self.axis_spans or spans_of(self.workspace_m),
        )

    @property
    def control(self) -> str:
        """What it decodes: "position" or "velocity"."""
        return POSITION if self.steering is None else VELOCITY

    @property
    def bin_s(self) -> float:
        """The width of the bins that it takes, in seconds."""
        return self.layout.bin_s

    @property
    def leads_s(self) -> Floats:
        """Its leads in seconds, in the order of a preview."""
        return self.layout.leads_s

    @property
    def whole_model(self) -> Model:
        """The model with its conditioning in front, so that it takes counts as they come."""
        if self.conditioning is None:
            return self.model
        return Conditioned(self.conditioning, self.model)

    @property
    def usual(self) -> Baseline:
        """The `baseline`, or one that assumes Poisson units if the decoder has none."""
        if self.baseline is not None:
            return self.baseline
        return Baseline.poisson(self.model.arrays()["mean_counts"], self.bin_s)

    @property
    def lacks_a_scale(self) -> bool:
        """Whether it has an axis in pixels, or one that is too wide to be in metres as it says."""
        is_wide = np.ptp(self.workspace_m, axis=0) > _WIDEST_WORKSPACE_M
        is_length = np.array(self.axes.units) == METRES
        return PIXELS in self.axes.units or bool((is_wide & is_length).any())

    @property
    def held_out_positions(self) -> HeldOutPredictions | None:
        """The `rehearsal` of a position decoder. A velocity decoder has none."""
        return self.rehearsal if self.steering is None else None

    @property
    def stillness(self) -> Stillness | None:
        """The held-out bias and jitter at each lead while the hand rests, if known."""
        if self.held_out_positions is None:
            return None
        at_rest = self.held_out_positions.stillness(self.bin_s, self.axes)
        if not np.isfinite(at_rest.bias_share).all():
            return None
        return at_rest

    def with_axes(self, wanted: Sequence[str | int]) -> "Decoder":
        """Keep some of the decoder's axes.

        Parameters
        ----------
        wanted : sequence of str or int
            Their names, or their places from 0, in the order that they are to have.

        Returns
        -------
        Decoder
            It can be saved, adapted and run like this one. Its previews of position are those
            columns of this one's. A velocity decoder takes the other axes to rest at their mean.

        Raises
        ------
        InputError
            If an axis does not exist, or is given twice.
        """
        columns = self.axes.columns_of(wanted)
        if columns == list(range(len(self.axes))):
            return self
        axes = self.axes.subset(columns)
        held_out = self.rehearsal and self.rehearsal.mapped(lambda each: each.take(columns, -1))
        steering = self.steering and self.steering.with_axes(columns, self.axes.units_per_m)
        if steering and held_out and held_out.path_m is not None and held_out.path_m.any():
            speed_m_per_s, length_m = typical_movement(held_out.path_m, self.bin_s)
            steering = replace(steering, peak_speed_m_per_s=speed_m_per_s, movement_m=length_m)
        population = self.population
        if population is not None and population.axis_count == len(self.axes):
            population = population.with_axes(columns)
        return replace(
            self,
            model=self.model.with_axes(columns),
            axis_names=axes.names,
            axis_units=axes.units,
            axis_spans=axes.spans,
            workspace_m=self.workspace_m[:, columns],
            population=population,
            rehearsal=held_out,
            steering=steering,
            tuning=self.tuning and self.tuning.with_axes(columns),
        )

    def stream(self) -> Stream:
        """Start decoding bin by bin. After a gap in the bins, start another stream.

        Returns
        -------
        Stream
            Its `step(counts)` takes one bin's (units,) counts, in the order of `unit_ids`, and
            returns the (leads, axes) preview in each axis's unit. A velocity decoder's is for each
            second, and takes the hand to be at its mean position in training.
        """
        return self.whole_model.stream()

    def predict(self, recording: Recording) -> Floats:
        """Decode a whole recording, starting afresh at each of its segments.

        Parameters
        ----------
        recording : Recording
            Spikes of the decoder's units, in any order, and in bins of its width.

        Returns
        -------
        ndarray of shape (bins, leads, axes)
            The preview at the end of each bin, in each axis's unit. A velocity decoder's is for
            each second, and allows for the recording's position as for the cursor's in a run.

        Raises
        ------
        InputError
            If the recording does not `match` the decoder.
        """
        segments = self.model_input(self.match(recording)).segments
        return np.concatenate([self.model.predict(segment.counts) for segment in segments])

    def model_input(self, matched: Recording) -> Recording:
        """Turn a recording's counts into what the `model` takes.

        Parameters
        ----------
        matched : Recording
            A result of `match`.

        Returns
        -------
        Recording
            Its counts are conditioned. For a velocity decoder, the part of them that the recorded
            position explains is taken off too.
        """
        knows_position = not matched.velocity_only and matched.axes.units == self.axes.units
        segments = []
        for segment in matched.segments:
            counts = segment.counts
            if self.conditioning is not None:
                counts = self.conditioning.apply(counts)
            if self.steering is not None and knows_position:
                counts = self.steering.without_position(counts, segment.position_m)
            segments.append(replace(segment, counts=counts))
        return replace(matched, segments=tuple(segments))

    def reading(self, given: Reading | None) -> Reading:
        """Say how to read a file so that it suits this decoder.

        Parameters
        ----------
        given : Reading or None
            Your own settings. None stands for the defaults.

        Returns
        -------
        Reading
            Those settings, with the decoder's bin width and kind of signal where they name none.
            Voltage is always turned into features as it was in training, with the same thresholds.
        """
        reading = given or Reading()
        spike_values = reading.spike_values or None
        if spike_values is None and self.are_features:
            spike_values = "features"
        if self.extraction is not None:
            reading = replace(reading, feature=self.extraction.feature)
        return replace(
            reading,
            bin_s=reading.bin_s or self.bin_s,
            spike_values=spike_values,
            extraction=self.extraction,
            threshold_names=self.unit_names if self.extraction else None,
            for_velocity=self.steering is not None,
            expected_units=self.axes.units,
        )

    def drift(self, counts: Numbers) -> Drift:
        """Find out how new counts differ from those that the decoder expects.

        Parameters
        ----------
        counts : ndarray of shape (bins, units)
            Counts in the order of `unit_ids`, as from `match`. The more bins there are, the
            smaller the change that can be told from chance.

        Returns
        -------
        Drift
            It names the `dead`, `changed` and `renumbered` channels, and gives the `shift_m` of the
            output. Its `finding` and `warning` put that in words, and are empty if all is well.
        """
        baseline = self.usual
        calm_counts = without_bursts(counts, self.are_features)
        means = self._conditioned_means(calm_counts)
        changes = find_channel_changes(
            baseline, means, bins=len(calm_counts), bin_s=self.bin_s, are_features=self.are_features
        )

        trained_output_m = self._steady_output_m(baseline.mean)
        shift_m = self._steady_output_m(means) - trained_output_m
        units_per_m = self.axes.units_per_m
        if self.steering is None:
            farthest_m = float(np.linalg.norm(np.ptp(self.workspace_m, axis=0) / units_per_m)) / 2
        else:
            shift_m = shift_m @ self.steering.scale
            farthest_m = self.steering.peak_speed_m_per_s
        distance_m = float(np.linalg.norm(shift_m / units_per_m))
        names = [self.unit_names.get(unit, str(unit)) for unit in self.unit_ids]
        renumbering = self._renumbering(calm_counts)
        return Drift(
            dead=np.compress(changes.is_dead, names).tolist(),
            changed=np.compress(changes.is_changed, names).tolist(),
            channels=len(names),
            shift_m=distance_m if self.axes.are_lengths else math.nan,
            shift_share=distance_m / LAYOUT_SPAN_M,
            is_far=bool(distance_m > farthest_m),
            is_velocity=self.steering is not None,
            renumbered=np.compress(renumbering.is_renumbered, names).tolist(),
            has_other_units=renumbering.is_widespread,
        )

    def _renumbering(self, calm_counts: Numbers) -> Renumbering:
        """Compare the units with those of training, or of the day that it was adapted to."""
        if self.baseline is None:  # Rates alone cannot tell other numbers from drift.
            return Renumbering(np.zeros(len(self.unit_ids), bool))
        conditioning = self.conditioning or Conditioning.none(self.baseline.mean)
        is_read = conditioning.gain != 0
        gain = np.where(is_read, conditioning.gain, 1.0)
        usual_means = [(self.baseline.mean - conditioning.offset) / gain]
        if self.tuning is not None:
            usual_means.append(self.tuning.mean)
        covariance = self.baseline.covariance * np.outer(is_read, is_read)
        return find_renumbering(usual_means, covariance, calm_counts, self.bin_s)

    def _conditioned_means(self, counts: Numbers) -> Floats:
        """Return each channel's mean on the model's scale, and 0 for a silent one that it reads."""
        conditioning = self.conditioning or Conditioning.none(self.usual.mean)
        means: Floats = conditioning.gain * counts.mean(axis=0, dtype=float) + conditioning.offset
        if self.are_features:
            return means
        # An adapted channel's offset hides its silence, so that is looked for in the counts.
        is_silent = ~counts.any(axis=0)
        is_read = conditioning.gain != 0
        return np.where(is_silent & is_read, 0.0, means)

    def _steady_output_m(self, conditioned_counts: Floats) -> Floats:
        """Return the (axes,) position at the shortest lead, if every bin had these counts."""
        settling_bins = _SETTLING_HISTORIES * self.layout.history_bins
        previews_m = self.model.predict(np.tile(conditioned_counts, (settling_bins, 1)))
        return np.asarray(previews_m[-1, 0])

    def match(self, recording: Recording, partly: bool = False) -> Recording:
        """Put a recording's units in this decoder's order, or refuse the recording.

        Units are matched by name where both have names, and otherwise by id. Axes are picked by
        name if it has all of the decoder's, and angles are converted to the decoder's unit.

        Parameters
        ----------
        recording : Recording
            Spikes in bins of the decoder's width.
        partly : bool, default False
            Whether some of the decoder's units may be missing, as on another day. Those are given
            no spikes.

        Returns
        -------
        Recording
            It has the decoder's units and no others.

        Raises
        ------
        InputError
            If the bins or the kind of signal differ, or the units are not the decoder's.
        """
        self._require_same_signal(recording)
        recording = on_axes(recording, self.axes)
        found = find_units(recording, self.unit_ids, self.unit_names)
        if partly:
            if found.shares_no_channel:
                raise _unit_error(f"{recording.name} shares no channel with the decoder.")
        else:
            # An adapted decoder is known to be meant for another day's units.
            if not self.adapted_on:
                self._require_same_array(recording, found)
            self._require_all_units_read(recording, found)

        has_repeated_ids = len(set(recording.unit_ids)) < len(recording.unit_ids)
        if has_repeated_ids and recording.unit_ids != self.unit_ids:
            raise _unit_error(f"{recording.name} repeats unit ids in another order.")
        return reorder_units(recording, found, self.unit_ids, self.unit_names)

    def _require_same_signal(self, recording: Recording) -> None:
        if abs(recording.bin_s - self.bin_s) > _BIN_TOLERANCE_S:
            raise InputError(
                f"The decoder needs bins of {self.bin_s * 1000:g} ms, but {recording.name} is in "
                f"bins of {recording.bin_s * 1000:g} ms. Load it with the decoder's bin width."
            )
        if recording.are_features != self.are_features:
            raise InputError(
                f"The decoder was trained on {_signal_name(self.are_features)}, and "
                f"{recording.name} has {_signal_name(recording.are_features)}. "
                f"See {option('spikes')} and {option('feature')}."
            )

    def _require_same_array(self, recording: Recording, found: UnitMatch) -> None:
        """Refuse signs of other neurons. Most recordings count ids from 0, so ids prove little."""
        if not found.by_name and len(recording.unit_ids) != len(self.unit_ids):
            raise _unit_error(
                f"The decoder was trained on {len(self.unit_ids)} units ({self.trained_on}), but "
                f"{recording.name} has {len(recording.unit_ids)}."
            )
        if self.population is None or recording.population is None:
            return
        if not self.population.same_as(recording.population):
            raise _unit_error(
                f"The decoder was trained on other synthetic units ({self.trained_on}) than those "
                f"of {recording.name}: their seeds differ."
            )

    def _require_all_units_read(self, recording: Recording, found: UnitMatch) -> None:
        """Refuse a recording that lacks a unit, unless the decoder gives that unit no gain."""
        for index, is_missing in enumerate(found.is_missing):
            is_read = self.conditioning is None or self.conditioning.gain[index] != 0
            if is_missing and is_read:
                unit = self.unit_ids[index]
                raise InputError(
                    f"The decoder's units do not match: {recording.name} has no unit "
                    f"{self.unit_names.get(unit, unit)}. {_unit_remedy()} If it is the same array "
                    "on another day, use `bmi adapt`."
                )


def _signal_name(are_features: bool) -> str:
    return "features that are not counts" if are_features else "spike counts"


def _unit_remedy() -> str:
    return (
        f"Use a recording of the same units (see {option('unit_ids')}), or train a decoder on "
        "this one."
    )


def _unit_error(cause: str) -> InputError:
    return InputError(f"{cause} {_unit_remedy()}")
