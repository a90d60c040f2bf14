"""The pictures in the report of `bmi measure`."""

import numpy as np
from matplotlib.axes import Axes
from scipy import signal

from bmi.measuring.findings import Findings
from bmi.measuring.model import RigDynamics
from bmi.measuring.signals import VELOCITY_WINDOW_S, Relation
from bmi.measuring.spectra import measured_response, model_response
from bmi.reports.page import Picture
from bmi.reports.plotting import BAND_OPACITY, COLOURS, INK, picture

# This much of the log is drawn. In a longer stretch, the delay would be too small to see.
_SHOWN_S = 8.0
_COMMAND_COLOUR = COLOURS[5]
_FIT_COLOUR = COLOURS[1]

# The step response is drawn for this many lags, in which one of first order settles to within
# 0.3%, and for a little longer, so that a rig without a lag has a plateau too.
_STEP_RESPONSE_LAGS = 6
_STEP_RESPONSE_EXTRA_S = 0.05
_STEP_RESPONSE_POINTS = 300

# The axis of delay over time spans at least this much each way, so that scatter looks small.
_LEAST_DELAY_SPAN_MS = 10


def fit_picture(findings: Findings) -> Picture:
    """Picture the command, the response and the held-out fit of the first axis, over time."""
    signals = findings.signals
    from_middle_s = np.abs(signals.response_times_s - np.median(signals.response_times_s))
    is_shown = from_middle_s < _SHOWN_S / 2
    times_s = signals.logged_times_s[is_shown]

    # A model whose only delay is the hold gives the command itself, at the times of the response.
    command = signals.in_own_units(RigDynamics(delay_s=signals.hold_s).simulate(signals))
    gain = findings.row["gain"][0]
    offset = findings.row["offset"][0]
    scaled_command = gain * command[is_shown, 0] + offset
    response = signals.in_own_units(signals.response)[is_shown, 0]
    held_out = signals.in_own_units(findings.held_out)[is_shown, 0]
    label = "First axis, in the response's unit"
    if signals.relation is Relation.VELOCITY_COMMAND:
        label = f"First axis: movement in {VELOCITY_WINDOW_S:g} s"

    def draw(panel: Axes) -> None:
        panel.plot(
            times_s, scaled_command, color=_COMMAND_COLOUR, label="command, with gain and offset"
        )
        panel.plot(times_s, response, ".", color=INK, markersize=2, label="response")
        panel.plot(times_s, held_out, color=_FIT_COLOUR, label="held-out fit")
        panel.set(xlabel="Time (s)", ylabel=label)
        panel.legend(ncols=3, loc="lower left", bbox_to_anchor=(0, 1))

    return picture("The middle of the log.", draw)


def responses_picture(findings: Findings) -> Picture:
    """Picture the model's step response, and its gain and delay by frequency beside the data's."""

    def draw(step_panel: Axes, gain_panel: Axes, delay_panel: Axes) -> None:
        _draw_step_response(step_panel, findings.dynamics)
        _draw_frequency_response(gain_panel, delay_panel, findings)

    caption = "The fitted rig. Dots are from the spectra of the first axis, where it moved enough."
    return picture(caption, draw, columns=3)


def _draw_step_response(panel: Axes, dynamics: RigDynamics) -> None:
    duration_s = _STEP_RESPONSE_LAGS * dynamics.lag_s + _STEP_RESPONSE_EXTRA_S
    after_dead_time_s = np.linspace(0, duration_s, _STEP_RESPONSE_POINTS)
    if dynamics.has_lag:
        _, rise = signal.step(([1.0], dynamics.denominator), T=after_dead_time_s)
    else:
        rise = np.where(after_dead_time_s > 0, 1.0, 0.0)

    # A first point at the origin draws the dead time as a flat line.
    times_ms = 1000 * np.append(0, dynamics.dead_time_s + after_dead_time_s)
    panel.plot(times_ms, np.append(0, rise))
    panel.set(title="Step response", xlabel="Time (ms)", ylabel="Share of the step")


def _draw_frequency_response(gain_panel: Axes, delay_panel: Axes, findings: Findings) -> None:
    delay_s = findings.dynamics.delay_s
    fitted = model_response(findings.dynamics)
    measured = measured_response(findings.signals, findings.row["gain"][0], delay_s)

    gain_panel.semilogx(fitted.frequencies_hz, fitted.gain, label="fit")
    gain_panel.plot(measured.frequencies_hz, measured.gain, ".", color=INK, label="measured")
    gain_panel.set(title="Gain", xlabel="Frequency (Hz)", ylim=(0, None))
    gain_panel.legend()

    delay_panel.semilogx(fitted.frequencies_hz, 1000 * fitted.delay_s)
    delay_panel.plot(measured.frequencies_hz, 1000 * measured.delay_s, ".", color=INK)
    # The axis reaches to one and a half times the delay, and has a height even without one.
    top_ms = 1500 * delay_s + 1
    delay_panel.set(title="Delay (ms)", xlabel="Frequency (Hz)", ylim=(0, top_ms))

    for panel in (gain_panel, delay_panel):
        # Plain numbers take the place of powers of ten.
        panel.xaxis.set_major_formatter("{x:g}")


def over_time_picture(findings: Findings) -> Picture:
    """Picture the delay in each stretch of the log, over the interval of the whole log's."""
    middles_s = [(stretch["start_s"] + stretch["stop_s"]) / 2 for stretch in findings.over_time]
    delays_ms = [stretch["delay_ms"] for stretch in findings.over_time]
    whole = findings.row

    def draw(panel: Axes) -> None:
        panel.plot(middles_s, delays_ms, "o-")
        panel.axhspan(
            whole["delay_ms_low"], whole["delay_ms_high"], color=INK, alpha=BAND_OPACITY, lw=0
        )
        lowest_point = (middles_s[0], whole["delay_ms"] - _LEAST_DELAY_SPAN_MS)
        highest_point = (middles_s[0], whole["delay_ms"] + _LEAST_DELAY_SPAN_MS)
        panel.update_datalim([lowest_point, highest_point])
        panel.autoscale_view()
        panel.set(xlabel="Time (s)", ylabel="Whole delay (ms)")

    caption = "The delay in each tenth of the log. The band is the whole log's interval."
    return picture(caption, draw, height_in=2.4)
