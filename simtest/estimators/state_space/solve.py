"""Running the kernel: searches, with further starts for those that need them, and single evaluations."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simtest.data.batch import Floats, Labels
from simtest.dynamics.year import row_sums
from simtest.estimators.state_space.coordinates import distance_from_bound
from simtest.estimators.state_space.kernel import Job, search
from simtest.estimators.state_space.plan import HOCKEY_STICK, Data, Plan
from simtest.estimators.state_space.problem import Problem
from simtest.estimators.state_space.start import GUESSES, LastFit, Start, cold_start, warm_start
from simtest.numerics.jit import floats, integers
from simtest.numerics.solvers import bfgs

WIDE_PRIOR_SD = 10.0  # of the first year's log states, where they need one
_NEVER_CAUGHT_SD = 1.0
_SEARCH_TOLERANCE, _EVALUATION_TOLERANCE = 1e-7, 1e-8  # on Newton's step in the states
_ROUNDING = 0.1
_LEAP = 0.1  # in the coordinates, over a pole
_AT_BOUND = 0.02  # a coordinate this near a fold
_NOTHING = np.zeros((0, 0))


@dataclass(frozen=True)
class Solution:
    """Where each search ended. Arrays are (replicates, ...)."""

    problem: Problem
    table: NDArray[np.void]  # of the coordinates
    held: NDArray[np.bool_]  # by parameter
    end: Start
    theta: Floats  # the parameters, on SAM's scales
    prior: Floats
    rounding: Floats  # (replicates, 1): see `Data`
    status: Labels  # of `bfgs`
    value: Floats  # the marginal negative log-likelihood, without its constants
    evaluations: Labels

    @property
    def data(self) -> Data:
        """All that the kernel needs."""
        return self.problem.data._replace(prior=self.prior, anchor=self.end.anchor, rounding=self.rounding)

    @property
    def has_prior(self) -> NDArray[np.bool_]:
        """Which replicates needed a prior on the first year's states."""
        return self.prior[:, -1] > 0

    @property
    def estimated(self) -> NDArray[np.bool_]:
        """Which parameters were searched for: those that are not held, and that some term informs."""
        return np.diagonal(self.end.inverse, 0, 1, 2) != 0

    @property
    def on_bound(self) -> NDArray[np.bool_]:
        """Which of them ended on a bound."""
        return self.estimated & (
            np.abs(distance_from_bound(self.table["kind"], self.end.coordinates)) < _AT_BOUND
        )

    @property
    def objective(self) -> Floats:
        """The marginal negative log-likelihood with every constant, as SAM gives it."""
        problem, walk = self.problem, self.problem.layout.walk
        surplus = problem.present.sum(axis=1) + (walk.years - 1) * len(walk.sd) - walk.years * walk.width
        weights = row_sums(np.log(np.where(problem.present, problem.data.weight, 1.0)))
        return self.value + 0.5 * np.log(2 * np.pi) * surplus - weights

    def last_fit(self) -> LastFit:
        """For a later search to start from."""
        layout, usable = self.problem.layout, self.status == bfgs.CONVERGED
        labels = tuple(layout.parameters.names), layout.years, layout.ages, layout.f_state
        return LastFit(*labels, self.end, usable, self.has_prior)


def solve(
    problem: Problem, held: Mapping[str, Floats], limit: int, last_f: Floats | None, last: LastFit | None
) -> Solution:
    """Search from each start in turn, until a replicate converges.

    The last start has a prior on the first year's states, for data that leave some of those free. A hockey
    stick is fitted with its break rounded, and then sharp: no search settles while an SSB lies on the break.
    """
    parameters, size, width = problem.layout.parameters, problem.size, problem.layout.walk.width
    is_held = np.array([name in held for name in parameters.names])

    def holding(start: Start) -> Start:
        for k in np.flatnonzero(is_held).tolist():
            start.coordinates[:, k] = parameters.theta(k, held[parameters.names[k]])
        start.inverse[:, is_held], start.inverse[:, :, is_held] = 0.0, 0.0
        return start

    first = holding(cold_start(problem, GUESSES[0], last_f))
    found = Solution(
        problem=problem,
        table=parameters.table(is_held),
        held=is_held,
        end=Start._make(one.copy() for one in first),
        theta=np.full((size, len(parameters)), np.nan),
        prior=np.zeros((size, 2 * width)),
        rounding=np.full((size, 1), _ROUNDING * (problem.plan.terms["form"] == HOCKEY_STICK).any()),
        status=np.full(size, bfgs.UNUSABLE),
        value=np.full(size, np.nan),
        evaluations=np.zeros(size, np.int64),
    )
    no_prior = np.zeros_like(found.prior)
    if last is not None:
        warm, usable = warm_start(problem, first, last)
        needed = usable & last.needed_prior if usable.any() else usable
        prior = needed[:, None] * _prior(problem, first) if needed.any() else no_prior
        _try(found, holding(warm), prior, usable, limit)
    _try(found, first, no_prior, found.status != bfgs.CONVERGED, limit)
    if (found.status != bfgs.CONVERGED).any():
        second = holding(cold_start(problem, GUESSES[1]))
        _try_beyond(found, first, limit)
        _try(found, second, no_prior, found.status != bfgs.CONVERGED, limit)
        stuck = np.isin(found.status, (bfgs.STALLED, bfgs.UNUSABLE))
        _try(found, first, _prior(problem, first), stuck, limit)
        _try_beyond(found, first, limit)
    if found.rounding.any():
        _try(found, found.end, found.prior, found.status == bfgs.CONVERGED, limit, sharpen=True)
    return found


def _try_beyond(found: Solution, first: Start, limit: int) -> None:
    """Go on from just beyond where a search stalled.

    Where the states have two minima, the likelihood has a pole at the parameters for which one of them
    vanishes. A search is drawn into it, and the real minimum lies past it, with the states in the other.
    """
    stalled = found.status == bfgs.STALLED
    if stalled.any():
        slope = examine(found, np.flatnonzero(stalled), "gradient").gradient * found.estimated[stalled]
        moved = found.end.coordinates.copy()
        moved[stalled] -= _LEAP * slope / np.abs(slope).max(axis=1, keepdims=True)
        _try(found, found.end._replace(coordinates=moved, inverse=first.inverse), found.prior, stalled, limit)


def _prior(problem: Problem, start: Start) -> Floats:
    """As `Data.prior`: wide, and centred on the start. It is narrower for a year class that is never caught.

    Such a one may be seen only as a small part of the plus group, and with a wide prior the Laplace
    approximation is then singular.
    """
    layout, stocks = problem.layout, problem.sources.stocks
    precision = np.full((problem.size, layout.walk.width), WIDE_PRIOR_SD**-2)
    ages = len(layout.ages)
    for age in range(ages):
        own_catches = stocks.catch[:, :, age : max(ages - stocks.plus_group, age + 1)].diagonal(0, 1, 2)
        caught = (own_catches > 0).any(axis=1)
        precision[:, layout.n_at(0, age)] = np.where(caught, WIDE_PRIOR_SD, _NEVER_CAUGHT_SD) ** -2
    return np.hstack([start.states[:, : layout.walk.width], precision])


def _try(
    found: Solution, start: Start, prior: Floats, chosen: NDArray[np.bool_], limit: int, sharpen: bool = False
) -> None:
    """Search for some replicates, and keep whatever is better than what they had."""
    rows = np.flatnonzero(chosen)
    if not len(rows):
        return
    problem, end = found.problem, Start._make(floats(one[rows]) for one in start)
    rounding = found.rounding * (not sharpen)
    data = problem.data._replace(prior=prior, anchor=floats(start.anchor), rounding=rounding)
    outcome, theta = np.empty((len(rows), bfgs.STATE_SIZE)), np.empty((len(rows), len(found.table) + 1))
    inverse = end.inverse.reshape(len(rows), -1)
    job = Job(end.coordinates, end.states, inverse, outcome, theta, *[_NOTHING] * 7)
    search(
        problem.plan, found.table, data, integers(rows), (_NOTHING, _NOTHING), limit, _SEARCH_TOLERANCE, job
    )
    status, value = outcome[:, bfgs.STATUS], outcome[:, bfgs.VALUE]
    found.evaluations[rows] += outcome[:, bfgs.EVALUATIONS].astype(np.int64)
    lower = (status != bfgs.UNUSABLE) & (found.status[rows] != bfgs.CONVERGED) & ~(value >= found.value[rows])
    better = (status == bfgs.CONVERGED) | lower
    kept = rows[better]
    found.rounding[kept] = rounding[kept]
    found.status[kept], found.value[kept], found.prior[kept] = status[better], value[better], prior[kept]
    for whole, part in zip((*found.end, found.theta), (*end, theta[:, :-1]), strict=True):
        whole[kept] = part[better]


def evaluate(
    plan: Plan,
    table: NDArray[np.void],
    data: Data,
    rows: Labels,
    at: tuple[Floats, Floats],
    wanted: tuple[str, ...],
    precisions: tuple[Floats, Floats] = (_NOTHING, _NOTHING),
) -> Job:
    """The likelihood at some coordinates, from some states, with the job's `wanted` later fields."""
    count, stored = len(rows), int(plan.envelope.row[-1]) + len(plan.envelope.row)
    widths = {"theta": len(table) + 1, "gradient": len(table), "factor": stored, "covariance": stored}
    later = {
        name: np.empty((count, widths.get(name, len(plan.terms)))) if name in wanted else _NOTHING
        for name in Job._fields[4:]
    }
    x, states = (np.array(one, float, order="C") for one in at)
    job = Job(x, states, _NOTHING, np.empty((count, bfgs.STATE_SIZE)), **later)
    search(plan, table, data, integers(rows), precisions, 1, _EVALUATION_TOLERANCE, job)
    for name in ("states", *wanted):
        getattr(job, name)[job.outcome[:, bfgs.STATUS] == bfgs.UNUSABLE] = np.nan
    job.outcome[job.outcome[:, bfgs.STATUS] == bfgs.UNUSABLE, bfgs.VALUE] = np.nan
    return job


def step_states(found: Solution, rows: Labels, coordinates: Floats) -> Floats:
    """The states of some replicates at coordinates very near their own, by one of Newton's steps."""
    states, outcome = found.end.states[rows], np.empty((len(rows), bfgs.STATE_SIZE))
    job = Job(np.array(coordinates, float, order="C"), states, _NOTHING, outcome, *[_NOTHING] * 8)
    search(found.problem.plan, found.table, found.data, integers(rows), (_NOTHING, _NOTHING), 0, np.inf, job)
    return states


def examine(found: Solution, rows: Labels, *wanted: str) -> Job:
    """`evaluate` where some replicates' searches ended."""
    at = found.end.coordinates[rows], found.end.states[rows]
    return evaluate(found.problem.plan, found.table, found.data, rows, at, wanted)
