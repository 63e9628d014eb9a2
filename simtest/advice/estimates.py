"""What advice takes from a batch of fits: the stock now, its recent pattern and its history."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simtest.advice.assumptions import Assumptions
from simtest.advice.reference_points import ReferencePoints
from simtest.data.batch import Biology, BiologyWithDiscards, Floats, Labels, Truth
from simtest.dynamics.cohorts import next_numbers, numbers_per_recruit
from simtest.dynamics.fishery import Fishery, column
from simtest.dynamics.summary import summarise
from simtest.dynamics.year import row_sums


def mean_present(values: Floats) -> Floats:
    """The mean over the second of two or three axes, leaving out NaN; NaN if nothing is left."""
    values = values.swapaxes(1, -1)
    if (present := ~np.isnan(values)).all() and values.size:
        return row_sums(values) / values.shape[-1]
    count = present.sum(axis=-1)
    return row_sums(np.where(present, values, 0.0)) / np.where(count > 0, count, np.nan)


def _mean_weight(weights: Floats, years: int) -> Floats:
    """The mean over the last years, without zeros. If there are only zeros, the latest weight before them.

    Files give a weight of zero to an age that was not sampled, which says nothing about its weight.
    """
    recent = weights[:, -years:]
    mean = mean_present(np.where(recent > 0, recent, np.nan))
    if not np.isnan(mean).any():
        return mean
    zero_or_missing = mean_present(recent)
    earlier = _latest(np.where(weights > 0, weights, np.nan), 0.0)
    return np.where(np.isnan(mean), np.where(zero_or_missing == 0, earlier, np.nan), mean)


def _latest(values: Floats, otherwise: float | Floats) -> Floats:
    """At each age, the value of the last year that has one."""
    back = np.isnan(values[:, ::-1]).argmin(axis=1)[:, None]
    latest = np.take_along_axis(values[:, ::-1], back, axis=1)[:, 0]
    return np.where(np.isnan(latest), otherwise, latest)


def mean_biology(biology: Biology, years: int) -> Biology:
    """The means of the last years, by age."""
    mean = replace(
        biology.map(lambda values: mean_present(values[:, -years:])),
        stock_weight=_mean_weight(biology.stock_weight, years),
        catch_weight=_mean_weight(biology.catch_weight, years),
    )
    if not (isinstance(biology, BiologyWithDiscards) and isinstance(mean, BiologyWithDiscards)):
        return mean
    # An age that was not caught has no landed share, whatever the file holds there.
    shares = np.where(biology.catch_weight > 0, biology.landed_share, np.nan)
    share = mean_present(shares[:, -years:])

    def weight_of(part: Floats, weights: Floats) -> Floats:
        """Each year counts by its share, so that landings and discards still add up to the catch."""
        part = np.where(weights > 0, part, np.nan)[:, -years:]
        with np.errstate(invalid="ignore"):
            weight = mean_present(part * weights[:, -years:]) / mean_present(part)
        return np.where(np.isnan(weight), mean.catch_weight, weight)

    return replace(
        mean,
        landed_share=np.where(np.isnan(share), _latest(shares, 1.0), share),
        landings_weight=weight_of(shares, biology.landings_weight),
        discards_weight=weight_of(1 - shares, biology.discards_weight),
    )


@dataclass(frozen=True)
class Estimates:
    """Estimates by replicate, year and age. A failed fit is all NaN, and so is all that follows from it."""

    numbers: Floats
    fishing_mortality: Floats
    biology: Biology
    ages: Labels
    fbar_ages: tuple[int, int]
    plus_group: bool
    assumptions: Assumptions
    # What is known of the time after the last catch, with NaN for the rest.
    next_numbers: Floats | None = None  # (1, ages), on the next 1 January
    later_biology: tuple[dict[str, Floats], ...] = ()  # by year, some of the tables, each (1, ages)

    @classmethod
    def exact(cls, truth: Truth, years: int, plus_group: bool, assumptions: Assumptions) -> "Estimates":
        """An assessment of the first years of a truth that makes no error."""
        tables = truth.numbers[:, :years], truth.fishing_mortality[:, :years]
        biology = truth.biology.map(lambda values: values[:, :years])
        return cls(*tables, biology, truth.ages, truth.fbar_ages, plus_group, assumptions)

    @cached_property
    def summary(self) -> dict[str, Floats]:
        """Recruits, TSB, SSB and Fbar, each (replicates, years)."""
        return summarise(self.numbers, self.fishing_mortality, self.biology, self.ages, self.fbar_ages)

    @property
    def recruitment_lag(self) -> int:
        """Years from spawning to reaching the first age."""
        given = self.assumptions.recruitment_lag
        return int(self.ages[0]) if given is None else given

    def pairs(self) -> tuple[Floats, Floats]:
        """Each year's SSB, and the recruits that it spawned."""
        recruits = self.summary["recruits"][:, self.recruitment_lag :]
        return self.summary["ssb"][:, : recruits.shape[1]], recruits

    @cached_property
    def status_quo(self) -> Floats:
        """The last year's Fbar."""
        return self.mean_f(self.fishing_mortality[:, -1])

    @cached_property
    def fishery(self) -> Fishery:
        """The means of the last years."""
        years, landed = self.assumptions.average_years, self.assumptions.yield_of == "landings"
        tables = self.selectivity(years), mean_biology(self.biology, years)
        return Fishery(*tables, self.plus_group, self.assumptions.pulse_timing, landed)

    def selectivity(self, years: int) -> Floats:
        """The mean F of the last years, for an Fbar of 1. An age with no estimate is taken as unfished."""
        f = mean_present(self.fishing_mortality[:, -years:])
        if (closed := ~(self.mean_f(f) > 0)).any():  # a closed fishery would reopen with its old pattern
            f = np.where(closed[:, None], mean_present(self.fishing_mortality), f)
        fbar = self.mean_f(f)
        return np.where(np.isnan(f), 0.0, f) / column(np.where(fbar > 0, fbar, np.nan))

    @cached_property
    def coming_fisheries(self) -> tuple[Fishery, ...]:
        """Each coming year's, with any biology that is known for it. The last holds from then on."""
        mean = self.fishery.biology

        def with_known(tables: dict[str, Floats]) -> Fishery:
            known = {name: np.where(np.isnan(row), getattr(mean, name), row) for name, row in tables.items()}
            return replace(self.fishery, biology=replace(mean, **known))

        return *map(with_known, self.later_biology), self.fishery

    @cached_property
    def mean_recruits(self) -> Floats:
        """The geometric mean of the last years' recruits."""
        recruits = self.numbers[:, -self.assumptions.recruitment_years :, 0]
        return np.exp(mean_present(np.log(np.where(recruits > 0, recruits, np.nan))))

    @cached_property
    def survivors(self) -> Floats:
        """Numbers on 1 January after the last year, with mean recruits unless they are known.

        A cohort with no estimate is given mean recruitment, and status quo mortality since.
        """
        numbers, f, m = (
            self.numbers[:, -1],
            self.fishing_mortality[:, -1],
            self.biology.natural_mortality[:, -1],
        )
        if np.isnan(numbers + f).any():
            usual = self.fishery.selectivity * column(self.status_quo)
            average = numbers_per_recruit(usual + m, self.plus_group) * column(self.mean_recruits)
            numbers, f = np.where(np.isnan(numbers), average, numbers), np.where(np.isnan(f), usual, f)
        survivors, known = (
            next_numbers(numbers, f + m, self.mean_recruits, self.plus_group),
            self.next_numbers,
        )
        return survivors if known is None else np.where(np.isnan(known), survivors, known)

    @property
    def knows_next_recruits(self) -> bool:
        """Whether the recruits of the year after the last catch are given or estimated."""
        return self.next_numbers is not None and bool(np.isfinite(self.next_numbers[0, 0]))

    @cached_property
    def points(self) -> ReferencePoints:
        """The reference points that these estimates imply."""
        # A copy, since a cycle of references would keep every year's fits of a closed loop in memory.
        return ReferencePoints(self.fishery, copy(self).pairs, self.assumptions)

    def mean_f(self, f: Floats) -> Floats:
        """The Fbar of one year's F at age."""
        first, last = (age - self.ages[0] for age in self.fbar_ages)
        return mean_present(f[:, first : last + 1])
