"""Multispecies VPA, its operating model, and its command."""

import numpy as np
import pandas as pd
import pytest

import simtest
from operating_models import Multispecies
from simtest import VPA, InputError, MultispeciesVPA, Streams
from tests.naive import multispecies as plain

EXACT = Multispecies(catch_noise=0.0, survey_noise=0.0, stomach_sample=None)
SHORT = EXACT.replace(years=8)


def told_true_f(truths, **settings):
    f = {name: one.fishing_mortality[0] for name, one in truths.items()}
    oldest = {name: table[:, -2] for name, table in f.items()}
    return MultispeciesVPA(
        terminal_f={name: table[-1] for name, table in f.items()}, oldest_f=oldest, **settings
    )


def joined(tables):
    return np.concatenate(list(tables), axis=-1)


@pytest.fixture(scope="module")
def world():
    truths, community = SHORT.simulate_community(Streams(1))
    return truths, *community.tables()


@pytest.mark.parametrize("scored", EXACT.species)
@pytest.mark.parametrize("stomach_years", [(1,), (13,), (25,), (5, 20)])
def test_exact_data_give_the_truth_in_20_of_20_worlds(scored, stomach_years):
    model = EXACT.replace(scored=scored, stomach_years=stomach_years, other_food=5e5)
    truth, stocks = model.simulate(Streams(1, 0, 20))
    fits = told_true_f(model.simulate_community(Streams(1))[0]).fit_batch(stocks)
    assert fits.has_status("converged").all()
    assert truth.biology.natural_mortality.max() > 1.8
    np.testing.assert_allclose(fits.numbers, truth.numbers, rtol=1e-8)
    np.testing.assert_allclose(fits.natural_mortality, truth.biology.natural_mortality, rtol=1e-8)


def test_tuned_to_exact_surveys_it_finds_terminal_f_too():
    truth, stocks = EXACT.simulate(Streams(1, 0, 8))
    fits = MultispeciesVPA().fit_batch(stocks)
    assert fits.has_status("converged").all()
    np.testing.assert_allclose(fits.numbers, truth.numbers, rtol=1e-5)


def test_with_no_predation_it_is_a_vpa(world):
    _, stocks, stomachs, rations = world
    found = MultispeciesVPA(terminal_f=dict.fromkeys(stocks, 0.4)).fit(
        stocks, stomachs, rations.assign(ration=0)
    )
    assert found.status == "converged"
    for name, stock in stocks.items():
        pd.testing.assert_frame_equal(
            found.fits[name].numbers, VPA(terminal_f=0.4).fit(stock).numbers, rtol=1e-15
        )


def test_noisy_data_give_the_plain_twins_answer():
    truths, community = Multispecies(years=6, stomach_years=(2, 5)).simulate_community(Streams(2))
    found = told_true_f(truths).fit(*community.tables())
    numbers, m2 = plain.multispecies_vpa(
        community, joined(one.fishing_mortality[0] for one in truths.values())
    )
    np.testing.assert_allclose(joined(one.numbers for one in found.fits.values()), numbers, rtol=1e-7)
    np.testing.assert_allclose(joined(found.predation.values()), m2, atol=1e-8)
    np.testing.assert_allclose(found.suitability.sum(axis=1), 1)


def test_the_forward_solution_equals_its_plain_twin():
    rng = np.random.default_rng(1)
    tables, suitability = rng.uniform(0.1, 3, (4, 9, 5)), rng.uniform(0, 1, (9, 5, 6))
    expected = [plain.forward(*tables[:, k], suitability[k], 2.0) for k in range(9)]
    np.testing.assert_allclose(simtest.predation_mortality(*tables, suitability, 2.0), expected, rtol=1e-11)


def test_the_prey_that_die_are_what_the_predators_eat():
    truths, community = SHORT.simulate_community(Streams(1))
    mean = joined(one.catch / one.fishing_mortality for one in truths.values())[0, 4]
    dead = joined((one.biology.natural_mortality - 0.2) * one.biology.stock_weight for one in truths.values())
    eaten = (mean * community.rations[0, 4]) @ community.stomachs[0, 0]
    np.testing.assert_allclose(mean * dead[0, 4], eaten[:-1], rtol=1e-9, atol=1e-6)


def test_constant_other_food_cancels_and_a_change_in_it_must_be_told():
    food = np.linspace(1e6, 4e6, 8)
    truths, community = SHORT.replace(other_food=tuple(food)).simulate_community(Streams(1))
    small, large, told = (
        told_true_f(truths, other_food=one).fit(*community.tables()).fits["sprat"].numbers
        for one in (1e3, 1e8, dict(enumerate(food / 7, 1)))
    )
    np.testing.assert_allclose(small, large, rtol=1e-8)
    np.testing.assert_allclose(told, truths["sprat"].numbers[0], rtol=1e-8)
    assert abs(small / told - 1).max(axis=None) > 0.1


def test_an_unfished_age_and_a_missing_catch():
    sprat = EXACT.species["sprat"].replace(selectivity=(0.0, 1.0, 1.0, 1.0))
    truths, community = EXACT.replace(species=EXACT.species | {"sprat": sprat}).simulate_community(Streams(1))
    stocks, stomachs, rations = community.tables()
    found = MultispeciesVPA().fit(stocks, stomachs, rations)
    np.testing.assert_allclose(found.fits["sprat"].numbers, truths["sprat"].numbers[0], rtol=1e-4)
    stocks["cod"] = stocks["cod"].replace(catch=stocks["cod"].catch.drop(index=3).reindex(range(1, 26)))
    with pytest.raises(InputError, match="cod: ADAPT needs catch data in every year"):
        MultispeciesVPA().fit(stocks, stomachs, rations)
    assert MultispeciesVPA(fill_catch="interpolate").fit(stocks, stomachs, rations).status == "converged"


def test_a_replicate_does_not_depend_on_its_batch():
    stocks = Multispecies(years=10).simulate(Streams(1, 0, 11)).stocks
    fits, alone = MultispeciesVPA().fit_batch(stocks), MultispeciesVPA().fit_batch(stocks.take([9]))
    np.testing.assert_array_equal(alone.numbers[0], fits.numbers[9])
    assert MultispeciesVPA().fit_batch(stocks.peel(2)).numbers.shape == (11, 8, 4)
    simtest.check_model(Multispecies(years=10, switching=0.5))


def test_rations_in_the_wrong_unit_do_not_pass_for_an_answer(world):
    truths, stocks, stomachs, rations = world
    found = told_true_f(truths).fit(stocks, stomachs, rations.assign(ration=1000 * rations["ration"]))
    assert (found.status, found.fits) == ("failed", {})
    assert "check the rations" in found.reason


def test_the_command_takes_percentages_and_any_letter_case(world, cli, tmp_path):
    truths, stocks, stomachs, rations = world
    stomachs.assign(share=100 * stomachs["share"], prey=stomachs["prey"].str.upper()).to_csv(
        tmp_path / "s.csv"
    )
    rations[rations["year"] == 1].drop(columns="year").to_csv(tmp_path / "r.csv", sep=";", index=False)
    species = [f"{name}={simtest.write_stock(stock, tmp_path / name)}" for name, stock in stocks.items()]
    files = "--stomachs", tmp_path / "s.csv", "--rations", tmp_path / "r.csv", "--out", tmp_path
    status, out, err = cli(
        "analyse",
        "multispecies",
        *species,
        *files,
        "--set",
        "terminal_f.sprat=[0.16,0.4,0.4,0.4]",
        "--set",
        "oldest_f.sprat=0.4",
    )
    assert status == 0, err
    assert "multispecies-vpa: converged" in out
    cells = pd.read_csv(tmp_path / "by_age.csv").query("species == 'sprat'")
    np.testing.assert_allclose(cells["n"], truths["sprat"].numbers.ravel(), rtol=1e-4)
    totals = (
        pd.read_csv(tmp_path / "suitability.csv").groupby(["predator", "predator_age"])["suitability"].sum()
    )
    np.testing.assert_allclose(totals, np.ones(14))


@pytest.mark.parametrize(
    ("table", "change", "message"),
    [
        (1, lambda one: one[one["prey"] != "other"], r"shares of cod at age 1 in 5 sum to 0\.\d+, not 1"),
        (1, lambda one: one.replace("sprat", "spratt"), "spratt"),
        (1, lambda one: one.assign(prey_age=one["prey_age"] - 1), "Count younger prey as 'other'"),
        (1, lambda one: one.assign(year=1981), "no record is from the years of the catch"),
        (1, lambda one: one.assign(share=-one["share"]), "0 or more"),
        (1, lambda one: one[one["predator_age"] < 8], "cod has a ration at age 8, but no stomach data"),
        (2, lambda one: one[one["species"] == "cod"], "whiting at age 1 has stomach data but no ration"),
        (2, lambda one: one[one["year"] < 8], "cod at age 1 has no ration in 8"),
        (2, lambda one: one.drop(columns="year"), "already have a ration"),
        (0, lambda one: one | {"cod": one["cod"].select(years=(2, 8))}, "must have the same years"),
        (0, lambda one: one | {"cod": one["cod"].replace(indices={})}, "cod has no index"),
        (0, lambda one: one["cod"], "needs several stocks"),
    ],
)
def test_bad_data_are_refused(world, table, change, message):
    given = [change(one) if k == table else one for k, one in enumerate(world[1:])]
    with pytest.raises(InputError, match=message):
        MultispeciesVPA().fit(*given)
