"""What advice takes from a batch of fits: the stock now, its recent pattern and its history."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simtest.advice.assumptions import Assumptions
from simtest.advice.reference_points import ReferencePoints
from simtest.data.batch import Biology, Floats, Labels, Truth
from simtest.dynamics.cohorts import next_numbers, numbers_per_recruit
from simtest.dynamics.fishery import Fishery, column
from simtest.dynamics.summary import summarise
from simtest.dynamics.year import row_sums


def mean_present(values: Floats) -> Floats:
    """The mean over the second axis, leaving out NaN; NaN if nothing is left."""
    values = np.moveaxis(values, 1, -1)
    present = ~np.isnan(values)
    count = present.sum(axis=-1)
    return row_sums(np.where(present, values, 0.0)) / np.where(count > 0, count, np.nan)


def _mean_weight(weights: Floats) -> Floats:
    """Files give a weight of zero to an age that was not caught, which says nothing about its weight."""
    mean = mean_present(np.where(weights > 0, weights, np.nan))
    return np.where(np.isnan(mean), mean_present(weights), mean)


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
        return self._fbar(self.fishing_mortality[:, -1])

    @cached_property
    def fishery(self) -> Fishery:
        """The means of the last years. An age with no estimate of F in them is taken as unfished."""
        years = self.assumptions.average_years
        recent = self.biology.map(lambda values: values[:, -years:])
        biology = replace(
            recent.map(mean_present),
            stock_weight=_mean_weight(recent.stock_weight),
            catch_weight=_mean_weight(recent.catch_weight),
        )
        f = mean_present(self.fishing_mortality[:, -years:])
        if (closed := ~(self._fbar(f) > 0)).any():  # a closed fishery would reopen with its old pattern
            f = np.where(closed[:, None], mean_present(self.fishing_mortality), f)
        fbar = self._fbar(f)
        selectivity = np.where(np.isnan(f), 0.0, f) / column(np.where(fbar > 0, fbar, np.nan))
        return Fishery(selectivity, biology, self.plus_group, self.assumptions.pulse_timing)

    @cached_property
    def mean_recruits(self) -> Floats:
        """The geometric mean of the last years' recruits."""
        recruits = self.numbers[:, -self.assumptions.recruitment_years :, 0]
        return np.exp(mean_present(np.log(np.where(recruits > 0, recruits, np.nan))))

    @cached_property
    def survivors(self) -> Floats:
        """Numbers on 1 January after the last year, with mean recruits.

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
        return next_numbers(numbers, f + m, self.mean_recruits, self.plus_group)

    @cached_property
    def points(self) -> ReferencePoints:
        """The reference points that these estimates imply."""
        return ReferencePoints(self.fishery, self.pairs, self.assumptions)

    def _fbar(self, f: Floats) -> Floats:
        first, last = (age - self.ages[0] for age in self.fbar_ages)
        return mean_present(f[:, first : last + 1])
