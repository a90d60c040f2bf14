"""Settles the axes of an observation and their range, from all that says something of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bmi.devices.agreement import axes_from
from bmi.devices.envelope import corners_of
from bmi.devices.kinds import name_of_device
from bmi.devices.statement import Statement, statement_of
from bmi.notices import tell
from bmi.runs.movement_files import survey_movements
from bmi.runs.settings import Observing, SessionSettings
from bmi.sources.neurons import WantedAxes, recording_to_twin
from data.arrays import Floats
from data.axes import ARBITRARY, METRES, PIXELS, PLANAR_AXES, PLANAR_HAND, Axes, usual_names
from data.errors import InputError
from data.naming import option
from data.readers.unit_names import kept_unit

# A range may lie outside a workspace by this share of its width, which is rounding.
_ROUNDING_SHARE = 1e-9


@dataclass(frozen=True, kw_only=True, eq=False)
class AxesRequest:
    """What the user has said of the axes. Whatever is None is left to a file or a device."""

    # Their number, their names, or all about them.
    wanted: WantedAxes = None
    # One for all, or one for each.
    unit: str | Sequence[str] | None = None
    # The lowest and the highest value, (2, axes), or (2, 1) if that is the same for all.
    range_m: Floats | None = None
    # What messages call the place where it was said.
    origin: str

    def completed_by(self, known: Axes | None) -> Axes:
        """Fill in what was not said from `known`. What was said may still conflict with it."""
        wanted = self.wanted
        if wanted is None:
            wanted = len(known) if known else PLANAR_AXES
        count = wanted if isinstance(wanted, int) else len(wanted)
        if known is None or len(known) != count:
            return self._spanning_its_range(Axes.of(wanted, self.unit))
        names = known.names if isinstance(wanted, int) else wanted
        axes = Axes.of(names, self.unit or known.units)
        if axes.spans == Axes.of(count, axes.units).spans and axes.units == known.units:
            axes = replace(axes, spans=known.spans)
        return self._spanning_its_range(axes)

    def corners_m(self, axes: Axes) -> Floats | None:
        """The (2, axes) corners of the range, if it was given."""
        if self.range_m is None:
            return None
        if self.range_m.shape[1] not in (1, len(axes)):
            raise InputError(
                f"The plan has {self.range_m.shape[1]} ranges for the axes {axes.describe()}. Give "
                "one for all, or one for each."
            )
        return self.range_m * np.ones(len(axes))

    def _spanning_its_range(self, axes: Axes) -> Axes:
        corners_m = self.corners_m(axes)
        if corners_m is None:
            return axes
        return replace(axes, spans=tuple(np.ptp(corners_m, axis=0).tolist()))


def settle_space(
    request: AxesRequest, settings: SessionSettings, control: Observing
) -> tuple[SessionSettings, Observing]:
    """Give `control` its axes and their range, and keep a device within a range that was asked for.

    A decoder, a twin and a file of movements each have axes, and all must agree with the request.
    Without any of them a device is taken at its word.
    """
    known: dict[str, Axes] = {}
    workspace_m = None
    if control.decoder:
        known["The decoder"] = control.decoder.axes
    if control.neurons.like is not None:
        # Names pick among a twin's axes.
        names = None if isinstance(request.wanted, int) else request.wanted
        twin = recording_to_twin(control.neurons.like, settings.reading, names)
        control = replace(control, neurons=replace(control.neurons, like=twin))
        known[f"The twin of {twin.name}"] = twin.axes
    if control.movements:
        movement_axes, bounds_m = survey_movements(control.movements, settings.reading)
        known[control.movements.name] = movement_axes
        if not movement_axes.are_lengths:
            workspace_m = bounds_m

    # The reading's unit is that of a file with axes, if there is one, and otherwise of the cursor.
    read_unit = settings.reading.position_unit
    if read_unit and not known and not request.unit:
        units = [kept_unit(unit) for unit in read_unit.split(",")]
        request = replace(request, unit=units if len(units) > 1 else units[0])

    axes = request.completed_by(next(iter(known.values()), None))
    _check_agreement(axes, known, request)
    if control.decoder:  # Its spans hold, whatever range was asked for.
        axes = control.decoder.axes
    needs_statement = request.range_m is not None or not known
    if settings.device is not None and needs_statement:
        statement = statement_of(settings.device, settings.listening.wait_s, settings.lsl_network)
        if not known:
            axes, workspace_m = _of_device(request, settings, statement)
        settings = _kept_within(request, axes, settings, statement)

    if request.range_m is not None:
        workspace_m = request.corners_m(axes)
    if not axes.is_planar_hand:
        tell([f"The axes are {described_axes(axes)}."])
    return settings, replace(control, axes=axes, workspace_m=workspace_m)


def described_axes(axes: Axes) -> str:
    """Name the axes, with the spans that the task is scaled to."""
    spans = [
        f"{span:.4g} {unit}"
        for span, unit in zip(axes.spans, axes.units, strict=True)
        if unit != METRES
    ]
    if not spans:
        return axes.describe()
    if len(set(spans)) == 1:
        return f"{axes.describe()}, with a span of {spans[0]}"
    return f"{axes.describe()}, with spans of {', '.join(spans)}"


def _check_agreement(axes: Axes, known: dict[str, Axes], request: AxesRequest) -> None:
    for origin, theirs in known.items():
        # A file that does not name its columns takes any names, but none in another order.
        is_unnamed = theirs.names == usual_names(len(theirs))
        takes_names = is_unnamed and not set(theirs.names) & set(axes.names)
        if theirs.units == axes.units and (theirs.names == axes.names or takes_names):
            continue
        raise InputError(
            f"{origin} has the axes {theirs.describe()}, and the cursor is to have "
            f"{axes.describe()}. Change {request.origin}, or choose a file's axes with "
            f"{option('position_columns')} and {option('position_unit')}."
        )


def _of_device(
    request: AxesRequest, settings: SessionSettings, statement: Statement
) -> tuple[Axes, Floats | None]:
    """The axes that a device completes, and the range that they have on it.

    Any conflict is left to its guard, which names it.
    """
    assert settings.device is not None
    name = name_of_device(settings.device)
    stated = axes_from(name, statement.channels) if statement.channels else None
    if stated and stated.is_planar_hand:
        stated = PLANAR_HAND  # Whatever it calls them.
    axes = request.completed_by(stated)
    bounds_m = _device_bounds_m(axes, settings, statement)
    if bounds_m is None or axes.are_lengths or request.range_m is not None:
        return axes, None

    # An arbitrary unit has no size but the device's. A joint's whole travel is seldom a fit size
    # for a task, so an angle keeps its quarter turn if there is room.
    widths = np.ptp(bounds_m, axis=0)
    has_usual_span = np.equal(axes.spans, Axes.of(len(axes), axes.units).spans)
    fills_device = np.isin(axes.units, [ARBITRARY, PIXELS]) & has_usual_span
    spans = np.where(fills_device, widths, np.minimum(axes.spans, widths))
    corners_m = bounds_m.mean(axis=0) + np.outer([-0.5, 0.5], spans)
    return replace(axes, spans=tuple(spans.tolist())), corners_m


def _device_bounds_m(axes: Axes, settings: SessionSettings, statement: Statement) -> Floats | None:
    """The corners of the device's workspace, if one is given or stated for so many axes."""
    limits = settings.limits
    for edges_m in (limits.workspace, limits.workspace_m, statement.edges_m):
        if edges_m is not None:
            fits = len(edges_m) == 2 * len(axes)
            return corners_of(edges_m, axes, "The device's workspace") if fits else None
    return None


def _kept_within(
    request: AxesRequest, axes: Axes, settings: SessionSettings, statement: Statement
) -> SessionSettings:
    """Make the requested range the device's workspace, in whose middle a task is put."""
    corners_m = request.corners_m(axes)
    if corners_m is None:
        return settings
    bounds_m = _device_bounds_m(axes, settings, statement)
    if bounds_m is None:
        raise InputError(
            f"The device's workspace on {axes.describe()} is not known, so the plan's range may "
            "lie outside it. Start a device that states it, or give "
            f"{option('Limits.workspace')}."
        )
    beyond = np.abs(corners_m - corners_m.clip(*bounds_m)).max(axis=0)
    for axis in np.flatnonzero(beyond > _ROUNDING_SHARE * np.ptp(bounds_m, axis=0)):
        lowest, highest = bounds_m[:, axis]
        raise InputError(
            f"The device takes {axes.names[axis]} from {lowest:g} to {highest:g} "
            f"{axes.units[axis]}, and the plan's range goes beyond that. Narrow it."
        )
    edges_m = corners_m.T.ravel().tolist()
    return replace(settings, limits=replace(settings.limits, workspace=edges_m, workspace_m=None))
