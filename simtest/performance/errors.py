"""Each fit's relative errors, by quantity and period, from its stored record."""

from typing import NamedTuple

import numpy as np

from simtest.data.batch import Floats
from simtest.performance.records import Columns, relative_error

YEARLY = ("ssb", "tsb", "fbar", "recruits")
PERIODS = {"terminal": slice(-1, None), "all": slice(None)}
Key = tuple[str, str]  # quantity, period


class Errors(NamedTuple):
    """The errors of a block of fits in one quantity and period."""

    moments: Floats  # (replicates, 3): each fit's mean error, mean square and mean absolute error
    signed: Floats  # (replicates, cells), for medians
    absolute: Floats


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
        by_year = relative_error(record[quantity], truth[quantity])
        errors |= {(quantity, period): _of_cells(by_year[:, years]) for period, years in PERIODS.items()}
    errors["numbers", "terminal"] = _of_cells(relative_error(record["last_numbers"], truth["last_numbers"]))
    reduced = record["numbers_error"]  # whole tables are not stored, so each fit gives its own medians
    errors["numbers", "all"] = Errors(reduced[:, :3], reduced[:, 3:4], reduced[:, 4:5])
    if "natural_mortality" in record:
        both = relative_error(record["natural_mortality"], truth["natural_mortality"])
        errors["natural_mortality", "terminal"] = _of_cells(both[:, 1:])
        errors["natural_mortality", "all"] = _of_cells(both[:, :1])
    return errors


def _of_cells(signed: Floats) -> Errors:
    absolute = np.abs(signed)
    with np.errstate(over="ignore"):
        moments = np.column_stack([row_means(signed), row_means(signed * signed), row_means(absolute)])
    return Errors(moments, signed, absolute)
