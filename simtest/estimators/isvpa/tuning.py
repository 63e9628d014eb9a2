"""The indices that ISVPA was asked to fit, packed for its kernel."""

from dataclasses import dataclass, replace
from functools import cache
from typing import get_args

import numpy as np

from simtest.data.batch import Floats, StockBatch
from simtest.errors import DataError
from simtest.estimators.isvpa.objective import Fleets
from simtest.estimators.isvpa.settings import MEDIAN_LOSSES, CatchLoss, IndexUse, ISVPASettings
from simtest.estimators.shared.ahead import biology_ahead, index_notes, sees_new_recruits
from simtest.estimators.shared.links import mass_per_fish
from simtest.estimators.shared.observations import Observations, Series, observe, require_index_names
from simtest.numerics.jit import floats, integers


@dataclass(frozen=True)
class Tuning:
    """Arrays are (replicates or 1, ...)."""

    observations: Observations | None
    uses: dict[str, IndexUse]  # of the indices that have a series, each with its loss stated
    fleets: Fleets
    log_index: Floats
    log_part: Floats
    mass: Floats
    notes: tuple[str, ...] = ()

    @property
    def sources(self) -> list[str]:
        """The name of each term of the objective."""
        return ["catch at age" if "catch" in self.uses else "catch", *self.uses]


def check_indices(settings: ISVPASettings, stocks: StockBatch) -> None:
    """Refuse indices that the stock lacks, or that cannot be used as asked."""
    if not settings.uses_indices:
        return
    require_index_names(settings.weights, stocks, "weights")
    if isinstance(settings.indices, dict):
        require_index_names(settings.indices, stocks, "indices")
        for name, use in settings.indices.items():
            index = stocks.indices[name]
            if index.kind != "numbers" and use.part != "whole":
                raise DataError(f"index {name!r} is of biomass, and `part` is for an index by age.")
            if use.part != "whole" and stocks.align(name).has_own_plus_group:
                raise DataError(f"index {name!r} has a plus group of its own, and `part` needs true ages.")
            if len(index.ages) < 2 and use.comparison != "numbers":
                raise DataError(f'index {name!r} has no age structure. Use comparison = "numbers".')
    _observe(settings, stocks).require_usable("ISVPA with indices", settings.zero_index)


def tuning(settings: ISVPASettings, stocks: StockBatch) -> Tuning:
    """Pack the indices, if any are used."""
    if not settings.uses_indices:
        return _catch_only()
    seen = _observe(settings, stocks)
    uses = {name: _use(settings, name, stocks.indices[name].kind == "numbers") for name in seen.names}
    series, biology = seen.series, biology_ahead(stocks, settings.survey_years_ahead)
    fleets = Fleets(
        series,
        first_series=integers(np.searchsorted(series.fleet, np.arange(len(uses) + 1))),
        loss=integers([get_args(CatchLoss).index(use.loss) for use in uses.values()]),
        estimate_q=integers([not use.absolute for use in uses.values()]),
        proportions=integers([use.comparison == "proportions" for use in uses.values()]),
        weight=floats([settings.weights.get(name, 1.0) for name in uses]),
        cell_weights=floats([] if seen.weights is None else seen.weights),
        fbar_ages=(int(stocks.fbar_ages[0] - stocks.ages[0]), int(stocks.fbar_ages[1] - stocks.ages[0])),
    )
    mass = mass_per_fish(biology, series)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_index = np.log(_compared_values(seen, list(uses.values())))
        log_part = np.log(_parts(series, list(uses.values()), biology.maturity))
    unknown = sees_new_recruits(series, mass, len(stocks.years))
    log_part, notes = np.where(unknown, np.nan, log_part), index_notes(seen, unknown[0], stocks)
    return Tuning(seen, uses, fleets, floats(log_index), floats(log_part), mass, tuple(notes))


@cache
def _catch_only() -> Tuning:
    labels, values = integers([]), floats([])
    series = Series._make([labels] * 7 + [values] * 2)
    fleets = Fleets(series, labels, labels, labels, labels, values, values, (0, 0))
    return Tuning(None, {}, fleets, np.empty((1, 0)), np.empty((1, 0)), np.empty((1, 0, 0, 0)))


def _observe(settings: ISVPASettings, stocks: StockBatch) -> Observations:
    if isinstance(named := settings.indices, dict):
        stocks = replace(stocks, indices={name: one for name, one in stocks.indices.items() if name in named})
    return observe(
        stocks,
        zero_rule=settings.zero_index,
        weights=settings.weights,
        fishable=True,
        own_plus_group=True,
        years_ahead=settings.survey_years_ahead,
        relative_errors=settings.estimate_weights,
    )


def _use(settings: ISVPASettings, name: str, by_age: bool) -> IndexUse:
    use = settings.indices[name] if isinstance(settings.indices, dict) else IndexUse()
    return use.replace(
        loss=use.loss or (settings.loss if by_age and settings.loss in MEDIAN_LOSSES else "sse")
    )


def _compared_values(seen: Observations, uses: list[IndexUse]) -> Floats:
    """The values, as proportions at age where the stock's numbers are to be set against those."""
    values, series = seen.values.copy(), seen.series
    for fleet, use in enumerate(uses):
        if use.comparison == "weighted-proportions":
            own = series.fleet == fleet
            cells = series.offset[own, None] + np.arange(series.year_count[own][0])
            values[:, cells] /= np.nansum(values[:, cells], axis=1, keepdims=True)
    return values


def _parts(series: Series, uses: list[IndexUse], maturity: Floats) -> Floats:
    """The share of the fish that each observation sees."""
    parts = np.ones((len(maturity), series.year_count.sum()))
    for s, fleet in enumerate(series.fleet):
        first, count, age = series.first_year[s], series.year_count[s], series.first_age[s]
        own = parts[:, series.offset[s] : series.offset[s] + count]
        if uses[fleet].part != "whole":
            mature = maturity[:, first : first + count, age]
            own[:] = mature if uses[fleet].part == "mature" else 1 - mature
    return parts
