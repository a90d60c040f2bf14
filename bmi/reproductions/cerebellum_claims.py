"""Judges the claims of Abadía et al. 2021 by the simulations on the horizontal circle."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal

import numpy as np

from bmi.reproductions.cerebellum_runs import Outcome
from bmi.reproductions.claims import Claim, ClaimKind
from bmi.tracking.follower import SCORED_TRIALS

# An error up to this counts as coping with a link. The paper's network has 0.024 ± 0.011 rad.
_COPING_ERROR_RAD = 0.03
# The part of the kernel's peak that the paper sets aside for computation: 150 ms tolerate 80 ms.
_COMPUTATION_MS = 70
# A delay is tolerated while the error stays within this multiple of that with no delay.
_TOLERATED_ERROR_RATIO = 1.5


def cerebellum_claims(
    on_circle: Mapping[str, Outcome], learnt_under_delay: Outcome, kernels: Sequence[Outcome]
) -> list[Claim]:
    """Judge every claim.

    Parameters
    ----------
    on_circle : mapping of str to Outcome
        Each controller's outcome, over steady delays from 0 to 80 ms and any further links.
    learnt_under_delay : Outcome
        The spiking network's, when it learns from the start over a link of 80 ms.
    kernels : sequence of Outcome
        The spiking network's with each peak of the kernel, from the earliest to the latest.
    """
    network = on_circle["cerebellum"]
    return [
        *_learning_claims(network, learnt_under_delay, on_circle["pd"]),
        *_tolerance_claims(network),
        *_rival_claims(on_circle),
        _torque_claim(network, on_circle["pd"]),
        *_kernel_claims(kernels),
    ]


def _over_links(
    outcome: Outcome,
    family: str = "steady",
    column: Literal["mae_rad", "torque_variability_nm_per_ms"] = "mae_rad",
) -> list[float]:
    """Return a column for each link of a family. A loop that diverged counts as infinitely bad."""
    rows = [row for row in outcome.rows if row["link"].startswith(family)]
    return [math.inf if row["diverged"] else row[column] for row in rows]


def _learnt_error_rad(outcome: Outcome) -> float:
    return float(np.mean(outcome.curve_rad[-SCORED_TRIALS:]))


def _learning_claims(network: Outcome, learnt_under_delay: Outcome, pd: Outcome) -> Iterator[Claim]:
    # Figure 2A, at no delay.
    learnt_rad = _learnt_error_rad(network)
    yield Claim(
        name="learns",
        paper="0.018 rad with no delay",
        measured=f"From {network.curve_rad[0]:.3f} to {learnt_rad:.3f} rad",
        criterion="At most 0.025 rad over trials 401 to 500",
        holds=learnt_rad <= 0.025,
    )

    under_delay_rad = _learnt_error_rad(learnt_under_delay)
    pd_at_80_ms_rad = _over_links(pd)[-1]
    yield Claim(
        name="learns-under-delay",
        paper="Not in the paper",
        measured=f"{under_delay_rad:.3f} rad, against {pd_at_80_ms_rad:.3f} for PD",
        criterion="Learning at 80 ms: at most 0.030 rad, and under half of PD's",
        holds=under_delay_rad <= min(_COPING_ERROR_RAD, pd_at_80_ms_rad / 2),
    )


def _tolerance_claims(network: Outcome) -> Iterator[Claim]:
    def copes_with(family: str, name: str, paper: str) -> Claim:
        worst_rad = max(_over_links(network, family))
        return Claim(
            name=name,
            paper=paper,
            measured=f"{worst_rad:.3f} rad at worst",
            criterion="At most 0.030 rad",
            holds=worst_rad <= _COPING_ERROR_RAD,
        )

    # Figure 2A.
    yield copes_with(
        "steady", name="tolerates-steady-delay", paper="0.024 rad on average over 0 to 80 ms"
    )
    # Figure 5C.
    yield copes_with(
        "gamma", name="tolerates-gamma-delay", paper="Copes with random delays up to 80 ms"
    )
    # Figure 5, D and E.
    yield copes_with(
        "asymmetric", name="tolerates-asymmetric-delay", paper="Copes with 8 + 40 ms and 39 + 9 ms"
    )
    # Figures 6 and 7.
    yield copes_with(
        "simulated", name="tolerates-wifi-and-cloud", paper="0.020 to 0.025 rad on real networks"
    )


def _rival_claims(on_circle: Mapping[str, Outcome]) -> Iterator[Claim]:
    """Compare mean errors over the steady delays, as figure 2A does for the first two rivals."""
    network_rad = float(np.mean(_over_links(on_circle["cerebellum"])))

    def beats(rival: str, name: str, paper: str, twofold: bool) -> Claim:
        errors_rad = _over_links(on_circle[rival])
        rival_rad = float(np.mean(errors_rad))
        rival_result = "It diverges" if math.inf in errors_rad else f"{rival_rad:.3f} rad"
        if twofold:
            bar = "twice the network's"
            bar_rad = 2 * network_rad
        else:
            bar = "the network's"
            bar_rad = network_rad
        return Claim(
            name=name,
            paper=paper,
            measured=f"{rival_result}, against {network_rad:.3f} rad",
            criterion=f"Over 0 to 80 ms, its mean error is above {bar}",
            holds=rival_rad > bar_rad,
        )

    yield beats("pd", name="beats-pd", paper="PD has 0.099 rad, against 0.024", twofold=True)
    yield beats(
        "rate-network",
        name="beats-rate-network",
        paper="The rate-based network has 0.053 rad, against 0.024",
        twofold=True,
    )
    yield beats(
        "pd-retuned",
        name="beats-retuned-pd",
        paper="Not in the paper, whose PD keeps its gains",
        twofold=False,
    )


def _torque_claim(network: Outcome, pd: Outcome) -> Claim:
    """Judge how fast the torque changes: figure 2, B to D."""
    at_0_ms, *_, at_80_ms = _over_links(network, column="torque_variability_nm_per_ms")
    pd_at_0_ms, *_, pd_at_80_ms = _over_links(pd, column="torque_variability_nm_per_ms")
    return Claim(
        name="torque-stays-smooth",
        paper="0.012 N·m/ms whatever the delay, while PD's oscillates",
        measured=(
            f"{at_0_ms:.3f} to {at_80_ms:.3f} N·m/ms; PD {pd_at_0_ms:.3f} to {pd_at_80_ms:.3f}"
        ),
        criterion="At 80 ms, under twice that with no delay, and under PD's",
        holds=at_80_ms < min(2 * at_0_ms, pd_at_80_ms),
    )


def _kernel_claims(kernels: Sequence[Outcome]) -> Iterator[Claim]:
    # Figure 4B. Here it follows from the play-out buffer, which is lengthened with the peak.
    findings = []
    misses_ms = []
    for outcome in kernels:
        peak_ms = outcome.job.peak_ms
        tolerated_ms = _longest_tolerated_ms(outcome)
        findings.append(f"{tolerated_ms:g} ms at a peak of {peak_ms}")
        misses_ms.append(abs(peak_ms - _COMPUTATION_MS - tolerated_ms))
    yield Claim(
        name="kernel-sets-tolerance",
        paper="The tolerated delay is the kernel's peak less 70 ms",
        measured="; ".join(findings),
        criterion=(
            "Within 20 ms of that, where tolerated means at most 1.5 times the undelayed error"
        ),
        holds=max(misses_ms) <= 20,
        kind=ClaimKind.SETTING,
    )

    # Figure 4C. The first link of each outcome has no delay.
    earliest_rad, *_, latest_rad = [outcome.rows[0]["mae_rad"] for outcome in kernels]
    yield Claim(
        name="later-kernel-costs-accuracy",
        paper="The error grows with the kernel's peak",
        measured=f"{earliest_rad:.3f} rad at 90 ms, {latest_rad:.3f} at 250",
        criterion="With no delay, the latest peak has more error than the earliest",
        holds=latest_rad > earliest_rad,
    )


def _longest_tolerated_ms(outcome: Outcome) -> float:
    """Return the last of the rising steady delays before the first that is not tolerated."""
    errors_rad = _over_links(outcome)
    bound_rad = _TOLERATED_ERROR_RATIO * errors_rad[0]
    tolerated_links = 0
    for error_rad in errors_rad:
        if not error_rad <= bound_rad:
            break
        tolerated_links += 1
    return float(outcome.rows[tolerated_links - 1]["link_ms"])
