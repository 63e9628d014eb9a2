"""The covariance of the parameters, the errors of the summaries, and what the data leave undetermined."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simtest.data.batch import Floats, pick
from simtest.dynamics.summary import QUANTITIES
from simtest.estimators.catch_at_age.kernels import Box
from simtest.estimators.catch_at_age.model import Model
from simtest.estimators.catch_at_age.outcomes import FLAT, Ending, on_bounds
from simtest.estimators.catch_at_age.search import examine
from simtest.numerics.lanes import LANES


class Linearised(NamedTuple):
    """One replicate's objective near its minimum, in the free parameters on which it depends."""

    active: NDArray[np.bool_]  # (parameters,)
    rows: Floats  # (terms, active): the gradient of ln(fitted), times the root of its curvature
    squares: Floats  # (terms,): Pearson's squared residuals


def linearise(model: Model, tables: dict[str, Floats], box: Box) -> Iterator[Linearised]:
    """Each replicate in turn, at `box.start`."""
    terms = int(model.groups.edges[-1])
    for first in range(0, len(box.start), LANES):
        some, part = _some(tables, first), Box._make(one[first : first + LANES] for one in box)
        found = examine(model, some, part, model.groups, by_term=True)
        values, jacobian = model.differentiate("terms", some, part.start, terms)
        for lane, curvatures in enumerate(found.curvatures):
            used = curvatures > 0
            rows = jacobian[lane] * np.where(used, np.sqrt(curvatures) / values[lane, :terms], 0.0)[:, None]
            rows = np.nan_to_num(rows, posinf=0.0, neginf=0.0)
            active = (part.lower[lane] < part.upper[lane]) & rows.any(axis=0)
            yield Linearised(
                active, rows[:, active], np.where(used, found.slopes[lane] ** 2 / curvatures, np.nan)
            )


def undetermined(fit: Linearised) -> NDArray[np.bool_]:
    """The parameters that take part in a direction along which the objective is flat."""
    scaled = fit.rows / np.linalg.norm(fit.rows, axis=0)
    sizes, directions = np.linalg.eigh(np.nan_to_num(scaled.T @ scaled))
    found = fit.active.copy()
    found[fit.active] = (directions[:, sizes < FLAT] ** 2).sum(axis=1) > 1e-6
    return found


def covariance(model: Model, fit: Linearised) -> Floats:
    """Of the active parameters: H^-1 (sum over sources of dispersion x H[source]) H^-1.

    A likelihood has a dispersion of 1, and any other source that of its own residuals. With one source this
    is Lassen & Medley's eq. 84; with several, it holds even if the weights are not inverse variances.
    """
    norms = np.linalg.norm(fit.rows, axis=0)
    scaled = fit.rows / norms
    try:
        influence = scaled @ np.linalg.inv(scaled.T @ scaled)
    except np.linalg.LinAlgError:
        return np.full((len(norms),) * 2, np.nan)
    freedom = np.isfinite(fit.squares) - (influence * scaled).sum(axis=1)
    edges, dispersion = model.groups.edges, np.zeros(len(scaled))
    pooled = _dispersion(fit.squares[: edges[-2]], freedom[: edges[-2]], np.nan)
    for g, block in enumerate(model.blocks):
        own = slice(edges[g], edges[g + 1])
        dispersion[own] = 1.0 if block.is_likelihood else _dispersion(fit.squares[own], freedom[own], pooled)
    influence /= norms
    return (influence.T * dispersion) @ influence


def _dispersion(squares: Floats, freedom: Floats, otherwise: float) -> float:
    return np.nansum(squares) / freedom.sum() if freedom.sum() > 0.99 else otherwise


def covariances(model: Model, ending: Ending) -> Floats:
    """(replicates, parameters, parameters); NaN for what was not estimated, and for an irregular fit."""
    box = ending.box._replace(lower=np.where(on_bounds(ending.box), ending.box.upper, ending.box.lower))
    regular = ~ending.failed & ~(ending.found.pivots < FLAT).any(axis=1)
    result = np.full((*box.start.shape, len(model.free)), np.nan)
    for replicate, fit in enumerate(linearise(model, ending.tables, box)):
        if regular[replicate]:
            result[replicate][np.ix_(fit.active, fit.active)] = covariance(model, fit)
    return result


def log_errors(model: Model, ending: Ending, matrices: Floats) -> dict[str, Floats]:
    """The standard error of the log of each yearly summary, by the delta method."""
    tables, points = ending.tables, ending.point
    errors = np.full((len(points), len(QUANTITIES) * (model.draft.last + 1)), np.nan)
    for first in range(0, len(points), LANES):
        values, jacobians = model.differentiate(
            "summary", _some(tables, first), points[first : first + LANES], errors.shape[1]
        )
        for lane, jacobian in enumerate(jacobians):
            matrix = matrices[first + lane]
            if np.isfinite(matrix).any():
                variances = (jacobian @ np.nan_to_num(matrix) * jacobian).sum(axis=1)
                errors[first + lane] = np.where(
                    np.isfinite(values[lane]), np.sqrt(np.maximum(variances, 0)), np.nan
                )
    return dict(zip(QUANTITIES, np.split(errors, len(QUANTITIES), axis=1), strict=True))


def _some(tables: dict[str, Floats], first: int) -> dict[str, Floats]:
    return {name: pick(table, slice(first, first + LANES)) for name, table in tables.items()}
