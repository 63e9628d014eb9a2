"""M2 and the suitabilities, given each cohort's last cell, with a replicate in each lane.

There are three loops: F given M; M2 within a year; and whole passes back through the years, since the
suitabilities depend on the stomach years' biomasses, and those on the M2 of all later years.
"""

from typing import NamedTuple

from simtest.data.batch import Floats, Labels
from simtest.dynamics.backward import numbers_from_catch, step_back
from simtest.dynamics.catch import mean_survival
from simtest.dynamics.predation import Feeding, implied_m2, move_m2
from simtest.numerics.jit import kernel, routine
from simtest.numerics.simd.arrays import VecArray, fill, zeros
from simtest.numerics.simd.groups import load_group, load_values, store_group, store_values
from simtest.numerics.simd.lanes import LANES, Mask, Vec, any_lane, maximum, splat, sqrt, where

CATCH, M1, WEIGHT, RATION, GIVEN_F, GIVEN_NUMBERS = range(6)  # the rows of `Inputs.tables`
_TURNS = 50  # within one year of one pass; the next pass goes on from there
_LOOSENESS = 0.1  # a year need be solved only to this share of the last pass's change


class Layout(NamedTuple):
    """What every replicate shares."""

    older: Labels  # by group, the one that its survivors join; -1 at the oldest true age and in a plus group
    stomach_years: Labels  # positions
    other_food: Floats  # by year, relative to `Inputs.other_food`
    max_passes: int


class Inputs(NamedTuple):
    """Each is (replicates or 1, ...). The search starts from the last two."""

    tables: Floats  # (6, years, groups); N and F are given for each cohort's last cell
    stomachs: Floats  # (stomach years, groups, groups + 1)
    other_food: Floats
    tolerance: Floats
    m2: Floats  # (years, groups)
    suitability: Floats  # (groups, groups + 1); all zero for a start with no predation


class Outputs(NamedTuple):
    """Each has replicates on its first axis."""

    m2: Floats
    suitability: Floats
    change: Floats  # in the last pass
    passes: Floats


class _Work(NamedTuple):
    tables: VecArray
    stomachs: VecArray
    m2: VecArray
    suitability: VecArray
    numbers: VecArray  # (years, groups)
    mean_numbers: VecArray
    food: VecArray  # (years, groups + 1)
    implied: VecArray  # (groups,)
    rows: VecArray  # (2, groups + 1)


@kernel
def solve_predation(layout: Layout, inputs: Inputs, out: Outputs) -> None:
    """Solve every replicate."""
    years, groups = inputs.m2.shape[1:]
    table = years, groups
    work = _Work(
        zeros(inputs.tables.shape[1:]), zeros(inputs.stomachs.shape[1:]), zeros(table),
        zeros((groups, groups + 1)), zeros(table), zeros(table), zeros((years, groups + 1)), zeros(groups),
        zeros((2, groups + 1)),
    )  # fmt: skip
    for first in range(0, len(out.m2), LANES):
        load_group(inputs.tables, first, work.tables)
        load_group(inputs.stomachs, first, work.stomachs)
        load_group(inputs.m2, first, work.m2)
        load_group(inputs.suitability, first, work.suitability)
        other_food, tolerance = load_values(inputs.other_food, first), load_values(inputs.tolerance, first)
        for year in range(years):
            work.food[year, groups] = other_food * layout.other_food[year]
        running, change, passes = splat(0.0) == 0.0, tolerance / _LOOSENESS, splat(0.0)
        for _ in range(layout.max_passes):
            moved = splat(0.0)
            for year in range(years - 1, -1, -1):
                moved = maximum(moved, _solve_year(layout, work, year, running, _LOOSENESS * change))
            moved = maximum(moved, _update_suitability(layout, work, running))
            change, passes = where(running, moved, change), passes + where(running, 1.0, 0.0)
            running &= change > tolerance
            if not any_lane(running):
                break
        store_group(work.m2, first, out.m2)
        store_group(work.suitability, first, out.suitability)
        store_values(change, first, out.change)
        store_values(passes, first, out.passes)


@routine
def _solve_year(layout: Layout, work: _Work, year: int, moving: Mask, tolerance: Vec) -> Vec:
    """Bring a year's M2 into line with its numbers. Returns how far it was from that."""
    feeding = Feeding(work.mean_numbers[year], work.food[year], work.tables[RATION, year], work.suitability)
    longest = splat(0.0)
    for _ in range(_TURNS):
        _step_back(layout, work, year)
        implied_m2(feeding, work.implied)
        step = move_m2(work.m2[year], work.implied, moving, tolerance)
        longest = where(moving, maximum(longest, step), longest)
        moving &= step > tolerance
        if not any_lane(moving):
            break
    return longest


@routine
def _step_back(layout: Layout, work: _Work, year: int) -> None:
    """A year's numbers from the next year's. A cohort's last cell has a given F, or with no catch, N."""
    tables, last = work.tables, len(work.m2) - 1
    for k in range(len(layout.older)):
        catch, m = tables[CATCH, year, k], tables[M1, year, k] + work.m2[year, k]
        survivors = (
            splat(0.0) if year == last or layout.older[k] < 0 else work.numbers[year + 1, layout.older[k]]
        )
        numbers, f, ends = splat(0.0), splat(0.0), ~(survivors > 0.0)
        if any_lane(~ends):
            numbers, f = step_back(survivors, catch, m, False)
        if any_lane(ends):
            f = where(ends, tables[GIVEN_F, year, k], f)
            given = where(f > 0.0, numbers_from_catch(catch, f, m, False), tables[GIVEN_NUMBERS, year, k])
            numbers = where(ends, given, numbers)
        work.numbers[year, k], work.mean_numbers[year, k] = numbers, numbers * mean_survival(f + m)
        work.food[year, k] = work.mean_numbers[year, k] * tables[WEIGHT, year, k]


@routine
def _update_suitability(layout: Layout, work: _Work, lanes: Mask) -> Vec:
    """Move each suitability half way, in logs, to what the stomachs imply. Returns the largest gap."""
    groups, implied, change = len(layout.older), work.rows[0], splat(0.0)
    for predator in range(groups):
        _implied_suitability(layout, work, predator)
        total = splat(0.0)
        for prey in range(groups + 1):
            old, new = work.suitability[predator, prey], implied[prey]
            change = maximum(change, where(old + new > 0.0, abs(new - old) / (old + new), 0.0))
            implied[prey] = where(old > 0.0, sqrt(old * new), new)
            total += implied[prey]
        for prey in range(groups + 1):
            old = work.suitability[predator, prey]
            work.suitability[predator, prey] = where(lanes & (total > 0.0), implied[prey] / total, old)
    return change


@routine
def _implied_suitability(layout: Layout, work: _Work, predator: int) -> None:
    """Eq. 34 in each stomach year, and their mean in `work.rows[0]`. Prey with no biomass is other food."""
    groups, mean, one_year, sampled = len(layout.older), work.rows[0], work.rows[1], splat(0.0)
    fill(mean, 0.0)
    for k in range(len(layout.stomach_years)):
        shares, food = work.stomachs[k, predator], work.food[layout.stomach_years[k]]
        other, total = shares[groups], splat(0.0)
        for prey in range(groups):
            one_year[prey] = where(food[prey] > 0.0, shares[prey] / food[prey], 0.0)
            other += where(food[prey] > 0.0, 0.0, shares[prey])
            total += one_year[prey]
        one_year[groups] = other / food[groups]
        total += one_year[groups]
        sampled += where(total > 0.0, 1.0, 0.0)
        for prey in range(groups + 1):
            mean[prey] += where(total > 0.0, one_year[prey] / total, 0.0)
    for prey in range(groups + 1):
        mean[prey] /= maximum(sampled, 1.0)
