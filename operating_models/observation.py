"""The data that are collected on a population: reported catches, and indices of abundance."""

from dataclasses import replace
from functools import reduce
from typing import Literal

import numpy as np

from operating_models.ageing import misread
from operating_models.noise import NoisePlan
from operating_models.plan import Plan, Record, SurveyPlan, biology_in
from operating_models.tables import Floats, in_years, join_years, mean_over, over_ages, ratio, within
from simtest import NOT_BY_AGE, Biology, FishingYear, IndexBatch, IndexKind, StockBatch, Streams, sample_ages


def index_weight(kind: IndexKind, biology: Biology, f: Floats, fbar_ages: slice) -> Floats | None:
    """What one fish adds to an index of biomass; None for an index of numbers."""
    if kind == "fishable":
        return biology.catch_weight * ratio(f, mean_over(np.nan_to_num(f), fbar_ages))
    if kind == "numbers":
        return None
    return biology.stock_weight * biology.maturity if kind == "ssb" else biology.stock_weight


def index_quantity(numbers: Floats, weight: Floats | None, ages: slice, plus_group: bool = False) -> Floats:
    """What an index measures: numbers at each of its ages, or one column of their biomass."""
    if weight is not None:
        return over_ages(np.nan_to_num(numbers * weight)[..., ages])[..., None]
    if not plus_group:
        return numbers[..., ages]
    older = over_ages(np.nan_to_num(numbers[..., ages.stop - 1 :]))
    return np.concatenate([numbers[..., ages.start : ages.stop - 1], older[..., None]], axis=-1)


class _Errors:
    """All the draws of one source of observation error, for every year that may be observed."""

    def __init__(self, plan: NoisePlan, streams: Streams, source: str, shape: tuple[int, int]) -> None:
        self._size = plan.noise.sample_size
        self._factors = plan.factors(streams, source, shape)
        if self._size:
            self._draws = streams.uniform(f"age sample of {source}", shape)

    def apply(self, values: Floats, rows: slice, reported: Floats, weight: Floats | float = 1.0) -> Floats:
        """True values as they are reported. An age sample is scaled to their total `weight`."""
        if self._size:
            values = sample_ages(values, self._size, self._draws[:, rows], weight)
        factors = self._factors[:, rows]
        # Where nothing is to follow, the factors can be used up, which saves a third of the time.
        expected = values * reported
        spare = factors.shape == self._factors.shape and len(factors) >= len(expected)
        return np.multiply(expected, factors, out=factors if spare else None)


def _with_real(values: Floats, rows: slice, real: Floats | None) -> Floats:
    """Simulated values, but for the years that have real ones."""
    if real is None or rows.start >= real.shape[1]:
        return values
    return join_years([real[:, rows], values[:, real.shape[1] - rows.start :]])


def alive_when_seen(year: FishingYear, timing: tuple[float, float] | Literal["spawning"]) -> Floats:
    """The numbers that a survey meets, over those on 1 January."""
    return year.alive_at_spawning() if timing == "spawning" else year.alive_during(*timing)


class Observer:
    """Collects the data on a batch of populations, as their years go by."""

    def __init__(self, plan: Plan, streams: Streams, horizon: int) -> None:
        self._plan, self._size, self._years = plan, streams.count, 0
        self._catch_errors = [
            _Errors(fleet.catch_noise, streams, f"catch of {fleet.name}", (horizon, len(plan.ages)))
            for fleet in plan.fleets
        ]
        self._survey_errors = [
            _Errors(one.noise, streams, f"survey {one.name}", (horizon + one.lead, len(self._columns(one))))
            for one in plan.surveys
        ]
        self._series: dict[tuple[str, str], Floats] = {}  # each from the model's first year

    def observe(self, record: Record, next_numbers: Floats) -> None:
        """Collect the data of the next years. `next_numbers` are those on 1 January after them."""
        plan, rows = self._plan, slice(self._years, self._years + record.numbers.shape[1])
        weight, catches = biology_in(plan.biology, rows).catch_weight, []
        for k, fleet in enumerate(plan.fleets):
            read = misread(record.fleet_catches[k], plan.ageing)
            reported = self._catch_errors[k].apply(read, rows, in_years(fleet.reported, rows), weight)
            catches.append(_with_real(reported, rows, fleet.real))
            self._extend("effort", fleet.name, record.efforts[k])
            if plan.reports_fleets:
                self._extend("fleet", fleet.name, catches[k])
            if fleet.index_ages is not None:
                per_effort = ratio(catches[k][..., fleet.index_ages], record.efforts[k][..., None], np.nan)
                self._extend("index", fleet.name, per_effort)
        self._extend("catch", "", reduce(np.add, catches))
        for survey, errors in zip(plan.surveys, self._survey_errors, strict=True):
            self._extend("index", survey.name, self._survey(survey, errors, record, next_numbers))
        self._years = rows.stop

    def stocks(self) -> StockBatch:
        """All the data so far."""
        plan, count = self._plan, self._years
        years, indices = plan.years[0] + np.arange(count + 1), {}
        efforts = [self._series["effort", fleet.name] for fleet in plan.fleets]
        timing = (0.0, 1.0) if plan.pulse_timing is None else (plan.pulse_timing, plan.pulse_timing)
        for fleet, effort in zip(plan.fleets, efforts, strict=True):
            if fleet.index_ages is not None:
                values, ages = self._series["index", fleet.name], plan.ages[fleet.index_ages]
                indices[fleet.name] = IndexBatch(years[:count], ages, values, timing, effort=effort)
        for one in plan.surveys:
            rows = slice(one.first, one.stop or count + one.lead)
            values = self._series["index", one.name][:, rows]
            index = IndexBatch(
                years[rows], self._columns(one), values, one.timing, one.kind, plus_group=one.plus_group
            )
            if one.kind != "numbers" and len(covered := plan.ages[one.ages]) < len(plan.ages):
                index = replace(index, covered_ages=(int(covered[0]), int(covered[-1])))
            if one.effort is not None:
                index = replace(index, effort=in_years(one.effort, rows)[None])
            if one.errors is not None:
                errors = np.broadcast_to(in_years(one.errors, rows), values.shape[1:])
                index = replace(index, errors=errors[None].copy())
            indices[one.name] = index
        fleets = [fleet.name for fleet in plan.fleets if plan.reports_fleets]
        leads = any(one.lead for one in plan.surveys)
        return StockBatch(
            size=self._size,
            years=years[:count],
            ages=plan.ages,
            catch=self._series["catch", ""],
            biology=biology_in(plan.assumed_biology, slice(0, count)),
            plus_group=plan.plus_group,
            fbar_ages=plan.fbar_ages,
            indices=indices,
            effort=reduce(np.add, efforts) if plan.reports_effort else None,
            next_biology=biology_in(plan.assumed_biology, slice(count, count + 1)) if leads else None,
            fleet_catches={name: self._series["fleet", name] for name in fleets},
            fleet_efforts={name: self._series["effort", name] for name in fleets},
        )

    def _survey(self, survey: SurveyPlan, errors: _Errors, record: Record, next_numbers: Floats) -> Floats:
        numbers, f = record.numbers, record.fishing_mortality
        if survey.lead:  # until that year has been fished, its F is taken to be the last year's
            numbers, f = join_years([numbers, next_numbers]), join_years([f, f[:, -1:]])
        plan, rows = self._plan, slice(self._years, self._years + numbers.shape[1])
        biology, catchability = biology_in(plan.biology, rows), survey.catchability
        met = numbers
        weight = index_weight(survey.kind, biology, f, within(plan.fbar_ages, plan.ages, "fbar_ages"))
        if (timing := survey.true_timing or survey.timing) != (0, 0):
            met = met * alive_when_seen(plan.year(f, biology), timing)
        if np.any(catchability.power != 1):
            density = met if weight is None else index_quantity(met, weight, survey.ages)
            if survey.plus_group:
                density = met.copy()
                density[..., survey.ages.stop - 1 :] = index_quantity(met, None, survey.ages, True)[..., -1:]
            met = met * np.exp((catchability.power - 1) * np.log(np.maximum(density, 1e-100)))
        caught = met * catchability.at(rows)
        if survey.kind == "numbers":
            caught = misread(caught, plan.ageing)
        values = index_quantity(caught, weight, survey.ages, survey.plus_group)
        return _with_real(errors.apply(values, rows, in_years(survey.reported, rows)), rows, survey.real)

    def _columns(self, survey: SurveyPlan) -> np.ndarray:
        return self._plan.ages[survey.ages] if survey.kind == "numbers" else np.array([NOT_BY_AGE])

    def _extend(self, kind: str, name: str, values: Floats) -> None:
        key = kind, name
        self._series[key] = (
            join_years([self._series[key][:, : self._years], values]) if self._years else values
        )
