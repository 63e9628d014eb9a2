"""Observers' catch rates and the fishery's effort, with shared catchabilities (Lassen & Medley, 10.5)."""

from dataclasses import replace
from typing import ClassVar

from simtest.data.batch import StockBatch
from simtest.errors import DataError
from simtest.estimators.fit_batch import FitBatch, Request, Table
from simtest.estimators.fleet_links.base import EffortLinked
from simtest.estimators.fleet_links.problem import Problem
from simtest.estimators.fleet_links.sources import Link, catch_series, index_series

_SCALE = "log_scale[observers]"


class Crosslinked(EffortLinked):
    """A VPA that estimates what each device, such as GPS, adds to the fleets' catchability.

    The stock's `fleet_efforts` are those of categories of vessel, named "FLEET+DEVICE+DEVICE", and an index
    of the same name holds what observers saw on such vessels. `with_observers` makes both from records.
    The total F is the sum over the categories of effort times catchability, so no catch by fleet is needed.
    """

    method: ClassVar[str] = "crosslinked"

    def check_data(self, stocks: StockBatch) -> None:
        if not stocks.fleet_efforts.keys() & stocks.indices.keys():
            raise DataError(
                f"{self.method} needs observers' catch rates, and the effort of each category of vessel. "
                "Give them with `simtest analyse fleets --observers FILE --shares FILE`, or `with_observers`."
            )
        super().check_data(stocks)

    def fit_replicates(self, stocks: StockBatch, request: Request) -> FitBatch:
        problem, link = self._pose(stocks), self._fullest_link(stocks)
        model = problem.model(link)
        errors, start = problem.weigh(model, self.errors, self.least_error)
        solution = problem.solve(model, errors, start, request.detail or request.standard_errors)
        fits = self._answer(problem, solution, link, errors, request)
        estimates = zip(model.names, solution.estimates.T, strict=True)
        effects = {name: values for name, values in estimates if name.startswith("effect[")}
        if table := fits.tables.get("link_parameters"):
            rows = table.rows.isin(effects)
            fits = replace(
                fits,
                tables={"effects": Table(table.values[:, rows], table.rows[rows], table.columns)}
                | fits.tables,
            )
        return replace(fits, parameters=effects | fits.parameters)

    def _pose(self, stocks: StockBatch) -> Problem:
        series = catch_series("effort", stocks.catch, stocks.fleet_efforts, stocks)
        for one in index_series(self._observe(stocks), stocks):
            observed = one.source in stocks.fleet_efforts
            series.append(
                replace(one, source="observers", fleets=(one.source,), own=(_SCALE,)) if observed else one
            )
        return Problem(stocks, series, stocks.fleet_efforts)

    def _fullest_link(self, stocks: StockBatch) -> Link:
        ages = self._age_labels(stocks)

        def link(category: str, age: int) -> list[str]:
            """Eq. 142: the fleet's selectivity, and an effect of each device."""
            fleet, *devices = category.split("+")
            return [*(f"effect[{device}]" for device in devices), f"log_q[{fleet} effort,{ages[age]}]"]

        return link
