from dataclasses import replace

import numpy as np
import pytest

import simtest
from operating_models import AgeStructured
from simtest import ShortTermForecast, Streams
from simtest.advice.assumptions import Assumptions
from simtest.advice.estimates import Estimates
from simtest.estimators.fit_batch import LastStates
from simtest.mse.assessed import Assessed
from tests.mse.test_closed_loop import EXACT, loop
from tests.naive import short_term as plain

TRUTH, WHOLE = AgeStructured(years=15).simulate(Streams(1))
STOCKS, AGES = WHOLE.peel(1), len(WHOLE.ages)
ESTIMATES = Estimates.exact(TRUTH, 14, True, Assumptions())


def late_states(root, survival_sd=0.0):
    n, f = TRUTH.numbers[:, -1], TRUTH.fishing_mortality[:, -1]
    return LastStates(int(TRUTH.years[-1]), n, f, root[None], np.full((1, AGES), survival_sd), None)


def test_the_medians_are_those_of_a_plain_forecast():
    rng = np.random.default_rng(1)
    root = np.hstack([0.35 * np.eye(2 * AGES), np.repeat([[0.2], [-0.4]], AGES, axis=0)])
    last = late_states(root, 0.25)
    settings = ShortTermForecast(draws=4000, recruits_from=int(TRUTH.years[-7]))
    first, recruits = settings.first_year(Assessed(ESTIMATES, last), STOCKS, seed=1)
    ours, life = first.next_year(first.last_fbar, recruits), first.fishery.biology
    low, high = np.subtract(STOCKS.fbar_ages, STOCKS.ages[0])
    numbers, catch = plain.forecast(
        rng,
        8000,
        states=np.log(np.hstack([last.numbers, last.fishing_mortality]))[0],
        covariance=root @ root.T,
        selectivity=first.fishery.selectivity[0],
        m=life.natural_mortality[0],
        weight=life.catch_weight[0],
        survival_sd=0.25,
        pool=TRUTH.numbers[0, -7:, 0],
        fbar_ages=slice(low, high + 1),
        target=0.3,
    )
    np.testing.assert_allclose(ours.numbers[0], numbers, rtol=0.04)
    assert ours.catch_at(0.3)[0] == pytest.approx(catch, rel=0.015)
    assert ours.fishery.catch(ours.numbers, 0.3)[0] < 0.96 * catch  # so the draws matter
    assert ours.fbar_for(ours.catch_at(0.3), 3.0)[0] == pytest.approx(0.3, rel=1e-4)


@pytest.mark.parametrize("estimator", ["perfect-assessment", "shortcut", "late shortcut"])
@pytest.mark.parametrize("data_lag", [0, 2])
def test_with_nothing_uncertain_the_draws_change_nothing(estimator, data_lag):
    if "shortcut" in estimator:
        estimator = simtest.Shortcut(ssb_sd=0, next_year="late" in estimator)
    model = EXACT.replace(recruitment={"curve": "constant", "sd": 0})
    table = {"estimator": estimator, "data_lag": data_lag, "streams": Streams(1), "years": 4}
    drawn, point = (loop(model, forecast={"draws": draws}, **table)["quota"] for draws in (5, 0))
    np.testing.assert_allclose(drawn, point, rtol=1e-9)


def test_each_window_averages_its_own_years():
    growth = np.arange(1.0, 16)[:, None]
    life = replace(WHOLE.biology, stock_weight=WHOLE.biology.stock_weight * growth)
    life = replace(life, catch_weight=life.catch_weight * growth)
    stocks = replace(WHOLE, biology=life, next_biology=life.map(lambda table: table[:, -1:])).peel(1)
    f = ESTIMATES.fishing_mortality.copy()
    f[:, -2, 0] *= 3
    assessed = Assessed(replace(ESTIMATES, biology=stocks.biology, fishing_mortality=f))
    settings = ShortTermForecast(biology_years=4, catch_weight_years=2, selectivity_years=1)
    fishery = settings.first_year(assessed, stocks, 1)[0].fishery
    np.testing.assert_allclose(fishery.biology.stock_weight, life.stock_weight[:, -4:].mean(axis=1))
    np.testing.assert_allclose(fishery.biology.catch_weight, life.catch_weight[:, -3:-1].mean(axis=1))
    np.testing.assert_allclose(fishery.selectivity, f[:, -1] / ESTIMATES.status_quo)


def test_recruits_from_a_year_with_no_estimate_are_refused():
    with pytest.raises(simtest.InputError, match="recruits_from is 9000"):
        loop(estimator="perfect-assessment", forecast={"recruits_from": 9000})
