"""What every kind of decoder offers.

A `Trainer` fits a `Model`. The model predicts a whole stretch of bins at once, or starts a
`Stream` that takes them one by one. A model's output at a bin is a preview: the position, in
each axis's own unit, that it expects at each of its leads.
"""

from typing import Protocol, runtime_checkable

from data.arrays import Floats, Ints, Numbers


class Stream(Protocol):
    """A decoder in a running loop, with its memory of earlier bins. After a gap, start another."""

    def prepare(self) -> None:
        """Do the part of the next step that needs no new counts, so that it answers sooner.

        Calling this is optional, and changes no result.
        """

    def step(self, counts: Numbers) -> Floats:
        """Decode the bin that has just ended.

        Parameters
        ----------
        counts : ndarray of shape (units,)
            The bin's counts, in the decoder's order of units.

        Returns
        -------
        ndarray of shape (leads, axes)
            The preview, in each axis's unit.
        """


class Model(Protocol):
    """A fitted decoder. It never changes, and its output at a bin depends on no later bin."""

    def predict(self, counts: Numbers) -> Floats:
        """Take one continuous stretch of (bins, units) counts to (bins, leads, axes) previews.

        They are what a new stream would give.
        """

    def stream(self) -> Stream:
        """Start a stream that has seen no bins."""

    def with_axes(self, columns: list[int]) -> "Model":
        """Return a model whose previews are these columns of this one's."""

    def arrays(self) -> dict[str, Floats]:
        """Return everything that was learnt, for the decoder file. It includes `mean_counts`."""

    def learnt_settings(self) -> dict[str, float]:
        """Return the values that were chosen during training, for reports."""


class Trainer(Protocol):
    """Fits models to one dataset, sharing work between fits."""

    def fit(self, without: Ints | None = None) -> Model:
        """Fit on the dataset's rows, leaving out those in `without`."""


@runtime_checkable
class SelfValidating(Protocol):
    """A trainer that holds out rows anyway, so that held-out predictions need no further fits."""

    def validation(self, without: Ints | None) -> tuple[Ints, Floats]:
        """Return rows outside `without`, and their previews by models that left them out."""
