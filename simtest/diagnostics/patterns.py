"""Intervals for selectivity and effort, which Vasilyev (2004) draws from ISVPA's bootstrap."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from simtest.data.batch import Floats, StockBatch
from simtest.diagnostics.intervals import Intervals, refit_bounds
from simtest.estimators.fit_batch import FitBatch, Table

_OWN_TABLES = {"selectivity": "selectivity", "effort": "effort", "year_effect": "effort"}
Patterns = dict[str, tuple[pd.Index, Floats]]  # by name: the labels, and (replicates, labels)


def has_own_patterns(fits: FitBatch) -> bool:
    """Whether a fit in detail has tables of selectivity or effort, so that refits must be in detail too."""
    return not fits.tables.keys().isdisjoint(_OWN_TABLES)


def patterns(stocks: StockBatch, fits: FitBatch) -> Patterns:
    """The method's own selectivity and effort. One that has none gets its last F over Fbar, and Fbar."""
    fbar = fits.summary(stocks)["fbar"]
    with np.errstate(all="ignore"):
        relative = fits.fishing_mortality[:, -1] / np.where(fbar[:, -1:] > 0, fbar[:, -1:], np.nan)
    tables = {
        "selectivity": Table(relative, pd.Index(stocks.ages, name="age")),
        "effort": Table(fbar, pd.Index(stocks.years, name="year")),
    }
    tables |= {name: fits.tables[key] for key, name in _OWN_TABLES.items() if key in fits.tables}
    found = {}
    for name, table in tables.items():
        labels = (
            table.rows if table.columns is None else pd.MultiIndex.from_product([table.rows, table.columns])
        )
        found[name] = labels, np.where(fits.counted[:, None], table.values.reshape(stocks.size, -1), np.nan)
    return found


def pattern_intervals(
    fit: Patterns, refits: Iterable[Patterns], intervals: Intervals
) -> dict[str, pd.DataFrame]:
    """For each pattern, by its labels: estimate, lower, upper, and the refits' median and CV."""
    tables, refits = {}, list(refits)
    for name, (labels, (estimate,)) in fit.items():
        draws = pd.DataFrame(np.concatenate([one[name][1] for one in refits]))
        lower, upper = refit_bounds(draws.to_numpy().T, estimate, intervals, least=2)
        columns = {"estimate": estimate, "lower": lower, "upper": upper, "median": draws.median()}
        tables[name] = pd.DataFrame(columns | {"cv": draws.std() / draws.mean()}).set_axis(labels)
    return tables
