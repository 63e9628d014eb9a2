"""F by fleet, the choice of its link, and the crosslinked model."""

import numpy as np
import pandas as pd
import pytest

import simtest
from operating_models import LassenMedley, Observers
from simtest import Crosslinked, DataError, FleetLinks, InputError, Request, Streams
from simtest.data.batch import StockBatch
from simtest.diagnostics.suite import diagnose
from simtest.dynamics.summary import summarise_truth
from simtest.estimators.fleet_links.anova import LINKS, analyse_variance, simplest
from tests.naive import fleet_links as plain

BY_AGE = np.array([0.5, 0.8, 1.2, 1.4, 1.6, 1.7, 1.8, 1.9, 1.9, 1.9, 1.9])
EXACT = {"process_noise": 0.0, "survey_noise": 0.0}
KNOWN = {"inshore effort": 0.13, "offshore effort": 0.13, "survey": 0.3}
TRUE_LINKS = {
    "constant": (1.5, 1.5),
    "fleet": (1.0, 2.0),
    "age": (BY_AGE, BY_AGE),
    "age+fleet": (BY_AGE, 0.5 * BY_AGE),
    "age*fleet": (BY_AGE, BY_AGE**2 / 2),
}


def two_fleets(link="age", **settings):
    efforts = {"inshore": np.linspace(1400, 1000, 11), "offshore": np.linspace(700, 3000, 11)}
    fleets = {
        name: {"catchability": 1e-4, "selectivity": selectivity, "effort": effort}
        for (name, effort), selectivity in zip(efforts.items(), TRUE_LINKS[link], strict=True)
    }
    survey = {"catchability": 1e-5, "timing": (0.5, 0.75)}
    return LassenMedley(fleets=fleets, surveys={"survey": survey}, report_fleets=True, **settings)


@pytest.fixture(scope="module")
def stock():
    return two_fleets().simulate(Streams(1)).stocks.stock()


@pytest.mark.parametrize("link", LINKS)
def test_exact_data_give_the_truth_and_its_link(link):
    truth, stocks = two_fleets(link, **EXACT).simulate(Streams(1))
    fit = FleetLinks().fit(stocks.stock())
    assert fit.reason == f"the test chose the link {link}"
    assert fit.tables["anova"].loc[[link, "age*fleet"], "squares"].max() < 1e-17
    np.testing.assert_allclose(fit.numbers, truth.numbers[0], rtol=1e-10)
    q = 1e-4 * np.broadcast_to(TRUE_LINKS[link][1], 11)
    np.testing.assert_allclose(fit.tables["catchability"].loc["offshore"], q[:-1], rtol=1e-10)
    own_f = np.outer(stocks.fleet_efforts["offshore"][0], q)
    np.testing.assert_allclose(fit.tables["f_by_fleet"].loc["offshore"], own_f, rtol=1e-10)


@pytest.mark.parametrize("link", LINKS)
def test_each_link_equals_its_plain_twin(stock, link):
    fit = FleetLinks(link=link, errors=KNOWN).fit(stock)
    squares, numbers = plain.fleet_link(stock, link)
    assert fit.objective == pytest.approx(squares, rel=1e-9)
    assert sum(fit.components.values()) == pytest.approx(squares, rel=1e-9)
    np.testing.assert_allclose(fit.numbers.iloc[:, :-1], numbers, rtol=1e-5)


def test_table_10_12_follows_from_its_sums_of_squares():
    anova = analyse_variance(
        22.442 + np.array([[7.729, 7.722, 0.279, 0.279, 0]]), 328.0 + np.array([[21, 20, 11, 10, 0]])
    )
    np.testing.assert_allclose(anova.f_statistic[0, :4], [5.379, 5.643, 0.371, 0.407], atol=1e-3)
    np.testing.assert_allclose(anova.p[0, 2:4], [0.97, 0.94], atol=5e-3)
    assert LINKS[simplest(anova, 0.05)[0]] == "age"


def test_the_manuals_links_have_1_2_11_12_and_22_parameters(stock):
    anova = FleetLinks(plateau_age=11).fit(stock.replace(plus_group=False)).tables["anova"]
    assert anova["df"].tolist()[:4] == [21, 20, 11, 10]


def test_the_test_holds_its_size_only_with_the_right_weights():
    truth, stocks = two_fleets().simulate(Streams(1, 0, 400))
    fits = FleetLinks().fit_batch(stocks, Request(standard_errors=True))
    assert np.mean(fits.parameters["p[age]"] < 0.05) == pytest.approx(0.05, abs=0.03)
    for source, error in KNOWN.items():
        assert np.median(fits.parameters[f"sd[{source}]"]) == pytest.approx(error, rel=0.03)
    errors = np.log(fits.summary(stocks)["ssb"] / summarise_truth(truth)["ssb"])[:, -1]
    assert np.median(fits.log_errors["ssb"][:, -1]) == pytest.approx(errors.std(), rel=0.15)
    equal = FleetLinks(errors=dict.fromkeys(KNOWN, 1.0)).fit_batch(stocks)
    assert np.median(equal.parameters["p[age]"]) > 0.9


def test_zeros_and_gaps_are_left_out():
    fleets = two_fleets().fleets
    idle = fleets["offshore"].replace(effort=[0, 0, *range(700, 1600, 100)])
    truth, stocks = two_fleets(**EXACT).replace(fleets=fleets | {"offshore": idle}).simulate(Streams(1))
    stock = stocks.stock()
    efforts = {name: effort.mask(effort.index == 1990) for name, effort in stock.fleet_efforts.items()}
    fit = FleetLinks().fit(stock.replace(fleet_efforts=efforts, indices={}))
    np.testing.assert_allclose(fit.numbers, truth.numbers[0], rtol=1e-8)
    assert "40 cells of F are left out, since their catch or effort is zero or missing." in fit.notes


def test_a_stock_with_total_effort_is_one_fleet(stock):
    fit = FleetLinks().fit(stock.replace(fleet_catches={}, fleet_efforts={}))
    assert fit.reason == "the test chose the link age"


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        (lambda stock: {"fleet_efforts": {}}, {}, "catches for inshore, offshore, and effort for none"),
        (lambda stock: {"catch": stock.catch / 1000}, {}, "caught more than the total"),
        (lambda stock: {"fleet_efforts": {"inshore": stock.effort.loc[1988:]}}, {}, "--years 1988-1994"),
        (lambda stock: {}, {"errors": {"inshore": 0.1}}, "inshore effort"),
        (lambda stock: {}, {"plateau_age": 11}, "true ages are 1-10"),
    ],
)
def test_data_that_cannot_be_used_are_refused(stock, change, settings, message):
    with pytest.raises(DataError, match=message):
        FleetLinks(**settings).fit(stock.replace(**change(stock)))


def test_a_bootstrap_would_miss_the_efforts_errors_and_is_refused(stock):
    with pytest.raises(DataError, match="cannot redraw the effort"):
        simtest.bootstrap(FleetLinks(), stock, refits=8)
    assert diagnose(FleetLinks().fit(stock), {}, {"bootstrap": {}}).bootstrap.settings.kind == "covariance"


def test_both_methods_and_the_model_keep_their_contracts(stock):
    simtest.check_estimator(FleetLinks(), stock)
    simtest.check_estimator(Crosslinked(), Observers().simulate(Streams(1)).stocks.stock())
    simtest.check_model(Observers(observer_zeros=0.1))


def test_the_crosslinked_model_equals_its_plain_twin():
    stock = Observers().simulate(Streams(1)).stocks.stock()
    fit = Crosslinked(errors={"effort": 0.1, "observers": 0.3, "survey": 0.3}).fit(stock)
    squares, numbers, effects = plain.crosslinked(stock)
    assert fit.objective == pytest.approx(squares, rel=1e-9)
    np.testing.assert_allclose(fit.numbers.iloc[:, :-1], numbers, rtol=1e-5)
    np.testing.assert_allclose(
        [fit.parameters[f"effect[{one}]"] for one in ("gps", "gear")], effects, rtol=1e-5
    )


@pytest.fixture(scope="module")
def observed():
    """An exact world's truth, its stock with total effort alone, and its observers' records and shares."""
    truth, stocks = Observers(**EXACT, observer_noise=0.0).simulate(Streams(1))
    whole, rows = stocks.stock(), []
    for name in whole.fleet_efforts:
        for (age, year), rate in whole.indices[name].values.unstack().items():
            equipment = name.split("+")[0], int("+gps" in name), int("+gear" in name)
            # The errors of the two vessels cancel, if each counts by its effort. Their catch is in fish.
            rows += [(year, *equipment, age, 1e3 * rate * days * 2**k, days) for days, k in ((3, 1), (1, -3))]
    records = pd.DataFrame(rows, columns=["year", "fleet", "gps", "gear", "age", "catch", "effort"])
    efforts = pd.DataFrame(whole.fleet_efforts)
    parts = {one: efforts.filter(like=one).sum(axis=1) for one in ("inshore", "offshore", "gps", "gear")}
    shares = pd.DataFrame(parts).div(whole.effort, axis=0)
    return truth, whole.replace(fleet_efforts={}).select(indices="survey"), records, shares


def test_exact_records_give_the_truth_from_the_command(observed, cli, tmp_path):
    truth, stock, records, shares = observed
    records.to_csv(tmp_path / "observers.csv", index=False)
    shares.to_csv(tmp_path / "shares.csv")
    files = "--observers", tmp_path / "observers.csv", "--shares", tmp_path / "shares.csv"
    path = simtest.write_stock(stock, tmp_path / "stock")
    status, out, err = cli("analyse", "fleets", path, *files, "--out", tmp_path)
    assert status == 0, err
    assert "crosslinked: converged" in out
    effects = pd.read_csv(tmp_path / "effects.csv", index_col=0)["estimate"]
    assert effects.to_dict() == pytest.approx({"effect[gps]": 0.3, "effect[gear]": 0.2}, abs=1e-8)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "n.csv", index_col=0), truth.numbers[0], rtol=1e-8)


def test_the_command_prints_the_analysis_of_variance(stock, cli, tmp_path):
    status, out, err = cli("analyse", "fleets", simtest.write_stock(stock, tmp_path / "s"), "--out", tmp_path)
    assert status == 0, err
    assert "the test chose the link age" in out
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "anova.csv", index_col=0), FleetLinks().fit(stock).tables["anova"], rtol=1e-5
    )


def test_table_10_14_is_the_design_of_14_vessels(observed):
    _, stock, records, shares = observed
    stocks = StockBatch.of(simtest.with_observers(stock.replace(plus_group=False), records, shares))
    link = Crosslinked(plateau_age=11)._fullest_link(stocks)
    vessels = 2 * [name for name in stocks.fleet_efforts if name != "inshore+gear"]
    design = pd.DataFrame([dict.fromkeys(link(one, age), 1) for one in vessels for age in range(11)]).fillna(
        0
    )
    names = ["effect[gps]", "effect[gear]"]
    names += [f"log_q[{fleet} effort,{age}]" for fleet in ("inshore", "offshore") for age in range(1, 12)]
    printed = np.diag([88, 66, *[6] * 11, *[8] * 11])
    printed[0, 1:] = printed[1:, 0] = [44, *[4] * 22]
    printed[1, 2:] = printed[2:, 1] = [*[2] * 11, *[4] * 11]
    np.testing.assert_array_equal(design[names].T @ design[names], printed)


def test_zero_catches_are_counted_and_devices_that_never_part_are_not_told_apart(observed):
    _, stock, records, shares = observed
    joined = records[records["gps"] == records["gear"]].assign(
        catch=lambda one: one["catch"] * (one["age"] < 11)
    )
    fit = Crosslinked().fit(simtest.with_observers(stock, joined, shares.assign(gps=0.0, gear=0.0)))
    assert "16 of the observers' 176 records have no catch, and are left out." in fit.stock.notes
    assert (fit.status, fit.reason) == ("at_bound", "the data do not determine every parameter")


@pytest.mark.parametrize(
    ("in_records", "in_shares", "message"),
    [
        ({}, {"inshore": 0.1}, r"fleets \(inshore, offshore\) do not sum to 1"),
        ({}, {"gps": 40.0}, "share of gps must be from 0 to 1"),
        ({"fleet": "river"}, {}, "no column with this fleet's share"),
        ({"gps": 2}, {}, "gps must be 0 or 1"),
        ({"effort": 0}, {}, "effort must be above 0"),
        ({"catch": 0}, {}, "no record has a catch"),
    ],
)
def test_bad_records_are_refused(observed, in_records, in_shares, message):
    _, stock, records, shares = observed
    with pytest.raises(InputError, match=message):
        simtest.with_observers(stock, records.assign(**in_records), shares.assign(**in_shares))


def test_the_unit_of_the_observers_effort_does_not_change_a_surveys_weight(observed):
    _, stock, records, shares = observed
    noise = np.random.default_rng(1).lognormal(0, 0.3, (11, 11))
    survey = stock.indices["survey"]
    stock = stock.replace(indices={"survey": survey.replace(values=survey.values * noise, errors=0.3)})
    days, minutes = (
        Crosslinked().fit(simtest.with_observers(stock, records.assign(effort=k * records["effort"]), shares))
        for k in (1, 1440)
    )
    assert days.parameters == pytest.approx(minutes.parameters)
    assert days.parameters["sd[survey]"] == pytest.approx(0.3, rel=0.2)
