"""Faults that users of other assessment programs have met, for each of the six methods."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest

import simtest
from simtest import DataError, Index
from simtest.estimators.base import Estimator
from tests.diagnostics.toy import METHODS, TUNED, estimator, fished_stock, population

STOCK = fished_stock()
every_method = pytest.mark.parametrize("method", METHODS)


def with_values(stock, **tables):
    changed = {name: stock.indices[name].replace(values=values) for name, values in tables.items()}
    return stock.replace(indices=stock.indices | changed)


def same(one, other):
    return np.array_equal(one.numbers, other.numbers, equal_nan=True)


@every_method
def test_years_with_no_catch_data_are_listed_or_filled_and_never_zero(method):
    gapped = STOCK.replace(catch=STOCK.catch.drop(index=[1998, 1999, 2000]))
    with pytest.raises(DataError, match=r"1998-2000 have none.*fill_catch"):
        estimator(method).fit(gapped)
    fit = estimator(method, fill_catch="interpolate").fit(gapped)
    by_hand = estimator(method).fit(gapped.replace(catch=gapped.catch.interpolate()))
    assert fit.numbers.to_numpy() == pytest.approx(by_hand.numbers.to_numpy(), rel=1e-4)
    assert "21 missing catches in 1998-2000 were interpolated." in fit.notes


@every_method
def test_zeros_in_a_survey_follow_a_stated_rule_and_are_counted_by_fleet(method):
    spring, autumn = (STOCK.indices[name].values.copy() for name in ("spring", "autumn"))
    spring.loc[2005:2007, 2] = autumn.loc[2004, 3] = 0.0
    zeros = with_values(STOCK, spring=spring, autumn=autumn)
    fit = estimator(method).fit(zeros)
    gaps = with_values(STOCK, spring=spring.where(spring > 0), autumn=autumn.where(autumn > 0))
    assert same(fit, estimator(method).fit(gaps))
    if method not in TUNED:
        assert any("uses no index" in note for note in fit.notes)
        return
    assert {"Index 'spring': 3 zero cells left out.", "Index 'autumn': 1 zero cell left out."} <= set(
        fit.notes
    )
    halved = estimator(method, zero_index="half-minimum").fit(zeros)
    assert not same(fit, halved)
    assert any(note.startswith("Index 'spring': 3 zero cells replaced") for note in halved.notes)
    with pytest.raises(DataError, match="'spring' holds 3 zeros"):
        estimator(method, zero_index="refuse").fit(zeros)


@every_method
@pytest.mark.parametrize("first_age", [0, 1, 2])
def test_the_ages_of_a_biomass_index_are_labels(method, first_age):
    stock = fished_stock(noise=0.0, catch_noise=0.0, first_age=first_age)
    weights = pd.Series(1.0 + np.arange(7), stock.ages)
    biomass = (population(first_age=first_age)[0].iloc[:-1] * weights).loc[:, 2:5].sum(axis=1)
    indices = stock.indices | {"acoustic": Index(biomass, kind="biomass", ages=(2, 5))}
    fit = estimator(method).fit(stock.replace(stock_weight=weights, indices=indices))
    if method in ("vpa", "separable", "xsa"):
        assert any("uses no index" in note or "'acoustic' is not used" in note for note in fit.notes)
        return
    catchability = fit.fitted_indices["acoustic"].iloc[:, 0] / (fit.numbers * weights).loc[:, 2:5].sum(axis=1)
    assert list(catchability) == pytest.approx([catchability.iloc[0]] * 20, rel=1e-6)


@every_method
def test_a_survey_after_the_last_catch_is_used_or_not_as_the_notes_say(method):
    stock = fished_stock(lead=1)
    values = stock.indices["spring"].values.copy()
    values.loc[2010] *= 2
    fit, doubled = (estimator(method).fit(one) for one in (stock, with_values(stock, spring=values)))
    note = next(
        note for note in fit.notes if ("2010" in note and "spring" in note) or "uses no index" in note
    )
    assert note.endswith("are used.") == (not same(fit, doubled))
    assert fit.summary.index[-1] == 2009
    assert (fit.summary > 0).all(axis=None)


@every_method
def test_what_cannot_be_estimated_is_not_zero(method):
    catch = STOCK.catch.copy()
    catch.loc[2009, 1] = 0.0
    unseen = {name: index.values.loc[:, 2:] for name, index in STOCK.indices.items()}
    fit = estimator(method).fit(with_values(STOCK.replace(catch=catch), **unseen))
    assert np.isnan(fit.numbers.loc[2009, 1])
    assert np.isnan(fit.summary.loc[2009, "recruits"])
    assert fit.summary.loc[2009, "ssb"] > 0


@every_method
@pytest.mark.parametrize("lead", [0, 1])
def test_rho_is_the_mean_difference_of_fits_to_shorter_stocks(method, lead):
    stock = fished_stock(lead=lead)
    full, differences = estimator(method).fit(stock).summary, []
    for year in (2008, 2007, 2006):
        cut = {"spring": year + lead, "autumn": year}
        shorter = simtest.Stock(
            stock.catch.loc[:year],
            0.2,
            plus_group=False,
            indices={
                name: Index(one.values.loc[: cut[name]], one.timing) for name, one in stock.indices.items()
            },
        )
        differences.append(estimator(method).fit(shorter).summary.loc[year] / full.loc[year] - 1)
    rho = simtest.retrospective(estimator(method), stock, peels=3).rho
    assert rho.to_dict() == pytest.approx((sum(differences) / 3).to_dict(), abs=1e-12)


@every_method
def test_changing_the_removed_data_cannot_change_a_peel(method):
    stock = fished_stock(lead=1)
    catch = stock.catch.copy()
    catch.loc[2007, 3] = np.nan  # filling it in from the full series would carry 2008 into the peel
    stock = stock.replace(catch=catch)

    def changed(table, first):
        return table.mul(np.where(table.index >= first, 1.3, 1.0), axis=0)

    other = with_values(
        stock.replace(
            **{
                name: changed(getattr(stock, name), 2008)
                for name in ("catch", "natural_mortality", "stock_weight")
            }
        ),
        spring=changed(stock.indices["spring"].values, 2009),
        autumn=changed(stock.indices["autumn"].values, 2008),
    )
    one, two = (
        simtest.retrospective(estimator(method, fill_catch="interpolate"), data, peels=2).summaries
        for data in (stock, other)
    )
    assert one.loc[2].equals(two.loc[2])
    assert not one.loc[1].equals(two.loc[1])


@every_method
def test_a_bootstrap_replicate_that_fails_is_left_out_and_counted(method):
    others = [fished_stock(seed=seed) for seed in (2, 3)]
    blank = {name: index.values * np.nan for name, index in STOCK.indices.items()}
    broken = with_values(STOCK.replace(catch=STOCK.catch * np.nan), **blank)
    result = simtest.bootstrap(estimator(method), STOCK, data=[others[0], broken, others[1]])
    sound = simtest.bootstrap(estimator(method), STOCK, data=others)
    assert list(result.numbers.index) == [1, 3]
    assert result.upper.equals(sound.upper)
    assert result.notes[0].startswith("2 of 3 refits remain. Left out: 1 failed")


class FailingPeel(Estimator):
    """A real method, which loses its data when the catch ends in a given year."""

    method: ClassVar[str] = "failing"
    inner: Estimator
    year: int

    def _check(self, stocks):
        self.inner.check(stocks)

    def _fit(self, stocks, request):
        if stocks.years[-1] == self.year:
            blank = {name: replace(one, values=one.values * np.nan) for name, one in stocks.indices.items()}
            stocks = replace(stocks, catch=stocks.catch * np.nan, indices=blank)
        return self.inner.fit_batch(stocks, request)


@every_method
def test_a_peel_that_fails_is_left_out_and_counted(method):
    every = simtest.retrospective(estimator(method), STOCK, peels=3)
    result = simtest.retrospective(FailingPeel(inner=estimator(method), year=2007), STOCK, peels=3)
    assert result.rho["ssb"] == pytest.approx(every.peels.loc[[1, 3], "ssb"].mean())
    assert result.notes[0].startswith("2 of 3 peels remain. Left out: 1 failed")


TIGHT_BOUND = {
    "isvpa": {"terminal_effort_bounds": (0.01, 0.5)},
    "separable": {"max_f": 0.1},
    "vpa": {"max_f": 0.1},
    "xsa": {"min_f": 1.0},
    "adapt": {"max_f": 0.1},
    "catch-at-age": {"f_bounds": (1e-5, 0.1)},
}


@every_method
def test_terminal_f_at_a_bound_is_reported_and_refits_inherit_the_bound(method):
    bounded = estimator(method, **TIGHT_BOUND[method])
    assert bounded.fit(STOCK).status == "at_bound"
    peels = simtest.retrospective(bounded, STOCK, peels=2)
    refits = simtest.bootstrap(bounded, STOCK, kind="parametric-observed", cv=0.02, refits=8)
    assert set(peels.peels["status"]) == set(refits.refits["status"]) == {"at_bound"}
    assert refits.notes[0] == "8 of 8 refits remain, 8 of them at a bound."
    assert refits.notes[-1].startswith("The fit to all the data is at_bound")


@every_method
def test_terminal_f_that_runs_to_zero_is_reported(method):
    # Data that treble every year are best explained by a vast stock that is hardly fished.
    trend = 3.0 ** np.maximum(np.arange(20) - 5, 0)
    soaring = {name: index.values.mul(trend, axis=0) for name, index in STOCK.indices.items()}
    catch = STOCK.catch if method in TUNED else STOCK.catch.mul(trend, axis=0)
    settings = {"f_shrinkage": False, "population_shrinkage": False} if method == "xsa" else {}
    fit = estimator(method, **settings).fit(with_values(STOCK.replace(catch=catch), **soaring))
    assert fit.status == "at_bound"
