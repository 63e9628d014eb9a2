"""One pass back through the years, at a given selectivity.

The papers update every year's effort at once, from the last iteration's numbers, and that diverges unless
it is smoothed. Here each year's equation (eq. 7, 13 or 15) is solved exactly, from the year after it. The
fixed point is the same, and only the selectivity is left to iterate.

Numbers and catches are scaled so that M drops out (see `cohorts`). In each cell,

    separable = f s              the share that the separable model takes
    odds      = C / N'           the catch for each survivor, where N' is the cohort a year later
    survived  = N' / N           by the version's own rule (`survival`)
    phi       = odds x survived  the share that was caught, C / N

Each year's effort makes the residuals between phi and f s sum to zero.
"""

from simtest.estimators.isvpa.cells import inverse_from_last, is_empty, is_last, is_linked, linked_catch
from simtest.estimators.isvpa.cohorts import Cohorts, highest, period_start
from simtest.estimators.isvpa.model import (
    BASIC,
    CATCH,
    EFFORT,
    LEAST_SURVIVAL,
    WEIGHTED,
    IsvpaModel,
    is_mixture,
    on_log_scale,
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
        default = variant(model, EFFORT, BASIC, model.loss)
        return _sweep(default, cohorts, terminal_effort, solve_effort=True, hasten=True)
    return _sweep(model, cohorts, terminal_effort, solve_effort, hasten=False)


@formula
def _sweep(
    model: IsvpaModel, cohorts: Cohorts, terminal_effort: Vec, solve_effort: bool, hasten: bool
) -> Mask:
    """With `hasten`, a complete year skips the rules for zeros. It rounds exactly as it would with them."""
    years, efforts = cohorts.cells.shape[0], flat(cohorts.effort)
    fill(cohorts.observed, splat(0.0))
    fill(cohorts.expected, splat(0.0))
    latest_effort, largest_share = terminal_effort, splat(0.0)
    period, peak_selectivity = -1, splat(0.0)
    for year in range(years - 1, -1, -1):
        if period != period_start(model, cohorts, year):
            period = period_start(model, cohorts, year)
            peak_selectivity = highest(cohorts, period)
        if hasten and all_lanes(flat(cohorts.complete)[year] > 0.0):
            effort = _linear_effort(model, cohorts, year, period, complete=True)
            latest_effort = efforts[year] = where(isnan(effort), latest_effort, effort)
            _step_back(model, cohorts, year, period, complete=True)
        else:
            if solve_effort:
                effort = _linear_effort(model, cohorts, year, period, complete=False)
                if on_log_scale(model) or is_mixture(model):
                    effort = _refined_effort(model, cohorts, year, period, effort, peak_selectivity)
                # A year with no residual follows the next.
                latest_effort = where(isnan(effort), latest_effort, effort)
                efforts[year] = latest_effort * flat(cohorts.fished)[year]
            _step_back(model, cohorts, year, period, complete=False)
        largest_share = maximum(largest_share, efforts[year] * peak_selectivity)
    return largest_share < 1.0 - LEAST_SURVIVAL


@formula
def _linear_effort(model: IsvpaModel, cohorts: Cohorts, year: int, period: int, complete: bool) -> Vec:
    """Eq. 7 or 13, which are linear in f in the two pure versions. NaN if the year has no residual.

    Catch-controlled, f = sum(odds / (1 + odds)) / sum(s). Effort-controlled, f = sum(odds) / sum(s + odds s).
    """
    ages, cells, inverse = cohorts.cells.shape[1], flat(cohorts.cells), flat(cohorts.inverse)
    total_caught, total_exposure = splat(0.0), splat(0.0)
    for age in range(ages - 1):
        here, selectivity = year * ages + age, flat(cohorts.selectivity)[period + age]
        later, linked = here + ages + 1, is_linked(cells[here]) | complete
        odds = where(linked, linked_catch(cells[here]), 0.0) * inverse[later]
        caught, exposure = odds, where(linked, selectivity, 0.0)
        if model.version == CATCH:
            caught = odds / (1.0 + odds)
        else:
            exposure += odds * selectivity
        if model.procedure != BASIC:
            weight = 1.0 / selectivity
            caught, exposure = caught * weight, exposure * weight
        total_caught, total_exposure = total_caught + caught, total_exposure + exposure
    return total_caught / total_exposure


@formula
def _refined_effort(
    model: IsvpaModel, cohorts: Cohorts, year: int, period: int, start: Vec, peak_selectivity: Vec
) -> Vec:
    """Newton's method for the year's effort. With no feasible root, it ends on the edge of feasibility."""
    edge = 1.0 / peak_selectivity
    effort, moving = minimum(start, 0.95 * edge), ~isnan(start)
    for _ in range(60):
        if not any_lane(moving):
            break
        step = minimum(maximum(_newton_step(model, cohorts, year, period, effort), -0.7), 2.0)
        effort = where(moving, minimum(effort * (1.0 + step), effort + 0.8 * (edge - effort)), effort)
        moving &= (abs(step) > _SETTLED) & (effort * peak_selectivity < 1.0 - LEAST_SURVIVAL)
    return effort


@formula
def _newton_step(model: IsvpaModel, cohorts: Cohorts, year: int, period: int, effort: Vec) -> Vec:
    """The sum of the year's residuals, over minus its derivative with respect to ln f."""
    ages, cells, inverse = cohorts.cells.shape[1], flat(cohorts.cells), flat(cohorts.inverse)
    residuals, ratios, slope = splat(0.0), splat(1.0), splat(0.0)
    for age in range(ages - 1):
        here, separable = year * ages + age, effort * flat(cohorts.selectivity)[period + age]
        later, linked = here + ages + 1, is_linked(cells[here])
        odds = linked_catch(cells[here]) * inverse[later]
        survived = survival(model, odds, separable)
        phi, fall = odds * survived, survival_slopes(model, odds, separable, survived)[1]
        if on_log_scale(model):  # one log of a product serves for the sum of the logs
            ratios = where(linked, ratios * (phi / separable), ratios)
            slope = where(linked, slope + 1.0 + fall, slope)
        else:
            weight = 1.0 / separable if model.procedure == WEIGHTED else splat(1.0)
            residuals = where(linked, residuals + weight * (phi - separable), residuals)
            slope = where(linked, slope + weight * (separable + phi * fall), slope)
    if on_log_scale(model):
        residuals = log(ratios)
    return residuals / slope


@formula
def _step_back(model: IsvpaModel, cohorts: Cohorts, year: int, period: int, complete: bool) -> None:
    """Numbers in one year from those in the next, with the rules of section 6 for zeros."""
    ages, cells, inverse = cohorts.cells.shape[1], flat(cohorts.cells), flat(cohorts.inverse)
    observed, expected = flat(cohorts.observed), flat(cohorts.expected)
    effort, selectivity = flat(cohorts.effort)[year], flat(cohorts.selectivity)
    for age in range(ages - 1):
        here, separable = year * ages + age, effort * selectivity[period + age]
        cell, inverse_later = cells[here], inverse[here + ages + 1]
        linked, odds = is_linked(cell) | complete, linked_catch(cell) * inverse_later
        survived = survival(model, odds, separable)
        if model.version != EFFORT:  # with no catch to go by, the separable model stands in
            survived = where(linked, survived, maximum(1.0 - separable, LEAST_SURVIVAL))
        if complete:
            inverse[here] = inverse_later * survived
        else:
            stepped = where(is_empty(cell), inverse_later, inverse_later * survived)
            inverse[here] = where(is_last(cell), inverse_from_last(cell, separable), stepped)
        seen, modelled = odds * survived, separable
        if on_log_scale(model):
            seen, modelled = log(seen / separable), splat(1.0)
        # Adding zero avoids a masked store, which the next year's load would have to wait for.
        observed[period + age] = add_unfused(observed[period + age], where(linked, seen, 0.0))
        expected[period + age] = add_unfused(expected[period + age], where(linked, modelled, 0.0))
    oldest, separable = (year + 1) * ages - 1, effort * selectivity[period + ages - 1]
    inverse[oldest] = where(is_last(cells[oldest]), inverse_from_last(cells[oldest], separable), 0.0)
