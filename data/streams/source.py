"""The protocol of a spike source, and the bins that it hands to the loop."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Protocol

import numpy as np

from data.arrays import Floats, Numbers


@dataclass(frozen=True, eq=False)
class Bin:
    """A `Bin` holds the spike counts of one time bin that has ended.

    A source of your own needs to give only `counts`. The other fields add to a run's timing
    figures, its log and its window.

    Parameters
    ----------
    counts : ndarray of shape (units,), or None
        The spike count or feature of each unit, in the decoder's order. None says that there are
        no data for this bin, and the arm holds still.
    end_s : float, optional
        When the bin ended, in seconds on the source's own clock.
    after_gap : bool, default False
        Whether data are missing just before this bin. The decoder's history then starts afresh.
    ended_at_s : float, optional
        When the bin ended, in seconds on the clock of `time.perf_counter`.
    closed_at_s : float, optional
        When the bin could first be used, in seconds on the clock of `time.perf_counter`.
    late : int, default 0
        The number of spikes since the last bin that came too late to be decoded.
    unknown : int, default 0
        The number of spikes since the last bin on channels that the decoder does not read.
    lost : int, default 0
        The number of samples since the last bin that never arrived.
    alert : str, default ""
        A sentence about a fault of the source, for the window to show.
    intent_m : ndarray of shape (2, axes), optional
        The intended position, in the units of the decoder's axes, at the end of this bin and at the
        end of the next. The second row may be missing where the data end.
    target_m : ndarray of shape (axes,), optional
        The position of the target that was shown when the bin was recorded. Like `intent_m`, it is
        drawn and logged only if it has as many axes as the run.

    Examples
    --------
    >>> import bmi
    >>> import numpy as np
    >>> resumed = bmi.Bin(np.array([0, 2, 1]), after_gap=True)
    >>> int(resumed.counts.sum())
    3

    A source that has lost its amplifier keeps the run going with empty bins:

    >>> print(bmi.Bin(None, alert="The amplifier is off.").counts)
    None
    """

    counts: Numbers | None
    _: KW_ONLY
    end_s: float | None = None
    after_gap: bool = False
    ended_at_s: float | None = None
    closed_at_s: float | None = None
    late: int = 0
    unknown: int = 0
    lost: int = 0
    alert: str = ""
    intent_m: Floats | None = None
    target_m: Floats | None = None


def for_axes(spike_bin: Bin, count: int) -> Bin:
    """Leave out a bin's positions unless they have `count` axes, as no others can be matched."""
    if spike_bin.intent_m is not None and np.shape(spike_bin.intent_m)[-1] != count:
        spike_bin = replace(spike_bin, intent_m=None)
    if spike_bin.target_m is not None and np.shape(spike_bin.target_m)[-1] != count:
        spike_bin = replace(spike_bin, target_m=None)
    return spike_bin


class SpikeSource(Protocol):
    """A spike source hands a run one `Bin` at a time.

    Any object with these two methods can be the `source` of `run`. The run asks for a bin each
    time that one has ended. If `next_bin` waits for hardware instead, pass ``paced=False``.

    Examples
    --------
    This source plays the rows of a matrix, and the run ends when they do.

    >>> import bmi
    >>> class MatrixSource:
    ...     def __init__(self, counts):
    ...         self.rows = list(counts)
    ...
    ...     def next_bin(self):
    ...         return bmi.Bin(self.rows.pop(0)) if self.rows else None
    ...
    ...     def close(self):
    ...         pass
    >>> recording = bmi.synthesize(units=20, seconds=60)
    >>> source = MatrixSource(recording.counts[:40])
    >>> bmi.run(bmi.train(recording), source, lead_s=0.1, paced=False)["steps"]
    40
    """

    def next_bin(self) -> Bin | None:
        """Give the bin that has just ended.

        Returns
        -------
        Bin or None
            The bin, or None to end the run.
        """

    def close(self) -> None:
        """Release what the source holds. This is called once, however the run ends."""
