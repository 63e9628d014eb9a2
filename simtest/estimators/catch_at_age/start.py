"""Where the search starts, and where it may go."""

import numpy as np

from simtest.data.batch import Floats, StockBatch
from simtest.errors import InputError, unknown
from simtest.estimators.catch_at_age.guess import first_guess, mean
from simtest.estimators.catch_at_age.kernels import Box
from simtest.estimators.catch_at_age.model import AssembledModel
from simtest.estimators.fit_batch import Request

_REACH = 20.0  # a parameter with no bounds of its own stays within exp(this) of its start


def search_box(model: AssembledModel, stocks: StockBatch, tables: dict[str, Floats], request: Request) -> Box:
    """The start and bounds of every free parameter."""
    guess, settings = first_guess(stocks, request.start), model.settings
    start = np.empty((stocks.size, len(model.free)))
    for k, cell in enumerate(model.free):
        start[:, k] = cell.start(guess) if callable(cell.start) else cell.start
    given = {name: value for name, value in settings.values.items() if name in model.names} | dict(
        request.fixed
    )
    for name, value in given.items():
        if name not in model.names:
            raise InputError(unknown("parameter", name, model.names))
        start[:, model.names.index(name)] = value
    start = _transform(model, start)
    bounds = _transform(
        model, np.array([cell.bounds or (np.nan, np.nan) for cell in model.free]).reshape(-1, 2).T
    )
    is_given = np.array([name in given for name in model.names], bool)
    held = np.array([name in request.fixed for name in model.names], bool)
    if not settings.estimate:
        held = is_given | np.array([cell.started or not cell.implied for cell in model.free], bool)

    start = np.where(held | np.isnan(bounds[0]), start, np.clip(start, *bounds))
    start += np.where(is_given, 0.0, _scale_shifts(model, tables, start))
    lower = np.where(held, start, np.where(np.isnan(bounds[0]), start - _REACH, bounds[0]))
    upper = np.where(held, start, np.where(np.isnan(bounds[1]), start + _REACH, bounds[1]))
    return Box(np.clip(start, lower, upper), lower, upper)


def _transform(model: AssembledModel, values: Floats) -> Floats:
    return np.where(model.logged, np.log(values), values)


def _scale_shifts(model: AssembledModel, tables: dict[str, Floats], start: Floats) -> Floats:
    """The change in each catchability that makes its log residuals average zero (Lassen & Medley, eq. 89)."""
    shifts = np.zeros_like(start)
    if model.draft.scales:
        ratios = model.evaluate("scales", tables, start).values()
        residuals = np.log(np.concatenate([one.reshape(len(start), -1) for one in ratios], axis=1))
        positions = np.concatenate([scale.positions.ravel() for scale in model.draft.scales])
        for position in np.unique(positions[positions >= 0]):
            shifts[:, position] = mean(residuals[:, positions == position])
    return shifts
