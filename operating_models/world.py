"""A population and its observer together: the one engine behind every model that is drawn."""

from abc import abstractmethod
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from operating_models.future import drawn_future, usual_biology, usual_selectivity
from operating_models.observation import Observer
from operating_models.plan import Plan, Record, biology_in
from operating_models.population import Population
from operating_models.prepared import PreparedModel
from operating_models.tables import Floats, mean_over, over_ages, within
from simtest import Biology, Fished, InputError, Outlook, Simulation, StockRecruit, Streams, Truth, World


class PlannedModel(PreparedModel):
    """A model whose settings resolve to a `Plan`."""

    @abstractmethod
    def _make_plan(self) -> Plan: ...

    @cached_property
    def _plan(self) -> Plan:
        plan = self._make_plan()
        if plan.history is not None or plan.has_process_error:
            return plan
        return replace(plan, history=Population(plan, Streams(0), len(plan.years)).run_history())

    def simulate(self, streams: Streams) -> Simulation:
        """The replicates that `streams` stands for."""
        return self.start(streams, 0).simulation()

    def start(self, streams: Streams, projection_years: int) -> World:
        """The same replicates, ready to be driven for some more years."""
        return PlannedWorld(self._plan, streams, projection_years)

    def _prepare(self) -> Plan:
        return self._plan


class PlannedWorld:
    """A batch of replicates that has run through its history, and goes on a year at a time."""

    def __init__(self, plan: Plan, streams: Streams, projection_years: int) -> None:
        _keep_freed_memory()
        self._size, self._horizon = streams.count, len(plan.years) + projection_years
        self._plan = plan = drawn_future(plan, streams, projection_years + 1)
        self._so_far: Simulation | None = None
        self._population = Population(plan, streams, self._horizon)
        self._observer = Observer(plan, streams, self._horizon)
        self._records: list[Record] = []
        self._note(self._population.run_history())

    def outlook(self) -> Outlook:
        """The year that `advance` will fish."""
        plan, population = self._plan, self._population
        fixed = plan.future.catches[population.year - len(plan.years) :]
        return Outlook(
            year=int(plan.years[0]) + population.year,
            numbers=population.numbers[:, 0],
            selectivity=self._for_unit_fbar(population.planned_f())[:, 0],
            biology=population.biology,
            stock_recruit=self._curve,
            pulse_timing=plan.pulse_timing,
            fixed_catch=fixed[0] if fixed else None,
            usual_selectivity=self._usual[0],
            usual_biology=self._usual[1],
        )

    def advance(
        self, *, fbar: Floats | None = None, catch: Floats | None = None, max_fbar: float = 3.0
    ) -> Fished:
        """Fish for a year, at a given Fbar or until a given weight is caught, and collect its data."""
        if (fbar is None) == (catch is None):
            raise InputError("advance needs either `fbar` or `catch`.")
        if self._population.year == self._horizon:
            raise InputError("this world has run its course. Start it with more projection years.")
        asked = np.broadcast_to(np.asarray(catch if fbar is None else fbar, dtype=float), self._size)[:, None]
        if not (asked >= 0).all():
            raise InputError("the Fbar or the catch of every replicate must be a number, zero or more.")
        selectivity, biology = self._for_unit_fbar(self._population.planned_f()), self._population.biology
        if fbar is None:
            year = self._plan.year(selectivity, biology)
            level, capped = year.multiplier_for(self._population.exposed, asked, max_fbar)
        else:
            level, capped = np.minimum(asked, max_fbar), asked > max_fbar
        record = self._population.fish(level[..., None] * selectivity)
        self._note(record)
        return Fished(level[:, 0], over_ages(record.catch * biology.catch_weight)[:, 0], capped[:, 0])

    def simulation(self) -> Simulation:
        """The truth and the data for all years fished so far."""
        if self._so_far is not None:
            return self._so_far
        if len(self._records) > 1:
            self._records = [Record.join(self._records)]
        record, stocks = self._records[0], self._observer.stocks()
        tables = record.numbers, record.fishing_mortality, record.catch
        biology = biology_in(self._plan.biology, slice(0, len(stocks.years)))
        self._so_far = Simulation(
            Truth(stocks.years, stocks.ages, *tables, biology, stocks.fbar_ages), stocks
        )
        return self._so_far

    @cached_property
    def _curve(self) -> StockRecruit:
        return self._plan.recruitment.expected_curve()

    @cached_property
    def _usual(self) -> tuple[Floats | None, Biology | None]:
        f = usual_selectivity(self._plan)
        return None if f is None else self._for_unit_fbar(f)[:, 0], usual_biology(self._plan)

    def _note(self, record: Record) -> None:
        self._so_far = None
        self._records.append(record)
        self._observer.observe(record, self._population.numbers)

    def _for_unit_fbar(self, f: Floats) -> Floats:
        fbar = mean_over(f, within(self._plan.fbar_ages, self._plan.ages, "fbar_ages"))
        if not (fbar > 0).all():
            raise InputError("no fleet takes the ages of Fbar, so it cannot be set. Choose other fbar_ages.")
        return f / fbar


@cache
def _keep_freed_memory() -> None:
    """Free one large block, which is never touched.

    glibc then keeps freed memory for reuse, up to twice that size (see M_MMAP_THRESHOLD in mallopt(3)).
    Otherwise a batch's arrays are mapped afresh each time, and page faults take a third of a simulation.
    """
    np.empty(31 << 20, np.uint8)
