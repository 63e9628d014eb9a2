"""The outer search, for eight replicates at a time.

It is three nested lines: the rise of M with age, then M, then the log of terminal effort. A line whose
parameter is not estimated has one point. `point` holds the log selectivities, then these three in reverse.
"""

from typing import NamedTuple

import numpy as np

from simtest.data.batch import Floats
from simtest.estimators.isvpa.cohorts import (
    Cohorts,
    Tables,
    accumulate_mortality,
    classify,
    new_cohorts,
    new_tables,
    survey_cells,
)
from simtest.estimators.isvpa.fixed_point import Limits, solve_fixed_point
from simtest.estimators.isvpa.model import ADDITIVE, UNRESTRICTED, IsvpaModel
from simtest.estimators.isvpa.objective import (
    Fleets,
    Surveys,
    catch_loss,
    count_freedom,
    index_losses,
    mean_square_catch,
    new_surveys,
    weigh_terms,
)
from simtest.estimators.isvpa.population import fill_population
from simtest.estimators.isvpa.unrestricted import Descent, descend, new_descent
from simtest.estimators.shared.links import select_fishable
from simtest.numerics.jit import allocator, formula, kernel, routine
from simtest.numerics.simd.arrays import VecArray, fill, flat, zeros
from simtest.numerics.simd.groups import load_group, store_group
from simtest.numerics.simd.lanes import LANES, Mask, Vec, any_lane, isfinite, isnan, splat, where
from simtest.numerics.solvers.broyden import Broyden, forget, new_broyden
from simtest.numerics.solvers.line import Line, Plan, is_rough, new_line
from simtest.numerics.solvers.line_search import ask, conclude, tell

M_UNIT = 0.25  # of the two coordinates for M, so that 1 is a long way on all three lines
_COARSE = 0.12, 0.35  # the tolerance and the reach of a smooth line, while an outer one is explored
_COARSE_SCAN = 5  # it then scans every other point, but no fewer than this
SUMMARY = ("objective", "sweeps", "usable", "loose_year", "settled", "feasible", "ending")
_OBJECTIVE, _SWEEPS, _USABLE, _LOOSE_YEAR, _SETTLED, _FEASIBLE, _ENDING = range(len(SUMMARY))


class IsvpaInputs(NamedTuple):
    """Each is (replicates or 1, ...)."""

    catch: Floats
    natural: Floats  # with the years that surveys reach after the last, as has `mass`
    bounds: tuple[Floats, ...]  # of each line, innermost first
    log_index: Floats
    log_part: Floats
    mass: Floats


class Task(NamedTuple):
    """What is the same for all replicates."""

    model: IsvpaModel
    true_ages: int
    estimate_m: bool
    m_shape: Floats  # by age: the share of its rise that M has
    timing: Floats  # of the fishery, in each year of `natural`
    catch_term_weight: float
    least_sigma: float  # 0 unless the weights are estimated
    plans: tuple[Plan, Plan, Plan]
    rough: Limits  # while a line is scanned
    fine: Limits  # while a minimum is polished
    final: Limits


class IsvpaOutputs(NamedTuple):
    """Each is (replicates, ...). Those from `sigmas` on may have no replicates, and are then not filled."""

    summary: Floats
    point: Floats
    numbers: Floats
    fishing: Floats
    sigmas: Floats  # by term
    effort: Floats
    selectivity: Floats
    terms: Floats
    index_residuals: Floats
    log_q: Floats


class _Work(NamedTuple):
    tables: Tables
    cohorts: Cohorts
    solver: Broyden
    descent: Descent
    surveys: Surveys
    point: VecArray
    scratch: tuple[VecArray, VecArray]
    terms: VecArray
    sigmas: VecArray
    summary: VecArray


@kernel
def fit_all(task: Task, fleets: Fleets, data: IsvpaInputs, results: IsvpaOutputs) -> None:
    """Fit every replicate."""
    work, plans = _new_work(task, fleets, data), task.plans
    size = work.solver.trial.size
    lines = new_line(plans[0], size + 1), new_line(plans[1], size + 2), new_line(plans[2], size + 3)
    for first in range(0, len(results.summary), LANES):
        for level in range(3):
            load_group(data.bounds[level], first, lines[level].bounds)
        usable = _load(task, data, first, work)
        _search(task, fleets, work, lines, usable)
        _store(task.model, work, first, results)


@allocator
def _new_work(task: Task, fleets: Fleets, data: IsvpaInputs) -> _Work:
    (_, years, ages), observations = data.catch.shape, data.log_index.shape[1]
    periods = 2 if task.model.second_period < years else 1
    size, longest = periods * (task.true_ages - 2), max(years * ages, observations)
    return _Work(
        new_tables(years, ages, task.timing),
        new_cohorts(years, task.true_ages, periods),
        new_broyden(size),
        new_descent(years + size if task.model.procedure == UNRESTRICTED else 0),
        new_surveys(len(task.timing), ages, data.mass.shape[1], fleets, observations),
        zeros(size + 3),
        (zeros(longest), zeros(longest)),
        zeros(len(fleets.weight) + 1),
        zeros(len(fleets.weight) + 1),
        zeros(len(SUMMARY)),
    )


@routine
def _load(task: Task, data: IsvpaInputs, first: int, work: _Work) -> Mask:
    """Take in eight replicates, leaving no trace of the last. Returns those that can be fitted."""
    load_group(data.catch, first, work.tables.catch)
    if first == 0 or len(data.natural) > 1 or task.estimate_m:
        load_group(data.natural, first, work.tables.natural)
        accumulate_mortality(work.tables, not task.estimate_m)
    if data.log_index.size:
        load_group(data.log_index, first, work.surveys.log_index)
        load_group(data.log_part, first, work.surveys.log_part)
        load_group(data.mass, first, work.surveys.population.mass)
    classify(task.model, work.tables, work.cohorts)
    usable, loose = survey_cells(work.tables, work.cohorts)
    fill(work.point, splat(0.0))
    fill(work.summary, splat(0.0))
    forget(work.solver, splat(0.0) == 0.0)
    work.summary[_USABLE], work.summary[_LOOSE_YEAR] = where(usable, 1.0, 0.0), where(loose, 1.0, 0.0)
    return usable


@routine
def _search(task: Task, fleets: Fleets, work: _Work, lines: tuple[Line, ...], usable: Mask) -> None:
    """Find the minimum, and leave `work` at its solution."""
    point, (effort_line, m_line, rise_line), rise_plan, i = work.point, lines, task.plans[2], 0
    scale = 1.0 / mean_square_catch(work.tables) if task.model.loss == ADDITIVE else splat(1.0)
    lanes = ask(rise_line, rise_plan, i, usable, point)
    while any_lane(lanes):
        m_plan, j = _inner_plan(task.plans[1], is_rough(rise_plan, i), _guessed(rise_plan, i)), 0
        m_lanes = ask(m_line, m_plan, j, lanes, point)
        while any_lane(m_lanes):
            _set_mortality(task, work)
            rough = is_rough(rise_plan, i) or is_rough(m_plan, j)
            plan, k = _inner_plan(task.plans[0], rough, _guessed(rise_plan, i) or _guessed(m_plan, j)), 0
            live = ask(effort_line, plan, k, m_lanes, point)
            while any_lane(live):
                value = _evaluate(
                    task, fleets, work, live, task.rough if rough or is_rough(plan, k) else task.fine
                )
                tell(effort_line, plan, k, live, point, (value * scale, splat(0.0)))
                k += 1
                live = ask(effort_line, plan, k, live, point)
            tell(m_line, m_plan, j, m_lanes, point, conclude(effort_line, plan, k, point))
            j += 1
            m_lanes = ask(m_line, m_plan, j, m_lanes, point)
        tell(rise_line, rise_plan, i, lanes, point, conclude(m_line, m_plan, j, point))
        i += 1
        lanes = ask(rise_line, rise_plan, i, lanes, point)
    work.summary[_ENDING] = conclude(rise_line, rise_plan, i, point)[1]
    _set_mortality(task, work)
    _evaluate(task, fleets, work, usable, task.final)


@formula
def _guessed(plan: Plan, step: int) -> bool:
    """Whether a line has had an exact value, which gives the inner lines a good start."""
    return step > plan.scan + plan.splits


@formula
def _inner_plan(plan: Plan, rough: bool, guessed: bool) -> Plan:
    """A coarse search while an outer line is explored. From a good start, a smooth loss needs no scan."""
    scan, splits, tolerance, reach = plan.scan, plan.splits, plan.tolerance, plan.reach
    if rough:
        tolerance, reach = _COARSE if plan.smooth else (100.0 * tolerance, reach)
    if rough and plan.smooth:
        scan = max((scan + 1) // 2, min(scan, _COARSE_SCAN))
    if guessed and plan.smooth and scan > 1:
        scan = splits = 0
    return Plan(scan, splits, tolerance, reach, not rough, plan.smooth, plan.small, plan.negligible)


@routine
def _set_mortality(task: Task, work: _Work) -> None:
    if task.estimate_m:
        least, rise = work.point[work.point.size - 2], work.point[work.point.size - 1]
        for age in range(len(task.m_shape)):
            flat(work.tables.natural)[age] = M_UNIT * (least + rise * task.m_shape[age])
        accumulate_mortality(work.tables, not task.estimate_m)
        classify(task.model, work.tables, work.cohorts)


@routine
def _evaluate(task: Task, fleets: Fleets, work: _Work, lanes: Mask, limits: Limits) -> Vec:
    """What the search minimises, at `work.point`: infinite where there is no feasible solution."""
    model, tables, cohorts, summary = task.model, work.tables, work.cohorts, flat(work.summary)
    settled, feasible, sweeps = solve_fixed_point(model, cohorts, work.solver, work.point, lanes, limits)
    solved = settled & feasible
    if model.procedure == UNRESTRICTED:
        sweeps += descend(model, tables, cohorts, work.descent, work.scratch, solved)
    summary[_SWEEPS] += sweeps
    summary[_SETTLED], summary[_FEASIBLE] = where(settled, 1.0, 0.0), where(feasible, 1.0, 0.0)
    summary[_OBJECTIVE] = splat(np.inf)
    if not any_lane(solved):
        return splat(np.inf)
    total = task.catch_term_weight * catch_loss(model, tables, cohorts, work.scratch[0], work.scratch[1])
    flat(work.terms)[0] = total
    if len(fleets.weight):
        population = work.surveys.population
        fill_population(model, tables, cohorts, population.numbers, population.z)
        if len(population.mass) > 2:
            select_fishable(population.mass, population.z, fleets.fbar_ages)  # `z` is still F
        numbers, z = flat(population.numbers), flat(population.z)
        for k in range(tables.natural.size):
            numbers[k], z[k] = where(isnan(numbers[k]), 0.0, numbers[k]), z[k] + flat(tables.natural)[k]
        total += index_losses(fleets, work.surveys, model.central, work.scratch[1], work.terms)
    value = total
    if task.least_sigma:
        count_freedom(fleets, work.surveys, cohorts, task.catch_term_weight, work.sigmas)
        total, value = weigh_terms(work.terms, work.sigmas, task.least_sigma)
    solved &= isfinite(value)
    summary[_OBJECTIVE] = where(solved, total, np.inf)
    return where(solved, value, np.inf)


@routine
def _store(model: IsvpaModel, work: _Work, first: int, results: IsvpaOutputs) -> None:
    numbers, fishing, years = (
        work.surveys.population.numbers,
        work.surveys.population.z,
        len(work.tables.catch),
    )
    fill_population(model, work.tables, work.cohorts, numbers, fishing)
    store_group(work.summary, first, results.summary)
    store_group(work.point, first, results.point)
    store_group(numbers[:years], first, results.numbers)
    store_group(fishing[:years], first, results.fishing)
    store_group(work.sigmas, first, results.sigmas)
    store_group(work.cohorts.effort, first, results.effort)
    store_group(work.cohorts.selectivity, first, results.selectivity)
    store_group(work.terms, first, results.terms)
    store_group(work.surveys.residuals, first, results.index_residuals)
    store_group(work.surveys.log_q, first, results.log_q)
