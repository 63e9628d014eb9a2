"""A solution as a `FitBatch`: the stock, its standard errors, and the tables that a user reads."""

from dataclasses import replace

import numpy as np
import pandas as pd

from simtest.data.batch import Floats
from simtest.dynamics.backward import numbers_from_catch
from simtest.dynamics.summary import summarise
from simtest.dynamics.year import row_sums
from simtest.estimators.fit_batch import FitBatch, Outcome, Table
from simtest.estimators.fleet_links.kernel import F_SLOPE, NUMBERS, NUMBERS_SLOPE, UNUSABLE, F
from simtest.estimators.fleet_links.problem import Problem, Solution
from simtest.estimators.fleet_links.sources import Link
from simtest.estimators.shared.observations import Observations

OUTCOMES = (  # in the order of the kernel's codes
    Outcome("converged", "the sum of squares is at a minimum"),
    Outcome("at_bound", "a cohort's last F ran to zero or to its upper bound"),
    Outcome("at_bound", "the data do not determine every parameter"),
    Outcome("not_converged", "the search did not settle"),
    Outcome("failed", "a catch or M is missing, or there are no more observations than parameters"),
)
_STEP = 1e-6  # in standard errors, for the slopes of the summaries


def as_fits(problem: Problem, solution: Solution) -> FitBatch:
    """N, F and how each search ended."""
    out = solution.out
    usable = (problem.freedom(solution) > 0) & np.isfinite(problem.catch + problem.m).all(axis=(1, 2))
    outcome = np.where(usable, out.outcome, UNUSABLE).astype(np.int64)
    known = solution.free[:, problem.cohort_of] & (outcome != UNUSABLE)[:, None, None]
    numbers, f = _with_plus_group(problem, *(np.where(known, out.stock[:, k], np.nan) for k in (NUMBERS, F)))
    objective = np.where(outcome == UNUSABLE, np.nan, out.objective)
    return FitBatch(numbers, f, outcome, OUTCOMES, objective, out.evaluations.astype(np.int64))


def _with_plus_group(problem: Problem, numbers: Floats, f: Floats) -> tuple[Floats, Floats]:
    """It is not fitted: it has the F of the oldest true age, and N from its own catch."""
    stocks = problem.stocks
    if not stocks.plus_group:
        return numbers, f
    plus_f = np.where(f[..., -1:] > 0, f[..., -1:], np.nan)
    plus = numbers_from_catch(
        stocks.catch[..., -1:], plus_f, stocks.biology.natural_mortality[..., -1:], False
    )
    plus = np.where(np.isnan(plus_f), np.nan, plus)
    return np.concatenate([numbers, plus], axis=2), np.concatenate([f, plus_f], axis=2)


def covariance_root(problem: Problem, solution: Solution) -> Floats:
    """(replicates, parameters, any): times its transpose, the covariance. NaN unless at a minimum."""
    out = solution.out
    sound = (out.outcome == 0) & (problem.freedom(solution) > 0)
    lower = np.where(sound[:, None, None], np.tril(out.matrix), np.eye(out.matrix.shape[1]))
    variance = np.where(sound, out.objective / np.maximum(problem.freedom(solution), 1), np.nan)
    values, vectors = np.linalg.eigh(lower)
    spread = np.sqrt(variance[:, None] / np.where(values > 0, values, np.nan))
    return vectors * spread[:, None] * solution.free[..., None]


def log_errors(problem: Problem, solution: Solution, fits: FitBatch, root: Floats) -> dict[str, Floats]:
    """The standard errors of the logs of the yearly summaries, by the delta method."""
    stocks, stock, ages = problem.stocks, solution.out.stock, problem.cohort_of.shape[1]
    centre = fits.summary(stocks)
    squares = {name: np.zeros_like(values) for name, values in centre.items()}
    for direction in np.moveaxis(root, 2, 0):
        step = _STEP * direction[:, problem.cohort_of]
        numbers = fits.numbers[..., :ages] * (1 + step * stock[:, NUMBERS_SLOPE])
        moved = _with_plus_group(
            problem, numbers, fits.fishing_mortality[..., :ages] + step * stock[:, F_SLOPE]
        )
        for name, values in summarise(*moved, stocks.biology, stocks.ages, stocks.fbar_ages).items():
            squares[name] += ((values / np.where(centre[name] > 0, centre[name], np.nan) - 1) / _STEP) ** 2
    return {name: np.sqrt(values) for name, values in squares.items()}


def estimates_table(solution: Solution, root: Floats) -> Table:
    """The parameters of catchability, with their standard errors."""
    estimates = solution.estimates
    errors = np.sqrt(row_sums(root[:, -estimates.shape[1] :] ** 2))
    values = np.stack([estimates, np.where(np.isnan(estimates), np.nan, errors)], axis=2)
    return Table(values, pd.Index(solution.model.names, name="parameter"), pd.Index(["estimate", "error"]))


def catchability_table(problem: Problem, solution: Solution, link: Link) -> Table:
    """Each fleet's F for one unit of its effort, at each true age."""
    by_name, ages = dict(zip(solution.model.names, solution.estimates.T, strict=True)), problem.catch.shape[2]
    log_q = [[sum(by_name[name] for name in link(one, a)) for a in range(ages)] for one in problem.fleets]
    labels = pd.Index(problem.fleets, name="fleet"), pd.Index(problem.stocks.ages[:ages], name="age")
    return Table(np.exp(np.moveaxis(np.array(log_q), 2, 0)), *labels)


def with_residuals(fits: FitBatch, problem: Problem, solution: Solution, seen: Observations) -> FitBatch:
    """The fitted indices, and a table of the residuals of ln F. The indices are the last of the series."""
    stocks, layout, first = problem.stocks, seen.series, len(problem.series) - len(seen.pairs)
    residuals = np.where(problem.used, solution.out.residuals, np.nan)
    packed = np.empty((stocks.size, seen.values.shape[1]))
    for s, (year, count, at) in enumerate(
        zip(layout.first_year, layout.year_count, layout.offset, strict=True)
    ):
        packed[:, at : at + count] = residuals[:, first + s, year : year + count]
    labels = [(one.source, stocks.ages[one.age]) for one in problem.series[:first]]
    rows, years = (
        pd.MultiIndex.from_tuples(labels, names=["source", "age"]),
        pd.Index(stocks.years, name="year"),
    )
    return replace(
        fits,
        fitted_indices=seen.unpack(seen.values * np.exp(-packed), stocks),
        tables=fits.tables | {"effort_residuals": Table(residuals[:, :first], rows, years)},
    )
