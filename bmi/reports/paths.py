"""Pictures of the cursor's paths to its targets: in a plane, in space, or axis by axis."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import matplotlib.axes
import numpy as np
from matplotlib.patches import Circle, Patch, Rectangle

from bmi.reports.page import Picture
from bmi.reports.plotting import COLOURS, INK, picture
from data.arrays import Floats
from data.axes import METRES, PLANAR_HAND, SPATIAL_AXES, Axes
from task.metrics import Reach
from task.rules import Rules

Panel = matplotlib.axes.Axes
# The reaches of each panel, by its title.
Samples = Mapping[str, Sequence[Reach]]

_CM_PER_M = 100
# Paths show through the targets.
_TARGET_OPACITY = 0.25
_SHADOW = {"color": "#c4c8cf", "linewidth": 0.8, "zorder": 0}
_SPHERE_FACETS = 12
# With more time across the page, a lag could not be seen.
_DRAWN_TRIALS_OF_PURSUIT = 2

_PLANE_HEIGHT_IN = 3.8
_SPACE_HEIGHT_IN = 4.6
# A stack of traces has this much height for each axis, and for its titles and labels.
_TRACE_HEIGHT_IN = 1.1
_AROUND_TRACES_IN = 1.0
# A line of a label that is no longer than this fits beside a trace.
_LABEL_CHARACTERS = 14


class PlottedAxes(NamedTuple):
    """How positions are plotted: lengths in centimetres, and all else in its own unit."""

    labels: list[str]
    # (axes,): what a position is multiplied by.
    factors: Floats

    @classmethod
    def of(cls, axes: Axes) -> "PlottedAxes":
        units = ["cm" if unit == METRES else unit for unit in axes.units]
        labels = [f"{name} ({unit})" for name, unit in zip(axes.names, units, strict=True)]
        return cls(
            labels=[textwrap.fill(label, _LABEL_CHARACTERS) for label in labels],
            factors=np.where(np.array(axes.units) == METRES, _CM_PER_M, 1.0),
        )


def traces_height_in(axes: Axes) -> float:
    """The height of a picture with a row of panels for each axis."""
    return _AROUND_TRACES_IN + _TRACE_HEIGHT_IN * len(axes)


def paths_picture(
    samples: Samples,
    rules: Rules,
    caption: str,
    axes: Axes = PLANAR_HAND,
    centre_m: Floats | None = None,
) -> Picture:
    """Picture the cursor's paths and their targets, with a column for each title in `samples`.

    The reaches are in the own units of `axes`. Two or three lengths are drawn as places. Any other
    axes, and pursuit, are drawn against time. Given the middle of the workspace, `centre_m`, a
    plane also shows the targets that could be selected wrongly.
    """
    if rules.moves:
        first = {title: trials[:_DRAWN_TRIALS_OF_PURSUIT] for title, trials in samples.items()}
        return _against_time(first, rules, f"{caption} A dotted path did not follow.", axes)
    caption = f"{caption} A dotted path timed out."
    choices_m = np.empty((0, len(axes)))
    if rules.counts_wrong_selections:
        caption += " A dashed one ended in a wrong selection."
        if centre_m is not None:
            choices_m = centre_m + axes.units_per_m * rules.places_m[list(rules.idle_places)]
    if axes.is_planar_hand:
        return _in_a_plane(samples, rules, caption, axes, choices_m)
    if axes.are_lengths and len(axes) == SPATIAL_AXES:
        return _in_space(samples, rules, caption, axes)
    return _against_time(samples, rules, caption, axes)


def _line_style(reach: Reach) -> str:
    if reach.wrong:
        return "--"
    return "-" if reach.hit else ":"


def _all_points_m(samples: Samples) -> Floats:
    """The (n, axes) points of every path and target. Panels with room for all share one scale."""
    reaches = [reach for each in samples.values() for reach in each]
    return np.vstack([points_m for reach in reaches for points_m in (reach.path_m, reach.target_m)])


def _in_a_plane(
    samples: Samples, rules: Rules, caption: str, axes: Axes, choices_m: Floats
) -> Picture:
    x_label, y_label = PlottedAxes.of(axes).labels

    def draw(*panels: Panel) -> None:
        for panel, (title, reaches) in zip(panels, samples.items(), strict=True):
            for choice_m in choices_m:
                outline = _flat_target(choice_m, rules)
                outline.set(fill=False, **_SHADOW)
                panel.add_patch(outline)
            for reach in reaches:
                (line,) = panel.plot(*(_CM_PER_M * reach.path_m.T), linestyle=_line_style(reach))
                target = _flat_target(reach.target_m, rules)
                target.set(color=line.get_color(), alpha=_TARGET_OPACITY)
                panel.add_patch(target)
            panel.set(title=title, xlabel=x_label, ylabel=y_label, aspect="equal")
            if reaches:
                panel.update_datalim(_CM_PER_M * _all_points_m(samples))
            panel.autoscale_view()

    return picture(caption, draw, columns=len(samples), height_in=_PLANE_HEIGHT_IN)


def _flat_target(target_m: Floats, rules: Rules) -> Patch:
    x_cm, y_cm = _CM_PER_M * target_m
    width_cm = _CM_PER_M * rules.width_m
    if rules.square:
        lower_left_cm = (x_cm - width_cm / 2, y_cm - width_cm / 2)
        return Rectangle(lower_left_cm, width=width_cm, height=width_cm)
    return Circle((x_cm, y_cm), radius=width_cm / 2)


def _in_space(samples: Samples, rules: Rules, caption: str, axes: Axes) -> Picture:
    x_label, y_label, z_label = PlottedAxes.of(axes).labels

    # Matplotlib has no types for its panels in three dimensions.
    def draw(*panels: Any) -> None:
        for panel, (title, reaches) in zip(panels, samples.items(), strict=True):
            panel.set(title=title, xlabel=x_label, ylabel=y_label, zlabel=z_label)
            if not reaches:
                continue
            points_m = _all_points_m(samples)
            low_cm = _CM_PER_M * (points_m.min(axis=0) - rules.width_m)
            high_cm = _CM_PER_M * (points_m.max(axis=0) + rules.width_m)
            for reach in reaches:
                _draw_in_space(panel, reach, rules, floor_cm=low_cm[-1])
            x_limits, y_limits, z_limits = zip(low_cm, high_cm, strict=True)
            panel.set(xlim=x_limits, ylim=y_limits, zlim=z_limits)
            # At full size, the label of the upright axis would be cut off.
            panel.set_box_aspect(high_cm - low_cm, zoom=0.88)
            panel.locator_params(nbins=4)

    return picture(
        f"{caption} Grey lines are shadows on the floor, and each target stands on a line.",
        draw,
        columns=len(samples),
        height_in=_SPACE_HEIGHT_IN,
        projection="3d",
    )


def _draw_in_space(panel: Any, reach: Reach, rules: Rules, floor_cm: float) -> None:
    x_cm, y_cm, z_cm = _CM_PER_M * reach.path_m.T
    panel.plot(x_cm, y_cm, floor_cm, linestyle="-", **_SHADOW)
    (line,) = panel.plot(x_cm, y_cm, z_cm, linestyle=_line_style(reach))
    colour = line.get_color()

    target_cm = _CM_PER_M * reach.target_m
    foot_cm = [*target_cm[:-1], floor_cm]
    drop_cm = np.column_stack([foot_cm, target_cm])
    panel.plot(*drop_cm, color=colour, linestyle="-", linewidth=0.6, marker=".", markevery=[0])

    width_cm = _CM_PER_M * rules.width_m
    look = {"color": colour, "alpha": _TARGET_OPACITY, "shade": False, "linewidth": 0}
    if rules.square:
        panel.bar3d(*(target_cm - width_cm / 2), width_cm, width_cm, width_cm, **look)
    else:
        panel.plot_surface(*(target_cm + width_cm / 2 * _unit_sphere()).T, **look)


def _unit_sphere() -> Floats:
    """A (meridians, parallels, 3) mesh."""
    around_rad, down_rad = np.meshgrid(
        np.linspace(0, 2 * np.pi, _SPHERE_FACETS + 1), np.linspace(0, np.pi, _SPHERE_FACETS + 1)
    )
    ring = np.sin(down_rad)
    return np.dstack([ring * np.cos(around_rad), ring * np.sin(around_rad), np.cos(down_rad)])


def _against_time(samples: Samples, rules: Rules, caption: str, axes: Axes) -> Picture:
    plotted = PlottedAxes.of(axes)
    half_widths = plotted.factors * axes.units_per_m * rules.width_m / 2

    def draw(*panels: Panel) -> None:
        grid = np.reshape(np.array(panels), (len(axes), len(samples)))
        for column, (title, reaches) in zip(grid.T, samples.items(), strict=True):
            start_s = 0.0
            for reach in reaches:
                _draw_against_time(column, reach, start_s, plotted.factors, half_widths)
                start_s += reach.duration_s
            column[0].set(title=title)
            column[-1].set(xlabel="Time (s)")
        for row, label in zip(grid, plotted.labels, strict=True):
            row[0].set(ylabel=label)
            for panel in row[1:]:
                panel.sharey(row[0])
        for panel in panels:
            panel.autoscale_view()
            panel.label_outer()

    return picture(
        f"{caption} Each band is a target, at its true width.",
        draw,
        rows=len(axes),
        columns=len(samples),
        height_in=traces_height_in(axes),
    )


def _draw_against_time(
    panels: Sequence[Panel], reach: Reach, start_s: float, factors: Floats, half_widths: Floats
) -> None:
    """Draw each axis of a reach in its own panel."""
    times_s = start_s + np.linspace(0, reach.duration_s, len(reach.path_m))
    path = factors * reach.path_m
    target = factors * np.tile(reach.target_m, (2, 1))
    target_times_s = times_s[[0, -1]]
    if reach.target_path_m is not None:
        target = factors * reach.target_path_m
        target_times_s = times_s
    for axis, panel in enumerate(panels):
        panel.fill_between(
            target_times_s,
            target[:, axis] - half_widths[axis],
            target[:, axis] + half_widths[axis],
            color=COLOURS[0],
            alpha=_TARGET_OPACITY,
            linewidth=0,
        )
        panel.plot(times_s, path[:, axis], color=INK, linestyle=_line_style(reach), linewidth=1)
