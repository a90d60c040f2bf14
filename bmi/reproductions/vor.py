"""The vestibulo-ocular reflex of Sargolzaei et al. 2016, figures 2 to 4."""

import math
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.axes import Axes

from arm.controllers.pid import PID
from arm.delays.compensator import DelayCompensator
from arm.plants.linear import LinearSystem
from bmi.notices import Progress
from bmi.reports.page import Section, Table, number
from bmi.reports.plotting import INK, picture
from bmi.reproductions.claims import Claim, Reproduction, ReproductionSettings
from data.arrays import Floats

SOURCE = (
    "Sargolzaei et al. (2016), BMC Bioinformatics 17(Suppl 7):245. The paper gives no constants. "
    "Ours: elasticity 1, viscosity 0.2, proportional gain 60, η = 20, steps of 1 ms, and a head "
    "that turns ±0.3 rad at 1 Hz. The estimate starts at 0."
)
STEP_S = 0.001
_DIVERGED_RAD = 3.0


@dataclass(frozen=True)
class Trial:
    """`gain_error` and `viscosity_error` are the shares by which the internal model is wrong."""

    delay_s: float = 0.01
    swing_s: float = 0.0
    compensated: bool = True
    derivative: bool = False
    noise_rad: float = 0.0
    gain_error: float = 0.0
    viscosity_error: float = 0.0
    seconds: float = 6.0


@dataclass(frozen=True, eq=False)
class Trace:
    """It ends early if the loop diverged. Errors are over the second half."""

    head_rad: Floats
    eye_rad: Floats
    delay_s: Floats
    estimate_s: Floats
    diverged: bool

    @property
    def rms_rad(self) -> float:
        slip = (self.head_rad + self.eye_rad)[len(self.eye_rad) // 2 :]
        return math.nan if self.diverged else float(np.sqrt(np.mean(slip**2)))

    @property
    def delay_error_ms(self) -> float:
        errors_s = np.abs(self.estimate_s - self.delay_s)[len(self.eye_rad) // 2 :]
        return math.nan if self.diverged else 1000 * float(errors_s.mean())

    def describe(self) -> str:
        if self.diverged:
            return f"Diverged after {len(self.eye_rad) * STEP_S:.2f} s"
        return f"RMS error {self.rms_rad:.4f} rad, delay error {self.delay_error_ms:.2f} ms"


def _eye(gain: float = 1.0, viscosity: float = 0.2) -> LinearSystem:
    return LinearSystem.continuous(-1 / viscosity, gain / viscosity, step_s=STEP_S)


def simulate_reflex(trial: Trial, seed: int = 0) -> Trace:
    times_s = STEP_S * np.arange(round(trial.seconds / STEP_S))
    head_rad = 0.3 * np.sin(2 * np.pi * times_s)
    delay_s = trial.delay_s + trial.swing_s * np.sin(2 * np.pi * times_s / 4)
    noise_rad = np.random.default_rng(seed).normal(0, trial.noise_rad, len(times_s))
    model = _eye(1 + trial.gain_error, 0.2 * (1 + trial.viscosity_error))
    compensator = DelayCompensator(model, 2 * trial.delay_s + 0.05, rate=20, normalised=False)
    law = (
        PID(0, kd=6, step_s=STEP_S, smoothing_s=0.1) if trial.derivative else PID(60, step_s=STEP_S)
    )
    eye, eye_rad, estimate_s = _eye(), np.zeros(len(times_s) + 1), np.zeros(len(times_s))
    for step in range(len(times_s)):
        whole, share = divmod(max(step - delay_s[step] / STEP_S, 0.0), 1.0)
        seen = noise_rad[step] + (1 - share) * eye_rad[int(whole)] + share * eye_rad[int(whole) + 1]
        command = law.step(
            -head_rad[step] - (compensator.estimate(seen) if trial.compensated else seen)
        )
        compensator.record(command)
        estimate_s[step] = compensator.delay_s
        (eye_rad[step + 1],) = eye.advance(eye_rad[step], command)
        if diverged := bool(abs(eye_rad[step + 1]) > _DIVERGED_RAD):
            break
    run = slice(step + 1)
    return Trace(head_rad[run], eye_rad[run], delay_s[run], estimate_s[run], diverged)


STRESSES = {
    **{f"Sensor noise of {1000 * rad:g} mrad": Trial(noise_rad=rad) for rad in (0.003, 0.03, 0.1)},
    **{f"Model gain {share:+.0%}": Trial(gain_error=share) for share in (-0.2, 0.2)},
    **{
        f"Model viscosity {share:+.0%}": Trial(viscosity_error=share)
        for share in (-0.2, -0.05, 0.05, 0.2)
    },
    **{f"A delay of {ms} ms": Trial(delay_s=ms / 1000) for ms in (30, 100, 300)},
}


def reproduce(request: ReproductionSettings, progress: Progress) -> Reproduction:
    progress("vor", 0.0)
    plain, steady = simulate_reflex(Trial(compensated=False)), simulate_reflex(Trial())
    varying = simulate_reflex(Trial(swing_s=0.004, seconds=8))
    derivative = Trial(derivative=True)
    without, with_it = map(simulate_reflex, (replace(derivative, compensated=False), derivative))
    stressed = {name: simulate_reflex(trial, request.seed) for name, trial in STRESSES.items()}
    claims = [
        Claim(
            "unstable-without",
            "Oscillates and fails under a 10 ms delay",
            plain.describe(),
            "The eye passes 3 rad",
            plain.diverged,
        ),
        Claim(
            "stable-with",
            "Stable with estimator and predictor",
            steady.describe(),
            "RMS error under 0.015 rad, 5% of the movement",
            steady.rms_rad < 0.015,
        ),
        Claim(
            "delay-tracked",
            "The estimate follows a varying delay",
            f"Mean error {number(steady.delay_error_ms, 2)} ms if steady, "
            f"{number(varying.delay_error_ms, 2)} ms if it swings by ±4 ms",
            "Under 1 ms and 2 ms",
            steady.delay_error_ms < 1 and varying.delay_error_ms < 2,
        ),
        Claim(
            "derivative-law",
            "The same holds for its derivative law, equation 13",
            f"With a filtered derivative. Without: {without.describe()}. With: "
            f"{with_it.describe()}",
            "Diverges without, and has an RMS error under 0.015 rad with",
            without.diverged and with_it.rms_rad < 0.015,
        ),
    ]

    def draw(*panels: Axes) -> None:
        for panel, trace, title in zip(panels, (plain, steady), ("Without", "With"), strict=False):
            times_s = STEP_S * np.arange(min(len(trace.eye_rad), 2000))
            panel.plot(
                times_s, -trace.head_rad[: len(times_s)], "--", color=INK, label="−head", zorder=3
            )
            panel.plot(times_s, trace.eye_rad[: len(times_s)], label="eye")
            panel.set(title=f"{title} compensation", xlabel="Time (s)", ylabel="Angle (rad)")
        times_s = STEP_S * np.arange(len(varying.delay_s))
        panels[2].plot(times_s, 1000 * varying.delay_s, "--", color=INK, label="true", zorder=3)
        panels[2].plot(times_s, 1000 * varying.estimate_s, label="estimate")
        panels[2].set(title="A varying delay", xlabel="Time (s)", ylabel="Delay (ms)")
        for panel in panels[::2]:
            panel.legend()

    limits = Table(["Condition", "Result"], [[name, t.describe()] for name, t in stressed.items()])
    rows = [
        {
            "condition": name,
            "diverged": t.diverged,
            "rms_rad": t.rms_rad,
            "delay_error_ms": t.delay_error_ms,
        }
        for name, t in stressed.items()
    ]
    sections = [
        Section("", [picture("Figures 2 to 4, simulated.", draw, columns=3)]),
        Section("Where the estimator stops working", [limits]),
    ]
    return Reproduction(SOURCE, claims, sections, {"vor_limits": rows})
