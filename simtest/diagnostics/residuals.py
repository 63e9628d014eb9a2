"""A fit's residuals as one table."""

import numpy as np
import pandas as pd

from simtest.data.stock import Stock
from simtest.diagnostics.baseline import Baseline
from simtest.diagnostics.sources import Source, data_sources
from simtest.estimators.base import Estimator


def residuals(estimator: Estimator, stock: Stock) -> pd.DataFrame:
    """A row for each observation that was fitted: source, year, age, observed, fitted and residual.

    The residual is ln(observed / fitted). Zeros have none, and cells that the method fits exactly by
    construction are left out. The age of an index of biomass is -1.
    """
    base = Baseline.of(estimator, stock)
    return pd.concat(map(_rows, data_sources(base.stocks, base.fits)), ignore_index=True)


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
