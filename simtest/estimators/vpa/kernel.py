"""An untuned VPA, with a replicate in each lane. Years and ages are positions."""

from typing import NamedTuple

import numpy as np

from simtest.data.batch import Floats, Labels
from simtest.dynamics.backward import step_back, survivors_per_catch
from simtest.dynamics.plus_group import conserving_f
from simtest.estimators.fit_batch import Outcome
from simtest.estimators.vpa.cohorts import (
    Tables,
    copy_forward,
    new_tables,
    plus_from_catch,
    plus_from_pool,
    run_forward,
    start_cohort,
    step_year,
)
from simtest.numerics.jit import formula, kernel, routine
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
from simtest.numerics.solvers.anderson import History, accelerate, new_history

GIVEN, SETTLED, F_VANISHED, F_AT_MOST, EXHAUSTED, NO_RECENT_F, BROKEN, TOO_FEW = range(8)
OUTCOMES = (
    Outcome("converged", "terminal F was given"),
    Outcome("converged", "terminal F settled at the mean of the years before"),
    Outcome("at_bound", "terminal F ran to zero (below min_f)"),
    Outcome("at_bound", "terminal F ran to max_f"),
    Outcome("not_converged", "terminal F had not settled after max_iterations"),
    Outcome("failed", "the years before the last have no catch from which to set terminal F"),
    Outcome("failed", "a catch is missing, or the plus group's F is too low for it to conserve fish"),
    Outcome("failed", "a cohort's given numbers are too few to cover its catches"),
)
_FIRST_F = 0.5
_TOLERANCE = 1e-11  # on the change in ln F
_DEPTH = 5  # steps that the acceleration remembers
_PLAIN_START = 3


class Rules(NamedTuple):
    """How the F of each cohort's last cell is set."""

    terminal_f: Floats  # by age; NaN where a rule sets it
    oldest_f: Floats  # by year, at the oldest true age; likewise
    plus_f: Floats  # by year; likewise
    first_numbers: Floats  # (years, ages): of the cohorts that run forward, else NaN; empty if none does
    terminal_f_years: int
    oldest_f_ratio: float
    oldest_f_ages: int
    plus_f_ratio: float
    oldest: int
    pope: bool
    pool: bool
    conserve: bool
    min_f: float
    max_f: float
    max_iterations: int


class VpaOutputs(NamedTuple):
    """Each has replicates on its first axis."""

    numbers: Floats
    f: Floats
    outcome: Labels
    iterations: Labels


@kernel
def fit_all(rules: Rules, catch: Floats, m: Floats, results: VpaOutputs) -> None:
    """Fit every replicate that `results` has room for."""
    tables = new_tables(catch.shape[1:], rules.oldest, rules.pope)
    forward = Tables(
        tables.catch, tables.m, zeros(catch.shape[1:]), zeros(catch.shape[1:]), rules.oldest, rules.pope
    )
    log_f, step, history = zeros(rules.oldest), zeros(rules.oldest), new_history(rules.oldest, _DEPTH)
    for first in range(0, len(results.outcome), LANES):
        load_group(catch, first, tables.catch)
        load_group(m, first, tables.m)
        covered = run_forward(forward, rules.first_numbers) if rules.first_numbers.size else splat(0.0) == 0.0
        outcome, iterations = _settle(rules, forward, tables, log_f, step, history)
        sound = _run_back(rules, forward, tables, log_f, np.int64(0))  # type: ignore[arg-type]
        if rules.pool:
            for year in range(1, len(tables.f)):
                tables.numbers[year, rules.oldest + 1] = plus_from_pool(tables, year)
        for cell in range(tables.catch.size):
            sound &= isfinite(flat(tables.catch)[cell]) & isfinite(flat(tables.f)[cell])
        store_group(tables.numbers, first, results.numbers)
        store_group(tables.f, first, results.f)
        store_values(where(covered, where(sound, outcome, BROKEN), TOO_FEW), first, results.outcome)
        store_values(iterations, first, results.iterations)


@routine
def _settle(
    rules: Rules, forward: Tables, tables: Tables, log_f: VecArray, step: VecArray, history: History
) -> tuple[Vec, Vec]:
    """Iterate the last year's ln F, at the ages where it is not given, to the mean of the years before."""
    running, ceiling = splat(0.0) != 0.0, np.log(rules.max_f)
    for age in range(rules.oldest):
        given = rules.terminal_f[age]
        log_f[age] = min(np.log(_FIRST_F), ceiling) if np.isnan(given) else np.log(given)
        log_f[age] = where(forward.f[-1, age] > 0.0, log(forward.f[-1, age]), log_f[age])
        running |= np.isnan(given)
    outcome, iterations = where(running, EXHAUSTED, GIVEN), splat(0.0)
    first_year = max(len(tables.f) - 1 - rules.terminal_f_years, 0)
    for turn in range(rules.max_iterations):
        if not any_lane(running):
            break
        _run_back(rules, forward, tables, log_f, first_year)
        change, highest, total = splat(0.0), splat(-np.inf), splat(0.0)
        for age in range(rules.oldest):
            step[age] = 0.0
            if np.isnan(rules.terminal_f[age]):
                step[age] = minimum(log(_recent_f(tables, first_year, age)), ceiling) - log_f[age]
                change, highest = maximum(change, abs(step[age])), maximum(highest, log_f[age])
            total += step[age]
        vanished, settled = exp(highest) < rules.min_f, change <= _TOLERANCE
        found = where(vanished, F_VANISHED, where(highest > ceiling - 1e-9, F_AT_MOST, SETTLED))
        ended = running & (vanished | settled | isnan(total))
        outcome = where(ended, where(isnan(total), NO_RECENT_F, found), outcome)
        iterations += where(running, 1.0, 0.0)
        running &= ~ended
        accelerate(history, turn, log_f, step, running & (turn > _PLAIN_START), 1.0)
        for age in range(rules.oldest):
            if np.isnan(rules.terminal_f[age]):
                log_f[age] = where(running, minimum(log_f[age] + step[age], ceiling), log_f[age])
    return outcome, iterations


@routine
def _recent_f(tables: Tables, first_year: int, age: int) -> Vec:
    """Mean F at an age in the years before the last; if it had no catch then, the mean over all ages."""
    last = len(tables.f) - 1
    mean = _mean_f(tables, (first_year, last), (age, age + 1))
    if any_lane(isnan(mean)):
        mean = where(isnan(mean), _mean_f(tables, (first_year, last), (0, tables.oldest + 1)), mean)
    return mean


@routine
def _mean_f(tables: Tables, years: tuple[int, int], ages: tuple[int, int]) -> Vec:
    """Over the cells that have an F above zero; NaN if there are none. The ranges exclude their ends."""
    total, count = splat(0.0), splat(0.0)
    for year in range(years[0], years[1]):
        for age in range(ages[0], ages[1]):
            fished = tables.f[year, age] > 0.0
            total += where(fished, tables.f[year, age], 0.0)
            count += where(fished, 1.0, 0.0)
    return total / count


@routine
def _run_back(rules: Rules, forward: Tables, tables: Tables, log_f: VecArray, first_year: int) -> Mask:
    """N and F from the last year back to `first_year`. Returns the lanes in which every step had a root."""
    oldest, last, sound = rules.oldest, len(tables.f) - 1, splat(0.0) == 0.0
    fill(tables.numbers[first_year:], np.nan)
    younger, oldest_f = (max(oldest - rules.oldest_f_ages, 0), oldest), splat(0.0)
    for age in range(oldest):
        start_cohort(tables, last, age, exp(log_f[age]))
        if age >= younger[0]:
            oldest_f += exp(log_f[age]) * (rules.oldest_f_ratio / (oldest - younger[0]))
    for year in range(last, first_year - 1, -1):
        if year < last:
            step_year(tables, year, oldest)
        if rules.first_numbers.size:
            copy_forward(forward, tables, year)
        if year < last:
            mean = _mean_f(tables, (year, year + 1), younger)
            oldest_f = where(isnan(mean), oldest_f, rules.oldest_f_ratio * mean)
        if not np.isnan(rules.oldest_f[year]):
            oldest_f = splat(rules.oldest_f[year])
        oldest_f = where(forward.f[year, oldest] > 0.0, forward.f[year, oldest], oldest_f)
        if rules.conserve and year < last:
            oldest_f = _conserving_f(rules, tables, year, oldest_f)
            sound &= oldest_f > 0.0
        for age in range(oldest + 1):
            young = age + last - year < oldest
            start_cohort(tables, year, age, exp(log_f[age]) if young else oldest_f)
        if oldest + 1 < tables.f.shape[1]:
            given = rules.plus_f[year]
            plus_from_catch(tables, year, rules.plus_f_ratio * oldest_f if np.isnan(given) else splat(given))
    return sound


@formula
def _conserving_f(rules: Rules, tables: Tables, year: int, otherwise: Vec) -> Vec:
    """F at the oldest true age that conserves fish; `otherwise` where zero catches leave it open."""
    true, plus = (year, rules.oldest), (year, rules.oldest + 1)
    next_plus, catches = tables.numbers[year + 1, rules.oldest + 1], (tables.catch[true], tables.catch[plus])
    if np.isnan(rules.plus_f[year]):
        f = conserving_f(
            next_plus, catches, (tables.m[true], tables.m[plus]), splat(rules.plus_f_ratio), rules.pope
        )
        return where((next_plus > 0.0) & (f > 0.0), f, otherwise)
    joined = (
        next_plus - catches[1] * survivors_per_catch(splat(rules.plus_f[year]), tables.m[plus], rules.pope)[0]
    )
    f = where(joined > 0.0, step_back(joined, catches[0], tables.m[true], rules.pope)[1], np.nan)
    return where((next_plus > 0.0) & (catches[0] > 0.0), f, otherwise)
