"""The search for the minimum, in stages where the objective has constraints or kinks."""

from typing import NamedTuple

import numpy as np

from simtest.data.batch import Floats, Labels
from simtest.estimators.catch_at_age import kernels
from simtest.estimators.catch_at_age.guess import mean
from simtest.estimators.catch_at_age.kernels import Box, Examination, Minimum
from simtest.estimators.catch_at_age.model import Model
from simtest.estimators.catch_at_age.terms import TRIMMED, Groups
from simtest.estimators.losses import POISSON, POWER, SSE
from simtest.numerics import marquardt
from simtest.numerics.jit import floats

_MAX_STEP = 1.5  # in the log of a parameter
# The weight of a constraint in each round of the method of multipliers, over that of a typical term.
_STIFFNESS = (1e1, 1e3, 1e4, 1e4, 1e4)
_ROUGH_STIFFNESS = (1e1, 1e2)
MAX_VIOLATION = 1e-5
_ROUND = 40  # evaluations in one search of an objective with kinks
_LEAST_GAIN = 1e-3  # as a share of that objective
_WINDOWS = (1 / 2, 1 / 4, 1 / 8)  # shares of the residuals that a median takes on the way to its own count


class Solution(NamedTuple):
    """The end of the search."""

    point: Floats
    status: Labels
    evaluations: Labels
    violation: Floats  # the largest log residual of a constraint
    tables: dict[str, Floats]  # the data, with the constraints' last weights


def solve(model: Model, data: dict[str, Floats], box: Box) -> Solution:
    """Minimise the objective. Other losses start from the least-squares fit, which is easy to find."""
    groups, search = model.groups, _Search(model, data, box)
    plain = groups._replace(loss=np.where(np.isin(groups.loss, (POISSON, POWER)), groups.loss, SSE))
    status = search.descend(plain)
    if groups.ranked.any():
        status = np.where(status == marquardt.UNUSABLE, status, search.descend_kinked())
    elif (plain.loss != groups.loss).any():
        status = search.descend(groups)
    return Solution(search.point, status, search.evaluations, search.violation, search.tables)


def examine(
    model: Model, tables: dict[str, Floats], box: Box, groups: Groups, by_term: bool = False
) -> Examination:
    """The objective at `box.start`; with `by_term`, each term's slope and curvature too."""
    (size, parameters), compiled = box.start.shape, model.compiled("terms")
    shapes = (
        [(size, len(groups.loss))] * 3 + [(size, parameters)] * 2 + [(size * by_term, groups.edges[-1])] * 2
    )
    out = Examination._make(map(np.empty, shapes))
    kernels.examine(compiled.program, groups, compiled.inputs(tables), Box._make(map(floats, box)), out)
    return out


def total(values: Floats) -> Floats:
    """The objective, from the value of each group. The constraints are no part of it."""
    return sum(values.T[:-1], np.zeros(len(values)))


def without_constraints(model: Model, data: dict[str, Floats]) -> dict[str, Floats]:
    """The data, with the tables that give the constraints no weight."""
    return data | {"shift": np.zeros((1, model.constraint_count)), "stiffness": np.zeros((1, 1))}


class _Search:
    def __init__(self, model: Model, data: dict[str, Floats], box: Box) -> None:
        self._model, self._box = model, box
        self.tables, self.point = without_constraints(model, data), box.start
        self.evaluations, self.violation = np.zeros(len(box.start), np.int64), np.zeros(len(box.start))
        self._settled = np.zeros(len(box.start), bool)  # these replicates are not searched again

    def descend(self, groups: Groups, rough: bool = False) -> Labels:
        """Move to a minimum that meets the constraints, and return how each search ended."""
        limit = _ROUND if rough else self._model.settings.max_iterations
        count = self._model.constraint_count
        if not count:
            return self._minimise(groups, limit)
        self.tables = without_constraints(self._model, self.tables)
        typical = mean(self._examine(groups, by_term=True).curvatures)[:, None]
        typical, force = np.where(typical > 0, typical, 1.0), np.zeros((len(self.point), count))
        for stiffness in _ROUGH_STIFFNESS if rough else _STIFFNESS:
            self.tables |= {"shift": force / stiffness, "stiffness": stiffness * typical}
            status = self._minimise(groups, limit)
            force = stiffness * self._constraint_residuals()
        if rough:  # kinks stop the search short, so the constraints alone take the last steps
            self.tables["shift"] = np.zeros((1, count))
            self._minimise(groups._replace(edges=np.maximum(groups.edges, groups.edges[-2])), limit)
        self.violation = np.abs(self._constraint_residuals() - self.tables["shift"]).max(axis=1)
        return status

    def descend_kinked(self) -> Labels:
        """Short searches, each of which is kept only if it helps, until one gains almost nothing.

        The first ones give a median a wider window, and so a smoother surface, than it was asked to have.
        """
        groups = self._model.groups
        medians = groups.ranked & (groups.loss != TRIMMED)
        best, violation, least = self.point, self.violation, self._objective()
        windows = [np.maximum(np.diff(groups.edges) * share // 1, groups.shape) for share in _WINDOWS]
        shapes = [np.where(medians, window, groups.shape) for window in windows if medians.any()]
        for shape in shapes + [None] * max(self._model.settings.max_iterations // 10, 1):
            if shape is None:
                self.point = best
            self.descend(groups if shape is None else groups._replace(shape=shape), rough=True)
            value = self._objective()
            gain = np.where(self._settled | (self.violation > MAX_VIOLATION), 0.0, least - value)
            best = np.where((gain > 0)[:, None], self.point, best)
            violation, least = np.where(gain > 0, self.violation, violation), np.where(gain > 0, value, least)
            if shape is None:
                self._settled |= ~(gain > _LEAST_GAIN * np.abs(least))
                if self._settled.all():
                    break
        self.point, self.violation = best, violation
        return np.where(self._settled, marquardt.CONVERGED, marquardt.EXHAUSTED)

    def _examine(self, groups: Groups, by_term: bool = False) -> Examination:
        return examine(self._model, self.tables, self._box._replace(start=self.point), groups, by_term)

    def _objective(self) -> Floats:
        return total(self._examine(self._model.groups).values)

    def _constraint_residuals(self) -> Floats:
        """They include the shifts. One that is not a number is about a cell with no fish."""
        fitted, log_observed, _ = np.split(
            self._model.evaluate("terms", self.tables, self.point)["terms"], 3, axis=1
        )
        residuals = (log_observed - np.log(fitted))[:, -self._model.constraint_count :]
        return np.where(np.isfinite(residuals), residuals, self.tables["shift"])

    def _minimise(self, groups: Groups, limit: int) -> Labels:
        compiled, size = self._model.compiled("terms"), len(self.point)
        control = marquardt.Control(float(self._model.settings.tolerance), limit, _MAX_STEP)
        out = Minimum(np.empty(self.point.shape), np.empty(size, np.int64), np.empty(size, np.int64))
        lower, upper = (np.where(self._settled[:, None], self.point, side) for side in self._box[1:])
        box = Box(floats(self.point), floats(lower), floats(upper))
        kernels.minimise(compiled.program, groups, compiled.inputs(self.tables), box, control, out)
        self.point = out.point
        self.evaluations += out.evaluations * ~self._settled
        return out.status
