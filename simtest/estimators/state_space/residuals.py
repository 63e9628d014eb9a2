"""Residuals that are independent and standard normal if the model is right (Thygesen et al. 2017).

Ordinary residuals are not, since the states follow the very observations that they are compared with.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.data.batch import Floats, Labels
from simtest.estimators.state_space.draws import state_errors
from simtest.estimators.state_space.joint import mean
from simtest.estimators.state_space.parameters import NO_PARAMETER
from simtest.estimators.state_space.plan import Data, Plan
from simtest.estimators.state_space.solve import WIDE_PRIOR_SD, Solution, evaluate
from simtest.numerics.jit import floats, integers
from simtest.numerics.solvers import bfgs
from simtest.numerics.solvers.envelope import envelope
from simtest.numerics.streams import Streams

_NEAR = 1e-6


def one_step_ahead(found: Solution) -> pd.DataFrame:
    """Each observation of the first replicate, against its prediction from those before it.

    The order is that of year, fleet and age. As in SAM, the first year's states get a wide prior about zero,
    and so does the log of each missing observation. A residual whose states cannot be found is NaN.
    """
    problem, terms, theta = found.problem, found.problem.layout.terms, found.theta[0]
    residuals = np.full(len(terms), np.nan)
    precision = np.where(problem.is_observation, 0.0, np.exp(-2 * theta[terms["sd"]]))
    pairs, coupling = np.zeros((0, 2), np.int64), np.zeros(0)
    for year in range(len(problem.layout.years)):
        own = np.flatnonzero(problem.is_observation & (terms["year"] == year))
        covariance = _covariance(found, theta, own)
        matrices, log_spread = np.zeros((len(own) + 1, len(own), len(own))), np.zeros(len(own) + 1)
        for count in range(1, len(own) + 1):
            matrices[count, :count, :count] = np.linalg.inv(covariance[:count, :count])
            log_spread[count] = 0.5 * np.linalg.slogdet(2 * np.pi * covariance[:count, :count])[1]
        later, earlier = np.nonzero(np.tril(covariance, -1))
        pairs = np.vstack([pairs, np.column_stack([own[later], own[earlier]])])
        precisions = np.tile(precision, (len(matrices), 1))
        precisions[:, own] = np.diagonal(matrices, 0, 1, 2)
        couplings = np.hstack([np.tile(coupling, (len(matrices), 1)), matrices[:, later, earlier]])
        values, influence = _likelihoods(found, year + 1, pairs, precisions, couplings)
        residuals[own] = _deviate(np.diff(values + log_spread), np.diagonal(influence[1:, own]))
        precision, coupling = precisions[-1], couplings[-1]
    kept, fleets = problem.is_observation & problem.present[0], problem.sources.fleets
    cells = terms[kept][["fleet", "age"]].tolist()
    return pd.DataFrame(
        {
            "source": [fleets[fleet].name for fleet, _ in cells],
            "year": problem.layout.years[terms["year"][kept]],
            "age": [fleets[fleet].ages[age] for fleet, age in cells],
            "residual": residuals[kept],
        }
    )


def _covariance(found: Solution, theta: Floats, own: Labels) -> Floats:
    """That of a year's log observations."""
    terms, weight = found.problem.layout.terms[own], found.problem.data.weight[0, own]
    starts = terms["gap"] == NO_PARAMETER
    chain, place = np.cumsum(starts), np.cumsum(np.where(starts, 0.0, np.exp(theta[terms["gap"]])))
    correlation = (chain[:, None] == chain) * 0.5 ** np.abs(place[:, None] - place)
    sd = np.exp(theta[terms["sd"]]) / np.where(weight > 0, weight, 1.0)
    return correlation * np.outer(sd, sd) + np.diag((weight == 0) * WIDE_PRIOR_SD**2)


def _likelihoods(
    found: Solution, years: int, pairs: Labels, precisions: Floats, couplings: Floats
) -> tuple[Floats, Floats]:
    """For each row of precisions, the marginal likelihood of the first years and its slope in each term."""
    plan, data, count = found.problem.plan, found.data, len(precisions)
    terms, states = np.searchsorted(found.problem.layout.terms["year"], years), years * plan.walk.width
    cells = plan.terms["end_cell"][terms - 1]
    walk, shape = plan.walk._replace(years=years), envelope(plan.envelope.first[:states])
    prior = np.repeat([0.0, WIDE_PRIOR_SD**-2], walk.width)[None]
    parts = data.observed[:1, :terms], data.weight[:1, :terms], np.zeros((1, len(pairs)))
    by_cell = data.offset[:1, :cells], data.elapsed[:1, :cells]
    job = evaluate(
        Plan(plan.terms[:terms], plan.cells[:cells], plan.slots, integers(pairs), walk, shape),
        found.table,
        Data._make(map(floats, (*parts, *by_cell, prior, data.anchor, data.rounding))),
        np.zeros(count, np.int64),
        (np.tile(found.end.coordinates[0], (count, 1)), np.tile(found.end.states[0, :states], (count, 1))),
        ("influence",),
        (floats(precisions[:, :terms]), floats(couplings)),
    )
    return job.outcome[:, bfgs.VALUE], job.influence


def _deviate(surprise: Floats, slope: Floats) -> NDArray[np.float64]:
    """That of the one normal density whose negative log has this value and this slope."""
    from scipy.special import wrightomega

    return np.sign(slope) * np.sqrt(wrightomega(np.log(slope**2 / (2 * np.pi)) + 2 * surprise))


def process_residuals(found: Solution, streams: Streams) -> pd.DataFrame:
    """The standardised process errors of one joint draw of the first replicate's states.

    Those of the estimated states would be too small and too smooth. The steps of F are also decorrelated.
    """
    problem, layout, theta = found.problem, found.problem.layout, found.theta
    estimate, change, process = found.end.states[:1], state_errors(found, streams), ~problem.is_observation
    # To first order, as the draw is: the curvature of survival would swamp a variance that is near zero.
    at, near = (_process_errors(found, estimate + share * change) for share in (0.0, _NEAR))
    errors = (at + (near - at) / _NEAR)[process] / np.exp(theta[0, layout.terms["sd"][process]])
    steps = np.diff((estimate + change).reshape(len(layout.years), -1)[:, len(layout.ages) :], axis=0)
    steps = floats(np.linalg.solve(np.linalg.cholesky(layout.step_covariance(theta)[0]), steps.T).T)
    first_ages = layout.ages[np.unique(layout.f_state, return_index=True)[1]]
    tables = {
        name: pd.Series(values.ravel(), pd.MultiIndex.from_product([layout.years[1:], ages]), name="residual")
        for name, values, ages in (("log N", errors, layout.ages), ("log F", steps, first_ages))
    }
    return pd.concat(tables, names=["source", "year", "age"]).reset_index()


def _process_errors(found: Solution, states: Floats) -> Floats:
    """By term, log N less its prediction. Those of observations mean nothing."""
    problem, terms, theta = found.problem, found.problem.plan.terms, np.append(found.theta[0], 0.0)
    log_sums, errors = problem.log_sums(states)[0], states[0, problem.plan.slots[terms["target"]]]
    for form in np.unique(terms["form"]):
        own = terms["form"] == form
        level, shape = theta[terms["level"][own]], theta[terms["shape"][own]]
        errors[own] -= mean(form, level, shape, np.exp(shape), log_sums[own], found.rounding[0])[0]
    return errors
