"""Each tuned method with an index's own plus group, a fishable index, and standard errors."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simtest
from simtest import ADAPT, ISVPA, XSA, CatchAtAge, DataError, Index, Stock
from simtest.data.batch import StockBatch
from simtest.diagnostics.noise import Noise
from simtest.diagnostics.sources import data_sources
from simtest.estimators.fit_batch import Request
from simtest.numerics.streams import Streams

CASES = Path(__file__).parents[1] / "cases"
YEARS, AGES, M = np.arange(2001, 2017), np.arange(1, 9), 0.2
WEIGHT = pd.Series(0.1 * AGES**1.5, AGES)
CATCH_WEIGHT = WEIGHT + 0.3


def world(pulse=False):
    """An exact stock with no index, its N and its F. A pulse is the mid-year fishing that ISVPA assumes."""
    rng = np.random.default_rng(3)
    f = np.outer(rng.uniform(0.2, 0.6, len(YEARS)), [0.1, 0.4, 0.8, 1, 1, 1, 1, 1])
    f = -np.log1p(-f) if pulse else f
    n = np.empty(f.shape)
    n[:, 0], n[0, 1:] = 1e4 * rng.lognormal(0, 0.5, len(YEARS)), 1e4 * np.exp(-0.5 * AGES[:-1])
    for y in range(1, len(YEARS)):
        left = n[y - 1] * np.exp(-f[y - 1] - M)
        n[y, 1:] = [*left[:-2], left[-2:].sum()]
    caught = np.exp(-M / 2) * -np.expm1(-f) if pulse else f / (f + M) * -np.expm1(-f - M)
    n, f = pd.DataFrame(n, YEARS, AGES), pd.DataFrame(f, YEARS, AGES)
    return Stock(n * caught, M, stock_weight=WEIGHT, catch_weight=CATCH_WEIGHT, fbar_ages=(2, 5)), n, f


def pooled_survey(n, f):
    seen = n * np.exp(-0.25 * (f + M))
    values = seen.loc[:, :4].copy()
    values[4] = seen.loc[:, 4:].sum(axis=1)
    return Index(values * [0.01, 0.02, 0.03, 0.04], 0.25, plus_group=True)


def fishable_survey(n, f):
    selected = f.div(f.loc[:, 2:5].mean(axis=1), axis=0)
    return Index(
        (n * np.exp(-0.25 * (f + M)) * selected * CATCH_WEIGHT).sum(axis=1) / 50, 0.25, kind="fishable"
    )


METHODS = {
    "adapt": ADAPT(catch_equation="baranov"),
    "catch-at-age": CatchAtAge(),
    "isvpa": ISVPA(indices="all"),
    "xsa": XSA(catch_equation="baranov", f_shrinkage_ages=2, f_shrinkage_years=0, last_power_age=-1),
}


@pytest.mark.parametrize("survey", [pooled_survey, fishable_survey])
@pytest.mark.parametrize("method", ["adapt", "catch-at-age", "isvpa"])
def test_exact_data_give_the_truth_and_no_residuals(method, survey):
    stock, n, f = world(pulse=method == "isvpa")
    stock = stock.replace(indices={"survey": survey(n, f)})
    fit = METHODS[method].fit(stock)
    assert fit.status == "converged"
    np.testing.assert_allclose(fit.numbers, n, rtol=1e-4)
    np.testing.assert_allclose(fit.fitted_indices["survey"], stock.indices["survey"].values, rtol=1e-4)


def test_xsa_leaves_out_a_surveys_plus_group_and_refuses_a_fishable_index():
    stock, n, f = world()
    fit = METHODS["xsa"].fit(stock.replace(indices={"survey": pooled_survey(n, f)}))
    np.testing.assert_allclose(fit.numbers, n, rtol=1e-4)
    assert "Index 'survey': age 4 cannot be used (it is the index's own plus group)." in fit.notes
    with pytest.raises(DataError, match="'trawlers' is an index of fishable biomass"):
        XSA().fit(stock.replace(indices={"trawlers": fishable_survey(n, f)}))


@pytest.mark.parametrize("survey", [pooled_survey, fishable_survey])
def test_adapt_ends_at_the_minimum_with_noise(survey):
    """A wrong derivative would stop the search elsewhere."""
    stock, n, f = world()
    index = survey(n, f)
    noisy = index.values * np.random.default_rng(1).lognormal(0, 0.2, index.values.shape)
    young = Index(n.loc[:, :7] * np.random.default_rng(2).lognormal(0, 0.2, (len(YEARS), 7)))
    stocks = StockBatch.of(stock.replace(indices={"survey": index.replace(values=noisy), "young": young}))
    best = ADAPT().fit_batch(stocks)
    for name in best.parameters:
        fixed = {
            key: value * (np.exp([-1e-3, 1e-3]) if key == name else np.ones(2))
            for key, value in best.parameters.items()
        }
        below, above = ADAPT().fit_batch(stocks.take([0, 0]), Request(fixed=fixed)).objective
        assert abs(above - below) < 0.05 * (above + below - 2 * best.objective[0])


@pytest.mark.parametrize("method", METHODS)
def test_a_value_with_a_large_error_hardly_counts(method):
    stock, n, _ = world(pulse=method == "isvpa")
    values = n.loc[:, :7] / 100
    values.loc[2015] *= 3
    errors = pd.Series(0.1, YEARS).mask(YEARS == 2015, 1e3)

    def fit(**given):
        return METHODS[method].fit(stock.replace(indices={"survey": Index(values, **given)}))

    plain, weighted = fit(), fit(errors=errors)
    assert abs(plain.numbers / n - 1).max(axis=None) > 0.05
    np.testing.assert_allclose(weighted.numbers, n, rtol=1e-3)
    np.testing.assert_allclose(weighted.fitted_indices["survey"].loc[2015], n.loc[2015, :7] / 100, rtol=1e-2)
    np.testing.assert_allclose(fit(errors=0.4).numbers, plain.numbers, rtol=1e-9)
    assert "Index 'survey': its standard errors weight its values." in weighted.notes


def test_the_bootstrap_gives_each_year_its_own_error():
    stock, n, _ = world()
    errors = pd.Series(np.where(YEARS % 2, 0.05, 0.4), YEARS)
    values = n * np.exp(np.random.default_rng(1).normal(size=n.shape) * errors.to_numpy()[:, None])
    stocks = StockBatch.of(stock.replace(indices={"survey": Index(values, errors=errors)}))
    source = data_sources(stocks, CatchAtAge().fit_batch(stocks, Request(detail=True)))[1]
    drawn = Noise.of(source, by_age=False).draw(np.zeros(500, int), Streams(1, 0, 500))
    np.testing.assert_allclose(np.log(drawn).std(axis=0).mean(axis=1), errors, rtol=0.25)


def test_the_case_of_a_changing_plus_group():
    stock = simtest.read_stock(CASES / "changing-plus-group")
    assert stock.plus_ages.tolist() == [5] * 6 + [7] * 6
    for method in (CatchAtAge(), ADAPT(fill_catch="interpolate"), ISVPA()):
        with pytest.raises(DataError, match=r"5\+ in 2005-2010 and 7\+ in 2011-2016.*--last-age 5"):
            method.fit(stock)
    for method in (CatchAtAge(), ADAPT()):
        assert method.fit(stock.select(last_age=5)).summary.loc[2005, "ssb"] == pytest.approx(
            23_745, rel=0.11
        )


def test_the_state_space_model_fits_a_surveys_plus_group_and_refuses_a_fishable_index():
    stock, n, f = world()
    method = simtest.StateSpace(indices={"survey": {"catchability": "each"}})
    fit = method.fit(stock.replace(indices={"survey": pooled_survey(n, f)}))
    np.testing.assert_allclose(fit.numbers, n, rtol=1e-4)
    with pytest.raises(DataError, match="'trawlers' is an index of fishable biomass"):
        simtest.StateSpace().fit(stock.replace(indices={"trawlers": fishable_survey(n, f)}))
