import pickle
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import simtest
from operating_models import AgeStructured, FittedStock
from simtest.data.batch import StockBatch
from simtest.diagnostics.catch_noise import separable_catch_noise
from simtest.dynamics.summary import summarise_truth
from simtest.errors import DataError, InputError
from simtest.numerics.streams import Streams
from simtest.outside import reading_study_file
from simtest.simulation.model import make_model
from tests.operating_models.worlds import arrays, assert_same

SURVEYS = {
    "spring": {
        "ages": (1, 6),
        "timing": (0.1, 0.3),
        "lead": True,
        "gaps": (1995,),
        "noise": {"sd": 0.4, "correlation": 0.6},
    },
    "ended": {"years": (1992, 2005), "ages": (2, 4)},
    "eggs": {"kind": "ssb", "years": (2000, 2019)},
}


@pytest.fixture
def stock():
    """A stock with a zero in its catch and in a survey."""
    whole = (
        AgeStructured(first_year=1990, catch_noise=0.15, surveys=SURVEYS).simulate(Streams(1)).stocks.stock()
    )
    catch, spring = whole.catch.copy(), whole.indices["spring"].values.copy()
    catch.loc[2000, 1] = spring.loc[2001, 6] = 0.0
    return whole.replace(
        catch=catch, indices=whole.indices | {"spring": whole.indices["spring"].replace(values=spring)}
    )


@pytest.fixture
def path(stock, tmp_path):
    return simtest.write_stock(stock, tmp_path / "stock")


def test_the_truth_is_the_fit_and_the_data_have_the_stocks_layout(stock, path):
    truth, stocks = FittedStock(path=path, fitted_by="adapt").simulate(Streams(1, 0, 3))
    fit, drawn = simtest.ADAPT().fit(stock), stocks.stock(2)
    assert_allclose(truth.numbers[0], fit.numbers)
    assert_allclose(truth.fishing_mortality[0], fit.fishing_mortality)
    assert np.sign(drawn.catch).equals(np.sign(stock.catch))
    assert list(drawn.indices) == list(stock.indices)
    for name, index in stock.indices.items():
        assert np.sign(drawn.indices[name].values).equals(np.sign(index.values))
        assert (drawn.indices[name].timing, drawn.indices[name].kind) == (index.timing, index.kind)


def test_all_truths_share_one_catch_noise(path):
    worlds = [
        FittedStock(path=path, fitted_by=method).simulate(Streams(1, 0, 50))
        for method in ("xsa", "separable")
    ]
    errors = [np.log(stocks.catch[:, 11:] / truth.catch[:, 11:]) for truth, stocks in worlds]
    assert_allclose(*errors, atol=1e-12)
    assert errors[0].std() == pytest.approx(0.15, abs=0.025)


def test_a_survey_has_the_level_and_the_noise_of_the_real_one(stock, path):
    truth, stocks = FittedStock(path=path, catch_noise=0.1).simulate(Streams(1, 0, 500))
    z = truth.fishing_mortality + 0.2
    seen = (truth.numbers * (np.exp(-0.1 * z) - np.exp(-0.3 * z)) / (0.2 * z))[0, :, :5]
    real = np.log(stock.indices["spring"].values.loc[:2019, :5] / seen).dropna().to_numpy()
    drawn = np.log(stocks.indices["spring"].values[:, :30, :5] / seen)[:, 6:].reshape(-1, 5)
    assert_allclose(drawn.mean(axis=0), real.mean(axis=0), atol=0.02)
    assert_allclose(drawn.std(axis=0), real.std(axis=0, ddof=1), rtol=0.03)
    neighbours = [np.diag(np.corrcoef(logs.T), 1).mean() for logs in (drawn, real)]
    assert_allclose(*neighbours, atol=0.05)


@pytest.mark.parametrize(("years", "ages"), [(30, 10), (13, 6)])
def test_the_estimate_of_catch_noise_is_nearly_unbiased(years, ages):
    stocks = AgeStructured(years=years, ages=ages, catch_noise=0.2).simulate(Streams(1, 0, 30)).stocks
    estimates = [separable_catch_noise(stocks.take([k])) for k in range(stocks.size)]
    assert np.mean(estimates) == pytest.approx(0.2, abs=0.015)


def test_without_noise_a_method_recovers_its_own_truth(path):
    truth, stocks = FittedStock(path=path, fitted_by="adapt", catch_noise=0, survey_noise=0).simulate(
        Streams(1)
    )
    assert_allclose(simtest.ADAPT().fit_batch(stocks).numbers, truth.numbers, rtol=1e-5)


def test_it_goes_on_in_a_closed_loop(path):
    model, streams = FittedStock(path=path), Streams(1, 3, 40)
    world = model.start(streams, 3)
    assert_same(arrays(world.simulation()), arrays(model.simulate(streams)))
    assert_same(
        arrays(model.simulate(Streams(1, 4))), {k: v[1:2] for k, v in arrays(model.simulate(streams)).items()}
    )
    for _ in range(3):
        assert_allclose(world.advance(catch=np.full(40, 1e5)).catch, 1e5, rtol=1e-10)
    truth, stocks = world.simulation()
    assert {name: index.years[-1] for name, index in stocks.indices.items()} == {
        "spring": 2023,
        "ended": 2005,
        "eggs": 2022,
    }
    assert (stocks.indices["spring"].values[:, -4:] > 0).all()
    expected = world.outlook().stock_recruit.recruits(summarise_truth(truth)["ssb"][:, :-1])
    deviations = np.log(truth.numbers[:, 1:, 0] / expected)
    future, past = deviations[:, -3:], deviations[0, :-3]
    assert_allclose([future.mean(), future.std()], [past.mean(), past.std()], atol=0.15)


def test_a_cohort_with_no_catch_is_left_out_and_counted(stock, tmp_path):
    catch = stock.catch.copy()
    catch.loc[2018, 1] = catch.loc[2019, 2] = 0.0
    model = FittedStock(path=simtest.write_stock(stock.replace(catch=catch), tmp_path), fitted_by="isvpa")
    world = model.start(Streams(1, 0, 2), 1)
    assert any("no numbers in 2 cells" in caveat for caveat in model.caveats())
    assert_array_equal(np.sign(world.simulation().stocks.catch[1]), np.sign(catch))
    assert (world.advance(fbar=np.full(2, 0.3)).catch > 0).all()


def test_a_truth_from_a_fit_that_did_not_settle_is_flagged(path):
    assert FittedStock(path=path, catch_noise=0.1).caveats() == ()
    unsettled = FittedStock(path=path, catch_noise=0.1, fitted_by={"method": "xsa", "max_iterations": 2})
    assert "not_converged" in unsettled.caveats()[0]
    bounded = FittedStock(path=path, catch_noise=0.1, fitted_by={"method": "adapt", "max_f": 0.02})
    assert "at_bound" in bounded.caveats()[0]


def test_it_is_found_beside_its_study_and_travels_without_its_files(stock, path):
    with reading_study_file(path.parent, allow_code=False):
        model = FittedStock(path=path.name, last_age=7, fitted_by=simtest.XSA(min_se=0.4))
    assert make_model({"model": "stock", **model.model_dump(mode="json")}) == model
    sent = pickle.dumps(model)
    simtest.write_stock(stock.replace(natural_mortality=0.3), path.parent)
    assert model.replace().fingerprint() != model.fingerprint()
    shutil.rmtree(path.parent)
    assert_same(arrays(pickle.loads(sent).simulate(Streams(1))), arrays(model.simulate(Streams(1))))


def test_what_cannot_be_fitted_is_refused(stock, path):
    with pytest.raises(DataError, match="needs an index"):
        FittedStock(path=path, indices=()).simulate(Streams(1))
    with pytest.raises(InputError, match="unknown method 'xas'"):
        FittedStock(path=path, fitted_by="xas")
    with pytest.raises(DataError, match="give catch_noise"):
        separable_catch_noise(StockBatch.of(stock.select(years=(2000, 2001))))


@pytest.mark.parametrize(
    ("place", "last_age"), [("north-sea-cod", None), ("north-sea-haddock/hadividx.dat", 8)]
)
def test_real_stocks_keep_their_zeros_gaps_and_lead(shared, place, last_age):
    model = FittedStock(path=shared / "stocks" / place, last_age=last_age)
    real, drawn = model.read(), model.simulate(Streams(1)).stocks.stock()
    assert np.sign(drawn.catch).equals(np.sign(real.catch))
    for name, index in real.indices.items():
        assert np.sign(drawn.indices[name].values).equals(np.sign(index.values))


def test_a_fleet_keeps_its_effort(tmp_path):
    stock = AgeStructured(fleets={"trawl": {"index": True}}).simulate(Streams(1)).stocks.stock()
    model = FittedStock(path=simtest.write_stock(stock, tmp_path), years=(5, 30))
    world = model.start(Streams(1), 2)
    for _ in range(2):
        world.advance(fbar=np.array([0.2]))
    effort = world.simulation().stocks.stock().indices["trawl"].effort
    assert_allclose(effort, stock.indices["trawl"].effort.reindex(range(5, 33)))


@pytest.mark.parametrize("first_age", [0, 1, 2])
def test_the_true_curve_is_the_one_that_advice_fits(first_age, tmp_path):
    stock = AgeStructured(first_age=first_age).simulate(Streams(1)).stocks.stock()
    model = FittedStock(path=simtest.write_stock(stock, tmp_path), recruitment_curve="ricker")
    fitted = simtest.advise(simtest.XSA().fit(stock)).curves.set_index("curve").loc["ricker"]
    curve = model.start(Streams(1), 1).outlook().stock_recruit
    assert_allclose([curve.a, curve.b], [fitted.a * np.exp(fitted.sigma**2 / 2), fitted.b], rtol=1e-6)


def test_an_age_with_no_weight_in_the_last_year_has_one_in_the_future(stock, tmp_path):
    weights = stock.catch_weight.copy()
    weights.loc[2019:, 10] = 0.0
    path = simtest.write_stock(stock.replace(stock_weight=weights, catch_weight=weights), tmp_path)
    world = FittedStock(path=path).start(Streams(1), 1)
    future = world.outlook().biology
    assert_allclose([future.stock_weight[0, 0], future.catch_weight[0, 0]], [weights.loc[2018]] * 2)
    assert world.simulation().truth.biology.stock_weight[0, -1, -1] == 0
