"""The general model's settings on a real stock, each with its known effect."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import simtest
from operating_models import AgeStructured, FittedStock, Recruitment, Survey
from simtest import DataError, FishingYear, InputError, Streams
from simtest.dynamics.summary import summarise_truth
from tests.operating_models.worlds import arrays, assert_same, projected, survival_errors

ONE, MANY = Streams(1), Streams(1, 0, 600)
SURVEYS = {
    "spring": {"ages": (1, 6), "timing": 0.2, "lead": True},
    "eggs": {"kind": "ssb", "years": (2000, 2019)},
}


@pytest.fixture(scope="module")
def stock():
    weights = np.linspace(1, 1.3, 30)[:, None] * np.arange(1, 9)
    model = AgeStructured(first_year=1990, ages=8, surveys=SURVEYS, stock_weight=weights)
    return model.simulate(Streams(2)).stocks.stock()


@pytest.fixture(scope="module")
def noisy(stock, tmp_path_factory):
    return FittedStock(path=simtest.write_stock(stock, tmp_path_factory.mktemp("stock")), fitted_by="adapt")


@pytest.fixture(scope="module")
def exact(noisy):
    return noisy.replace(catch_noise=0, survey_noise=0)


def ssb_ratio(model):
    truth, stocks = model.simulate(ONE)
    return (simtest.ADAPT().fit_batch(stocks).summary(stocks)["ssb"] / summarise_truth(truth)["ssb"])[0]


def spring_ratio(model, other):
    """Of one model's survey to another's, three years into a closed loop."""
    one, two = (projected(each, 3, fbar=0.3).stocks.indices["spring"].values[0] for each in (model, other))
    return one / two


def test_hidden_catch_makes_a_vpa_as_much_too_low(exact):
    assert_allclose(ssb_ratio(exact.replace(unreported_catch=0.3)), 0.7, rtol=1e-5)
    truth, stocks = projected(exact.replace(unreported_catch=[0] * 29 + [0.3]), 2, fbar=0.3)
    assert_allclose((stocks.catch / truth.catch)[0, -4:, 0], [1, 0.7, 0.7, 0.7])


def test_a_wrong_m_is_told_and_moves_the_estimates_with_it(exact):
    high, low = (exact.replace(assumed_mortality_factor=factor) for factor in (1.5, 0.5))
    assert_same(arrays(high.simulate(ONE)), arrays(exact.simulate(ONE)))
    assert (ssb_ratio(high) > 1.05).all()
    assert (ssb_ratio(low) < 0.95).all()
    assert_allclose(ssb_ratio(exact.replace(assumed_natural_mortality=0.3)), ssb_ratio(high), rtol=1e-6)
    truth, stocks = projected(high, 2, fbar=0.3)
    assert_allclose(stocks.biology.natural_mortality, 1.5 * truth.biology.natural_mortality)


def test_another_true_m_is_fitted(exact, stock):
    truth, stocks = exact.replace(natural_mortality=0.3, assumed_natural_mortality=0.2).simulate(ONE)
    assert_allclose(truth.numbers[0], simtest.ADAPT().fit(stock.replace(natural_mortality=0.3)).numbers, 1e-5)
    assert_allclose(stocks.biology.natural_mortality, 0.2)


def test_wrong_weights_and_maturity_scale_the_ssb(exact, stock):
    blind = exact.replace(indices=["spring"])
    assert_allclose(ssb_ratio(blind.replace(assumed_stock_weight=2 * stock.stock_weight[:30])), 2, rtol=1e-4)
    assert_allclose(ssb_ratio(blind.replace(assumed_maturity=stock.maturity[:30] / 2)), 0.5, rtol=1e-4)


def test_creep_raises_the_survey_and_the_last_estimate(exact):
    creeping = exact.replace(**{"surveys.spring.catchability_trend": 0.03})
    assert_allclose(spring_ratio(creeping, exact)[:, 2], 1.03 ** np.arange(34))
    assert ssb_ratio(creeping)[-1] > 1.3
    late = exact.replace(surveys={"eggs": Survey(catchability_trend=0.03)})
    eggs = [model.simulate(ONE).stocks.indices["eggs"].values.ravel() for model in (late, exact)]
    assert_allclose(eggs[0] / eggs[1], 1.03 ** np.arange(20))


def test_a_survey_can_change_its_vessel_or_miss_a_year(exact):
    changed = exact.replace(surveys={"spring": {"selectivity_breaks": {2010: 0.5}, "gaps": [1991]}})
    assert_allclose(spring_ratio(changed, exact)[:, 0], [1, np.nan] + [1] * 18 + [0.5] * 14)


def test_a_power_flattens_the_survey_about_its_level(exact):
    logs = [
        np.log(model.simulate(ONE).stocks.indices["spring"].values[0, :30])
        for model in (exact.replace(surveys={"spring": {"power": 0.5}}), exact)
    ]
    assert_allclose(logs[0], (logs[1] + logs[1].mean(axis=0)) / 2)


def test_ageing_error_smears_catches_and_surveys(exact):
    read, true = (model.simulate(ONE).stocks for model in (exact.replace(ageing_error=0.2), exact))
    for one, other in (
        (read.catch, true.catch),
        (read.indices["spring"].values, true.indices["spring"].values),
    ):
        assert_allclose(one[..., 1:-1], 0.8 * other[..., 1:-1] + 0.1 * (other[..., :-2] + other[..., 2:]))
    assert_allclose(read.catch.sum(axis=2), true.catch.sum(axis=2))


def test_a_change_of_selectivity_keeps_fbar_and_the_recruits(exact):
    before = exact.simulate(ONE).truth
    model = exact.replace(fleets={"fishery": {"selectivity_shifts": {2010: 1}}})
    after = model.simulate(ONE).truth
    assert_allclose(after.numbers[:, :21], before.numbers[:, :21])
    assert_allclose(after.numbers[..., 0], before.numbers[..., 0])
    assert_allclose(summarise_truth(after)["fbar"], summarise_truth(before)["fbar"])
    moved = after.fishing_mortality[0, 20:, 1:] / before.fishing_mortality[0, 20:, :-1]
    assert_allclose(np.ptp(moved, axis=1), 0, atol=1e-12)
    assert (after.numbers[0, 22:, 2] > before.numbers[0, 22:, 2]).all()
    assert_allclose(ssb_ratio(model)[-1], 1, atol=0.1)
    later = exact.replace(history="fitted", fleets={"fishery": {"selectivity_breaks": {2019: 1}}})
    assert_array_equal(later.simulate(ONE).truth.numbers, before.numbers)
    assert_allclose(later.start(ONE, 1).outlook().selectivity, 1)


def test_a_fleets_creep_lowers_its_effort_and_keeps_its_f(exact):
    model = exact.replace(fleets={"fishery": {"catchability_trend": 0.02}})
    (truth, stocks), (same, real) = (projected(one, 2, fbar=0.3) for one in (model, exact))
    assert_allclose(truth.numbers, same.numbers)
    assert_allclose(real.effort / stocks.effort, np.tile(1.02 ** np.arange(32), (4, 1)))


def test_process_errors_act_on_the_history(exact):
    fit = exact.simulate(ONE).truth
    truth = exact.replace(process_noise=0.2).simulate(MANY).truth
    assert np.log(truth.fishing_mortality / fit.fishing_mortality).std() == pytest.approx(0.2, rel=0.02)
    assert_allclose(survival_errors(truth), np.repeat(survival_errors(fit), 600, axis=0), atol=1e-12)
    f = exact.replace(f_walk=0.05).simulate(MANY).truth.fishing_mortality
    assert np.log(f / fit.fishing_mortality)[:, 25].std() == pytest.approx(0.25, rel=0.05)
    errors = survival_errors(projected(exact.replace(survival_noise=0.15), 2, 600, fbar=0.3).truth)
    assert_allclose(errors.std(axis=(0, 2)), 0.15, rtol=0.05)
    errors = survival_errors(
        projected(exact.replace(survival_noise=0.15, history="fitted"), 2, 600, fbar=0.3).truth
    )
    assert_allclose(errors.std(axis=0).mean(axis=1), [0] * 29 + [0.15] * 2, atol=0.01)


def test_a_rebuilt_history_conserves_its_fish(exact):
    leaky = exact.replace(fitted_by="xsa")
    fit, truth = (model.simulate(ONE).truth for model in (leaky, leaky.replace(history="rebuilt")))
    assert np.abs(survival_errors(fit)).max() > 0.05
    assert_allclose(survival_errors(truth), 0, atol=1e-12)
    assert_allclose(truth.numbers[..., :-1], fit.numbers[..., :-1])
    assert_allclose(truth.catch, FishingYear(truth.fishing_mortality, truth.biology).catch(truth.numbers))


def test_a_closed_loop_can_start_from_the_real_data(noisy, stock):
    stocks = projected(noisy.replace(past_data="real", unreported_catch=0.5), 2, fbar=0.3).stocks
    assert_allclose(stocks.catch[3, :30], stock.catch, rtol=1e-6)
    assert_allclose(stocks.indices["spring"].values[3, :31], stock.indices["spring"].values, rtol=1e-6)
    assert (np.ptp(stocks.indices["spring"].values[:, 31:], axis=0) > 0).all()


def test_bootstrapped_histories_have_the_bootstraps_spread(noisy, stock):
    truth, stocks = noisy.replace(uncertain_truth=True).simulate(MANY)
    refits = simtest.bootstrap(simtest.ADAPT(), stock, refits=600).summaries["ssb"].unstack()
    assert_allclose(
        np.log(summarise_truth(truth)["ssb"]).std(axis=0)[-8:], np.log(refits).std()[-8:], rtol=0.15
    )
    # The noise of the survey differs too: by more than 30 years of it would show anyway.
    spreads = [
        np.log(data.indices["spring"].values[:, :30, 1] / one.numbers[..., 1]).std(axis=1).std()
        for one, data in ((truth, stocks), noisy.simulate(MANY))
    ]
    assert spreads[0] > 1.1 * spreads[1]


def test_the_fit_stands_in_for_a_refit_that_fails(noisy):
    needed = int(simtest.ADAPT().fit(noisy.read()).iterations)
    model = noisy.replace(uncertain_truth=True, fitted_by={"method": "adapt", "max_iterations": needed})
    own = (model.simulate(Streams(0, 0, 128)).truth.numbers == model.fitted_truth().truth.numbers).all(
        axis=(1, 2)
    )
    assert 0 < own.mean() < 1
    assert f"{own.mean():.0%} of the bootstrap refits fail" in model.caveats()[-1]


def log_deviations(model, years=6):
    world = model.start(MANY, years)
    for _ in range(years):
        world.advance(fbar=np.full(600, 0.3))
    truth, curve = world.simulation().truth, world.outlook().stock_recruit
    return curve, np.log(truth.numbers[:, 1:, 0] / curve.recruits(summarise_truth(truth)["ssb"][:, :-1]))


def test_recruitment_is_fitted_to_the_chosen_years(exact):
    recruitment = {"curve": "constant", "years": (2010, 2019), "draws": "resampled"}
    recruits = projected(exact.replace(recruitment=recruitment), 4, 100, fbar=0.3).truth.numbers[..., 0]
    assert_allclose(np.unique(recruits[:, 30:]), np.sort(recruits[0, 20:30]))


def test_any_parameter_of_the_curve_can_be_given(exact):
    def fitted(**given):
        return log_deviations(exact.replace(recruitment={"sd": 0, "curve": "beverton-holt"} | given), 1)

    curve = fitted(a=3.0, b=1e5)[0]
    assert (curve.a, curve.b) == (3.0, 1e5)
    curve, logs = fitted(b=1e6)
    assert (curve.b, logs[0, :29].mean()) == (1e6, pytest.approx(0, abs=1e-9))
    outlook = exact.start(ONE, 1).outlook()
    per_recruit = outlook.fishery(True).per_recruit(np.zeros((1, 1))).ssb.item()
    curve, logs = fitted(steepness=0.8)
    unfished = curve.equilibrium_stock(per_recruit)
    assert curve.recruits(unfished / 5) / curve.recruits(unfished) == pytest.approx(0.8)
    assert logs[0, :29].mean() == pytest.approx(0, abs=1e-6)
    curve = fitted(steepness=0.8, unfished=2e6)[0]
    assert curve.equilibrium_stock(per_recruit) == pytest.approx(2e6 * per_recruit)


def test_deviations_can_be_corrected_and_go_on_from_the_last(exact):
    given = Recruitment(curve="ricker", sd=0.6, autocorrelation=0.8, bias_correction=True)
    assert np.exp(log_deviations(exact.replace(recruitment=given))[1][:, 29:]).mean() == pytest.approx(
        1, abs=0.06
    )
    logs = log_deviations(exact.replace(recruitment={"autocorrelation": 0.8, "from_last_residual": True}))[1]
    logs -= logs[0, :29].mean()
    assert_allclose(logs[:, 29:].mean(axis=0), logs[0, 28] * 0.8 ** np.arange(1, 7), atol=0.05)
    assert logs[:, 29].std() == pytest.approx(0.6 * logs[0, :29].std(), rel=0.12)


def test_the_next_years_biology_is_used_where_the_files_give_it(noisy):
    drawn = noisy.replace(future={"biology_years": (2000, 2004)})
    for model, varies in ((drawn, False), (drawn.replace(next_year_biology=()), True)):
        weights = projected(model, 2, 20, fbar=0.3).truth.biology.stock_weight[:, 30:, 0]
        assert (np.ptp(weights, axis=0) > 0).tolist() == [varies, True]


@pytest.mark.parametrize("method", ["xsa", "catch-at-age", "isvpa"])
def test_an_uncertain_and_misspecified_stock_passes_the_checker(noisy, method):
    settings = {"uncertain_truth": True, "survival_noise": 0.1, "ageing_error": 0.1, "next_year": "numbers"}
    future = {"biology_years": (2015, 2019), "selectivity_years": (2015, 2019)}
    recruitment = {
        "draws": "smoothed",
        "from_last_residual": True,
        "curve": "beverton-holt",
        "steepness": 0.9,
    }
    simtest.check_model(noisy.replace(fitted_by=method, **settings, future=future, recruitment=recruitment))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"surveys": {"sprung": {}}}, "unknown index 'sprung'"),
        ({"fleets": {"trawl": {}}}, "unknown fleet 'trawl'"),
        ({"recruitment": {"years": (1980, 2000)}}, "within 1990-2019"),
        ({"recruitment": {"curve": "ricker", "a": 1e-9}}, "reaches the recruits"),
        ({"history": "rebuilt", "past_data": "real"}, "rebuilt history"),
        ({"uncertain_truth": True, "fitted_by": "vpa"}, "leaves residuals"),
    ],
)
def test_what_cannot_be_is_refused(exact, settings, message):
    with pytest.raises((InputError, DataError), match=message):
        exact.replace(**settings).simulate(ONE)
