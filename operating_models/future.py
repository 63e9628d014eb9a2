"""The years after the history: biology and selectivity drawn from past years, and catches that are fixed."""

from dataclasses import replace
from functools import reduce
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from operating_models.plan import FuturePlan, Plan, biology_in
from operating_models.population import fishing_mortality
from operating_models.tables import (
    Amount,
    AmountTable,
    Floats,
    in_years,
    join_years,
    mean_over,
    one_each,
    over_ages,
    ratio,
    within,
)
from simtest import Biology, InputError, Settings, Streams, spans


class Future(Settings):
    """What the years of a closed loop are like. By default, biology and selectivity stay as they were."""

    biology_years: tuple[int, int] | None = None
    """The first and last of some past years. Each later year draws one of them, and has its weights,
    maturity, M and landed shares together."""
    told_biology: Literal["mean", "drawn"] = "mean"
    """With `biology_years`, whether the estimators are told the mean of those years or each year's own."""
    selectivity_years: tuple[int, int] | None = None
    """Likewise for the fleets' selectivity, whose year is drawn apart from that of the biology."""
    selectivity: AmountTable | None = None
    """In place of `selectivity_years`: selectivity at age, or several rows of it to draw from."""
    catches: tuple[Amount, ...] = ()
    """The weights caught in the first years, whatever the advice. They are the quotas of those years."""
    catch_before_survival_noise: bool = False
    """Whether each year's F and catch are worked out on the survivors before `survival_noise` acts on them,
    as in many evaluations made with FLR. Spawning, surveys and the next year use the numbers after it."""

    @model_validator(mode="after")
    def _one_selectivity(self) -> Self:
        if self.selectivity is not None and self.selectivity_years is not None:
            raise InputError("give `selectivity` or `selectivity_years`, not both.")
        return self

    def planned(self, plan: Plan, known: tuple[str, ...]) -> Plan:
        """A plan with this future. `known` names the tables of biology that are data in its first year."""
        future = FuturePlan(
            known=known,
            selectivity=self._selectivities(plan),
            catches=self.catches,
            catch_before_error=self.catch_before_survival_noise,
        )
        if self.biology_years is None:
            return replace(plan, future=future)
        rows = within(self.biology_years, plan.years, "future.biology_years")
        true, told = (_pool(biology, rows) for biology in (plan.biology, plan.assumed_biology))
        told = told.map(_mean_row) if self.told_biology == "mean" else told
        return replace(plan, future=replace(future, biology=true, assumed_biology=told))

    def _selectivities(self, plan: Plan) -> tuple[Floats, ...]:
        """For each fleet, rows with the same sum as its last one, so that the fleets keep their shares."""
        tables = [_with_replicates(fleet.catchability.table) for fleet in plan.fleets]
        if self.selectivity_years is not None:
            rows = within(self.selectivity_years, plan.years, "future.selectivity_years")
            pools, labels = [table[:, rows] for table in tables], "the years {}"
        elif (given := self.selectivity) is not None:
            several = given if isinstance(given, tuple) and given and isinstance(given[0], tuple) else [given]
            pool = np.array([[one_each(row, plan.ages, "age", "future.selectivity") for row in several]])
            pools, labels = [pool] * len(tables), "rows {} of future.selectivity"
        else:
            return ()
        fished = mean_over(reduce(np.add, pools), within(plan.fbar_ages, plan.ages, "fbar_ages")) > 0
        if len(idle := np.flatnonzero(~fished.all(axis=(0, 2)))):
            first = self.selectivity_years[0] if self.selectivity_years else 1
            raise InputError(
                f"nothing takes the ages of Fbar in {labels.format(spans(first + idle))}, so there is no "
                "selectivity to draw. Choose others."
            )
        return tuple(
            pool * ratio(over_ages(table[:, -1:]), over_ages(pool))[..., None]
            for table, pool in zip(tables, pools, strict=True)
        )


def drawn_future(plan: Plan, streams: Streams, count: int) -> Plan:
    """The plan, with its biology and selectivity drawn for so many years after the history."""
    future, past = plan.future, slice(0, len(plan.years))
    if future.biology is not None and future.assumed_biology is not None:
        luck = streams.uniform("years of biology", (count,))
        true, told = (
            _continued(biology, pool, luck, past, future.known)
            for biology, pool in (
                (plan.biology, future.biology),
                (plan.assumed_biology, future.assumed_biology),
            )
        )
        plan = replace(plan, biology=true, assumed_biology=told)
    if future.selectivity:
        luck, fleets = streams.uniform("years of selectivity", (count,)), []
        for fleet, pool in zip(plan.fleets, future.selectivity, strict=True):
            table = join_years(
                [in_years(_with_replicates(fleet.catchability.table), past), _draw(pool, luck)]
            )
            fleets.append(replace(fleet, catchability=replace(fleet.catchability, table=table)))
        plan = replace(plan, fleets=tuple(fleets))
    return plan


def usual_biology(plan: Plan) -> Biology | None:
    """The mean of the years that the biology is drawn from, if it is drawn."""
    return plan.future.biology and plan.future.biology.map(_mean_row)


def usual_selectivity(plan: Plan) -> Floats | None:
    """F at age in the first year of the future if it had the mean selectivity, where that is drawn."""
    if not plan.future.selectivity:
        return None
    year = slice(len(plan.years), len(plan.years) + 1)
    rates = [
        replace(fleet.catchability, table=_mean_row(pool)).at(year) * fleet.effort[-1]
        for fleet, pool in zip(plan.fleets, plan.future.selectivity, strict=True)
    ]
    return fishing_mortality(reduce(np.add, rates), plan.pulse_timing)


def _pool(biology: Biology, rows: slice) -> Biology:
    """Some years. A gap, or the weight of zero that files give to an age not caught, takes the last value."""
    tables = {}
    for name, table in vars(biology).items():
        gaps = np.isnan(table[:, rows]) | ((table[:, rows] == 0) & name.endswith("weight"))
        tables[name] = np.where(gaps, table[:, -1:], table[:, rows])
    return type(biology)(**tables)


def _continued(biology: Biology, pool: Biology, luck: Floats, past: slice, known: tuple[str, ...]) -> Biology:
    tables = {}
    for name, table in vars(biology_in(biology, slice(0, past.stop + 1))).items():
        data = name in known
        tables[name] = join_years([table[:, : past.stop + data], _draw(getattr(pool, name), luck)[:, data:]])
    return type(biology)(**tables)


def _draw(pool: Floats, luck: Floats) -> Floats:
    """A row of the pool for each uniform draw. If the rows are all alike, the replicates share the result."""
    if (pool == pool[:, :1]).all():
        return np.repeat(pool[:, :1], luck.shape[1], axis=1)
    return np.take_along_axis(pool, (luck * pool.shape[1]).astype(int)[..., None], axis=1)


def _mean_row(pool: Floats) -> Floats:
    return over_ages(pool.swapaxes(1, 2))[:, None] / pool.shape[1]


def _with_replicates(table: Floats) -> Floats:
    return table if table.ndim == 3 else table[None]
