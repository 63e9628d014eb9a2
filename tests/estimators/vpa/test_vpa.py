from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from simtest import VPA, DataError, InputError, Stock
from simtest.papers.worked_examples.example import printed_values
from tests.naive import flr
from tests.naive.tuned_stock import tuned_stock
from tests.naive.vpa import plain_vpa

RULES = [None, "catch", "pool", "conserve"]  # None: no plus group


@pytest.mark.parametrize("name", flr.STOCKS)
def test_equals_flassess(request, name):
    stock, settings, n, f = flr.stored_case(request, name, "vpa")
    fit = VPA(**settings).fit(stock)
    flr.assert_matches(fit, n, f, 1e-10)
    assert fit.status == "converged"


def test_reproduces_table_10_1():
    """The manual starts the cohort from its recruits, so find the terminal F that leads back to them."""
    printed, inputs = printed_values("01"), printed_values("07", "08-ages")
    stock = Stock(inputs["catch"], inputs["m"])

    def cohort(oldest_f):
        fit = VPA(terminal_f=0.4, oldest_f=oldest_f).fit(stock)
        return np.diagonal(fit.numbers)[:10], np.diagonal(fit.fishing_mortality)[:10]

    n, f = cohort(brentq(lambda f: cohort(f)[0][0] - printed["population"][1], 0.1, 2))
    np.testing.assert_allclose(n, printed["population"][:10], atol=2)
    np.testing.assert_allclose(f, printed["f"][:10], atol=0.001)
    recomputed = pd.read_csv(Path(__file__).parents[2] / "reference/lassen-medley-2001/recomputed.csv")
    values = recomputed[recomputed["case"] == "10.1"].set_index("quantity")["value"]
    np.testing.assert_allclose([n, f], [values["population"][:10], values["f"]], rtol=1e-5)


@pytest.mark.parametrize("catch_equation", ["baranov", "pope"])
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("first_age", [0, 1, 2])
def test_recovers_the_truth_from_exact_data(first_age, rule, catch_equation):
    stock, n, f = tuned_stock(first_age=first_age, plus_group=bool(rule), pope=catch_equation == "pope")
    vpa = VPA(
        catch_equation=catch_equation,
        plus_group_rule=rule or "catch",
        terminal_f=pd.Series(f[-1], stock.ages),
    )
    for settings in {"oldest_f_ages": 2}, {"oldest_f": f[:, -1]}:
        fit = vpa.replace(**settings).fit(stock)
        np.testing.assert_allclose([fit.numbers, fit.fishing_mortality], [n, f], rtol=1e-9)


@pytest.mark.parametrize("catch_equation", ["baranov", "pope"])
@pytest.mark.parametrize("rule", RULES)
def test_equals_the_plain_twin(rule, catch_equation):
    stock = tuned_stock(noise=0.2, shape=(7, 5), plus_group=bool(rule))[0]
    vpa = VPA(
        catch_equation=catch_equation,
        plus_group_rule=rule or "catch",
        oldest_f_ratio=1.2,
        plus_f_ratio=0.9,
        oldest_f_ages=2,
    )
    fit = vpa.fit(stock)
    assert fit.status == "converged"
    np.testing.assert_allclose([fit.numbers, fit.fishing_mortality], plain_vpa(vpa, stock), rtol=1e-8)


def test_the_rules_fill_in_what_a_table_leaves_out():
    fit = VPA(terminal_f={"3": 0.25}, oldest_f={2004: 0.9}).fit(tuned_stock(noise=0.1)[0])
    f = fit.fishing_mortality
    assert [f.loc[2012, 3], f.loc[2004, 5], f.loc[2004, 6]] == pytest.approx([0.25, 0.9, 0.9])
    np.testing.assert_allclose(f.loc[2012, [1, 2, 4]], f.loc[2009:2011, [1, 2, 4]].mean())
    np.testing.assert_allclose(f.loc[2005:, 5], f.loc[2005:, 2:4].mean(axis=1))
    assert "at age 1-2, 4 is assumed" in fit.notes[0]


def test_a_cohort_starts_from_its_last_catch_above_zero():
    stock, n, f = tuned_stock(plus_group=False, shape=(12, 7), unfished=[(5, 6), (7, 2), (11, 0)])
    fit = VPA(terminal_f=np.r_[0.1, f[-1, 1:]], oldest_f_ages=2).fit(stock)
    n[-1, 0] = np.nan  # never caught
    np.testing.assert_allclose([fit.numbers, fit.fishing_mortality], [n, f], rtol=1e-9)


@pytest.mark.parametrize(("trend", "reason"), [(-0.6, "ran to max_f"), (0.6, "ran to zero")])
def test_terminal_f_that_runs_away_is_at_a_bound(trend, reason):
    stock = tuned_stock()[0]
    fit = VPA(max_f=1).fit(stock.replace(catch=stock.catch.mul(np.exp(trend * np.arange(12)), axis=0)))
    assert fit.status == "at_bound"
    assert reason in fit.reason


def test_a_plus_group_that_cannot_conserve_fish_fails():
    fit = VPA(**{"fit.plusgroup": True, "f.oldest.age": [0.01] * 11 + [1.0]}).fit(tuned_stock()[0])
    assert fit.status == "failed"
    assert fit.numbers.isna().all(axis=None)


def test_refusals_name_the_cause():
    stock = tuned_stock()[0]
    with pytest.raises(DataError, match="lists 2 values, but the catch has 6 ages"):
        VPA(terminal_f=[0.1, 0.2]).fit(stock)
    with pytest.raises(DataError, match="names age 0"):
        VPA(terminal_f={0: 0.1}).fit(stock)
    with pytest.raises(DataError, match="Give terminal_f"):
        VPA().fit(stock.select(years=(2003, 2003)))
    with pytest.raises(InputError, match="terminal_f"):
        VPA(terminal_f=0)
