"""What a fit in detail adds: fitted values, the parts of the objective, tables and notes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from simtest.data.batch import Floats, StockBatch
from simtest.dynamics.summary import summarise
from simtest.dynamics.year import row_sums
from simtest.estimators.fit_batch import FitBatch, Table
from simtest.estimators.state_space.kernel import Job
from simtest.estimators.state_space.settings import StateSpaceSettings
from simtest.estimators.state_space.solve import Solution
from simtest.estimators.state_space.uncertainty import Uncertainty

WANTED = ("residual", "force", "log_spread")  # of the job


def with_details(fits: FitBatch, found: Solution, job: Job, failed: Floats) -> FitBatch:
    """`failed` is NaN for a replicate that failed, and otherwise 0."""
    problem, layout = found.problem, found.problem.layout
    sources, stocks, observed = problem.sources, problem.sources.stocks, problem.is_observation
    residual = job.residual + failed[:, None]
    fitted = np.empty((problem.size, sources.values.shape[1]))
    fitted[:, layout.terms["column"][observed]] = np.exp(problem.data.observed - residual)[:, observed]
    catch, indices = np.split(fitted, [stocks.catch[0].size], axis=1)
    constant = np.where(problem.present, 0.5 * np.log(2 * np.pi) - np.log(problem.data.weight), 0.0)
    costs = 0.5 * residual * job.force + job.log_spread + constant
    components = {
        fleet.name: row_sums(costs[:, layout.terms["fleet"] == k]) for k, fleet in enumerate(sources.fleets)
    }
    rest = "process" if "process" not in components else "process (of N and F)"
    components[rest] = fits.objective - sum(components.values())
    years, ages = pd.Index(layout.years, name="year"), pd.Index(layout.ages, name="age")
    tables = {
        "process_error": Table(residual[:, ~observed].reshape(problem.size, -1, len(ages)), years[1:], ages)
    }
    if len(layout.years) > len(stocks.years):
        n, f = map(np.exp, layout.by_age(found.end.states + failed[:, None]))
        summary = summarise(n, f, problem.biology, stocks.ages, stocks.fbar_ages)
        last = np.column_stack([values[:, -1] for values in summary.values()])
        tables["next_year"] = Table(np.stack([n[:, -1], f[:, -1]], axis=2), ages, pd.Index(["n", "f"]))
        tables["next_year_summary"] = Table(last[:, None], years[-1:], pd.Index(list(summary)))
    return replace(
        fits,
        fitted_catch=catch.reshape(problem.size, *stocks.catch.shape[1:]),
        fitted_indices=sources.indices.unpack(indices, stocks),
        components=components,
        tables=tables,
    )


def error_tables(found: Solution, errors: Uncertainty) -> dict[str, Table]:
    """The covariance of the parameters, and the standard errors of the logs, for all the model's years."""
    layout = found.problem.layout
    names = pd.Index(layout.parameters.theta_names())
    years, ages = pd.Index(layout.years, name="year"), pd.Index(layout.ages, name="age")
    n, f = layout.by_age(errors.state_errors)
    summaries = np.stack(list(errors.log_errors.values()), axis=2)
    return {
        "covariance": Table(errors.covariance, names, names),
        "log_n_se": Table(n, years, ages),
        "log_f_se": Table(f, years, ages),
        "log_summary_se": Table(summaries, years, pd.Index(list(errors.log_errors))),
    }


def notes(
    settings: StateSpaceSettings, stocks: StockBatch, found: Solution, errors: Uncertainty | None
) -> list[str]:
    """How the data were taken, and what could not be estimated, in the first replicate."""
    sources, names = found.problem.sources, np.array(found.problem.layout.parameters.names)
    said = list(sources.indices.notes)
    if zeros := int(np.sum(stocks.catch[0] == 0)):
        said.append(f"{zeros} zero catch{'es' * (zeros > 1)} left out, as zero has no logarithm.")
    if sources.stocks.plus_group != stocks.plus_group:
        said.append(
            f"The settings take the last age as {'a plus group' if settings.plus_group else 'a true age'}."
        )
    for name, index in stocks.indices.items():
        if index.plus_group and not sources.stocks.indices[name].plus_group:
            said.append(f"Index {name!r} has a plus group, but the settings take its last age as a true age.")
    if settings.fbar_ages not in (None, stocks.fbar_ages):
        said.append(
            "Fbar is over the stock's ages {}-{}, not the settings' {}-{}.".format(
                *stocks.fbar_ages, *settings.fbar_ages or ()
            )
        )
    if late := [year for year in settings.scaled_catch if year > stocks.years[-1]]:
        said.append(f"There is no catch to scale in {', '.join(map(str, sorted(late)))}.")
    if len(bound := names[found.on_bound[0]]):
        said.append(
            f"At a bound: {', '.join(bound)}. The data cannot tell such a parameter from its limit, as "
            "when a variance goes to zero. Standard errors take it as known. Let it share a group, or "
            "hold it."
        )
    if errors is not None and np.isnan(errors.state_errors[0]).all():
        said.append("There are no standard errors: the likelihood is not at a clear minimum.")
    return said
