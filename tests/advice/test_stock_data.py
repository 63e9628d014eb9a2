"""Advice with discards, weights of zero, and what is known of the year after the last catch."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simtest
from simtest import ADAPT, CatchAtAge, advise

CASES = Path(__file__).parents[1] / "cases"


def case(name):
    return simtest.read_stock(CASES / name)


def status_quo(advice):
    return advice.catch_options.set_index("basis").loc["1 x status quo"]


def has_note(advice, text):
    return any(text in note for note in advice.notes)


def test_a_weight_of_zero_takes_the_ages_earlier_weight():
    stock = case("zero-weight-advice")
    advice = advise(ADAPT().fit(stock))
    assert advice.reference_point("F40%") == pytest.approx(0.156, abs=5e-4)
    assert has_note(advice, "The stock weights are 0 at age 6 in 2014-2016")
    never = stock.catch_weight.copy()
    never[6] = 0.0
    assert has_note(advise(ADAPT().fit(stock.replace(catch_weight=never))), "No year has a weight at age 6")


def test_next_years_weights_hold_in_that_year_alone():
    stock = case("next-year-weights")
    advice, plain = (
        advise(ADAPT().fit(one)) for one in (stock, stock.replace(stock_weight=stock.stock_weight[:-1]))
    )
    assert advice.intermediate_year["ssb"] == pytest.approx(15_512, rel=2e-4)
    assert plain.intermediate_year["ssb"] == pytest.approx(22_161, rel=2e-4)
    assert has_note(advice, "biology given for 2017 (stock weights)")
    assert status_quo(advice)["ssb"] == pytest.approx(status_quo(plain)["ssb"])


def test_biology_known_for_two_years_with_gaps():
    stock = case("next-year-recruits")
    later = pd.DataFrame([[np.nan] * 6, [0.5, np.nan, 1, 1, 1, 1]], [2017, 2018], stock.ages)
    advice = advise(ADAPT().fit(stock.replace(maturity=pd.concat([stock.maturity, later]))))
    plain = advise(ADAPT().fit(stock))
    mature = advise(ADAPT().fit(stock.replace(maturity=later.loc[2018].fillna(0.12))))
    assert advice.intermediate_year["ssb"] == pytest.approx(plain.intermediate_year["ssb"])
    assert status_quo(advice)["ssb"] == pytest.approx(status_quo(mature)["ssb"])


def test_next_years_recruits_come_from_the_setting_the_stock_or_the_fit():
    stock = case("next-year-recruits")
    fit = CatchAtAge().fit(stock)
    advice = advise(fit, bootstrap={"refits": 16})
    assert advice.intermediate_year["recruits"] == pytest.approx(60_000, rel=1e-4)
    assert status_quo(advice)["catch"] == pytest.approx(13_409, rel=2e-4)
    assert "60,000 in 2017, as the fit estimates them, and then 9,637" in advice.recruits_note
    paths = advice.medium_term(years=2).set_index(["quantity", "year"])
    assert paths.loc[("recruits", 2017), "p50"] == pytest.approx(60_000, rel=1e-4)
    assert status_quo(advise(fit, intermediate_recruits="mean"))["catch"] == pytest.approx(8_871, rel=2e-4)
    known = ADAPT().fit(stock.replace(next_recruits=60_000))
    assert status_quo(advise(known))["catch"] == pytest.approx(13_409, rel=1e-3)
    assert advise(known, intermediate_recruits=5).intermediate_year["recruits"] == 5


def test_yield_and_catch_options_in_landings():
    fit = ADAPT().fit(case("landings-and-discards-advice"))
    whole, landed = advise(fit), advise(fit, yield_of="landings")
    assert whole.reference_point("Fmax") == pytest.approx(0.310, abs=5e-4)
    assert landed.reference_point("Fmax") == pytest.approx(0.227, abs=5e-4)
    assert has_note(whole, "Yield includes discards")
    assert has_note(whole, "Fmax is 0.227")
    only_landed = fit.stock.replace(
        catch_weight=fit.stock.catch_weight * fit.stock.landed_share,
        landed_share=None,
        landings_weight=None,
        discards_weight=None,
    )
    row = status_quo(whole)
    assert row["landings"] == pytest.approx(status_quo(advise(ADAPT().fit(only_landed)))["catch"])
    assert row["landings"] + row["discards"] == pytest.approx(row["catch"])
