"""Checks the simulated user's policy for velocity against a monkey in brain control.

    python3 scripts/benchmarks/monkey.py closed_loop_degenhart_2020.mat

The data are those of Degenhart et al. 2020 (Nat. Biomed. Eng. 4:672). The strength of the push, the
decoder's smoothing and its noise are fitted on the even baseline trials, and the odd ones are
predicted. The shape of the push, the sight and the forward model are the product's, and not fitted.
"""

import sys
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.io import loadmat
from table import print_header, print_row

from data.arrays import Floats
from task.user import UserParameters
from task.velocity_user import VelocityUser, push_at

BIN_S = 0.045
TICKS_PER_BIN = 9
REACH_M = 0.125
# The monkey's own push is measured in these spans of the share of the reach that is left.
SHARE_EDGES = (0.1, 0.25, 0.4, 0.6, 0.8, 1.1)
SIMULATED_TRIALS = 3000
# The pause between two simulated trials, and their time-out.
PAUSE_BINS = 20
LONGEST_BINS = 160
USERS = {
    "The simulated user": UserParameters(),
    # This one tells the policy's part in any difference from that of the person's delays.
    "The same, with no delays of its own": UserParameters(
        visual_delay_s=0.0, planner_rate_per_s=1e6
    ),
}


class Trial(NamedTuple):
    target_m: Floats
    # The cursor from its release on, and the decoded velocity that moved it from each row.
    path_m: Floats
    velocity_m_per_s: Floats
    # The velocity of the bin before the release, and how many bins the cursor was frozen for.
    before_m_per_s: Floats
    frozen_bins: int


class Model(NamedTuple):
    """velocity = kept · the last velocity + (1 − kept) · (speed · push + noise)"""

    kept: float
    speed_m_per_s: float
    # The noise is first-order autoregressive.
    noise_kept: float
    innovation_m_per_s: float
    # A trial ends within this distance of the target. The file does not state it.
    radius_m: float


def read_trials(path: str) -> list[Trial]:
    stored: Any = loadmat(path, squeeze_me=True, struct_as_record=False)["trialData"]
    trials = []
    for each in stored:
        if isinstance(each.type, str) and each.type == "baselineEvaluation" and each.success:
            released = int(each.moveBin) - 1
            path_m = each.refPos[released:] / 1000
            trials.append(
                Trial(
                    target_m=each.tgtPos / 1000,
                    path_m=path_m,
                    velocity_m_per_s=np.diff(path_m, axis=0) / BIN_S,
                    # The decoder's y points down the screen.
                    before_m_per_s=each.decodedVl[released - 1] * [1, -1] / 1000,
                    frozen_bins=released,
                )
            )
    return [trial for trial in trials if np.isfinite(trial.path_m).all()]


def regression_rows(trial: Trial) -> tuple[Floats, Floats, Floats]:
    """Give each bin's last velocity, its direction to the target, and the share that is left."""
    to_target_m = trial.target_m - trial.path_m[:-1]
    distance_m = np.linalg.norm(to_target_m, axis=1)
    last_m_per_s = np.vstack([trial.before_m_per_s, trial.velocity_m_per_s[:-1]])
    return last_m_per_s, to_target_m / distance_m[:, None], distance_m / REACH_M


def fit(trials: list[Trial]) -> Model:
    designs = []
    for trial in trials:
        last_m_per_s, direction, shares = regression_rows(trial)
        pushes = direction * np.array([[push_at(share)] for share in shares])
        designs.append(np.stack([last_m_per_s, pushes], axis=-1))
    velocities = np.concatenate([trial.velocity_m_per_s for trial in trials])
    design = np.concatenate(designs).reshape(-1, 2)
    kept, drive = np.linalg.lstsq(design, velocities.ravel(), rcond=None)[0]

    noises = [
        (trial.velocity_m_per_s - own @ [kept, drive]) / (1 - kept)
        for trial, own in zip(trials, designs, strict=True)
    ]
    earlier = np.concatenate([noise[:-1] for noise in noises]).ravel()
    later = np.concatenate([noise[1:] for noise in noises]).ravel()
    noise_kept = earlier @ later / (earlier @ earlier)
    last_distances_m = [np.linalg.norm(trial.path_m[-1] - trial.target_m) for trial in trials]
    return Model(
        kept=kept,
        speed_m_per_s=drive / (1 - kept),
        noise_kept=noise_kept,
        innovation_m_per_s=float((later - noise_kept * earlier).std()),
        radius_m=float(max(last_distances_m)),
    )


def simulate(model: Model, like: list[Trial], user_parameters: UserParameters) -> list[Floats]:
    """Give the paths of one user's trials, each from where the last ended."""
    rng = np.random.default_rng(0)
    # All of the noise is fitted, so the user adds none. The decoder reads its command at once.
    parameters = replace(
        user_parameters, noise_per_distance=0.0, full_push_m_per_s=model.speed_m_per_s
    )
    user = VelocityUser(np.zeros(2), BIN_S / TICKS_PER_BIN, 0.0, rng, parameters)
    cursor_m = np.zeros(2)
    velocity_m_per_s = np.zeros(2)
    noise_m_per_s = np.zeros(2)

    def step(target_m: Floats, is_free: bool) -> None:
        user.see(np.tile(cursor_m, (TICKS_PER_BIN, 1)), np.tile(target_m, (TICKS_PER_BIN, 1)))
        intended_m_per_s = user.move(TICKS_PER_BIN)[0][:, 2:].mean(axis=0)
        noise_m_per_s[:] = model.noise_kept * noise_m_per_s + rng.normal(
            0, model.innovation_m_per_s, 2
        )
        velocity_m_per_s[:] += (1 - model.kept) * (
            intended_m_per_s + noise_m_per_s - velocity_m_per_s
        )
        if is_free:
            cursor_m[:] += BIN_S * velocity_m_per_s

    paths_m = []
    for number in range(SIMULATED_TRIALS):
        trial = like[number % len(like)]
        for _ in range(PAUSE_BINS):
            step(cursor_m.copy(), is_free=False)
        target_m = cursor_m + trial.target_m
        for _ in range(trial.frozen_bins):
            step(target_m, is_free=False)
        path_m = [cursor_m.copy()]
        while np.linalg.norm(cursor_m - target_m) > model.radius_m and len(path_m) < LONGEST_BINS:
            step(target_m, is_free=True)
            path_m.append(cursor_m.copy())
        paths_m.append(np.array(path_m))
    return paths_m


def print_outcome(name: str, paths_m: list[Floats]) -> None:
    times_s = np.array([BIN_S * (len(path_m) - 1) for path_m in paths_m])
    lengths = (
        np.array([np.linalg.norm(np.diff(each, axis=0), axis=1).sum() for each in paths_m])
        / REACH_M
    )
    cells = []
    for values in (times_s, lengths):
        half_width = 1.96 * values.std(ddof=1) / np.sqrt(len(values))
        cells.append(f"{values.mean():.3f} ± {half_width:.3f}, median {np.median(values):.3f}")
    print_row(name, str(len(paths_m)), *cells)


def print_push(trials: list[Trial], model: Model) -> None:
    """Set the monkey's push towards the target beside the policy's, at the fitted speed."""
    pushes: list[float] = []
    shares: list[float] = []
    for trial in trials:
        last_m_per_s, direction, own_shares = regression_rows(trial)
        command = (trial.velocity_m_per_s - model.kept * last_m_per_s) / (1 - model.kept)
        pushes.extend((command * direction).sum(axis=1) / model.speed_m_per_s)
        shares.extend(own_shares)
    spans = np.digitize(shares, SHARE_EDGES)
    print_header("Share of the reach left", "The monkey's push", "The policy's")
    for span in range(1, len(SHARE_EDGES)):
        policy = np.mean([push_at(share) for share in np.array(shares)[spans == span]])
        label = f"{SHARE_EDGES[span - 1]} to {SHARE_EDGES[span]}"
        print_row(label, f"{np.array(pushes)[spans == span].mean():.2f}", f"{policy:.2f}")


def main(path: str) -> None:
    trials = read_trials(path)
    for_fitting = trials[::2]
    held_out = trials[1::2]
    model = fit(for_fitting)
    print(model)
    print_header("", "Trials", "Time from release to target (s)", "Path length")
    print_outcome("The monkey, held out", [trial.path_m for trial in held_out])
    for name, user_parameters in USERS.items():
        print_outcome(name, simulate(model, for_fitting, user_parameters))
    print_push(held_out, model)


if __name__ == "__main__":
    main(sys.argv[1])
