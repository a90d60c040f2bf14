"""How synthetic neurons change while they are recorded: new tuning, drop-out and slow drift."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from data.arrays import Floats
from data.axes import PLANAR_AXES
from data.errors import InputError
from data.naming import option
from data.population import Population

_SECONDS_PER_MINUTE = 60


@dataclass(frozen=True)
class Changes:
    """Describes how simulated neurons change during `simulate` or `run`.

    An instance is false if it changes nothing.

    Parameters
    ----------
    retune : float, default 0.0
        The share of the units, from 0 to 1, whose tuning is rotated by a random angle at `at_s`.
        With any number of axes, all new preferred directions are equally likely.
    drop_out : float, default 0.0
        The share of the units, from 0 to 1, that fall silent at `at_s`.
    drift_deg : float, default 0.0
        From `at_s` on, every unit's preferred direction follows a random walk. This is the walk's
        standard deviation after one minute, in degrees, 0 or more. It needs two axes or more.
    at_s : float, default 0.0
        When the changes start, in seconds from the start of the run, 0 or more.

    Raises
    ------
    InputError
        If a value is outside its range.

    Examples
    --------
    Half of the units fall silent:

    >>> import bmi
    >>> import numpy as np
    >>> before = bmi.synthesize(units=10, seconds=5).population
    >>> after = bmi.Changes(drop_out=0.5).sudden(before, np.random.default_rng(0))
    >>> int(np.count_nonzero(after.baseline_hz))
    5
    """

    retune: float = 0.0
    drop_out: float = 0.0
    drift_deg: float = 0.0
    at_s: float = 0.0

    def __post_init__(self) -> None:
        _check_share(self.retune, option("Changes.retune"))
        _check_share(self.drop_out, option("Changes.drop_out"))
        if not (0 <= self.drift_deg < np.inf and 0 <= self.at_s < np.inf):
            raise InputError(
                f"{option('Changes.drift_deg')} and {option('Changes.at_s')} must be numbers of 0 "
                "or more."
            )

    def __bool__(self) -> bool:
        return any((self.retune, self.drop_out, self.drift_deg))

    def sudden(self, population: Population, rng: np.random.Generator) -> Population:
        """Apply the changes that happen all at once: `retune` and `drop_out`.

        Parameters
        ----------
        population : Population
            The neurons before the change. They are not modified.
        rng : numpy.random.Generator
            Chooses the units and the angles.

        Returns
        -------
        Population
            The changed neurons. A unit may be both retuned and silent.
        """
        unit_count = len(population)
        is_retuned = _choose_units(self.retune, unit_count, rng)
        is_silent = _choose_units(self.drop_out, unit_count, rng)
        axes = population.axis_count
        if axes == PLANAR_AXES:
            angles_rad = rng.uniform(0, 2 * np.pi, unit_count)
            retuned = turned(population, np.where(is_retuned, angles_rad, 0.0))
        else:
            rotations = _uniform_rotations(unit_count, axes, rng)
            rotations[~is_retuned] = np.eye(axes)
            retuned = _rotated(population, rotations)
        return replace(retuned, baseline_hz=np.where(is_silent, 0.0, retuned.baseline_hz))

    def drifted(
        self, population: Population, seconds: float, rng: np.random.Generator
    ) -> Population:
        """Apply one step of the random walk that `drift_deg` describes.

        Parameters
        ----------
        population : Population
            The neurons before the step. They are not modified.
        seconds : float
            The time that the step covers, 0 or more.
        rng : numpy.random.Generator
            Draws each unit's angle.

        Returns
        -------
        Population
            The neurons with their tuning rotated.

        Raises
        ------
        InputError
            If the neurons have only one axis.
        """
        axes = population.axis_count
        check_changes(self, axes)
        # A random walk spreads with the square root of time.
        deviation_rad = np.radians(self.drift_deg) * np.sqrt(seconds / _SECONDS_PER_MINUTE)
        if not deviation_rad:
            return population
        if axes == PLANAR_AXES:
            return turned(population, rng.normal(0, deviation_rad, len(population)))
        return _rotated(population, _small_rotations(len(population), axes, deviation_rad, rng))


def check_changes(changes: Changes, axes: int) -> None:
    """Refuse changes that neurons with this many axes cannot undergo."""
    if changes.drift_deg and axes == 1:
        raise InputError(
            f"{option('Changes.drift_deg')} turns preferred directions, which cannot turn along "
            f"one axis. Use {option('Changes.retune')} or {option('Changes.drop_out')}."
        )


def turned(population: Population, angles_rad: Floats) -> Population:
    """Rotate all of each planar unit's tuning vectors anticlockwise by that unit's angle."""
    return _with_each_gain(population, lambda gains: _rotate(gains, angles_rad))


def _rotated(population: Population, rotations: Floats) -> Population:
    """Apply (units, axes, axes) matrices to all of each unit's tuning vectors."""
    return _with_each_gain(population, lambda gains: np.einsum("uij,uj->ui", rotations, gains))


def _with_each_gain(population: Population, change: Callable[[Floats], Floats]) -> Population:
    plan_gain_per_m = population.plan_gain_per_m
    if plan_gain_per_m is not None:
        plan_gain_per_m = change(plan_gain_per_m)
    return replace(
        population,
        position_gain_per_m=change(population.position_gain_per_m),
        velocity_gain_s_per_m=change(population.velocity_gain_s_per_m),
        plan_gain_per_m=plan_gain_per_m,
    )


def _uniform_rotations(count: int, axes: int, rng: np.random.Generator) -> Floats:
    """Draw orthogonal matrices uniformly (Mezzadri 2007). With one axis, half reverse it."""
    orthogonal, triangular = np.linalg.qr(rng.standard_normal((count, axes, axes)))
    signs = np.sign(np.diagonal(triangular, axis1=1, axis2=2))
    return np.asarray(orthogonal * signs[:, None, :])


def _small_rotations(
    count: int, axes: int, deviation_rad: float, rng: np.random.Generator
) -> Floats:
    """Draw rotations that turn any direction by this root-mean-square angle, while it is small."""
    # Each plane of two axes gets an angle of its own. An axis lies in `axes` − 1 of those planes.
    angles_rad = np.triu(rng.normal(0, deviation_rad / np.sqrt(axes - 1), (count, axes, axes)), 1)
    generators = angles_rad - angles_rad.swapaxes(1, 2)
    # The matrix exponential, from the eigenvectors of the Hermitian matrix i · generator.
    eigenvalues, eigenvectors = np.linalg.eigh(1j * generators)
    scaled = eigenvectors * np.exp(-1j * eigenvalues)[:, None, :]
    return np.asarray((scaled @ eigenvectors.conj().swapaxes(1, 2)).real)


def _rotate(vectors: Floats, angles_rad: Floats) -> Floats:
    """Rotate each row of the (units, 2) vectors by its own angle."""
    cos = np.cos(angles_rad)[:, None]
    sin = np.sin(angles_rad)[:, None]
    perpendicular = vectors[:, ::-1] * [-1, 1]
    return np.asarray(cos * vectors + sin * perpendicular)


def _choose_units(share: float, unit_count: int, rng: np.random.Generator) -> NDArray[np.bool_]:
    """Mark exactly this share of the units, to the nearest unit, at random."""
    return rng.permutation(unit_count) < round(share * unit_count)


def _check_share(share: float, option_name: str) -> None:
    if not 0 <= share <= 1:
        raise InputError(f"{option_name} is a share of the units, from 0 to 1; got {share:g}.")
