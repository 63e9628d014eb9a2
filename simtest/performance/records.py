"""What a study keeps of each replicate: named columns, each (replicates or 1,) or (replicates or 1, k)."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from simtest.data.batch import Floats, StockBatch, Truth
from simtest.dynamics.summary import summarise_truth
from simtest.dynamics.year import row_sums
from simtest.estimators.fit_batch import COUNTED, FitBatch
from simtest.performance.cell_errors import cell_errors
from simtest.performance.columns import (
    CATCH_ERROR,
    ERROR_BINS,
    INDEX_RATIO,
    ITERATIONS,
    LAST_NUMBERS,
    NATURAL_MORTALITY,
    NUMBERS_ERROR,
    OBJECTIVE,
    PARAMETER,
    REASON,
    STATUS,
    WHOLE_TABLES,
)
from simtest.samples.batch import SampledTruth
from simtest.samples.converted import ConvertedBatch

Columns = dict[str, NDArray]


def truth_record(truth: Truth, stocks: StockBatch, whole_tables: bool) -> Columns:
    """The true summaries, and how far the observed catches lie from the true ones."""
    record: Columns = dict(summarise_truth(truth))
    record[LAST_NUMBERS] = truth.numbers[:, -1].copy()  # a view would keep the whole table in memory
    record[NATURAL_MORTALITY] = _mean_mortality(truth.biology.natural_mortality)
    record[ERROR_BINS] = cell_errors(stocks.catch, truth.catch, statistics=False)[0]
    return record | (_tables(truth.numbers, truth.fishing_mortality) if whole_tables else {})


def fit_record(fits: FitBatch, truth: Truth, stocks: StockBatch, whole_tables: bool) -> Columns:
    """The status, parameters and summaries of each fit, and what the tables need of its errors in N."""
    bins, statistics = cell_errors(fits.numbers, truth.numbers)
    record: Columns = {
        STATUS: np.array([outcome.status for outcome in fits.outcomes], dtype=object)[fits.outcome],
        REASON: np.array([outcome.reason for outcome in fits.outcomes], dtype=object)[fits.outcome],
        OBJECTIVE: fits.objective,
        ITERATIONS: fits.iterations,
        **with_prefix(PARAMETER, fits.parameters),
        **fits.summary(stocks),
        LAST_NUMBERS: fits.numbers[:, -1].copy(),
        NUMBERS_ERROR: statistics,
        ERROR_BINS: bins,
    }
    if fits.natural_mortality is not None:
        record[NATURAL_MORTALITY] = _mean_mortality(fits.natural_mortality)
    return record | (_tables(fits.numbers, fits.fishing_mortality) if whole_tables else {})


def sample_record(truth: Truth, stocks: StockBatch) -> Columns:
    """How far a catch at age, or the first index, that was made from samples lies from the truth."""
    record: Columns = {}
    if isinstance(stocks, ConvertedBatch) and stocks.redraws:
        record[CATCH_ERROR] = cell_errors(stocks.catch, truth.catch)[1]
    if isinstance(stocks, ConvertedBatch) and stocks.standardised and isinstance(truth, SampledTruth):
        name = stocks.standardised[0]
        with np.errstate(all="ignore"):
            ratio = stocks.indices[name].values[:, :, 0] / truth.indices[name]
            used = np.isfinite(logs := np.log(ratio))
            record[INDEX_RATIO] = (
                ratio / np.exp(row_sums(np.where(used, logs, 0)) / used.sum(axis=1))[:, None]
            )
    return record


def with_prefix(prefix: str, record: Mapping[str, NDArray]) -> Columns:
    """A record's columns, named so that several records can share a table."""
    return {f"{prefix}.{name}": values for name, values in record.items()}


def part(prefix: str, columns: Mapping[str, NDArray]) -> Columns:
    """The reverse of `with_prefix`."""
    start = f"{prefix}."
    return {name.removeprefix(start): values for name, values in columns.items() if name.startswith(start)}


def counted(record: Columns) -> NDArray[np.bool_]:
    """Which fits count as estimates."""
    return np.logical_or.reduce([record[STATUS] == status for status in COUNTED])


def _mean_mortality(natural_mortality: Floats) -> Floats:
    """The mean over ages, for all years and for the last. `cumsum` adds in one order whatever the batch."""
    by_year = natural_mortality.cumsum(axis=2)[:, :, -1] / natural_mortality.shape[2]
    return np.column_stack([by_year.cumsum(axis=1)[:, -1] / by_year.shape[1], by_year[:, -1]])


def _tables(numbers: Floats, fishing_mortality: Floats) -> Columns:
    tables = zip(WHOLE_TABLES, (numbers, fishing_mortality), strict=True)
    return {name: table.reshape(len(table), -1) for name, table in tables}
