"""How each channel follows the movement on one day, which shows the frame of its tracker."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d

from data.arrays import Bools, Floats, Numbers
from data.recording import Recording

# Spikes and movement are averaged over windows of this length, which still follow a reach.
_WINDOW_S = 0.2
# Motor cortex leads the hand by about this.
_NEURAL_LEAD_S = 0.1
# More than this would refine the fit by little, and take more time and memory.
_LONGEST_S = 1800.0
# A fit needs this many windows for each of its regressors.
_WINDOWS_PER_REGRESSOR = 5
# Values are clipped to these percentiles, so that artifacts and lost tracking have little say.
_KEPT_PERCENTILES = (1, 99)
# A subject has stopped working if it stays under this share of its top speed for this long. Such
# time is left out, since a sleeping or unplugged array has other rates.
_IDLE_SPEED_SHARE = 0.2
_IDLE_S = 10.0
# On a circle or a line the regressors repeat each other. This ridge penalty, as a share of each
# one's variance, then shares the tuning out among them.
_PENALTY_SHARE = 0.02
# Spikes and movement are in step if these shifts, in windows, explain about as much as any other.
_USUAL_SHIFTS = (-1, 0, 1)
_IN_STEP_SHARE = 0.9
# Keeps the spread of a constant signal from being zero.
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Tuning:
    """A regression of each channel on position and velocity. Decoder files store the fields.

    Where an array has two rows, the first is for the position and the second for the velocity.
    """

    # (2, axes, units): the change of a bin's value for each unit of position, and of velocity.
    slopes: Floats
    # (units,): the mean value in a bin, and the standard deviation that the movement leaves of a
    # window's mean. That is 0 for a silent channel.
    mean: Floats
    noise: Floats
    # (axes,): the mean position.
    centre_m: Floats
    # (2, axes): the standard deviation of the movement. An unknown position has 0.
    spread: Floats
    # How long the subject was at work.
    duration_s: float
    # Whether the slopes can show which way the axes point, and their scale. They cannot if spikes
    # and movement are out of step, or if the movement is itself a decoder's output.
    shows_axes: bool

    @classmethod
    def of(cls, recording: Recording) -> "Tuning | None":
        """Measure the start of a recording. One with too little movement to fit gives None."""
        recording, _ = recording.split(_LONGEST_S)
        axes = len(recording.axis_names)
        window_bins = max(1, round(_WINDOW_S / recording.bin_s))
        lead_bins = round(_NEURAL_LEAD_S / recording.bin_s)
        windows = (recording.bin_count - lead_bins) // window_bins
        fewest_windows = _WINDOWS_PER_REGRESSOR * 2 * axes
        if not axes or windows < fewest_windows:
            return None

        position_m = recording.position_m
        if recording.velocity_only:
            position_m = np.zeros_like(position_m)
        kinematics = np.hstack([position_m, recording.velocity_m_per_s])
        movement = _window_means(kinematics[lead_bins:], windows, window_bins)
        activity = _window_means(recording.counts, windows, window_bins)
        window_s = window_bins * recording.bin_s
        is_working = _is_working(movement[:, axes:] / recording.axes.units_per_m, window_s)
        if is_working.sum() < fewest_windows:
            return None
        movement = movement[is_working]
        activity = activity[is_working]

        spread = movement.std(axis=0)
        regressors = (movement - movement.mean(axis=0)) / (spread + _TINY)
        centred = activity - activity.mean(axis=0)
        gram = regressors.T @ regressors + _PENALTY_SHARE * len(movement) * np.eye(2 * axes)
        coefficients = np.linalg.solve(gram, regressors.T @ centred)
        slopes = coefficients / (spread[:, None] + _TINY)
        return cls(
            slopes=slopes.reshape(2, axes, -1),
            mean=activity.mean(axis=0),
            noise=(centred - regressors @ coefficients).std(axis=0),
            centre_m=movement[:, :axes].mean(axis=0),
            spread=spread.reshape(2, axes),
            duration_s=len(movement) * window_s,
            shows_axes=not recording.closed_loop and _are_in_step(centred, regressors),
        )

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Numbers]) -> "Tuning":
        """Rebuild it from a decoder file. Raises ValueError if the arrays do not fit each other."""
        if set(arrays) != {field.name for field in fields(cls)}:
            raise ValueError("it lacks an array")
        tuning = cls(
            slopes=arrays["slopes"],
            mean=arrays["mean"],
            noise=arrays["noise"],
            centre_m=arrays["centre_m"],
            spread=arrays["spread"],
            duration_s=float(arrays["duration_s"]),
            shows_axes=bool(arrays["shows_axes"]),
        )
        if tuning.slopes.shape != (2, len(tuning.centre_m), len(tuning.mean)):
            raise ValueError("its arrays do not fit each other")
        return tuning

    @property
    def knows_position(self) -> bool:
        """Whether the position was recorded, and not only the velocity."""
        return bool(self.spread[0].any())

    def with_axes(self, columns: list[int]) -> "Tuning":
        """Keep some of the axes."""
        return replace(
            self,
            slopes=self.slopes[:, columns],
            centre_m=self.centre_m[columns],
            spread=self.spread[:, columns],
        )

    def in_layout_frame(self, units_per_m: Floats) -> "Tuning":
        """Give the tuning to `position / units_per_m`."""
        return replace(
            self,
            slopes=self.slopes * units_per_m[:, None],
            centre_m=self.centre_m / units_per_m,
            spread=self.spread / units_per_m,
        )

    def reoriented(self, orientation: Floats) -> "Tuning":
        """Give the tuning to `position @ orientation`, for a matrix that swaps and flips axes."""
        return replace(
            self,
            slopes=orientation.T @ self.slopes,
            centre_m=self.centre_m @ orientation,
            spread=self.spread @ np.abs(orientation),
        )


def _window_means(values: Numbers, windows: int, window_bins: int) -> Floats:
    by_window = values[: windows * window_bins].reshape(windows, window_bins, -1)
    means = by_window.mean(axis=1, dtype=float)
    lowest, highest = np.percentile(means, _KEPT_PERCENTILES, axis=0)
    return np.asarray(means.clip(lowest, highest))


def _is_working(velocity_m_per_s: Floats, window_s: float) -> Bools:
    """Tell for each window whether there is a movement near it."""
    speed_m_per_s = np.linalg.norm(velocity_m_per_s, axis=1)
    top_nearby_m_per_s = maximum_filter1d(speed_m_per_s, round(_IDLE_S / window_s))
    return np.asarray(top_nearby_m_per_s > _IDLE_SPEED_SHARE * speed_m_per_s.max())


def _are_in_step(activity: Floats, regressors: Floats) -> bool:
    """Tell whether centred (windows, units) activity follows the regressors best as it is timed.

    Half a cycle late, a movement looks like its own mirror image, so a wrong clock must be ruled
    out before a frame is blamed. Every circular shift is tried.
    """
    activity_spectra = fft.rfft(activity / (activity.std(axis=0) + _TINY), axis=0).conj()
    explained = np.zeros(len(activity))
    for spectrum in fft.rfft(regressors, axis=0).T:
        products = fft.irfft(activity_spectra * spectrum[:, None], len(activity), axis=0)
        explained += np.square(products).sum(axis=1)
    return bool(explained[list(_USUAL_SHIFTS)].max() > _IN_STEP_SHARE * explained.max())
