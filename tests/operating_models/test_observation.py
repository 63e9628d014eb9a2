import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from operating_models import AgeStructured, Noise
from simtest import sample_ages
from simtest.dynamics.summary import summarise_truth
from simtest.numerics.streams import Streams
from tests.operating_models.worlds import EXACT, arrays, assert_same, everything_on

MANY = Streams(1, 0, 2000)


@given(
    st.sampled_from(["lognormal", "normal", "gamma"]),
    st.lists(st.floats(0.02, 0.3), min_size=3, max_size=3),
    st.floats(-0.8, 0.9),
)
def test_errors_have_the_mean_spread_and_correlation_asked_for(distribution, sd, correlation):
    model = AgeStructured(
        years=20, ages=3, catch_noise={"distribution": distribution, "sd": sd, "correlation": correlation}
    )
    truth, stocks = model.simulate(MANY)
    factors = (stocks.catch / truth.catch).reshape(-1, 3)
    errors = np.log(factors) if distribution == "lognormal" else factors
    assert_allclose(factors.mean(axis=0), 1, atol=0.006)
    assert_allclose(errors.std(axis=0), sd, rtol=0.02)
    assert_allclose(np.corrcoef(errors.T)[0], correlation ** np.arange(3), atol=0.03)


def test_gamma_errors_are_scipys_quantiles():
    cv = np.array([0.05, 0.5, 1.0, 0.0])
    ours = Noise(distribution="gamma", sd=cv).factors(Streams(1, 0, 50), "x", (10, 4))
    draws = Streams(1, 0, 50).normal("x", (10, 4))[..., :3]
    assert_allclose(
        ours[..., :3], stats.gamma.ppf(stats.norm.cdf(draws), cv[:3] ** -2) * cv[:3] ** 2, rtol=2e-4
    )
    assert (ours[..., 3] == 1).all()


def test_a_normal_error_that_leaves_nothing_is_drawn_again():
    factors = Noise(distribution="normal", sd=1.5).factors(MANY, "x", (10, 2)).ravel()
    assert factors.min() > 0
    assert stats.kstest(factors, stats.truncnorm(-1 / 1.5, np.inf, 1, 1.5).cdf).pvalue > 0.01


def test_outliers_go_either_way():
    factors = Noise(outlier_chance=0.1, outlier_factor=4).factors(MANY, "x", (10, 5))
    values, counts = np.unique(factors, return_counts=True)
    assert_allclose(values, [0.25, 1, 4])
    assert_allclose(counts / factors.size, [0.05, 0.9, 0.05], atol=0.003)


@pytest.mark.parametrize("size", [1, 20, 200_000])
def test_age_samples_are_multinomial(size):
    shares = np.array([0.0, 0.5, 0.3, 0.0, 0.19, 0.01, 0.0])
    counts = sample_ages(size * shares[None, None], size, Streams(1, 0, 40_000).uniform("x", (1, 7)), 1.0)[
        :, 0
    ]
    assert_allclose(counts, counts.round(), atol=1e-6)
    assert_allclose(counts.sum(axis=1), size)
    assert not counts[:, shares == 0].any()
    assert_allclose(np.cov(counts.T), stats.multinomial(size, shares).cov(), atol=0.005 * size)
    for age in (1, 2, 4, 5):
        seen = np.sort(counts[:, age].round())
        below = np.searchsorted(seen, seen, side="right") / len(seen)
        assert np.abs(below - stats.binom.cdf(seen, size, shares[age])).max() < 0.01


def test_a_sampled_catch_keeps_its_weight_and_a_sampled_survey_its_numbers():
    sampled = {"sample_size": 50}
    truth, stocks = AgeStructured(catch_noise=sampled, survey_noise=sampled).simulate(Streams(1, 0, 4))
    weight = truth.biology.catch_weight
    assert_allclose((stocks.catch * weight).sum(axis=-1), (truth.catch * weight).sum(axis=-1))
    assert_allclose(stocks.indices["survey"].values.sum(axis=-1), 1e-3 * truth.numbers.sum(axis=-1))
    assert (stocks.catch == 0).any()


def test_ageing_error_moves_fish_to_neighbouring_ages():
    truth, stocks = AgeStructured(**EXACT, ages=3, ageing_error=0.2).simulate(Streams(1))
    matrix = [[0.9, 0.1, 0], [0.1, 0.8, 0.1], [0, 0.1, 0.9]]
    assert_allclose(stocks.catch, truth.catch @ matrix)
    assert_allclose(stocks.indices["survey"].values, 1e-3 * truth.numbers @ matrix)
    older = [[0, 1, 0], [0, 0, 1], [0, 0, 1]]
    truth, stocks = AgeStructured(**EXACT, ages=3, ageing_error=older).simulate(Streams(1))
    assert_allclose(stocks.catch, truth.catch @ older)


def test_indices_follow_their_timing_trend_power_ages_years_and_gaps():
    surveys = {
        "summer": {"timing": (0.5, 0.75), "ages": (2, 4), "years": (1995, 2005), "gaps": (1996,)},
        "creeping": {"catchability": 2.0, "catchability_trend": 0.05, "power": 0.5},
        "eggs": {"kind": "ssb", "catchability": 3.0, "power": 0.4},
        "acoustic": {"kind": "biomass", "catchability": 1.0, "ages": (3, 10)},
    }
    truth, stocks = AgeStructured(**EXACT, first_year=1990, surveys=surveys).simulate(Streams(1))
    n, z = truth.numbers[0], truth.fishing_mortality[0] + 0.2
    indices = stocks.stock().indices
    summer = (1e-3 * n * (np.exp(-0.5 * z) - np.exp(-0.75 * z)) / (0.25 * z))[5:16, 1:4]
    summer[1] = np.nan
    assert_allclose(indices["summer"].values.loc[1995:2005, 2:4], summer)
    assert indices["summer"].values.shape == summer.shape
    assert_allclose(indices["creeping"].values, 2 * 1.05 ** np.arange(30)[:, None] * np.sqrt(n))
    assert_allclose(indices["eggs"].values.iloc[:, 0], 3 * summarise_truth(truth)["ssb"][0] ** 0.4)
    assert_allclose(
        indices["acoustic"].values.iloc[:, 0], (n * truth.biology.stock_weight[0])[:, 2:].sum(axis=1)
    )
    assert indices["acoustic"].ages == (3, 10)


@pytest.mark.parametrize("timing", [(0.1, 0.3), (0.3, 0.9), (0.6, 0.8), (0.7, 0.7)])
def test_a_survey_meets_the_fish_that_a_pulse_has_left(timing):
    model = AgeStructured(**EXACT, fishing="pulse", surveys={"one": {"timing": timing, "catchability": 1.0}})
    truth, stocks = model.simulate(Streams(1))
    moments = timing[0] + (timing[1] - timing[0]) * (np.arange(600) + 0.5) / 600
    alive = np.mean([np.exp(-0.2 * t - truth.fishing_mortality * (t > 0.5)) for t in moments], axis=0)
    assert_allclose(stocks.indices["one"].values, truth.numbers * alive, rtol=1e-6)


def test_the_estimators_are_told_what_is_assumed_and_reported():
    unreported = np.linspace(0, 0.5, 30)
    model = AgeStructured(
        **EXACT, assumed_natural_mortality=0.3, assumed_stock_weight=2.0, unreported_catch=unreported
    )
    truth, stocks = model.simulate(Streams(1))
    assert_same({"n": truth.numbers}, {"n": AgeStructured(**EXACT).simulate(Streams(1)).truth.numbers})
    assert (truth.biology.natural_mortality == 0.2).all()
    assert (stocks.biology.natural_mortality == 0.3).all()
    assert (stocks.biology.stock_weight == 2).all()
    assert (stocks.biology.catch_weight == 2).all()
    assert_allclose(stocks.catch, truth.catch * (1 - unreported[:, None]))


def _errors(off=None):
    """Each source's errors, recovered from a simulation in which one source may be off."""
    sds = dict.fromkeys(["recruitment", "process", "catch", "first", "second"], 0.2) | {off: 0.0}
    model = AgeStructured(
        recruitment={"curve": "constant", "sd": sds["recruitment"]},
        effort=0.3,
        process_noise=sds["process"],
        catch_noise=sds["catch"],
        surveys={name: {"noise": sds[name]} for name in ("first", "second") if sds[name]},
    )
    tables = arrays(model.simulate(Streams(1, 0, 3)))
    errors = {
        "recruitment": tables["n"][..., 0],
        "process": tables["f"],
        "catch": tables["catch"] / tables["true catch"],
    }
    return errors | {name: tables[name] / tables["n"] for name in model.surveys}


@pytest.mark.parametrize("off", ["recruitment", "process", "catch", "first"])
def test_turning_one_source_off_leaves_the_others_draws_unchanged(off):
    with_all, without = _errors(), _errors(off)
    for source in with_all.keys() - {off}:
        assert_allclose(without[source], with_all[source], rtol=1e-12)
    assert off not in without or not np.allclose(without[off], with_all[off])
    assert not np.allclose(with_all["first"], with_all["second"])


@pytest.mark.parametrize("fishing", ["continuous", "pulse"])
def test_a_replicate_is_bit_identical_in_any_batch(fishing):
    model = everything_on(fishing=fishing)
    whole = arrays(model.simulate(Streams(3, 0, 150)))
    for first, count in [(0, 1), (77, 1), (60, 9), (1, 149)]:
        part = arrays(model.simulate(Streams(3, first, count)))
        assert_same(part, {name: values[first : first + count] for name, values in whole.items()})
