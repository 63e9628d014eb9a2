"""What a fit reports when it is asked for detail: fitted values, components, tables and notes."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.data.batch import Floats, StockBatch
from simtest.estimators.catch_at_age.data import GatheredData, index_table, takes_zeros
from simtest.estimators.catch_at_age.model import AssembledModel
from simtest.estimators.catch_at_age.outcomes import FLAT, Ending, on_bounds
from simtest.estimators.catch_at_age.uncertainty import undetermined
from simtest.estimators.fit_batch import FitBatch, Table, Weights

_ROW_NAMES = {
    "selectivity": ["from year"],
    "catchability": ["index", "from year"],
    "next_year_numbers": ["year"],
}
_MOST_NAMED = 12
_POORLY_DETERMINED = 1.5  # a standard error on the log scale: the 95% interval spans a factor of 360


def with_detail(
    fits: FitBatch, model: AssembledModel, stocks: StockBatch, data: GatheredData, ending: Ending
) -> FitBatch:
    """The fits, with the fields that come with `Request.detail`, but for the covariance."""
    outputs = model.evaluate("detail", ending.tables, ending.point)
    for table in outputs.values():
        table[ending.failed] = np.nan
    fitted_indices, index_weights = _indices(model, stocks, outputs)
    fits = replace(
        fits,
        fitted_indices=fitted_indices,
        index_weights=index_weights,
        tables=_tables(model, stocks, outputs),
        components=_components(model, ending.found.values),
        notes=(*_data_notes(model, data), *([] if ending.failed[0] else _parameter_notes(model, ending))),
    )
    if model.fits_catch.any():
        weights = Weights(*model.draft.catch_weights)
        cells = model.fits_catch & (weights.applied > 0)  # data with no weight give no residuals
        return replace(fits, fitted_catch=outputs["catch"], catch_residual_cells=cells, catch_weights=weights)
    return fits


def _indices(
    model: AssembledModel, stocks: StockBatch, outputs: dict[str, Floats]
) -> tuple[dict[str, Floats], dict[str, Weights]]:
    """The fitted values and the weights, in the shape of each index."""
    indices, weights = {}, {}
    for layout in model.draft.layout.indices:
        index = stocks.indices[layout.name]
        if layout.kind != "effort":
            own = model.draft.index_weights[layout.name]
            fitted = np.where(own[0] > 0, outputs[index_table(layout.name)], np.nan)
            row = stocks.years[0] + layout.years[0] - index.years[0]
            column = stocks.ages[0] + layout.ages[0] - index.ages[0] if layout.kind == "numbers" else 0
            place = np.s_[:, row : row + fitted.shape[1], column : column + fitted.shape[2]]
            table = indices[layout.name] = np.full((stocks.size, *index.values.shape[1:]), np.nan)
            both = np.zeros((2, *table.shape[1:]))
            table[place], both[place] = fitted, own
            weights[layout.name] = Weights(*both)
    return indices, weights


def _tables(model: AssembledModel, stocks: StockBatch, outputs: dict[str, Floats]) -> dict[str, Table]:
    tables = {}
    for name, parts in model.draft.tables.items():
        blocks = []
        for k, part in enumerate(parts):
            blocks.append(np.full((stocks.size, len(part.rows), len(stocks.ages)), np.nan))
            blocks[-1][:, :, part.ages] = outputs[f"{name} {k}"]
        rows = pd.MultiIndex.from_tuples([row for part in parts for row in part.rows], names=_ROW_NAMES[name])
        labels = rows if rows.nlevels > 1 else rows.get_level_values(0), pd.Index(stocks.ages, name="age")
        tables[name] = Table(np.concatenate(blocks, axis=1), *labels)
    return tables


def _components(model: AssembledModel, values: Floats) -> dict[str, Floats]:
    """The objective by source of data."""
    sums: dict[str, Floats] = {}
    for block, value in zip(model.blocks, values.T, strict=False):
        sums[block.component] = sums.get(block.component, 0.0) + value
    return sums


def covariance_table(model: AssembledModel, matrices: Floats) -> Table:
    """On the scale of the search, which the labels show."""
    labels = pd.Index(
        [f"ln {name}" if logged else name for name, logged in zip(model.names, model.logged, strict=True)]
    )
    return Table(matrices, labels, labels)


def _data_notes(model: AssembledModel, data: GatheredData) -> list[str]:
    """What was left out, and what these settings cannot be trusted to do."""
    settings, notes = model.settings, [*data.notes, *model.notes]
    for layout in data.layout.indices:
        if layout.kind != "effort" and (zeros := np.sum(data.tables[index_table(layout.name)][0] == 0)):
            notes.append(f"Index {layout.name!r}: {zeros} zero cells are fitted as zeros.")
    catch = data.tables["catch"][0][model.fits_catch]
    if (zeros := np.sum(catch == 0)) and not takes_zeros(settings, settings.catch):
        notes.append(f"{zeros} zero catch{'es' * int(zeros > 1)} left out; `catch.offset` would use them.")
    if gaps := np.isnan(catch).sum():
        notes.append(f"{gaps} missing catch{'es' * int(gaps > 1)} left out.")
    oldest = model.draft.oldest
    vpa_years = slice(-1 if settings.population == "vpa" else -(settings.separable_years or 0))
    if ended := np.sum(data.tables["catch"][0, vpa_years, oldest] == 0):
        notes.append(
            f"The oldest true age has no catch in {ended} of the VPA's years. Unless its `survivors` are "
            "freed, such a cohort ends with its last catch, and is too small. Pooling (--last-age) may help."
        )
    if settings.estimate and not settings.assumes_terminal_f and not model.tuning_sources:
        notes.append("No index is used. Catches alone say little about F in the last years.")
    if medians := [block for block in model.blocks if block.source.loss in ("mdn", "amd")]:
        notes.append(
            f"A median loss ({', '.join(dict.fromkeys(block.component for block in medians))}) is zero once "
            "half its residuals are, and has many minima: other parameters may fit as well, or better."
        )
    return notes


def _parameter_notes(model: AssembledModel, ending: Ending) -> list[str]:
    """The parameters of the first replicate that the data do not determine."""
    pivots = ending.found.pivots[0]
    notes = _naming(
        model, np.isnan(pivots), "No observation depends on these parameters, so they are missing"
    )
    notes += _naming(model, on_bounds(ending.box)[0], "These parameters are at a bound")
    if (pivots < FLAT).any():
        notes += _naming(
            model, undetermined(model, ending), "The data cannot determine these parameters; fix or tie some"
        )
    return notes


def precision_notes(model: AssembledModel, matrix: Floats) -> list[str]:
    """The parameters whose standard errors are too large for their values to mean much."""
    vague = model.logged & (np.diag(matrix) > _POORLY_DETERMINED**2)
    return _naming(model, vague, "The data barely determine these parameters")


def _naming(model: AssembledModel, chosen: NDArray[np.bool_], finding: str) -> list[str]:
    # Terminal F comes first, so that it is among those named.
    names = [model.names[k] for k in model.by_interest if chosen[k]]
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return [f"{finding}: {', '.join(names[:_MOST_NAMED])}{more}."] if names else []
