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
_WINDOWS = (1 / 2, 1 / 4, 1 / 8)  # shares of the residuals that a median takes on the way to its own count


class Solution(NamedTuple):
    """The end of the search."""

    point: Floats
    status: Labels
    evaluations: Labels
    violation: Floats  # the largest log residual of a constraint
    tables: dict[str, Floats]  # the data, with the constraints' last weights


def solve(model: Model, data: dict[str, Floats], box: Box) -> Solution:
    """Minimise the objective.

    Other losses start from the least-squares fit, which is easy to find. A median then narrows its window
    step by step, and its last search starts from whichever earlier point was best.
    """
    groups, search = model.groups, _Search(model, data, box)
    sizes, ranked = np.diff(groups.edges), groups.ranked
    plain = groups._replace(loss=np.where(np.isin(groups.loss, (POISSON, POWER)), groups.loss, SSE))
    if (plain.loss != groups.loss).any():
        search.descend(plain)
    if (medians := ranked & (groups.loss != TRIMMED)).any():
        best, least = search.point, search.objective(groups)
        for share in _WINDOWS:
            search.descend(
                groups._replace(
                    shape=np.where(medians, np.maximum(sizes * share // 1, groups.shape), groups.shape)
                )
            )
            value = search.objective(groups)
            best, least = np.where((value < least)[:, None], search.point, best), np.fmin(value, least)
        search.point = best
    status = search.descend(groups)
    if ranked.any():  # at a kink, a search ends by finding no way down
        status = np.where(status == marquardt.STALLED, marquardt.CONVERGED, status)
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


def without_constraints(model: Model, data: dict[str, Floats]) -> dict[str, Floats]:
    """The data, with the tables that give the constraints no weight."""
    return data | {"shift": np.zeros((1, model.constraint_count)), "stiffness": np.zeros((1, 1))}


class _Search:
    def __init__(self, model: Model, data: dict[str, Floats], box: Box) -> None:
        self._model, self._box = model, box
        self.tables, self.point = without_constraints(model, data), box.start
        self.evaluations, self.violation = np.zeros(len(box.start), np.int64), np.zeros(len(box.start))

    def objective(self, groups: Groups) -> Floats:
        return mean(
            examine(self._model, self.tables, self._box._replace(start=self.point), groups).values[:, :-1]
        )

    def descend(self, groups: Groups) -> Labels:
        """Move to a minimum that meets the constraints, and return how each search ended."""
        count = self._model.constraint_count
        if not count:
            return self._minimise(groups)
        self.tables = without_constraints(self._model, self.tables)
        curvatures = examine(
            self._model, self.tables, self._box._replace(start=self.point), groups, True
        ).curvatures
        typical = mean(curvatures)[:, None]
        typical, force = np.where(typical > 0, typical, 1.0), np.zeros((len(self.point), count))
        for stiffness in _STIFFNESS:
            self.tables |= {"shift": force / stiffness, "stiffness": stiffness * typical}
            status = self._minimise(groups)
            fitted, log_observed, _ = np.split(
                self._model.evaluate("terms", self.tables, self.point)["terms"], 3, axis=1
            )
            shifted = np.nan_to_num(log_observed - np.log(fitted), posinf=0.0, neginf=0.0)[:, -count:]
            self.violation, force = np.abs(shifted - force / stiffness).max(axis=1), stiffness * shifted
        return status

    def _minimise(self, groups: Groups) -> Labels:
        settings, compiled, size = self._model.settings, self._model.compiled("terms"), len(self.point)
        control = marquardt.Control(float(settings.tolerance), settings.max_iterations, _MAX_STEP)
        out = Minimum(np.empty(self.point.shape), np.empty(size, np.int64), np.empty(size, np.int64))
        box = Box._make(map(floats, self._box._replace(start=self.point)))
        kernels.minimise(compiled.program, groups, compiled.inputs(self.tables), box, control, out)
        self.point = out.point
        self.evaluations += out.evaluations
        return out.status
