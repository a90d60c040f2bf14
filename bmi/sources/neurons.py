"""Which neurons are simulated: random ones, with or without noise, or the twin of an array."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bmi.notices import tell
from data.axes import PLANAR_HAND, Axes
from data.errors import InputError
from data.loading.load import as_recording
from data.naming import option
from data.population import Population
from data.readers.options import Reading
from data.recording import Recording
from data.storage.files import PathLike
from data.synthetic.noise_levels import noise_multiple, with_noise

# The keyword `axes`: their number, their names, or all about them.
WantedAxes = int | Sequence[str] | Axes | None


class Neurons(NamedTuple):
    """Simulated neurons, and the axes that they are tuned to."""

    population: Population
    axes: Axes


@dataclass(frozen=True, kw_only=True)
class NeuronChoice:
    """The keywords `like` and `noise`, as in `bmi.synth`. It is false if neither is set."""

    like: Recording | PathLike | None = None
    noise: str | float = "none"

    def __post_init__(self) -> None:
        if noise_multiple(self.noise) and self.like is not None:
            raise InputError(
                f"A twin has the noise of its array. Leave out {option('noise')} or "
                f"{option('like')}."
            )

    def __bool__(self) -> bool:
        return self.like is not None or noise_multiple(self.noise) > 0

    def population(
        self, units: int, seed: int, reading: Reading | None, axes: WantedAxes = None
    ) -> Population:
        """The neurons of `make`, without their axes."""
        return self.make(units, seed, reading, axes).population

    def make(
        self, units: int, seed: int, reading: Reading | None, axes: WantedAxes = None
    ) -> Neurons:
        """The neurons. A twin has its own number of them and its own axes, and takes no seed."""
        if self.like is None:
            if seed < 0:
                raise InputError(f"The seed must be 0 or more; got {seed}.")
            described = simulated_axes(axes)
            plain = Population.of_seed(units, seed, len(described))
            return Neurons(with_noise(plain, self.noise, seed), described)
        recording = recording_to_twin(self.like, reading, axes)
        if recording.population is not None:
            tell([f"The neurons are the simulated ones of {recording.name}."])
            return Neurons(recording.population, recording.axes)

        # Fitting needs scikit-learn, which is slow to import.
        from data.synthetic.twin import excerpt, fit_twin, scale_warnings

        real = excerpt(recording)
        twin = fit_twin(real)
        note = (
            f"The neurons are a twin of the {len(twin)} units of {real.name}. "
            "`bmi simulate --like` shows how alike the two are."
        )
        tell([*real.notes, note], [*real.warnings, *scale_warnings(real)])
        return Neurons(twin, real.axes)


def simulated_axes(axes: WantedAxes) -> Axes:
    """The axes of random neurons, which are by default a planar hand's."""
    return PLANAR_HAND if axes is None else Axes.of(axes)


def recording_to_twin(
    like: Recording | PathLike, reading: Reading | None, axes: WantedAxes
) -> Recording:
    """Read the recording that a twin is made of. It has axes already, so names pick among them."""
    recording = as_recording(like, reading)
    if not recording.axis_names:
        raise InputError(f"{option('like')} needs a position, and {recording.name} has none.")
    if axes is None or axes == len(recording.axis_names):
        return recording
    if isinstance(axes, int):
        raise InputError(
            f"A twin has the axes of {recording.name}: {recording.axes.describe()}. Leave out "
            f"{option('axes')}, or give the names of some of them."
        )
    return recording.with_axes(axes.names if isinstance(axes, Axes) else axes)
