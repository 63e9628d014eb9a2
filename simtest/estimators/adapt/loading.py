"""Taking a group of replicates into the lanes: their data, and the bounds of their parameters."""

from simtest.estimators.adapt.objective import recent_years
from simtest.estimators.adapt.space import Work
from simtest.estimators.adapt.work import Cells, Inputs, Layout, Rules, Tuning
from simtest.estimators.shared.observations import NUMBERS
from simtest.numerics.jit import routine
from simtest.numerics.simd.arrays import copy, fill, flat
from simtest.numerics.simd.elementary import exp, log
from simtest.numerics.simd.groups import Group, load_group
from simtest.numerics.simd.lanes import Mask, isfinite, isnan, maximum, minimum, splat, where

_LOG_RANGE = 15.0  # bounds the parameters that are not an F: a correction to a catch, or an uncaught N


@routine
def load_data(layout: Layout, inputs: Inputs, group: Group, cells: Cells, tuning: Tuning) -> Mask:
    """Take in a group of replicates. Returns the lanes whose catches and M can be used."""
    load_group(inputs.catch, group, tuning.catch)
    load_group(inputs.natural_mortality, group, cells.natural_mortality)
    load_group(inputs.mass, group, tuning.mass)
    load_group(inputs.index_values, group, tuning.log_index)
    load_group(inputs.weights, group, tuning.weights)
    copy(tuning.catch, cells.catch)
    valid = splat(0.0) == 0.0
    for cell in range(tuning.catch.size):
        catch, m = flat(cells.catch)[cell], flat(cells.natural_mortality)[cell]
        flat(cells.growth)[cell] = exp(0.5 * m)
        valid &= (catch >= 0.0) & (m >= 0.0) & isfinite(catch + m)

    series, log_index, weights = layout.series, flat(tuning.log_index), flat(tuning.weights)
    fill(tuning.seen, 0.0)
    for s in range(len(series.kind)):
        offset, count = series.offset[s], splat(0.0)
        one_cohort = series.kind[s] == NUMBERS and series.first_age[s] == series.last_age[s]
        for k in range(offset, offset + series.year_count[s]):
            log_index[k] = log(log_index[k])
            weights[k] = where(isfinite(log_index[k]), weights[k], 0.0)
            count += where(weights[k] > 0.0, 1.0, 0.0)
        enough = count > (2.0 if isnan(layout.powers[s]) else 1.0)  # fewer only determine their own link
        for step in range(series.year_count[s]):
            weights[offset + step] = where(enough, weights[offset + step], 0.0)
            age = series.first_age[s] + len(tuning.catch) - 1 - series.first_year[s] - step
            if one_cohort and 0 <= age < tuning.seen.size:
                tuning.seen[age] = where(weights[offset + step] > 0.0, 1.0, tuning.seen[age])
    return valid


@routine
def set_bounds(rules: Rules, layout: Layout, inputs: Inputs, group: Group, work: Work) -> Mask:
    """Give each parameter its meaning, start and bounds. Returns the lanes where those are finite."""
    tuning, search, start = work.tuning, work.search, work.start
    load_group(inputs.start, group, start)
    load_group(inputs.held, group, search.lower)
    years, ages = tuning.catch.shape
    mean_catch, valid = splat(0.0), splat(0.0) == 0.0
    for cell in range(tuning.catch.size):
        mean_catch += flat(tuning.catch)[cell] * (1.0 / tuning.catch.size)
    for j in range(search.trial.size):
        held, lower, upper = search.lower[j], splat(-_LOG_RANGE), splat(_LOG_RANGE)
        if j < rules.terminal_ages:
            caught, seen = tuning.catch[years - 1, j] > 0.0, tuning.seen[j] > 0.0
            lower, upper = where(caught, log(rules.min_f), lower), where(caught, log(rules.max_f), upper)
            work.stand_in[j] = where(seen, mean_catch, 0.0)
            tuning.tied[j] = where(
                ~seen & isnan(held) & (recent_years(rules, work.cells.catch, j) > 0.0), 1.0, 0.0
            )
            held = where(caught | seen, held, 0.0)
        else:
            year, age = divmod(j - rules.terminal_ages, ages)
            held = where(tuning.catch[year, age] * layout.catch_weights[year] > 0.0, held, 0.0)
        search.lower[j], search.upper[j] = where(isnan(held), lower, held), where(isnan(held), upper, held)
        start[j] = minimum(maximum(start[j], search.lower[j]), search.upper[j])
        valid &= isfinite(start[j])
    return valid
