"""Fitted values and tables, for a request with `detail`."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.data.batch import Floats, StockBatch
from simtest.estimators.fit_batch import FitBatch, Table, Weights
from simtest.estimators.isvpa.history import COLUMNS, ITERATIONS, trace
from simtest.estimators.isvpa.kernel import IsvpaInputs, IsvpaOutputs, Task
from simtest.estimators.isvpa.tuning import Tuning
from simtest.numerics.jit import floats


def with_detail(
    fits: FitBatch, stocks: StockBatch, tuned: Tuning, run: tuple[Task, IsvpaInputs, IsvpaOutputs]
) -> FitBatch:
    """The fits, with everything but the notes added."""
    task, data, results = run
    years, ages = pd.Index(stocks.years, name="year"), pd.Index(stocks.ages, name="age")
    period = (np.arange(len(years)) >= task.model.second_period).astype(int)
    selectivity = results.selectivity[:, :, np.minimum(np.arange(len(ages)), task.true_ages - 1)]
    separable = results.effort[:, :, None] * selectivity[:, period]
    exposed = fits.numbers * np.exp(-task.timing[: len(years), None] * fits.biology(stocks).natural_mortality)
    with np.errstate(divide="ignore", invalid="ignore"):
        phi = np.where(stocks.catch > 0, stocks.catch / exposed, separable)
    by_age = Table(selectivity[:, 0], ages)
    if period.any():
        starts = pd.Index(years[[0, task.model.second_period]], name="from year")
        by_age = Table(selectivity, starts, ages)
    tables = {
        "effort": Table(results.effort, years),
        "selectivity": by_age,
        "phi": Table(phi, years, ages),
        "convergence": _convergence(fits, task, data),
    }
    fitted_indices, index_weights = {}, {}
    if (seen := tuned.observations) is not None:
        residuals = results.index_residuals / np.sqrt(1.0 if seen.weights is None else seen.weights)
        fitted_indices = seen.unpack(seen.values * np.exp(-residuals), stocks)
        cells = seen.unpack(
            np.ones_like(seen.values[:1]) * (1 if seen.weights is None else seen.weights), stocks
        )
        index_weights = {
            name: Weights(cells[name] * tuned.fleets.weight[k]) for k, name in enumerate(seen.names)
        }
        tables["catchability"] = Table(np.exp(results.log_q), seen.labels)
    return replace(
        fits,
        fitted_catch=separable * exposed,
        catch_residual_cells=np.broadcast_to(
            residual_cells(stocks.catch, task.true_ages), fits.numbers.shape
        ),
        fitted_indices=fitted_indices,
        catch_weights=Weights(task.catch_term_weight),
        index_weights=index_weights,
        components=dict(zip(tuned.sources, results.terms.T, strict=True)),
        tables=tables,
    )


def residual_cells(catch: Floats, true_ages: int) -> NDArray[np.bool_]:
    """The cells with a catch whose cohort has a later one. The others are fitted exactly, or not at all."""
    caught, later = catch > 0, np.zeros(catch.shape, dtype=bool)
    for age in range(true_ages - 2, -1, -1):
        later[:, :-1, age] = caught[:, 1:, age + 1] | later[:, 1:, age + 1]
    return caught & later


def _convergence(fits: FitBatch, task: Task, data: IsvpaInputs) -> Table:
    natural = data.natural
    if fits.natural_mortality is not None:
        natural = floats(np.broadcast_to(fits.natural_mortality, (len(fits.numbers), *natural.shape[1:])))
    rows = np.empty((len(fits.numbers), ITERATIONS, len(COLUMNS)))
    effort = floats(fits.parameters["terminal_effort"])
    trace(task.model, task.true_ages, (data.catch, natural, task.timing), effort, rows)
    rows[~np.isfinite(rows) | np.isnan(fits.objective)[:, None, None]] = np.nan
    return Table(rows, pd.RangeIndex(1, ITERATIONS + 1, name="iteration"), pd.Index(COLUMNS))
