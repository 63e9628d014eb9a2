"""What a working group reads of an XSA: catchabilities, residuals, and who says what about survivors."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.data.batch import Labels, StockBatch
from simtest.errors import spans
from simtest.estimators.fit_batch import FitBatch, Table, Weights
from simtest.estimators.shared.observations import Observations, Series
from simtest.estimators.xsa.work import LOG_Q, POWER, SQUARES, VARIANCE, XsaModel, XsaOutputs

_SHRINKAGE = ("(F shrinkage)", "(population shrinkage)")
_ALL = "(all)"
_LOW_F = 0.1  # as a share of M


def positions(series: Series) -> tuple[Labels, Labels, Labels]:
    """For each observation of the series: its series, its year, and its column among the packed values."""
    owner = np.repeat(np.arange(len(series.offset)), series.year_count)
    within = np.arange(len(owner)) - (np.cumsum(series.year_count) - series.year_count)[owner]
    return owner, series.first_year[owner] + within, series.offset[owner] + within


def with_detail(
    fits: FitBatch, stocks: StockBatch, seen: Observations, model: XsaModel, results: XsaOutputs
) -> FitBatch:
    """The fits with their fitted values, tables and notes."""
    lines, used = results.lines, np.isfinite(results.lines[:, VARIANCE])
    owner, year, column = positions(model.series)
    residuals = np.full(results.gaps.shape, np.nan)
    residuals[:, column] = results.gaps[:, column] * lines[:, POWER, owner]
    residuals[~(results.weights > 0)] = np.nan
    by_year = np.full((stocks.size, len(seen.labels), len(stocks.years)), np.nan)
    by_year[:, owner, year] = residuals[:, column]
    first = year.min(initial=len(stocks.years) - 1)
    with np.errstate(all="ignore"):
        fitted = seen.values * np.exp(-residuals)
        catchability = np.stack(
            [np.exp(lines[:, LOG_Q]), lines[:, POWER], np.sqrt(lines[:, VARIANCE])], axis=2
        )
        survivors = _survivors(stocks, seen, model, results)
    catchability[~used] = np.nan
    tables = {
        "catchability": Table(catchability, seen.labels, pd.Index(["q", "power", "se"])),
        "residuals": Table(by_year[:, :, first:], seen.labels, pd.Index(stocks.years[first:], name="year")),
        "survivors": survivors,
    }
    fleets = enumerate(seen.names)
    return replace(
        fits,
        fitted_indices=seen.unpack(fitted, stocks),
        index_weights={name: Weights(table) for name, table in seen.unpack(results.weights, stocks).items()},
        components={name: lines[:, SQUARES, model.series.fleet == k].sum(axis=1) for k, name in fleets},
        tables=tables,
        notes=(*seen.notes, *_series_notes(seen, model, used[0]), *_cohort_notes(stocks, model, results)),
    )


def _survivors(stocks: StockBatch, seen: Observations, model: XsaModel, results: XsaOutputs) -> Table:
    """Each source's estimate of the survivors from the last year, and their weighted mean."""
    owner, year, column = positions(model.series)
    age, last, size = model.series.first_age[owner], len(stocks.years) - 1, stocks.size
    alive = age + last - year <= model.oldest
    owner, year, column, age = owner[alive], year[alive], column[alive], age[alive]
    remaining_f = results.f[:, :, : model.oldest + 1].copy()
    for y in range(last - 1, -1, -1):
        remaining_f[:, y, :-1] += remaining_f[:, y + 1, 1:]
    weight, gap = results.weights[:, column], results.gaps[:, column]
    terms = [weight, weight * gap, weight * gap**2, weight * np.exp(-remaining_f[:, year, age]), weight > 0]

    sources = [*seen.names, *_SHRINKAGE, _ALL]
    sums = np.zeros((model.oldest + 1, len(sources), size, len(terms)))
    np.add.at(sums, (age + last - year, model.series.fleet[owner]), np.stack(terms, axis=2).swapaxes(0, 1))
    shrinkage = results.shrinkage[:, :, : last - 1 : -1].T  # (ages, rows, replicates)
    gap, weight = shrinkage[:, 0::2], shrinkage[:, 1::2]
    sums[:, -3:-1] = np.stack([weight, weight * gap, weight * gap**2, weight, weight > 0], axis=3)
    sums[:, -1] = sums.sum(axis=1)

    weight, first, second, damped, count = sums.T  # each (replicates, sources, ages)
    mean = first / weight
    columns = {
        "survivors": results.survivors[:, None, : last - 1 : -1] * np.exp(mean),
        "internal_se": np.sqrt(damped) / weight,
        "external_se": np.where(
            count > 1, np.sqrt(np.maximum(second / weight - mean**2, 0) / (count - 1)), np.nan
        ),
        "estimates": count,
        "weight": weight / weight[:, -1:],
    }
    values = np.stack(list(columns.values()), axis=3).swapaxes(1, 2).reshape(size, -1, len(columns))
    rows = pd.MultiIndex.from_product([stocks.ages[: model.oldest + 1], sources], names=["age", "source"])
    kept = (count > 0).any(axis=0).T.ravel()
    return Table(values[:, kept], rows[kept], pd.Index(list(columns)))


def _series_notes(seen: Observations, model: XsaModel, used: NDArray[np.bool_]) -> list[str]:
    notes = []
    for k, name in enumerate(seen.names):
        if len(ages := seen.labels.get_level_values("age")[(model.series.fleet == k) & ~used]):
            notes.append(
                f"Index {name!r} is not used at age {spans(ages)}: too few observations lie within the time "
                "taper, at that age or at the one whose catchability it shares."
            )
    return notes


def _cohort_notes(stocks: StockBatch, model: XsaModel, results: XsaOutputs) -> list[str]:
    notes, catch, first = (
        [],
        stocks.catch[0, :, : model.oldest + 1],
        stocks.years[0] - stocks.ages[model.oldest],
    )
    if len(born := first + np.flatnonzero(results.survivors[0] == 0)):
        notes.append(
            f"Neither an index nor shrinkage estimates the survivors of year class {spans(born)}. As in "
            "FLXSA they are taken as none, with F = 0 at the last catch. N and F of these cohorts are not "
            "estimates."
        )
    if zeros := np.sum(catch[:, -1] == 0):
        notes.append(
            f"The oldest true age has no catch in {zeros} year{'s' * int(zeros > 1)}. Such a cohort gets no "
            "F-shrinkage, and may never settle. Pooling the older ages (--last-age) avoids that."
        )
    if 0 < results.f[0, -1].max() < _LOW_F * stocks.biology.natural_mortality[0, -1].min():
        notes.append(
            "The last year's F is far below M at every age, so the catches say little about the size of "
            "the stock. Check how much the result depends on taper_range, plateau_age and the shrinkage."
        )
    return notes
