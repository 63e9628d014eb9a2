"""The inverse covariances of the errors, from the parameters."""

import math

from simtest.estimators.state_space.plan import AUTOREGRESSIVE, EQUAL, Data, Errors, Plan, Walk
from simtest.numerics.jit import formula, routine
from simtest.numerics.simd.arrays import flat
from simtest.numerics.simd.elementary import exp, log
from simtest.numerics.simd.lanes import Vec, splat, where

LOG_HALF = math.log(0.5)


@routine
def set_precisions(plan: Plan, data: Data, errors: Errors) -> None:
    """Fill in the terms' part of `errors` from its `theta`.

    A correlation of 0.5 ** distance makes the ages a Markov chain, so only neighbours are coupled.
    """
    theta, exp_theta, weight = flat(errors.theta), flat(errors.exp_theta), flat(data.weight)
    precision, log_spread = flat(errors.precision), flat(errors.log_spread)
    for k in range(len(errors.theta)):
        exp_theta[k] = exp(theta[k])
    for i in range(len(plan.terms)):
        sd = plan.terms[i].sd
        root = weight[i] / exp_theta[sd]
        precision[i], log_spread[i] = root * root, where(weight[i] > 0.0, theta[sd], 0.0)
    for p in range(len(plan.pairs)):
        i, j, distance = plan.pairs[p, 0], plan.pairs[p, 1], splat(0.0)
        for k in range(j + 1, i + 1):
            distance += exp_theta[plan.terms[k].gap]
        rho = data.linked[p] * exp(LOG_HALF * distance)
        later, earlier = weight[i] / exp_theta[plan.terms[i].sd], weight[j] / exp_theta[plan.terms[j].sd]
        ratio = rho / (1.0 - rho * rho)
        precision[i] += rho * ratio * later * later
        precision[j] += rho * ratio * earlier * earlier
        errors.correlation[p], errors.coupling[p] = rho, -ratio * later * earlier
        log_spread[i] += 0.5 * log(1.0 - rho * rho)


@formula
def walk_correlation(walk: Walk, errors: Errors) -> Vec:
    """The hyperbolic tangent of its parameter."""
    return 1.0 - 2.0 / (1.0 + errors.exp_theta[walk.rho] * errors.exp_theta[walk.rho])


@routine
def set_walk(walk: Walk, errors: Errors) -> tuple[Vec, Vec]:
    """Fill in the walk's part of `errors`.

    Returns half the log determinant of the covariance of all its steps, and the derivative of that in rho.
    """
    size, rho = len(walk.sd), walk_correlation(walk, errors)
    if walk.correlation == EQUAL:
        wide, narrow = 1.0 + (size - 1) * rho, 1.0 - rho
        off, off_slope = (
            -rho / (wide * narrow),
            -(1.0 + (size - 1) * rho * rho) / (wide * narrow * wide * narrow),
        )
        extra, extra_slope = -(size - 1) * rho * off, -(size - 1) * (off + rho * off_slope)
        total, slope = (size - 1) * log(narrow) + log(wide), (size - 1) * (1.0 / wide - 1.0 / narrow)
    else:  # independent steps have a rho of zero
        narrow = 1.0 - rho * rho
        off, off_slope = -rho / narrow, -(1.0 + rho * rho) / (narrow * narrow)
        extra, extra_slope = -rho * off, -(off + rho * off_slope)
        total, slope = (size - 1) * log(narrow), 2.0 * (size - 1) * off
    for i in range(size):
        total += 2.0 * errors.theta[walk.sd[i]]
        for j in range(size):
            value, change = off, off_slope
            if i == j:
                neighbours = 1 if walk.correlation == EQUAL else int(i > 0) + int(i < size - 1)
                value, change = 1.0 + neighbours * extra, neighbours * extra_slope
            elif walk.correlation == AUTOREGRESSIVE and abs(i - j) > 1:
                value, change = splat(0.0), splat(0.0)
            scale = 1.0 / (errors.exp_theta[walk.sd[i]] * errors.exp_theta[walk.sd[j]])
            errors.walk[i, j], errors.walk_slope[i, j] = value * scale, change * scale
    return 0.5 * (walk.years - 1) * total, 0.5 * (walk.years - 1) * slope
