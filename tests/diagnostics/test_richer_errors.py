"""Bootstraps with uncertain M, correlated errors and weights; and the tables that come with them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import simtest
from simtest.diagnostics.baseline import Baseline
from simtest.diagnostics.resampling import Resampler
from simtest.diagnostics.serial import YEARS, correlate, neighbour_correlation
from simtest.numerics.streams import Streams
from simtest.report import page
from tests.diagnostics.toy import Level, fished_stock, level_stock

STOCK = fished_stock()


def drawn(estimator, stock, **settings):
    """The bootstrap's data sets."""
    base = Baseline.of(estimator, stock)
    resampler = Resampler.of(estimator, (base.stocks, base.fits), simtest.Intervals(**settings), Streams(1))
    return [batch.stocks for batch in resampler.refits()]


def log_index(batches, name):
    return np.log(np.concatenate([one.indices[name].values for one in batches]))


def test_uncertain_m_gives_the_fits_at_the_quantiles_of_m():
    vpa = simtest.VPA()
    found = simtest.bootstrap(vpa, STOCK, natural_mortality_cv=0.3, refits=4000)
    for side, deviate in ((found.lower, -1.645), (found.upper, 1.645)):
        m = STOCK.natural_mortality * np.exp(deviate * np.sqrt(np.log(1.09)))
        assert_allclose(side["ssb"], vpa.fit(STOCK.replace(natural_mortality=m)).summary["ssb"], rtol=0.02)
    assert "M varies with a CV of 0.3" in " ".join(found.notes)


def test_what_cannot_vary_is_refused():
    with pytest.raises(simtest.DataError, match="M itself"):
        simtest.bootstrap(simtest.ISVPA(natural_mortality="constant"), STOCK, natural_mortality_cv=0.2)
    with pytest.raises(simtest.InputError, match="draws nothing"):
        simtest.Intervals(kind="covariance", autocorrelation=0.5)
    with pytest.raises(simtest.InputError, match="autocorrelation"):
        simtest.Intervals(autocorrelation=1)


@pytest.mark.parametrize("kind", ["parametric", "residual"])
def test_errors_have_the_correlations_asked_for_and_keep_their_size(kind):
    stock = level_stock(np.exp(np.random.default_rng(1).normal(0, 0.3, (40, 5))))
    settings = {"kind": kind, "refits": 500, "rescale": False}
    plain, errors = (
        log_index(drawn(Level(), stock, **settings, **more), "survey")
        for more in ({}, {"autocorrelation": 0.7, "age_correlation": 0.4})
    )
    errors -= plain.mean(axis=(0, 1))
    assert_allclose(errors.std(), (plain - plain.mean(axis=(0, 1))).std(), rtol=0.03)
    assert_allclose((errors[:, 1:] * errors[:, :-1]).mean() / errors.var(), 0.7, atol=0.03)
    assert_allclose((errors[..., 1:] * errors[..., :-1]).mean() / errors.var(), 0.4, atol=0.03)


@pytest.mark.parametrize("rho", [0.0, 0.6])
def test_the_estimated_autocorrelation_is_nearly_unbiased_with_gaps(rho):
    errors = np.random.default_rng(2).normal(size=(400, 20, 6))
    correlate(errors, np.full(400, rho), YEARS)
    errors[:, 7] = np.nan
    assert_allclose(neighbour_correlation(errors, YEARS).mean(), rho, atol=0.04)
    assert neighbour_correlation(errors, YEARS)[3] == neighbour_correlation(errors[3:4], YEARS)[0]


def test_a_cell_with_a_sixteenth_of_the_weight_gets_four_times_the_error():
    rule = {"observation_weights": [{"years": [1990, 1993], "weight": 1 / 16}]}
    model = simtest.CatchAtAge(indices={"spring": rule}, taper_range=40)
    spread = log_index(drawn(model, STOCK, kind="parametric", cv=0.1, refits=40), "spring").std(
        axis=0, ddof=1
    )
    assert_allclose([spread[:4].mean(), spread[4:].mean()], [0.4, 0.1], rtol=0.08)


@pytest.mark.parametrize(
    "estimator",
    [
        simtest.ADAPT(weights={"spring": 3}, taper_range=15, weight_of_catches=4),
        simtest.CatchAtAge(weights={"spring": 3}, taper_range=25, catch={"sigma": 0.1}),
        simtest.SeparableVPA(form="log-catch"),
    ],
    ids=lambda one: one.method,
)
def test_weighted_squares_add_up_to_the_objective(estimator):
    squares = simtest.weighted_residuals(estimator, STOCK).groupby("source")["square"].sum()
    parts = estimator.fit(STOCK).components
    assert_allclose(squares, [parts[name] for name in squares.index], rtol=1e-6)
    assert set(squares.index) >= {"catch"}


def test_selectivity_and_effort_are_the_methods_own_or_else_from_f():
    found = simtest.bootstrap(simtest.ISVPA(), STOCK, refits=39)
    for name in ("selectivity", "effort"):
        table = getattr(found, name)
        assert_array_equal(table["estimate"], found.fit.tables[name])
        assert table["estimate"].between(table["lower"], table["upper"]).mean() > 0.8
    assert_allclose(found.effort["median"].iloc[-1], found.parameters["terminal_effort"].median())
    tuned = simtest.bootstrap(simtest.ADAPT(), STOCK, refits=39)
    assert_allclose(tuned.effort["upper"], tuned.upper["fbar"])


def test_cvs_and_correlations_agree_between_the_covariance_and_the_bootstrap():
    found = simtest.bootstrap(simtest.ADAPT(), STOCK, kind="parametric", refits=600)
    analytic, refitted = simtest.parameter_errors(found.fit), simtest.parameter_errors(found)
    names = [f"terminal_f_{age}" for age in (2, 3, 4)]
    logs = [f"log_{name}" for name in names]
    assert_allclose(analytic.cvs.loc[logs, "cv"], refitted.cvs.loc[names, "cv"], rtol=0.2)
    assert_allclose(analytic.correlations.loc[logs, logs], refitted.correlations.loc[names, names], atol=0.15)
    assert refitted.strongest(1)["correlation"].abs().iloc[0] > 0.9
    with pytest.raises(simtest.DataError, match="no covariance"):
        simtest.parameter_errors(simtest.VPA().fit(STOCK))


def test_a_moving_window_is_a_fit_to_those_years():
    adapt, last = simtest.ADAPT(), STOCK.years[-1]
    found = simtest.retrospective(adapt, STOCK, peels=3, window=10)
    for peel in (1, 3):
        expected = adapt.fit(STOCK.select(years=(last - peel - 9, last - peel))).summary
        assert_allclose(found.summaries.loc[peel], expected, rtol=1e-9)
    with pytest.raises(simtest.DataError, match="cannot move back"):
        simtest.retrospective(adapt, STOCK, peels=5, window=16)


def test_every_year_class_comes_with_the_numbers_that_its_data_imply():
    stock, adapt = fished_stock(noise=0, catch_noise=0), simtest.ADAPT()
    fit = adapt.fit(stock)
    table = simtest.year_classes(fit, simtest.residuals(adapt, stock))
    assert table["year_class"].nunique() == len(stock.years) + len(stock.ages) - 1
    numbers = table.pivot(index=["year", "age"], columns="source", values="numbers").dropna()
    assert_allclose(numbers["from spring"], numbers["estimate"], rtol=1e-3)


def test_the_command_reaches_them_all(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "render", lambda figure, kind: b"")
    flags = (
        "--method adapt --set weights.spring=2 --diagnostics --bootstrap 19 --window 10 --starts 2 --full "
        "--interval-set natural_mortality_cv=0.2 --interval-set autocorrelation=estimate"
    )
    path, out = simtest.write_stock(STOCK, tmp_path / "stock"), tmp_path / "out"
    status, printed, _ = cli("fit", path, *flags.split(), "--out", out)
    assert status == 0
    assert all(words in printed for words in ("M varies", "between years", "only 10 years"))
    for name in ("cv", "correlation", "bootstrap_cv", "bootstrap_selectivity", "bootstrap_effort"):
        assert len(pd.read_csv(out / f"{name}.csv")) > 3
    assert set(pd.read_csv(out / "weighted_residuals.csv")["weight"]) == {1, 2}
    assert {"figure-year-classes-3.svg", "figure-weights.svg"} <= {one.name for one in out.iterdir()}
