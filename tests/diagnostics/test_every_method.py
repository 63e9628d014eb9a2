"""Every diagnostic works with each of the six methods, or is refused with a true reason."""

import numpy as np
import pytest

import simtest
from simtest import DataError
from simtest.diagnostics.influence import influence
from simtest.diagnostics.missing import fit_missing
from simtest.diagnostics.residuals import residuals
from simtest.diagnostics.starts import scattered_starts
from tests.diagnostics.toy import METHODS, TUNED, estimator, fished_stock, population

STOCK = fished_stock()
FITS_CATCHES = {"isvpa", "separable", "catch-at-age"}
ALLOWED = {
    "residual": set(METHODS) - {"vpa"},
    "parametric": set(METHODS) - {"vpa"},
    "residual-observed": set(METHODS) - {"vpa"},
    "parametric-observed": set(METHODS) - {"vpa"},
    "conditional": FITS_CATCHES,
    "covariance": {"adapt", "catch-at-age"},
}
every_method = pytest.mark.parametrize("method", METHODS)


@every_method
@pytest.mark.parametrize("kind", ALLOWED)
def test_intervals(method, kind):
    if method not in ALLOWED[kind]:
        with pytest.raises(DataError, match="no covariance" if kind == "covariance" else "catches as exact"):
            simtest.bootstrap(estimator(method), STOCK, kind=kind)
        return
    result = simtest.bootstrap(estimator(method), STOCK, kind=kind, refits=40)
    lower, estimate, upper = result.intervals.loc[("ssb", 2009), ["lower", "estimate", "upper"]]
    assert 0.3 * estimate < lower < upper < 3 * estimate
    assert lower < estimate < upper or "the method is biased here" in result.notes[-1]
    assert result.remaining == (0 if kind == "covariance" else 40)


@every_method
def test_a_given_cv_or_data_made_elsewhere_need_no_residuals(method):
    drawn = simtest.bootstrap(estimator(method), STOCK, kind="parametric", cv=0.1, refits=20)
    assert drawn.lower["ssb"].iloc[-1] < drawn.upper["ssb"].iloc[-1]
    other = fished_stock(seed=2)
    read = simtest.bootstrap(estimator(method), STOCK, data=[STOCK, other])
    assert np.array_equal(read.summaries.loc[2], estimator(method).fit(other).summary)


@every_method
def test_residuals_are_those_of_the_sources_that_the_method_fits(method):
    table = residuals(estimator(method), STOCK)
    expected = ["catch"] * (method in FITS_CATCHES) + list(STOCK.indices) * (method in TUNED)
    assert list(table["source"].unique()) == expected
    assert table["residual"].abs().between(0, 1).all()


def test_isvpas_last_year_and_oldest_age_give_no_residuals():
    table = residuals(simtest.ISVPA(), STOCK)
    assert (table["year"].max(), table["age"].max(), len(table)) == (2008, 6, 19 * 6)


@every_method
def test_profiles(method):
    fit = estimator(method).fit(STOCK)
    for parameters in (None, "natural_mortality", "natural_mortality_factor"):
        result = simtest.profile(estimator(method), STOCK, parameters, points=3)
        assert result.points["ssb"].iloc[1] == pytest.approx(fit.summary["ssb"].iloc[-1], rel=1e-3)
        assert result.points["ssb"].iloc[0] != pytest.approx(result.points["ssb"].iloc[1], rel=1e-3)
        assert result.components.iloc[1].to_dict() == pytest.approx(fit.components, rel=1e-3)


@every_method
def test_influence(method):
    result = influence(estimator(method), fished_stock(years=12, ages=5))
    assert result.observations["ssb"].notna().mean() > 0.95
    assert 0 < result.observations["ssb"].abs().mean() < 0.05
    assert list(result.fleets.index) == (list(STOCK.indices) if method in TUNED else [])
    assert result.fleets["ssb"].abs().between(1e-6, 0.5).all()
    # Raising every catch by 1% raises every estimate of numbers by 1%, since catchability is free.
    assert result.sensitivity.loc["catch", "tsb"].sum() == pytest.approx(1, abs=0.25)


@every_method
def test_scattered_starts(method):
    if method in ("adapt", "catch-at-age"):
        result = scattered_starts(estimator(method), STOCK, 12)
        assert result.agreeing == result.remaining == 12
        assert result.refits["start_f"].max() > 10 * result.refits["start_f"].min()
    else:
        with pytest.raises(DataError, match="takes no starting value"):
            scattered_starts(estimator(method), STOCK, 12)


@every_method
def test_missing_catches_are_recovered_from_exact_data(method):
    exact = fished_stock(noise=0.0, catch_noise=0.0)
    catch = exact.catch.copy()
    catch.loc[2002] = catch.loc[1996, 3] = np.nan
    gapped = exact.replace(catch=catch)
    if method == "vpa":
        with pytest.raises(DataError, match="expects nothing of a missing catch"):
            fit_missing(estimator(method), gapped)
        return
    fit = fit_missing(estimator(method), gapped)
    true = population()[2].iloc[:-1]
    error, interpolated = (
        (one / true - 1).abs().max(axis=None) for one in (fit.stock.catch, catch.interpolate())
    )
    assert error < 0.1 * interpolated
    assert fit.stock.catch.where(catch.notna()).equals(catch)
    assert fit.status == "converged"
    assert fit.notes[0].startswith("8 missing catches in 1996, 2002 were replaced")
