"""The model as its kernels see it.

The states are log N and log F, a year after another. Apart from the random walk of F, the likelihood is made
of terms, each a normal residual: an observation or a log N, less a function of the log of a sum over cells.
A cell is one age in one year, cut down by its F. Most sums have one cell; a plus group or an SSB has several.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simtest.numerics.jit import allocator
from simtest.numerics.simd.arrays import VecArray, zeros
from simtest.numerics.solvers.envelope import Envelope, stored_size

# A term's mean, with L the log of its sum.
CATCH = 0  # L - level, where the cell is the catch equation
LINEAR = 1  # level + exp(shape) L
RICKER, BEVERTON_HOLT, HOCKEY_STICK, CONSTANT = range(2, 6)
INDEPENDENT, EQUAL, AUTOREGRESSIVE = range(3)  # the correlation between the steps of F


def records(fields: list[tuple[str, type]]) -> np.dtype[np.void]:
    """A type whose fields are attributes, also when a kernel runs uncompiled. Only `["shape"]` cannot be."""
    return np.dtype((np.record, fields))


# Parameters are given by position. The one past the last is always zero, and stands for none.
TERM = records(
    [
        ("form", np.int32),
        ("curved", np.int32),  # whether it has several cells, or a stock-recruit curve
        ("first_cell", np.int32),
        ("end_cell", np.int32),
        ("first_slot", np.int32),  # its slots list the states that it touches, in order
        ("end_slot", np.int32),
        ("target", np.int32),  # the slot of the log N that it predicts; -1 for an observation
        ("level", np.int32),
        ("shape", np.int32),
        ("sd", np.int32),
        ("gap", np.int32),  # the log of its distance from the term before, if their errors are correlated
    ]
)
CELL = records([("n", np.int32), ("f", np.int32), ("n_slot", np.int32), ("f_slot", np.int32)])


class Walk(NamedTuple):
    """The random walk of log F. A year's states end with those of F."""

    years: int
    width: int  # the number of states in a year
    sd: NDArray[np.int64]  # the parameter of each state of F
    correlation: int
    rho: int


class Plan(NamedTuple):
    """What the replicates share."""

    terms: NDArray[np.void]
    cells: NDArray[np.void]
    slots: NDArray[np.int64]
    pairs: NDArray[np.int64]  # (pairs, 2): a term and an earlier one, whose errors are correlated
    walk: Walk
    envelope: Envelope  # of the Hessian of the states


class Data(NamedTuple):
    """What may differ between replicates: arrays of (replicates or 1, ...), or of vectors in a kernel."""

    observed: VecArray  # by term: the log observation, or 0
    weight: VecArray  # by term: what its standard deviation is divided by; 0 if it is missing
    linked: VecArray  # by pair: 1 if both are observed, and no age between them is
    offset: VecArray  # by cell: what is added to log N; for a catch, M
    elapsed: VecArray  # by cell: the share of the year's F that has acted
    prior: VecArray  # the means of the first year's states, and then their precisions, which are mostly 0
    anchor: VecArray  # by parameter: see `coordinates`
    rounding: VecArray  # one value: the width, in log SSB, over which the break of a hockey stick is rounded


class Errors(NamedTuple):
    """What follows from the parameters alone."""

    theta: VecArray  # the parameters, on SAM's scales
    exp_theta: VecArray
    precision: VecArray  # by term: the diagonal of the inverse of the errors' covariance
    coupling: VecArray  # by pair: its other elements
    correlation: VecArray  # by pair
    log_spread: VecArray  # by term: its share of half the log determinant of that covariance
    walk: VecArray  # the precision of a year's steps in log F
    walk_slope: VecArray  # its derivative in their correlation


class Point(NamedTuple):
    """The terms at some states."""

    states: VecArray
    fishing: VecArray  # by state: F
    residual: VecArray  # by term
    force: VecArray  # by term: the precision matrix times the residuals
    curve: VecArray  # by term: three derivatives of its mean in L
    log_sum: VecArray  # by term: L
    share: VecArray  # by cell: its share of the sum
    bend: VecArray  # by cell: three derivatives of its log in log F
    sum_slope: VecArray  # by slot: the derivative of L
    slope: VecArray  # by slot: the derivative of the residual
    gradient: VecArray  # by state, of the joint negative log-likelihood
    hessian: VecArray  # and then its factor


@allocator
def new_data(plan: Plan, parameters: int) -> Data:
    """Room for eight replicates."""
    terms, cells = len(plan.terms), len(plan.cells)
    pairs, prior = zeros(len(plan.pairs)), zeros(2 * plan.walk.width)
    anchor, rounding = zeros(parameters), zeros(1)
    return Data(zeros(terms), zeros(terms), pairs, zeros(cells), zeros(cells), prior, anchor, rounding)


@allocator
def new_errors(plan: Plan, parameters: int) -> Errors:
    """Room for eight replicates."""
    terms, pairs, walk = len(plan.terms), len(plan.pairs), (len(plan.walk.sd), len(plan.walk.sd))
    theta, exp_theta = zeros(parameters + 1), zeros(parameters + 1)
    return Errors(
        theta, exp_theta, zeros(terms), zeros(pairs), zeros(pairs), zeros(terms), zeros(walk), zeros(walk)
    )


@allocator
def new_point(plan: Plan) -> Point:
    """Room for eight replicates."""
    states, terms, cells, slots = len(plan.envelope.row), len(plan.terms), len(plan.cells), len(plan.slots)
    return Point(
        states=zeros(states),
        fishing=zeros(states),
        residual=zeros(terms),
        force=zeros(terms),
        curve=zeros((terms, 3)),
        log_sum=zeros(terms),
        share=zeros(cells),
        bend=zeros((cells, 3)),
        sum_slope=zeros(slots),
        slope=zeros(slots),
        gradient=zeros(states),
        hessian=zeros(stored_size(plan.envelope)),
    )
