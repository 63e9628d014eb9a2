"""The manual's Tables 10.8 and 10.9 are tested with the other worked examples, in tests/study."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

from simtest import DataError, Index, InputError, SeparableVPA, Stock, read_stock
from simtest.data.batch import StockBatch
from simtest.estimators.fit_batch import Request
from tests.naive import flr
from tests.naive.adapt import caught_share
from tests.naive.separable import effort_vpa, log_catch_numbers, pope_shepherd_residuals
from tests.naive.tuned_stock import tuned_stock


def arrays(stock):
    return stock.catch.to_numpy(), stock.natural_mortality.loc[stock.years].to_numpy()


def with_effort(**settings):
    stock, n, f = tuned_stock(**settings)
    return stock.replace(effort=pd.Series(2000 * f[:, 0], stock.years)), n, f


@pytest.mark.parametrize(("stopping", "rtol"), [("flassess", 1e-10), ("settled", 2e-5)])
@pytest.mark.parametrize("name", flr.STOCKS)
def test_equals_flassess(request, name, stopping, rtol):
    """FLAssess stops up to 1e-5 short of the answer, and gets the plus group's N wrong."""
    stock, settings, n, f = flr.stored_case(request, name, "sepvpa")
    fit = SeparableVPA(**settings, stopping=stopping).fit(stock)
    flr.assert_matches(fit, n.iloc[:, :-1], f, rtol)
    np.testing.assert_allclose(fit.fitted_catch.iloc[:, -1], stock.catch.iloc[:, -1])
    assert fit.status == "converged"


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"separable_years": 5},
        {"form": "log-catch"},
        {"form": "log-catch", "plus_selectivity": "estimated", "reference_selectivity": "estimated"},
        {"form": "effort"},
    ],
)
@pytest.mark.parametrize("plus_group", [False, True])
@pytest.mark.parametrize("first_age", [0, 1, 2])
def test_recovers_the_truth_from_exact_data(first_age, plus_group, settings):
    stock, n, f = with_effort(first_age=first_age, plus_group=plus_group)
    if settings.get("form") != "effort":
        settings = settings | {"terminal_f": f[-1, -1], "reference_age": first_age + 2}
    fit = SeparableVPA(**settings).fit(stock)
    assert fit.status == "converged"
    np.testing.assert_allclose([fit.numbers, fit.fishing_mortality], [n, f], rtol=1e-7)


@pytest.mark.parametrize("level", [0.02, 0.1, 0.3, 1.2])
def test_the_effort_form_recovers_a_plus_group_at_any_level_of_fishing(level):
    effort = pd.Series(1 + 0.6 * np.sin(np.arange(20) / 3), range(1990, 2010))
    f = level * np.outer(effort, [0.2, 0.6, 1, 1, 1, 0.9])
    n = np.tile(1000 * np.exp(-0.4 * np.arange(6)), (20, 1))
    for year in range(19):
        survivors = n[year] * np.exp(-f[year] - 0.2)
        n[year + 1, 1:] = *survivors[:-2], survivors[-2:].sum()
    catch = pd.DataFrame(n * caught_share(f, 0.2, False), effort.index, range(1, 7))
    fit = SeparableVPA(form="effort").fit(Stock(catch, natural_mortality=0.2, plus_group=True, effort=effort))
    assert fit.status == "converged"
    np.testing.assert_allclose([fit.numbers, fit.fishing_mortality], [n, f], rtol=1e-7)


@pytest.mark.parametrize("form", ["pope-shepherd", "log-catch"])
def test_gaps_a_closed_year_and_an_unfished_age_are_stepped_over(form):
    stock, n, f = tuned_stock(shape=(12, 7), unfished=[5, (slice(None), 0)])
    catch = stock.catch.copy()
    catch.iloc[8, 3] = catch.iloc[2, 5] = catch.iloc[9, 6] = np.nan
    catch.iloc[3, 2] = 0
    fit = SeparableVPA(form=form, terminal_f=f[-1, -1], reference_age=4).fit(stock.replace(catch=catch))
    assert fit.status == "converged"
    n[-1, 0] = np.nan  # never caught
    np.testing.assert_allclose([fit.numbers, fit.fishing_mortality], [n, f], rtol=1e-7)
    assert "2 missing catches were not fitted" in " ".join(fit.notes)


def test_pope_and_shepherds_residuals_sum_to_zero_by_year_and_by_age():
    stock = tuned_stock(noise=0.3, plus_group=False, unfished=[(4, 2), (8, 5)])[0]
    fit = SeparableVPA(reference_age=4, reference_selectivity=1.1).fit(stock)
    residuals = pope_shepherd_residuals(*arrays(stock), fit.fishing_mortality.to_numpy())
    np.testing.assert_allclose([*residuals.sum(axis=0), *residuals.sum(axis=1)], 0, atol=1e-8)
    np.testing.assert_allclose(fit.tables["residuals"].fillna(0), residuals, atol=1e-12)
    assert fit.objective == pytest.approx(np.sum(residuals**2))
    effect = fit.tables["year_effect"]
    assert fit.parameters == pytest.approx(
        {"terminal_f": effect.iloc[-4:-1].mean(), "reference_selectivity": 1.1}
    )
    cells = fit.estimator.fit_batch(StockBatch.of(stock), Request(detail=True)).catch_residual_cells[0]
    assert (cells == (abs(np.log(stock.catch.replace(0, np.nan) / fit.fitted_catch)) > 1e-9)).all(axis=None)


@pytest.mark.parametrize("plus_group", [False, True])
def test_the_log_catch_form_equals_the_plain_twin(plus_group):
    stock, _, truth = tuned_stock(noise=0.1, shape=(6, 5), plus_group=plus_group)
    fit = SeparableVPA(form="log-catch", reference_age=3, plus_selectivity=1.0).fit(stock)
    catch, m = arrays(stock)

    def tables(x):
        f = np.outer(np.r_[x[:5], x[2:5].mean()], [x[5], x[6], 1, 1 if plus_group else x[7], 1])
        return log_catch_numbers(catch, m, f, plus_group), f

    def residuals(x):
        n, f = tables(x)
        return np.log(catch / (n * caught_share(f, m, False))).ravel()

    start = np.r_[
        fit.tables["year_effect"].iloc[:5] * 1.001, truth[0, :2] / truth[0, 2], [1] * (not plus_group)
    ]
    best = least_squares(residuals, start, xtol=1e-14, ftol=1e-14, gtol=1e-14).x
    np.testing.assert_allclose([fit.numbers, fit.fishing_mortality], tables(best), rtol=1e-4)
    np.testing.assert_allclose(
        fit.tables["residuals"].fillna(0).to_numpy().ravel(), residuals(best), atol=1e-4
    )


@pytest.mark.parametrize("plus_group", [False, True])
def test_the_effort_form_equals_the_plain_twin(plus_group):
    stock, _, truth = with_effort(noise=0.05, shape=(10, 5), plus_group=plus_group)
    fit = SeparableVPA(form="effort").fit(stock)

    def residuals(log_q):
        f = np.outer(stock.effort, np.exp(log_q))
        return np.log(effort_vpa(*arrays(stock), f, plus_group)[1] / f).ravel()

    best = least_squares(residuals, np.log(truth[0] / stock.effort.iloc[0]), xtol=1e-13, ftol=1e-13)
    np.testing.assert_allclose(fit.tables["catchability"], np.exp(best.x), rtol=1e-5)
    assert fit.objective == pytest.approx(2 * best.cost)
    assert not fit.estimator.untuned

    fleet = Index(stock.catch, effort=stock.effort)
    by_fleet = SeparableVPA(form="effort", effort_index="trawl").fit(
        stock.replace(effort=None, indices={"trawl": fleet})
    )
    assert by_fleet.numbers.equals(fit.numbers)


def test_outside_the_block_a_vpa_gives_back_the_catches_and_no_cohort_breaks():
    stock = tuned_stock(noise=0.2)[0]
    fit = SeparableVPA(first_year=2007, first_age=2, terminal_f=0.5).fit(stock)
    np.testing.assert_allclose(fit.fitted_catch.loc[:2006], stock.catch.loc[:2006])
    np.testing.assert_allclose(fit.fitted_catch.loc[:2011, 1], stock.catch.loc[:2011, 1])
    survivors = fit.numbers * np.exp(-fit.fishing_mortality - fit.natural_mortality)
    np.testing.assert_allclose(survivors.iloc[:-1, :4], fit.numbers.iloc[1:, 1:5])
    assert np.isnan([fit.numbers.loc[2012, 1], fit.fishing_mortality.loc[2012, 1]]).all()


def test_a_profile_holds_each_replicate_at_its_own_value():
    stock = tuned_stock(noise=0.2)[0]
    held = Request(fixed={"terminal_f": np.array([0.2, 0.7]), "reference_selectivity": np.array([1.2])})
    fits = SeparableVPA().fit_batch(StockBatch.of(stock).take([0, 0]), held)
    alone = SeparableVPA(terminal_f=0.7, reference_selectivity=1.2).fit(stock)
    np.testing.assert_array_equal(fits.numbers[1], alone.numbers)
    np.testing.assert_allclose(fits.parameters["terminal_f"], [0.2, 0.7])


def test_a_year_effect_that_runs_to_zero_is_at_a_bound():
    stock = tuned_stock()[0]
    fit = SeparableVPA().fit(stock.replace(natural_mortality=1.5))
    assert fit.status == "at_bound"


def test_refusals_name_the_cause():
    stock = tuned_stock()[0]
    with pytest.raises(DataError, match="must be in 1-4"):
        SeparableVPA(**{"sep.age": 5}).fit(stock)
    with pytest.raises(DataError, match="needs effort data"):
        SeparableVPA(form="effort").fit(stock)
    with pytest.raises(DataError, match="two years and two ages"):
        SeparableVPA(first_year=2012).fit(stock)
    with pytest.raises(DataError, match="age 2 has none"):
        SeparableVPA().fit(stock.replace(catch=stock.catch.drop(columns=2)))
    with pytest.raises(DataError, match="2001 at age 1"):
        SeparableVPA(separable_years=5).fit(
            stock.replace(catch=stock.catch.replace(stock.catch.iloc[0, 0], np.nan))
        )
    with pytest.raises(InputError, match="a terminal_f"):
        SeparableVPA(stopping="flassess")
    with pytest.raises(InputError, match="Leave out terminal_f"):
        SeparableVPA(form="effort", terminal_f=0.3)


@pytest.mark.parametrize(
    "path", ["north-sea-haddock/hadividx.dat", "nss-herring", "west-of-ireland-herring/index.txt"]
)
def test_fits_the_catches_of_real_stocks(shared, path):
    stock = read_stock(shared / "stocks" / path)
    fit = SeparableVPA().fit(stock)
    assert fit.status in ("converged", "at_bound")
    assert 0.05 < np.nanmedian(abs(np.log(stock.catch.replace(0, np.nan) / fit.fitted_catch))) < 0.6
