"""What a working group reads of an ADAPT fit: fitted values, tables and notes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from simtest.data.batch import Floats
from simtest.errors import spans
from simtest.estimators.adapt.problem import Problem
from simtest.estimators.adapt.work import CATCHES, REGULARISATION, SIGMA_TERM, TIES, Outputs
from simtest.estimators.fit_batch import FitBatch, Table, Weights
from simtest.estimators.shared.ahead import index_notes, sees_new_recruits
from simtest.estimators.shared.observations import NUMBERS


def with_detail(fits: FitBatch, problem: Problem, out: Outputs) -> FitBatch:
    """The fits, with the fields that come with `Request.detail`."""
    observations, stocks, powers = problem.observations, problem.stocks, problem.layout.powers
    log_q, slope, weight, _, _, squares = np.moveaxis(out.links, 2, 0)
    s, _ = observations.series.places()
    used = (problem.inputs.weights > 0) & np.isfinite(out.log_abundance)
    power = np.where(weight > 0, np.where(np.isnan(powers), slope, powers), np.nan)
    with np.errstate(all="ignore"):  # an estimated power can be wild
        fitted = np.exp(np.where(used, log_q[:, s] + slope[:, s] * out.log_abundance, np.nan))
        catchability, residuals = np.exp(log_q), np.log(observations.values / fitted)
    tables = {
        "catchability": Table(catchability, observations.labels),
        "residuals": _by_year(problem, residuals),
        "covariance": _covariance(problem, out.covariance),
    }
    if (powers != 1).any():
        tables["power"] = Table(power, observations.labels)
    fleet = observations.series.fleet
    components = {name: squares[:, fleet == k].sum(axis=1) for k, name in enumerate(observations.names)}
    if problem.rules.least_sigma:
        components = {
            name: components[name] + out.sigmas[:, k, SIGMA_TERM] for k, name in enumerate(components)
        }
    weights = observations.unpack(problem.inputs.weights, stocks)
    fits = replace(
        fits,
        fitted_indices=observations.unpack(fitted, stocks),
        index_weights={name: Weights(table) for name, table in weights.items()},
        components=components | _other_terms(problem, out),
        tables=tables,
        notes=(*_index_notes(problem, weight[0]), *_cohort_notes(problem, out)),
    )
    if len(problem.layout.catch_weights):
        corrections = out.parameters[:, problem.rules.terminal_ages :].reshape(out.numbers.shape)
        catch = stocks.catch * np.exp(corrections)
        by_year = problem.layout.catch_weights[:, None]
        cells = (catch > 0) & (by_year > 0)
        return replace(fits, fitted_catch=catch, catch_residual_cells=cells, catch_weights=Weights(by_year))
    return fits


def _other_terms(problem: Problem, out: Outputs) -> dict[str, Floats]:
    terms = {
        "catch": (CATCHES, len(problem.layout.catch_weights)),
        "regularisation": (REGULARISATION, problem.rules.regularisation),
        "selectivity tie": (TIES, (out.tied > 0).any()),
    }
    taken = problem.observations.names
    return {
        f"{name} (model)" if name in taken else name: out.parts[:, row]
        for name, (row, present) in terms.items()
        if present
    }


def _by_year(problem: Problem, packed: Floats) -> Table:
    """Values by observation, with a row for each series and a column for each year that has any."""
    series = problem.observations.series
    first, end = series.first_year.min(), (series.first_year + series.year_count).max()
    values = np.full((len(packed), len(series.kind), end - first), np.nan)
    for s, year in enumerate(series.first_year - first):
        count, offset = series.year_count[s], series.offset[s]
        values[:, s, year : year + count] = packed[:, offset : offset + count]
    years = pd.Index(problem.stocks.years[0] + np.arange(first, end), name="year")
    return Table(values, problem.observations.labels, years)


def _covariance(problem: Problem, joint: Floats) -> Table:
    """Without the powers that were not estimated. Where a terminal catch is zero, ln F has no variance."""
    count = problem.rules.terminal_ages
    names = [f"log_terminal_f_{age}" for age in problem.stocks.ages[:count]]
    kept = list(range(count))
    for s, (index, age) in enumerate(problem.observations.labels):
        label = f"{index}_{age}" if problem.observations.series.kind[s] == NUMBERS else index
        for column, name in enumerate(("log_q", "power")[: 1 + int(np.isnan(problem.layout.powers[s]))]):
            names.append(f"{name}_{label}")
            kept.append(count + 2 * s + column)
    joint = joint[:, kept][:, :, kept]
    unfished = np.zeros(joint.shape[:2], dtype=bool)
    unfished[:, :count] = problem.stocks.catch[:, -1, :count] == 0
    labels = pd.Index(names, name="parameter")
    return Table(np.where(unfished[:, None] | unfished[:, :, None], np.nan, joint), labels, labels)


def _index_notes(problem: Problem, weight: Floats) -> list[str]:
    observations, series = problem.observations, problem.observations.series
    unborn = sees_new_recruits(series, problem.inputs.mass, problem.rules.years)[0]
    ages, notes = (
        observations.labels.get_level_values("age"),
        index_notes(observations, unborn, problem.stocks),
    )
    for fleet, name in enumerate(observations.names):
        own = series.fleet == fleet
        if (unused := own & ~(weight > 0)).any():
            which = f" at age {spans(ages[unused])}" if (series.kind[own] == NUMBERS).all() else ""
            notes.append(f"Index {name!r} is not used{which}: it has too few values with any weight.")
    return notes


def _cohort_notes(problem: Problem, out: Outputs) -> list[str]:
    stocks, rules = problem.stocks, problem.rules
    notes = []
    if (tied := out.tied[0] > 0).any():
        notes.append(
            f"No index at age sees the cohorts aged {spans(stocks.ages[: len(tied)][tied])} in "
            f"{stocks.years[-1]}. Their F follows the selectivity of the {rules.selectivity_years} years "
            "before, and the standard errors take that as certain."
        )
    if count := (stocks.catch[0] == 0).sum():
        notes.append(
            f"{count} zero catch{'es have' if count > 1 else ' has'} F = 0. A cohort that ends in one is "
            "worked back from its last catch, or from an index if it is alive in the last year."
        )
    return notes
