"""CatchAtAge against the truth, its plain twin, other programs and the manual."""

import json
import tomllib
from pathlib import Path

import hypothesis
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from operating_models import Files, KiznerVasilyev
from simtest import XSA, CatchAtAge, Stock, read_stock
from simtest.data.batch import StockBatch
from simtest.dynamics.summary import summarise_truth
from simtest.estimators.catch_at_age.data import gather
from simtest.estimators.catch_at_age.kernels import Box
from simtest.estimators.catch_at_age.model import model_for
from simtest.estimators.catch_at_age.search import examine
from simtest.estimators.catch_at_age.start import search_box
from simtest.estimators.fit_batch import Request
from simtest.estimators.registry import make_estimator
from simtest.numerics.streams import Streams
from simtest.papers.worked_examples.example import printed_values
from tests.estimators.catch_at_age.variants import OBJECTIVES, POPULATIONS, RANKED, SAMPLED
from tests.naive.catch_at_age import PlainCatchAtAge
from tests.naive.tuned_stock import tuned_stock

ROOT = Path(__file__).parents[3]
REFERENCE = ROOT / "tests" / "reference"


def stock_for(settings, **more):
    return tuned_stock(pope=settings.get("catch_equation") == "pope", **more)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("population", POPULATIONS)
def test_exact_data_give_the_truth(population, objective):
    settings = POPULATIONS[population] | OBJECTIVES[objective]
    stock, numbers, fishing = stock_for(settings)
    fit = CatchAtAge(**settings).fit(stock)
    assert fit.status == "converged"
    assert_allclose(fit.numbers, numbers, rtol=1e-5)
    assert_allclose(fit.fishing_mortality, fishing, rtol=1e-5)
    assert any("median loss" in note for note in fit.notes) == (objective in ("mdn", "amd"))


@pytest.mark.parametrize("first_age", [0, 2])
@pytest.mark.parametrize(
    ("settings", "plus_group"),
    [(settings, False) for settings in POPULATIONS.values()]
    + [({"plus_group_rule": "conserve"} | more, True) for more in ({}, {"separable_years": 5})],
)
def test_so_they_do_with_other_ages_and_plus_groups(settings, plus_group, first_age):
    stock, numbers, _ = stock_for(settings, plus_group=plus_group, first_age=first_age)
    assert_allclose(CatchAtAge(**settings).fit(stock).numbers, numbers, rtol=1e-5)


@pytest.mark.parametrize("plus_group", [True, False])
@pytest.mark.parametrize("population", POPULATIONS)
def test_each_population_is_that_of_the_twin(population, plus_group):
    estimator = CatchAtAge(**POPULATIONS[population])
    stock = tuned_stock(noise=0.15, plus_group=plus_group)[0]
    fit, twin = estimator.fit(stock), PlainCatchAtAge(estimator, stock)
    numbers, fishing, _ = twin.population(fit.parameters)
    assert fit.status == "converged"
    assert_allclose(fit.numbers, numbers[:-1], rtol=1e-6)
    assert_allclose(fit.fishing_mortality, fishing[:-1], rtol=1e-6)
    assert_allclose(fit.tables["next_year_numbers"], numbers[-1:], rtol=1e-6)
    assert fit.components == pytest.approx(twin.components(fit.parameters), rel=1e-6)
    assert fit.objective == pytest.approx(sum(fit.components.values()))
    terminal = estimator.profile_parameters(StockBatch.of(stock))[0]
    for factor in (0.99, 1.01):
        assert twin.objective(fit.parameters | {terminal: fit.parameters[terminal] * factor}) > fit.objective


LOGISTIC = {"selectivity": "logistic", "catch": SAMPLED, "index": {"catchability": "logistic"}}


@pytest.mark.parametrize("settings", [*OBJECTIVES.values(), LOGISTIC], ids=[*OBJECTIVES, "logistic"])
def test_each_objective_is_that_of_the_twin(settings):
    estimator, stock = CatchAtAge(**settings), tuned_stock(noise=0.2)[0]
    fit, twin = estimator.fit(stock), PlainCatchAtAge(estimator, stock)
    assert fit.status in ("converged", "at_bound" if settings is LOGISTIC else "converged")
    assert fit.components == pytest.approx(twin.components(fit.parameters), rel=1e-8)


@pytest.mark.parametrize("settings", [{}, {"loss": "huber", "catch": SAMPLED}])
def test_scipy_finds_the_same_minimum(settings):
    estimator, stock = (
        CatchAtAge(**settings),
        tuned_stock(noise=0.2, shape=(8, 5))[0].select(indices="winter"),
    )
    fit = estimator.fit(stock)
    best, least = PlainCatchAtAge(estimator, stock).fit({name: 1.3 * x for name, x in fit.parameters.items()})
    assert fit.objective == pytest.approx(least, rel=1e-7)
    assert fit.parameters == pytest.approx(best, rel=2e-3)


EVERYTHING = {
    "effort": {"link": "catch"},
    "recruitment": {"curve": "deriso-schnute"},
    "f_smoothing": 0.5,
    "f_shrinkage": 0.5,
    "taper_range": 15,
    "parameters": [{"name": "natural_mortality", "ages": [4, 6], "tied_to": "each-other"}],
}


@pytest.mark.parametrize("population", POPULATIONS)
@hypothesis.settings(max_examples=8)
@given(objective=st.sampled_from(list(OBJECTIVES)), seed=st.integers(0, 1000))
def test_gradients_agree_with_finite_differences(population, objective, seed):
    estimator = CatchAtAge(**POPULATIONS[population], **OBJECTIVES[objective], **EVERYTHING)
    data = gather(estimator, GRADIENT_STOCKS)
    model = model_for(estimator, data.layout)
    tables = data.tables | {"shift": np.zeros((1, model.constraint_count)), "stiffness": np.ones((1, 1))}
    with np.errstate(all="ignore"):
        start = search_box(model, GRADIENT_STOCKS, tables, Request()).start
    point = start + np.random.default_rng(seed).normal(0, 0.05, start.shape)
    steps = (1e-8 if objective in RANKED else 1e-6) * np.eye(start.size)
    points = np.vstack([point, point + steps, point - steps])
    found = examine(model, tables, Box(points, points, points), model.groups)
    up, down = np.split(found.values[1:].sum(axis=1), 2)
    gradient = found.gradient[0]
    assert_allclose(gradient, (up - down) / (2 * steps[0, 0]), rtol=1e-5, atol=1e-6 * np.abs(gradient).max())


def with_effort(stock):
    return stock.replace(effort=pd.Series(np.linspace(1, 2, len(stock.years)), stock.years))


GRADIENT_STOCKS = StockBatch.of(with_effort(tuned_stock(noise=0.2, shape=(8, 6))[0]))


@pytest.mark.parametrize("cohorts", ["survivors", "catch"])
@pytest.mark.parametrize("case", ["pope_plus", "pope_noplus", "baranov_noplus", "baranov_plus"])
def test_set_up_as_adapt_it_matches_frasyr_and_vpa_2box(case, cohorts):
    folder = REFERENCE / "adapt" / case
    peer = json.loads((folder / "settings.json").read_text())
    stock = read_stock(folder / peer["index_file"], plus_group=peer["plus_group"])
    numbers, fishing = (pd.read_csv(folder / name, index_col=0).to_numpy() for name in ("n.csv", "f.csv"))
    estimator = CatchAtAge(
        population="vpa",
        cohorts=cohorts,
        plus_group_rule="conserve",
        catch_equation=peer["catch_equation"],
        oldest_f_ratio=peer["oldest_f_ratio"],
        weights={name: peer["fleet_weights"].get(name, 0) for name in stock.indices},
    )
    fit = estimator.fit(stock)
    assert fit.status == "converged"
    assert_allclose(fit.numbers, numbers, rtol=1e-5)
    assert_allclose(fit.fishing_mortality, fishing, rtol=1e-5)
    assert fit.objective == pytest.approx(peer["objective"], rel=1e-10)
    for name, age, q in pd.read_csv(folder / "q.csv").itertuples(index=False):
        label = name if age < 0 else f"{name}, {age}"
        assert fit.parameters[f"catchability[{label}]"] == pytest.approx(q, rel=1e-5)
    if cohorts == "catch":
        terminal = {f"terminal_f[2020, {age}]": fishing[-1, age - 1] for age in peer["free_terminal_f_ages"]}
        evaluated = estimator.evaluate(stock, terminal)
        assert_allclose(evaluated.numbers, numbers, rtol=1e-9)
        assert evaluated.objective == pytest.approx(peer["objective"], rel=1e-9)


def test_set_up_as_the_manuals_separable_model_it_gives_table_10_8():
    printed = printed_values("07", "08", "08-ages")
    stock = Stock(printed["catch"], natural_mortality=printed["m"])
    fit = CatchAtAge(
        cohorts="catch",
        plus_group_rule="conserve",
        reference_age=10,
        parameters=[
            {"name": "fishing_level", "years": 1994, "fixed": 0.313},
            {"name": "selectivity", "ages": 11, "fixed": 0.86},
        ],
    ).fit(stock)
    assert fit.status == "converged"
    assert fit.estimator.untuned
    assert_allclose(fit.fishing_mortality, printed["f"], atol=0.01)
    pinned = pd.read_csv(REFERENCE / "lassen-medley-2001" / "recomputed.csv").query("case == '10.8-pinned'")
    values = pinned.groupby("quantity")["value"]
    assert fit.objective == pytest.approx(values.get_group("ssq").item(), rel=1e-5)
    assert_allclose(fit.tables["selectivity"].iloc[0], values.get_group("selectivity"), rtol=1e-4)


def test_the_default_follows_kizner_and_vasilyevs_stock():
    truth, stocks = KiznerVasilyev(noise=0.2, survey_noise=0.2).simulate(Streams(1, 0, 64))
    fits = CatchAtAge().fit_batch(stocks)
    assert fits.has_status("converged").all()
    errors = fits.summary(stocks)["ssb"] / summarise_truth(truth)["ssb"] - 1
    assert np.median(np.abs(errors[:, -1])) < 0.15


def test_on_li_et_als_replicates_it_is_as_accurate_as_their_four_programs(shared):
    study = tomllib.loads((ROOT / "experiments" / "li-2021.toml").read_text())
    truth, stocks = Files(path=shared / "published" / "li-2021").simulate(Streams(1, 0, 100))
    fits = make_estimator(study["estimators"]["catch-at-age"]).fit_batch(stocks)
    errors = np.abs(fits.summary(stocks)["ssb"] / summarise_truth(truth)["ssb"] - 1)
    assert fits.has_status("converged").sum() >= 98
    assert np.median(errors[:, -1]) <= 0.058
    assert np.median(errors) <= 0.021


@pytest.mark.parametrize("settings", [{}, {"separable_years": 10}])
@pytest.mark.parametrize(
    ("files", "last_age"),
    [
        (["north-sea-cod"], None),
        (["nss-herring"], None),
        (["north-sea-haddock/hadividx.dat"], 8),
        (["adriatic-sole/SOLE17IND.DAT", "adriatic-sole/TUNEFF.DAT"], None),
    ],
)
def test_real_stocks_converge_and_follow_the_recruitment_that_xsa_finds(shared, files, last_age, settings):
    stock = read_stock(*(shared / "stocks" / name for name in files)).select(last_age=last_age)
    fit = CatchAtAge(**settings, fill_catch="interpolate" if settings else "none").fit(stock)
    assert fit.status == "converged"
    assert fit.summary.notna().all(axis=None)
    xsa = XSA(fill_catch="interpolate").fit(stock)
    assert np.log(fit.summary["recruits"]).corr(np.log(xsa.summary["recruits"])) > 0.7
