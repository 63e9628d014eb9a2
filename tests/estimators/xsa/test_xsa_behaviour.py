import tomllib
from dataclasses import replace

import numpy as np
import pytest

from simtest import XSA, DataError, Index, InputError
from simtest.estimators.fit_batch import Request
from tests.naive import flr
from tests.naive.tuned_stock import tuned_stock


@pytest.fixture
def stock():
    return tuned_stock(noise=0.1)[0]


def with_catch(stock, rows, columns, value):
    catch = stock.catch.copy()
    catch.iloc[rows, columns] = value
    return stock.replace(catch=catch)


def test_flxsas_names_are_other_words_for_ours():
    ours = XSA(population_shrinkage=False, f_shrinkage_years=3, min_se=0.2, catch_equation="baranov")
    table = tomllib.loads('shk.n = false\nshk.yrs = 3\n"min.nse" = 0.2\nvpa = true\nwindow = 5')
    assert XSA(**table) == ours
    assert XSA(fse=1.5).replace(fse=2.0).f_shrinkage_se == 2
    assert XSA(fse=1.5).replace(fse=None).f_shrinkage_se == 0.5
    assert XSA(tsrange=None) == XSA(taper_range=None) != XSA()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fse": 1, "f_shrinkage_se": 2}, "'fse' and 'f_shrinkage_se' are the same setting"),
        ({"vpa": "yes"}, "true or false"),
        ({"shk": {"years": 3}}, "unknown setting 'shk.years'"),
        ({"fse": -1}, "f_shrinkage_se = -1"),
    ],
)
def test_wrong_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        XSA(**settings)


def test_refusals_name_the_remedy(stock):
    with pytest.raises(DataError, match="--tuning"):
        XSA().fit(stock.replace(indices={}))
    with pytest.raises(DataError, match="'eggs' is an index of biomass"):
        XSA().fit(stock.select(indices="eggs"))
    with pytest.raises(DataError, match="Lengthen taper_range"):
        XSA(taper_range=1).fit(stock)
    with pytest.raises(DataError, match=r"last_power_age \(rage\) below 3"):
        XSA(rage=3, qage=3).fit(stock)
    with pytest.raises(DataError, match=r'year class 1996-1997.*taper_range.*"pope"'):
        XSA(vpa=True, fse=0, tsrange=10).fit(stock)


def test_says_which_data_it_left_out(stock):
    winter = stock.indices["winter"].values.copy()
    winter.iloc[-2:, 1] = 0
    indices = stock.indices | {"winter": Index(winter), "old": Index(winter.iloc[:3])}
    stock = stock.replace(indices=indices)
    notes = " ".join(XSA(taper_range=8).fit(stock).notes)
    assert "'winter': 2 zero cells left out" in notes
    assert "'summer': its values for 2013, after the last catch, are not used" in notes
    assert "'summer': age 6 cannot be used (in the plus group)" in notes
    assert "'eggs' is not used" in notes
    assert "'old' is not used at age 1-5" in notes

    gaps = stock.replace(indices=indices | {"winter": Index(winter.replace(0, np.nan))})
    assert XSA().fit(stock).numbers.equals(XSA().fit(gaps).numbers)
    assert (
        XSA(zero_index="half-minimum").fit(stock).numbers.iloc[-1, 1] < XSA().fit(stock).numbers.iloc[-1, 1]
    )
    with pytest.raises(DataError, match="holds 2 zeros"):
        XSA(zero_index="refuse").fit(stock)


def test_a_cohort_that_nothing_estimates_is_missing_or_flagged(stock):
    older = stock.replace(indices={"winter": Index(stock.indices["winter"].values.iloc[:, 1:])})
    fit = XSA().fit(with_catch(older, -1, 0, 0.0))
    assert fit.status == "converged"
    assert np.isnan(fit.summary["recruits"].iloc[-1])
    assert fit.numbers.isna().to_numpy().sum() == 1

    fit = XSA(f_shrinkage_years=0, plateau_age=3).fit(older)
    assert fit.status == "at_bound"
    assert "survivors of year class 2011" in " ".join(fit.notes)


def test_stopping_short_is_not_converged_and_gives_flxsas_own_stage():
    fit = XSA(maxit=10).fit(flr.stock_in())
    assert (fit.status, fit.iterations) == ("not_converged", 10)
    stage = XSA(maxit=10, stopping="flxsa").fit(flr.stock_in())
    np.testing.assert_allclose(fit.numbers.iloc[-20:], stage.numbers.iloc[-20:], rtol=1e-12)


def test_f_that_runs_away_is_at_a_bound(stock):
    winter = stock.indices["winter"].values
    rising = Index(winter.mul(np.exp(np.arange(len(winter))), axis=0))
    fit = XSA(f_shrinkage_se=10).fit(stock.replace(indices={"winter": rising}))
    assert (fit.status, fit.reason) == ("at_bound", "F in the last year ran to zero (below min_f)")

    vanishing = stock.indices["summer"].values.copy()
    vanishing.loc[2012, 1] *= 1e-9
    fit = XSA(fse=0, qage=3).fit(stock.replace(indices={"summer": Index(vanishing)}))
    assert (fit.status, fit.reason) == ("at_bound", "F in the last year ran to max_f")


@pytest.mark.parametrize("last_f", [0, 1e-9])
def test_a_closed_fishery_is_not_mistaken_for_a_runaway(last_f):
    stock, n, _ = tuned_stock()
    stock = with_catch(stock.select(indices="winter"), -1, slice(None), last_f * n[-1])
    fit = XSA(vpa=True, fse=0, qage=3).fit(stock)
    np.testing.assert_allclose(fit.numbers.iloc[:, :-1], n[:, :-1], rtol=1e-6)


def test_a_runaway_is_seen_when_the_last_year_is_closed(stock):
    winter = stock.indices["winter"].values
    rising = Index(winter.mul(np.exp(np.arange(len(winter))), axis=0))
    closed = with_catch(stock.replace(indices={"winter": rising}), -1, slice(None), 0.0)
    fit = XSA(f_shrinkage_se=10).fit(closed)
    assert (fit.status, fit.reason) == ("at_bound", "F in the last year ran to zero (below min_f)")


def test_a_replicate_with_no_index_fails_alone(stock):
    stocks = flr.replicates(stock.select(indices="winter"), 3, 0.1)
    stocks.indices["winter"].values[1] = np.nan
    assert XSA().fit_batch(stocks).has_status("failed").tolist() == [False, True, False]
    assert XSA().fit_batch(replace(stocks, indices={}), Request(detail=True)).has_status("failed").all()
