"""A fit's residuals as tables."""

import numpy as np
import pandas as pd

from simtest.data.stock import Stock
from simtest.diagnostics.baseline import Baseline
from simtest.diagnostics.sources import Source, data_sources
from simtest.errors import DataError
from simtest.estimators.base import Estimator
from simtest.estimators.fit import Fit

ESTIMATE = "estimate"


def residuals(estimator: Estimator, stock: Stock) -> pd.DataFrame:
    """A row for each observation that was fitted: source, year, age, observed, fitted and residual.

    The residual is ln(observed / fitted). Zeros have none, and cells that the method fits exactly by
    construction are left out. The age of an index of biomass is -1.
    """
    base = Baseline.of(estimator, stock)
    return pd.concat(map(_rows, data_sources(base.stocks, base.fits)), ignore_index=True)


def weighted_residuals(estimator: Estimator, stock: Stock) -> pd.DataFrame:
    """The table of `residuals` with three more columns, as TASACS gives them (Skagen & Skålevik 2009, 5.1).

    `weight` multiplies the observation's loss in the objective, and `weighted_residual` is the residual times
    its square root. `square` is the square of that: under least squares, what the observation adds to the
    objective.
    """
    base = Baseline.of(estimator, stock)
    tables = [
        _rows(source).assign(weight=source.weights[0][~np.isnan(source.residuals()[0])])
        for source in data_sources(base.stocks, base.fits)
        if source.weights is not None
    ]
    if not tables:
        raise DataError(f"{estimator.method} reports no weights. See simtest.residuals for the plain ones.")
    table = pd.concat(tables, ignore_index=True)
    weighted = table["residual"] * np.sqrt(table["weight"])
    return table.assign(weighted_residual=weighted, square=weighted**2)


def year_classes(fit: Fit, residuals: pd.DataFrame | None = None) -> pd.DataFrame:
    """Every year class at each true age: year_class, year, age, source and numbers.

    The source "estimate" is the fit's own N. With a table of `residuals`, each observation is also turned
    into the numbers that it implies at the fitted catchability or F (Skagen & Skålevik 2009, 5.2.4).
    """
    numbers = fit.numbers.where(fit.numbers > 0)
    if fit.stock.plus_group and numbers.iloc[:, :-1].notna().any(axis=None):  # it is no one year class
        numbers = numbers.iloc[:, :-1]
    table = numbers.unstack().rename("numbers").dropna().reset_index()
    parts = [table.assign(source=ESTIMATE)]
    if residuals is not None:
        seen = residuals.merge(table, on=["year", "age"])
        parts.append(
            seen.assign(source="from " + seen["source"], numbers=seen["numbers"] * np.exp(seen["residual"]))
        )
    table = pd.concat(parts, ignore_index=True).assign(year_class=lambda rows: rows["year"] - rows["age"])
    table = table.sort_values("year_class", kind="stable", ignore_index=True)
    return table[["year_class", "year", "age", "source", "numbers"]]


def _rows(source: Source) -> pd.DataFrame:
    values = source.residuals()[0]
    y, a = np.nonzero(~np.isnan(values))
    fitted = source.observed if source.fitted is None else source.fitted
    return pd.DataFrame(
        {
            "source": pd.Series([source.name] * len(y), dtype=str),
            "year": source.years[y],
            "age": source.ages[a],
            "observed": source.observed[0, y, a],
            "fitted": fitted[0, y, a],
            "residual": values[y, a],
        }
    )
