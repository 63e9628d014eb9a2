"""The catch and the indices as the model takes them, each with its settings."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simtest.data.batch import Floats, IndexBatch, Labels, StockBatch
from simtest.errors import DataError, spans
from simtest.estimators.shared.observations import Observations, observe, require_index_names
from simtest.estimators.state_space.settings import FleetErrors, IndexModel, StateSpaceSettings


class Source(NamedTuple):
    """One fleet. Its observations are in `Sources.values`."""

    name: str
    settings: FleetErrors
    kind: str  # "catch", or the kind of the index
    years: Labels  # positions among the model's years
    ages: list[int]  # the label of each column; -1 for an index of biomass
    first_ages: Labels  # by column, the positions of the youngest and the oldest age that it sees
    last_ages: Labels
    columns: Labels  # (years, columns): positions in `Sources.values`
    time: float  # of the year


class Sources(NamedTuple):
    """The catch first, then each index that can be used."""

    fleets: list[Source]
    values: Floats  # (replicates or 1, observations)
    weights: Floats  # (observations,): what each standard deviation is divided by
    indices: Observations
    stocks: StockBatch  # with whatever the settings say of plus groups and kinds


def gather(settings: StateSpaceSettings, stocks: StockBatch) -> Sources:
    """Raises `DataError` if the settings are not for such a stock."""
    models = _index_models(settings, stocks)
    stocks = replace(
        stocks,
        plus_group=stocks.plus_group if settings.plus_group is None else settings.plus_group,
        indices={name: _as_modelled(name, index, models[name]) for name, index in stocks.indices.items()},
    )
    seen = observe(stocks, own_plus_group=True)
    series, (years, ages) = seen.series, stocks.catch.shape[1:]
    every_age, cells = np.arange(ages), np.arange(years * ages).reshape(years, ages)
    labels = stocks.ages.tolist()
    fleets = [
        Source("catch", settings.catch, "catch", np.arange(years), labels, every_age, every_age, cells, 0)
    ]
    for fleet, name in enumerate(seen.names):
        own, index = np.flatnonzero(series.fleet == fleet), stocks.indices[name]
        rows = np.arange(series.year_count[own[0]])
        source = Source(
            name="catch (index)" if name == "catch" else name,
            settings=models[name],
            kind=index.kind,
            years=series.first_year[own[0]] + rows,
            ages=[seen.pairs[one][1] for one in own],
            first_ages=series.first_age[own],
            last_ages=series.last_age[own],
            columns=cells.size + series.offset[own] + rows[:, None],
            time=sum(index.timing) / 2,
        )
        fleets.append(source)
    values = np.empty((max(len(stocks.catch), len(seen.values)), cells.size + seen.values.shape[1]))
    values[:, : cells.size], values[:, cells.size :] = (
        stocks.catch.reshape(len(stocks.catch), -1),
        seen.values,
    )
    weights = np.ones(values.shape[1])
    if seen.weights is not None:
        weights[cells.size :] = np.sqrt(seen.weights)
    return Sources(fleets, values, weights, seen, stocks)


def _index_models(settings: StateSpaceSettings, stocks: StockBatch) -> dict[str, IndexModel]:
    if settings.ages and settings.ages != (stocks.ages[0], stocks.ages[-1]):
        raise DataError(
            f"the settings are for ages {settings.ages[0]}-{settings.ages[1]}, and the stock has ages "
            f"{spans(stocks.ages)}. Choose its ages (--first-age, --last-age), or use its own model.cfg."
        )
    if isinstance(settings.indices, dict):
        require_index_names(settings.indices, stocks, "indices")
        return dict.fromkeys(stocks.indices, IndexModel()) | settings.indices
    if len(settings.indices) != len(stocks.indices):
        raise DataError(
            f"the settings are for {len(settings.indices)} indices, and the stock has {len(stocks.indices)} "
            f"({', '.join(stocks.indices) or 'none'}). A model.cfg needs a row for each, in the same order."
        )
    return dict(zip(stocks.indices, settings.indices, strict=True))


def _as_modelled(name: str, index: IndexBatch, model: IndexModel) -> IndexBatch:
    if index.kind != "numbers":
        return replace(index, kind=model.kind or index.kind)
    if model.kind:
        raise DataError(f"the settings take index {name!r} to be of {model.kind}, but it has numbers at age.")
    return index if model.plus_group is None else replace(index, plus_group=model.plus_group)
