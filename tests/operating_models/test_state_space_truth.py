"""A world conditioned on a state-space fit is that model's own."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import simtest
from operating_models import AgeStructured, FittedStock
from simtest import Request, StockBatch, Streams
from simtest.dynamics.summary import summarise_truth
from tests.operating_models.worlds import projected, survival_errors

METHOD = simtest.StateSpace(
    indices={"spring": {"correlation": "shared", "power": "shared"}}, scaled_catch={2005: "shared"}
)
MANY = Streams(1, 0, 1500)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    spring = {"ages": (1, 4), "timing": (0.1, 0.5), "lead": True, "plus_group": True}
    world = AgeStructured(
        first_year=1990,
        ages=6,
        effort=0.4,
        f_walk={"sd": 0.15, "correlation": 0.7, "plateau_age": 5},
        survival_noise=0.2,
        surveys={"spring": spring | {"noise": {"sd": 0.2, "correlation": 0.5}}, "eggs": {"kind": "ssb"}},
    )
    path = simtest.write_stock(world.simulate(Streams(1)).stocks.stock(), tmp_path_factory.mktemp("stock"))
    return FittedStock(path=path, fitted_by=METHOD)


@pytest.fixture(scope="module")
def fits(model):
    return METHOD.fit_batch(StockBatch.of(model.read()), Request(detail=True, standard_errors=True))


def test_the_data_are_drawn_about_the_fitted_values_with_the_fitted_errors(model, fits):
    exact = model.replace(catch_noise=0, survey_noise=0).simulate(Streams(1)).stocks
    assert_allclose(exact.catch, fits.fitted_catch, rtol=1e-9)
    for name, index in exact.indices.items():  # the F of the year after the catch is taken as the last year's
        assert_allclose(index.values[:, :30], fits.fitted_indices[name][:, :30], rtol=1e-9)
    drawn, estimate = model.simulate(MANY).stocks, {k: v.item() for k, v in fits.parameters.items()}
    catch = np.log(drawn.catch / exact.catch)
    survey = np.log(drawn.indices["spring"].values / exact.indices["spring"].values).reshape(-1, 4)
    assert_allclose([catch.mean(), survey.mean()], 0, atol=0.003)
    assert_allclose(
        [catch.std(), survey.std()], [estimate["sd[catch,1]"], estimate["sd[spring,1]"]], rtol=0.01
    )
    assert_allclose(np.diag(np.corrcoef(survey.T), 1), estimate["correlation[spring,1]"], atol=0.015)


def test_the_drawn_histories_have_the_fits_standard_errors(model, fits):
    summary = summarise_truth(model.replace(uncertain_truth=True).simulate(MANY).truth)
    for name in ("ssb", "fbar", "recruits"):  # 3.5 Monte Carlo errors, and the delta method's own
        assert_allclose(np.log(summary[name]).std(axis=0), fits.log_errors[name][0], rtol=0.08)


def test_the_future_starts_from_the_fit_and_has_its_process_error(model, fits):
    fitted, sd = fits.tables["next_year"].values[0, :, 0], fits.parameters["n_sd[2]"].item()
    truth = projected(model, 3, 1500, fbar=0.3).truth
    assert_allclose(truth.numbers[7, 30], fitted)
    assert survival_errors(truth)[:, 30:].std() == pytest.approx(sd, rel=0.03)
    truth = projected(model.replace(next_year="recruits"), 1, 1500, fbar=0.3).truth
    assert_allclose(truth.numbers[:, 30, 0], fitted[0])
    assert survival_errors(truth)[:, 29].std() == pytest.approx(sd, rel=0.03)
    assert survival_errors(model.replace(history="rebuilt").simulate(MANY).truth).std() == pytest.approx(
        sd, rel=0.02
    )


def test_real_catches_can_be_corrected_by_the_fit(model, fits):
    catch = model.replace(past_data="corrected", uncertain_truth=True).simulate(Streams(1, 0, 2)).stocks.catch
    scale = np.where(np.arange(1990, 2020) == 2005, fits.parameters["catch_scale[2005]"], 1.0)
    assert_allclose(catch[1], model.read().catch * scale[:, None])


def test_it_passes_the_checker(model):
    simtest.check_model(model.replace(uncertain_truth=True, recruitment={"draws": "smoothed"}))


def test_the_cod_of_an_ices_evaluation_has_its_published_recruitment(shared):
    """WKNSMSE (2019) fitted a segmented curve to each of 1,000 draws, and smoothed its residuals."""
    method = simtest.StateSpace(
        f_states="each",
        f_variance="first-apart",
        catch={"variance": [1, 2, 3]},
        indices=[{"catchability": "each", "variance": "first-apart"}] * 2,
        scaled_catch=dict.fromkeys(range(1993, 2006), "shared"),
    )
    recruitment = {"years": (1998, 2018), "draws": "smoothed", "autocorrelation": 0}
    path = shared / "published/wknsmse-cod/stock"
    cod = FittedStock(path=path, fitted_by=method, uncertain_truth=True, recruitment=recruitment)
    curve = cod.start(MANY, 1).outlook().stock_recruit
    assert_allclose([np.median(curve.b), np.median(curve.a * curve.b)], [48_000, 193_000 * 1.129], rtol=0.02)
