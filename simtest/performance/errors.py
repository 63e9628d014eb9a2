"""Each fit's relative errors, by quantity and period, from its stored record."""

from typing import NamedTuple

import numpy as np

from simtest.data.batch import Floats
from simtest.numerics.jit import floats, kernel
from simtest.numerics.simd.arrays import zeros
from simtest.numerics.simd.groups import load_group, store_group
from simtest.numerics.simd.lanes import LANES
from simtest.performance.cell_errors import mean_errors, relative_error
from simtest.performance.columns import (
    CATCH_ERROR,
    INDEX_RATIO,
    LAST_NUMBERS,
    NATURAL_MORTALITY,
    NUMBERS_ERROR,
)
from simtest.performance.records import Columns

YEARLY = ("ssb", "tsb", "fbar", "recruits")
PERIODS = {"terminal": slice(-1, None), "all": slice(None)}
Key = tuple[str, str]  # quantity, period


class Errors(NamedTuple):
    """The errors of a block of fits in one quantity and period."""

    moments: Floats  # (replicates, 3): each fit's mean error, mean square and mean absolute error
    signed: Floats  # (replicates, cells), for medians
    sizes: Floats  # for medians of absolute values, whatever their signs here


def row_means(values: Floats) -> Floats:
    """Each replicate's mean over the cells that are not missing."""
    missing = np.isnan(values)
    if not missing.any():
        return values.mean(axis=1)
    count = values.shape[1] - missing.sum(axis=1)
    return np.where(missing, 0.0, values).sum(axis=1) / np.where(count, count, np.nan)


def fit_errors(record: Columns, truth: Columns) -> dict[Key, Errors]:
    """Every error that performance is measured by."""
    errors: dict[Key, Errors] = {}
    for quantity in YEARLY:
        for period, years in PERIODS.items():
            errors[quantity, period] = errors_of(record[quantity][:, years], truth[quantity][:, years])
    errors["numbers", "terminal"] = errors_of(record[LAST_NUMBERS], truth[LAST_NUMBERS])
    for quantity, column in (("numbers", NUMBERS_ERROR), ("catch_at_age", CATCH_ERROR)):
        if column in record:  # whole tables are not stored, so each fit gives its own medians
            reduced = record[column]
            errors[quantity, "all"] = Errors(reduced[:, :3], reduced[:, 3:4], reduced[:, 4:5])
    for period, years in PERIODS.items() if INDEX_RATIO in record else ():
        ratio = record[INDEX_RATIO][:, years]
        errors["index", period] = errors_of(ratio, np.ones(ratio.shape))
    if NATURAL_MORTALITY in record:
        estimate, true = record[NATURAL_MORTALITY], truth[NATURAL_MORTALITY]
        errors["natural_mortality", "terminal"] = errors_of(estimate[:, 1:], true[:, 1:])
        errors["natural_mortality", "all"] = errors_of(estimate[:, :1], true[:, :1])
    return errors


def errors_of(estimate: Floats, truth: Floats) -> Errors:
    """Those of (replicates, cells) estimates. An error is missing where the truth is zero."""
    signed, moments = np.empty(estimate.shape), np.empty((len(estimate), 3))
    shared = truth.strides[0] == 0  # one row, broadcast
    _errors(floats(estimate), floats(truth[:1] if shared else truth), signed, moments)
    return Errors(moments, signed, signed)


@kernel
def _errors(estimate: Floats, truth: Floats, signed: Floats, moments: Floats) -> None:
    errors, true, means = zeros(truth.shape[1]), zeros(truth.shape[1]), zeros(3)
    for first in range(0, len(signed), LANES):
        load_group(estimate, first, errors)
        load_group(truth, first, true)
        for k in range(len(errors)):
            errors[k] = relative_error(errors[k], true[k])
        mean_errors(errors, means)
        store_group(errors, first, signed)
        store_group(means, first, moments)
