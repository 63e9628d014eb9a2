import numpy as np
import pytest
from numpy.testing import assert_allclose

from operating_models import AgeStructured, KiznerVasilyev, LassenMedley, Reykjavik
from simtest.dynamics.summary import summarise_truth
from simtest.errors import InputError
from simtest.numerics.streams import Streams
from tests.operating_models.worlds import EXACT, arrays, assert_same, everything_on

MODELS = {
    "everything": everything_on,
    "kizner-vasilyev": lambda: KiznerVasilyev(noise=0.4, survey_noise=0.2),
    "lassen-medley": lambda: LassenMedley(two_fleets=True),
    "reykjavik": lambda: Reykjavik(dataset="DS6"),
}
every_model = pytest.mark.parametrize("name", MODELS)


@every_model
def test_the_history_is_that_of_simulate(name):
    model, streams = MODELS[name](), Streams(2, 5, 4)
    assert_same(arrays(model.start(streams, 7).simulation()), arrays(model.simulate(streams)))


@every_model
def test_it_fishes_at_the_fbar_or_takes_the_catch_asked_for(name):
    world, fbar = MODELS[name]().start(Streams(1, 0, 4), 2), np.array([0.0, 0.1, 0.5, 9.0])
    before = world.outlook()
    first = world.advance(fbar=fbar, max_fbar=2.0)
    ahead = world.outlook()
    asked = (ahead.numbers * ahead.biology.catch_weight[:, 0]).sum(axis=1) * [0.2, 0.0, 1e-9, 2.0]
    second = world.advance(catch=asked, max_fbar=2.0)
    truth, stocks = world.simulation()

    assert list(stocks.years[-2:]) == [before.year, ahead.year]
    assert_allclose(truth.numbers[:, -1], ahead.numbers)
    assert_allclose(truth.fishing_mortality[:, -2], first.fbar[:, None] * before.selectivity)
    assert_allclose(summarise_truth(truth)["fbar"][:, -2:].T, [[0, 0.1, 0.5, 2], second.fbar])
    assert_allclose((truth.catch * truth.biology.catch_weight).sum(axis=-1)[:, -1], second.catch)
    assert_allclose(second.catch[:3], asked[:3], rtol=1e-10)
    assert list(first.capped) == list(second.capped) == [False, False, False, True]
    assert second.fbar[3] == 2
    assert stocks.stock(2).years[-1] == ahead.year


def test_a_projection_is_bit_identical_in_any_batch():
    def run(first, count):
        world = everything_on().start(Streams(1, first, count), 3)
        for _ in range(3):
            world.advance(catch=1e5 * (1.0 + np.arange(first, first + count)))
        return arrays(world.simulation())

    assert_same(run(6, 1), {name: values[6:7] for name, values in run(0, 20).items()})


def test_recruitment_deviations_and_survey_errors_are_the_same_whatever_the_fishing():
    def errors(fbar, years):
        world = AgeStructured().start(Streams(1, 0, 3), years)
        curve = world.outlook().stock_recruit
        for _ in range(5):
            world.advance(fbar=np.full(3, fbar))
        truth, stocks = world.simulation()
        deviations = truth.numbers[:, 1:, 0] / curve.recruits(summarise_truth(truth)["ssb"][:, :-1])
        return deviations[:, -5:], (stocks.indices["survey"].values / truth.numbers)[:, -5:]

    for light, heavy in zip(errors(0.1, 5), errors(1.0, 9), strict=True):
        assert_allclose(light, heavy, rtol=1e-12)
        assert np.log(light).std() > 0.1


def test_fishing_on_as_before_is_a_longer_history():
    settings = {"effort": 0.3, "ageing_error": 0.1, "fleets": {"one": {"index": True}}}
    settings["surveys"] = {"late": {"timing": 0.6, "lead": True, "catchability_trend": 0.02}}
    longer = AgeStructured(years=14, **settings).simulate(Streams(1, 0, 2))
    world = AgeStructured(years=10, **settings).start(Streams(1, 0, 2), 4)
    for _ in range(4):
        world.advance(fbar=summarise_truth(longer.truth)["fbar"][:, -1])
    for name, values in arrays(world.simulation()).items():
        assert_allclose(values, arrays(longer)[name], rtol=1e-11, err_msg=name)
    assert_allclose(world.simulation().stocks.effort, 0.3)


def test_a_survey_keeps_its_lead_and_one_that_ended_stays_so():
    world = everything_on().start(Streams(1), 2)
    world.advance(fbar=np.array([0.2]))
    stock = world.simulation().stocks.stock()
    last = {name: index.values.index[-1] for name, index in stock.indices.items()}
    assert last == {"trawl": 13, "spring": 14, "eggs": 13, "old": 6}


def test_a_fishery_that_had_shut_can_reopen():
    world = AgeStructured(**EXACT, effort=0.0).start(Streams(1), 1)
    assert world.advance(catch=np.array([1000.0])).catch == pytest.approx(1000)


def test_misuse_is_refused():
    world = AgeStructured().start(Streams(1), 1)
    with pytest.raises(InputError, match="either"):
        world.advance()
    with pytest.raises(InputError, match="zero or more"):
        world.advance(catch=np.array([np.nan]))
    world.advance(fbar=np.array([0.1]))
    with pytest.raises(InputError, match="more projection years"):
        world.advance(fbar=np.array([0.1]))
