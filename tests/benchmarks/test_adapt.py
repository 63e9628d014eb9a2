"""ADAPT against frasyr's TMB route, which fits `pope_plus` in 35 yardsticks."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from simtest import ADAPT, read_stock
from simtest.data.batch import StockBatch

FRASYR_YARDSTICKS = 35
COUNT = 512
WEIGHTS = {"SUMMER": 0, "TRAWL": 0}


def replicates(count):
    """The reference stock with its own catches in each replicate, and fresh noise on every index."""
    stock = read_stock(Path(__file__).parents[1] / "reference/adapt/input_plus/index.txt", plus_group=True)
    stocks, rng = StockBatch.of(stock), np.random.default_rng(1)

    def noisy(values, sd):
        return values * rng.lognormal(0, sd, (count, *values.shape[1:]))

    indices = {
        name: replace(index, values=noisy(index.values, 0.2)) for name, index in stocks.indices.items()
    }
    return replace(stocks, size=count, catch=noisy(stocks.catch, 0.05), indices=indices)


def batches_of(adapt, stocks, repeats):
    assert adapt.fit_batch(stocks).has_status("converged").all()
    return lambda: [adapt.fit_batch(stocks) for _ in range(repeats)]


def test_adapt_beside_frasyr(race, yardstick):
    work = batches_of(ADAPT(catch_equation="pope", weights=WEIGHTS), replicates(COUNT), 16)
    race("ADAPT, pope_plus", work, 16 * COUNT, "frasyr (TMB)", lambda: FRASYR_YARDSTICKS * yardstick(), 1000)


@pytest.mark.parametrize(
    ("case", "settings", "count"),
    [
        ("Baranov, four indices", {}, COUNT),
        ("errors in the catches", {"weights": WEIGHTS, "weight_of_catches": 4}, 8),
    ],
)
def test_other_forms_of_adapt(race, case, settings, count):
    race(f"ADAPT, {case}", batches_of(ADAPT(**settings), replicates(count), 2), 2 * count)
