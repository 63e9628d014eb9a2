"""The entry points: search for a minimum, examine the objective at a point, and evaluate any outputs.

Arrays have replicates on their first axis, which has length 1 if they share it.
"""

from typing import Any, NamedTuple

import numpy as np

from simtest.data.batch import Floats, Labels
from simtest.estimators.catch_at_age.objective import new_losses, normal_equations, objective
from simtest.estimators.catch_at_age.operations import load_inputs, new_machine, run
from simtest.estimators.catch_at_age.program import Program
from simtest.estimators.catch_at_age.terms import Groups
from simtest.numerics import marquardt
from simtest.numerics.arrays import VecArray, load_group, load_lane, store_group, store_lane, zeros
from simtest.numerics.jit import kernel, routine
from simtest.numerics.lanes import LANES, any_lane, get_lane, splat, where
from simtest.numerics.linear import cholesky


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


class Examination(NamedTuple):
    """The objective at some points. An array with no replicates is not filled in."""

    values: Floats  # (replicates, groups)
    shapes: Floats
    counts: Floats  # of the terms that were not left out
    gradient: Floats  # (replicates, parameters)
    # The share of each free parameter's information that the parameters before it do not explain; NaN if
    # no term depends on it.
    pivots: Floats
    slopes: Floats  # (replicates, terms), with respect to the log of the fitted value
    curvatures: Floats


@kernel
def minimise(
    program: Program, groups: Groups, inputs: Floats, box: Box, control: marquardt.Control, out: Minimum
) -> None:
    """Levenberg-Marquardt. A lane that finishes takes the next replicate."""
    machine, losses = new_machine(program), new_losses(program, groups)
    search = marquardt.new_search(program.parameter_count)
    held = np.full(LANES, -1)  # the replicate in each lane
    waiting: Any = np.int64(0)  # a literal 0 would compile each callee twice
    while True:
        new_data = False
        for lane in range(LANES):
            if get_lane(marquardt.running(search), lane):
                continue
            if held[lane] >= 0:
                store_lane(search.trial, lane, held[lane], out.point)
                out.status[held[lane]] = get_lane(marquardt.status(search), lane)
                out.evaluations[held[lane]] = get_lane(marquardt.evaluations(search), lane)
                held[lane] = -1
            if waiting < len(out.point):
                load_inputs(program, machine, inputs, waiting, lane)
                load_lane(box.start, waiting, lane, search.trial)
                load_lane(box.lower, waiting, lane, search.lower)
                load_lane(box.upper, waiting, lane, search.upper)
                marquardt.restart(search, lane)
                held[lane], waiting, new_data = waiting, waiting + 1, True
        if not any_lane(marquardt.running(search)):
            return
        run(program, machine, search.trial, new_data)
        total = objective(program, groups, machine, losses)
        normal_equations(program, machine, losses, search.gradient, search.matrix)
        marquardt.advance(search, total, control)


@kernel
def examine(program: Program, groups: Groups, inputs: Floats, box: Box, out: Examination) -> None:
    """The objective at `box.start`, and how well it determines the parameters that the box leaves free."""
    machine, losses, size = new_machine(program), new_losses(program, groups), program.parameter_count
    point, lower, upper, gradient = zeros(size), zeros(size), zeros(size), zeros(size)
    matrix, factor, counts = zeros((size, size)), zeros((size, size)), zeros(len(groups.loss))
    for first in range(0, len(out.values), LANES):
        for lane in range(LANES):
            load_inputs(program, machine, inputs, first + lane, lane)
        load_group(box.start, first, point)
        load_group(box.lower, first, lower)
        load_group(box.upper, first, upper)
        run(program, machine, point, True)
        objective(program, groups, machine, losses)
        normal_equations(program, machine, losses, gradient, matrix)
        factor_free(matrix, lower, upper, factor)
        for i in range(size):
            gradient[i] *= 2.0
            pivot = where(factor[i, i] > 0.0, 1.0 / (factor[i, i] * factor[i, i]), 0.0)
            point[i] = where(lower[i] < upper[i], pivot / matrix[i, i], 1.0)
        for g in range(len(groups.loss)):
            counts[g] = splat(0.0)
            for k in range(groups.edges[g], groups.edges[g + 1]):
                counts[g] += where(losses.weight[k] > 0.0, 1.0, 0.0)
        store_group(losses.value, first, out.values)
        store_group(losses.shape, first, out.shapes)
        store_group(counts, first, out.counts)
        store_group(gradient, first, out.gradient)
        store_group(point, first, out.pivots)
        store_group(losses.slope, first, out.slopes)
        store_group(losses.curvature, first, out.curvatures)


@routine
def factor_free(matrix: VecArray, lower: VecArray, upper: VecArray, factor: VecArray) -> None:
    """Clear the rows and columns of the parameters that equal bounds hold, and factor the rest."""
    for i in range(lower.size):
        for j in range(i + 1):
            matrix[i, j] = where((lower[i] < upper[i]) & (lower[j] < upper[j]), matrix[i, j], 0.0)
    cholesky(matrix, lower.size, splat(0.0), factor)


@kernel
def evaluate(program: Program, inputs: Floats, points: Floats, values: Floats, jacobian: Floats) -> None:
    """A program's outputs, and the derivatives of as many of the first as `jacobian` has room for.

    `jacobian` is (replicates, outputs, parameters), and must hold zeros.
    """
    machine, point = new_machine(program), zeros(program.parameter_count)
    for first in range(0, len(values), LANES):
        for lane in range(LANES):
            load_inputs(program, machine, inputs, first + lane, lane)
        load_group(points, first, point)
        run(program, machine, point, True)
        for lane in range(min(LANES, len(values) - first)):
            for k in range(len(program.outputs)):
                values[first + lane, k] = get_lane(machine.values[program.outputs[k]], lane)
            for k in range(jacobian.shape[1]):
                for entry in range(program.rows[k, 0], program.rows[k, 1]):
                    jacobian[first + lane, k, program.columns[entry]] = get_lane(machine.entries[entry], lane)
