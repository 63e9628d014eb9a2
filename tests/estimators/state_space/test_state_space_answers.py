"""`StateSpace` against SAM's stored answers, within the tolerances that its own restarts suggest."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import simtest
from simtest.diagnostics.sources import emptied
from simtest.estimators.state_space.problem import pose
from simtest.estimators.state_space.solve import examine, solve
from tests.naive import state_space as plain

REAL = [
    *("cod", "cod-default", "cod-ar", "cod-power", "wknsmse-cod", "north-sea-herring", "herring-ricker"),
    *("herring-bevholt", "mackerel", "nss-herring", "haddock", "plaice"),
]
REGULAR = ["synthetic-default", "synthetic-options", *REAL]
DIAGNOSED = ["synthetic-options", "cod"]
QUANTITIES = ["recruits", "ssb", "fbar"]


@pytest.fixture
def folder(request):
    name = request.param
    if name.startswith("synthetic"):
        return plain.SYNTHETIC / name
    return request.getfixturevalue("shared") / "reference" / "sam" / name


@cache
def fitted(folder):
    stock, estimator, answer = plain.case(folder)
    return estimator.fit(stock), answer


def in_order(blocks):
    return np.concatenate([np.atleast_1d(values) for values in blocks.values()])


def table(folder, name):
    return pd.read_csv(folder / f"{name}.csv", index_col=0)


def log_states(fit):
    """N and F with the year of a late survey."""
    late = fit.tables.get("next_year", pd.DataFrame(columns=["n", "f"], dtype=float))
    for values, name in ((fit.numbers, "n"), (fit.fishing_mortality, "f")):
        yield name, np.log(np.vstack([values, late[name].to_numpy().reshape(-1, values.shape[1])]))


@pytest.mark.parametrize("folder", [*REGULAR, "sole"], indirect=True)
def test_the_likelihood_and_its_gradient_off_the_optimum(folder):
    stock, estimator, answer = plain.case(folder)
    with np.errstate(all="ignore"):
        problem = pose(estimator, simtest.StockBatch.of(stock))
        parameters = problem.layout.parameters
        values = parameters.values(in_order(answer["off_optimum_parameters"]))
        found = solve(problem, dict(zip(parameters.names, values[:, None], strict=True)), 1, None, None)
    assert found.objective[0] == pytest.approx(answer["off_optimum_nll"], abs=1e-6)
    gradient = examine(found, np.arange(1), "gradient").gradient[0]
    assert_allclose(gradient, in_order(answer["off_optimum_gradient"]), atol=1e-5, rtol=1e-6)


@pytest.mark.parametrize("folder", REGULAR, indirect=True)
def test_the_estimates(folder):
    fit, answer = fitted(folder)
    assert fit.status == "converged"
    assert fit.objective == pytest.approx(answer["nll"], abs=1e-6)
    assert sum(fit.components.values()) == pytest.approx(fit.objective)
    with np.errstate(all="ignore"):
        parameters = pose(fit.estimator, simtest.StockBatch.of(fit.stock)).layout.parameters
    theta = [parameters.theta(k, np.array(value)) for k, value in enumerate(fit.parameters.values())]
    assert_allclose(theta, in_order(answer["parameters"]), atol=1e-3)
    for name, values in log_states(fit):
        assert_allclose(values, table(folder, f"log_{name}"), atol=1e-4)


@pytest.mark.parametrize("folder", REGULAR, indirect=True)
def test_the_standard_errors_and_intervals(folder):
    fit, answer = fitted(folder)
    assert_allclose(np.sqrt(np.diag(fit.covariance)), in_order(answer["standard_errors"]), rtol=1e-3)
    for name in ("log_n_se", "log_f_se"):
        assert_allclose(fit.tables[name], table(folder, name), rtol=1e-3)
    theirs, summary = table(folder, "summary"), pd.concat([fit.summary, fit.tables.get("next_year_summary")])
    assert_allclose(summary[QUANTITIES], theirs[QUANTITIES], rtol=1e-4)
    factor = np.exp(2 * fit.tables["log_summary_se"])
    for side, ends in (("low", summary / factor), ("high", summary * factor)):
        assert_allclose(ends[QUANTITIES], theirs[[f"{name}_{side}" for name in QUANTITIES]], rtol=1e-3)


@pytest.mark.parametrize("folder", ["sole"], indirect=True)
def test_a_variance_that_collapses_is_named(folder):
    fit, answer = fitted(folder)
    assert (fit.status, fit.reason) == ("at_bound", "n_sd[1] is at its bound")
    assert fit.objective == pytest.approx(answer["nll"], abs=1e-3)
    for name, values in log_states(fit):
        assert_allclose(values, table(folder, f"log_{name}"), atol=1e-3)
    assert np.isfinite(fit.tables["log_summary_se"]).all(axis=None)


@pytest.mark.parametrize("folder", DIAGNOSED, indirect=True)
def test_the_retrospective(folder):
    fit, _ = fitted(folder)
    theirs, stored = pd.read_csv(folder / "retro.csv", index_col=[0, 1]), diagnostics(folder)
    ours = simtest.retrospective(fit.estimator, fit.stock)
    assert_allclose(ours.summaries[QUANTITIES], theirs.loc[ours.summaries.index, QUANTITIES], rtol=1e-4)
    # Ours compares the last years of catch, and both cases have a survey a year later.
    assert_allclose(ours.rho[QUANTITIES], list(stored["mohn_rho_lag_1"].values()), atol=1e-3)
    stocks = simtest.StockBatch.of(fit.stock)
    objectives = [fit.estimator.fit_batch(stocks.peel(peel)).objective[0] for peel in range(1, 6)]
    assert_allclose(objectives, stored["retro_nll"], atol=1e-6, rtol=0)


@pytest.mark.parametrize("folder", DIAGNOSED, indirect=True)
def test_leaving_out_each_survey(folder):
    fit, _ = fitted(folder)
    theirs, stored = pd.read_csv(folder / "leave_out.csv", index_col=[0, 1]), diagnostics(folder)
    stocks = simtest.StockBatch.of(fit.stock)
    for fleet, objective in zip(stored["leave_out_fleets"], stored["leave_out_nll"], strict=True):
        name = list(stocks.indices)[fleet - 2]
        fewer = replace(stocks, indices=stocks.indices | {name: emptied(stocks.indices[name], stocks)})
        fits = fit.estimator.fit_batch(fewer)
        assert fits.objective[0] == pytest.approx(objective, abs=1e-6)
        for quantity in QUANTITIES:
            assert_allclose(
                fits.summary(fewer)[quantity][0], theirs.loc[fleet].loc[stocks.years, quantity], rtol=1e-4
            )


def diagnostics(folder):
    return json.loads((folder / "diagnostics.json").read_text())


@pytest.mark.parametrize("folder", DIAGNOSED, indirect=True)
def test_one_step_ahead_residuals(folder):
    fit, _ = fitted(folder)
    ours = fit.estimator.standardised_residuals(fit.stock)["one-step-ahead"]
    theirs = pd.read_csv(folder / "osa.csv").dropna()
    assert list(ours["source"]) == [["catch", *fit.stock.indices][fleet - 1] for fleet in theirs["fleet"]]
    assert ours[["year", "age"]].to_numpy().tolist() == theirs[["year", "age"]].to_numpy().tolist()
    settled = (ours["year"] >= fit.stock.years[5]).to_numpy()
    assert_allclose(ours["residual"][settled], theirs["residual"][settled], atol=1e-3)
