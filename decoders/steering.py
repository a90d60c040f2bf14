"""What a velocity decoder needs beside its model, to steer a cursor with a known gain.

Units are tuned to position too. A regression would use that: it would take a change of position for
velocity, and in a loop feed the cursor's own movement back. So the position's part is estimated in
the encoding direction, and taken off the counts before the model sees them (Gilja et al. 2012, Nat.
Neurosci. 15:1752). A regression's output is also shrunk towards zero, which `scale` undoes.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from data.arrays import Floats, Numbers
from data.errors import InputError
from data.naming import option
from decoders.dataset import Dataset

POSITION = "position"
VELOCITY = "velocity"
CONTROLS = (POSITION, VELOCITY)

# On the M1 recording of docs/measurements.md, a longer history adds under 0.01 to the FVAF of
# velocity, and in a loop it only adds lag.
VELOCITY_HISTORY_S = 0.4

# Position tuning is estimated beside the velocity at these times from the bin, which span the leads
# of motor cortex and its planning.
_VELOCITY_OFFSETS_S = (-0.1, 0.0, 0.1, 0.2, 0.3, 0.45)
# More rows would refine that regression by little, and take more memory.
_MOST_ROWS = 40_000
# In a periodic movement, the position is a sum of those velocities. This ridge penalty, as a share
# of each regressor's sum of squares, then keeps the tuning from growing without bound.
_PENALTY_SHARE = 1e-3
# An output that is shrunk further is mostly noise, and is not scaled up all the way.
_SMALLEST_RESPONSE = 0.1
# If one axis is a sum of others, the direction that is left holds only rounding, under this share.
_RANK_TOLERANCE = 1e-5

# Speed is smoothed by a Gaussian of this width before movements are looked for in it.
_SPEED_SMOOTHING_S = 0.03
# A movement's peak stands out by this share of the speed that is exceeded 1% of the time.
_PROMINENCE_SHARE = 0.3
_FAST_PERCENTILE = 99


def check_control(control: str) -> None:
    """Refuse anything but one of `CONTROLS`."""
    if control not in CONTROLS:
        raise InputError(f"{option('control')} must be position or velocity; got {control!r}.")


def list_controls(controls: str | Iterable[str]) -> list[str]:
    """Check one kind of control or several, and list each once."""
    listed = list(dict.fromkeys([controls] if isinstance(controls, str) else controls))
    for control in listed or [""]:
        check_control(control)
    return listed


class TypicalMovement(NamedTuple):
    """The median movement of a recording."""

    peak_speed_m_per_s: float
    length_m: float


@dataclass(frozen=True, eq=False)
class Steering:
    """The parts of a velocity decoder around its model. Decoder files store the fields by name."""

    # (axes, units): the change of each conditioned count for each own unit from `mean_position_m`.
    position_tuning_per_m: Floats
    mean_position_m: Floats
    # (axes, axes): output @ scale is, on average, the intended velocity. Both are in own units.
    scale: Floats
    # The typical movement in training, in the layout frame.
    peak_speed_m_per_s: float
    movement_m: float

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Numbers]) -> "Steering":
        """Rebuild it from a decoder file. Raises ValueError if the arrays do not fit each other."""
        steering = cls(
            position_tuning_per_m=arrays["position_tuning_per_m"],
            mean_position_m=arrays["mean_position_m"],
            scale=arrays["scale"],
            peak_speed_m_per_s=float(arrays["peak_speed_m_per_s"]),
            movement_m=float(arrays["movement_m"]),
        )
        axes = len(steering.mean_position_m)
        fits = steering.scale.shape == (axes, axes) and len(steering.position_tuning_per_m) == axes
        if not (fits and all(np.isfinite(array).all() for array in arrays.values())):
            raise ValueError("its arrays do not fit each other")
        return steering

    @classmethod
    def unscaled(cls, dataset: Dataset, position_m: Floats | None) -> "Steering":
        """Fit all but the scale to conditioned counts and velocity. The position may be unknown."""
        axes = dataset.position.shape[1]
        movement = typical_movement(dataset.position / dataset.units_per_m, dataset.layout.bin_s)
        steering = cls(
            position_tuning_per_m=np.zeros((axes, dataset.counts.shape[1])),
            mean_position_m=np.zeros(axes),
            scale=np.eye(axes),
            peak_speed_m_per_s=movement.peak_speed_m_per_s,
            movement_m=movement.length_m,
        )
        return steering if position_m is None else steering.retuned(dataset, position_m)

    def retuned(self, dataset: Dataset, position_m: Floats) -> "Steering":
        """Estimate the position tuning anew, from a dataset of velocity and each bin's position."""
        layout = dataset.layout
        rows = dataset.rows[:: math.ceil(len(dataset.rows) / _MOST_ROWS)]
        offsets = np.rint(np.array(_VELOCITY_OFFSETS_S) / layout.bin_s).astype(int)
        offsets = np.unique(offsets.clip(1 - layout.history_bins, layout.lead_bins[-1]))
        velocities = dataset.position[np.add.outer(rows, offsets)].reshape(len(rows), -1)
        design = np.hstack([position_m[rows], velocities])
        spread = design.std(axis=0)
        spread[spread == 0] = 1.0
        # The design is centred, so the counts need not be.
        standardised = (design - design.mean(axis=0)) / spread
        gram = standardised.T @ standardised + _PENALTY_SHARE * len(rows) * np.eye(len(spread))
        coefficients = (
            np.linalg.solve(gram, standardised.T @ dataset.counts[rows]) / spread[:, None]
        )
        return replace(
            self,
            position_tuning_per_m=coefficients[: position_m.shape[1]],
            mean_position_m=position_m[rows].mean(axis=0),
        )

    def without_position(self, conditioned: Numbers, position_m: Floats) -> Floats:
        """Take the position's part off (..., units) counts, at (..., axes) positions."""
        offset_m = position_m - self.mean_position_m
        return np.asarray(conditioned - offset_m @ self.position_tuning_per_m)

    def full_push_m_per_s(self, reach_m: float) -> float:
        """Estimate the velocity that the subject intends at the start of a reach of this length.

        Both are in the layout frame. Movements of different lengths take about the same time, so a
        shorter one than in training is slower. A longer one is taken to be no faster than that.
        """
        return self.peak_speed_m_per_s * min(1.0, reach_m / self.movement_m)

    def with_axes(self, columns: list[int], units_per_m: Floats) -> "Steering":
        """Keep some axes, for a model that gives no others. The typical movement stays as it is."""
        layout_scale = in_own_units(self.scale, 1 / units_per_m)
        response = np.asarray(np.linalg.pinv(layout_scale)[np.ix_(columns, columns)], float)
        return replace(
            self,
            position_tuning_per_m=self.position_tuning_per_m[columns],
            mean_position_m=self.mean_position_m[columns],
            scale=in_own_units(_bounded_inverse(response), units_per_m[columns]),
        )

    def towards(self, other: "Steering", share: float) -> "Steering":
        """Move what a refit learns by `share`, from 0 to 1, of its distance to `other`."""
        blended = {}
        for name in ("position_tuning_per_m", "mean_position_m", "scale"):
            own = getattr(self, name)
            blended[name] = own + share * (getattr(other, name) - own)
        return replace(self, **blended)


def unit_gain_scale(true_m_per_s: Floats, decoded_m_per_s: Numbers) -> Floats:
    """Find the (axes, axes) matrix that undoes the shrinking of (rows, axes) decoded velocities.

    All three are in the layout frame.
    """
    centred = true_m_per_s - true_m_per_s.mean(axis=0)
    return _bounded_inverse(np.linalg.pinv(centred, rcond=_RANK_TOLERANCE) @ decoded_m_per_s)


def own_unit_gain_scale(true: Floats, decoded: Floats, units_per_m: Floats | float) -> Floats:
    """Do as `unit_gain_scale`, with the velocities and the result in own units."""
    return in_own_units(unit_gain_scale(true / units_per_m, decoded / units_per_m), units_per_m)


def in_own_units(layout_matrix: Floats, units_per_m: Floats | float) -> Floats:
    """Turn an (axes, axes) map of rows in the layout frame into that of rows in own units."""
    return np.asarray(layout_matrix * units_per_m / np.reshape(units_per_m, (-1, 1)))


def _bounded_inverse(response: Floats) -> Floats:
    left, singular_values, right = np.linalg.svd(response)
    return np.asarray(right.T / np.maximum(singular_values, _SMALLEST_RESPONSE) @ left.T)


def typical_movement(velocity_m_per_s: Floats, bin_s: float) -> TypicalMovement:
    """Find the peaks of speed in (bins, axes) velocities, and describe the median one."""
    from scipy.signal import find_peaks, peak_widths  # This import is slow.

    smooth_m_per_s = gaussian_filter1d(velocity_m_per_s, _SPEED_SMOOTHING_S / bin_s, axis=0)
    speed_m_per_s = np.linalg.norm(smooth_m_per_s, axis=1)
    fast_m_per_s = float(np.percentile(speed_m_per_s, _FAST_PERCENTILE)) or speed_m_per_s.max()
    if not fast_m_per_s > 0:
        raise InputError("The velocity is zero throughout, so there is nothing to learn from.")
    peaks, _ = find_peaks(speed_m_per_s, prominence=_PROMINENCE_SHARE * fast_m_per_s)
    if not len(peaks):  # One steady movement, as around a circle.
        path_m = float(speed_m_per_s.sum() * bin_s)
        return TypicalMovement(peak_speed_m_per_s=fast_m_per_s, length_m=path_m)
    # A bell-shaped speed covers its peak times its width at half height, within 2%.
    widths_s = bin_s * peak_widths(speed_m_per_s, peaks)[0]
    return TypicalMovement(
        peak_speed_m_per_s=float(np.median(speed_m_per_s[peaks])),
        length_m=float(np.median(speed_m_per_s[peaks] * widths_s)),
    )
