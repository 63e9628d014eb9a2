"""F by fleet, linked to each fleet's effort (Lassen & Medley, section 10.4)."""

from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from simtest.data.batch import Floats, Labels, StockBatch
from simtest.errors import DataError
from simtest.estimators.fit_batch import FitBatch, Outcome, Request, Table
from simtest.estimators.fleet_links.anova import LINKS, Anova, LinkName, analyse_variance, make_link, simplest
from simtest.estimators.fleet_links.answers import OUTCOMES
from simtest.estimators.fleet_links.base import EffortLinked
from simtest.estimators.fleet_links.kernel import MINIMUM, UNFINISHED
from simtest.estimators.fleet_links.problem import Problem
from simtest.estimators.fleet_links.sources import Link, catch_series, index_series

_OUTCOMES = (*OUTCOMES, *(Outcome("converged", f"the test chose the link {name}") for name in LINKS))
_MOST_SHARE = 1.05  # of the total catch, in one fleet: rounding can take it a little past 1


class FleetLinks(EffortLinked):
    """A VPA tuned to each fleet's effort, with the simplest link that an analysis of variance allows.

    A fleet's F is the VPA's F times its share of the catch at that age. It needs the stock's `fleet_catches`
    and `fleet_efforts`, with all effort in one unit.
    """

    method: ClassVar[str] = "fleet-links"

    link: LinkName | Literal["test"] = "test"
    """What catchability depends on (eq. 141): nothing, the fleet, the age, both with one selectivity for all
    fleets, or both freely. With "test", it is the simplest of these that is not rejected against the last."""
    level: float = Field(default=0.05, gt=0, lt=1)
    """The test rejects a link whose p is below this."""

    def check_data(self, stocks: StockBatch) -> None:
        if not _fleets(stocks):
            raise DataError(
                f"{self.method} needs the catch at age and the effort of a fleet, under one name. The stock "
                f"has catches for {', '.join(stocks.fleet_catches) or 'no fleet'}, and effort for "
                f"{', '.join(stocks.fleet_efforts) or 'none'}."
            )
        for name, (catch, _) in _fleets(stocks).items():
            if np.nansum(catch) / len(catch) > _MOST_SHARE * np.nansum(stocks.catch) / len(stocks.catch):
                raise DataError(f"the fleet {name!r} caught more than the total. Give both in the same unit.")
        super().check_data(stocks)

    def fit_replicates(self, stocks: StockBatch, request: Request) -> FitBatch:
        problem, matrix = self._pose(stocks), request.detail or request.standard_errors
        links = [make_link(name, problem.fleets, self._age_labels(stocks)) for name in LINKS]
        models = [problem.model(link) for link in links]
        errors, start = problem.weigh(models[-1], self.errors, self.least_error)
        full = problem.solve(models[-1], errors, start, matrix)
        solutions = [*(problem.solve(model, errors, full, matrix) for model in models[:-1]), full]
        freedom = np.column_stack([problem.freedom(one) for one in solutions])
        anova = analyse_variance(np.column_stack([one.out.objective for one in solutions]), freedom)
        tested = self.link == "test"
        chosen = simplest(anova, self.level) if tested else np.full(stocks.size, LINKS.index(self.link))
        each = {k: self._answer(problem, solutions[k], links[k], errors, request) for k in np.unique(chosen)}
        fits = _pick(each, chosen)
        outcome = fits.outcome
        if tested:
            unfinished = np.any([one.out.outcome == UNFINISHED for one in solutions], axis=0)
            outcome = np.where(outcome == MINIMUM, len(OUTCOMES) + chosen, outcome)
            outcome = np.where(unfinished & fits.counted, UNFINISHED, outcome)
        tests = {f"p[{name}]": anova.p[:, k] for k, name in enumerate(LINKS[:-1])}
        fits = replace(fits, outcome=outcome, outcomes=_OUTCOMES, parameters=fits.parameters | tests)
        if not request.detail:
            return fits
        table = Table(np.stack(anova, axis=2), pd.Index(LINKS, name="link"), pd.Index(Anova._fields))
        tables = {"anova": table, "f_by_fleet": _f_by_fleet(stocks, fits.fishing_mortality)}
        return replace(fits, tables=tables | fits.tables, notes=(*fits.notes, *_unlinked(stocks)))

    def _pose(self, stocks: StockBatch) -> Problem:
        fleets = _fleets(stocks)
        series = [
            one
            for name, (catch, _) in fleets.items()
            for one in catch_series(f"{name} effort", catch, [name], stocks)
        ]
        efforts = {name: effort for name, (_, effort) in fleets.items()}
        return Problem(stocks, series + index_series(self._observe(stocks), stocks), efforts)

    def _fullest_link(self, stocks: StockBatch) -> Link:
        return make_link(LINKS[-1], list(_fleets(stocks)), self._age_labels(stocks))


def _fleets(stocks: StockBatch) -> dict[str, tuple[Floats, Floats]]:
    """The catch and effort of each fleet that has both. A stock with no fleets is one, if it has effort."""
    if not stocks.fleet_catches and stocks.effort is not None:
        return {"fishery": (stocks.catch, stocks.effort)}
    efforts = stocks.fleet_efforts
    return {name: (catch, efforts[name]) for name, catch in stocks.fleet_catches.items() if name in efforts}


def _pick(each: dict[int, FitBatch], chosen: Labels) -> FitBatch:
    """Each replicate from the fits of its own link. Links share no table of parameters."""

    def own(values: dict[int, Floats]) -> Floats:
        return np.stack([values[k][replicate] for replicate, k in enumerate(chosen)])

    first = each[chosen[0]]
    if len(each) == 1:
        return first
    arrays = ("numbers", "fishing_mortality", "outcome", "objective", "iterations")
    parts: dict[str, object] = {
        name: own({k: getattr(one, name) for k, one in each.items()}) for name in arrays
    }
    for name in ("log_errors", "fitted_indices", "components"):
        parts[name] = {
            key: own({k: getattr(one, name)[key] for k, one in each.items()}) for key in getattr(first, name)
        }
    parts["tables"] = {
        key: replace(table, values=own({k: one.tables[key].values for k, one in each.items()}))
        for key, table in first.tables.items()
        if key != "link_parameters"
    }
    return replace(first, **parts)  # type: ignore[arg-type]


def _f_by_fleet(stocks: StockBatch, f: Floats) -> Table:
    catches = stocks.fleet_catches or {"fishery": stocks.catch}
    per_fish = f / np.where(stocks.catch > 0, stocks.catch, np.inf)
    rows = pd.MultiIndex.from_product([list(catches), stocks.years], names=["fleet", "year"])
    values = np.concatenate([catch * per_fish for catch in catches.values()], axis=1)
    return Table(values, rows, pd.Index(stocks.ages, name="age"))


def _unlinked(stocks: StockBatch) -> list[str]:
    lone = sorted(stocks.fleet_catches.keys() ^ stocks.fleet_efforts.keys())
    notes = [
        f"The fleet {name!r} lacks its catch or its effort, so no link is fitted to it." for name in lone
    ]
    return notes + [
        f"{name!r} is both a fleet and an index. If the index is its catch over its effort, they count twice."
        for name in _fleets(stocks)
        if name in stocks.indices
    ]
