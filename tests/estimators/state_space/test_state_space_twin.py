"""The kernels against their plain twin, on a tiny stock with every option that no stored case has."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import simtest
from simtest.estimators.state_space.problem import pose
from simtest.estimators.state_space.solve import evaluate, examine, solve
from simtest.numerics.solvers.bfgs import VALUE
from simtest.numerics.solvers.envelope import elements
from tests.naive import state_space as plain

NONE = [-1] * 4
BASE = {
    "minAge": 1,
    "maxAge": 4,
    "maxAgePlusGroup": [1, 1, 0],
    "keyLogFsta": [[0, 1, 2, 2], NONE, NONE],
    "corFlag": 2,
    "keyLogFpar": [NONE, [0, 1, 1, -1], [2, -1, -1, -1]],
    "keyQpow": [NONE, [0, -1, 1, -1], NONE],
    "keyVarF": [[0, 1, 1, 1], NONE, NONE],
    "keyVarLogN": [0, 1, 1, 2],
    "keyVarObs": [[0, 1, 1, 1], [2, 2, 1, -1], [3, -1, -1, -1]],
    "obsCorStruct": ["AR", "AR", "ID"],
    "keyCorObs": [[0, 1, 1], [2, 0, -1], [-1, -1, -1]],
    "stockRecruitmentModelCode": 0,
    "constRecBreaks": [],
    "noScaledYears": 2,
    "keyScaledYears": [2002, 2003],
    "keyParScaledYA": [[0, 0, -1, 1], [0, 2, 2, 2]],
    "keyBiomassTreat": [-1, -1, 5],
}
VARIANTS = {
    "random walk": ({}, []),
    "Ricker": ({"stockRecruitmentModelCode": 1, "corFlag": 1}, [0.7, -7.5]),
    "Beverton-Holt at age 0": ({"stockRecruitmentModelCode": 2, "minAge": 0, "maxAge": 3}, [0.9, -6.5]),
    "segmented at age 3": ({"stockRecruitmentModelCode": 61, "minAge": 3, "maxAge": 6}, [7.0, 6.45]),
    "two periods": ({"stockRecruitmentModelCode": 3, "constRecBreaks": [2002], "corFlag": 0}, [6.8, 7.1]),
    "no plus group, an absolute index of SSB": (
        {
            "maxAgePlusGroup": [0, 0, 0],
            "keyBiomassTreat": [-1, -1, 0],
            "keyLogFpar": [NONE, [0, 1, 1, -1], NONE],
        },
        [],
    ),
}


def tiny_stock(first_age, rng):
    years, ages = np.arange(2000, 2006), first_age + np.arange(4)

    def table(level, sd, rows=years, columns=ages):
        return pd.DataFrame(level * np.exp(rng.normal(0, sd, (len(rows), len(columns)))), rows, columns)

    catch, survey = table([150, 180, 110, 120], 0.2, years[:-1]), table([9, 5, 4], 0.2, years[1:], ages[:3])
    catch.iloc[2, 1], catch.iloc[3, 1:3], survey.iloc[1, 1], survey.iloc[3, 0] = 0, np.nan, np.nan, 0
    indices = {
        "trawl": simtest.Index(survey, (0.2, 0.5), errors=table(0.3, 0.4, years[1:], ages[:3])),
        "acoustic": simtest.Index(table(700, 0.1, years[:-1], [0])[0], 0.6),
    }
    return simtest.Stock(
        catch,
        table(0.2, 0.2),
        stock_weight=table([0.2, 0.5, 1, 1.5], 0.1),
        maturity=table([0, 0.5, 0.8, 0.8], 0.05),
        f_before_spawning=table(0.3, 0.2),
        m_before_spawning=0.25,
        indices=indices,
    )


@pytest.mark.parametrize("variant", VARIANTS)
def test_likelihood_states_covariance_and_gradient(variant, tmp_path):
    changes, recruitment = VARIANTS[variant]
    conf, rng = BASE | changes, np.random.default_rng(4)
    stock = tiny_stock(conf["minAge"], rng)
    theta = {
        "logFpar": [-4.2, -4.6, -0.2][: np.max(conf["keyLogFpar"]) + 1],
        "logQpow": [-0.05, 0.04],
        "logSdLogFsta": [-1.3, -1.6],
        "logSdLogN": [-0.9, -1.7, -1.4],
        "logSdLogObs": [-1.1, -1.5, -1.0, -1.6],
        "transfIRARdist": [0.3, -0.4, 0.8],
        "rec_pars": recruitment,
        "itrans_rho": [0.6] * bool(conf["corFlag"]),
        "logScale": [0.1, -0.15, 0.2],
    }
    theta = {name: np.array(values, float) for name, values in theta.items()}
    (tmp_path / "model.cfg").write_text(plain.configuration_text(conf))
    estimator, flat = (
        plain.StateSpace(sam_conf=tmp_path / "model.cfg"),
        np.concatenate(list(theta.values())),
    )
    steps = 1e-5 * np.eye(len(flat))
    points = np.vstack([flat, flat + steps, flat - steps])
    with np.errstate(all="ignore"):
        problem = pose(estimator, simtest.StockBatch.of(stock).take([0] * len(points)))
        parameters = problem.layout.parameters
        found = solve(
            problem, dict(zip(parameters.names, parameters.values(points).T, strict=True)), 1, None, None
        )
    job = examine(found, np.arange(1), "gradient", "covariance")

    order = np.arange(42).reshape(6, 7)[:, [3, 2, 1, 0, 4, 5, 6]].ravel()  # ours has the oldest age first
    objective, states, hessian = plain.laplace(job.states[0, order].reshape(6, 7) + 1e-3, stock, conf, theta)
    assert found.objective[0] == pytest.approx(objective, abs=1e-7)
    assert_allclose(job.states[0, order], states.ravel(), atol=1e-8)
    inverse = np.linalg.inv(hessian)[np.ix_(order, order)]
    assert_allclose(job.covariance[0], inverse[elements(problem.plan.envelope)], atol=1e-8)
    above, below = np.split(found.objective[1:], 2)
    assert_allclose(job.gradient[0], (above - below) / 2e-5, atol=1e-5, rtol=1e-6)


def test_the_gradient_with_a_rounded_break():
    estimator = plain.StateSpace(recruitment="segmented")
    with np.errstate(all="ignore"):
        stocks = simtest.StockBatch.of(simtest.read_stock(plain.SYNTHETIC / "synthetic-default"))
        found = solve(pose(estimator, stocks), {}, 3, None, None)  # which stops short of the minimum
    assert found.rounding[0, 0] > 0
    steps = 1e-5 * np.eye(len(found.table))
    points = found.end.coordinates + np.vstack([0 * steps[:1], steps, -steps])
    at = points, np.repeat(found.end.states, len(points), axis=0)
    job = evaluate(found.problem.plan, found.table, found.data, np.zeros(len(points), int), at, ("gradient",))
    above, below = np.split(job.outcome[1:, VALUE], 2)
    assert_allclose(job.gradient[0], (above - below) / 2e-5, atol=1e-5, rtol=1e-6)
