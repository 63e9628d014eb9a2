"""The VPA behind ADAPT: N and F in every cell from the parameters, with their derivatives.

Each cohort is worked back from its last catch. Cells after that, whose catches are zero, are then filled
forward, so a zero catch always has F = 0 and never empties a cohort.
"""

from simtest.dynamics.backward import numbers_from_catch, survivors_per_catch
from simtest.dynamics.catch import baranov_f_from_numbers, baranov_f_from_survivors, pope_f, pope_numbers
from simtest.dynamics.plus_group import conserving_f
from simtest.estimators.adapt.tangents import (
    Tangents,
    add_cell,
    add_f,
    add_parameter,
    clear_scratch,
    drive,
    respond,
    scale_row,
)
from simtest.estimators.adapt.work import Cells, Rules
from simtest.numerics.jit import formula, routine
from simtest.numerics.simd.arrays import VecArray, fill, flat
from simtest.numerics.simd.elementary import exp, log, log1p
from simtest.numerics.simd.lanes import Mask, Vec, all_lanes, any_lane, maximum, minimum, splat, where


@routine
def work_back(rules: Rules, cells: Cells, tangents: Tangents, trial: VecArray, stand_in: VecArray) -> None:
    """Fill every cell up to each cohort's last catch.

    Where a terminal catch is zero, F is too, and the parameter is ln(stand_in / N) instead of ln F.
    """
    last, ages = rules.years - 1, cells.numbers.shape[1]
    oldest = ages - 1 - rules.plus_group
    catch, numbers = flat(cells.catch), flat(cells.numbers)
    for table in (cells.numbers, cells.fishing_mortality):
        fill(table, 0.0)
    fill(tangents.rows, 0.0)
    tangents.tape.length[0] = 0
    for scales in (tangents.n_scale, tangents.f_scale):
        fill(scales, 1.0)
    for age in range(rules.terminal_ages):
        _set_terminal(rules, cells, tangents, age, trial[age], stand_in[age])
    for year in range(last, -1, -1):
        first = year * ages
        if year < last:
            _step_back(rules.pope, cells, tangents, first, oldest)
        for age in range(ages):
            if rules.conserve and age == oldest and year < last:
                _conserve(rules, cells, tangents, first + age)
            lanes = (catch[first + age] > 0.0) & (numbers[first + age] == 0.0)
            if any_lane(lanes):
                _assume_f(rules, cells, tangents, first + age, lanes)


@routine
def work_forward(rules: Rules, cells: Cells, tangents: Tangents) -> Mask:
    """Fill what is left, and the years after the last catch. Returns the lanes that cannot cover one."""
    years, ages = rules.years, cells.numbers.shape[1]
    numbers, fishing, z = flat(cells.numbers), flat(cells.fishing_mortality), flat(cells.z)
    short = splat(0.0) != 0.0
    for year in range(len(cells.numbers)):
        for age in range(ages):
            cell = year * ages + age
            plus = rules.plus_group and age == ages - 1
            unknown = numbers[cell] == 0.0
            lanes = unknown | (plus and rules.pool)
            if year > 0 and age > 0 and any_lane(lanes):
                lanes = _inherit(cells, tangents, cell, plus, lanes) & unknown
                if year < years and any_lane(lanes):
                    short |= _set_numbers(rules, cells, tangents, cell, lanes)
            if year >= years:
                fishing[cell] = fishing[cell - ages]
                tangents.f_scale[cell] = tangents.f_scale[cell - ages]
            z[cell] = fishing[cell] + flat(cells.natural_mortality)[cell]
    return short


@formula
def _step_back(pope: bool, cells: Cells, tangents: Tangents, first: int, count: int) -> None:
    """A year's cells from their survivors, where those are known.

    Short loops, one after another, let the processor overlap the ages. `cells.z` serves to hold the slope of
    F on the log of the survivors.
    """
    catch, natural, growth = flat(cells.catch), flat(cells.natural_mortality), flat(cells.growth)
    numbers, fishing, slopes = flat(cells.numbers), flat(cells.fishing_mortality), flat(cells.z)
    onward = cells.numbers.shape[1] + 1
    for cell in range(first, first + count):
        numbers[cell] = pope_numbers(numbers[cell + onward], catch[cell], growth[cell])
        fishing[cell] = pope_f(numbers[cell + onward], catch[cell], growth[cell])
        slopes[cell] = -catch[cell] * growth[cell] / numbers[cell]
    if not pope:
        for cell in range(first, first + count):
            # Pope's F is too high by nearly this much; taking it off saves one of Newton's steps.
            f, m = fishing[cell], natural[cell]
            start = f + slopes[cell] * minimum(m * (m + 2.0 * f) * (1.0 / 24.0), 0.5)
            fishing[cell] = baranov_f_from_survivors(numbers[cell + onward], catch[cell], m, start)
        for cell in range(first, first + count):
            c, f, m = catch[cell], fishing[cell], natural[cell]
            n = numbers[cell] = where(c > 0.0, numbers[cell + onward] + c * (f + m) / f, numbers[cell])
            slopes[cell] = where(c > 0.0, -c * (f + m) * f / (m * c + f * f * n), 0.0)
    for cell in range(first, first + count):
        known, slope = numbers[cell + onward] != 0.0, slopes[cell]
        numbers[cell], fishing[cell] = where(known, numbers[cell], 0.0), where(known, fishing[cell], 0.0)
        if tangents.first_catch >= 0:
            drive(tangents, cell, known, flat(tangents.n_row)[cell + onward])
        scale = flat(tangents.n_scale)[cell + onward]
        respond(tangents, cell, known, ((1.0 + slope) * scale, slope * scale), (-slope, -slope))


@routine
def _set_terminal(
    rules: Rules, cells: Cells, tangents: Tangents, age: int, parameter: Vec, stand_in: Vec
) -> None:
    cell = (rules.years - 1) * cells.numbers.shape[1] + age
    f, caught = exp(parameter), flat(cells.catch)[cell] > 0.0
    clear_scratch(tangents)
    add_parameter(tangents, age, where(caught, f, -1.0), tangents.scratch)
    _set_f(rules.pope, cells, tangents, cell, caught, f)
    uncaught = ~caught & (stand_in > 0.0)
    if any_lane(uncaught):
        flat(cells.numbers)[cell] = where(uncaught, stand_in / f, flat(cells.numbers)[cell])
        drive(tangents, cell, uncaught, tangents.scratch)
        _set_numbers(rules, cells, tangents, cell, uncaught)


@routine
def _set_f(pope: bool, cells: Cells, tangents: Tangents, cell: int, lanes: Mask, f: Vec) -> None:
    """A cell from its catch and an F whose derivatives are in the scratch row."""
    numbers, fishing = flat(cells.numbers), flat(cells.fishing_mortality)
    m = flat(cells.natural_mortality)[cell]
    numbers[cell] = where(lanes, numbers_from_catch(flat(cells.catch)[cell], f, m, pope), numbers[cell])
    fishing[cell] = where(lanes, f, fishing[cell])
    drive(tangents, cell, lanes, tangents.scratch)
    respond(
        tangents,
        cell,
        lanes,
        (survivors_per_catch(f, m, pope)[1] + 1.0, splat(1.0)),
        (splat(1.0), splat(0.0)),
    )


@formula
def _sum_younger(cells: Cells, tangents: Tangents, cell: int, wanted: int) -> tuple[Vec, Vec]:
    """The sum and count of F at the nearest younger ages fished. Derivatives go in the scratch row."""
    fishing = flat(cells.fishing_mortality)
    total, count = splat(0.0), splat(0.0)
    clear_scratch(tangents)
    for other in range(cell - 1, cell - 1 - cell % cells.numbers.shape[1], -1):
        if all_lanes(count >= wanted):
            break
        taken = where((fishing[other] > 0.0) & (count < wanted), 1.0, 0.0)
        total, count = total + taken * fishing[other], count + taken
        add_f(tangents, other, taken)
    return total, count


@routine
def _assume_f(rules: Rules, cells: Cells, tangents: Tangents, cell: int, lanes: Mask) -> None:
    """Start a cohort at its last catch, or the plus group at any, with the F of younger ages."""
    age = cell % cells.numbers.shape[1]
    ratio = rules.oldest_f_ratio if age == rules.terminal_ages else 1.0
    total, count = _sum_younger(
        cells, tangents, cell, 1 if age > rules.terminal_ages else rules.oldest_f_ages
    )
    scale = ratio / count
    scale_row(tangents, tangents.scratch, scale)
    _set_f(rules.pope, cells, tangents, cell, lanes & (count > 0.0), total * scale)


@routine
def _conserve(rules: Rules, cells: Cells, tangents: Tangents, cell: int) -> None:
    """The oldest true age, such that its survivors and the plus group's make up next year's plus group."""
    after = cell + cells.numbers.shape[1] + 1
    catch, natural, next_plus = flat(cells.catch), flat(cells.natural_mortality), flat(cells.numbers)[after]
    lanes = (catch[cell] > 0.0) & (catch[cell + 1] > 0.0) & (next_plus > 0.0)
    # The plus group's F is ratio x (f + others), where f is the unknown.
    others, count = _sum_younger(cells, tangents, cell, rules.oldest_f_ages - 1)
    ratio = rules.oldest_f_ratio / (count + 1.0)
    pair = (catch[cell], catch[cell + 1]), (natural[cell], natural[cell + 1])
    f = conserving_f(next_plus, pair[0], pair[1], ratio * (count + 1.0), rules.pope)
    moving = lanes & (count > 0.0)
    for _ in range(100):
        oldest, oldest_slope = survivors_per_catch(f, natural[cell], rules.pope)
        plus, plus_slope = survivors_per_catch(ratio * (f + others), natural[cell + 1], rules.pope)
        total = oldest * catch[cell] + plus * catch[cell + 1]
        share = plus * catch[cell + 1] / total
        response = 1.0 / ((1.0 - share) * oldest_slope + share * plus_slope * ratio)
        if not any_lane(moving):
            break
        step = log(total / next_plus) * response
        moving &= abs(step) > 1e-14 * f
        f = where(moving, maximum(f - step, 0.1 * f), f)
    scale_row(tangents, tangents.scratch, -response * share * plus_slope * ratio)
    add_cell(tangents, after, response, splat(0.0))
    if tangents.first_catch >= 0:
        add_parameter(tangents, tangents.first_catch + cell, -response * (1.0 - share), tangents.scratch)
        add_parameter(tangents, tangents.first_catch + cell + 1, -response * share, tangents.scratch)
    _set_f(rules.pope, cells, tangents, cell, lanes, f)


@routine
def _inherit(cells: Cells, tangents: Tangents, cell: int, plus: bool, lanes: Mask) -> Mask:
    """Set N to the survivors of the year before (eq. 5). Returns the lanes in which there are any."""
    numbers, z, n_scale = flat(cells.numbers), flat(cells.z), flat(tangents.n_scale)
    before = cell - cells.numbers.shape[1] - 1
    aged = numbers[before] * exp(-z[before])
    stayed = numbers[before + 1] * exp(-z[before + 1]) if plus else splat(0.0)
    total = aged + stayed
    lanes &= total > 0.0
    numbers[cell] = where(lanes, total, numbers[cell])
    if tangents.n_row[cell] == tangents.n_row[before]:
        n_scale[cell] = where(lanes, n_scale[before] - tangents.f_scale[before], n_scale[cell])
        return lanes
    clear_scratch(tangents)
    add_cell(tangents, before, aged / total, -aged / total)
    if plus:
        add_cell(tangents, before + 1, stayed / total, -stayed / total)
    drive(tangents, cell, lanes, tangents.scratch)
    n_scale[cell] = where(lanes, 1.0, n_scale[cell])
    return lanes


@routine
def _set_numbers(rules: Rules, cells: Cells, tangents: Tangents, cell: int, lanes: Mask) -> Mask:
    """A cell's F from its catch and its N, up to `max_f`. Returns the lanes that reach that."""
    n, c, m = flat(cells.numbers)[cell], flat(cells.catch)[cell], flat(cells.natural_mortality)[cell]
    if rules.pope:
        f = minimum(-log1p(-minimum(c * flat(cells.growth)[cell] / n, 1.0)), rules.max_f)
    else:
        f = baranov_f_from_numbers(n, where(lanes, c, 0.0), m, rules.max_f)
    slope = where((c > 0.0) & (f < rules.max_f), 1.0 / (survivors_per_catch(f, m, rules.pope)[1] + 1.0), 0.0)
    flat(cells.fishing_mortality)[cell] = where(lanes, f, flat(cells.fishing_mortality)[cell])
    scale = tangents.n_scale[cell]
    respond(tangents, cell, lanes, (scale, slope * scale), (splat(0.0), -slope))
    return lanes & (f >= rules.max_f)
