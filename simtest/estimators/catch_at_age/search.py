"""The search for the minimum, in stages where the objective has constraints or kinks."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simtest.data.batch import Floats, Labels
from simtest.estimators.catch_at_age import kernels
from simtest.estimators.catch_at_age.covariance import covariance
from simtest.estimators.catch_at_age.guess import mean
from simtest.estimators.catch_at_age.kernels import Box, Examination, Minimum
from simtest.estimators.catch_at_age.model import AssembledModel
from simtest.estimators.catch_at_age.terms import TRIMMED, Groups
from simtest.estimators.shared.losses import POISSON, POWER, SSE
from simtest.numerics.jit import floats
from simtest.numerics.solvers import marquardt

_MAX_STEP = 1.5  # in the log of a parameter
_REACH = 0.5  # after a longer step than this, the matrix is made again
# The weight of a constraint in each round of the method of multipliers, over that of a typical term.
_STIFFNESS = (1e1, 1e3, 1e4, *[1e5] * 9)
_ROUGH_STIFFNESS = (1e1, 1e2)
_LAST_STIFFNESS = 1e4  # for the covariance and the test of flatness
_MET, MAX_VIOLATION = 1e-8, 1e-5
_WEIGHING_ROUNDS = 3  # of counting the degrees of freedom and fitting again
_ROUND = 40  # evaluations in one search of an objective with kinks
_LEAST_GAIN = 1e-3  # as a share of that objective
_WINDOWS = (1 / 2, 1 / 4, 1 / 8)  # shares of the residuals that a median takes on the way to its own count


class Solution(NamedTuple):
    """The end of the search."""

    point: Floats
    status: Labels
    evaluations: Labels
    violation: Floats  # the largest log residual of a constraint
    firm: Floats  # as in `Minimum`
    tables: dict[str, Floats]  # the data, and the constraints' weight


def solve(model: AssembledModel, data: dict[str, Floats], box: Box) -> Solution:
    """Minimise the objective. Other losses and weights start from plain least squares, which is easy."""
    groups, search = model.groups, _Search(model, data, box)
    plain = groups._replace(
        loss=np.where(np.isin(groups.loss, (POISSON, POWER)), groups.loss, SSE),
        weighed=np.zeros_like(groups.weighed),
    )
    status = search.descend(plain)
    if groups.ranked.any():
        status = np.where(status == marquardt.UNUSABLE, status, search.descend_kinked())
    elif (plain.loss != groups.loss).any() or groups.weighed.any():
        status = search.descend(groups)
    for _ in range(_WEIGHING_ROUNDS * groups.weighed.any()):
        search.share_out_parameters()
        status = search.descend(groups)
    tables = without_constraints(model, search.tables)
    if model.constraint_count:
        tables["stiffness"] = _LAST_STIFFNESS * search.typical_curvature(groups)
    firm = search.firm * (
        not (model.constraint_count or groups.ranked.any())
    )  # those end on other objectives
    return Solution(search.point, status, search.evaluations, search.violation, firm, tables)


def examine(
    model: AssembledModel,
    tables: dict[str, Floats],
    box: Box,
    groups: Groups,
    by_term: bool = False,
    firm: ArrayLike = (1.0,),
) -> Examination:
    """The objective at `box.start`; with `by_term`, each term's slope and curvature too.

    Pivots cost far more than the rest, and are found only for the replicates that are not `firm`.
    """
    (size, parameters), compiled = box.start.shape, model.compiled("terms")
    shapes = (
        [(size, len(groups.loss))] * 3 + [(size, parameters)] * 2 + [(size * by_term, groups.edges[-1])] * 2
    )
    out = Examination._make(map(np.empty, shapes))
    kernels.examine(
        compiled.program, groups, compiled.inputs(tables), Box._make(map(floats, box)), floats(firm), out
    )
    return out


def total(values: Floats) -> Floats:
    """The objective, from the value of each group. The constraints are no part of it."""
    return sum(values.T[:-1], np.zeros(len(values)))


def without_constraints(model: AssembledModel, data: dict[str, Floats]) -> dict[str, Floats]:
    """The data, with the tables that give the constraints no weight."""
    return data | {"shift": np.zeros((1, model.constraint_count)), "stiffness": np.zeros((1, 1))}


class _Search:
    def __init__(self, model: AssembledModel, data: dict[str, Floats], box: Box) -> None:
        self._model, self._box = model, box
        self.tables, self.point = without_constraints(model, data), box.start
        self.tables["spent"] = floats([[block.spent for block in model.blocks]])
        self.evaluations = np.zeros(len(box.start), np.int64)
        self.firm = np.zeros(len(box.start))
        self._settled = np.zeros(len(box.start), bool)  # these replicates are not searched again

    def descend(self, groups: Groups) -> Labels:
        """Move to a minimum that meets the constraints, and return how each search ended."""
        return self._constrained(groups, _STIFFNESS, self._model.settings.max_iterations)

    def share_out_parameters(self) -> None:
        """Charge each source the sum of its leverages, as REML does, or the best would seem better still.

        Held parameters count too, so that the points of a profile can be compared.
        """
        groups, compiled, size = self._model.groups, self._model.compiled("terms"), len(self.point)
        box = Box(floats(self.point), floats(self.point - 1), floats(self.point + 1))
        counts = examine(self._model, self.tables, box, groups).counts
        out = np.empty((0, 0, 0)), np.empty((size, len(groups.loss)))
        covariance(
            compiled.program, groups, compiled.inputs(self.tables), box, np.zeros(len(groups.loss)), out
        )
        self.tables["spent"] = (counts - out[1])[:, :-1]

    def _constrained(self, groups: Groups, stiffnesses: tuple[float, ...], limit: int) -> Labels:
        """The method of multipliers. A replicate stops once it has met its constraints."""
        if not self._model.constraint_count:
            return self._minimise(groups, limit, self._settled)
        typical, force = (
            self.typical_curvature(groups),
            np.zeros((len(self.point), self._model.constraint_count)),
        )
        met, status = self._settled.copy(), np.zeros(len(self.point), np.int64)
        for stiffness in stiffnesses:
            self.tables |= {"shift": force / stiffness, "stiffness": stiffness * typical}
            status = np.where(met, status, self._minimise(groups, limit, met))
            force = force - stiffness * self._log_constraints()
            met |= self.violation < _MET
            if met.all():
                break
        return status

    def _descend_roughly(self, groups: Groups) -> None:
        self._constrained(groups, _ROUGH_STIFFNESS, _ROUND)
        if self._model.constraint_count:  # kinks stop the search short, so the constraints alone end it
            self.tables["shift"] = np.zeros((1, self._model.constraint_count))
            self._minimise(
                groups._replace(edges=np.maximum(groups.edges, groups.edges[-2])), _ROUND, self._settled
            )

    def descend_kinked(self) -> Labels:
        """Short searches, each of which is kept only if it helps, until one gains almost nothing.

        The first ones give a median a wider window, and so a smoother surface, than it was asked to have.
        """
        groups = self._model.groups
        medians = groups.ranked & (groups.loss != TRIMMED)
        best, least = self.point, self._objective()
        windows = [np.maximum(np.diff(groups.edges) * share // 1, groups.shape) for share in _WINDOWS]
        shapes = [np.where(medians, window, groups.shape) for window in windows if medians.any()]
        for shape in shapes + [None] * max(self._model.settings.max_iterations // 10, 1):
            if shape is None:
                self.point = best
            self._descend_roughly(groups if shape is None else groups._replace(shape=shape))
            value = self._objective()
            gain = np.where(self._settled | (self.violation > MAX_VIOLATION), 0.0, least - value)
            best = np.where((gain > 0)[:, None], self.point, best)
            least = np.where(gain > 0, value, least)
            if shape is None:
                self._settled |= ~(gain > _LEAST_GAIN * np.abs(least))
                if self._settled.all():
                    break
        self.point = best
        return np.where(self._settled, marquardt.CONVERGED, marquardt.EXHAUSTED)

    @property
    def violation(self) -> Floats:
        """The largest log residual of a constraint."""
        return np.abs(self._log_constraints()).max(axis=1, initial=0.0)

    def typical_curvature(self, groups: Groups) -> Floats:
        """That of a term of the data, as (replicates, 1). It sets the scale of the constraints' weight."""
        tables, box = without_constraints(self._model, self.tables), self._box._replace(start=self.point)
        typical = mean(examine(self._model, tables, box, groups, by_term=True).curvatures)[:, None]
        return np.where(typical > 0, typical, 1.0)

    def _objective(self) -> Floats:
        box = self._box._replace(start=self.point)
        return total(examine(self._model, self.tables, box, self._model.groups).values)

    def _log_constraints(self) -> Floats:
        """One that is not finite is about a cell with no fish, and counts as met."""
        if not self._model.constraint_count:
            return np.empty((len(self.point), 0))
        logs = np.log(self._model.evaluate("constraints", self.tables, self.point)["ratios"])
        return np.where(np.isfinite(logs), logs, 0.0)

    def _minimise(self, groups: Groups, limit: int, held: NDArray[np.bool_]) -> Labels:
        compiled, size = self._model.compiled("terms"), len(self.point)
        control = marquardt.Control(float(self._model.settings.tolerance), limit, _MAX_STEP)
        out = Minimum(
            np.empty(self.point.shape), np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size)
        )
        lower, upper = (np.where(held[:, None], self.point, side) for side in self._box[1:])
        box = Box(floats(self.point), floats(lower), floats(upper))
        reach = 0.0 if groups.ranked.any() else _REACH  # kinks would mislead the secants
        kernels.minimise(compiled.program, groups, compiled.inputs(self.tables), box, control, reach, out)
        self.point, self.firm = out.point, out.firm
        self.evaluations += out.evaluations * ~held
        return out.status
