"""The data that a link is fitted to, and the design that names their parameters."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from simtest.data.batch import Floats, StockBatch
from simtest.estimators.fleet_links.kernel import Design
from simtest.estimators.shared.observations import Observations
from simtest.numerics.jit import floats, integers

# The names of the parameters that add up to a fleet's log catchability at an age, given its position.
Link: TypeAlias = Callable[[str, int], Sequence[str]]


@dataclass(frozen=True)
class Series:
    """One source of data at one true age, in every year of the catch."""

    source: str  # the series of a source share one variance
    age: int  # a position
    values: Floats  # (replicates or 1, years): the index, or the share of the catch; NaN where missing
    fleets: tuple[str, ...] = ()  # whose catchability it has
    own: tuple[str, ...] = ()  # parameters that are not the link's
    timing: tuple[float, float] | None = None  # of an index; None for a series of F
    weights: Floats | float = 1.0  # (years,): from its standard errors


class Model(NamedTuple):
    """A design, and the names of the parameters that follow the cohorts'."""

    design: Design
    names: tuple[str, ...]


def true_ages(stocks: StockBatch) -> int:
    """How many ages there are, without the plus group."""
    return len(stocks.ages) - int(stocks.plus_group)


def cohort_count(stocks: StockBatch) -> int:
    """How many cohorts pass through the true ages."""
    return len(stocks.years) + true_ages(stocks) - 1


def catch_series(source: str, catch: Floats, fleets: Iterable[str], stocks: StockBatch) -> list[Series]:
    """The F of the fleets that took this part of the catch: the VPA's F times their share at that age."""
    share = catch / np.where(stocks.catch > 0, stocks.catch, np.nan)
    return [Series(source, age, share[:, :, age], tuple(fleets)) for age in range(true_ages(stocks))]


def index_series(observations: Observations, stocks: StockBatch) -> list[Series]:
    """Each index at each true age, with a catchability of its own."""
    layout, found = observations.series, []
    for s, (name, age) in enumerate(observations.pairs):
        years = slice(layout.first_year[s], layout.first_year[s] + layout.year_count[s])
        cells = slice(layout.offset[s], layout.offset[s] + layout.year_count[s])
        values = np.full((len(observations.values), len(stocks.years)), np.nan)
        values[:, years], weights = observations.values[:, cells], np.ones(len(stocks.years))
        if observations.weights is not None:
            weights[years] = observations.weights[cells]
        timing = layout.start[s], layout.end[s]
        found.append(
            Series(name, layout.first_age[s], values, (), (f"log_q[{name},{age}]",), timing, weights)
        )
    return found


def make_model(series: Sequence[Series], link: Link, fleets: Sequence[str], cohorts: int) -> Model:
    """Number the parameters. The row of effort after the last fleet's is all ones, for the indices."""
    terms = [[(*link(fleet, one.age), *one.own) for fleet in one.fleets] or [one.own] for one in series]
    names = tuple(dict.fromkeys(name for one in terms for term in one for name in term))
    position = {name: k for k, name in enumerate(names)}
    used = [sorted({position[name] for term in one for name in term}) for one in terms]
    columns, loadings, effort = np.zeros((len(series), max(map(len, used))), int), [], []
    for s, one in enumerate(series):
        columns[s, : len(used[s])] = used[s]
        loadings += [[names[k] in term for k in columns[s]] for term in terms[s]]
        effort += [len(fleets)] if one.timing else [fleets.index(fleet) for fleet in one.fleets]
    start, end = np.array([one.timing or (0.0, 0.0) for one in series]).T
    design = Design(
        age=integers([one.age for one in series]),
        of_f=integers([one.timing is None for one in series]),
        start=floats(start),
        end=floats(end),
        columns=integers(columns + cohorts),
        lengths=integers(list(map(len, used))),
        first_term=integers(np.cumsum([0, *map(len, terms)])),
        effort=integers(effort),
        loadings=floats(loadings),
    )
    return Model(design, names)
