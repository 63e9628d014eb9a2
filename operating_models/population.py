"""The true stock, a year at a time. One year's arrays are (replicates or 1, 1, ages)."""

from dataclasses import replace
from functools import reduce

import numpy as np

from operating_models.plan import Plan, Record, Rerun, biology_in
from operating_models.tables import Floats, in_years, join_years, over_ages, ratio
from simtest import FishingYear, Streams

LARGEST_PULSE = 0.999  # the most of an age that a pulse of fishing can take


def fishing_mortality(rate: Floats, pulse_timing: float | None) -> Floats:
    """F from catchability times effort, which under pulse fishing is the share caught."""
    return rate if pulse_timing is None else -np.log1p(-np.minimum(rate, LARGEST_PULSE))


class Population:
    """A batch of stocks on 1 January of `year`, with all their process errors drawn beforehand."""

    def __init__(self, plan: Plan, streams: Streams, horizon: int) -> None:
        """`horizon` is the most years that will be fished."""
        self.plan = plan
        rows, shape = slice(0, horizon + 1), (horizon + 1, len(plan.ages))
        self._deviations = plan.recruitment.deviations(streams, horizon + 1)
        self._survival = _survival_errors(plan, streams, shape)
        self._efforts = [in_years(fleet.effort, rows)[None] for fleet in plan.fleets]
        self._f_errors = _fishing_errors(plan, streams, shape)
        self._rates = [
            errors * (fleet.catchability.at(rows) * effort[..., None])
            for fleet, errors, effort in zip(plan.fleets, self._f_errors, self._efforts, strict=True)
        ]
        self._first_biomass = over_ages(plan.initial_numbers[:, None] * plan.biology.stock_weight[:, :1])
        self._spawners: list[Floats] = []
        self.biology = biology_in(plan.biology, slice(0, 1))
        self.numbers = _with_recruits(
            plan.initial_numbers[:, None], self._recruits(plan.initial_numbers[:, :1])
        )
        self.exposed = self.numbers  # those that the catch is taken from

    @property
    def year(self) -> int:
        """The position of the year that is about to be fished."""
        return len(self._spawners)

    def run_history(self) -> Record:
        """Fish through the years whose effort is given."""
        if (history := self.plan.history) is None:
            return Record.join([self.fish() for _ in self.plan.years])
        if self.plan.rerun is not None:
            return self._run_again(history, self.plan.rerun)
        self._spawners = [history.ssb[:, year : year + 1] for year in range(len(self.plan.years))]
        biology = biology_in(self.plan.biology, slice(self.year - 1, self.year))
        # A fitted history may lack a cohort, which then leaves no survivors.
        numbers, f = (np.nan_to_num(one[:, -1:]) for one in (history.numbers, history.fishing_mortality))
        self._grow_older(numbers, self.plan.year(f, biology))
        return history

    def planned_f(self) -> Floats:
        """This year's F, if each fleet's effort is as planned."""
        return fishing_mortality(reduce(np.add, self._fleet_rates()), self.plan.pulse_timing)

    def fish(self, f: Floats | None = None) -> Record:
        """Fish for a year: as planned, or with every fleet's effort changed alike to give this F."""
        pulse, numbers = self.plan.pulse_timing, self.numbers
        rates = self._fleet_rates()
        total = reduce(np.add, rates)
        efforts = [effort[:, self.year : self.year + 1] for effort in self._efforts]
        if f is None:
            f = fishing_mortality(total, pulse)
        else:
            change = ratio(over_ages(f if pulse is None else -np.expm1(-f)), over_ages(total))
            efforts = [effort * change for effort in efforts]
        year = self.plan.year(f, self.biology)
        catch = year.catch(self.exposed)
        by_fleet = [catch]
        if len(rates) > 1:
            per_rate = ratio(catch, total)
            by_fleet = [per_rate * rate for rate in rates]
        self._spawners.append(year.ssb(numbers))
        self._grow_older(numbers, year)
        return Record(numbers, f, catch, self._spawners[-1], tuple(by_fleet), tuple(efforts))

    def _run_again(self, history: Record, rerun: Rerun) -> Record:
        """A fit's history under other F or survival. A cell that the fit lacks stays as it was."""
        f = rerun.fishing_mortality * self._f_errors[0][:, : len(self.plan.years)]
        lived = Record.join([self.fish(f[:, year : year + 1]) for year in range(f.shape[1])])
        absent = np.isnan(history.numbers + history.fishing_mortality)
        tables = {
            name: np.where(absent, getattr(history, name), getattr(lived, name))
            for name in ("numbers", "fishing_mortality", "catch")
        }
        return replace(lived, **tables, fleet_catches=(tables["catch"],), efforts=history.efforts)

    def _fleet_rates(self) -> list[Floats]:
        rates = [rate[:, self.year : self.year + 1] for rate in self._rates]
        for k, fleet in enumerate(self.plan.fleets):
            if (power := fleet.catchability.power) != 1:
                depletion = ratio(over_ages(self.numbers * self.biology.stock_weight), self._first_biomass)
                rates[k] = rates[k] * np.exp((power - 1) * np.log(np.maximum(depletion, 1e-9)))[..., None]
        return rates

    def _grow_older(self, numbers: Floats, past: FishingYear) -> None:
        plan, rows = self.plan, slice(self.year, self.year + 1)
        self.biology = biology_in(plan.biology, rows)
        expected = survivors = past.next_numbers(numbers, numbers[..., 0])
        if self._survival is not None:
            survivors = expected * self._survival[:, rows]
        if self.year < plan.given_numbers.shape[1] and not np.isnan(plan.given_numbers[:, rows, 1:]).all():
            given = plan.given_numbers[:, rows]
            expected, survivors = (np.where(np.isnan(given), one, given) for one in (expected, survivors))
        lag = int(plan.ages[0]) if plan.recruitment.settings.lag is None else plan.recruitment.settings.lag
        if lag:  # the parents of the earliest recruits spawned before the first year, which stands in
            parents = self._spawners[max(self.year - lag, 0)]
        else:  # this year's F and recruits are not yet known, so last year's stand in
            parents = plan.year(past.fishing_mortality, self.biology).ssb(survivors)
        recruits = self._recruits(plan.recruitment.curve.recruits(parents))
        self.numbers = self.exposed = _with_recruits(survivors, recruits)
        if plan.future.catch_before_error and self.year >= len(plan.years):
            self.exposed = _with_recruits(expected, recruits)

    def _recruits(self, expected: Floats) -> Floats:
        rows = slice(self.year, self.year + 1)
        given = self.plan.given_numbers[:, rows, 0]
        if given.size and not np.isnan(given).any():
            return given
        drawn = expected * self._deviations[:, rows]
        return np.where(np.isnan(given), drawn, given) if given.size else drawn


def _with_recruits(numbers: Floats, recruits: Floats) -> Floats:
    result = np.empty((max(len(numbers), len(recruits)), *numbers.shape[1:]))
    result[..., 0], result[..., 1:] = recruits, numbers[..., 1:]
    return result


def _survival_errors(plan: Plan, streams: Streams, shape: tuple[int, int]) -> Floats | None:
    """What multiplies the survivors that arrive in each year and age."""
    errors = None
    if plan.survival_noise is not None:
        errors = plan.survival_noise.factors(streams, "survival", shape)
        errors[..., 0] = 1.0
    if plan.rerun is None or plan.rerun.survival is None:
        return errors
    later = np.ones((1, *shape)) if errors is None else errors
    return join_years([plan.rerun.survival, later[:, len(plan.years) :]])


def _fishing_errors(plan: Plan, streams: Streams, shape: tuple[int, int]) -> list[Floats]:
    """What multiplies each fleet's F in each year and age."""
    errors = [fleet.process_noise.factors(streams, f"F of {fleet.name}", shape) for fleet in plan.fleets]
    if plan.f_walk is None:
        return errors
    first = len(plan.years) if plan.history is not None and plan.rerun is None else 1
    walk = plan.f_walk.factors(streams, plan.ages, shape[0], first)
    return [one * walk for one in errors]
