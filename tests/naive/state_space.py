"""The state-space model in plain NumPy, from SAM's own keys, with numerical derivatives.

Also SAM's reference cases, and data simulated from a fit.
"""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

import simtest
from simtest.estimators.state_space.estimator import StateSpace
from simtest.estimators.state_space.problem import pose

SYNTHETIC = Path(__file__).parents[1] / "reference" / "sam"


def normal(residuals, covariance):
    """The negative log density of each row."""
    squares = np.sum(residuals @ np.linalg.inv(covariance) * residuals, axis=-1)
    return 0.5 * (squares + np.linalg.slogdet(2 * np.pi * covariance)[1])


def joint(states, stock, conf, theta):
    """`states` is (..., years, ages + states of F), and may be complex. `theta` has SAM's names."""
    ages, years = len(stock.ages), range(states.shape[-2])
    n, steps = states[..., :ages], states[..., ages:]
    f = np.exp(steps[..., conf["keyLogFsta"][0]])
    m, weight, maturity, pf, pm = (
        getattr(stock, name).to_numpy().take(years, axis=0, mode="clip")
        for name in (
            "natural_mortality",
            "stock_weight",
            "maturity",
            "f_before_spawning",
            "m_before_spawning",
        )
    )
    ssb = np.sum(maturity * weight * np.exp(n - pf * f - pm * m), axis=-1)

    size = steps.shape[-1]
    sd = np.exp(
        [theta["logSdLogFsta"][conf["keyVarF"][0][conf["keyLogFsta"][0].index(k)]] for k in range(size)]
    )
    apart = np.abs(np.arange(size)[:, None] - np.arange(size))
    rho = np.tanh(theta["itrans_rho"][0]) if conf["corFlag"] else 0.0
    correlation = rho ** (apart if conf["corFlag"] == 2 else np.minimum(apart, 1))
    total = normal(np.diff(steps, axis=-2), correlation * np.outer(sd, sd)).sum(axis=-1)

    survivors = np.exp(n - f - m)
    variances = np.exp(2 * theta["logSdLogN"][conf["keyVarLogN"]])
    for y in years[1:]:
        expected = np.roll(survivors[..., y - 1, :], 1, axis=-1)
        expected[..., -1] += conf["maxAgePlusGroup"][0] * survivors[..., y - 1, -1]
        spawners = ssb[..., max(y - conf["minAge"], 0)]
        expected[..., 0] = recruits(conf, theta, np.exp(n[..., y - 1, 0]), spawners, stock.years[0] + y)
        total = total + normal(n[..., y, :] - np.log(expected), np.diag(variances))

    for fleet, index in enumerate([None, *stock.indices.values()]):
        table = stock.catch if index is None else index.values
        columns = np.maximum(table.columns - conf["minAge"], 0)
        for year, row in zip(table.index, table.to_numpy(), strict=True):
            y = year - stock.years[0]
            alive, z = np.exp(n[..., y, :]), f[..., y, :] + m[y]
            if index is None:
                mean = np.log(alive * f[..., y, :] / z * (1 - np.exp(-z)))
                if year in conf["keyScaledYears"]:
                    mean = mean - keyed(
                        theta, "logScale", conf["keyParScaledYA"][conf["keyScaledYears"].index(year)]
                    )
            else:
                alive = alive * np.exp(-np.mean(index.timing) * z)
                if conf["keyBiomassTreat"][fleet] == 0:
                    seen = ssb[..., y, None]
                elif conf["keyBiomassTreat"][fleet] == 5:
                    seen = np.sum(alive * weight[y], axis=-1, keepdims=True)
                else:
                    seen = alive[..., columns]
                    if conf["maxAgePlusGroup"][fleet]:
                        seen[..., -1] = alive[..., columns[-1] :].sum(axis=-1)
                power = np.exp(keyed(theta, "logQpow", conf["keyQpow"][fleet])[columns])
                mean = keyed(theta, "logFpar", conf["keyLogFpar"][fleet])[columns] + power * np.log(seen)
            sd = np.exp(keyed(theta, "logSdLogObs", conf["keyVarObs"][fleet])[columns])
            if index is not None and index.errors is not None:
                sd = sd * index.errors.loc[year].to_numpy() / np.median(index.errors)
            covariance = np.diag(sd**2)
            if conf["obsCorStruct"][fleet] == "AR":
                gaps = np.exp(keyed(theta, "transfIRARdist", conf["keyCorObs"][fleet]))
                place = np.cumsum([0, *gaps])[columns]
                covariance = 0.5 ** np.abs(place[:, None] - place) * np.outer(sd, sd)
            kept = row > 0
            total = total + normal(np.log(row[kept]) - mean[..., kept], covariance[np.ix_(kept, kept)])
    return total


def keyed(theta, name, keys):
    """A key of -1 gives zero."""
    return np.append(theta.get(name, []), 0.0)[keys]


def recruits(conf, theta, last, ssb, year):
    p, code = np.exp(theta.get("rec_pars", [])), conf["stockRecruitmentModelCode"]
    if code == 1:
        return p[0] * ssb * np.exp(-p[1] * ssb)
    if code == 2:
        return p[0] * ssb / (1 + p[1] * ssb)
    if code == 3:
        return p[sum(one < year for one in conf["constRecBreaks"])]
    if code == 61:
        return p[0] * np.where(ssb.real < p[1], ssb / p[1], 1.0)
    return last


def laplace(start, stock, conf, theta):
    """The marginal negative log-likelihood, the states and their Hessian, by Newton's method from nearby."""
    states, unit = start.ravel(), np.eye(start.size)

    def gradient(points):
        moved = (points[..., None, :] + 1e-30j * unit).reshape(*points.shape, *start.shape)
        return joint(moved, stock, conf, theta).imag / 1e-30

    for _ in range(8):
        hessian = (gradient(states + 1e-5 * unit) - gradient(states - 1e-5 * unit)) / 2e-5
        step = np.linalg.solve(hessian, gradient(states))
        states = states - step
        if np.abs(step).max() < 1e-9:
            break
    states = states.reshape(start.shape)
    return (
        joint(states, stock, conf, theta) + 0.5 * np.linalg.slogdet(hessian / (2 * np.pi))[1],
        states,
        hessian,
    )


def configuration_text(conf):
    """The model.cfg that says the same."""
    lines = ["# written for a test"]
    for name, value in conf.items():
        rows = value if np.ndim(value) == 2 else [np.atleast_1d(value).tolist()]
        lines += [
            f"${name}",
            *(" ".join(json.dumps(one).replace("null", "NA") for one in row) for row in rows),
        ]
    return "\n".join(lines) + "\n"


def case(folder):
    """A reference case's stock, estimator and stored fit."""
    answer = json.loads((folder / "fit.json").read_text())
    estimator = StateSpace(sam_conf=folder / "model.cfg")
    return simtest.read_stock((folder / answer["inputs"]).resolve()), estimator, answer


def with_new_errors(fit, count, seed=1):
    """A batch of the fitted values times new errors of the fitted size, as SAM's `simulate` makes."""
    rng, stocks = np.random.default_rng(seed), simtest.StockBatch.of(fit.stock)
    with np.errstate(all="ignore"):
        problem = pose(fit.estimator, stocks)
    terms, values = problem.layout.terms[problem.is_observation], np.array([*fit.parameters.values(), 0.0])
    errors = rng.standard_normal((count, len(terms)))
    for k in np.flatnonzero(terms["gap"] >= 0):
        rho = values[terms["gap"][k]]
        errors[:, k] = rho * errors[:, k - 1] + np.sqrt(1 - rho**2) * errors[:, k]
    factors = np.ones((count, problem.sources.values.shape[1]))
    factors[:, terms["column"]] = np.exp(errors * values[terms["sd"]])
    of_catch, of_indices = np.split(factors, [fit.stock.catch.size], axis=1)
    of_indices = problem.sources.indices.unpack(of_indices, problem.sources.stocks)

    def noisy(observed, fitted, factor):
        return np.where(observed > 0, fitted.to_numpy() * factor.reshape(count, *fitted.shape), np.nan)

    indices = {
        name: replace(one, values=noisy(one.values, fit.fitted_indices[name], of_indices[name]))
        for name, one in stocks.indices.items()
    }
    return replace(stocks, size=count, catch=noisy(stocks.catch, fit.fitted_catch, of_catch), indices=indices)
