"""What XSA, VPA and SeparableVPA must all do."""

import json
import pickle
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simtest import VPA, XSA, DataError, SeparableVPA
from simtest.data.batch import StockBatch
from simtest.estimators.fit_batch import Request
from simtest.estimators.separable import kernel as separable_kernel
from simtest.estimators.vpa import kernel as vpa_kernel
from simtest.estimators.xsa import kernel as xsa_kernel
from tests.naive import flr
from tests.naive.tuned_stock import tuned_stock

ESTIMATORS = {
    "xsa": XSA(rage=1, tsrange=8),
    "xsa, no shrinkage": XSA(fse=0, qage=3, maxit=300),
    "xsa, as FLXSA": XSA(vpa=True, stopping="flxsa", tol=1e-9, maxit=30),
    "vpa": VPA(),
    "vpa, conserve": VPA(plus_group_rule="conserve", catch_equation="pope", terminal_f={2: 0.3}),
    "separable": SeparableVPA(),
    "separable, as FLAssess": SeparableVPA(stopping="flassess", terminal_f=0.5, separable_years=6),
    "log-catch": SeparableVPA(form="log-catch", plus_selectivity="estimated"),
    "effort": SeparableVPA(form="effort"),
}
every = pytest.mark.parametrize("estimator", ESTIMATORS.values(), ids=ESTIMATORS)


def small_stock(**settings):
    stock, _, f = tuned_stock(noise=0.05, **settings)
    return stock.replace(effort=pd.Series(f[:, 0], stock.years))


@every
def test_a_replicate_is_the_same_alone_and_among_any_others(estimator):
    stocks = flr.replicates(small_stock(), 37, 0.5)
    stocks.catch[3, 4, 2], stocks.catch[9, 5, 4], stocks.catch[12, -1, 1] = np.nan, 0, 0
    stocks.catch[20], stocks.catch[21] = np.nan, 0
    together = estimator.fit_batch(stocks, Request(detail=True))
    assert together.has_status("failed")[20]
    assert np.isnan(together.numbers[together.has_status("failed")]).all()
    for chosen in np.random.default_rng(1).permutation(37), [9], [12], [36]:
        apart = estimator.fit_batch(stocks.take(chosen))
        for name in "numbers", "fishing_mortality", "outcome", "objective", "iterations":
            np.testing.assert_array_equal(getattr(apart, name), getattr(together, name)[chosen])


@pytest.mark.parametrize("name", ["xsa", "vpa", "effort"])
def test_a_missing_catch_fails_a_method_that_steps_through_it(name):
    stocks = flr.replicates(small_stock(), 2, 0.01)
    stocks.catch[0, 1, 2] = np.nan
    assert ESTIMATORS[name].fit_batch(stocks).has_status("failed").tolist() == [True, False]


@every
def test_years_with_no_catch_data_are_listed_or_filled_on_request(estimator):
    stock = small_stock()
    stock = stock.replace(catch=stock.catch.drop([2004, 2005, 2006]))
    with pytest.raises(DataError, match=r"2004-2006 have none.*fill_catch"):
        estimator.fit(stock)
    fit = estimator.replace(fill_catch="interpolate").fit(stock)
    assert fit.notes[0] == "18 missing catches in 2004-2006 were interpolated."
    assert (fit.fishing_mortality.loc[2004:2006] > 0).all(axis=None)


@pytest.mark.parametrize("name", ["xsa", "vpa", "separable", "log-catch", "effort"])
@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_the_unit_of_the_catch_does_not_matter(name, unit):
    stock = small_stock()
    fit, scaled = (ESTIMATORS[name].fit(stock.replace(catch=stock.catch * scale)) for scale in (1, unit))
    np.testing.assert_allclose(scaled.numbers / unit, fit.numbers, rtol=1e-5)


@given(
    st.integers(0, 10**6), st.integers(1, 9), st.integers(2, 5), st.booleans(), st.sampled_from([0, 0.1, 0.6])
)
def test_any_small_table_is_fitted_or_refused(seed, years, last_age, plus_group, share_of_zeros):
    rng = np.random.default_rng(seed)
    stock = small_stock().select(years=(2013 - years, 2012), last_age=last_age, plus_group=plus_group)
    factors = rng.lognormal(0, 1, stock.catch.shape) * (rng.random(stock.catch.shape) >= share_of_zeros)
    stock = stock.replace(catch=stock.catch * factors, natural_mortality=rng.choice([0, 0.2]))
    for estimator in ESTIMATORS.values():
        with suppress(DataError):
            fit = estimator.fit(stock)
            values = np.array([fit.numbers, fit.fishing_mortality])
            assert not (np.isinf(values) | (values < 0)).any()
            assert np.isnan(values).all() == (fit.status == "failed")


@every
def test_shared_and_own_natural_mortality_give_the_same_fit(estimator):
    stocks = StockBatch.of(small_stock())
    m = stocks.biology.natural_mortality * np.array([1.2, 1.0])[:, None, None]
    both = estimator.fit_batch(replace(stocks, size=2, biology=replace(stocks.biology, natural_mortality=m)))
    np.testing.assert_array_equal(both.numbers[1], estimator.fit_batch(stocks).numbers[0])
    assert not np.allclose(both.numbers[0], both.numbers[1])


@every
def test_settings_survive_json_and_pickle(estimator):
    table = json.loads(json.dumps(estimator.model_dump(mode="json")))
    assert type(estimator)(**table).model_dump() == estimator.model_dump()
    assert pickle.loads(pickle.dumps(estimator)) == estimator


def test_each_kernel_has_one_signature():
    for estimator in ESTIMATORS.values():
        estimator.fit(small_stock(plus_group=False))
    assert [len(module.fit_all.signatures) for module in (xsa_kernel, vpa_kernel, separable_kernel)] == [
        1
    ] * 3
