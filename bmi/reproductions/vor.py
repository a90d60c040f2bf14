"""Simulates the vestibulo-ocular reflex of Sargolzaei et al. 2016, figures 2 to 4.

The eye must turn against the head, and its controller sees the eye's angle late. The paper's
compensator estimates that delay, and predicts the present angle from an internal model.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from arm.controllers.pid import PID
from arm.delays.compensator import DelayCompensator
from arm.plants.linear import LinearSystem
from bmi.notices import Progress
from bmi.reports.page import Picture, Section, Table, number
from bmi.reports.plotting import INK, picture
from bmi.reproductions.claims import Claim, Reproduction, ReproductionSettings
from bmi.rows import Row
from data.arrays import Floats

SOURCE = (
    "Sargolzaei et al. (2016), BMC Bioinformatics 17(Suppl 7):245. The paper gives no constants. "
    "Ours: elasticity 1, viscosity 0.2, proportional gain 60, η = 20, steps of 1 ms, and a head "
    "that turns ±0.3 rad at 1 Hz. The estimate starts at 0."
)

# The paper gives no constants. With these, its delay of 10 ms makes the plain loop unstable.
STEP_S = 0.001
_VISCOSITY = 0.2
_PROPORTIONAL_GAIN = 60
_LEARNING_RATE = 20  # The paper's η.
_HEAD_AMPLITUDE_RAD = 0.3
_HEAD_PERIOD_S = 1
_DELAY_SWING_PERIOD_S = 4
# A bare derivative forms an algebraic loop on this plant, so it is smoothed. The gain over the
# smoothing time is then the gain at high frequencies, and equals that of the proportional law.
_DERIVATIVE_GAIN = 6
_DERIVATIVE_SMOOTHING_S = 0.1
# The estimate may reach twice the true delay and this much more, so its bound does not help it.
_ESTIMATE_HEADROOM_S = 0.05

# Ten times the head's movement.
_DIVERGED_RAD = 3.0
# A twentieth of the head's movement.
_STABLE_RMS_RAD = 0.015
# Two cycles of the head's movement.
_PLOTTED_STEPS = 2000


@dataclass(frozen=True)
class Trial:
    """The conditions of one simulation."""

    # The mean delay with which the eye's angle is seen. This default is the paper's.
    delay_s: float = 0.01
    # The amplitude of a slow sine that is added to that delay.
    swing_s: float = 0.0
    # Whether the delay estimator and the state predictor are in the loop.
    compensated: bool = True
    # Whether the control law is the paper's derivative one, in place of a proportional one.
    derivative: bool = False
    # The standard deviation of the noise on the angle that is seen.
    noise_rad: float = 0.0
    # The shares by which the internal model's gain and viscosity are too large.
    gain_error: float = 0.0
    viscosity_error: float = 0.0
    seconds: float = 6.0


@dataclass(frozen=True, eq=False)
class Trace:
    """The signals of one simulation, with a value for each step. They end where it diverged."""

    head_rad: Floats
    eye_rad: Floats
    # The true delay, and the compensator's estimate of it.
    delay_s: Floats
    estimate_s: Floats
    diverged: bool

    @property
    def rms_rad(self) -> float:
        """The RMS angle of gaze over the second half, which a perfect reflex holds at 0."""
        if self.diverged:
            return math.nan
        gaze_rad = _second_half(self.head_rad + self.eye_rad)
        return float(np.sqrt(np.mean(gaze_rad**2)))

    @property
    def delay_error_ms(self) -> float:
        """The mean absolute error of the estimated delay over the second half."""
        if self.diverged:
            return math.nan
        errors_s = _second_half(np.abs(self.estimate_s - self.delay_s))
        return 1000 * float(errors_s.mean())

    def describe(self) -> str:
        """Say how the simulation ended, for the report."""
        if self.diverged:
            return f"Diverged after {len(self.eye_rad) * STEP_S:.2f} s"
        return f"RMS error {self.rms_rad:.4f} rad, delay error {self.delay_error_ms:.2f} ms"


def _second_half(values: Floats) -> Floats:
    """Leave out the start, in which the estimate is still on its way from 0."""
    return values[len(values) // 2 :]


# These go beyond the paper, to show where its estimator stops working.
_STRESS_TRIALS = {
    "Sensor noise of 3 mrad": Trial(noise_rad=0.003),
    "Sensor noise of 30 mrad": Trial(noise_rad=0.03),
    "Sensor noise of 100 mrad": Trial(noise_rad=0.1),
    "Model gain -20%": Trial(gain_error=-0.2),
    "Model gain +20%": Trial(gain_error=0.2),
    "Model viscosity -20%": Trial(viscosity_error=-0.2),
    "Model viscosity -5%": Trial(viscosity_error=-0.05),
    "Model viscosity +5%": Trial(viscosity_error=0.05),
    "Model viscosity +20%": Trial(viscosity_error=0.2),
    "A delay of 30 ms": Trial(delay_s=0.03),
    "A delay of 100 ms": Trial(delay_s=0.1),
    "A delay of 300 ms": Trial(delay_s=0.3),
}


def simulate_reflex(trial: Trial, seed: int = 0) -> Trace:
    """Run the reflex until the trial ends or the loop diverges. The seed is that of the noise."""
    steps = round(trial.seconds / STEP_S)
    times_s = STEP_S * np.arange(steps)
    head_rad = _HEAD_AMPLITUDE_RAD * np.sin(2 * np.pi * times_s / _HEAD_PERIOD_S)
    delay_s = trial.delay_s + trial.swing_s * np.sin(2 * np.pi * times_s / _DELAY_SWING_PERIOD_S)
    noise_rad = np.random.default_rng(seed).normal(0, trial.noise_rad, steps)

    eye = _eye(gain=1.0, viscosity=_VISCOSITY)
    compensator = _compensator(trial)
    law = _control_law(trial)
    eye_rad = np.zeros(steps + 1)
    estimate_s = np.zeros(steps)
    diverged = False
    for step in range(steps):
        # The delay is no whole number of steps, so the angle is interpolated between two of them.
        seen_step = max(step - delay_s[step] / STEP_S, 0.0)
        earlier = int(seen_step)
        share = seen_step - earlier
        seen_rad = noise_rad[step] + (1 - share) * eye_rad[earlier] + share * eye_rad[earlier + 1]

        feedback_rad = compensator.estimate(seen_rad) if trial.compensated else seen_rad
        command = law.step(-head_rad[step] - feedback_rad)
        compensator.record(command)
        estimate_s[step] = compensator.delay_s
        eye_rad[step + 1] = eye.advance(eye_rad[step], command).item()
        if abs(eye_rad[step + 1]) > _DIVERGED_RAD:
            diverged = True
            break

    steps_run = step + 1
    return Trace(
        head_rad=head_rad[:steps_run],
        eye_rad=eye_rad[:steps_run],
        delay_s=delay_s[:steps_run],
        estimate_s=estimate_s[:steps_run],
        diverged=diverged,
    )


def _eye(gain: float, viscosity: float) -> LinearSystem:
    """Return the plant of equation 11 with an elasticity of 1: viscosity × dx/dt = gain × u − x."""
    return LinearSystem.continuous(-1 / viscosity, gain / viscosity, step_s=STEP_S)


def _compensator(trial: Trial) -> DelayCompensator:
    internal_model = _eye(
        gain=1 + trial.gain_error, viscosity=_VISCOSITY * (1 + trial.viscosity_error)
    )
    return DelayCompensator(
        internal_model,
        longest_s=2 * trial.delay_s + _ESTIMATE_HEADROOM_S,
        rate=_LEARNING_RATE,
        normalised=False,  # The paper's learning rate is fixed.
    )


def _control_law(trial: Trial) -> PID:
    if trial.derivative:
        return PID(kp=0, kd=_DERIVATIVE_GAIN, step_s=STEP_S, smoothing_s=_DERIVATIVE_SMOOTHING_S)
    return PID(kp=_PROPORTIONAL_GAIN, step_s=STEP_S)


def reproduce(settings: ReproductionSettings, progress: Progress) -> Reproduction:
    """Simulate the paper's three figures, and then look for the estimator's limits."""
    progress("vor", 0.0)
    uncompensated = simulate_reflex(Trial(compensated=False))
    steady = simulate_reflex(Trial())
    varying = simulate_reflex(Trial(swing_s=0.004, seconds=2 * _DELAY_SWING_PERIOD_S))
    stressed = {
        name: simulate_reflex(trial, settings.seed) for name, trial in _STRESS_TRIALS.items()
    }
    limits = Table(
        ["Condition", "Result"], [[name, trace.describe()] for name, trace in stressed.items()]
    )
    return Reproduction(
        source=SOURCE,
        claims=[*_figure_claims(uncompensated, steady, varying), _derivative_law_claim()],
        sections=[
            Section("", [_figures_2_to_4(uncompensated, steady, varying)]),
            Section("Where the estimator stops working", [limits]),
        ],
        tables={"vor_limits": _limit_rows(stressed)},
    )


def _figure_claims(uncompensated: Trace, steady: Trace, varying: Trace) -> Iterator[Claim]:
    # Figure 2.
    yield Claim(
        name="unstable-without",
        paper="Oscillates and fails under a 10 ms delay",
        measured=uncompensated.describe(),
        criterion="The eye passes 3 rad",
        holds=uncompensated.diverged,
    )
    # Figure 3.
    yield Claim(
        name="stable-with",
        paper="Stable with estimator and predictor",
        measured=steady.describe(),
        criterion="RMS error under 0.015 rad, 5% of the movement",
        holds=steady.rms_rad < _STABLE_RMS_RAD,
    )
    # Figure 4.
    yield Claim(
        name="delay-tracked",
        paper="The estimate follows a varying delay",
        measured=(
            f"Mean error {number(steady.delay_error_ms, 2)} ms if steady, "
            f"{number(varying.delay_error_ms, 2)} ms if it swings by ±4 ms"
        ),
        criterion="Under 1 ms and 2 ms",
        holds=steady.delay_error_ms < 1 and varying.delay_error_ms < 2,
    )


def _derivative_law_claim() -> Claim:
    """Simulate figures 2 and 3 again with the paper's own control law, and judge them."""
    uncompensated = simulate_reflex(Trial(derivative=True, compensated=False))
    compensated = simulate_reflex(Trial(derivative=True))
    return Claim(
        name="derivative-law",
        paper="The same holds for its derivative law, equation 13",
        measured=(
            f"With a filtered derivative. Without: {uncompensated.describe()}. "
            f"With: {compensated.describe()}"
        ),
        criterion="Diverges without, and has an RMS error under 0.015 rad with",
        holds=uncompensated.diverged and compensated.rms_rad < _STABLE_RMS_RAD,
    )


def _limit_rows(traces: Mapping[str, Trace]) -> list[Row]:
    return [
        {
            "condition": name,
            "diverged": trace.diverged,
            "rms_rad": trace.rms_rad,
            "delay_error_ms": trace.delay_error_ms,
        }
        for name, trace in traces.items()
    ]


def _figures_2_to_4(uncompensated: Trace, steady: Trace, varying: Trace) -> Picture:
    def draw(left: Axes, middle: Axes, right: Axes) -> None:
        _draw_angles(left, uncompensated, "Without compensation")
        _draw_angles(middle, steady, "With compensation")
        _draw_delays(right, varying)
        left.legend()
        right.legend()

    return picture("Figures 2 to 4, simulated.", draw, columns=3)


def _draw_angles(panel: Axes, trace: Trace, title: str) -> None:
    head_rad = trace.head_rad[:_PLOTTED_STEPS]
    eye_rad = trace.eye_rad[:_PLOTTED_STEPS]
    times_s = STEP_S * np.arange(len(eye_rad))
    panel.plot(times_s, -head_rad, "--", color=INK, label="−head", zorder=3)
    panel.plot(times_s, eye_rad, label="eye")
    panel.set(title=title, xlabel="Time (s)", ylabel="Angle (rad)")


def _draw_delays(panel: Axes, trace: Trace) -> None:
    times_s = STEP_S * np.arange(len(trace.delay_s))
    panel.plot(times_s, 1000 * trace.delay_s, "--", color=INK, label="true", zorder=3)
    panel.plot(times_s, 1000 * trace.estimate_s, label="estimate")
    panel.set(title="A varying delay", xlabel="Time (s)", ylabel="Delay (ms)")
