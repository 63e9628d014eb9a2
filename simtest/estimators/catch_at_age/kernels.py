"""The entry points: search for a minimum, examine the objective at a point, and evaluate any outputs.

Arrays have replicates on their first axis, which has length 1 if they share it.
"""

from typing import NamedTuple

from simtest.data.batch import Floats, Labels
from simtest.estimators.catch_at_age.objective import (
    Losses,
    fill_gradient,
    fill_matrix,
    new_losses,
    objective,
)
from simtest.estimators.catch_at_age.operations import Machine, fill_jacobian, load_inputs, new_machine, run
from simtest.estimators.catch_at_age.program import Program
from simtest.estimators.catch_at_age.terms import Groups
from simtest.numerics.jit import allocator, formula, kernel, routine
from simtest.numerics.simd.arrays import VecArray, zeros
from simtest.numerics.simd.groups import load_group, load_values, store_group, store_values
from simtest.numerics.simd.lanes import LANES, Vec, any_lane, get_lane, splat, where
from simtest.numerics.simd.queue import carry_on, new_queue, refill
from simtest.numerics.solvers import marquardt, secant
from simtest.numerics.solvers.linear import factor_free

_FIRM = 1e-6  # a share of a parameter's information that is far above any that counts as none
_REFILL_COST = 40  # in evaluations of one lane: a newcomer needs matrices when its neighbours need none


class Box(NamedTuple):
    """Where the search starts and may go: each is (replicates, parameters). Equal bounds hold a parameter."""

    start: Floats
    lower: Floats
    upper: Floats


class Minimum(NamedTuple):
    """Where each search ended."""

    point: Floats
    status: Labels  # one of those of `marquardt`
    evaluations: Labels
    firm: Floats  # 1 where the search's own last matrix shows that every parameter is well determined


class Examination(NamedTuple):
    """The objective at some points. An array with no replicates is not filled in."""

    values: Floats  # (replicates, groups)
    shapes: Floats
    counts: Floats  # of the terms that were not left out
    gradient: Floats  # (replicates, parameters)
    # The share of each free parameter's information that the parameters before it do not explain; NaN if
    # no term depends on it. All are 1 for a replicate that is known to be firm.
    pivots: Floats
    slopes: Floats  # (replicates, terms), with respect to the log of the fitted value
    curvatures: Floats


class Local(NamedTuple):
    """The objective's quadratic model about one point in each lane."""

    machine: Machine
    losses: Losses
    point: VecArray
    lower: VecArray
    upper: VecArray
    gradient: VecArray
    matrix: VecArray
    factor: VecArray


@kernel
def minimise(
    program: Program,
    groups: Groups,
    inputs: Floats,
    box: Box,
    control: marquardt.Control,
    reach: float,
    out: Minimum,
) -> None:
    """Levenberg-Marquardt, which keeps its matrix after a step within `reach`."""
    machine, losses = new_machine(program), new_losses(program, groups)
    search, memory = marquardt.new_search(program.parameter_count), secant.new_memory(program.parameter_count)
    queue, start = new_queue(len(out.point), _REFILL_COST), zeros(program.parameter_count)
    while refill(queue, marquardt.running(search)):
        load_inputs(program, machine, inputs, queue.seats)
        load_group(box.start, queue.seats, start)
        load_group(box.lower, queue.seats, search.lower)
        load_group(box.upper, queue.seats, search.upper)
        marquardt.restart(search, ~marquardt.running(search), start)
        new_data = queue.size > 0  # a literal True would compile `run` twice
        while carry_on(queue, marquardt.running(search)):
            total = _evaluate(program, groups, (machine, losses), search, new_data)
            accepted = marquardt.judge(search, total)
            fresh = secant.remember(memory, search, (accepted, total), reach)
            if any_lane(fresh & ~accepted):
                _evaluate(program, groups, (machine, losses), search, new_data)
            if any_lane(fresh):
                fill_jacobian(program, machine)
                fill_matrix(program, machine, losses, search.matrix)
            secant.advance(memory, search, accepted, fresh, control)
            new_data = False
        store_group(search.trial, queue.seats, out.point)
        store_values(marquardt.status(search), queue.seats, out.status)
        store_values(marquardt.evaluations(search), queue.seats, out.evaluations)
        firm = (marquardt.status(search) == marquardt.CONVERGED) & (marquardt.damping(search) == 0.0)
        for i in range(program.parameter_count):
            firm &= _pivot_share(search.best_matrix, search.factor, i) > _FIRM
        store_values(where(firm & ~marquardt.on_bound(search), 1.0, 0.0), queue.seats, out.firm)


@formula
def _pivot_share(matrix: VecArray, factor: VecArray, i: int) -> Vec:
    return where(factor[i, i] > 0.0, 1.0 / (factor[i, i] * factor[i, i]), 0.0) / matrix[i, i]


@routine
def _evaluate(
    program: Program, groups: Groups, work: tuple[Machine, Losses], search: marquardt.Search, new_data: bool
) -> Vec:
    """The objective at the trial point. Its gradient goes into the search."""
    machine, losses = work
    run(program, machine, search.trial, new_data)
    total = objective(program, groups, machine, losses)
    fill_gradient(program, machine, losses, search.gradient)
    return total


@kernel
def examine(
    program: Program, groups: Groups, inputs: Floats, box: Box, firm: Floats, out: Examination
) -> None:
    """The objective at `box.start`, and how well it determines the parameters that the box leaves free."""
    size, counts = program.parameter_count, zeros(len(groups.loss))
    local, pivots = new_local(program, groups), zeros(size)
    losses, gradient, factor = local.losses, local.gradient, local.factor
    for first in range(0, len(out.values), LANES):
        known = load_values(firm, first) > 0.0
        linearise(program, groups, inputs, box, first, local, any_lane(~known))
        for i in range(size):
            gradient[i] *= 2.0
            pivots[i] = where(
                (local.lower[i] < local.upper[i]) & ~known, _pivot_share(local.matrix, factor, i), 1.0
            )
        for g in range(len(groups.loss)):
            counts[g] = splat(0.0)
            for k in range(groups.edges[g], groups.edges[g + 1]):
                counts[g] += where(losses.weight[k] > 0.0, 1.0, 0.0)
        store_group(losses.value, first, out.values)
        store_group(losses.shape, first, out.shapes)
        store_group(counts, first, out.counts)
        store_group(gradient, first, out.gradient)
        store_group(pivots, first, out.pivots)
        store_group(losses.slope, first, out.slopes)
        store_group(losses.curvature, first, out.curvatures)


@allocator
def new_local(program: Program, groups: Groups) -> Local:
    """Work space."""
    machine, losses, size = new_machine(program), new_losses(program, groups), program.parameter_count
    square = (size, size)
    return Local(
        machine=machine,
        losses=losses,
        point=zeros(size),
        lower=zeros(size),
        upper=zeros(size),
        gradient=zeros(size),
        matrix=zeros(square),
        factor=zeros(square),
    )


@routine
def linearise(
    program: Program, groups: Groups, inputs: Floats, box: Box, first: int, local: Local, with_matrix: bool
) -> None:
    """Evaluate at `box.start`, and factor the matrix without the parameters that equal bounds hold."""
    run_at(program, local.machine, inputs, box.start, first, local.point)
    objective(program, groups, local.machine, local.losses)
    fill_gradient(program, local.machine, local.losses, local.gradient)
    if with_matrix:
        fill_jacobian(program, local.machine)
        fill_matrix(program, local.machine, local.losses, local.matrix)
        load_group(box.lower, first, local.lower)
        load_group(box.upper, first, local.upper)
        factor_free(local.matrix, local.lower, local.upper, local.factor)


@routine
def run_at(
    program: Program, machine: Machine, inputs: Floats, points: Floats, first: int, point: VecArray
) -> None:
    """Run a program on a group of replicates, each at its own point. `point` is work space."""
    load_inputs(program, machine, inputs, first)
    load_group(points, first, point)
    run(program, machine, point, len(points) > 0)  # a literal True would compile `run` twice


@kernel
def evaluate(program: Program, inputs: Floats, points: Floats, values: Floats, jacobian: Floats) -> None:
    """A program's outputs, and the derivatives of as many of the first as `jacobian` has room for.

    `jacobian` is (replicates, outputs, parameters), and must hold zeros.
    """
    machine, point = new_machine(program), zeros(program.parameter_count)
    for first in range(0, len(values), LANES):
        run_at(program, machine, inputs, points, first, point)
        fill_jacobian(program, machine)
        for lane in range(min(LANES, len(values) - first)):
            for k in range(len(program.outputs)):
                values[first + lane, k] = get_lane(machine.values[program.outputs[k]], lane)
            for k in range(jacobian.shape[1]):
                for entry in range(program.derivatives.rows[k, 0], program.derivatives.rows[k, 1]):
                    jacobian[first + lane, k, program.derivatives.columns[entry]] = get_lane(
                        machine.entries[entry], lane
                    )
