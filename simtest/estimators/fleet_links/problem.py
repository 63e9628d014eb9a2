"""Fitting a batch under one link after another, and weighting each source by its variance."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simtest.data.batch import Floats, StockBatch
from simtest.dynamics.year import row_sums
from simtest.estimators.fleet_links.kernel import Inputs, Outputs, fit_links
from simtest.estimators.fleet_links.sources import Link, Model, Series, cohort_count, make_model, true_ages
from simtest.numerics.jit import floats
from simtest.numerics.solvers.marquardt import Control

_START = 2.0  # the survivors for each fish of a cohort's last catch: an F of about 0.4
_SURVIVOR_RANGE, _LOG_Q_RANGE = 9.0, 100.0  # on either side of the start, in logs
_ROUNDS = 6  # of reweighting; the variances settle in three or four
_SEARCH = Control(tolerance=1e-11, max_evaluations=200, max_step=2.0)
_LINK_ALONE = Control(tolerance=1e-2, max_evaluations=20, max_step=_LOG_Q_RANGE)


class Solution(NamedTuple):
    """One link's fits."""

    model: Model
    out: Outputs
    free: NDArray[np.bool_]  # (replicates, parameters): those that some observation sees

    @property
    def estimates(self) -> Floats:
        """(replicates, names): NaN where nothing is seen of one."""
        return np.where(self.free, self.out.parameters, np.nan)[:, -len(self.model.names) :]


class Problem:
    """A batch's data, laid out for the kernel."""

    def __init__(self, stocks: StockBatch, series: Sequence[Series], efforts: Mapping[str, Floats]) -> None:
        self.stocks, self.series, self.fleets = stocks, series, list(efforts)
        self.sources = list(dict.fromkeys(one.source for one in series))
        self.source_of = np.array([self.sources.index(one.source) for one in series])
        self.cohorts, years, ages = cohort_count(stocks), len(stocks.years), true_ages(stocks)
        self.cohort_of = years - 1 - np.arange(years)[:, None] + np.arange(ages)  # (years, true ages)
        self.catch = floats(stocks.catch[..., :ages])
        self.m = floats(stocks.biology.natural_mortality[..., :ages])
        effort = np.stack(np.broadcast_arrays(*efforts.values(), np.ones((1, years))), axis=1)
        values = np.stack([np.broadcast_to(one.values, (stocks.size, years)) for one in series], axis=1)
        self.used = values > 0
        for s, one in enumerate(series):
            if one.timing is None:
                self.used[:, s] &= sum(effort[:, self.fleets.index(fleet)] for fleet in one.fleets) > 0
        self.effort, self.values = floats(np.nan_to_num(effort)), np.log(np.where(self.used, values, 1.0))
        self.counts = self._by_source(self.used)
        weights = self.used * np.array([np.broadcast_to(one.weights, years) for one in series])
        # Each source's weights average 1, so that its error is that of a typical value.
        scale = self.counts / np.maximum(self._by_source(weights), 1e-300)
        self.weights = weights * scale[:, self.source_of, None]

    def model(self, link: Link) -> Model:
        """The design of a link."""
        return make_model(self.series, link, self.fleets, self.cohorts)

    def solve(self, model: Model, errors: Floats, start: Solution | None, matrix: bool = False) -> Solution:
        """Fit a model, given each source's standard error: (replicates, sources)."""
        size, free = self.stocks.size, self._seen(model)
        centre = np.hstack([self._first_survivors(), np.zeros((size, len(model.names)))])
        reach = np.repeat([_SURVIVOR_RANGE, _LOG_Q_RANGE], [self.cohorts, len(model.names)]) * free
        weights = floats(self.weights / errors[:, self.source_of, None] ** 2)
        inputs = Inputs(
            self.catch, self.m, self.effort, self.values, weights, centre, centre - reach, centre + reach
        )
        if start is None or start.model is not model:  # the link comes first, while the cohorts wait
            first, held = centre.copy(), np.arange(centre.shape[1]) < self.cohorts
            if start is not None:
                first[:, held] = start.out.parameters[:, : self.cohorts]
            lower, upper = (floats(np.where(held, first, side)) for side in (inputs.lower, inputs.upper))
            out = self._run(model, _LINK_ALONE, inputs._replace(start=first, lower=lower, upper=upper), False)
            start = Solution(model, out, free)
        out = self._run(model, _SEARCH, inputs._replace(start=start.out.parameters), matrix)
        return Solution(model, out, free)

    def weigh(self, model: Model, given: Mapping[str, float], least: float) -> tuple[Floats, Solution | None]:
        """Each source's standard error, by refitting with those that the residuals give (6.2.1)."""
        fixed = np.array([given.get(source, np.nan) for source in self.sources])
        typical = 1.0 if np.isnan(fixed).all() else np.nanmean(fixed)
        errors, solution = np.tile(np.where(np.isnan(fixed), typical, fixed), (self.stocks.size, 1)), None
        for _ in range(_ROUNDS * bool(np.isnan(fixed).any())):
            solution = self.solve(model, errors, solution)
            squares = self._by_source(self.weights * solution.out.residuals**2)
            left = self.counts - self._spent(solution, errors)
            found = np.sqrt(squares / np.maximum(left, 1.0))
            # A source that its own parameters fit exactly says nothing of its error.
            found = np.where((left >= 1) & np.isfinite(found), np.maximum(found, least), errors)
            errors = np.where(np.isnan(fixed), found, fixed)
        return errors, solution

    def components(self, solution: Solution, errors: Floats) -> dict[str, Floats]:
        """The weighted sum of squares, by source."""
        squares = self._by_source(self.weights * solution.out.residuals**2) / errors**2
        return dict(zip(self.sources, squares.T, strict=True))

    def freedom(self, solution: Solution) -> Floats:
        """Observations less parameters, the cohorts' included."""
        return row_sums(self.counts) - solution.free.sum(axis=1)

    def _spent(self, solution: Solution, errors: Floats) -> Floats:
        """The parameters that each source pays for. One that several see is shared by their weights."""
        weight = row_sums(self.weights) / errors[:, self.source_of] ** 2
        design, pull = solution.model.design, np.zeros((*solution.free.shape, len(self.sources)))
        for s, source in enumerate(self.source_of):
            pull[:, : self.cohorts, source] += weight[:, s, None]
            pull[:, design.columns[s, : design.lengths[s]], source] += weight[:, s, None]
        shares = pull / np.maximum(row_sums(pull), 1e-300)[..., None] * solution.free[..., None]
        return row_sums(shares.swapaxes(1, 2))

    def _by_source(self, cells: NDArray[np.generic]) -> Floats:
        sums = row_sums(cells.astype(float))
        return np.column_stack([row_sums(sums[:, self.source_of == k]) for k in range(len(self.sources))])

    def _seen(self, model: Model) -> NDArray[np.bool_]:
        design, seen = model.design, np.zeros((self.stocks.size, self.cohorts + len(model.names)), bool)
        for s, one in enumerate(self.series):
            seen[:, self.cohort_of[:, one.age]] |= self.used[:, s]
            seen[:, design.columns[s, : design.lengths[s]]] |= self.used[:, s].any(axis=1, keepdims=True)
        return seen

    def _first_survivors(self) -> Floats:
        """From each cohort's last catch above zero; for a cohort with none, from the largest catch."""
        last = np.tile(
            self.catch.max(axis=(1, 2))[:, None], (self.stocks.size // len(self.catch), self.cohorts)
        )
        for cohorts, catch in zip(self.cohort_of, self.catch.swapaxes(0, 1), strict=True):
            last[:, cohorts] = np.where(catch > 0, catch, last[:, cohorts])
        return np.log(_START * np.where(last > 0, last, np.nan))

    def _run(self, model: Model, control: Control, inputs: Inputs, matrix: bool) -> Outputs:
        size, count = inputs.start.shape
        out = Outputs(
            parameters=np.empty((size, count)),
            stock=np.empty((size, 4, *self.cohort_of.shape)),
            residuals=np.empty(self.values.shape),
            matrix=np.empty((size * matrix, count, count)),
            outcome=np.empty(size),
            objective=np.empty(size),
            evaluations=np.empty(size),
        )
        fit_links(model.design, control, Inputs._make(map(floats, inputs)), out)
        return out
