"""Fitting the separable model in any of its forms, with a replicate in each lane."""

from typing import NamedTuple

import numpy as np

from simtest.data.batch import Floats, Labels
from simtest.estimators.fit_batch import Outcome
from simtest.estimators.separable.catch_forms import (
    catch_form_numbers,
    catch_residuals,
    log_catch_equations,
    pope_shepherd_equations,
    sum_residuals,
)
from simtest.estimators.separable.effort_form import effort_equations
from simtest.estimators.separable.work import (
    EFFORT,
    LOG_CATCH,
    POPE_SHEPHERD,
    SeparableModel,
    Work,
    add_slope,
)
from simtest.estimators.vpa.cohorts import (
    Tables,
    new_tables,
    plus_from_catch,
    plus_from_pool,
    start_cohort,
    step_year,
)
from simtest.numerics.jit import allocator, formula, kernel, routine
from simtest.numerics.simd.arrays import VecArray, fill, flat, zeros
from simtest.numerics.simd.elementary import exp, log
from simtest.numerics.simd.groups import load_group, store_group, store_values
from simtest.numerics.simd.lanes import (
    LANES,
    Mask,
    Vec,
    any_lane,
    isfinite,
    isnan,
    maximum,
    minimum,
    splat,
    where,
)
from simtest.numerics.solvers.marquardt import (
    CONVERGED,
    UNUSABLE,
    Control,
    advance,
    evaluations,
    is_flat,
    new_search,
    on_bound,
    restart,
    running,
    status,
)

SOLVED, STOPPED, AT_BOUND, FLAT, NO_ROOT, UNFINISHED, BROKEN = range(7)
OUTCOMES = (
    Outcome("converged", "year effects and selectivity settled"),
    Outcome("converged", "stopped by FLAssess's rule"),
    Outcome("at_bound", "a year effect ran to min_f or max_f, or a selectivity to its bound"),
    Outcome("at_bound", "the catches do not determine every year effect and selectivity"),
    Outcome("not_converged", "no year effects and selectivity make the residuals sum to zero"),
    Outcome("not_converged", "the search had not settled after max_iterations, or found no way down"),
    Outcome("failed", "a catch or an effort that is needed is missing, or the numbers are not finite"),
)
_FLASSESS_UPDATES, _FLASSESS_FALL = 200, 1e-20
_CONSTRAINT_MET, _MOST_ROUNDS = 1e-6, 100
_ROOT = 1e-12  # Pope & Shepherd's sums count as zero if their squares add up to less
_SELECTIVITY_RANGE = 25.0, 7.0  # how far ln S may fall below 0, and rise above it


class SeparableInputs(NamedTuple):
    """Each has replicates, or 1, on its first axis."""

    catch: Floats
    m: Floats
    held: Floats  # by unknown: the f or S at which it is held, or NaN if it is free


class SeparableOutputs(NamedTuple):
    """Each has replicates on its first axis. `residuals` has none unless detail is wanted."""

    numbers: Floats
    f: Floats
    outcome: Labels
    iterations: Labels
    objective: Floats
    effects: Floats
    residuals: Floats


@kernel
def fit_all(model: SeparableModel, data: SeparableInputs, results: SeparableOutputs) -> None:
    """Fit every replicate that `results` has room for."""
    work = _new_work(model, data.catch.shape[1:])
    for first in range(0, len(results.outcome), LANES):
        load_group(data.catch, first, work.tables.catch)
        load_group(data.m, first, work.tables.m)
        load_group(data.held, first, work.effects)
        _prepare(model, work)
        outcome, iterations, objective = (
            _iterate_as_flassess(model, work) if model.as_flassess else _search(model, work)
        )
        _complete(model, work)
        outcome = where(_is_sound(model, work.tables) & isfinite(objective), outcome, BROKEN)
        store_values(outcome, first, results.outcome)
        store_values(iterations, first, results.iterations)
        store_values(objective, first, results.objective)
        store_group(work.tables.numbers, first, results.numbers)
        store_group(work.tables.f, first, results.f)
        store_group(work.effects, first, results.effects)
        store_group(work.residuals, first, results.residuals)


@allocator
def _new_work(model: SeparableModel, table: tuple[int, int]) -> Work:
    size = table[0] + table[1] + 1
    return Work(
        tables=new_tables(table, model.oldest, False),
        search=new_search(size),
        fished=zeros(size),
        effects=zeros(size),
        log_catch=zeros(table),
        share_slope=zeros(table),
        first_numbers=zeros(table),
        residuals=zeros(table),
        row=zeros(size),
        carried=zeros(size),
        sums=zeros(size),
        sum_rows=zeros((table[1], size)),
        shift=zeros(1),
        touched=np.zeros(size, np.int64),
    )


@routine
def _prepare(model: SeparableModel, work: Work) -> None:
    """Set the start and the bounds, given the held values in `effects`."""
    search, (years, ages) = work.search, work.tables.f.shape
    fill(work.residuals, np.nan)
    fill(work.tables.numbers, np.nan)
    fill(work.fished, 0.0)
    for year in range(model.first_year, years):
        for age in range(model.first_age, model.oldest + 1 + model.fits_plus):
            catch = work.tables.catch[year, age]
            work.log_catch[year, age] = where(catch > 0.0, log(catch), np.nan)
            add_slope(work.fished, years, year, age, where(catch == 0.0, 0.0, 1.0))
    # FLAssess's start: the terminal F in every year, and the reference age's selectivity at every age.
    first_f = splat(model.start_f) if model.terminal_f_years else work.effects[years - 1]
    reference = work.effects[years + model.reference_age]
    first_s = where(isnan(reference), model.start_f if model.form == EFFORT else 1.0, reference)
    for i in range(years + ages):
        held = work.effects[i]
        work.fished[i] = where((work.fished[i] > 0.0) | isfinite(held), 1.0, 0.0)
        if i < years:
            start, lower, upper = log(first_f), np.log(model.min_f), np.log(model.max_f)
        else:
            start, lower, upper = log(first_s), -_SELECTIVITY_RANGE[0], _SELECTIVITY_RANGE[1]
            upper = np.log(model.max_f) if model.form == EFFORT else upper
        start = where(isnan(held), minimum(maximum(start, lower), upper), log(held))
        free = isnan(held) & (work.fished[i] > 0.0)
        search.trial[i] = start
        search.lower[i], search.upper[i] = where(free, lower, start), where(free, upper, start)
    reach = np.inf if _is_constrained(model) else 0.0
    search.trial[-1], search.lower[-1], search.upper[-1], work.fished[-1], work.shift[0] = (
        0.0,
        -reach,
        reach,
        1.0,
        0.0,
    )


@formula
def _is_constrained(model: SeparableModel) -> bool:
    return model.form == LOG_CATCH and model.fits_plus


@routine
def _spread(model: SeparableModel, work: Work) -> None:
    """f, S and the block's F at the trial point."""
    effects, (years, ages) = work.effects, work.tables.f.shape
    for i in range(effects.size):
        effects[i] = exp(work.search.trial[i]) * work.fished[i]
    if model.terminal_f_years:
        total = splat(0.0)
        for year in range(years - 1 - model.terminal_f_years, years - 1):
            total += effects[year]
        effects[years - 1] = total / model.terminal_f_years
    for year in range(model.first_year, years):
        for age in range(model.first_age, ages):
            work.tables.f[year, age] = effects[year] * effects[years + age]


@routine
def _search(model: SeparableModel, work: Work) -> tuple[Vec, Vec, Vec]:
    """Returns the outcome, the evaluations, and the sum of squared residuals.

    A constraint is met by the method of multipliers: the search is repeated with its residual shifted.
    """
    search, again, count, objective = work.search, splat(0.0) == 0.0, splat(0.0), splat(0.0)
    for _ in range(_MOST_ROUNDS):
        restart(search, again, search.trial)
        while any_lane(running(search)):
            objective = _evaluate(model, work)
            advance(search, objective, Control(1e-10, model.max_iterations, 1.0))
        count += where(again, evaluations(search), 0.0)
        gap = work.residuals[-1, -1]
        again &= (status(search) == CONVERGED) & (abs(gap) > _CONSTRAINT_MET) & _is_constrained(model)
        if not any_lane(again):
            break
        work.shift[0] += where(again, gap, 0.0)
    outcome = where((objective > _ROOT) & (model.form == POPE_SHEPHERD), NO_ROOT, SOLVED)
    outcome = where((status(search) == CONVERGED) & ~again, outcome, UNFINISHED)
    outcome = where(on_bound(search), AT_BOUND, where(is_flat(search), FLAT, outcome))
    return where(status(search) == UNUSABLE, BROKEN, outcome), count, _sum_of_squares(work)


@routine
def _evaluate(model: SeparableModel, work: Work) -> Vec:
    """The objective and its normal equations, at the trial point."""
    _spread(model, work)
    fill(work.search.gradient, 0.0)
    fill(work.search.matrix, 0.0)
    if model.form == EFFORT:
        return effort_equations(model, work)
    catch_residuals(model, work)
    if model.form == POPE_SHEPHERD:
        return pope_shepherd_equations(model, work)
    return log_catch_equations(model, work)


@routine
def _sum_of_squares(work: Work) -> Vec:
    total, residuals = splat(0.0), flat(work.residuals)
    for cell in range(work.residuals.size):
        total += where(isnan(residuals[cell]), 0.0, residuals[cell] * residuals[cell])
    return total


@routine
def _iterate_as_flassess(model: SeparableModel, work: Work) -> tuple[Vec, Vec, Vec]:
    """Pope & Shepherd's own damped steps, until the sum of squares stops falling."""
    search, years = work.search, len(work.tables.f)
    moving, updates, squares = splat(0.0) == 0.0, splat(0.0), splat(np.inf)
    for update in range(_FLASSESS_UPDATES + 1):
        _spread(model, work)
        catch_residuals(model, work)
        before, squares = squares, _sum_of_squares(work)
        moving &= before - squares >= _FLASSESS_FALL
        if update == _FLASSESS_UPDATES or not any_lane(moving):
            break
        sum_residuals(model, work)
        for i in range(search.trial.size):
            terms = model.oldest + 1 - model.first_age if i < years else years - model.first_year
            free = moving & (search.lower[i] < search.upper[i])
            search.trial[i] -= where(free, work.sums[i] / (2.0 * terms), 0.0)
        updates += where(moving, 1.0, 0.0)
    return splat(STOPPED), updates, squares


@routine
def _complete(model: SeparableModel, work: Work) -> None:
    """N in the block, a VPA outside it, and the plus group."""
    tables, oldest, (years, ages) = work.tables, model.oldest, work.tables.f.shape
    selectivity: VecArray = work.effects[years:]
    if model.form != EFFORT:
        catch_form_numbers(model, work)
    for age in range(model.first_age):
        tables.f[years - 1, age] = np.nan
    year_effect = splat(np.nan)
    for year in range(years - 1, -1, -1):
        if year >= model.first_year:
            year_effect = work.effects[year]
            if year < years - 1:
                step_year(tables, year, model.first_age)
        else:
            step_year(tables, year, oldest)
            year_effect = _year_effect(model, work, year, year_effect)
            for age in range(model.first_age, oldest + 1):
                start_cohort(tables, year, age, year_effect * selectivity[age])
        if oldest + 1 < ages and not (model.fits_plus and year >= model.first_year):
            plus_from_catch(tables, year, year_effect * selectivity[oldest + model.fits_plus])
    if oldest + 1 < ages:
        for year in range(1, years):
            numbers = tables.numbers[year, oldest + 1]
            tables.numbers[year, oldest + 1] = where(isnan(numbers), plus_from_pool(tables, year), numbers)


@routine
def _is_sound(model: SeparableModel, tables: Tables) -> Mask:
    """The lanes that have some N, none of it infinite, and every catch that a VPA had to step through."""
    faulty, estimated = splat(0.0) != 0.0, splat(0.0) != 0.0
    for year in range(len(tables.f)):
        for age in range(model.oldest + 1):
            stepped = model.form == EFFORT or year < model.first_year or age < model.first_age
            faulty |= (tables.numbers[year, age] == np.inf) | isnan(tables.catch[year, age]) & stepped
            estimated |= tables.numbers[year, age] > 0.0
    return estimated & ~faulty


@routine
def _year_effect(model: SeparableModel, work: Work, year: int, otherwise: Vec) -> Vec:
    """Before the block: the F that the VPA gave, summed over ages, over the sum of their selectivities."""
    total, selected = splat(0.0), splat(0.0)
    for age in range(model.first_age, model.oldest):
        f = work.tables.f[year, age]
        total += where(f > 0.0, f, 0.0)
        selected += where(f > 0.0, work.effects[len(work.tables.f) + age], 0.0)
    return where(selected > 0.0, total / selected, otherwise)
