"""ADAPT's sum of squares, with its gradient and Gauss-Newton matrix.

Each series' q and power are solved for (Lassen & Medley, eq. 89), so they are projected out of the matrix.
"""

from simtest.estimators.adapt.tangents import (
    Tangents,
    add_cell,
    add_f,
    add_row,
    add_square,
    clear_scratch,
    moment_row,
)
from simtest.estimators.adapt.tape import gradient_of_squares
from simtest.estimators.adapt.work import (
    CATCHES,
    REGULARISATION,
    SIGMA,
    SIGMA_TERM,
    TIES,
    Cells,
    Layout,
    Rules,
    Sums,
    Tuning,
)
from simtest.estimators.shared.links import (
    Link,
    Population,
    abundance_slopes,
    is_observed,
    log_abundances,
    log_fitted,
    mean_f,
    power_link,
    proportional_link,
    select_fishable,
    timing_slope,
)
from simtest.estimators.shared.observations import FISHABLE, NUMBERS
from simtest.estimators.shared.weights import deviance, reported_sigma, source_freedom, source_variance
from simtest.numerics.jit import formula, routine
from simtest.numerics.simd.arrays import VecArray, fill, flat
from simtest.numerics.simd.elementary import log
from simtest.numerics.simd.lanes import Vec, any_lane, isnan, splat, where
from simtest.numerics.solvers.marquardt import Search


@routine
def index_squares(
    rules: Rules, layout: Layout, cells: Cells, tangents: Tangents, tuning: Tuning, sums: Sums, search: Search
) -> Vec:
    """The indices' share of the objective (eq. 90, 91 and 98)."""
    series, population = layout.series, Population(cells.numbers, cells.z, tuning.mass)
    if len(tuning.mass) > 2:
        select_fishable(tuning.mass, cells.fishing_mortality, layout.fbar_ages)
    log_abundances(series, population, sums.log_abundance)
    for s in range(len(series.kind)):
        if layout.powers[s] != 1.0 and not isnan(layout.powers[s]):
            for k in range(series.offset[s], series.offset[s] + series.year_count[s]):
                flat(sums.log_abundance)[k] *= layout.powers[s]
    for by_row in (sums.curvature, sums.pull):
        fill(by_row, 0.0)
    total = _estimate_weights(rules.least_sigma, layout, tuning, sums) if rules.least_sigma else splat(0.0)
    for s in range(len(series.kind)):
        link = _fit_link(layout, s, tuning, sums.log_abundance, sums.precision[s])
        squares = _add_series(layout, s, link, cells, tangents, tuning, sums, search)
        for power in range(2 if isnan(layout.powers[s]) else 1):
            size = link.spread if power else link.weight
            add_square(
                tangents,
                moment_row(tangents, s) + power,
                where(size > 0.0, -1.0 / size, 0.0),
                splat(0.0),
                search,
            )
        for column, value in enumerate(
            (link.log_q, link.power, link.weight, link.centre, link.spread, squares)
        ):
            sums.links[s, column] = value
        total += squares
    for row in range(sums.pull.size):
        if any_lane(sums.curvature[row] != 0.0):
            add_square(tangents, row, sums.curvature[row], sums.pull[row], search)
    return total


@formula
def _fit_link(layout: Layout, s: int, tuning: Tuning, log_abundance: VecArray, precision: Vec) -> Link:
    first, count = layout.series.offset[s], layout.series.year_count[s]
    if isnan(layout.powers[s]):
        link = power_link(tuning.log_index, log_abundance, tuning.weights, first, count)
    else:
        link = proportional_link(tuning.log_index, log_abundance, tuning.weights, first, count)
    return Link(link.log_q, link.power, precision * link.weight, link.centre, precision * link.spread)


@routine
def _estimate_weights(least_sigma: float, layout: Layout, tuning: Tuning, sums: Sums) -> Vec:
    """Set `precision` and `sigmas` from the residuals. Returns what the sigmas add to the objective."""
    series, total = layout.series, splat(0.0)
    for index in range(layout.indices):
        squares, weight, count, spent = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
        for s in range(len(series.kind)):
            if series.fleet[s] != index:
                continue
            link = _fit_link(layout, s, tuning, sums.log_abundance, splat(1.0))
            weight += link.weight
            spent += where(link.weight > 0.0, 1.0, 0.0) + where(link.spread > 0.0, 1.0, 0.0)
            for k in range(series.offset[s], series.offset[s] + series.year_count[s]):
                used = is_observed(tuning.log_index[k], sums.log_abundance[k], tuning.weights[k])
                residual = log_fitted(link, sums.log_abundance[k]) - tuning.log_index[k]
                squares += where(used, tuning.weights[k] * residual * residual, 0.0)
                count += where(used, 1.0, 0.0)
        freedom = source_freedom(weight, count, spent)
        variance = source_variance(squares, freedom, least_sigma)
        for s in range(len(series.kind)):
            if series.fleet[s] == index:
                sums.precision[s] = 1.0 / variance
        sums.sigmas[index, SIGMA] = reported_sigma(variance, freedom)
        sums.sigmas[index, SIGMA_TERM] = deviance(splat(0.0), freedom, variance)
        total += sums.sigmas[index, SIGMA_TERM]
    return total


@formula
def _add_series(
    layout: Layout,
    s: int,
    link: Link,
    cells: Cells,
    tangents: Tangents,
    tuning: Tuning,
    sums: Sums,
    search: Search,
) -> Vec:
    """Add one series' observations as if its link were known, and return their sum of squares."""
    series, ages, estimated = layout.series, cells.numbers.shape[1], isnan(layout.powers[s])
    power = link.power if estimated else splat(layout.powers[s])
    first_cell = series.first_year[s] * ages + series.first_age[s]
    one_cohort = series.kind[s] == NUMBERS and series.first_age[s] == series.last_age[s]
    log_index, log_abundance, weights = flat(tuning.log_index), flat(sums.log_abundance), flat(tuning.weights)
    squares = splat(0.0)
    for step in range(series.year_count[s]):
        k, cell = series.offset[s] + step, first_cell + step * ages
        used = is_observed(log_index[k], log_abundance[k], weights[k])
        if not any_lane(used):
            continue
        weight = where(used, weights[k] * sums.precision[s], 0.0)
        residual = where(used, log_fitted(link, log_abundance[k]) - log_index[k], 0.0)
        squares += weight * residual * residual
        row = flat(tangents.n_row)[cell]
        if one_cohort and row == flat(tangents.f_row)[cell]:
            # The derivatives are a multiple of the cohort's row, so the products wait until all are in.
            by_z = timing_slope(series, s, flat(cells.z)[cell])
            scale = where(
                used, power * (flat(tangents.n_scale)[cell] + by_z * flat(tangents.f_scale)[cell]), 0.0
            )
            flat(sums.curvature)[row] += weight * scale * scale
            flat(sums.pull)[row] += weight * scale * residual
        else:
            row, scale = tangents.scratch, where(used, power, 0.0)
            _log_abundance_row(
                layout, s, series.first_year[s] + step, cells, tangents, tuning.mass, sums.slopes
            )
            add_square(tangents, tangents.scratch, weight * scale * scale, weight * scale * residual, search)
        add_row(tangents, row, weight * scale, moment_row(tangents, s))
        if estimated:
            deviation = where(used, log_abundance[k] - link.centre, 0.0)
            add_row(tangents, row, weight * scale * deviation, moment_row(tangents, s) + 1)
    return squares


@formula
def _log_abundance_row(
    layout: Layout, s: int, year: int, cells: Cells, tangents: Tangents, mass: VecArray, slopes: VecArray
) -> None:
    """Put the derivatives of ln P in the scratch row; they are zero where P is zero or missing."""
    some = abundance_slopes(layout.series, s, Population(cells.numbers, cells.z, mass), year, slopes) > 0.0
    clear_scratch(tangents)
    for age in range(layout.series.first_age[s], layout.series.last_age[s] + 1):
        by_n, by_z = where(some, slopes[0, age], 0.0), where(some, slopes[1, age], 0.0)
        add_cell(tangents, year * cells.numbers.shape[1] + age, by_n, by_z)
    if layout.series.kind[s] == FISHABLE:  # each age counts by F / Fbar too
        f, first_cell, (first, last) = (
            cells.fishing_mortality,
            year * cells.numbers.shape[1],
            layout.fbar_ages,
        )
        for age in range(layout.series.first_age[s], layout.series.last_age[s] + 1):
            by_f = where(some & (f[year, age] > 0.0), slopes[0, age] / f[year, age], 0.0)
            add_f(tangents, first_cell + age, by_f)
        by_mean = where(some, -1.0 / ((last - first + 1) * mean_f(f, year, layout.fbar_ages)), 0.0)
        for age in range(first, last + 1):
            add_f(tangents, first_cell + age, by_mean)


@routine
def other_squares(
    rules: Rules,
    layout: Layout,
    cells: Cells,
    tangents: Tangents,
    tuning: Tuning,
    parts: VecArray,
    search: Search,
) -> Vec:
    """The rest of the objective, term by term in `parts`."""
    fill(parts, 0.0)
    if rules.regularisation > 0.0:
        parts[REGULARISATION] = _roughness(rules, cells, tangents, search)
    for age in range(rules.terminal_ages):
        if any_lane(tuning.tied[age] > 0.0):
            weight = rules.tie_weight * tuning.tied[age]
            residual = _departure(rules, age, cells, tangents, tuning)
            parts[TIES] += weight * residual * residual
            add_square(tangents, tangents.scratch, weight, weight * residual, search)
    if tangents.first_catch >= 0:  # the first sum of eq. 86 and 98
        gradient_of_squares(tangents.tape, search.gradient)
        for cell in range(tuning.catch.size):
            j, weight_of_catch = (
                tangents.first_catch + cell,
                layout.catch_weights[cell // tuning.catch.shape[1]],
            )
            parts[CATCHES] += weight_of_catch * search.trial[j] * search.trial[j]
            search.gradient[j] += weight_of_catch * search.trial[j]
    return parts[CATCHES] + parts[REGULARISATION] + parts[TIES]


@formula
def _roughness(rules: Rules, cells: Cells, tangents: Tangents, search: Search) -> Vec:
    """The last sum of eq. 99, over the pairs of years in which an age was fished in both."""
    fishing, ages = flat(cells.fishing_mortality), cells.numbers.shape[1]
    total, weight = splat(0.0), splat(rules.regularisation)
    for cell in range((rules.years - 1) * ages):
        both = (fishing[cell] > 0.0) & (fishing[cell + ages] > 0.0)
        residual = where(both, log(fishing[cell + ages] / fishing[cell]), 0.0)
        clear_scratch(tangents)
        add_f(tangents, cell + ages, where(both, 1.0 / fishing[cell + ages], 0.0))
        add_f(tangents, cell, where(both, -1.0 / fishing[cell], 0.0))
        add_square(tangents, tangents.scratch, weight, weight * residual, search)
        total += weight * residual * residual
    return total


@routine
def _departure(rules: Rules, age: int, cells: Cells, tangents: Tangents, tuning: Tuning) -> Vec:
    """How much more ln F has lately changed at one age than at those that an index sees (or else at all)."""
    seen, fished = splat(0.0), splat(0.0)
    for other in range(rules.terminal_ages):
        comparable = where(recent_years(rules, cells.fishing_mortality, other) > 0.0, 1.0, 0.0)
        seen, fished = seen + comparable * tuning.seen[other], fished + comparable
    clear_scratch(tangents)
    fishing, ages = flat(cells.fishing_mortality), cells.numbers.shape[1]
    total = splat(0.0)
    for other in range(rules.terminal_ages):
        years = recent_years(rules, cells.fishing_mortality, other)
        share = (other == age) * 1.0 - where(seen > 0.0, tuning.seen[other] / seen, 1.0 / fished)
        last = (rules.years - 1) * ages + other
        for cell in range(last, max(last - (rules.selectivity_years + 1) * ages, -1), -ages):
            counts = (years > 0.0) & (fishing[cell] > 0.0)
            factor = share if cell == last else -share / years
            total += where(counts, factor * log(fishing[cell]), 0.0)
            add_f(tangents, cell, where(counts, factor / fishing[cell], 0.0))
    return total


@formula
def recent_years(rules: Rules, fished: VecArray, age: int) -> Vec:
    """How many of the `selectivity_years` before the last are positive at an age; 0 unless the last is."""
    last, count = rules.years - 1, splat(0.0)
    for year in range(max(last - rules.selectivity_years, 0), last):
        count += where(fished[year, age] > 0.0, 1.0, 0.0)
    return where(fished[last, age] > 0.0, count, 0.0)
