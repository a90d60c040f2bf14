"""What every kind of decoder offers."""

from typing import Protocol, runtime_checkable

from data.arrays import Floats, Ints, Numbers


class Stream(Protocol):
    """A decoder's state in a running loop."""

    def prepare(self) -> None:
        """Optional: do now what the next step can know already, so that it answers sooner."""

    def step(self, counts: Numbers) -> Floats:
        """Take the bin that has just ended, (units,), and return the preview, (leads, axes)."""


class Model(Protocol):
    """A fitted decoder. It never changes, and its output at a bin depends on no later bin."""

    def predict(self, counts: Numbers) -> Floats:
        """(bins, leads, axes) for one continuous stretch: what a new stream would give."""

    def stream(self) -> Stream: ...

    def arrays(self) -> dict[str, Floats]:
        """Everything that was learnt, for the decoder file. It includes `mean_counts`."""

    def learnt_settings(self) -> dict[str, float]:
        """Values chosen during training, for reports."""


class Trainer(Protocol):
    """Fits models to one dataset, sharing work between fits."""

    def fit(self, without: Ints | None = None) -> Model:
        """Fit on the dataset's rows, leaving out those in `without`."""


@runtime_checkable
class SelfValidating(Protocol):
    """A trainer that holds out rows anyway, so that a rehearsal needs no further fits."""

    def validation(self, without: Ints | None) -> tuple[Ints, Floats]:
        """Rows outside `without`, and their previews by models that did not learn from them."""
