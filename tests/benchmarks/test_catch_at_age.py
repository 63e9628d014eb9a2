"""CatchAtAge against its plain twin under SciPy, and on a long real series."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from simtest import CatchAtAge, Study, read_stock
from simtest.data.batch import StockBatch
from simtest.estimators.catch_at_age.data import gather
from simtest.estimators.catch_at_age.model import model_for
from simtest.estimators.catch_at_age.start import search_box
from simtest.estimators.fit_batch import Request
from simtest.numerics.streams import Streams
from tests.benchmarks.conftest import cpu_seconds
from tests.naive.catch_at_age import PlainCatchAtAge

EXPERIMENT = Path(__file__).parents[2] / "experiments" / "li-2021.toml"


@cache
def li_case():
    """The estimator, 512 replicates, and the twin's seconds to fit the first from the same start."""
    study = Study.from_toml(EXPERIMENT)
    estimator, stocks = (
        study.estimators["catch-at-age"].estimator,
        study.scenarios["C1"].simulate(Streams(1, 0, 512))[1],
    )
    first = stocks.take([0])
    data = gather(estimator, first)
    model = model_for(estimator, data.layout)
    with np.errstate(all="ignore"):
        start = search_box(model, first, data.tables, Request()).start[0]
    start = dict(zip(model.names, np.where(model.logged, np.exp(start), start), strict=True))
    twin, found = PlainCatchAtAge(estimator, first.stock()), []
    seconds = cpu_seconds(lambda: found.append(twin.fit(start)[1]))
    assert found == pytest.approx(estimator.fit_batch(first).objective, rel=1e-5)
    return estimator, stocks, seconds


@pytest.mark.parametrize("count", [512, 1])
def test_catch_at_age_beside_its_plain_twin(race, count):
    estimator, stocks, seconds = li_case()
    stocks = stocks.take(range(count))
    case = f"CatchAtAge, Li et al. (30 x 12), {'in a batch' if count > 1 else 'alone'}"
    race(case, lambda: estimator.fit_batch(stocks), count, "its plain twin under SciPy", lambda: seconds, 50)


def test_catch_at_age_on_north_sea_cod(race, shared):
    stock, count = read_stock(shared / "stocks" / "north-sea-cod"), 512
    noise = np.exp(0.2 * Streams(1, 0, count).normal("catch", stock.catch.shape))
    stocks = replace(StockBatch.of(stock), size=count, catch=stock.catch.to_numpy() * noise)
    race("CatchAtAge, North Sea cod (52 x 6)", lambda: CatchAtAge().fit_batch(stocks), count)
