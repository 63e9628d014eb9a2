"""One pass back through the years, at a given selectivity.

The papers update every year's effort at once, from the last iteration's numbers, and that diverges unless
it is smoothed. Here each year's equation (eq. 7, 13 or 15) is solved exactly, from the year after it. The
fixed point is the same, and only the selectivity is left to iterate.
"""

from simtest.estimators.isvpa.cohorts import Cohorts, highest, period_start
from simtest.estimators.isvpa.model import (
    BASIC,
    CATCH,
    EFFORT,
    LEAST_SURVIVAL,
    LOGARITHMIC,
    WEIGHTED,
    IsvpaModel,
    survival,
    survival_slopes,
    variant,
)
from simtest.numerics.jit import formula, routine
from simtest.numerics.simd.arrays import fill, flat
from simtest.numerics.simd.elementary import log
from simtest.numerics.simd.lanes import (
    Mask,
    Vec,
    add_unfused,
    all_lanes,
    any_lane,
    isnan,
    maximum,
    minimum,
    splat,
    where,
)

_SETTLED = 1e-7  # Newton's method squares the error, so a step this small leaves none


@routine
def sweep(model: IsvpaModel, cohorts: Cohorts, terminal_effort: Vec, solve_effort: bool) -> Mask:
    """Fill in `inverse`, the sums by age and, if asked, `effort`. Returns the lanes that are feasible."""
    if model.version == EFFORT and model.procedure == BASIC and solve_effort:  # the default has its own code
        return _sweep(variant(model, EFFORT, BASIC, model.loss), cohorts, terminal_effort, True, True)
    return _sweep(model, cohorts, terminal_effort, solve_effort, False)


@formula
def _sweep(
    model: IsvpaModel, cohorts: Cohorts, terminal_effort: Vec, solve_effort: bool, hasten: bool
) -> Mask:
    """With `hasten`, a complete year skips the rules for zeros. It rounds exactly as it would with them."""
    years = cohorts.cells.shape[0]
    fill(cohorts.observed, splat(0.0))
    fill(cohorts.expected, splat(0.0))
    latest, most, peak, row = terminal_effort, splat(0.0), splat(0.0), -1
    for year in range(years - 1, -1, -1):
        if row != period_start(model, cohorts, year):
            row = period_start(model, cohorts, year)
            peak = highest(cohorts, row)
        if hasten and all_lanes(flat(cohorts.complete)[year] > 0.0):
            effort = _linear_effort(model, cohorts, year, row, True)
            latest = flat(cohorts.effort)[year] = where(isnan(effort), latest, effort)
            _step_back(model, cohorts, year, row, True)
        else:
            if solve_effort:
                effort = _linear_effort(model, cohorts, year, row, False)
                if model.procedure >= LOGARITHMIC or model.version > EFFORT:
                    effort = _refined_effort(model, cohorts, year, row, effort, peak)
                latest = where(isnan(effort), latest, effort)  # a year with no residual follows the next
                flat(cohorts.effort)[year] = latest * flat(cohorts.fished)[year]
            _step_back(model, cohorts, year, row, False)
        most = maximum(most, flat(cohorts.effort)[year] * peak)
    return most < 1.0 - LEAST_SURVIVAL


@formula
def _linear_effort(model: IsvpaModel, cohorts: Cohorts, year: int, row: int, complete: bool) -> Vec:
    """Eq. 7 or 13, which are linear in f in the two pure versions. NaN if the year has no residual."""
    ages, cells, inverse = cohorts.cells.shape[1], flat(cohorts.cells), flat(cohorts.inverse)
    caught, exposed = splat(0.0), splat(0.0)
    for age in range(ages - 1):
        k, selectivity = year * ages + age, flat(cohorts.selectivity)[row + age]
        linked = (cells[k] > 0.0) | complete
        odds, exposure = where(linked, cells[k], 0.0) * inverse[k + ages + 1], where(linked, selectivity, 0.0)
        if model.version == CATCH:
            odds = odds / (1.0 + odds)
        else:
            exposure += odds * selectivity
        if model.procedure != BASIC:
            weight = 1.0 / selectivity
            odds, exposure = odds * weight, exposure * weight
        caught, exposed = caught + odds, exposed + exposure
    return caught / exposed


@formula
def _refined_effort(model: IsvpaModel, cohorts: Cohorts, year: int, row: int, start: Vec, peak: Vec) -> Vec:
    """Newton's method for the year's effort. With no feasible root, it ends on the edge of feasibility."""
    ages, cells, inverse = cohorts.cells.shape[1], flat(cohorts.cells), flat(cohorts.inverse)
    edge = 1.0 / peak
    effort, moving = minimum(start, 0.95 * edge), ~isnan(start)
    for _ in range(60):
        if not any_lane(moving):
            break
        gap, product, slope = splat(0.0), splat(1.0), splat(0.0)
        for age in range(ages - 1):
            k, separable = year * ages + age, effort * flat(cohorts.selectivity)[row + age]
            linked, odds = cells[k] > 0.0, cells[k] * inverse[k + ages + 1]
            survived = survival(model, odds, separable)
            phi, fall = odds * survived, survival_slopes(model, odds, separable, survived)[1]
            if model.procedure >= LOGARITHMIC:
                product = where(linked, product * (phi / separable), product)
                slope = where(linked, slope + 1.0 + fall, slope)
            else:
                weight = 1.0 / separable if model.procedure == WEIGHTED else splat(1.0)
                gap = where(linked, gap + weight * (phi - separable), gap)
                slope = where(linked, slope + weight * (separable + phi * fall), slope)
        if model.procedure >= LOGARITHMIC:
            gap = log(product)
        step = minimum(maximum(gap / slope, -0.7), 2.0)
        effort = where(moving, minimum(effort * (1.0 + step), effort + 0.8 * (edge - effort)), effort)
        moving &= (abs(step) > _SETTLED) & (effort * peak < 1.0 - LEAST_SURVIVAL)
    return effort


@formula
def _step_back(model: IsvpaModel, cohorts: Cohorts, year: int, row: int, complete: bool) -> None:
    """Numbers in one year from those in the next, with the rules of section 6 for zeros."""
    ages, cells, inverse = cohorts.cells.shape[1], flat(cohorts.cells), flat(cohorts.inverse)
    observed, expected, effort = flat(cohorts.observed), flat(cohorts.expected), flat(cohorts.effort)[year]
    for age in range(ages - 1):
        k, separable = year * ages + age, effort * flat(cohorts.selectivity)[row + age]
        cell, later = cells[k], inverse[k + ages + 1]
        linked, odds = (cell > 0.0) | complete, cell * later
        survived = survival(model, odds, separable)
        if model.version != EFFORT:
            survived = where(linked, survived, maximum(1.0 - separable, LEAST_SURVIVAL))
        if complete:
            inverse[k] = later * survived
        else:
            inverse[k] = where(cell < 0.0, -separable * cell, where(cell == 0.0, later, later * survived))
        phi = odds * survived
        if model.procedure >= LOGARITHMIC:
            phi, separable = log(phi / separable), splat(1.0)
        # Adding zero avoids a masked store, which the next year's load would have to wait for.
        observed[row + age] = add_unfused(observed[row + age], where(linked, phi, 0.0))
        expected[row + age] = add_unfused(expected[row + age], where(linked, separable, 0.0))
    k = (year + 1) * ages - 1
    inverse[k] = where(cells[k] < 0.0, -effort * flat(cohorts.selectivity)[row + ages - 1] * cells[k], 0.0)
