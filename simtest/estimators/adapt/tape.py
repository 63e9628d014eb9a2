"""Derivatives with respect to every catch, kept as the few steps that make them and never as a matrix.

Each step of the tape works on one number a row, where `Tangents` has a whole row of derivatives. Running it
forward multiplies a vector by J, and running it backward multiplies by J'. The slots are the rows of
`Tangents`, and then the parameters.
"""

from typing import NamedTuple

import numpy as np

from simtest.data.batch import Labels
from simtest.numerics.jit import allocator, formula, routine
from simtest.numerics.simd.arrays import VecArray, fill, flat, zeros
from simtest.numerics.simd.lanes import Vec, isfinite, splat, where

SQUARE = -1  # as a step's target


class Tape(NamedTuple):
    """A step sets slot[target] = keep x slot[target] + factor x slot[source].

    One whose target is SQUARE adds its source to the objective instead, with the weight `keep` in J'J
    and `factor` in J'r.
    """

    length: Labels  # (1,)
    places: Labels  # (steps, 2): target and source
    weights: VecArray  # (steps, 2): keep and factor
    squares: VecArray  # (steps,): what each SQUARE passes backward
    slots: VecArray
    first_parameter: int  # its slot


@allocator
def new_tape(steps: int, rows: int, parameters: int) -> Tape:
    """Room for this many steps."""
    places, slots = np.zeros((steps, 2), np.int64), zeros(rows + parameters if steps else 0)
    return Tape(np.zeros(1, np.int64), places, zeros((steps, 2)), zeros(steps), slots, rows)


@routine
def record(tape: Tape, target: int, source: int, keep: Vec, factor: Vec) -> None:
    """Add a step. A weight that is not finite is from a branch that its lane did not take."""
    at, places, weights = 2 * flat(tape.length)[0], flat(tape.places), flat(tape.weights)
    places[at], places[at + 1] = target, source
    weights[at], weights[at + 1] = where(isfinite(keep), keep, 0.0), where(isfinite(factor), factor, 0.0)
    flat(tape.length)[0] = min(at // 2 + 1, len(tape.places) - 1)


@formula
def is_full(tape: Tape) -> bool:
    """Whether steps have been lost for want of room."""
    return tape.length[0] == len(tape.places) - 1


@routine
def curvature_times(tape: Tape, vector: VecArray, out: VecArray) -> None:
    """J'J times a vector."""
    places, weights, slots = flat(tape.places), flat(tape.weights), flat(tape.slots)
    fill(tape.slots, splat(0.0))
    for j in range(vector.size):
        slots[tape.first_parameter + j] = flat(vector)[j]
    for k in range(tape.length[0]):
        target, value = places[2 * k], slots[places[2 * k + 1]]
        if target == SQUARE:
            flat(tape.squares)[k] = weights[2 * k] * value
        else:
            slots[target] = weights[2 * k] * slots[target] + weights[2 * k + 1] * value
    fill(tape.slots, splat(0.0))
    _run_back(tape, out)


@routine
def gradient_of_squares(tape: Tape, out: VecArray) -> None:
    """J'r."""
    for k in range(tape.length[0]):
        flat(tape.squares)[k] = flat(tape.weights)[2 * k + 1]
    fill(tape.slots, splat(0.0))
    _run_back(tape, out)


@routine
def gradient_of_row(tape: Tape, row: int, out: VecArray) -> None:
    """The derivatives that a row holds at the end of the tape."""
    fill(tape.squares[: tape.length[0]], splat(0.0))
    fill(tape.slots, splat(0.0))
    tape.slots[row] = splat(1.0)
    _run_back(tape, out)


@routine
def _run_back(tape: Tape, out: VecArray) -> None:
    places, weights, slots = flat(tape.places), flat(tape.weights), flat(tape.slots)
    for k in range(tape.length[0] - 1, -1, -1):
        target, source = places[2 * k], places[2 * k + 1]
        if target == SQUARE:
            slots[source] += flat(tape.squares)[k]
        else:
            passed = slots[target]
            slots[target] = weights[2 * k] * passed
            slots[source] += weights[2 * k + 1] * passed
    for j in range(out.size):
        flat(out)[j] = slots[tape.first_parameter + j]
