"""How each fit ended."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simtest.data.batch import Floats, Labels
from simtest.estimators.catch_at_age.guess import mean
from simtest.estimators.catch_at_age.kernels import Box, Examination
from simtest.estimators.catch_at_age.model import AssembledModel
from simtest.estimators.catch_at_age.search import MAX_VIOLATION, Solution
from simtest.estimators.fit_batch import Outcome
from simtest.numerics.solvers import marquardt

# In order of precedence.
OUTCOMES = (
    Outcome("failed", "catches are missing or unusable"),
    Outcome("failed", "no index value is left to tune to"),
    Outcome("failed", "the objective is not finite at the start"),
    Outcome("at_bound", "terminal F is at a bound"),
    Outcome("at_bound", "the data do not determine every parameter"),
    Outcome("at_bound", "a parameter is at a bound"),
    Outcome("not_converged", "the limit on iterations was reached"),
    Outcome("not_converged", "the search found no way down"),
    Outcome("not_converged", "the model's constraints could not be met"),
    Outcome("converged", "evaluated at the given parameters"),
    Outcome("converged", "the search has settled"),
)


FLAT = 1e-11  # a direction with this share of a parameter's information has none


class Ending(NamedTuple):
    """The finished search."""

    tables: dict[str, Floats]
    box: Box  # its start is where the search ended
    point: Floats  # the same, with NaN for what could not be estimated
    found: Examination
    failed: NDArray[np.bool_]


def on_bounds(box: Box) -> NDArray[np.bool_]:
    """Which free parameters are at a bound, at the box's start."""
    return (box.lower < box.upper) & ((box.start <= box.lower) | (box.start >= box.upper))


def classify(model: AssembledModel, solution: Solution, box: Box, found: Examination, f: Floats) -> Labels:
    """The position in `OUTCOMES` of each replicate."""
    tuning = [k for k, block in enumerate(model.blocks) if block.component in model.tuning_sources]
    conditions = (
        _unusable_catch(model, solution.tables["catch"]),
        model.needs_tuning & (found.counts[:, tuning] < 2).all(axis=1),
        solution.status == marquardt.UNUSABLE,
        _terminal_f_at_bound(model, box, f),
        (found.pivots < FLAT).any(axis=1),
        on_bounds(box).any(axis=1),
        solution.status == marquardt.EXHAUSTED,
        solution.status == marquardt.STALLED,
        solution.violation > MAX_VIOLATION,
        not model.settings.estimate,
        True,
    )
    return np.argmax(np.broadcast_arrays(*conditions), axis=0)


def _unusable_catch(model: AssembledModel, catch: Floats) -> NDArray[np.bool_]:
    gaps = np.isnan(catch) & model.needs_catch
    unusable = (gaps | (catch < 0) | np.isinf(catch)).any(axis=(1, 2))
    return np.asarray(unusable | ~(catch > 0).any(axis=(1, 2)))


def _terminal_f_at_bound(model: AssembledModel, box: Box, f: Floats) -> NDArray[np.bool_]:
    searched = (box.lower < box.upper)[:, model.terminal].any(axis=1)
    lowest, highest = model.settings.f_bounds
    level = mean(f[:, -1, model.draft.fbar])
    largest = np.fmax.reduce(f[:, -1], axis=1) if model.settings.population == "vpa" else level
    return searched & ((level > 0) & (level <= lowest * (1 + 1e-9)) | (largest >= highest * (1 - 1e-9)))
