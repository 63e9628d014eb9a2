import numpy as np
import pandas as pd
import pytest

from simtest import XSA, Index, read_stock
from tests.naive import flr
from tests.naive.tuned_stock import tuned_stock
from tests.naive.xsa import PlainXsa

CASES = [f"xsa-{name}" for name in ("default", "exact", "noshrink", "plateau", "power", "strongshrink")]


@pytest.mark.parametrize("stopping", ["settled", "flxsa"])
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("name", flr.STOCKS)
def test_equals_flxsa(request, name, case, stopping):
    stock, settings, n, f = flr.stored_case(request, name, case)
    fit = XSA(**settings, stopping=stopping).fit(stock)
    flr.assert_matches(fit, n, f, 1e-7)
    assert fit.status == ("not_converged" if n.isna().any(axis=None) else "converged")


def test_the_defaults_are_flxsas_run_until_settled(request):
    stock, settings, n, f = flr.stored_case(request, "synthetic", "xsa-default")
    fit = XSA().fit(stock)
    flr.assert_matches(fit, n, f, 1e-8)
    assert fit.iterations < 30
    assert XSA(**settings, stopping="flxsa").fit(stock).iterations == pytest.approx(138, abs=1)


@pytest.mark.parametrize("catch_equation", ["baranov", "pope"])
@pytest.mark.parametrize("plus_group", [False, True])
@pytest.mark.parametrize("first_age", [0, 1, 2])
def test_recovers_the_truth_from_exact_data(first_age, plus_group, catch_equation):
    pope = catch_equation == "pope"
    stock, n, f = tuned_stock(first_age=first_age, plus_group=plus_group, pope=pope)
    survey = Index(pd.DataFrame(0.01 * n, stock.years, stock.ages))
    stock = stock.replace(indices={"survey": survey, "summer": stock.indices["summer"]})
    xsa = XSA(
        catch_equation=catch_equation,
        plateau_age=first_age + 2,
        f_shrinkage=False,
        population_shrinkage=False,
    )
    fit = xsa.fit(stock)
    assert fit.status == "converged"
    np.testing.assert_allclose(fit.fishing_mortality, f, rtol=1e-7)
    ages = slice(-1 if pope and plus_group else None)  # the plus group always follows Baranov's equation
    np.testing.assert_allclose(fit.numbers.to_numpy()[:, ages], n[:, ages], rtol=1e-7)
    np.testing.assert_allclose(
        fit.tables["catchability"].loc["survey", ["q", "power"]] / [0.01, 1], 1, rtol=1e-6
    )


def awkward_stock(plus_group):
    """Ages from 0, M by cell, zeros and gaps, and a fleet that starts above the plateau."""
    stock = tuned_stock(noise=0.25, shape=(16, 7), first_age=0, plus_group=plus_group, unfished=[(12, 1)])[0]
    summer = stock.indices["summer"].values.copy()
    summer.iloc[-3, 2], summer.iloc[-4, 0] = 0, np.nan
    indices = {"winter": stock.indices["winter"], "summer": Index(summer, (0.4, 0.7))}
    return stock.replace(indices=indices | {"old": Index(summer.loc[:, 4:] ** 1.1, 0.9)})


@pytest.mark.parametrize("plus_group", [False, True])
@pytest.mark.parametrize(
    "settings",
    [
        {"plateau_age": 3, "last_power_age": 1, "min_se": 0.1},
        {"plateau_age": 2, "catch_equation": "baranov", "taper_range": 9, "taper_power": 1},
        {
            "taper_range": 6,
            "taper_power": 2,
            "f_shrinkage_years": 8,
            "f_shrinkage_ages": 2,
            "f_shrinkage_se": 1,
        },
    ],
)
def test_its_answer_is_a_fixed_point_of_the_plain_twin(settings, plus_group):
    stock, xsa = awkward_stock(plus_group), XSA(**settings)
    fit, twin = xsa.fit(stock), PlainXsa(xsa, stock)
    survivors = twin.survivors_of(fit)
    assert twin.iterate(survivors) == pytest.approx(survivors, rel=1e-8)
    np.testing.assert_allclose(fit.numbers.iloc[:, : twin.oldest + 1], twin.n, rtol=1e-10)
    np.testing.assert_allclose(fit.fishing_mortality.iloc[:, : twin.oldest + 1], twin.f, rtol=1e-10)


def test_its_tables_equal_those_of_the_plain_twin():
    stock, xsa = awkward_stock(True), XSA(plateau_age=3, last_power_age=1, taper_range=12)
    fit, twin = xsa.fit(stock), PlainXsa(xsa, stock)
    estimates = twin.estimates(twin.survivors_of(fit))
    for (name, age), (log_q, power) in twin.lines.items():
        assert fit.tables["catchability"].loc[(name, age), ["q", "power"]].tolist() == pytest.approx(
            [np.exp(log_q), power]
        )
        residuals = twin.residuals[name, age]
        assert fit.tables["residuals"].loc[name, age].dropna().to_dict() == pytest.approx(residuals)
        ratio = stock.indices[name].values[age] / fit.fitted_indices[name][age]
        assert np.log(ratio.dropna()).to_dict() == pytest.approx(residuals)
    assert fit.objective == pytest.approx(sum(fit.components.values()))

    for (age, source), row in fit.tables["survivors"].iterrows():
        every = pd.DataFrame(estimates[twin.last, age], columns=["source", "log", "weight", "escape"])
        own = every if source == "(all)" else every[every["source"] == source]
        mean, total = np.average(own["log"], weights=own["weight"]), own["weight"].sum()
        variance = np.average((own["log"] - mean) ** 2, weights=own["weight"])
        expected = {
            "survivors": np.exp(mean),
            "internal_se": np.sqrt(own["weight"] @ own["escape"]) / total,
            "external_se": np.sqrt(variance / (len(own) - 1)) if len(own) > 1 else np.nan,
            "estimates": len(own),
            "weight": total / every["weight"].sum(),
        }
        assert row.to_dict() == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("case", ["xsa-default", "xsa-plateau", "xsa-power"])
def test_acceleration_does_not_change_the_answer(case):
    xsa, stocks = XSA(**flr.settings_in(case)), flr.replicates(flr.stock_in(), 64, 0.2)
    fast, plain = xsa.fit_batch(stocks), xsa.replace(stopping="flxsa").fit_batch(stocks)
    np.testing.assert_allclose(fast.numbers, plain.numbers, rtol=1e-8)
    assert 2 * fast.iterations.sum() < plain.iterations.sum()


@pytest.mark.parametrize(
    ("path", "tuning", "last_age"),
    [
        ("north-sea-cod", None, None),
        ("nea-mackerel", None, None),
        ("north-sea-haddock/hadividx.dat", None, 8),
        ("adriatic-sole/SOLE17IND.DAT", "adriatic-sole/TUNEFF.DAT", None),
        ("western-channel-plaice/PLE7EIND_L.DAT", None, None),
    ],
)
def test_fits_real_stocks(shared, path, tuning, last_age):
    stock = read_stock(shared / "stocks" / path, tuning and shared / "stocks" / tuning).select(
        last_age=last_age
    )
    fit = XSA().fit(stock)
    assert fit.status == "converged"
    np.testing.assert_allclose(fit.numbers, XSA(stopping="flxsa").fit(stock).numbers, rtol=1e-6)
    assert 0.1 < fit.summary["fbar"].iloc[-1] < 2
