"""Process error, and what the years of a closed loop are like, in the general model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import iqr

import simtest
from operating_models import AgeStructured, Noise, Recruitment
from simtest import FishingYear, InputError, Streams
from simtest.mse.loop import check_procedure, run_loop
from tests.operating_models.worlds import EXACT, projected, survival_errors

SMALL = AgeStructured(years=10, ages=5, effort=0.3, **EXACT)
BY_YEAR = np.linspace(1, 2, 10)[:, None] * np.ones(5)
MANY = Streams(1, 0, 2000)


def test_survivors_have_the_error_that_is_asked_for():
    sd = np.array([5, 0.1, 0.2, 0.3, 0.4])
    truth = SMALL.replace(survival_noise={"sd": sd, "bias_correction": False}).simulate(MANY).truth
    errors = survival_errors(truth)
    assert_allclose(errors.std(axis=(0, 1)), sd[1:], rtol=0.02)
    assert_allclose(errors.mean(axis=(0, 1)), 0, atol=0.01)
    assert_allclose(truth.numbers[:, 1, 0], SMALL.simulate(Streams(1)).truth.numbers[0, 1, 0])
    assert_allclose(truth.catch, FishingYear(truth.fishing_mortality, truth.biology).catch(truth.numbers))


def test_f_walks_with_correlated_steps():
    walk = {"sd": 0.2, "correlation": 0.7, "plateau_age": 4}
    f = SMALL.replace(f_walk=walk).simulate(MANY).truth.fishing_mortality
    steps = np.diff(np.log(f), axis=1)
    place = np.minimum(np.arange(5), 3)
    assert_allclose(np.cov(steps.reshape(-1, 5).T), 0.04 * 0.7 ** abs(place[:, None] - place), atol=0.002)
    assert abs(np.corrcoef(steps[:, 3, 0], steps[:, 4, 0])[0, 1]) < 0.06
    assert np.ptp(f[:, 0], axis=0).max() == 0


def test_the_catch_can_come_before_the_error_in_survival():
    model = SMALL.replace(survival_noise=0.3, future={"catch_before_survival_noise": True})
    truth = projected(model, 3, fbar=0.3).truth
    expected = FishingYear(truth.fishing_mortality, truth.biology).catch(truth.numbers)
    assert_allclose(truth.catch[:, :10], expected[:, :10])
    assert_allclose(np.log(expected / truth.catch)[:, 10:, 1:], survival_errors(truth)[:, 9:])


def test_half_a_bias_correction_splits_the_difference():
    factors = Noise(sd=0.6, bias_correction="half").factors(MANY, "catch", (20, 5))
    assert_allclose([np.log(factors.mean()), np.log(factors).mean()], [0.09, -0.09], atol=0.005)


def test_a_shift_moves_the_selectivity_from_its_year_on():
    for selectivity in ("logistic", [0.1, 0.3, 0.6, 1, 0.8]):
        fleets = {"trawl": {"selectivity": selectivity, "selectivity_shifts": {6: 1}}}
        f = SMALL.replace(fleets=fleets).simulate(Streams(1)).truth.fishing_mortality[0]
        assert_allclose(f[4], f[0])
        assert_allclose(f[5:, 1:], f[:5, :-1])


@pytest.mark.parametrize("draws", ["resampled", "smoothed"])
def test_recruits_come_from_the_residuals(draws):
    pool = np.array([-0.9, -0.2, 0.0, 0.1, 0.3, 1.4])
    recruitment = Recruitment(draws=draws, residuals=pool.tolist(), bias_correction=False)
    logs = np.log(recruitment.deviations(MANY, 30))
    bandwidth = 0.9 * min(pool.std(ddof=1), iqr(pool) / 1.34) * 6**-0.2 * (draws == "smoothed")
    assert_allclose([logs.mean(), logs.var()], [pool.mean(), pool.var() + bandwidth**2], atol=0.008)
    assert (len(np.unique(logs)) == 6) == (draws == "resampled")
    assert recruitment.mean_deviation == pytest.approx(np.exp(logs).mean(), rel=0.015)
    tied = recruitment.replace(autocorrelation=0.7, bias_correction=True).deviations(MANY, 30)
    assert tied.mean() == pytest.approx(1, abs=0.03)
    assert 0.5 < np.corrcoef(np.log(tied[:, 5:7]).T)[0, 1] < 0.72


def test_biology_is_drawn_a_year_at_a_time_and_told_as_its_mean():
    varied = {"stock_weight": BY_YEAR, "natural_mortality": BY_YEAR / 5, "landed_share": BY_YEAR / 2}
    model = SMALL.replace(**varied, future={"biology_years": (7, 10)})
    truth, stocks = projected(model, 4, 500, fbar=0.3)
    weights = truth.biology.stock_weight[:, 10:]
    values, counts = np.unique(weights, return_counts=True)
    assert_array_equal(values, BY_YEAR[6:, 0])
    assert_allclose(counts / weights.size, 0.25, atol=0.03)
    assert_allclose(truth.biology.natural_mortality[:, 10:], weights / 5)
    assert_allclose(truth.biology.landed_share[:, 10:], weights / 2)
    assert_allclose(survival_errors(truth), 0, atol=1e-12)
    assert_allclose(stocks.biology.stock_weight[:, 10:], values.mean())
    told = projected(model.replace(**{"future.told_biology": "drawn"}), 4, 500, fbar=0.3).stocks.biology
    assert_array_equal(told.stock_weight[:, 10:], weights)


def test_selectivity_is_drawn_from_its_years_or_from_a_table():
    rows = np.array([[0.2, 1, 1, 1, 1], [0.6, 1, 1, 1, 2]])
    fleets = {"trawl": {"selectivity": rows[0], "selectivity_breaks": {10: rows[1]}}}
    by_years = SMALL.replace(fleets=fleets, fbar_ages=(2, 4), future={"selectivity_years": (9, 10)})
    f, again = (
        projected(model, 3, 200, fbar=0.5).truth.fishing_mortality[:, 10:]
        for model in (by_years, by_years.replace(future={"selectivity": 3 * rows}))
    )
    assert_allclose(f, again)
    assert_allclose(np.unique(f.reshape(-1, 5).round(9), axis=0), rows / 2)


def test_the_true_reference_points_are_those_of_the_mean_year():
    drawn = SMALL.replace(stock_weight=BY_YEAR, future={"biology_years": (8, 10)})
    steady = SMALL.replace(stock_weight=np.vstack([BY_YEAR[:-1], BY_YEAR[8]]))
    procedure = simtest.Procedure(estimator="perfect", rule={"name": "constant-f", "fbar": 0.2})
    loops = [run_loop(model, procedure, Streams(1, 0, 8), 3) for model in (drawn, steady)]
    assert_allclose(loops[0]["bmsy"], loops[1]["bmsy"], rtol=1e-6)
    assert_allclose(loops[0]["fbar"], 0.2)


def test_fixed_catches_are_the_first_quotas():
    model = SMALL.replace(future={"catches": [1e5, 2e5]})
    rule = {"name": "constant-catch", "catch": 1e4, "max_decrease": 0.25}
    procedure = simtest.Procedure(rule=rule, overcatch=0.1, interval=2)
    loop = run_loop(model, procedure, Streams(1), 4)
    assert_allclose(loop["catch"][0], [1e5, 2e5, 1.65e5, 1.65e5])
    assert loop["assessed"][0].tolist() == [False, False, True, False]
    with pytest.raises(InputError, match="all 2 projection_years are fixed"):
        check_procedure(model, procedure, 2)


def test_a_model_with_all_of_these_passes_the_checker():
    future = {"biology_years": (5, 10), "selectivity_years": (5, 10), "catch_before_survival_noise": True}
    recruitment = {"draws": "smoothed", "residuals": [-1, 0, 0.5], "autocorrelation": 0.3, "lag": 0}
    fleets = {"trawl": {"selectivity_drift": 0.1}, "nets": {}}
    settings = {"stock_weight": BY_YEAR, "survival_noise": 0.1, "f_walk": 0.1, "fleets": fleets}
    simtest.check_model(SMALL.replace(**settings, recruitment=recruitment, future=future))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"f_walk": [0.1, 0.2]}, "f_walk.sd has 2 values"),
        ({"f_walk": {"sd": 0.1, "plateau_age": 9}}, "f_walk.plateau_age"),
        ({"survival_noise": {"sample_size": 5}}, "survival_noise cannot have a sample_size"),
        ({"future": {"biology_years": (8, 11)}}, "future.biology_years is"),
        ({"future": {"selectivity": [[1] * 5, [0] * 5]}}, "rows 2 of future.selectivity"),
        ({"future": {"selectivity": 1, "selectivity_years": (8, 9)}}, "not both"),
        ({"recruitment": {"draws": "smoothed"}}, "must be given together"),
    ],
)
def test_what_cannot_be_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        SMALL.replace(**settings)
