"""Which neurons are simulated: random ones, with or without noise, or the twin of an array."""

from dataclasses import dataclass

from bmi.notices import tell
from data.errors import InputError
from data.loading.load import as_recording
from data.naming import option
from data.population import Population
from data.readers.options import Reading
from data.recording import Recording
from data.storage.files import PathLike
from data.synthetic.noise_levels import noise_multiple, with_noise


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

    def population(self, units: int, seed: int, reading: Reading | None) -> Population:
        """The neurons. A twin has its own number of them, and takes no seed."""
        if self.like is None:
            if seed < 0:
                raise InputError(f"The seed must be 0 or more; got {seed}.")
            return with_noise(Population.of_seed(units, seed), self.noise, seed)
        recording = as_recording(self.like, reading)
        if recording.population is not None:
            tell([f"The neurons are the simulated ones of {recording.name}."])
            return recording.population

        # Fitting needs scikit-learn, which is slow to import.
        from data.synthetic.twin import excerpt, fit_twin, scale_warnings

        real = excerpt(recording)
        twin = fit_twin(real)
        note = (
            f"The neurons are a twin of the {len(twin)} units of {real.name}. "
            "`bmi simulate --like` shows how alike the two are."
        )
        tell([*real.notes, note], [*real.warnings, *scale_warnings(real)])
        return twin
