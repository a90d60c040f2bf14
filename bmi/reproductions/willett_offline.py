"""Checks the offline claims of Willett et al. 2013, section 3.1, on synthetic neurons."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from bmi.evaluation.evaluate import evaluate
from bmi.notices import Progress
from bmi.reports.page import Picture, Section, number
from bmi.reports.plotting import INK, band, picture
from bmi.reproductions.claims import Claim, ClaimKind, Reproduction, ReproductionSettings
from bmi.rig.settings import Rig
from bmi.rows import Row
from bmi.statistics.intervals import mean_columns
from data.synthetic.recordings import synthesize

SOURCE = (
    "Willett, Suminski, Fagg and Hatsopoulos (2013), J. Neural Eng. 10:026011. As in the paper: 8 "
    "data sets of 70 units and 5,500 bins, and 10 folds. The paper states these claims in words, "
    "so the criteria are ours. The synthetic neurons were given leads of about 100 ms, so this "
    "checks the method, and is no evidence about motor cortex."
)

# The paper's section 2.4 has eight data sets of 5,500 bins of 50 ms.
_DATA_SETS = 8
_BIN_S = 0.05
_DATA_SET_S = 275
# About as many as the paper's monkey had.
_UNITS = 70

# A value for each lead in milliseconds.
Curve = Mapping[int, float]

# The rigs of the paper's table 1, in the order of the fields of `_DelayCurves`.
_RIGS = (
    Rig(filter_s=0.0),
    Rig(filter_s=0.1),
    Rig(filter_s=0.2),
    Rig(buffer_s=0.1),
    Rig(buffer_s=0.2),
)


class _DelayCurves(NamedTuple):
    """The effective delay in milliseconds with the PD controller, and with what is added to it."""

    pd_alone: Curve
    filter_100_ms: Curve
    filter_200_ms: Curve
    buffer_100_ms: Curve
    buffer_200_ms: Curve


def reproduce(settings: ReproductionSettings, progress: Progress) -> Reproduction:
    """Cross-validate a decoder on each data set, and pass its output through each rig."""
    first_seed = _DATA_SETS * settings.seed
    recordings = [
        synthesize(units=_UNITS, seconds=_DATA_SET_S, seed=first_seed + index)
        for index in range(_DATA_SETS)
    ]
    evaluation = evaluate(recordings, rigs=list(_RIGS), progress=progress)

    accuracy = _means_by_lead(evaluation.accuracy, "mean_fvaf")
    delays_by_rig = {
        rig: _means_by_lead(_rows_of_rig(evaluation.delay, rig), "effective_delay_ms")
        for rig in _RIGS
    }
    delay_curves = [_curve(rows, "effective_delay_ms") for rows in delays_by_rig.values()]
    return Reproduction(
        source=SOURCE,
        claims=offline_claims(_curve(accuracy, "mean_fvaf"), delay_curves),
        sections=[Section("", [_figure_4(accuracy, delays_by_rig)])],
        tables={"offline_accuracy": evaluation.accuracy, "offline_delay": evaluation.delay},
    )


def _rows_of_rig(rows: Sequence[Row], rig: Rig) -> list[Row]:
    """Return the rows that have all of the rig's settings among their columns."""
    rig_columns = rig.columns(_BIN_S).items()
    return [row for row in rows if rig_columns <= row.items()]


def _means_by_lead(rows: Sequence[Row], column: str) -> list[Row]:
    """Return a row for each lead, with the mean of `column` over the data sets and its interval."""
    values_by_lead: dict[float, list[float]] = {}
    for row in rows:
        values_by_lead.setdefault(row["lead_ms"], []).append(row[column])
    return [
        {"lead_ms": lead_ms, **mean_columns(column, values)}
        for lead_ms, values in values_by_lead.items()
    ]


def _curve(rows: Sequence[Row], column: str) -> Curve:
    return {row["lead_ms"]: row[column] for row in rows}


def offline_claims(fvaf: Curve, delays_ms: Sequence[Curve]) -> list[Claim]:
    """Judge the claims by the FVAF, and by the effective delay with each of the five rigs."""
    return [*_accuracy_claims(fvaf), *_delay_claims(_DelayCurves(*delays_ms))]


def _accuracy_claims(fvaf: Curve) -> Iterator[Claim]:
    """Judge figure 4(a). Its shape follows from the leads that the synthetic neurons were given."""
    early_loss = fvaf[0] - fvaf[200]
    late_loss = fvaf[300] - fvaf[500]
    yield Claim(
        name="fvaf-flat-to-200ms",
        paper="Accuracy holds nearly steady for leads up to 200 ms",
        measured=f"FVAF {fvaf[0]:.3f} at 0 ms and {fvaf[200]:.3f} at 200 ms",
        criterion="At most a tenth of the FVAF is lost",
        holds=early_loss <= 0.1 * fvaf[0],
        kind=ClaimKind.SETTING,
    )
    yield Claim(
        name="fvaf-falls-later",
        paper="Accuracy drops fast at longer leads",
        measured=f"{late_loss:.3f} lost from 300 to 500 ms, {early_loss:.3f} from 0 to 200 ms",
        criterion="The later loss is over twice the earlier",
        holds=late_loss > 2 * abs(early_loss),
        kind=ClaimKind.SETTING,
    )


def _delay_claims(delays: _DelayCurves) -> Iterator[Claim]:
    """Judge figure 4(b), whose three curves are those of the rigs without a buffer."""
    plotted = [delays.pd_alone, delays.filter_100_ms, delays.filter_200_ms]
    early_slope = _mean_slope(plotted, from_ms=0, to_ms=200)
    yield Claim(
        name="delay-falls-with-lead",
        paper="Effective delay falls about one for one with lead",
        measured=f"Slope {number(early_slope, 2)} from 0 to 200 ms",
        criterion="The slope is within 0.25 of −1",
        holds=abs(early_slope + 1) <= 0.25,
    )

    lowest_ms = min(delays.pd_alone.values())
    yield Claim(
        name="delay-goes-negative",
        paper="The cursor can come to lead the movement",
        measured=f"{number(lowest_ms)} ms at the lowest, with PD alone",
        criterion="It is below 0",
        holds=lowest_ms < 0,
    )

    late_slope = _mean_slope(plotted, from_ms=300, to_ms=500)
    yield Claim(
        name="delay-levels-off",
        paper="The fall in effective delay flattens at long leads",
        measured=f"Slope {number(late_slope, 2)} from 300 to 500 ms",
        criterion="The early slope is a fall, and this one is under three quarters of it in size",
        holds=abs(late_slope) < -0.75 * early_slope,
    )

    # Section 3.1 states this, and has no figure for it.
    gaps_ms = _gaps(delays.filter_100_ms, delays.buffer_100_ms)
    gaps_ms += _gaps(delays.filter_200_ms, delays.buffer_200_ms)
    largest_gap_ms = float(np.max(gaps_ms))
    yield Claim(
        name="buffer-matches-filter",
        paper="A buffer gives almost the same curves as a filter of equal delay",
        measured=f"They differ by {number(largest_gap_ms)} ms at most",
        criterion="They differ by under 25 ms at every lead",
        holds=largest_gap_ms < 25,
    )


def _mean_slope(curves: Sequence[Curve], from_ms: int, to_ms: int) -> float:
    slopes = [(curve[to_ms] - curve[from_ms]) / (to_ms - from_ms) for curve in curves]
    return float(np.mean(slopes))


def _gaps(one: Curve, other: Curve) -> list[float]:
    return [abs(one[lead_ms] - other[lead_ms]) for lead_ms in one]


def _figure_4(accuracy: Sequence[Row], delays_by_rig: Mapping[Rig, Sequence[Row]]) -> Picture:
    def draw(left: Axes, right: Axes) -> None:
        band(left, accuracy, "lead_ms", "mean_fvaf", label="", color=INK)
        for rig, rows in delays_by_rig.items():
            band(right, rows, "lead_ms", "effective_delay_ms", label=rig.label(_BIN_S))
        right.axhline(0, color=INK, linewidth=0.6)
        left.set(title="(a) Decoder accuracy", xlabel="Lead (ms)", ylabel="FVAF")
        right.set(title="(b) Effective delay", xlabel="Lead (ms)", ylabel="Effective delay (ms)")
        right.legend(fontsize=8)

    caption = "The paper's figure 4, simulated: means over the data sets, with 95% intervals."
    return picture(caption, draw, columns=2)
