"""The models make what real stocks have: discards, fleets, and indices with plus groups and errors."""

import numpy as np
import pytest

import simtest
from operating_models import AgeStructured, FittedStock
from simtest import ADAPT, InputError, Streams

EXACT = AgeStructured(
    years=16, ages=7, catch_noise=0.0, survey_noise=0.0, effort=list(np.linspace(0.2, 0.6, 16))
)
SURVEYS = {
    "pooled": {"ages": (1, 4), "plus_group": True, "timing": 0.3},
    "fishable": {"kind": "fishable", "timing": 0.5},
}
ERRORS = [0.05, 0.5] * 8


@pytest.mark.parametrize("name", SURVEYS)
def test_adapt_recovers_the_truth_from_an_exact_survey(name):
    truth, stocks = EXACT.replace(surveys={name: SURVEYS[name]}).simulate(Streams(1, 0, 1))
    fit = ADAPT(catch_equation="baranov").fit(stocks.stock())
    np.testing.assert_allclose(fit.numbers, truth.numbers[0], rtol=0.02)


def test_a_survey_has_the_errors_that_it_reports():
    model = EXACT.replace(surveys={"survey": {"errors": ERRORS}})
    truth, stocks = model.simulate(Streams(1, 0, 400))
    index = stocks.indices["survey"]
    ratios = index.values / truth.numbers / 1e-3
    np.testing.assert_allclose(np.log(ratios).std(axis=(0, 2)), ERRORS, rtol=0.06)
    np.testing.assert_allclose(ratios.mean(axis=(0, 2)), 1, rtol=0.04)
    np.testing.assert_array_equal(index.errors[0, :, 3], ERRORS)
    world = model.start(Streams(1, 0, 2), 1)
    world.advance(fbar=0.2)
    assert world.simulation().stocks.stock(1).indices["survey"].errors.loc[17, 1] == 0.5


def test_discards_and_fleets_add_up_to_the_catch():
    model = EXACT.replace(
        fleets={"trawl": {}, "nets": {"catchability": 0.5}},
        report_fleets=True,
        catch_noise=0.2,
        catch_weight=2.0,
        landed_share=[0, 0.5, 1, 1, 1, 1, 1],
        discards_weight=1.0,
    )
    stock = model.simulate(Streams(1, 0, 3)).stocks.peel(2).stock(2)
    np.testing.assert_allclose(sum(stock.fleet_catches.values()), stock.catch)
    np.testing.assert_allclose(sum(stock.fleet_efforts.values()), stock.effort)
    assert stock.catch_weight.loc[1, :3].tolist() == [1, 1.5, 2]
    assert stock.landed_share.loc[14, 2] == 0.5


def test_a_real_stock_keeps_its_kinds_of_index(tmp_path):
    surveys = SURVEYS | {"uneven": {"errors": ERRORS}}
    stock = EXACT.replace(surveys=surveys, landed_share=0.8).simulate(Streams(1, 0, 1)).stocks.stock()
    exact_data_alone = ADAPT(weights={"uneven": 0})
    model = FittedStock(path=simtest.write_stock(stock, tmp_path), fitted_by=exact_data_alone)
    stocks = model.simulate(Streams(1, 0, 200)).stocks
    drawn = stocks.stock()
    for name in SURVEYS:
        np.testing.assert_allclose(drawn.indices[name].values, stock.indices[name].values, rtol=0.02)
    assert drawn.indices["pooled"].plus_group
    assert drawn.indices["fishable"].kind == "fishable"
    np.testing.assert_allclose(drawn.landed_share, 0.8)
    np.testing.assert_allclose(drawn.indices["uneven"].errors[1], ERRORS)
    spread = np.log(stocks.indices["uneven"].values).std(axis=0).mean(axis=1)
    np.testing.assert_allclose(spread, ERRORS, rtol=0.3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"surveys": {"s": {"kind": "ssb", "plus_group": True}}}, "has no plus group"),
        ({"surveys": {"s": {"errors": 0.0}}}, "above 0"),
        ({"surveys": {"s": {"errors": 0.2, "noise": {"distribution": "gamma"}}}}, "must be lognormal"),
        ({"discards_weight": 1.0}, "need landed_share"),
    ],
)
def test_settings_that_do_not_fit_together_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        EXACT.replace(**settings)
