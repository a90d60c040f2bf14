"""The report of `bmi measure`."""

import numpy as np
from matplotlib.axes import Axes
from scipy import signal

from bmi.loop.timeline import interpolate
from bmi.measuring.findings import Findings
from bmi.measuring.fit import Dynamics
from bmi.reports.page import Page, Picture, Section, Table, interval, number
from bmi.reports.plotting import COLOURS, INK, picture
from bmi.reports.results import Report

_SHOWN_S = 8.0
_METHOD = (
    "The whole delay is that of a slow movement: the dead time plus the lag. It is known better "
    "than its two parts, which trade against each other. Its 95% interval comes from leaving out "
    "tenths of the log, and takes the model as right. The fit is held out by quarters."
)


def measurement_report(found: Findings) -> Report:
    row, signals = found.row, found.signals
    sections = [Section("The fit", [_trace(found)])]
    headline = f"No delay can be told from {signals.name}."
    if found.has_answer:
        headline = (
            f"The rig's delay is {interval(row, 'delay_ms', 1)} ms: {row['dead_time_ms']:.0f} ms "
            f"of dead time and {row['lag_ms']:.0f} ms of lag. The held-out fit has an FVAF of "
            f"{row['fit_fvaf']:.3f}."
        )
        sections = [Section("", [_table(found), _METHOD, _holding(found)]), *sections]
        sections.append(Section("The rig", [_responses(found), _over_time(found)]))
    page = Page(
        f"Rig: {signals.name}" + " (simulated)" * signals.simulated,
        headline,
        found.warnings,
        sections,
    )
    lines = [headline, *["rig.toml, beside the report, stands for it as --rig."] * found.has_answer]
    tables = {"rig": [row], "over_time": found.over_time if found.has_answer else []}
    files = {"rig.toml": found.rig_file() if found.has_answer else None}
    return Report("measure", page, tables, lines=lines, files=files)


def _holding(found: Findings) -> str:
    if hold_ms := found.row["hold_ms"]:
        return (
            f"{hold_ms:g} ms of the delay comes from holding each command for a bin. rig.toml "
            "leaves that out, since every command that takes a rig adds it."
        )
    period_ms = 1000 * found.signals.command_period_s
    return (
        f"The command is taken to run straight between its samples, {period_ms:.3g} ms apart. If "
        f"the rig holds each one instead, {period_ms / 2:.2g} ms of the delay comes from that."
    )


def _table(found: Findings) -> Table:
    row = found.row
    order = (
        f"second order, with a damping ratio of {row['damping']:.2f}"
        if row["damping"]
        else "first order"
    )
    return Table(
        [],
        [
            ["Whole delay (ms)", interval(row, "delay_ms", 1)],
            ["Dead time (ms)", number(row["dead_time_ms"], 1)],
            ["Lag (ms)", f"{number(row['lag_ms'], 1)}, of {order}"],
            ["Gain, by axis", ", ".join(f"{each:.4g}" for each in row["gain"])],
            ["Offset, in the response's unit", ", ".join(f"{each:.3g}" for each in row["offset"])],
            ["Held-out FVAF", number(row["fit_fvaf"], 4)],
        ],
    )


def _trace(found: Findings) -> Picture:
    signals = found.signals
    shown = np.abs(signals.times_s - np.median(signals.times_s)) < _SHOWN_S / 2
    told = found.row["gain"][0] * Dynamics(0.0).output(signals)[shown, 0] + found.row["offset"][0]

    def draw(panel: Axes) -> None:
        times_s = signals.logged_s[shown]
        panel.plot(times_s, told, color=COLOURS[5], label="command, with gain and offset")
        panel.plot(
            times_s, signals.response[shown, 0], ".", color=INK, markersize=2, label="response"
        )
        panel.plot(times_s, found.held_out[shown, 0], color=COLOURS[1], label="held-out fit")
        panel.set(xlabel="Time (s)", ylabel="First axis, in the response's unit")
        panel.legend(ncols=3, loc="lower left", bbox_to_anchor=(0, 1))

    return picture("The middle of the log.", draw)


def _responses(found: Findings) -> Picture:
    dynamics, signals = found.dynamics, found.signals

    def draw(step: Axes, gain: Axes, delay: Axes) -> None:
        times_s = np.linspace(0, 6 * dynamics.lag_s + 0.05, 300)
        lagged = len(dynamics.polynomial) > 1
        rise = signal.step(([1.0], dynamics.polynomial), T=times_s)[1] if lagged else times_s > 0
        step.plot(1000 * np.append(0, dynamics.dead_time_s + times_s), np.append(0, rise))
        step.set(title="Step response", xlabel="Time (ms)", ylabel="Share of the step")
        hz = np.geomspace(0.1, 8, 200)
        lag = 1 / np.polyval(dynamics.polynomial, 2j * np.pi * hz)
        gain.semilogx(hz, np.abs(lag), label="fit")
        delay.semilogx(
            hz, 1000 * (dynamics.dead_time_s - np.unwrap(np.angle(lag)) / (2 * np.pi * hz))
        )
        for panel in (gain, delay):
            panel.xaxis.set_major_formatter("{x:g}")
        grid_s = np.arange(signals.times_s[0], signals.times_s[-1], signals.step_s)
        told = np.interp(
            grid_s, signals.step_s * np.arange(len(signals.command)), signals.command[:, 0]
        )
        done = interpolate(grid_s, signals.times_s, signals.response)[:, 0] / found.row["gain"][0]
        window = {
            "fs": 1 / signals.step_s,
            "nperseg": min(len(told) // 3, round(8 / signals.step_s)),
        }
        hz, power = signal.welch(told, **window)
        ratio = signal.csd(told, done, **window)[1] / power
        seen = (
            (hz > 0.1)
            & (hz < 8)
            & (signal.coherence(told, done, **window)[1] > 0.9)
            & (power > 1e-3 * power.max())
        )
        hz, ratio = hz[seen], ratio[seen]
        phase = np.unwrap(np.angle(ratio * np.exp(2j * np.pi * hz * dynamics.delay_s)))
        gain.plot(hz, np.abs(ratio), ".", color=INK, label="measured")
        delay.plot(hz, 1000 * (dynamics.delay_s - phase / (2 * np.pi * hz)), ".", color=INK)
        gain.set(title="Gain", xlabel="Frequency (Hz)", ylim=(0, None))
        delay.set(
            title="Delay (ms)", xlabel="Frequency (Hz)", ylim=(0, 1500 * dynamics.delay_s + 1)
        )
        gain.legend()

    return picture(
        "The fitted rig. Dots are from the spectra of the first axis, where it moved enough.",
        draw,
        columns=3,
    )


def _over_time(found: Findings) -> Picture:
    def draw(panel: Axes) -> None:
        middles_s = [(row["start_s"] + row["stop_s"]) / 2 for row in found.over_time]
        panel.plot(middles_s, [row["delay_ms"] for row in found.over_time], "o-")
        panel.axhspan(
            found.row["delay_ms_low"], found.row["delay_ms_high"], color=INK, alpha=0.15, lw=0
        )
        panel.update_datalim([(middles_s[0], found.row["delay_ms"] + side) for side in (-10, 10)])
        panel.autoscale_view()
        panel.set(xlabel="Time (s)", ylabel="Whole delay (ms)")

    return picture(
        "The delay in each tenth of the log. The band is the whole log's interval.",
        draw,
        height_in=2.4,
    )
