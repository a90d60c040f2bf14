"""The offline claims of Willett et al. 2013, section 3.1, on synthetic neurons."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from bmi.evaluation.evaluate import evaluate
from bmi.notices import Progress
from bmi.reports.page import Section, number
from bmi.reports.plotting import INK, band, picture
from bmi.reproductions.claims import SETTING, Claim, Reproduction, ReproductionSettings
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
_DATA_SETS = 8
_FILTERED = [Rig(filter_s=delay_s) for delay_s in (0.0, 0.1, 0.2)]
_BUFFERED = [Rig(buffer_s=delay_s) for delay_s in (0.1, 0.2)]


def reproduce(request: ReproductionSettings, progress: Progress) -> Reproduction:
    recordings = [synthesize(70, 275, _DATA_SETS * request.seed + i) for i in range(_DATA_SETS)]
    evaluation = evaluate(recordings, rigs=[*_FILTERED, *_BUFFERED], progress=progress)
    accuracy = _pool(evaluation.accuracy, "mean_fvaf")
    delays = {
        rig: _pool(
            [row for row in evaluation.delay if rig.columns(0.05).items() <= row.items()],
            "effective_delay_ms",
        )
        for rig in (*_FILTERED, *_BUFFERED)
    }

    def draw(left: Axes, right: Axes) -> None:
        band(left, accuracy, "lead_ms", "mean_fvaf", "", color=INK)
        for rig, rows in delays.items():
            band(right, rows, "lead_ms", "effective_delay_ms", rig.label(0.05))
        right.axhline(0, color=INK, linewidth=0.6)
        left.set(title="(a) Decoder accuracy", xlabel="Lead (ms)", ylabel="FVAF")
        right.set(title="(b) Effective delay", xlabel="Lead (ms)", ylabel="Effective delay (ms)")
        right.legend(fontsize=8)

    caption = "The paper's figure 4, simulated: means over the data sets, with 95% intervals."
    claims = offline_claims(
        {row["lead_ms"]: row["mean_fvaf"] for row in accuracy},
        [{row["lead_ms"]: row["effective_delay_ms"] for row in rows} for rows in delays.values()],
    )
    tables: dict[str, Sequence[Row]] = {
        "offline_accuracy": evaluation.accuracy,
        "offline_delay": evaluation.delay,
    }
    return Reproduction(SOURCE, claims, [Section("", [picture(caption, draw, columns=2)])], tables)


def _pool(rows: Sequence[Row], name: str) -> list[Row]:
    return [
        {"lead_ms": lead} | mean_columns(name, [r[name] for r in rows if r["lead_ms"] == lead])
        for lead in dict.fromkeys(row["lead_ms"] for row in rows)
    ]


def offline_claims(fvaf: dict[int, float], delays_ms: list[dict[int, float]]) -> list[Claim]:
    """From curves by lead in ms. The rigs are PD, two with a filter, and two with a buffer."""
    early_loss, late_loss = fvaf[0] - fvaf[200], fvaf[300] - fvaf[500]
    early = float(np.mean([(curve[200] - curve[0]) / 200 for curve in delays_ms[:3]]))
    late = float(np.mean([(curve[500] - curve[300]) / 200 for curve in delays_ms[:3]]))
    lowest_ms = min(delays_ms[0].values())
    pairs = zip(delays_ms[1:3], delays_ms[3:], strict=True)
    gap_ms = float(np.max([abs(one[lead] - other[lead]) for one, other in pairs for lead in one]))
    return [
        Claim(
            "fvaf-flat-to-200ms",
            "Accuracy holds nearly steady for leads up to 200 ms",
            f"FVAF {fvaf[0]:.3f} at 0 ms and {fvaf[200]:.3f} at 200 ms",
            "At most a tenth of the FVAF is lost",
            early_loss <= 0.1 * fvaf[0],
            SETTING,
        ),
        Claim(
            "fvaf-falls-later",
            "Accuracy drops fast at longer leads",
            f"{late_loss:.3f} lost from 300 to 500 ms, {early_loss:.3f} from 0 to 200 ms",
            "The later loss is over twice the earlier",
            late_loss > 2 * abs(early_loss),
            SETTING,
        ),
        Claim(
            "delay-falls-with-lead",
            "Effective delay falls about one for one with lead",
            f"Slope {number(early, 2)} from 0 to 200 ms",
            "The slope is within 0.25 of −1",
            abs(early + 1) <= 0.25,
        ),
        Claim(
            "delay-goes-negative",
            "The cursor can come to lead the movement",
            f"{number(lowest_ms)} ms at the lowest, with PD alone",
            "It is below 0",
            lowest_ms < 0,
        ),
        Claim(
            "delay-levels-off",
            "The fall in effective delay flattens at long leads",
            f"Slope {number(late, 2)} from 300 to 500 ms",
            "The early slope is a fall, and this one is under three quarters of it in size",
            abs(late) < -0.75 * early,
        ),
        Claim(
            "buffer-matches-filter",
            "A buffer gives almost the same curves as a filter of equal delay",
            f"They differ by {number(gap_ms)} ms at most",
            "They differ by under 25 ms at every lead",
            gap_ms < 25,
        ),
    ]
