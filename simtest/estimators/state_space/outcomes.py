"""How each fit ended."""

import numpy as np
from numpy.typing import NDArray

from simtest.data.batch import Labels
from simtest.estimators.fit_batch import Outcome
from simtest.estimators.state_space.problem import Problem
from simtest.estimators.state_space.solve import Solution
from simtest.numerics.solvers import bfgs

_LEAST_F = 1e-4  # a stock whose F never passes this has been scaled up without limit

# In order of precedence. Those of the parameters' bounds follow.
_FIRST = (
    Outcome("failed", "there is no catch"),
    Outcome("failed", "no index value is left to tune to"),
    Outcome("failed", "the states could not be found at the start"),
    Outcome("not_converged", "the limit on iterations was reached"),
    Outcome("not_converged", "the search found no way down"),
    Outcome("at_bound", "F has gone to zero: the data do not fix the size of the stock"),
    Outcome("at_bound", "the data do not fix the first year's states, which were given a prior"),
    Outcome("at_bound", "break_ssb lies on a year's SSB, so the break of the curve was rounded"),
)


def has_data(problem: Problem) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which replicates have some catch, and which have some value of an index."""
    caught = problem.layout.terms["fleet"] == 0
    present = np.broadcast_to(problem.present, (problem.size, len(caught)))
    return np.any(present[:, caught], axis=1), np.any(present[:, problem.is_observation & ~caught], axis=1)


def classify(found: Solution) -> tuple[Labels, tuple[Outcome, ...]]:
    """The position of each replicate among the outcomes, and those. A reason names the first bound met."""
    layout = found.problem.layout
    conditions = (
        *(~one for one in has_data(found.problem)),
        found.status == bfgs.UNUSABLE,
        found.status == bfgs.EXHAUSTED,
        found.status == bfgs.STALLED,
        layout.by_age(found.end.states)[1].max(axis=(1, 2)) < np.log(_LEAST_F),
        found.has_prior,
        found.rounding[:, 0] > 0,
        *found.on_bound.T,
        np.ones(found.problem.size, bool),
    )
    bounds = (Outcome("at_bound", f"{name} is at its bound") for name in layout.parameters.names)
    return np.argmax(conditions, axis=0), (*_FIRST, *bounds, Outcome("converged", "the search has settled"))
