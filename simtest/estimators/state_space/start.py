"""Where a search starts: from a replicate's own data, or from an earlier fit."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simtest.data.batch import Floats, Labels, pick
from simtest.dynamics.year import row_sums
from simtest.estimators.state_space import coordinates, plan
from simtest.estimators.state_space.problem import Problem

_OFF_BOUND = 0.7  # a fold is level, so a search that started on it could never leave
_NEAR_BOUND = 0.3


class Guess(NamedTuple):
    """What a start assumes."""

    oldest_f: float
    f_sd: float
    n_sd: float
    sd: float


GUESSES = Guess(0.3, 0.2, 0.2, 0.35), Guess(0.6, 0.5, 0.6, 0.7)


class Start(NamedTuple):
    """Arrays of (replicates, ...)."""

    coordinates: Floats
    inverse: Floats  # of the Hessian in the coordinates
    anchor: Floats
    states: Floats


@dataclass(frozen=True)
class LastFit:
    """Where some searches ended, for later ones on similar data to start from."""

    names: tuple[str, ...]  # of the parameters
    years: Labels
    ages: Labels
    f_state: Labels
    end: Start
    usable: NDArray[np.bool_]  # by replicate
    needed_prior: NDArray[np.bool_]

    def take(self, replicates: ArrayLike) -> Self:
        """The replicates at these positions."""
        end = Start._make(pick(one, replicates) for one in self.end)
        usable, needed_prior = pick(self.usable, replicates), pick(self.needed_prior, replicates)
        return replace(self, end=end, usable=usable, needed_prior=needed_prior)


def cold_start(problem: Problem, guess: Guess, last_f: Floats | None = None) -> Start:
    """States from a rough cohort analysis, and the parameters that go with them."""
    layout, parameters, size = problem.layout, problem.layout.parameters, problem.size
    log_n, log_f = _cohort_analysis(problem, guess.oldest_f, last_f)
    cells = np.arange(len(layout.years))[:, None], np.arange(len(layout.ages))
    states = np.empty((len(log_n), layout.walk.years * layout.walk.width))
    states[:, layout.n_at(*cells)], states[:, layout.f_at(*cells)] = log_n, log_f
    terms, kinds = problem.plan.terms, np.array(parameters.kinds)
    log_sum = problem.log_sums(states)
    own = np.where(
        problem.is_observation, problem.data.observed, states[:, problem.plan.slots[terms["target"]]]
    )
    level = own - np.where(np.isin(terms["form"], (plan.CONSTANT, plan.HOCKEY_STICK)), 0.0, log_sum)

    def mean(field: str, values: Floats) -> Floats:
        return problem.totals(field, np.where(problem.present, values, 0.0)) / np.maximum(
            problem.counts(field), 1
        )

    anchor, recruits = mean("shape", log_sum), layout.terms["sd"][~problem.is_observation][0]
    x = np.where(parameters.having("q", "level"), mean("level", level), anchor * parameters.having("shape"))
    for chosen, value in (
        (parameters.having("f_sd"), coordinates.sd_coordinate(guess.f_sd)),
        (parameters.having("n_sd"), coordinates.sd_coordinate(guess.n_sd)),
        (parameters.having("sd"), coordinates.sd_coordinate(guess.sd)),
        (recruits, coordinates.sd_coordinate(0.6)),
        (kinds == coordinates.RICKER_SLOPE, _OFF_BOUND),
        (kinds >= coordinates.SATURATION, np.pi / 2),
        ((kinds == coordinates.CORRELATION) | (kinds == coordinates.DISTANCE), 1.3),
    ):
        x[:, chosen] = value
    parts = x, _first_variances(problem)[:, :, None] * np.eye(len(parameters)), anchor, states
    return Start._make(np.repeat(one, size // len(one), axis=0) for one in parts)


def _first_variances(problem: Problem) -> Floats:
    """A rough variance of each coordinate, from how many terms inform it; 0 if none does."""
    parameters, walk = problem.layout.parameters, problem.layout.walk
    information = problem.counts("level") * np.where(parameters.having("scale"), 20.0, 8.0)
    information += problem.counts("sd") * np.where(parameters.having("n_sd"), 0.5, 1.2)
    information += 3.0 * problem.counts("shape") + 0.125 * problem.counts("gap")
    information += 0.5 * walk.years * np.bincount(walk.sd, minlength=len(parameters))
    information[:, parameters.having("f_correlation")] = 0.125 * walk.years * len(walk.sd)
    return np.where(information > 0, 1 / np.maximum(information, 1.0), 0.0)


def _cohort_analysis(problem: Problem, oldest_f: float, last_f: Floats | None) -> tuple[Floats, Floats]:
    """Log N and log F by Pope's approximation, with gaps filled and F in the last year as in those before."""
    given, years = problem.sources.stocks.catch, len(problem.layout.years)
    m = problem.biology.natural_mortality
    size = max(len(given), len(m), 1 if last_f is None else len(last_f))
    log_catch = np.full((size, given.shape[2], years), np.nan)  # with years last, so that sums are row_sums
    log_catch[:, :, : given.shape[1]] = np.log(np.where(given > 0, given, np.nan)).swapaxes(1, 2)
    catch, m = np.exp(_filled(log_catch)), m.swapaxes(1, 2)
    n, f = np.empty_like(catch), np.full_like(catch, oldest_f)
    ages, growth = catch.shape[1], np.exp(np.ascontiguousarray(m) / 2)
    for a in range(ages - 1, -1, -1):
        if a < ages - 1 - problem.sources.stocks.plus_group:
            left = n[:, a + 1, 1:] * growth[:, a, :-1]
            f[:, a, :-1] = np.clip(np.log1p(catch[:, a, :-1] / left), 1e-7, 2.0)
            f[:, a, -1] = row_sums(f[:, a, -5:-1]) / f[:, a, -5:-1].shape[1]
        if last_f is not None:
            f[:, a, -1] = np.where(last_f[:, a] > 0, np.clip(last_f[:, a], 1e-7, 2.0), f[:, a, -1])
        n[:, a] = catch[:, a] * growth[:, a] / -np.expm1(-f[:, a])
    return np.log(n).swapaxes(1, 2), np.log(f).swapaxes(1, 2)


def _filled(values: Floats) -> Floats:
    """Gaps take the last value before them on the last axis, or else the first after, or else the least."""
    place = np.arange(values.shape[-1])
    for _ in range(2):
        known = np.maximum.accumulate(np.where(np.isnan(values), 0, place), axis=-1)
        values = np.take_along_axis(values, known, axis=-1)[..., ::-1]
    return np.where(np.isnan(values), np.fmin.reduce(values, axis=(1, 2), keepdims=True), values)


def warm_start(problem: Problem, cold: Start, last: LastFit) -> tuple[Start, NDArray[np.bool_]]:
    """`cold` with all that an earlier fit has to offer, matched by name and year; and where it had any."""
    layout, names = problem.layout, problem.layout.parameters.names
    alike = np.array_equal(last.ages, layout.ages) and np.array_equal(last.f_state, layout.f_state)
    if not (alike and len(last.usable) in (1, problem.size) and layout.years[0] in last.years):
        return cold, np.zeros(problem.size, bool)
    new = np.flatnonzero([name in last.names for name in names])
    old = np.array([last.names.index(names[k]) for k in new], np.int64)
    x, inverse, anchor = cold.coordinates.copy(), cold.inverse.copy(), cold.anchor.copy()
    x[:, new], anchor[:, new] = last.end.coordinates[:, old], last.end.anchor[:, old]
    inverse[:, new[:, None], new] = last.end.inverse[:, old[:, None], old]
    # What was on a bound, or was not estimated then or is not now, starts afresh.
    distance = coordinates.distance_from_bound(np.array(layout.parameters.kinds), x)
    near = np.abs(distance) < _NEAR_BOUND
    idle = (np.diagonal(inverse, 0, 1, 2) <= 0) | (np.diagonal(cold.inverse, 0, 1, 2) <= 0)
    x = np.where(idle, cold.coordinates, np.where(near, x - distance + _OFF_BOUND, x))
    inverse = np.where((near | idle)[:, :, None] | (near | idle)[:, None, :], cold.inverse, inverse)
    yearly = last.end.states.reshape(len(last.end.states), len(last.years), -1)
    states = np.take(yearly, layout.years - last.years[0], axis=1, mode="clip").reshape(len(yearly), -1)
    usable = np.broadcast_to(last.usable, problem.size)
    parts = zip((x, inverse, anchor, states), cold, strict=True)
    return Start._make(np.where(usable.reshape(-1, *[1] * (b.ndim - 1)), a, b) for a, b in parts), usable
