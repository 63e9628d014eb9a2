"""Runs a `Program` on eight replicates: each step's value and partial derivatives, then the chain rule."""

import math
from typing import Any, NamedTuple

from simtest.data.batch import Floats
from simtest.dynamics.backward import step_back, survivors_per_catch
from simtest.dynamics.plus_group import conserving_f
from simtest.dynamics.timing import survey_share, survey_share_slope
from simtest.estimators.catch_at_age.program import Program
from simtest.estimators.catch_at_age.tape import Operation
from simtest.numerics.jit import allocator, formula, routine
from simtest.numerics.simd.arrays import VecArray, flat, zeros
from simtest.numerics.simd.elementary import exp, expm1, log
from simtest.numerics.simd.groups import Group, load_group
from simtest.numerics.simd.lanes import LANES, Vec, get_lane, isfinite, splat, sqrt, where, with_lane


class Machine(NamedTuple):
    """The state of a running program."""

    values: VecArray  # of every node
    partials: VecArray  # of each step with respect to each of its operands
    entries: VecArray  # of the sparse Jacobian
    adjoints: VecArray  # by node of `Derivatives`: the objective's slope on it


@allocator
def new_machine(program: Program) -> Machine:
    """Work space, with the constants in place."""
    leaves = program.parameter_count + program.input_count
    values = zeros(leaves + len(program.constants) + len(program.steps))
    for k in range(len(program.constants)):
        values[leaves + k] = splat(program.constants[k])
    entries = zeros(max(len(program.derivatives.columns), program.parameter_count + 1))
    for j in range(program.parameter_count):
        entries[1 + j] = splat(1.0)
    return Machine(values, zeros(len(program.operands)), entries, zeros(program.derivatives.node_count))


@routine
def load_inputs(program: Program, machine: Machine, inputs: Floats, group: Group) -> None:
    """Put a replicate's data in each lane."""
    first = program.parameter_count
    load_group(inputs, group, machine.values[first : first + program.input_count])


@routine
def run(program: Program, machine: Machine, point: VecArray, new_data: bool) -> None:
    """Evaluate every node at some parameters, and the partial derivative along every edge."""
    values, partials, plan = flat(machine.values), flat(machine.partials), program.derivatives
    for j in range(program.parameter_count):
        values[j] = flat(point)[j]
    leaves, steps, operands = (
        machine.values.size - len(program.steps),
        flat(program.steps),
        flat(program.operands),
    )
    for k in range(0 if new_data else program.data_steps, len(program.steps)):
        values[leaves + k] = _step(steps[2 * k], values, operands, partials, steps[2 * k + 1] + 0)
    products, sums = flat(plan.products), flat(plan.sums)
    for k in range(0, plan.products.size, 2):
        partials[products[k]] = _finite(partials[products[k]] * partials[products[k + 1]])
    for k in range(0, plan.sums.size, 2):
        partials[sums[k]] = _finite(partials[sums[k]]) + _finite(partials[sums[k + 1]])


@routine
def fill_jacobian(program: Program, machine: Machine) -> None:
    """The derivatives of every output, once the program has run."""
    partials, entries, chain = flat(machine.partials), flat(machine.entries), flat(program.derivatives.chain)
    for k in range(0, program.derivatives.chain.size, 4):
        entries[chain[k]] = entries[chain[k + 1]] + _finite(partials[chain[k + 2]]) * entries[chain[k + 3]]


@routine
def pull_back(program: Program, machine: Machine) -> None:
    """Pass the outputs' `adjoints` back to the parameters, which gives one gradient at little cost."""
    partials, adjoints, edges = (
        flat(machine.partials),
        flat(machine.adjoints),
        flat(program.derivatives.edges),
    )
    for k in range(program.derivatives.edges.size - 3, -1, -3):
        adjoints[edges[k + 1]] += _finite(partials[edges[k + 2]]) * adjoints[edges[k]]


@formula
def _finite(partial: Vec) -> Vec:
    """A branch that `where` did not take may be infinite, and must not spoil the one that it took."""
    return where(isfinite(partial), partial, 0.0)


@formula
def _step(operation: int, values: Any, operands: Any, partials: Any, at: int) -> Vec:
    """The value of one step, whose operands and partials begin at `at`."""
    x = values[operands[at]]
    if operation <= Operation.DIVIDE:
        value, partials[at], partials[at + 1] = _arithmetic(operation, x, values[operands[at + 1]])
    elif operation <= Operation.LOG or operation == Operation.ARCSINE:
        value, partials[at] = _function(operation, x)
    elif operation <= Operation.EQUAL:
        y = values[operands[at + 1]]
        value = where(x > y if operation == Operation.GREATER else x == y, 1.0, 0.0)
    elif operation == Operation.WHERE:
        value = where(x != 0.0, values[operands[at + 1]], values[operands[at + 2]])
        partials[at + 1], partials[at + 2] = where(x != 0.0, 1.0, 0.0), where(x != 0.0, 0.0, 1.0)
    elif operation == Operation.SURVEY_SHARE:
        start, end = get_lane(values[operands[at + 1]], 0), get_lane(values[operands[at + 2]], 0)
        value = survey_share(x, start, end)
        partials[at] = value * survey_share_slope(x, start, end)
    elif operation <= Operation.BARANOV_F:
        value = _f_from_survivors(operation == Operation.POPE_F, values, operands, partials, at)
    else:
        value = _conserving_f(operation == Operation.POPE_CONSERVING_F, values, operands, partials, at)
    return value


@formula
def _arithmetic(operation: int, x: Vec, y: Vec) -> tuple[Vec, Vec, Vec]:
    if operation == Operation.MULTIPLY:
        return x * y, y, x
    if operation == Operation.ADD:
        return x + y, splat(1.0), splat(1.0)
    if operation == Operation.SUBTRACT:
        return x - y, splat(1.0), splat(-1.0)
    ratio = x / y
    return ratio, 1.0 / y, -ratio / y


@formula
def _function(operation: int, x: Vec) -> tuple[Vec, Vec]:
    if operation == Operation.EXP:
        value = exp(x)
        return value, value
    if operation == Operation.EXPM1:
        value = expm1(x)
        return value, value + 1.0
    if operation == Operation.LOG:
        return log(x), 1.0 / x
    value = sqrt(x)
    for lane in range(LANES):
        value = with_lane(value, lane, 2.0 * math.asin(get_lane(value, lane)))
    return value, 1.0 / sqrt(x * (1.0 - x))


@routine
def _survivors(catch: Vec, f: Vec, m: Vec, pope: bool) -> tuple[Vec, Vec, Vec]:
    """The survivors that a catch implies, and their derivatives with respect to F and M."""
    per_catch, slope = survivors_per_catch(f, m, pope)
    survivors = catch * per_catch
    return survivors, survivors * slope, survivors * (splat(-0.5) if pope else slope + 1.0 / f)


@routine
def _f_from_survivors(pope: bool, values: Any, operands: Any, partials: Any, at: int) -> Vec:
    """F in a cell, from its survivors, catch and M. With no survivors F is undefined, and this gives 0."""
    survivors, catch, m = values[operands[at]], values[operands[at + 1]], values[operands[at + 2]]
    catch = where(survivors == 0.0, 0.0, catch)
    f = step_back(survivors, catch, m, pope)[1]
    _, by_f, by_m = _survivors(catch, f, m, pope)
    partials[at], partials[at + 1], partials[at + 2] = 1.0 / by_f, -survivors / (catch * by_f), -by_m / by_f
    return f


@routine
def _conserving_f(pope: bool, values: Any, operands: Any, partials: Any, at: int) -> Vec:
    """`conserving_f`, from next year's plus group, two catches, two M and the ratio; 0 if undefined."""
    next_plus, ratio = values[operands[at]], values[operands[at + 5]]
    catches = values[operands[at + 1]], values[operands[at + 2]]
    m = values[operands[at + 3]], values[operands[at + 4]]
    f = where(next_plus == 0.0, 0.0, conserving_f(next_plus, catches, m, ratio, pope))
    oldest, oldest_by_f, oldest_by_m = _survivors(catches[0], f, m[0], pope)
    plus, plus_by_f, plus_by_m = _survivors(catches[1], ratio * f, m[1], pope)
    inverse = 1.0 / (oldest_by_f + ratio * plus_by_f)
    partials[at], partials[at + 5] = inverse, -f * plus_by_f * inverse
    partials[at + 1], partials[at + 2] = -oldest / catches[0] * inverse, -plus / catches[1] * inverse
    partials[at + 3], partials[at + 4] = -oldest_by_m * inverse, -plus_by_m * inverse
    return f
