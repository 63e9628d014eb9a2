"""ADAPT against other programs, the truth and its plain twin."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from simtest import ADAPT, DataError, Index, read_stock
from simtest.data.batch import StockBatch
from simtest.dynamics.summary import summarise
from simtest.estimators.fit_batch import Request
from tests.naive.adapt import PlainAdapt, jacobian
from tests.naive.tuned_stock import tuned_stock

REFERENCE = Path(__file__).parents[2] / "reference" / "adapt"


@pytest.mark.parametrize("case", ["pope_plus", "pope_noplus", "baranov_noplus", "baranov_plus"])
def test_the_fit_is_that_of_frasyr_or_vpa_2box(case):
    folder = REFERENCE / case
    peer = json.loads((folder / "settings.json").read_text())
    stock = read_stock(folder / peer["index_file"], plus_group=peer["plus_group"])
    numbers, fishing = (pd.read_csv(folder / name, index_col=0).to_numpy() for name in ("n.csv", "f.csv"))
    q = pd.read_csv(folder / "q.csv", index_col=[0, 1]).iloc[:, 0]
    adapt = ADAPT(
        catch_equation=peer["catch_equation"],
        oldest_f_ratio=peer["oldest_f_ratio"],
        weights={name: peer["fleet_weights"].get(name, 0) for name in stock.indices},
    )
    fit = adapt.fit(stock)
    assert fit.status == "converged"
    assert_allclose(fit.numbers, numbers, rtol=1e-5)
    assert_allclose(fit.fishing_mortality, fishing, rtol=1e-5)
    assert_allclose(fit.tables["catchability"][q.index], q, rtol=1e-5)
    assert fit.objective == pytest.approx(peer["objective"], rel=1e-10)
    assert fit.tables["residuals"].count().sum() == peer["n_observations"]

    held = {f"terminal_f_{age}": fishing[-1:, age - 1] for age in peer["free_terminal_f_ages"]}
    evaluated = adapt.fit_batch(StockBatch.of(stock), Request(fixed=held))
    assert_allclose(evaluated.numbers[0], numbers, rtol=1e-9)
    assert_allclose(evaluated.fishing_mortality[0], fishing, rtol=1e-9)


@pytest.mark.parametrize("first_age", [0, 1, 2])
@pytest.mark.parametrize("equation", ["baranov", "pope"])
@pytest.mark.parametrize("rule", [None, "catch", "pool", "conserve"])
def test_exact_data_give_the_truth(first_age, equation, rule):
    stock, numbers, fishing = tuned_stock(first_age=first_age, plus_group=bool(rule), pope=equation == "pope")
    fit = ADAPT(catch_equation=equation, plus_group_rule=rule or "catch", oldest_f_ages=2).fit(stock)
    assert fit.status == "converged"
    assert_allclose(fit.numbers, numbers, rtol=1e-6)
    assert_allclose(fit.fishing_mortality, fishing, rtol=1e-6)
    assert_allclose(fit.tables["catchability"]["sonar"], 3, rtol=1e-6)


ZEROS = {
    "inside": [(4, 2), (5, 0)],
    "last year": [(11, 0), (11, 3)],
    "oldest ages": [(3, 4), (5, 5), (8, 4), (8, 5), (4, 4), (11, 5)],
    "closed fishery": [(6, slice(None))],
}


@pytest.mark.parametrize("rule", [None, "catch", "pool", "conserve"])
@pytest.mark.parametrize("where", ZEROS)
def test_zero_catches_have_no_f_and_leave_the_truth_recoverable(rule, where):
    stock, numbers, fishing = tuned_stock(plus_group=bool(rule), unfished=ZEROS[where])
    fit = ADAPT(plus_group_rule=rule or "catch").fit(stock)
    assert fit.status == "converged"
    assert_allclose(fit.numbers, numbers, rtol=1e-6)
    assert_allclose(fit.fishing_mortality, fishing, rtol=1e-6)
    assert any("zero catches have F = 0" in note for note in fit.notes)


@pytest.mark.parametrize("kept", ["ages 3-4", "eggs"])
def test_ages_with_no_index_follow_a_constant_selectivity_to_the_truth(kept):
    stock, numbers, _ = tuned_stock()
    index = stock.indices.get(kept) or Index(stock.indices["winter"].values[[3, 4]])
    fit = ADAPT().fit(stock.replace(indices={kept: index}))
    assert_allclose(fit.numbers, numbers, rtol=1e-6)
    assert any(f"cohorts aged {'1-5' if kept == 'eggs' else '1-2'} in 2012" in note for note in fit.notes)


def test_a_power_is_recovered():
    stock, numbers, _ = tuned_stock()
    eggs = stock.indices["eggs"]
    stock = stock.replace(indices=stock.indices | {"eggs": eggs.replace(values=eggs.values**0.6)})
    for power in (0.6, "estimate"):
        fit = ADAPT(powers={"eggs": power}).fit(stock)
        assert_allclose(fit.numbers, numbers, rtol=1e-6)
        assert fit.tables["power"]["eggs", -1] == pytest.approx(0.6)


RAGGED = [(2, 1), (3, 4), (5, 5), (7, 0), (7, 1), (7, 2), (7, 3), (11, 2)]
TWIN_CASES = {
    "plain": ({}, {}),
    "no plus group": ({"plus_group": False}, {"oldest_f_ratio": 0.8, "oldest_f_ages": 3}),
    "conserve several": ({}, {"oldest_f_ratio": 1.2, "oldest_f_ages": 3, "catch_equation": "pope"}),
    "catch": ({}, {"plus_group_rule": "catch", "oldest_f_ratio": 0.9, "weights": {"eggs": 3, "winter": 0.5}}),
    "pool": ({}, {"plus_group_rule": "pool", "taper_range": 10}),
    "pool under Pope": ({}, {"plus_group_rule": "pool", "catch_equation": "pope"}),
    "powers": ({}, {"powers": {"summer": "estimate", "eggs": "estimate", "sonar": 0.8}, "last_power_age": 2}),
    "regularised": ({"unfished": RAGGED}, {"regularisation": 0.7}),
    "zeros": ({"unfished": RAGGED, "plus_group": False}, {"oldest_f_ages": 2}),
    "uncertain catches": ({"shape": (6, 4)}, {"weight_of_catches": 2, "oldest_f_ages": 2}),
    "uncertain and pooled": (
        {"shape": (6, 4), "unfished": [(2, 2), (3, 3), (5, 1)]},
        {"weight_of_catches": 0.5, "plus_group_rule": "pool", "taper_range": 5, "regularisation": 0.1},
    ),
    "uncertain and loose": (
        {"shape": (6, 4)},
        {"weight_of_catches": 0.05, "powers": {"eggs": "estimate"}, "plus_group_rule": "catch"},
    ),
    "tied": ({}, {"weights": {"eggs": 2}}),
}


@pytest.mark.parametrize("case", TWIN_CASES)
def test_the_stock_the_minimum_and_the_errors_are_the_twins(case):
    layout, settings = TWIN_CASES[case]
    stock, adapt = tuned_stock(noise=0.1, **layout)[0], ADAPT(**settings)
    if case == "tied":
        stock = stock.replace(
            indices={"old": Index(stock.indices["winter"].values[[3, 4]]), "eggs": stock.indices["eggs"]}
        )
    fit, twin, stocks = adapt.fit(stock), PlainAdapt(adapt, stock), StockBatch.of(stock)
    x = twin.parameters_of(fit)
    numbers, fishing = twin.stock_at(x)
    assert fit.status == "converged"
    assert_allclose(fit.numbers, numbers[:-1], rtol=1e-10)
    assert_allclose(fit.fishing_mortality, fishing[:-1], rtol=1e-10)
    assert fit.objective == pytest.approx(np.sum(twin.vector(x) ** 2), rel=1e-10)
    assert fit.objective == pytest.approx(sum(fit.components.values()))
    assert_allclose(twin.fit(x + 0.05), x, atol=2e-5)

    joint = twin.covariance(x)
    reported = np.r_[: twin.terminal, len(x) : len(joint)]
    known = fit.covariance.notna().to_numpy()
    assert (~known.diagonal()).sum() == (twin.observed[-1, : twin.terminal] == 0).sum()
    assert_allclose(fit.covariance.to_numpy()[known], joint[np.ix_(reported, reported)][known], 1e-5, 1e-10)

    def log_summaries(at):
        n, f = (table[None, :-1] for table in twin.stock_at(at))
        summaries = summarise(n, f, stocks.biology, stocks.ages, stocks.fbar_ages)
        return np.ma.log(np.concatenate(list(summaries.values()), axis=None)).filled(np.nan)

    slopes = jacobian(log_summaries, x)
    errors = adapt.fit_batch(stocks, Request(standard_errors=True)).log_errors
    expected = np.sqrt(np.einsum("ij,jk,ik->i", slopes, joint[: len(x), : len(x)], slopes))
    assert_allclose(np.concatenate(list(errors.values()), axis=None), expected, 1e-5, 1e-9)


def test_heavily_weighted_catches_are_as_good_as_exact():
    stock = tuned_stock(noise=0.2)[0]
    assert_allclose(ADAPT(weight_of_catches=1e8).fit(stock).numbers, ADAPT().fit(stock).numbers, rtol=1e-5)


def test_shrinkage_mixes_terminal_f_with_the_mean_before_it():
    stock = tuned_stock(noise=0.2)[0]
    plain, shrunk = ADAPT().fit(stock), ADAPT(shrinkage=0.4, shrinkage_years=3).fit(stock)
    f = plain.fishing_mortality
    assert_allclose(shrunk.fishing_mortality.iloc[-1], 0.6 * f.iloc[-1] + 0.4 * f.iloc[-4:-1].mean())
    twin = PlainAdapt(ADAPT(), stock)
    assert_allclose(shrunk.numbers, twin.stock_at(twin.parameters_of(shrunk))[0][:-1])
    assert shrunk.objective > plain.objective


@pytest.mark.parametrize(
    ("path", "tuning", "last_age"),
    [
        ("north-sea-cod", None, None),
        ("nea-mackerel", None, None),
        ("adriatic-sole/SOLE17IND.DAT", "adriatic-sole/TUNEFF.DAT", None),
        ("north-sea-haddock/hadividx.dat", None, 8),
        ("north-sea-haddock/hadividx.dat", None, None),
        ("western-channel-plaice/PLE7EIND_L.DAT", None, None),
        ("north-sea-herring", None, None),
        ("nss-herring", None, None),
    ],
)
def test_real_stocks_reach_one_minimum_from_any_start(shared, path, tuning, last_age):
    stock = read_stock(shared / "stocks" / path, tuning and shared / "stocks" / tuning).select(
        last_age=last_age
    )
    adapt = ADAPT()
    if "herring" in path:
        with pytest.raises(DataError, match=r"(1978-1979|1993).*fill_catch"):
            adapt.fit(stock)
        adapt = ADAPT(fill_catch="interpolate")
    fits = [adapt.replace(start_f=start).fit(stock) for start in (0.3, 0.02, 1.5)]
    assert {fit.status for fit in fits} == {"converged"}
    assert fits[0].summary.notna().all(axis=None)
    for fit in fits[1:]:
        assert_allclose(fit.summary, fits[0].summary, rtol=1e-4)
