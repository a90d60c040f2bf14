"""Picks a short held-out stretch of a study, for its report to plot."""

from dataclasses import dataclass

import numpy as np

from bmi.evaluation.delay import RigOutcome
from bmi.loop.timeline import SAMPLE_S
from bmi.rows import milliseconds
from data.arrays import Floats
from data.recording import label_runs
from decoders.dataset import Dataset

# Long enough for several reaches, and short enough for a delay of 100 ms to be visible.
_EXCERPT_S = 12.0

# Times in seconds, and (samples, axes) positions in own units. It is a plain pair, because an
# excerpt that is kept for resuming comes back from JSON.
Trace = tuple[Floats, Floats]


@dataclass(frozen=True, eq=False)
class Excerpt:
    """The true, the decoded and the displayed position over the same held-out stretch."""

    # The advised lead.
    lead_ms: float
    true: Trace
    # The decoder's output at that lead, at the times that it predicts.
    decoded: Trace
    # The displayed cursor by lead in ms, for the shortest lead and the advised one.
    cursors: dict[float, Trace]


def choose_excerpt(outcome: RigOutcome, dataset: Dataset, previews_m: Floats) -> Excerpt | None:
    """Take the middle of the longest scored stretch, so that it is not picked for its looks.

    The outcome and the previews are in the layout frame. There is no excerpt if nothing was scored.
    """
    timeline = outcome.timeline
    window = _middle_of_longest_stretch(outcome)
    if window is None:
        return None
    times_s = timeline.times_s[window]

    leads_s = dataset.layout.leads_s
    advised_s = leads_s[outcome.advised_lead]
    predicted_times_s = timeline.bin_ends_s[dataset.rows] + advised_s
    inside = (predicted_times_s >= times_s[0]) & (predicted_times_s <= times_s[-1])
    decoded_m = previews_m[inside, outcome.advised_lead]

    cursors = {}
    for lead, cursor_m in outcome.cursors_m.items():
        cursors[milliseconds(leads_s[lead])] = (times_s, cursor_m[window] * dataset.units_per_m)
    return Excerpt(
        lead_ms=milliseconds(advised_s),
        true=(times_s, timeline.true_m[window] * dataset.units_per_m),
        decoded=(predicted_times_s[inside], decoded_m * dataset.units_per_m),
        cursors=cursors,
    )


def _middle_of_longest_stretch(outcome: RigOutcome) -> slice | None:
    baseline_cursor_m = outcome.cursors_m[0]
    is_scored = np.isfinite(baseline_cursor_m[:, 0]) & np.isfinite(outcome.timeline.times_s)
    runs = label_runs(is_scored, len(is_scored))
    stretches = [range(start, stop) for start, stop in runs if is_scored[start]]
    if not stretches:
        return None
    longest = max(stretches, key=len)
    margin = max(0, len(longest) - round(_EXCERPT_S / SAMPLE_S)) // 2
    return slice(longest.start + margin, longest.stop - margin)
