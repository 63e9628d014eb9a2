"""A batch of stocks as the named tables that the model reads, and the labels that decide its shape."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from simtest.data.alignment import index_weights
from simtest.data.batch import Floats, StockBatch
from simtest.errors import DataError
from simtest.estimators.catch_at_age.settings import AgedSource
from simtest.estimators.catch_at_age.specification import Specification
from simtest.estimators.shared.ahead import biology_ahead
from simtest.estimators.shared.links import mass_per_fish
from simtest.estimators.shared.losses import TAKE_ZEROS
from simtest.estimators.shared.observations import Observations, observe


class IndexLayout(NamedTuple):
    """The part of the model's table that an index covers, as positions from the first to past the last."""

    name: str
    kind: str  # "numbers", "ssb", "biomass", "fishable" or "effort"
    years: tuple[int, int]
    ages: tuple[int, int]
    timing: tuple[float, float]
    older_ages: int = 0  # how many ages past `ages` its last column holds too
    weights: tuple[float, ...] = ()  # from its standard errors, by year and then column


class Layout(NamedTuple):
    """All that the model's equations depend on. It holds no values, so no replicate affects another."""

    first_year: int
    year_count: int
    first_age: int
    age_count: int
    plus_group: bool
    fbar_ages: tuple[int, int]
    indices: tuple[IndexLayout, ...]
    unused_indices: tuple[str, ...]


@dataclass(frozen=True)
class GatheredData:
    """Each table is (replicates or 1, ...). Biology runs on past the last catch."""

    layout: Layout
    tables: dict[str, Floats]
    observations: list[Observations]
    notes: list[str]


def index_table(name: str) -> str:
    """The name of an index's table, which no other table can have."""
    return f"index {name}"


def takes_zeros(settings: Specification, source: AgedSource) -> bool:
    """Whether a zero at some age can be fitted."""
    return bool(source.composition or source.offset or settings.loss_of(source) in TAKE_ZEROS)


def gather(settings: Specification, stocks: StockBatch) -> GatheredData:
    """The data that these settings use."""
    biology = biology_ahead(stocks, settings.survey_years_ahead)
    mass = mass_per_fish(biology)
    tables = {**vars(biology), "catch": stocks.catch, "ssb": mass[:, 0], "biomass": mass[:, 1]}
    tables["fishable"] = biology.catch_weight
    if stocks.effort is not None:
        tables["effort"] = stocks.effort
    observations = _observe(settings, stocks)
    layouts, weights = {}, index_weights(stocks)
    for observed in observations:
        for fleet, name in enumerate(observed.names):
            layouts[name], tables[index_table(name)] = _index(
                settings, stocks, observed, fleet, weights.get(name)
            )
    layout = Layout(
        int(stocks.years[0]),
        len(stocks.years),
        int(stocks.ages[0]),
        len(stocks.ages),
        stocks.plus_group,
        stocks.fbar_ages,
        tuple(layouts[name] for name in stocks.indices if name in layouts),
        tuple(name for name in stocks.indices if name not in layouts),
    )
    return GatheredData(layout, tables, observations, [note for one in observations for note in one.notes])


def _observe(settings: Specification, stocks: StockBatch) -> list[Observations]:
    """The indices, in groups that treat zeros and the year after the last catch alike."""
    groups: dict[tuple[bool, bool], dict] = {}
    weights = {}
    for name, index in stocks.indices.items():
        survey = settings.survey(name)
        by_effort = survey.use == "effort"
        groups.setdefault((by_effort or takes_zeros(settings, survey), by_effort), {})[name] = index
        weights[name] = survey.weight * settings.weights.get(name, 1.0)
    return [
        observe(
            replace(stocks, indices=indices),
            zero_rule=None if keep_zeros else settings.zero_index,
            weights=weights,
            fishable=True,
            own_plus_group=True,
            years_ahead=0 if by_effort else settings.survey_years_ahead,
        )
        for (keep_zeros, by_effort), indices in groups.items()
    ]


def _index(
    settings: Specification, stocks: StockBatch, observed: Observations, fleet: int, weights: Floats | None
) -> tuple[IndexLayout, Floats]:
    """One index's layout, and its values as (replicates or 1, years, columns)."""
    name, series = observed.names[fleet], observed.series
    index, own = stocks.indices[name], np.flatnonzero(series.fleet == fleet)
    first, count, offset = (int(one[own[0]]) for one in (series.first_year, series.year_count, series.offset))
    ages = int(series.first_age[own[0]]), int(series.last_age[own[-1]]) + 1
    layout = IndexLayout(name, index.kind, (first, first + count), ages, index.timing)
    row = stocks.years[0] + first - index.years[0]
    if settings.survey(name).use == "abundance":
        if index.kind == "numbers":
            layout = layout._replace(
                ages=(ages[0], ages[0] + len(own)), older_ages=ages[1] - ages[0] - len(own)
            )
        if weights is not None:
            used = weights[row : row + count].ravel()
            used = used / used.mean() if settings.weighs(settings.survey(name)) else used
            layout = layout._replace(weights=tuple(used.tolist()))
        values = observed.values[:, offset : offset + count * len(own)]
        return layout, values.reshape(-1, len(own), count).swapaxes(1, 2)
    if index.effort is None:
        raise DataError(f'index {name!r} has no effort, so it cannot have use = "effort".')
    return layout._replace(kind="effort"), index.effort[:, row : row + count, None]
