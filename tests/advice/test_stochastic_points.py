"""Stochastic reference points: against a plain twin, exact answers and ICES's EqSim."""

import numpy as np
import pandas as pd
import pytest

import simtest
from operating_models import AgeStructured
from simtest.advice.stochastic.kernel import Futures, Life, project_kernel
from simtest.advice.stochastic.runs import loess
from simtest.dynamics.year import FishingYear
from tests.advice.eqsim_cases import CURVES, eqsim_case
from tests.naive.stochastic_points import future

QUICK = {"replicates": 64, "years": 100, "kept_years": 25}
# Each point's run and column in EqSim's results, and its tolerance.
EQSIM = {
    "Fmsy": ("error", "fmsy", 0.05),
    "Fmsy_lower": ("error", "fmsy_lower", 0.07),
    "Fmsy_upper": ("error", "fmsy_upper", 0.07),
    "MSY": ("error", "msy", 0.03),
    "Bmsy": ("error", "bmsy", 0.06),
    "Fp05": ("rule", "f05", 0.03),
    "Flim": ("exact", "f50", 0.03),
}


@pytest.fixture(scope="module")
def fit():
    return simtest.XSA().fit(AgeStructured().simulate(simtest.Streams(1)).stocks.stock())


def noiseless_fit(m, years=30, **changes):
    """A stock that is fished ever harder, and whose recruits lie on a Beverton-Holt curve."""
    ages, ones = np.arange(1, 11), np.ones(10)
    weight, mature = (1 - np.exp(-0.25 * ages)) ** 3, 1.0 * (ages > 3)
    life = simtest.Biology(m * ones, weight, mature, weight, 0 * ones, 0 * ones)
    f = np.linspace(0.2, 4, years)[:, None] * m * np.minimum(ages / 3, 1)
    numbers = [1e3 * FishingYear(f[0], life, True).numbers_per_recruit()]
    unfished = FishingYear(f[0], life).ssb(numbers[0])
    for row in f[:-1]:
        ssb = (year := FishingYear(row, life, True)).ssb(numbers[-1])
        numbers.append(year.next_numbers(numbers[-1], 1.1e3 * ssb / (ssb + 0.1 * unfished)))
    n, f = (pd.DataFrame(one, range(1991, 1991 + years), ages) for one in (numbers, f))
    tables = {"stock_weight": weight, "catch_weight": weight, "maturity": mature}
    tables = {name: pd.Series(values, ages) for name, values in tables.items()} | changes
    catch = n * f / (f + m) * -np.expm1(-f - m)
    stock = simtest.Stock(catch, m, plus_group=True, fbar_ages=(3, 6), **tables)
    return simtest.Accepted(numbers=n, fishing_mortality=f).fit(stock)


@pytest.mark.parametrize(
    ("plus_group", "lag", "trigger", "before", "pulse"),
    [(True, 1, 0.0, 0.0, np.nan), (True, 3, 900.0, 0.4, np.nan), (False, 0, 900.0, 0.4, 0.5)],
)
def test_the_kernel_matches_its_plain_twin(plus_group, lag, trigger, before, pulse):
    rng, targets = np.random.default_rng(lag), np.linspace(0, 1, 11)
    tables = [rng.uniform(0.1, 1, (years, 5)) for years in (4, 4, 4, 3, 3)]
    life = Life(*tables, *rng.uniform(0, before, (2, 5)), plus_group, pulse, lag, 1000.0)
    years = rng.integers(4, size=(3, 31)), rng.integers(3, size=(3, 31))
    futures = Futures(
        np.arange(3), np.full(3, 3.0), np.full(3, 700.0), *years, *rng.lognormal(0, 0.3, (3, 3, 30))
    )
    out = np.empty((2, 11, 3 * 20))
    project_kernel(life, futures, targets, trigger, out)
    for k, target in enumerate(targets):
        plain = np.hstack([future(life, futures, r, target, trigger)[:, -20:] for r in range(3)])
        np.testing.assert_allclose(out[:, k], plain, rtol=1e-10)


def test_smoothing_is_a_weighted_parabola_through_the_nearest_fifth():
    x, y = np.linspace(0, 1.2, 40), np.random.default_rng(1).normal(size=40)
    for at in (0.0, 0.31, 1.19):
        near = np.argsort(abs(x - at))[:8]
        weights = (1 - (abs(x - at)[near] / abs(x - at)[near].max()) ** 3) ** 3
        expected = np.polyval(np.polyfit(x[near], y[near], 2, w=np.sqrt(weights)), at)
        assert loess(x, y[:, None], np.array([at])).item() == pytest.approx(expected)


@pytest.mark.parametrize("m", [0.04, 0.2, 0.5])
def test_with_no_noise_they_are_the_deterministic_points_whatever_the_scale_of_f(m):
    fit = noiseless_fit(m)
    blim = 0.1 * fit.summary["ssb"].iloc[0]
    exact = simtest.advise(fit, curve="beverton-holt", blim=blim)
    found = simtest.stochastic_reference_points(
        fit, advice_error=0, blim=blim, trigger=0, replicates=10, years=400
    )
    assert found.curves.set_index("curve")["share"]["beverton-holt"] == 1
    for name, tolerance in {"Fmsy": 0.02, "MSY": 0.005, "Bmsy": 0.02, "Flim": 0.05}.items():
        assert found.points[name] == pytest.approx(exact.reference_point(name), rel=tolerance)
    ends = exact.equilibrium(found.points[["Fmsy_lower", "Fmsy_upper"]])["catch"]
    np.testing.assert_allclose(ends / exact.reference_point("MSY"), 0.95, atol=0.005)


@pytest.mark.parametrize("name", ["saithe", "cod"])
def test_eqsim_is_reproduced(shared, name):
    folder = shared / "reference" / "eqsim" / name
    fit, settings, grid = eqsim_case(folder)
    theirs = pd.read_csv(folder / "points.csv").groupby("run").mean()
    own, given = (simtest.stochastic_reference_points(fit, **settings, **one) for one in ({}, grid))
    draws = pd.read_csv(folder / "draws.csv").rename(columns={"model": "curve", "rho": "autocorrelation"})
    given.draws = draws.assign(
        curve=draws["curve"].map(CURVES), b=draws["b"].where(draws["curve"] == "Segreg", 1 / draws["b"])
    )
    for found in (own, given):
        for point, (run, column, tolerance) in EQSIM.items():
            assert found.points[point] == pytest.approx(theirs.loc[run, column], rel=tolerance), point
    fits = pd.read_csv(folder / "fits.csv")
    assert (own.curves["log_likelihood"] > fits["loglik"] - 0.001).all()
    np.testing.assert_allclose(own.curves["share"], fits["share"], atol=0.08)
    assert own.draws["autocorrelation"].mean() == pytest.approx(draws["autocorrelation"].mean(), abs=0.02)
    assert any("Age 7 has a weight of 0" in note for note in own.notes) == (name == "cod")


def test_errors_lower_fp05_and_a_trigger_raises_it(fit):
    def fp05(**settings):
        return simtest.stochastic_reference_points(fit, **QUICK | settings).find("Fp05").value[0]

    usual = fp05()
    assert fp05() == usual != fp05(seed=2)
    assert max(fp05(advice_error=0.5), fp05(trigger=0)) < usual < fp05(advice_error=0)
    assert fp05(ssb_error=1.0) != usual


def test_a_point_that_does_not_exist_is_missing_with_its_reason(fit):
    found = simtest.stochastic_reference_points(fit, blim=1e3 * fit.summary["ssb"].max(), **QUICK)
    assert found.points.isna().tolist() == [False] * 5 + [True] * 2
    assert "There is no Fp05: the risk is higher even with no fishing." in found.notes
    assert "an agreed point in another unit" in {doubt.kind for doubt in found.doubts}
    short = simtest.stochastic_reference_points(fit, highest_fbar=0.02, **QUICK)
    assert short.points.isna().all()
    assert "There is no Flim: the risk is still lower at Fbar = 0.02." in short.notes


def test_a_zero_weight_takes_the_mean_of_its_age():
    weights = noiseless_fit(0.2).stock.stock_weight.copy()
    weights.loc[2018:, 5] = 0
    holed, whole = (
        simtest.stochastic_reference_points(one, year_classes=(1991, 2015), blim=50, **QUICK).points
        for one in (noiseless_fit(0.2, stock_weight=weights, catch_weight=weights), noiseless_fit(0.2))
    )
    pd.testing.assert_series_equal(holed, whole)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"biology_years": (1800, 1805)}, "must lie within the fit's years"),
        ({"selectivity_years": (2005, 2001)}, "first year and then the last"),
        ({"curves": ["shepherd"]}, "ricker"),
        ({"curves": []}, "curves"),
        ({"advice_autocorrelation": 1}, "less than 1"),
        ({"blim": 2, "trigger": 1}, "must not be below blim"),
        ({"years": 50}, "must be fewer than years"),
    ],
)
def test_bad_settings_are_refused(fit, settings, message):
    with pytest.raises(simtest.InputError, match=message):
        simtest.stochastic_reference_points(fit, **settings)


def test_too_few_year_classes_are_refused_but_advice_goes_on():
    fit = noiseless_fit(0.2, years=5)
    with pytest.raises(simtest.DataError, match="only 4 year classes"):
        simtest.stochastic_reference_points(fit)
    advice = simtest.advise(fit)
    assert "only 4 year classes" in advice.reference_points.set_index("name")["reason"]["Fp05"]
    assert advice.rule.fbar > 0


def test_advice_reports_them_and_caps_its_target(fit):
    risky = QUICK | {"advice_error": 1.5}
    advice = simtest.advise(fit, stochastic=risky)
    alone = simtest.stochastic_reference_points(fit, **risky).points
    table = advice.reference_points.set_index("name")["value"]
    assert table[["Fp05", "Fmsy_stochastic"]].tolist() == alone[["Fp05", "Fmsy"]].tolist()
    assert (advice.target, advice.rule.fbar) == ("Fp05", alone["Fp05"])
    uncapped = simtest.advise(fit, stochastic=risky, cap_at_fp05=False)
    assert uncapped.rule.fbar == table[["Fmsy", "Frisk", "Fpa"]].min() > alone["Fp05"]


def test_only_an_agreed_fp05_caps_an_agreed_fmsy(fit):
    advice = simtest.advise(fit, fmsy=3.0, stochastic=QUICK)
    assert advice.rule.fbar == 3.0
    assert any("is above Fp05" in note for note in advice.notes)
    assert simtest.advise(fit, fmsy=0.3, fp05=0.2).rule.fbar == 0.2
    assert simtest.advise(fit, fmsy=0.3, fp05=0.4).rule.fbar == 0.3
