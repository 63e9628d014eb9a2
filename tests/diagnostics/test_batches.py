import numpy as np
import pytest

import operating_models
import simtest
from simtest import DataError
from simtest.diagnostics.batches import Intervals, check_intervals, check_peels, interval_bounds, mohn_rho
from simtest.dynamics.summary import summarise_truth
from simtest.numerics.streams import Streams
from tests.diagnostics.toy import Level

MODEL = operating_models.AgeStructured(years=15, ages=6, catch_noise=0.0)


@pytest.mark.parametrize(
    "intervals",
    [
        Intervals(refits=30),
        Intervals(kind="parametric", refits=30, by_age=True),
        Intervals(kind="covariance"),
    ],
)
def test_bounds_do_not_depend_on_the_batch(intervals):
    def bounds(first, count):
        streams = Streams(7, first, count)
        found = interval_bounds(simtest.ADAPT(), MODEL.simulate(streams).stocks, intervals, streams)
        return np.array(list(found.values()))

    whole = bounds(0, 140)
    assert np.isfinite(whole).all()
    assert np.array_equal(whole[:, :, 33:135], bounds(33, 102))
    assert np.array_equal(whole[:, :, 139:], bounds(139, 1))


def test_the_first_replicate_has_the_diagnostics_of_that_stock_alone():
    xsa, streams = simtest.XSA(), Streams(5, 0, 3)
    stocks = MODEL.simulate(streams).stocks
    lower, upper = interval_bounds(xsa, stocks, Intervals(refits=1100), streams)["ssb"]
    alone = simtest.bootstrap(xsa, stocks.stock(0), refits=1100, seed=5)
    assert (list(lower[0]), list(upper[0])) == (list(alone.lower["ssb"]), list(alone.upper["ssb"]))
    rho = mohn_rho(xsa, stocks, xsa.fit_batch(stocks), 4)
    expected = simtest.retrospective(xsa, stocks.stock(2), peels=4).rho
    assert {name: values[2] for name, values in rho.items()} == pytest.approx(expected.to_dict())


@pytest.mark.parametrize("intervals", [Intervals(kind="covariance"), Intervals(refits=39)])
def test_adapts_intervals_cover_the_last_ssb_when_its_model_is_right(intervals):
    streams = Streams(1, 0, 1000)
    truth, stocks = operating_models.AgeStructured(catch_noise=0.0).simulate(streams)
    lower, upper = interval_bounds(simtest.ADAPT(), stocks, intervals, streams)["ssb"]
    ssb = summarise_truth(truth)["ssb"]
    assert 0.87 <= ((lower <= ssb) & (ssb <= upper))[:, -1].mean() <= 0.93


def test_a_failed_replicate_has_no_interval_and_no_rho_and_spares_the_others():
    streams = Streams(1, 0, 40)
    stocks = MODEL.simulate(streams).stocks
    recruits = Level().fit_batch(stocks).numbers[:, 0, 0]
    level = Level(most=np.median(recruits))
    lower, _ = interval_bounds(level, stocks, Intervals(refits=20), streams)["ssb"]
    rho = mohn_rho(level, stocks, level.fit_batch(stocks), 2)["ssb"]
    for values in (lower[:, -1], rho):
        assert np.isnan(values[recruits > level.most]).all()
        assert np.isfinite(values[recruits.argmin()])


def test_what_no_replicate_could_do_is_refused_up_front():
    stocks = MODEL.simulate(Streams(1, 0, 2)).stocks
    for kind, message in (
        ("covariance", "no covariance"),
        ("conditional", "as exact"),
        ("file", "its own data"),
    ):
        with pytest.raises(DataError, match=message):
            check_intervals(Level(), stocks, Intervals(kind=kind))
    with pytest.raises(DataError, match=r"peel 3 .* too few years"):
        check_peels(Level(least_years=13), stocks, 5)
    with pytest.raises(DataError, match="fewer than two years"):
        check_peels(Level(), stocks, 14)
