"""The stored results of FLXSA and FLAssess, and noisy replicates of a stock."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from simtest import read_stock
from simtest.data.batch import StockBatch

SYNTHETIC = Path(__file__).parents[1] / "reference/flr/synthetic"
STOCKS = ["synthetic", "cod4", "ple4"]


@cache
def stock_in(folder=SYNTHETIC):
    return read_stock(folder / "index.txt", plus_group=True)


def settings_in(case, folder=SYNTHETIC):
    return json.loads((folder / case / "settings.json").read_text())


def stored_case(request, name, case):
    """The stock, the peer's settings, and its N and F. Cells that it never settled are NaN."""
    folder = SYNTHETIC if name == "synthetic" else request.getfixturevalue("shared") / "reference/flr" / name
    n, f = (pd.read_csv(folder / case / f"{one}.csv", index_col=0).rename(columns=int) for one in "nf")
    if (unsettled := folder / case / "unsettled.csv").exists():
        for year, age in pd.read_csv(unsettled).to_numpy():
            n.loc[year, age] = f.loc[year, age] = np.nan
    return stock_in(folder), settings_in(case, folder), n, f


def assert_matches(fit, n, f, rtol):
    for ours, theirs in (fit.numbers, n), (fit.fishing_mortality, f):
        ours = ours.loc[theirs.index, theirs.columns].where(theirs.notna())
        np.testing.assert_allclose(ours, theirs, rtol=rtol, atol=1e-12)


def replicates(stock, count, sd):
    """The stock with fresh noise on every catch and index."""
    stocks, rng = StockBatch.of(stock), np.random.default_rng(1)

    def noisy(values):
        return values * rng.lognormal(0, sd, (count, *values.shape[1:]))

    indices = {name: replace(index, values=noisy(index.values)) for name, index in stocks.indices.items()}
    return replace(stocks, size=count, catch=noisy(stocks.catch), indices=indices)
