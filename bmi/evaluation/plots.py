"""The pictures of one study, in the report of `bmi evaluate`."""

from matplotlib.axes import Axes

from bmi.evaluation.excerpt import Excerpt, Trace
from bmi.evaluation.study import Study
from bmi.reports.page import Picture
from bmi.reports.paths import PlottedAxes
from bmi.reports.plotting import COLOURS, INK, band, picture
from data.axes import SPATIAL_AXES

# The picture of traces has a row of panels for each axis, below a legend.
_LEGEND_HEIGHT_IN = 0.6
_ROW_HEIGHT_IN = 1.7
# Beyond this the colours repeat. The table names every axis in any case.
_MOST_AXES_IN_LEGEND = 7


def curves_picture(study: Study) -> Picture:
    """Plot accuracy, effective delay and on-time accuracy against the lead."""

    def draw(accuracy: Axes, delay: Axes, on_time: Axes) -> None:
        band(accuracy, study.accuracy, "lead_ms", "mean_fvaf", "mean", color=INK)
        leads_ms = [row["lead_ms"] for row in study.accuracy]
        for axis, axis_name in enumerate(study.about["axes"]):
            axis_fvaf = [row["fvaf"][axis] for row in study.accuracy]
            accuracy.plot(leads_ms, axis_fvaf, linewidth=1, linestyle="--", label=axis_name)
        if len(study.axes) <= SPATIAL_AXES:
            accuracy.legend()
        elif len(study.axes) <= _MOST_AXES_IN_LEGEND:  # Inside, it would hide the curves.
            handles, labels = accuracy.get_legend_handles_labels()
            accuracy.figure.legend(handles, labels, loc="outside upper left", ncols=len(labels))

        for advised, rows in study.by_rig():
            band(delay, rows, "lead_ms", "effective_delay_ms", advised["rig"])
            band(on_time, rows, "lead_ms", "on_time_fvaf", advised["rig"])
            if study.has_advice(advised) and advised["takes_a_lead"]:
                assert advised["lead_ms"] is not None
                on_time.scatter(
                    advised["lead_ms"], advised["on_time_fvaf"], s=90, c="none", edgecolors=INK
                )
        label_curve_panels(accuracy, delay, on_time)

    caption = (
        "(a) Held-out accuracy against lead. (b) Effective delay of the displayed cursor. (c) Both "
        "in one figure, with the recommended lead ringed. Bands are 95% intervals."
    )
    return picture(caption, draw, columns=3)


def label_curve_panels(accuracy: Axes, delay: Axes, on_time: Axes) -> None:
    """Finish three panels of curves against the lead. The last two share one legend."""
    delay.axhline(0, color=INK, linewidth=0.6)
    accuracy.set(title="(a) Decoder accuracy", xlabel="Lead (ms)", ylabel="FVAF")
    delay.set(title="(b) Effective delay", xlabel="Lead (ms)", ylabel="Effective delay (ms)")
    on_time.set(title="(c) On-time accuracy", xlabel="Lead (ms)", ylabel="On-time FVAF")
    handles, labels = on_time.get_legend_handles_labels()
    on_time.figure.legend(handles, labels, loc="outside lower right", ncols=3)


def traces_picture(study: Study, excerpt: Excerpt) -> Picture:
    """Plot the decoded position and the first rig's cursor against the true position, by axis."""
    axis_names = study.about["axes"]
    plotted = PlottedAxes.of(study.axes)
    first_rig = study.rigs[0]
    advised_colour, baseline_colour = COLOURS[:2]

    def plot_trace(panel: Axes, trace: Trace, axis: int, colour: str, label: str) -> None:
        times_s, position_m = trace
        panel.plot(times_s, plotted.factors[axis] * position_m[:, axis], color=colour, label=label)

    def draw_axis(axis: int, decoded_panel: Axes, cursor_panel: Axes) -> None:
        is_bottom_row = axis_names[axis] == axis_names[-1]
        time_label = "Time (s)" if is_bottom_row else ""
        for panel in (decoded_panel, cursor_panel):
            plot_trace(panel, excerpt.true, axis, INK, "true")
            panel.set(ylabel=plotted.labels[axis], xlabel=time_label)
        plot_trace(decoded_panel, excerpt.decoded, axis, advised_colour, "decoded")
        for lead_ms, cursor in excerpt.cursors.items():
            colour = advised_colour if lead_ms == excerpt.lead_ms else baseline_colour
            label = f"cursor, {lead_ms:g} ms lead" if first_rig["takes_a_lead"] else "cursor"
            plot_trace(cursor_panel, cursor, axis, colour, label)

    def draw(*panels: Axes) -> None:
        for axis in range(len(axis_names)):
            draw_axis(axis, decoded_panel=panels[2 * axis], cursor_panel=panels[2 * axis + 1])
        for top_panel in panels[:2]:
            top_panel.legend(ncols=3, loc="lower left", bbox_to_anchor=(0, 1))

    caption = (
        "The middle of the longest held-out stretch. Left: the position decoded "
        f"{excerpt.lead_ms:g} ms ahead, drawn at the time that it predicts. Right: the cursor that "
        f"{first_rig['rig']} displays."
    )
    if study.is_of_velocity:
        caption += " Each trace is a velocity's leaky integral, which returns to 0 at rest."
    height_in = _LEGEND_HEIGHT_IN + _ROW_HEIGHT_IN * len(axis_names)
    return picture(caption, draw, rows=len(axis_names), columns=2, height_in=height_in)
