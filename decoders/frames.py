"""Finds out whether two days of one array were tracked in the same frame.

The position alone cannot say, since another task moves it too. The channels can: on another task
they keep their tuning, and in another frame all their tunings change alike. Each channel drifts in
its own way, so every finding must stand out from the scatter among the channels.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import stdtrit

from data.arrays import Bools, Floats
from data.recording import Recording
from decoders.tuning import Tuning

# The scatter among fewer channels says too little of their drift.
_FEWEST_CHANNELS = 6
# A finding is one that the channels' scatter would give by chance less often than this.
_CHANCE = 1e-3
# Two axes are taken for one only if the cosine between their tunings is at least this.
_LEAST_AGREEMENT = 0.4
# Swapping or flipping an axis must raise that cosine by this much.
_CLEAR_GAIN_IN_AGREEMENT = 0.3
# A smaller turn is not reported.
_SMALLEST_TURN_DEG = 30.0
# A turn within this of a multiple of 90° is taken for swapped or flipped axes.
_RIGHT_ANGLE_TOLERANCE_DEG = 15.0
# An axis is rescaled if the movement's size differs by this factor, and the slopes account for
# this share of its logarithm. Another task leaves the share at 0, and another unit makes it 1.
_SMALLEST_RESCALING = 1.6
_LEAST_SHARE_IN_SLOPES = 0.55
# In less time than this, one axis may move little by chance, so all must be rescaled alike.
_SHORTEST_FOR_ONE_AXIS_S = 50.0
# A tuning that differs by this factor says so alone, and so does a size if the tuning is unclear.
_CERTAIN_RESCALING = 5.0
# An origin has moved only by more than this many standard deviations of the position.
_SMALLEST_SHIFT_SD = 0.3
# The mean position over this long is about as uncertain as one sample of it.
_INDEPENDENT_POSITION_S = 2.0
# A shift is seen if it is this many standard errors.
_SEEN_STANDARD_ERRORS = 2.5
# Where the position or the rates must prove something alone, it takes this many.
_PROVEN_STANDARD_ERRORS = 3.0
# Inside the workspace, the rates acquit the frame with only this many.
_BORNE_OUT_STANDARD_ERRORS = 1.5
# Where the rates cannot tell, a movement of the same size must be displaced by this many standard
# deviations. Two sizes are the same within this factor.
_LARGE_SHIFT_SD = 0.75
_SAME_SIZE_FACTOR = 1.4
# A workspace is about this many standard deviations of the position wide.
_WORKSPACE_SD = 5.0
# Keeps divisions finite.
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class FrameChange:
    """How a day's frame differs from a reference day's.

    `position @ orientation - shift_m` is in the reference frame, but for any turn or rescaling.
    """

    # (axes, axes): it swaps and flips axes, so each row and column has one entry of ±1.
    orientation: Floats
    # (axes,): how far the positions are displaced, along the reference's axes.
    shift_m: Floats
    # (axes,): the length of one and the same movement, over its length on the reference day.
    scale: Floats
    # How far the first two axes are turned anticlockwise, once they are oriented.
    turn_deg: float = 0.0

    @classmethod
    def none(cls, axes: int) -> "FrameChange":
        """Give the change between two days that share a frame."""
        return cls(orientation=np.eye(axes), shift_m=np.zeros(axes), scale=np.ones(axes))

    def __bool__(self) -> bool:
        return self.can_be_undone or self.is_rescaled or bool(self.turn_deg)

    @property
    def can_be_undone(self) -> bool:
        """Whether `undo` has anything to do."""
        return bool(self.shift_m.any() or (self.orientation.diagonal() != 1).any())

    @property
    def is_rescaled(self) -> bool:
        return bool((self.scale != 1).any())

    def undo(self, recording: Recording) -> Recording:
        """Put a recording's position, velocity and targets back on the reference's axes."""
        if not self.can_be_undone:
            return recording
        segments = []
        for segment in recording.segments:
            velocity_m_per_s = segment.velocity_m_per_s
            if velocity_m_per_s is not None:
                velocity_m_per_s = velocity_m_per_s @ self.orientation
            position_m = self._in_reference_frame(segment.position_m)
            segments.append(
                replace(segment, position_m=position_m, velocity_m_per_s=velocity_m_per_s)
            )
        targets = recording.targets
        if targets is not None and targets.position_m.shape[1] == len(self.shift_m):
            targets = replace(targets, position_m=self._in_reference_frame(targets.position_m))
        return replace(recording, segments=tuple(segments), targets=targets)

    def _in_reference_frame(self, position_m: Floats) -> Floats:
        return np.asarray(position_m @ self.orientation - self.shift_m)


def find_frame_change(
    reference: Tuning | None, workspace_m: Floats, day: Recording, units_per_m: Floats
) -> FrameChange:
    """Compare a day with the tuning, the (2, axes) workspace and the layout of a reference day.

    The day has the reference's channels, number of axes and units. Without a tuning, as for an old
    decoder file, all that can be found is a movement that does not fit the workspace.
    """
    change = FrameChange.none(len(day.axis_names))
    own_tuning = Tuning.of(day)
    if own_tuning is None:
        return change
    # The axes are pooled, so both days are compared in the reference's layout frame.
    reference = reference and reference.in_layout_frame(units_per_m)
    tuning = own_tuning.in_layout_frame(units_per_m)
    workspace_m = workspace_m / units_per_m

    if reference is None or _shared_channels(reference, tuning).sum() < _FEWEST_CHANNELS:
        if tuning.knows_position and (reference is None or reference.knows_position):
            change = _change_of_workspace(workspace_m, tuning)
        return replace(change, shift_m=change.shift_m * units_per_m)

    if reference.shows_axes and tuning.shows_axes:
        orientation, turn_deg = _find_axes(reference, tuning)
        tuning = own_tuning.reoriented(orientation).in_layout_frame(units_per_m)
        change = replace(change, orientation=orientation, turn_deg=turn_deg)
    change = replace(change, scale=_find_scale(reference, tuning))
    if reference.knows_position and tuning.knows_position and not change.is_rescaled:
        change = replace(
            change, shift_m=_find_shift_m(reference, tuning, workspace_m) * units_per_m
        )
    return change


def _change_of_workspace(workspace_m: Floats, day: Tuning) -> FrameChange:
    """Judge by the position alone, which shows only a gross change."""
    change = FrameChange.none(len(day.centre_m))
    size_ratio = _WORKSPACE_SD * day.spread[0].max() / np.ptp(workspace_m, axis=0).max()
    if size_ratio > _CERTAIN_RESCALING:
        return replace(change, scale=size_ratio * change.scale)
    if _lies_outside(day, workspace_m).any():
        return replace(change, shift_m=day.centre_m - workspace_m.mean(axis=0))
    return change


def _shared_channels(reference: Tuning, day: Tuning) -> Bools:
    return np.asarray((reference.noise > 0) & (day.noise > 0))


def _comparable_slopes(
    reference: Tuning, day: Tuning, *, over_mean: bool = False
) -> tuple[Floats, Floats]:
    """Give both days' (2, axes, channels) slopes in a typical movement, over each channel's noise.

    With `over_mean`, they are shares of its mean instead, unless the channels have no true zero.
    """
    is_shared = _shared_channels(reference, day)
    divisors = np.stack([reference.noise, day.noise])[:, is_shared]
    means = np.stack([reference.mean, day.mean])[:, is_shared]
    if over_mean and (means > 0).all():
        # A channel counts only as much as on the day when its share is least certain.
        divisors = means * (divisors / means).max(axis=0)
    is_known = reference.spread.any(axis=1) & day.spread.any(axis=1)
    typical_movement = (np.linalg.norm(reference.spread, axis=1) * is_known)[:, None, None]
    old = typical_movement * reference.slopes[..., is_shared] / divisors[0]
    new = typical_movement * day.slopes[..., is_shared] / divisors[1]
    return old, new


def _is_beyond_chance(by_channel: Floats) -> bool:
    """Test whether the channels' mean is above zero, by Student's t."""
    count = len(by_channel)
    standard_error = by_channel.std(ddof=1) / np.sqrt(count)
    return bool(by_channel.mean() > stdtrit(count - 1, 1 - _CHANCE) * standard_error)


def _agreement(old: Floats, new: Floats) -> float:
    """Give the cosine between two days' (..., channels) slopes, or 0 if it may be chance."""
    products = (old * new).reshape(-1, old.shape[-1]).sum(axis=0)
    # The root keeps a few strongly tuned channels from making up all of the scatter.
    if not _is_beyond_chance(np.sign(products) * np.sqrt(np.abs(products))):
        return 0.0
    return float(products.sum() / (np.linalg.norm(old) * np.linalg.norm(new)))


def _find_axes(reference: Tuning, day: Tuning) -> tuple[Floats, float]:
    """Find the matrix that swaps and flips the day's axes back, and the turn that is left."""
    old, new = _comparable_slopes(reference, day)
    orientation = _find_orientation(old, new)
    if len(orientation) == 1:
        return orientation, 0.0

    # Any turn is within 45° of swapped and flipped axes, and is not to be taken for those.
    in_plane = orientation[:2, :2]
    is_a_turn = np.linalg.det(in_plane) > 0 and in_plane[0, 0] != 1
    if is_a_turn and abs(_turn_deg(old, orientation.T @ new)) > _RIGHT_ANGLE_TOLERANCE_DEG:
        orientation[:2, :2] = np.eye(2)
    new = orientation.T @ new

    turn_deg = _turn_deg(old, new)
    if abs(turn_deg) < _SMALLEST_TURN_DEG:
        return orientation, 0.0
    cos = np.cos(np.radians(turn_deg))
    sin = np.sin(np.radians(turn_deg))
    turned_back = np.array([[cos, sin], [-sin, cos]]) @ new[:, :2]
    # Each axis must bear the turn out, since a movement along one line has no say on the other.
    agreements = [_agreement(old[:, axis], turned_back[:, axis]) for axis in range(2)]
    gains = (old[:, :2] * (turned_back - new[:, :2])).sum(axis=(0, 1))
    if min(agreements) < _LEAST_AGREEMENT or not _is_beyond_chance(gains):
        return orientation, 0.0
    return orientation, turn_deg


def _find_orientation(old: Floats, new: Floats) -> Floats:
    """Pair each new axis with the old one whose tuning is most like its own, or its opposite."""
    lengths = np.outer(np.linalg.norm(new, axis=(0, 2)), np.linalg.norm(old, axis=(0, 2)))
    cosines = np.einsum("kiu,kju->ij", new, old) / (lengths + _TINY)
    axes = len(cosines)

    # An axis stays as it is, unless another pairing is clearly better.
    merits = np.where(np.eye(axes), cosines, -np.inf)
    signs = np.ones((axes, axes))
    for new_axis, old_axis in np.ndindex(axes, axes):
        sign = np.sign(cosines[new_axis, old_axis])
        agreement = _agreement(old[:, old_axis], sign * new[:, new_axis])
        merit = agreement - _CLEAR_GAIN_IN_AGREEMENT
        if agreement >= _LEAST_AGREEMENT and merit > merits[new_axis, old_axis]:
            merits[new_axis, old_axis] = merit
            signs[new_axis, old_axis] = sign
    pairs = linear_sum_assignment(merits, maximize=True)
    orientation = np.zeros((axes, axes))
    orientation[pairs] = signs[pairs]
    return orientation


def _turn_deg(old: Floats, new: Floats) -> float:
    """Give the angle that best takes the old slopes to the new, in the first two axes."""
    along = (old[:, :2] * new[:, :2]).sum()
    across = (old[:, 0] * new[:, 1] - old[:, 1] * new[:, 0]).sum()
    return float(np.degrees(np.arctan2(across, along)))


def _find_scale(reference: Tuning, day: Tuning) -> Floats:
    """Give each axis's rescaling, or 1."""
    # The size is that of the position, if both days have one, and otherwise of the velocity.
    row = 0 if reference.knows_position and day.knows_position else 1
    size_ratios = day.spread[row] / (reference.spread[row] + _TINY)
    axes = len(size_ratios)
    # Of the axes, the one that has changed least speaks for a rescaling of them all.
    least_ratio = float(np.clip(1.0, size_ratios.min(), size_ratios.max()))
    shows_axes = reference.shows_axes and day.shows_axes
    if not shows_axes or _agreement(*_comparable_slopes(reference, day)) < _LEAST_AGREEMENT:
        # A smaller movement is no evidence, since the subject may be resting.
        return np.full(axes, least_ratio if least_ratio > _CERTAIN_RESCALING else 1.0)

    common = _rescaling(reference, day, slice(None), least_ratio)
    if common != 1 or min(reference.duration_s, day.duration_s) < _SHORTEST_FOR_ONE_AXIS_S:
        return np.full(axes, common)
    by_axis = [
        _rescaling(reference, day, slice(axis, axis + 1), size_ratio)
        for axis, size_ratio in enumerate(size_ratios)
    ]
    return np.array(by_axis)


def _rescaling(reference: Tuning, day: Tuning, axes: slice, size_ratio: float) -> float:
    """Give the factor by which movements are longer and slopes shallower, or 1 if it is unclear."""
    # A channel's slope grows with its rate, more or less, so both measures must say so.
    stretches = []
    for over_mean in (False, True):
        old, new = _comparable_slopes(reference, day, over_mean=over_mean)
        stretches.append(_stretch(old[:, axes], new[:, axes]))
    if size_ratio > _CERTAIN_RESCALING and max(stretches) > _CERTAIN_RESCALING:
        return size_ratio
    stretch = float(np.clip(1.0, min(stretches), max(stretches)))

    if not 1 / _SMALLEST_RESCALING < size_ratio < _SMALLEST_RESCALING and size_ratio > 0:
        share_in_slopes = np.log(stretch) / np.log(size_ratio)
        if share_in_slopes > _LEAST_SHARE_IN_SLOPES:
            return size_ratio
    is_certain = not 1 / _CERTAIN_RESCALING < stretch < _CERTAIN_RESCALING
    return stretch if is_certain and axes == slice(None) else 1.0


def _stretch(old: Floats, new: Floats) -> float:
    """Give the factor by which the old slopes are steeper than the new, or 1 if they disagree."""
    agreement = _agreement(old, new)
    if agreement < _LEAST_AGREEMENT:
        return 1.0
    stretch = float(np.linalg.norm(old) / np.linalg.norm(new))
    if stretch > 1:
        return stretch
    # Noise steepens the new slopes too. If the days share the blame for disagreeing, this takes
    # the new day's part out.
    return float(min(stretch / np.sqrt(agreement), 1.0))


def _find_shift_m(reference: Tuning, day: Tuning, workspace_m: Floats) -> Floats:
    """Find a shift of the mean position that the channels' mean rates do not bear out, or zeros."""
    shift_m = day.centre_m - reference.centre_m
    distance_m = np.abs(shift_m)
    spread_m = np.maximum(reference.spread[0], day.spread[0])
    chance_m = spread_m * np.sqrt(
        _INDEPENDENT_POSITION_S / day.duration_s + _INDEPENDENT_POSITION_S / reference.duration_s
    )
    felt_m, error_m = _shift_in_rates_m(reference, day)
    unfelt_m = np.abs(shift_m - felt_m)
    is_mostly_felt = np.abs(felt_m) > unfelt_m

    is_seen = distance_m > np.maximum(
        _SEEN_STANDARD_ERRORS * chance_m, _SMALLEST_SHIFT_SD * spread_m
    )
    is_refuted = is_seen & ~is_mostly_felt & (unfelt_m > _PROVEN_STANDARD_ERRORS * error_m)

    # Rates that have drifted can tell neither way. A shift is then put down to the frame if the
    # task looks the same, or if it would send a device out of its workspace.
    is_outside = _lies_outside(day, workspace_m)
    needed_errors = np.where(is_outside, _SEEN_STANDARD_ERRORS, _BORNE_OUT_STANDARD_ERRORS)
    is_borne_out = is_mostly_felt & (np.abs(felt_m) > needed_errors * error_m)
    large_m = np.maximum(_PROVEN_STANDARD_ERRORS * chance_m, _LARGE_SHIFT_SD * spread_m)
    smaller_spread_m = np.minimum(reference.spread[0], day.spread[0])
    has_same_size = (spread_m < _SAME_SIZE_FACTOR * smaller_spread_m).all()
    is_suspect = (distance_m > large_m) & ~is_borne_out & (has_same_size | is_outside)
    if not (is_refuted | is_suspect).any():
        return np.zeros_like(shift_m)

    # The hand's own mean differs by chance too. The rates say how, as far as they are precise.
    trust = chance_m**2 / (chance_m**2 + error_m**2 + _TINY)
    return np.asarray(shift_m - trust * felt_m)


def _shift_in_rates_m(reference: Tuning, day: Tuning) -> tuple[Floats, Floats]:
    """Estimate how far the hand has moved from the change of the mean rates, with its error.

    The changes are regressed on the day's position slopes. Those are noisy, which would shrink the
    estimate, so the reference's slopes serve as instruments.
    """
    is_shared = _shared_channels(reference, day)
    noise = np.hypot(reference.noise, day.noise)[is_shared]
    changes = (day.mean - reference.mean)[is_shared] / noise
    instruments = reference.slopes[0][:, is_shared] / noise
    slopes = day.slopes[0][:, is_shared] / noise
    weights = np.linalg.pinv(instruments @ slopes.T) @ instruments  # (axes, channels)
    shift_m = weights @ changes
    residuals = changes - shift_m @ slopes
    degrees_of_freedom = max(len(changes) - len(shift_m), 1)
    scatter = np.linalg.norm(residuals) / np.sqrt(degrees_of_freedom)
    return shift_m, scatter * np.linalg.norm(weights, axis=1)


def _lies_outside(day: Tuning, workspace_m: Floats) -> Bools:
    """Tell for each axis whether the day's mean position is outside the workspace."""
    lowest_m, highest_m = workspace_m
    # A task along one line has next to no width, and another may well lie beside it.
    margin_m = np.maximum((highest_m - lowest_m).max() - (highest_m - lowest_m), 0) / 2
    return np.asarray((day.centre_m < lowest_m - margin_m) | (day.centre_m > highest_m + margin_m))
