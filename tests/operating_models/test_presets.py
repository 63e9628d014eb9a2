import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import simtest
from operating_models import AgeStructured, KiznerVasilyev, LassenMedley, Reykjavik
from simtest.errors import InputError
from simtest.numerics.streams import Streams
from simtest.simulation.model import make_model
from tests.naive import isvpa_plain
from tests.operating_models.worlds import arrays, assert_same, everything_on


@pytest.mark.parametrize("m", [0.2, 0.35])
def test_kizner_vasilyev_is_the_plain_ds0(m):
    truth, stocks = KiznerVasilyev(natural_mortality=m).simulate(Streams(1))
    numbers, catch = isvpa_plain.ds0(m)
    assert_allclose(truth.numbers[0], numbers, rtol=1e-12)
    assert_allclose(stocks.catch[0], catch, rtol=1e-12)
    phi = np.outer(isvpa_plain.EFFORT, isvpa_plain.SELECTIVITY)
    assert_allclose(truth.fishing_mortality[0], -np.log(1 - phi), rtol=1e-12)
    assert not stocks.indices


def test_its_noise_is_normal_and_its_survey_lognormal():
    truth, stocks = KiznerVasilyev(noise=0.2, survey_noise=0.3).simulate(Streams(1, 0, 200))
    errors = (stocks.catch / truth.catch - 1).ravel()
    assert_allclose([errors.mean(), errors.std(), (errors**3).mean()], [0, 0.2, 0], atol=0.002)
    assert np.log(stocks.indices["survey"].values / truth.numbers).std() == pytest.approx(0.3, abs=0.003)
    assert_same(
        {"catch": stocks.catch}, {"catch": KiznerVasilyev(noise=0.2).simulate(Streams(1, 0, 200))[1].catch}
    )


@pytest.mark.parametrize(("years", "ages"), [(12, 5), (60, 15)])
def test_its_other_shapes_keep_the_two_oldest_ages_alike(years, ages):
    truth = KiznerVasilyev(years=years, ages=ages, first_age=0, plus_group=True).simulate(Streams(1)).truth
    assert truth.numbers.shape == (1, years, ages)
    assert (truth.fishing_mortality[..., -1] == truth.fishing_mortality[..., -2]).all()


def test_lassen_medley_is_near_the_manuals_cohort():
    """Table 10.1 follows one draw of the 1984 year class, so it should lie among our replicates.

    It was fished lightly when young: at age 6 it is two standard deviations above our mean.
    """
    truth, stocks = LassenMedley().simulate(Streams(1, 0, 500))
    assert (stocks.years[0], stocks.years[-1], stocks.ages[-1], stocks.plus_group) == (1984, 1994, 11, True)
    for position, printed in [(1, 227153), (5, 30475), (9, 1665)]:
        ours = np.log(truth.numbers[:, position, position])
        assert abs(np.log(printed) - ours.mean()) < 3 * ours.std()


@pytest.mark.parametrize(("dataset", "separable"), [("DS5", True), ("DS6", False)])
def test_each_reykjavik_fleet_is_separable_in_ds5_alone(dataset, separable):
    model = Reykjavik(dataset=dataset)
    exact = model.replace(
        fleets={name: fleet.replace(catch_noise=0.0) for name, fleet in model.fleets.items()}
    )
    truth, stocks = exact.simulate(Streams(1))
    assert (len(stocks.years), list(stocks.ages), len(stocks.indices)) == (30, list(range(3, 13)), 7)
    for name in model.fleets:
        f_per_effort = (stocks.indices[name].values * truth.fishing_mortality / truth.catch)[0]
        first, second = np.linalg.svd(f_per_effort, compute_uv=False)[:2]
        assert (second < 1e-10 * first) == separable
    assert "analogue" in model.caveats()[0]


@pytest.mark.parametrize("make", [everything_on, KiznerVasilyev, LassenMedley, Reykjavik])
def test_settings_survive_json_and_pickle(make):
    model = make()
    for copy in (
        make_model({"model": model.model, **model.model_dump(mode="json")}),
        pickle.loads(pickle.dumps(model)),
    ):
        assert copy == model
        assert_same(arrays(copy.simulate(Streams(1))), arrays(model.simulate(Streams(1))))


def test_a_dotted_name_keeps_the_rest_of_a_preset():
    changed = Reykjavik(**{"fleets.longline.catchability": 2.0})
    assert changed.fleets == Reykjavik().fleets | {
        "longline": Reykjavik().fleets["longline"].replace(catchability=2.0)
    }


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"natural_mortality": [0.2, 0.3]},
            "natural_mortality has 2 values, but needs one for each of the 10 ages",
        ),
        ({"maturity": [[1.0] * 10] * 3}, "maturity has 3 rows"),
        ({"maturity": 2.0}, "maturity"),
        ({"effort": [0.1]}, "one for each of the 30 years"),
        ({"effort": "oneway"}, "one-way"),
        ({"effort": 5.0}, "cannot replace itself"),
        ({"effort": 1.5, "fishing": "pulse"}, "keep it below 1"),
        ({"catch_noise": 20}, "Give 20% as 0.2"),
        ({"catch_noise": -0.1}, "catch_noise"),
        ({"process_noise": {"sample_size": 10}}, "belongs in catch_noise"),
        ({"recruitment": {"steepness": 1.0}}, "must be below 1"),
        ({"recruitment": {"a": 1.0}}, "both `a` and `b`"),
        ({"recruitment": {"stepness": 0.5}}, "Did you mean 'steepness'"),
        ({"maturity": 0.0}, "no fish spawn"),
        ({"natural_mortality": 0.0}, "grow for ever"),
        ({"fleets": {}}, "fleets"),
        ({"fleets": {"survey": {}}}, "both a fleet and a survey"),
        ({"fleets": {"one": {"selectivity_breaks": {"1990": 1.0}}}}, "1990 must lie within"),
        ({"surveys": {"one": {"ages": (0, 3)}}}, "surveys.one.ages"),
        ({"surveys": {"one": {"timing": (0.6, 0.5)}}}, "cannot end before it starts"),
        ({"surveys": {"one": {"years": (1, 5), "lead": True}}}, "cannot have a lead"),
        ({"surveys": {"one": {"kind": "ssb", "noise": {"sample_size": 9}}}}, "no sample_size"),
        ({"ageing_error": [[0.5] * 10] * 10}, "must sum to 1"),
        ({"ageing_error": [0.1] * 10}, "10 rows of 10"),
    ],
)
def test_bad_settings_are_refused_at_once(settings, message):
    with pytest.raises(InputError, match=message):
        AgeStructured(**settings)


def _error(method, quantity, **settings):
    """A method's median relative error by year, over the same replicates of a noisy world."""
    from simtest.dynamics.summary import summarise_truth

    truth, stocks = AgeStructured(effort=0.4, **settings).simulate(Streams(1, 0, 64))
    estimates = getattr(simtest, method)().fit_batch(stocks).summary(stocks)[quantity]
    return np.nanmedian(estimates / summarise_truth(truth)[quantity] - 1, axis=0)


@pytest.mark.parametrize("method", ["XSA", "ADAPT"])
class TestKnownEffects:
    def test_creep_in_a_tuning_fleet_overstates_the_final_stock(self, method):
        def tuned_to_a_fleet(trend):
            return _error(
                method, "ssb", surveys={}, fleets={"trawl": {"index": True, "catchability_trend": trend}}
            )[-1]

        assert tuned_to_a_fleet(0.03) > max(tuned_to_a_fleet(0.0), 0) + 0.1

    def test_too_high_an_m_inflates_numbers(self, method):
        assert (
            _error(method, "recruits", assumed_natural_mortality=0.3) > _error(method, "recruits") + 0.1
        ).all()

    def test_unreported_catch_scales_numbers_down_by_its_share(self, method):
        assert_allclose(
            1 + _error(method, "tsb", unreported_catch=0.3), 0.7 * (1 + _error(method, "tsb")), rtol=1e-5
        )


def test_a_changed_copy_does_not_keep_the_old_world():
    copy = KiznerVasilyev().model_copy(update={"years": 5})
    assert len(copy.simulate(Streams(1)).stocks.years) == 5
