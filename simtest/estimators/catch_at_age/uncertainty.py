"""The covariance of the parameters, the errors of the summaries, and what the data leave undetermined."""

import numpy as np
from numpy.typing import NDArray

from simtest.data.batch import Floats
from simtest.dynamics.summary import QUANTITIES
from simtest.estimators.catch_at_age.covariance import covariance, variances
from simtest.estimators.catch_at_age.kernels import Box
from simtest.estimators.catch_at_age.model import AssembledModel
from simtest.estimators.catch_at_age.outcomes import FLAT, Ending, on_bounds
from simtest.estimators.catch_at_age.search import examine
from simtest.numerics.jit import floats


def covariances(model: AssembledModel, ending: Ending) -> Floats:
    """(replicates, parameters, parameters); NaN for what was not estimated, and for an irregular fit."""
    box, pivots, compiled = ending.box, ending.found.pivots, model.compiled("terms")
    box = Box._make(map(floats, box._replace(lower=np.where(on_bounds(box), box.upper, box.lower))))
    known = floats([1.0 if block.is_likelihood else np.nan for block in model.blocks] + [0.0])
    result = np.empty((*pivots.shape, len(model.free)))
    out = result, np.empty((len(result), len(known)))
    covariance(compiled.program, model.groups, compiled.inputs(ending.tables), box, known, out)
    irregular = ending.failed | (pivots < FLAT).any(axis=1)
    missing = (box.lower == box.upper) | np.isnan(pivots) | irregular[:, None]
    result[missing[:, :, None] | missing[:, None, :]] = np.nan
    return result


def log_errors(model: AssembledModel, ending: Ending, matrices: Floats) -> dict[str, Floats]:
    """The standard error of the log of each yearly summary, by the delta method."""
    compiled, absent = model.compiled("summary"), np.isnan(matrices)
    found = np.empty((len(matrices), len(compiled.program.outputs)))
    inputs = compiled.inputs(ending.tables)
    variances(compiled.program, inputs, floats(ending.point), np.where(absent, 0.0, matrices), found)
    found[absent.all(axis=(1, 2))] = np.nan
    return dict(
        zip(QUANTITIES, np.split(np.sqrt(np.maximum(found, 0)), len(QUANTITIES), axis=1), strict=True)
    )


def undetermined(model: AssembledModel, ending: Ending) -> NDArray[np.bool_]:
    """The first replicate's parameters that take part in a direction along which the objective is flat."""
    tables, box = (
        {name: one[:1] for name, one in ending.tables.items()},
        Box._make(one[:1] for one in ending.box),
    )
    curvatures = examine(model, tables, box, model.groups, by_term=True).curvatures[0]
    values, jacobian = model.differentiate("terms", tables, box.start, len(curvatures))
    used = np.flatnonzero(curvatures > 0)
    rows = jacobian[0, used] * (np.sqrt(curvatures[used]) / values[0, used])[:, None]
    found = (box.lower[0] < box.upper[0]) & rows.any(axis=0)
    scaled = rows[:, found] / np.linalg.norm(rows[:, found], axis=0)
    sizes, directions = np.linalg.eigh(np.nan_to_num(scaled.T @ scaled))
    found[found.copy()] = (directions[:, sizes < FLAT] ** 2).sum(axis=1) > 1e-6
    return found
