import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from operating_models import AgeStructured, Effort, Recruitment, Selectivity
from simtest.numerics.streams import Streams
from tests.naive.population_plain import project
from tests.operating_models.worlds import EXACT, curves, fleets, layouts


@given(layouts(), curves, st.lists(fleets, min_size=1, max_size=3))
def test_fish_are_conserved_and_fleets_sum_to_the_total(layout, curve, some_fleets):
    named = {f"fleet {k}": fleet for k, fleet in enumerate(some_fleets)}
    model = AgeStructured(**layout, recruitment={"curve": curve}, fleets=named, catch_noise=0.0)
    truth, stocks = model.simulate(Streams(1, 0, 3))
    n, f, m = truth.numbers, truth.fishing_mortality, truth.biology.natural_mortality
    if layout["fishing"] == "pulse":
        before = np.exp(-layout["catch_timing"] * m)
        left = (n * before - truth.catch) * np.exp(-m) / before
    else:
        left = n - truth.catch - truth.catch * m / f
    assert_allclose(n[:, 1:, 1:-1], left[:, :-1, :-2], rtol=1e-10)
    assert_allclose(n[:, 1:, -1], left[:, :-1, -2] + layout["plus_group"] * left[:, :-1, -1], rtol=1e-10)
    by_fleet = [stocks.indices[name].values * stocks.indices[name].effort[..., None] for name in named]
    assert_allclose(sum(by_fleet), truth.catch, rtol=1e-12)
    assert_allclose(stocks.catch, truth.catch, rtol=1e-12)


@given(layouts(), curves, st.sampled_from([0.0, 0.05]))
def test_a_stock_under_constant_effort_or_none_stays_at_equilibrium(layout, curve, effort):
    recruitment = {"curve": curve, "unfished": 500.0, "sd": 0.0}
    timing = {"f_before_spawning": 0.3, "m_before_spawning": 0.2}
    numbers = (
        AgeStructured(**layout, **timing, recruitment=recruitment, effort=effort)
        .simulate(Streams(1))[0]
        .numbers[0]
    )
    assert_allclose(numbers, np.broadcast_to(numbers[0], numbers.shape), rtol=1e-9)
    if not effort:
        assert numbers[0, 0] == pytest.approx(500)


@given(layouts(), st.integers(0, 100))
def test_it_equals_the_plain_model_with_everything_by_age_and_year(layout, seed):
    rng, shape = np.random.default_rng(seed), (layout["years"], layout["ages"])
    m, weight, maturity, *rates = rng.uniform(0.05, 0.45, (5, *shape))
    start = rng.uniform(10, 100, shape[1])
    model = AgeStructured(
        **layout | {"natural_mortality": m},
        stock_weight=weight,
        maturity=maturity,
        initial_numbers=start,
        recruitment={"curve": "ricker", "a": 5.0, "b": 40.0, "sd": 0.0},
        fleets={f"fleet {k}": {"selectivity": rate, "effort": 1.0} for k, rate in enumerate(rates)},
    )
    pulse = layout["catch_timing"] if layout["fishing"] == "pulse" else None
    lag = layout["first_age"]
    numbers, catches = project(
        start,
        lambda y, s: 5 * s * np.exp(-s / 40),
        rates,
        m,
        weight,
        maturity,
        layout["plus_group"],
        lag,
        pulse,
    )
    truth = model.simulate(Streams(1)).truth
    assert_allclose(truth.numbers[0], numbers, rtol=1e-10)
    assert_allclose(truth.catch[0], catches.sum(axis=0), rtol=1e-10)


@pytest.mark.parametrize("curve", ["beverton-holt", "ricker", "shepherd", "segmented"])
def test_steepness_is_the_share_of_recruitment_at_a_fifth_of_unfished_ssb(curve):
    fitted = Recruitment(curve=curve, unfished=1000, steepness=0.6).stock_recruit(3.0)
    assert_allclose(fitted.recruits(np.array([600.0, 3000.0])), [600, 1000])


def test_recruitment_deviations_have_the_mean_spread_and_autocorrelation_asked_for():
    streams = Streams(1, 0, 4000)
    corrected = Recruitment(sd=0.6, autocorrelation=0.5).deviations(streams, 30)
    logs = np.log(corrected)
    assert corrected.mean() == pytest.approx(1, abs=0.012)
    assert_allclose(logs.std(axis=0), 0.6, atol=0.025)
    assert np.corrcoef(logs[:, 1:].ravel(), logs[:, :-1].ravel())[0, 1] == pytest.approx(0.5, abs=0.01)
    assert np.median(Recruitment(bias_correction=False).deviations(streams, 30)) == pytest.approx(1, abs=0.01)
    strong = Recruitment(sd=0.0, strong_chance=0.1, strong_factor=11).deviations(streams, 30)
    assert_allclose(np.unique(strong), [0.5, 5.5])
    assert strong.mean() == pytest.approx(1, abs=0.015)


def test_a_given_series_is_exact_and_the_curve_takes_over_after_it():
    recruitment = {"curve": "constant", "series": (10, 30, 20)}
    recruits = AgeStructured(recruitment=recruitment).simulate(Streams(1, 0, 200)).truth.numbers[..., 0]
    assert (recruits[:, :3] == [10, 30, 20]).all()
    assert recruits[:, 3:].mean() == pytest.approx(20, rel=0.03)
    assert recruits[:, 3:].std() > 5


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        ("constant", [2, 2, 2, 2, 2]),
        ("one-way", [1, 1.5, 2, 2.5, 3]),
        ("up-and-down", [1, 2, 3, 2, 1]),
        ("cyclic", [1, 3, 1, 3, 1]),
    ],
)
def test_effort_histories(shape, expected):
    assert_allclose(Effort(shape=shape, low=1, high=3, period=2).by_year(np.arange(1990, 1995), ""), expected)


def test_selectivity_shapes_breaks_drift_and_creep():
    years, ages = np.arange(1, 4), np.arange(1, 11)
    dome = Selectivity(shape="domed", age_50=2, falling_age_50=7).table(years, ages, 0.0, "")[0]
    assert dome.max() == 1
    assert max(dome[0], dome[-1]) < 0.3
    fleet = {"effort": 1.0, "selectivity": {"age_50": 3}, "selectivity_drift": 0.5, "catchability_trend": 0.1}
    fleet["selectivity_breaks"] = {"6": 0.25}
    f = (
        AgeStructured(years=7, fleets={"one": fleet}, initial_numbers="unfished")
        .simulate(Streams(1))[0]
        .fishing_mortality[0]
    )
    f = f / 1.1 ** np.arange(7)[:, None]
    assert_allclose([f[0, 2], f[2, 3], f[4, 4]], 0.5)
    assert_allclose(f[5:], 0.25)


def test_a_fleets_catchability_goes_with_biomass_to_its_power():
    truth = AgeStructured(effort=0.3, fleets={"one": {"power": 0.5, "selectivity": 1.0}}).simulate(
        Streams(1)
    )[0]
    biomass = (truth.numbers * truth.biology.stock_weight).sum(axis=-1)[0]
    product = truth.fishing_mortality[0, :, 0] * np.sqrt(biomass)
    assert_allclose(product, product[0])
    assert np.ptp(biomass) > 0.1 * biomass[0]


def test_a_truth_with_no_process_error_is_shared():
    truth, stocks = AgeStructured(**EXACT | {"catch_noise": 0.1}).simulate(Streams(1, 0, 5))
    assert (len(truth.numbers), len(stocks.catch), stocks.size) == (1, 5, 5)
