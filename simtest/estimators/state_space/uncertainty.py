"""The covariance of the parameters, and of the states given that the parameters are uncertain too."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simtest.data.batch import Floats, Labels, pick
from simtest.dynamics.timing import spawning_share
from simtest.dynamics.year import row_sums
from simtest.estimators.fit_batch import LastStates
from simtest.estimators.state_space.solve import Solution, evaluate, examine, step_states
from simtest.numerics.solvers import bfgs

_STEP = 1e-5  # of the forward differences of the exact gradient
_FLAT = 1e-3  # a coordinate with less curvature than this is not determined
_STATES_AT_ONCE = 250_000  # each replicate takes a copy of its states for every parameter


class Spread(NamedTuple):
    """Each is (replicates, ..., parameters): a factor that turns independent standard normals into errors.

    A parameter on a bound counts as known. All is NaN for a fit that is not at a minimum.
    """

    theta: Floats
    states: Floats  # the part of their error that comes through the parameters


def spread(found: Solution, rows: Labels) -> Spread:
    """Differences fill the lanes, so even a single fit's are made eight at a time."""
    count, size = len(rows), len(found.table)
    moved = found.end.coordinates[rows, None] + _STEP * np.eye(size + 1, size)
    at = moved.reshape(-1, size), np.repeat(found.end.states[rows], size + 1, axis=0)
    job = evaluate(
        found.problem.plan, found.table, found.data, np.repeat(rows, size + 1), at, ("theta", "gradient")
    )

    def slopes(values: Floats) -> Floats:
        values = values.reshape(count, size + 1, -1)
        return ((values[:, :-1] - values[:, -1:]) / _STEP).swapaxes(1, 2)

    hessian, root = slopes(job.gradient), np.full((count, size, size), np.nan)
    # The correlation of errors whose variance has collapsed has a curvature that is mere rounding.
    curvature = np.diagonal(hessian, 0, 1, 2)
    correlation = found.problem.layout.parameters.having("correlation", "f_correlation")
    flat = np.where(correlation, curvature, np.abs(curvature)) < _FLAT
    free = (found.estimated & ~found.on_bound)[rows] & ~flat
    for k in np.flatnonzero(found.status[rows] == bfgs.CONVERGED):
        block = np.ix_(free[k], free[k])
        if not np.isnan(lower := _cholesky((hessian[k] + hessian[k].T)[block] / 2)).any():
            root[k] = 0.0
            root[k][block] = np.linalg.inv(lower).T
    return Spread(slopes(job.theta)[:, :-1] @ root, slopes(job.states) @ root)


def _rough_spread(found: Solution, rows: Labels) -> Floats:
    """The last year's `Spread.states` from the curvature that the search has learnt, for a third of the work.

    Standard errors then err by 0.4% on average for cod, and by up to 3% for other stocks.
    """
    count, size, idle = len(rows), len(found.table), ~found.estimated[rows, None]
    roots = np.stack([_cholesky(one) for one in found.end.inverse[rows] + idle * np.eye(size)]) * ~idle
    roots[found.status[rows] != bfgs.CONVERGED] = np.nan
    moved = found.end.coordinates[rows, None] + _STEP * np.eye(size + 1, size)
    states = step_states(found, np.repeat(rows, size + 1), moved.reshape(-1, size))
    last = states.reshape(count, size + 1, -1)[:, :, -found.problem.layout.walk.width :]
    return np.asarray(((last[:, :-1] - last[:, -1:]) / _STEP).swapaxes(1, 2) @ roots)


def yearly_covariances(found: Solution, within: Floats, through: Floats) -> Floats:
    """That of each year's states: (replicates, years, states, states).

    `within` is `Job.covariance`. `through` is `Spread.states`, or its part for the last years.
    """
    width, row = found.problem.layout.walk.width, found.problem.plan.envelope.row
    state = np.arange(len(row) - through.shape[1], len(row)).reshape(-1, width)
    one, other = state[:, :, None], state[:, None, :]
    places = row[np.maximum(one, other)] + np.minimum(one, other)
    yearly = through.reshape(len(through), len(state), width, -1)
    return np.take(within, places, axis=1) + yearly @ yearly.swapaxes(2, 3)


def summary_errors(found: Solution, rows: Labels, covariances: Floats) -> dict[str, Floats]:
    """The standard error of the log of each yearly summary, by the delta method."""
    layout, stocks = found.problem.layout, found.problem.sources.stocks
    biology = found.problem.biology.map(lambda table: pick(table, rows))
    n, f = map(np.exp, layout.by_age(found.end.states[rows]))
    biomass, ages = n * biology.stock_weight, np.arange(len(layout.ages))
    survival = spawning_share(
        f, biology.natural_mortality, biology.f_before_spawning, biology.m_before_spawning
    )
    spawners = np.where(biology.maturity == 0, 0.0, biomass * biology.maturity * survival)
    in_fbar = (layout.ages >= stocks.fbar_ages[0]) & (layout.ages <= stocks.fbar_ages[1])

    def shares(parts: Floats) -> Floats:
        return parts / row_sums(parts)[..., None]

    slopes = {  # in log N and in log F
        "recruits": (ages == 0, 0 * f),
        "tsb": (shares(biomass), 0 * f),
        "ssb": (shares(spawners), -shares(spawners) * biology.f_before_spawning * f),
        "fbar": (0.0, shares(f * in_fbar)),
    }
    errors = {}
    for name, (in_n, in_f) in slopes.items():
        slope = np.zeros(covariances.shape[:3])
        slope[:, :, layout.n_at(0, ages)] = in_n
        for age in ages:
            slope[:, :, layout.f_at(0, age)] += in_f[:, :, age]
        errors[name] = np.sqrt(row_sums(row_sums(covariances * slope[:, :, None]) * slope))
    return errors


class Uncertainty(NamedTuple):
    """Arrays of (replicates, ...), on the model's years."""

    covariance: Floats  # of theta; NaN for a parameter that was not estimated, or is on a bound
    state_errors: Floats
    log_errors: dict[str, Floats]


def uncertainty(found: Solution, within: Floats | None = None) -> Uncertainty:
    """What follows from the likelihood's Hessian. `within` is `Job.covariance`, if that is at hand."""
    parts = []
    for rows in _blocks(found):
        theta, through = spread(found, rows)
        own = examine(found, rows, "covariance").covariance if within is None else within[rows]
        yearly = yearly_covariances(found, own, through)
        covariance = theta @ theta.swapaxes(1, 2)
        known = np.diagonal(covariance, 0, 1, 2) == 0
        covariance[known[:, :, None] | known[:, None, :]] = np.nan
        errors = np.sqrt(np.diagonal(yearly, 0, 2, 3)).reshape(len(rows), -1)
        parts.append(Uncertainty(covariance, errors, summary_errors(found, rows, yearly)))
    covariances, errors_of_states, summaries = zip(*parts, strict=True)
    log_errors = {name: np.concatenate([one[name] for one in summaries]) for name in summaries[0]}
    return Uncertainty(np.concatenate(covariances), np.concatenate(errors_of_states), log_errors)


def last_states(found: Solution, failed: Floats, exact: bool) -> LastStates:
    """`failed` is NaN for a replicate that failed, and otherwise 0."""
    layout, ages = found.problem.layout, np.arange(len(found.problem.layout.ages))
    root = np.full((found.problem.size, layout.walk.width, layout.walk.width), np.nan)
    for rows in _blocks(found):
        through = spread(found, rows).states[:, -layout.walk.width :] if exact else _rough_spread(found, rows)
        covariances = yearly_covariances(found, examine(found, rows, "covariance").covariance, through)[:, 0]
        for row, covariance in zip(rows, covariances, strict=True):
            root[row] = _cholesky(covariance)
    n, f = (np.exp(one[:, -1] + failed[:, None]) for one in layout.by_age(found.end.states))
    order, theta = np.append(layout.n_at(0, ages), layout.f_at(0, ages)), found.theta + failed[:, None]
    return LastStates(
        int(layout.years[-1]), n, f, root[:, order] + failed[:, None, None], *layout.process_errors(theta)
    )


def _cholesky(matrix: Floats) -> Floats:
    """All NaN if it is not positive definite."""
    try:
        return np.asarray(np.linalg.cholesky(matrix), float)
    except np.linalg.LinAlgError:
        return np.full_like(matrix, np.nan)


def _blocks(found: Solution) -> Iterator[Labels]:
    """The replicates, as many at a time as keep memory low."""
    size, count = found.problem.size, max(1, _STATES_AT_ONCE // (found.end.states[0].size * len(found.table)))
    return (np.arange(first, min(first + count, size)) for first in range(0, size, count))
