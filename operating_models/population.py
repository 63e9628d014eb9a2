"""The true stock, a year at a time. One year's arrays are (replicates or 1, 1, ages)."""

from functools import reduce

import numpy as np

from operating_models.plan import Plan, Record, biology_in
from operating_models.tables import Floats, in_years, over_ages, ratio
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
        self._efforts = [in_years(fleet.effort, rows)[None] for fleet in plan.fleets]
        self._rates = [
            fleet.process_noise.factors(streams, f"F of {fleet.name}", shape)
            * (fleet.catchability.at(rows) * effort[..., None])
            for fleet, effort in zip(plan.fleets, self._efforts, strict=True)
        ]
        self._first_biomass = over_ages(plan.initial_numbers * plan.biology.stock_weight[0, 0])
        self._spawners: list[Floats] = []
        recruits = self._recruits(plan.initial_numbers[None, :1])
        self.numbers = np.tile(plan.initial_numbers, (len(recruits), 1, 1))
        self.numbers[..., 0] = recruits
        self.biology = biology_in(plan.biology, slice(0, 1))

    @property
    def year(self) -> int:
        """The position of the year that is about to be fished."""
        return len(self._spawners)

    def run_history(self) -> Record:
        """Fish through the years whose effort is given."""
        if (history := self.plan.history) is None:
            return Record.join([self.fish() for _ in self.plan.years])
        self._spawners = [history.ssb[:, year : year + 1] for year in range(len(self.plan.years))]
        biology = biology_in(self.plan.biology, slice(self.year - 1, self.year))
        # A fitted history may lack a cohort, which then leaves no survivors.
        numbers, f = np.nan_to_num([history.numbers[:, -1:], history.fishing_mortality[:, -1:]])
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
        catch = year.catch(numbers)
        by_fleet = [catch]
        if len(rates) > 1:
            per_rate = ratio(catch, total)
            by_fleet = [per_rate * rate for rate in rates]
        self._spawners.append(year.ssb(numbers))
        self._grow_older(numbers, year)
        return Record(numbers, f, catch, self._spawners[-1], tuple(by_fleet), tuple(efforts))

    def _fleet_rates(self) -> list[Floats]:
        rates = [rate[:, self.year : self.year + 1] for rate in self._rates]
        for k, fleet in enumerate(self.plan.fleets):
            if (power := fleet.catchability.power) != 1:
                depletion = ratio(over_ages(self.numbers * self.biology.stock_weight), self._first_biomass)
                rates[k] = rates[k] * np.exp((power - 1) * np.log(np.maximum(depletion, 1e-9)))[..., None]
        return rates

    def _grow_older(self, numbers: Floats, past: FishingYear) -> None:
        plan = self.plan
        self.biology = biology_in(plan.biology, slice(self.year, self.year + 1))
        lag = int(plan.ages[0]) if plan.recruitment.lag is None else plan.recruitment.lag
        if lag:  # the parents of the earliest recruits spawned before the first year, which stands in
            parents = self._spawners[max(self.year - lag, 0)]
        else:  # this year's F and recruits are not yet known, so last year's stand in
            survivors = past.next_numbers(numbers, numbers[..., 0])
            parents = plan.year(past.fishing_mortality, self.biology).ssb(survivors)
        recruits = self._recruits(plan.stock_recruit.recruits(parents))
        self.numbers = past.next_numbers(numbers, recruits)

    def _recruits(self, expected: Floats) -> Floats:
        year, given = self.year, self.plan.given_recruits
        if year < len(given):
            return np.full((1, 1), given[year])
        return expected * self._deviations[:, year : year + 1]
