"""Fits the model of a rig by the error of its simulated output, and judges the fit's precision.

In this output-error method the response enters only as what is to be explained, never as a
regressor. So noise on it biases nothing.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from arm.checks import LONGEST_DELAY_S
from bmi.measuring.first_guess import SHORTEST_START_S, guess_delay_s
from bmi.measuring.model import RigDynamics, gain_and_offset, residuals
from bmi.measuring.signals import Signals
from bmi.statistics.intervals import Estimate
from data.arrays import Floats

# The log is cut into this many stretches, both for the delay's interval and to follow it over time.
STRETCHES = 10
# The held-out fit has this many folds. Each one costs a whole refit.
_FOLDS = 4

# A model of first order fits the first two parameters, and leaves `second_order` as it is.
_FIRST_ORDER_PARAMETERS = 2
_ALL_PARAMETERS = 3

_LOWER_BOUNDS = RigDynamics(delay_s=0.0, lag_share=0.0, second_order=0.0)
# The bound on `second_order` is a damping ratio of 0.1.
_UPPER_BOUNDS = RigDynamics(delay_s=LONGEST_DELAY_S, lag_share=1.0, second_order=25.0)
# The size of a notable change in each parameter, which puts them on one scale for the optimiser.
_TYPICAL_CHANGES = RigDynamics(delay_s=0.05, lag_share=0.5, second_order=0.3)

# The optimiser's relative step for derivatives, its tolerances on the cost and the parameters, and
# its most evaluations. Each evaluation simulates the whole log, so these trade digits for time.
_DERIVATIVE_STEP = 1e-4
_COST_TOLERANCE = 1e-6
_PARAMETER_TOLERANCE = 1e-5
_MOST_EVALUATIONS = 40

# A lag of second order is chosen only if it lowers the squared error by this share.
_LEAST_SECOND_ORDER_GAIN = 0.002

# The jackknife differentiates with steps of this share of the typical changes.
_JACKKNIFE_STEP_SHARE = 1e-2
# It does so just above zero for `delay_s` and `second_order`, where each has a smooth effect.
_JACKKNIFE_FLOOR = 1e-3
# It ignores combinations of parameters that the data fix this much worse than the best one.
_JACKKNIFE_RCOND = 1e-9


class _Fit(NamedTuple):
    dynamics: RigDynamics
    # The share of the response's variance that is left unexplained.
    mean_squared_error: float


class RigFit(NamedTuple):
    """This is the model that is reported, beside the one that assumes less."""

    dynamics: RigDynamics
    # The best model with a lag of second order. It is `dynamics` if that order fits better.
    second_order: RigDynamics


def fit_dynamics(signals: Signals) -> RigFit:
    """Fit a lag of first order, and one of second order, which is taken only if it fits better."""
    half_lag = RigDynamics(delay_s=guess_delay_s(signals), lag_share=0.5)
    first_order = _optimise(signals, half_lag, _FIRST_ORDER_PARAMETERS)

    # Dead time and lag trade against each other, so the search starts from two sides: mostly lag
    # with a damping ratio of 1, and mostly dead time with one of 0.5.
    delay_s = max(first_order.dynamics.delay_s, SHORTEST_START_S)
    starts = [
        RigDynamics(delay_s, lag_share=0.7, second_order=0.25),
        RigDynamics(delay_s, lag_share=0.25, second_order=1.0),
    ]
    fits = [_optimise(signals, start, _ALL_PARAMETERS) for start in starts]
    second_order = min(fits, key=lambda fit: fit.mean_squared_error)

    error_to_beat = (1 - _LEAST_SECOND_ORDER_GAIN) * first_order.mean_squared_error
    if second_order.mean_squared_error < error_to_beat:
        return RigFit(dynamics=second_order.dynamics, second_order=second_order.dynamics)
    return RigFit(dynamics=first_order.dynamics, second_order=second_order.dynamics)


def _optimise(signals: Signals, start: RigDynamics, free_count: int) -> _Fit:
    """Minimise the squared residuals over the first `free_count` parameters."""
    parameters = np.clip(start, _LOWER_BOUNDS, _UPPER_BOUNDS)
    fixed = parameters[free_count:]

    def flat_residuals(free: Floats) -> Floats:
        return residuals(RigDynamics(*free, *fixed), signals).ravel()

    solution = optimize.least_squares(
        flat_residuals,
        parameters[:free_count],
        bounds=(_LOWER_BOUNDS[:free_count], _UPPER_BOUNDS[:free_count]),
        x_scale=_TYPICAL_CHANGES[:free_count],
        diff_step=_DERIVATIVE_STEP,
        ftol=_COST_TOLERANCE,
        xtol=_PARAMETER_TOLERANCE,
        max_nfev=_MOST_EVALUATIONS,
    )
    return _Fit(
        dynamics=RigDynamics(*solution.x.tolist(), *fixed.tolist()),
        mean_squared_error=float(np.mean(solution.fun**2)),
    )


def held_out_response(dynamics: RigDynamics, signals: Signals) -> Floats:
    """Predict each contiguous fold of the response by a model that is refitted on the others.

    Each refit starts from `dynamics`, and keeps the order of its lag.
    """
    free_count = _FIRST_ORDER_PARAMETERS if dynamics.damping is None else _ALL_PARAMETERS
    all_rows = np.arange(signals.sample_count)
    predicted = np.empty_like(signals.response)
    for test_rows in np.array_split(all_rows, _FOLDS):
        training = signals.with_samples(np.setdiff1d(all_rows, test_rows))
        refitted = _optimise(training, dynamics, free_count).dynamics
        gain, offset = gain_and_offset(refitted.simulate(training), training.response)
        predicted[test_rows] = gain * refitted.simulate(signals.with_samples(test_rows)) + offset
    return predicted


def pooled_fvaf(response: Floats, predicted: Floats) -> float:
    """Give the FVAF over all axes together, or NaN if the response never moves."""
    variance = float(response.var(axis=0).sum())
    mean_squared_error = float(np.square(response - predicted).mean(axis=0).sum())
    return 1 - mean_squared_error / variance if variance else math.nan


def delay_interval_ms(fit: RigFit, signals: Signals) -> tuple[float, float]:
    """Give the ends of the whole delay's 95% interval.

    A lag of first order is reported unless the data refute it, but it may still be wrong, and its
    delay is then biased. So the interval spans those of both orders, of which one is right.
    """
    intervals = [_delay_estimate(each, signals).columns("ms", 1000) for each in set(fit)]
    return min(each["ms_low"] for each in intervals), max(each["ms_high"] for each in intervals)


def _delay_estimate(dynamics: RigDynamics, signals: Signals) -> Estimate:
    """Give the whole delay with a jackknife over stretches of the log.

    Each refit is one Gauss-Newton step from `dynamics`. It keeps the order of the lag.
    """
    centre = dynamics._replace(delay_s=max(dynamics.delay_s, _JACKKNIFE_FLOOR))
    free_count = _FIRST_ORDER_PARAMETERS
    if dynamics.second_order:
        free_count = _ALL_PARAMETERS
        centre = centre._replace(second_order=max(dynamics.second_order, _JACKKNIFE_FLOOR))
    parameters = np.array(centre)
    steps = _JACKKNIFE_STEP_SHARE * np.array(_TYPICAL_CHANGES)
    delay_step_s = steps[0]

    # The Jacobian J by forward differences, with each parameter counted in its own steps.
    at_centre = residuals(RigDynamics(*parameters), signals)
    jacobian_columns = [
        residuals(RigDynamics(*(parameters + step)), signals) - at_centre
        for step in np.diag(steps)[:free_count]
    ]

    # With the residuals r as a last column, one product holds both JᵀJ and Jᵀr. The products of
    # the stretches add up to that of the whole log.
    augmented = np.dstack([np.stack(jacobian_columns, axis=-1), at_centre])
    products = []
    for stretch in np.array_split(augmented, STRETCHES):
        columns = stretch.reshape(-1, free_count + 1)
        products.append(columns.T @ columns)

    def change_of_delay_s(product: Floats) -> float:
        """Take the Gauss-Newton step −(JᵀJ)⁻¹Jᵀr, and give the part of it that is the delay's."""
        normal_matrix = product[:-1, :-1]
        gradient = product[:-1, -1]
        solution, *_ = np.linalg.lstsq(normal_matrix, gradient, rcond=_JACKKNIFE_RCOND)
        return float(-delay_step_s * solution[0])

    # An interval needs only the spread of the refits, so their changes serve as well as they would.
    changes_s = Estimate.from_sums(change_of_delay_s, np.array(products))
    return Estimate(value=dynamics.delay_s, leave_one_out=changes_s.leave_one_out)
